"""A model of the hazard in excess of a known background."""

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.search import Search
from smlife.estimation.search.outcome import FAR_BELOW
from smlife.inference.findings.account import Account
from smlife.inference.findings.finding import Code, Finding
from smlife.inference.findings.limiting_law import NEGLIGIBLE
from smlife.inference.row_laws import RowLaws


class Background(Account):
    def as_good_without(self, search: Search) -> Finding | None:
        if (
            not self.estimate.outcome.llf - float(search.rows.reduce(_llf_of_background))
            < FAR_BELOW
        ):
            return None
        return Finding(
            Code.NO_EXCESS,
            "No excess at all fits about as well, so these data do not show one, and the errors "
            "and default intervals mean nothing.",
            "For an upper bound, ask an Exponential fit for its cdf with method='profile'.",
        )

    @np.errstate(all="ignore")
    def cause_of_limit(self, search: Search) -> str:
        data = search.rows.data
        curve = RowLaws.of_reduced(self.estimate.plan, self.estimate.end.theta, data).curve
        if not np.any(curve("log_cumhaz", np.log(data.last_times.max())) < NEGLIGIBLE):
            return ""
        return (
            "Some rows, or all, have no more events than background_hazard explains, so their "
            "excess is 0. Check that it is a rate per unit of the times, as per day for days."
        )

    def on_model(self) -> str:
        return (
            "Relative survival: the model is of the hazard in excess of the background. The "
            "log-likelihood leaves out the background's cumulative hazard."
        )

    def convention(self) -> str:
        return "The models are of the hazard in excess of a known background."

    def qualified(self, quantity: str) -> str:
        return f"excess {quantity}"

    def traits(self) -> list[str]:
        return ["excess"]


@np.errstate(divide="ignore")
def _llf_of_background(rows: Rows) -> float:
    data = rows.data
    assert data.background is not None
    if (data.failed & ~data.exact).any():
        return np.nan
    return float(data.counts[data.failed] @ np.log(data.background[data.failed]))
