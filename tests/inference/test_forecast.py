"""Forecasts of further failures, against the count's law written out."""

import numpy as np
import pandas as pd
import pytest
from drawn_cases import FAMILIES, OPTIONS, Case
from numpy.testing import assert_allclose
from scipy import special, stats
from support import differences, quiet_fit, simulate

from smlife import Exponential, Weibull

DATA = simulate(Weibull.distribution(10, 1.8), 150, seed=2, censored=0.7).assign(
    count=lambda d: 1 + d.index % 4
)
FORMULA, RUNNING = "Surv(time, status) ~ x + group", DATA[~DATA["status"]]


@pytest.fixture(scope="module")
def results():
    return Weibull.from_formula(FORMULA, DATA, freq_weights="count").fit()


def chances(params, ends, rows=RUNNING):
    scale = np.exp(params[0] + rows[["x", "group"]].to_numpy() @ params[1:3])
    law = stats.weibull_min(params[3], scale=scale)
    return -np.expm1(law.logsf(ends) - law.logsf(rows["time"]))


def test_counts_covariates_and_a_warranty(results):
    params, ages = results.params.to_numpy(), RUNNING["time"]
    expected = [RUNNING["count"] @ chances(params, ages + h) for h in (0, 2, np.inf)]
    table = results.forecast([0, 2, np.inf])
    assert_allclose(table["expected"], expected, rtol=1e-10)
    assert_allclose(table.iloc[[0, 2]], [[0] * 3, [RUNNING["count"].sum()] * 3])
    capped = RUNNING["count"] @ chances(params, np.maximum(ages, np.minimum(ages + 2, 6)))
    assert_allclose(results.forecast(2, max_age=6)["expected"], capped, rtol=1e-10)


def test_counts_are_repeated_rows_and_other_units_are_like_the_fitted(results):
    repeated = Weibull.from_formula(FORMULA, DATA.loc[DATA.index.repeat(DATA["count"])]).fit()
    assert_allclose(repeated.forecast([1, 5]), results.forecast([1, 5]), rtol=1e-7)
    given = results.forecast([1, 5], exog=RUNNING, ages="time", counts="count")
    pd.testing.assert_frame_equal(given, results.forecast([1, 5]))


@pytest.mark.parametrize("size", [12, 400, 10**6])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_the_limits_of_like_units_are_those_of_a_mixed_binomial(results, size, cov_type):
    fit, unit = results.model.fit(cov_type=cov_type), RUNNING[:1]

    def log_cumhaz(params):
        return np.log(-np.log1p(-chances(params, unit["time"] + 3, unit)))[0]

    slope = differences(log_cumhaz, fit.params)
    scores = special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    draws = log_cumhaz(fit.params.to_numpy()) + np.sqrt(slope @ fit.cov_params() @ slope) * scores
    _, lower, upper = fit.forecast(3, 0.1, exog=unit, ages="time", counts=size).iloc[0]
    for limit, level in ((lower, 0.05), (upper, 0.95)):
        short, reached = stats.binom.cdf(
            [[limit - 1], [limit]], size, -np.expm1(-np.exp(draws))
        ).mean(1)
        assert short - 1e-3 < level < reached + 1e-3


def test_limits_reach_down_where_survival_is_too_small_for_a_float():
    times = Weibull.distribution(10, 3).ppf((np.arange(1000) + 0.5) / 1000)
    fit = Weibull(times.clip(max=2.2), status=times < 2.2).fit()
    horizons = [80, 120, 1000]
    cumhaz = fit.get_prediction({}, "cumhaz", horizons).summary_frame()
    assert cumhaz["predicted"].iloc[1] > 750 and cumhaz["ci_lower"].iloc[1] < 3
    lower = fit.forecast(horizons, ages=0, counts=1e6)["lower"]
    assert_allclose(lower, -1e6 * np.expm1(-cumhaz["ci_lower"]), rtol=0.01)


def check_against_the_average(fit, rows, horizon, **how):
    """So many new units that only the estimate's error is left, which is that of their mean cdf."""
    table = fit.forecast(horizon, exog=rows, ages=0, counts=1e8, **how) / (1e8 * len(rows))
    mean = fit.get_prediction(rows, "cdf", horizon, average=True, **how).summary_frame()
    assert_allclose(table, mean.drop(columns="se"), atol=1e-3, equal_nan=fit.verdict != "regular")


METHODS = [{"method": "profile"}, {"method": "bootstrap", "nrep": 39, "seed": 3}]


@pytest.mark.parametrize("how", METHODS, ids=lambda how: how["method"])
def test_other_methods_give_the_limits_of_the_share_that_fails(results, how):
    check_against_the_average(results, RUNNING[:5], [1, 8], **how)
    ends = results.forecast([0, np.inf], **how)
    assert_allclose(ends, [[0] * 3, [RUNNING["count"].sum()] * 3])


REFUSED = {"survey", "threshold", "gamma", "lognormal", "background"}
CASES = [
    *((family, "penalty") for family in FAMILIES),
    *(("Weibull", option) for option in OPTIONS if option not in REFUSED),
]


@pytest.mark.slow
@pytest.mark.parametrize("how", METHODS, ids=lambda how: how["method"])
@pytest.mark.parametrize(("family", "option"), CASES)
def test_other_methods_with_every_family_and_option(request, family, option, how):
    if how["method"] == "profile" and family in ("MGWG", "MEGWG", "mixture"):
        reason = "the trace of a mixture can fail or miss a ridge, as prediction.md says"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    check_case(family, option, **how)


