"""Adaptive quadrature of many integrals at once, each over its own pieces."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import cubature

from smlife.numerics import Array

_RELATIVE_TOLERANCE = 1e-10
_MOST_SUBDIVISIONS = 150
_MOST_ZOOMS = 14
_ROUNDING_DOMINATES = 1e12
_ZOOM = np.linspace(0.0, 1.0, 13)[:, None]


def integrate(
    integrand: Callable[[Array], Array], knots: Array, atol: Array | float = 0.0
) -> Array:
    """Integrals from the first knot to the last. ``knots`` is sorted down each column.

    The integrand takes points by columns, and may return further axes after those two.
    """
    return integrate_with_error(integrand, knots, atol)[0]


def integrate_with_error(
    integrand: Callable[[Array], Array], knots: Array, atol: Array | float
) -> tuple[Array, Array]:
    starts, widths = knots[:-1], np.diff(knots, axis=0)
    used = widths.any(axis=1) | (np.arange(len(widths)) == 0)
    starts, widths = starts[used], widths[used]
    recent: dict[bytes, Array] = {}

    def over_unit_interval(u: Array) -> Array:
        # cubature asks again for nodes that it has just been given.
        new = [k for k, node in enumerate(u) if node.tobytes() not in recent]
        if new:
            if len(recent) > 200:
                recent.clear()
                new = list(range(len(u)))
            recent.update(zip((u[k].tobytes() for k in new), summed(u[new, :, None]), strict=True))
        return np.array([recent[node.tobytes()] for node in u])

    def summed(u: Array) -> Array:
        # Nodes crowd toward the knots, where a density's edge is likely to be.
        points = starts + widths * (u * u * (3 - 2 * u))
        values = integrand(points.reshape(-1, knots.shape[1]))
        values = values.reshape(points.shape + values.shape[2:])
        weights = (widths * (6 * u * (1 - u))).reshape(points.shape + (1,) * (values.ndim - 3))
        return np.where(weights == 0, 0.0, values * weights).sum(axis=1)

    with np.errstate(all="ignore"):
        found = cubature(
            over_unit_interval,
            [0.0],
            [1.0],
            rtol=_RELATIVE_TOLERANCE,
            atol=atol,
            max_subdivisions=_MOST_SUBDIVISIONS,
        )
    return found.estimate, found.error


def log_integrate(log_integrand: Callable[[Array], Array], knots: Array) -> Array:
    """The log of ``integrate`` for a positive integrand of any size, given on the log scale."""
    each = np.arange(knots.shape[1])
    with np.errstate(all="ignore"):
        points, peak = np.sort(np.vstack([knots, (knots[1:] + knots[:-1]) / 2]), axis=0), -np.inf
        for _ in range(_MOST_ZOOMS):
            heights = np.fmax(log_integrand(points), -np.inf)
            best = heights.argmax(axis=0)
            peak, top = np.maximum(peak, heights[best, each]), points[best, each]
            before = np.maximum((points < top).sum(axis=0) - 1, 0)
            after = np.minimum((points <= top).sum(axis=0), len(points) - 1)
            left, right = points[before, each], points[after, each]
            if not np.any(peak - np.minimum(heights[before, each], heights[after, each]) > 30):
                break
            points = left + (right - left) * _ZOOM
        level = np.where(np.isfinite(peak), peak, 0.0)
        flanks = np.clip(
            top + (right - left) * np.array([[-8.0], [-1], [0], [1], [8]]), knots[0], knots[-1]
        )
        # A peak this high is all rounding error across its width, and its height is the answer.
        resolved = np.abs(level) < _ROUNDING_DOMINATES

        def scaled(x: Array) -> Array:
            return np.where(resolved, np.exp(np.fmax(log_integrand(x) - level, -np.inf)), 0.0)

        total = integrate(scaled, np.sort(np.vstack([knots, flanks]), axis=0))
        return np.where(resolved & (peak < np.inf), level + np.log(total), peak)
