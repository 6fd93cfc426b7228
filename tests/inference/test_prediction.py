import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import differences, fit_formula

import smlife

pytestmark = pytest.mark.interface
ASKS = {
    "linear": {},
    "mean": {},
    "median": {},
    "quantile": {"q": [0.1, 0.3]},
    **{
        which: {"times": [40.0, 300.0]}
        for which in ("survival", "cdf", "pdf", "hazard", "cumhaz", "rmst")
    },
}


@pytest.fixture
def results(veteran):
    return fit_formula("Weibull", "time ~ center(karno) + celltype", veteran)


@pytest.mark.parametrize("given", [None, 25.0])
def test_every_quantity_matches_scipy(results, veteran, given):
    row, params = veteran.iloc[[20]], results.params
    linear = (
        params["Intercept"]
        + params["celltype[T.smallcell]"]
        + params["center(karno)"] * (row["karno"].item() - veteran["karno"].mean())
    )
    law, t, start = (
        stats.weibull_min(params["shape"], scale=np.exp(linear)),
        np.array([40.0, 300.0]),
        given or 0,
    )
    alive = law.sf(start)
    expected = {
        "mean": start + integrate.quad(law.sf, start, np.inf)[0] / alive,
        "median": law.isf(0.5 * alive),
        "quantile": law.isf(np.array([0.9, 0.7]) * alive),
        "survival": law.sf(t) / alive,
        "cdf": 1 - law.sf(t) / alive,
        "pdf": law.pdf(t) / alive,
        "hazard": law.pdf(t) / law.sf(t),
        "cumhaz": np.log(alive) - law.logsf(t),
        "rmst": [start + integrate.quad(law.sf, start, end)[0] / alive for end in t],
    }
    assert_allclose(results.predict(row, "linear"), linear)
    for which, value in expected.items():
        assert_allclose(
            np.ravel(results.predict(row, which, given=given, **ASKS[which])), value, rtol=1e-8
        )
        found = results.get_prediction(row, which, given=given, **ASKS[which])
        assert_allclose(found.predicted, value, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("GEE", {}),
        ("Weibull", {"effect": "ph", "param_formulas": {"shape": "~ trt"}}),
        ("ME", {}),
        ("LogNormal", {"effect": "po"}),
    ],
)
def test_errors_are_the_delta_method(veteran, name, options):
    results, rows = fit_formula(name, "time ~ karno", veteran, **options), veteran.iloc[[3, 100]]
    for which, ask in ASKS.items():
        ask = ask if which == "linear" else ask | {"given": 10.0 if name == "ME" else None}
        slopes = differences(
            lambda p, which=which, ask=ask: results.model.predict(p, rows, which, **ask).ravel(),
            results.params,
        )
        expected = np.sqrt(np.diag(slopes @ results.cov_params().to_numpy() @ slopes.T))
        assert_allclose(
            results.get_prediction(rows, which, **ask).se, expected, rtol=1e-5, err_msg=which
        )


def test_intervals_stay_in_range(veteran):
    results = fit_formula("Weibull", "time ~ karno", veteran[:12])
    times = [0, 1e-6, 30, 3000, 1e7]
    for which, most in (
        ("survival", 1),
        ("cdf", 1),
        ("rmst", np.tile(times, 137)),
        ("cumhaz", np.inf),
    ):
        frame = results.get_prediction(veteran, which, times=times).summary_frame()
        assert list(frame) == ["predicted", "se", "ci_lower", "ci_upper"]
        ordered = [
            np.zeros(len(frame)),
            frame["ci_lower"],
            frame["predicted"],
            frame["ci_upper"],
            np.broadcast_to(most, len(frame)),
        ]
        assert (np.diff(ordered, axis=0) >= -1e-12).all(), which


def test_averages_and_their_difference(results, veteran):
    arms, times = [veteran.assign(celltype=level) for level in ("large", "adeno")], [50, 200]

    def gap(params, which):
        return np.subtract(
            *(results.model.predict(params, arm, which, times).mean(axis=0) for arm in arms)
        )

    for which in ("survival", "rmst"):
        large, adeno = (results.get_prediction(arm, which, times, average=True) for arm in arms)
        slopes = differences(lambda params, which=which: gap(params, which), results.params)
        errors = np.sqrt(np.diag(slopes @ results.cov_params().to_numpy() @ slopes.T))
        frame = (large - adeno).summary_frame()
        assert_allclose(
            [frame["predicted"], frame["se"]], [gap(results.params, which), errors], rtol=1e-6
        )
        assert_allclose(
            frame["ci_upper"], frame["predicted"] + stats.norm.ppf(0.975) * errors, rtol=1e-6
        )
    median = results.get_prediction(which="median", average=True).predicted.item()
    assert_allclose(results.predict(which="survival", times=median).mean(), 0.5, rtol=1e-9)
    hazard = results.get_prediction(which="hazard", times=median, average=True).predicted
    assert_allclose(hazard, results.predict(which="pdf", times=median).mean() / 0.5, rtol=1e-9)
    for which in ("hazard", "cumhaz"):
        alone, mean = (
            results.get_prediction(veteran[:1], which, [50, 1e7], average=flag)
            for flag in (False, True)
        )
        assert_allclose(mean.summary_frame(), alone.summary_frame(), rtol=1e-6)
    with pytest.raises(ValueError, match="same quantity"):
        large - results.get_prediction(arms[0], "rmst", [50, 100], average=True)


def test_new_rows_keep_their_index_and_missing_values_give_nan(results, veteran):
    rows = veteran[:4].set_axis(list("abba")).astype({"karno": float})
    rows.iloc[1, rows.columns.get_loc("karno")] = np.nan
    table = results.predict(rows, "survival", times=[10, 20])
    assert (list(table.index), list(table.columns)) == (list("abba"), [10, 20])
    assert table.isna().all(axis=1).tolist() == [False, True, False, False]
    assert_allclose(
        table.iloc[[0, 2]], results.predict(which="survival", times=[10, 20]).iloc[[0, 2]]
    )
    for found in (
        results.get_prediction(rows).se,
        results.get_distribution(rows).mean(),
        results.get_distribution(rows).ppf(0.2),
    ):
        assert np.isnan(found).tolist() == [False, True, False, False]
    assert results.predict(rows[1:2]).isna().all()
    with pytest.raises(ValueError, match=r"'celltype' has a level.*'oat'"):
        results.predict(rows.assign(celltype="oat"))
    with pytest.raises(ValueError, match="lacks the column 'karno'"):
        results.predict(rows.drop(columns="karno"))


def test_the_array_interface_reads_columns_by_name(veteran):
    exog = veteran[["karno", "age"]].assign(const=1.0)
    results = smlife.Weibull(veteran["time"], exog, status=veteran["status"]).fit()
    for rows in (exog[["age", "const", "karno"]], veteran, exog.to_numpy()):
        pd.testing.assert_series_equal(results.predict(rows), results.predict())


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        ({"which": "surv"}, "survival"),
        ({"which": "cdf"}, "needs times"),
        ({"times": 3}, "does not use times"),
        ({"which": "quantile", "q": 50}, "between 0 and 1"),
        ({"which": "cdf", "times": -1}, "0 or more"),
    ],
)
def test_unclear_questions_are_refused(results, ask, words):
    with pytest.raises(ValueError, match=words):
        results.predict(**ask)
