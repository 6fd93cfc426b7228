"""The gamma-exponentiated modified Weibull family.

Pu, Oluyede, Qiu and Linder: F = Q(delta, -alpha log(1 - exp(-(t / lam)^k exp(beta t)))).
"""

from smlife.families.embedding import Embedding, embed, scale_as
from smlife.families.family import Closure, declare
from smlife.families.inverses import before_cdf_power, before_gamma_generator
from smlife.families.law import Law
from smlife.families.named import classical
from smlife.families.parameters import Parameter, Values
from smlife.numerics.expression import ZERO, Expr, exp, log
from smlife.numerics.functions import if_less, wright_omega


def _law(x: Expr, alpha: Expr, beta: Expr, k: Expr, delta: Expr) -> Law:
    ageing = beta * exp(x)
    modified_weibull = Law.from_cumhaz(k * x + ageing, log(k + ageing))
    return modified_weibull.cdf_power(alpha).gamma_generated(delta)


def _log_quantile(z: Expr, alpha: Expr, beta: Expr, k: Expr, delta: Expr) -> Expr:
    without_beta = before_cdf_power(before_gamma_generator(z, delta), alpha) / k
    if beta is ZERO:
        return without_beta
    log_ratio = log(beta) - log(k)
    omega = wright_omega(without_beta + log_ratio)
    return if_less(omega, 1, without_beta - omega, log(omega) - log_ratio)


def _absorb(values: Values, log_ratio: Expr) -> Values:
    shift = -log_ratio / values["k"]
    return {"lam": values["lam"] + shift, "beta": values["beta"] * exp(shift)}


GEMW = declare(
    "GEMW",
    [
        Parameter("alpha", "power"),
        Parameter("beta", "multiplier", time_power=-1, may_be_zero=True),
        Parameter("lam", "scale", time_power=1),
        Parameter("k", "shape"),
        Parameter("delta", "exponent"),
    ],
    _law,
    _log_quantile,
    closures=[Closure("ph", {"alpha": 1, "delta": 1}, _absorb)],
)
GEW = GEMW.fix("GEW", beta=0)
GMW = GEMW.fix("GMW", alpha=1)
EMW = GEMW.fix("EMW", delta=1)
MODIFIED_WEIBULL = GEMW.fix("ModifiedWeibull", alpha=1, delta=1)
GAMMA_WEIBULL = GEMW.fix("GammaWeibull", alpha=1, beta=0)
GEE = GEMW.fix("GEE", beta=0, k=1)
GER = GEMW.fix("GER", beta=0, k=2)
GAMMA_EXPONENTIAL = GEMW.fix("GammaExponential", alpha=1, k=1, beta=0)
GAMMA_RAYLEIGH = GEMW.fix("GammaRayleigh", alpha=1, beta=0, k=2)
embed(
    Embedding(
        classical.EXPONENTIATED_WEIBULL,
        GEMW.fix(beta=0, delta=1),
        {"shape": "k", "power": "alpha"},
        scale_as("lam"),
    )
)
