"""How often likelihood ratio tests reject a true null at the 5% level, and how often a false one.

Run with ``pytest -m slow -s``, which prints the figures of docs/accuracy.md.
"""

from itertools import product
from unittest import mock

import numpy as np
import pytest
from scipy import stats
from support import each, simulate
from truths import TRUTHS, family_of

import smlife
from smlife.inference.checking import parametric_bootstrap

pytestmark = pytest.mark.slow

NULLS = {
    "EGWG": {"Weibull": (1, 1.5), "Gompertz": (0.2, 1), "GeneralizedGompertz": (0.3, 1, 2)},
    "EGPGW": {"Weibull": (1, 0.8), "PGW": (1, 2, 0.5), "Exponential": (1,)},
    "EGGM": {"Gompertz": (0.05, 1), "GompertzMakeham": (0.2, 0.02, 1), "Exponential": (1,)},
    "GEMW": {"Weibull": (1, 3), "ModifiedWeibull": (0.5, 0.3, 0.6), "GEE": (2, 1, 1.5)},
    "MEGWG": {"EGWG": (0.1, 1, 1, 1.5, 2)},
}
#: The share censored, and the formula's terms. A bare fit is dear, and gets the first two.
DESIGNS = [(0, "1"), (0.25, "x + group"), (0.25, "1"), (0, "x + group")]


def sample(law, size, design, seed):
    censored, terms = design
    seeds = [*seed, size, DESIGNS.index(design)]
    return simulate(law, size, seeds, censored, (0, 0) if terms == "1" else (0.5, -0.4))


def fits(names, data, design, penalty):
    formula = f"Surv(time, status) ~ {design[1]}"
    return [
        getattr(smlife, name).from_formula(formula, data).fit(penalty=penalty) for name in names
    ]


def null_fits(family, null, size, design, penalty, seed):
    law = getattr(smlife, null).distribution(*NULLS[family][null])
    data = sample(law, size, design, [seed, *(family + null).encode()])
    return fits([family, null], data, design, penalty)


def with_one_replicate(larger, smaller, seed):
    """The bootstrap's statistic and that of its first replicate; NaN for a spike."""
    simulated = []

    def first_alone(replicate, seeds, *_):
        # Side by side, the first to finish would be the one with the easier search.
        simulated.extend(next(filter(None, map(replicate, seeds)), []))
        return [simulated] * len(seeds)

    with mock.patch.object(parametric_bootstrap, "run_side_by_side", first_alone):
        test = larger.compare_lr_test(smaller, "bootstrap", nrep=2, seed=seed)
    return test.statistic if test.law == "bootstrap" else np.nan, (*simulated, np.nan)[0]


def rejections(observed, simulated):
    """With all samples' replicates as each one's own (Giacomini, Politis and White 2013)."""
    observed, simulated = observed[~np.isnan(observed)], simulated[~np.isnan(simulated)]
    reaching = (simulated >= observed[:, None] - 1e-9).sum(axis=1)
    return (1 + reaching) / (1 + len(simulated)) <= 0.05


def null_statistics(*case):
    return with_one_replicate(*null_fits(*case), seed=case[-1])


@pytest.mark.parametrize("family", NULLS)
@pytest.mark.parametrize("penalty", [True, False], ids=["penalised", "bare"])
def test_the_bootstrap_of_a_family_holds_its_size(family, penalty):
    """The critical value is as uncertain as the count, which doubles the variance."""
    # A mixture has one null, and a bare one only six cells.
    count, cells = (39 if penalty else 119) if family == "MEGWG" else 59, []
    for cell in product(NULLS[family], [50, 150, 500], DESIGNS if penalty else DESIGNS[:2]):
        found = each(null_statistics, [(family, *cell, penalty, seed) for seed in range(count)])
        cells.append(rejections(*found.T))
        print(f"\n{family} against {cell}: {cells[-1].sum()} of {len(cells[-1])}", flush=True)
    pooled = np.concatenate(cells)
    error = np.sqrt(2 * 0.05 * 0.95 / len(pooled))
    print(f"{family}: {pooled.mean():.3f} of {len(pooled)}, error {error:.3f}", flush=True)
    assert abs(pooled.mean() - 0.05) < 2.6 * error
    # If the two statistics have one law, a cell's count is beta-binomial.
    chances = [
        stats.betabinom.sf(own.sum() - 1, len(own), (count + 1) / 20, 0.95 * (count + 1))
        for own in cells
    ]
    assert min(chances) > 0.01 / len(cells)


