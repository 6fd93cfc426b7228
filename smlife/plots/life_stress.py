"""Quantiles of life against a stress, over the data and out to the use condition."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smlife.inference.equivalent_lives import last_steps, lives_of
from smlife.inference.fitted import Fitted
from smlife.inference.levels import Tails
from smlife.inference.predictions.prediction_request import ask, asked_rows, laws_of
from smlife.inference.predictions.row_target import RowTarget
from smlife.inference.row_laws import RowLaws
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.plots import canvas, labels
from smlife.plots.canvas import Panel
from smlife.sample.messages import suggestion
from smlife.sample.rows.observations import Observations
from smlife.scope import uses

_POINTS, _MOST_COUNTS = 121, 12
_CELSIUS = 273.15


def life_stress(
    results: LifetimeResults,
    column: str,
    q: Any = (0.1, 0.5),
    use: Any = None,
    *,
    alpha: float | None = 0.05,
    ax: Any = None,
) -> Any:
    """Quantiles of life against one covariate, with the failures and the units still running.

    Parameters
    ----------
    column : str
        The stress, as the data name it. Its axis is the one on which the lines are straightest.
    q : float or sequence of float
        The shares failed.
    use : float or dict, optional
        The stress in use, to which the lines are extended. A dict may also set other covariates,
        which are otherwise held at their median or commonest value.
    alpha : float or None
        The level of the pointwise bands, and of the intervals at the use condition.
    """
    fitted, shares = canvas.record_of(results), np.atleast_1d(np.asarray(q, dtype=float))
    fitted.need(uses.PLOT_OVER_DATA)
    if shares.ndim > 1 or not (len(shares) and np.all((shares > 0) & (shares < 1))):
        raise ValueError(f"q must be shares between 0 and 1, as (0.1, 0.5); it is {q!r}")
    if alpha is not None:
        Tails.of(alpha)
    tested, (held, at_use) = _stresses(fitted, column), _held(fitted, column, use)
    span = np.r_[tested.min(), tested.max(), at_use]
    grid = np.union1d(np.linspace(span.min(), span.max(), _POINTS), span)
    asked = ask(fitted, {**held, column: grid}, "quantile", None, shares, None, None)
    prediction = canvas.drawn(RowTarget.of(asked), fitted, alpha)
    lives = prediction.values.reshape(len(grid), -1)
    limits = np.full((*lives.shape, 2), np.nan)
    if alpha is not None:
        limits = prediction.conf_int(alpha).to_numpy().reshape(limits.shape)
    data, stresses, how = _data(fitted, column, tested, held)
    panel = Panel(ax)
    panel.ax.set_yscale("log")
    _straighten(
        panel.ax, grid, lives[:, 0], f"arrhenius({column}" in str(fitted.description.formula)
    )
    is_tested, used = (grid >= span[0]) & (grid <= span[1]), np.isin(grid, at_use)
    for k in np.argsort(-shares):
        label = _quantile_label(shares[k], lives[used, k], limits[used, k])
        line = panel.line(grid[is_tested], lives[is_tested, k], label=label)
        if used.any():
            panel.line(grid, lives[:, k], "--", color=line.get_color(), linewidth=1.1)
            panel.line(grid[used], lives[used, k], "D", color=line.get_color(), markersize=5)
        panel.band(grid, limits[:, k], line)
    _draw_data(panel, data, stresses)
    shown = np.r_[lives.ravel(), limits[used].ravel(), data.last_times]
    shown = shown[np.isfinite(shown) & (shown > 0)]
    panel.show_heights(shown.min() / 1.5, shown.max() * 1.5)
    _mark(panel, at_use)
    name = fitted.name + (f" ({fitted.verdict})" if fitted.verdict != "regular" else "")
    title = labels.wrapped(
        f"{name} life against {column}", [labels.condition(held)] * bool(held), 60
    )
    heading = f"In use, at {labels.condition({column: at_use[0]})}" if len(at_use) else ""
    if heading and held:
        heading += (
            f",\nwith {labels.wrapped('', [labels.condition({k: v}) for k, v in held.items()])}"
        )
    figure = panel.finished(
        canvas.titled(title, fitted), column, canvas.time_label(fitted), "best", heading
    )
    bands = [canvas.band_note(fitted, alpha)] if alpha is not None else []
    panel.caption("; ".join([*bands, *how]))
    return figure


def _stresses(fitted: Fitted, column: str) -> Array:
    names = fitted.description.variables
    if column not in names:
        raise ValueError(
            f"{column!r} is not a covariate of this model. {suggestion(column, names)}"
        )
    if fitted.description.has_offset:
        raise ValueError("life_stress cannot tell how an offset changes with stress; leave it out")
    values = fitted.sample.rows_used.resolve(column, "column")
    designs = fitted.description.designs.values()
    has_levels = any(
        column in own.factors[code].variables for own in designs for code in own.levels
    )
    if has_levels or values.dtype.kind not in "iuf" or values.nunique() < 2:
        raise ValueError(
            f"{column!r} must enter the model as a number that varies; for levels, use "
            f"plots.probability(results, by={column!r})"
        )
    return values.to_numpy(dtype=float)


def _held(fitted: Fitted, column: str, use: Any) -> tuple[dict[str, Any], list[float]]:
    """The other covariates' values, and the stress in use if there is one."""
    given = {} if use is None else dict(use) if hasattr(use, "keys") else {column: use}
    names = fitted.description.variables
    for name, value in given.items():
        if name not in names or np.size(value) != 1 or pd.isna(np.ravel(value)[0]):
            raise ValueError(f"use must be one condition, with one value for any of {names}")
    held = {name: np.ravel(value).tolist()[0] for name, value in given.items()}
    for name in names:
        if name not in (*held, column):
            values = fitted.sample.rows_used.resolve(name, "column")
            is_number = values.dtype.kind in "iuf" and values.nunique() > 2
            held[name] = values.quantile(0.5, "lower") if is_number else values.mode().iloc[0]
    return held, [float(held.pop(column))] if column in held else []


