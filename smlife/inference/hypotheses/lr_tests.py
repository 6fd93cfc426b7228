"""The likelihood ratio test of one smaller model against a fit."""

from __future__ import annotations

import numpy as np

from smlife.estimation.model.plan import Plan, reduced
from smlife.estimation.workspace import Workspace
from smlife.inference.checking.parametric_bootstrap import USUAL_NREP, Replicates
from smlife.inference.fitted import Fitted
from smlife.inference.hypotheses.hypothesis import (
    BELOW_THE_SMALLER,
    NOMINAL,
    OTHER_FIT,
    OUTDONE,
    Hypothesis,
    LRTest,
    can_simulate,
    doubts_of_levels,
    doubts_of_ratio,
    irregularity,
    is_outdone,
)
from smlife.inference.hypotheses.large_samples import (
    ROWS_FOR_A_RATIO,
    Doubts,
    about_coefficients,
    about_size,
)
from smlife.inference.hypotheses.under_penalty import UnderPenalty
from smlife.inference.nesting.likelihood_ratio import (
    NotNested,
    NullLaw,
    null_law,
)
from smlife.sample.messages import warn
from smlife.sample.partitions.pairs import spanning_rows
from smlife.sample.rows.observations import Observations
from smlife.scope import uses


def hypothesis_of(larger: Fitted, plan: Plan, workspace: Workspace, law: NullLaw) -> Hypothesis:
    kind = UnderPenalty if larger.estimate.is_penalised else Hypothesis
    return kind.fitted(larger, plan, workspace, law)


def check_method(fitted: Fitted, method: str) -> None:
    if method not in ("auto", "chi2", "bootstrap"):
        raise ValueError(f"method must be 'auto', 'chi2' or 'bootstrap', not {method!r}")
    fitted.need(uses.LR_TEST)
    if method == "bootstrap":
        fitted.need(uses.SIMULATION)


def surer_test(fitted: Fitted, method: str, call: str = "method='bootstrap'") -> str:
    """What to do about a nominal p-value."""
    if fitted.kind.name == "cluster":
        return "use wald_test(), which allows for clusters"
    if method == "bootstrap" or fitted.falls or not can_simulate(fitted):
        return "compare the fits by their AIC as well"
    return f"use {call}"


def warn_if_nominal(fitted: Fitted, doubts: Doubts) -> None:
    """For the tests that need only one fit."""
    if not doubts:
        return
    has_ratio = fitted.allows(uses.LR_TEST) and fitted.verdict != "unbounded"
    sentences = [*doubts.values(), "The p-value is only nominal."]
    if has_ratio and not doubts_of_ratio(fitted) and can_simulate(fitted):
        sentences.append(
            "Fit both models, holding values with fixed= if need be, and use compare_lr_test with "
            "method='bootstrap'."
        )
    warn(" ".join(sentences))


def doubts_of_all_covariates(fitted: Fitted) -> Doubts:
    """Those of the larger fit. Of the smaller, a saved fit keeps only the likelihood."""
    if np.isnan(fitted.llr_pvalue):
        return {}
    doubts = dict(filter(None, [irregularity(fitted.name, fitted.estimate.outcome)]))
    doubts |= doubts_of_ratio(fitted)
    if is_outdone(fitted, fitted.llnull):
        doubts |= BELOW_THE_SMALLER
    if not (doubts or fitted.criterion.allows_for_size):
        doubts = about_size(fitted, len(fitted.plan.labels), ROWS_FOR_A_RATIO)
        doubts |= about_coefficients(fitted)
    return doubts | doubts_of_levels(fitted)


def pvalue_of_all_covariates(fitted: Fitted) -> float:
    if doubts := doubts_of_all_covariates(fitted):
        call = "compare_lr_test with the fit without covariates and method='bootstrap'"
        remedy = OTHER_FIT if OUTDONE in doubts else surer_test(fitted, "auto", call)
        warn(f"{' '.join(doubts.values())} The p-value is only nominal; {remedy}.")
    return fitted.llr_pvalue


def about_unused_nrep(fitted: Fitted, method: str, replicates: Replicates) -> list[str]:
    if method != "auto" or fitted.estimate.is_penalised or replicates.most == USUAL_NREP:
        return []
    return ["nrep was not used: a fit without a penalty simulates only with method='bootstrap'."]


def law_between(
    full: Plan, full_data: Observations, inner: Plan, inner_data: Observations
) -> NullLaw:
    return null_law(full, reduced(full_data, full.splits), inner, reduced(inner_data, inner.splits))


def lr_test(
    fitted: Fitted, restricted: Fitted, method: str, assume_nested: bool, replicates: Replicates
) -> LRTest:
    for one in (fitted, restricted):
        check_method(one, method)
    own, inner = _same_rows(fitted, restricted)
    try:
        law = law_between(fitted.plan, own, restricted.plan, inner)
    except NotNested as reason:
        df = len(fitted.plan.labels) - len(restricted.plan.labels)
        if not (assume_nested and df > 0):
            raise ValueError(
                f"the {restricted.name} fit is not nested in the {fitted.name} fit, as far as "
                f"smlife can tell: {reason}. Compare such models by their AIC. If it is "
                "nested, fit it as the larger family with fixed=, or pass assume_nested=True."
            ) from None
        law = NullLaw(df)
    is_in_order = restricted.partitioned or inner is restricted.workspace.data
    workspace = restricted.workspace if is_in_order else Workspace(inner)
    if fitted.estimate.is_penalised or restricted.estimate.is_penalised:
        hypothesis = hypothesis_of(fitted, restricted.plan, workspace, law)
    else:
        outcome = restricted.estimate.outcome
        hypothesis = Hypothesis(fitted, restricted.plan, workspace, outcome, law)
    test, cautions = hypothesis.tested(method, replicates)
    if doubts := doubts_of_ratio(restricted):
        cautions += doubts.values()
        test.by(f"{NOMINAL}: {next(iter(doubts))}", test.nrep)
    if test.law.startswith(NOMINAL):
        remedy = surer_test(restricted if doubts else fitted, method)
        remedy = OTHER_FIT if hypothesis.has_spike or hypothesis.is_outdone else remedy
        cautions.append(f"The p-value is only nominal; {remedy}.")
    cautions += about_unused_nrep(fitted, method, replicates)
    if cautions:
        warn(" ".join(dict.fromkeys(cautions)))
    return test


def _same_rows(fitted: Fitted, other: Fitted) -> tuple[Observations, Observations]:
    """The observations of both in this fit's order; of a Dask frame, those that span the rest."""
    if fitted.partitioned and other.partitioned:
        return spanning_rows(fitted.partitioned, other.partitioned)
    own, theirs = fitted.sample, other.sample
    candidates = [theirs.observations]
    if (
        theirs.labels.is_unique
        and len(own.labels) == len(theirs.labels)
        and not own.labels.equals(theirs.labels)
    ):
        order = theirs.labels.get_indexer(own.labels)
        candidates.insert(0, theirs.observations.take(order, theirs.observations.counts[order]))
    for data in filter(own.observations.has_the_lives_of, candidates):
        return own.observations, data
    raise ValueError(
        f"the two fits are not of the same rows ({fitted.description.nobs} and "
        f"{other.description.nobs} observations). "
        "Their times, censoring, truncation, weights and any background_hazard must agree; if "
        "missing values dropped different rows, drop them from the data first."
    )
