"""Probability paper, on which a family's distribution functions are straight lines."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from smlife.inference.checking.population import Population
from smlife.inference.fitted import Fitted
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.plots import canvas, labels
from smlife.plots.canvas import Panel

_MOST_TICKS = 20
_OFF_THE_PAPER = 1e-300, 1 - 1e-15


@dataclass(frozen=True)
class Paper:
    """``heights`` takes shares failed up the paper, and ``shares`` takes them back."""

    name: str
    heights: Callable[[Array], Array]
    shares: Callable[[Array], Array]
    has_log_time: bool = True

    def laid_on(self, panel: Panel) -> Panel:
        """The axes then take times and percentages."""
        from smlife.plots import ticks

        ax, earlier = panel.ax, getattr(panel.ax, "smlife_paper", None)
        if panel.is_overlay and earlier not in (None, self.name):
            raise ValueError(f"ax is {earlier} paper already; pass paper={earlier.lower()!r}")
        ax.smlife_paper = self.name
        ax.set_yscale("function", functions=(self._of_percent, self._to_percent))
        ax.set_xscale("log" if self.has_log_time else "linear")
        (ticks.mark_log_axis if self.has_log_time else ticks.mark_numbers)(ax.xaxis)
        ticks.mark_percentages(ax.yaxis)
        ticks.draw_grid(ax)
        return panel

    def _of_percent(self, percent: Array) -> Array:
        return self.heights(np.clip(percent / 100, *_OFF_THE_PAPER))

    def _to_percent(self, height: Array) -> Array:
        with np.errstate(over="ignore"):
            return 100 * self.shares(height)


@np.errstate(divide="ignore")
def _log_cumhaz(share: Array) -> Array:
    return np.log(_cumhaz(share))


@np.errstate(divide="ignore")
def _cumhaz(share: Array) -> Array:
    return -np.log1p(-share)


def _share(cumhaz: Array) -> Array:
    return -np.expm1(-cumhaz)


_PAPERS = {
    "weibull": Paper("Weibull", _log_cumhaz, lambda height: _share(np.exp(height))),
    "lognormal": Paper("Log-normal", special.ndtri, special.ndtr),
    "loglogistic": Paper("Log-logistic", special.logit, special.expit),
    "exponential": Paper("Exponential", _cumhaz, _share, has_log_time=False),
}


def paper_for(fitted: Fitted, name: str | None) -> Paper:
    key = "".join(filter(str.isalpha, str(name or fitted.name))).lower()
    if name is not None and key not in _PAPERS:
        raise ValueError(f"paper must be one of {', '.join(_PAPERS)}, not {name!r}")
    return _PAPERS.get(key, _PAPERS["weibull"])


def weibull_paper(results: LifetimeResults, *, alpha: float | None = 0.05, ax: Any = None) -> Any:
    """As ``probability``, for all rows together, with log(-log S) as the axes' coordinate."""
    population, panel = Population.of(canvas.record_of(results)), Panel(ax)
    steps = population.steps
    known = steps.positions < 1
    heights = _log_cumhaz(steps.positions[known])
    style = {"markersize": 4, "color": canvas.DATA_COLOUR, "label": steps.method}
    points = panel.line(steps.times[known], heights, "o", **style)
    span = np.clip([steps.times[0] / 1.2, steps.times[-1] * 1.2], population.start, population.end)
    grid = np.geomspace(span[0], span[1], 150)
    if span[1] == population.end:
        # At a cutoff the line turns straight up.
        grid = np.union1d(grid, grid[-1] - (grid[-1] - grid[-3]) * np.geomspace(1e-3, 1, 20))
    curve = canvas.drawn(population.curve("cdf", grid, alpha is not None), population.fitted, alpha)
    line = panel.line(grid, _log_cumhaz(curve.values), label=canvas.curve_label(population))
    if alpha is not None:
        panel.band(grid, _log_cumhaz(curve.conf_int(alpha).to_numpy()), line)
    panel.pair(points, line)
    panel.ax.set_xscale("log")
    low, high = (heights.min(), heights.max()) if len(heights) else (-3.0, 1.0)
    panel.show_heights(low - 0.5, high + 0.5)
    _mark_percentages(panel.ax)
    _mark_times(panel.ax)
    panel.ax.grid(which="both", color="0.92")
    label = canvas.given_label("failed (%)", population)
    time = canvas.time_label(population.fitted, population)
    return panel.finished(
        canvas.titled("Weibull probability paper", population.fitted), time, label, "lower right"
    )


def _mark_percentages(ax: Any) -> None:
    from smlife.plots import ticks

    (low, high), heights = ax.get_ylim(), _log_cumhaz(ticks.PERCENTAGES / 100)
    heights = heights[(heights >= low) & (heights <= high)]
    marks = ticks.with_room(heights, heights, np.full(len(heights), (high - low) / _MOST_TICKS))
    ax.set_yticks(marks, list(map(_plain, 100 * _share(np.exp(marks)))))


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
    return labels.number(value, 10).replace(",", "")
