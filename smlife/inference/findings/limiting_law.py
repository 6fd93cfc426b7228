"""What to say of a fit at a limit. Each statement is tried on the likelihood before it is made."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smlife.estimation.model.plan import Plan
from smlife.estimation.search import Search
from smlife.estimation.search.ladder import models_below
from smlife.estimation.search.level_ridges import has_too_few_times
from smlife.estimation.search.limits import Course
from smlife.families.catalogue import NAMED
from smlife.families.evaluator import evaluator
from smlife.families.family import Limit
from smlife.families.frailty import VARIANCE
from smlife.inference.estimates import Estimate
from smlife.inference.findings.account import Account
from smlife.inference.findings.finding import Code, Finding
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.sample.messages import instead, listed
from smlife.sample.rows.observations import MAIN

_INFINITIES = {-np.inf: "minus infinity", np.inf: "infinity"}
# Log-likelihoods this close are the same.
_SAME = 1e-3
_PROBABILITIES = np.linspace(0.05, 0.95, 10)
# A law is the one named if its log quantiles are, to this share of their range.
_CLOSE = 0.01
# The log of a cumulative hazard or a probability that is as good as 0.
NEGLIGIBLE = -12.0


def runs_off_by_coefficients(estimate: Estimate) -> bool:
    """Whether a covariate's effect, or nothing but the main coefficients, runs off."""
    plan, main = estimate.plan, len(estimate.plan.coefficients.get(MAIN, ()))
    if VARIANCE in plan.labels and estimate.heading[plan.labels.index(VARIANCE)] > 0:
        # Effects within a group only follow a frailty that grows without bound.
        return False
    only_main = estimate.loose[:main].any() and not estimate.loose[main:].any()
    one_slope = estimate.loose.sum() == 1 and estimate.loose[plan.is_slope].any()
    return bool(only_main or one_slope or estimate.heading[plan.is_slope].any())


def runs_off_with_a_shape(estimate: Estimate) -> bool:
    """Whether a main coefficient is loose together with a slope from ``param_formulas``."""
    main, loose = len(estimate.plan.coefficients.get(MAIN, ())), estimate.loose
    return bool(loose[:main].any() and (loose & estimate.plan.is_slope)[main:].any())


def limit_finding(estimate: Estimate, search: Search, accounts: Sequence[Account]) -> Finding:
    """Which values run off and how high the limit lies; then what it is, and what to do."""
    plan = estimate.plan
    course = search.course(plan.structure, estimate.end)
    heading = _checked_heading(estimate, course)
    movement = _movement(estimate, heading) or "the likelihood is flat at its highest"
    height = "" if estimate.by_spacings else _height(course)
    own = next(filter(None, (account.cause_of_limit(search) for account in accounts)), "")
    cause = own or _cause(estimate, search, course, heading)
    return Finding(Code.LIMIT, f"{movement}. {height}".strip(), cause, estimate.loose_labels)


def _checked_heading(estimate: Estimate, course: Course) -> Array:
    """The directions in which values must go, and do go when the limit is followed."""
    plan = estimate.plan
    with np.errstate(all="ignore"):
        moved = (plan.report(course.further)[0] - estimate.linked) * plan.sizes
    needed = ~plan.linear_map[0][:, course.idle].any(axis=1)
    return np.where(needed & (moved * estimate.heading > 0.1), estimate.heading, 0.0)


def _movement(estimate: Estimate, heading: Array) -> str:
    plan = estimate.plan
    # The parameters that drive a limit come first; a scale only follows them.
    followers = (*plan.structure.variant.family.scales, "Intercept")
    order = sorted(range(len(plan.labels)), key=lambda k: plan.labels[k] in followers)
    ends = {plan.labels[k]: plan.ranges[k, int(heading[k] > 0)] for k in order if heading[k]}
    clauses = [f"{label} runs to {_INFINITIES.get(end, f'{end:g}')}" for label, end in ends.items()]
    adrift = [plan.labels[k] for k in order if estimate.loose[k] and not heading[k]]
    undetermined = f"the data do not determine {listed(adrift)}" if adrift else ""
    return ", and ".join(filter(None, [listed(clauses), undetermined]))


def _height(course: Course) -> str:
    if course.gain < _SAME / 2:
        return "The log-likelihood shown is its value in the limit." if course.is_complete else ""
    digits = 1 - int(np.floor(np.log10(course.gain)))
    gain = np.floor(course.gain * 10**digits) / 10**digits
    return (
        "The log-likelihood shown is only its value where the search stopped; "
        f"further on it is higher by at least {gain:g}."
    )


