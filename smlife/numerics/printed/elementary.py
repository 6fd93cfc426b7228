"""Exponentials, logarithms and sines of terms, with the Taylor series that give their rests."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from math import factorial
from typing import NamedTuple

import numpy as np

from smlife.numerics.expression import ONE, ZERO, Expr, Operand, as_expr, constant, log, multiply
from smlife.numerics.functions import (
    cos,
    if_less,
    log1mexp,
    log_abs,
    log_expm1_exp,
    log_exprel,
    log_failure,
    log_softplus,
    sin,
)
from smlife.numerics.printed.probes import probed
from smlife.numerics.printed.scaled import UNIT, Scaled, either
from smlife.numerics.printed.sums import total
from smlife.numerics.printed.terms import DEEPEST, ENDS, Known, Product, Split, Sum, Term, course_of

# A series is summed to this many terms, within this share of its reach.
_TERMS, _NEAR = 9, 0.03


class Series(NamedTuple):
    """A function about a centre: its Taylor coefficients, and the log of the step that is long."""

    coefficient: Callable[[int], Expr]
    log_reach: Expr = ZERO


def integral_series(
    value: Operand, slope: Operand, p: tuple[Operand, ...], q: tuple[Operand, Operand]
) -> Series:
    """For a function whose slope f has (p0 + p1 d + p2 d**2) f' = (q0 + q1 d) f at the step d."""

    @cache
    def of_slope(n: int) -> Expr:
        if n <= 0:
            return as_expr(slope) if n == 0 else ZERO
        newer, older = q[0] - p[1] * (n - 1), q[1] - p[2] * (n - 2)
        return (of_slope(n - 1) * newer + of_slope(n - 2) * older) / (p[0] * n)

    pace = (as_expr(q[0]) ** 2 + as_expr(p[1]) ** 2) / as_expr(p[0]) ** 2
    return Series(lambda n: of_slope(n - 1) / n if n else as_expr(value), -0.5 * log(1 + pace))


_EXP = integral_series(1, 1, (1, 0, 0), (1, 0))
_LOG = integral_series(0, 1, (1, 1, 0), (-1, 0))


class Remainder(Term):
    """What a series leaves of ``whole`` from the power ``order`` of a vanishing step on."""

    def __init__(self, series: Series, step: Term, whole: Callable[[], Scaled], order: int) -> None:
        super().__init__(step)
        self.series, self.step, self.whole = series, step, whole
        self.order = next((k for k in range(order, order + 3) if not self._lacks(k)), order)

    def _lacks(self, power: int) -> bool:
        """Such as the slope of a sine at pi / 2, which is 0 but for rounding."""
        [values] = np.abs(probed([self.series.coefficient(power)]))
        return bool(np.isfinite(values).any() and not np.any(values > 1e-15))

    def _coefficient(self, power: int) -> Scaled:
        return Scaled(0.0) if self._lacks(power) else Scaled.of(self.series.coefficient(power))

    def _value(self) -> Scaled:
        step, order, polynomial = self.step.value, self.order, ZERO
        for power in reversed(range(order, order + _TERMS)):
            polynomial = multiply(polynomial, step.plain) + self.series.coefficient(power)
        taken = [-self._coefficient(power) * step**power for power in range(order)]
        near, far = step**order * Scaled.of(polynomial), total([self.whole(), *taken]).value
        return either(step.log_size, self.series.log_reach + np.log(_NEAR), near, far)

    def _split(self, end: int) -> Split:
        lead, rest = (Known(self._coefficient(self.order)) * self.step**self.order).split(end)
        return Split(lead, [rest, Remainder(self.series, self.step, self.whole, self.order + 1)])


class _Expm1(Remainder):
    def __init__(self, step: Term) -> None:
        super().__init__(_EXP, step, lambda: Scaled.exp(step.value.plain), 1)

    def _value(self) -> Scaled:
        step = self.step.value
        if not step.factors:
            size = (log_expm1_exp if step.coefficient > 0 else log_failure)(step.size)
            return Scaled.of(step.mantissa) * Scaled.exp(size)
        far = log1mexp(step.plain) - log_abs(step.mantissa)
        size = if_less(step.plain, -1, far, step.size + log_exprel(step.plain))
        return Scaled.of(step.mantissa) * Scaled.exp(size)


