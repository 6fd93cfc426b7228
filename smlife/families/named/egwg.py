"""The exponentiated generalized Weibull-Gompertz family.

El-Bassiouny, El-Damcese, Mustafa and Eliwa (2017): F = [1 - exp(-a t^b (exp(c t^d) - 1))]^theta.
"""

import math
from math import inf

from smlife.families.embedding import AS_A_LIMIT, Embedding, embed
from smlife.families.family import Closure, Limit, declare
from smlife.families.inverses import before_cdf_power, descend
from smlife.families.law import Law
from smlife.families.named import classical
from smlife.families.parameters import Parameter
from smlife.numerics.expression import ZERO, Expr, exp, log
from smlife.numerics.functions import if_less, log_expm1_exp, log_saturation, log_softplus, minimum


def _weibull_gompertz(x: Expr, a: Expr, b: Expr, d: Expr) -> Law:
    inner = d * x
    slope = log(b + d * exp(-log_saturation(inner)))
    return Law.from_cumhaz(log(a) + b * x + log_expm1_exp(inner), slope)


def _log_quantile(z: Expr, a: Expr, b: Expr, d: Expr, theta: Expr) -> Expr:
    z = before_cdf_power(z, theta)
    without_b = log_softplus(z - log(a)) / d
    if b is ZERO:
        return without_b
    bound = minimum((z - log(a)) / (b + d), if_less(without_b, 0, 0, without_b))
    return descend(lambda x: _weibull_gompertz(x, a, b, d), z, bound)


EGWG = declare(
    "EGWG",
    [
        Parameter("a", "multiplier", time_power_per={"b": -1}),
        Parameter("b", "shape", may_be_zero=True),
        Parameter("c", "scale", time_power_per={"d": -1}),
        Parameter("d", "shape"),
        Parameter("theta", "power"),
    ],
    lambda x, a, b, d, theta: _weibull_gompertz(x, a, b, d).cdf_power(theta),
    _log_quantile,
    limits=[Limit("theta", inf, *classical.FRECHET)],
    closures=[Closure("ph", {"theta": 1}, lambda values, shift: {"a": values["a"] * exp(shift)})],
)
GWG = EGWG.fix("GWG", theta=1)
EMWE = EGWG.fix("EMWE", b=0)
WEIBULL_EXTENSION = EGWG.fix("WeibullExtension", b=0, theta=1)
CHEN = EGWG.fix("Chen", b=0, theta=1, c=1)
embed(
    Embedding(
        classical.EXPONENTIATED_WEIBULL,
        EMWE,
        {"shape": "d", "power": "theta"},
        lambda point, depth: {"c": point["scale"] + depth / math.exp(point["shape"]), "a": depth},
        AS_A_LIMIT,
    ),
    classical.gompertz_within(EMWE.fix(d=1), power="theta", scale="c", multiplier="a"),
)
