"""Takes pandas' objects apart and builds them again, through calls that pandas 2 and 3 share."""

import datetime
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

_NUMPY_BACKED = (pd.arrays.NumpyExtensionArray, pd.arrays.DatetimeArray, pd.arrays.TimedeltaArray)


def parts_of(value: Any) -> tuple[Any, ...] | None:
    """The kind of a value and the arguments of its builder; None if it is not pandas'."""
    match value:
        case pd.DataFrame():
            columns = [value.iloc[:, k].array for k in range(value.shape[1])]
            return "frame", columns, value.index, value.columns
        case pd.Series():
            return "series", value.array, value.index, value.name
        case pd.RangeIndex():
            return "range index", value.start, value.stop, value.step, value.name
        case pd.MultiIndex():
            return "multi index", list(value.levels), list(value.codes), list(value.names)
        case pd.Index():
            is_time = isinstance(value, pd.DatetimeIndex | pd.TimedeltaIndex)
            return "index", value.array, value.name, value.freqstr if is_time else None
        case ExtensionArray():
            return _array_parts(value)
        case pd.CategoricalDtype():
            return "categories", value.categories, value.ordered
    return _scalar_parts(value)


def _array_parts(array: Any) -> tuple[Any, ...]:
    dtype = array.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "categorical", array.codes, dtype
    if isinstance(dtype, pd.DatetimeTZDtype):
        return "zoned times", np.asarray(array.tz_convert(None)), _zone(dtype.tz)
    if isinstance(dtype, pd.IntervalDtype):
        return "intervals", array.left, array.right, array.closed
    if type(array) in _NUMPY_BACKED:
        return "column", np.asarray(array)
    return "typed column", array.tolist(), dtype.name


def _scalar_parts(value: Any) -> tuple[Any, ...] | None:
    if value is pd.NaT or value is pd.NA:
        return "missing", "NA" if value is pd.NA else "NaT"
    match value:
        case pd.Timestamp():
            return "timestamp", value.to_datetime64(), _zone(value.tz)
        case pd.Timedelta():
            return "timedelta", value.to_timedelta64()
        case pd.Period():
            return "period", value.ordinal, value.freqstr
        case pd.Interval():
            return "interval", value.left, value.right, value.closed
        case Decimal():
            return "decimal", str(value)
        case datetime.date() if type(value) is datetime.date:
            return "date", value.isoformat()
    return None


def _zone(zone: Any) -> Any:
    """A name or an offset, since pandas 2 and 3 take their zones from different packages."""
    if zone is None:
        return None
    name, offset = getattr(zone, "key", None) or getattr(zone, "zone", None), zone.utcoffset(None)
    return name or (zone if offset is None else offset.total_seconds())


def _zoned(times: Any, zone: Any) -> Any:
    if isinstance(zone, float):
        zone = datetime.timezone(datetime.timedelta(seconds=zone))
    return times if zone is None else times.tz_localize("UTC").tz_convert(zone)


def _typed_column(items: list[Any], dtype: str) -> Any:
    # "str" is pandas 3's default for text, and a type of Arrow's needs pyarrow.
    if dtype != "str":
        with suppress(ImportError, TypeError, NameError):
            return pd.array(items, dtype=dtype)
    return pd.Series(items).array


def _index(array: Any, name: Any, frequency: str | None) -> pd.Index:
    index = pd.Index(array, dtype=array.dtype, name=name, tupleize_cols=False)
    if frequency:
        with suppress(ValueError):
            index.freq = frequency
    return index


def _series(array: Any, index: Any = None, name: Any = None) -> pd.Series:
    return pd.Series(array, index, array.dtype, name)


def _frame(columns: list[Any], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(_series, columns))), pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(names, axis=1)


BUILDERS: dict[str, Callable[..., Any]] = {
    "frame": _frame,
    "series": _series,
    "range index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "index": _index,
    "categories": pd.CategoricalDtype,
    "categorical": lambda codes, dtype: pd.Categorical.from_codes(codes, dtype=dtype),
    "zoned times": lambda times, zone: _zoned(pd.DatetimeIndex(times), zone).array,
    "intervals": pd.arrays.IntervalArray.from_arrays,
    "column": lambda array: array,
    "typed column": _typed_column,
    "missing": lambda name: getattr(pd, name),
    "timestamp": lambda time, zone: _zoned(pd.Timestamp(time), zone),
    "timedelta": pd.Timedelta,
    "period": lambda ordinal, frequency: pd.Period(ordinal=ordinal, freq=frequency),
    "interval": pd.Interval,
    "decimal": Decimal,
    "date": datetime.date.fromisoformat,
}
