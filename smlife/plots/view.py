"""The range of heights to show, which a curve that runs off to infinity must not decide."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smlife.numerics import Array
from smlife.plots.canvas import Panel

# Within this share of the axis from its start, a height may belong to a pole.
_EDGE = 0.02


def finite_heights(lines: Sequence[Any]) -> Array:
    heights = np.concatenate([line.get_ydata() for line in lines])
    return heights[np.isfinite(heights)]


def show_survival(panel: Panel, lines: Sequence[Any]) -> None:
    """From 0, unless so few fail that the curve would be lost along the top."""
    fallen = 1 - finite_heights(lines).min(initial=1)
    depth = 1.5 * fallen if 0 < fallen < 0.3 else 1.0
    panel.show_heights(1 - depth, 1 + 0.02 * depth)
    if depth < 1 and panel.ax.get_yscale() == "linear":
        panel.ax.yaxis.set_major_formatter("{x:.10g}")


def show_bulk(panel: Panel, lines: Sequence[Any]) -> None:
    """For curves over the times of their data, where only the very ends can be extreme."""
    heights = np.r_[0.0, finite_heights(lines)]
    panel.show_heights(0, min(1.3 * heights.max(), 4 * np.quantile(heights, 0.9)))


def show_shapes(panel: Panel, lines: Sequence[Any], failed: Sequence[Array]) -> None:
    """For curves that may run far past their own lifetimes; ``failed`` has each one's cdf.

    Every curve is in view at its median and at its turning points. The usual curve is in view
    between its quartiles, and over half the axis.
    """
    marks = [_marks(line, cdf) for line, cdf in zip(lines, failed, strict=True)]
    needed, between_quartiles, over_axis = np.transpose(marks)
    usual = max(np.median(between_quartiles), np.quantile(over_axis, 0.5, method="lower"))
    top, highest = max(needed.max(), 2 * usual), finite_heights(lines).max(initial=0)
    if not 0 < top < highest / 2:
        top = 1.08 * highest
    panel.show_heights(0, top)


def _marks(line: Any, cdf: Array) -> tuple[float, float, float]:
    """The height that must be in view, the most at the quartiles, and the median over the axis."""
    times, heights = line.get_data()
    known = np.flatnonzero(np.isfinite(times + heights + cdf))
    if not len(known):
        return 0.0, 0.0, 0.0
    times, heights, cdf = (part[known[np.argsort(times[known])]] for part in (times, heights, cdf))
    edge = times[0] + _EDGE * np.ptp(times)
    quartiles = np.interp(cdf[0] + np.ptp(cdf) * np.array([0.25, 0.5, 0.75]), cdf, times)
    at_quartiles = np.interp(np.maximum(quartiles, edge), times, heights)
    rises = np.diff(heights) > 1e-9 * heights[1:]
    peaks = heights[1:-1][rises[:-1] & ~rises[1:] & (times[1:-1] >= edge)]
    return (
        max(1.3 * at_quartiles[1], 1.15 * peaks.max(initial=0)),
        at_quartiles.max(),
        float(np.median(np.interp(np.linspace(edge, times[-1], 51), times, heights))),
    )
