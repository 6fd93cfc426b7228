"""The results behave as statsmodels users and add-ons expect."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.iolib.summary2 import summary_col
from support import fit_formula

import smlife

pytestmark = pytest.mark.interface


@pytest.fixture
def results(veteran):
    return fit_formula("Weibull", "time ~ karno + celltype", veteran)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "cluster"])
def test_log_normal_without_censoring_is_least_squares(veteran, cov_type):
    options = {
        "cov_type": cov_type,
        "cov_kwds": {"groups": veteran["diagtime"]} if cov_type == "cluster" else None,
    }
    ours = smlife.LogNormal.from_formula("time ~ karno + age", veteran).fit(**options)
    theirs = sm.OLS(np.log(veteran["time"]), sm.add_constant(veteran[["karno", "age"]])).fit(
        **options
    )
    # The small-sample factors count sigma too, and the likelihood's variance divides by n.
    factor = {"nonrobust": 134 / 137, "HC0": 1}.get(cov_type, 134 / 133)
    assert_allclose(ours.params[:3], theirs.params, rtol=1e-8)
    assert_allclose(ours.cov_params().iloc[:3, :3], theirs.cov_params() * factor, rtol=1e-5)


def test_bad_covariance_requests_raise(veteran):
    model = smlife.Weibull(veteran["time"])
    with pytest.raises(ValueError, match="cov_type must be one of"):
        model.fit(cov_type="HC3")
    with pytest.raises(ValueError, match="groups is missing in row 0"):
        model.fit(cov_type="cluster", cov_kwds={"groups": np.r_[np.nan, np.arange(136) % 9]})
    with pytest.raises(ValueError, match="needs cov_kwds"):
        model.fit(cov_type="cluster")


def test_labels_are_stable_and_unique(veteran):
    model = smlife.Weibull.from_formula(
        "time ~ shape + scale", veteran.assign(shape=veteran["age"], scale=veteran["karno"])
    )
    for _ in range(2):
        assert (
            list(model.fit().params.index)
            == model.exog_names
            == ["Intercept", "shape_coef", "scale", "shape"]
        )


def test_criteria_count_free_parameters(veteran):
    results = fit_formula("Weibull", "time ~ karno + celltype", veteran, fixed={"shape": 1})
    deviance, n = 2 * 716.9720640636, 137
    expected = deviance + np.array([10, 10 + 60 / (n - 6), 5 * np.log(n), 10 * np.log(np.log(n))])
    assert_allclose([results.aic, results.aicc, results.bic, results.hqic], expected, rtol=1e-10)
    assert (results.df_model, results.df_resid, results.nevents) == (4, 132, 128)
    assert_allclose(
        results.llr_pvalue, stats.chi2.sf(2 * (751.2212105752 - 716.9720640636), 4), rtol=1e-6
    )


def test_covariance_selections(results):
    whole = results.cov_params()
    assert (
        list(whole.index)
        == list(whole.columns)
        == list(results.conf_int().index)
        == list(results.bse.index)
    )
    assert (
        results.cov_params(column="karno")
        == results.cov_params(column=4)
        == whole.loc["karno", "karno"]
    )
    pd.testing.assert_frame_equal(results.cov_params(column=[1, 5]), whole.iloc[[1, 5], [1, 5]])
    matrix = np.arange(12.0).reshape(2, 6)
    assert_allclose(results.cov_params(r_matrix=matrix), matrix @ whole.to_numpy() @ matrix.T)


def test_wald_tests(results):
    params, covariance = results.params, results.cov_params()
    assert_allclose(
        results.t_test("shape = 1").tvalue, (params["shape"] - 1) / results.bse["shape"]
    )
    cells = params.index[1:4]
    expected = params[cells] @ np.linalg.solve(covariance.loc[cells, cells], params[cells])
    joint = results.wald_test(", ".join(cells))
    assert isinstance(joint.statistic, float)
    assert_allclose([joint.statistic, joint.pvalue], [expected, stats.chi2.sf(expected, 3)])
    assert_allclose(results.wald_test_terms().table.loc["celltype"], [expected, joint.pvalue, 3])
    assert_allclose(results.f_test(np.eye(6)[1:4]).fvalue, expected / 3)
    assert np.isnan(results.pvalues["shape"])
    pairs = results.t_test_pairwise("celltype").result_frame
    assert_allclose(pairs.loc["squamous-large", "coef"], 1.1084893768 - 0.78648783284, rtol=1e-6)


def test_wald_tests_work_beside_a_parameter_at_zero_and_on_parameter_formulas(veteran):
    resting = fit_formula("ModifiedWeibull", "time ~ karno + age", veteran)
    assert resting.params["beta"] == 0
    assert_allclose(resting.t_test("karno").tvalue, resting.tvalues["karno"])
    assert np.isnan(resting.wald_test("beta = 0").statistic)
    varying = fit_formula("Weibull", "time ~ karno", veteran, param_formulas={"shape": "~ age"})
    assert_allclose(varying.t_test("log_shape_age = 0").pvalue, varying.pvalues["log_shape_age"])


def test_names_stay_text_in_html_and_latex(veteran):
    veteran["group"] = np.where(veteran["age"] < 60, "<b>60% & _up", "!")
    results = fit_formula("Weibull", "time ~ group", veteran)
    for summary in (results.summary(), results.summary2()):
        assert "group[T.<b>60% & _up]" in summary.as_text()
        assert "<b>" not in summary.as_html()
        assert "&lt;b&gt;60% &amp; _up" in summary.as_html()
        assert r"\textless{}b\textgreater{}60\% \& \_up" in summary.as_latex()


def test_add_ons_find_what_they_need(results, veteran):
    other = fit_formula("LogNormal", "time ~ karno", veteran)
    table = str(summary_col([results, other], stars=True))
    assert all(part in table for part in ("shape", "sigma", "0.0292***", "(0.0046)"))
    assert isinstance(results, ResultsWrapper)
    assert "statsmodels" in str(type(results))
    model = results.model
    assert (model.formula, len(model.data.frame)) == ("time ~ karno + celltype", 137)
    assert_allclose(model.predict(results.params, model.exog[:3]), results.predict(veteran[:3]))


def test_import_is_light_and_the_formula_engine_is_irrelevant():
    script = """
import sys, smlife
assert not {"matplotlib", "tqdm"} & set(sys.modules)
data = smlife.datasets.load_veteran()
results = smlife.Weibull.from_formula("Surv(time, status) ~ karno + celltype", data).fit()
results.t_test("celltype[T.large] = 0"), results.wald_test_terms()
try:
    results.predict(data.assign(celltype="new"))
except ValueError:
    print(round(results.llf, 4))
"""
    environment = os.environ | {"SM_FORMULA_ENGINE": "formulaic"}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert output.strip() == "-716.5149"
