"""Every law runs from S = 1 to its true limit, whatever is built on it."""

import numpy as np
import pandas as pd
import pytest
from definitions import CASES
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import smlife

TIMES = np.r_[0, np.geomspace(1e-300, 1e-3, 100), np.geomspace(2e-3, 1e3, 200)]
TIMES = np.r_[TIMES, np.geomspace(2e3, 1e300, 100), np.inf]
PLAIN = [name for name in CASES if name not in ("ME", "MGE", "MGWG", "MEGWG")]
ROWS = pd.DataFrame({"time": [0.5, 1.0, 1.5, 2.0], "x": [0, 1, 0, 1], "lot": [0, 0, 1, 1]})
ROW, RATIO = {"x": 1}, 1.7
#: The values of each generator, and its S from the baseline's F and S.
GENERATORS = {
    "exponentiated": ([2.5], lambda F, S: -np.expm1(2.5 * np.log1p(-S))),
    "exponentiated_generalized": ([0.6, 2], lambda F, S: S**0.6 * (2 - S**0.6)),
    "gamma_generated": ([0.7], lambda F, S: special.gammainc(0.7, -np.log1p(-S))),
    "kumaraswamy": ([2, 0.7], lambda F, S: (S * (1 + F)) ** 0.7),
    "beta_generated": ([1.5, 0.8], lambda F, S: special.betainc(0.8, 1.5, S)),
    "marshall_olkin": ([3], lambda F, S: 3 * S / (F + 3 * S)),
    "transmuted": ([1], lambda F, S: S * S),
    "alpha_power": ([4], lambda F, S: -4 * np.expm1(-S * np.log(4)) / 3),
    "odd_log_logistic": ([1.4], lambda F, S: S**1.4 / (F**1.4 + S**1.4)),
}


def baseline(name):
    return getattr(smlife, name).distribution(**CASES[name][1])


def held(name, values=None, **options):
    """A fit with every value held, in which x = 1 has the effect ``RATIO``."""
    family = getattr(smlife, name) if isinstance(name, str) else name
    fixed = {**(CASES[name][1] if isinstance(name, str) else {}), **(values or {})}
    groups = {"groups": "lot"} if "frailty" in options else {}
    fixed["x"] = np.log(RATIO)
    return family.from_formula("time ~ 0 + x", ROWS, fixed=fixed, **groups, **options).fit()


def assert_whole(law, limit=0.0):
    sf, cdf = np.ravel(law.sf(TIMES)), np.ravel(law.cdf(TIMES))
    assert sf[0] == 1 and sf[-1] == pytest.approx(limit, rel=1e-12, abs=0)
    assert np.all(np.diff(sf) <= 1e-12)
    assert_allclose(sf + cdf, 1, rtol=1e-9)
    for rate in (law.pdf, law.hazard):
        assert np.all(rate(TIMES) >= 0)
    levels = (1 - limit) * np.array([1e-9, 0.01, 0.5, 0.99])
    times = np.ravel(law.ppf(levels))
    assert not np.isnan(times).any()
    is_float = (times > 0) & (times < np.inf)
    assert_allclose(np.ravel(law.cdf(times))[is_float], levels[is_float], rtol=1e-6)


