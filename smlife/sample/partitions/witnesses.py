"""A few of the caller's own rows that show every level, and the range of every variable.

A design that is learned on them in the usual way is that of all the rows.
"""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np
import pandas as pd
import patsy

from smlife.numerics import Array
from smlife.numerics.alerts import in_turn
from smlife.sample.formulas.design import categories_of, numbers_of, refuse_typed_numbers
from smlife.sample.formulas.factors import Factor, Variables
from smlife.sample.formulas.probes import is_row_wise
from smlife.sample.formulas.width import MOST_COLUMNS
from smlife.sample.rows.inputs import Inputs
from smlife.sample.tables.alignment import Selection

# So that twins such as "A" and "a " are seen, even where an expression makes a number of them.
_MOST_LABELS = 200


def witnesses_in(inputs: Inputs, number: int, knows_transforms: bool) -> pd.DataFrame:
    """Those of one partition, labelled with its number. Its values are checked on the way."""
    rows = _telling_rows(inputs, knows_transforms)
    chosen = inputs.selection.where(np.isin(np.arange(len(inputs.labels)), rows))
    frame = chosen.frame.iloc[chosen.positions]
    return frame.set_axis([f"{label} of partition {number}" for label in frame.index])


def merged_witnesses(
    template: Inputs, knows_transforms: bool, parts: Sequence[pd.DataFrame]
) -> pd.DataFrame:
    frame = pd.concat(_with_shared_categories(parts))
    return frame.iloc[_telling_rows(template.on(Selection(frame)), knows_transforms)]


def across_rows(code: str) -> ValueError:
    return ValueError(
        f"{code!r} depends on the other rows, so it cannot be worked out one partition at a time. "
        "Use center() or standardize(), or make it a column of the Dask frame beforehand."
    )


def _telling_rows(inputs: Inputs, knows_transforms: bool) -> Array:
    variables, labels = inputs.plain_variables(), inputs.labels
    rows = [row for column in variables.values() for row in _range_of(column)]
    for factor in inputs.factors:
        if knows_transforms or not factor.is_stateful:
            is_covariate = factor in inputs.covariates
            rows += _shown_by(factor, is_covariate, variables, labels)
    return np.unique(np.array([0, *rows], dtype=int))


def _range_of(column: pd.Series) -> Iterator[int]:
    blank = column.isna().to_numpy()
    yield int(blank.argmax())
    if column.dtype.kind == "O":
        yield from np.flatnonzero(~column.duplicated())[:_MOST_LABELS]
    elif not blank.all():
        yield from (column.argmin(), column.argmax())


def _shown_by(
    factor: Factor, is_covariate: bool, variables: Variables, labels: pd.Index
) -> list[int]:
    """The first row at each of its levels."""
    if not factor.is_stateful:
        # Other threads have the same factor.
        factor = copy(factor)
        factor.learn(variables, labels)
    code, value = factor.code, factor.evaluate(variables, labels)
    if not is_row_wise(factor, value, variables, labels):
        raise across_rows(code)
    if not is_covariate:
        return []
    levels = categories_of(code, value)
    if levels is None:
        numbers_of(code, value, labels)
        return []
    firsts = np.flatnonzero(~levels.duplicated())
    if len(firsts) > MOST_COLUMNS:
        refuse_typed_numbers(code, value, labels)
        raise ValueError(
            f"{code!r} has more than {MOST_COLUMNS:,} levels, the limit of a design's columns. "
            "Convert it to numbers, group its levels, or leave it out."
        )
    return firsts.tolist()


@in_turn()
def _with_shared_categories(parts: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Categories that each partition found for itself are sorted, as pandas would sort them."""
    shared = {}
    for name in parts[0].select_dtypes("category"):
        each = [part[name].cat.categories for part in parts]
        if not all(own.equals(each[0]) for own in each):
            levels = sorted(set().union(*each), key=patsy.util.SortAnythingKey)
            shared[name] = pd.CategoricalDtype(levels, parts[0][name].cat.ordered)
    return [part.astype(dict.fromkeys(shared, object)).astype(shared) for part in parts]
