"""Rows whose sums are taken in the partitions of a Dask frame, one pass for each."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from smlife.estimation.likelihood.blocks import BlockSums, Sums
from smlife.estimation.likelihood.fused import FusedSums, can_fuse
from smlife.estimation.likelihood.rows import Result, Rows, spread_from
from smlife.estimation.model.coordinates import Coordinates
from smlife.estimation.model.scaling import Scaling
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.partitions.frames import added
from smlife.sample.partitions.sample import PartitionedSample, needs_all_rows
from smlife.sample.rows.observations import Observations
from smlife.sample.rows.sample import Sample


class PartitionedRows(Rows):
    """Its ``data`` and ``row_sets`` are a weighted sample, for starts and for a look at a peak.

    ``change`` turns a partition's observations into those of the model.
    """

    def __init__(
        self,
        sample: PartitionedSample,
        change: Callable[[Observations], Observations],
        scaling: Scaling,
    ) -> None:
        super().__init__(change(sample.outline), scaling)
        self._sample, self._change, totals = sample, change, sample.survey.totals
        self.total, self.events = totals.weight, totals.events
        self.log_jacobian = -totals.log_exact_times

    def reduce(
        self, work: Callable[[Rows], Result], merge: Callable[[Sequence[Result]], Result] = added
    ) -> Result:
        return self._sample.reduce(partial(_on_rows, work, self._change, self.scaling), merge)

    @cached_property
    def as_lives(self) -> Rows:
        return self

    @cached_property
    def copies(self) -> float:
        """The sample's weights tell of the rows left out, not of repeated ones."""
        return 1.0

    def spread_of_all(self, net_of_slopes: bool) -> float:
        slopes = self.reduce(_weighted_slopes) / self.total if net_of_slopes else None
        near = self.measure(slopes)[0]
        sums = self.reduce(partial(_residual_sums, slopes, self.censored_share, near))
        return spread_from(sums[2] / sums[0] - (sums[1] / sums[0]) ** 2)

    def per_observation(self, values: Array) -> Array:
        raise needs_all_rows()


class PartitionSums:
    def __init__(self, coordinates: Coordinates, rows: PartitionedRows) -> None:
        self.coordinates, self.rows = coordinates, rows

    def values(self, theta: Array) -> Array:
        if not len(theta):
            return np.zeros(0)
        return self.rows.reduce(partial(_values, self.coordinates, theta))

    def with_derivatives(self, theta: Array) -> Sums:
        if not len(theta):
            return BlockSums(self.coordinates, self.rows).with_derivatives(theta)
        return self.rows.reduce(partial(_with_derivatives, self.coordinates, theta))


def _on_rows(
    work: Callable[[Rows], Any],
    change: Callable[[Observations], Observations],
    scaling: Scaling,
    sample: Sample,
) -> Any:
    with np.errstate(all="ignore"):
        rows = Rows(change(sample.observations), scaling)
        return work(rows) if rows.row_sets else None


def _sums(coordinates: Coordinates, rows: Rows) -> BlockSums | FusedSums:
    return (FusedSums if can_fuse(coordinates, rows.row_sets) else BlockSums)(coordinates, rows)


def _values(coordinates: Coordinates, theta: Array, rows: Rows) -> Array:
    return _sums(coordinates, rows).values(theta)


def _with_derivatives(coordinates: Coordinates, theta: Array, rows: Rows) -> Sums:
    return _sums(coordinates, rows).with_derivatives(theta)


def _weighted_slopes(rows: Rows) -> Array:
    return rows.least_squares * rows.total


def _residual_sums(slopes: Array | None, share: float, origin: float, rows: Rows) -> Array:
    """Their weight, and their first two moments about an origin near their mean."""
    parts = rows.weighted_residuals(slopes, share)
    return added([f * (w @ np.vander(values - origin, 3, True)) for values, w, f in parts])
