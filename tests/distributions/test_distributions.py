import pickle

import numpy as np
import pytest
from definitions import CASES
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats
from support import reference

import smlife
from smlife import reliability

REFERENCES = reference("distributions")
each_reference = pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["family"])


def frozen(case):
    return getattr(smlife, case["family"]).distribution(**case["params"])


@each_reference
def test_log_functions_into_the_far_tails(case):
    law = frozen(case)
    for point in case["points"]:
        t = point["t"]
        for name in ("logpdf", "logcdf", "logsf"):
            assert_allclose(getattr(law, name)(t), point[name], rtol=1e-9)
        if point["logcdf"] < -1e-3:
            assert_allclose(law.ppf(law.cdf(t)), t, rtol=1e-9)
        if -700 < point["logsf"] < -1e-3:
            assert_allclose(law.isf(law.sf(t)), t, rtol=1e-9)


@each_reference
def test_properties(case):
    law, expected = frozen(case), dict(case["properties"])
    found = {
        "mean": law.mean(),
        "var": law.var(),
        "moment3": law.moment(3),
        "median": law.median(),
        "bowley_skewness": law.bowley_skewness(),
        "moors_kurtosis": law.moors_kurtosis(),
        "mean_residual_life_at_median": law.mean_residual_life(law.median()),
        "mean_past_life_at_median": law.mean_past_life(law.median()),
        "mean_deviation_about_mean": law.mean_deviation(),
        "mean_deviation_about_median": law.mean_deviation(about="median"),
        "lorenz_at_half": law.lorenz(0.5),
        "bonferroni_at_half": law.bonferroni(0.5),
        "entropy": law.entropy(),
        "renyi_entropy_order_0_8": law.renyi_entropy(0.8),
        "mgf": law.mgf(expected.pop("mgf_s")),
        "mean_of_2nd_of_5": law.order_statistic(2, 5).mean(),
    }
    assert found == pytest.approx(expected, rel=1e-8)


SCIPY = [
    (smlife.ExponentiatedWeibull.distribution(2, 1.5, 0.4), stats.exponweib(0.4, 1.5, scale=2)),
    (smlife.Weibull.distribution(3e5, 0.4), stats.weibull_min(0.4, scale=3e5)),
    (smlife.Weibull.distribution(3, 1), stats.weibull_min(1, scale=3)),
    (smlife.Gompertz.distribution(0.1, 0.5), stats.gompertz(0.2, scale=2)),
    (smlife.LogLogistic.distribution(2, 4.5), stats.fisk(4.5, scale=2)),
    (smlife.Gamma.distribution(2, 3.5), stats.gamma(3.5, scale=2)),
    (smlife.LogNormal.distribution(2e-4, 1.5), stats.lognorm(1.5, scale=2e-4)),
    (smlife.extreme_value(2), stats.gumbel_l(scale=0.5)),
]


@pytest.mark.parametrize(("ours", "theirs"), SCIPY, ids=[ours.name for ours, _ in SCIPY])
def test_agrees_with_scipy_edges_included(ours, theirs):
    q = np.array([np.nan, -0.1, 0, 1e-6, 0.3, 0.9, 1, 1.1])
    t = np.r_[np.nan, -np.inf, -1, 0, theirs.ppf(q[3:6])]
    with np.errstate(all="ignore"):
        for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
            expected = np.array(getattr(theirs, name)(t))
            # scipy's own formulas give NaN at the start of some supports.
            known = ~np.isnan(expected) | np.isnan(t)
            assert_allclose(getattr(ours, name)(t)[known], expected[known], rtol=1e-8, err_msg=name)
        assert_allclose([ours.ppf(q), ours.isf(q)], [theirs.ppf(q), theirs.isf(q)], rtol=1e-8)
    assert [ours.pdf(np.inf), ours.cdf(np.inf), ours.sf(np.inf)] == [0, 1, 0]
    assert_allclose(
        [*ours.stats("mvsk"), ours.entropy()], [*theirs.stats("mvsk"), theirs.entropy()], rtol=1e-6
    )
    assert_allclose(
        [*ours.interval(0.9), *ours.support()],
        [*theirs.interval(0.9), *theirs.support()],
        rtol=1e-9,
    )
    assert stats.kstest(ours.rvs(2000, np.random.default_rng(1)), theirs.cdf).pvalue > 0.001


