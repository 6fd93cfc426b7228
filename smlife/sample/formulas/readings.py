"""The form in which an expression saw each variable in the fit, so that new rows get it too."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.numerics.alerts import in_turn
from smlife.sample.formulas.arithmetic import agree
from smlife.sample.formulas.syntax import (
    compares_order,
    has_inequality,
    is_plainly_row_wise,
    tells_values_apart,
)
from smlife.sample.messages import first_rows
from smlife.sample.tables.columns import holds_dates, to_numbers, without_categories

_NUMBERS = ("floats", "single", "whole", "flags")


class Reading(NamedTuple):
    """A ``kind`` of number in ``_NUMBERS``, or "labels", "categories", "dates" or "timestamps".

    ``detail`` holds the categories, or an empty array in the time zone.
    """

    kind: str
    detail: Any = None

    @classmethod
    def of(cls, column: pd.Series) -> Reading:
        """The column as it stands."""
        if isinstance(column.dtype, pd.CategoricalDtype):
            return cls("categories", column.dtype)
        if column.dtype.kind == "M":
            return cls("timestamps", column.array[:0].copy())
        if holds_dates(column):
            return cls("dates")
        return cls(
            {"f": "floats", "i": "whole", "u": "whole", "b": "flags"}.get(
                column.dtype.kind, "labels"
            )
        )

    @in_turn()
    def read(self, column: pd.Series, name: str, labels: pd.Index) -> pd.Series:
        if self.kind == "categories":
            return _in_categories(column, self.detail, name, labels)
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = without_categories(column)
        if self.kind in _NUMBERS:
            return _as_numbers(self.kind, column, name, labels)
        if self.kind == "timestamps":
            return _in_zone(_timestamps(column, name), getattr(self.detail, "tz", None))
        if self.kind == "dates" and (column.dtype.kind == "M" or not holds_dates(column)):
            return _timestamps(column, name).dt.date
        return column


Readings = dict[str, Reading]
#: The value of an expression under some readings; None if it cannot be evaluated.
Trial = Callable[[Readings], Array | None]

_LABELS = Reading("labels")
_CLOCK_TIME = Reading("timestamps", pd.DatetimeIndex([]).array)
_UTC = Reading("timestamps", pd.DatetimeIndex([], tz="UTC").array)


def _as_numbers(kind: str, column: pd.Series, name: str, labels: pd.Index) -> pd.Series:
    if column.dtype.kind in {"whole": "iu", "flags": "b"}.get(kind, ""):
        return column
    floats = pd.Series(to_numbers(column, repr(name), labels), copy=False)
    if kind == "flags":
        wrong = (floats.notna() & ~floats.isin([0, 1])).to_numpy()
        if wrong.any():
            raise ValueError(
                f"{name!r} was True or False in the fit, but is not in "
                f"{first_rows(wrong, labels, column)}"
            )
        return floats.astype("boolean" if floats.hasnans else bool)
    if kind == "whole" and ((floats % 1 == 0) & (floats.abs() < 2**53)).all():
        return floats.astype(np.int64)
    return floats.astype(np.float32) if kind == "single" else floats


def _in_categories(
    column: pd.Series, dtype: pd.CategoricalDtype, name: str, labels: pd.Index
) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype is dtype:
        return column
    codes = dtype.categories.get_indexer(column.astype(object))
    unknown = (codes < 0) & column.notna().to_numpy()
    if unknown.any():
        raise ValueError(
            f"{name!r} has a level that the fit has not seen: {first_rows(unknown, labels, column)}"
            f". Its levels are {dtype.categories[:20].tolist()}."
        )
    return pd.Series(pd.Categorical.from_codes(codes, dtype=dtype))


def _timestamps(column: pd.Series, name: str) -> pd.Series:
    if column.dtype.kind == "M":
        return column
    if column.dtype.kind != "O" and column.notna().any():
        raise ValueError(f"{name!r} held dates in the fit, so it must hold dates here too")
    try:
        return pd.to_datetime(column)
    except ValueError:
        # Several time zones in one column.
        return pd.to_datetime(column, utc=True)


def _in_zone(times: pd.Series, zone: Any) -> pd.Series:
    """A time without a zone is on the fit's clock."""
    if times.dt.tz is None or zone is None:
        return times if times.dt.tz is zone else times.dt.tz_localize(zone)
    return times.dt.tz_convert(zone)


def first_readings(variables: Mapping[str, pd.Series]) -> Readings:
    """Those of a fit that was saved without any: dates in UTC, and floats in 64 bits."""
    floats = {name: Reading("floats") for name, own in variables.items() if own.dtype.kind == "f"}
    return floats | {name: _UTC for name, column in variables.items() if holds_dates(column)}


def settled_readings(code: str, variables: Mapping[str, pd.Series], value_with: Trial) -> Readings:
    """The variables as they stand, unless the expression works only on timestamps."""
    readings = {name: Reading.of(column) for name, column in variables.items()}
    dates = [name for name, column in variables.items() if holds_dates(column)]
    if dates:
        forms = [{}, dict.fromkeys(dates, _CLOCK_TIME), dict.fromkeys(dates, _UTC)]
        readings |= next((form for form in forms if value_with(readings | form) is not None), {})
    for name, reading in readings.items():
        if variables[name].dtype == np.float32 and tells_values_apart(code):
            readings[name] = Reading("single")
        # Categories may be people's names, so a fit keeps only those that it needs.
        if reading.kind == "categories" and not _needs_categories(code, name, readings, value_with):
            readings[name] = _LABELS
    return readings


def _needs_categories(code: str, name: str, readings: Readings, value_with: Trial) -> bool:
    dtype = readings[name].detail
    if dtype.ordered and (has_inequality(code) or not is_plainly_row_wise(code)):
        return True
    others = Reading("categories", pd.CategoricalDtype(["another level", *dtype.categories[::-1]]))
    forms = [_LABELS] if is_plainly_row_wise(code) else [_LABELS, others]
    coded, bare, *reordered = (value_with(readings | {name: k}) for k in [readings[name], *forms])
    if coded is None or bare is None:
        # As bare labels they would be compared by the alphabet.
        return bare is None or (compares_order(code) and dtype.categories.dtype.kind == "O")
    return not all(value is not None and agree(value, coded) for value in [bare, *reordered])
