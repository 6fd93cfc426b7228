"""Many rows share a table, an interpolation or a block, and each gets what it would get alone."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from definitions import CASES
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support import quiet_fit, simulate

import smlife
from smlife.inference.predictions import averages

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DATA = simulate(smlife.Weibull.distribution(5, 1.3), 200, 0).assign(site=np.arange(200) // 5)
RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame({"x": RANDOM.normal(0, 2, 400), "age": RANDOM.lognormal(0, 2, 400)})
ROWS.loc[:20, "age"] = 0.0


@cache
def fit(name="Weibull", **options):
    model = getattr(smlife, name).from_formula("Surv(time, status) ~ x", DATA, **options)
    return quiet_fit(model, penalty=name != "Weibull")


def test_a_weibulls_means_are_incomplete_gamma_functions():
    results = fit()
    shape, scale = results.params["shape"], np.exp(results.predict(ROWS, "linear"))
    start, order = (ROWS["age"] / scale) ** shape, 1 / shape
    # Tricomi's function is the incomplete gamma function without its exponential.
    remaining = scale / shape * special.hyperu(1 - order, 1 - order, start)
    assert start.max() > 100
    assert_allclose(results.predict(ROWS, given="age"), ROWS["age"] + remaining, rtol=1e-8)
    for time in (1e-6, 3.0, 1e5):
        area = scale * special.gamma(1 + order) * special.gammainc(order, (time / scale) ** shape)
        assert_allclose(results.predict(ROWS, "rmst", time), area, rtol=1e-10)


def assert_as_alone(results, which, times=None, given="age"):
    many = results.get_prediction(ROWS, which, times, given=given).summary_frame()
    few = results.get_prediction(ROWS[::40], which, times, given=given).summary_frame()
    assert_allclose(many.loc[few.index, "predicted"], few["predicted"], rtol=1e-8)
    assert_allclose(many.loc[few.index, "se"], few["se"], rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(k, marks=[pytest.mark.sweep] * (k not in ("EGWG", "LogLogistic")))
        for k in CASES
    ],
)
def test_every_familys_table_gives_each_rows_own_integral(name):
    assert_as_alone(fit(name), "mean")
    assert_as_alone(fit(name), "rmst", 8.0)
    assert_as_alone(fit(name), "rmst", [0.0, 0.5, 1e3], given=None)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Weibull", {"cure": True}),
        ("Weibull", {"threshold": True}),
        ("Weibull", {"frailty": "gamma", "groups": "site"}),
        ("Weibull", {"frailty": "lognormal", "groups": "site"}),
        ("Gompertz", {"defective": True}),
        ("PiecewiseExponential", {"cuts": (1.0, 3.0, 6.0)}),
        ("RoystonParmar", {"knots": 2, "effect": "aft"}),
    ],
    ids=str,
)
def test_every_options_table_gives_each_rows_own_integral(name, options):
    assert_as_alone(fit(name, **options), "mean")
    assert_as_alone(fit(name, **options), "rmst", 8.0)


@pytest.mark.parametrize("shape", [0.8, 2.5])
def test_many_times_share_a_table_across_a_threshold(shape):
    times = 5 + stats.weibull_min(shape).ppf((np.arange(40) + 0.5) / 40)
    results, ends = (
        quiet_fit(smlife.Weibull(times, threshold=True), criterion="spacings"),
        np.linspace(1, 9, 250),
    )
    many, few = (results.get_prediction({}, "rmst", own) for own in (ends, ends[::25]))
    scale, order, past = (
        results.params["scale"],
        1 / results.params["shape"],
        ends - results.params["threshold"],
    )
    area = (
        scale
        * special.gamma(1 + order)
        * special.gammainc(order, (past.clip(0) / scale) ** (1 / order))
    )
    assert_allclose(many.predicted, ends - past.clip(0) + area, rtol=1e-9)
    assert_allclose(many.se[::25], few.se, rtol=1e-5)


def test_a_tail_without_a_mean_has_its_restricted_means():
    times = stats.fisk(0.6).ppf((np.arange(60) + 0.5) / 60)
    results, ends = smlife.LogLogistic(times).fit(), np.geomspace(1e-8, 1e30, 300)
    scale, shape = results.params
    areas = ends * special.hyp2f1(1, 1 / shape, 1 + 1 / shape, -((ends / scale) ** shape))
    assert_allclose(results.predict({}, "rmst", ends).iloc[0], areas, rtol=1e-9)
    assert np.isposinf(results.predict(pd.DataFrame({"age": ends}), given="age")).all()


@pytest.mark.parametrize("effect", ["aft", "ph"])
def test_a_log_normal_frailty_is_averaged_out_of_each_of_many_rows(effect):
    shared = np.random.default_rng(2).lognormal(0, 0.6, 40)[DATA["site"]]
    options = {"frailty": "lognormal", "groups": "site", "effect": effect}
    data = DATA.assign(time=DATA["time"] * shared)
    results = smlife.Weibull.from_formula("Surv(time, status) ~ x", data, **options).fit()
    times, spread = [0.0, 0.01, 3.0, 40.0], np.sqrt(results.params["frailty_variance"])
    power = spread * (results.params["shape"] if effect == "aft" else 1)
    own = results.predict(ROWS, "cumhaz", times, marginal=False).to_numpy()
    expected = integrate.quad_vec(
        lambda z: stats.norm.pdf(z) * np.exp(-own * np.exp(power * z)), -12, 12, epsabs=1e-13
    )[0]
    assert_allclose(results.predict(ROWS, "survival", times), expected, rtol=1e-8, atol=1e-12)
    for which in ("cdf", "hazard"):
        assert_as_alone(results, which, times[1:], given=None)
    tiny = [results.get_prediction(rows, "cdf", 1e-14) for rows in (ROWS, ROWS[:3])]
    assert tiny[1].predicted.max() < 1e-12
    assert_allclose(tiny[0].summary_frame()[:3], tiny[1].summary_frame(), rtol=1e-6)


@pytest.mark.parametrize(
    "asked",
    [
        *({"which": k, "times": [0.5, 4, 3e3]} for k in ("survival", "hazard", "cumhaz", "rmst")),
        {"which": "cdf", "times": np.linspace(1, 9, 20), "given": 2.0},
        {"which": "quantile", "q": [0, 0.1, 0.9]},
    ],
    ids=lambda asked: asked["which"],
)
def test_an_average_does_not_depend_on_its_blocks(asked, monkeypatch):
    weights = np.r_[np.zeros(100), np.arange(300.0)]

    def average():
        return (
            fit().get_prediction(ROWS, **asked, average=True, agg_weights=weights).summary_frame()
        )

    whole = average()
    monkeypatch.setattr(averages, "_NUMBERS", 300)
    assert_allclose(average(), whole, rtol=1e-9)
