"""The special functions that expressions may use, each with its derivative.

A derivative is itself an expression, so higher orders follow. The ``register_log`` rules let
``log`` of a product, sum or ``expm1`` of positive terms be taken without forming the terms.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special as scipy_special

from smlife.numerics import Array, gamma_tails, special
from smlife.numerics.expression import (
    LOGS,
    UFUNCS,
    Expr,
    Operand,
    Operation,
    add,
    exp,
    log,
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

trigamma = Operation("trigamma", special.trigamma)
digamma = Operation("digamma", scipy_special.digamma, lambda _, x: (trigamma(x),))
log_ndtr = Operation(
    "log_ndtr", scipy_special.log_ndtr, lambda y, x: (exp(-0.5 * x * x - LOG_SQRT_2PI - y),)
)
ndtri_exp = Operation("ndtri_exp", scipy_special.ndtri_exp)
wright_omega = Operation("wright_omega", scipy_special.wrightomega)
log_gamma_quantile = Operation("log_gamma_quantile", gamma_tails.log_gamma_quantile)


def gamma_log_density(shape: Expr, log_x: Expr) -> Expr:
    """The log density of log X for a standard gamma X, about its mode, where large terms cancel."""
    offset = log_x - log(shape)
    peak = 0.5 * log(shape) - LOG_SQRT_2PI - stirling_error(shape**-0.5)
    return peak - shape * (expm1(offset) - offset)


def prentice_log_density(q: Expr, w: Expr) -> Expr:
    """The log density of the standard log generalized gamma."""
    return -LOG_SQRT_2PI - stirling_error(q) - w * w * exp_remainder(q * w)


class TailFunction:
    """The log of a tail integral of a density, as a function of a shape and the tail's edge."""

    def __init__(
        self,
        name: str,
        terms: Callable[[Array, Array], gamma_tails.TailTerms],
        density_scores: Callable[[Expr, Expr], tuple[Expr, Expr]],
        upper: bool,
        value: Callable[[Array, Array], Array] | None = None,
        traceable: bool = True,
    ) -> None:
        # One evaluation yields all the terms; the operations below pick theirs from it.
        self._terms = Operation(f"{name} terms", terms, traceable=traceable)
        self._density_scores, self._sign = density_scores, -1.0 if upper else 1.0
        self._second = self._term(name, 3, None)
        self._first = self._term(name, 2, self._first_partials)
        self.log_ratio = self._term(name, 1, self._ratio_partials)
        self.log_tail: Callable[[Expr, Expr], Expr] = (
            Operation(name, value, lambda _, *args: self._tail_partials(*args))
            if value
            else self._term(name, 0, self._tail_partials)
        )

    def _term(
        self, name: str, index: int, partials: Callable[[Expr, Expr], tuple[Expr, Expr]] | None
    ) -> Callable[[Expr, Expr], Expr]:
        def pick(terms: gamma_tails.TailTerms, *_: Array) -> Array:
            return terms[index]

        def rule(_: Expr, __: Expr, shape: Expr, edge: Expr) -> tuple[Operand, ...]:
            assert partials is not None
            return 0, *partials(shape, edge)

        operation = Operation(f"{name} term {index}", pick, rule if partials else None)
        return lambda shape, edge: operation(self._terms(shape, edge), shape, edge)

    def _tail_partials(self, shape: Expr, edge: Expr) -> tuple[Expr, Expr]:
        return self._first(shape, edge), self._sign * exp(-self.log_ratio(shape, edge))

    def _ratio_partials(self, shape: Expr, edge: Expr) -> tuple[Expr, Expr]:
        tail, density = self._tail_partials(shape, edge), self._density_scores(shape, edge)
        return tail[0] - density[0], tail[1] - density[1]

    def _first_partials(self, shape: Expr, edge: Expr) -> tuple[Expr, Expr]:
        by_edge = self._tail_partials(shape, edge)[1]
        return self._second(shape, edge), -by_edge * self._ratio_partials(shape, edge)[0]


def _gamma_tail_function(name: str, upper: bool) -> TailFunction:
    return TailFunction(
        name,
        partial(gamma_tails.gamma_tail, upper=upper),
        lambda shape, log_x: (log_x - digamma(shape), shape - exp(log_x)),
        upper,
        partial(gamma_tails.log_gamma_tail, upper=upper),
    )


def _prentice_scores(q: Expr, w: Expr) -> tuple[Expr, Expr]:
    named = Operation.by_name
    by_q = -named["stirling_error'"](q) - w**3 * named["exp_remainder'"](q * w)
    return by_q, -w * exp(log_exprel(q * w))


gamma_upper = _gamma_tail_function("gamma_upper", upper=True)
gamma_lower = _gamma_tail_function("gamma_lower", upper=False)
prentice_upper = TailFunction(
    "prentice", gamma_tails.prentice_tail, _prentice_scores, upper=True, traceable=False
)

register_log(add, logaddexp)
register_log(expm1, log_expm1_exp)
register_log(log1p, log_softplus)
LOGS[softplus] = log_softplus
LOGS[expit] = lambda x: -softplus(-x)

UFUNCS.update(
    expm1=expm1,
    log1p=log1p,
    logaddexp=logaddexp,
    expit=expit,
    log_ndtr=log_ndtr,
    sinh=lambda x: 0.5 * expm1(2 * x) * exp(-x),
    cosh=lambda x: 0.5 * (exp(x) + exp(-x)),
    tanh=lambda x: expm1(2 * x) / (exp(2 * x) + 1),
    log10=lambda x: log(x) / np.log(10),
)
