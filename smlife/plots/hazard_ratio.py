"""The ratio of two hazards over time, which shows an effect that fades or grows."""

import textwrap
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from smlife.inference.fitted import Fitted
from smlife.inference.predictions.prediction_request import ask
from smlife.inference.predictions.row_target import RowTarget
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.plots import canvas, labels
from smlife.plots.canvas import Panel
from smlife.sample.rows.new_rows import repeated
from smlife.sample.tables.alignment import Selection

_MOST_ROWS, _BEYOND_CURVES = 10, 5.0


def hazard_ratio(
    results: LifetimeResults,
    exog: Any,
    reference: Any,
    *,
    times: Any = None,
    alpha: float | None = 0.05,
    ax: Any = None,
) -> Any:
    """The hazard of each row of ``exog`` over that of ``reference``, on a log axis.

    The curves and their pointwise bands are those of one ``get_prediction`` divided by another.

    Parameters
    ----------
    exog, reference : DataFrame or dict
        Covariates; the reference is one row.
    times : array_like, optional
        By default from the first event to the end of the data.
    alpha : float or None
        The level of the bands. None leaves them out.
    """
    fitted = canvas.record_of(results)
    if not fitted.description.has_covariates:
        raise ValueError("a hazard ratio compares covariates, and this fit has none")
    grid = _grid(fitted) if times is None else canvas.time_grid(fitted, times)
    rows, base = (ask(fitted, one, "hazard", grid, None, None, None) for one in (exog, reference))
    count = len(rows.rows.complete)
    if len(base.rows.complete) != 1 or not 0 < count <= _MOST_ROWS:
        raise ValueError(f"reference must be one row, and exog 1 to {_MOST_ROWS} rows")
    if not (rows.rows.complete.all() and base.rows.complete.all()):
        raise ValueError("a covariate is missing in exog or reference; fill it in")
    *names, reference_name = _names(fitted, rows.rows.selection, base.rows.selection)
    base = replace(base, rows=repeated(base.rows, rows.rows.selection))
    above, below = (canvas.drawn(RowTarget.of(one), fitted, alpha) for one in (rows, base))
    prediction, panel = above / below, Panel(ax)
    curves = prediction.values.reshape(count, -1)
    lines = [panel.line(grid, own, label=name) for own, name in zip(curves, names, strict=True)]
    bands = curves
    if alpha is not None:
        bands = prediction.conf_int(alpha).to_numpy().reshape(count, -1, 2)
        for line, limits in zip(lines, bands, strict=True):
            panel.band(grid, limits, line)
    panel.ax.axhline(1.0, color=canvas.DATA_COLOUR, linestyle="--", linewidth=1)
    _show(panel, curves, bands)
    what = reduce(lambda name, account: account.qualified(name), fitted.accounts, "hazard ratio")
    title = f"{fitted.name}: {what} against {reference_name}"
    return panel.finished(textwrap.fill(title, 64), canvas.time_label(fitted), what)


def _grid(fitted: Fitted) -> Array:
    """Before the first event a ratio is only extrapolated, and often runs to 0 or infinity."""
    data = fitted.outline
    return canvas.with_cuts(fitted, np.linspace(data.first_failure, data.last_times.max(), 300))


def _names(fitted: Fitted, rows: Selection, reference: Selection) -> list[str]:
    """By what differs among the rows and the reference, unless they were given names."""
    both = pd.concat([one.whole_frame() for one in (rows, reference)], ignore_index=True)
    by_values = labels.row_labels(fitted, Selection(both))
    given = [*rows.labels, *reference.labels]
    return [k if isinstance(k, str) else text for k, text in zip(given, by_values, strict=True)]


def _show(panel: Panel, curves: Array, bands: Array) -> None:
    """All of the curves and 1, and the bands as far as they leave those readable."""
    from smlife.plots import ticks

    own, limits = (np.r_[1.0, v[np.isfinite(v) & (v > 0)]] for v in (curves, bands))
    low = max(min(limits.min(), own.min()), own.min() / _BEYOND_CURVES)
    high = min(max(limits.max(), own.max()), own.max() * _BEYOND_CURVES)
    panel.ax.set_yscale("log")
    panel.show_heights(low / 1.1, high * 1.1)
    ticks.mark_log_axis(panel.ax.yaxis)
