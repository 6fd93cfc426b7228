"""Groups that share a frailty."""

from collections.abc import Iterator

from smlife.estimation.likelihood.frailty import quadrature_error
from smlife.estimation.search import Search
from smlife.families.frailty import GAMMA
from smlife.inference.findings.account import Account, Facts
from smlife.inference.findings.finding import Code, Finding

_ROUGH = 1e-4


class Frailty(Account):
    def findings(self, search: Search | None) -> Iterator[Finding]:
        plan, end = self.estimate.plan, self.estimate.end
        if search is None or not plan.structure.has_frailty or end.verdict == "unbounded":
            return
        if not (error := quadrature_error(plan.coordinates, search.rows, end.theta)) < _ROUGH:
            yield Finding(
                Code.ROUGH_QUADRATURE,
                f"the integrals over the frailty have an error of about {error:.1g} in the "
                "log-likelihood, so the estimates and their errors are rough.",
                "Use a smoother family, or a gamma frailty with exact and right-censored times.",
            ).of(self.estimate.name)

    def counts(self) -> Facts:
        return [("No. Groups:", f"{self.description.group_count:.10g}")]

    def on_model(self) -> str:
        structure = self.estimate.plan.structure
        form = (
            "a gamma frailty of mean 1 multiplies the hazard"
            if structure.frailty == GAMMA
            else "a normal term, the log of a log-normal frailty, is added to the linear predictor"
        )
        entry = " Each group is conditional on all its rows having been seen."
        return (
            f"In each group, {form}. The estimates are conditional on it: they compare rows of one "
            "group. Predictions are marginal unless marginal=False."
        ) + (
            " The rows are periods at risk."
            if structure.recurrent
            else entry * self.description.is_truncated
        )

    def convention(self) -> str:
        kind = self.estimate.plan.structure.frailty
        return f"The estimates are conditional on a {kind} frailty in each group."

    def qualified(self, quantity: str) -> str:
        return f"marginal {quantity}"
