"""Aligned input, as an interface gathers it, and the rows of it that a fit can use."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.formulas.design import Counts, Design
from smlife.sample.formulas.factors import Factor, Variables
from smlife.sample.messages import first_rows
from smlife.sample.rows.gaps import (
    missing_by_column,
    missing_for,
    warn_of_lost_rows,
    with_open_ends,
)
from smlife.sample.rows.histories import EXPOSURE
from smlife.sample.rows.observations import BACKGROUND
from smlife.sample.rows.response import Checker
from smlife.sample.tables.alignment import Selection, keep_rows
from smlife.sample.tables.columns import plain
from smlife.sample.tables.frames import as_series

#: Learns a design from variables without missing values, and the rows' labels and counts.
Learner = Callable[[Variables, pd.Index, Counts], tuple[Design, Array]]


class Gap(NamedTuple):
    """An input with missing values, and the rows that lack one."""

    role: str
    title: str
    mask: Array


@dataclass
class Inputs:
    selection: Selection
    endog_name: str
    formula: str | None = None
    #: Per-row arguments given as values, and those to be computed from the variables.
    arguments: dict[str, pd.Series] = field(default_factory=dict)
    computed: dict[str, Factor] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    variables: dict[str, pd.Series] = field(default_factory=dict)
    learners: dict[str, Learner] = field(default_factory=dict)
    #: The expressions and plain columns of all the designs.
    covariates: list[Factor] = field(default_factory=list)
    #: Each of ``arguments`` as it was given, which may be as a column's name.
    given: dict[str, Any] = field(default_factory=dict)
    #: The counts of rows that have been left out.
    missing_rows: int = 0
    weightless_rows: int = 0

    @property
    def labels(self) -> pd.Index:
        return self.selection.labels

    @property
    def named(self) -> dict[str, str]:
        return {role: value for role, value in self.given.items() if isinstance(value, str)}

    @property
    def factors(self) -> list[Factor]:
        return [*self.computed.values(), *self.covariates]

    def add_arguments(self, arguments: Mapping[str, Any]) -> None:
        for name, value in arguments.items():
            if value is None:
                continue
            if name in self.titles:
                raise ValueError(f"{name} is given twice, in the response and as an argument")
            self.arguments[name], self.given[name] = self.selection.resolve(value, name), value
            self.titles[name] = f"{name} (column {value!r})" if isinstance(value, str) else name

    def on(self, selection: Selection) -> Inputs:
        """The same columns of other rows."""
        arguments = {role: selection.resolve(value, role) for role, value in self.given.items()}
        variables = {name: selection.resolve(name, name) for name in self.variables}
        return replace(self, selection=selection, arguments=arguments, variables=variables)

    def plain_variables(self) -> Variables:
        return {name: plain(column) for name, column in self.variables.items()}

    def checker(self, variables: Variables) -> Checker:
        """For the arguments, those that are computed from these variables included."""
        computed = {
            role: as_series(factor.evaluate(variables, self.labels), repr(factor.code))
            for role, factor in self.computed.items()
        }
        return Checker(self.arguments | computed, self.titles, self.labels)

    def with_open_ends(self, written: Collection[str] | None = None) -> Inputs:
        filled = with_open_ends(self.arguments, self.titles, self.labels, written)
        return replace(self, arguments=filled)

    def gaps(self) -> Iterator[Gap]:
        variables, labels = self.variables, self.labels
        for role, mask in missing_by_column(self.arguments).items():
            # Only events need a background, and dropping events alone would bias the fit.
            if role != BACKGROUND:
                yield Gap(role, self.titles[role], mask)
        for name, mask in missing_for(self.computed.values(), variables, labels).items():
            roles = (
                k for k, own in self.computed.items() if name in own.variables or name in own.code
            )
            yield Gap(next(roles, "endog"), repr(name), mask)
        for factor in self.covariates:
            for name, mask in missing_for([factor], variables, labels).items():
                yield Gap("covariate", repr(name), mask)

    def refuse(self, gaps: list[Gap], missing: str) -> None:
        """Unless their rows may be dropped."""
        for _, title, mask in gaps:
            where = f"{title} is missing in {first_rows(mask, self.labels)}"
            if EXPOSURE in self.arguments:
                raise ValueError(
                    f"{where}, and {EXPOSURE} needs every step. Fill the values in, or leave out "
                    "all the rows of those units."
                )
            if missing == "raise" or mask.all():
                remedy = "leave it out" if mask.all() else "pass missing='drop'"
                raise ValueError(f"{where}. Fill the values in, or {remedy}.")

    def without(self, gaps: list[Gap]) -> Inputs:
        """One mask over every input, applied before any transform learns from the data."""
        if not gaps:
            return self
        # A row that is blank throughout holds no unit.
        columns = [*self.arguments.values(), *self.variables.values()]
        is_empty = np.logical_and.reduce([column.isna() for column in columns])
        is_empty &= not all(column.equals(columns[0]) for column in columns)
        for role, title, mask in gaps:
            warn_of_lost_rows(role, title, mask & ~is_empty, self.labels, "upper" in self.arguments)
        incomplete = np.logical_or.reduce([gap.mask for gap in gaps])
        return replace(self._only(~incomplete), missing_rows=int(incomplete.sum()))

    def weighted(self) -> Inputs:
        """A row of weight 0 is as if absent: it must not bring a level or move a knot."""
        weights = Checker(self.arguments, self.titles, self.labels).weights()
        zeros = [values == 0 for values in weights if values is not None and not values.all()]
        if not zeros:
            return self
        weightless = np.logical_or.reduce(zeros)
        return replace(self._only(~weightless), weightless_rows=int(weightless.sum()))

    def _only(self, keep: Array) -> Inputs:
        return replace(
            self,
            selection=self.selection.where(keep),
            arguments=keep_rows(self.arguments, keep),
            variables=keep_rows(self.variables, keep),
        )


def no_rows_left(missing_rows: int, weightless_rows: int) -> ValueError:
    return ValueError(
        f"no rows are left to fit: {missing_rows} have missing values and {weightless_rows} "
        "have a weight of 0. Check the data and subset."
    )