def test_gamma_closed_forms():
    shape, scale = 2.5, 3.0
    law, s, t = (
        smlife.Gamma.distribution(scale, shape),
        np.array([-40, -0.5, 0, 0.33]),
        np.array([0.1, 5, 90]),
    )
    assert_allclose(law.cgf(s), -shape * np.log1p(-scale * s), rtol=1e-9)
    assert_array_equal(law.mgf([1 / 3, 1]), np.inf)
    s = np.array([0, -0.7, 3, 60])
    assert_allclose(law.cf(s), (1 - 1j * scale * s) ** -shape, atol=1e-10)
    assert_allclose(
        law.cumulant([1, 2, 3, 4, 5]),
        shape * scale ** np.arange(1, 6) * [1, 1, 2, 6, 24],
        rtol=1e-8,
    )
    whole = scale**1.5 * special.poch(shape, 1.5)
    assert_allclose(
        law.incomplete_moment(1.5, t), whole * special.gammainc(shape + 1.5, t / scale), rtol=1e-9
    )
    upper = whole * special.gammaincc(shape + 1.5, t / scale)
    assert_allclose(law.incomplete_moment(1.5, t, tail="upper"), upper, rtol=1e-9)
    assert_allclose(
        law.conditional_moment(1.5, t), upper / special.gammaincc(shape, t / scale), rtol=1e-9
    )
    assert_allclose(law.moment([-1, -2.5]), [1 / (scale * (shape - 1)), np.inf], rtol=1e-9)
    assert_allclose(law.expect(np.log), special.digamma(shape) + np.log(scale), rtol=1e-9)
    assert_allclose(law.mode(), (shape - 1) * scale, rtol=1e-7)
    assert_allclose(law.hazard([0, 1e12, np.inf]), [0, 1 / scale, 1 / scale], rtol=1e-9)


def test_exponential_has_no_memory_however_far_out():
    law, t = smlife.Exponential.distribution(2.0), np.array([0, 1e-9, 3, 5000, 1e12])
    assert_allclose(law.mean_residual_life([-1, *t]), [3, *[2] * 5], rtol=1e-9)
    assert_allclose(law.rmst([*t, np.inf]), [*(-2 * np.expm1(-t / 2)), 2], rtol=1e-9)
    assert_allclose(law.reversed_hazard(t[1:3]), 0.5 / np.expm1(t[1:3] / 2), rtol=1e-12)
    assert_allclose(law.expect(lambda x: max(x, 4), lb=4, conditional=True), 6, rtol=1e-9)
    assert_allclose(
        law.renyi_entropy([0.5, 1, 3]),
        np.log(2) + np.array([np.log(4), 1, np.log(3) / 2]),
        rtol=1e-9,
    )
    assert_allclose(
        law.order_statistic([1, 4], 4).mean(), [0.5, 2 * (1 + 1 / 2 + 1 / 3 + 1 / 4)], rtol=1e-9
    )
    first = law.order_statistic(1, 4)
    assert_allclose(
        [first.logsf(5000), first.hazard(5000), first.isf(1e-300)],
        [-1e4, 2, 150 * np.log(10)],
        rtol=1e-9,
    )


def test_what_does_not_exist_is_infinite():
    heavy = smlife.LogLogistic.distribution(1, [0.9, 1, 1.001, 2])
    assert_allclose(heavy.mean(), [np.inf, np.inf, 1 / np.sinc(1 / 1.001), np.pi / 2], rtol=1e-8)
    assert_array_equal(heavy.var(), np.inf)
    assert_array_equal(heavy.mean_residual_life(2)[:2], np.inf)
    assert_allclose(heavy.rmst(3)[1], np.log(4), rtol=1e-9)
    assert_array_equal(smlife.Weibull.distribution(1, [0.5, 0.9999]).mgf(1e-3), np.inf)
    assert smlife.LogNormal.distribution(1, 0.1).mgf(1e-6) == np.inf
    assert smlife.GeneralizedGamma.distribution(1, 1, -0.5).moment(2) == np.inf
    assert smlife.Weibull.distribution(1, 0.5).renyi_entropy(2) == -np.inf
    with pytest.warns(integrate.IntegrationWarning, match="may not exist"):
        smlife.LogLogistic.distribution(1, 1.5).expect(lambda t: t**1.5)
    with pytest.warns(integrate.IntegrationWarning, match="may not exist"):
        smlife.LogLogistic.distribution(1, 0.8).expect()


