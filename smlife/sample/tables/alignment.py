"""Keeps every per-row input on the same rows: by index, through a subset, past missing values."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from smlife.numerics import Array
from smlife.sample.messages import first_rows, suggestion
from smlife.sample.tables.frames import (
    as_frame,
    as_series,
    as_table,
    column_names,
    find_column,
    is_polars,
)


@dataclass(frozen=True)
class Selection:
    """Some rows of the caller's frame, by position. None stands for all of them in order.

    ``labelled`` is False where the index is ours, so that a Series has nothing to align with.
    """

    frame: pd.DataFrame
    positions: Array | None = None
    labelled: bool = True
    #: A table other than pandas', from which ``frame`` holds only the columns first wanted.
    source: Any = None

    @classmethod
    def of(cls, data: Any, argument: str, wanted: Iterable[str]) -> Selection:
        table = as_table(data, argument)
        source = None if isinstance(table, pd.DataFrame) else table
        return cls(as_frame(table, argument, wanted), None, not is_polars(data), source)

    @property
    def names(self) -> list[Hashable]:
        return column_names(self.frame if self.source is None else self.source)

    def whole_frame(self) -> pd.DataFrame:
        """All the caller's rows, with every column that pandas can hold."""
        if self.source is None:
            return self.frame
        columns = {}
        for name in self.names:
            with suppress(TypeError, ValueError):
                columns[name] = self._find(name)
        return pd.DataFrame(columns, self.frame.index)

    @property
    def labels(self) -> pd.Index:
        return self.frame.index if self.positions is None else self.frame.index[self.positions]

    def column(self, name: Hashable) -> pd.Series | None:
        column = self._find(name)
        return None if column is None else self._take(column)

    def resolve(self, value: Any, argument: str) -> pd.Series:
        """A column name, a Series, an array with a value per row of the frame, or a scalar."""
        if isinstance(value, str):
            column = self.column(value)
            if column is None:
                known = self.names
                hint = suggestion(value, known) if len(known) else "Pass the values themselves."
                raise ValueError(f"{argument}={value!r} is not a column of the data. {hint}")
            return column
        if np.ndim(value) == 0 and not hasattr(value, "__len__"):
            return pd.Series(value, pd.RangeIndex(len(self.labels)))
        series = as_series(value, argument)
        if self.labelled and isinstance(value, pd.Series | pd.DataFrame):
            if not series.index.equals(self.frame.index):
                return self._by_label(series, argument)
        elif len(series) != len(self.frame):
            raise ValueError(
                f"{argument} has {len(series)} values but the data have {len(self.frame)} rows; "
                "give one value for each row, before any subset"
            )
        return self._take(series)

    def for_values(self, values: Any) -> Selection:
        """How to read input given after a fit, which may be for all the rows or the selected."""
        is_named = isinstance(values, str) or (
            self.labelled and isinstance(values, pd.Series | pd.DataFrame)
        )
        if not is_named and np.ndim(values) and len(values) == len(self.labels) != len(self.frame):
            return Selection(pd.DataFrame(index=self.labels), labelled=self.labelled)
        return self

    def subset(self, subset: Any) -> Selection:
        """The rows picked by a boolean mask or by index labels."""
        if subset is None:
            return self
        index = self.frame.index
        if isinstance(subset, slice):
            return replace(
                self, positions=pd.Series(np.arange(len(index)), index).loc[subset].to_numpy()
            )
        if isinstance(subset, str) or self._is_mask(subset):
            mask = self.resolve(subset, "subset")
            if mask.dtype != bool and not mask.astype(object).isin([0, 1]).all():
                raise ValueError(
                    "subset must be True or False in every row, or a list of labels, but is not in "
                    f"{first_rows(~mask.astype(object).isin([0, 1]).to_numpy(), self.labels, mask)}"
                )
            return replace(self, positions=np.flatnonzero(mask.to_numpy(dtype=bool)))
        wanted = pd.Index(subset)
        if not wanted.isin(index).all():
            raise ValueError(
                f"subset names {first_rows(~wanted.isin(index), wanted)}, not in the data"
            )
        wanted = wanted if index.is_unique else wanted.unique()
        return replace(self, positions=index.get_indexer_for(wanted))

    def where(self, keep: Array) -> Selection:
        rows = np.flatnonzero(keep)
        return replace(self, positions=rows if self.positions is None else self.positions[rows])

    def _find(self, name: Hashable) -> pd.Series | None:
        column = find_column(self.frame, name)
        if column is not None or self.source is None:
            return column
        column = find_column(as_frame(self.source, wanted=[str(name)]), name)
        if column is not None and not column.index.equals(self.frame.index):
            given = self.source.get(name, column)
            column = replace(self, positions=None).resolve(given, repr(name))
        return column if column is None else column.set_axis(self.frame.index)

    def _is_mask(self, subset: Any) -> bool:
        """A long list of very few values is a column, as nobody means those rows over and over."""
        values = as_series(subset, "subset")
        if types.infer_dtype(values) == "boolean":
            return True
        distinct = set(values.dropna().unique())
        is_column = len(values) == len(self.frame) > 4 and len(distinct) <= max(
            2, len(values) // 10
        )
        return is_column or (len(values) > 2 and distinct <= {0, 1})

    def _take(self, column: pd.Series) -> pd.Series:
        column = column if self.positions is None else column.iloc[self.positions]
        return pd.Series(column.array, copy=False)

    def _by_label(self, series: pd.Series, argument: str) -> pd.Series:
        labels = self.labels
        if series.index.equals(labels):
            return pd.Series(series.array, copy=False)
        if not (series.index.is_unique and self.frame.index.is_unique):
            raise ValueError(
                f"{argument} cannot be matched to the data: their indexes differ and have repeated "
                "labels. Pass a column name, or an array in the order of the rows."
            )
        positions = series.index.get_indexer(labels)
        if (positions < 0).any():
            raise ValueError(
                f"the index of {argument} lacks {first_rows(positions < 0, labels)} of the data. "
                "Give it the data's index, or pass an array in the order of the rows."
            )
        return pd.Series(series.array[positions], copy=False)


def keep_rows(columns: Mapping[str, pd.Series], keep: Array) -> dict[str, pd.Series]:
    return {name: pd.Series(column.array[keep], copy=False) for name, column in columns.items()}
