"""Says in plain words what is wrong with a fit, if anything, and what to do about it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from smlife.estimation.likelihood.frailty import quadrature_error
from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.plan import Plan
from smlife.estimation.search import Search
from smlife.estimation.search.ladder import one_component_below
from smlife.estimation.search.outcome import FAR_BELOW, NoStart
from smlife.inference.estimates import Estimate
from smlife.inference.findings.limiting_law import (
    limit_message,
    runs_off_by_coefficients,
    runs_off_with_a_shape,
)
from smlife.inference.findings.negative_hazard import negative_hazard
from smlife.inference.findings.own_domain import edge_message
from smlife.inference.findings.rival_maximum import findings_against
from smlife.inference.findings.threshold import threshold_message
from smlife.inference.findings.wald_check import doubt_about_errors
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.sample.messages import instead, listed
from smlife.scope.features import Features

_LOG_FLOAT_RANGE = 708.0
_STRONG_PULL, _HIGHER, _ROUGH = 3.0, 1e-3, 1e-4


class Recourse(NamedTuple):
    """What the way in which a fit's rows were given and weighted leaves open to its user."""

    #: The ``method`` of the intervals that need no quadratic likelihood.
    intervals: str
    features: Features


def warning_for(estimate: Estimate, search: Search | None, recourse: Recourse) -> str:
    """Empty for a fit that can be reported. Without the rows, ``search`` is None."""
    name = estimate.plan.request.variant.name
    edge = _at_an_edge(estimate, search, recourse) if search else ""
    no_excess = _without_excess(estimate, search) if search else ""
    if edge:
        fault = f"{name}: {edge}"
    elif estimate.end.verdict != "regular":
        fault = f"{name}: {_not_regular(estimate, search)} {no_excess or _offer(estimate)}".strip()
    elif no_excess:
        fault = f"{name}: {no_excess}"
    elif search and (spare := _spare_component(estimate, search)):
        fault = f"{name}: {spare}"
    elif search and (doubt := doubt_about_errors(estimate, search)):
        fault = (
            f"{name}: {doubt}, so the standard errors and default intervals are likely to be too "
            f"short. {_for_better_errors(estimate, recourse.intervals)}"
        )
    else:
        fault = ""
    on_rows = [
        check(estimate, search) for check in (falls_within_data, _rough_quadrature) if search
    ]
    higher = "" if edge else _below_another(estimate)
    others = _against_the_penalty(estimate), _beyond_a_float(estimate)
    return " ".join(filter(None, [fault, higher, *on_rows, *others]))


def is_of_form_alone(warning: str, estimate: Estimate) -> bool:
    """Whether a fit's warning, if it has one, leaves its likelihood and tests unaffected."""
    return warning.strip() == _beyond_a_float(estimate).strip()


def _without_excess(estimate: Estimate, search: Search) -> str:
    """An excess of 0 lies at infinity, so no standard error can show that the data accept it."""
    if search.rows.data.background is None:
        return ""
    gain = estimate.outcome.llf - float(search.rows.reduce(_llf_of_background))
    if not gain < FAR_BELOW:
        return ""
    return (
        "No excess at all fits about as well, so these data do not show one, and the errors and "
        "default intervals mean nothing. For an upper bound, ask an Exponential fit for its cdf "
        "with method='profile'."
    )


@np.errstate(divide="ignore")
def _llf_of_background(rows: Rows) -> float:
    data = rows.data
    assert data.background is not None
    if (data.failed & ~data.exact).any():
        return np.nan
    return float(data.counts[data.failed] @ np.log(data.background[data.failed]))


