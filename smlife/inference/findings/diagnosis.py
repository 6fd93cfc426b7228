"""Says in plain words what is wrong with a fit, if anything, and what to do about it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from smlife.estimation.model.plan import Plan
from smlife.estimation.search import Search
from smlife.estimation.search.ladder import one_component_below
from smlife.estimation.search.outcome import FAR_BELOW, NoStart
from smlife.inference.estimates import Estimate
from smlife.inference.findings.account import Account
from smlife.inference.findings.criterion import Criterion
from smlife.inference.findings.finding import Code, Finding
from smlife.inference.findings.limiting_law import (
    limit_finding,
)
from smlife.inference.findings.own_domain import at_edge_of_formula
from smlife.inference.findings.penalty_advice import for_better_errors, offer_of_penalty
from smlife.inference.findings.rival_maximum import conclusions_against
from smlife.numerics import Array
from smlife.sample.messages import instead, listed
from smlife.scope import uses
from smlife.scope.features import Features

_LOG_FLOAT_RANGE = 708.0
_HIGHER = 1e-3


def findings_of(
    criterion: Criterion, accounts: Sequence[Account], search: Search | None, features: Features
) -> list[Finding]:
    """Empty for a fit that can be reported. Without the rows there is no ``search``."""
    estimate = criterion.estimate
    if edge := search and _at_an_edge(estimate, accounts, search, features):
        leading = [edge]
    elif estimate.end.verdict != "regular":
        leading = _not_regular(estimate, accounts, search)
    else:
        leading = _doubts(criterion, accounts, search, features) if search else []
    found = [own if place else own.of(estimate.name) for place, own in enumerate(leading)]
    found += [] if edge else _below_another(estimate)
    found += [own for account in accounts for own in account.findings(search)]
    return [*found, *_beyond_a_float(estimate)]


def _at_an_edge(
    estimate: Estimate, accounts: Sequence[Account], search: Search, features: Features
) -> Finding | None:
    """Of the fit itself, or of a higher point that it was preferred to."""
    for found in filter(None, (account.at_its_edge(search, features) for account in accounts)):
        return found
    best, ends = estimate.end, estimate.outcome.ends
    higher = [end for end in ends if end.verdict == "failed" and end.value > best.value + _HIGHER]
    for end in [best] if best.verdict == "failed" else higher[:1] * (best.verdict == "regular"):
        if own := at_edge_of_formula(estimate, search.problem(estimate.plan.structure), end):
            lead = "" if end is best else "this maximum is not the highest point: "
            return own._replace(text=lead + own.text)
    return None


def _not_regular(
    estimate: Estimate, accounts: Sequence[Account], search: Search | None
) -> list[Finding]:
    if estimate.end.verdict == "limit" and search:
        found = limit_finding(estimate, search, accounts)
    else:
        found = _of_verdict(estimate)
    if spare := _as_good_without(accounts, search):
        return [found, *spare]
    return [found._replace(remedy=f"{found.remedy} {offer_of_penalty(estimate)}".strip())]


def _of_verdict(estimate: Estimate) -> Finding:
    verdict, like, loose = estimate.end.verdict, estimate.outcome.like, estimate.loose_labels
    labels = listed(estimate.plan.labels)
    if verdict == "limit":
        return Finding(
            Code.LIMIT, f"the data do not determine {listed(loose) or labels}.", "", loose
        )
    if verdict == "unbounded":
        return Finding(
            Code.UNBOUNDED,
            "the likelihood is unbounded. The density collapses onto a few observed times"
            f"{', with no bound on ' + listed(loose) if loose else ''}. These estimates mean "
            "nothing.",
            "Fit a model with fewer parameters, hold one with fixed=, or give rounded times as "
            "intervals with upper=.",
            loose,
        )
    if like:
        by_chance = any(end.by_chance for end in estimate.outcome.ends)
        return Finding(
            Code.NO_MAXIMUM,
            f"no maximum was found for {labels}. From the {like} fit the likelihood only climbs "
            f"toward a spike{' or a chance cluster' * by_chance}, so the estimates shown are that "
            "fit's.",
            f"Fit {like} {instead(like)}",
        )
    return Finding(
        Code.NO_MAXIMUM,
        f"no maximum was established for {labels}; the estimates are only the best point reached.",
        "Raise maxiter or search, leave out start_params, or fit a simpler model.",
    )


def _as_good_without(accounts: Sequence[Account], search: Search | None) -> list[Finding]:
    return list(filter(None, (account.as_good_without(search) for account in accounts if search)))


def _doubts(
    criterion: Criterion, accounts: Sequence[Account], search: Search, features: Features
) -> list[Finding]:
    """Of a regular fit's errors: the most telling one."""
    estimate = criterion.estimate
    if spare := _as_good_without(accounts, search) or _spare_component(estimate, search):
        return spare
    doubt, labels = criterion.doubt_about_errors(search)
    if not doubt:
        return []
    text = f"{doubt}, so the standard errors and default intervals are likely to be too short."
    remedy = for_better_errors(estimate, uses.surer_limits(features))
    return [Finding(Code.SHORT_ERRORS, text, remedy, tuple(labels))]


def _spare_component(estimate: Estimate, search: Search) -> list[Finding]:
    """A component too vanishes at infinity, where its parameters are free to take any value."""
    structure = estimate.plan.structure
    if estimate.is_penalised or structure not in search.fits:
        return []
    gains = {}
    for below in one_component_below(structure):
        with suppress(NoStart):
            if (end := search.fit(below.structure).best).is_sound:
                gains[below.name] = estimate.end.value - end.value
    if min(gains.values(), default=np.inf) >= FAR_BELOW:
        return []
    smaller = min(gains, key=gains.__getitem__)
    text = (
        "one component fewer fits about as well, so these data do not show so many. The "
        "components' estimates, errors and default intervals mean little."
    )
    return [Finding(Code.SPARE_COMPONENT, text, f"Fit {smaller} {instead(smaller)}")]


def _below_another(estimate: Estimate) -> Iterator[Finding]:
    """Silent where the higher point is close in height and would change no conclusion."""
    if not (higher := estimate.outcome.passed_over):
        return
    gain, against = higher.value - estimate.end.value, []
    if gain >= FAR_BELOW:
        upshot = ", so these estimates are not those that fit best"
    elif against := conclusions_against(estimate, higher):
        upshot = f" and puts {listed(against)} outside the 95% limits shown"
    else:
        return
    where = "at a limit" if higher.verdict == "limit" else "on a climb that found no maximum"
    yield Finding(
        Code.HIGHER_POINT,
        f"this is not the family's highest point. The {estimate.maximised} is higher by "
        f"{gain:.3g} {where}, which is no spike{upshot}.",
        "See results.maxima, and compare other families.",
        tuple(label for label in against if label in estimate.plan.labels),
    ).of(estimate.name)


def _beyond_a_float(estimate: Estimate) -> Iterator[Finding]:
    plan, theta = estimate.plan, estimate.end.theta
    lost = _out_of_range(plan, estimate.linked)
    if not lost:
        return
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
    yield Finding(
        Code.BEYOND_A_FLOAT,
        f"In this form {listed(lost)} lies outside the range of a float, and shows as 0 or inf. "
        "The likelihood, tests and predictions are not affected.",
        remedy,
        tuple(lost),
    )


def _out_of_range(plan: Plan, linked: Array) -> list[str]:
    return [
        label
        for label, link, value in zip(plan.labels, plan.links, linked, strict=True)
        if link.name == "log" and _LOG_FLOAT_RANGE < abs(value) < np.inf
    ]