@np.errstate(all="ignore")
def _data(
    fitted: Fitted, column: str, stresses: Array, held: dict[str, Any]
) -> tuple[Observations, Array, list[str]]:
    """Each unit's times at the covariates held, its stress, and what was done to the times."""
    (data, _), (last, how) = lives_of(fitted), last_steps(fitted)
    stresses, frequencies = stresses[last], fitted.sample.frequencies
    data = replace(data, weights=None if frequencies is None else frequencies[last])
    if not held:
        return data, stresses, how
    plan, theta = fitted.plan, fitted.estimate.end.theta
    own = RowLaws(plan, theta, data.designs, data.offsets, len(data)).curve
    common = laws_of(plan, theta, asked_rows(fitted, {**held, column: stresses}, None)).curve
    lower, upper = (
        np.exp(common.log_quantile(np.log(-own.at("log_sf", np.log(times)))))
        for times in (data.lower, data.upper)
    )
    how = [*how, "times adjusted to the other covariates shown"]
    # With a cure, the curve at those covariates may never fall as low as a unit's own has.
    is_beyond = ~np.isfinite(np.where(data.failed, upper, lower))
    if is_beyond.any():
        how[-1] += f",\nbut for {is_beyond.sum()} at or past the plateau, which are as observed"
    lower, upper = np.where(is_beyond, [data.lower, data.upper], [lower, upper])
    return replace(data, lower=lower, upper=np.where(data.failed, upper, np.inf)), stresses, how


def _straighten(ax: Any, stresses: Array, lives: Array, is_arrhenius: bool) -> None:
    """Chooses among a plain axis, a log one, and Arrhenius's for Celsius or kelvin."""
    known, least = np.isfinite(lives) & (lives > 0), stresses.min()

    def bend(places: Array) -> float:
        heights = np.log(lives[known])
        line = np.polynomial.Polynomial.fit(places[known], heights, 1)
        return round(float(np.abs(line(places[known]) - heights).max()), 9)

    if known.sum() < 3:
        return
    best = bend(stresses)
    if least > 0 and bend(np.log(stresses)) < best:
        best = bend(np.log(stresses))
        ax.set_xscale("log")
    for zero in (-_CELSIUS, 0.0):
        own = bend(1 / (stresses - zero)) if least > zero else np.inf
        # Only a temperature belongs on this axis.
        if own < best and (own == 0 or is_arrhenius):
            best = own
            ax.set_xscale("function", functions=_reciprocal_from(zero))


def _reciprocal_from(zero: float) -> tuple[Any, Any]:
    quiet = np.errstate(divide="ignore")
    return quiet(lambda x: 1 / (zero - x)), quiet(lambda y: zero - 1 / y)


def _draw_data(panel: Panel, data: Observations, stresses: Array) -> None:
    style = {"color": canvas.DATA_COLOUR, "markersize": 4.5, "zorder": 3}
    exact, inspected, running = (
        data.exact,
        data.failed & ~data.exact,
        ~data.failed & (data.lower > 0),
    )
    if exact.any():
        panel.line(stresses[exact], data.lower[exact], "o", label="failed", alpha=0.6, **style)
    if inspected.any():
        label = "found failed"
        panel.line(stresses[inspected], data.upper[inspected], "v", label=label, **style)
    if running.any():
        hollow = {"markerfacecolor": "white", "label": "still running", **style}
        panel.line(stresses[running], data.lower[running], "^", **hollow)
    # Times within about 1% share a marker, and so a count.
    units = pd.DataFrame({"stress": stresses, "time": data.lower, "count": data.counts})[running]
    ties = units.groupby(["stress", np.log(units["time"]).round(2)]).agg(
        {"stress": "first", "time": "first", "count": "sum"}
    )
    for stress, time, count in ties[ties["count"] > 1].values if len(ties) <= _MOST_COUNTS else ():
        beside = {"xytext": (5, 0), "textcoords": "offset points", "va": "center", "fontsize": 8}
        panel.ax.annotate(labels.number(count, 10), (stress, time), **beside)


def _quantile_label(share: float, at_use: Array, limits: Array) -> str:
    label = f"{100 * share:.10g}% failed"
    for life, (low, high) in zip(at_use, limits, strict=True):
        label += f": {labels.number(life, 3)}" if np.isfinite(life) else ": never"
        label += f" ({labels.number(low, 3)} to {labels.number(high, 3)})" if high > low else ""
    return label


def _mark(panel: Panel, at_use: list[float]) -> None:
    from smlife.plots import ticks

    for stress in at_use:
        panel.ax.axvline(stress, color=canvas.DATA_COLOUR, linestyle=":", linewidth=1)
    ticks.mark_log_axis(panel.ax.yaxis)
    if panel.ax.get_xscale() == "log":
        ticks.mark_log_axis(panel.ax.xaxis)
    elif panel.ax.get_xscale() == "function":
        ticks.mark_uneven_axis(panel.ax.xaxis)
    ticks.draw_grid(panel.ax)
