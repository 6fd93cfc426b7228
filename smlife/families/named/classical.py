"""The classical families, in their usual parameters."""

import math
from math import inf

import numpy as np

from smlife.families.embedding import Embedding, Point, embed, scale_as
from smlife.families.family import Closure, Concave, Limit, Variant, declare
from smlife.families.inverses import before_cdf_power, normal_quantile
from smlife.families.law import Law, gamma_law, normal_law
from smlife.families.parameters import Parameter, Values
from smlife.numerics.expression import ZERO, Expr, exp, log
from smlife.numerics.functions import (
    if_less,
    log1p,
    log_abs,
    log_expm1_exp,
    log_exprel,
    log_failure,
    log_saturation,
    log_softplus,
    minimum,
)
from smlife.numerics.special import NEGLIGIBLE
from smlife.numerics.tail_functions import log_gamma_quantile, prentice_log_density, prentice_upper

_SCALE = Parameter("scale", "scale", time_power=1)
_SHAPE = Parameter("shape", "shape")
_SIGMA = Parameter("sigma", "spread")
_POWER = Parameter("power", "power")
_RATE = Parameter("rate", "scale", time_power=-1)
_POWER_FUNCTION = "a power-function law, which has a sharp end", lambda p, _: np.log(p)
PARETO = "a Pareto law, which has a sharp start", lambda p, _: -np.log1p(-p)
FRECHET = "a Frechet (inverse Weibull) law", lambda p, _: -np.log(-np.log(p))


def _absorb_in_scale(values: Values, log_ratio: Expr) -> Values:
    return {"scale": values["scale"] - log_ratio / values["shape"]}


def _absorb_in_rate(values: Values, log_ratio: Expr) -> Values:
    return {"rate": values["rate"] - log_ratio, "growth": values["growth"] * exp(-log_ratio)}


EXPONENTIATED_WEIBULL = declare(
    "ExponentiatedWeibull",
    [_SCALE, _SHAPE, _POWER],
    lambda x, shape, power: Law.from_cumhaz(shape * x, log(shape)).cdf_power(power),
    lambda z, shape, power: before_cdf_power(z, power) / shape,
    limits=[
        Limit("power", 0, *_POWER_FUNCTION),
        Limit("power", inf, *FRECHET),
    ],
    closures=[Closure("ph", {"power": 1}, _absorb_in_scale)],
    concave=Concave(("aft", "ph"), {"power": 1}),
)
EXPONENTIATED_EXPONENTIAL = EXPONENTIATED_WEIBULL.fix("ExponentiatedExponential", shape=1)
WEIBULL = EXPONENTIATED_WEIBULL.fix("Weibull", power=1)
EXPONENTIAL = WEIBULL.fix("Exponential", shape=1)
RAYLEIGH = WEIBULL.fix("Rayleigh", shape=2)


def _gompertz(x: Expr, growth: Expr) -> Law:
    grown = growth * exp(x)
    return Law.from_cumhaz(x + log_exprel(grown), -log_exprel(-grown))


def _defective_gompertz(x: Expr, growth: Expr) -> Law:
    """A growth below 0 holds the cumulative hazard under -1 / growth."""
    grown = growth * exp(minimum(x, 700))
    z = if_less(grown, -NEGLIGIBLE, -log_abs(growth), x + log_exprel(grown))
    return Law.from_cumhaz(z, -log_exprel(-grown))


def _gompertz_quantile(z: Expr, growth: Expr, power: Expr) -> Expr:
    z = before_cdf_power(z, power)
    return if_less(0, growth, log_softplus(z + log(growth)) - log(growth), z)


def _defective_gompertz_quantile(z: Expr, growth: Expr) -> Expr:
    bend = growth * exp(z)
    return if_less(bend * bend, 1e-32, z, log(log1p(bend) / growth))


GENERALIZED_GOMPERTZ = declare(
    "GeneralizedGompertz",
    [_RATE, Parameter("growth", "multiplier", time_power=-1, may_be_zero=True), _POWER],
    lambda x, growth, power: _gompertz(x, growth).cdf_power(power),
    _gompertz_quantile,
    closures=[Closure("ph", {"power": 1}, _absorb_in_rate)],
)
GOMPERTZ = GENERALIZED_GOMPERTZ.fix("Gompertz", power=1)
#: What ``defective=True`` turns a model into.
DEFECTIVE: dict[Variant, Variant] = {
    GOMPERTZ: declare(
        "DefectiveGompertz",
        [_RATE, Parameter("growth", "real", time_power=-1)],
        _defective_gompertz,
        _defective_gompertz_quantile,
        closures=[Closure("ph", {}, _absorb_in_rate)],
    )
}
embed(
    Embedding(
        EXPONENTIATED_EXPONENTIAL,
        GENERALIZED_GOMPERTZ.fix(growth=0),
        {"power": "power"},
        scale_as("rate"),
    ),
    Embedding(
        GOMPERTZ,
        DEFECTIVE[GOMPERTZ],
        {},
        lambda point, _: {"rate": point["rate"], "growth": math.exp(point["growth"])},
        zero_is_shared=("growth",),
    ),
)


