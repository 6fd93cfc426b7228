"""What the plots share: the import of matplotlib, the axes, and a fit's view of its data."""

from typing import Any

import numpy as np

from smlife.inference.fitted import Fitted
from smlife.inference.nonparametric import survival_steps
from smlife.inference.queries import ask
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.sample.observations import Observations

DATA_COLOUR = "0.25"
_MOST_AVERAGED_ROWS = 1000


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(
            "smlife's plots need matplotlib: install it with 'pip install matplotlib', "
            "or install smlife with its 'plot' extra"
        ) from error
    return matplotlib.pyplot


def axes(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def finished(ax: Any, title: str, xlabel: str, ylabel: str) -> Any:
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return ax.figure


def record_of(results: LifetimeResults) -> Fitted:
    if not isinstance(results, LifetimeResults):
        raise TypeError(f"expected the results of fit(), not {type(results).__name__}")
    return results.record


def curve_label(fitted: Fitted) -> str:
    return fitted.name + (", averaged" if fitted.description.has_covariates else "")


def time_label(fitted: Fitted) -> str:
    name, unit = fitted.description.endog_name, fitted.description.time_unit
    return f"{name} ({unit})" if unit else name


def time_grid(fitted: Fitted, times: Any) -> Array:
    """The given times, or a grid over the time for which rows were under observation."""
    if times is not None:
        return np.asarray(times, dtype=float)
    data = fitted.sample.observations
    end = np.where(data.failed, data.upper, data.lower).max()
    return (
        first_entry(fitted) + (end - first_entry(fitted)) * np.r_[1e-3, np.linspace(0, 1, 151)[1:]]
    )


def first_entry(fitted: Fitted) -> float:
    """A product-limit curve is conditional on survival to this time."""
    entry = fitted.sample.observations.entry
    return 0.0 if entry is None else float(entry.min())


def population(fitted: Fitted, which: str, points: Array) -> Any:
    """The prediction for the fitted rows as a whole, on the same footing as their own curve."""
    asked = {"q" if which == "quantile" else "times": points}
    query = ask(fitted, None, which, asked.get("times"), asked.get("q"), first_entry(fitted), None)
    count = len(fitted.sample.observations)
    size = min(count, _MOST_AVERAGED_ROWS) if fitted.description.has_covariates else 1
    return query.of_rows(np.linspace(0, count - 1, size).astype(int)).prediction(
        fitted.estimate, True, None
    )


def draw_steps(ax: Any, data: Observations) -> None:
    steps = survival_steps(data)
    start = 0.0 if data.entry is None else data.entry.min()
    end = max(data.lower.max(), steps.times.max(initial=start))
    heights = np.r_[1.0, steps.survival]
    style = {"color": DATA_COLOUR, "linewidth": 1, "label": steps.method}
    ax.step(np.r_[start, steps.times, end], np.r_[heights, heights[-1]], where="post", **style)
