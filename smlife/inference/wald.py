"""Wald tests that leave parameters without a standard error out of the arithmetic."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import patsy

from smlife.inference.estimate import Estimate
from smlife.numerics import Array


def constraints(hypotheses: Any, labels: Sequence[str]) -> tuple[Array, Array]:
    """R and q of R params = q, from any form that statsmodels accepts."""
    try:
        found = patsy.DesignInfo(list(labels)).linear_constraint(hypotheses)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"cannot read the hypothesis; the parameters are {list(labels)}\n{error}"
        ) from None
    return found.coefs, found.constants[:, 0]


def contrasts(
    estimate: Estimate, matrix: Array, covariance: Array | None = None
) -> tuple[Array, Array, Array]:
    """The contrasts' values, standard errors and correlations; NaN where an input has no error.

    Each contrast is scaled first, since a variance can underflow where its error does not.
    """
    used = (matrix != 0).astype(float)
    with np.errstate(all="ignore"):
        values = np.where(used, matrix * estimate.natural, 0.0).sum(axis=1)
        if covariance is None:
            matrix, covariance = (
                np.where(used, matrix * estimate.slopes, 0.0),
                estimate.link_covariance,
            )
        sizes = np.abs(matrix).max(axis=1, keepdims=True)
        spread = transformed(covariance, matrix / sizes, matrix / sizes)
        errors = np.sqrt(np.diag(spread))
        return values, errors * sizes[:, 0], spread / np.outer(errors, errors)


def transformed(covariance: Array, left: Array, right: Array) -> Array:
    """left @ covariance @ right.T, in which a NaN spreads only to the results that use it."""
    unknown = (left != 0) @ np.isnan(covariance).astype(float) @ (right != 0).T
    return np.where(
        unknown > 0, np.nan, left @ np.where(np.isnan(covariance), 0.0, covariance) @ right.T
    )


def joint_statistic(scores: Array, correlation: Array) -> tuple[float, int]:
    """The chi-squared statistic of standardised contrasts, and its degrees of freedom."""
    if not np.isfinite(correlation).all():
        return np.nan, len(scores)
    inverse = np.linalg.pinv(correlation, rcond=1e-13, hermitian=True)
    return float(scores @ inverse @ scores), round(float(np.trace(inverse @ correlation)))
