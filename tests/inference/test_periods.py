"""An answer is to the question asked: of subjects and not periods, and under the law fitted."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import differences, quiet_fit

import smlife
from smlife import datasets

WHOLE = datasets.load_veteran().assign(entry=0.0)
PERIODS = pd.concat(
    WHOLE[WHOLE["time"] > start].assign(
        entry=start,
        status=lambda d, end=start + 60: d["status"] * (d["time"] <= end),
        time=lambda d, end=start + 60: d["time"].clip(upper=end),
    )
    for start in np.arange(0.0, 1000, 60)
).reset_index(drop=True)
PATH = pd.DataFrame({"x": [0, 1, 0.5], "start": [0, 60, 90]})


@pytest.mark.parametrize(
    ("name", "terms", "options", "penalty"),
    [
        ("Weibull", "center(karno) + standardize(age)", {}, False),
        ("Weibull", "bs(karno, df=4)", {}, False),
        ("LogNormal", "cr(age, df=3) - 1", {}, False),
        ("RoystonParmar", "karno", {"knots": [1, 25, 110, 999], "effect": "aft"}, False),
        ("RoystonParmar", "karno", {"knots": 2}, False),
        ("GEE", "karno", {}, True),
        ("BurrXII", "karno", {"effect": "po"}, True),
    ],
)
def test_splitting_lives_moves_no_centre_knot_or_average(name, terms, options, penalty):
    formula = f"Surv(entry, time, status) ~ {terms}"
    whole, split = (
        quiet_fit(getattr(smlife, name).from_formula(formula, data, **options), penalty=penalty)
        for data in (WHOLE, PERIODS)
    )
    assert_allclose(split.params, whole.params, rtol=1e-5)
    assert_allclose(split.bse, whole.bse, rtol=1e-4)
    with warnings.catch_warnings(action="error"):
        found, expected = (
            fit.get_prediction(None, "survival", 100, average=True).summary_frame()
            for fit in (split, whole)
        )
    assert_allclose(found, expected, rtol=1e-4)


def test_late_entries_on_a_coarse_clock_are_subjects():
    data = datasets.load_channing()
    results = smlife.Gompertz.from_formula("Surv(entry, time, status) ~ sex", data).fit()
    with warnings.catch_warnings(action="error"):
        found = results.get_prediction(None, "survival", 1000, average=True).predicted
    assert_allclose(found, results.predict(None, "survival", 1000).mean())


def test_units_that_enter_and_leave_in_whole_years_are_not_taken_for_periods():
    random = np.random.default_rng(5)
    entry = np.where(random.random(1000) < 0.4, random.integers(1, 6, 1000), 0)
    x, end = random.normal(size=1000) + (entry > 0), entry + random.integers(1, 6, 1000)
    life = np.sqrt(entry**2 + 400 * random.exponential(size=1000) * np.exp(-0.6 * x))
    data = pd.DataFrame({"x": x, "entry": entry, "time": life.clip(max=end), "status": life <= end})
    results = smlife.Weibull.from_formula("Surv(entry, time, status) ~ x", data).fit()
    with pytest.warns(UserWarning, match="may be periods, yet each counts as a subject"):
        found = results.get_prediction(None, "survival", 10, average=True).predicted
    assert_allclose(found, results.predict(None, "survival", 10).mean())


def test_periods_in_whole_days_are_known_by_following_one_another():
    random = np.random.default_rng(6)
    switch, end = random.integers(1, 30, 2000), random.integers(1, 40, 2000)
    last = pd.DataFrame(
        {"a": switch * (switch < end), "b": end, "failed": random.random(2000) < 0.4}
    )
    first = pd.DataFrame({"a": 0, "b": switch, "failed": False})[switch < end]
    data = pd.concat([first, last]).sort_index(kind="stable").reset_index(drop=True)
    results = smlife.Weibull.from_formula("Surv(a, b, failed) ~ I(a > 0)", data).fit()
    with pytest.warns(UserWarning, match="as if it had kept the covariates of its first"):
        found = results.get_prediction(None, "survival", 10, average=True).predicted
    assert_allclose(found, results.predict({"a": 0}, "survival", 10))


def test_an_average_with_given_is_that_of_the_conditional_curves():
    results = smlife.Weibull.from_formula("Surv(time, status) ~ karno", WHOLE).fit()
    early, late = results.predict(None, "survival", [50, 200]).to_numpy().T
    found = results.get_prediction(None, "survival", 200, given=50, average=True).predicted
    assert_allclose(found, np.mean(late / early))


def test_a_forecast_counts_each_running_subject_once():
    whole, split = (
        smlife.Weibull.from_formula("Surv(entry, time, status) ~ karno", data).fit()
        for data in (WHOLE, PERIODS)
    )
    with pytest.warns(UserWarning, match="only the last of each unit"):
        assert_allclose(split.forecast(100), whole.forecast(100), rtol=1e-6)


def test_units_that_failed_of_another_cause_are_not_in_service():
    random = np.random.default_rng(0)
    surge, wear = 450 * random.weibull(0.7, 300), 340 * random.weibull(4.3, 300)
    life = np.minimum(surge, wear)
    units = pd.DataFrame({"time": life.clip(max=300), "failed": life < 300, "wear": wear < surge})
    results = smlife.CompetingRisks.from_formula(
        "time ~ 1", units, cause="wear", status="failed", families=smlife.Weibull
    ).fit()
    file = io.BytesIO()
    results.save(file)
    file.seek(0)
    intercept, shape = results.causes[True].params
    law = stats.weibull_min(shape, scale=np.exp(intercept))
    for one in (results, smlife.load(file)):
        with pytest.warns(UserWarning, match="as if no other could end a life first"):
            found = one.causes[True].forecast(50)["expected"]
        assert_allclose(found, (life >= 300).sum() * (1 - law.sf(350) / law.sf(300)))


def switching_periods():
    random = np.random.default_rng(0)
    switch, exposure = random.uniform(10, 90, 300), random.exponential(size=300)
    before = (switch / 100) ** 3
    life = 100 * np.where(exposure < before, exposure, before + (exposure - before) / 4) ** (1 / 3)
    first = pd.DataFrame({"a": 0.0, "b": life.clip(max=switch), "failed": life <= switch, "x": 0})
    second = pd.DataFrame({"a": switch, "b": life, "failed": True, "x": 1})[life > switch]
    return pd.concat([first, second], ignore_index=True)


def switching_cumhaz(effect, params, time):
    """Of a log-logistic law along PATH, from scipy's."""

    def cumhaz(x, t):
        if effect == "aft":
            return -stats.fisk(params[2], scale=np.exp(params[0] + params[1] * x)).logsf(t)
        law, ratio = stats.fisk(params[2], scale=params[1]), np.exp(params[0] * x)
        return -ratio * law.logsf(t) if effect == "ph" else np.log1p(ratio * law.cdf(t) / law.sf(t))

    edges = np.minimum([*PATH["start"], np.inf], time)
    return np.sum(cumhaz(PATH["x"], edges[1:]) - cumhaz(PATH["x"], edges[:-1]))


