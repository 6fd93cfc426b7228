"""Pieces of quantile functions. Each works on z, the log cumulative hazard."""

from collections.abc import Callable

from smlife.families.law import Law
from smlife.numerics.expression import ONE, Expr, exp, log
from smlife.numerics.functions import flip, log_failure, log_gamma_quantile

_NEWTON_STEPS = 5


def before_cdf_power(z: Expr, power: Expr) -> Expr:
    """The baseline's z, given that of F to a power."""
    return z if power is ONE else flip(flip(z) - log(power))


def before_gamma_generator(z: Expr, shape: Expr) -> Expr:
    """The baseline's z, given that of Q(shape, -log F)."""
    return z if shape is ONE else flip(log_gamma_quantile(shape, -exp(z), log_failure(z)))


def descend(law: Callable[[Expr], Law], z: Expr, upper_bound: Expr) -> Expr:
    """Newton steps to the x with this z. On a convex z(x) they cannot overshoot from above."""
    x = upper_bound
    for _ in range(_NEWTON_STEPS):
        tail = law(x).upper
        x = x - (tail.log_cumhaz - z) * exp(-tail.log_slope)
    return x
