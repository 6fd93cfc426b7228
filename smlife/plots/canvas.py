"""What the plots share: the import of matplotlib, the axes, their limits and their labels."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from smlife.inference.checking.population import Population
from smlife.inference.fitted import Fitted
from smlife.inference.propagation.methods import predicted
from smlife.inference.propagation.prediction import Prediction
from smlife.inference.propagation.target import Sources, Target
from smlife.inference.propagation.threshold_slices import can_slice
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.plots import labels
from smlife.sample.tables.columns import times_in_unit

if TYPE_CHECKING:
    from matplotlib.artist import Artist

BANDS = {"link": "Wald", "profile": "likelihood ratio"}
DATA_COLOUR = "0.25"
#: A longer legend would hide the curves, and goes beside them.
_MOST_INSIDE = 12
_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": 6, "labelspacing": 0.3}
_REPORT = {"fontsize": 9, "title_fontsize": 9, "alignment": "left", "framealpha": 0.9}
_BESIDE_IN_REPORT = {"loc": "upper left", "bbox_to_anchor": (1, 1), "labelspacing": 0.9}
_LOWER_END = re.compile(r"(?i)(?<![a-z])(l|lo|low|lower|left|start|from|min)(?![a-z])")


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(
            "smlife's plots need matplotlib: install it with 'pip install matplotlib', "
            "or install smlife with its 'plot' extra"
        ) from error
    return matplotlib.pyplot


class Panel:
    """One plot on axes that may hold earlier ones, which stay in view."""

    def __init__(self, ax: Any) -> None:
        self.ax = pyplot().subplots(layout="constrained")[1] if ax is None else ax
        self.is_overlay = self.ax.has_data()
        self._earlier, self.earlier_times = self.ax.get_ylim(), self.ax.get_xlim()

    def line(self, x: Any, y: Any, *form: str, **style: Any) -> Any:
        [line] = self.ax.plot(x, y, *form, **style)
        line.smlife_label = style.get("label")
        return line

    def band(self, x: Array, limits: Array, line: Any) -> None:
        self.ax.fill_between(x, *limits.T, color=line.get_color(), alpha=0.18, linewidth=0)

    def pair(self, data: Any, fit: Any, always: bool = False) -> None:
        """With several fits on the axes, each one's data take its colour."""
        fit.smlife_data = data
        for line in self.ax.lines if self.is_overlay or always else ():
            if hasattr(line, "smlife_data"):
                line.smlife_data.set_color(line.get_color())

    def show_heights(self, low: float, high: float) -> None:
        if self.is_overlay:
            low, high = min(low, self._earlier[0]), max(high, self._earlier[1])
        if np.isfinite(high - low) and high > low:
            self.ax.set_ylim(low, high)

    def caption(self, text: str) -> None:
        """Small print under the axis' label, in place of any earlier."""
        for earlier in [own for own in self.ax.texts if own.get_gid() == "caption"]:
            earlier.remove()
        place = {"xycoords": self.ax.xaxis.label, "xytext": (0, -4), "textcoords": "offset points"}
        style = {"ha": "center", "va": "top", "fontsize": 8, "color": "0.35", "gid": "caption"}
        self.ax.annotate(text, (0.5, 0), **place, **style)

    def finished(
        self,
        title: str,
        xlabel: str,
        ylabel: str,
        legend_at: str = "best",
        heading: str | None = None,
        first: Sequence["Artist"] = (),
    ) -> Any:
        """With a ``heading``, even an empty one, the legend is in a report's small print.

        It lists the artists in ``first`` before the lines.
        """
        ax = self.ax
        ax.set_title(title, parse_math=False)
        ax.set_xlabel(xlabel, parse_math=False)
        ax.set_ylabel(ylabel, parse_math=False)
        own = [*first, *(x for x in ax.lines if getattr(x, "smlife_label", None) is not None)]
        handles = [*own, *(item for item in ax.get_legend_handles_labels()[0] if item not in own)]
        # Several fits' data have those fits' colours, and one entry explains them all.
        data = [line.smlife_data for line in own if hasattr(line, "smlife_data")]
        again = [line for line in data[1:] if line.get_label() == data[0].get_label()]
        handles = [handle for handle in handles if handle not in again]
        if handles:
            # matplotlib would pass over a label that starts with "_", and read "$" as mathematics.
            place: dict[str, Any] = _BESIDE if len(handles) > _MOST_INSIDE else {"loc": legend_at}
            if heading is not None:
                place = _REPORT | (_BESIDE_IN_REPORT if legend_at == "beside" else place)
                place["title"] = heading
            keys = [
                (line, points) if (points := getattr(line, "smlife_points", None)) else line
                for line in handles
            ]
            legend = ax.legend(keys, ["label"] * len(handles), **{"edgecolor": "none", **place})
            legend.get_title().set_parse_math(False)
            for handle, text in zip(handles, legend.get_texts(), strict=True):
                text.set(text=handle.get_label(), parse_math=handle not in own)
        return ax.figure


