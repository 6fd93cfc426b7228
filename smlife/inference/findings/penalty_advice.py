"""When the penalty is the remedy, and when it is not."""

from smlife.inference.estimates import Estimate
from smlife.inference.findings.limiting_law import runs_off_by_coefficients, runs_off_with_a_shape


def offer_of_penalty(estimate: Estimate) -> str:
    structure = estimate.plan.structure
    if not structure.penalised or (
        estimate.end.verdict == "limit" and runs_off_by_coefficients(estimate)
    ):
        # A penalty holds a shape at the covariates' mean, which may or may not hold its slopes.
        if structure.knots or runs_off_with_a_shape(estimate):
            return ""
        return "fit(penalty=True) restrains only shapes and weights, so it will not help here."
    return f"To keep this family and get intervals, try {_penalty_to_try(estimate)}."


def for_better_errors(estimate: Estimate, method: str) -> str:
    if estimate.plan.structure.knots or not estimate.plan.structure.penalised:
        return f"Use conf_int(method={method!r})."
    return (
        f"Use {_penalty_to_try(estimate)} or a family with fewer parameters; for a group with few "
        f"events, use conf_int(method={method!r})."
    )


def _penalty_to_try(estimate: Estimate) -> str:
    penalty = estimate.plan.structure.penalty
    return f"a stronger fit(penalty={4 * penalty.strength:g})" if penalty else "fit(penalty=True)"
