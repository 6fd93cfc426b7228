"""That a smaller model is true: its statistic, its law, and the doubts about that law."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from smlife.estimation.model.plan import Plan
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.workspace import Workspace
from smlife.inference.checking.parametric_bootstrap import Replicates, ratio_pvalue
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
    NullLaw,
    ratio_statistic,
    statistic,
)
from smlife.inference.schemes.simulator import are_counts
from smlife.scope import uses

NOMINAL = "nominal"
SPIKE = "A fit that is a spike has no usable likelihood."
OUTDONE = "the smaller model fits better"
BELOW_THE_SMALLER = {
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
        plan = cls.aimed(larger.plan, plan, workspace)
        return cls(larger, plan, workspace, workspace.fit(plan, larger.effort), law)

    @staticmethod
    def aimed(larger: Plan, plan: Plan, workspace: Workspace) -> Plan:
        plan = workspace.plan(replace(plan.request, by_subject=larger.request.by_subject))
        return plan.aimed(larger.structure.penalty)

    def tested(self, method: str, replicates: Replicates) -> Tested:
        if method == "bootstrap":
            return self._by_simulation(replicates)
        return self._by_chi2(as_printed=method == "chi2")

    def _by_chi2(self, as_printed: bool) -> Tested:
        larger, smaller = self.larger.estimate.outcome, self.outcome
        value = (
            statistic(larger.llf, smaller.llf) if as_printed else ratio_statistic(larger, smaller)
        )
        law = NullLaw(self.law.df) if as_printed else self.law
        doubts = self._doubts_of_chi2
        if self.law.irregular:
            sentence = f"No chi-squared law holds for this null: {self.law.irregular}."
            doubts = {self.law.irregular: sentence} | doubts
        return self._judged(
            value, law.pvalue(value), law.description, doubts or self._doubts_of_size
        )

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
        return is_outdone(self.larger, self.outcome.highest_llf)

    @property
    def _doubts_of_chi2(self) -> Doubts:
        return self._doubts_of_large_sample_laws

    @property
    def _doubts_of_large_sample_laws(self) -> Doubts:
        names = [self.larger.name, self.plan.request.variant.name]
        if names[0] == names[1]:
            names = [f"larger {names[0]}", f"smaller {names[1]}"]
        fits = zip(names, (self.larger.estimate.outcome, self.outcome), strict=True)
        doubts: Doubts = {}
        for reason, sentence in filter(None, (irregularity(*fit) for fit in fits)):
            doubts[reason] = f"{doubts.get(reason, '')} {sentence}".strip()
        return doubts | self._doubts_of_any_law

    @property
    def _doubts_of_size(self) -> Doubts:
        """Between regular bare fits, where chi-squared would hold in a large enough sample."""
        larger, plan = self.larger, self.larger.plan
        least = rows_for_the_spread(plan, self.plan, bool(self.law.on_boundary))
        doubts = about_size(larger, len(plan.labels), ROWS_FOR_A_RATIO, least)
        if self.plan.slope_count < plan.slope_count:
            doubts |= about_coefficients(larger) | doubts_of_levels(larger)
        if len(plan.structure.free) >= _FLEXIBLE and not is_same_law(plan, self.plan):
            null = point_of_null(larger, self.outcome)
            doubts |= about_shapes(plan, larger.workspace, null, _EVENTS_PER_INFLATION)
        return doubts

    @property
    def _doubts_of_any_law(self) -> Doubts:
        doubts = doubts_of_ratio(self.larger)
        if self.has_spike:
            return doubts | {"a fit is a spike": SPIKE}
        return doubts | BELOW_THE_SMALLER if self.is_outdone else doubts


def chief_reason(doubts: Doubts) -> str:
    return OUTDONE if OUTDONE in doubts else next(iter(doubts))


def is_outdone(larger: Fitted, smaller_llf: float) -> bool:
    """A penalty may well leave the larger fit's plain likelihood the lower."""
    estimate = larger.estimate
    return not estimate.is_penalised and smaller_llf > estimate.outcome.highest_llf + _HIGHER


def irregularity(name: str, fit: Outcome) -> tuple[str, str] | None:
    if fit.best.verdict != "regular":
        sentence = f"The {name} fit is not regular: its verdict is {fit.best.verdict!r}."
        return "a fit is not regular", sentence
    if fit.passed_over:
        found = f"likelihood rises to {fit.highest_llf:.3f}, above its regular maximum"
        return f"the {name} {found}", f"The {name} {found}."
    return None


def doubts_of_ratio(fitted: Fitted) -> Doubts:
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


def doubts_of_levels(fitted: Fitted) -> Doubts:
    return about_rare_shapes(fitted.plan, fitted.workspace) if fitted.has_rows else {}


def is_same_law(larger: Plan, smaller: Plan) -> bool:
    """Whether the two differ only in their coefficients."""
    one, other = larger.structure, smaller.structure
    return (one.baseline, one.options) == (other.baseline, other.options)


def can_simulate(fitted: Fitted) -> bool:
    return fitted.has_rows and fitted.allows(uses.SIMULATION) and are_counts(fitted.outline.counts)
