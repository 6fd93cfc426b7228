"""Reads the rows that a prediction is for, with the fit's own transforms and levels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.formulas.design import Design
from smlife.sample.formulas.probes import warn_of_twin_labels
from smlife.sample.messages import first_rows, warn
from smlife.sample.rows.gaps import missing_by_column, missing_for
from smlife.sample.rows.observations import MAIN
from smlife.sample.rows.sample import Description, Sample
from smlife.sample.tables.alignment import Selection, keep_rows
from smlife.sample.tables.columns import plain, times_in_unit, to_numbers
from smlife.sample.tables.frames import as_series, is_polars, refuse_dask


@dataclass(frozen=True)
class NewRows:
    """``designs`` and ``offsets`` hold only the rows marked ``complete``."""

    selection: Selection
    complete: Array
    designs: Mapping[str, Array]
    offsets: Mapping[str, Array]
    weights: Array | None = None
    #: If the designs' rows are the steps of one unit, the time at which each starts.
    steps: Array | None = None
    #: With a frailty, the score that the rows are given; None averages over it.
    score: float | None = None
    #: Whether the hazard switches between the steps; otherwise the unit ages through them.
    switches: bool = False
    are_fitted: bool = False

    def among(self, rows: slice) -> "NewRows":
        """Without their frame. All must be complete; the steps of a unit are one row."""
        if self.steps is not None:
            return self
        designs, offsets = (
            {k: v[rows] for k, v in own.items()} for own in (self.designs, self.offsets)
        )
        selection = Selection(pd.DataFrame(index=self.selection.labels[rows]))
        return NewRows(selection, self.complete[rows], designs, offsets, score=self.score)

    def without_frame(self) -> "NewRows":
        """For an answer that keeps its question, and should not keep the caller's data with it."""
        return replace(self, selection=Selection(pd.DataFrame(index=self.selection.labels)))


@dataclass(frozen=True)
class DesignRows:
    """Marks a table as the main design itself, whatever its columns are called."""

    table: Any


def fitted_rows(sample: Sample) -> NewRows:
    data, selection = sample.observations, sample.rows_used
    complete = np.ones(len(data), dtype=bool)
    return NewRows(selection, complete, data.designs, data.offsets, data.weights, are_fitted=True)


def new_rows(description: Description, exog: Any, offset: Any = None) -> NewRows:
    """``exog`` holds the variables by name or, as a plain array, the main design itself."""
    refuse_dask(exog, "exog")
    designs = dict(description.designs)
    if isinstance(exog, DesignRows) or not (
        isinstance(exog, pd.Series | pd.DataFrame | Mapping) or is_polars(exog)
    ):
        exog = _as_design(description, exog)
        designs[MAIN] = Design.of_columns(list(exog), [False] * exog.shape[1])
    needed = list(dict.fromkeys(name for design in designs.values() for name in design.variables))
    selection = Selection.of(_as_table(exog, needed), "exog", needed)
    columns = {}
    for name in needed:
        columns[name] = selection.column(name)
        if columns[name] is None:
            raise ValueError(f"exog lacks the column {name!r}; the model needs {needed}")
    if description.has_offset:
        columns[MAIN] = _offsets(description, selection, offset)
    elif offset is not None:
        raise ValueError("offset= needs a model that was fitted with an offset")
    complete = np.ones(len(selection.frame), dtype=bool)
    factors = [factor for design in designs.values() for factor in design.factors.values()]
    gaps = [missing_for([factor], columns, selection.labels) for factor in factors]
    gaps.append(missing_by_column({MAIN: columns[MAIN]} if MAIN in columns else {}))
    for mask in (mask for found in gaps for mask in found.values()):
        complete &= ~mask
    variables = {name: plain(column) for name, column in keep_rows(columns, complete).items()}
    labels = selection.labels[complete]
    matrices = {
        key: design.matrix(variables, labels)
        if len(labels) or design.unrepeatable
        else np.empty((0, len(design.names)))
        for key, design in designs.items()
    }
    warn_of_twin_labels([factor for factor in factors if not factor.is_column], variables, labels)
    offsets = {MAIN: to_numbers(variables[MAIN], "offset", labels)} if MAIN in variables else {}
    return NewRows(selection, complete, matrices, offsets)


