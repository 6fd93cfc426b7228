"""Reads the rows that a prediction is for, with the fit's own transforms and levels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.alignment import Selection, keep_rows, missing_by_column
from smlife.sample.columns import as_frame, is_polars, plain, to_numbers
from smlife.sample.observations import MAIN
from smlife.sample.sample import Description, Sample


@dataclass(frozen=True)
class NewRows:
    """``designs`` and ``offsets`` hold only the rows marked ``complete``."""

    selection: Selection
    complete: Array
    designs: Mapping[str, Array]
    offsets: Mapping[str, Array]
    weights: Array | None = None


def fitted_rows(sample: Sample) -> NewRows:
    data, selection = sample.observations, Selection(pd.DataFrame(index=sample.labels))
    return NewRows(
        selection, np.ones(len(data), dtype=bool), data.designs, data.offsets, data.weights
    )


def new_rows(description: Description, exog: Any, offset: Any = None) -> NewRows:
    needed = list(
        dict.fromkeys(n for design in description.designs.values() for n in design.variables)
    )
    selection = Selection(_frame(description, exog, needed))
    columns = {}
    for name in needed:
        columns[name] = selection.column(name)
        if columns[name] is None:
            raise ValueError(f"exog lacks the column {name!r}; the model needs {needed}")
    if description.has_offset:
        source = description.offset_column if offset is None else offset
        if source is None:
            raise ValueError("the model has an offset: pass offset= for the new rows, or offset=0")
        columns[MAIN] = selection.resolve(source, "offset")
    elif offset is not None:
        raise ValueError("offset= needs a model that was fitted with an offset")
    complete = np.ones(len(selection.frame), dtype=bool)
    for gaps in missing_by_column(columns).values():
        complete &= ~gaps
    variables = {name: plain(column) for name, column in keep_rows(columns, complete).items()}
    labels = selection.labels[complete]
    designs = {
        key: design.matrix(variables, labels) if len(labels) else np.empty((0, len(design.names)))
        for key, design in description.designs.items()
    }
    offsets = {MAIN: to_numbers(variables[MAIN], "offset", labels)} if MAIN in variables else {}
    return NewRows(selection, complete, designs, offsets)


def _frame(description: Description, exog: Any, needed: list[str]) -> pd.DataFrame:
    if isinstance(exog, pd.Series):
        is_column = exog.name in needed or not set(needed) <= set(exog.index)
        if is_column and len(needed) == 1:
            return exog.to_frame(needed[0])
        return pd.DataFrame([exog.to_dict()], index=[0 if exog.name is None else exog.name])
    if isinstance(exog, pd.DataFrame | Mapping) or is_polars(exog):
        return as_frame(exog, "exog").rename(columns=str)
    main = description.designs.get(MAIN)
    if main is None or not set(needed) <= set(main.names):
        raise TypeError(f"exog must be a DataFrame or a dict with the columns {needed}")
    table = np.asarray(exog, dtype=float)
    table = (
        table.reshape(-1, 1) if table.ndim < 2 and len(main.names) == 1 else np.atleast_2d(table)
    )
    if table.ndim != 2 or table.shape[1] != len(main.names):
        raise ValueError(f"exog must have the {len(main.names)} columns {list(main.names)}")
    return pd.DataFrame(table, columns=main.names)
