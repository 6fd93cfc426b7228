"""A hazard that is constant in each interval (a, b] between cuts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from smlife.families.embedding import Embedding, Point
from smlife.families.family import Closure, Concave, Family, Variant
from smlife.families.knotted.knots import Knots, knotted_family
from smlife.families.law import Law
from smlife.families.named.classical import EXPONENTIAL
from smlife.families.parameters import FIRST_KNOT, Parameter, Values
from smlife.numerics.caching import cached_property
from smlife.numerics.expression import ZERO, Expr, exp, log, symbol
from smlife.numerics.functions import expm1, if_less, minimum

# A time on a cut belongs to the earlier interval, whatever rounding its logarithm has met.
ON_THE_CUT = 1e-12


@dataclass(frozen=True)
class Cuts(Knots):
    name = "PiecewiseExponential"
    noun = "cuts"
    is_smooth = False

    @property
    def effect(self) -> str:
        return "ph"

    @property
    def plain(self) -> Variant:
        return EXPONENTIAL

    @property
    def rates(self) -> list[str]:
        return [f"rate_{k + 1}" for k in range(len(self.times) + 1)]

    @property
    def intervals(self) -> list[str]:
        starts = (0, *self.times)
        closed = [f"({a:.7g}, {b:.7g}]" for a, b in zip(starts, self.times, strict=False)]
        return [*closed, f"({starts[-1]:.7g}, inf)"]

    @property
    def description(self) -> str:
        pairs = zip(self.rates, self.intervals, strict=True)
        return f"The hazard is {', '.join(f'{rate} in {span}' for rate, span in pairs)}."

    @property
    def traits(self) -> list[str]:
        return [f"{len(self.times)} cut{'s' * (len(self.times) != 1)}"]

    def family(self) -> Family:
        names = self.rates

        def law(log_t: Expr, values: Values) -> Law:
            return _law(log_t - values[FIRST_KNOT.name], [values[name] for name in names])

        def absorb(values: Values, log_ratio: Expr) -> Values:
            return {name: values[name] * exp(log_ratio) for name in names}

        return Family(
            self.name,
            (FIRST_KNOT, *(Parameter(name, "multiplier", time_power=-1) for name in names)),
            law,
            None,
            (knotted_family, (self,)),
            closures=(Closure("ph", {}, absorb),),
            concave=Concave(("ph",) if self.times else ("ph", "aft")),
        )

    @cached_property
    def inputs(self) -> Mapping[str, Any]:
        return {str(_cut(k).name): self.places[k] for k in range(1, len(self.times))}

    def from_plain(self, point: Mapping[str, Any], depth: float = 0.0) -> dict[str, Any]:
        return {FIRST_KNOT.name: point["scale"], **dict.fromkeys(self.rates, 0 * point["scale"])}

    def _with_fewer(self, other: Cuts) -> Iterator[Embedding]:
        found = self.positions_of(other)
        if found is None:
            return
        sources = [other.rates[k] for k in np.searchsorted(found, np.arange(len(self.rates)))]
        pairs, shift = list(zip(sources, self.rates, strict=True)), np.log(self.first / other.first)

        def rest(point: Point, _: float) -> Point:
            rates = {name: point[source] + shift for source, name in pairs}
            return {FIRST_KNOT.name: point[FIRST_KNOT.name] + shift, **rates}

        renamed = {source: name for source, name in pairs if sources.count(source) == 1}
        yield Embedding(other.variant, self.variant, renamed, rest)


def _cut(k: int) -> Expr:
    return symbol(f"cut {k}") if k else ZERO


def _law(x: Expr, rates: list[Expr]) -> Law:
    """H is formed at x brought within the cuts, and continued from there without overflow."""
    cuts = [_cut(k) for k in range(len(rates) - 1)]
    if not cuts:
        return Law.from_cumhaz(x + log(rates[0]), ZERO)
    inside = if_less(x, 0, 0, minimum(x, cuts[-1]))
    within, log_rate = rates[0], log(rates[-1])
    for start, end, rate in zip(cuts, cuts[1:], rates[1:], strict=False):
        within += rate * exp(start) * expm1(if_less(inside, start, 0, minimum(inside, end) - start))
    for cut, rate in zip(cuts[::-1], rates[-2::-1], strict=True):
        log_rate = if_less(x, cut + ON_THE_CUT, log(rate), log_rate)
    beyond = if_less(x, cuts[-1], 0, x - cuts[-1])
    # This is H over exp(x - inside).
    log_rest = log(within * exp(-beyond) - rates[-1] * exp(cuts[-1]) * expm1(-beyond))
    return Law.from_cumhaz(x - inside + log_rest, log_rate + inside - log_rest)
