"""The normal, Cauchy, gamma and beta distribution functions of terms, each with both its tails."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from smlife.numerics.expression import Expr, Operation, exp, log
from smlife.numerics.functions import arctan, if_less, log1p, log_ndtr
from smlife.numerics.printed.elementary import Series, Smooth, integral_series
from smlife.numerics.printed.scaled import UNIT, Scaled
from smlife.numerics.printed.terms import Known, Split, Term, course_of
from smlife.numerics.special import LOG_SQRT_2PI
from smlife.numerics.tail_functions import (
    beta_log_density,
    beta_lower,
    beta_upper,
    gamma_log_density,
    gamma_lower,
    gamma_upper,
    log_mills,
)

# Unlike that of log_ndtr, its slope keeps its digits however far out.
_log_normal_cdf = Operation(
    "log_normal_cdf", log_ndtr.compute, lambda _, x: (exp(-log_mills[0](-x)),)
)


class Probability(Smooth):
    """Its parts are the shapes, and then the point."""

    @abstractmethod
    def _log_tails(self) -> tuple[Expr, Expr]:
        """Its own log, and that of its complement."""

    @property
    def _shapes(self) -> list[Expr]:
        return [part.value.plain for part in self.parts[:-1]]

    def _direct(self) -> Scaled:
        return Scaled.exp(self._log_tails()[0])

    def _value(self) -> Scaled:
        return self._direct()

    def _split(self, end: int) -> Split | None:
        own, other = map(Scaled.exp, self._log_tails())
        if course_of(other, end) == "vanishes":
            return Split(UNIT, [Known(-other)])
        return None if course_of(own, end) == "vanishes" else super()._split(end)


class Normal(Probability):
    def _log_tails(self) -> tuple[Expr, Expr]:
        point = self.parts[0].value.plain
        return _log_normal_cdf(point), _log_normal_cdf(-point)

    def _series(self, centre: Expr) -> Series:
        slope = exp(-0.5 * centre * centre - LOG_SQRT_2PI)
        return integral_series(exp(log_ndtr(centre)), slope, (1, 0, 0), (-centre, -1))


class Cauchy(Probability):
    def _log_tails(self) -> tuple[Expr, Expr]:
        def beyond(point: Scaled) -> Expr:
            angle = if_less(
                1, point.plain, arctan(1 / point.plain), np.pi / 2 - arctan(point.plain)
            )
            return if_less(1e8, point.plain, -point.log_size, log(angle)) - np.log(np.pi)

        return beyond(-self.parts[0].value), beyond(self.parts[0].value)

    def _series(self, centre: Expr) -> Series:
        spread, value = 1 + centre * centre, 0.5 + arctan(centre) / np.pi
        return integral_series(
            value, 1 / (np.pi * spread), (spread, 2 * centre, 1), (-2 * centre, -2)
        )


class LowerGamma(Probability):
    tails, sign = (gamma_lower, gamma_upper), 1

    def _log_tails(self) -> tuple[Expr, Expr]:
        own, other = (tail.log_tail(*self._shapes, self.parts[-1].value.log) for tail in self.tails)
        return own, other

    def _series(self, centre: Expr) -> Series:
        [shape], log_x = self._shapes, log(centre)
        slope = self.sign * exp(gamma_log_density(shape, log_x) - log_x)
        value = exp(self.tails[0].log_tail(shape, log_x))
        return integral_series(value, slope, (centre, 1, 0), (shape - 1 - centre, -1))


class UpperGamma(LowerGamma):
    tails, sign = (gamma_upper, gamma_lower), -1


class Beta(Probability):
    def __init__(self, a: Term, b: Term, point: Term) -> None:
        super().__init__(a, b, point)
        self._odds = point / (Known(UNIT) - point)

    def _log_tails(self) -> tuple[Expr, Expr]:
        (a, b), logit = self._shapes, self._odds.value.log
        return beta_lower.log_tail(a, b, logit), beta_upper.log_tail(a, b, logit)

    def _series(self, centre: Expr) -> Series:
        (a, b), logit, spread = self._shapes, log(centre) - log1p(-centre), centre * (1 - centre)
        return integral_series(
            exp(beta_lower.log_tail(a, b, logit)),
            exp(beta_log_density(a, b, logit)) / spread,
            (spread, 1 - 2 * centre, -1),
            (a - 1 - (a + b - 2) * centre, 2 - a - b),
        )
