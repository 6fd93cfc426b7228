"""The likelihood ratio test of a penalised fit, by simulation or an F law."""

from __future__ import annotations

from smlife.estimation.model.plan import Plan
from smlife.estimation.workspace import Workspace
from smlife.inference.checking.parametric_bootstrap import Replicates
from smlife.inference.hypotheses.hypothesis import (
    Hypothesis,
    Tested,
    can_simulate,
    doubts_of_levels,
    is_same_law,
)
from smlife.inference.hypotheses.large_samples import (
    Doubts,
)
from smlife.inference.options.penalty import penalised_statistic


class UnderPenalty(Hypothesis):
    @staticmethod
    def aimed(larger: Plan, plan: Plan, workspace: Workspace) -> Plan:
        """Another family gets the penalty that ``fit`` would give it."""
        penalty = larger.structure.penalty
        assert penalty is not None
        if is_same_law(larger, plan):
            return Hypothesis.aimed(larger, plan, workspace)
        return workspace.aimed(plan, penalty.strength, larger.structure.criterion)

    def tested(self, method: str, replicates: Replicates) -> Tested:
        if method == "auto":
            has_f_law = is_same_law(self.larger.plan, self.plan)
            if can_simulate(self.larger) and (not has_f_law or doubts_of_levels(self.larger)):
                return self._by_simulation(replicates)
            if has_f_law:
                return self._by_f()
        return super().tested(method, replicates)

    def _by_f(self) -> Tested:
        value = penalised_statistic(self.larger.estimate.outcome, self.outcome)
        doubts = self._doubts_of_large_sample_laws | doubts_of_levels(self.larger)
        return self._judged(value, self.larger.criterion.pvalue(value, self.law.df), "F", doubts)

    @property
    def _doubts_of_chi2(self) -> Doubts:
        doubt = {"the fits are penalised": "No chi-squared law holds between penalised fits."}
        return self._doubts_of_large_sample_laws | doubt
