"""A spline or a piecewise rate."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.plan import Plan
from smlife.estimation.search import Search
from smlife.families.knotted.knots import Knots
from smlife.inference.findings.account import Account
from smlife.inference.findings.finding import Finding
from smlife.inference.findings.negative_hazard import negative_hazard
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array


class Knotted(Account):
    def cause_of_limit(self, search: Search) -> str:
        """Where its own values are loose, while the coefficients hold."""
        estimate, knots, data = self.estimate, self._knots, search.rows.data
        plan = estimate.plan
        if estimate.loose[plan.is_slope].any():
            return ""
        own = np.isin(plan.labels, knots.variant.free)
        if not estimate.loose[own].any():
            return ""
        if knots.is_smooth and data.window[0].min() > 0 and estimate.loose[own][0]:
            return (
                "No row is at risk before the first entry, so the data do not say how many fail "
                "by then. The coefficients hold, as do hazards and predictions with given= an "
                "entry time."
            )
        if estimate.loose[own].all() and data.background is not None:
            return ""
        if knots.is_smooth:
            return "Use fewer knots."
        if data.background is not None and (estimate.heading[own] < 0).any():
            return "There background_hazard explains all the events, so report an excess of 0."
        return "Drop a cut to join such an interval to its neighbour."

    def findings(self, search: Search | None) -> Iterator[Finding]:
        plan, end = self.estimate.plan, self.estimate.end
        if search is None or end.verdict == "unbounded":
            return
        data = search.rows.data
        span = data.window[0].min(), data.last_times.max()
        if found := search.rows.reduce(partial(_falls_in, plan, end.theta, span), _first_found):
            yield found._replace(text=f"within the range of the data, {found.text}").of(
                self.estimate.name
            )

    def footnote(self) -> str:
        return self._knots.description

    @property
    def _knots(self) -> Knots:
        assert self.estimate.plan.structure.knots
        return self.estimate.plan.structure.knots


def _first_found(findings: Sequence[Finding | None]) -> Finding | None:
    return next(filter(None, findings), None)


def _falls_in(plan: Plan, theta: Array, span: tuple[float, float], rows: Rows) -> Finding | None:
    return negative_hazard(RowLaws.of_reduced(plan, theta, rows.data), *span)
