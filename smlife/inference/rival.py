"""Finds a second maximum that the data accept, and that the default intervals leave out."""

import numpy as np
from scipy import stats

from smlife.inference.estimates import Estimate
from smlife.sample.messages import listed

_MARGIN = float(stats.norm.isf(0.025))


@np.errstate(all="ignore")
def rival_maximum(estimate: Estimate) -> str:
    """Empty unless a regular fit has one."""
    best, plan = estimate.end, estimate.plan
    if best.verdict != "regular" or estimate.covariance is None:
        return ""
    errors = estimate.link_errors
    for end in estimate.outcome.ends:
        lower_by = best.value - end.value
        if end.verdict != "regular" or end.by_chance or not 0 < lower_by < _MARGIN**2 / 2:
            continue
        is_outside = np.abs(plan.report(end.theta)[0] - estimate.linked) > _MARGIN * errors
        if (is_outside := is_outside & estimate.has_error).any():
            return (
                f"Another maximum is lower by only {lower_by:.2g}, and lies outside the 95% "
                f"intervals of {listed(np.array(plan.labels)[is_outside])}, which describe this "
                "one alone."
            )
    return ""
