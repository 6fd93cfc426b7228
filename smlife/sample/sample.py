"""The checked sample, and the one path by which both interfaces arrive at it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.alignment import Selection, keep_rows
from smlife.sample.columns import plain
from smlife.sample.design import Design
from smlife.sample.factors import Factor, Variables
from smlife.sample.formula import split
from smlife.sample.frames import as_series
from smlife.sample.gaps import missing_by_column, missing_for, warn_of_lost_rows, with_open_ends
from smlife.sample.grouping import GROUPS, check_group_weights
from smlife.sample.histories import EXPOSURE, Histories, check_histories
from smlife.sample.messages import first_rows, warn
from smlife.sample.observations import BACKGROUND, MAIN, Observations
from smlife.sample.probes import warn_of_twin_labels
from smlife.sample.response import Checker
from smlife.sample.syntax import names_in
from smlife.sample.text import NumbersAsText, looks_numeric, text_error, twins_among, twins_message

#: Learns a design from variables without missing values, row labels and frequency weights.
Learner = Callable[[Variables, pd.Index, Array | None], tuple[Design, Array]]


@dataclass(frozen=True)
class Description:
    """What outlives the rows: how to read new data, and the counts that a summary shows."""

    formula: str | None
    endog_name: str
    designs: Mapping[str, Design]
    time_unit: str | None
    nobs: float
    nevents: float
    missing_rows: int
    weightless_rows: int
    #: The mean sampling weight, by which the weights used in fitting are divided.
    sampling_scale: float | None
    has_offset: bool
    #: The offset's column, if it was given by name.
    offset_column: str | None
    #: Found as the rows are removed: how something that a formula keeps identifies one of them.
    identifies_rows: str | None = None
    #: With cumulative exposure, the units' column; "" if they were not given by name.
    unit_column: str | None = None
    has_background: bool = False
    #: With a frailty, the number of groups, and their column if they were given by name.
    group_count: float | None = None
    group_column: str | None = None
    is_truncated: bool = False

    @property
    def weight_scale(self) -> float:
        """Turns a log-likelihood under the weights used in fitting into one under the user's."""
        return self.sampling_scale or 1.0

    @property
    def variables(self) -> list[str]:
        """The columns that the designs read."""
        return list(dict.fromkeys(k for design in self.designs.values() for k in design.variables))

    @property
    def has_covariates(self) -> bool:
        return self.has_offset or bool(self.variables)


@dataclass(frozen=True)
class Sample:
    """``observations`` holds whole design matrices, and both kinds of weight multiplied."""

    description: Description
    observations: Observations
    labels: pd.Index
    frequencies: Array | None
    #: The caller's rows, for columns named later. Only those that a formula reads are saved.
    selection: Selection | None = field(default=None, compare=False)
    #: The label of each code in the observations' ``groups``.
    group_labels: pd.Index | None = None

    @property
    def rows_used(self) -> Selection:
        """The rows of the fit, with the caller's columns where those are still known."""
        if self.selection is None:
            return Selection(pd.DataFrame(index=self.labels))
        return self.selection

    def columns_read(self) -> pd.DataFrame | None:
        """The caller's columns that the formulas and the offset name, on the rows used."""
        description = self.description
        if self.selection is None or description.formula is None:
            return None
        names = [
            *names_in(split(description.formula)[0]),
            description.offset_column,
            description.group_column,
        ]
        names += description.variables
        found = {name: self.selection.column(name) for name in names if name}
        columns = {name: plain(column) for name, column in found.items() if column is not None}
        return pd.DataFrame(columns, range(len(self.labels)))

    def clusters(self, groups: Any) -> Array:
        """A code from 0 for each row's cluster."""
        column = self.rows_used.for_values(groups).resolve(groups, "groups")
        codes, units = _codes(column, "groups"), self.observations.units
        if (codes < 0).any():
            raise ValueError(
                f"groups is missing in {first_rows(codes < 0, self.labels)}. "
                "Give every row a cluster, or leave those rows out."
            )
        if units is not None and pd.Series(codes).groupby(units).nunique().max() > 1:
            raise ValueError(
                f"groups puts the steps of one unit of {EXPOSURE} in different clusters; give all "
                "its rows the same one"
            )
        shared = self.observations.groups
        if shared is not None and pd.Series(codes).groupby(shared).nunique().max() > 1:
            raise ValueError(
                "the clusters of cov_kwds split a group that shares a frailty; each must hold "
                "whole groups"
            )
        if codes.max() < 1:
            raise ValueError("groups has a single cluster; a clustered covariance needs several")
        return codes


