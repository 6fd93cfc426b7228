"""How often the limits of a forecast hold the count. Run with ``pytest -m slow -s``."""

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from support import allowance, each, quiet_fit
from truths import PAPERS, TRUTHS

import smlife

FAILURES = 10
#: The family, its shape, the fleet's size, whether it entered service over time, a covariate's
#: slope, and the horizons as shares of the oldest age.
FLEETS = {
    "one batch, wearing out": ("Weibull", 3.0, 1000, False, 0.0, [0.1, 0.5, 2.0]),
    "one batch, early failures": ("Weibull", 0.7, 1000, False, 0.0, [0.3, 2.0, 20.0]),
    "staggered": ("Weibull", 2.0, 1500, True, 0.0, [0.1, 0.5, 2.0]),
    "staggered, with a covariate": ("Weibull", 1.5, 500, True, 0.6, [0.1, 0.5, 2.0]),
    "a small test": ("Weibull", 2.0, 30, False, 0.0, [0.1, 0.5, 1.0]),
    "log-normal": ("LogNormal", 0.8, 800, True, 0.0, [0.1, 0.5, 2.0]),
}
METHODS = {
    "link": {},
    "profile": {"method": "profile"},
    "bootstrap": {"method": "bootstrap", "nrep": 199},
}


def trial(name, seed, method="link"):
    """For each horizon, whether the count fell below the limits, and whether above."""
    family, shape, size, is_staggered, slope, shares = FLEETS[name]
    model, generator = getattr(smlife, family), np.random.default_rng([seed, *name.encode()])
    x = np.resize([-1.0, 0.0, 1.0], size)
    ages = np.ceil(np.linspace(0.01, 24, size)) / 24 if is_staggered else np.ones(size)
    law, stretches = model.distribution(1, shape), np.exp(slope * x)
    grid = np.geomspace(1e-5, 10, 400)
    oldest = np.interp(FAILURES, law.cdf(grid[:, None] * ages / stretches).sum(axis=1), grid)
    lives, ages, horizons = (
        law.rvs(size, generator) * stretches,
        oldest * ages,
        oldest * np.r_[shares],
    )
    failed = lives <= ages
    if failed.sum() < 3:
        return np.full((len(shares), 2), np.nan)
    data = pd.DataFrame({"time": np.minimum(lives, ages), "status": failed, "x": x})
    results = quiet_fit(model.from_formula(f"Surv(time, status) ~ {'x' if slope else 1}", data))
    if results.verdict != "regular":
        return np.full((len(shares), 2), np.nan)
    table = results.forecast(horizons, **METHODS[method])
    counts = (~failed & (lives <= ages + horizons[:, None])).sum(axis=1)
    return np.column_stack([~(counts >= table["lower"]), ~(counts <= table["upper"])])


@pytest.mark.slow
@pytest.mark.parametrize("name", FLEETS)
def test_the_limits_cover_with_about_ten_failures(name):
    trials = np.array(Parallel(n_jobs=-1)(delayed(trial)(name, seed) for seed in range(1000)))
    misses = np.nanmean(trials, axis=0)
    print(f"\n{name}: {np.isfinite(trials[:, 0, 0]).sum()} fits, missed below and above\n{misses}")
    assert np.all(1 - misses.sum(axis=1) >= 0.93)


def check_coverage(label, trials):
    """Limits for a count are discrete, so they may cover more than they say, but not less."""
    count, misses = np.isfinite(trials[:, 0, 0]).sum(), np.nanmean(trials, axis=0)
    print(f"\n{label}: {count} fits, missed below and above\n{misses.round(3)}", flush=True)
    assert np.all(misses.sum(axis=1) < 0.05 + allowance(12, 1) * np.sqrt(0.05 * 0.95 / count))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["profile", "bootstrap"])
def test_other_methods_cover_with_about_ten_failures(method):
    check_coverage(method, each(trial, [(k, seed, method) for k in FLEETS for seed in range(100)]))


def flexible_trial(family, seed, method):
    """100 units are watched to their median, and then until 60% and 90% should have failed."""
    model = getattr(smlife, family)
    law = model.distribution(**TRUTHS[f"{family} 1"])
    lives, (age, *ends) = law.rvs(100, np.random.default_rng(seed)), law.ppf([0.5, 0.6, 0.9])
    results = model(np.minimum(lives, age), status=lives <= age).fit(penalty=True)
    table = results.forecast(ends - age, **METHODS[method])
    counts = ((age < lives) & (lives <= np.c_[ends])).sum(axis=1)
    return np.column_stack([~(counts >= table["lower"]), ~(counts <= table["upper"])])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["link", "profile"])
def test_each_method_covers_in_the_papers_families(method):
    cases = [(family, seed, method) for family in PAPERS for seed in range(50)]
    check_coverage(f"penalised, {method}", each(flexible_trial, cases))


def share_trial(family, seed):
    """Whether the limits of the share failed hold at the median, and at the 90% point beyond."""
    model = getattr(smlife, family)
    law = model.distribution(**TRUTHS[f"{family} 1"])
    lives, times = law.rvs(100, np.random.default_rng(seed)), law.ppf([0.5, 0.9])
    results = model(np.minimum(lives, times[0]), status=lives <= times[0]).fit(penalty=True)
    limits = results.get_prediction({}, "cdf", times, **METHODS["bootstrap"]).conf_int()
    return (limits["ci_lower"] < [0.5, 0.9]) & (limits["ci_upper"] > [0.5, 0.9])


@pytest.mark.slow
@pytest.mark.xfail(reason="a limit of docs/accuracy.md, under Forecasts", strict=True)
def test_a_penalised_bootstrap_covers_beyond_the_data():
    covers = each(share_trial, [(family, seed) for family in PAPERS for seed in range(50)])
    print(f"\npenalised bootstrap: {covers.mean(axis=0)} of {len(covers)}", flush=True)
    assert np.all(covers.mean(axis=0) > 0.95 - allowance(2, 1) * np.sqrt(0.05 * 0.95 / len(covers)))
