"""Long seeded simulations. Run them with ``pytest -m slow -s``, which prints the rates."""

import itertools
from collections import Counter

import numpy as np
import pytest
from definitions import CASES
from scipy import special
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
    regular = (end for end in fit.ends if end.verdict == "regular" and not end.by_chance)
    return max(map(fit.llf_at, regular), default=-np.inf)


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
