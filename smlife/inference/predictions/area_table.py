"""Areas under one survival curve between many pairs of times, from one table of its integral.

The table's panels are halved until a short Gauss rule is exact on each. So the same rule gives the
part of a panel up to any time.
"""

from collections.abc import Callable

import numpy as np

from smlife.distributions.curves import SmoothCurve
from smlife.numerics import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_NODES, _WEIGHTS = (_NODES[:, None] + 1) / 2, _WEIGHTS / 2
# Cumulative hazards: the table's first edges, and the latest start of a row that it serves.
_LEVELS, _LATEST = np.log([1e-12, 1e-6, 1e-3, 0.1, 1, 4, 10, 20, 40, 70, 100]), 60.0
_TOLERANCE, _MOST_HALVINGS, _MOST_PANELS = 1e-11, 40, 20_000
# In log time, how far below the table's unit an area still has all its digits.
_RANGE = 500.0
_AT_ONCE = 3000

#: For flat arrays of ends: the log of a unit, and in it the area and its gradient.
Areas = Callable[[Array, Array], Array]


def tabulated(width: int, curve: SmoothCurve, low: Array, high: Array, alone: Areas) -> Array:
    """What ``alone`` gives, which it is asked for only where the table would lose digits."""
    found = np.full((len(low), 1 + width), np.nan)
    ends = np.r_[low, high]
    marks = np.concatenate([curve.log_quantile(_LEVELS), *map(np.ravel, curve.landmarks())])
    first = ends[np.isfinite(ends)].min(initial=np.inf)
    last = np.fmin(ends[np.isfinite(ends)].max(initial=-np.inf), marks[len(_LEVELS) - 1])
    if first < last:
        table = _Table(width, curve, np.unique(np.r_[first, marks, last].clip(first, last)), alone)
        for rows in np.array_split(np.arange(len(low)), -(-len(low) // _AT_ONCE)):
            found[rows] = table.between(low[rows], high[rows])
    left = np.isnan(found[:, 1]) & ~np.isnan(low) & ~np.isnan(high)
    if left.any():
        found[left] = alone(low[left], high[left])
    return found


class _Table:
    """Its integrand is exp(x) S, and that times the gradient of log S."""

    def __init__(self, width: int, curve: SmoothCurve, edges: Array, alone: Areas) -> None:
        self._width, self._curve = width, curve
        self._unit = np.max(edges + curve("log_sf", edges))
        self._edges, panels = self._refined(edges)
        ends, heights = self._edges[[0, -1]], self._at(self._edges[-1:])[0]
        head, tail = alone(np.array([-np.inf, ends[1]]), np.array([ends[0], np.inf]))
        # The tail comes as that of a row which has lived so long.
        tail[2:] += tail[1] * heights[1:]
        self._head = head[1:] * np.exp(head[0] - self._unit)
        self._tail = tail[1:] * np.exp(tail[0] + heights[0] - self._unit)
        self._last_log_sf, blank = heights[0], np.zeros((1, width))
        self._before = np.vstack([blank, np.cumsum(panels, axis=0)])
        self._after = np.vstack([np.cumsum(panels[::-1], axis=0)[::-1], blank])

    def between(self, low: Array, high: Array) -> Array:
        """NaN for the rows that it cannot serve."""
        first, last = self._edges[[0, -1]]
        (before_low, after_low), (before_high, after_high) = map(self._split_at, (low, high))
        # Of the two differences, that of the smaller sums keeps more digits.
        smaller = np.minimum(before_high, after_low)[:, 0]
        is_early = (before_high[:, 0] == smaller)[:, None]
        areas = np.where(is_early, before_high - before_low, after_low - after_high)
        areas += np.where((low == -np.inf)[:, None], self._head, 0.0)
        areas += np.where((high == np.inf)[:, None], self._tail, 0.0)
        start = np.zeros((len(low), self._width))
        start[low > -np.inf] = self._at(low[low > -np.inf].clip(first, last))
        areas[:, 1:] -= areas[:, :1] * start[:, 1:]
        areas[~(high > low)] = 0.0
        # The restricted mean is the start plus the area, and errors count against that.
        log_size = np.logaddexp(low + start[:, 0] - self._unit, np.log(areas[:, 0].clip(min=0)))
        is_cut = (high > last) & (high < np.inf)
        lost = np.where(is_cut, high + self._last_log_sf - self._unit, -np.inf)
        lost = np.maximum(lost, np.log(smaller * np.finfo(float).eps))
        serves = (lost < log_size + np.log(_TOLERANCE)) & (log_size > -_RANGE)
        serves &= (start[:, 0] > -_LATEST) & (low <= last)
        return np.where(serves[:, None], np.column_stack([self._unit - start[:, 0], areas]), np.nan)

    def _split_at(self, x: Array) -> tuple[Array, Array]:
        """The table's integrals before and after each point."""
        inside = x.clip(*self._edges[[0, -1]])
        panel = np.searchsorted(self._edges, inside, side="right") - 1
        part, some = np.zeros((len(x), self._width)), inside > self._edges[panel]
        part[some] = self._gauss(self._edges[panel[some]], inside[some])
        return self._before[panel] + part, self._after[panel] - part

    def _refined(self, edges: Array) -> tuple[Array, Array]:
        """The edges, and each panel's integrals: NaN if they have not settled."""
        for _ in range(_MOST_HALVINGS):
            starts, stops = edges[:-1], edges[1:]
            middles, whole = (starts + stops) / 2, self._gauss(starts, stops)
            halves = self._gauss(starts, middles) + self._gauss(middles, stops)
            # Where the curve has a corner, a panel settles by being short.
            size = np.abs(halves) + halves[:, :1] / np.minimum(stops - starts, 1.0)[:, None] / 100
            is_rough = (np.abs(whole - halves) > _TOLERANCE * size).any(axis=1)
            if not is_rough.any():
                return edges, halves
            if len(edges) > _MOST_PANELS:
                break
            edges = np.unique(np.r_[edges, middles[is_rough]])
        return edges, np.full((len(edges) - 1, self._width), np.nan)

    def _gauss(self, starts: Array, stops: Array) -> Array:
        x = starts + (stops - starts) * _NODES
        terms = self._at(x)
        terms[..., 0] = np.exp(x + terms[..., 0] - self._unit)
        terms[..., 1:] = np.where(terms[..., :1] > 0, terms[..., 1:] * terms[..., :1], 0.0)
        return np.tensordot(_WEIGHTS, terms, 1) * (stops - starts)[:, None]

    def _at(self, x: Array) -> Array:
        """log S and then any gradient, along a new last axis."""
        log_sf = self._curve("log_sf", x)[..., None]
        if self._width == 1:
            return log_sf
        return np.concatenate([log_sf, self._curve.gradient("log_sf", x)[..., :-1]], axis=-1)
