"""Centres and decorrelates a design, and finds its constant and its collinear columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from smlife.numerics import Array
from smlife.sample.matrices.moments import Moments, triangle
from smlife.sample.matrices.sparse import Centred, SparseCovariates, is_sparse

_BLOCK = 16_384
# The share of a column's spread left once the earlier columns are projected out, as in R's lm.
_COLLINEAR = 1e-7
# Below this share, cross-products have too few digits left and a QR factor decides.
_NEARLY_COLLINEAR = 1e-3


class CollinearColumn(ValueError):
    """Column ``column`` is a linear combination of the columns ``others``."""

    def __init__(self, column: int, others: list[int]) -> None:
        super().__init__(column, others)
        self.column, self.others = column, others


@dataclass(frozen=True)
class Basis:
    """Standard covariates z = (x - mean) @ to_coefficients, uncorrelated with unit variance.

    Coefficients are ``to_coefficients @ slopes + constant * intercept``. ``constant`` combines the
    columns into a column of ones, and is None if nothing does.
    """

    mean: Array
    spread: Array
    to_coefficients: Array
    constant: Array | None

    @property
    def size(self) -> int:
        return self.to_coefficients.shape[1]

    @property
    def origin_shift(self) -> Array:
        """What each slope adds to the linear predictor at the covariates' mean."""
        return self.mean @ self.to_coefficients

    def standardise(self, design: Array, rows: Array) -> Any:
        """The standard covariates of some rows, one row of the result for each covariate."""
        if is_sparse(design) and self._is_well_conditioned:
            return SparseCovariates(Centred.of(design, self.mean), self.to_coefficients)[:, rows]
        standard = np.empty((self.size, len(rows)))
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            chosen = design.T.take(rows[block], axis=1)
            standard[:, block] = self.to_coefficients.T @ (chosen - self.mean[:, None])
        return standard

    @property
    def _is_well_conditioned(self) -> bool:
        """Whether cross-products of the columns as they are keep enough digits."""
        return np.abs(self.to_coefficients * self.spread[:, None]).max() < 1 / _NEARLY_COLLINEAR

    @classmethod
    def of(cls, design: Array, weights: Array | None) -> Basis:
        return cls.of_moments(Moments.of(design, weights), partial(triangle, design, weights))

    @classmethod
    def of_moments(cls, moments: Moments, triangle_about: Callable[[Array], Array]) -> Basis:
        """The ``triangle`` about the mean is needed only if columns are nearly collinear."""
        mean, count, gram = moments.mean, len(moments.mean), moments.products / moments.total
        spread = np.sqrt(np.diag(gram))
        # Rounding in a weighted mean must not make a constant look like a covariate.
        spread[spread <= 1e-13 * np.abs(mean)] = 0.0
        varying = np.flatnonzero(spread)
        scale = spread[varying]
        factor: Any = _cholesky(gram[np.ix_(varying, varying)] / np.outer(scale, scale))
        if factor is None:
            factor = triangle_about(mean)[:, varying] / (scale * np.sqrt(moments.total))
            kept, relations = _independent(factor)
            factor = np.linalg.qr(factor[:, kept], mode="r")
        else:
            kept, relations = list(range(len(varying))), {}
        # Each relation combines columns into something constant over the rows.
        constants = {int(k): np.eye(1, count, k)[0] for k in set(range(count)) - set(varying)}
        for k, relation in relations.items():
            constants[int(varying[k])] = np.zeros(count)
            constants[int(varying[k])][varying] = relation / scale
        to_coefficients = np.zeros((count, len(kept)))
        to_coefficients[varying[kept]] = np.linalg.inv(factor) / scale[kept, None]
        return cls(mean, spread, to_coefficients, _one_constant(constants, mean, spread))


def _cholesky(correlation: Array) -> Array | None:
    try:
        factor = np.linalg.cholesky(correlation).T
    except np.linalg.LinAlgError:
        return None
    return factor if np.all(np.diag(factor) > _NEARLY_COLLINEAR) else None


def _independent(factor: Array) -> tuple[list[int], dict[int, Array]]:
    """The columns independent of the earlier ones, and for each other a combination that is 0."""
    kept: list[int] = []
    relations = {}
    orthogonal = np.empty((len(factor), 0))
    for k, column in enumerate(factor.T):
        rest = column - orthogonal @ (column @ orthogonal)
        rest -= orthogonal @ (rest @ orthogonal)
        if np.linalg.norm(rest) > _COLLINEAR:
            kept.append(k)
            orthogonal = np.column_stack([orthogonal, rest / np.linalg.norm(rest)])
        else:
            weights = np.linalg.lstsq(factor[:, kept], column, rcond=None)[0]
            relations[k] = np.eye(1, factor.shape[1], k)[0]
            relations[k][kept] = -np.where(np.abs(weights) > _COLLINEAR, weights, 0.0)
        if len(relations) > 1:
            # One may make the constant, but a second is collinearity whatever follows.
            break
    return kept, relations


def _one_constant(constants: dict[int, Array], mean: Array, spread: Array) -> Array | None:
    """The one combination that gives ones. A second, or one that gives zeros, is collinearity."""
    found = None
    for column, combination in sorted(constants.items()):
        level = combination @ mean
        vanishes = abs(level) <= _COLLINEAR * (np.abs(combination) @ (np.abs(mean) + spread))
        if not vanishes and found is None:
            found = combination / level
            continue
        if not vanishes and found is not None:
            combination = combination - level * found
        others = np.flatnonzero(np.abs(combination) > 1e-9 * np.abs(combination).max())
        raise CollinearColumn(column, [int(k) for k in others if k != column])
    return found