@dataclass
class Inputs:
    """Aligned but unchecked input, as an interface gathers it."""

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
    #: The arguments that were given as the name of a column.
    named: dict[str, str] = field(default_factory=dict)

    def add_arguments(self, arguments: Mapping[str, Any]) -> None:
        for name, value in arguments.items():
            if value is None:
                continue
            if name in self.titles:
                raise ValueError(f"{name} is given twice, in the response and as an argument")
            self.arguments[name] = self.selection.resolve(value, name)
            by_name = isinstance(value, str)
            self.titles[name] = f"{name} (column {value!r})" if by_name else name
            if by_name:
                self.named[name] = value


def build_sample(inputs: Inputs, missing: str) -> Sample:
    try:
        return _checked_sample(inputs, missing)
    except NumbersAsText as error:
        raise _with_cause(error, inputs) from None


def _with_cause(error: NumbersAsText, inputs: Inputs) -> ValueError:
    """The cell that made a column text, which was dropped with its incomplete row."""
    titled = {inputs.titles[name]: column for name, column in inputs.arguments.items()}
    for title, column in (titled | {repr(k): v for k, v in inputs.variables.items()}).items():
        if title in str(error) and column.dtype.kind == "O" and looks_numeric(column):
            found = text_error(column.astype(object), title, inputs.selection.labels)
            return error if isinstance(found, NumbersAsText) else found
    return error


def _checked_sample(inputs: Inputs, missing: str) -> Sample:
    inputs, missing_rows = _complete_rows(inputs, missing)
    inputs, weightless_rows = _weighted_rows(inputs)
    labels = inputs.selection.labels
    if not len(labels):
        raise ValueError(
            f"no rows are left to fit: {missing_rows} have missing values and {weightless_rows} "
            "have a weight of 0. Check the data and subset."
        )
    variables = {name: plain(column) for name, column in inputs.variables.items()}
    columns = dict(inputs.arguments)
    for name, factor in inputs.computed.items():
        factor.learn(variables, labels)
        columns[name] = as_series(factor.evaluate(variables, labels), repr(factor.code))
    warn_of_twin_labels(list(inputs.computed.values()), variables, labels)
    checker = Checker(columns, inputs.titles, labels)
    response, offset = checker.response(), checker.numbers("offset")
    checker.need_events(response)
    weights = frequencies = checker.numbers("freq_weights", 0)
    sampling, sampling_scale = checker.numbers("sampling_weights", 0), None
    if sampling is not None:
        sampling_scale = float(np.average(sampling, weights=frequencies))
        weights = sampling / sampling_scale * (1.0 if frequencies is None else frequencies)
    learned = {key: learn(variables, labels, frequencies) for key, learn in inputs.learners.items()}
    warn_of_twin_labels(inputs.covariates, variables, labels)
    observations = Observations(
        response.lower,
        response.upper,
        response.entry,
        response.cutoff,
        weights,
        {key: matrix for key, (_, matrix) in learned.items()},
        {} if offset is None else {MAIN: offset},
        _codes(columns[EXPOSURE], EXPOSURE) if EXPOSURE in columns else None,
        checker.background(response),
        _codes(columns[GROUPS], GROUPS) if GROUPS in columns else None,
    )
    counted = np.ones(len(labels), dtype=bool) if frequencies is None else frequencies
    group_labels = group_count = None
    if observations.groups is not None:
        for name, own in (("freq_weights", frequencies), ("sampling_weights", sampling)):
            check_group_weights(observations.groups, own, inputs.titles.get(name, name), labels)
        firsts = np.unique(observations.groups, return_index=True)[1]
        group_labels = pd.Index(
            columns[GROUPS].iloc[firsts], name=inputs.named.get(GROUPS, "group")
        )
        group_count = _count(counted[firsts].sum())
    units: Any = slice(None)
    if EXPOSURE in columns:
        check_histories(observations, columns[EXPOSURE], inputs.titles[EXPOSURE], labels)
        units = Histories.of(observations).last
    description = Description(
        inputs.formula,
        inputs.endog_name,
        {key: design for key, (design, _) in learned.items()},
        response.unit,
        _count(counted[units].sum()),
        _count(counted[observations.failed].sum()),
        missing_rows,
        weightless_rows,
        sampling_scale,
        offset is not None,
        inputs.named.get("offset"),
        unit_column=inputs.named.get(EXPOSURE, "") if EXPOSURE in columns else None,
        has_background=BACKGROUND in columns,
        group_count=group_count,
        group_column=inputs.named.get(GROUPS),
        is_truncated=observations.truncated,
    )
    return Sample(description, observations, labels, frequencies, inputs.selection, group_labels)


