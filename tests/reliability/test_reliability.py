"""An engineer's calculations, against closed forms and scipy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import smlife
from smlife import Weibull
from smlife.reliability import arrhenius, kelvin, replacement_age, stress_strength, weibayes

MOTORS = smlife.datasets.load_motorettes()


def test_weibayes():
    assert_allclose(weibayes([1000] * 10, 2), 1827.04, atol=0.005)
    assert weibayes(1000, 2, freq_weights=10) == pytest.approx(weibayes([1000] * 10, 2))
    times = np.array([3.0, 5, 8, 8])
    expected = (2 * (times**1.5).sum() / stats.chi2.isf(0.1, 6)) ** (1 / 1.5)
    assert_allclose(weibayes(times * 1e250, 1.5, [1, 1, 0, 0], 0.1), expected * 1e250)


def test_a_fit_without_failures_points_to_weibayes():
    with pytest.raises(ValueError, match=r"no events.*weibayes"):
        Weibull([1000] * 10, status=0)


@pytest.mark.parametrize(
    "life",
    [
        Weibull.distribution(27718.72, 3.16047),
        Weibull.distribution(1e-9, 1.3),
        stats.lognorm(0.4),
        stats.gamma(3, loc=2),
        smlife.mixture(Weibull, Weibull).distribution(0.15, 1, 12, 10, 12),
    ],
)
@pytest.mark.parametrize("failure_cost", [5, 1000])
def test_the_replacement_age_has_the_least_cost(life, failure_cost):
    def rate(age):
        served = integrate.quad(life.sf, 0, age, epsrel=1e-11, epsabs=0, limit=200)[0]
        return (life.sf(age) + failure_cost * life.cdf(age)) / served

    grid = np.linspace(0, life.isf(1e-4), 4001)[1:]
    served = integrate.cumulative_trapezoid(life.sf(grid), grid, initial=0) + grid[0]
    best = np.argmin((life.sf(grid) + failure_cost * life.cdf(grid)) / served)
    found = optimize.minimize_scalar(lambda x: rate(x * grid[best]), bracket=(0.98, 1.02))
    age, cost_rate = replacement_age(life, 1, failure_cost)
    assert (age, cost_rate) == (
        pytest.approx(found.x * grid[best], 1e-5, 0),
        pytest.approx(found.fun, 1e-8),
    )


def test_where_replacing_never_pays():
    life = Weibull.distribution(10, [0.7, 1, 3])
    ages, rates = replacement_age(life, 1, [[5], [1]])
    assert np.isinf(ages).tolist() == [[True, True, False], [True] * 3]
    assert_allclose(rates[1], 1 / life.mean())
    assert replacement_age(stats.lognorm(1.5), 1, 2).age == np.inf
    assert replacement_age(stats.fisk(0.9), 1, 10) == (np.inf, 0)


def test_a_failure_free_period_is_used_up():
    assert_allclose(replacement_age(stats.weibull_min(0.8, 100, 30), 1, 5), [100, 0.01])


def test_stress_and_strength():
    found = stress_strength(Weibull.distribution(2, 3), smlife.Gamma.distribution(2, 3))
    assert_allclose(found, 0.0718517, atol=5e-8)
    means, spreads = np.array([10, 0, 100, 39]), np.array([3, 1e-4, 1, 500])
    expected = stats.norm.sf((40 - means) / np.hypot(spreads, 4))
    assert_allclose(stress_strength(stats.norm(means, spreads), stats.norm(40, 4)), expected, 1e-8)
    assert stress_strength(stats.uniform(0, 1), stats.uniform(2, 1)) == 0


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: weibayes([1, np.nan], 2), ValueError, "times is missing in row 1"),
        (lambda: weibayes([1, -2], 2), ValueError, "negative"),
        (lambda: weibayes([1, 2], 0), ValueError, "shape must be"),
        (lambda: weibayes([1, 2], 2, [1, 2]), ValueError, "coded 1/2"),
        (lambda: replacement_age(stats.expon(), 0, 1), ValueError, "must be positive"),
        (lambda: replacement_age(stats.norm(), 1, 2), ValueError, "can be negative"),
        (lambda: stress_strength(3.0, stats.norm()), TypeError, "stress must be a frozen"),
        (lambda: replacement_age(stats.weibull_min, 1, 2), TypeError, "must be a frozen"),
        (lambda: replacement_age(stats.poisson(9), 1, 2), TypeError, "continuous"),
        (lambda: arrhenius(-300), ValueError, "absolute zero"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_formulas_know_the_stress_transforms():
    assert_allclose([kelvin(212, "F"), kelvin(100), kelvin(373.15, "K")], 373.15)
    for term, written in [
        ("arrhenius(temp)", "I(11605 / (temp + 273.15))"),
        ("inverse_power(temp)", "I(-np.log(temp))"),
    ]:
        one, other = (
            Weibull.from_formula(f"Surv(time, status) ~ {k}", MOTORS).fit() for k in (term, written)
        )
        assert_allclose(one.params, other.params, rtol=1e-9)
        assert b"stresses" not in pickle.dumps(one)
        assert_allclose(
            pickle.loads(pickle.dumps(one)).predict({"temp": 99}), other.predict({"temp": 99})
        )
    with pytest.raises(ValueError, match="'kelvin', which is not a column"):
        Weibull.from_formula("time ~ I(1 / kelvin)", MOTORS, eval_env={})


def test_a_users_own_function_of_that_name_comes_first():
    own = Weibull.from_formula("time ~ arrhenius(temp)", MOTORS, eval_env={"arrhenius": np.sqrt})
    assert_allclose(own.exog[:, 1], np.sqrt(MOTORS["temp"]))


@pytest.mark.parametrize("effect", ["aft", "ph"])
def test_the_acceleration_factor(effect):
    formula, gaps = "Surv(time, status) ~ arrhenius(temp)", arrhenius(130) - arrhenius([150, 220])
    on_time = Weibull.from_formula(formula, MOTORS).fit()
    expected = np.exp(np.outer(gaps, [on_time.params.iloc[1], *on_time.conf_int(0.1).iloc[1]]))
    results = Weibull.from_formula(formula, MOTORS, effect=effect).fit()
    table = results.acceleration_factor(130, [150, 220], 0.1)
    assert_allclose(table, expected, rtol=1e-6)
    assert table.index.tolist() == [150, 220]
    traced = results.acceleration_factor(
        {"temp": 130}, pd.DataFrame({"temp": [220]}), method="profile"
    )
    slopes = on_time.conf_int(method="profile").iloc[1]
    assert_allclose(traced.iloc[0, 1:], np.exp(gaps[1] * slopes), rtol=1e-4)


def test_a_factor_that_depends_on_the_quantile_needs_one():
    formula = "Surv(time, status) ~ temp"
    results = Weibull.from_formula(formula, MOTORS, param_formulas={"shape": "~ temp"}).fit()
    with pytest.raises(ValueError, match="depends on the quantile"):
        results.acceleration_factor(130, 200)
    use, test = results.predict({"temp": [130, 200]}, "quantile", q=0.1)
    assert_allclose(results.acceleration_factor(130, 200, q=0.1).iloc[0, 0], use / test)


def test_a_lone_intercept_is_shown_as_the_scale():
    times = smlife.datasets.load_glass()["time"]
    plain = Weibull(times).fit()
    text = " ".join(str(Weibull.from_formula("time ~ 1", times.to_frame()).fit().summary()).split())
    scale, (low, high) = plain.params["scale"], plain.conf_int().loc["scale"]
    assert (
        f"scale = exp(Intercept) = {scale:.6g}, with the 95% interval {low:.6g} to {high:.6g}."
        in text
    )
