"""The average of a quantity over the rows of a Dask frame, in one pass for each use of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np
import pandas as pd

from smlife.estimation.model.plan import Plan
from smlife.families.own.lost_tails import minding_lost_tails
from smlife.inference.predictions.averages import Cohort, InMemory, Mean, Merge, Work, of_cohort
from smlife.inference.predictions.averaging import row_weights
from smlife.inference.predictions.prediction_request import PredictionRequest, laws_of
from smlife.inference.predictions.row_target import RowTarget
from smlife.inference.predictions.row_values import Query
from smlife.inference.propagation.target import Method
from smlife.numerics import Array
from smlife.numerics.alerts import collected
from smlife.sample.partitions.frames import Partitions


@dataclass(frozen=True)
class InEachPartition:
    """What is asked of a partition's rows, and the name of any column of weights."""

    ask: Callable[[pd.DataFrame], PredictionRequest | None]
    column: object

    def target(self, frame: pd.DataFrame) -> RowTarget | None:
        """None if it has no row of any weight."""
        if (asked := self.ask(frame)) and (weights := row_weights(asked, self.column)).any():
            return RowTarget.of(asked, weights)
        return None

    def first_row(self, frame: pd.DataFrame, _: int) -> RowTarget | None:
        target = self.target(frame)
        return target and RowTarget(target.rows.among(slice(1)), target.query, np.ones(1))

    def warn_of_undetermined_rows(self, delta: Method, frame: pd.DataFrame, _: int) -> None:
        if target := self.target(frame):
            target.warn_of_undetermined_rows(delta)

    def mean(
        self, plan: Plan, theta: Array, task: tuple[Work, Query, Merge], frame: pd.DataFrame, _: int
    ) -> Mean | None:
        # The first pass has warned of the rows.
        with collected():
            target = self.target(frame)
        if target is None or target.weights is None:
            return None
        cohort = InMemory(laws_of(plan, theta, target.rows), target.weights, len(theta))
        return minding_lost_tails(partial(cohort.reduce, *task), attrgetter("values"))


@dataclass(frozen=True, kw_only=True)
class PartitionedAverage(RowTarget):
    """``rows`` holds only the first, which shows the form of the laws."""

    partitions: Partitions
    each: InEachPartition

    @classmethod
    def over(cls, partitions: Partitions, each: InEachPartition) -> PartitionedAverage:
        found = partitions.reduce(each.first_row, _first)
        if found.result is None:
            raise ValueError("average=True needs rows with some weight, and the frame has none")
        found.warn()
        return cls(**vars(found.result), partitions=partitions, each=each)

    def mean(self, plan: Plan, theta: Array, query: Query) -> tuple[Array, Array]:
        return of_cohort(_InPartitions(self, plan, theta, len(theta)), theta, query)

    def warn_of_undetermined_rows(self, delta: Method) -> None:
        self.partitions.reduce(partial(self.each.warn_of_undetermined_rows, delta), _first).warn()


@dataclass(frozen=True)
class _InPartitions(Cohort):
    target: PartitionedAverage
    plan: Plan
    theta: Array
    size: int

    def reduce(self, work: Work, query: Query, merge: Merge) -> Mean | None:
        mean = partial(self.target.each.mean, self.plan, self.theta, (work, query, merge))
        found = self.target.partitions.reduce(mean, merge)
        found.warn()
        return found.result


def _first(targets: Sequence[RowTarget]) -> RowTarget:
    return targets[0]