def check_case(family, option, **how):
    effect = "ph" if family in ("RoystonParmar", "PiecewiseExponential") else "aft"
    refused = {"penalty"} if how["method"] == "bootstrap" else set()
    case = Case(1, family, effect, frozenset({option} - refused))
    fit, horizon = case.fit(case.data)[0], case.data["time"].median()
    check_against_the_average(fit, case.data[:3], horizon, **how)


@pytest.mark.sweep
@pytest.mark.parametrize("family", ["EGWG", "EPGW"])
def test_the_top_of_a_narrow_ridge_is_not_taken_for_a_saddle(family):
    check_case(family, "penalty", method="profile")


def test_unlike_units_have_less_spread_than_one_binomial():
    known = Weibull(
        Weibull.distribution(1, 8).ppf(np.linspace(0.001, 0.999, 999)), freq_weights=1e6
    )
    ages, law = np.repeat([0.0, 1.3], 200), known.fit().get_distribution()
    young, old = (
        stats.binom.pmf(np.arange(201), 200, 1 - law.sf(t + 0.5) / law.sf(t)) for t in (0, 1.3)
    )
    limits = np.searchsorted(np.convolve(young, old).cumsum(), [0.025, 0.975])
    assert_allclose(known.fit().forecast(0.5, ages=ages).iloc[0, 1:], limits, atol=1)


def test_timedeltas_and_a_fit_without_its_rows():
    fit = Weibull(pd.to_timedelta(DATA["time"], "D"), status=DATA["status"]).fit()
    expected = fit.forecast(2).to_numpy()
    assert_allclose(fit.forecast(pd.Timedelta(hours=48)), expected)
    fit.remove_data()
    assert_allclose(fit.forecast(2, ages=RUNNING["time"]), expected)
    with pytest.raises(ValueError, match="remove_data"):
        fit.forecast(2)


def test_what_could_mislead_gives_a_warning():
    with pytest.warns(UserWarning, match="No row is still running"):
        assert not Weibull(DATA["time"]).fit().forecast(1).any(axis=None)
    halves = pd.concat(
        [
            DATA.assign(start=0, time=DATA["time"] / 2, status=False),
            DATA.assign(start=DATA["time"] / 2),
        ]
    )
    with pytest.warns(UserWarning, match="successive periods"):
        Weibull.from_formula("Surv(start, time, status) ~ 1", halves).fit().forecast(1)
    with pytest.warns(UserWarning, match="not the population that sampling_weights"):
        Weibull.from_formula(FORMULA, DATA, sampling_weights="count").fit().forecast(1)


@pytest.mark.parametrize("how", [{}, *METHODS], ids=["link", "profile", "bootstrap"])
def test_a_cure_of_zero_is_not_taken_as_certain_unsaid(how):
    lives = 40 * np.random.default_rng(3).weibull(1.5, 200)
    fit = quiet_fit(Weibull(lives.clip(max=15), status=lives <= 15, cure=True))
    assert fit.params["cure"] == 0
    with pytest.warns(UserWarning, match="hold cure at the bound.*method='profile'"):
        fit.forecast(np.inf, **how)
    running = (lives > 15).sum()
    assert fit.forecast(100, method="profile")["lower"].item() < running / 2


def test_a_bootstrap_that_loses_its_lower_tail_says_so():
    fit = Exponential([7, 20, 12], status=[1, 0, 0], freq_weights=[1, 200, 200]).fit()
    with pytest.warns(UserWarning) as told:
        fit.forecast(600, method="bootstrap", nrep=49)
    assert "use method='profile'" in str(told[-1].message)
    # With one failure the exact lower limit of the expected count is 0.9.
    assert fit.forecast(600, method="profile")["lower"].item() <= 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"horizon": -1}, "horizon must be 0 or more"),
        ({"alpha": 5}, "alpha must lie"),
        ({"method": "wald"}, "method must be 'link'"),
        ({"exog": RUNNING}, "need their ages"),
        ({"ages": 0}, "pass those of the units as exog"),
        ({"exog": RUNNING.assign(x=np.nan), "ages": 0}, "counts every unit"),
        ({"exog": RUNNING, "ages": 0, "counts": -1}, "counts must be"),
    ],
)
def test_bad_input(results, arguments, words):
    with pytest.raises(ValueError, match=words):
        results.forecast(**{"horizon": 1, **arguments})


def test_keywords_are_checked_even_if_no_unit_is_running():
    fit = Weibull(DATA["time"]).fit()
    with pytest.raises(TypeError, match="unknown keyword 'maxage'"):
        fit.forecast(1, maxage=3)
    with pytest.raises(TypeError, match="nrep applies only to method='bootstrap'"):
        fit.forecast(1, nrep=99)


def test_one_time_for_each_row(results):
    rows = RUNNING[:4].assign(x=[0.1, np.nan, 0.3, -1.0], later=lambda d: d["time"] + 2)
    expected = chances(results.params.to_numpy(), rows["later"], rows)
    assert_allclose(results.predict(rows, "cdf", times="later", given="time"), expected)
    for method in ("link", "profile"):
        whole = results.get_prediction(rows, "cdf", "later", method=method).conf_int()
        last = results.get_prediction(rows[3:], "cdf", rows["later"].iloc[3], method=method)
        assert_allclose(whole[3:], last.conf_int(), rtol=1e-6)
    assert_allclose(results.predict(which="cumhaz", times="time"), results.resid_cox_snell)
    with pytest.raises(ValueError, match=r"average=True.*not a column"):
        results.get_prediction(RUNNING, "cdf", "time", average=True)
    with pytest.raises(ValueError, match="times='age' is not a column"):
        results.predict(rows, "cdf", times="age")
