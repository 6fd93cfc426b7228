"""What to say when a threshold has run up to the first failure, or sits on a corner."""

from smlife.estimation.likelihood.spacings import features_against
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.search.thresholds import corners
from smlife.inference.estimates import Estimate
from smlife.scope import uses
from smlife.scope.features import Features


def threshold_message(estimate: Estimate, problem: Problem, method: str, features: Features) -> str:
    """Empty unless that is why the fit is not regular."""
    if estimate.end.verdict == "regular":
        return ""
    for time in corners(problem):
        if abs(estimate.natural[-1] / time - 1) < 1e-12:
            return (
                f"the {estimate.maximised} peaks in a corner, with the threshold at {time:.12g}, "
                "where some rows were last seen whole. These are the best estimates, but curvature "
                f"gives them no errors. Use method={method!r} for intervals, or refit with "
                f"fixed={{'threshold': {time:.12g}}}."
            )
    if not problem.is_at_first_failure(estimate.end.theta):
        return ""
    first = f"the first failure, {estimate.plan.scaling.first_failure:g}"
    if estimate.end.verdict == "unbounded":
        fault = (
            f"the likelihood is unbounded. It rises without end as the threshold nears {first}, "
            "and no maximum was found below that. These estimates mean nothing."
        )
    else:
        fault = (
            f"the {estimate.maximised} rises all the way as the threshold nears {first}, so the "
            "threshold is overestimated and no standard error is valid."
        )
    if estimate.by_spacings:
        return f"{fault} Hold the threshold with fixed=, or leave it out."
    if obstacle := uses.SPACINGS.obstacle(features_against(problem.observed.data) | features):
        return (
            f"{fault} Hold the threshold with fixed=, or leave it out; criterion='spacings', the "
            f"usual remedy, is not available with {obstacle.feature}."
        )
    return f"{fault} Use fit(criterion='spacings'), which keeps the threshold below it."
