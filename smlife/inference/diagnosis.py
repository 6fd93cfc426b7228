"""Says in plain words what a verdict means for this fit, and what to do about it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from smlife.families.catalogue import NAMED
from smlife.families.mixture import log_weights_of
from smlife.inference.fitted import Estimate, Fitted
from smlife.sample.messages import warn
from smlife.sample.observations import MAIN

_LOG_FLOAT_RANGE = 708.0
_FEW_EVENTS = 10
_ENDS = {"log": ("0", "infinity"), "logit": ("0", "1"), "identity": ("minus infinity", "infinity")}


def warn_if_needed(estimate: Estimate) -> None:
    """At most one warning."""
    verdict, lost = verdict_message(estimate), range_message(estimate)
    if verdict:
        warn(f"{verdict} {lost or ''}".strip(), ConvergenceWarning)
    elif lost:
        warn(lost, ValueWarning)


def maxima(fitted: Fitted) -> pd.DataFrame:
    outcome, plan, scale = fitted.estimate.outcome, fitted.plan, fitted.description.weight_scale
    points = [plan.to_natural(plan.report(end.theta)[0]) for end in outcome.ends]
    heights = [(end.value + outcome.log_jacobian) * scale for end in outcome.ends]
    head = pd.DataFrame({"llf": heights, "verdict": [end.verdict for end in outcome.ends]})
    return pd.concat([head, pd.DataFrame(np.array(points), columns=plan.labels)], axis=1)


def verdict_message(estimate: Estimate) -> str | None:
    """None for a regular fit."""
    verdict, name = estimate.end.verdict, estimate.plan.request.variant.name
    if verdict == "regular":
        return None
    movement, like = _movement(estimate), estimate.outcome.like
    if verdict == "unbounded":
        return (
            f"{name}: the likelihood is unbounded. The density collapses onto a few observed times"
            f"{': ' + movement if movement else ''}. These estimates mean nothing. "
            "Fit a model with fewer parameters, hold one with fixed=, or give rounded times as "
            "intervals with upper=."
        )
    if verdict == "failed":
        labels = _listed(estimate.plan.labels)
        if like:
            return (
                f"{name}: no maximum was found for {labels}. From the {like} fit the likelihood "
                f"only climbs toward a spike, so the estimates shown are that fit's. "
                f"Fit {like} instead."
            )
        return (
            f"{name}: no maximum was established for {labels}; the estimates are only the best "
            "point reached. Raise maxiter or search, leave out start_params, or fit a "
            "simpler model."
        )
    return f"{name}: {movement or 'the likelihood is flat at its highest'}. {_remedy(estimate)}"


def range_message(estimate: Estimate) -> str | None:
    """Names the values that a float cannot hold."""
    plan = estimate.plan
    lost = [
        label
        for label, link, value in zip(plan.labels, plan.links, estimate.linked, strict=True)
        if link.name == "log" and _LOG_FLOAT_RANGE < abs(value) < np.inf
    ]
    if not lost:
        return None
    remedy = "Fit 'time ~ 1' with from_formula, whose parameters are free of the time unit."
    return (
        f"In this form {_listed(lost)} lies outside the range of a float, and shows as 0 or inf. "
        f"The likelihood, tests and predictions are not affected. "
        f"{'' if plan.structure.intercept else remedy}"
    ).strip()


def notes(estimate: Estimate, nevents: float) -> list[str]:
    """What a reader of the summary should know."""
    fit, labels = estimate.outcome, np.array(estimate.plan.labels)
    found = [verdict_message(estimate), range_message(estimate), *estimate.plan.notes]
    if estimate.resting.any():
        found.append(
            f"At the boundary 0, without a standard error: {_listed(labels[estimate.resting])}. "
            "The other errors are conditional on that."
        )
    if fit.best.verdict == "limit" and estimate.has_error.any():
        found.append("The standard errors shown are conditional on that limit.")
    elif fit.best.verdict == "limit" and estimate.covariance is None:
        found.append("The likelihood is not smooth at this limit, so no standard error is valid.")
    found += _small_components(estimate, nevents)
    top = fit.ends[0]
    if top.value > fit.best.value + 1e-3:
        kind = {"unbounded": "a spike", "limit": "a limit"}.get(
            top.verdict, f"a {top.verdict} point"
        )
        found.append(
            f"A higher point exists: {kind} at log-likelihood {top.value + fit.log_jacobian:.3f}. "
            "See results.maxima."
        )
    return [note for note in found if note]


def _small_components(estimate: Estimate, nevents: float) -> list[str]:
    plan = estimate.plan
    if estimate.end.verdict != "regular" or not plan.structure.baseline.family.parts:
        return []
    links = plan.coordinates.to_points(estimate.end.theta[None]).links
    held = nevents * np.exp(log_weights_of(links, len(plan.structure.baseline.family.parts)))[:, 0]
    return [
        f"Component {k} rests on about {count:.0f} events, and may be a chance cluster. "
        "Compare the other regular rows of results.maxima."
        for k, count in enumerate(held, start=1)
        if count < _FEW_EVENTS
    ]


def _movement(estimate: Estimate) -> str:
    plan, clauses = estimate.plan, []
    # The parameters that drive a limit come first; a scale only follows them.
    family = plan.structure.variant.family
    order = sorted(
        range(len(plan.labels)), key=lambda k: plan.labels[k] in (*family.scales, "Intercept")
    )
    for k in order:
        if estimate.heading[k]:
            end = _ENDS[plan.links[k].name][int(estimate.heading[k] > 0)]
            clauses.append(f"{plan.labels[k]} runs to {end}")
    adrift = [plan.labels[k] for k in order if estimate.loose[k] and not estimate.heading[k]]
    if adrift:
        clauses.append(f"the data do not determine {_listed(adrift)}")
    return _listed(clauses)


def _remedy(estimate: Estimate) -> str:
    plan = estimate.plan
    main, coefficients = (
        len(plan.coefficients.get(MAIN, ())),
        len(plan.labels) - len(plan.parameters),
    )
    if estimate.loose[:main].any() and not estimate.loose[main:].any():
        return (
            "The likelihood keeps rising that way, as it does when a group of rows has no "
            "events. Merge that level with another, or leave its rows out."
        )
    if (
        estimate.loose[:coefficients].sum() > 1
        and not estimate.heading.any()
        and not estimate.outcome.like
    ):
        return "Some terms have the same effect on the likelihood; remove one of them."
    limit = _known_limit(estimate)
    simpler = estimate.outcome.like
    if limit in NAMED and simpler not in NAMED:
        simpler = limit
    if simpler:
        return f"These data cannot tell this model from {simpler}; fit that instead."
    tends = f"The model tends to {limit}. " if limit else ""
    return (
        f"{tends}The likelihood rises toward a finite value there, so these data do not determine "
        "the parameters. Hold one with fixed=, or choose a sub-model with submodel_tests()."
    )


def _known_limit(estimate: Estimate) -> str | None:
    baseline, labels = estimate.plan.structure.baseline, estimate.plan.labels
    heading = dict(zip(labels, estimate.heading, strict=True))
    for limit in baseline.family.limits:
        matches = heading.get(limit.parameter) == (1 if limit.toward > 0 else -1)
        if matches and limit.held.items() <= baseline.fixed.items():
            others = [
                k
                for k in estimate.plan.parameters
                if k not in (limit.parameter, *baseline.family.scales)
            ]
            if limit.name not in NAMED or not any(heading[k] for k in others):
                return limit.name
    return None


def _listed(items: Sequence[str] | np.ndarray) -> str:
    words = [str(item) for item in items]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
