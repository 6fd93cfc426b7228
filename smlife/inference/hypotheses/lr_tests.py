"""The likelihood ratio test of one smaller model against a fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from smlife.estimation.model.plan import Plan, reduced
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.workspace import Workspace
from smlife.inference.checking.parametric_bootstrap import USUAL_NREP, Replicates, ratio_pvalue
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.inference.hypotheses.large_samples import (
    ROWS_FOR_A_RATIO,
    Doubts,
    about_coefficients,
    about_shapes,
    about_size,
    point_of_null,
    rows_for_the_spread,
)
from smlife.inference.hypotheses.rare_levels import about_rare_shapes
from smlife.inference.nesting.likelihood_ratio import (
    NotNested,
    NullLaw,
    null_law,
    penalised_pvalue,
    penalised_statistic,
    ratio_statistic,
    statistic,
)
from smlife.inference.schemes.simulator import are_counts
from smlife.sample.messages import warn
from smlife.sample.partitions.pairs import spanning_rows
from smlife.sample.rows.observations import Observations
from smlife.scope import uses

NOMINAL = "nominal"
SPIKE = "A fit that is a spike has no usable likelihood."
OUTDONE = "the smaller model fits better"
_BELOW_THE_SMALLER = {
    OUTDONE: "The smaller model fits better, so the larger fit is not at its highest point; the "
    "statistic is set to 0."
}
#: The remedy where no law, simulated or not, can help.
OTHER_FIT = "try fit(penalty=True) or a smaller family"
# With fewer parameters in its law, a ratio keeps its size however alike their scores are.
_FLEXIBLE = 4
_EVENTS_PER_INFLATION = 2
_HIGHER = 1e-5


class _Triple(NamedTuple):
    statistic: float
    pvalue: float
    df_diff: int


class LRTest(_Triple):
    """The result of a likelihood ratio test. It unpacks as ``(statistic, pvalue, df_diff)``.

    Attributes
    ----------
    law : str
        What the p-value is from. It begins with "nominal" if that law does not hold.
    nrep : int
        The replicates that a bootstrap used, and otherwise 0.

    Examples
    --------
    >>> import smlife
    >>> times = smlife.datasets.load_aarset()["time"]
    >>> test = smlife.Weibull(times).fit().compare_lr_test(smlife.Exponential(times).fit())
    >>> test.law, round(test.pvalue, 2)
    ('chi2', 0.68)
    """

    law: str = "not recorded"
    nrep: int = 0

    def by(self, law: str, nrep: int = 0) -> Self:
        self.law, self.nrep = law, nrep
        return self

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, law={self.law!r}, nrep={self.nrep})"


class Tested(NamedTuple):
    """A test, and what its user must be told."""

    test: LRTest
    cautions: list[str]


@dataclass(frozen=True)
class Hypothesis:
    """That the smaller model is true. Its workspace has the larger fit's rows, in their order."""

    larger: Fitted
    plan: Plan
    workspace: Workspace
    outcome: Outcome
    law: NullLaw

    @classmethod
    def fitted(cls, larger: Fitted, plan: Plan, workspace: Workspace, law: NullLaw) -> Hypothesis:
        """With the smaller model fitted as the larger was."""
        penalty = larger.plan.structure.penalty
        if penalty is None or _is_same_law(larger.plan, plan):
            plan = workspace.plan(replace(plan.request, by_subject=larger.plan.request.by_subject))
            plan = plan.aimed(penalty)
        else:
            plan = workspace.aimed(plan, penalty.strength, larger.plan.structure.criterion)
        return cls(larger, plan, workspace, workspace.fit(plan, larger.effort), law)

    def tested(self, method: str, replicates: Replicates) -> Tested:
        if method == "bootstrap":
            return self._by_simulation(replicates)
        if method == "auto" and self.larger.estimate.is_penalised:
            has_f_law = _is_same_law(self.larger.plan, self.plan)
            if can_simulate(self.larger) and (not has_f_law or _doubts_of_levels(self.larger)):
                return self._by_simulation(replicates)
            if has_f_law:
                return self._by_f()
        return self._by_chi2(as_printed=method == "chi2")

    def _by_chi2(self, as_printed: bool) -> Tested:
        larger, smaller = self.larger.estimate.outcome, self.outcome
        value = (
            statistic(larger.llf, smaller.llf) if as_printed else ratio_statistic(larger, smaller)
        )
        law = NullLaw(self.law.df) if as_printed else self.law
        doubts = self._doubts_of_large_sample_laws
        if self.law.irregular:
            sentence = f"No chi-squared law holds for this null: {self.law.irregular}."
            doubts = {self.law.irregular: sentence} | doubts
        if self.larger.estimate.is_penalised:
            doubts["the fits are penalised"] = "No chi-squared law holds between penalised fits."
        return self._judged(
            value, law.pvalue(value), law.description, doubts or self._doubts_of_size
        )

    def _by_f(self) -> Tested:
        larger = self.larger
        value = penalised_statistic(larger.estimate.outcome, self.outcome)
        counts = larger.usual_dof, larger.estimate.effective_count
        pvalue = penalised_pvalue(value, self.law.df, *counts)
        doubts = self._doubts_of_large_sample_laws | _doubts_of_levels(larger)
        return self._judged(value, pvalue, "F", doubts)

    def _by_simulation(self, replicates: Replicates) -> Tested:
        larger = self.larger
        value = ratio_statistic(larger.estimate.outcome, self.outcome)
        null = Estimate(self.plan, replace(self.outcome, best=self.outcome.highest), None)
        found = ratio_pvalue(larger, null, self.workspace.data, value, replicates)
        doubts = self._doubts_of_any_law
        test, cautions = self._judged(value, found.pvalue, "bootstrap", doubts)
        return Tested(test.by(test.law, found.used), cautions + found.cautions)

    def _judged(self, value: float, pvalue: float, law: str, doubts: Doubts) -> Tested:
        law = f"{NOMINAL}: {chief_reason(doubts)}" if doubts else law
        return Tested(LRTest(value, pvalue, self.law.df).by(law), [*doubts.values()])

    @property
    def has_spike(self) -> bool:
        return "unbounded" in (self.larger.verdict, self.outcome.best.verdict)

    @property
    def is_outdone(self) -> bool:
        return _is_outdone(self.larger, self.outcome.highest_llf)

    @property
    def _doubts_of_large_sample_laws(self) -> Doubts:
        names = [self.larger.name, self.plan.request.variant.name]
        if names[0] == names[1]:
            names = [f"larger {names[0]}", f"smaller {names[1]}"]
        fits = zip(names, (self.larger.estimate.outcome, self.outcome), strict=True)
        doubts: Doubts = {}
        for reason, sentence in filter(None, (_irregularity(*fit) for fit in fits)):
            doubts[reason] = f"{doubts.get(reason, '')} {sentence}".strip()
        return doubts | self._doubts_of_any_law

    @property
    def _doubts_of_size(self) -> Doubts:
        """Between regular bare fits, where chi-squared would hold in a large enough sample."""
        larger, plan = self.larger, self.larger.plan
        least = rows_for_the_spread(plan, self.plan, bool(self.law.on_boundary))
        doubts = about_size(larger, len(plan.labels), ROWS_FOR_A_RATIO, least)
        if self.plan.slope_count < plan.slope_count:
            doubts |= about_coefficients(larger) | _doubts_of_levels(larger)
        if len(plan.structure.free) >= _FLEXIBLE and not _is_same_law(plan, self.plan):
            null = point_of_null(larger, self.outcome)
            doubts |= about_shapes(plan, larger.workspace, null, _EVENTS_PER_INFLATION)
        return doubts

    @property
    def _doubts_of_any_law(self) -> Doubts:
        doubts = _doubts_of(self.larger)
        if self.has_spike:
            return doubts | {"a fit is a spike": SPIKE}
        return doubts | _BELOW_THE_SMALLER if self.is_outdone else doubts


