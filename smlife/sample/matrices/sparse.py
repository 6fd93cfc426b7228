"""A wide design that is mostly zeros, as a factor of many levels makes, kept in that form.

Centring and decorrelating would fill it. So both are applied to the small results of its products.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from smlife.numerics import Array

_FEWEST_COLUMNS, _MOST_FILLED, _ROWS_TRIED = 100, 0.1, 500


def is_sparse(design: Array) -> bool:
    if design.shape[1] < _FEWEST_COLUMNS or not len(design):
        return False
    some = design[:: -(-len(design) // _ROWS_TRIED)]
    return bool(np.count_nonzero(some) < _MOST_FILLED * some.size)


class Centred(NamedTuple):
    """The design less its column means is ``matrix - rest``."""

    matrix: Any
    rest: Array

    @classmethod
    def of(cls, design: Array, mean: Array) -> Centred:
        columns, rest = [], mean.copy()
        for k, column in enumerate(design.T):
            rows = np.flatnonzero(column != 0)
            if 2 * len(rows) > len(column):
                # A full column may lie far from 0, and would cancel if it were centred later.
                rows, column, rest[k] = np.arange(len(column)), column - mean[k], 0.0
            columns.append((column[rows], rows))
        values, places = map(np.concatenate, zip(*columns, strict=True))
        starts = np.cumsum([0, *(len(rows) for _, rows in columns)])
        return cls(sparse.csc_array((values, places, starts), design.shape).tocsr(), rest)

    def gram(self, weights: Array) -> Array:
        """The weighted cross-products of the centred columns."""
        totals = self.matrix.T @ weights - weights.sum() / 2 * self.rest
        gram = (self.matrix.T @ (self.matrix * weights[:, None])).toarray()
        gram -= np.column_stack([totals, self.rest]) @ np.stack([self.rest, totals])
        return gram


class SparseCovariates(LinearOperator):
    """Stands for the array of standard covariates by rows."""

    def __init__(self, centred: Centred, to_coefficients: Array) -> None:
        super().__init__(float, (to_coefficients.shape[1], centred.matrix.shape[0]))
        self._centred, self._to_coefficients = centred, to_coefficients

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, place: tuple[slice, Any]) -> SparseCovariates:
        """``[:, rows]``."""
        some = Centred(self._centred.matrix[place[1]], self._centred.rest)
        return SparseCovariates(some, self._to_coefficients)

    def __array__(self, *_: Any, **__: Any) -> Array:
        return self._rmatmat(np.eye(len(self))).T

    def gram(self, weights: Array) -> Array:
        return self._to_coefficients.T @ self._centred.gram(weights) @ self._to_coefficients

    def _rmatvec(self, slopes: Array) -> Array:
        """scipy 1.15.0 does not derive it from ``_rmatmat``."""
        return self._rmatmat(slopes.reshape(-1, 1))

    def _matmat(self, by_row: Array) -> Array:
        matrix, rest = self._centred
        return self._to_coefficients.T @ (matrix.T @ by_row - np.outer(rest, by_row.sum(axis=0)))

    def _rmatmat(self, slopes: Array) -> Array:
        (matrix, rest), coefficients = self._centred, self._to_coefficients @ slopes
        return matrix @ coefficients - rest @ coefficients
