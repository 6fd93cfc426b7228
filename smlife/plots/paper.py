"""Probability paper, on which a family's distribution functions are straight lines."""

from typing import Any

import numpy as np

from smlife.inference.population import Population
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.plots import canvas
from smlife.plots.canvas import Panel

_DECADES = 10.0 ** np.arange(1, -13, -1)
#: In the order in which they get a place on the axis.
_PERCENTAGES = np.r_[
    _DECADES, 50, 90, 99, 99.9, 30, 70, 5 * _DECADES[1:], 2 * _DECADES, 3 * _DECADES[1:]
]
_MOST_TICKS = 20


def weibull_paper(results: LifetimeResults, *, alpha: float | None = 0.05, ax: Any = None) -> Any:
    """The data and the fit on axes where a Weibull is a straight line."""
    population, panel = Population.of(canvas.record_of(results)), Panel(ax)
    steps = population.steps
    known = steps.positions < 1
    heights = _on_paper(steps.positions[known])
    style = {"markersize": 4, "color": canvas.DATA_COLOUR, "label": steps.method}
    points = panel.line(steps.times[known], heights, "o", **style)
    span = np.clip([steps.times[0] / 1.2, steps.times[-1] * 1.2], population.start, population.end)
    grid = np.geomspace(span[0], span[1], 150)
    if span[1] == population.end:
        # At a cutoff the line turns straight up.
        grid = np.union1d(grid, grid[-1] - (grid[-1] - grid[-3]) * np.geomspace(1e-3, 1, 20))
    curve = population.predict("cdf", grid, with_errors=alpha is not None)
    line = panel.line(grid, _on_paper(curve.values), label=canvas.curve_label(population))
    if alpha is not None:
        panel.band(grid, _on_paper(curve.conf_int(alpha).to_numpy()), line)
    panel.pair(points, line)
    panel.ax.set_xscale("log")
    low, high = (heights.min(), heights.max()) if len(heights) else (-3.0, 1.0)
    panel.show_heights(low - 0.5, high + 0.5)
    _mark_percentages(panel.ax)
    _mark_times(panel.ax)
    panel.ax.grid(which="both", color="0.92")
    label = canvas.given_label("failed (%)", population)
    time = canvas.time_label(population.fitted)
    return panel.finished("Weibull probability paper", time, label, "lower right")


def _on_paper(probability: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-probability))


def _mark_percentages(ax: Any) -> None:
    low, high = ax.get_ylim()
    marks: dict[float, str] = {}
    for value, height in zip(_PERCENTAGES, _on_paper(_PERCENTAGES / 100), strict=True):
        has_room = all(abs(height - other) > (high - low) / _MOST_TICKS for other in marks)
        if low <= height <= high and has_room:
            marks[height] = _plain(value)
    ax.set_yticks(sorted(marks), [marks[height] for height in sorted(marks)])


def _mark_times(ax: Any) -> None:
    """Round numbers, and few enough of them that their labels stay apart."""
    from matplotlib import ticker

    low, high = ax.get_xlim()
    decades = np.log10(high / low)
    if decades < 1:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if decades < 1.5 else (1, 3) if decades < 2.5 else (1,)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
    ax.xaxis.set_major_formatter(lambda value, _: _plain(value))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _plain(value: float) -> str:
    if 1e-4 <= value < 1e7:
        return np.format_float_positional(float(f"{value:.10g}"), trim="-")
    return np.format_float_scientific(value, 8, trim="-", exp_digits=1).replace("+", "")