def _cause(estimate: Estimate, search: Search, course: Course, heading: Array) -> str:
    plan, like = estimate.plan, estimate.outcome.like
    if not estimate.heading.any() and has_too_few_times(search.problem(plan.structure)):
        return (
            "The rows were inspected at fewer times than the law has parameters. Hold a shape "
            "with fixed=, or fit a smaller family."
        )
    coefficients = len(plan.labels) - len(plan.parameters)
    runs_off = runs_off_by_coefficients(estimate)
    are_adrift = estimate.loose[:coefficients].sum() > 1 and not estimate.heading.any() and not like
    if (runs_off or are_adrift) and _is_past_all_hope(estimate, search):
        return (
            "The fit gives some rows next to no chance of living to their entry, so that only "
            "the far tail of their law is seen. Let the covariates act on the hazard instead."
        )
    if runs_off:
        if runs_off_with_a_shape(estimate):
            return (
                "Some group of rows has no events, or is at a limit of its own. Merge it with "
                "another, or drop its term."
            )
        if estimate.loose[: len(plan.coefficients.get(MAIN, ()))].any():
            has_left = any(g.kind == "left" and g.sign > 0 for g in search.rows.row_sets)
            return (
                "That happens when a group of rows has no events"
                f"{', or only left-censored ones' * has_left}. Merge that level with another, or "
                "leave its rows out."
            )
        return (
            "Some group of rows is at a limit of its own. Merge it with another, or drop its term."
        )
    if are_adrift:
        return "Some terms have the same effect on the likelihood; remove one of them."
    law = _limiting_law(plan, course.further, heading)
    rivals = [(name, own) for name, own, _ in models_below(plan.structure) if name == like][:1]
    if law in NAMED and plan.structure.can_shrink_to(NAMED[law]):
        rivals.append((law, replace(plan.structure, baseline=NAMED[law])))
    for name, structure in rivals:
        other = search.fit(structure).best
        gain = other.value - estimate.end.value
        if other.verdict == "regular" and abs(gain) < _SAME and course.gain < 10 * _SAME:
            by_chance = any(end.by_chance for end in estimate.outcome.ends)
            lead = "Chance clusters aside, these" if by_chance else "These"
            return f"{lead} data cannot tell this model from {name}; fit that {instead(name)}"
        if other.verdict == "regular" and name == law and gain > course.gain + _SAME:
            return (
                f"The limit is only a special case of {name}. You gain {gain:.3g} in "
                f"{estimate.maximised} from {name}; fit that instead."
            )
    tends = f"The model tends to {'a case of ' * (law in NAMED)}{law}. " if law else ""
    return f"{tends}Hold a parameter with fixed=, or choose a sub-model with compare()."


@np.errstate(all="ignore")
def _is_past_all_hope(estimate: Estimate, search: Search) -> bool:
    data = search.rows.data
    if data.entry is None or estimate.plan.structure.effect == "ph":
        return False
    curve = RowLaws.of_reduced(estimate.plan, estimate.end.theta, data).curve
    return bool(np.any(curve.at("log_sf", np.log(data.window[0])) < NEGLIGIBLE))


def _limiting_law(plan: Plan, theta: Array, heading: Array) -> str | None:
    baseline = plan.structure.baseline
    directions = dict(zip(plan.labels, heading, strict=True))
    for limit in baseline.family.limits:
        runs = directions.get(limit.parameter) == (1 if limit.toward > 0 else -1)
        if (
            runs
            and limit.held.items() <= baseline.fixed_items
            and _has_the_form(plan, theta, limit)
        ):
            return limit.name
    return None


@np.errstate(all="ignore")
def _has_the_form(plan: Plan, theta: Array, limit: Limit) -> bool:
    baseline, links = plan.structure.baseline, plan.coordinates.to_points(theta[None]).links
    fitted = evaluator(baseline).log_quantile(np.log(-np.log1p(-_PROBABILITIES)), links)
    values = {p.name: p.link.to_natural(links[p.name]) for p in baseline.family.parameters}
    line = np.column_stack([limit.log_quantile(_PROBABILITIES, values), np.ones(len(fitted))])
    if not np.isfinite(line).all() or not np.isfinite(fitted).all():
        return False
    misses = fitted - line @ np.linalg.lstsq(line, fitted)[0]
    return bool(np.abs(misses).max() < _CLOSE * np.ptp(fitted))
