"""The log-likelihood with its exact score and Hessian, for many points at once.

Values are those of log time; ``Rows.log_jacobian`` converts.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from smlife.estimation.likelihood.admitted import Admission
from smlife.estimation.likelihood.blocks import Block, BlockSums, StackedBlocks, Sums
from smlife.estimation.likelihood.exposure import ExposureSums
from smlife.estimation.likelihood.frailty import GroupSums, frailty_sums
from smlife.estimation.likelihood.fused import MOST_SLOPES, FusedSums, can_fuse
from smlife.estimation.likelihood.partitioned import PartitionedRows, PartitionSums
from smlife.estimation.likelihood.rows import LOG_T, Rows
from smlife.estimation.likelihood.stacked import MOST_ROWS, RowsOfPoints, Samples
from smlife.estimation.model.coordinates import Coordinates
from smlife.families.evaluator import evaluator
from smlife.numerics import Array
from smlife.numerics.caching import cached_property


class Evaluation(NamedTuple):
    """One entry per point. A point that cannot be evaluated has the value -inf."""

    value: Array
    gradient: Array
    hessian: Array

    @classmethod
    def checked(cls, value: Array, gradient: Array, hessian: Array) -> Evaluation:
        total = np.add.reduce
        usable = np.isfinite(value + total(gradient, 1) + total(hessian, (1, 2)))
        return cls(np.where(usable, value, -np.inf), gradient, hessian)


class Likelihood:
    def __init__(self, coordinates: Coordinates, rows: Rows) -> None:
        self.coordinates, self.rows = coordinates, rows
        self.admission = Admission(coordinates, rows)

    @property
    def kind(self) -> Hashable:
        """The same for likelihoods that can be ``stacked``, and None if this one cannot."""
        coordinates, rows = self.coordinates, self.rows
        is_small = (
            len(rows.data) <= MOST_ROWS and coordinates.size - len(coordinates.names) <= MOST_SLOPES
        )
        if self._special_sums or type(rows) is not Rows or not is_small:
            return None
        shifts = (own.tobytes() for own in coordinates.origin_shifts.values())
        return coordinates.mapping, *coordinates.scaling.mean_offsets.items(), *shifts

    @property
    def held_inputs(self) -> Mapping[str, Array]:
        """The constants in which those of one kind may differ."""
        return self.coordinates.held_inputs

    def among(self, points: Array | slice) -> Likelihood:
        """For some of the points that it was made for, if it was made for any."""
        return self

    def admits(self, theta: Array) -> Array | bool:
        return self.admission(theta)

    @np.errstate(all="ignore")
    def value(self, theta: Array) -> Array:
        total = self._fastest.values(theta)
        return np.where(np.isfinite(total) & self.admits(theta), total, -np.inf)

    @np.errstate(all="ignore")
    def __call__(self, theta: Array) -> Evaluation:
        value, gradient, hessian = self._folded(self._fastest.with_derivatives(theta))
        return Evaluation(np.where(self.admits(theta), value, -np.inf), gradient, hessian)

    @np.errstate(all="ignore")
    def by_row(self, theta: Array) -> tuple[Array, Array]:
        """Each row's log-likelihood on the time scale and its score at one point, unweighted."""
        if isinstance(self._fastest, GroupSums):
            values, scores = self._fastest.by_row(theta)
            return values, scores @ self._fold if scores.shape[1] > len(theta) else scores
        count = len(self.rows.data)
        values, scores = np.zeros(count), np.zeros((count, self.coordinates.size))
        for block in self._sums.blocks(theta[None]):
            (terms, slopes), row_set, rows = self._sums.row_scores(block), block.row_set, block.rows
            if row_set.kind == "exact":
                terms -= row_set.log_t[rows] + self.rows.scaling.centre
            values[row_set.source[rows]] += row_set.sign * terms
            scores[row_set.source[rows]] += row_set.sign * slopes
        return values, scores

    @np.errstate(all="ignore")
    def row_information(self, theta: Array) -> Array:
        """What each row tells about the main linear predictor at one point, unweighted."""
        information = np.zeros(len(self.rows.data))
        for block in self._sums.blocks(theta[None]):
            kernel = self._sums.terms.bend_in_predictor(block.row_set.term)
            bend = kernel.table(block.inputs, block.shape)[1, 0]
            information[block.row_set.source[block.rows]] -= block.row_set.sign * bend
        return information

    @np.errstate(all="ignore")
    def event_peaks(self, theta: Array, width: Array) -> tuple[Array, Array]:
        """The log density of log time at each exact event, and its least fall ``width`` away.

        Both are points by events.
        """
        row_set = self.rows.exact
        assert row_set is not None
        found = np.empty((2, len(theta), len(row_set)))
        for block in self._sums.blocks(theta, [row_set]):
            found[:, block.points, block.rows] = self._peaks_in(block, width[block.points])
        return found[0], found[1]

    def steepest_peak(self, theta: Array, width: Array) -> Array:
        """The greatest of those falls at each point."""
        if self.rows.exact is None:
            return np.zeros(len(theta))
        return np.fmax.reduce(self.event_peaks(theta, width)[1], axis=1)

    def _peaks_in(self, block: Block, width: Array) -> tuple[Array, Array]:
        log_t = block.inputs[LOG_T] + np.multiply.outer([0, -1, 1], width)[..., None]
        three = block._replace(inputs=block.inputs | {LOG_T: log_t}, shape=(3, *block.shape))
        density, before, after = np.fmax(self._log_density(three), -np.inf)
        return density, density - np.maximum(before, after)

    def _log_density(self, block: Block) -> Array:
        """Averaged over a frailty, unless that moves time, which would hide any spike."""
        structure, mapping = self.coordinates.structure, self.coordinates.mapping
        if not structure.has_frailty or structure.frailty_effect == "aft":
            return self._sums.table(block, 0)[0]
        links = dict(zip(mapping.family.names, mapping.row_links(block.inputs), strict=True))
        return evaluator(structure.marginal)("log_density", block.inputs[LOG_T], links)

    @cached_property
    def _sums(self) -> BlockSums:
        kind = BlockSums if self.rows.data.units is None else ExposureSums
        return kind(self.coordinates, self.rows)

    @cached_property
    def _fastest(self) -> BlockSums | FusedSums | PartitionSums:
        if self._special_sums:
            return self._special_sums()
        if self.rows.data.units is None and can_fuse(self.coordinates, self.rows.row_sets):
            return FusedSums(self.coordinates, self.rows)
        if self.kind is None:
            return self._sums
        # With the same digits as among other samples.
        rows = RowsOfPoints(Samples.of([self.rows], {}), np.zeros(0, dtype=int))
        return StackedBlocks(self.coordinates, rows)

    @property
    def _special_sums(self) -> Callable[[], GroupSums | PartitionSums] | None:
        """What makes them, where the likelihood is no plain sum over the rows at hand."""
        if isinstance(self.rows, PartitionedRows):
            return partial(PartitionSums, self.coordinates, self.rows)
        if self.coordinates.structure.has_frailty:
            return partial(frailty_sums, self.coordinates, self.rows)
        return None

    def _folded(self, sums: Sums) -> Evaluation:
        """In the coordinates, of which the shifts among the scalars are linear functions."""
        value, gradient, hessian = sums
        if gradient.shape[1] > self.coordinates.size:
            gradient = (gradient[:, None] @ self._fold)[:, 0]
            hessian = self._fold.T @ hessian @ self._fold
        return Evaluation.checked(value, gradient, hessian)

    @cached_property
    def _fold(self) -> Array:
        slopes = np.eye(self.coordinates.size)[len(self.coordinates.names) :]
        return np.vstack([self.coordinates.scalar_jacobian, slopes])
