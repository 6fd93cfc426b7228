"""Near a threshold, states and figures give the limits that the fit's own prediction gives."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import smlife
from smlife import MultiState, plots

LIVES = stats.weibull_min(2.5, loc=2, scale=3).ppf((np.arange(60) + 0.5) / 60)
ROW = pd.DataFrame(index=[0])
DATA = pd.DataFrame({"time": LIVES, "x": np.arange(60) % 2})


@pytest.fixture(scope="module")
def wear():
    return smlife.Weibull(LIVES, threshold=True).fit()


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def around(fit):
    return fit.params["threshold"] + np.array([-0.01, 0.05])


def band_at(ax, x):
    [path] = ax.collections[0].get_paths()
    heights = path.vertices[np.isclose(path.vertices[:, 0], x), 1]
    return heights.min(), heights.max()


def test_one_transition_has_the_limits_of_its_fit(wear):
    own = wear.get_prediction(ROW, "cdf", times=around(wear)).conf_int()
    found = MultiState({(0, 1): wear}).get_prediction(times=around(wear), state=1).conf_int()
    assert own["ci_upper"].iloc[0] > 0.005
    # A state's limits are formed on the logit scale, and a cdf's on the log-log.
    assert_allclose(found, own, rtol=0.02, atol=1e-6)


def test_a_rival_cause_scales_the_limits_by_its_survival(wear):
    shock = smlife.Exponential(stats.expon(scale=20).ppf((np.arange(5000) + 0.5) / 5000)).fit()
    model = MultiState({(0, "shock"): shock, (0, "wear"): wear}, check_rows=False)
    time = around(wear)[0]
    own = wear.get_prediction(ROW, "cdf", times=time).conf_int()["ci_upper"].item()
    found = model.get_prediction(times=time, state="wear").conf_int()["ci_upper"].item()
    assert_allclose(found, own * np.exp(-time / 20), rtol=0.03)


def test_several_thresholds_give_no_limits_and_say_so(wear):
    other = smlife.Weibull(LIVES * 1.1, threshold=True).fit()
    model = MultiState({(0, 1): wear, (0, 2): other}, check_rows=False)
    with pytest.warns(UserWarning, match="not available with several thresholds"):
        prediction = model.get_prediction(times=[around(wear)[1], 5.0], state=1)
    with pytest.warns(UserWarning, match="near the threshold"):
        assert prediction.conf_int().isna().all(axis=1).tolist() == [True, False]


def test_the_life_stress_plot_has_the_limits_of_the_table():
    fit = smlife.Weibull.from_formula("time ~ x", DATA, threshold=True).fit()
    expected = fit.get_prediction({"x": 0}, "quantile", q=0.001).conf_int().iloc[0]
    assert_allclose(band_at(plots.life_stress(fit, "x", q=0.001).axes[0], 0), expected, rtol=1e-6)
