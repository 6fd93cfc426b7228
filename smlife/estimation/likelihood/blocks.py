"""Sums the rows' terms through NumPy, in blocks that fit the cache.

Derivatives are formed per row in the few linear predictors, then multiplied into the design.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from smlife.estimation.likelihood.rows import Rows, RowSet
from smlife.estimation.likelihood.stacked import RowsOfPoints, StackedSet
from smlife.estimation.likelihood.terms import LOWEST_SUBTRACTED, row_terms
from smlife.estimation.model.coordinates import Coordinates
from smlife.numerics import Array
from smlife.sample.matrices.sparse import SparseCovariates

_BLOCK_CELLS, _STACKED_CELLS = 12_000, 8000
_DESIGN_CELLS = 4_000_000
_SPARSE_ROWS = 100_000
_POINTS_AT_ONCE = 96
# Up to this size, products of covariates are kept and shared by all points.
_TABULATED_CELLS = 300_000

#: Each point's value, gradient and Hessian, in the live scalars and then the slopes.
Sums = tuple[Array, Array, Array]


class Block(NamedTuple):
    """Some rows of one set at some points, with the kernels' inputs there."""

    points: slice | Array
    row_set: RowSet
    rows: slice
    inputs: dict[str, Any]
    #: Points by rows.
    shape: tuple[int, ...]


