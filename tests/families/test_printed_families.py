"""Families typed as papers print them, against the same text run in mpmath."""

import pickle
from functools import cache
from itertools import groupby, pairwise
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import assert_exact_derivatives, quiet_fit, reference

import smlife

PUBLISHED = {case["name"]: case for case in reference("families")}
MOVING_SUPPORT = ("GeneralizedPareto", "Weibull3")
G = "(1 - np.exp(-(t / s) ** k))"
#: These use the special and trigonometric functions, or cancel in further ways.
OTHERS = {
    "EGWG": ("(1 - np.exp(-a * t**b * (np.exp(c * t**d) - 1))) ** theta", "a b c d theta"),
    "GammaWeibull": (f"1 - sp.gammainc(a, -np.log({G}))", "s k a"),
    "HalfNormal": ("sp.erf((t / s) ** k / np.sqrt(2))", "s k"),
    "Maxwell": ("sp.erf(t/s/np.sqrt(2)) - np.sqrt(2/np.pi) * t/s * np.exp(-(t/s)**2/2)", "s"),
    "WeightedLindley": (
        "1 - sp.gammaincc(c, s * t) - (s * t)**c * np.exp(-s * t) / (s + c) / sp.gamma(c)",
        "s c",
    ),
    "ByGammaln": ("1 - np.exp(-((t / s * np.exp(sp.gammaln(1 + 1 / k))) ** k))", "s k"),
    "Sine": (f"np.sin(np.pi / 2 * {G})", "s k"),
    "Cosine": (f"1 - np.cos(np.pi / 2 * {G})", "s k"),
    "Tangent": (f"np.tan(np.pi / 4 * {G})", "s k"),
    "Arcsine": (f"2 / np.pi * np.arcsin({G})", "s k"),
    "HalfCauchy": ("2 / np.pi * np.arctan((t / s) ** k)", "s k"),
    "HalfLogistic": ("((1 - np.exp(-t / s)) / (1 + np.exp(-t / s))) ** a", "s a"),
    "Poisson": (f"(1 - np.exp(-a * {G})) / (1 - np.exp(-a))", "s k a"),
    "Erlang": ("1 - (1 + t / s) * np.exp(-t / s)", "s"),
    "Cubic": (f"p * {G} + (q - p) * {G}**2 + (1 - q) * {G}**3", "s k p q"),
}
RANGES = {"[-1, 1]": (-1, 1), "[0, inf)": (0, np.inf), "[0, 1]": (0, 1)}
CASES = {
    name: (case["cdf"], case["parameters"])
    for name, case in PUBLISHED.items()
    if name not in MOVING_SUPPORT
} | {
    name: (cdf, {key: {"p": "[0, 1]", "q": "[-1, 1]"}.get(key) for key in keys.split()})
    for name, (cdf, keys) in OTHERS.items()
}
IN_MPMATH = {
    "np": SimpleNamespace(**vars(mp), arcsin=mp.asin, arctan=mp.atan),
    "sp": SimpleNamespace(
        ndtr=mp.ncdf,
        erf=mp.erf,
        gamma=mp.gamma,
        gammaln=mp.loggamma,
        gammainc=lambda a, x: mp.gammainc(a, 0, x, regularized=True),
        gammaincc=lambda a, x: mp.gammainc(a, x, regularized=True),
        betainc=lambda a, b, x: mp.betainc(a, b, 0, x, regularized=True),
    ),
}


def function(cdf, names, modules=None):
    return eval(f"lambda t, {', '.join(names)}: {cdf}", modules or {"np": np, "sp": special})


@cache
def typed(name):
    cdf, parameters = CASES[name]
    bounds = {key: RANGES[text] for key, text in parameters.items() if text in RANGES}
    return smlife.family(form="cdf", name=name, bounds=bounds)(function(cdf, parameters))


def drawn(name, seed):
    """Values, the law at them, and its cdf in mpmath."""
    cdf, parameters = CASES[name]
    generator = np.random.default_rng([seed, *name.encode()])
    values = [
        generator.uniform(*RANGES[text]) if text in ("[-1, 1]", "[0, 1]") else np.exp(draw)
        for text, draw in zip(parameters.values(), generator.uniform(-0.9, 0.9, 9), strict=False)
    ]
    # Not every negative q gives the cubic a positive density.
    values = np.abs(values).tolist() if name == "Cubic" else values
    exact = function(cdf, parameters, dict(IN_MPMATH))
    return values, typed(name).distribution(*values), lambda t: exact(t, *map(mp.mpf, values))


def density(cdf, t):
    step = mp.mpf(t) * mp.mpf(10) ** -25
    return (cdf(t + step) - cdf(mp.mpf(t))) / step


def every_seed(names):
    """One seed in the quick tests."""
    return [
        pytest.param(name, seed, marks=[pytest.mark.slow] * (seed > 0))
        for name in names
        for seed in range(5)
    ]


