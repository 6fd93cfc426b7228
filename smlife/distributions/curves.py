"""What a distribution is built on: the law of x = log t, for arrays of parameter values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from smlife.families.components import component_variants
from smlife.families.evaluator import evaluator
from smlife.families.family import Family, Variant
from smlife.families.generators import CURE, baseline_of, before_cure
from smlife.families.knotted.knots import pieces_of
from smlife.families.mixture import log_weights_of
from smlife.families.threshold import THRESHOLD, before_threshold
from smlife.numerics import Array
from smlife.numerics.beta_tails import log_beta_quantile
from smlife.numerics.caching import cached_property
from smlife.numerics.special import LOG_HALF, flip, is_level, log1mexp, log_failure

# So far out that only the leading order of a tail is left.
FAR = 1e15
# A log cumulative hazard that rises by less than this, so far out, has reached its limit.
_LEVEL, _NO_SURVIVORS = 1e-6, np.log(745.0)
_CROSSINGS, _BEYOND_KNOTS = 40, np.array([1.0, 1e4])
_LANDMARK_LEVELS = np.array([-14.0, -4.0, -0.4, 1.5, 3.0])


class Curve(ABC):
    """Methods broadcast against ``shape``. Callers silence floating-point warnings."""

    @abstractmethod
    def __call__(self, quantity: str, x: Array | float) -> Array:
        """One of the evaluator's quantities at finite x."""

    @abstractmethod
    def invert(self, log_cumhaz: Array) -> Array:
        """The x of finite log cumulative hazards that are attained."""

    @abstractmethod
    def transform(self, change: Callable[[Array], Array]) -> Self:
        """The curve with ``change`` applied to each parameter array."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def origin(self) -> Array:
        """The largest log time scale."""

    def take(
        self, index: Array | int | tuple[Array, ...], shape: tuple[int, ...] | None = None
    ) -> Self:
        """Some of the parameter sets, once broadcast to ``shape``."""
        return self.transform(lambda values: np.broadcast_to(values, shape or self.shape)[index])

    def landmarks(self) -> list[Array]:
        """Values of x near features that the curve's own quantiles may step over."""
        return []

    def falls_at(self, x: Array) -> Array:
        """Marks where the hazard is negative, as only a spline's can be."""
        return np.array(False)

    def without_scale(self) -> tuple[Curve, Array | float]:
        """The curve shifted to a log scale of 0, and the shift, where that is a pure shift."""
        return self, 0.0

    def sample(self, generator: np.random.Generator, size: tuple[int, ...]) -> Array:
        return self.log_quantile(np.log(generator.standard_exponential(size)))

    @cached_property
    def log_survivors(self) -> Array:
        """The log of the probability of never failing."""
        near, far = (self("log_cumhaz", x) for x in (FAR / 100, FAR))
        has_ended = (far - near < _LEVEL) & (far < _NO_SURVIVORS)
        return np.where(has_ended | np.isnan(far), -np.exp(far), -np.inf)

    def log_quantile(self, log_cumhaz: Array) -> Array:
        """As ``invert``, with -inf and inf at and past the ends of the range."""
        last = np.log(-self.log_survivors)
        inside = (log_cumhaz > -np.inf) & (log_cumhaz < last)
        x = self.invert(np.where(inside, log_cumhaz, np.fmin(last - 1.0, 0.0)))
        beyond = np.where(log_cumhaz == -np.inf, -np.inf, np.inf)
        is_undefined = np.isnan(log_cumhaz + self.origin) | np.isnan(last)
        return np.where(inside, x, np.where(is_undefined, np.nan, beyond))

    def at(self, quantity: str, x: Array) -> Array:
        """ "log_cdf" or "log_sf" at any x, the infinite ends included."""
        x = np.asarray(x)
        is_finite = np.isfinite(x)
        if is_finite.all():
            return np.where(np.isnan(self.origin), np.nan, self(quantity, x))
        value = (
            self(quantity, np.where(is_finite, x, self.origin))
            if is_finite.any()
            else np.zeros(self.shape)
        )
        value = np.where(x == -np.inf, 0.0 if quantity == "log_sf" else -np.inf, value)
        if (is_end := x == np.inf).any():
            end = self.log_survivors if quantity == "log_sf" else log1mexp(self.log_survivors)
            value = np.where(is_end, end, value)
        return np.where(np.isnan(x + self.origin), np.nan, value)


class SmoothCurve(Curve):
    """A curve with derivatives in the values that it is made from, which are its links."""

    @abstractmethod
    def gradient(self, quantity: str, x: Array) -> Array:
        """A quantity's derivatives in each link and then in x, along a new last axis."""

    @property
    @abstractmethod
    def link_count(self) -> int: ...

    @property
    def log_threshold(self) -> Array:
        return np.array(-np.inf)

    @property
    def past_threshold(self) -> SmoothCurve:
        """The law of the time past any threshold, which is the last of the links."""
        return self


