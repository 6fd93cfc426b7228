"""The special functions that expressions may use, each with its derivative.

A derivative is itself an expression, so higher orders follow. The ``register_log`` rules let
``log`` of a product, sum or ``expm1`` of positive terms be taken without forming the terms.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special as scipy_special

from smlife.numerics import Array, special
from smlife.numerics.expression import (
    LOGS,
    Expr,
    Operand,
    Operation,
    add,
    exp,
    negative,
    register_log,
)
from smlife.numerics.special import LOG_SQRT_2PI, NEGLIGIBLE


def _with_derivatives(function: Callable[..., Array], highest: int, order: int = 0) -> Operation:
    """The operation for a function that takes the ``order`` of the derivative wanted."""
    name, compute = function.__name__ + "'" * order, partial(function, order=order)
    if order == highest:
        return Operation(name, compute)
    derivative = _with_derivatives(function, highest, order + 1)
    return Operation(name, compute, lambda _, x: (derivative(x),))


def _other_if_one_vanishes(x: Expr, y: Expr) -> Expr | None:
    return y if x.value == -np.inf else x if y.value == -np.inf else None


def _log1p_of_probability(x: Expr) -> Expr | None:
    if x.operation is negative and x.args[0].operation is expit:
        return -softplus(x.args[0].args[0])
    return softplus(x.args[0]) if x.operation is exp else None


if_less: Operation = Operation(
    "if_less",
    lambda left, right, then, otherwise: np.where(left < right, then, otherwise),
    lambda _, left, right, *__: (0, 0, if_less(left, right, 1, 0), if_less(left, right, 0, 1)),
)
# In a log density, inf - inf arises only where the cumulative hazard has overflowed.
vanish_if_undefined = Operation("vanish", lambda x: np.fmax(x, -np.inf), lambda *_: (1,))
#: For a value that only says where an approximation is taken.
without_derivative = Operation("without_derivative", lambda x: x + 0.0, lambda *_: (0,))

expm1 = Operation("expm1", np.expm1, lambda _, x: (exp(x),))
log1p = Operation("log1p", np.log1p, lambda _, x: (1 / (1 + x),), _log1p_of_probability)
arcsinh = Operation("arcsinh", np.arcsinh, lambda _, x: ((1 + x * x) ** -0.5,))
log1mexp = Operation("log1mexp", special.log1mexp, lambda y, x: (-exp(x - y),))
expit: Operation = Operation("expit", lambda x: 1 / (1 + np.exp(-x)), lambda y, x: (y * expit(-x),))
softplus = Operation("softplus", special.softplus, lambda _, x: (expit(x),))
logaddexp = Operation(
    "logaddexp",
    special.logaddexp,
    lambda _, x, y: (expit(x - y), expit(y - x)),
    _other_if_one_vanishes,
)

log_saturation = Operation(
    "log_saturation", special.log_saturation, lambda y, z: (expm1(-exp(z) - y),)
)
log_failure = Operation(
    "log_failure", special.log_failure, lambda _, z: (exp(-exp(z) - log_saturation(z)),)
)
log_softplus = Operation(
    "log_softplus", special.log_softplus, lambda y, _: (exp(log_saturation(y)),)
)
flip = Operation("flip", special.flip, lambda _, z: (-exp(log_flip_slope(z)),))


def log_flip_slope(z: Expr) -> Expr:
    """log |flip'(z)|."""
    return if_less(z, np.log(NEGLIGIBLE), -exp(z) - log_saturation(z) - flip(z), z)


def log_expm1_exp(z: Expr) -> Expr:
    """log(exp(exp(z)) - 1), the inverse of ``log_softplus``. Its slope is exp(-log_saturation)."""
    return z + log_saturation(z) + exp(z)


def minimum(x: Operand, y: Operand) -> Expr:
    return if_less(y, x, y, x)


log_exprel = _with_derivatives(special.log_exprel, 3)
exp_remainder = _with_derivatives(special.exp_remainder, 2)
stirling_error = _with_derivatives(special.stirling_error, 2)

tetragamma = Operation("tetragamma", partial(scipy_special.polygamma, 2), traceable=False)
trigamma = Operation("trigamma", special.trigamma, lambda _, x: (tetragamma(x),))
digamma = Operation("digamma", scipy_special.digamma, lambda _, x: (trigamma(x),))
gammaln = Operation("gammaln", scipy_special.gammaln, lambda _, x: (digamma(x),))
log_ndtr = Operation(
    "log_ndtr", scipy_special.log_ndtr, lambda y, x: (exp(-0.5 * x * x - LOG_SQRT_2PI - y),)
)
ndtri_exp = Operation(
    "ndtri_exp", scipy_special.ndtri_exp, lambda y, x: (exp(x + 0.5 * y * y + LOG_SQRT_2PI),)
)
wright_omega = Operation("wright_omega", scipy_special.wrightomega, lambda y, _: (1 / (1 + 1 / y),))
sin: Operation = Operation("sin", np.sin, lambda _, x: (cos(x),), traceable=False)
cos: Operation = Operation("cos", np.cos, lambda _, x: (-sin(x),), traceable=False)
arctan = Operation("arctan", np.arctan, lambda _, x: (1 / (1 + x * x),), traceable=False)
#: The log of a spline's slope. It has a name of its own, since that slope can be negative.
log_of_rise = Operation("log_of_rise", np.log, lambda _, x: (1 / x,))
log_abs = Operation("log_abs", lambda x: np.log(np.abs(x)), lambda _, x: (1 / x,))

register_log(add, logaddexp)
register_log(expm1, log_expm1_exp)
register_log(log1p, log_softplus)
LOGS[softplus] = log_softplus
LOGS[expit] = lambda x: -softplus(-x)
