"""How far the likelihood is from a parabola in the coefficients.

Each coefficient is held at the two ends of its 95% interval, and the other parameters are refitted.
A quadratic log-likelihood has fallen by 1.92 there. Where the real one has fallen much less, the
interval is too short.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.likelihood.total import Likelihood
from smlife.estimation.model.coordinates import Coordinates
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.quadratic_penalty import STIFFNESS, QuadraticPenalty, Spring
from smlife.estimation.optimise.side_by_side import climb
from smlife.inference.estimates import Estimate
from smlife.numerics import Array
from smlife.sample.rows.observations import MAIN

# With so many informative rows for each coefficient, the likelihood is taken to be quadratic.
_AMPLE = 60
_MOST_CHECKED, _STEPS, _TOLERANCE = 8, 150, 1e-4


def needs_checking(estimate: Estimate) -> bool:
    structure = estimate.plan.structure
    is_classical = structure.baseline.is_log_concave("aft") and not structure.cure
    return bool(estimate.plan.slope_count) and not is_classical


def informative_rows(problem: Problem, theta: Array) -> float:
    """The number of equally informative rows that would tell as evenly about the coefficients.

    It is all the rows for a log-normal and half for a Weibull, but a handful at a sharp edge. A
    frailty gives the rows no information of their own, and smooths any edge. Without
    coefficients it is infinite.
    """
    if not problem.rows.scaling.size(MAIN):
        return np.inf
    if problem.structure.has_frailty:
        return problem.rows.total
    total, squares = problem.rows.as_lives.reduce(partial(_information, problem.coordinates, theta))
    return float(total**2 / squares)


def _information(coordinates: Coordinates, theta: Array, rows: Rows) -> tuple[Any, Any]:
    information = Likelihood(coordinates, rows).row_information(theta)
    return rows.data.counts @ information, rows.data.counts @ information**2


@np.errstate(all="ignore")
def shares_fallen(estimate: Estimate, problem: Problem, informative: float) -> dict[str, float]:
    """For the least well known coefficients, the profile's fall on its flatter side."""
    plan, covariance = estimate.plan, estimate.end.covariance
    rows = min(problem.rows.events, informative)
    if covariance is None or rows > _AMPLE * (plan.slope_count + 1):
        return {}
    # Where there are several maxima, the path of a climb decides which is reached.
    if (lives := problem.observed.as_lives) is not problem.observed:
        problem = Problem(problem.structure, lives)
    jacobian, slopes = estimate.jacobian, np.flatnonzero(plan.is_slope)
    errors = np.sqrt(np.einsum("ij,ij->i", jacobian @ covariance, jacobian))
    least_known = slopes[np.argsort(-(errors * plan.sizes)[slopes], kind="stable")]
    return {
        plan.labels[k]: min(
            _share_fallen(estimate, problem, jacobian[k] * side / errors[k]) for side in (-1, 1)
        )
        for k in sorted(least_known[:_MOST_CHECKED])
    }


def _share_fallen(estimate: Estimate, problem: Problem, direction: Array) -> float:
    """The profile's fall over a parabola's, where ``direction @ theta`` has risen by 1.96."""
    start, used = estimate.end.theta, direction != 0

    def errors_out(theta: Array) -> tuple[float, Array]:
        return direction[used] @ (theta[used] - start[used]), direction

    spring = Spring(errors_out, 1.96 * (1 + 1 / STIFFNESS), 1.0)
    pulled = problem.maximising(QuadraticPenalty(problem.likelihood, spring))
    bounds = replace(problem.bounds, tolerance=np.array(_TOLERANCE))
    end = climb(pulled.objective, start[None], bounds, _STEPS).ends.theta
    return (estimate.end.value - problem.likelihood.value(end)[0]) / (
        errors_out(end[0])[0] ** 2 / 2
    )
