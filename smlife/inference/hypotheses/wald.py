"""Wald tests that leave parameters without a standard error out of the arithmetic."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from smlife.families.threshold import THRESHOLD
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.inference.hypotheses.large_samples import (
    ROWS_FOR_ONE_FIT,
    Doubts,
    about_clusters,
    about_coefficients,
    about_size,
)
from smlife.inference.hypotheses.lr_tests import warn_if_nominal
from smlife.inference.hypotheses.rare_levels import about_rare_levels, about_rare_shapes
from smlife.inference.nesting.smaller_models import terms
from smlife.numerics import Array
from smlife.numerics.special import fits_a_float
from smlife.sample.messages import listed, warn
from smlife.sample.rows.observations import MAIN

# Beyond this error of its log, a symmetric test of a positive parameter errs in one tail alone.
_WIDEST_LINK_ERROR = 0.25
_EVENTS_IN_A_LEVEL = 5


class Constraints(NamedTuple):
    """The hypothesis ``matrix @ params == null``."""

    matrix: Array
    null: Array


def _constraints(hypotheses: object, labels: Sequence[str]) -> Constraints:
    """From any form that statsmodels accepts."""
    try:
        found = patsy.DesignInfo(list(labels)).linear_constraint(hypotheses)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"cannot read the hypothesis; the parameters are {list(labels)}\n{error}"
        ) from None
    return Constraints(found.coefs, found.constants[:, 0])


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
            matrix = np.where(used, matrix * estimate.slopes, 0.0)
        sizes = np.abs(matrix).max(axis=1, keepdims=True)
        unit = matrix / sizes
        spread = (
            link_covariance(estimate, unit, unit)
            if covariance is None
            else transformed(covariance, unit, unit)
        )
        errors = np.sqrt(np.diag(spread))
        return values, errors * sizes[:, 0], spread / np.outer(errors, errors)


def link_covariance(estimate: Estimate, left: Array, right: Array) -> Array:
    """The covariance of two sets of combinations of the linked values.

    Coefficients that run off together, as when the reference level has no events, have no errors
    of their own, and yet a difference between them has one.
    """
    plain = transformed(estimate.link_covariance, left, right)
    if estimate.covariance is None or not np.isnan(plain).any():
        return plain
    plan = estimate.plan
    barred = ~estimate.has_error & np.isin(plan.labels, plan.parameters)

    def usable(matrix: Array) -> Array:
        size = np.abs(matrix / plan.sizes).max(axis=1)
        return estimate.determines(matrix @ estimate.jacobian, 1e-3 * size) & ~matrix[
            :, barred
        ].any(axis=1)

    direct = left @ estimate.jacobian @ estimate.covariance @ (right @ estimate.jacobian).T
    return np.where(np.isnan(plain) & np.outer(usable(left), usable(right)), direct, plain)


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


def standardised(
    estimate: Estimate, constraints: Constraints, cov_p: Any
) -> tuple[Array, Array, Array, Array]:
    """The contrasts' values, errors, distances from the null in errors, and correlations."""
    matrix, null = constraints
    covariance = None if cov_p is None else np.asarray(cov_p, dtype=float)
    effect, errors, correlation = contrasts(estimate, matrix, covariance)
    with np.errstate(all="ignore"):
        return effect, errors, (effect - null) / errors, correlation


def doubts_of_size(fitted: Fitted, df: int = 1) -> Doubts:
    """Of any Wald test, with the rows or without. A penalised fit's errors allow for few rows."""
    doubts = about_clusters(fitted, df)
    if fitted.criterion.allows_for_size:
        return doubts
    return about_size(fitted, len(fitted.plan.labels), ROWS_FOR_ONE_FIT) | doubts


def checked(fitted: Fitted, hypotheses: Iterable[object], jointly: bool) -> list[Constraints]:
    """With one warning, if the normal law cannot be trusted for some of them."""
    tests = [_constraints(own, fitted.plan.labels) for own in hypotheses]
    if tests:
        warn_if_nominal(fitted, _doubts(fitted, [own.matrix for own in tests], jointly))
    return tests


