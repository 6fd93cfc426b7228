"""Log tail integrals of the gamma, beta and normal laws, as operations with exact derivatives."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from smlife.numerics import Array, beta_tails, gamma_tails, special
from smlife.numerics.derivatives import places_in_triangle
from smlife.numerics.expression import Expr, Operand, Operation, exp, log, substitute
from smlife.numerics.functions import (
    digamma,
    exp_remainder,
    expit,
    expm1,
    if_less,
    log_exprel,
    ndtri_exp,
    softplus,
    stirling_error,
)
from smlife.numerics.special import LOG_SQRT_2PI

Partials = Callable[..., Sequence[Expr]]
#: By name, operations whose value comes free with their derivatives, and that way to it.
AMONG_TERMS: dict[str, Callable[..., Expr]] = {}


def gamma_log_density(shape: Expr, log_x: Expr) -> Expr:
    """The log density of log X for a standard gamma X, about its mode, where large terms cancel."""
    offset = log_x - log(shape)
    peak = 0.5 * log(shape) - LOG_SQRT_2PI - stirling_error(shape**-0.5)
    return peak - shape * (expm1(offset) - offset)


def prentice_log_density(q: Expr, w: Expr) -> Expr:
    """The log density of the standard log generalized gamma."""
    return -LOG_SQRT_2PI - stirling_error(q) - w * w * exp_remainder(q * w)


def beta_log_density(a: Expr, b: Expr, logit: Expr) -> Expr:
    """The log density of the logit of a beta variable, about its mode, where large terms cancel."""
    mode = log(a) - log(b)
    errors = stirling_error((a + b) ** -0.5) - stirling_error(a**-0.5) - stirling_error(b**-0.5)
    peak = 0.5 * (log(a) - softplus(mode)) - LOG_SQRT_2PI + errors
    return peak - a * (softplus(-logit) - softplus(-mode)) - b * (softplus(logit) - softplus(mode))


class Terms(NamedTuple):
    """Those results of an operation that begin at ``start``."""

    operation: Operation
    start: int = 0

    def pick(
        self, index: int, partials: Callable[..., Sequence[Operand]] | None
    ) -> Callable[..., Expr]:
        place = self.start + index

        def rule(_: Expr, __: Expr, *args: Expr) -> tuple[Operand, ...]:
            assert partials is not None
            return 0, *partials(*args)

        name = f"{self.operation.name.removesuffix('s')} {place}"
        picked = Operation(name, lambda terms, *_: terms[place], rule if partials else None)
        return lambda *args: picked(self.operation(*args), *args)


class TailFunction:
    """The log of a tail integral of a density, as a function of its shapes and the tail's edge.

    ``terms`` are the log tail, the log of tail over density, and then the first's gradient and the
    upper triangle of its Hessian in the shapes. ``values`` may give the first two more cheaply, and
    ``value`` the first, which then has that name.
    """

    def __init__(
        self,
        terms: Terms,
        density_scores: Partials,
        upper: bool,
        shapes: int = 1,
        values: Terms | None = None,
        value: tuple[str, Callable[..., Array]] | None = None,
    ) -> None:
        self._density_scores, self._sign = density_scores, -1.0 if upper else 1.0
        places = 2 + shapes + places_in_triangle(shapes)
        seconds = {place: terms.pick(place, None) for place in set(places.ravel().tolist())}
        self._seconds = [[seconds[place] for place in row] for row in places]
        self._firsts = [terms.pick(2 + k, partial(self._first_partials, k)) for k in range(shapes)]
        self.log_ratio = (values or terms).pick(1, self._ratio_partials)
        if value:
            AMONG_TERMS[value[0]] = terms.pick(0, self._tail_partials)
        self.log_tail: Callable[..., Expr] = (
            Operation(*value, lambda _, *args: self._tail_partials(*args))
            if value
            else (values or terms).pick(0, self._tail_partials)
        )

    def _tail_partials(self, *args: Expr) -> list[Expr]:
        return [*(first(*args) for first in self._firsts), self._sign * exp(-self.log_ratio(*args))]

    def _ratio_partials(self, *args: Expr) -> list[Expr]:
        pairs = zip(self._tail_partials(*args), self._density_scores(*args), strict=True)
        return [tail - density for tail, density in pairs]

    def _first_partials(self, shape: int, *args: Expr) -> list[Expr]:
        by_edge = -self._tail_partials(*args)[-1] * self._ratio_partials(*args)[shape]
        return [*(second(*args) for second in self._seconds[shape]), by_edge]


def _gamma_tail_function(name: str, upper: bool) -> TailFunction:
    return TailFunction(
        Terms(Operation(f"{name} terms", partial(gamma_tails.gamma_tail, upper=upper))),
        lambda shape, log_x: (log_x - digamma(shape), shape - exp(log_x)),
        upper,
        value=(name, partial(gamma_tails.log_gamma_tail, upper=upper)),
    )


def _prentice_scores(q: Expr, w: Expr) -> tuple[Expr, Expr]:
    named = Operation.by_name
    by_q = -named["stirling_error'"](q) - w**3 * named["exp_remainder'"](q * w)
    return by_q, -w * exp(log_exprel(q * w))


def _beta_scores(a: Expr, b: Expr, logit: Expr) -> tuple[Expr, Expr, Expr]:
    both = digamma(a + b)
    by_logit = a * expit(-logit) - b * expit(logit)
    return both - digamma(a) - softplus(-logit), both - digamma(b) - softplus(logit), by_logit


gamma_upper = _gamma_tail_function("gamma_upper", upper=True)
gamma_lower = _gamma_tail_function("gamma_lower", upper=False)
_prentice_terms = Operation("prentice terms", gamma_tails.prentice_tail, traceable=False)
prentice_upper = TailFunction(Terms(_prentice_terms), _prentice_scores, upper=True)
_beta_terms = Operation("beta terms", beta_tails.beta_terms, traceable=False)
_beta_values = Operation("beta values", beta_tails.beta_values, traceable=False)
beta_lower = TailFunction(Terms(_beta_terms), _beta_scores, False, 2, Terms(_beta_values))
beta_upper = TailFunction(Terms(_beta_terms, 7), _beta_scores, True, 2, Terms(_beta_values, 2))
log_gamma_quantile = Operation("log_gamma_quantile", gamma_tails.log_gamma_quantile)
log_beta_quantile = Operation("log_beta_quantile", beta_tails.log_beta_quantile, traceable=False)


def _mills(order: int) -> Operation:
    def slope(own: Expr, w: Expr) -> tuple[Expr]:
        return (-exp(log_mills[order + 1](w) - own),)

    compute = partial(special.log_mills, order=order)
    return Operation(f"log_mills {order}", compute, slope if order < 3 else None)


#: The logs of Mills' ratio and of the sizes of its first three derivatives.
log_mills = [_mills(order) for order in range(4)]


def for_derivatives(expression: Expr) -> Expr:
    """The same value, read from the terms that its derivatives will need."""
    return substitute([expression], {Operation.by_name[k]: v for k, v in AMONG_TERMS.items()})[0]


def rough_gamma_quantile(shape: Expr, log_lower: Expr, log_upper: Expr) -> Expr:
    """A closed form with the limits of ``log_gamma_quantile`` at a shape of 0 and of infinity."""
    normal = if_less(log_lower, log_upper, ndtri_exp(log_lower), -ndtri_exp(log_upper))
    spread = shape**1.5 / (shape + 0.7) ** 2
    return log(shape + np.exp(-np.euler_gamma)) + log_lower / shape + normal * spread
