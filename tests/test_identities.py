"""Whatever the family, effect and options, what is done with a fit obeys a few identities.

The long run takes its first seed and its length from FIRST_SEED and CALLS in the environment.
"""

import io
import os
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from drawn_cases import PAIRS, Case, cuts_of, in_unit
from numpy.testing import assert_allclose

import smlife

NEW = pd.DataFrame({"x": [-0.5, 1.0], "g": [0, 1], "known": [0.1, -0.1]})
LEVELS = np.array([1e-6, 0.01, 0.1, 0.5, 0.9, 0.999])
DRAWS = 20_000
# Dvoretzky, Kiefer and Wolfowitz: right draws stray this far from the curve once in 1e9 times.
STRAY = np.sqrt(np.log(2 / 1e-9) / (2 * DRAWS))


@contextmanager
def heard():
    """smlife's own warnings are listed, and NumPy's are failures."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield caught
    assert not [own.message for own in caught if own.category is RuntimeWarning]


def usual_times(data):
    return np.quantile(data["upper"][np.isfinite(data["upper"])], [0.3, 0.6, 0.9])


def check_likelihood(case, results):
    data, expected = case.data, results.llf
    if case.has("gamma", "lognormal"):
        # A group of one has the marginal law.
        data = data.assign(site=range(len(data)))
        with heard():
            expected = case.model(data).loglike(results.params)

    def at(which, times):
        return results.predict(data.assign(at=times), which, "at").to_numpy()

    def log_mass(start, end):
        start, end = at("cumhaz", start), at("cumhaz", end)
        return np.where(end == np.inf, 0.0, np.log(-np.expm1(start - end))) - start

    lower, upper = data["time"], data["upper"]
    with np.errstate(all="ignore"):
        hazard = at("hazard", lower) + data["rate"] * case.has("background")
        if results.record.falls and hazard[lower == upper].isna().any():
            # The fit has warned that a negative excess hazard is given as NaN.
            return
        terms = np.where(lower == upper, np.log(hazard), 0.0) - at("cumhaz", lower)
        terms = np.where((lower < upper) & (upper < np.inf), log_mass(lower, upper), terms)
        seen = -at("cumhaz", data["entry"])
        if case.has("cutoff"):
            seen = np.where(upper < np.inf, log_mass(data["entry"], data["cutoff"]), seen)
    weights = data["count"] ** case.has("counts") * data["weight"] ** case.has("survey")
    # A limit can put a row so far out that its two terms cancel.
    rounding = 1e-12 * np.abs(seen).sum()
    assert_allclose(weights @ (terms - seen), expected, rtol=1e-7, atol=1e-5 + rounding)


def check_quantiles(case, results):
    for given in (None, usual_times(case.data)[0]):
        # This is then a difference of two integrals, and has their absolute error.
        noise = 1e-9 * (given is not None and case.has("lognormal"))
        quantiles = results.predict(NEW, "quantile", q=LEVELS, given=given)
        assert not quantiles.isna().any(axis=None)
        for level, times in quantiles.items():
            # Some laws are so steep that the next float has another probability.
            before, after = (
                results.predict(NEW.assign(at=at), "cdf", "at", given=given)
                for at in (
                    np.minimum(times * (1 - 1e-11), 1e300).clip(given),
                    np.maximum(times * (1 + 1e-11), 1e-300),
                )
            )
            assert np.all((before < level * (1 + 1e-6) + noise) | (times < 1e-300)), (level, before)
            assert np.all((after > level * (1 - 1e-6) - noise) | (times == np.inf)), (level, after)


def check_area(case, results):
    horizon, row = usual_times(case.data)[-1] * 2, NEW[:1]
    levels = np.r_[
        0, np.logspace(-9, -2, 8), np.linspace(0.02, 0.98, 49), 1 - np.logspace(-2, -9, 8)
    ]
    knots = np.r_[results.predict(row, "quantile", q=levels).iloc[0], cuts_of(case.data)]
    knots = np.r_[knots, horizon * np.logspace(-12, 0, 200), horizon * np.linspace(0, 1, 200)]
    knots = np.unique(knots.clip(0, horizon))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    halves = np.diff(knots)[:, None] / 2
    times = (knots[:-1, None] + halves * (1 + nodes)).ravel()
    area = results.predict(row, "survival", times).to_numpy() @ (halves * weights).ravel()
    assert_allclose(results.predict(row, "rmst", horizon), area, rtol=1e-5)
    assert results.predict(row, "mean").iloc[0] >= area[0] * (1 - 1e-5)


def check_errors(case, results):
    """Differences are taken along the covariance's axes, where nothing cancels."""
    params, errors = results.params.to_numpy(), results.bse.to_numpy()
    moving, times = errors > 0, usual_times(case.data)
    with heard() as caught:
        covariance = results.cov_params().to_numpy()
    if any("range of a float" in str(own.message) for own in caught):
        return
    correlation = (covariance / errors / errors[:, None])[np.ix_(moving, moving)]
    variances, axes = np.linalg.eigh(correlation)
    moves = np.zeros((moving.sum(), len(params)))
    moves[:, moving] = (axes * np.sqrt(variances.clip(0))).T * errors[moving]
    step = 1e-4 / max(1.0, np.max(np.abs(moves[:, moving] / params[moving])) ** 0.75)

    def moved(move):
        """A ridge is straighter in the logs of the positive parameters."""
        is_logged = results.pvalues.isna().to_numpy() & (params > 0)
        shares = np.divide(move, params, out=np.zeros_like(move), where=is_logged)
        return np.where(is_logged, params * np.exp(shares), params + move)

    for which, asked in {
        "survival": {"times": times},
        "hazard": {"times": times[1:]},
        "rmst": {"times": times[-1], "given": times[0]},
        "quantile": {"q": 0.3},
    }.items():
        with heard() as caught:
            prediction = results.get_prediction(NEW, which, **asked)
            found = prediction.se.to_numpy()
        assert caught or not np.isnan(found).any()
        with np.errstate(invalid="ignore"):
            ahead, behind = (
                [results.model.predict(moved(side * move), NEW, which, **asked) for move in moves]
                for side in (step, -step)
            )
            slopes = np.subtract(ahead, behind)
        expected = np.hypot.reduce(np.abs(slopes), axis=0).ravel() / (2 * step)
        # A difference cannot show a change in the last digits of the value.
        rounding = 4 * np.spacing(prediction.values) / step * np.sqrt(len(moves))
        rounding += 1e-10 * np.nanmax([0, *found])
        agrees = np.isclose(found, expected, rtol=2e-3, atol=np.nan_to_num(rounding))
        assert np.all(agrees | np.isnan(found)), (which, found, expected)


