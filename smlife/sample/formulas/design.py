"""A design: the recipe, learned once, that turns variables into a matrix.

patsy decides the coding and the column names. The matrix is filled here, column by column, which
is faster and lets the recipe be plain data that pickles.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import patsy

from smlife.numerics import Array
from smlife.sample.formulas.factors import Factor, Variables, is_boxed
from smlife.sample.formulas.probes import is_row_wise
from smlife.sample.formulas.width import MOST_COLUMNS, refuse_oversize, term_widths
from smlife.sample.messages import first_rows
from smlife.sample.tables.alignment import keep_rows
from smlife.sample.tables.columns import plain, refuse_times, to_numbers
from smlife.sample.tables.text import looks_numeric, text_error

_MOST_REPEATED_ROWS = 10_000_000
#: A design column is a product of parts: a factor's code, and its column or its value by level.
Part = tuple[str, int | Array]
#: How often a transform of some variables sees each row, as it learns; None for once.
Counts = Callable[[Sequence[str]], Array | None]


@dataclass(frozen=True)
class Design:
    names: tuple[str, ...]
    columns: tuple[tuple[Part, ...], ...]
    factors: Mapping[str, Factor]
    levels: Mapping[str, tuple[Any, ...]]
    #: For each term, the codes of its factors and the positions of its columns.
    terms: Mapping[str, tuple[frozenset[str], tuple[int, ...]]]
    #: The factors whose value in a row depends on the other rows, as x - x.mean() does.
    unrepeatable: tuple[str, ...] = ()

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(n for factor in self.factors.values() for n in factor.variables))

    @classmethod
    def of_columns(cls, names: Sequence[str], ones: Sequence[bool]) -> Design:
        """A design that is its variables as they are; those marked in ``ones`` need no data."""
        columns = tuple(() if one else ((name, 0),) for name, one in zip(names, ones, strict=True))
        factors = {column[0][0]: Factor.column(column[0][0]) for column in columns if column}
        terms = {
            name: (frozenset(code for code, _ in columns[k]), (k,)) for k, name in enumerate(names)
        }
        return cls(tuple(names), columns, factors, {}, terms)

    @classmethod
    def learn(
        cls,
        terms: Sequence[patsy.Term],
        factors: Mapping[str, Factor],
        variables: Variables,
        labels: pd.Index,
    ) -> tuple[Design, Array]:
        """The design of these terms on these rows, and its matrix."""
        values = {code: factor.evaluate(variables, labels) for code, factor in factors.items()}
        stand_ins = {
            code: _StandIn(code, value, labels, factors[code].order_of_levels(variables, labels))
            for code, value in values.items()
        }
        widths = {code: item.width for code, item in stand_ins.items()}
        counts = {code: len(item.levels) for code, item in stand_ins.items() if item.levels}
        refuse_oversize(term_widths(terms, counts, widths), len(labels))
        proxies = [
            patsy.Term([stand_ins[factor.code] for factor in term.factors]) for term in terms
        ]
        [info] = patsy.design_matrix_builders(
            [proxies], lambda: iter([{}]), patsy.EvalEnvironment([])
        )
        columns = [
            column
            for subterms in info.term_codings.values()
            for subterm in subterms
            for column in _columns_of(subterm)
        ]
        spans = {
            term.name(): (
                frozenset(f.name() for f in term.factors),
                tuple(range(span.start, span.stop)),
            )
            for term, span in info.term_slices.items()
        }
        levels = {code: item.levels for code, item in stand_ins.items() if item.levels is not None}
        unrepeatable = tuple(
            k for k in factors if not is_row_wise(factors[k], values[k], variables, labels)
        )
        design = cls(tuple(info.column_names), tuple(columns), factors, levels, spans, unrepeatable)
        return design, design.fill(values, labels)

    def matrix(self, variables: Variables, labels: pd.Index) -> Array:
        """The design of new rows without missing values."""
        values = {}
        for code, factor in self.factors.items():
            if code not in self.unrepeatable:
                values[code] = factor.evaluate(variables, labels)
            # The fit's rows may not have shown it, as for a cap that none of them reached.
            if code not in values or not is_row_wise(factor, values[code], variables, labels):
                raise ValueError(
                    f"{code!r} depends on the other rows, so it would mean something else on new "
                    "ones. Refit with center(), standardize() or a column made beforehand."
                )
        return self.fill(values, labels)

    def fill(self, values: Mapping[str, Any], labels: pd.Index) -> Array:
        """The matrix, from each factor's values."""
        tables = {
            code: _codes(code, value, self.levels[code], labels)
            if code in self.levels
            else numbers_of(code, value, labels)
            for code, value in values.items()
        }
        matrix = np.empty((len(labels), len(self.names)), order="F")
        for target, parts in zip(matrix.T, self.columns, strict=True):
            pieces = [
                tables[code][:, pick] if isinstance(pick, int) else pick[tables[code]]
                for code, pick in parts
            ]
            target[:] = prod(pieces[1:], start=pieces[0]) if pieces else 1.0
        return matrix