def _doubts(fitted: Fitted, matrices: list[Array], jointly: bool) -> Doubts:
    plan, dfs = fitted.plan, [len(matrix) if jointly else 1 for matrix in matrices]
    doubts = {} if fitted.criterion.allows_for_size else about_coefficients(fitted)
    doubts |= doubts_of_size(fitted, max(dfs))
    if fitted.has_rows:
        for matrix, df in zip(matrices, dfs, strict=True):
            doubts |= about_rare_levels(plan, fitted.workspace, matrix, df, _EVENTS_IN_A_LEVEL)
        doubts |= about_rare_shapes(plan, fitted.workspace)
    if (skewed := np.vstack(matrices).any(axis=0) & _is_skewed(fitted.estimate)).any():
        names = listed(np.array(plan.labels)[skewed])
        doubts["the likelihood is skewed"] = (
            f"The likelihood is too skewed in {names} for a symmetric test."
        )
    return doubts


def _is_skewed(estimate: Estimate) -> Array:
    """A threshold's likelihood ends at the first failure, however well it is known."""
    plan = estimate.plan
    is_threshold = np.isin(plan.labels, [THRESHOLD]) & plan.structure.estimates_threshold
    return estimate.has_end & (is_threshold | (estimate.link_errors > _WIDEST_LINK_ERROR))


def term_constraints(
    fitted: Fitted, skip_single: bool, combine_terms: Iterable[str] | None
) -> list[tuple[str, Array]]:
    """For each term, the matrix that picks its coefficients."""
    plan, identity = fitted.plan, np.eye(len(fitted.plan.labels))
    blocks = {
        name: identity[[plan.labels.index(plan.splits[key].labels[k]) for k in columns]]
        for name, key, _, columns in terms(plan, fitted.description.designs)
    }
    tests = [(name, block) for name, block in blocks.items() if len(block) > skip_single]
    for part in combine_terms or ():
        tests.append((part, np.vstack([block for name, block in blocks.items() if part in name])))
    return tests


def pairwise_contrasts(
    fitted: Fitted, term_name: str, factor_labels: Sequence[str] | None
) -> tuple[list[str], Array, Array]:
    """The name and contrast of each pair of a term's levels, and the coding of the levels."""
    design = fitted.description.designs.get(MAIN)
    if design is None or term_name not in design.levels or term_name not in design.terms:
        raise ValueError(f"{term_name!r} is not a categorical main effect of the formula")
    levels, labels = list(factor_labels or design.levels[term_name]), fitted.plan.labels
    coding = np.zeros((len(levels), len(labels)))
    for k in design.terms[term_name][1]:
        label = fitted.plan.splits[MAIN].labels[k]
        if label in labels:
            coding[:, labels.index(label)] = design.columns[k][0][1]
        elif fitted.plan.fixed.get(label):
            raise ValueError(f"{label} is fixed, so it cannot be compared")
    pairs = list(combinations(range(len(levels)), 2))
    differences = np.array([coding[j] - coding[i] for i, j in pairs])
    names = [f"{levels[j]}-{levels[i]}" for i, j in pairs]
    return names, differences, coding


@np.errstate(all="ignore")
def warn_of_lost_variances(estimate: Estimate) -> None:
    errors = estimate.errors
    if (lost := (errors > 0) & (errors < np.inf) & ~fits_a_float(errors**2)).any():
        warn(
            f"The variance of {listed(np.array(estimate.plan.labels)[lost])} lies outside the "
            "range of a float, and shows as 0 or inf. bse, conf_int, the tests and get_prediction "
            "are not affected."
        )


def selected_covariance(
    estimate: Estimate, cov_p: Any, scale: float, r_matrix: Any, column: Any, other: Any
) -> Any:
    """All of a covariance matrix, some of its columns, or that of ``r_matrix @ params``."""
    labels = estimate.plan.labels
    matrix = np.asarray(estimate.natural_covariance if cov_p is None else cov_p) * scale
    if (column is not None and r_matrix is not None) or (other is not None and r_matrix is None):
        raise ValueError("give either column, or r_matrix with or without other")
    if r_matrix is not None:
        left = np.atleast_2d(np.asarray(r_matrix, dtype=float))
        right = left if other is None else np.atleast_2d(np.asarray(other, dtype=float))
        if cov_p is not None:
            return pd.DataFrame(transformed(matrix, left, right))
        with np.errstate(all="ignore"):
            left, right = (np.where(r != 0, r * estimate.slopes, 0.0) for r in (left, right))
            return pd.DataFrame(link_covariance(estimate, left, right) * scale)
    frame = pd.DataFrame(matrix, labels, labels)
    if column is None:
        return frame
    places = [estimate.plan.place(item) for item in ([column] if np.ndim(column) == 0 else column)]
    return frame.iloc[places, places] if np.ndim(column) else matrix[places[0], places[0]]
