"""Sums the rows' terms through NumPy, in blocks that fit the cache.

Derivatives are formed per row in the few linear predictors, then multiplied into the design.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from smlife.estimation.likelihood.rows import Rows, RowSet
from smlife.estimation.likelihood.terms import LOWEST_SUBTRACTED, row_terms
from smlife.estimation.model.coordinates import Coordinates
from smlife.numerics import Array
from smlife.sample.matrices.sparse import SparseCovariates

_BLOCK_CELLS = 12_000
_DESIGN_CELLS = 4_000_000
_SPARSE_ROWS = 100_000
_POINTS_AT_ONCE = 96
# Up to this size, products of covariates are kept and shared by all points.
_TABULATED_CELLS = 300_000

#: Each point's value, gradient and Hessian, in the live scalars and then the slopes.
Sums = tuple[Array, Array, Array]


class Block(NamedTuple):
    """Some rows of one set at some points, with the kernels' inputs there."""

    points: slice
    row_set: RowSet
    rows: slice
    inputs: dict[str, Any]

    @property
    def shape(self) -> tuple[int, int]:
        return self.points.stop - self.points.start, self.rows.stop - self.rows.start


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
            total[block.points] += self._terms(block, 0)[0] @ block.row_set.weights[block.rows]
        return total

    def with_derivatives(self, theta: Array, multiples: Array | None = None) -> Sums:
        count, width = len(theta), self._width
        sums = np.zeros(count), np.zeros((count, width)), np.zeros((count, width, width))
        for block in self.blocks(theta):
            table = self._terms(block, 2)
            if multiples is not None:
                table *= multiples[block.points, block.row_set.source[block.rows]]
            self._accumulate(
                table, block.row_set, block.rows, [part[block.points] for part in sums]
            )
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
                    yield Block(points, row_set, rows, shared | inputs)

    def _terms(self, block: Block, order: int) -> Array:
        table = self.table(block, order)
        if block.row_set.sign < 0:
            table[0][table[0] < LOWEST_SUBTRACTED] = -np.inf
        return table

    def _accumulate(self, table: Array, row_set: RowSet, rows: slice, sums: list[Array]) -> None:
        """Add a block to the upper triangles; ``RowTerms.with_derivatives`` gives the layout."""
        value, gradient, hessian = sums
        weights, count = np.ascontiguousarray(row_set.weights[rows]), self._scalars
        end = 1 + count + len(self._triangle[0])
        totals = (table[:end].reshape(-1, len(weights)) @ weights).reshape(end, -1).T
        value += totals[:, 0]
        gradient[:, :count] += totals[:, 1 : count + 1]
        hessian[:, self._triangle[0], self._triangle[1]] += totals[:, count + 1 :]
        if not self._slices:
            return
        if self.rows.data.weights is not None or row_set.sign < 0:
            table[end:] *= weights
        covariates = {key: row_set.covariates[key][:, rows] for key in self._slices}
        for key, columns in self._slices.items():
            stacked = table[end : end + count + 1].reshape(-1, len(weights))
            products = (stacked @ covariates[key].T).reshape(count + 1, len(value), -1)
            gradient[:, columns] += products[0]
            hessian[:, :count, columns] += products[1:].transpose(1, 0, 2)
            end += count + 1
        for bend, (one, other) in zip(
            table[end:], combinations_with_replacement(self._slices, 2), strict=True
        ):
            products = _cross_products(bend, row_set, rows, one, other)
            hessian[:, self._slices[one], self._slices[other]] += products


def _cross_products(bend: Array, row_set: RowSet, rows: slice, one: str, other: str) -> Array:
    """For each point, two sets of covariates multiplied and summed over the rows with weights."""
    left, right = (row_set.covariates[key][:, rows] for key in (one, other))
    if isinstance(left, SparseCovariates) and one == other:
        return np.array([left.gram(weights) for weights in bend])
    shape = len(bend), len(left), len(right)
    if len(bend) > 1 and len(row_set) * shape[1] * shape[2] <= _TABULATED_CELLS:
        return (bend @ row_set.products(one, other)[rows]).reshape(shape)
    if isinstance(left, SparseCovariates) and not isinstance(right, SparseCovariates):
        return _cross_products(bend, row_set, rows, other, one).transpose(0, 2, 1)
    scaled = (bend[:, None] * np.asarray(left)).reshape(-1, bend.shape[1])
    return (scaled @ right.T).reshape(shape)
