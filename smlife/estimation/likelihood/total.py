"""The log-likelihood with its exact score and Hessian, for many points at once.

Values are those of log time; ``Rows.log_jacobian`` converts.
"""

from typing import NamedTuple

import numpy as np

from smlife.estimation.likelihood.admitted import Admission
from smlife.estimation.likelihood.blocks import Block, BlockSums, Sums
from smlife.estimation.likelihood.exposure import ExposureSums
from smlife.estimation.likelihood.frailty import GroupSums, frailty_sums
from smlife.estimation.likelihood.fused import FusedSums, can_fuse
from smlife.estimation.likelihood.partitioned import PartitionedRows, PartitionSums
from smlife.estimation.likelihood.rows import LOG_T, Rows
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
    def checked(cls, value: Array, gradient: Array, hessian: Array) -> "Evaluation":
        total = np.add.reduce
        usable = np.isfinite(value + total(gradient, 1) + total(hessian, (1, 2)))
        return cls(np.where(usable, value, -np.inf), gradient, hessian)


class Likelihood:
    def __init__(self, coordinates: Coordinates, rows: Rows) -> None:
        self.coordinates, self.rows = coordinates, rows
        self.admission = Admission(coordinates, rows)

    @np.errstate(all="ignore")
    def value(self, theta: Array) -> Array:
        total = self._fastest.values(theta)
        return np.where(np.isfinite(total) & self.admission(theta), total, -np.inf)

    @np.errstate(all="ignore")
    def __call__(self, theta: Array) -> Evaluation:
        value, gradient, hessian = self._folded(self._fastest.with_derivatives(theta))
        return Evaluation(np.where(self.admission(theta), value, -np.inf), gradient, hessian)

    @np.errstate(all="ignore")
    def reweighted(self, theta: Array, multiples: Array) -> Evaluation:
        """The plain likelihood, with a row of ``multiples`` of the rows' weights for each point."""
        return self._folded(self._sums.with_derivatives(theta, multiples))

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
    def event_log_density(self, theta: Array, shift: float = 0.0) -> Array:
        """The log density of log time at each exact event, moved by ``shift``: points by events."""
        row_set = self.rows.exact
        assert row_set is not None
        density = np.empty((len(theta), len(row_set)))
        for block in self._sums.blocks(theta, [row_set]):
            block.inputs[LOG_T] = block.inputs[LOG_T] + shift
            density[block.points, block.rows] = self._log_density(block)
        return np.fmax(density, -np.inf)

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
        if isinstance(self.rows, PartitionedRows):
            return PartitionSums(self.coordinates, self.rows)
        if self.coordinates.structure.has_frailty:
            return frailty_sums(self.coordinates, self.rows)
        fuses = self.rows.data.units is None and can_fuse(self.coordinates, self.rows)
        return FusedSums(self.coordinates, self.rows) if fuses else self._sums

    def _folded(self, sums: Sums) -> Evaluation:
        """In the coordinates, of which the shifts among the scalars are linear functions."""
        value, gradient, hessian = sums
        if gradient.shape[1] > self.coordinates.size:
            gradient, hessian = gradient @ self._fold, self._fold.T @ hessian @ self._fold
        return Evaluation.checked(value, gradient, hessian)

    @cached_property
    def _fold(self) -> Array:
        slopes = np.eye(self.coordinates.size)[len(self.coordinates.names) :]
        return np.vstack([self.coordinates.scalar_jacobian, slopes])
