"""The log-likelihood with its exact score and Hessian, for many points at once.

Derivatives are formed per row in the few linear predictors, then multiplied into the design, in
blocks that fit the cache. Values are those of log time; ``Rows.log_jacobian`` converts.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from smlife.estimation.likelihood.rows import LOG_T, Group, Rows
from smlife.estimation.likelihood.terms import row_terms
from smlife.estimation.model.coordinates import Coordinates
from smlife.numerics import Array
from smlife.numerics.kernel import Kernel
from smlife.sample.sparse import SparseCovariates

_BLOCK_CELLS = 12_000
_DESIGN_CELLS = 4_000_000
_SPARSE_ROWS = 100_000
_POINTS_AT_ONCE = 96
# Up to this size, products of covariates are kept and shared by all points.
_TABULATED_CELLS = 300_000
# Truncation subtracts terms. Once they are this large per row, the difference is rounding error.
_CANCELLATION = 1e6


class Evaluation(NamedTuple):
    """One entry per point. A point that cannot be evaluated has the value -inf."""

    value: Array
    gradient: Array
    hessian: Array

    @classmethod
    def checked(cls, value: Array, gradient: Array, hessian: Array) -> "Evaluation":
        usable = np.isfinite(value + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))
        return cls(np.where(usable, value, -np.inf), gradient, hessian)


class Likelihood:
    def __init__(self, coordinates: Coordinates, rows: Rows) -> None:
        self.coordinates, self.rows = coordinates, rows
        self.terms = row_terms(coordinates.mapping)
        self._scalars = count = len(self.terms.live_scalars)
        self._triangle = np.triu_indices(count)
        # While summing, the slopes follow the scalars, of which some may be shifts.
        extra = count - len(coordinates.names)
        self._slices = {
            k: slice(s.start + extra, s.stop + extra) for k, s in coordinates.slices.items()
        }
        self._width = coordinates.size + extra
        self._fold = None
        if extra:
            slopes = np.eye(coordinates.size)[len(coordinates.names) :]
            self._fold = np.vstack([coordinates.scalar_jacobian, slopes])

    def value(self, theta: Array) -> Array:
        total = np.zeros(len(theta))
        with np.errstate(all="ignore"):
            for points, group, rows, inputs in self._blocks(theta):
                [term] = self.terms.kernel(group.kind, 0)(inputs)
                total[points] += _checked(np.atleast_2d(term), group) @ group.weights[rows]
        return np.where(np.isfinite(total), total, -np.inf)

    def __call__(self, theta: Array) -> Evaluation:
        return self.reweighted(theta, None)

    def reweighted(self, theta: Array, multiples: Array | None) -> Evaluation:
        """The plain likelihood, with a row of ``multiples`` of the rows' weights for each point."""
        count, width = len(theta), self._width
        sums = Evaluation(
            np.zeros(count), np.zeros((count, width)), np.zeros((count, width, width))
        )
        with np.errstate(all="ignore"):
            for points, group, rows, inputs in self._blocks(theta):
                kernel = self.terms.kernel(group.kind, 2)
                table = tabulate(kernel, inputs, (len(theta[points]), rows.stop - rows.start))
                table[0] = _checked(table[0], group)
                if multiples is not None:
                    table *= multiples[points, group.source[rows]]
                self._accumulate(table, group, rows, Evaluation(*(part[points] for part in sums)))
            value, gradient, hessian = sums
            hessian = np.where(np.tri(width, dtype=bool), hessian.transpose(0, 2, 1), hessian)
            if self._fold is not None:
                gradient, hessian = gradient @ self._fold, self._fold.T @ hessian @ self._fold
            return Evaluation.checked(value, gradient, hessian)

    def by_row(self, theta: Array) -> tuple[Array, Array]:
        """Each row's log-likelihood on the time scale and its score at one point, unweighted."""
        count = len(self.rows.data)
        values, scores = np.zeros(count), np.zeros((count, self.coordinates.size))
        with np.errstate(all="ignore"):
            for _, group, rows, inputs in self._blocks(theta[None]):
                kernel = self.terms.kernel(group.kind, 1)
                table = tabulate(kernel, inputs, (1, rows.stop - rows.start))[:, 0]
                if group.kind == "exact":
                    table[0] -= group.log_t[rows] + self.rows.scaling.centre
                covariates = {key: group.covariates[key][:, rows] for key in self._slices}
                values[group.source[rows]] += group.sign * table[0]
                scores[group.source[rows]] += group.sign * self.coordinates.chain(
                    table[1:], covariates
                )
        return values, scores

    def row_information(self, theta: Array) -> Array:
        """What each row tells about the main linear predictor at one point, unweighted."""
        information = np.zeros(len(self.rows.data))
        # The predictors' triangle comes last, and the main predictor is its first.
        place = -len(self._slices) * (len(self._slices) + 1) // 2
        with np.errstate(all="ignore"):
            for _, group, rows, inputs in self._blocks(theta[None]):
                kernel = self.terms.kernel(group.kind, 2)
                table = tabulate(kernel, inputs, (1, rows.stop - rows.start))
                information[group.source[rows]] -= group.sign * table[place, 0]
        return information

    def event_log_density(self, theta: Array, shift: float = 0.0) -> Array:
        """The log density of log time at each exact event, moved by ``shift``: points by events."""
        group = self.rows.exact
        assert group is not None
        density = np.empty((len(theta), len(group)))
        with np.errstate(all="ignore"):
            for points, _, rows, inputs in self._blocks(theta, [group]):
                inputs[LOG_T] = inputs[LOG_T] + shift
                density[points, rows] = self.terms.kernel("exact", 0)(inputs)[0]
        return np.fmax(density, -np.inf)

    def _blocks(
        self, theta: Array, groups: list[Group] | None = None
    ) -> Iterator[tuple[slice, Group, slice, dict[str, Any]]]:
        for first in range(0, len(theta), _POINTS_AT_ONCE):
            points = slice(first, first + _POINTS_AT_ONCE)
            some = theta[points]
            shared = self.coordinates.inputs(some)
            most = max(min(_BLOCK_CELLS, _DESIGN_CELLS // max(self._width, 1)) // len(some), 32)
            for group in groups or self.rows.groups:
                # Each block of a sparse design costs as much as a whole one.
                longest = _SPARSE_ROWS // len(some) if group.is_sparse else most
                size = -(-len(group) // -(-len(group) // longest))
                for start in range(0, len(group), size):
                    rows = slice(start, min(start + size, len(group)))
                    inputs = self.coordinates.row_inputs(
                        some, group.covariates, group.offsets, rows
                    )
                    inputs |= {name: column[rows] for name, column in group.columns.items()}
                    yield points, group, rows, shared | inputs

    def _accumulate(self, table: Array, group: Group, rows: slice, sums: Evaluation) -> None:
        """Add a block to the upper triangles; ``RowTerms.with_derivatives`` gives the layout."""
        value, gradient, hessian = sums
        weights, count = np.ascontiguousarray(group.weights[rows]), self._scalars
        end = 1 + count + len(self._triangle[0])
        totals = (table[:end].reshape(-1, len(weights)) @ weights).reshape(end, -1).T
        value += totals[:, 0]
        gradient[:, :count] += totals[:, 1 : count + 1]
        hessian[:, self._triangle[0], self._triangle[1]] += totals[:, count + 1 :]
        if not self._slices:
            return
        if self.rows.data.weights is not None or group.sign < 0:
            table[end:] *= weights
        covariates = {key: group.covariates[key][:, rows] for key in self._slices}
        for key, columns in self._slices.items():
            stacked = table[end : end + count + 1].reshape(-1, len(weights))
            products = (stacked @ covariates[key].T).reshape(count + 1, len(value), -1)
            gradient[:, columns] += products[0]
            hessian[:, :count, columns] += products[1:].transpose(1, 0, 2)
            end += count + 1
        for bend, (one, other) in zip(
            table[end:], combinations_with_replacement(self._slices, 2), strict=True
        ):
            products = _cross_products(bend, group, rows, one, other)
            hessian[:, self._slices[one], self._slices[other]] += products


def _cross_products(bend: Array, group: Group, rows: slice, one: str, other: str) -> Array:
    """For each point, two sets of covariates multiplied and summed over the rows with weights."""
    left, right = (group.covariates[key][:, rows] for key in (one, other))
    if isinstance(left, SparseCovariates) and one == other:
        return np.array([left.gram(weights) for weights in bend])
    shape = len(bend), len(left), len(right)
    if len(bend) > 1 and len(group) * shape[1] * shape[2] <= _TABULATED_CELLS:
        return (bend @ group.products(one, other)[rows]).reshape(shape)
    if isinstance(left, SparseCovariates) and not isinstance(right, SparseCovariates):
        return _cross_products(bend, group, rows, other, one).transpose(0, 2, 1)
    scaled = (bend[:, None] * np.asarray(left)).reshape(-1, bend.shape[1])
    return (scaled @ right.T).reshape(shape)


def tabulate(kernel: Kernel, inputs: dict[str, Any], shape: tuple[int, ...]) -> Array:
    """A value and its derivatives, stacked. Cells that met 0 times infinity are done again."""
    outputs = kernel(inputs)
    table = np.empty((len(outputs), *shape))
    for k, output in enumerate(outputs):
        table[k] = output
    undefined = np.isnan(table.sum(axis=0))
    if undefined.any():
        undefined &= np.isfinite(table[0]).all(axis=-1, keepdims=True) if len(shape) > 1 else True
        if undefined.any():
            cells = {k: np.broadcast_to(inputs[k], shape)[undefined] for k in kernel.inputs}
            for k, output in enumerate(kernel.with_exact_zeros(cells)):
                table[k][undefined] = output
    return table


def _checked(term: Array, group: Group) -> Array:
    return term if group.sign > 0 else np.where(term < -_CANCELLATION, np.nan, term)
