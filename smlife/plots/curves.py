"""Fitted survival, hazard and density over time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smlife.inference.fitted import Fitted
from smlife.inference.nonparametric import Steps
from smlife.inference.population import Population
from smlife.inference.prediction import Prediction
from smlife.inference.queries import ask
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.plots import canvas
from smlife.plots.canvas import Panel
from smlife.sample.alignment import Selection

_FEW_INSPECTIONS = 30


def survival(
    results: LifetimeResults,
    exog: Any = None,
    *,
    times: Any = None,
    alpha: float | None = 0.05,
    ax: Any = None,
) -> Any:
    """Fitted survival with a pointwise band: over Kaplan-Meier, or for each row of ``exog``.

    With covariates and no ``exog``, the curve is that of the fitted rows together.
    ``alpha=None`` leaves the band out.
    """
    fitted, panel = canvas.record_of(results), Panel(ax)
    grid, label = canvas.time_grid(fitted, times), "probability of survival"
    if exog is None:
        population = Population.of(fitted)
        steps = _draw_steps(panel, population)
        [curve] = _draw_population(panel, population, "survival", grid, alpha)
        panel.pair(steps, curve)
        lines, label = [steps, curve], canvas.given_label(label, population)
    else:
        lines = _draw_rows(panel, fitted, "survival", exog, grid, alpha)
    _show_survival(panel, lines)
    return panel.finished("Survival", canvas.time_label(fitted), label)


def hazard(
    results: LifetimeResults,
    exog: Any = None,
    *,
    times: Any = None,
    alpha: float | None = 0.05,
    ax: Any = None,
) -> Any:
    """The fitted hazard with a pointwise band, for the fitted rows together or each of ``exog``."""
    fitted, panel = canvas.record_of(results), Panel(ax)
    grid = canvas.time_grid(fitted, times)
    lines = (
        _draw_population(panel, Population.of(fitted).without_censoring(), "hazard", grid, alpha)
        if exog is None
        else _draw_rows(panel, fitted, "hazard", exog, grid, alpha)
    )
    _show_bulk(panel, lines)
    return panel.finished("Hazard", canvas.time_label(fitted), "hazard")


def density(results: LifetimeResults, *, bins: Any = "auto", ax: Any = None) -> Any:
    """The fitted density over a histogram, whose bars under censoring are Kaplan-Meier masses."""
    fitted, panel = canvas.record_of(results), Panel(ax)
    population = Population.of(fitted)
    if np.ndim(bins):
        bins = canvas.time_grid(fitted, bins)
    edges, bars = _histogram(population.steps, bins)
    style = {"color": "0.5", "alpha": 0.3, "label": "data"}
    panel.ax.stairs(bars, edges, fill=True, **style)
    [line] = _draw_population(panel, population, "pdf", canvas.time_grid(fitted, None), None)
    panel.show_heights(0, min(1.1 * max(np.nanmax(line.get_ydata()), bars.max()), 2.5 * bars.max()))
    label = canvas.given_label("density", population)
    return panel.finished("Density", canvas.time_label(fitted), label)


def models(
    fits: Iterable[LifetimeResults] | Mapping[str, LifetimeResults] | pd.DataFrame,
    which: str = "survival",
    *,
    times: Any = None,
    ax: Any = None,
) -> Any:
    """Several fits of the same data: a list, a dict by label, or rows of a comparison."""
    if isinstance(fits, pd.DataFrame):
        fits = {name: fits.results[name] for name in fits.index if name in fits.results}
    labelled = (
        [(label, canvas.record_of(fit)) for label, fit in fits.items()]
        if isinstance(fits, Mapping)
        else [(fit.name, fit) for fit in map(canvas.record_of, fits)]
    )
    if not labelled or which not in ("survival", "hazard", "pdf", "cumhaz", "cdf"):
        raise ValueError("give at least one fit, and which as survival, cdf, pdf, hazard or cumhaz")
    panel, first = Panel(ax), labelled[0][1]
    populations = [Population.of(fit) for _, fit in labelled]
    if which in ("hazard", "cumhaz"):
        populations = [population.without_censoring() for population in populations]
    lines = [_draw_steps(panel, populations[0])] if which == "survival" else []
    grid = canvas.time_grid(first, times)
    for (label, _), population in zip(labelled, populations, strict=True):
        lines.append(panel.line(grid, population.predict(which, grid).values, label=label))
    if which == "survival":
        _show_survival(panel, lines)
    elif which in ("hazard", "pdf"):
        _show_bulk(panel, lines)
    else:
        panel.show_heights(0, 1.05 * _heights(lines).max(initial=0))
    label = which if which == "hazard" else canvas.given_label(which, populations[0])
    return panel.finished("Fitted models", canvas.time_label(first), label)


def _draw_steps(panel: Panel, population: Population) -> Any:
    steps = population.steps
    times, heights = steps.corners
    style = {"color": canvas.DATA_COLOUR, "linewidth": 1, "label": steps.method}
    if steps.is_jump.all():
        times, heights, style["drawstyle"] = steps.times, steps.survival, "steps-post"
    end = max(population.data.lower.max(), times.max(initial=population.start))
    heights = np.r_[1.0, heights]
    return panel.line(np.r_[population.start, times, end], np.r_[heights, heights[-1]], **style)


def _draw_population(
    panel: Panel, population: Population, which: str, grid: Array, alpha: float | None
) -> list[Any]:
    prediction = population.predict(which, grid, with_errors=alpha is not None)
    return _draw(panel, prediction, [canvas.curve_label(population)], grid, alpha)


def _draw_rows(
    panel: Panel, fitted: Fitted, which: str, exog: Any, grid: Array, alpha: float | None
) -> list[Any]:
    asked = ask(fitted, exog, which, grid, None, None, None)
    prediction = asked.prediction(fitted.estimate, False, None)
    return _draw(panel, prediction, _row_labels(fitted, asked.rows.selection), grid, alpha)


def _draw(
    panel: Panel, prediction: Prediction, labels: list[str], grid: Array, alpha: float | None
) -> list[Any]:
    curves = zip(labels, prediction.values.reshape(len(labels), -1), strict=True)
    lines = [panel.line(grid, heights, label=label) for label, heights in curves]
    if alpha is not None:
        bands = prediction.conf_int(alpha).to_numpy().reshape(len(labels), -1, 2)
        for line, limits in zip(lines, bands, strict=True):
            panel.band(grid, limits, line)
    return lines


def _histogram(steps: Steps, bins: Any) -> tuple[Array, Array]:
    """Unless edges are given, none lies inside an interval, where nothing is known."""
    times = steps.corners[0]
    edges = np.histogram_bin_edges(times if not steps.is_jump.all() else steps.times, bins)
    if not np.ndim(bins) and not steps.is_jump.all():
        known = np.unique(times)
        if isinstance(bins, str) and len(known) <= _FEW_INSPECTIONS:
            edges = known
        else:
            edges = np.unique(known[np.abs(known - edges[:, None]).argmin(axis=1)])
    drops = steps.before - steps.survival
    masses = np.histogram(steps.times, edges, weights=drops * steps.is_jump)[0]
    spread = np.cumsum(drops * ~steps.is_jump)
    reached = np.column_stack([spread - drops * ~steps.is_jump, spread]).ravel()
    return edges, (masses + np.diff(np.interp(edges, times, reached))) / np.diff(edges)


def _heights(lines: list[Any]) -> Array:
    heights = np.concatenate([line.get_ydata() for line in lines])
    return heights[np.isfinite(heights)]


def _show_survival(panel: Panel, lines: list[Any]) -> None:
    """From 0, unless so few fail that the curve would be lost along the top."""
    fallen = 1 - _heights(lines).min(initial=1)
    depth = 1.5 * fallen if 0 < fallen < 0.3 else 1.0
    panel.show_heights(1 - depth, 1 + 0.02 * depth)
    if depth < 1 and panel.ax.get_yscale() == "linear":
        panel.ax.yaxis.set_major_formatter("{x:.10g}")


def _show_bulk(panel: Panel, lines: list[Any]) -> None:
    """A hazard or density may be infinite at either end, which must not flatten the rest."""
    heights = np.r_[0.0, _heights(lines)]
    panel.show_heights(0, min(1.3 * heights.max(), 4 * np.quantile(heights, 0.9)))


def _row_labels(fitted: Fitted, rows: Selection) -> list[str]:
    """By the index if it was chosen, and otherwise by the model's variables that differ."""
    if rows.labels.inferred_type == "string":
        return list(rows.labels)
    description = fitted.description
    names = description.variables
    found = {name: rows.column(name) for name in filter(None, [*names, description.offset_column])}
    frame = pd.DataFrame({name: column for name, column in found.items() if column is not None})
    differing = frame.loc[:, frame.nunique() > 1] if len(frame) > 1 else frame
    # As many as it takes to tell the rows apart, and at least three.
    distinct = [len(differing.iloc[:, :k].drop_duplicates()) for k in range(3, len(names) + 4)]
    shown = differing.iloc[:, : 3 + distinct.index(distinct[-1])].to_dict("records")
    return [
        ", ".join(
            f"{k} = {v:.10g}" if isinstance(v, float) else f"{k} = {v}" for k, v in row.items()
        )
        for row in shown
    ] or [f"row {k}" for k in range(len(rows.labels))]
