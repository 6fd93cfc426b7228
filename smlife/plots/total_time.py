"""The total time on test plot, which shows a hazard's shape before any model is fitted."""

from typing import Any

import numpy as np

from smlife.inference.nonparametric import survival_steps
from smlife.models.statsmodels_results import LifetimeResults
from smlife.plots import canvas
from smlife.sample.interfaces import array_sample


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
        fitted.sample.observations
        if fitted
        else array_sample(data, None, {"status": status}, {}, "raise").observations
    )
    ax, steps = canvas.axes(ax), survival_steps(rows)
    start = canvas.first_entry(fitted) if fitted else 0.0
    failed = np.r_[0.0, 1 - steps.survival]
    total = np.r_[0.0, np.cumsum(steps.before * np.diff(steps.times, prepend=start))]
    ax.plot([0, 1], [0, 1], color="0.6", linewidth=1, linestyle="--", label="constant hazard")
    ax.plot(
        failed / failed[-1], total / total[-1], color=canvas.DATA_COLOUR, marker=".", label="data"
    )
    if fitted and not fitted.description.has_covariates:
        grid = canvas.time_grid(fitted, np.linspace(start, steps.times[-1], 200))
        x, y = (canvas.population(fitted, which, grid).values for which in ("cdf", "rmst"))
        ax.plot(x / x[-1], (y - start) / (y[-1] - start), label=fitted.name)
    return canvas.finished(ax, "Total time on test", "share of failures", "share of total time")
