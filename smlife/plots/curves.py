"""Fitted survival, hazard and density over time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smlife.inference.fitted import Fitted
from smlife.inference.nonparametric import survival_steps
from smlife.inference.queries import ask
from smlife.models.statsmodels_results import LifetimeResults
from smlife.plots import canvas
from smlife.sample.columns import as_frame


def survival(
    results: LifetimeResults,
    exog: Any = None,
    *,
    times: Any = None,
    alpha: float | None = 0.05,
    ax: Any = None,
) -> Any:
    """Fitted survival with a pointwise band: over Kaplan-Meier, or for each row of ``exog``.

    With covariates and no ``exog``, the curve is the average over the fitted rows.
    ``alpha=None`` leaves the band out.
    """
    fitted = canvas.record_of(results)
    ax = canvas.axes(ax)
    if exog is None:
        canvas.draw_steps(ax, fitted.sample.observations)
    _draw(ax, fitted, "survival", exog, times, alpha)
    ax.set_ylim(0, 1.02)
    return canvas.finished(ax, "Survival", canvas.time_label(fitted), "probability of survival")


def hazard(
    results: LifetimeResults,
    exog: Any = None,
    *,
    times: Any = None,
    alpha: float | None = 0.05,
    ax: Any = None,
) -> Any:
    """The fitted hazard with a pointwise band, for the fitted rows together or each of ``exog``."""
    fitted = canvas.record_of(results)
    ax = canvas.axes(ax)
    heights = _draw(ax, fitted, "hazard", exog, times, alpha)
    _follow_bulk(ax, heights)
    return canvas.finished(ax, "Hazard", canvas.time_label(fitted), "hazard")


def density(results: LifetimeResults, *, bins: Any = "auto", ax: Any = None) -> Any:
    """The fitted density over a histogram, whose bars under censoring are Kaplan-Meier masses."""
    fitted = canvas.record_of(results)
    ax = canvas.axes(ax)
    steps = survival_steps(fitted.sample.observations)
    edges = np.histogram_bin_edges(steps.times, bins)
    bars = np.histogram(steps.times, edges, weights=steps.before - steps.survival)[0] / np.diff(
        edges
    )
    ax.stairs(bars, edges, fill=True, color="0.85", label="data")
    heights = _draw(ax, fitted, "pdf", None, None, None)
    ax.set_ylim(0, min(1.1 * max(np.nanmax(heights), bars.max()), 2.5 * bars.max()))
    return canvas.finished(ax, "Density", canvas.time_label(fitted), "density")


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
    ax, first = canvas.axes(ax), labelled[0][1]
    if which == "survival":
        canvas.draw_steps(ax, first.sample.observations)
    grid = canvas.time_grid(first, times)
    heights = [canvas.population(fit, which, grid).values for _, fit in labelled]
    for (label, _), curve in zip(labelled, heights, strict=True):
        ax.plot(grid, curve, label=label)
    if which in ("hazard", "pdf"):
        _follow_bulk(ax, heights)
    ax.set_ylim(bottom=0)
    return canvas.finished(ax, "Fitted models", canvas.time_label(first), which)


def _draw(ax: Any, fitted: Fitted, which: str, exog: Any, times: Any, alpha: float | None) -> Any:
    grid = canvas.time_grid(fitted, times)
    if exog is None:
        prediction = canvas.population(fitted, which, grid)
        labels = [canvas.curve_label(fitted)]
    else:
        prediction = ask(fitted, exog, which, grid, None, None, None).prediction(
            fitted.estimate, False, None
        )
        labels = _profile_labels(exog, len(prediction.values) // len(grid))
    heights = prediction.values.reshape(len(labels), -1)
    bands = (
        None if alpha is None else prediction.conf_int(alpha).to_numpy().reshape(len(labels), -1, 2)
    )
    for k, label in enumerate(labels):
        [line] = ax.plot(grid, heights[k], label=label)
        if bands is not None:
            ax.fill_between(grid, *bands[k].T, color=line.get_color(), alpha=0.18, linewidth=0)
    return heights


def _follow_bulk(ax: Any, heights: Any) -> None:
    """A hazard or density may be infinite at either end, which must not flatten the rest."""
    ax.set_ylim(0, min(1.3 * np.nanmax(heights), 4 * np.nanquantile(heights, 0.9)))


def _profile_labels(exog: Any, count: int) -> list[str]:
    """By the index if it was chosen, and otherwise by the columns that differ."""
    if isinstance(exog, np.ndarray | list | pd.Series):
        return [f"row {k}" for k in range(count)]
    frame = as_frame(exog, "exog")
    if frame.index.inferred_type == "string":
        return list(frame.index)
    differing = frame.loc[:, frame.nunique() > 1] if count > 1 else frame
    return [
        ", ".join(f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in row.items())
        for row in differing.iloc[:, :3].to_dict("records")
    ] or [f"row {k}" for k in range(count)]
