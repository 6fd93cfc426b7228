"""Long seeded simulations. Run them with ``pytest -m slow -s``, which prints the rates."""

import itertools
from collections import Counter

import numpy as np
import pytest
from definitions import CASES
from scipy import special, stats
from support import quiet_fit, simulate

import smlife
from smlife.estimation.search import Search

pytestmark = pytest.mark.slow

#: The range of the link value for each role that a parameter can have.
RANGES = {
    "scale": (-1, 1),
    "shape": (-0.7, 1.1),
    "spread": (-1, 0.5),
    "exponent": (-1.2, 1.2),
    "power": (-1.2, 1.5),
    "multiplier": (-3, 1.5),
    "weight": (-1, 1),
    "real": (-1.5, 2),
}


def random_model(name, count, censored, covariates, seed):
    cls = getattr(smlife, name)
    generator = np.random.default_rng([seed, count, censored, covariates, *name.encode()])
    values = {}
    for key in CASES[name][1]:
        role = cls.variant.family[key].role
        values[key] = {"weight": special.expit, "real": float}.get(role, np.exp)(
            generator.uniform(*RANGES[role])
        )
    slopes = (0.5, -0.4) if covariates else (0, 0)
    data = simulate(cls.distribution(**values), count, generator, 0.3 * censored, slopes)
    return cls.from_formula(f"Surv(time, status) ~ {'x + group' if covariates else 1}", data)


def best_regular_with_more_effort(model):
    """Twenty times the starts for the model itself. Its sub-models have runs of their own."""
    default, spec = model._workspace.search(model._plan), model._plan.structure
    heavy = Search(default.rows, effort=20)
    heavy.fits = {other: fit for other, fit in default.fits.items() if other != spec}
    fit = heavy.fit(spec)
    values = [end.value + fit.log_jacobian for end in fit.ends if end.verdict == "regular"]
    return max(values, default=-np.inf)


def test_a_much_larger_search_finds_no_higher_regular_maximum():
    misses, verdicts = [], Counter()
    for count, name, censored, covariates in itertools.product((50, 500), CASES, (0, 1), (0, 1)):
        model = random_model(name, count, censored, covariates, seed=0)
        results = quiet_fit(model)
        verdicts[results.verdict] += 1
        gap = best_regular_with_more_effort(model) - results.llf
        if gap > 1e-3:
            misses.append(name)
            print(
                f"miss: {name}, n={count}, {censored=}, {covariates=}, by {gap:.3f}",
                flush=True,
            )
    print(f"{len(misses)} misses in {verdicts.total()} runs; {dict(verdicts)}")
    assert len(misses) <= 0.01 * verdicts.total()


# Each has its scale parameter at 1, so that these are also the values beside an intercept of 0.
COVERAGE_CASES = [
    ("EGWG", {"a": 0.6, "b": 0.5, "c": 1, "d": 0.7, "theta": 0.8}),
    ("EGGM", {"alpha": 1, "beta": 3, "lam": 0.33, "sigma": 0.067, "kappa": 1}),
    ("GEMW", {"alpha": 3, "beta": 1, "lam": 1, "k": 0.4, "delta": 0.3}),
]
# At this sample size the shapes are poorly known, and Wald intervals are too short.
WEAK_CASES = [
    ("EGPGW", {"lam": 1, "alpha": 3, "theta": 0.05, "b": 0.35, "gamma": 0.4}),
    ("EGPGW", {"lam": 1, "alpha": 3, "theta": 0.1, "b": 0.14, "gamma": 0.3}),
    ("EGPGW", {"lam": 1, "alpha": 8, "theta": 0.1, "b": 1, "gamma": 0.4}),
    ("EGPGW", {"lam": 1, "alpha": 2.5756, "theta": 0.1966, "b": 2.0293, "gamma": 0.5069}),
    ("GEMW", {"alpha": 0.5, "beta": 0.54, "lam": 1, "k": 1.3, "delta": 2}),
]
UNDERCOVERS = pytest.mark.xfail(reason="Wald intervals cover less than 93% here")


@pytest.mark.parametrize(
    ("name", "values"),
    [*COVERAGE_CASES, *(pytest.param(*case, marks=UNDERCOVERS) for case in WEAK_CASES)],
)
def test_intervals_cover(name, values):
    """Each fit climbs from the truth, which is some fifty times cheaper than the global search."""
    cls, replicates = getattr(smlife, name), 2000
    law, covered, verdicts = cls.distribution(**values), [], Counter()
    for seed in range(replicates):
        model = cls.from_formula("Surv(time, status) ~ x + group", simulate(law, 300, seed))
        truth = {"Intercept": 0, "x": 0.5, "group": -0.4}
        results = quiet_fit(model, [(truth | law.params)[label] for label in model.exog_names])
        verdicts[results.verdict] += 1
        low, high = results.conf_int().loc["x"]
        band = (
            results.get_prediction({"x": 0.0, "group": 0}, "survival", law.median())
            .conf_int()
            .iloc[0]
        )
        # A fit that gives no interval counts as not covering.
        covered.append([low < 0.5 < high, band.iloc[0] < 0.5 < band.iloc[1]])
    rates = np.mean(covered, axis=0)
    print(f"{name}: coefficient {rates[0]:.3f}, S(t) {rates[1]:.3f}; {dict(verdicts)}")
    assert np.all((rates >= 0.93) & (rates <= 0.97))


@pytest.mark.parametrize("name", ["PGW", "ModifiedWeibull"])
@pytest.mark.filterwarnings("ignore:The .* fit is not regular")
def test_likelihood_ratio_size(name):
    law, pvalues = smlife.Weibull.distribution(scale=2, shape=1.3), []
    for seed in range(2000):
        data = simulate(law, 300, seed)
        full, null = (
            quiet_fit(cls.from_formula("Surv(time, status) ~ x + group", data))
            for cls in (getattr(smlife, name), smlife.Weibull)
        )
        pvalues.append(full.compare_lr_test(null).pvalue)
    size = np.mean(np.array(pvalues) < 0.05)
    print(f"Weibull within {name}: size {size:.4f}")
    assert 0.035 <= size <= 0.065


def test_profile_interval_covers_where_walds_is_short():
    """The interval holds the truth exactly when the likelihood ratio test accepts it."""
    values, formula, covered = WEAK_CASES[0][1], "Surv(time, status) ~ x + group", []
    law, truth = (
        smlife.EGPGW.distribution(**values),
        {"Intercept": 0, "x": 0.5, "group": -0.4} | values,
    )
    for seed in range(2000):
        data = simulate(law, 300, seed)
        models = [
            smlife.EGPGW.from_formula(formula, data, fixed=fixed) for fixed in ({}, {"x": 0.5})
        ]
        free, held = (quiet_fit(model, [truth[k] for k in model.exog_names]) for model in models)
        covered.append(2 * (free.llf - held.llf) < stats.chi2.ppf(0.95, 1))
    print(f"EGPGW: profile interval for the coefficient {np.mean(covered):.3f}")
    assert 0.93 <= np.mean(covered) <= 0.97
