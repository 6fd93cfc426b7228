"""Reads frames and columns of any common kind, and says what is wrong with those it cannot."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from smlife.numerics import Array

TIME_UNIT = "days"
_LOOKS_NUMERIC = re.compile(r"[<>=~$]?\s*[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?\s*[+%*]?")
_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}


def as_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """A pandas view of a pandas or polars frame, a mapping of columns or a structured array."""
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=False)
    if is_polars(data) and hasattr(data, "collect_schema"):
        data = data.collect() if hasattr(data, "collect") else data
        return pd.DataFrame({name: as_series(data[name]) for name in data.columns})
    if isinstance(data, Mapping):
        single = all(np.ndim(value) == 0 for value in data.values())
        return pd.DataFrame(dict(data), index=[0] if single else None)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    raise TypeError(
        f"{argument} must be a pandas or polars DataFrame or a dict of columns, "
        f"not {type(data).__name__}"
    )


def is_polars(value: Any) -> bool:
    return type(value).__module__.startswith("polars")


def as_series(values: Any, argument: str = "a column") -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    if is_polars(values) and hasattr(values, "to_list"):
        # Through lists and NumPy, so that pyarrow is not needed.
        kind = str(values.dtype)
        if kind.startswith("Enum"):
            return pd.Series(pd.Categorical(values.to_list(), values.dtype.categories.to_list()))
        if kind.startswith("Categorical"):
            return pd.Series(values.to_list(), dtype="category")
        whole = values.dtype.is_integer() and values.null_count()
        return pd.Series(values.to_list(), dtype="Int64") if whole else pd.Series(values.to_numpy())
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        return values.iloc[:, 0]
    if np.ndim(values) == 2 and np.shape(values)[1] == 1:
        values = np.asanyarray(values)[:, 0]
    if np.ndim(values) != 1:
        raise ValueError(f"{argument} must have one value per row; its shape is {np.shape(values)}")
    return pd.Series(values, copy=False)


def find_column(frame: pd.DataFrame, name: Hashable) -> pd.Series | None:
    """The column of that name, however its accents are encoded."""
    if name not in frame.columns:
        plain = _composed(name)
        name = next((other for other in frame.columns if _composed(other) == plain), None)
        if name is None:
            return None
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise ValueError(
            f"the data have {column.shape[1]} columns named {name!r}; rename or drop one"
        )
    return column


def _composed(name: Hashable) -> Hashable:
    return unicodedata.normalize("NFKC", name) if isinstance(name, str) else name


def suggestion(name: Hashable, known: Iterable[Hashable]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    names = [str(other) for other in known]
    close = get_close_matches(str(name), names, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def first_rows(bad: Array, labels: pd.Index, values: Any = None) -> str:
    """The first few rows of a mask, with their values, for an error message."""
    rows = np.flatnonzero(bad)
    shown = [str(label) for label in labels[rows[:5]]]
    if values is not None:
        entries = pd.Series(values).iloc[rows[:5]].tolist()
        shown = [f"{label} ({entry!r})" for label, entry in zip(shown, entries, strict=True)]
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return f"row{'s' if len(rows) > 1 else ''} {', '.join(shown)}{more}"


def plain(column: pd.Series) -> pd.Series:
    """A column without missing values as bool, int64, float64, category, time or object."""
    dtype = column.dtype
    if dtype == np.float64 or isinstance(dtype, pd.CategoricalDtype):
        return column
    kind = types.infer_dtype(column) if types.is_object_dtype(dtype) else None
    if types.is_bool_dtype(dtype) or kind == "boolean":
        return column.astype(bool)
    if types.is_integer_dtype(dtype) or kind == "integer":
        return column.astype(np.int64)
    if types.is_float_dtype(dtype) or kind in _NUMBER_KINDS:
        return column.astype(np.float64)
    if dtype.kind == "m" or kind in ("timedelta", "timedelta64"):
        return pd.Series(pd.to_timedelta(column.to_numpy()), column.index)
    if dtype.kind == "M" or kind in ("date", "datetime", "datetime64"):
        return pd.Series(pd.to_datetime(column.to_numpy(), utc=True), column.index)
    return column.astype(object)


def to_numbers(column: pd.Series, name: str, labels: pd.Index) -> Array:
    """A column without missing values as floats."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    column = plain(column)
    refuse_times(column, name)
    if column.dtype == object:
        raise ValueError(text_message(column, name, labels))
    return column.to_numpy(dtype=float)


def to_durations(column: pd.Series, name: str, labels: pd.Index) -> tuple[Array, str | None]:
    """Durations as floats, and their unit if the column stated one."""
    column = plain(column)
    if column.dtype.kind == "m":
        return (column / pd.Timedelta(days=1)).to_numpy(dtype=float), TIME_UNIT
    if column.dtype.kind == "M":
        raise ValueError(
            f"{name} holds dates, not durations. Subtract each row's start date from it."
        )
    if column.dtype == bool:
        raise ValueError(f"{name} holds True and False, not durations. Is it the status?")
    return to_numbers(column, name, labels), None


def refuse_times(column: pd.Series, name: str) -> None:
    if column.dtype.kind in "mM":
        what = "dates" if column.dtype.kind == "M" else "timedeltas"
        raise ValueError(
            f"{name} holds {what}. Turn them into numbers in a unit of your choice, "
            "for instance by dividing a difference by pd.Timedelta(days=1)."
        )


def looks_numeric(column: pd.Series) -> bool:
    """Whether a text column is mostly numbers, written in some way."""
    matches = [
        bool(_LOOKS_NUMERIC.fullmatch(str(value).strip())) for value in column.unique()[:1000]
    ]
    return 2 * sum(matches) > len(matches)


def text_message(column: pd.Series, name: str, labels: pd.Index) -> str:
    unreadable = pd.to_numeric(column, errors="coerce").isna().to_numpy()
    where = first_rows(unreadable if unreadable.any() else ~unreadable, labels, column)
    return (
        f"{name} holds text where numbers are needed: {where}. Convert it with pd.to_numeric; "
        "read decimal commas with decimal=',', and move marks such as '+' into the status."
    )
