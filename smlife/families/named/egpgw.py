"""The exponentiated generalized power generalized Weibull family.

Selim and Salem (2023): F = [1 - exp(b (1 - (1 + lam t^alpha)^theta))]^gamma.
"""

import math
from collections.abc import Mapping
from math import inf

import numpy as np

from smlife.families.embedding import AS_A_LIMIT, Embedding, embed, scale_as
from smlife.families.family import Closure, Confounding, Limit, declare
from smlife.families.inverses import before_cdf_power
from smlife.families.law import Law
from smlife.families.named import classical, egwg
from smlife.families.parameters import Parameter
from smlife.numerics import Array
from smlife.numerics.expression import Expr, exp, log
from smlife.numerics.functions import log_expm1_exp, log_saturation, log_softplus


def _law(x: Expr, alpha: Expr, theta: Expr, b: Expr, gamma: Expr) -> Law:
    log_log_base = log_softplus(alpha * x)
    log_log_power = log(theta) + log_log_base
    slope = log(alpha) + log_saturation(log_log_base) - log_saturation(log_log_power)
    return Law.from_cumhaz(log(b) + log_expm1_exp(log_log_power), slope).cdf_power(gamma)


def _log_quantile(z: Expr, alpha: Expr, theta: Expr, b: Expr, gamma: Expr) -> Expr:
    log_log_power = log_softplus(before_cdf_power(z, gamma) - log(b))
    return log_expm1_exp(log_log_power - log(theta)) / alpha


def _inner_cumhaz(p: Array, values: Mapping[str, Array]) -> Array:
    return -np.log1p(-(p ** (1 / values["gamma"])))


def _with_large_theta(p: Array, values: Mapping[str, Array]) -> Array:
    return np.log(np.log1p(_inner_cumhaz(p, values) / values["b"]))


def _with_large_b(p: Array, values: Mapping[str, Array]) -> Array:
    return np.log(np.expm1(_inner_cumhaz(p, values) / (values["b"] * values["theta"])))


EGPGW = declare(
    "EGPGW",
    [
        Parameter("lam", "scale", time_power_per={"alpha": -1}),
        Parameter("alpha", "shape"),
        Parameter("theta", "exponent"),
        Parameter("b", "multiplier"),
        Parameter("gamma", "power"),
    ],
    _law,
    _log_quantile,
    limits=[
        Limit("theta", inf, "Gompertz", _with_large_theta, {"alpha": 1, "gamma": 1}),
        Limit("theta", inf, "GeneralizedGompertz", _with_large_theta, {"alpha": 1}),
        Limit("theta", inf, "WeibullExtension", _with_large_theta, {"gamma": 1}),
        Limit("theta", inf, "EMWE", _with_large_theta),
        Limit("b", inf, "a Burr XII law", _with_large_b, {"gamma": 1}),
        Limit("b", inf, "an exponentiated Burr XII law", _with_large_b),
    ],
    closures=[Closure("ph", {"gamma": 1}, lambda values, shift: {"b": values["b"] * exp(shift)})],
    confounding=Confounding("b", {"theta": 1}),
)
EPGW = EGPGW.fix("EPGW", b=1)
GPGW = EGPGW.fix("GPGW", gamma=1)
PGW = EGPGW.fix("PGW", b=1, gamma=1)
EGNH = EGPGW.fix("EGNH", alpha=1)
ENH = EGPGW.fix("ENH", alpha=1, b=1)
NADARAJAH_HAGHIGHI = EGPGW.fix("NadarajahHaghighi", alpha=1, b=1, gamma=1)
embed(
    Embedding(
        classical.EXPONENTIATED_WEIBULL,
        EGPGW.fix(theta=1, b=1),
        {"shape": "alpha", "power": "gamma"},
        scale_as("lam"),
    ),
    Embedding(
        egwg.EMWE,
        EGPGW,
        {"d": "alpha", "theta": "gamma", "a": "b"},
        lambda point, depth: {"lam": point["c"] + depth / math.exp(point["d"]), "theta": depth},
        AS_A_LIMIT,
    ),
)
