"""Pieces of quantile functions. Each works on z, the log cumulative hazard."""

from collections.abc import Callable

from smlife.families.law import Law
from smlife.numerics.expression import ONE, Expr, exp, log
from smlife.numerics.functions import (
    flip,
    if_less,
    log_expm1_exp,
    log_exprel,
    log_failure,
    log_ndtr,
    log_softplus,
    logaddexp,
    ndtri_exp,
)
from smlife.numerics.tail_functions import log_beta_quantile, log_gamma_quantile

_NEWTON_STEPS = 5


def before_cdf_power(z: Expr, power: Expr) -> Expr:
    """The baseline's z, given that of F to a power."""
    return z if power is ONE else flip(flip(z) - log(power))


def before_gamma_generator(z: Expr, shape: Expr) -> Expr:
    """The baseline's z, given that of Q(shape, -log F)."""
    return z if shape is ONE else flip(log_gamma_quantile(shape, -exp(z), log_failure(z)))


def before_odds_multiple(z: Expr, ratio: Expr) -> Expr:
    return log_softplus(log_expm1_exp(z) - log(ratio))


def normal_quantile(z: Expr) -> Expr:
    return if_less(z, 0, ndtri_exp(log_failure(z)), -ndtri_exp(-exp(z)))


def before_probit_shift(z: Expr, factor: Expr) -> Expr:
    score = normal_quantile(z) - log(factor)
    return _level(log_ndtr(score), log_ndtr(-score))


def before_beta_generator(z: Expr, a: Expr, b: Expr) -> Expr:
    log_cdf, log_sf = log_failure(z), -exp(z)
    return _level(
        log_beta_quantile(a, b, log_cdf, log_sf), log_beta_quantile(b, a, log_sf, log_cdf)
    )


def before_transmuting(z: Expr, lam: Expr) -> Expr:
    def root(log_own: Expr, lam: Expr) -> Expr:
        """The log of the G at which (1 + lam) G - lam G**2 has that log."""
        half = (1 + lam) / 2
        log_divisor = log(half + (half * half - lam * exp(log_own)) ** 0.5)
        return log_own - if_less(0, half, log_divisor, log_own / 2)

    return _level(root(log_failure(z), lam), root(-exp(z), -lam))


def before_alpha_power(z: Expr, base: Expr) -> Expr:
    def root(log_own: Expr, log_other: Expr, rate: Expr) -> Expr:
        grown = logaddexp(log_other, log_own + rate)
        return log_own + log_exprel(rate) - log_exprel(grown)

    log_cdf, log_sf = log_failure(z), -exp(z)
    return _level(root(log_cdf, log_sf, log(base)), root(log_sf, log_cdf, -log(base)))


def _level(log_cdf: Expr, log_sf: Expr) -> Expr:
    """z, from whichever tail is the smaller."""
    return if_less(log_cdf, log_sf, flip(log(-log_cdf)), log(-log_sf))


def descend(law: Callable[[Expr], Law], z: Expr, upper_bound: Expr) -> Expr:
    """Newton steps to the x with this z. On a convex z(x) they cannot overshoot from above."""
    x = upper_bound
    for _ in range(_NEWTON_STEPS):
        tail = law(x).upper
        x = x - (tail.log_cumhaz - z) * exp(-tail.log_slope)
    return x
