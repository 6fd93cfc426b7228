"""Whether a sample is large enough for the chi-squared and normal laws of a bare fit's tests.

No rule looks at the statistic, since that could leave only the extreme ones without a warning. The
constants are where simulated tests at 5% begin to reject about 7%.
"""

from functools import partial
from itertools import compress
from math import ceil, sqrt
from typing import TypeAlias

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.likelihood.total import Likelihood
from smlife.estimation.model.coordinates import Coordinates, Points
from smlife.estimation.model.plan import Plan
from smlife.estimation.search.ladder import carried
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.workspace import Workspace
from smlife.families.generators import CURE
from smlife.families.nesting import find_nesting
from smlife.inference.diagnosis import is_of_form_alone
from smlife.inference.fitted import Fitted
from smlife.numerics import Array
from smlife.sample.basis import Basis
from smlife.sample.messages import listed
from smlife.sample.observations import MAIN

#: For each reason that a law may not hold, the sentence that tells of it.
Doubts: TypeAlias = dict[str, str]

#: The rows that a test needs for each parameter: a likelihood ratio, and Wald's or Rao's.
ROWS_FOR_A_RATIO, ROWS_FOR_ONE_FIT = 7, 10
# For each degree of freedom of the test.
_CLUSTERS_EACH = 40
_EVENTS_FOR_A_SHAPE = 20
# On an end of its range a link has no score. So near to it, the score has the same direction.
_NEAR_AN_END = 25.0


def rows_for_the_spread(larger: Plan, smaller: Plan, on_boundary: bool) -> int:
    """What a test needs if the null leaves only a scale free, and so fixes the spread.

    A fit with k coefficients understates the spread by about (k + 2) / sqrt(n) standard errors.
    In a two-sided test, one tail makes up for most of what the other gains.
    """
    if not len(smaller.structure.baseline.free) == 1 < len(larger.structure.baseline.free):
        return 0
    is_one_sided = on_boundary and len(larger.labels) == len(smaller.labels) + 1
    return (30 if is_one_sided else 3) * (larger.slope_count + 2) ** 2


def about_size(fitted: Fitted, count: int, rows_each: int, least: int = 0) -> Doubts:
    """For a model of ``count`` parameters. Censored rows count up to as many as the events."""
    rows, events = fitted.description.nobs, fitted.description.nevents
    needed = max(rows_each * count, least)
    if min(rows, 2 * events) >= needed:
        return {}
    need = f"{needed} observations, of which {ceil(needed / 2)} are events"
    return {
        f"the sample is small; it needs {need}": f"With {count} parameters, such a test needs "
        f"{need}. These data have {rows:.10g}, with {events:.10g} events."
    }


def about_clusters(fitted: Fitted, df: int) -> Doubts:
    """A sandwich has one row of scores for each cluster."""
    count, needed = fitted.kind.cluster_count, _CLUSTERS_EACH * df
    if count is None or count >= needed:
        return {}
    sentence = f"Such a test needs {needed} clusters, and these data have {count}."
    return {"the clusters are few": sentence}


def about_rare_levels(
    plan: Plan, workspace: Workspace, contrasts: Array, df: int, events_each: int
) -> Doubts:
    """Whether a few rows decide one of the contrasts, which are tested ``df`` at a time.

    The rows are given the whole sample's share of events, since their own depend on the statistic.
    """
    rows, needed = _lives(plan, workspace), ceil(events_each * sqrt(df))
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
    rows, needed = _lives(plan, workspace), ceil(_EVENTS_FOR_A_SHAPE * sqrt(df))
    contrasts = {k: np.isin(plan.coefficients[keys[k]], k).astype(float) for k in labels}
    names = listed(k for k in labels if _events_behind(contrasts[k], keys[k], rows) < needed - 1e-3)
    if not names:
        return {}
    return {
        f"a few events decide {names}": f"A few events, such as those of a level with a short "
        f"follow-up, decide {names}. The test needs {needed} of them."
    }


def about_coefficients(fitted: Fitted) -> Doubts:
    """A test of coefficients is as good as their intervals, which the fit has checked."""
    if is_of_form_alone(fitted.warning, fitted.estimate):
        return {}
    return {"the fit has a warning": f"The {fitted.name} fit has a warning; see its summary."}


@np.errstate(all="ignore")
def about_shapes(plan: Plan, workspace: Workspace, null: Array, events_each: int) -> Doubts:
    """Whether, at the null's point, one parameter does what the others together can.

    The likelihood then bends within a standard error, and may have a second maximum there. A
    spline's does not, however many parameters it has. A test needs ``events_each`` for each unit
    of the largest variance inflation factor.
    """
    if plan.structure.knots:
        return {}
    rows = _lives(plan, workspace)
    theta = np.nan_to_num(null, nan=np.nan, posinf=_NEAR_AN_END, neginf=-_NEAR_AN_END)
    products = rows.reduce(partial(_score_products, plan.coordinates, theta))
    if rows.events >= events_each * _largest_inflation(products):
        return {}
    return {
        "the shapes are hard to tell apart": "A sample of this size can hardly tell the larger "
        "model's shapes apart near the null, and chi-squared can then reject too often."
    }


def point_of_null(larger: Fitted, smaller: Outcome) -> Array:
    """The smaller fit's law in the larger model's coordinates, with that one's coefficients."""
    target, theta = larger.plan.coordinates, larger.estimate.end.theta
    nesting = find_nesting(smaller.coordinates.structure.baseline, target.structure.baseline)
    if nesting is None:
        return theta
    law = smaller.coordinates.to_points(smaller.best.theta[None]).links
    return carried(Points(law, target.to_points(theta[None]).slopes), target, nesting.lift, {})[0]


def _lives(plan: Plan, workspace: Workspace) -> Rows:
    return workspace.rows(plan) if plan.structure.has_frailty else workspace.rows(plan).as_lives


def _rows_behind(contrast: Array, key: str, rows: Rows) -> float:
    """From each row's pull on the contrast in least squares. For a rare level it is its count."""
    level, direction = _standardised(contrast, rows.scaling.bases[key])
    groups = [group for group in rows.groups if group.sign > 0]
    pulls = np.concatenate([level + direction @ group.covariates[key] for group in groups])
    return _even_count(pulls, np.concatenate([group.weights for group in groups]))


def _events_behind(contrast: Array, key: str, rows: Rows) -> float:
    """The same for least squares on the failed rows alone."""
    basis = rows.scaling.bases[key]
    groups = [group for group in rows.groups if group.sign > 0 and group.kind != "right"]
    weights = np.concatenate([group.weights for group in groups])
    constant = np.full(len(weights), float(basis.constant is not None))
    design = np.vstack([constant, np.hstack([np.asarray(g.covariates[key]) for g in groups])])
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


@np.errstate(all="ignore")
def _score_products(coordinates: Coordinates, theta: Array, rows: Rows) -> Array:
    scores = Likelihood(coordinates, rows).by_row(theta)[1]
    return scores.T @ (scores * rows.data.counts[:, None])


def _largest_inflation(products: Array) -> float:
    sizes = np.sqrt(np.diag(products))
    correlation = products / np.outer(sizes, sizes)
    if not np.isfinite(correlation).all():
        return np.inf
    variances, axes = np.linalg.eigh(correlation)
    return float((axes**2 @ (1 / variances.clip(1e-15))).max())
