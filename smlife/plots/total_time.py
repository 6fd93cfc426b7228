"""The total time on test plot, which shows a hazard's shape before any model is fitted."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from smlife.inference.checking.population import Population
from smlife.inference.empirical.survival_curve import survival_steps
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.plots import canvas
from smlife.plots.canvas import Panel
from smlife.sample.rows.interfaces import array_sample


def ttt(data: Any, status: Any = None, *, ax: Any = None) -> Any:
    """The scaled total time on test, of times with their ``status`` or of a fit's data.

    A concave curve means an increasing hazard and a convex one a decreasing hazard. Convex and
    then concave is a bathtub, and the reverse is unimodal. Under censoring both axes are scaled
    to the last event. A fit without covariates is drawn too.
    """
    fitted = data.record if isinstance(data, LifetimeResults) else None
    if fitted and status is not None:
        raise ValueError("a fit already has its status; pass only the results")
    rows = (
        Population.of(fitted).data
        if fitted
        else array_sample(data, None, {"status": status}, {}, "drop").observations
    )
    panel, steps = Panel(ax), Population.of(fitted).steps if fitted else survival_steps(rows)
    start = 0.0 if rows.entry is None else rows.entry.min()
    times, survival = (
        np.r_[first, rest] for first, rest in zip((start, 1), steps.corners, strict=True)
    )
    panel.line([0, 1], [0, 1], color="0.6", linewidth=1, linestyle="--", label="constant hazard")
    x, y = (values[::2] for values in _scaled(times, survival))
    points = panel.line(x, y, color=canvas.DATA_COLOUR, marker=".", label="data")
    if fitted and not fitted.description.has_covariates:
        # Between inspections the data's curve is drawn straight, so the fit's must be too.
        grid = np.r_[times[:: 1 + len(times) // 2000], np.linspace(start, times[-1], 400)]
        interval = np.searchsorted(steps.times, grid)
        grid = np.unique(grid[(grid <= steps.starts[interval]) | (grid == steps.times[interval])])
        curve = Population.of(fitted).values("survival", grid)
        panel.pair(points, panel.line(*_scaled(grid, curve), label=fitted.name))
    title = canvas.titled("Total time on test", *filter(None, [fitted]))
    return panel.finished(title, "share of failures", "share of total time")


def _scaled(times: Array, survival: Array) -> tuple[Array, Array]:
    total = cumulative_trapezoid(survival, times, initial=0)
    return (1 - survival) / (1 - survival[-1]), total / total[-1]