def test_extreme_moments_stay_accurate():
    shapes = np.array([0.02, 0.1, 50, 1e4])
    assert_allclose(
        smlife.Weibull.distribution(1, shapes).mean(), special.gamma(1 + 1 / shapes), rtol=1e-9
    )
    assert_allclose(smlife.LogNormal.distribution(1, 5).moment(4), np.exp(200), rtol=1e-9)
    assert_allclose(
        smlife.LogNormal.distribution(1, 1e-5).var(), np.expm1(1e-10) * np.exp(1e-10), rtol=1e-8
    )
    assert_allclose(
        smlife.Rayleigh.distribution(1).cgf(300), 150**2 + np.log(300 * np.sqrt(np.pi)), rtol=1e-11
    )
    # Far out the cumulant generating function is the largest value of s t - t**shape.
    shapes = np.array([1.1, 1.01])
    assert_allclose(
        smlife.Weibull.distribution(1, shapes).cgf(10),
        (shapes - 1) * (10 / shapes) ** (shapes / (shapes - 1)),
        rtol=1e-7,
    )
    assert_allclose(smlife.Gamma.distribution(1e80, 1e6).stats("s"), 0.002, rtol=1e-6)
    needle = smlife.mixture(smlife.LogNormal, smlife.LogNormal).distribution(1e-3, 1.7, 1e-5, 1, 1)
    assert_allclose(needle.mean(), 1e-3 * 1.7 + 0.999 * np.exp(0.5), rtol=1e-9)


def test_gamma_extreme_value_follows_its_definition():
    law, y = smlife.gamma_extreme_value(beta=0.5, delta=2), np.array([-9.0, -1, 0, 2])
    edge = -np.log(-np.expm1(-np.exp(0.5 * y)))
    assert_allclose(law.cdf(y), special.gammaincc(2, edge), rtol=1e-11)
    density = 0.5 * edge * np.exp(0.5 * y - np.exp(0.5 * y))
    assert_allclose(law.pdf(y), density, rtol=1e-11)
    assert_allclose(
        smlife.extreme_value(2).mgf([-2, -1, 3]),
        [np.inf, special.gamma(0.5), special.gamma(2.5)],
        rtol=1e-9,
    )
    assert_allclose(smlife.extreme_value(2).cf(1.5), special.gamma(1 + 0.75j), atol=1e-10)
    assert_allclose(smlife.extreme_value(2).mode(), 0, atol=1e-7)


def test_modes():
    assert_allclose(
        smlife.Weibull.distribution(2, [0.5, 1, 3]).mode(),
        [0, 0, 2 * (2 / 3) ** (1 / 3)],
        rtol=1e-7,
    )
    two = smlife.mixture(smlife.LogNormal, smlife.LogNormal).distribution(0.005, 1, 0.1, 20, 0.1)
    assert_allclose(two.modes(), np.exp(-0.01) * np.array([1, 20]), rtol=1e-7)
    assert_allclose(two.mode(), 20 * np.exp(-0.01), rtol=1e-7)


def test_hazard_shapes():
    # This family's hazard is decided by shape and by shape times power, each against 1.
    law = smlife.ExponentiatedWeibull.distribution(
        1, [1, 2, 0.5, 3, 0.5, 1.05], [1, 1, 1, 0.2, 4, 0.9]
    )
    assert list(law.hazard_shape()) == [
        "constant",
        "increasing",
        "decreasing",
        "bathtub",
        "unimodal",
        "bathtub",
    ]
    assert smlife.WeibullExtension.distribution(1e4, 1, 0.05).hazard_shape() == "bathtub"
    assert smlife.LogNormal.distribution(1, 0.1).hazard_shape() == "unimodal"
    assert smlife.GompertzMakeham.distribution(1, 1e-9, 1).hazard_shape() == "increasing"
    assert smlife.ME.distribution(0.3, 1, 9).hazard_shape() == "decreasing"
    assert (
        smlife.mixture(smlife.Weibull, smlife.Weibull).distribution(0.5, 1, 4, 9, 4).hazard_shape()
        == "other"
    )


def test_arguments_and_parameters_broadcast():
    law = smlife.EGWG.distribution(a=[[0.4], [0.1]], b=[0, 0.5, 1], c=0.6, d=0.7, theta=0.8)
    one, t = smlife.EGWG.distribution(0.1, 0.5, 0.6, 0.7, 0.8), np.array([0.3, 0.8])[:, None, None]
    for name in (
        "pdf sf ppf hazard rmst mean_past_life mean_residual_life "
        "mgf cf lorenz renyi_entropy moment"
    ).split():
        found = getattr(law, name)(t)
        assert found.shape == (2, 2, 3)
        assert_allclose(found[1, 1, 1], getattr(one, name)(0.8), rtol=1e-9, err_msg=name)
    assert law.rvs((5, 2, 3), 0).shape == (5, 2, 3)
    assert law.mode().shape == law.entropy().shape == law.var().shape == (2, 3)
    assert isinstance(one.mean(), float)


