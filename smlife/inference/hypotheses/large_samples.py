"""Whether a sample is large enough for the chi-squared and normal laws of a bare fit's tests.

No rule looks at the statistic, since that could leave only the extreme ones without a warning. The
constants are where simulated tests at 5% begin to reject about 7%.
"""

from functools import partial
from math import ceil
from typing import TypeAlias

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.likelihood.total import Likelihood
from smlife.estimation.model.coordinates import Coordinates, Points
from smlife.estimation.model.plan import Plan
from smlife.estimation.search.ladder import carried
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.workspace import Workspace
from smlife.families.nesting import find_nesting
from smlife.inference.findings.finding import of_substance
from smlife.inference.fitted import Fitted
from smlife.numerics import Array

#: For each reason that a law may not hold, the sentence that tells of it.
Doubts: TypeAlias = dict[str, str]

#: The rows that a test needs for each parameter: a likelihood ratio, and Wald's or Rao's.
ROWS_FOR_A_RATIO, ROWS_FOR_ONE_FIT = 7, 10
# For each degree of freedom of the test.
_CLUSTERS_EACH = 40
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


def about_coefficients(fitted: Fitted) -> Doubts:
    """A test of coefficients is as good as their intervals, which the fit has checked."""
    if not of_substance(fitted.findings):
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
    rows = lives_of(plan, workspace)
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


def lives_of(plan: Plan, workspace: Workspace) -> Rows:
    return workspace.rows(plan) if plan.structure.has_frailty else workspace.rows(plan).as_lives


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