def _codes(column: pd.Series, argument: str) -> Array:
    """A code from 0 for each distinct label, and -1 where it is missing."""
    codes, names = pd.factorize(column)
    if column.dtype.kind == "O" and (twins := twins_among(names)):
        warn(twins_message(argument, twins))
    return codes


def _count(total: float) -> float:
    return int(total) if float(total).is_integer() else float(total)


def _only(inputs: Inputs, keep: Array) -> Inputs:
    return replace(
        inputs,
        selection=inputs.selection.where(keep),
        arguments=keep_rows(inputs.arguments, keep),
        variables=keep_rows(inputs.variables, keep),
    )


def _complete_rows(inputs: Inputs, missing: str) -> tuple[Inputs, int]:
    """One mask over every input, applied before any transform learns from the data."""
    if missing not in ("drop", "raise"):
        raise ValueError(f"missing must be 'drop' or 'raise', not {missing!r}")
    labels = inputs.selection.labels
    if missing == "drop":
        inputs = replace(inputs, arguments=with_open_ends(inputs.arguments, inputs.titles, labels))
    gaps = list(_gaps(inputs))
    if not gaps:
        return inputs, 0
    for _, title, mask in gaps:
        if EXPOSURE in inputs.arguments:
            raise ValueError(
                f"{title} is missing in {first_rows(mask, labels)}, and {EXPOSURE} needs every "
                "step. Fill the values in, or leave out all the rows of those units."
            )
        if missing == "raise" or mask.all():
            raise ValueError(
                f"{title} is missing in {first_rows(mask, labels)}. Fill the values in"
                + (", or leave it out." if mask.all() else ", or pass missing='drop'.")
            )
    # A row that is blank throughout holds no unit.
    columns = [*inputs.arguments.values(), *inputs.variables.values()]
    is_empty = np.logical_and.reduce([column.isna() for column in columns])
    is_empty &= not all(column.equals(columns[0]) for column in columns)
    for role, title, mask in gaps:
        warn_of_lost_rows(role, title, mask & ~is_empty, labels, "upper" in inputs.arguments)
    incomplete = np.logical_or.reduce([mask for *_, mask in gaps])
    return _only(inputs, ~incomplete), int(incomplete.sum())


def _gaps(inputs: Inputs) -> Iterator[tuple[str, str, Array]]:
    """The role, the title and the incomplete rows of each input that has any."""
    variables, labels = inputs.variables, inputs.selection.labels
    for role, mask in missing_by_column(inputs.arguments).items():
        # Only events need a background, and dropping events alone would bias the fit.
        if role != BACKGROUND:
            yield role, inputs.titles[role], mask
    for name, mask in missing_for(inputs.computed.values(), variables, labels).items():
        roles = (
            k for k, own in inputs.computed.items() if name in own.variables or name in own.code
        )
        role = next(roles, "endog")
        yield role, repr(name), mask
    for factor in inputs.covariates:
        for name, mask in missing_for([factor], variables, labels).items():
            yield "covariate", repr(name), mask


def _weighted_rows(inputs: Inputs) -> tuple[Inputs, int]:
    """A row of weight 0 is as if absent: it must not bring a level or move a knot."""
    checker = Checker(inputs.arguments, inputs.titles, inputs.selection.labels)
    weights = [checker.numbers(name, 0) for name in ("freq_weights", "sampling_weights")]
    zeros = [values == 0 for values in weights if values is not None and not values.all()]
    if not zeros:
        return inputs, 0
    weightless = np.logical_or.reduce(zeros)
    return _only(inputs, ~weightless), int(weightless.sum())
