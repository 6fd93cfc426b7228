"""Where the delta method fails, limits are right, or a warning says why they are not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from drawn_cases import Case
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import smlife

CHI2 = stats.chi2(1).ppf(0.95)


def with_a_cure(cured):
    lives = np.where(np.arange(100) < cured, np.inf, np.random.default_rng(3).weibull(1.5, 100))
    return smlife.Weibull(np.minimum(lives, 6), status=lives <= 6, cure=True).fit(), lives


def test_a_median_that_is_not_reached_has_a_lower_limit():
    results, lives = with_a_cure(53)

    def drop(median):
        def loss(point):
            law = stats.weibull_min(np.exp(point[0]), scale=np.exp(point[1]))
            susceptible = 0.5 / law.cdf(median)
            failed = np.log(susceptible * law.pdf(lives[lives <= 6])).sum()
            return -failed - (lives > 6).sum() * np.log1p(-susceptible * law.cdf(6))

        return 2 * (results.llf + optimize.minimize(loss, [0.4, -0.3], method="Nelder-Mead").fun)

    limits = results.get_prediction(which="median", average=True, method="profile").conf_int()
    assert_allclose(drop(limits["ci_lower"].item()), CHI2, atol=0.01)
    assert limits["ci_upper"].item() == np.inf
    with pytest.warns(UserWarning, match="estimate is infinite.*method='profile'"):
        assert results.get_prediction(which="median", average=True).conf_int().isna().all(axis=None)


def test_a_median_that_may_never_come_is_not_given_a_confident_upper_limit():
    results, _ = with_a_cure(46)
    with pytest.warns(UserWarning, match="no upper limit"):
        results.get_prediction(which="median", average=True).conf_int()
    profile = results.get_prediction(which="median", average=True, method="profile")
    assert profile.conf_int()["ci_upper"].item() == np.inf
    with warnings.catch_warnings(action="error"):
        results.get_prediction(which="quantile", q=0.1, average=True).conf_int()


def test_a_b_life_near_a_threshold_has_the_likelihood_s_limit():
    times = 500 + 100 * np.random.default_rng(3).weibull(2, 25)
    results = smlife.Weibull(times, threshold=True).fit()

    def drop(life):
        def loss(point):
            threshold, shape = max(life - np.exp(point[0]), 0), np.exp(point[1])
            scale = (life - threshold) / (-np.log(0.99)) ** (1 / shape)
            return -stats.weibull_min.logpdf(times, shape, threshold, scale).sum()

        return 2 * (results.llf + optimize.minimize(loss, [4, 1.3], method="Nelder-Mead").fun)

    expected = optimize.brentq(lambda life: drop(life) - CHI2, 400, 500, xtol=0.01)
    found = results.get_prediction(which="quantile", q=0.01, average=True).conf_int()["ci_lower"]
    assert_allclose(found, expected, atol=10)


def test_a_survival_that_rounds_to_zero_keeps_its_upper_limit():
    results = smlife.Weibull([3.0, 4, 5, 5.5, 7]).fit()
    cumhaz, survival = (
        results.get_prediction(None, which, 40, average=True).summary_frame().iloc[0]
        for which in ("cumhaz", "survival")
    )
    assert survival["predicted"] == 0 < survival["ci_upper"]
    assert_allclose(survival["ci_upper"], np.exp(-cumhaz["ci_lower"]))


def spread_of_draws(name, penalty, count, share, seed):
    """Of the survival late in the follow-up: the draws' deviation and bias, in standard errors."""
    random = np.random.default_rng(seed)
    arm = random.integers(2, size=count)
    life = random.lognormal(4.2, 2.0, count) * np.exp(0.3 * arm)
    end = np.quantile(life, share)
    data = pd.DataFrame({"t": life.clip(max=end), "s": life <= end, "arm": arm})
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = getattr(smlife, name).from_formula("Surv(t, s) ~ arm", data).fit(penalty=penalty)
        draws = [] if caught else results.sample_params(400, seed=seed).to_numpy()
    if caught:
        return np.nan, np.nan
    row, time = {"arm": 1}, np.quantile(life, 0.8 * share)
    values = np.array([results.model.predict(own, row, "survival", time) for own in draws])
    fitted = results.get_prediction(row, "survival", time)
    error = fitted.se.item()
    return values.std() / error, (values.mean() - fitted.predicted.item()) / error


