"""Long seeded simulations. Run them with ``pytest -m slow -s``, which prints the rates."""

import itertools
from collections import Counter
from unittest import mock

import numpy as np
import pytest
from definitions import CASES
from joblib import Parallel, delayed
from scipy import special, stats
from support import quiet_fit, simulate

import smlife
from smlife.estimation.search import large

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
MIXTURES = [name for name in CASES if getattr(smlife, name).variant.family.parts]
SINGLES = [name for name in CASES if name not in MIXTURES]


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


def with_more_starts(model):
    return quiet_fit(model, search=20)


def on_all_rows(model):
    with mock.patch.object(large, "_SEARCHED_IN_FULL", np.inf):
        return quiet_fit(model)


def shortfall(reference, *case):
    """How far the default fit lies below the highest regular maximum of another search."""
    results, maxima = quiet_fit(random_model(*case)), reference(random_model(*case)).maxima
    highest = maxima.loc[maxima["verdict"] == "regular", "llf"].max()
    return results.verdict, highest - results.llf


@pytest.mark.parametrize(
    ("names", "reference", "counts", "seeds"),
    [
        pytest.param(SINGLES, with_more_starts, (50, 500), range(50, 54), id="singles"),
        pytest.param(SINGLES, on_all_rows, (4000,), range(50, 51), id="many rows"),
        pytest.param(MIXTURES, with_more_starts, (50, 500), range(50, 52), id="mixtures"),
    ],
)
def test_a_much_larger_search_finds_no_higher_regular_maximum(names, reference, counts, seeds):
    cases = list(itertools.product(names, counts, (0, 1), (0, 1), seeds))
    found = Parallel(n_jobs=-1)(delayed(shortfall)(reference, *case) for case in cases)
    misses = {case: end for case, end in zip(cases, found, strict=True) if end[1] > 1e-3}
    verdicts = Counter(verdict for verdict, _ in found)
    print(f"\n{len(misses)} misses in {len(cases)} runs; {dict(verdicts)}\n{misses}", flush=True)
    # No more than a rate of 1% explains.
    assert stats.binom.sf(len(misses) - 1, len(cases), 0.01) > 0.01 / 3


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