@pytest.mark.parametrize(
    ("effect", "formula"),
    [("aft", "Surv(a, b, failed)"), ("ph", "Surv(b, failed)"), ("po", "Surv(a, b, failed)")],
)
def test_steps_switch_the_hazard_for_periods_and_for_ratios(effect, formula):
    model = smlife.LogLogistic.from_formula(f"{formula} ~ x", switching_periods(), effect=effect)
    results, times = model.fit(), [30, 80, 120]

    def survival(params):
        return np.exp([-switching_cumhaz(effect, params, time) for time in times])

    table = results.get_prediction(PATH, "survival", times, steps="start").summary_frame()
    slopes = differences(survival, results.params)
    assert_allclose(table["predicted"], survival(results.params.to_numpy()), rtol=1e-9)
    assert_allclose(
        table["se"], np.diag(slopes @ results.cov_params() @ slopes.T) ** 0.5, rtol=1e-5
    )

    def alive(time):
        return np.exp(-switching_cumhaz(effect, results.params.to_numpy(), time))

    assert_allclose(alive(results.predict(PATH, "quantile", q=0.8, steps="start").item()), 0.2)
    area = integrate.quad(alive, 0, 120, points=[60, 90])[0]
    assert_allclose(results.predict(PATH, "rmst", 120, steps="start"), area)


def test_steps_of_a_fit_to_whole_lives_on_time_age_by_exposure():
    results = smlife.LogLogistic.from_formula("Surv(b, failed) ~ x", switching_periods()).fit()
    intercept, slope, shape = results.params
    age = [60, 30, 30] @ np.exp(-intercept - slope * PATH["x"])
    assert_allclose(
        results.predict(PATH, "survival", 120, steps="start"), stats.fisk(shape).sf(age)
    )


@pytest.mark.parametrize(
    ("effect", "table", "cure"),
    [
        ("aft", "time_ratios", "~ hormon"),
        ("ph", "hazard_ratios", True),
        ("po", "odds_ratios", True),
    ],
)
def test_a_ratio_among_the_uncured_says_so(gbsg, effect, table, cure):
    formula = "Surv(time, status) ~ hormon"
    results = quiet_fit(smlife.LogNormal.from_formula(formula, gbsg, cure=cure, effect=effect))
    with pytest.warns(UserWarning, match="cured"):
        getattr(results, table)()
    assert "cured" in results.summary().as_text().rsplit("=====", 1)[1]


def test_two_predictions_are_matched_by_their_labels(gbsg):
    results = smlife.Weibull.from_formula("Surv(time, status) ~ hormon + nodes", gbsg).fit()
    treated = results.get_prediction(gbsg.assign(hormon=1), "median")
    untreated = results.get_prediction(gbsg.sort_values("nodes").assign(hormon=0), "median")
    ratio = (treated / untreated).summary_frame()
    assert_allclose(ratio["predicted"], np.exp(results.params["hormon"]))
    assert_allclose(ratio["se"] / ratio["predicted"], results.bse["hormon"])


def test_new_rows_are_not_taken_for_a_seed(gbsg):
    results = smlife.Weibull.from_formula("Surv(time, status) ~ hormon", gbsg).fit()
    with pytest.raises((TypeError, ValueError), match="cumhaz"):
        results.residuals("cox_snell", gbsg)
