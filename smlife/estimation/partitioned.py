"""The workspace of a Dask frame, which knows its rows only by their sums and a sample."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from smlife.estimation.likelihood.partitioned import PartitionedRows
from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.plan import Plan, Split, free_columns, reduce_designs, reduced
from smlife.estimation.model.scaling import Scaling
from smlife.estimation.optimise.climbs import ROUNDS
from smlife.estimation.search.large import search_on
from smlife.estimation.search.partitioned import PartitionedSearch
from smlife.estimation.search.search import Search
from smlife.estimation.workspace import Workspace
from smlife.numerics import Array
from smlife.sample.matrices.basis import Basis
from smlife.sample.matrices.moments import stacked_triangle, triangle
from smlife.sample.partitions.sample import AnySample, PartitionedSample, needs_all_rows
from smlife.sample.rows.observations import MAIN, Observations, Picks
from smlife.sample.rows.sample import Sample
from smlife.scope.features import Feature


def workspace_for(sample: AnySample) -> Workspace:
    if isinstance(sample, PartitionedSample):
        return PartitionedWorkspace(sample)
    return Workspace(sample.observations)


class PartitionedWorkspace(Workspace):
    """``picks`` lead, in turn, from the sample's designs to its own."""

    features = frozenset({Feature.DASK})

    def __init__(self, sample: PartitionedSample, picks: tuple[Picks, ...] = ()) -> None:
        super().__init__(_changed(picks, None, sample.outline))
        self._sample, self._picks, self._moments = sample, picks, sample.survey.moments
        for own in picks:
            self._moments = {k: self._moments[key].take(chosen) for k, (key, chosen) in own.items()}

    def __reduce__(self) -> tuple[object, ...]:
        return PartitionedWorkspace, (self._sample, self._picks)

    @property
    def data(self) -> Observations:
        raise needs_all_rows()

    def afresh(self) -> Workspace:
        return PartitionedWorkspace(self._sample, self._picks)

    def picked(self, picks: Picks) -> Workspace:
        return PartitionedWorkspace(self._sample, (*self._picks, picks))

    def subjects(self) -> Array | None:
        self._sample.warn_of_periods(
            "A penalty, and the knots of a spline on time, are taken at the covariates' mean"
        )
        return None

    @property
    def has_periods(self) -> bool:
        return False

    def new_search(self, plan: Plan, effort: float, rounds: Sequence[int] = ROUNDS) -> Search:
        kind = search_on if self._sample.survey.sketch.is_whole else PartitionedSearch
        return kind(self.rows(plan), effort, rounds)

    def _basis(self, key: str, free: list[int]) -> Basis:
        def triangle_about(mean: Array) -> Array:
            work = partial(_triangle, partial(_changed, self._picks, None), key, free, mean)
            return self._sample.reduce(work, stacked_triangle)

        return Basis.of_moments(self._moments[key].take(free), triangle_about)

    def _scaling(self, splits: Mapping[str, Split], bases: Mapping[str, Basis]) -> Scaling:
        totals, has_offset = self._sample.survey.totals, MAIN in self.outline.offsets
        means = {key: moments.mean[None] for key, moments in self._moments.items()}
        offsets = {MAIN: np.array([totals.offset / totals.weight])} if has_offset else {}
        shifts = {k: float(v[0]) for k, v in reduce_designs(splits, means, offsets)[1].items()}
        return Scaling(totals.log_times / totals.timed, bases, shifts, self.outline.first_failure)

    def _rows(self, plan: Plan) -> Rows:
        if self._sample.survey.sketch.is_whole:
            return super()._rows(plan)
        change = partial(_changed, self._picks, plan.splits)
        return PartitionedRows(self._sample, change, plan.scaling)


def _changed(
    picks: tuple[Picks, ...], splits: Mapping[str, Split] | None, data: Observations
) -> Observations:
    for own in picks:
        data = data.picked(own)
    return data if splits is None else reduced(data, splits)


def _triangle(
    change: Callable[[Observations], Observations],
    key: str,
    free: list[int],
    mean: Array,
    sample: Sample,
) -> Array:
    data = change(sample.observations)
    return triangle(free_columns(data.designs[key], free), data.weights, mean)
