"""Gives up on starts that have joined a better one, or that crawl far below the floor."""

from collections.abc import Sequence

import numpy as np

from smlife.estimation.optimise.newton import Bounds
from smlife.numerics import Array

_NEIGHBOURS = 128
# A climb's pace is taken over this many steps, and projected this many steps ahead.
_PATIENCE, _HORIZON = 6, 200


class Abandon:
    """Starts with the same ``owner`` are rivals. An owner without a floor keeps all of its own."""

    def __init__(self, owner: Array, floors: Sequence[float | None]) -> None:
        self._owner, self._floor = owner, np.array(floors, dtype=float)[owner]
        self._first, self._history = np.searchsorted(owner, owner), list[Array]()
        self._distances = np.arange(1, min(_NEIGHBOURS, np.bincount(owner).max(initial=0)))

    def __call__(self, theta: Array, value: Array, live: Array, bounds: Bounds) -> Array:
        """Marks the live starts that need not go on. ``bounds`` are theirs alone."""
        self._history.append(value.copy())
        dropped, floor = np.zeros(len(live), dtype=bool), self._floor[live]
        if len(self._history) > _PATIENCE:
            pace = (value - self._history[-1 - _PATIENCE]) / _PATIENCE
            dropped = (value + _HORIZON * pace)[live] < floor - 0.1
        if len(self._history) % 3 == 0:
            own, others = self._just_above(value, live)
            here, there, steps = theta[live[own]], theta[others], bounds.steps(theta[live])[own]
            has_joined = ((here == there) | (np.abs(here - there) < 0.1 * steps)).all(axis=1)
            dropped[own[has_joined & ~np.isnan(floor[own])]] = True
        return dropped

    def _just_above(self, value: Array, live: Array) -> tuple[Array, Array]:
        """Pairs of a place among the live and a near rival, which keeps the cost linear."""
        order = np.lexsort([-value, self._owner])
        above = np.argsort(order)[live, None] - self._distances
        others = order[np.maximum(above, 0)]
        is_near = (above >= self._first[live, None]) & (value[others] - value[live, None] < 0.1)
        return np.nonzero(is_near)[0], others[is_near]