@pytest.mark.parametrize(("name", "seed"), every_seed(CASES))
def test_both_tails_keep_their_digits(name, seed):
    _, law, cdf = drawn(name, seed)
    levels = np.array([1e-30, 1e-8, 0.3])
    times = np.r_[law.ppf(levels), law.isf(levels)]
    with mp.workdps(200):
        tails = [cdf(mp.mpf(t)) if k < 3 else 1 - cdf(mp.mpf(t)) for k, t in enumerate(times)]
        densities = [density(cdf, t) for t in times]
    assert_allclose(np.array(tails, dtype=float), np.tile(levels, 2), rtol=1e-9)
    assert_allclose(law.pdf(times), np.array(densities, dtype=float), rtol=1e-9)


SHAPES = {(1,): "increasing", (-1,): "decreasing", (-1, 1): "bathtub", (1, -1): "unimodal"}


@pytest.mark.parametrize(("name", "seed"), every_seed(sorted(CASES.keys() & PUBLISHED.keys())))
def test_mean_and_hazard_shape(name, seed):
    values, law, cdf = drawn(name, seed)
    tail = np.geomspace(1e-25, 0.02, 12)
    times = np.r_[law.ppf(np.r_[tail, np.linspace(0.03, 0.97, 30)]), law.isf(tail[::-1])]
    with mp.workdps(160):
        hazards = [density(cdf, t) / (1 - cdf(mp.mpf(t))) for t in times]
        changes = [float(mp.log(b / a)) for a, b in pairwise(hazards)]
    turns = tuple(sign for sign, _ in groupby(np.sign(c) for c in changes if abs(c) > 1e-12))
    assert law.hazard_shape() == SHAPES.get(turns, "other")
    if name in ("InverseWeibull", "Lomax"):
        peer = stats.invweibull if name == "InverseWeibull" else stats.lomax
        mean = peer.mean(values[1], scale=values[0]) if values[1] > 1 else np.inf
    else:
        with mp.workdps(50):
            cuts = np.log(times[[0, 4, 8, 11, 20, 34, -12, -9, -5, -1]])
            area = mp.quad(
                lambda x: mp.exp(x) * (1 - cdf(mp.exp(x))),
                cuts,
                method="gauss-legendre",
                maxdegree=4,
            )
        mean = float(area) + times[0]
    assert_allclose(law.mean(), mean, rtol=1e-8)


def known_maxima():
    """Each family's first in the quick tests."""
    for name in sorted(CASES.keys() & PUBLISHED.keys()):
        known = [item for item in PUBLISHED[name]["regular_llf"].items() if item[1] is not None]
        for k, (data, llf) in enumerate(known):
            yield pytest.param(name, data, llf, marks=[pytest.mark.slow] * (k > 0))


@pytest.mark.parametrize(("name", "data", "llf"), list(known_maxima()))
@pytest.mark.sweep
def test_the_known_maximum_is_reached(name, data, llf):
    results = typed(name)(getattr(smlife.datasets, f"load_{data}")()["time"]).fit()
    # The reference is the best interior maximum, and this one's best lies on a bound.
    best = -410.982 if (name, data) == ("TransmutedWeibull", "bladder") else llf
    assert (results.verdict, results.llf) == ("regular", pytest.approx(best, abs=1e-3))


@pytest.mark.parametrize("name", MOVING_SUPPORT)
def test_a_moving_support_is_refused_by_name(name):
    case = PUBLISHED[name]
    formula = function(case["cdf"], case["parameters"])
    with pytest.raises(ValueError, match=f"{name} is not a .* support that moves with a parameter"):
        smlife.family(form="cdf", name=name, real=list(case["parameters"])[-1:])(formula)


@pytest.mark.parametrize("name", ["BetaWeibull", "BirnbaumSaunders", "AlphaPowerWeibull", *OTHERS])
@pytest.mark.sweep
def test_derivatives_are_exact_in_every_argument(name):
    values, law, _ = drawn(name, 0)
    times = law.ppf([1e-4, 0.1, 0.4, 0.6, 0.9, 0.9999])
    assert_exact_derivatives(typed(name)(times, status=[1, 0, 1, 1, 0, 1]), values)


def test_a_huge_parameter_keeps_the_digits_or_warns():
    t, mean = np.array([0.1, 1, 3]), 1e5
    exact = np.log(2 * t) - t**2 / mean + mean * np.expm1(-(t**2) / mean)
    assert_allclose(typed("Poisson").distribution(s=mean**0.5, k=2, a=mean).logpdf(t), exact, 1e-9)
    with pytest.warns(UserWarning, match="Poisson loses its digits"):
        typed("Poisson").distribution(s=1e6, k=2, a=1e12).logpdf(t)


def test_a_long_formula_pickles():
    law = drawn("Cubic", 0)[1]
    assert pickle.loads(pickle.dumps(law)).cdf(1.0) == law.cdf(1.0)


@pytest.mark.slow
@pytest.mark.parametrize("data", ["bladder", "kevlar", "glass"])
def test_egwg_as_printed_reaches_the_built_in_fit(data):
    times = getattr(smlife.datasets, f"load_{data}")()["time"]
    assert_allclose(quiet_fit(typed("EGWG")(times)).llf, smlife.EGWG(times).fit().llf, atol=1e-4)
