"""How often the limits of an incidence, and of an average over families, cover by each method."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate
from support import allowance, each
from truths import FORMULA, PAPERS, TRUTHS, sample

import smlife

pytestmark = pytest.mark.slow

METHODS = [{}, {"method": "profile"}, {"method": "bootstrap", "nrep": 199}]
SEEDS = range(200)


def covers(prediction, value):
    lower, upper = prediction.conf_int().iloc[0]
    return lower < value < upper


def incidence_trial(family, seed):
    """A rival cause takes about a third of 100 lives, and a fifth are censored."""
    law, generator = (
        getattr(smlife, family).distribution(**TRUTHS[f"{family} 1"]),
        np.random.default_rng(seed),
    )
    time = float(law.median())
    rival = smlife.Weibull.distribution(scale=2 * time, shape=1.2)
    ends = [law.rvs(100, generator), rival.rvs(100, generator), generator.uniform(0, 4 * time, 100)]
    first = np.argmin(ends, axis=0)
    data = pd.DataFrame({"time": np.min(ends, axis=0), "cause": first + 1, "status": first < 2})
    results = smlife.CompetingRisks.from_formula(
        "Surv(time, status) ~ 1", data, cause="cause", families={1: family, 2: "Weibull"}
    ).fit(penalty=True)
    value = integrate.quad(lambda t: law.pdf(t) * rival.sf(t), 0, time)[0]
    return [
        covers(results.get_prediction({}, times=time, cause=1, **how), value) for how in METHODS
    ]


def average_trial(truth, seed):
    law, data = sample(truth, 100, seed)
    table = smlife.compare(FORMULA, data, families=["Weibull", "Gamma", "LogNormal"])
    asked = {"exog": {"x": 0.0, "group": 0}, "which": "quantile", "q": 0.1}
    return [covers(table.get_prediction(**asked, **how), law.ppf(0.1)) for how in METHODS]


@pytest.mark.parametrize(
    ("trial", "truths"),
    [(incidence_trial, PAPERS), (average_trial, ["Weibull 1", "Gamma", "LogNormal"])],
)
def test_each_method_covers(trial, truths):
    found = each(trial, [(truths[seed % len(truths)], seed) for seed in SEEDS]).mean(axis=0)
    print(f"\n{trial.__name__}: {found.round(3)} of {len(SEEDS)}", flush=True)
    assert np.all(abs(found - 0.95) < allowance(6) * np.sqrt(0.05 * 0.95 / len(SEEDS)))
