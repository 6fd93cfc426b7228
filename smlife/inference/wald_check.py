"""Whether a regular fit's standard errors describe its likelihood.

Each coefficient is held at the two ends of its 95% interval, and the other parameters are refitted.
A quadratic log-likelihood has fallen by 1.92 there. Where the real one has fallen much less, the
interval is too short.
"""

from dataclasses import replace

import numpy as np

from smlife.estimation.optimise.newton import climb
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.tether import STIFFNESS, Tethered
from smlife.estimation.search import Search
from smlife.inference.estimates import Estimate
from smlife.inference.small_sample import LEAST_SPARE, informative_rows
from smlife.numerics import Array
from smlife.sample.messages import listed
from smlife.sample.observations import MAIN

_LEAST_FALL = 0.85
# Informative rows for each coefficient: too few for any error to hold, and enough to need no check.
_FEW, _AMPLE = 3, 60
_MOST_CHECKED, _STEPS, _TOLERANCE = 8, 25, 1e-4


@np.errstate(all="ignore")
def doubt_about_errors(estimate: Estimate, search: Search) -> str:
    """Why the coefficients' default intervals cannot be trusted; empty if they can."""
    plan, structure = estimate.plan, estimate.plan.structure
    if not plan.slope_count or (structure.baseline.is_log_concave("aft") and not structure.cure):
        return ""
    problem, placed = search.problem(structure), plan.scaling.size(MAIN) + 1
    rows = problem.rows.events
    if placed > 1:
        rows = informative_rows(problem, estimate.end.theta)
        if rows < (placed + LEAST_SPARE if estimate.is_penalised else _FEW * placed):
            return f"the coefficients rest on only about {max(rows, 1):.0f} informative rows"
    if estimate.is_penalised or min(rows, problem.rows.events) > _AMPLE * (plan.slope_count + 1):
        return ""
    short = _short_intervals(estimate, problem)
    return f"the likelihood is far from quadratic in {listed(short)}" if short else ""


def _short_intervals(estimate: Estimate, problem: Problem) -> list[str]:
    plan, covariance = estimate.plan, estimate.end.covariance
    assert covariance is not None
    jacobian, slopes = estimate.jacobian, np.flatnonzero(plan.is_slope)
    errors = np.sqrt(np.einsum("ij,ij->i", jacobian @ covariance, jacobian))
    least_known = slopes[np.argsort(-(errors * plan.sizes)[slopes], kind="stable")]
    return [
        plan.labels[k]
        for k in sorted(least_known[:_MOST_CHECKED])
        if any(
            _share_fallen(estimate, problem, jacobian[k] * side / errors[k]) < _LEAST_FALL
            for side in (-1, 1)
        )
    ]


def _share_fallen(estimate: Estimate, problem: Problem, direction: Array) -> float:
    """The profile's fall over a parabola's, where ``direction @ theta`` has risen by 1.96."""
    start, used = estimate.end.theta, direction != 0

    def errors_out(theta: Array) -> tuple[float, Array]:
        return direction[used] @ (theta[used] - start[used]), direction

    pulled = problem.maximising(
        Tethered(problem.likelihood, errors_out, 1.96 * (1 + 1 / STIFFNESS), 1.0)
    )
    terrain = replace(problem.terrain, tolerance=_TOLERANCE)
    end = climb(pulled.objective, start[None], terrain, _STEPS).ends.theta
    return (estimate.end.value - problem.likelihood.value(end)[0]) / (
        errors_out(end[0])[0] ** 2 / 2
    )