def check_draws(case, results):
    draws = np.sort(results.simulate(NEW.iloc[[1] * DRAWS].reset_index(), seed=case.seed))
    assert not np.isnan(draws).any()
    times = np.unique(draws[:: DRAWS // 50].clip(1e-300, 1e300))
    below, above = (
        results.predict(NEW[1:], "cdf", times * k).iloc[0] for k in (1 - 1e-11, 1 + 1e-11)
    )
    assert np.all(np.searchsorted(draws, times, "right") / DRAWS > below - STRAY)
    assert np.all(np.searchsorted(draws, times, "left") / DRAWS < above + STRAY)


def curve_of(results, times):
    return results.get_prediction(NEW, "survival", times).summary_frame().to_numpy()


def check_saving(case, results):
    file, times = io.BytesIO(), usual_times(case.data)
    results.save(file)
    file.seek(0)
    loaded = smlife.load(file)
    assert (loaded.llf, loaded.verdict) == (results.llf, results.verdict)
    pd.testing.assert_frame_equal(loaded.conf_int(), results.conf_int())
    assert_allclose(curve_of(loaded, times), curve_of(results, times), rtol=1e-12)


def restated(case):
    """The same information in other rows, order and unit: data, changed options, and the unit."""
    data, changes, random = case.data, {}, np.random.default_rng([case.seed, 2])
    if case.has("counts"):
        data = data.loc[data.index.repeat(data["count"])].reset_index()
        changes["freq_weights"] = None
    if not case.has("cutoff", "gamma", "lognormal", "robust", "survey"):
        cut = data["entry"] + (data["time"] - data["entry"]) * random.uniform(0.1, 0.9, len(data))
        is_split = (cut > data["entry"]) & (random.random(len(data)) < 0.7)
        first = data.assign(time=cut, upper=np.inf)[is_split]
        last = data.assign(entry=cut.where(is_split, data["entry"]))
        data, changes["entry"] = pd.concat([first, last], ignore_index=True), "entry"
    factor = random.choice([1 / 365.25, 24, 3600]) if case.is_unit_free else 1.0
    return in_unit(data.sample(frac=1, random_state=random), factor), changes, factor


def check_restated(case, results):
    times, exact = usual_times(case.data), case.data["time"] == case.data["upper"]
    weights = case.data["count"] ** case.has("counts") * case.data["weight"] ** case.has("survey")
    data, changes, factor = restated(case)
    other, is_silent = case.fit(data, **changes)
    if is_silent:
        llf = other.llf + weights[exact].sum() * np.log(factor)
        assert_allclose(llf, results.llf, rtol=0, atol=1e-4)
        with heard() as caught:
            found, expected = curve_of(other, times * factor), curve_of(results, times)
        claimed = slice(
            2 if any("limits are rough" in str(own.message) for own in caught) else None
        )
        assert_allclose(found[:, claimed], expected[:, claimed], rtol=1e-3, atol=1e-5)


def check(case):
    results, is_silent = case.fit(case.data)
    assert results.verdict == "regular" or not is_silent
    with heard():
        check_saving(case, results)
        if results.verdict != "unbounded" and not results.record.falls:
            for identity in (check_quantiles, check_area, check_draws):
                identity(case, results)
        # Estimates that lie beyond a float cannot be passed back.
        is_regular = results.verdict == "regular" and "of a float" not in results.record.warning
        if is_regular or (results.verdict == "limit" and not case.has("gamma", "lognormal")):
            check_likelihood(case, results)
        if is_regular and not results.record.falls:
            check_errors(case, results)
        if is_silent:
            check_restated(case, results)
    return results.verdict, is_silent


def test_one_of_the_papers_families_under_proportional_odds():
    check(Case(0, "EGPGW", "po", frozenset({"penalty", "cure"})))


@pytest.mark.parametrize(
    "case",
    [
        Case(40061, "ENH", "aft", frozenset({"penalty"})),
        Case(40478, "EGWG", "aft", frozenset({"penalty", "shape formula"})),
        Case(46554, "GWG", "aft", frozenset({"penalty", "shape formula", "intervals"})),
        Case(46422, "InverseWeibull", "aft", frozenset({"background"})),
        Case(45386, "MGE", "aft", frozenset({"penalty", "shape formula", "threshold"})),
        Case(11315, "MGE", "aft", frozenset({"penalty", "shape formula", "background", "held"})),
    ],
    ids=lambda case: f"{case.family}-{case.seed}",
)
def test_fits_that_are_easily_moved_by_periods(case):
    check(case)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "case",
    [
        Case(12943, "MGWG", "ph", frozenset({"intervals", "threshold", "offset"})),
        Case(45670, "LogNormal", "po", frozenset({"entry", "cutoff", "gamma"})),
        Case(300233, "MEGWG", "ph", frozenset({"entry", "background", "survey"})),
        Case(401357, "InverseWeibull", "aft", frozenset({"offset", "cutoff", "gamma"})),
        Case(300756, "MGWG", "po", frozenset({"background"})),
    ],
    ids=[
        "a bare mixture on periods",
        "a frailty variance of 200",
        "a spare component",
        "a frailty variance of 2,000",
        "a top that rounding makes a maximum or a limit",
    ],
)
def test_slower_fits_that_are_easily_moved(case):
    check(case)


@pytest.mark.sweep
@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_every_family_under_every_effect(pair):
    check(Case.drawn(100 + PAIRS.index(pair), pair))


FIRST_SEED, CALLS = int(os.environ.get("FIRST_SEED", 10_000)), int(os.environ.get("CALLS", 5000))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + CALLS))
def test_drawn_cases(seed):
    check(Case.drawn(seed))


def test_a_sandwich_on_a_level_ridge_keeps_its_digits_and_the_ridge_its_error():
    """Another maximum of the same height has k = 72 in place of 13."""
    case = Case.drawn(204995)
    results = case.fit(case.data)[0]
    check_errors(case, results)
    assert results.bse["k"] > 72


@pytest.mark.parametrize("seed", [11585, 14405])
def test_a_sandwich_whose_variances_span_more_digits_than_a_float_does_not_depend_on_the_unit(seed):
    """In the second the intercept's error is 100,000, along a ridge that bends."""
    case = Case.drawn(seed)
    (data, changes, factor), times = restated(case), usual_times(case.data)
    found, expected = case.fit(data, **changes)[0], case.fit(case.data)[0]
    assert_allclose(curve_of(found, times * factor)[:, 1], curve_of(expected, times)[:, 1], 1e-3)