@dataclass(frozen=True)
class FormulaLearner:
    terms: Sequence[patsy.Term]
    factors: Mapping[str, Factor]

    def __call__(
        self, variables: Variables, labels: pd.Index, counts: Counts
    ) -> tuple[Design, Array]:
        for factor in self.factors.values():
            own = counts(factor.variables) if factor.is_stateful else None
            if own is None:
                factor.learn(variables, labels)
            else:
                repeated = np.repeat(np.arange(len(labels)), own)
                seen = keep_rows({name: variables[name] for name in factor.variables}, repeated)
                factor.learn(seen, labels[repeated])
        return Design.learn(self.terms, self.factors, variables, labels)


def stand_for_repeats(total: float, has_fractions: Any) -> bool:
    """Whether centres and knots are those of the rows repeated by their frequency weights."""
    return not has_fractions and total <= _MOST_REPEATED_ROWS


class _StandIn:
    """Shows patsy a factor's kind, width and levels without its rows."""

    origin = None

    def __init__(self, code: str, value: Any, labels: pd.Index, order: list[object] | None) -> None:
        self.code, self.contrast = (
            code,
            getattr(value, "contrast", None) if is_boxed(value) else None,
        )
        self.levels = _levels(code, value, labels, order)
        self.width = len(self.levels) if self.levels else (np.shape(value)[1:] or (1,))[0]

    def name(self) -> str:
        return self.code

    def memorize_passes_needed(self, *_: Any) -> int:
        return 0

    def eval(self, *_: Any) -> Any:
        if self.levels is None:
            return np.zeros((1, self.width))
        return patsy.builtins.C(self.levels[:1], self.contrast, self.levels)


def _as_column(value: Any) -> pd.Series:
    return plain(pd.Series(value.data if is_boxed(value) else value, copy=False))


def categories_of(code: str, value: Any) -> pd.Series | None:
    """Each row's level, or None for a numeric factor."""
    if is_boxed(value):
        return _as_column(value)
    if np.ndim(value) != 1:
        return None
    column = _as_column(value)
    refuse_times(column, repr(code))
    return None if column.dtype.kind in "iuf" else column


def refuse_typed_numbers(code: str, value: Any, labels: pd.Index) -> None:
    if not is_boxed(value) and (column := _as_column(value)).dtype == object:
        remedy = f" If they are the names of groups, write C({code})."
        if looks_numeric(column):
            raise text_error(column, repr(code), labels, remedy)


def _levels(
    code: str, value: Any, labels: pd.Index, order: list[object] | None
) -> tuple[Any, ...] | None:
    """The levels that occur, in order, or None for a numeric factor."""
    column = categories_of(code, value)
    if column is None:
        return None
    refuse_typed_numbers(code, value, labels)
    seen = column.dropna().unique().tolist()
    declared = value.levels if is_boxed(value) else None
    if declared is None and order is not None and set(seen) <= set(order):
        declared = order
    if declared is None and isinstance(column.dtype, pd.CategoricalDtype):
        declared = column.cat.categories.tolist()
    if declared is None:
        declared = sorted(
            seen, key=patsy.util.SortAnythingKey if len(seen) <= MOST_COLUMNS else str
        )
    levels = tuple(filter(set(seen).__contains__, declared))
    if len(seen) < 2:
        raise ValueError(f"{code!r} is {seen} in every row used, so it has no effect; remove it")
    return levels


def _columns_of(subterm: patsy.SubtermInfo) -> list[tuple[Part, ...]]:
    choices: list[list[Part]] = []
    for factor in subterm.factors:
        contrast = subterm.contrast_matrices.get(factor)
        picks = range(factor.width) if contrast is None else contrast.matrix.T
        choices.append([(factor.code, pick) for pick in picks])
    # patsy varies the first factor fastest.
    return [column[::-1] for column in product(*choices[::-1])]


def _codes(code: str, value: Any, levels: tuple[Any, ...], labels: pd.Index) -> Array:
    column = _as_column(value)
    found, distinct = pd.factorize(column, use_na_sentinel=False)
    place = {level: k for k, level in enumerate(levels)}
    codes = np.array([place.get(level, -1) for level in distinct.tolist()], dtype=np.intp)[found]
    if (codes < 0).any():
        raise ValueError(
            f"{code!r} has a level that the fit has not seen: "
            f"{first_rows(codes < 0, labels, column)}. Its levels are {list(levels[:20])}."
        )
    return codes


def numbers_of(code: str, value: Any, labels: pd.Index) -> Array:
    if np.ndim(value) == 1:
        table = to_numbers(pd.Series(value, copy=False), repr(code), labels)[:, None]
    else:
        table = np.asarray(value).astype(float, copy=False)
    if table.ndim != 2 or len(table) != len(labels):
        raise ValueError(f"{code!r} must give one value for each row; its shape is {table.shape}")
    if not np.isfinite(table).all():
        bad = np.asarray(~np.isfinite(table).all(axis=1))
        raise ValueError(
            f"{code!r} is not finite in {first_rows(bad, labels, table[:, 0])}. "
            "Correct those rows, leave them out with subset=, or change the term."
        )
    return table
