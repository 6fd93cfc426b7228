"""What to say when a climb stopped at values that an own formula does not admit."""

import numpy as np

from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.verdict import End
from smlife.families.custom import own_parts
from smlife.inference.estimates import Estimate
from smlife.inference.findings.finding import Code, Finding
from smlife.sample.messages import listed

# In natural steps. The rounding error at a point is itself uneven, so its edge is wider.
_BESIDE_A_FAULT, _BESIDE_NOISE = 1e-3, 0.5


def at_edge_of_formula(estimate: Estimate, problem: Problem, end: End) -> Finding | None:
    """None unless that end is stuck at such an edge."""
    if end.verdict != "failed" or not own_parts(problem.coordinates.family):
        return None
    plan, admission = estimate.plan, problem.likelihood.admission
    moves = np.diag(problem.bounds.steps(end.theta))
    moves = np.vstack([moves, -moves])
    values = plan.to_natural(plan.report(end.theta)[0])
    where = listed(
        f"{label} = {value:.4g}" for label, value in zip(plan.labels, values, strict=True)
    )
    height = f"the log-likelihood rises to {estimate.outcome.llf_at(end):.3f} at {where}"
    if admission.is_no_distribution(end.theta + _BESIDE_A_FAULT * moves).any():
        return Finding(
            Code.EDGE_OF_FORMULA,
            f"{height}, on the edge of the values at which the formula is a distribution.",
            "Give that edge in the family's bounds=, so that an estimate can rest on it.",
        )
    if admission.lacks_digits(end.theta + _BESIDE_NOISE * moves).any():
        return Finding(
            Code.EDGE_OF_FORMULA,
            f"{height}, beyond which the formula loses its digits to rounding at these times.",
            "Rewrite it so that no nearly equal terms are subtracted, or fit the law that it "
            "nears.",
        )
    return None