def gompertz_within(outer: Variant, power: str, scale: str, multiplier: str) -> Embedding:
    """The generalized Gompertz in a family whose time scale is 1 / growth."""

    def rest(point: Point, depth: float) -> Point:
        log_growth = max(point["growth"], -depth) if point["growth"] < -25 else point["growth"]
        return {scale: point["rate"] - log_growth, multiplier: -log_growth}

    return Embedding(GENERALIZED_GOMPERTZ, outer, {"power": power}, rest, zero_is_limit=("growth",))


def _absorb_probit(values: Values, shift: Expr) -> Values:
    return {"scale": values["scale"] - shift * values["sigma"]}


LOG_NORMAL = declare(
    "LogNormal",
    [_SCALE, _SIGMA],
    lambda x, sigma: normal_law(x / sigma, -log(sigma)),
    lambda z, sigma: sigma * normal_quantile(z),
    closures=[Closure("probit", {}, _absorb_probit)],
    concave=Concave(("aft", "probit")),
)


def log_logistic(x: Expr, shape: Expr) -> Law:
    z = log_softplus(shape * x)
    return Law.from_cumhaz(z, log(shape) + log_saturation(z))


LOG_LOGISTIC = declare(
    "LogLogistic",
    [_SCALE, _SHAPE],
    log_logistic,
    lambda z, shape: log_expm1_exp(z) / shape,
    closures=[Closure("po", {}, _absorb_in_scale)],
    concave=Concave(("aft", "po")),
)


GAMMA = declare(
    "Gamma",
    [_SCALE, _SHAPE],
    lambda x, shape: gamma_law(shape, x, ZERO),
    lambda z, shape: log_gamma_quantile(shape, log_failure(z), -exp(z)),
)
embed(Embedding(EXPONENTIAL, GAMMA.fix(shape=1), {}, scale_as("scale")))


def generalized_gamma(x: Expr, sigma: Expr, q: Expr) -> Law:
    """Prentice (1974). Changing the signs of q and log t together swaps the tails."""
    w = x / sigma
    law = Law.from_tails(
        prentice_upper.log_tail(-q, -w),
        prentice_upper.log_tail(q, w),
        prentice_log_density(q, w) - log(sigma),
        -prentice_upper.log_ratio(q, w) - log(sigma),
        -prentice_upper.log_ratio(-q, -w) - log(sigma),
    )
    return with_gamma_tail(law, w, sigma, q)


def with_gamma_tail(law: Law, w: Expr, sigma: Expr, q: Expr) -> Law:
    """On the side that the sign of q gives, the cumulative hazard ends as exp(q w) / q**2."""
    depth, log_slope = q * w - 2 * log_abs(q), log_abs(q) - log(sigma)
    # For a q near 0 that order is reached only once q w is large.
    depth = if_less(q * w, NEGLIGIBLE, 0, depth)
    law = law.ending_as(if_less(0, q, depth, 0), log_slope)
    return law.starting_as(if_less(0, q, 0, depth), log_slope)


def generalized_gamma_quantile(z: Expr, sigma: Expr, q: Expr) -> Expr:
    log_cdf, log_sf, shape = log_failure(z), -exp(z), 1 / (q * q)
    log_x = log_gamma_quantile(
        shape, if_less(0, q, log_cdf, log_sf), if_less(0, q, log_sf, log_cdf)
    )
    normal = normal_quantile(z)
    nearly_normal = normal - q * (normal * normal + 2) / 6
    return sigma * if_less(q * q, 1e-6, nearly_normal, (log_x + log(q * q)) / q)


GENERALIZED_GAMMA = declare(
    "GeneralizedGamma",
    [_SCALE, _SIGMA, Parameter("q", "real")],
    generalized_gamma,
    generalized_gamma_quantile,
    is_centred=True,
    limits=[
        Limit("q", inf, *_POWER_FUNCTION),
        Limit("q", -inf, *PARETO),
    ],
)
embed(
    Embedding(
        WEIBULL,
        GENERALIZED_GAMMA.fix(q=1),
        {},
        lambda point, _: {"scale": point["scale"], "sigma": -point["shape"]},
    ),
    Embedding(LOG_NORMAL, GENERALIZED_GAMMA.fix(q=0), {"sigma": "sigma"}, scale_as("scale")),
    Embedding(
        GAMMA,
        GENERALIZED_GAMMA,
        {},
        lambda point, _: {
            "scale": point["scale"] + point["shape"],
            "sigma": -point["shape"] / 2,
            "q": math.exp(-point["shape"] / 2),
        },
    ),
)
