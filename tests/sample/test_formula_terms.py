"""What a formula sees in a column, and that a row predicts as it would have in the fit."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import smlife

pytestmark = pytest.mark.interface

#: Three short lives and three long ones: a term that tells them apart has these means.
TIMES, MEANS = [1.0, 2, 3, 8, 10, 12], [2.0] * 3 + [10.0] * 3


def fit(term, data, response="time", **options):
    return smlife.Exponential.from_formula(f"{response} ~ {term}", data, **options).fit()


def reopened(results):
    return pickle.loads(pickle.dumps(results))


@pytest.mark.parametrize("order", [None, "karno", "age"])
@pytest.mark.parametrize(
    "term",
    [
        "I(karno > karno.median())",
        "I(karno - karno.min())",
        "I(karno == karno.max())",
        "np.minimum(age, age.quantile(0.98))",
        "age.cumsum()",
        "np.sort(karno)",
        "age.groupby(celltype).transform('mean')",
        "celltype.map(celltype.value_counts())",
        "pd.qcut(age, 2, labels=False)",
        "center(age / age.std())",
        "I(age - age.iloc[0])",
    ],
)
def test_a_term_that_reads_other_rows_is_refused_on_new_ones(veteran, term, order):
    data = veteran if order is None else veteran.sort_values(order)
    results = fit(term, data)
    for rows in (data[:1], data[data["karno"] > 60]):
        with pytest.raises(ValueError, match="depends on the other rows"):
            results.predict(rows)


def test_a_dependence_that_only_new_rows_bring_out_is_refused(veteran):
    results = fit("age.clip(upper=3 * age.median())", veteran)
    with pytest.raises(ValueError, match="depends on the other rows"):
        results.predict({"age": [50, 60, 400]})


@pytest.mark.parametrize(
    "term",
    [
        "np.column_stack([age, karno]).mean(axis=1)",
        "np.where(age > 60, karno, 0)",
        "celltype.str[0]",
        "bs(age, knots=np.quantile(age, [0.5]))",
        "pd.cut(age, [0, 60, 100])",
        "I(karno.astype(str).str.len() * age)",
    ],
)
def test_other_terms_predict_each_row_as_in_the_fit(veteran, term):
    results = fit(term, veteran)
    for rows in (veteran[5:6], veteran[veteran["karno"] > 60][::-1].astype({"karno": float})):
        assert_allclose(reopened(results).predict(rows), results.predict()[rows.index])


@pytest.mark.parametrize("term", ["I(dose >= 'medium')", "I(dose.cat.codes > 0)"])
def test_new_rows_get_the_order_of_the_fits_categories(term):
    doses = pd.Categorical(
        ["low"] * 3 + ["high", "medium", "high"], ["low", "medium", "high"], True
    )
    results = reopened(fit(term, pd.DataFrame({"time": TIMES, "dose": doses})))
    for new in (["low", "high"], pd.Categorical(["low", "high"], ["high", "low"], True)):
        assert_allclose(results.predict({"dose": new}), [2, 10])
    with pytest.raises(ValueError, match=r"'dose' has a level.*'lethal'"):
        results.predict({"dose": ["lethal"]})


def test_a_polars_enum_is_ordered():
    doses = pl.Series(["low"] * 3 + ["high"] * 3, dtype=pl.Enum(["low", "medium", "high"]))
    results = fit("I(dose >= 'medium')", pl.DataFrame({"time": TIMES, "dose": doses}))
    assert_allclose(results.predict(), MEANS)


def test_categories_that_a_term_does_not_need_are_not_saved(tmp_path):
    names = pd.Categorical(["Ann", "Bea", "Cat", "Doris", "Edith", "Flora"])
    fit("I(name.str.len())", {"time": TIMES, "name": names}).save(tmp_path / "f", remove_data=True)
    assert b"Doris" not in (tmp_path / "f").read_bytes()
    with pytest.raises(ValueError, match="needs the categories of name"):
        fit("name.cat.codes", {"time": TIMES, "name": names}).save(tmp_path / "f", remove_data=True)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_formula_sees_local_time(frame):
    starts = pd.Timestamp("2021-03-01", tz="Asia/Tokyo") + pd.to_timedelta(
        [1, 2, 3, 10, 11, 12], "h"
    )
    results = fit(
        "I(start.dt.hour < 6)", frame({"time": TIMES, "start": list(starts.to_pydatetime())})
    )
    for new in (starts, starts.tz_convert("UTC"), starts.tz_localize(None)):
        assert_allclose(reopened(results).predict({"start": new}), MEANS)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("kind", "term"),
    [
        (datetime.date, "I(day > datetime.date(2020, 6, 1))"),
        (datetime.date, "day.dt.year"),
        (datetime.datetime, "I(day > pd.Timestamp('2020-06-01'))"),
        (datetime.datetime, "I(day > pd.Timestamp('2020-06-01', tz='UTC'))"),
    ],
)
def test_plain_dates(frame, kind, term):
    days = [kind(year, 1, day) for year in (2020, 2021) for day in (1, 2, 3)]
    data = frame({"time": TIMES, "day": days})
    results = smlife.Exponential.from_formula(f"time ~ {term}", data).fit()
    for new in (days, pd.to_datetime(days), [str(day) for day in days]):
        assert_allclose(reopened(results).predict({"day": new}), MEANS)


@pytest.mark.parametrize("dtype", ["int32", "int64", "uint64", "Int64", object])
@pytest.mark.parametrize(
    "term",
    [
        "I(n**3)",
        "I(n * n * n)",
        "np.power(n, 3)",
        "np.log(n**3)",
        "center(n**3)",
        "I(n**-1)",
        "I(-n)",
        "n.pow(3)",
        "np.prod([n, n, n], axis=0)",
        "pd.concat([n, n, n], axis=1).prod(axis=1)",
    ],
)
def test_whole_numbers_do_not_wrap(dtype, term):
    cycles = pd.Series([1_000_000] * 3 + [3_000_000] * 3, dtype=dtype)
    results, floats = (fit(term, {"time": TIMES, "n": n}) for n in (cycles, cycles.astype(float)))
    assert_allclose(results.params, floats.params)
    assert_allclose(results.predict({"n": cycles}), MEANS)


def test_whole_numbers_stay_exact_where_floats_would_not():
    serials = np.array([2, 4, 6, 1, 3, 5], dtype=np.uint64) + np.uint64(2**63)
    assert_allclose(fit("I(2 * (serial % 2))", {"time": TIMES, "serial": serials}).predict(), MEANS)


def test_only_new_rows_overflow():
    results = fit("I(n**3)", {"time": TIMES, "n": [1] * 3 + [2] * 3})
    found = results.predict({"n": [3_000_000]}, "linear")
    assert_allclose(found, np.log(2) + np.log(5) / 7 * (27e18 - 1))


def test_an_unused_column_is_never_touched():
    columns = {"time": TIMES, "x": [0, 0, 0, 1, 1, 1], "unit": [1, 2, 3, 1, 2, 3]}
    tables = [
        pl.DataFrame(columns).with_columns(a=pl.struct("x", "time"), b=pl.concat_list("x", "x")),
        columns | {"matrix": np.eye(6), "short": [1], "far": pd.Series([1], [99]), "call": print},
        pd.DataFrame(columns).assign(lists=[[]] * 6, huge=10**30),
    ]
    for table in tables:
        model = smlife.Exponential.from_formula("time ~ x", table)
        results = model.fit(cov_type="cluster", cov_kwds={"groups": "unit"})
        assert_allclose(results.predict(table), MEANS)
        assert "unit" in model.data.frame


def test_timedeltas_work_wherever_a_time_is_taken():
    lives = pd.Series(pd.to_timedelta([4, 8, 12, 16], "D"))
    law, times = (
        smlife.Exponential(lives).fit().get_distribution(),
        pd.to_timedelta([120, 240], "h"),
    )
    for given in (times, times.to_numpy(), list(times), pl.Series(list(times.to_pytimedelta()))):
        assert_allclose(law.sf(given), np.exp([-0.5, -1]))
    assert_allclose(law.rmst(times[1]), 10 * (1 - np.exp(-1)))
    assert_allclose(law.order_statistic(1, 2).sf(times[0]), np.exp(-1))
    assert_allclose(smlife.reliability.availability(law, law, times[0]), (1 + np.exp(-1)) / 2, 1e-6)
    line = smlife.plots.hazard(smlife.Exponential(lives).fit(), times=times).axes[0].lines[0]
    assert_allclose(line.get_xydata(), [[5, 0.1], [10, 0.1]])
    for call in (smlife.Exponential.distribution(10).sf, smlife.Exponential.distribution, law.ppf):
        with pytest.raises((TypeError, ValueError), match=r"(?i)timedelta"):
            call(times)


def test_timedelta_intervals_may_be_open():
    ten = pd.Timedelta(days=10)
    results = smlife.Exponential([0, 0, ten, ten, ten], upper=[ten, ten, np.inf, np.inf, np.inf])
    assert_allclose(results.fit().params, 10 / np.log(5 / 3))
    with pytest.raises(ValueError, match=r"unknown unit in row 1 \(20\)"):
        smlife.Exponential([ten, ten], upper=[ten, 20])


def test_given_may_name_a_column_of_the_fitted_rows():
    data = pd.DataFrame({"time": [4.0, 8, 12, 16, 1], "status": [1, 0, 1, 0, 1]})
    results = fit("1", data, "Surv(time, status)", subset=data["time"] > 1)
    for fitted in (results, reopened(results)):
        for given in ("time", data["time"], data["time"].to_numpy()[:4]):
            assert_allclose(fitted.predict(given=given), data["time"][:4] + 20)


def test_an_order_that_the_fit_did_not_show_is_kept():
    doses = pd.Categorical(["low", "medium", "high"], ["low", "medium", "high"], True)
    results = fit("dose.ge('medium')", {"time": TIMES, "dose": doses[[0, 0, 0, 1, 1, 1]]})
    assert_allclose(results.predict({"dose": doses}), [2, 10, 10])


def test_dummies_keep_the_fits_categories():
    data = pd.DataFrame({"time": TIMES, "g": pd.Categorical(list("aaabbb"))})
    assert_allclose(
        fit("pd.get_dummies(g, drop_first=True, dtype=float)", data).predict(data[5:]), 10
    )


def test_whole_numbers_made_within_a_term_do_not_wrap():
    data = {"time": TIMES, "day": pd.to_datetime(["2019"] * 3 + ["2021"] * 3)}
    assert_allclose(fit("I(day.dt.year**3)", data).model.exog[:, 1], [2019**3] * 3 + [2021**3] * 3)
    data["n"] = [10**6] * 3 + [2_050_000, 2_500_000, 3_000_000]
    for term in ("np.where(np.power(n, 3) > 8e18, 'a', 'b')", "I((n / 1).astype(int)**3 > 8e18)"):
        assert_allclose(fit(term, data).predict(), MEANS)


def test_single_precision_compares_as_in_pandas():
    data = {"time": TIMES, "x": np.float32([0.1] * 3 + [0.7] * 3)}
    for term in ("I(x > 0.1)", "C(x)"):
        assert_allclose(fit(term, data).predict({"x": [0.1, 0.7]}), [2, 10])


def test_flags_and_numbers_in_new_rows_are_read_as_the_fits_were():
    numbers = fit("I(a + a)", {"time": TIMES, "a": [0, 0, 0, 1, 1, 1]})
    assert_allclose(numbers.predict({"a": [False, True]}), [2, 10])
    flags = fit("I(~a * 1.0)", {"time": TIMES, "a": [True] * 3 + [False] * 3})
    assert_allclose(flags.predict({"a": [1, 0]}), [2, 10])
    for results, value, words in ((numbers, "1", "stored as text"), (flags, 2, "True or False")):
        with pytest.raises(ValueError, match=words):
            results.predict({"a": [value]})


@pytest.mark.parametrize("term", ["x.apply(lambda a: a**2)", "np.array([a > 1 for a in x])"])
def test_a_term_with_names_of_its_own_is_refused(term):
    with pytest.raises(ValueError, match="Define a function"):
        fit(term, {"time": TIMES, "x": [1, 1, 1, 2, 2, 2]})


def test_a_scale_is_profiled_at_timedeltas():
    results = smlife.Exponential(pd.to_timedelta([4, 8, 12, 16], "D")).fit()
    assert_allclose(results.profile("scale", pd.to_timedelta([5], "D")), -4 * np.log(5) - 8)