def assert_follows(law, survival):
    """The median and restricted mean by scipy, from the closed form."""
    with np.errstate(all="ignore"):
        median = np.exp(optimize.brentq(lambda x: survival(np.exp(x)) - 0.5, -30, 30, xtol=1e-12))
        nodes = np.geomspace(1e-12, 9.0, 40)
        pieces = integrate.tanhsinh(survival, nodes[:-1], nodes[1:], rtol=1e-10, maxlevel=4)
    assert_allclose([law.median(), law.rmst(9.0)], [[median], [pieces.integral.sum()]], rtol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_proportional_odds(name):
    base, results = baseline(name), held(name, effect="po")
    law = results.get_distribution(ROW)
    assert_whole(law)
    assert_follows(law, lambda t: base.sf(t) / (base.sf(t) + RATIO * base.cdf(t)))
    assert results.predict(ROW).item() == pytest.approx(law.mean().item(), rel=1e-7)
    assert 0 < law.mean() < base.mean()
    assert np.isfinite(results.simulate(seed=0)).all()


@pytest.mark.sweep
@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize("name", PLAIN)
def test_generators(name, generator):
    (values, survival), base = GENERATORS[generator], baseline(name)
    family = getattr(smlife, generator)(getattr(smlife, name))
    law = family.distribution(*CASES[name][1].values(), *([own] for own in values))
    assert_whole(law)
    assert_follows(law, lambda t: survival(base.cdf(t), base.sf(t)))
    assert law.mean() >= law.rmst(9.0) * (1 - 1e-9)
    fixed = {key: float(np.squeeze(value)) for key, value in law.params.items()}
    frail = {"frailty_variance": 2.0, **fixed}
    assert_whole(held(family, frail, effect="po", frailty="gamma").get_distribution(ROW))


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore:.*the integrals over the frailty")
@pytest.mark.parametrize("cure", [None, 0.0, 0.2])
@pytest.mark.parametrize("frailty", [None, "gamma", "lognormal"])
@pytest.mark.parametrize("effect", ["aft", "ph", "po"])
@pytest.mark.parametrize("name", CASES)
def test_effects_with_frailty_and_cure(name, effect, frailty, cure):
    values = {"frailty_variance": 2.0} if frailty else {}
    values |= {} if cure is None else {"cure": cure}
    options = {"frailty": frailty} if frailty else {}
    results = held(name, values, effect=effect, cure=cure is not None, **options)
    assert_whole(results.get_distribution(ROW), cure or 0.0)


#: Values at which the cumulative hazard ends as t squared, or else as t.
SQUARE = {
    "ExponentiatedWeibull": {"shape": 2.0},
    "GEW": {"k": 2.0},
    "EGPGW": {"alpha": 4.0, "theta": 0.5},
    "GeneralizedGamma": {"q": 1.5, "sigma": 0.75},
    "GeneralizedF": {"q": 1.5, "sigma": 0.75, "p": 0.0},
}
LINEAR = ["Gamma", "BirnbaumSaunders", "InverseGaussian", "GEE", "MGE"]


@pytest.mark.parametrize("effect", ["aft", "po"])
@pytest.mark.parametrize("name", [*SQUARE, *LINEAR])
def test_a_gamma_frailty_leaves_a_mean_only_below_the_power_of_time(name, effect):
    """S = (1 + variance H)**(-1 / variance)."""
    power, own = (2, SQUARE[name]) if name in SQUARE else (1, {})
    light, heavy = (
        held(name, {**own, "frailty_variance": share * power}, effect=effect, frailty="gamma")
        for share in (0.9, 1.1)
    )
    assert heavy.predict(ROW).item() == heavy.get_distribution(ROW).mean().item() == np.inf
    plain = held(name, own, effect=effect).get_distribution(ROW)
    x, variance = np.linspace(-30, 330, 7201), 0.9 * power
    heights = np.exp(x - np.log1p(variance * plain.cumhaz(np.exp(x))) / variance)
    assert light.predict(ROW).item() == pytest.approx(np.trapezoid(heights, x), rel=1e-6)


@pytest.mark.parametrize("cure", [0.0, 0.3])
def test_a_tail_slower_than_any_power_still_ends_at_the_cure_fraction(cure):
    values = {"frailty_variance": 50.0, "cure": cure}
    law = held("LogLogistic", values, frailty="gamma", cure=True).get_distribution(ROW)
    assert law.sf(1e300) == pytest.approx(cure + (1 - cure) * (125 * np.log(1e300)) ** -0.02, 1e-4)
    assert law.sf(np.inf) == pytest.approx(cure, abs=1e-15)
    assert law.order_statistic(1, 2).sf(np.inf) == pytest.approx(cure**2, abs=1e-15)
    assert law.ppf(0.5) == np.inf


@pytest.mark.parametrize("effect", ["aft", "ph", "po"])
@pytest.mark.parametrize("growth", [-0.5, 0.0, 0.5])
def test_a_defective_gompertz_ends_at_its_survivors(effect, growth):
    law = held("Gompertz", {"growth": growth}, effect=effect, defective=True).get_distribution(ROW)
    plain = np.exp(0.2 / growth) if growth < 0 else 0.0
    odds = plain / (plain + RATIO * (1 - plain))
    assert_whole(law, {"aft": plain, "ph": plain**RATIO, "po": odds}[effect])


@pytest.mark.parametrize("join", [smlife.mixture, smlife.series])
@pytest.mark.parametrize("name", ["EGWG", "EGGM", "InverseWeibull", "Gamma"])
def test_components_that_overflow_together(join, name):
    own = CASES[name][1]
    values = {f"{key}_{k}": value * k**0.3 for key, value in own.items() for k in (1, 2)}
    values |= {"p": 0.4} if join is smlife.mixture else {}
    family = join(*[getattr(smlife, name)] * 2)
    for options in ({}, {"frailty": "gamma"}):
        more = {"frailty_variance": 0.5} if options else {}
        assert_whole(held(family, values | more, effect="po", **options).get_distribution(ROW))


def test_a_law_with_a_hole_gives_no_number_that_depends_on_it():
    """The hole lies between the times at which a formula is checked."""

    @smlife.family
    def Holed(t, scale):
        u = t / scale
        return u * (1 + 1e-3 * np.sqrt((u - 5.6) ** 2 - 0.15**2) / (1 + u))

    law, inside = Holed.distribution(scale=1), stats.expon.cdf(5.6)
    for ask in (lambda: law.ppf(inside), law.mean, lambda: law.rmst(6), law.entropy):
        with pytest.warns(UserWarning, match="Holed is undefined at some of the times"):
            assert np.isnan(ask())
    assert law.ppf(0.1) == pytest.approx(stats.expon.ppf(0.1), rel=5e-3)


@pytest.mark.parametrize(
    "above",
    [
        lambda z: 1 - special.ndtr(z),
        lambda z: (1 - special.erf(z / np.sqrt(2))) / 2,
        lambda z: special.erfc(z / np.sqrt(2)) / 2,
    ],
)
def test_a_formula_whose_plain_arithmetic_drops_a_term_is_taken_as_printed(above):
    @smlife.family(form="survival", real=["mu"])
    def LogNormalPower(t, mu, sigma, beta):
        z, shift = (np.log(t) - mu) / sigma, beta * sigma
        return above(z) - np.exp(shift * z + shift**2 / 2) * above(z + shift)

    # Reed (2011): the log of the time is a normal less an exponential.
    times, sigma, beta = np.geomspace(0.01, 100, 9), 2.0, 6.0
    expected = stats.exponnorm(1 / (sigma * beta), -0.3, sigma).cdf(-np.log(times))
    assert_allclose(LogNormalPower.distribution(0.3, sigma, beta).sf(times), expected, rtol=1e-9)


def test_a_formula_that_depends_on_more_than_its_arguments_is_refused():
    calls = []

    def Drifting(t, scale):
        calls.append(1)
        return t / scale * len(calls)

    with pytest.raises(ValueError, match="gives other values on numbers"):
        smlife.family(Drifting)


def resting_values(name):
    variant = getattr(smlife, name).variant
    own = {k: end for k in variant.free for end in variant.family[k].resting_places}
    return [{"frailty_variance": 0.0}, {"cure": 0.0}, *({k: end} for k, end in own.items())]


@pytest.mark.parametrize(
    ("name", "effect"),
    [
        pytest.param(
            name, effect, marks=() if (name, effect) == ("Chen", "aft") else pytest.mark.sweep
        )
        for name in PLAIN
        for effect in ("aft", "po")
    ],
)
def test_an_estimate_on_the_end_of_its_range_is_as_the_value_held_there(name, effect):
    """A held 0 is taken out of the formulas, but an estimated one meets every overflow."""
    options = {"cure": True, "frailty": "gamma", "effect": effect}
    for resting in resting_values(name):
        values = {"frailty_variance": 0.5, "cure": 0.2} | resting
        expected = held(name, values, **options)
        others = {k: v for k, v in expected.fixed.items() if k not in resting}
        model = getattr(smlife, name).from_formula(
            "time ~ 0 + x", ROWS, fixed=others, groups="lot", **options
        )
        for which, asked in {
            "survival": {"times": TIMES},
            "hazard": {"times": TIMES[:-1]},
            "quantile": {"q": [0.01, 0.5, 0.9]},
            "mean": {},
        }.items():
            found = model.predict(list(resting.values()), ROW, which, **asked)
            assert not np.isnan(found).any(), (resting, which)
            assert_allclose(
                found,
                expected.predict(ROW, which, **asked),
                rtol=1e-7,
                atol=1e-290,
                err_msg=f"{resting} {which}",
            )


@pytest.mark.parametrize("log_scale", [-400.0, -720.0])
def test_a_mean_is_right_where_the_scale_lies_far_from_the_lives(log_scale):
    """With a power of exp(600) the law of (t / scale)^shape is Gumbel's, about 600."""
    shape = np.log(600) / -log_scale
    model = smlife.ExponentiatedWeibull.from_formula("time ~ 1", ROWS)
    params = [log_scale, shape, np.exp(600)]

    def moment(z):
        return np.exp(log_scale + np.log(600 + z) / shape) * stats.gumbel_r.pdf(z)

    expected = integrate.quad(moment, -6, 80, points=[0, 5])[0]
    assert_allclose(model.predict(params, ROW, "mean"), expected, rtol=1e-7)
    assert_allclose(model.predict(params, ROW, "rmst", 1e6), expected, rtol=1e-7)
    law = smlife.ExponentiatedWeibull.distribution(np.exp(log_scale), shape, np.exp(600))
    square = integrate.quad(lambda z: moment(z) ** 2 / stats.gumbel_r.pdf(z), -6, 80)[0]
    assert_allclose(law.var(), square - expected**2, rtol=1e-6)


def test_a_gamma_tail_near_1_keeps_its_digits_under_a_large_hazard_ratio():
    """As the shape goes to 0, the other tail is the shape times the exponential integral."""
    model = smlife.GammaExponential.from_formula("time ~ x", ROWS, effect="ph")
    times = np.array([0.5, 1.0, 2.0])
    found = model.predict([np.log(1e12), 1.0, 1e-12], ROW, "cumhaz", times)
    assert_allclose(np.ravel(found), special.exp1(-np.log1p(-np.exp(-times))), rtol=1e-9)
