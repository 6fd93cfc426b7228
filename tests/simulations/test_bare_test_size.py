"""A bare fit's instant tests hold their size or warn.

Run with ``pytest -m slow -s tests/simulations/test_bare_test_size.py``, which prints the figures of
docs/accuracy.md. The rules' constants were chosen on other truths and seeds.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import each, simulate
from truths import PAPERS, TRUTHS, family_of

import smlife

pytestmark = pytest.mark.slow

NULLS = {
    "Exponential": (1,),
    "Weibull": (1, 1.5),
    "Gompertz": (0.05, 1),
    "GompertzMakeham": (0.2, 0.02, 1),
    "GeneralizedGompertz": (0.3, 1, 2),
    "PGW": (1, 2, 0.5),
    "ModifiedWeibull": (0.5, 0.3, 0.6),
}
ORDINARY = [
    ("Weibull", "Exponential"),
    ("Gamma", "Exponential"),
    ("GeneralizedGamma", "Weibull"),
    ("ExponentiatedWeibull", "Weibull"),
    ("PGW", "Weibull"),
    ("ModifiedWeibull", "Weibull"),
    ("GompertzMakeham", "Gompertz"),
    ("GeneralizedGompertz", "Gompertz"),
]
OTHERS = [
    ("Gompertz", "Exponential"),
    ("ModifiedWeibull", "Exponential"),
    ("EGGM", "Gompertz"),
    ("EGGM", "GompertzMakeham"),
    ("EGGM", "GeneralizedGompertz"),
    ("EPGW", "Weibull"),
    ("EPGW", "PGW"),
    ("EGPGW", "PGW"),
    ("EMW", "Weibull"),
    ("GEMW", "ModifiedWeibull"),
    ("EGWG", "Gompertz"),
]
#: The share censored, and the formula's terms.
DESIGNS = [(0, "1"), (0.25, "x + group")]


def fit(family, terms, data, **options):
    formula = f"Surv(time, status) ~ {terms}"
    return getattr(smlife, family).from_formula(formula, data, **options).fit()


def unwarned(pvalue_of):
    """NaN if the test warns, whatever its fits did."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        pvalue = pvalue_of()
    return np.nan if caught else float(pvalue)


def holds_its_size(label, pvalues):
    """Unless so many rejections would be rare at a true rate of 7.5%."""
    silent, rejected = np.sum(~np.isnan(pvalues)), np.sum(pvalues <= 0.05)
    print(f"\n{label}: {rejected} of the {silent} silent in {pvalues.size}", flush=True)
    return stats.binom.sf(rejected - 1, silent, 0.075) > 0.05


def family_pvalue(family, null, size, design, seed):
    law, (censored, terms) = getattr(smlife, null).distribution(*NULLS[null]), design
    slopes = (0, 0) if terms == "1" else (0.5, -0.4)
    data = simulate(law, size, [seed, size, *(family + null + terms).encode()], censored, slopes)
    larger, smaller = fit(family, terms, data), fit(null, terms, data)
    return unwarned(lambda: larger.compare_lr_test(smaller).pvalue)


@pytest.mark.parametrize(("family", "null"), ORDINARY + OTHERS)
def test_a_silent_test_of_a_family_holds_its_size(family, null):
    is_ordinary = (family, null) in ORDINARY
    sizes, count = ([50, 150, 400], 100) if is_ordinary else ([100, 500, 2000], 50)
    cases = product([family], [null], sizes, DESIGNS, range(count))
    found = each(family_pvalue, cases).reshape(len(sizes), -1)
    silent = (~np.isnan(found)).mean(axis=1)
    print(f"\nsilent at {sizes}: {silent}, rejected {(found <= 0.05).sum(axis=1)}")
    assert holds_its_size(f"{family} against {null}", found)
    assert silent[-1] > 0.95 or not is_ordinary


def coefficient_pvalues(truth, size, seed):
    family = family_of(truth)
    law = getattr(smlife, family).distribution(**TRUTHS[truth])
    data = simulate(law, size, [seed, size, 7, *truth.encode()], 0.25, (0, 0))
    larger, smaller = fit(family, "x + group", data), fit(family, "1", data)
    return (
        unwarned(lambda: larger.compare_lr_test(smaller).pvalue),
        unwarned(lambda: larger.llr_pvalue),
        unwarned(lambda: larger.wald_test("x = 0, group = 0").pvalue),
        unwarned(lambda: smaller.score_test(data[["x", "group"]]).pvalue)
        if smaller.converged
        else np.nan,
    )