@dataclass(frozen=True)
class FamilyCurve(SmoothCurve):
    """A family at unit-free link values."""

    variant: Variant
    links: Mapping[str, Array]

    def __call__(self, quantity: str, x: Array | float) -> Array:
        return evaluator(self.variant)(quantity, x, self.links)

    def invert(self, log_cumhaz: Array) -> Array:
        if self.past_threshold is not self:
            return np.logaddexp(self.log_threshold, self.past_threshold.invert(log_cumhaz))
        return evaluator(self.variant).log_quantile(log_cumhaz, self.links)

    @cached_property
    def log_survivors(self) -> Array:
        """The others may die out too slowly for any float to show the cure fraction alone."""
        if self.past_threshold is not self:
            return self.past_threshold.log_survivors
        plain = before_cure(self.variant.family)
        if plain is None:
            return super().log_survivors
        cure, rest = self.links[CURE], self._without(CURE, plain).log_survivors
        return np.logaddexp(special.log_expit(cure), special.log_expit(-cure) + rest)

    def log_quantile(self, log_cumhaz: Array) -> Array:
        found, pieces = super().log_quantile(log_cumhaz), pieces_of(self.variant.family)
        if not (falls := pieces.falling(self.links, -FAR, FAR)).any():
            return found
        first = self._first_crossing(log_cumhaz, pieces.grid(_CROSSINGS), found)
        return np.where(falls, first, found)

    def _first_crossing(self, log_cumhaz: Array, places: Array, otherwise: Array) -> Array:
        """A spline that falls somewhere may reach a level several times, or only for a while."""
        low = high = np.full(otherwise.shape, np.nan)
        places = np.r_[-_BEYOND_KNOTS[::-1], places, places[-1] + _BEYOND_KNOTS]
        for before, after in zip(places[-2::-1], places[:0:-1], strict=True):
            reached = self("log_cumhaz", self.origin + after) >= log_cumhaz
            low, high = np.where(reached, before, low), np.where(reached, after, high)

        def miss(x: Array, cells: Array, level: Array) -> Array:
            own = self.take(np.unravel_index(cells.astype(int), low.shape or 1), low.shape or (1,))
            return own("log_cumhaz", own.origin + x) - level

        cells = np.arange(low.size).reshape(low.shape)
        root = find_root(miss, (low, high), args=(cells, log_cumhaz))
        found = np.where(root.success, self.origin + root.x, otherwise)
        # One that falls from the start has everything fail at once, and has no quantiles.
        return np.where(self.falls_at(np.array(-FAR)), np.nan, found)

    def gradient(self, quantity: str, x: Array) -> Array:
        return evaluator(self.variant).gradient(quantity, x, self.links)

    @property
    def link_count(self) -> int:
        return len(self.variant.family.names)

    def transform(self, change: Callable[[Array], Array]) -> FamilyCurve:
        changed = {k: change(link) if np.ndim(link) else link for k, link in self.links.items()}
        return FamilyCurve(self.variant, changed)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, self.links.values()))

    @cached_property
    def origin(self) -> Array:
        return reduce(np.maximum, (self.links[name] for name in self.variant.family.scales))

    def landmarks(self) -> list[Array]:
        levels = _LANDMARK_LEVELS.reshape(-1, *[1] * max(len(self.shape), 1))
        if self.past_threshold is not self:
            marks = [*self.past_threshold.landmarks(), np.array(-np.inf)]
            return [np.logaddexp(self.log_threshold, x) for x in marks]
        joints = [self.origin + place for place in pieces_of(self.variant.family).places]
        return joints + [x for part in self.components() for x in part.log_quantile(levels)]

    def falls_at(self, x: Array) -> Array:
        return pieces_of(self.variant.family).falling(self.links, x, x)

    @property
    def log_threshold(self) -> Array:
        return (
            self.links[THRESHOLD]
            if before_threshold(self.variant.family)
            else super().log_threshold
        )

    @property
    def past_threshold(self) -> FamilyCurve:
        plain = before_threshold(self.variant.family)
        return self if plain is None else self._without(THRESHOLD, plain)

    def _without(self, option: str, plain: Family) -> FamilyCurve:
        fixed = frozenset(item for item in self.variant.fixed_items if item[0] != option)
        links = {name: link for name, link in self.links.items() if name != option}
        return FamilyCurve(Variant(self.variant.name, plain, fixed), links)

    def without_scale(self) -> tuple[Curve, Array | float]:
        scales, gaps = self.variant.family.scales, {}
        if len(scales) == 1:
            gaps = {scales[0]: np.zeros(())}
        elif self.shape and all(is_level(self.links[name] - self.origin) for name in scales):
            gaps = {name: (self.links[name] - self.origin).flat[0] for name in scales}
        if not gaps or self.past_threshold is not self:
            return self, 0.0
        return FamilyCurve(self.variant, {**self.links, **gaps}), self.origin

    def sample(self, generator: np.random.Generator, size: tuple[int, ...]) -> Array:
        if not self.variant.family.is_mixture:
            return super().sample(generator, size)
        parts = self.components()
        uniform, draws = generator.random(size), np.empty(size)
        pending = np.ones(size, dtype=bool)
        for part, log_weight in zip(parts, log_weights_of(self.links, len(parts)), strict=True):
            uniform -= np.exp(log_weight)
            own = pending & ((uniform < 0) | (part is parts[-1]))
            draws[own] = part.take(own, size).sample(generator, (int(own.sum()),))
            pending &= ~own
        return draws

    def components(self) -> list[FamilyCurve]:
        """Those of a mixture or a series, less any cure, effect or threshold; else none."""
        family = self.variant.family
        while not family.parts and (baseline := baseline_of(family)) is not None:
            family = baseline.family
        if not family.parts:
            return []
        variants = component_variants(Variant(family.name, family, self.variant.fixed_items))
        return [
            FamilyCurve(variant, {own: self.links[outer] for own, outer in part.names.items()})
            for part, variant in zip(family.parts, variants, strict=True)
        ]


