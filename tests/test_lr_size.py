"""How often the tests of penalised fits reject a true null, at the 5% level.

Run with ``pytest -m slow -s tests/test_lr_size.py``, which prints the figures of docs/accuracy.md.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from support import simulate
from test_coverage import TRUTHS, family_of

import smlife
from smlife.inference.simulate import Simulator

pytestmark = pytest.mark.slow

NULLS = {
    "EGWG": {"Weibull": (1, 1.5), "Gompertz": (0.2, 1), "GeneralizedGompertz": (0.3, 1, 2)},
    "EGPGW": {"Weibull": (1, 0.8), "PGW": (1, 2, 0.5), "Exponential": (1,)},
    "EGGM": {"Gompertz": (0.05, 1), "GompertzMakeham": (0.2, 0.02, 1), "Exponential": (1,)},
    "GEMW": {"Weibull": (1, 3), "ModifiedWeibull": (0.5, 0.3, 0.6), "GEE": (2, 1, 1.5)},
    "MEGWG": {"EGWG": (0.1, 1, 1, 1.5, 2)},
}
#: Rows, the share censored, the slopes and the formula's terms.
DESIGNS = [(50, 0, (0, 0), "1"), (150, 0.25, (0.5, -0.4), "x + group")]


def statistics(family, null, design, seed):
    """That of a sample, and of one replicate drawn as the bootstrap draws them."""
    size, censored, slopes, terms = design

    def tested(data):
        larger, smaller = (
            getattr(smlife, name)
            .from_formula(f"Surv(time, status) ~ {terms}", data)
            .fit(penalty=True)
            for name in (family, null)
        )
        return larger.compare_lr_test(smaller, "chi2").statistic, smaller.record

    law = getattr(smlife, null).distribution(*NULLS[family][null])
    data = simulate(law, size, [seed, size, *(family + null).encode()], censored, slopes)
    with warnings.catch_warnings(action="ignore"):
        observed, fit = tested(data)
        simulator = Simulator(fit.plan, fit.estimate.end.theta, fit.sample.observations)
        rows = simulator.draw(np.random.default_rng([seed, 1]))
        design = pd.DataFrame(rows.designs.get(""), range(size), fit.plan.request.columns.get(""))
        return observed, tested(design.assign(time=rows.lower, status=rows.failed))[0]


@pytest.mark.parametrize("family", NULLS)
def test_the_bootstrap_of_a_family_holds_its_size(family):
    """By one replicate for each sample (Giacomini, Politis and White 2013).

    The critical value is as uncertain as the count, which doubles the variance.
    """
    count, rates = 100 if family == "MEGWG" else 200, []
    error = np.sqrt(2 * 0.05 * 0.95 / count)
    for null in NULLS[family]:
        for design in DESIGNS:
            tasks = (delayed(statistics)(family, null, design, seed) for seed in range(count))
            observed, simulated = np.array(Parallel(n_jobs=-1)(tasks)).T
            rates.append(np.mean(observed > np.quantile(simulated, 0.95, method="weibull")))
            print(f"\n{family} against {null}, n = {design[0]}: {rates[-1]:.3f}", flush=True)
    print(f"{family}: {np.mean(rates):.3f}", flush=True)
    assert max(rates) < 0.05 + 3.1 * error
    assert abs(np.mean(rates) - 0.05) < 2.6 * error / np.sqrt(len(rates))


def coefficient_pvalues(truth, size, seed):
    family = getattr(smlife, family_of(truth))
    law = family.distribution(**TRUTHS[truth])
    data = simulate(law, size, [seed, size, 6, *truth.encode()], 0.25, (0, 0))
    with warnings.catch_warnings(action="ignore"):
        results = family.from_formula("Surv(time, status) ~ x + group", data).fit(penalty=True)
        return [*results.drop1()["pvalue"], results.llr_pvalue]


@pytest.mark.parametrize("size", [50, 150])
def test_the_f_law_of_coefficients_holds_its_size(size):
    """The law was chosen on other seeds."""
    truths = [name for name in TRUTHS if family_of(name) in ("EGWG", "EGPGW", "EGGM", "GEMW")]
    tasks = (delayed(coefficient_pvalues)(own, size, seed) for own in truths for seed in range(100))
    is_rejected = np.array(Parallel(n_jobs=-1)(tasks)) < 0.05
    rates = np.array([is_rejected[:, :2].mean(), is_rejected[:, 2].mean()])
    print(f"\nn = {size}: one term {rates[0]:.3f}, all covariates {rates[1]:.3f}", flush=True)
    print(is_rejected.reshape(len(truths), -1).mean(axis=1).round(3), flush=True)
    errors = np.sqrt(0.05 * 0.95 / len(is_rejected) / np.array([2, 1]))
    assert np.all(np.abs(rates - 0.05) < 2.5 * errors)
