"""Finds another point that the data accept, and that the default intervals leave out."""

import numpy as np
from scipy import stats

from smlife.estimation.optimise.verdict import End
from smlife.inference.estimates import Estimate
from smlife.numerics import Array
from smlife.sample.messages import listed

_MARGIN = float(stats.norm.isf(0.025))


def rival_maximum(estimate: Estimate) -> str:
    """Empty unless a regular fit has one."""
    for end in estimate.outcome.ends:
        lower_by = estimate.end.value - end.value
        if end.verdict != "regular" or end.by_chance or not 0 < lower_by < _MARGIN**2 / 2:
            continue
        if (is_outside := _outside_intervals(estimate, end)).any():
            return (
                f"Another maximum is lower by only {lower_by:.2g}, and lies outside the 95% "
                f"intervals of {listed(np.array(estimate.plan.labels)[is_outside])}, which "
                "describe this one alone."
            )
    return ""


def conclusions_against(estimate: Estimate, end: End) -> list[str]:
    """The slopes and shares whose intervals leave ``end`` out. Shapes differ at any two ends."""
    plan = estimate.plan
    is_share = [plan.parameter(label).role == "weight" for label in plan.labels]
    is_against = _outside_intervals(estimate, end) & (plan.is_slope | is_share)
    return [label for label, against in zip(plan.labels, is_against, strict=True) if against]


@np.errstate(all="ignore")
def _outside_intervals(estimate: Estimate, end: End) -> Array:
    distance = np.abs(estimate.plan.report(end.theta)[0] - estimate.linked)
    is_regular = estimate.end.verdict == "regular"
    return (distance > _MARGIN * estimate.link_errors) & estimate.has_error & is_regular