class _Log1p(Remainder):
    """``one_plus`` is known apart from the step, and keeps its digits where that is near -1."""

    def __init__(self, step: Term, one_plus: Callable[[], Scaled]) -> None:
        super().__init__(_LOG, step, lambda: self.value, 1)
        self._one_plus = one_plus

    def _value(self) -> Scaled:
        step = self.step.value
        if step.mantissa is ONE:
            return Scaled.exp(log_softplus(step.size))
        rough = self._one_plus().log
        size = step.size - log_exprel(rough)
        if step.factors:
            size = if_less(1, rough, log_abs(rough) - log_abs(step.mantissa), size)
        return Scaled.of(step.mantissa) * Scaled.exp(size)


class _Rise(Product):
    """``whole``, which is lead * exp(step), less its lead."""

    def __init__(self, lead: Scaled, step: Term, whole: Term) -> None:
        super().__init__(Known(lead), _Expm1(step))
        self._lead, self._step, self._whole = lead, step, whole

    def _value(self) -> Scaled:
        near, step = super()._value(), self._step.value
        if not self._lead.exponent or step.mantissa is -ONE:
            return near
        # A tiny lead times a huge exp(step) would cancel in the exponent.
        far = self._whole.value * Scaled.exp(log1mexp(-step.plain))
        return either(step.plain, ONE, near, far)


class Exp(Term):
    def _value(self) -> Scaled:
        return Scaled.exp(self.parts[0].value.plain)

    def _split(self, end: int) -> Split | None:
        exponent, lead = self.parts[0], UNIT
        for _ in range(DEEPEST):
            own, rest = exponent.split(end)
            if course_of(own, end) == "vanishes":
                return Split(lead, [_Rise(lead, exponent, self)])
            lead *= Scaled.exp(own.plain)
            if rest is None:
                return Split(lead)
            exponent = rest
        return None


class Log(Term):
    def _value(self) -> Scaled:
        [inner] = self.parts
        direct = Scaled.of(inner.value.log)
        if not self.varies:
            # With the factor that is 0 at 1 in sight, it can cancel against another.
            has_step = direct.factors and (isinstance(inner, Sum) or inner.value.factors)
            return _Log1p(inner - Known(UNIT), lambda: inner.value).value if has_step else direct
        for end in ENDS if direct.in_time.factors else ():
            lead, rest = inner.split(end)
            if rest is not None and _is_one(lead):
                return _Log1p(rest, lambda: inner.value).value
        return direct

    def _split(self, end: int) -> Split | None:
        [inner] = self.parts
        lead, rest = inner.split(end)
        if rest is None:
            return None
        small = _Log1p(rest * Known(lead**-1), lambda: inner.value / lead)
        if _is_one(lead):
            first, others = small.split(end)
            return Split(first, [others])
        return Split(Scaled.of(lead.log), [small])


class Smooth(Term):
    """A function of its last part, which has a series about any finite centre."""

    def _direct(self) -> Scaled:
        raise NotImplementedError

    def _series(self, centre: Expr) -> Series:
        raise NotImplementedError

    def _value(self) -> Scaled:
        whole = (self._about(end) for end in ENDS if self.varies)
        return next((own.value for own in whole if own and own.order), self._direct())

    def _split(self, end: int) -> Split | None:
        if (whole := self._about(end)) is None:
            return None
        lead, rest = whole.split(end)
        return Split(lead, [rest])

    def _about(self, end: int) -> Remainder | None:
        lead, rest = self.parts[-1].split(end)
        course = course_of(lead, end)
        if course == "vanishes":
            return Remainder(self._series(ZERO), self.parts[-1], self._direct, 0)
        if lead.in_time == UNIT and rest is not None:
            return Remainder(self._series(lead.plain), rest, self._direct, 0)
        return None


class Sine(Smooth):
    def _direct(self) -> Scaled:
        return Scaled.of(sin(self.parts[0].value.plain))

    def _series(self, centre: Expr) -> Series:
        return Series(
            lambda n: (cos if n % 2 else sin)(centre) * constant((-1) ** (n // 2) / factorial(n))
        )


def _is_one(number: Scaled) -> bool:
    return number.in_time == UNIT and not total([number, -UNIT]).value.coefficient
