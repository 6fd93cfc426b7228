"""Reads the rows that a prediction is for, with the fit's own transforms and levels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.alignment import Selection, keep_rows, missing_by_column
from smlife.sample.columns import as_frame, is_polars, plain, to_numbers
from smlife.sample.design import Design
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
    """``exog`` holds the variables by name or, as a plain array, the main design itself."""
    designs = dict(description.designs)
    if not isinstance(exog, pd.Series | pd.DataFrame | Mapping) and not is_polars(exog):
        exog = _as_design(description, exog)
        designs[MAIN] = Design.of_columns(list(exog), [False] * exog.shape[1])
    needed = list(dict.fromkeys(name for design in designs.values() for name in design.variables))
    selection = Selection(_as_frame(exog, needed))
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
    matrices = {
        key: design.matrix(variables, labels) if len(labels) else np.empty((0, len(design.names)))
        for key, design in designs.items()
    }
    offsets = {MAIN: to_numbers(variables[MAIN], "offset", labels)} if MAIN in variables else {}
    return NewRows(selection, complete, matrices, offsets)


def _as_frame(exog: Any, needed: list[str]) -> pd.DataFrame:
    """A Series is the one variable that the model needs, or else one row."""
    if not isinstance(exog, pd.Series):
        return as_frame(exog, "exog").rename(columns=str)
    if len(needed) == 1 and needed[0] not in exog.index:
        return exog.to_frame(needed[0])
    return pd.DataFrame([exog.to_dict()], index=[0 if exog.name is None else exog.name])


def _as_design(description: Description, exog: Any) -> pd.DataFrame:
    names = description.designs[MAIN].names if MAIN in description.designs else ()
    if not names:
        raise ValueError("the first argument is exog, and this model has none; pass times= by name")
    table = np.asarray(exog, dtype=float)
    table = table.reshape(-1, 1) if table.ndim < 2 and len(names) == 1 else np.atleast_2d(table)
    if table.ndim != 2 or table.shape[1] != len(names):
        raise ValueError(
            f"as an array, exog must have the design's {len(names)} columns {list(names)}; "
            "or pass the variables in a DataFrame"
        )
    return pd.DataFrame(table, columns=names)