def _spare_component(estimate: Estimate, search: Search) -> str:
    """A component too vanishes at infinity, where its parameters are free to take any value."""
    structure = estimate.plan.structure
    if estimate.is_penalised or structure not in search.fits:
        return ""
    gains = {}
    for below in one_component_below(structure):
        with suppress(NoStart):
            if (end := search.fit(below.structure).best).is_sound:
                gains[below.name] = estimate.end.value - end.value
    if min(gains.values(), default=np.inf) >= FAR_BELOW:
        return ""
    smaller = min(gains, key=gains.__getitem__)
    return (
        "one component fewer fits about as well, so these data do not show so many. The "
        "components' estimates, errors and default intervals mean little. "
        f"Fit {smaller} {instead(smaller)}"
    )


def _below_another(estimate: Estimate) -> str:
    """Silent where the higher point is close in height and would change no finding."""
    if not (higher := estimate.outcome.passed_over):
        return ""
    gain, against = higher.value - estimate.end.value, findings_against(estimate, higher)
    if gain >= FAR_BELOW:
        upshot = ", so these estimates are not those that fit best"
    elif against:
        upshot = f" and puts {listed(against)} outside the 95% limits shown"
    else:
        return ""
    where = "at a limit" if higher.verdict == "limit" else "on a climb that found no maximum"
    return (
        f"{estimate.plan.request.variant.name}: this is not the family's highest point. The "
        f"{estimate.maximised} is higher by {gain:.3g} {where}, which is no spike{upshot}. See "
        "results.maxima, and compare other families."
    )


def _rough_quadrature(estimate: Estimate, search: Search) -> str:
    plan = estimate.plan
    if not plan.structure.has_frailty:
        return ""
    error = quadrature_error(plan.coordinates, search.rows, estimate.end.theta)
    if error < _ROUGH or estimate.end.verdict == "unbounded":
        return ""
    return (
        f"{plan.request.variant.name}: the integrals over the frailty have an error of about "
        f"{error:.1g} in the log-likelihood, so the estimates and their errors are rough. Use a "
        "smoother family, or a gamma frailty with exact and right-censored times."
    )


def falls_within_data(estimate: Estimate, search: Search) -> str:
    plan = estimate.plan
    if plan.structure.knots is None or estimate.end.verdict == "unbounded":
        return ""
    data = search.rows.data
    span = data.window[0].min(), data.last_times.max()
    message = search.rows.reduce(partial(_falls_in, plan, estimate.end.theta, span), _first_said)
    return message and f"{plan.request.variant.name}: within the range of the data, {message}"


def _first_said(messages: Sequence[str]) -> str:
    return next(filter(None, messages), "")


def _falls_in(plan: Plan, theta: Array, span: tuple[float, float], rows: Rows) -> str:
    return negative_hazard(RowLaws.of_reduced(plan, theta, rows.data), *span)


def _at_an_edge(estimate: Estimate, search: Search, recourse: Recourse) -> str:
    """Of the fit itself, or of a higher point that it was preferred to."""
    best, ends = estimate.end, estimate.outcome.ends
    if estimate.plan.structure.threshold and (
        message := threshold_message(estimate, search.problem(estimate.plan.structure), *recourse)
    ):
        return message
    higher = [end for end in ends if end.verdict == "failed" and end.value > best.value + _HIGHER]
    for end in [best] if best.verdict == "failed" else higher[:1] * (best.verdict == "regular"):
        if message := edge_message(estimate, search.problem(estimate.plan.structure), end):
            return message if end is best else f"this maximum is not the highest point: {message}"
    return ""


def _against_the_penalty(estimate: Estimate) -> str:
    structure, name = estimate.plan.structure, estimate.plan.request.variant.name
    if structure.penalty is None or not structure.penalised:
        return ""
    if not estimate.plan.request.variant.has_free_scales:
        return (
            f"{name} has no parameter that smlife knows for its time scale, so the penalty depends "
            "on the time unit. Write the family with t / scale, or use a unit near the times."
        )
    if estimate.end.verdict == "regular" and estimate.pull > _STRONG_PULL:
        return (
            f"{name}: the penalty is not weak for these data, which favour extreme shapes; it "
            f"holds the estimate back by about {estimate.pull:.0f} standard errors. Compare it "
            f"with fit(penalty={structure.penalty.strength / 10:g}) and with the plain fit."
        )
    return ""