@dataclass(frozen=True)
class OrderCurve(Curve):
    """The ``rank``-th smallest of ``count`` independent draws."""

    parent: Curve
    rank: Array
    count: Array

    def __call__(self, quantity: str, x: Array | float) -> Array:
        log_cdf, log_sf = self.parent("log_cdf", x), self.parent("log_sf", x)
        below, above = self.rank, self.count - self.rank + 1
        lower, upper = (
            _log_beta_tail(below, above, log_cdf, log_sf),
            _log_beta_tail(above, below, log_sf, log_cdf),
        )
        if quantity in ("log_cdf", "log_sf", "log_cumhaz"):
            own, other = (lower, upper) if quantity == "log_cdf" else (upper, lower)
            value = np.where(other < LOG_HALF, log1mexp(other), own)
            if quantity == "log_cumhaz":
                return np.where(lower < LOG_HALF, flip(np.log(-lower)), np.log(-value))
            return value
        log_density = (
            self.parent("log_density", x)
            + np.where(below > 1, (below - 1) * log_cdf, 0.0)
            + np.where(above > 1, (above - 1) * log_sf, 0.0)
            - special.betaln(below, above)
        )
        if quantity == "log_density":
            return log_density
        # Far out, the tail is that of all the remaining draws together.
        own, tail, many = (
            (log_sf, upper, above) if quantity == "log_hazard" else (log_cdf, lower, below)
        )
        return np.where(own < -100, np.log(many) + self.parent(quantity, x), log_density - tail)

    @cached_property
    def log_survivors(self) -> Array:
        log_sf, above = self.parent.log_survivors, self.count - self.rank + 1
        return _log_beta_tail(above, self.rank, log_sf, log1mexp(log_sf))

    def invert(self, log_cumhaz: Array) -> Array:
        below, above = self.rank, self.count - self.rank + 1
        log_cdf = log_beta_quantile(below, above, log_failure(log_cumhaz), -np.exp(log_cumhaz))
        log_sf = log_beta_quantile(above, below, -np.exp(log_cumhaz), log_failure(log_cumhaz))
        return self.parent.log_quantile(log_cumhaz_of(log_cdf, log_sf))

    def transform(self, change: Callable[[Array], Array]) -> OrderCurve:
        rank, count = (change(item) if np.ndim(item) else item for item in (self.rank, self.count))
        return OrderCurve(self.parent.transform(change), rank, count)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.parent.shape, self.rank.shape, self.count.shape)

    @property
    def origin(self) -> Array:
        return self.parent.origin

    def landmarks(self) -> list[Array]:
        return self.parent.landmarks()


def log_cumhaz_of(log_cdf: Array, log_sf: Array) -> Array:
    """log(-log S), from whichever tail is the smaller."""
    return np.where(log_cdf < log_sf, flip(np.log(-log_cdf)), np.log(-log_sf))


def _log_beta_tail(a: Array, b: Array, log_p: Array, log_complement: Array) -> Array:
    """The log regularised incomplete beta function, by its series where scipy's underflows."""
    p = np.exp(log_p)
    tail = special.betainc(a, b, p)
    small = tail < 1e-290
    series = np.log(special.hyp2f1(a + b, 1.0, a + 1, np.where(small, p, 0.0)))
    far = a * log_p + b * log_complement - np.log(a) - special.betaln(a, b) + series
    return np.where(small, far, np.log(tail))