def _offsets(description: Description, selection: Selection, given: object) -> pd.Series:
    if given is not None:
        return selection.resolve(given, "offset")
    name = description.offset_column
    if name is None:
        raise ValueError(
            "the model has an offset: pass offset= for the new rows, or offset=0. A plot takes no "
            "offset=; for that, refit with the name of the offset's column, and put it in exog."
        )
    if (column := selection.column(name)) is None:
        raise ValueError(
            f"the new rows lack {name!r}, the model's offset. Give it beside their covariates, in "
            "a dict or a frame; 0 is no offset."
        )
    return column


def as_steps(description: Description, rows: NewRows, steps: Any, switches: bool) -> NewRows:
    """The rows as the stress profile of one unit."""
    column = rows.selection.for_values(steps).resolve(steps, "steps")
    starts = times_in_unit(column, "steps", description.time_unit)
    if not (len(starts) and starts[0] == 0 and np.all(np.diff(starts) > 0) and starts[-1] < np.inf):
        raise ValueError(
            "steps must be the time at which each row of exog starts to apply: 0 for the first, "
            "and then rising. The last row holds for ever."
        )
    if not rows.complete.all():
        where = first_rows(~rows.complete, rows.selection.labels)
        raise ValueError(f"a covariate of the steps is missing in {where}; fill it in")
    one = Selection(pd.DataFrame(index=["profile"]), labelled=False)
    complete = np.ones(1, dtype=bool)
    return NewRows(one, complete, rows.designs, rows.offsets, steps=starts, switches=switches)


def _as_table(exog: Any, needed: list[str]) -> Any:
    """A Series is the one variable that the model needs, or else one row."""
    if is_polars(exog) and not hasattr(exog, "collect_schema"):
        exog = as_series(exog)
    if isinstance(exog, Mapping):
        return {str(name): values for name, values in exog.items()}
    if not isinstance(exog, pd.Series):
        return exog if is_polars(exog) else exog.rename(columns=str)
    if len(needed) == 1 and needed[0] not in exog.index:
        return exog.to_frame(needed[0])
    return pd.DataFrame([exog.to_dict()], index=[0 if exog.name is None else exog.name])


def _as_design(description: Description, exog: Any) -> pd.DataFrame:
    names = description.designs[MAIN].names if MAIN in description.designs else ()
    if not names:
        raise ValueError("the first argument is exog, and this model has none; pass times= by name")
    design, given = description.designs[MAIN], exog.table if isinstance(exog, DesignRows) else exog
    by_name = (
        f"pass the variables by name, as {{{design.variables[0]!r}: [...]}}"
        if design.variables
        else "leave it out"
    )
    refusal = ValueError(
        f"as an array, exog must have the design's {len(names)} columns {list(names)}; or {by_name}"
    )
    try:
        table = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise refusal from None
    is_flat = table.ndim < 2
    table = table.reshape(-1, 1) if is_flat and len(names) == 1 else np.atleast_2d(table)
    if table.ndim != 2 or table.shape[1] != len(names):
        raise refusal
    if given is exog:
        constants = table[:, [not parts for parts in design.columns]]
        if not np.isin(constants, (1,) if is_flat else (0, 1)).all():
            raise refusal
        if is_flat and len(design.variables) == 1 and list(names) != design.variables:
            warn(
                f"exog is read as the design's columns {list(names)}, not as values of "
                f"{design.variables[0]!r}. For those, {by_name}; for the design, a 2-D array."
            )
    return pd.DataFrame(table, given.index if isinstance(given, pd.DataFrame) else None, names)


def repeated(rows: NewRows, like: Selection) -> NewRows:
    """One row as often as there are others; or as many rows, under the others' labels."""
    count = len(like.labels) // len(rows.complete)
    designs, offsets = (
        {key: np.repeat(values, count, axis=0) for key, values in part.items()}
        for part in (rows.designs, rows.offsets)
    )
    complete = np.repeat(rows.complete, count)
    return replace(rows, selection=like, complete=complete, designs=designs, offsets=offsets)


def only_rows(rows: NewRows, complete: Array) -> NewRows:
    """With fewer of them marked complete."""
    designs, offsets = (
        {key: values[complete[rows.complete]] for key, values in part.items()}
        for part in (rows.designs, rows.offsets)
    )
    return replace(rows, complete=complete, designs=designs, offsets=offsets)
