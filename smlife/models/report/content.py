"""What a summary says about a fit."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from smlife.estimation.optimise.clusters import FEW_ROWS
from smlife.estimation.optimise.verdict import End
from smlife.families.mixture import log_weights_of
from smlife.inference.confidence.intervals import (
    among_the_uncured,
    no_single_ratio,
    parameter_limits,
)
from smlife.inference.findings.rival_maximum import rival_maximum
from smlife.inference.fitted import Fitted
from smlife.inference.hypotheses.hypothesis import OUTDONE, chief_reason
from smlife.inference.hypotheses.lr_tests import doubts_of_all_covariates
from smlife.inference.hypotheses.wald import doubts_of_size
from smlife.inference.predictions.fitted_distribution import distribution
from smlife.models.report.forms import Report
from smlife.sample.messages import listed
from smlife.sample.rows.observations import MAIN
from smlife.scope import uses

_CHANCE = "chance cluster"
_EFFECTS = {
    "aft": "Coefficients are log time ratios: positive means a longer life.",
    "ph": "Coefficients are log hazard ratios: positive means a shorter life.",
    "po": "Coefficients are log odds ratios of failure: positive means a shorter life.",
    "probit": "Coefficients shift the probit of failure: positive means a shorter life.",
}


def report_of(
    fitted: Fitted, yname: str | None, xname: Sequence[str] | None, title: str | None, alpha: float
) -> Report:
    left, right = _facts(fitted, yname)
    facts = [[*one, *other] for one, other in zip_longest(left, right, fillvalue=("", ""))]
    estimate, limits = fitted.estimate, parameter_limits(fitted, alpha, "link")
    score = "t" if np.isfinite(estimate.dof) else "z"
    headers = ["coef", "std err", score, f"P>|{score}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    columns = [estimate.natural, estimate.errors, estimate.scores, estimate.pvalues, limits]
    numbers = pd.DataFrame(np.column_stack(columns), fitted.plan.labels, headers)
    if xname is not None:
        numbers.index = list(xname)
    title = title or f"{fitted.name} Regression Results"
    return Report(title, facts, headers, numbers, _notes(fitted, alpha))


def _facts(
    fitted: Fitted, yname: str | None
) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    description = fitted.description
    left = [
        ("Dep. Variable:", yname or description.endog_name),
        ("Model:", fitted.name),
        ("No. Observations:", f"{description.nobs:.10g}"),
        ("No. Events:", f"{description.nevents:.10g}"),
        *(fact for account in fitted.accounts for fact in account.counts()),
        ("Df Model:", f"{fitted.plan.slope_count}"),
        ("Verdict:", fitted.verdict),
    ]
    left += [fact for account in fitted.accounts for fact in account.settings()]
    if description.time_unit:
        left.append(("Time unit:", description.time_unit))
    if description.missing_rows:
        left.append(("Rows dropped:", f"{description.missing_rows} (missing)"))
    figures = {
        "Log-Likelihood:": fitted.llf,
        "AIC:": fitted.criteria["aic"],
        "BIC:": fitted.criteria["bic"],
    }
    right = [(name, f"{value:.3f}") for name, value in figures.items() if not np.isnan(value)]
    if fitted.plan.slope_count and fitted.allows(uses.LR_TEST):
        right += [
            ("LL-Null:", f"{fitted.llnull:.3f}"),
            ("LLR p-value:", f"{fitted.llr_pvalue:.3g}"),
        ]
    return left, [*right, ("Covariance Type:", fitted.kind.name)]


def _notes(fitted: Fitted, alpha: float) -> list[str]:
    description, plan = fitted.description, fitted.plan
    notes = [_EFFECTS[plan.structure.effect]] if plan.scaling.size(MAIN) else []
    notes += [*fitted.said(lambda own: own.on_coefficients()), among_the_uncured(fitted)]
    notes += fitted.said(lambda own: own.on_model())
    notes += [no_single_ratio(fitted), _on_scale(fitted, alpha), _on_other_scales(fitted)]
    if plan.request.fixed:
        notes.append(f"Fixed: {', '.join(f'{k} = {v:g}' for k, v in plan.request.fixed.items())}.")
    if description.weightless_rows:
        notes.append(f"Rows left out for a weight of 0: {description.weightless_rows}.")
    if not fitted.has_likelihood:
        notes.append("With sampling weights the log-likelihood is a pseudo-likelihood.")
    notes += fitted.said(lambda own: own.on_criterion())
    notes += [fitted.warning, *plan.notes, *_on_errors(fitted)]
    notes += _on_pvalues(fitted)
    notes += [*_on_small_components(fitted), _on_higher_point(fitted)]
    if fitted.has_likelihood and (rival := rival_maximum(fitted.estimate)):
        notes.append(f"{rival} See results.maxima, and use conf_int(method='profile').")
    return [note for note in notes if note]


def _on_pvalues(fitted: Fitted) -> Iterator[str]:
    if not fitted.plan.slope_count:
        return
    for sentence in doubts_of_size(fitted).values():
        yield f"The p-values are only nominal. {sentence}"
    yield from notes_on_llr(fitted)


def notes_on_llr(fitted: Fitted) -> Iterator[str]:
    if not (fitted.plan.slope_count and fitted.allows(uses.LR_TEST)):
        return
    of_all = doubts_of_size(fitted)
    if fitted.kind.name == "cluster":
        yield "The LLR p-value takes the rows as independent; wald_test() allows for clusters."
    elif (doubts := doubts_of_all_covariates(fitted)) and (OUTDONE in doubts or not of_all):
        yield f"The LLR p-value is only nominal: {chief_reason(doubts)}."
    yield fitted.criterion.on_llr(fitted.llr)


def _on_scale(fitted: Fitted, alpha: float) -> str:
    """Without covariates, the intercept is the log of a time scale that users want to read."""
    plan, family = fitted.plan, fitted.plan.structure.baseline.family
    if not plan.structure.intercept or plan.slope_count or fitted.description.has_covariates:
        return ""
    scale, label = family[family.scales[0]], plan.labels[0]
    is_itself = scale.time_power == 1 and not scale.time_power_per
    with np.errstate(over="ignore"):
        value = np.exp(fitted.estimate.natural[0])
        low, high = np.exp(parameter_limits(fitted, alpha, "link", [0]).iloc[0])
    limits = f", with the {100 * (1 - alpha):g}% interval {low:.6g} to {high:.6g}"
    name = scale.name if is_itself else "The time scale"
    return f"{name} = exp({label}) = {value:.6g}{limits if high > low else ''}."


def _on_other_scales(fitted: Fitted) -> str:
    plan, family = fitted.plan, fitted.plan.structure.baseline.family
    relative = [name for name in family.scales[1:] if name in plan.parameters]
    if not (plan.structure.intercept and relative):
        return ""
    note = f"The unit of time for {listed(relative)} is the first component's time scale."
    if fitted.description.has_covariates:
        return note
    values = distribution(fitted, None, None, None).params
    return f"{note} In the data's unit, {listed(f'{k} = {values[k]:.6g}' for k in relative)}."


def _on_errors(fitted: Fitted) -> Iterator[str]:
    estimate = fitted.estimate
    if estimate.resting.any():
        labels, ends = np.array(estimate.plan.labels), estimate.natural
        notes = [
            f"At the boundary {end:g}, without a standard error: "
            f"{listed(labels[estimate.resting & (ends == end)])}."
            for end in np.unique(ends[estimate.resting])
        ]
        yield " ".join([*notes, "The other errors are conditional on that."])
    yield from fitted.said(lambda own: own.on_errors())
    if estimate.end.verdict == "limit" and estimate.has_error.any():
        yield "The standard errors shown are conditional on that limit."
    elif estimate.end.verdict == "limit" and estimate.covariance is None:
        yield "The likelihood is not smooth at this limit, so no standard error is valid."


def _on_small_components(fitted: Fitted) -> list[str]:
    plan, count = fitted.plan, len(fitted.plan.structure.baseline.family.parts)
    if fitted.verdict != "regular" or not plan.structure.baseline.family.is_mixture:
        return []
    links = plan.coordinates.to_points(fitted.estimate.end.theta[None]).links
    later = np.mean(fitted.sample.follow_up.is_later) if fitted.has_rows else 0.0
    held = fitted.description.nobs * (1 - later) * np.exp(log_weights_of(links, count))[:, 0]
    return [
        f"Component {k} rests on about {rows:.0f} rows, so its parameters are poorly known."
        for k, rows in enumerate(held, start=1)
        if rows < FEW_ROWS
    ]


def _on_higher_point(fitted: Fitted) -> str:
    outcome = fitted.estimate.outcome
    top = outcome.ends[0]
    if top.value <= outcome.best.value + 1e-3:
        return ""
    kinds = {"unbounded": "spike", "limit": "limit", _CHANCE: _CHANCE}
    kind = kinds.get(_verdict_shown(top), f"{top.verdict} point")
    llf = outcome.llf_at(top) * fitted.description.weight_scale
    return f"A higher point exists: a {kind} at log-likelihood {llf:.3f}. See results.maxima."


def maxima_table(fitted: Fitted) -> pd.DataFrame:
    outcome, plan = fitted.estimate.outcome, fitted.plan
    points = [plan.to_natural(plan.report(end.theta)[0]) for end in outcome.ends]
    heights = [outcome.llf_at(end) * fitted.description.weight_scale for end in outcome.ends]
    head = pd.DataFrame({"llf": heights, "verdict": list(map(_verdict_shown, outcome.ends))})
    return pd.concat([head, pd.DataFrame(np.array(points), columns=plan.labels)], axis=1)


def _verdict_shown(end: End) -> str:
    return _CHANCE if end.by_chance else end.verdict
