"""A costly function of log time as splines, on a grid that is refined until they match it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from smlife.numerics import Array

# The miss allowed, which shrinks with a small probability down to this share of itself.
_MISS, _SMALL = 1e-6, 1e-3
_MOST_HALVINGS, _MOST_POINTS = 22, 1500
# The shares of a function's whole movement at which its ``marks`` lie.
_SHARES = np.array([0.001, 0.03, 0.2, 0.4, 0.6, 0.8, 0.97, 0.999])


@dataclass(frozen=True)
class Table:
    splines: list[Any]
    #: Log times by rows, between which the function moves little.
    marks: Array
    #: The most by which the splines missed at their last check, where they were left at that.
    miss: float

    @classmethod
    def of(cls, function: Callable[[Array], Array], grid: Array) -> Table:
        """``function`` gives rows by log times by states by jets."""
        values, is_open, miss = function(grid), np.ones(len(grid) - 1, dtype=bool), 0.0
        for _ in range(_MOST_HALVINGS):
            pieces = np.flatnonzero(is_open)
            middles = (grid[pieces] + grid[pieces + 1]) / 2
            new, spline = function(middles), make_interp_spline(grid, values[..., 0], 3, axis=1)
            misses = np.abs(spline(middles) - new[..., 0])
            allowed = _MISS * (10 * new[..., 0]).clip(_SMALL, 1)
            grid, values = (
                np.insert(grid, pieces + 1, middles),
                np.insert(values, pieces + 1, new, 1),
            )
            # Halving a piece cuts a smooth function's miss sixteenfold.
            is_open[pieces] = (misses > 8 * allowed).any(axis=(0, 2))
            is_open, miss = np.insert(is_open, pieces, is_open[pieces]), misses.max()
            if not is_open.any() or len(grid) > _MOST_POINTS:
                break
        moved = np.cumsum(np.abs(np.diff(values[..., 0], axis=1)).sum(axis=2), axis=1)
        marks = np.transpose([np.interp(_SHARES * own[-1], own, grid[1:]) for own in moved])
        return cls([make_interp_spline(grid, own, 3) for own in values], marks, float(miss))

    def __call__(self, x: Array) -> Array:
        """``x`` has rows along its second axis. Before the grid, nothing has moved yet."""
        pairs = zip(self.splines, x.swapaxes(0, 1), strict=True)
        return np.stack([spline(own.clip(spline.t[0], spline.t[-1])) for spline, own in pairs], 1)
