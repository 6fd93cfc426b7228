"""Continues a recorded formula beyond the last time at which it keeps its digits.

From there some power of the cumulative hazard is taken as linear in log time, which is so in the
tails of the Weibull, log-normal and Pareto laws. A second opinion continues it from further in,
with no guess at round numbers. A quantity on which the two disagree gets a warning.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from smlife.families.family import Family
from smlife.families.law import Law
from smlife.families.own.rounding import GRID, Rounded, rounded
from smlife.families.parameters import Values
from smlife.numerics import Array
from smlife.numerics.alerts import warn
from smlife.numerics.expression import Expr, Operation
from smlife.numerics.special import NEGLIGIBLE, flip, log_saturation

Result = TypeVar("Result")

_SIDES = np.array([[-1.0], [1.0]])
# The second opinion starts this much lower in log cumulative hazard.
_FURTHER_IN = 0.3
# How near a round number the power, and then the tail's order, is taken for that number.
_GUESSED, _UNGUESSED = (0.25, 0.02), (1e-6, 1e-9)
_IN_A_TAIL, _NO_SURVIVORS = 1.0, np.log(745.0)
_AGREEMENT, _STEP = 1e-7, 2e-3
_first, _second = (Operation(f"item {k}", itemgetter(k)) for k in range(2))


@dataclass
class _Watch:
    wants_second_opinion: bool = False
    doubted: set[str] = field(default_factory=set)
    undefined: set[str] = field(default_factory=set)


_watch: ContextVar[_Watch | None] = ContextVar("lost tails", default=None)


def minding_lost_tails(
    compute: Callable[[], Result], shown: Callable[[Result], Any] = np.asarray
) -> Result:
    """The result, with a warning if what is ``shown`` of it depends on a lost tail."""
    if _watch.get() is not None:
        return compute()
    result = _under(watch := _Watch(), compute)
    if watch.undefined and np.isnan(shown(result)).any():
        warn(
            f"{' and '.join(sorted(watch.undefined))} is undefined at some of the times that this "
            "result depends on, so it is NaN. Check the formula, and its ranges in bounds=."
        )
    elif watch.doubted and not np.all(_agree(shown(result), shown(_under(_Watch(True), compute)))):
        warn(
            f"this result depends on times at which {' and '.join(sorted(watch.doubted))} loses "
            "its digits to rounding, so it rests on an extrapolation and may be wrong. Rewrite the "
            "formula so that no nearly equal terms are subtracted."
        )
    return result


def _under(watch: _Watch, compute: Callable[[], Result]) -> Result:
    token = _watch.set(watch)
    try:
        return compute()
    finally:
        _watch.reset(token)


def _agree(one: Any, other: Any, least: float = 0.0) -> Array:
    return np.isclose(one, other, _AGREEMENT, least, equal_nan=True)


@cache
def with_tails_continued(family: Family) -> Family:
    """A recorded formula's family, for values alone: it has no derivatives."""
    formula = rounded(family)
    both = Operation(f"continued {id(family)}", partial(continued, formula), traceable=False)

    def law(log_t: Expr, values: Values) -> Law:
        links = (p.link.link_expr(values[p.name]) for p in formula.shapes)
        pair = both(log_t - values[family.scales[0]], *links)
        return Law.from_cumhaz(_first(pair), _second(pair))

    return replace(family, law=law)


@np.errstate(all="ignore")
def continued(formula: Rounded, *arguments: Array) -> tuple[Array, Array]:
    """The log cumulative hazard and the log of its slope, at a log time and the shapes' links."""
    table = np.array(np.broadcast_arrays(*arguments), dtype=float)
    shape, table = table.shape[1:], table.reshape(len(table), -1)
    reading = formula.read(table[0], table[1:])
    opinions = np.array([[reading.z, np.log(np.maximum(reading.slope, 0.0))]] * 2)
    lost = np.flatnonzero(~reading.has_both & np.isfinite(table[0]) & ~np.isnan(table).any(axis=0))
    if len(lost):
        opinions[1, :, lost] = np.c_[reading.other_z[lost], np.log(reading.other_slope[lost])]
        sets, which = np.unique(table[1:, lost].T, axis=0, return_inverse=True)
        edges = _edges(formula, sets.tobytes(), len(sets))
        further, is_beyond = edges.continued(table[0, lost], which.ravel())
        has_z, slopes = reading.has_z[lost], _differenced(formula, table[0, lost], table[1:, lost])
        # A value that has its digits stands, and gives a slope that has lost them.
        further[:, 1] = np.where(
            has_z & (further[:, 1] > -np.inf) & ~np.isnan(slopes).any(axis=0), slopes, further[:, 1]
        )
        is_replaced = is_beyond & np.array([~has_z, np.ones(len(lost), dtype=bool)])
        opinions[:, :, lost] = np.where(is_replaced, further, opinions[:, :, lost])
    opinions[:, :, reading.is_undefined] = np.nan
    watch = _watch.get() or _Watch()
    if reading.is_undefined.any():
        watch.undefined.add(formula.name)
    if not _agree(opinions[0][:, lost], opinions[1][:, lost], _AGREEMENT / 100).all():
        watch.doubted.add(formula.name)
    z, log_slope = opinions[int(watch.wants_second_opinion)]
    return z.reshape(shape), log_slope.reshape(shape)


