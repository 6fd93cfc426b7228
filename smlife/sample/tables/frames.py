"""Finds the columns of a pandas or polars frame, a mapping or a structured array."""

import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from smlife.numerics.alerts import in_turn


def is_polars(value: Any) -> bool:
    return type(value).__module__.startswith("polars")


def is_dask(value: Any) -> bool:
    return hasattr(type(value), "__dask_graph__")


def refuse_dask(value: Any, argument: str) -> None:
    if is_dask(value):
        raise TypeError(
            f"{argument} cannot be a Dask {type(value).__name__} here, where all its rows are "
            "needed at once; compute() it first. A Dask frame can be given to compare, and to the "
            "from_formula, predict and get_prediction(average=True) of one family."
        )


def as_table(data: Any, argument: str) -> Any:
    """The data as they are now, with no column read."""
    refuse_dask(data, argument)
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=False)
    if is_polars(data) and hasattr(data, "collect_schema"):
        return data.collect() if hasattr(data, "collect") else data.clone()
    if isinstance(data, Mapping):
        return dict(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return {name: data[name] for name in data.dtype.names}
    raise TypeError(
        f"{argument} must be a pandas or polars DataFrame or a dict of columns, "
        f"not {type(data).__name__}"
    )


def column_names(table: Any) -> list[Hashable]:
    return list(table if isinstance(table, dict) else table.columns)


def as_frame(
    data: Any, argument: str = "data", wanted: Iterable[str] | None = None
) -> pd.DataFrame:
    """A pandas view of the data. Columns that are not ``wanted`` may be left out."""
    table = as_table(data, argument)
    if isinstance(table, pd.DataFrame):
        return table
    names = column_names(table)
    if wanted is not None:
        keys = set(map(_composed, wanted))
        names = [name for name in names if _composed(str(name)) in keys]
    if is_polars(table):
        return pd.DataFrame({name: as_series(table[name]) for name in names}, range(len(table)))
    if not any(np.ndim(table[name]) for name in names):
        # Only the other columns can say how many rows there are.
        with suppress(TypeError, ValueError):
            return _from_columns(table)
    return _from_columns({name: table[name] for name in names})


def _from_columns(columns: Mapping[Hashable, Any]) -> pd.DataFrame:
    columns = {k: as_series(v).array if is_polars(v) else v for k, v in columns.items()}
    single = all(np.ndim(value) == 0 for value in columns.values())
    return pd.DataFrame(columns, index=[0] if single else None)


def as_series(values: Any, argument: str = "a column") -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    refuse_dask(values, argument)
    if is_polars(values) and hasattr(values, "to_list"):
        return _from_polars(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        return values.iloc[:, 0]
    if np.ndim(values) == 2 and np.shape(values)[1] == 1:
        values = np.asanyarray(values)[:, 0]
    if np.ndim(values) != 1:
        raise ValueError(f"{argument} must have one value per row; its shape is {np.shape(values)}")
    return pd.Series(values, copy=False)


def _from_polars(values: Any) -> pd.Series:
    """Through lists and NumPy, so that pyarrow is not needed."""
    dtype, kind = values.dtype, str(values.dtype)
    if kind.startswith("Enum"):
        return pd.Series(pd.Categorical(values.to_list(), dtype.categories.to_list(), True))
    if kind.startswith("Categorical"):
        return pd.Series(values.to_list(), dtype="category")
    if kind in ("Date", "Int128", "UInt128") or dtype.is_nested():
        return pd.Series(values.to_list(), dtype=object)
    if dtype.is_integer() and values.null_count():
        return pd.Series(values.to_list(), dtype="UInt64" if kind == "UInt64" else "Int64")
    column, zone = pd.Series(values.to_numpy()), getattr(dtype, "time_zone", None)
    return column.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else column


@in_turn()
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


def _composed(name: Any) -> Any:
    return unicodedata.normalize("NFKC", name) if isinstance(name, str) else name
