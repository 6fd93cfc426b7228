"""A fit under the penalty on its shapes: its errors, its tests and what is said of it."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats

from smlife.estimation.optimise.problem import Problem
from smlife.estimation.search import Search
from smlife.estimation.search.outcome import Outcome
from smlife.inference.estimates import Estimate
from smlife.inference.findings.account import Facts
from smlife.inference.findings.criterion import Criterion
from smlife.inference.findings.finding import Code, Finding
from smlife.inference.nesting.likelihood_ratio import statistic
from smlife.inference.options.small_sample import LEAST_SPARE, for_small_samples
from smlife.sample.messages import listed

_STRONG_PULL = 3.0


class Penalised(Criterion):
    allows_for_size = True

    def with_errors(self, problem: Callable[[], Problem], is_corrected: bool) -> Estimate:
        return for_small_samples(self.estimate, problem(), self.description.nevents, is_corrected)

    def usual_dof(self, clusters: int | None = None) -> float:
        return max(self.description.nevents - self.estimate.effective_count, 1.0)

    def llr(self, llnull: float, null: Callable[[], Outcome | None]) -> float:
        # An older file without rows has only the null's plain likelihood.
        smaller = null()
        return np.nan if smaller is None else penalised_statistic(self.estimate.outcome, smaller)

    def pvalue(self, value: float, df: int) -> float:
        """By the F law that is exact in a normal linear model, as its profile limits are."""
        dof, count = self.usual_dof(), self.estimate.effective_count
        with np.errstate(over="ignore"):
            return float(stats.f.sf(np.expm1(value / (dof + count)) * dof / df, df, dof))

    def findings(self, search: Search | None) -> Iterator[Finding]:
        estimate, shapes = self.estimate, self.estimate.plan.structure.penalised
        if shapes and not estimate.plan.request.variant.has_free_scales:
            yield Finding(
                Code.PENALTY_HAS_UNIT,
                f"{estimate.name} has no parameter that smlife knows for its time scale, so the "
                "penalty depends on the time unit.",
                "Write the family with t / scale, or use a unit near the times.",
                shapes,
            )
        elif shapes and estimate.end.verdict == "regular" and estimate.pull > _STRONG_PULL:
            yield Finding(
                Code.STRONG_PENALTY,
                "the penalty is not weak for these data, which favour extreme shapes; it holds the "
                f"estimate back by about {estimate.pull:.0f} standard errors.",
                f"Compare it with fit(penalty={self._strength / 10:g}) and with the plain fit.",
                shapes,
            ).of(estimate.name)

    def settings(self) -> Facts:
        return [("Penalty:", f"{self._strength:g}")]

    def on_criterion(self) -> str:
        estimate = self.estimate
        names = (
            listed(estimate.plan.structure.penalised) or "nothing, as this model has no free shape"
        )
        return (
            f"Penalised fit: a penalty of strength {self._strength:g} acts on {names}. The "
            f"log-likelihood is the plain one, and criteria count {estimate.effective_count:.2f} "
            "effective parameters."
        ) + f" Intervals use t on {estimate.dof:.1f} degrees of freedom." * bool(
            estimate.dof < np.inf
        )

    def on_llr(self, llr: float) -> str:
        note = f"The LLR p-value is by an F law, from the penalised ratio llr = {llr:.2f}."
        return "" if np.isnan(llr) else note

    def convention_of_criterion(self) -> str:
        return (
            f"The fits are penalised, with strength {self._strength:g}. The likelihood shown is "
            "the plain one, and the criteria count effective parameters."
        )

    def traits(self) -> list[str]:
        return [f"penalty {self._strength:g}"]

    def _least_rows(self, placed: int) -> float:
        return placed + LEAST_SPARE

    @property
    def _strength(self) -> float:
        assert self.estimate.plan.structure.penalty
        return self.estimate.plan.structure.penalty.strength


def penalised_statistic(larger: Outcome, smaller: Outcome) -> float:
    """Of what two fits under the same penalty maximise."""
    return statistic(*(fit.highest.value + fit.log_jacobian for fit in (larger, smaller)))