def _differenced(formula: Rounded, x: Array, links: Array) -> Array:
    """Two opinions on the log slope: from five points, and from three."""
    step = _STEP * np.maximum(1.0, _STEP * np.abs(x))
    z = formula.read(x + step * np.array([[1.0], [2.0], [-1.0], [-2.0]]), links[:, None]).z
    near, far = (z[:2] - z[2:]) / step / [[2], [4]]
    slopes = np.array([(4 * near - far) / 3, near])
    return np.log(np.where(np.isfinite(slopes), slopes, np.nan))


class _Point(NamedTuple):
    """Sides by sets of values. The lower tail is seen in a mirror, as an upper one."""

    x: Array
    z: Array
    log_slope: Array


class _Edges(NamedTuple):
    last: _Point
    further_in: _Point
    #: The level at which the log cumulative hazard ends if some never fail, and otherwise NaN.
    plateau: Array

    def continued(self, x: Array, which: Array) -> tuple[Array, Array]:
        """Both opinions on z and its log slope, and where those apply."""
        side = (x > self.last.x[1, which]).astype(int)
        last, inner = (_Point(*np.array(own)[:, side, which]) for own in self[:2])
        power = np.nan_to_num((inner.log_slope - last.log_slope) / (last.z - inner.z)).clip(0, 1)
        opinions = np.array(
            [_onward(last, power, x, *_GUESSED), _onward(inner, power, x, *_UNGUESSED)]
        )
        opinions = np.where(side, opinions, np.array([_mirrored(*own) for own in opinions]))
        level = np.where(side, self.plateau[which], np.nan)
        opinions = np.where(np.isnan(level), opinions, [level, np.full(len(x), -np.inf)])
        return opinions, ((side == 1) | (x < last.x)) & ((last.z > _IN_A_TAIL) | ~np.isnan(level))


def _onward(start: _Point, power: Array, x: Array, by_power: float, by_order: float) -> Array:
    power = _nearly(power, np.round(2 * power) / 2, by_power)
    order = np.exp(start.log_slope + power * start.z)
    order = _nearly(order, np.round(order), by_order * np.round(order))
    log_slope = np.log(order) - power * start.z
    rise = np.exp(log_slope) * np.abs(x - start.x)
    rise = np.where(power > 0, np.log1p(power * rise) / power, rise)
    return np.array([start.z + rise, log_slope - np.where(power > 0, power * rise, 0.0)])


def _nearly(value: Array, round_one: Array, tolerance: Array | float) -> Array:
    return np.where(np.abs(value - round_one) <= tolerance, round_one, value)


def _mirrored(z: Array, log_slope: Array) -> Array:
    """From -log S to -log F, or back."""
    factor = np.where(z < np.log(NEGLIGIBLE), -np.exp(z) - log_saturation(z) - flip(z), z)
    return np.array([flip(z), log_slope + factor])


@lru_cache(maxsize=64)
def _edges(formula: Rounded, packed_sets: bytes, count: int) -> _Edges:
    links = np.frombuffer(packed_sets).reshape(count, len(formula.shapes)).T
    reading, places = formula.read(GRID[None], links[:, :, None]), np.arange(len(GRID))
    centre = np.where(reading.has_both, np.abs(reading.z), np.inf).argmin(axis=1)[:, None]
    bad = ~reading.has_both
    below = np.where(bad & (places < centre), places, 0).max(axis=1)
    above = np.where(bad & (places > centre), places, places[-1]).min(axis=1)
    ends = np.array([below, above])
    inside, outside = GRID[ends - _SIDES.astype(int)].ravel(), GRID[ends].ravel()
    links, each = np.tile(links, 2), np.arange(2 * count)
    for _ in range(3):
        x = np.ascontiguousarray(np.linspace(inside, outside, 17).T)
        kept = np.cumprod(formula.read(x, links[:, :, None]).has_both, axis=1).sum(axis=1)
        inside, outside = (x[each, (kept + step).clip(1, 17) - 1] for step in (0, 1))

    def point(x: Array) -> _Point:
        z, slope = formula.read(x.ravel(), links)[:2]
        own = np.array([z, np.log(slope)]).reshape(2, 2, count)
        return _Point(x, *np.stack([_mirrored(*own[:, 0]), own[:, 1]], axis=1))

    last = point(np.where(bad.all(axis=1), np.nan, inside.reshape(2, count)))
    step = np.minimum(_FURTHER_IN * np.exp(-last.log_slope), np.maximum(np.abs(last.x), 1.0) / 2)
    return _Edges(last, point(last.x - _SIDES * step), _plateau(reading.z, reading.has_z))


def _plateau(z: Array, has_z: Array) -> Array:
    end = np.where(has_z & (GRID > 0), np.arange(len(GRID)), 1).max(axis=1)
    last, before = (z[np.arange(len(z)), end - back] for back in (0, 1))
    return np.where(
        (end > 1) & (last < _NO_SURVIVORS) & (np.abs(last - before) < 1e-9), last, np.nan
    )
