"""Distributions at chosen parameters, which have no data to say what times to show."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smlife.distributions.frozen import Distribution
from smlife.numerics import Array

_LEVELS = np.linspace(0, 1, 201)[1:-1, None]
# The view ends where a density has fallen to this share of its usual height.
_FAINT = 0.06


def heights(distribution: Distribution, which: str, grid: Array) -> Array:
    """A row for each set of parameters."""
    return _by_law(distribution, "sf" if which == "survival" else which, grid[:, None]).T


def has_negative_values(distribution: Distribution) -> bool:
    return bool(np.any(distribution.support()[0] < 0))


def checked_times(distribution: Distribution, times: Any) -> Array:
    grid = np.ravel(distribution.read_times(times))
    if not (len(grid) and np.all(grid >= np.min(distribution.support()[0]))):
        raise ValueError("times must be 0 or more and not missing")
    return grid


def grid_for(distributions: Sequence[Distribution], which: str) -> Array:
    """Times that take in the bulk of each law, and are close enough for the narrowest."""
    quantiles, bulk = (
        np.concatenate(part) for part in zip(*map(_quantiles, distributions), strict=True)
    )
    if not (len(bulk) and np.ptp(bulk) > 0):
        raise ValueError("no range of times shows these distributions; choose one with times=")
    margin = 0.12 * np.ptp(bulk)
    start, end = bulk.min() - margin, bulk.max() + margin
    if start < end / 3 and not any(map(has_negative_values, distributions)):
        start = 0.0
    even = np.linspace(start, end, 301)
    if which in ("pdf", "hazard", "reversed_hazard") and start == 0:
        # A rate may be infinite at 0 itself.
        even[0] = 1e-4 * end
    return np.union1d(even, quantiles[(quantiles > even[0]) & (quantiles < end)])


def _quantiles(distribution: Distribution) -> tuple[Array, Array]:
    """Quantiles among those that ever fail, and the ones where the density is not faint."""
    times = _by_law(distribution, "ppf", _LEVELS * np.ravel(distribution.cdf(np.inf)))
    density = _by_law(distribution, "pdf", times)
    is_finite = np.isfinite(times)
    return times[is_finite], times[is_finite & (density >= _FAINT * np.median(density, axis=0))]


def _by_law(distribution: Distribution, method: str, points: Array) -> Array:
    """Points and results have a column for each set of parameters."""
    shape = np.shape(distribution.support()[0])
    points = np.broadcast_to(points, (len(points), int(np.prod(shape))))
    return getattr(distribution, method)(points.reshape(-1, *shape)).reshape(points.shape)
