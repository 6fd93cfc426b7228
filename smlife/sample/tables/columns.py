"""Reads a column as numbers or durations, and says what is wrong with one that is neither."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from smlife.numerics import Array
from smlife.numerics.alerts import in_turn
from smlife.sample.messages import first_rows
from smlife.sample.tables.text import text_error

TIME_UNIT = "days"
_NUMBER_KINDS = {"integer", "integer-na", "floating", "mixed-integer-float", "decimal", "empty"}
_SPANS = pd.CategoricalDtype | pd.PeriodDtype | pd.IntervalDtype


@in_turn()
def plain(column: pd.Series) -> pd.Series:
    """The same values in a type of NumPy's where it has one, and whole numbers in 64 bits."""
    dtype = column.dtype
    if dtype in (np.float64, np.float32) or isinstance(dtype, _SPANS):
        return column
    kind = types.infer_dtype(column) if types.is_object_dtype(dtype) else None
    if types.is_bool_dtype(dtype) or kind == "boolean":
        return column.astype("boolean" if column.hasnans else bool)
    is_whole = types.is_integer_dtype(dtype) or kind == "integer"
    if is_whole and not column.hasnans:
        least, most = (0, 0) if dtype.kind == "i" or column.empty else (column.min(), column.max())
        for whole in (np.int64, np.uint64):
            if np.iinfo(whole).min <= int(least) and int(most) <= np.iinfo(whole).max:
                return column.astype(whole)
    if is_whole or types.is_float_dtype(dtype) or kind in _NUMBER_KINDS:
        return pd.Series(column.to_numpy(dtype=float, na_value=np.nan), column.index)
    if dtype.kind == "m" or kind in ("timedelta", "timedelta64"):
        return pd.Series(pd.to_timedelta(column.to_numpy()), column.index)
    if dtype.kind == "M" and isinstance(dtype, pd.ArrowDtype):
        return column.astype(object).infer_objects()
    return column if dtype.kind == "M" else column.astype(object)


def holds_dates(column: pd.Series) -> bool:
    return column.dtype.kind == "M" or (
        column.dtype == object and types.infer_dtype(column) in ("date", "datetime", "datetime64")
    )


@in_turn()
def without_categories(column: pd.Series) -> pd.Series:
    return plain(column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column)


def to_numbers(column: pd.Series, name: str, labels: pd.Index) -> Array:
    """A column without missing values as floats."""
    column = without_categories(column)
    refuse_times(column, name)
    if column.dtype.kind == "O":
        raise text_error(column.astype(object), name, labels)
    return column.to_numpy(dtype=float, na_value=np.nan)


def to_durations(column: pd.Series, name: str, labels: pd.Index) -> tuple[Array, str | None]:
    """Durations as floats, and their unit if the column stated one."""
    column = without_categories(column)
    if column.dtype.kind == "m":
        return (column / pd.Timedelta(days=1)).to_numpy(dtype=float), TIME_UNIT
    if holds_dates(column):
        raise ValueError(
            f"{name} holds dates, not durations. Subtract each row's start date from it."
        )
    if column.dtype == bool:
        raise ValueError(f"{name} holds True and False, not durations. Is it the status?")
    if column.dtype == object:
        has_unit = np.array([isinstance(cell, timedelta | np.timedelta64) for cell in column])
        if has_unit.any():
            return _with_open_ends(column, has_unit, name, labels), TIME_UNIT
    return to_numbers(column, name, labels), None


def _with_open_ends(column: pd.Series, has_unit: Array, name: str, labels: pd.Index) -> Array:
    """Timedeltas among which stand 0 and inf, the two numbers that need no unit."""
    days = np.empty(len(column))
    days[has_unit] = to_durations(column[has_unit], name, labels[has_unit])[0]
    days[~has_unit] = to_numbers(column[~has_unit], name, labels[~has_unit])
    bare = ~has_unit & (days != 0) & np.isfinite(days)
    if bare.any():
        raise ValueError(
            f"{name} holds timedeltas, but a number of unknown unit in "
            f"{first_rows(bare, labels, column)}. Make it a timedelta too."
        )
    return days


def refuse_times(column: pd.Series, name: str) -> None:
    if column.dtype.kind == "m" or holds_dates(column):
        raise ValueError(
            f"{name} holds {'timedeltas' if column.dtype.kind == 'm' else 'dates'}. Turn them into "
            "numbers in a unit of your choice, for instance by dividing a difference by "
            "pd.Timedelta(days=1)."
        )


def times_in_unit(times: Any, name: str, unit: str | None) -> Array:
    """Times of any shape as floats in a model's unit, which timedeltas need it to have."""
    values = np.asarray(times)
    if values.dtype.kind not in "mMO":
        return values.astype(float, copy=False)
    column = pd.Series(values.ravel())
    numbers, own_unit = to_durations(column, name, column.index)
    if own_unit and not unit:
        raise ValueError(
            f"{name} holds timedeltas, but the model's times were numbers of unknown unit. "
            "Give numbers in that unit."
        )
    return numbers.reshape(values.shape)
