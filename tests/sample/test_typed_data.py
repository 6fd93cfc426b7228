"""Blanks and slips in data as people type them."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smlife

pytestmark = [pytest.mark.interface, pytest.mark.filterwarnings("error::UserWarning")]

NAN = np.nan


def model(formula, data, **options):
    return smlife.Exponential.from_formula(formula, data, **options)


@pytest.mark.parametrize(
    ("first", "last", "words"), [(NAN, np.inf, "left-censored"), (0, NAN, "right-censored")]
)
def test_a_blank_end_of_an_interval_is_open(first, last, words):
    data = {"low": [first, 10, 20, 25, 30], "high": [10, 20, 25, 30, last], "n": [50, 25, 15, 9, 1]}
    with pytest.warns(UserWarning, match=f"missing in row ., which .* taken as {words}"):
        results = smlife.Weibull.from_formula("low ~ 1", data, upper="high", freq_weights="n").fit()
    # survreg with type = "interval2"
    assert_allclose(np.exp(results.params["Intercept"]), 13.7425, rtol=1e-5)
    with pytest.raises(ValueError, match="is missing"):
        smlife.Weibull(data["low"], upper=data["high"], missing="raise")


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ([1, 2, NAN], {}),
        ([1, 2, NAN], {"status": [1, 1, 0]}),
        ([1, 2, 3], {"status": [1, 1, NAN]}),
        ([1, 2, 3], {"upper": [2, np.inf, NAN]}),
        ([0, 2, NAN], {"upper": [2, 3, 4]}),
        ([1, 2, 3], {"entry": [0, 1, NAN]}),
        ([1, 2, 3], {"cutoff": [9, 9, NAN]}),
    ],
)
def test_any_other_blank_that_may_mean_censoring_is_warned_of(times, options):
    with pytest.warns(UserWarning, match="missing in row 2, which .* dropped. If"):
        assert len(smlife.Exponential(times, **options).endog) == 2


def test_a_blank_inside_an_expression_is_warned_of():
    data = {"start": [0, 1, 2], "end": [5, 7, NAN]}
    with pytest.warns(UserWarning, match="'end' is missing in row 2"):
        model("I(end - start) ~ 1", data)


@pytest.mark.parametrize(
    "response",
    [
        "Surv(failed.fillna(20), failed.notna())",
        "Surv(np.fmin(failed, 20), failed <= 20)",
        "Surv(np.where(np.isnan(failed), 20, failed), ~pd.isna(failed))",
    ],
)
@pytest.mark.parametrize("dtype", [float, "Int64"])
def test_a_formula_may_give_blanks_their_meaning(response, dtype):
    data = {"failed": pd.Series([3, 5, 8, None, None, None, None], dtype=dtype)}
    assert_allclose(model(f"{response} ~ 1", data).fit().predict(), [96 / 3] * 7)


def test_so_may_a_covariate():
    data = {"time": [1, 2, 3, 8, 10, 12, 5], "a": [0, 0, 0, 1, NAN, NAN, NAN], "b": [*[1] * 6, NAN]}
    results = model("time ~ a.fillna(b)", data).fit()
    assert_allclose(results.predict(data), [2, 2, 2, 10, 10, 10, NAN])


@pytest.mark.parametrize("slip", [" Failed", "failed", "Failed\xa0", "Fai\u200bled"])
def test_labels_that_differ_in_case_or_spaces_are_warned_of(slip):
    data = {"time": [1, 2, 3, 4.0], "state": ["Failed", slip, "Failed", "Running"]}
    for formula in ("time ~ state", "Surv(time, state == 'Failed') ~ 1"):
        with pytest.warns(UserWarning, match=re.escape(f"'Failed' and {slip!r}")):
            model(formula, data)
    with pytest.warns(UserWarning, match="groups has labels"):
        model("time ~ 1", data).fit(cov_type="cluster", cov_kwds={"groups": "state"})
    levels = ["Failed", slip, "Running"]
    model(
        "Surv(time, state != 'Running') ~ C(state, levels=levels)",
        data,
        eval_env={"levels": levels},
    )


@pytest.mark.parametrize(
    ("cell", "hint"),
    [
        ("1,248.5", "with thousands=','."),
        ("1.248,5", "thousands='.', decimal=','"),
        ("1 248.5", "thousands=' '"),
        ("12,5", "with decimal=','"),
        ("1,248", "thousands=',', or decimal=','"),
        ("1248+", "into the status"),
        ("<5", "upper="),
        ("12 h", "Remove the unit"),
        ("?", "na_values"),
        ("1:30:00", "pd.to_timedelta"),
        ("12o4", "Correct those cells"),
    ],
)
def test_an_error_shows_the_wrong_cell_with_a_hint_that_fits(cell, hint):
    data = {"time": [1.0, 2, 3, 4], "typed": ["398", "12.5", cell, "7"]}
    for formula in ("typed ~ 1", "time ~ typed", "time ~ np.log(typed)"):
        with pytest.raises(
            ValueError, match=re.escape(f": row 2 ({cell!r})") + ".*" + re.escape(hint)
        ):
            model(formula, data)


def test_a_row_of_units_is_named_though_it_was_dropped():
    data = pd.read_csv(io.StringIO("hours,status\nh,\n398.0,1\n1248.5,1\n2200.5,0\n"))
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(ValueError, match=r"row 0 .'h'.*skiprows"),
    ):
        model("Surv(hours, status) ~ 1", data)


def test_only_the_wrong_status_is_shown():
    with pytest.raises(ValueError, match=r"holds text in row 2 \('x'\)\."):
        smlife.Exponential([1, 2, 3], status=["1", "0", "x"])


def test_a_subset_of_zeros_and_ones_is_a_mask():
    data = pd.DataFrame({"time": [1, 2, 10, 3, 20, 30], "treated": [0, 0, 1, 0, 1, 1]})
    for subset in (
        "treated",
        data["treated"],
        list(data["treated"]),
        data["treated"] * 1.0,
        [2, 4, 5],
    ):
        assert_allclose(model("time ~ 1", data, subset=subset).fit().predict(), [20] * 3)
    assert len(model("time ~ 1", data, subset=[0, 1]).endog) == 2


def test_a_bare_list_is_not_taken_for_a_row_of_the_design():
    results = model("time ~ dose", {"time": [8, 10, 12, 1, 2, 3], "dose": [1, 1, 1, 2, 2, 2]}).fit()
    for values in ([50, 60], [1, 2, 3], [[50, 60]], 5):
        with pytest.raises(ValueError, match=r"pass the variables by name, as \{'dose'"):
            results.predict(values)
    with pytest.warns(UserWarning, match="not as values of 'dose'"):
        assert_allclose(results.predict([1, 2]), [2])
    assert_allclose(results.predict([[1, 1], [1, 2]]), [10, 2])


@pytest.mark.parametrize(
    ("formula", "hint"),
    [
        ("time ~ .", "no '.'"),
        ("time ~ . - age", "no '.'"),
        ("log(time) ~ age", "np.log"),
        ("time ~ log(age)", "np.log"),
        ("time ~ as.factor(trt)", "C(x)"),
        ("time ~ poly(age, 2)", "I(x**2)"),
        ("time ~ ifelse(age > 60, 1, 0)", "np.where"),
        ("time ~ I(trt %in% c(1))", "isin"),
        ("time ~ d$age", "without the frame"),
        ("Surv(time, !status) ~ age", "~ for 'not'"),
        ("Surv(time, status == TRUE) ~ age", "True"),
    ],
)
def test_r_habits_get_the_right_hint(veteran, formula, hint):
    import math

    for namespace in ({}, {"log": math.log}):
        with pytest.raises(ValueError, match=re.escape(hint)):
            model(formula, veteran, eval_env=namespace)


def test_a_label_typed_once_as_a_number_and_once_as_text_is_warned_of():
    with pytest.warns(UserWarning, match="1 and '1'"):
        model("time ~ C(g)", {"time": [1, 2, 3], "g": pd.Series([1, "1", 2], dtype=object)})


@pytest.mark.parametrize(
    ("header", "hint"), [("HOURS", "Did you mean 'HOURS'"), ("hours;n", "sep=';'")]
)
def test_a_header_that_was_misread_gets_a_hint(header, hint):
    with pytest.raises(ValueError, match=hint):
        model("hours ~ 1", {header: [1, 2]})


def test_a_status_may_be_negated():
    data = {"time": [4, 8, 12, 16], "running": [False, True, False, True]}
    assert_allclose(model("Surv(time, ~running) ~ 1", data).fit().predict(), [20] * 4)


@pytest.mark.parametrize(
    "term", ["I(a.fillna(b) > 5)", "I(np.fmax(a, b) > 5)", "center(a.fillna(b))"]
)
def test_a_blank_that_is_filled_with_a_blank_is_still_missing(term):
    data = {
        "time": [1, 2, 3, 8, 10, 12, 99],
        "a": [1, 1, 1, 9, 9, NAN, NAN],
        "b": [0] * 5 + [9, NAN],
    }
    assert_allclose(model(f"time ~ {term}", data).fit().predict(data), [2] * 3 + [10] * 3 + [NAN])


def test_failure_and_censoring_times_in_two_columns():
    data = {"failed": [3, 5, NAN, NAN], "left": [NAN, NAN, 12, 20]}
    formula = "Surv(np.where(failed.isna(), left, failed), failed.notna()) ~ 1"
    assert_allclose(model(formula, data).fit().predict(), [20] * 4)


def test_only_a_row_that_is_blank_throughout_goes_without_a_warning():
    data = {"time": [1, 2, NAN], "status": [1, 1, NAN], "count": [1, 1, 9]}
    model("Surv(time, status) ~ 1", data)
    for formula, counts in (
        ("Surv(time, time > 0) ~ 1", None),
        ("Surv(time, status) ~ 1", "count"),
    ):
        with pytest.warns(UserWarning, match="missing in row 2"):
            model(formula, data, freq_weights=counts)


def test_a_label_that_nearly_matches_one_in_the_formula_is_warned_of():
    data = {"time": [1, 2, 3, 4], "state": ["failed", "failed", " running", " running"]}
    with pytest.warns(UserWarning, match="'running' and ' running'"):
        model("Surv(time, state != 'running') ~ 1", data)
    results = model("time ~ I(state == 'failed')", data).fit()
    with pytest.warns(UserWarning, match="'failed' and 'Failed'"):
        results.predict({"state": ["Failed"]})


def test_a_few_numbers_among_marks_for_missing_are_no_factor():
    with pytest.raises(ValueError, match=r"rows 4 \('\?'\), 5 \('n.a.'\).*na_values"):
        model("time ~ x", {"time": 1.0, "x": ["10", "20", "10", "20", "?", "n.a."]})


@pytest.mark.parametrize(
    ("subset", "words"), [([0, 1, 0, 1, 1], "5 values"), ([1, 2] * 3, "True or")]
)
def test_a_subset_that_is_neither_labels_nor_a_mask_is_refused(subset, words):
    with pytest.raises(ValueError, match=words):
        model("time ~ 1", {"time": [1, 2, 3, 4, 5, 6]}, subset=subset)