def whole_call(*case):
    larger, smaller = null_fits(*case)
    return larger.compare_lr_test(smaller, nrep=19, seed=case[-1]).pvalue


@pytest.mark.parametrize(
    ("family", "null", "size", "design"),
    [
        ("EGWG", "Weibull", 50, DESIGNS[0]),
        ("EGPGW", "Weibull", 100, DESIGNS[1]),
        ("EGGM", "Gompertz", 100, DESIGNS[1]),
    ],
)
def test_the_whole_call_holds_its_size(family, null, size, design):
    cases = [(family, null, size, design, True, seed) for seed in range(1000, 1400)]
    rate = np.mean(each(whole_call, cases) <= 0.05)
    print(f"\n{family} against {null}: {rate:.3f}", flush=True)
    assert abs(rate - 0.05) < 2.6 * np.sqrt(0.05 * 0.95 / len(cases))


def departure_statistics(family, null, truth, seed):
    law = getattr(smlife, family_of(truth)).distribution(**TRUTHS[truth])
    data = sample(law, 100, DESIGNS[1], [seed, *truth.encode()])
    return [
        with_one_replicate(*fits([family, null], data, DESIGNS[1], penalty), seed)
        for penalty in (True, False)
    ]


@pytest.mark.parametrize(
    ("family", "null", "truth"),
    [
        ("EGWG", "Weibull", "EGWG 1"),
        ("EGPGW", "Weibull", "Gamma"),
        ("EGPGW", "Weibull", "LogNormal"),
        ("EGGM", "Gompertz", "EGGM 2"),
        ("GEMW", "Weibull", "GEMW 2"),
    ],
)
def test_the_penalised_bootstrap_has_the_power_of_the_bare_one(family, null, truth):
    found = each(departure_statistics, [(family, null, truth, seed) for seed in range(119)])
    penalised, bare = (rejections(*found[:, k].T).sum() / len(found) for k in range(2))
    print(f"\n{family} against {null}, truth {truth}: {penalised:.3f}, bare {bare:.3f}", flush=True)
    assert penalised > max(bare - 0.15, 0.05)


def coefficient_pvalues(truth, size, seed):
    family = getattr(smlife, family_of(truth))
    law = family.distribution(**TRUTHS[truth])
    data = simulate(law, size, [seed, size, 6, *truth.encode()], 0.25, (0, 0))
    results = family.from_formula("Surv(time, status) ~ x + group", data).fit(penalty=True)
    return [*results.drop1()["pvalue"], results.llr_pvalue]


@pytest.mark.parametrize("size", [50, 150])
def test_the_f_law_of_coefficients_holds_its_size(size):
    """The law was chosen on other seeds."""
    truths = [name for name in TRUTHS if family_of(name) in ("EGWG", "EGPGW", "EGGM", "GEMW")]
    is_rejected = each(coefficient_pvalues, product(truths, [size], range(100))) < 0.05
    rates = np.array([is_rejected[:, :2].mean(), is_rejected[:, 2].mean()])
    print(f"\nn = {size}: one term {rates[0]:.3f}, all covariates {rates[1]:.3f}", flush=True)
    print(is_rejected.reshape(len(truths), -1).mean(axis=1).round(3), flush=True)
    errors = np.sqrt(0.05 * 0.95 / len(is_rejected) / np.array([2, 1]))
    assert np.all(np.abs(rates - 0.05) < 2.5 * errors)
