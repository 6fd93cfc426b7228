"""The checked sample, and the description that outlives its rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.formulas.design import Design
from smlife.sample.formulas.formula import split
from smlife.sample.formulas.syntax import names_in
from smlife.sample.messages import first_rows, warn
from smlife.sample.rows.follow_up import FollowUp
from smlife.sample.rows.histories import EXPOSURE
from smlife.sample.rows.observations import Observations
from smlife.sample.tables.alignment import Selection
from smlife.sample.tables.columns import plain
from smlife.sample.tables.text import twins_among, twins_message
from smlife.scope.features import Feature, Features, present

Result = TypeVar("Result")
ONE_CLUSTER = "groups has a single cluster; a clustered covariance needs several"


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
    #: Whether the rows were those of a Dask frame.
    is_partitioned: bool = False
    #: Found as the rows are removed: the form of their ``FollowUp``.
    follow_up: str | None = None

    @property
    def weight_scale(self) -> float:
        """Turns a log-likelihood under the weights used in fitting into one under the user's."""
        return self.sampling_scale or 1.0

    @property
    def features(self) -> Features:
        return present(
            {
                Feature.EXPOSURE: self.unit_column is not None,
                Feature.BACKGROUND: self.has_background,
                Feature.SAMPLING_WEIGHTS: self.sampling_scale,
                Feature.DASK: self.is_partitioned,
            }
        )

    @property
    def without_rows(self) -> ValueError:
        """The error for whatever needs the rows, once they are gone."""
        cause = "remove_data() has removed"
        if self.is_partitioned:
            cause = "a fit to a Dask frame loses when it is saved or copied, or by remove_data()"
        return ValueError(f"this needs the data, which {cause}; fit again")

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
    #: Among competing risks, the rows that are censored because they failed of another cause.
    failed_otherwise: Array | None = None

    @cached_property
    def follow_up(self) -> FollowUp:
        return FollowUp.of(self.observations)

    @property
    def outline(self) -> Observations:
        """Rows that show every extreme value: here, all of them."""
        return self.observations

    def reduce(
        self,
        work: Callable[[Sample], Result],
        merge: Callable[[Sequence[Result]], Result] | None = None,
    ) -> Result:
        """What ``work`` gives for each part of the rows, merged. Here there is one part."""
        return work(self)

    def reduce_frames(self, work: Callable[[pd.DataFrame], Result]) -> Result:
        """Likewise for the caller's own rows, with all their columns."""
        return work(self.rows_used.whole_frame())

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

    def clusters(self, groups: Any) -> tuple[Array, pd.Index]:
        """A code from 0 for each row's cluster, and each code's label."""
        column = self.cluster_labels(groups)
        codes, units = codes_of(column, "groups"), self.observations.units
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
            raise ValueError(ONE_CLUSTER)
        return codes, pd.Index(column.unique())

    def cluster_labels(self, groups: Any) -> pd.Series:
        column = self.rows_used.for_values(groups).resolve(groups, "groups")
        if column.hasnans:
            raise ValueError(
                f"groups is missing in {first_rows(column.isna(), self.labels)}. "
                "Give every row a cluster, or leave those rows out."
            )
        return column


def codes_of(column: pd.Series, argument: str) -> Array:
    """A code from 0 for each distinct label, and -1 where it is missing."""
    codes, names = pd.factorize(column)
    if column.dtype.kind == "O" and (twins := twins_among(names)):
        warn(twins_message(argument, twins))
    return codes


def as_count(total: float) -> float:
    return int(total) if float(total).is_integer() else float(total)