@pytest.mark.parametrize(
    ("name", "penalty"), [("GeneralizedGamma", False), ("EGWG", True), ("GEMW", True)]
)
@pytest.mark.sweep
def test_drawn_parameters_describe_the_curve_under_heavy_censoring(name, penalty):
    deviation, bias = spread_of_draws(name, penalty, 900, 0.2, seed=1)
    # 400 draws give a deviation to 3.5% and a mean to 0.05.
    assert 0.85 < deviation < 1.2
    assert abs(bias) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize(("count", "share"), [(900, 0.2), (2000, 0.03), (100, 0.5), (200, 0.99)])
@pytest.mark.parametrize("name", ["Weibull", "GeneralizedGamma", "EGWG", "EGPGW", "EGGM", "GEMW"])
def test_drawn_parameters_describe_the_curve_in_many_samples(name, count, share):
    penalty = name not in ("Weibull", "GeneralizedGamma")
    found = np.array([spread_of_draws(name, penalty, count, share, k) for k in range(500, 520)])
    deviations, biases = found[~np.isnan(found[:, 0])].T
    print(f"\n{name} {count} {share}: {len(biases)} silent fits, deviations", end=" ")
    print(np.percentile(deviations, [0, 50, 100]).round(2), np.abs(biases).max().round(2))
    assert 0.9 < np.median(deviations) < 1.15
    assert deviations.max() < 1.5
    assert np.abs(biases).max() < 0.5


def test_limits_are_called_rough_where_fits_with_the_threshold_held_change_maximum():
    data = Case(0, "EGPGW", "aft", frozenset({"threshold"})).data

    def fit(family, **options):
        model = family.from_formula("time ~ x + g", data, upper="upper", threshold=True, **options)
        return model.fit(penalty=True)

    def limits(results):
        return results.get_prediction(data[:1], "survival", data["upper"].min() * 0.99).conf_int()

    flexible = fit(smlife.EGPGW)
    with pytest.warns(UserWarning, match="limits are rough.*fewer parameters.*fixed="):
        limits(flexible)
    for advised in (fit(smlife.Weibull), fit(smlife.EGPGW, fixed={"threshold": 0.3})):
        with warnings.catch_warnings(action="error"):
            assert np.isfinite(limits(advised)).all(axis=None)


def test_a_variance_that_no_float_holds_is_named():
    lives = np.random.default_rng(0).weibull(1.5, 50)
    usual, tiny = (smlife.Weibull(lives * unit).fit() for unit in (1, 1e-170))
    with pytest.warns(UserWarning, match="variance of scale lies outside the range of a float"):
        assert tiny.cov_params().loc["scale", "scale"] == 0
    assert_allclose(tiny.bse, usual.bse * [1e-170, 1])
    assert_allclose(tiny.conf_int().iloc[0], usual.conf_int().iloc[0] * 1e-170)
    assert_allclose(tiny.t_test(([1, 0], 1e-170)).pvalue, usual.t_test(([1, 0], 1)).pvalue)


@pytest.mark.parametrize(("seed", "is_open"), [(1, True), (3, False)])
def test_a_profile_is_followed_up_to_where_the_mean_diverges(seed, is_open):
    """Over a gamma frailty, a Weibull's mean is infinite once the variance reaches the shape."""
    random, site = np.random.default_rng(seed), np.arange(100) // 4
    lives = 10 * (random.exponential(size=100) / random.gamma(1 / 0.9, 0.9, 25)[site]) ** (1 / 1.5)
    times, failed = np.minimum(lives, 40), lives < 40
    results = smlife.Weibull(times, status=failed, frailty="gamma", groups=site).fit()
    upper = results.get_prediction(average=True, method="profile").conf_int().iloc[0, 1]
    assert np.isinf(upper) == is_open

    def loss(point):
        shape, variance = point[0], point[0] * special.expit(point[1])
        k, events = 1 / variance, np.bincount(site, failed)
        unit_mean = k ** (1 + 1 / shape) * special.beta(k - 1 / shape, 1 + 1 / shape)
        cumhaz = (times * unit_mean / min(upper, 1e8)) ** shape
        shared = special.gammaln(k + events) - special.gammaln(k) - events * np.log(k)
        shared -= (k + events) * np.log1p(np.bincount(site, cumhaz) / k)
        return -np.log(shape * cumhaz / times)[failed].sum() - shared.sum()

    start = [1.4, np.log(min(upper, 1e8) / 10)]
    ratio = 2 * (results.llf + optimize.minimize(loss, start, method="Nelder-Mead").fun)
    assert ratio < CHI2 if is_open else ratio == pytest.approx(CHI2, abs=1e-3)
