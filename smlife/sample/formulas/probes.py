"""Tries an expression on altered rows, to learn what its value in a row depends on."""

from typing import Any

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.formulas.arithmetic import agree
from smlife.sample.formulas.factors import Factor, Variables, as_array, is_boxed
from smlife.sample.formulas.syntax import is_plainly_row_wise, texts_in
from smlife.sample.messages import warn
from smlife.sample.tables.alignment import keep_rows
from smlife.sample.tables.text import twins_among, twins_message

_SPREAD_ROWS, _DISTINCT_VALUES, _SHUFFLED_ROWS = 5, 4, 200
# Some functions need more than one row, so a row that stands alone is given so many times.
_COPIES = 3


def is_row_wise(factor: Factor, value: object, variables: Variables, labels: pd.Index) -> bool:
    """Whether rows keep the values that they have among all, when alone and in another order."""
    if factor.is_column or is_plainly_row_wise(factor.code):
        return True
    own, values = {name: variables[name] for name in factor.variables}, as_array(value)
    if values.shape[:1] != (len(labels),):
        return False
    shuffled = np.random.default_rng(0).choice(len(labels), min(len(labels), _SHUFFLED_ROWS), False)
    trials = [np.sort(shuffled)[::-1], shuffled]
    trials += [np.full(_COPIES, row) for row in _telling_rows(values, own)]
    try:
        return all(
            agree(as_array(factor.evaluate(keep_rows(own, rows), labels[rows])), values[rows])
            for rows in trials
        )
    except ValueError:
        return False


def _telling_rows(values: Array, variables: Variables) -> set[int]:
    """The extremes of each input and of the result, one row for each result, and a few more."""
    result = pd.Series(values.reshape(len(values), -1)[:, 0])
    rows = {*np.linspace(0, len(values) - 1, _SPREAD_ROWS).astype(int)}
    for column in (result, *variables.values()):
        if column.dtype.kind in "iufmM" and column.notna().any():
            rows |= {column.argmin(), column.argmax()}
    return rows | {*result.drop_duplicates().index[:_DISTINCT_VALUES]}


def warn_of_twin_labels(factors: list[Factor], variables: Variables, labels: pd.Index) -> None:
    """Once for each column with labels such as "A" and "a ", if an expression tells them apart."""
    for name in dict.fromkeys(name for factor in factors for name in factor.variables):
        column = variables[name]
        if column.dtype.kind != "O":
            continue
        for factor in (factor for factor in factors if name in factor.variables):
            twins = _twins(factor, column)
            if twins and _tells_apart(factor, name, twins, variables, labels):
                warn(twins_message(repr(name), twins))
                break


def _twins(factor: Factor, column: pd.Series) -> list[list[Any]]:
    """Within the column, or between it and the labels that the expression names."""
    named = [] if factor.is_column else texts_in(factor.code)
    for value in factor.constants.values():
        items = value if isinstance(value, list | tuple | set | dict) else [value]
        named += [item for item in items if isinstance(item, str)]
    try:
        seen = column.dropna().unique().tolist()
        twins = twins_among(dict.fromkeys([*named, *seen]))
    except TypeError:
        return []
    return [group for group in twins if not set(group).isdisjoint(seen)]


def _tells_apart(
    factor: Factor, name: str, twins: list[list[Any]], variables: Variables, labels: pd.Index
) -> bool:
    first = {twin: group[0] for group in twins for twin in group}
    merged = variables[name].astype(object).map(lambda label: first.get(label, label))
    value = factor.evaluate(variables, labels)
    if is_boxed(value) and value.levels is not None:
        return False
    try:
        cleaned = factor.evaluate({**variables, name: merged}, labels)
    except ValueError:
        return True
    return not agree(as_array(value), as_array(cleaned))
