"""The survival curve without a model: Kaplan-Meier, or Turnbull's where that does not apply."""

from typing import NamedTuple

import numpy as np
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from smlife.inference.empirical.turnbull import turnbull
from smlife.numerics import Array
from smlife.sample.messages import warn
from smlife.sample.rows.observations import Observations

# Of the mass that the lightest row alone would get; what is less is left over from the iteration.
_NEGLIGIBLE = 1e-5
_FEW_FAILURES = 200


class Steps(NamedTuple):
    """The survival just after each time by which it has dropped."""

    times: Array
    survival: Array
    method: str
    #: Each drop lies somewhere after its start, or at its time if the two are equal.
    starts: Array
    #: The weight at risk and the weight failing at each time; None for Turnbull's estimate.
    at_risk: Array | None = None
    events: Array | None = None

    @property
    def before(self) -> Array:
        return np.r_[1.0, self.survival[:-1]]

    @property
    def is_jump(self) -> Array:
        return self.starts == self.times

    @property
    def positions(self) -> Array:
        """The probability of failure to plot: halfway up a jump, and all of an interval's drop."""
        return 1 - np.where(self.is_jump, (self.before + self.survival) / 2, self.survival)

    @property
    def corners(self) -> tuple[Array, Array]:
        """The times and heights of the curve, drawn straight across where it is not known."""
        times = np.column_stack([self.starts, self.times]).ravel()
        return times, np.column_stack([self.before, self.survival]).ravel()


def median_ranks(steps: Steps, total: float) -> tuple[Array, Array]:
    """Failure times, and Benard's approximation at Johnson's ranks, which allow for suspensions.

    Among many failures, or with weights that are not whole, those that tie share their mean rank.
    """
    assert steps.at_risk is not None and steps.events is not None
    events, places = steps.events, np.arange(len(steps.times))
    turns = (events + 1) / 2
    if events.sum() <= _FEW_FAILURES and not (events % 1).any():
        places = np.repeat(places, events.astype(int))
        turns = np.arange(1, len(places) + 1) - (np.cumsum(events) - events)[places]
    before = np.cumprod(np.r_[1.0, 1 - events / (steps.at_risk + 1)])[places]
    ranks = (total + 1) * (1 - before * (1 - turns / (steps.at_risk[places] + 1)))
    return steps.times[places], (ranks - 0.3) / (total + 0.4)


def only_right_censored(data: Observations) -> bool:
    return data.cutoff is None and bool(np.all(data.exact | ~data.failed))


def longest_stretch(data: Observations) -> Observations:
    """The rows of the stretch with most events in which someone is always at risk.

    No estimate can cross a time without any, and it falls to 0 if the last of them fails.
    """
    if data.entry is None or data.cutoff is not None:
        return data
    order = np.argsort(data.entry, kind="stable")
    reach = np.where(data.failed, data.upper, data.lower * (1 + 1e-9))[order]
    stretch = np.cumsum(np.r_[False, data.entry[order][1:] >= np.maximum.accumulate(reach)[:-1]])
    events = np.bincount(stretch, (data.counts * data.failed)[order])
    rows = order[stretch == events.argmax()]
    if np.count_nonzero(events) > 1:
        has_gap = (data.entry[order][1:] > np.maximum.accumulate(reach)[:-1]).any()
        cause = "no row is at risk" if has_gap else "the last row at risk fails as another enters"
        warn(
            f"At some times {cause}, so the plot shows only the stretch from "
            f"{data.entry[rows].min():g} on, with {events.max() / events.sum():.0%} of the events."
            + " Check a repaired system with plots.cox_snell."
            * (not has_gap)
        )
    return data.take(rows, data.counts[rows]) if stretch[-1] else data


def survival_steps(data: Observations) -> Steps:
    data = data.sharpened()
    if not only_right_censored(data):
        return _by_turnbull(data)
    if data.entry is not None:
        # A row censored as it enters was never at risk, and SurvfuncRight refuses it.
        followed = np.flatnonzero(data.lower > data.entry)
        data = data.take(followed, data.counts[followed])
    found = SurvfuncRight(data.lower, data.exact * 1.0, data.entry, freq_weights=data.weights)
    times = found.surv_times
    return Steps(times, found.surv_prob, "Kaplan-Meier", times, found.n_risk, found.n_events)


def _by_turnbull(data: Observations) -> Steps:
    starts, ends, masses, converged = turnbull(data)
    if not converged:
        warn(
            "Turnbull's estimate did not converge, as can happen when few rows are at risk under "
            "truncation. What is drawn or computed from it is approximate.",
            ConvergenceWarning,
        )
    kept = np.isfinite(ends) & (masses > _NEGLIGIBLE * data.counts.min() / data.counts.sum())
    survival = np.r_[np.cumsum(masses[::-1])[-2::-1], 0.0].clip(0, 1)
    method = "Turnbull" if converged else "Turnbull, not converged"
    return Steps(ends[kept], survival[kept], method, starts[kept])
