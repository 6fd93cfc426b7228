"""Splines, piecewise hazards, the generalized F and relative survival, against fits made in R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import reference, reference_data

import smlife

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:GeneralizedF. the likelihood is far from quadratic in celltype"
)


def cases(name):
    keys = ("data", "formula", "model", "scale", "k", "time_varying")
    return pytest.mark.parametrize(
        "case", reference(name), ids=lambda case: " ".join(str(case[k]) for k in keys if k in case)
    )


def fitted(cls, case, **options):
    data = reference_data(case["data"])
    if "entry" in data:
        options["entry"] = "entry"
    results = cls.from_formula(case["formula"], data, status="status", **options).fit()
    assert results.verdict == "regular"
    assert (results.nobs, len(results.params)) == (case["nobs"], case["n_params"])
    assert results.llf == pytest.approx(case["llf"], abs=1e-5)
    return results


def check_estimates(results, values, errors):
    for label, value in values.items():
        assert results.params[label] == pytest.approx(value, abs=1e-3 * errors[label])
        assert results.bse[label] == pytest.approx(errors[label], rel=1e-3)


def check_predictions(results, case):
    for wanted in case["predictions"]:
        row, times = pd.DataFrame(wanted["row"], [0]), wanted["times"]
        given = wanted.get("given")
        for which in {"survival", "hazard", "rmst"} & set(wanted):
            found = results.predict(row, which, times, given=given)
            assert_allclose(found.iloc[0], wanted[which], rtol=1e-5)
        median = results.predict(row, "median", given=given).iloc[0]
        assert median == pytest.approx(wanted["median"], rel=1e-5)
        if "survival_se" in wanted:
            errors = results.get_prediction(row, "survival", times, given=given).se
            assert_allclose(errors, wanted["survival_se"], rtol=1e-3)


def check_spline(case, **options):
    names = [f"gamma{j}" for j in range(case["k"] + 2)]
    if case["time_varying"]:
        options["param_formulas"], names[1] = {"gamma1": case["time_varying"]}, "gamma1_Intercept"
    results = fitted(smlife.RoystonParmar, case, knots=case["k"], scale=case["scale"], **options)
    assert_allclose(np.log(results.model.knots), case["knots"], rtol=1e-11)
    check_estimates(results, case["coef"] or {}, case["se"])
    check_estimates(
        results, *(dict(zip(names, case[key], strict=True)) for key in ("gamma", "gamma_se"))
    )
    if case["time_varying"]:
        pair = (
            {f"gamma1_{k}": v for k, v in case[f"gamma1_{key}"].items()} for key in ("coef", "se")
        )
        check_estimates(results, *pair)
    check_predictions(results, case)


@cases("splines")
def test_splines(case):
    check_spline(case)


@cases("piecewise_exponential")
def test_piecewise_hazards(case):
    results = fitted(smlife.PiecewiseExponential, case, cuts=case["cuts"])
    check_estimates(results, case["coef"], case["se"])
    rates, errors = results.params.filter(like="rate_"), np.array(case["log_rates_se"])
    assert_allclose((np.log(rates) - case["log_rates"]) / errors, 0, atol=1e-3)
    assert_allclose(results.bse[rates.index] / rates, errors, rtol=1e-3)
    check_predictions(results, case)


@cases("relative_survival")
def test_relative_survival(case):
    if case["model"] == "spline":
        check_spline(case, background_hazard="bhazard")
        return
    for effect, prefix in (("ph", ""), ("aft", "aft_")):
        results = fitted(smlife.Weibull, case, background_hazard="bhazard", effect=effect)
        check_estimates(results, case[f"{prefix}coef"], case[f"{prefix}se"])
        assert results.params["shape"] == pytest.approx(case["shape"], rel=1e-5)
        check_predictions(results, case)


@pytest.mark.sweep
@cases("generalized_f")
def test_generalized_f(case):
    results = fitted(smlife.GeneralizedF, case)
    check_estimates(results, case["coef"], case["se"])
    names = {"sigma": "sigma", "q": "Q"} | ({} if case["boundary"] else {"p": "P"})
    check_estimates(results, *({k: case[v + end] for k, v in names.items()} for end in ("", "_se")))
    assert (results.params["p"] == 0) == case["boundary"]
    check_predictions(results, case)
    inner = results.submodel_tests(models="GeneralizedGamma").iloc[0]
    assert inner["llf"] == pytest.approx(case["llf_gengamma"], abs=1e-5)
    statistic = 2 * (case["llf"] - case["llf_gengamma"])
    assert inner["law"] == "chi2 mixture (p at 0)"
    assert inner["pvalue"] == pytest.approx(
        1 if case["boundary"] else stats.chi2.sf(statistic, 1) / 2, rel=1e-4
    )