def test_works_with_scipy_pickle_and_repr():
    law = smlife.MEGWG.distribution(**CASES["MEGWG"][1])
    draws = law.rvs(3000, np.random.default_rng(0))
    assert stats.kstest(draws, law.cdf).pvalue > 0.001
    assert stats.probplot(draws, dist=law)[1][2] > 0.995
    assert pickle.loads(pickle.dumps(law)).mean() == law.mean()
    assert repr(smlife.Weibull.distribution(scale=2, shape=1.5)) == "Weibull(scale=2, shape=1.5)"


def test_invalid_parameters_are_named():
    with pytest.raises(ValueError, match="shape of Weibull must be positive"):
        smlife.Weibull.distribution(1, [1, 0])
    with pytest.raises(ValueError, match="p of ME"):
        smlife.ME.distribution(1.5, 1, 2)
    with pytest.raises(TypeError, match="not theta"):
        smlife.GWG.distribution(a=1, b=1, c=1, d=1, theta=1)
    with pytest.raises(TypeError, match="shape must be given"):
        smlife.Weibull.distribution(scale=1)


@pytest.mark.parametrize(
    "name",
    [
        "EGWG",
        "EGPGW",
        "EGGM",
        "GEMW",
        "MEGWG",
        "GeneralizedGamma",
        "Gamma",
        "LogNormal",
        "LogLogistic",
        "GeneralizedGompertz",
    ],
)
@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(-5, 5), min_size=11, max_size=11))
def test_laws_are_coherent_over_wide_ranges(name, links):
    transforms = {"p": special.expit, "q": float}
    values = {
        key: transforms.get(key, np.exp)(link)
        for key, link in zip(CASES[name][1], links, strict=False)
    }
    law = getattr(smlife, name).distribution(**values)
    q = np.array([1e-100, 1e-8, 0.1, 0.5, 0.9])
    quantiles = law.ppf(q)
    t = np.sort(np.r_[np.geomspace(1e-300, 1e300, 121), quantiles])
    found = np.array([law.cdf(t), law.sf(t), law.pdf(t), law.hazard(t), law.logsf(t)])
    assert not np.isnan(found).any()
    assert (np.diff(found[0]) >= -1e-13).all()
    assert_allclose(found[0] + found[1], 1, rtol=1e-12)
    plain = (found[1] > 1e-100) & (found[2] > 1e-200) & (found[2] < 1e200)
    assert_allclose(found[3][plain], found[2][plain] / found[1][plain], rtol=1e-8)
    held = (quantiles > 1e-300) & (quantiles < 1e300)
    assert_allclose(law.cdf(quantiles[held]), q[held], rtol=1e-6)


def test_availability_of_exponential_life_and_repair():
    life, repair = smlife.Exponential.distribution([[1000.0], [5.0]]), stats.expon(scale=2)
    t, failing = np.array([0, 0.01, 3, 500, 1e6, np.inf]), 1 / np.array([[1000.0], [5.0]])
    expected = (0.5 + failing * np.exp(-(0.5 + failing) * t)) / (0.5 + failing)
    assert_allclose(reliability.availability(life, repair, t), expected, atol=1e-8)
    assert_allclose(reliability.availability(life, repair), expected[:, -1:], rtol=1e-10)
    assert_allclose(reliability.mtbf(life, repair), [[1002], [7]], rtol=1e-10)
    assert_allclose(reliability.maintainability(repair, 2), 1 - np.exp(-1))


@pytest.mark.parametrize(("up", "down"), [(0.4, 0.3), (400, 50)])
def test_availability_of_gamma_cycles(up, down):
    # With a common scale, the end of each life and of each repair is again gamma.
    t, cycles = (up + down) * np.array([0.3, 0.9, 4.9, 20.2]), np.arange(400)[:, None] * (up + down)
    expected = (
        np.where(cycles > 0, special.gammainc(cycles, t), 1) - special.gammainc(cycles + up, t)
    ).sum(axis=0)
    assert_allclose(
        reliability.availability(stats.gamma(up), smlife.Gamma.distribution(1, down), t),
        expected,
        atol=1e-7,
    )