def _not_regular(estimate: Estimate, search: Search | None) -> str:
    verdict, like = estimate.end.verdict, estimate.outcome.like
    labels = listed(estimate.plan.labels)
    loose = listed(np.array(estimate.plan.labels)[estimate.loose])
    if verdict == "limit":
        if search is None:
            return f"the data do not determine {loose or labels}."
        return limit_message(estimate, search)
    if verdict == "unbounded":
        return (
            "the likelihood is unbounded. The density collapses onto a few observed times"
            f"{', with no bound on ' + loose if loose else ''}. These estimates mean nothing. "
            "Fit a model with fewer parameters, hold one with fixed=, or give rounded times as "
            "intervals with upper=."
        )
    if like:
        by_chance = any(end.by_chance for end in estimate.outcome.ends)
        return (
            f"no maximum was found for {labels}. From the {like} fit the likelihood only climbs "
            f"toward a spike{' or a chance cluster' * by_chance}, so the estimates shown are that "
            f"fit's. Fit {like} {instead(like)}"
        )
    return (
        f"no maximum was established for {labels}; the estimates are only the best point "
        "reached. Raise maxiter or search, leave out start_params, or fit a simpler model."
    )


def _offer(estimate: Estimate) -> str:
    structure = estimate.plan.structure
    if not structure.penalised or (
        estimate.end.verdict == "limit" and runs_off_by_coefficients(estimate)
    ):
        # A penalty holds a shape at the covariates' mean, which may or may not hold its slopes.
        if structure.knots or runs_off_with_a_shape(estimate):
            return ""
        return "fit(penalty=True) restrains only shapes and weights, so it will not help here."
    return f"To keep this family and get intervals, try {_penalty_to_try(estimate)}."


def _for_better_errors(estimate: Estimate, method: str) -> str:
    if estimate.plan.structure.knots or not estimate.plan.structure.penalised:
        return f"Use conf_int(method={method!r})."
    return (
        f"Use {_penalty_to_try(estimate)} or a family with fewer parameters; for a group with few "
        f"events, use conf_int(method={method!r})."
    )


def _penalty_to_try(estimate: Estimate) -> str:
    penalty = estimate.plan.structure.penalty
    return f"a stronger fit(penalty={4 * penalty.strength:g})" if penalty else "fit(penalty=True)"


def _beyond_a_float(estimate: Estimate) -> str:
    plan, theta = estimate.plan, estimate.end.theta
    lost = _out_of_range(plan, estimate.linked)
    if not lost:
        return ""
    # The same point is reported again as if the covariates were centred.
    bases = {key: replace(basis, mean=0 * basis.mean) for key, basis in plan.scaling.bases.items()}
    offsets = dict.fromkeys(plan.scaling.mean_offsets, 0.0)
    centred = replace(plan, scaling=replace(plan.scaling, bases=bases, mean_offsets=offsets))
    remedy = ""
    if not _out_of_range(plan, centred.report(theta)[0]):
        remedy = "Centre the covariates, as center(x): it is the value for covariates of 0."
    elif plan.structure.effect != "aft":
        remedy = "It depends on the time unit and on where the covariates are centred."
    elif not plan.structure.intercept:
        formula = (
            "a formula with an intercept" if plan.slope_count else "'time ~ 1' with from_formula"
        )
        remedy = f"Fit {formula}, whose parameters are free of the time unit."
    return (
        f"In this form {listed(lost)} lies outside the range of a float, and shows as 0 or inf. "
        f"The likelihood, tests and predictions are not affected. {remedy}"
    )


def _out_of_range(plan: Plan, linked: Array) -> list[str]:
    return [
        label
        for label, link, value in zip(plan.labels, plan.links, linked, strict=True)
        if link.name == "log" and _LOG_FLOAT_RANGE < abs(value) < np.inf
    ]
