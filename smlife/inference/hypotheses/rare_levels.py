"""Whether a few rows or events decide a coefficient, however large the whole sample is."""

from itertools import compress
from math import ceil, sqrt

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.plan import Plan
from smlife.estimation.workspace import Workspace
from smlife.families.generators import CURE
from smlife.inference.hypotheses.large_samples import Doubts, lives_of
from smlife.numerics import Array
from smlife.sample.matrices.basis import Basis
from smlife.sample.messages import listed
from smlife.sample.rows.observations import MAIN

_EVENTS_FOR_A_SHAPE = 20


def about_rare_levels(
    plan: Plan, workspace: Workspace, contrasts: Array, df: int, events_each: int
) -> Doubts:
    """Whether a few rows decide one of the contrasts, which are tested ``df`` at a time.

    The rows are given the whole sample's share of events, since their own depend on the statistic.
    """
    rows, needed = lives_of(plan, workspace), ceil(events_each * sqrt(df))
    # A level with just enough rows must not warn for a rounding error.
    fewest, labels = needed * rows.total / rows.events - 1e-6, np.array(plan.labels)
    is_rare = np.zeros(len(labels), dtype=bool)
    for key in filter(plan.scaling.size, plan.coefficients):
        is_own = np.isin(labels, plan.coefficients[key])
        for contrast in contrasts[:, is_own]:
            if contrast.any() and _rows_behind(contrast, key, rows) < fewest:
                is_rare[is_own] |= contrast != 0
    if not is_rare.any():
        return {}
    names = listed(labels[is_rare])
    return {
        f"a few rows decide {names}": f"A few rows, such as those of a rare level, decide {names}. "
        f"The test needs enough of them to expect {needed} events."
    }


def about_rare_shapes(plan: Plan, workspace: Workspace) -> Doubts:
    """A shape that a few rows decide makes their spread too small, in a test of any coefficient.

    Rows with a short follow-up tell little of a shape, so their own events are counted too.
    """
    keys = {k: key for key, own in plan.coefficients.items() for k in own}
    labels = [k for k in compress(plan.labels, plan.is_slope) if keys[k] not in (MAIN, CURE)]
    if not labels:
        return {}
    df = sum(map(plan.scaling.size, {keys[k] for k in labels}))
    slopes = np.eye(len(plan.labels))[np.isin(plan.labels, labels)]
    if doubts := about_rare_levels(plan, workspace, slopes, df, _EVENTS_FOR_A_SHAPE):
        return doubts
    rows, needed = lives_of(plan, workspace), ceil(_EVENTS_FOR_A_SHAPE * sqrt(df))
    contrasts = {k: np.isin(plan.coefficients[keys[k]], k).astype(float) for k in labels}
    names = listed(k for k in labels if _events_behind(contrasts[k], keys[k], rows) < needed - 1e-3)
    if not names:
        return {}
    return {
        f"a few events decide {names}": f"A few events, such as those of a level with a short "
        f"follow-up, decide {names}. The test needs {needed} of them."
    }


def _rows_behind(contrast: Array, key: str, rows: Rows) -> float:
    """From each row's pull on the contrast in least squares. For a rare level it is its count."""
    level, direction = _standardised(contrast, rows.scaling.bases[key])
    row_sets = [own for own in rows.row_sets if own.sign > 0]
    pulls = np.concatenate([level + direction @ own.covariates[key] for own in row_sets])
    return _even_count(pulls, np.concatenate([own.weights for own in row_sets]))


def _events_behind(contrast: Array, key: str, rows: Rows) -> float:
    """The same for least squares on the failed rows alone."""
    basis = rows.scaling.bases[key]
    row_sets = [own for own in rows.row_sets if own.sign > 0 and own.kind != "right"]
    weights = np.concatenate([own.weights for own in row_sets])
    constant = np.full(len(weights), float(basis.constant is not None))
    design = np.vstack([constant, np.hstack([np.asarray(own.covariates[key]) for own in row_sets])])
    products, wanted = (design * weights) @ design.T, np.hstack(_standardised(contrast, basis))
    direction = np.linalg.lstsq(products, wanted, None)[0]
    is_seen = np.allclose(products @ direction, wanted, atol=1e-6 * np.abs(wanted).max())
    return _even_count(direction @ design, weights) if is_seen else 0.0


def _standardised(contrast: Array, basis: Basis) -> tuple[float, Array]:
    """A contrast's part in the constant, and in each of the standard covariates."""
    contrast = contrast / np.abs(contrast).max()
    level = 0.0 if basis.constant is None else contrast @ basis.constant
    return level, contrast @ basis.to_coefficients - level * basis.origin_shift


def _even_count(pulls: Array, weights: Array) -> float:
    squares = (pulls / np.abs(pulls).max()) ** 2
    return (weights @ squares) ** 2 / (weights @ squares**2)
