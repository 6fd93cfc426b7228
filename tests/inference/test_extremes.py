"""Intervals of any width, the ends of the time axis, and requests of absurd size."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from definitions import CASES
from numpy.testing import assert_allclose
from scipy import stats
from support import fit_formula, quiet_fit

import smlife

ENDS = np.array([0, 5e-324, 1e-300, 1e10, 1e300, 1.7e308, np.inf])


@pytest.mark.parametrize("width", [0, 1e-12, 1e-8, 1e-5, 9e-4, 2e-3])
@pytest.mark.parametrize("values", [(1.3, 1.5), (1.1, 40.0)])
def test_a_narrow_interval_has_the_likelihood_and_curvature_of_mpmath(width, values):
    lower = np.array([0.3, 0.9, 1.05, 1.2])
    upper = np.maximum(lower * (1 + width), np.nextafter(lower, 2))

    def loglike(scale, shape):
        tails = (
            [mpmath.exp(-((mpmath.mpf(t) / scale) ** shape)) for t in e] for e in (lower, upper)
        )
        return sum(mpmath.log(one - other) for one, other in zip(*tails, strict=True))

    with mpmath.workdps(120):
        found = [float(mpmath.diff(loglike, values, k)) for k in [(0, 0), (2, 0), (1, 1), (0, 2)]]
    model = smlife.Weibull(lower, upper=upper)
    assert_allclose(model.loglike(values), found[0], rtol=1e-9)
    assert_allclose(model.hessian(values)[np.triu_indices(2)], found[1:], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "options"), [("LogNormal", {"cure": True}), ("GEW", {}), ("Gamma", {"effect": "ph"})]
)
def test_intervals_of_one_rounding_error_fit_as_exact_times(veteran, name, options):
    data = veteran.assign(time=veteran["time"] * 1.0)[:60]
    data["upper"] = np.where(data["status"], np.nextafter(data["time"], np.inf), np.inf)
    exact, narrow = (
        fit_formula(name, "time ~ karno", data, **options, **k) for k in ({}, {"upper": "upper"})
    )
    assert narrow.verdict == exact.verdict
    assert_allclose(narrow.bse["karno"], exact.bse["karno"], rtol=1e-4)
    assert_allclose(narrow.resid_deviance, exact.resid_deviance, atol=1e-3)


def test_a_spike_on_narrow_intervals_is_still_a_spike(aarset):
    times = np.array(aarset, dtype=float)
    exact, narrow = (quiet_fit(smlife.GEW(times, upper=times * k)) for k in (1, 1 + 1e-12))
    assert_allclose(narrow.params, exact.params, rtol=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_functions_have_limits_at_both_ends(name):
    law = getattr(smlife, name).distribution(**CASES[name][1])
    for method in (law.pdf, law.cdf, law.hazard, law.cumhaz, law.reversed_hazard):
        assert not np.isnan(method(ENDS)).any()
    assert_allclose(law.reversed_hazard(ENDS[4:]), law.pdf(ENDS[4:]), rtol=1e-9)


@pytest.mark.parametrize("average", [False, True])
def test_an_exponential_hazard_has_the_same_error_at_every_time(average):
    results = smlife.Exponential([4, 8, 12, 16]).fit()
    found = results.get_prediction(which="hazard", times=ENDS, average=average)
    assert_allclose(found.summary_frame()[["predicted", "se"]] - [0.1, 0.05], 0, atol=1e-9)
    assert_allclose(results.get_prediction(which="pdf", times=0, average=average).se, 0.05)


@pytest.mark.parametrize("name", ["Weibull", "GompertzMakeham", "EGWG"])
def test_predictions_have_limits_at_both_ends(veteran, name):
    results = getattr(smlife, name).from_formula("time ~ karno", veteran).fit(penalty=True)
    for which in ("survival", "cdf", "pdf", "hazard", "cumhaz", "rmst"):
        for average in (False, True):
            table = results.get_prediction(
                veteran[:2], which, ENDS, average=average
            ).summary_frame()
            assert not table["predicted"].isna().any()
            assert not table[np.isfinite(table["predicted"])].isna().any(axis=None)


def test_standardised_moments_stay_finite_where_raw_ones_overflow():
    law, w = smlife.LogNormal.distribution(1e200, 10), np.exp(100.0)
    assert_allclose(law.stats("sk"), [(w + 2) * np.sqrt(w - 1), w**4], rtol=1e-6)
    assert_allclose(law.std(), 1e200 * w, rtol=1e-6)


def test_numpys_global_seed_makes_draws_repeatable(aarset):
    results = smlife.Weibull(aarset).fit()
    for draw in (
        lambda: results.get_distribution().rvs(3),
        results.simulate,
        results.sample_params,
    ):
        np.random.seed(1)  # noqa: NPY002
        first, second = draw(), draw()
        np.random.seed(1)  # noqa: NPY002
        assert np.array_equal(first, draw())
        assert not np.array_equal(first, second)


def test_a_large_mixture_fits_no_worse_than_one_component():
    times = stats.lognorm(1.5).ppf((np.arange(40) + 0.5) / 40)
    results = quiet_fit(smlife.mixture(*[smlife.Exponential] * 9)(times), search=0.1)
    assert results.llf > stats.expon(scale=times.mean()).logpdf(times).sum()


WIDE = pd.DataFrame(np.random.default_rng(0).random((50, 41))).add_prefix("x")


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (lambda t: smlife.EGWG(t).fit(search=1e9), "search .* at most 1,000"),
        (lambda t: smlife.compare(t, search=1e9), "search .* at most 1,000"),
        (lambda t: smlife.Weibull(t).fit().bootstrap(10**12), "nrep .* 1,000,000"),
        (lambda t: smlife.Weibull(t).fit().gof(10**12), "nrep .* 1,000,000"),
        (lambda t: smlife.Weibull(t).fit().conf_int(method="bootstrap", nrep=10**12), "nrep"),
        (lambda t: smlife.Weibull(t).fit().sample_params(10**12), "n must be .* 10,000,000"),
        (lambda t: smlife.mixture(*[smlife.Weibull] * 500), "at most 20 components"),
        (lambda t: smlife.mixture(*[smlife.Weibull, smlife.Gamma] * 8)(t).fit(), "limit of 256"),
        (lambda t: smlife.Weibull(t, np.broadcast_to(1.0, (50, 10**8))), "5,000 columns"),
        (lambda t: smlife.Weibull.from_formula("x0 ~ bs(x1, df=10**9)", WIDE), "5,000 columns"),
        (lambda t: smlife.Weibull.from_formula("x0 ~ " + "*".join(WIDE), WIDE), "5,000 columns"),
        (
            lambda t: smlife.Weibull.from_formula(f"x0 ~ ({'+'.join(WIDE)})**9", WIDE),
            "5,000 columns",
        ),
    ],
)
def test_a_request_past_a_limit_is_refused(aarset, request_, words):
    with pytest.raises(ValueError, match=words):
        request_(aarset)


@pytest.mark.parametrize("p", [1e-13, 1e-6, 4e-4, 2e-3, 40])
@pytest.mark.parametrize("q", [0, -0.7, 4])
def test_the_generalized_f_keeps_its_digits_as_it_nears_the_generalized_gamma(q, p):
    life, delta = (
        smlife.GeneralizedF.distribution(1, 1, q, p),
        mpmath.sqrt(mpmath.mpf(q) ** 2 + 2 * mpmath.mpf(p)),
    )
    one, other = 2 / (delta**2 + q * delta), 2 / (delta**2 - q * delta)

    def log_density(w):
        logit = delta * w + mpmath.log(one / other)
        kernel = one * logit - (one + other) * mpmath.log1p(mpmath.exp(logit))
        return kernel + mpmath.log(delta / mpmath.beta(one, other))

    for w in (-9.0, -0.5, 0.2, 5.0):
        with mpmath.workdps(40):
            top, step = log_density(w), np.sign(w) / max(abs(mpmath.diff(log_density, w)), 0.1)
            ratio = abs(step) * mpmath.quad(
                lambda u, w=w, top=top, step=step: mpmath.exp(log_density(w + u * step) - top),
                [0, 1, 8, 80],
                method="gauss-legendre",
                maxdegree=5,
            )
        t = np.exp(w)
        found = life.logpdf(t) + w, life.logsf(t) if w > 0 else life.logcdf(t)
        assert_allclose(found, [float(top), float(top + mpmath.log(ratio))], rtol=1e-9)


@pytest.mark.parametrize("q", [0.0, 0.8])
def test_the_generalized_f_has_its_slope_on_the_boundary(q):
    times = np.geomspace(0.2, 4, 9)
    model = smlife.GeneralizedF(times, status=np.arange(9) % 2)
    heights = [model.loglike([1, 0.9, q, p]) for p in (0, 0.002, 0.004, 0.006)]
    slope = np.array([-11, 18, -9, 2]) @ heights / 0.012
    assert model.score([1, 0.9, q, 0])[-1] == pytest.approx(slope, rel=1e-5)
    gamma = smlife.GeneralizedGamma(times, status=np.arange(9) % 2)
    assert_allclose(model.hessian([1, 0.9, q, 0])[:3, :3], gamma.hessian([1, 0.9, q]), rtol=1e-9)
