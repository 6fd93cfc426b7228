"""Further families that papers fit as rivals: inverse Weibull, Burr XII, and two of fatigue."""

from functools import reduce
from math import inf

import numpy as np
from scipy.special import ndtri

from smlife.families.embedding import AS_A_LIMIT, Embedding, Lift, Point, embed, scale_as
from smlife.families.family import Closure, Concave, Limit, declare
from smlife.families.inverses import normal_quantile
from smlife.families.law import Law
from smlife.families.named import classical
from smlife.families.parameters import Parameter
from smlife.numerics.expression import ONE, ZERO, Expr, exp, log
from smlife.numerics.functions import (
    arcsinh,
    expm1,
    flip,
    if_less,
    log1mexp,
    log_expm1_exp,
    log_ndtr,
    logaddexp,
    softplus,
)
from smlife.numerics.special import LOG_HALF, LOG_SQRT_2PI
from smlife.numerics.tail_functions import log_mills

_SCALE = Parameter("scale", "scale", time_power=1)
_WEIBULL = "Weibull", lambda p, _: np.log(-np.log1p(-p))

INVERSE_WEIBULL = declare(
    "InverseWeibull",
    [_SCALE, Parameter("shape", "shape")],
    lambda x, shape: Law.from_cumhaz(-shape * x, log(shape)).mirrored(),
    lambda z, shape: -flip(z) / shape,
    concave=Concave(("aft",)),
)

BURR_XII = declare(
    "BurrXII",
    [_SCALE, Parameter("c", "shape"), Parameter("d", "multiplier")],
    lambda x, c, d: classical.log_logistic(x, c).survival_power(d),
    lambda z, c, d: log_expm1_exp(z - log(d)) / c,
    limits=[Limit("d", inf, *_WEIBULL), Limit("d", 0, *classical.PARETO)],
    closures=[Closure("ph", {}, lambda values, log_ratio: {"d": values["d"] * exp(log_ratio)})],
)
LOMAX = declare(
    "Lomax",
    [_SCALE, Parameter("shape", "multiplier")],
    lambda x, shape: classical.log_logistic(x, ONE).survival_power(shape),
    lambda z, shape: log_expm1_exp(z - log(shape)),
    limits=[Limit("shape", inf, "Exponential", _WEIBULL[1])],
    closures=[
        Closure("ph", {}, lambda values, log_ratio: {"shape": values["shape"] * exp(log_ratio)})
    ],
)


def _toward_weibull(multiplier: str) -> Lift:
    def rest(point: Point, depth: float) -> Point:
        return {"scale": point["scale"] + depth * np.exp(-point["shape"]), multiplier: depth}

    return rest


embed(
    Embedding(classical.LOG_LOGISTIC, BURR_XII.fix(d=1), {"shape": "c"}, scale_as("scale")),
    Embedding(LOMAX, BURR_XII.fix(c=1), {"shape": "d"}, scale_as("scale")),
    Embedding(classical.WEIBULL, BURR_XII, {"shape": "c"}, _toward_weibull("d"), AS_A_LIMIT),
    Embedding(classical.EXPONENTIAL, LOMAX, {}, _toward_weibull("shape"), AS_A_LIMIT),
)


def _roots(x: Expr) -> tuple[Expr, Expr]:
    """The difference of the roots of t and of 1 / t, and the log of their sum."""
    return expm1(x / 2) - expm1(-x / 2), softplus(x) - x / 2


def _birnbaum_saunders(x: Expr, shape: Expr) -> Law:
    difference, log_sum = _roots(x)
    w, log_slope = difference / shape, log_sum + LOG_HALF - log(shape)
    law = Law.from_tails(
        log_ndtr(w),
        log_ndtr(-w),
        log_slope - 0.5 * w * w - LOG_SQRT_2PI,
        log_slope - log_mills[0](w),
        log_slope - log_mills[0](-w),
    )
    return _with_normal_tails(law, x, -log(shape))


def _with_normal_tails(law: Law, x: Expr, log_factor: Expr) -> Law:
    """Far out, each cumulative hazard is half the square of that factor times ``_roots``."""
    level = 2 * log_factor + LOG_HALF
    return law.ending_as(x + level, ZERO).starting_as(level - x, ZERO)


BIRNBAUM_SAUNDERS = declare(
    "BirnbaumSaunders",
    [_SCALE, Parameter("shape", "spread")],
    _birnbaum_saunders,
    lambda z, shape: 2 * arcsinh(shape * normal_quantile(z) / 2),
)

# Gauss's rule of three points on (0, 1), and the share of its scale over which it is used.
_NODES, _WEIGHTS, _SHORT = 0.5 + 0.15**0.5 * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18, 0.03


def _log_fall_in_mills(start: Expr, log_width: Expr) -> Expr:
    """log(M(start) - M(start + width)) for Mills' ratio M. Over a short way, -M' is integrated."""
    width = exp(log_width)
    heights = [
        log_mills[1](start + node * width) + np.log(w)
        for node, w in zip(_NODES, _WEIGHTS, strict=True)
    ]
    first = log_mills[0](start)
    direct = first + log1mexp(log_mills[0](start + width) - first)
    is_short = width, _SHORT * if_less(1, start, start, 1)
    return if_less(*is_short, log_width + reduce(logaddexp, heights), direct)


def _inverse_gaussian(x: Expr, shape: Expr) -> Law:
    """Both tails are the normal density at w times a sum or difference of two Mills' ratios."""
    difference, log_sum = _roots(x)
    log_root = log(shape) / 2
    w, log_slope = exp(log_root) * difference, log_root - x / 2
    log_normal, beyond = -0.5 * w * w - LOG_SQRT_2PI, log_mills[0](exp(log_root + log_sum))
    below, above = logaddexp(log_mills[0](-w), beyond), _log_fall_in_mills(w, log_slope - LOG_HALF)
    log_cdf = logaddexp(log_ndtr(w), log_normal + beyond)
    log_sf = if_less(log_cdf, LOG_HALF, log1mexp(log_cdf), log_normal + above)
    log_density = log_normal + log_slope
    log_hazard = if_less(log_cdf, LOG_HALF, log_density - log_sf, log_slope - above)
    log_cdf = if_less(log_cdf, LOG_HALF, log_cdf, log1mexp(log_sf))
    law = Law.from_tails(log_cdf, log_sf, log_density, log_hazard, log_slope - below)
    return _with_normal_tails(law, x, log_root)


INVERSE_GAUSSIAN = declare(
    "InverseGaussian",
    [Parameter("mean", "scale", time_power=1), Parameter("shape", "multiplier", time_power=1)],
    _inverse_gaussian,
    None,
    limits=[Limit("mean", inf, "a Levy law", lambda p, _: -2 * np.log(-ndtri(p / 2)))],
)
