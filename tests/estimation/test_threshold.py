"""A time before which nothing fails, against scipy's laws with a location."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import assert_exact_derivatives, differences, quiet_fit

import smlife
from smlife import Weibull

TIMES = stats.weibull_min(1.9, 20, 10).rvs(60, random_state=3)
EARLY = stats.weibull_min(0.7, 10, 1).rvs(40, random_state=0)
ONE_ROW = {"row": [0]}


@pytest.fixture(scope="module")
def results():
    return Weibull(TIMES, threshold=True).fit()


def climbed(log_likelihood, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 20_000}
    found = optimize.minimize(
        lambda p: -log_likelihood(*p), start, method="Nelder-Mead", options=options
    )
    return found.x, -found.fun


def plain_llf(scale, shape, threshold):
    return stats.weibull_min.logpdf(TIMES, shape, threshold, scale).sum()


def test_the_maximum_and_the_profile_interval(results):
    params, llf = climbed(plain_llf, [10, 2, 19])
    assert_allclose([*results.params, results.llf], [*params, llf], rtol=1e-6)
    for limit in results.conf_int(method="profile").loc["threshold"]:
        top = climbed(lambda scale, shape, at=limit: plain_llf(scale, shape, at), [10, 2])[1]
        assert_allclose(2 * (llf - top), stats.chi2.isf(0.05, 1), rtol=1e-4)
    assert results.conf_int().loc["threshold", 1] < TIMES.min()
    assert (results.sample_params(200, seed=0)["threshold"] < TIMES.min()).all()


@pytest.mark.parametrize(("unit", "shift"), [(1e-9, 0), (1e12, 0), (1, 1e6)])
def test_the_unit_and_the_origin_of_time_do_not_matter(results, unit, shift):
    other = Weibull(unit * TIMES + shift, threshold=True).fit()
    assert_allclose((other.params - [0, 0, shift]) / [unit, 1, unit], results.params, rtol=1e-6)


def test_covariates_and_every_kind_of_row():
    generator = np.random.default_rng(1)
    x, kind = generator.normal(size=200), np.arange(200) % 5
    life = 5 + 4 * generator.weibull(2.2, 200) * np.exp(0.4 * x)
    end = generator.uniform(2, 14, 200)
    lower = np.select([kind == 1, kind == 2], [np.minimum(life, end), np.floor(life / 3) * 3], life)
    upper = np.select([(kind == 1) & (life > end), kind == 2], [np.inf, lower + 3], lower)
    entry = np.where(kind == 3, life * generator.random(200), 0)

    def llf(intercept, slope, shape, threshold):
        law = stats.weibull_min(shape, threshold, np.exp(intercept + slope * x))
        with np.errstate(divide="ignore"):
            between = np.log(law.sf(lower) - law.sf(upper))
        return (np.where(lower == upper, law.logpdf(lower), between) - law.logsf(entry)).sum()

    exog = np.column_stack([np.ones(200), x])
    model = Weibull(lower, exog, upper=upper, entry=entry, threshold=True)
    fit = model.fit()
    assert_allclose(fit.params, climbed(llf, [1.4, 0.4, 2, 4.5])[0], rtol=1e-5)
    assert_allclose(model.loglike([1.5, 0.3, 2.5, 4.1]), llf(1.5, 0.3, 2.5, 4.1), rtol=1e-12)
    assert_exact_derivatives(model, [1.5, 0.3, 2.5, 4.1])


@pytest.mark.parametrize(
    "family",
    [
        smlife.LogNormal,
        smlife.Gompertz,
        smlife.EGWG,
        smlife.mixture(smlife.Exponential, Weibull),
        smlife.family(form="cdf")(lambda t, s, k: 1 - np.exp(-((t / s) ** k))),
    ],
    ids=lambda family: family.__name__,
)
def test_any_family_is_that_of_the_time_past_it(family):
    held = quiet_fit(family(TIMES, threshold=True, fixed={"threshold": 15}))
    assert_allclose(held.llf, quiet_fit(family(TIMES - 15)).llf, atol=1e-4)
    assert quiet_fit(family(TIMES, threshold=True)).llf > held.llf - 1e-6


def test_a_held_threshold_only_shifts_the_limits():
    held, plain = (
        Weibull(TIMES, threshold=True, fixed={"threshold": 21}).fit(),
        Weibull(TIMES - 21).fit(),
    )
    one, other = (
        fit.get_prediction(ONE_ROW, "quantile", q=[0, 1e-4, 0.5]) for fit in (held, plain)
    )
    assert_allclose(one.conf_int(), 21 + other.conf_int(), rtol=1e-8)


def test_predictions_and_the_distribution_are_scipys(results):
    def law(params):
        return stats.weibull_min(params[1], params[2], params[0])

    own, peer, times = results.get_distribution(), law(results.params.to_numpy()), [0, 15, 22, 30]
    for name in ("pdf", "cdf", "logsf"):
        assert_allclose(getattr(own, name)(times), getattr(peer, name)(times), rtol=1e-10)
    assert_allclose(
        [*own.stats("mvsk"), own.entropy()], [*peer.stats("mvsk"), peer.entropy()], 1e-7
    )
    assert (own.support(), own.hazard_shape()) == (pytest.approx(peer.support()), "increasing")
    assert_allclose(own.rmst([15, 30]), [15, peer.expect(lambda t: min(t, 30))], rtol=1e-6)
    for which, asked, value in [
        ("mean", {}, lambda p: law(p).mean()),
        ("quantile", {"q": [0, 0.1]}, lambda p: law(p).ppf([0, 0.1])),
        ("median", {"given": 26}, lambda p: law(p).isf(law(p).sf(26) / 2)),
        ("hazard", {"times": 25}, lambda p: law(p).pdf(25) / law(p).sf(25)),
        ("survival", {"times": 30, "given": 10}, lambda p: law(p).sf(30)),
    ]:
        found, params = results.get_prediction(ONE_ROW, which, **asked), results.params.to_numpy()
        slopes = np.atleast_2d(differences(value, params))
        assert_allclose(found.predicted, value(params), rtol=1e-8)
        assert_allclose(found.se**2, np.diag(slopes @ results.cov_params() @ slopes.T), rtol=1e-6)


@pytest.mark.parametrize(("method", "tolerance"), [("link", 0.1), ("profile", 0.01)])
def test_limits_near_it_invert_the_likelihood_ratio(results, method, tolerance):
    threshold, (low, high) = results.params["threshold"], results.conf_int(method="profile").iloc[2]
    times = [low - 0.1, threshold - 0.3, threshold + 0.01]
    limits = results.get_prediction(ONE_ROW, "cdf", times, method=method).conf_int().to_numpy()
    assert not limits[0].any() and not limits[:, 0].any()
    for time, share in zip(times[1:], limits[1:, 1], strict=True):

        def held(shape, start, time=time, share=share):
            scale = max(time - start, 1e-9) / (-np.log1p(-share)) ** (1 / shape)
            return plain_llf(scale, shape, start)

        fall = results.llf - climbed(held, [2, time - 1])[1]
        assert_allclose(2 * fall, stats.chi2.isf(0.05, 1), rtol=tolerance)
    start = results.get_prediction(None, "quantile", q=0, average=True, method=method)
    assert_allclose(start.summary_frame().drop(columns="se"), [[threshold, low, high]], 1e-6)


@pytest.mark.sweep
def test_a_forecast_and_a_band_allow_for_an_earlier_one(results):
    times = results.params["threshold"] + np.array([-0.5, 0.01, 0.5, 5])
    most = results.get_prediction(ONE_ROW, "cdf", times, method="profile").conf_int()["ci_upper"]
    assert_allclose(results.forecast(times, ages=0, counts=1e6)["upper"], 1e6 * most, rtol=0.06)
    traced = results.forecast(times[1], ages=0, counts=1e6, method="profile")
    assert_allclose(traced["upper"], 1e6 * most.iloc[1], rtol=0.06)
    figure = smlife.plots.survival(results, times=times)
    band = figure.axes[0].collections[0].get_paths()[0].vertices
    assert_allclose([1 - band[band[:, 0] == t, 1].min() for t in times], most, rtol=0.06)
    plt.close(figure)


def test_without_a_profile_there_are_no_limits_near_it(results):
    robust, near = results.model.fit(cov_type="HC0"), results.params["threshold"] + 0.01
    with pytest.warns(UserWarning, match="near the threshold"):
        table = robust.get_prediction(ONE_ROW, "cdf", [0, near, 30]).conf_int()
    assert table.isna().all(axis=1).tolist() == [False, True, False]
    with pytest.warns(UserWarning, match="limits are NaN"), pytest.warns(match="near the thresh"):
        assert np.isnan(robust.forecast(near, ages=0, counts=1000)["upper"].item())


def test_it_is_tested_against_none_at_the_boundary(results):
    statistic, pvalue, df = results.compare_lr_test(Weibull(TIMES).fit())
    shape, _, scale = stats.weibull_min.fit(TIMES, floc=0)
    assert_allclose(statistic, 2 * (results.llf - plain_llf(scale, shape, 0)), rtol=1e-6)
    assert (pvalue, df) == (pytest.approx(stats.chi2.sf(statistic, 1) / 2), 1)
    assert results.submodel_tests()["pvalue"]["Weibull without a threshold"] == pvalue
    with pytest.raises(ValueError, match="cannot have its threshold"):
        quiet_fit(smlife.EGWG(TIMES)).compare_lr_test(results)


def test_a_profile_beyond_the_first_failure_is_refused(results):
    with pytest.raises(ValueError, match=r"below the first failure, .* not 40"):
        results.profile("threshold", [10, 40])


def test_it_can_rest_at_zero():
    skewed_left = stats.gumbel_l(10).rvs(100, random_state=4)
    fit, plain = Weibull(skewed_left, threshold=True).fit(), Weibull(skewed_left).fit()
    assert (fit.verdict, fit.params["threshold"]) == ("regular", 0)
    start = fit.get_prediction(ONE_ROW, "quantile", q=0).conf_int()
    assert_allclose(start, fit.conf_int(method="profile", cols=["threshold"]))
    assert (fit.compare_lr_test(plain).pvalue, fit.get_distribution().support()[0]) == (1, 0)


@pytest.mark.parametrize(
    ("name", "verdict", "words"),
    [
        ("Weibull", "unbounded", "rises without end"),
        ("Gamma", "unbounded", "rises without end"),
        ("Exponential", "limit", "rises all the way"),
    ],
)
def test_the_first_failure_gets_a_true_verdict_and_spacings_are_offered(name, verdict, words):
    model = getattr(smlife, name)(EARLY, threshold=True)
    with pytest.warns(ConvergenceWarning, match=f"{words}.* 10.0035.*criterion='spacings'"):
        fit = model.fit()
    assert (fit.verdict, fit.bse.isna().all()) == (verdict, True)
    assert model.fit(criterion="spacings").verdict == "regular"


def test_spacings_follow_their_definition():
    def log_product(scale, shape, threshold):
        cdf = stats.weibull_min.cdf(np.sort(EARLY), shape, threshold, scale)
        return np.log(np.maximum(np.diff(np.r_[0, cdf, 1]), 1e-300)).sum()

    fit = Weibull(EARLY, threshold=True).fit(criterion="spacings")
    assert_allclose(fit.params, climbed(log_product, [1, 0.8, 9.99])[0], rtol=1e-6)


def test_spacings_are_not_offered_where_they_are_refused():
    with pytest.warns(ConvergenceWarning, match="fixed=.* not available with covariates"):
        Weibull(EARLY, np.arange(40) % 2, status=1, threshold=True).fit()


def test_a_peak_on_an_inspection_time_is_found_and_named():
    lower = np.floor(5 * stats.weibull_min(0.7, 3).rvs(60, random_state=1)) / 5
    with pytest.warns(ConvergenceWarning, match="corner, with the threshold at 3,"):
        fit = Weibull(lower, upper=lower + 0.2, threshold=True).fit()
    assert_allclose(fit.llf, Weibull(lower - 3, upper=lower - 2.8).fit().llf, atol=1e-6)


def test_a_narrow_group_near_it_is_no_spike():
    generator = np.random.default_rng(5)
    x = generator.normal(size=300)
    times = 1e5 + stats.fisk(1.5).rvs(300, generator) * np.exp(0.5 * x)
    fit = smlife.LogLogistic(times, np.column_stack([np.ones(300), x]), threshold=True).fit()
    assert_allclose(fit.params - [0, 0, 0, 1e5], [0, 0.5, 1.5, 0], atol=0.2)


def test_many_rows():
    times = stats.weibull_min(1.8, 5).rvs(5000, random_state=0)
    fit = smlife.GeneralizedGamma(times, threshold=True).fit()
    assert (
        fit.llf > stats.weibull_min.logpdf(times, *stats.weibull_min.fit(times, 2, loc=4.9)).sum()
    )
    assert fit.verdict == "regular"


def test_redrawn_rows_have_their_own_first_failure(results):
    with pytest.warns(UserWarning, match="puts the threshold too late"):
        assert results.bootstrap(20).params["threshold"].max() > TIMES.min()
    with pytest.warns(UserWarning, match="puts the threshold too late"):
        results.get_prediction(ONE_ROW, "quantile", q=0.01, method="bootstrap", nrep=3)


def test_it_is_saved_without_its_rows(results, tmp_path):
    copy = pickle.loads(pickle.dumps(results))
    copy.save(tmp_path / "fit", remove_data=True)
    loaded = smlife.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.conf_int(), results.conf_int())
    assert loaded.get_distribution().mean() == results.get_distribution().mean()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"threshold": 5.0}, "True or False"),
        ({"threshold": True, "fixed": {"threshold": 50}}, "below the first failure"),
        (
            {"threshold": True, "param_formulas": {"threshold": TIMES > 30}},
            "param_formulas.*threshold",
        ),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(ValueError, match=words):
        Weibull(TIMES, **options)