def chief_reason(doubts: Doubts) -> str:
    return OUTDONE if OUTDONE in doubts else next(iter(doubts))


def _is_outdone(larger: Fitted, smaller_llf: float) -> bool:
    """A penalty may well leave the larger fit's plain likelihood the lower."""
    estimate = larger.estimate
    return not estimate.is_penalised and smaller_llf > estimate.outcome.highest_llf + _HIGHER


def _irregularity(name: str, fit: Outcome) -> tuple[str, str] | None:
    if fit.best.verdict != "regular":
        sentence = f"The {name} fit is not regular: its verdict is {fit.best.verdict!r}."
        return "a fit is not regular", sentence
    if fit.passed_over:
        found = f"likelihood rises to {fit.highest_llf:.3f}, above its regular maximum"
        return f"the {name} {found}", f"The {name} {found}."
    return None


def _doubts_of(fitted: Fitted) -> Doubts:
    found = {}
    if fitted.falls:
        found["a hazard is negative"] = (
            f"The {fitted.name} fit has a negative hazard within the range of the data."
        )
    if fitted.kind.name == "cluster":
        found["the rows are clustered"] = (
            "A likelihood ratio takes the rows as independent, whatever their clusters."
        )
    return found


def _doubts_of_levels(fitted: Fitted) -> Doubts:
    return about_rare_shapes(fitted.plan, fitted.workspace) if fitted.has_rows else {}


def _is_same_law(larger: Plan, smaller: Plan) -> bool:
    """Whether the two differ only in their coefficients."""
    one, other = larger.structure, smaller.structure
    return (one.baseline, one.options) == (other.baseline, other.options)


def check_method(fitted: Fitted, method: str) -> None:
    if method not in ("auto", "chi2", "bootstrap"):
        raise ValueError(f"method must be 'auto', 'chi2' or 'bootstrap', not {method!r}")
    fitted.need(uses.LR_TEST)
    if method == "bootstrap":
        fitted.need(uses.SIMULATION)


def can_simulate(fitted: Fitted) -> bool:
    return fitted.has_rows and fitted.allows(uses.SIMULATION) and are_counts(fitted.outline.counts)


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
    if has_ratio and not _doubts_of(fitted) and can_simulate(fitted):
        sentences.append(
            "Fit both models, holding values with fixed= if need be, and use compare_lr_test with "
            "method='bootstrap'."
        )
    warn(" ".join(sentences))


def doubts_of_all_covariates(fitted: Fitted) -> Doubts:
    """Those of the larger fit. Of the smaller, a saved fit keeps only the likelihood."""
    if np.isnan(fitted.llr_pvalue):
        return {}
    doubts = dict(filter(None, [_irregularity(fitted.name, fitted.estimate.outcome)]))
    doubts |= _doubts_of(fitted)
    if _is_outdone(fitted, fitted.llnull):
        doubts |= _BELOW_THE_SMALLER
    if not (doubts or fitted.estimate.is_penalised):
        doubts = about_size(fitted, len(fitted.plan.labels), ROWS_FOR_A_RATIO)
        doubts |= about_coefficients(fitted)
    return doubts | _doubts_of_levels(fitted)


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
        hypothesis = Hypothesis.fitted(fitted, restricted.plan, workspace, law)
    else:
        outcome = restricted.estimate.outcome
        hypothesis = Hypothesis(fitted, restricted.plan, workspace, outcome, law)
    test, cautions = hypothesis.tested(method, replicates)
    if doubts := _doubts_of(restricted):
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