def record_of(results: LifetimeResults) -> Fitted:
    if not isinstance(results, LifetimeResults):
        raise TypeError(f"expected the results of fit(), not {type(results).__name__}")
    return results.record


def curve_label(population: Population) -> str:
    if not population.fitted.description.has_covariates or population.condition is not None:
        return population.fitted.name
    return population.fitted.name + (
        ", rows at risk" if population.follows_risk_set else ", averaged"
    )


def given_label(label: str, population: Population) -> str:
    """Says so, where truncation leaves only part of the lifetimes to be seen."""
    start, end = population.start, population.end
    if end < np.inf:
        return f"{label}, given failure " + (f"in ({start:g}, {end:g}]" if start else f"by {end:g}")
    return f"{label}, given survival to {start:g}" if start else label


def titled(title: str, *fits: Fitted) -> str:
    """Says so, where a curve is averaged over a frailty."""
    return f"{title}, marginal" if any(fit.plan.structure.frailty for fit in fits) else title


def time_label(fitted: Fitted, population: Population | None = None) -> str:
    name, unit = fitted.description.endog_name, fitted.description.time_unit
    if population is not None and (fitted.outline.failed & ~fitted.outline.exact).any():
        # The response is then only the lower end of an interval.
        name = "time" if _LOWER_END.search(name) else name
    label = f"{name} ({unit})" if unit else name
    if population is None or population.condition is None:
        return label
    at = population.condition
    if not isinstance(at, str):
        at = labels.row_labels(fitted, fitted.sample.rows_used.where(at))[0]
    return f"equivalent {label}, at {at}"


def time_grid(fitted: Fitted, times: Any) -> Array:
    """The given times, or a grid over the time for which rows were under observation."""
    if times is not None:
        grid = np.atleast_1d(times_in_unit(times, "times", fitted.description.time_unit))
        if not np.all(grid >= 0):
            raise ValueError("times must be 0 or more and not missing")
        return grid
    population = Population(fitted, fitted.outline) if fitted.partitioned else Population.of(fitted)
    start, end = population.start, population.last_seen
    return with_cuts(fitted, start + (end - start) * np.r_[1e-3, np.linspace(0, 1, 151)[1:]])


def with_cuts(fitted: Fitted, grid: Array) -> Array:
    """With a time on each side of any jump in the hazard, so that a step is drawn upright."""
    sides = np.outer(fitted.plan.structure.pieces.jumps, [1, 1 + 1e-6]).ravel()
    return np.union1d(grid, sides[(sides > grid[0]) & (sides < grid[-1])])


def drawn(target: Target, sources: Sources, alpha: float | None) -> Prediction:
    """A curve, which is spared the work and the warnings of a band unless it has a level."""
    return (
        target.at(sources.estimate) if alpha is None else predicted(target, sources, is_curve=True)
    )


def band_note(fitted: Fitted, alpha: float, method: str = "link") -> str:
    note = f"{100 * (1 - alpha):.10g}% {BANDS[method]} bands"
    return note + ", over the threshold's profile" * (method == "link" and can_slice(fitted))
