"""Plots that check a fit: points near the line mean agreement."""

from typing import Any

import numpy as np

from smlife.inference.fitted import Fitted
from smlife.inference.levels import Tails
from smlife.inference.nonparametric import Steps, survival_steps
from smlife.inference.residuals import fitted_unit_exponential
from smlife.models.statsmodels_results import LifetimeResults
from smlife.plots import canvas, curves

_PERCENTAGES = np.array([0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9])
_MOST_POINTS = 400


def pp(results: LifetimeResults, *, ax: Any = None) -> Any:
    """Each event's fitted probability of failure against the observed one."""
    fitted = canvas.record_of(results)
    ax, steps = canvas.axes(ax), _residual_steps(fitted)
    _against_line(ax, steps.midpoints, -np.expm1(-steps.times))
    return canvas.finished(ax, "P-P", "observed probability", "fitted probability")


def qq(results: LifetimeResults, *, ax: Any = None) -> Any:
    """Event times against the fitted quantiles; with covariates, those of the averaged curve."""
    fitted = canvas.record_of(results)
    ax, steps = canvas.axes(ax), survival_steps(fitted.sample.observations)
    shown = np.unique(np.linspace(0, len(steps.times) - 1, _MOST_POINTS).astype(int))
    curve = canvas.population(fitted, "quantile", steps.midpoints[shown]).values
    _against_line(ax, curve, steps.times[shown])
    return canvas.finished(ax, "Q-Q", "fitted quantile", f"observed {canvas.time_label(fitted)}")


def cox_snell(results: LifetimeResults, *, ax: Any = None) -> Any:
    """The estimated cumulative hazard of the Cox-Snell residuals, which should be the identity."""
    fitted = canvas.record_of(results)
    ax, steps = canvas.axes(ax), _residual_steps(fitted)
    _against_line(ax, steps.times, -np.log1p(-steps.midpoints))
    return canvas.finished(
        ax, "Cox-Snell residuals", "residual", f"cumulative hazard ({steps.method})"
    )


def weibull_paper(results: LifetimeResults, *, alpha: float | None = 0.05, ax: Any = None) -> Any:
    """The data and the fit on axes where a Weibull is a straight line."""
    fitted = canvas.record_of(results)
    ax, steps = canvas.axes(ax), survival_steps(fitted.sample.observations)
    heights = _on_paper(steps.midpoints)
    ax.plot(steps.times, heights, "o", markersize=4, color=canvas.DATA_COLOUR, label=steps.method)
    grid = np.geomspace(
        max(steps.times[0] / 1.2, canvas.first_entry(fitted)), steps.times[-1] * 1.2, 150
    )
    curve = canvas.population(fitted, "cdf", grid)
    label = canvas.curve_label(fitted)
    [line] = ax.plot(grid, _on_paper(curve.values), label=label)
    if alpha is not None:
        band = _on_paper(curve.conf_int(alpha).to_numpy().T)
        ax.fill_between(grid, *band, color=line.get_color(), alpha=0.18, linewidth=0)
    ax.set_yticks(_on_paper(_PERCENTAGES / 100), [f"{value:g}" for value in _PERCENTAGES])
    ax.set(xscale="log", ylim=(heights.min() - 0.5, heights.max() + 0.5))
    ax.grid(which="both", color="0.92")
    return canvas.finished(ax, "Weibull probability paper", canvas.time_label(fitted), "failed (%)")


def profile(
    results: LifetimeResults, name: str, *, values: Any = None, alpha: float = 0.05, ax: Any = None
) -> Any:
    """The profile log-likelihood of one parameter, with the level that bounds its interval."""
    fitted = canvas.record_of(results)
    ax, place = canvas.axes(ax), fitted.plan.place(name)
    link, centre = fitted.plan.links[place], fitted.estimate.linked[place]
    if values is None:
        ends = link.to_link(results.conf_int(alpha / 5, "profile", [name]).to_numpy()[0])
        known = np.array([value for value in (*ends, centre) if np.isfinite(value)] or [0.0])
        reach = max(np.ptp(known), 4 / fitted.plan.sizes[place])
        span = np.where(np.isfinite(ends), ends, [known.min() - reach, known.max() + reach])
        values = link.to_natural(np.linspace(span[0], span[1], 31))
    heights = results.profile(name, values)
    ax.plot(heights.index, heights)
    estimate = fitted.estimate
    top = estimate.end.value + estimate.outcome.log_jacobian
    level = top - estimate.allowed_drop(Tails.of(alpha).margins(estimate.dof)[1])
    ax.axhline(
        level,
        color=canvas.DATA_COLOUR,
        linestyle="--",
        linewidth=1,
        label=f"{100 * (1 - alpha):g}% limit",
    )
    if heights.index.min() <= results.params[name] <= heights.index.max():
        ax.plot(results.params[name], top, "o", color="C0", label="estimate")
    if link.name == "log" and heights.index.max() > 20 * heights.index.min() > 0:
        ax.set_xscale("log")
    return canvas.finished(
        ax, "Profile likelihood", name, "penalised " * estimate.is_penalised + "log-likelihood"
    )


def diagnostics(results: LifetimeResults, *, ax: Any = None) -> Any:
    """Six plots of one fit. ``ax``, if given, holds six axes."""
    fitted = canvas.record_of(results)
    if ax is None:
        figure, ax = canvas.pyplot().subplots(2, 3, figsize=(13, 7.5), layout="constrained")
        figure.suptitle(f"{fitted.name}: {results.verdict} fit, log-likelihood {results.llf:.2f}")
    panels = np.ravel(ax)
    if len(panels) != 6:
        raise ValueError(
            f"ax must hold six axes, as plt.subplots(2, 3) gives; it has {len(panels)}"
        )
    drawers: list[Any] = [curves.survival, curves.hazard, curves.density, pp, qq, cox_snell]
    for draw, panel in zip(drawers, panels, strict=True):
        draw(results, ax=panel)
    return panels[0].figure


def _residual_steps(fitted: Fitted) -> Steps:
    return survival_steps(fitted_unit_exponential(fitted))


def _against_line(ax: Any, x: Any, y: Any) -> None:
    ax.plot(x, y, "o", markersize=4)
    middle = float(np.median(y))
    ax.axline((middle, middle), slope=1, color=canvas.DATA_COLOUR, linewidth=1)


def _on_paper(probability: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-probability))