class BlockSums:
    def __init__(self, coordinates: Coordinates, rows: Rows) -> None:
        self.coordinates, self.rows = coordinates, rows
        self.terms = row_terms(coordinates.mapping)
        self._scalars = count = len(self.terms.live_scalars)
        self._triangle = self.terms.triangle
        # While summing, the slopes follow the scalars, of which some may be shifts.
        extra = count - len(coordinates.names)
        self._slices = {
            k: slice(s.start + extra, s.stop + extra) for k, s in coordinates.slices.items()
        }
        self._width = coordinates.size + extra

    def values(self, theta: Array) -> Array:
        total = np.zeros(len(theta))
        for block in self.blocks(theta):
            weights = block.row_set.weights[..., None, block.rows]
            total[block.points] += _summed(self._terms(block, 0), weights)[0, :, 0]
        return total

    def with_derivatives(self, theta: Array) -> Sums:
        count, width = len(theta), self._width
        sums = np.zeros(count), np.zeros((count, width)), np.zeros((count, width, width))
        for block in self.blocks(theta):
            parts = [own[block.points] for own in sums]
            self._accumulate(self._terms(block, 2), block.row_set, block.rows, parts)
            for own, part in zip(sums, parts, strict=True):
                own[block.points] = part
        value, gradient, hessian = sums
        below = np.arange(width)[:, None] > np.arange(width)
        return value, gradient, np.where(below, hessian.transpose(0, 2, 1), hessian)

    def row_scores(self, block: Block) -> tuple[Array, Array]:
        """Each row's term at one point, and its gradient in the coordinates."""
        table = self.table(block, 1)[:, 0]
        covariates = {key: block.row_set.covariates[key][:, block.rows] for key in self._slices}
        return table[0], self.coordinates.chain(table[1:], covariates)

    def table(self, block: Block, order: int) -> Array:
        """The outputs of ``RowTerms.kernel``, by points and rows."""
        return self.terms.kernel(block.row_set.term, order).table(block.inputs, block.shape)

    def blocks(self, theta: Array, row_sets: list[RowSet] | None = None) -> Iterator[Block]:
        for first in range(0, len(theta), _POINTS_AT_ONCE):
            points = slice(first, min(first + _POINTS_AT_ONCE, len(theta)))
            some = theta[points]
            shared = self.coordinates.inputs(some)
            most = max(min(_BLOCK_CELLS, _DESIGN_CELLS // max(self._width, 1)) // len(some), 32)
            for row_set in row_sets or self.rows.row_sets:
                # Each block of a sparse design costs as much as a whole one.
                longest = _SPARSE_ROWS // len(some) if row_set.is_sparse else most
                size = -(-len(row_set) // -(-len(row_set) // longest))
                for start in range(0, len(row_set), size):
                    rows = slice(start, min(start + size, len(row_set)))
                    inputs = self.coordinates.row_inputs(
                        some, row_set.covariates, row_set.offsets, rows
                    )
                    inputs |= {name: column[rows] for name, column in row_set.columns.items()}
                    yield Block(
                        points, row_set, rows, shared | inputs, (len(some), rows.stop - start)
                    )

    def _terms(self, block: Block, order: int) -> Array:
        table = self.table(block, order)
        if block.row_set.sign < 0:
            table[0][table[0] < LOWEST_SUBTRACTED] = -np.inf
        return table

    def _accumulate(self, table: Array, row_set: RowSet, rows: slice, sums: list[Array]) -> None:
        """Add a block to the upper triangles; ``RowTerms.with_derivatives`` gives the layout."""
        value, gradient, hessian = sums
        weights, count = np.ascontiguousarray(row_set.weights[..., rows]), self._scalars
        end = 1 + count + len(self._triangle[0])
        totals = _summed(table[:end], weights[..., None, :])[..., 0].T
        value += totals[:, 0]
        gradient[:, :count] += totals[:, 1 : count + 1]
        hessian[:, self._triangle[0], self._triangle[1]] += totals[:, count + 1 :]
        if not self._slices:
            return
        table[end:] *= weights
        for key, columns in self._slices.items():
            products = _summed(table[end : end + count + 1], _covariates(row_set, key, rows))
            gradient[:, columns] += products[0]
            hessian[:, :count, columns] += products[1:].transpose(1, 0, 2)
            end += count + 1
        for bend, (one, other) in zip(
            table[end:], combinations_with_replacement(self._slices, 2), strict=True
        ):
            products = _cross_products(bend, row_set, rows, one, other)
            hessian[:, self._slices[one], self._slices[other]] += products


class StackedBlocks(BlockSums):
    """For points on small samples, which need not be the same."""

    def __init__(self, coordinates: Coordinates, rows: RowsOfPoints) -> None:
        super().__init__(coordinates, rows.samples.members[0])
        self._samples, self._owner = rows

    def blocks(
        self, theta: Array, row_sets: Sequence[RowSet | StackedSet] | None = None
    ) -> Iterator[Block]:
        coordinates, shared = self.coordinates, self.coordinates.inputs(theta)
        owner = self._owner if len(self._samples.members) > 1 else np.zeros(len(theta), dtype=int)
        for stacked in row_sets or self._samples.sets:
            assert isinstance(stacked, StackedSet)
            for points, own in stacked.in_blocks(owner, _STACKED_CELLS):
                some = theta[points]
                inputs = {k: v[points] if v.ndim else v for k, v in shared.items()} | {
                    **own.columns
                }
                inputs |= coordinates.row_inputs(some, own.covariates, own.offsets)
                yield Block(points, own, slice(None), inputs, (len(some), len(own)))


def _covariates(row_set: RowSet, key: str, rows: slice) -> Array:
    own = row_set.covariates[key]
    return own if own.ndim == 3 else own[:, rows]


def _summed(table: Array, factors: Array) -> Array:
    """Outputs by points by factors, summed over the rows. Factors may have points first."""
    if factors.ndim == 3:
        return (table.swapaxes(0, 1) @ factors.swapaxes(1, 2)).swapaxes(0, 1)
    return (table.reshape(-1, table.shape[2]) @ factors.T).reshape(*table.shape[:2], -1)


def _cross_products(bend: Array, row_set: RowSet, rows: slice, one: str, other: str) -> Array:
    """For each point, two sets of covariates multiplied and summed over the rows with weights."""
    left, right = (_covariates(row_set, key, rows) for key in (one, other))
    if left.ndim == 3:
        return (bend[:, None] * left) @ right.swapaxes(1, 2)
    if isinstance(left, SparseCovariates) and one == other:
        return np.array([left.gram(weights) for weights in bend])
    shape = len(bend), len(left), len(right)
    if len(bend) > 1 and len(row_set) * shape[1] * shape[2] <= _TABULATED_CELLS:
        return (bend @ row_set.products(one, other)[rows]).reshape(shape)
    if isinstance(left, SparseCovariates) and not isinstance(right, SparseCovariates):
        return _cross_products(bend, row_set, rows, other, one).transpose(0, 2, 1)
    scaled = (bend[:, None] * np.asarray(left)).reshape(-1, bend.shape[1])
    return (scaled @ right.T).reshape(shape)
