"""Plots that check a fit: points near the line mean agreement."""

from itertools import cycle
from typing import Any

import numpy as np

from smlife.inference.checking.population import Population
from smlife.inference.checking.residuals import by_subject
from smlife.inference.empirical.survival_curve import Steps, survival_steps
from smlife.inference.fitted import Fitted
from smlife.inference.predictions.frailties import frailty_view
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.plots import canvas, curves
from smlife.plots.canvas import Panel
from smlife.plots.subjects import Drawable, subjects_of
from smlife.scope import uses

_MOST_POINTS = 400
_MARKERS = "os^Dvph"


def pp(results: Drawable, *, ax: Any = None) -> Any:
    """Each event's fitted probability of failure against the observed one.

    Several fits may come as a list, a dict by label, or the table from ``compare``.
    """
    subjects = subjects_of(results, is_overlay=False)[0]
    fits = [one.source for one in subjects if isinstance(one.source, Fitted)]
    if len(fits) < len(subjects):
        raise TypeError("a P-P plot sets fits against their data, and a distribution has none")
    every, panel = [_residual_steps(fit) for fit in fits], Panel(ax)
    for subject, steps, marker in zip(subjects, every, cycle(_MARKERS)):
        style = {"label": subject.labels[0], "fillstyle": "none"}
        is_alone = isinstance(results, LifetimeResults)
        fitted = -np.expm1(-steps.times)
        panel.line(steps.positions, fitted, marker, markersize=4, **{} if is_alone else style)
    _diagonal(panel, -np.expm1(-every[0].times))
    title = ", ".join(filter(None, dict.fromkeys(["P-P", *map(frailty_view, fits)])))
    return panel.finished(title, "observed probability", "fitted probability")


def qq(results: LifetimeResults, *, ax: Any = None) -> Any:
    """Event times against the fitted quantiles; with covariates, those of the rows together."""
    population, panel = Population.of(canvas.record_of(results)), Panel(ax)
    steps = population.steps
    known = np.flatnonzero(steps.positions < 1)
    shown = known[
        np.unique(np.linspace(0, len(known) - 1, min(len(known), _MOST_POINTS)).astype(int))
    ]
    fitted = population.values("quantile", steps.positions[shown])
    _against_line(panel, fitted, steps.times[shown])
    label = canvas.given_label("fitted quantile", population)
    return panel.finished(
        _title("Q-Q", results),
        label,
        f"observed {canvas.time_label(population.fitted, population)}",
    )


def cox_snell(results: LifetimeResults, *, ax: Any = None) -> Any:
    """The estimated cumulative hazard of the Cox-Snell residuals, which should be the identity."""
    panel, steps = Panel(ax), _residual_steps(canvas.record_of(results))
    known = steps.positions < 1
    _against_line(panel, steps.times[known], -np.log1p(-steps.positions[known]))
    return panel.finished(
        _title("Cox-Snell residuals", results), "residual", f"cumulative hazard ({steps.method})"
    )


def diagnostics(results: LifetimeResults, *, ax: Any = None) -> Any:
    """Six plots of one fit. ``ax``, if given, holds six axes."""
    fitted = canvas.record_of(results)
    fitted.need(uses.PLOT_OVER_DATA)
    if ax is None:
        figure, ax = canvas.pyplot().subplots(2, 3, figsize=(13, 7.5), layout="constrained")
        title = f"{fitted.name}: {results.verdict} fit, log-likelihood {results.llf:.2f}"
        figure.suptitle(title, parse_math=False)
    panels = np.ravel(ax)
    if len(panels) != 6:
        raise ValueError(
            f"ax must hold six axes, as plt.subplots(2, 3) gives; it has {len(panels)}"
        )
    drawers: list[Any] = [curves.survival, curves.hazard, curves.density, pp, qq, cox_snell]
    for draw, panel in zip(drawers, panels, strict=True):
        draw(results, ax=panel)
    return panels[0].figure


def _title(name: str, results: LifetimeResults) -> str:
    return ", ".join(filter(None, [name, frailty_view(results.record)]))


def _residual_steps(fitted: Fitted) -> Steps:
    if fitted.falls:
        fitted.warn()
    return survival_steps(by_subject(fitted)[0])


def _against_line(panel: Panel, x: Array, y: Array) -> None:
    panel.line(x, y, "o", markersize=4)
    _diagonal(panel, y)


def _diagonal(panel: Panel, y: Array) -> None:
    middle = float(np.median(y[np.isfinite(y)])) if np.isfinite(y).any() else 0.0
    panel.ax.axline((middle, middle), slope=1, color=canvas.DATA_COLOUR, linewidth=1)
