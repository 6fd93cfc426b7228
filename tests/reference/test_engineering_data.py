"""Meeker and Escobar's data, against survreg, a profile in base R, reliability and surpyval.

The data are not distributed, so these tests skip unless the files lie beside the checkout.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT

import smlife
from smlife import Weibull

FOLDER = ROOT.parent / "shared" / "data" / "outside"
pytestmark = pytest.mark.skipif(not FOLDER.exists(), reason="the data are not at hand")


def read(name):
    data = pd.read_csv(FOLDER / f"{name}.csv")
    return data.assign(failed=data["event"].str.startswith("Fail")) if "event" in data else data


def test_shock_absorbers():
    results = Weibull.from_formula("Surv(miles, failed) ~ 1", read("shockabsorber")).fit()
    life = results.get_distribution()
    assert_allclose(list(life.params.values()), [27718.72, 3.16047], rtol=1e-6)
    assert "scale = exp(Intercept) = 27718.7, with the 95% interval" in str(results.summary())
    wald, profile = (
        results.get_prediction(which="quantile", q=0.1, average=True, method=method)
        for method in ("link", "profile")
    )
    lowest = [one.conf_int(side="lower").iloc[0, 0] for one in (wald, profile)]
    found = [*wald.predicted, *lowest, *profile.conf_int().iloc[0]]
    assert_allclose(found, [13600.03, 10702.05, 10102.53, 9371.20, 17291.24], atol=0.02)
    age, cost_rate = smlife.reliability.replacement_age(life, 1, 5)
    assert (round(age), cost_rate) == (14071, pytest.approx(1.054156e-4, rel=1e-6))


def test_bearing_cages():
    data = read("bearingcage")
    results = Weibull(data["hours"], status=data["failed"], freq_weights=data["count"]).fit()
    assert_allclose(results.params, [11792.18, 2.035319], rtol=1e-6)
    assert_allclose(results.forecast(300)["expected"], 5.05821, rtol=1e-6)


def test_an_alloy_with_a_threshold():
    data = read("at7987")
    options = {"status": data["failed"], "freq_weights": data["count"], "threshold": True}
    results = Weibull(data["kilocycles"], **options).fit()
    assert_allclose(results.params, [93.264, 1.32015, 92.993], rtol=5e-6)
    assert (results.verdict, results.llf) == ("regular", pytest.approx(-363.94286, abs=1e-5))


def test_device_a():
    formula = "Surv(hours, failed) ~ arrhenius(celsius)"
    results = smlife.LogNormal.from_formula(formula, read("devicea"), freq_weights="count").fit()
    assert_allclose(results.params.iloc[1:], [0.627853, 0.977823], atol=1e-6)
    assert_allclose(results.predict({"celsius": 10}, "quantile", q=0.1), 60535.7, rtol=1e-6)
    assert_allclose(results.acceleration_factor(10, 80), [[164.128, 43.888, 613.795]], atol=1e-3)


@pytest.mark.parametrize(
    ("mode", "expected"), [("Surge", [449.469, 0.670993]), ("Wearout", [340.384, 4.33728])]
)
def test_device_g_by_mode(mode, expected):
    data = read("deviceg")
    results = Weibull(data["kilocycles"], status=data["mode"] == mode).fit()
    assert_allclose(results.params, expected, rtol=2e-6)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("heatexchanger", [23.61992, 1.345515, -54.41471]),
        ("turbine", [46.77723, 2.17578, -189.2872]),
    ],
)
def test_inspections(name, expected):
    data = read(name)
    lower, upper = (data.get(end, data.get("hours")) for end in ("lower", "upper"))
    results = Weibull(
        np.where(data["event"] == "Left", 0, lower),
        upper=np.where(data["event"] == "Right", np.inf, upper),
        freq_weights=data["count"],
    ).fit()
    assert_allclose([*results.params, results.llf], expected, rtol=2e-6)


def test_circuits_of_which_few_are_defective():
    data = read("lfp1370")
    results = Weibull(
        data["hours"], status=data["failed"], freq_weights=data["count"], cure=True
    ).fit()
    assert_allclose(
        [100 * (1 - results.params["cure"]), results.llf], [0.67444, -293.03289], atol=1e-5
    )
