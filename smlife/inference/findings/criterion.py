"""The errors and tests of a fit by the plain likelihood. Another criterion is a subclass."""

from collections.abc import Callable

import numpy as np

from smlife.estimation.optimise.problem import Problem
from smlife.estimation.search import Search
from smlife.estimation.search.outcome import Outcome
from smlife.inference.estimates import Estimate
from smlife.inference.findings.account import Account
from smlife.inference.findings.quadratic import informative_rows, needs_checking, shares_fallen
from smlife.inference.nesting.likelihood_ratio import NullLaw, statistic
from smlife.sample.messages import listed
from smlife.sample.rows.observations import MAIN

_LEAST_FALL = 0.85
# With fewer informative rows than this for each coefficient, no error holds.
_FEW = 3


class Criterion(Account):
    #: Whether its errors and tests allow for a small sample, so that they need no warning of one.
    allows_for_size = False

    def with_errors(self, problem: Callable[[], Problem], is_corrected: bool) -> Estimate:
        """The estimate as reported. ``is_corrected`` says that its covariance has a factor."""
        return self.estimate

    def usual_dof(self, clusters: int | None) -> float:
        """For Student's t, as in statsmodels."""
        return (
            clusters - 1.0 if clusters else self.description.nobs - len(self.estimate.plan.labels)
        )

    def llr(self, llnull: float, null: Callable[[], Outcome | None]) -> float:
        """The statistic for all the covariates. ``null`` fits the model without them."""
        return statistic(self.estimate.outcome.highest_llf, llnull)

    def pvalue(self, value: float, df: int) -> float:
        """Of such a statistic, for some coefficients."""
        return NullLaw(df).pvalue(value)

    def on_llr(self, llr: float) -> str:
        return ""

    @np.errstate(all="ignore")
    def doubt_about_errors(self, search: Search) -> tuple[str, list[str]]:
        """Why the coefficients' default intervals cannot be trusted, if so, and for which."""
        estimate = self.estimate
        if not needs_checking(estimate):
            return "", []
        problem = search.problem(estimate.plan.structure)
        rows = informative_rows(problem, estimate.end.theta)
        if rows < self._least_rows(estimate.plan.scaling.size(MAIN) + 1):
            count = max(round(rows), 1)
            rest = f"only about {count} informative row{'s' * (count > 1)}"
            return f"the coefficients rest on {rest}", []
        fallen = {} if self.allows_for_size else shares_fallen(estimate, problem, rows)
        short = [label for label, share in fallen.items() if share < _LEAST_FALL]
        return f"the likelihood is far from quadratic in {listed(short)}" * bool(short), short

    def _least_rows(self, placed: int) -> float:
        return _FEW * placed
