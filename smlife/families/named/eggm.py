"""The exponentiated generalized Gompertz-Makeham family.

Olosunde and Adekoya (2020):
F = [1 - exp(-alpha (lam t + sigma / kappa (exp(kappa t) - 1)))]^beta.
"""

from smlife.families.embedding import embed
from smlife.families.family import Closure, declare
from smlife.families.inverses import before_cdf_power, descend
from smlife.families.law import Law
from smlife.families.named import classical
from smlife.families.parameters import Parameter, Values
from smlife.numerics.expression import Expr, exp, log
from smlife.numerics.functions import if_less, log_saturation, log_softplus, minimum

_ALL_AGEING = 8.0


def _gompertz_makeham(x: Expr, lam: Expr, sigma: Expr) -> Law:
    ageing = sigma * exp(exp(x))
    log_mean_hazard = log(lam + ageing * exp(log_saturation(x)))
    # Late in life both logs are about t, and their difference is that of ageing alone.
    log_slope = if_less(x, _ALL_AGEING, log(lam + ageing) - log_mean_hazard, x)
    return Law.from_cumhaz(x + log_mean_hazard, log_slope)


def _law(x: Expr, alpha: Expr, beta: Expr, lam: Expr, sigma: Expr) -> Law:
    return _gompertz_makeham(x, lam, sigma).survival_power(alpha).cdf_power(beta)


def _log_quantile(z: Expr, alpha: Expr, beta: Expr, lam: Expr, sigma: Expr) -> Expr:
    # The Lambert W form cancels at small times; Newton steps from this bound do not.
    z = before_cdf_power(z, beta) - log(alpha)
    bound = minimum(z - log(lam + sigma), log_softplus(z - log(sigma)))
    return descend(lambda x: _gompertz_makeham(x, lam, sigma), z, bound)


def _absorb(values: Values, log_ratio: Expr) -> Values:
    return {name: values[name] * exp(log_ratio) for name in ("lam", "sigma")}


EGGM = declare(
    "EGGM",
    [
        Parameter("alpha", "exponent"),
        Parameter("beta", "power"),
        Parameter("lam", "multiplier", time_power=-1, may_be_zero=True),
        Parameter("sigma", "multiplier", time_power=-1),
        Parameter("kappa", "scale", time_power=-1),
    ],
    _law,
    _log_quantile,
    closures=[Closure("ph", {"beta": 1}, _absorb)],
    redundant=["alpha"],
)
GOMPERTZ_MAKEHAM = EGGM.fix("GompertzMakeham", alpha=1, beta=1)
embed(
    classical.gompertz_within(
        EGGM.fix(alpha=1, lam=0), power="beta", scale="kappa", multiplier="sigma"
    )
)