@pytest.mark.parametrize("family", PAPERS)
def test_silent_tests_of_coefficients_hold_their_size(family):
    truths = [name for name in TRUTHS if family_of(name) == family]
    found = each(coefficient_pvalues, product(truths, [100, 150, 500], range(50)))
    tests = zip(["likelihood ratio", "llr_pvalue", "Wald", "score"], found.T, strict=True)
    assert all([holds_its_size(f"{family}, {name}", pvalues) for name, pvalues in tests])  # noqa: C419


def check_levels(parameter, by_size):
    """The p-values by size of level, sample and kind of test."""
    print("\nsilent, rejected:", np.c_[np.isfinite(by_size).sum(1), (by_size <= 0.05).sum(1)])
    tests = zip(["likelihood ratio", "Wald", "score"], by_size.T, strict=True)
    assert all([holds_its_size(f"{parameter}, {name}", own) for name, own in tests])  # noqa: C419


def level_pvalues(parameter, levels, events, censored, seed):
    """A reference level of 200 rows, and others with so many expected events each."""
    level = np.repeat(np.arange(levels + 1), [200] + [round(events / (1 - censored))] * levels)
    law = smlife.Weibull.distribution(*NULLS["Weibull"])
    data = simulate(law, len(level), [seed, levels, events, 8], censored, (0, 0))
    data["level"] = level
    options = {"param_formulas": {"shape": "~ C(level)"}} if parameter == "shape" else {}
    larger = fit("Weibull", "C(level)", data, **options)
    tested = [label for label in larger.params.index if "level" in label][-levels:]
    smaller = fit("Weibull", "C(level)", data, **options, fixed=dict.fromkeys(tested, 0))
    return (
        unwarned(lambda: larger.compare_lr_test(smaller).pvalue),
        unwarned(lambda: larger.wald_test([f"{label} = 0" for label in tested]).pvalue),
        unwarned(lambda: smaller.score_test().pvalue) if smaller.converged else np.nan,
    )


@pytest.mark.parametrize(
    ("parameter", "sizes"), [("scale", [2, 6, 12, 18]), ("shape", [8, 20, 32, 48])]
)
def test_silent_tests_of_rare_levels_hold_their_size(parameter, sizes):
    found = each(level_pvalues, product([parameter], [1, 4], sizes, [0, 0.5], range(100)))
    check_levels(parameter, found.reshape(2 * len(sizes), -1, 3))


def short_follow_up_pvalues(parameter, events, seed):
    """Two levels of 200 rows, of which one is followed until it expects so many events."""
    lives = np.random.default_rng([seed, events, 9]).weibull(1.5, 400)
    new = np.repeat([0, 1], 200)
    ends = np.where(new, (-np.log1p(-events / 200)) ** (1 / 1.5), 1.5)
    data = pd.DataFrame({"time": np.minimum(lives, ends), "status": lives <= ends, "new": new})
    options = {"param_formulas": {"shape": "~ new"}} if parameter == "shape" else {}
    larger = fit("Weibull", "new", data, **options)
    smaller = fit("Weibull", "new", data, **options, fixed={"new": 0})
    return (
        unwarned(lambda: larger.compare_lr_test(smaller).pvalue),
        unwarned(lambda: larger.t_test("new = 0").pvalue),
        unwarned(lambda: smaller.score_test().pvalue) if smaller.converged else np.nan,
    )


@pytest.mark.parametrize(
    ("parameter", "sizes"), [("scale", [1, 3, 6, 12]), ("shape", [3, 16, 24, 48])]
)
def test_silent_tests_of_a_level_with_a_short_follow_up_hold_their_size(parameter, sizes):
    found = each(short_follow_up_pvalues, product([parameter], sizes, range(400)))
    check_levels(parameter, found.reshape(len(sizes), -1, 3))


@pytest.mark.xfail(strict=True, reason="docs/accuracy.md: silence there selects the many failures")
def test_a_level_that_is_just_short_of_events_holds_its_size_when_silent():
    found = each(short_follow_up_pvalues, product(["shape"], [16], range(400)))
    assert holds_its_size("Wald", found[:, 1])
