"""A formula's arithmetic. Toward each end of the time axis, a term is a lead and a smaller rest.

Where the leads of a sum cancel, its value is also formed from the rests. Probes decide which part
leads, but a term is its lead plus its rest whatever they decide, so only digits depend on them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from smlife.numerics.caching import cached_property
from smlife.numerics.expression import ZERO, substitute
from smlife.numerics.printed.probes import LOG_T, probed
from smlife.numerics.printed.scaled import UNIT, Scaled
from smlife.numerics.printed.sums import best_of, steady_sum, total

#: The signs of log t at the two ends.
ENDS = (-1, 1)
# The most leads that are taken off one after another.
DEEPEST = 4
_MOST_PRODUCTS = 24
_OUTWARD = np.array([0.3, 1.1, 2.3, 4.0, 16.0, 64.0, 256.0, 1024.0, 4096.0])

Course = Literal["vanishes", "steady", "grows", "unknown"]
Fraction = tuple[list[Scaled], list[Scaled]]


def course_of(number: Scaled, end: int) -> Course:
    """What it does toward an end, at every ordinary value of the parameters."""
    if number.in_time == UNIT:
        return "steady"
    [sizes] = probed([number.in_time.log_size], end * _OUTWARD)
    sizes = sizes[np.isfinite(sizes[:, 0]) & ~np.isnan(sizes[:, 1])]
    if not len(sizes):
        return "unknown"
    with np.errstate(invalid="ignore"):
        change = sizes - sizes[:, :1]
    if np.all(np.abs(change[:, :3]) < 1e-12):
        return "steady"
    furthest = np.array([row[~np.isnan(row)][-1] for row in change])
    return "vanishes" if np.all(furthest < -3) else "grows" if np.all(furthest > 3) else "unknown"


class Split(NamedTuple):
    lead: Scaled
    rest: Sequence[Term | None] = ()


class Term(ABC):
    def __init__(self, *parts: Term) -> None:
        self.parts = parts
        self.varies: bool = any(part.varies for part in parts)
        #: How many leads were taken off to make it; 0 for a term as typed.
        self.depth: int = max((part.depth for part in parts), default=0)
        self._splits: dict[int, tuple[Scaled, Term | None]] = {}

    @cached_property
    def value(self) -> Scaled:
        return self._value()

    def split(self, end: int) -> tuple[Scaled, Term | None]:
        """The lead toward that end, and the rest if there is any."""
        if end not in self._splits:
            found = self._split(end) if self.varies and self.depth <= 2 * DEEPEST else None
            lead, rest = found or Split(self.value)
            parts = [part for part in rest if part is not None]
            self._splits[end] = lead, Rest(parts, self, lead, end) if parts else None
        return self._splits[end]

    @abstractmethod
    def _value(self) -> Scaled: ...

    def _split(self, end: int) -> Split | None:
        """None where no lead can be told."""
        return None

    def multiplied_out(self) -> Fraction:
        """As one sum of products over another."""
        return [self.value], [UNIT]

    def __add__(self, other: Term) -> Term:
        return Sum(self, other)

    def __sub__(self, other: Term) -> Term:
        return Sum(self, -other)

    def __neg__(self) -> Term:
        return Known(-UNIT) * self

    def __mul__(self, other: Term) -> Term:
        return Product(self, other)

    def __truediv__(self, other: Term) -> Term:
        return Product(self, Reciprocal(other))

    def __pow__(self, power: int) -> Term:
        if power < 0:
            return Reciprocal(self**-power)
        return Known(UNIT) if power == 0 else self if power == 1 else self * self ** (power - 1)


class Known(Term):
    def __init__(self, number: Scaled) -> None:
        super().__init__()
        self._number, self.varies = number, number.in_time != UNIT

    def _value(self) -> Scaled:
        return self._number


class Product(Term):
    def _value(self) -> Scaled:
        return self.parts[0].value * self.parts[1].value

    def _split(self, end: int) -> Split:
        (lead, rest), (other_lead, other_rest) = (part.split(end) for part in self.parts)
        rests = [rest and rest * self.parts[1], other_rest and Known(lead) * other_rest]
        return Split(lead * other_lead, rests)

    def multiplied_out(self) -> Fraction:
        (top, bottom), (other_top, other_bottom) = (part.multiplied_out() for part in self.parts)
        return _within_reason(self, _products(top, other_top), _products(bottom, other_bottom))


class Reciprocal(Term):
    def _value(self) -> Scaled:
        return self.parts[0].value ** -1

    def _split(self, end: int) -> Split:
        lead, rest = self.parts[0].split(end)
        # With this very term in its own rest, the splitting would never end.
        again = Reciprocal(*self.parts)
        again.depth = self.depth + 1
        return Split(lead**-1, [rest and Known(-(lead**-1)) * rest * again])

    def multiplied_out(self) -> Fraction:
        return self.parts[0].multiplied_out()[::-1]


class Sum(Term):
    def _value(self) -> Scaled:
        totals = []
        for parts in self._forms():
            totals.append(total([part.value for part in parts]))
            if totals[-1].level is None:
                return totals[-1].value
            if parts is self.parts and (fraction := self._as_safe_fraction()):
                return fraction
        return best_of(totals)

    def _as_safe_fraction(self) -> Scaled | None:
        """Where only like terms cancel over a common denominator, as in 1 - a / (a + b)."""
        if self.depth or not self.varies:
            return None
        top, bottom = map(total, self.multiplied_out())
        return top.value / bottom.value if top.level is bottom.level is None else None

    def multiplied_out(self) -> Fraction:
        if not self.varies:
            return super().multiplied_out()
        top, bottom = self.parts[0].multiplied_out()
        for own_top, own_bottom in (part.multiplied_out() for part in self.parts[1:]):
            if own_bottom != bottom:
                top, own_top = _products(top, own_bottom), _products(own_top, bottom)
                bottom = _products(bottom, own_bottom)
            top = top + own_top
        return _within_reason(self, top, bottom)

    def _forms(self) -> Iterator[Sequence[Term]]:
        """Lists of parts that all have this sum."""
        yield self.parts
        for end in ENDS:
            yield from self._regrouped(end)

    def _regrouped(self, end: int) -> Iterator[Sequence[Term]]:
        """With the leads joined, if they cancel, or may do so at some values of the parameters."""
        deeper: list[Sequence[Term]] = []
        for lead, rest, may_cancel in self._steps(end):
            if not lead.coefficient:
                deeper.append(rest)
            elif may_cancel and self.depth + len(deeper) <= 1:
                deeper.append([Known(lead), *rest])
            if deeper:
                yield deeper[-1]

    def _split(self, end: int) -> Split | None:
        found = (Split(lead, rest) for lead, rest, _ in self._steps(end) if lead.coefficient)
        return next(found, None)

    def _steps(self, end: int) -> Iterator[tuple[Scaled, list[Term], bool]]:
        """The joined lead and the rest; then, for as long as the lead is 0, those of the rest."""
        parts = [part for part in self.parts if part.value.coefficient]
        for _ in range(DEEPEST + 1 - min(self.depth, DEEPEST)):
            if not (step := _leading(parts, end)):
                return
            yield step
            if step[0].coefficient:
                return
            parts = step[1]


class Rest(Sum):
    """A term less its lead. Far from that end, the plain difference is the better form."""

    def __init__(self, parts: Sequence[Term], whole: Term, lead: Scaled, end: int) -> None:
        super().__init__(*parts)
        self.depth = max(self.depth, whole.depth + 1)
        self._difference, self._end = [whole, Known(-lead)], end

    def _as_safe_fraction(self) -> Scaled | None:
        return Sum(*self._difference)._as_safe_fraction()

    def _forms(self) -> Iterator[Sequence[Term]]:
        yield self.parts
        yield self._difference
        if self.depth <= DEEPEST:
            yield from self._regrouped(self._end)


def _products(one: list[Scaled], other: list[Scaled]) -> list[Scaled]:
    return [left * right for left in one for right in other]


def _within_reason(term: Term, top: list[Scaled], bottom: list[Scaled]) -> Fraction:
    return (top, bottom) if len(top) + len(bottom) <= _MOST_PRODUCTS else ([term.value], [UNIT])


def _leading(parts: Sequence[Term], end: int) -> tuple[Scaled, list[Term], bool] | None:
    """The sum of the largest leads, all that is left, and whether those leads may cancel."""
    splits = [part.split(end) for part in parts]
    for top, _ in splits:
        courses = [course_of(lead / top, end) for lead, _ in splits]
        if set(courses) <= {"steady", "vanishes"}:
            break
    else:
        return None
    ratios, left = [], []
    for part, (lead, rest), course in zip(parts, splits, courses, strict=True):
        ratios += [_frozen(lead / top)] if course == "steady" else []
        left.append(rest if course == "steady" else part)
    may_cancel = any(ratio.factors or ratio.coefficient < 0 for ratio in ratios)
    return top * steady_sum(ratios), [part for part in left if part is not None], may_cancel


def _frozen(steady: Scaled) -> Scaled:
    """Without the time, on which it only seems to depend."""
    course = steady.in_time
    mantissa, size = substitute([course.mantissa, course.size], {LOG_T: ZERO + _OUTWARD[0]})
    return steady / course * Scaled.of(mantissa) * Scaled.exp(size)
