"""Survival from all causes: a fit's relative survival times that of the general population."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smlife.distributions.curves import SmoothCurve
from smlife.distributions.integrals import elementwise, knots
from smlife.inference.predictions.quantities import Conditional, Valued, survival_integrand
from smlife.numerics import Array
from smlife.numerics.quadrature import integrate
from smlife.sample.rows.new_rows import NewRows
from smlife.sample.rows.sample import Description
from smlife.sample.tables.columns import times_in_unit

ARGUMENT = "expected_survival"
_OFFERED = ("survival", "cdf", "cumhaz", "rmst")
_ROUNDING = 1e-9
# The pieces of a table that are integrated at once.
_PIECES = 64


@dataclass(frozen=True)
class Expected:
    """The population's survival: one curve for all rows, or one for each."""

    #: Takes times, and the curve that goes with each.
    log_survival: Callable[[Array, Array], Array]
    #: The curve of each row, or of all.
    curves: Array
    #: The times at which the hazard may jump.
    corners: Array

    def of_rows(self, rows: slice | list[int]) -> Expected:
        return self if len(self.curves) == 1 else replace(self, curves=self.curves[rows])


@dataclass(frozen=True)
class Tabulated:
    """Between its times the hazard is constant, as it is in a life table."""

    times: Array
    logs: Array

    def __call__(self, t: Array, curve: Array) -> Array:
        times, logs = self.times, self.logs
        piece, curve = np.clip(np.searchsorted(times, t) - 1, 0, len(times) - 2), curve.astype(int)
        share = (t - times[piece]) / np.diff(times)[piece]
        return logs[curve, piece] * (1 - share) + logs[curve, piece + 1] * share


@dataclass(frozen=True)
class FromFunction:
    survival: Callable[[Array], Array]

    def __call__(self, t: Array, _: Array) -> Array:
        return np.log(_called(self.survival, t))


def expected_from(
    given: Any, description: Description, rows: NewRows, which: str, last: float
) -> Expected:
    """``last`` is the latest time that will be asked of it."""
    if not description.has_background:
        raise ValueError(
            f"{ARGUMENT} is for a fit with background_hazard; this one is of all causes already"
        )
    if which not in _OFFERED or last == np.inf:
        raise ValueError(
            f"with {ARGUMENT}, which must be one of {', '.join(_OFFERED)}, at finite times"
        )
    if rows.steps is not None:
        raise ValueError(f"{ARGUMENT} cannot be used with steps; leave one of them out")
    if isinstance(given, pd.Series | pd.DataFrame | dict):
        return _tabulated(given, description, rows, last)
    function = getattr(given, "sf", given)
    if not callable(function):
        raise TypeError(
            f"{ARGUMENT} must be a Series of survival by time, a DataFrame with a row for each row "
            f"and a column for each time, or a function of time; not {type(given).__name__}"
        )
    _check_survival(_called(function, np.linspace(0, last, 200))[None])
    return Expected(FromFunction(function), np.zeros(1), np.zeros(0))


def _called(function: Callable[[Array], Any], times: Array) -> Array:
    values = np.asarray(function(times.ravel()), dtype=float)
    if values.shape != (times.size,):
        raise ValueError(
            f"{ARGUMENT} must give one probability for each of an array of times. For a curve "
            "for each row, pass a DataFrame."
        )
    return values.reshape(times.shape)


def _tabulated(given: Any, description: Description, rows: NewRows, last: float) -> Expected:
    is_shared = not isinstance(given, pd.DataFrame)
    table = pd.Series(given).to_frame().T if is_shared else _for_rows(given, rows)
    try:
        times = times_in_unit(table.columns, ARGUMENT, description.time_unit)
        survival = table.to_numpy(dtype=float)
    except (TypeError, ValueError):
        times = survival = np.full(1, np.nan)
    if not (len(times) and times[0] >= 0 and np.all(np.diff(times) > 0) and times[-1] < np.inf):
        place = "index" if is_shared else "columns"
        raise ValueError(f"{ARGUMENT} must hold numbers, with increasing times as its {place}")
    if times[0] > 0:
        times, survival = np.r_[0.0, times], np.column_stack([np.ones(len(survival)), survival])
    _check_survival(survival)
    if last > times[-1] * (1 + _ROUNDING) or len(times) < 2:
        raise ValueError(
            f"{ARGUMENT} ends at {times[-1]:g}, before the time {last:g} that is asked for; "
            "extend it, in the unit of the fit's times"
        )
    logs = np.log(np.maximum(survival, np.finfo(float).tiny))
    return Expected(Tabulated(times, logs), np.arange(len(logs), dtype=float), times[1:])


def _for_rows(table: pd.DataFrame, rows: NewRows) -> pd.DataFrame:
    labels = rows.selection.labels
    if not table.index.equals(labels):
        if not (table.index.is_unique and labels.isin(table.index).all()):
            raise ValueError(
                f"as a DataFrame, {ARGUMENT} needs a row for each row predicted, under the same "
                "label, and a column for each time. Pass one curve for all rows as a Series."
            )
        table = table.loc[labels]
    return table[rows.complete]


def _check_survival(survival: Array) -> None:
    starts_whole = np.all(np.abs(survival[:, 0] - 1) <= _ROUNDING)
    if not (starts_whole and np.all(survival >= 0) and np.all(np.diff(survival) <= _ROUNDING)):
        raise ValueError(
            f"{ARGUMENT} must be probabilities of surviving that start at 1 at time 0 and never "
            "rise, with none missing"
        )


@dataclass(frozen=True)
class AllCauses(Conditional):
    """The expected survival is known, so it adds nothing to a gradient."""

    expected: Expected

    def rmst(self, times: Array) -> Valued:
        width = 1 + self.differentiate * self.curve.link_count
        ends = np.log(self.given), np.log(np.maximum(times, self.given))
        area = partial(_area, self.expected, width)
        areas = elementwise(area, self.curve, *ends, self.expected.curves[:, None], width=width)
        slopes = areas[..., 1:] if self.differentiate else None
        return np.minimum(times, self.given) + areas[..., 0], slopes

    def _log_sf(self, times: Array) -> tuple[Array, Array | None]:
        own, slopes = super()._log_sf(times)
        return own + self.expected.log_survival(times, self.expected.curves[:, None]), slopes


def _area(
    expected: Expected, width: int, curve: SmoothCurve, low: Array, high: Array, which: Array
) -> Array:
    """The area under both survivals, from 1 at one log time to another, then its gradient."""
    start = curve.at("log_sf", low) + expected.log_survival(np.exp(low), which)
    integrand = survival_integrand(
        width, curve, low, lambda x: start - expected.log_survival(np.exp(x), which)
    )
    top = np.where(high > low, high, curve.origin)
    corners = np.log(expected.corners[expected.corners < np.exp(top.max())])[:, None] + 0 * top
    marks = np.vstack([knots(curve, low, top), corners, top - np.array([[1], [4], [12], [37]])])
    marks = np.sort(np.clip(marks, np.maximum(np.minimum(low, top), top - 37), top), axis=0)
    blocks = (marks[k : k + _PIECES + 1] for k in range(0, len(marks) - 1, _PIECES))
    areas = sum(integrate(integrand, block, atol=1e-13 * np.exp(top.min())) for block in blocks)
    return np.where((high > low)[:, None], areas, 0.0)
