"""The survival curve without a model: Kaplan-Meier, or Turnbull's where that does not apply."""

from typing import NamedTuple

import numpy as np
from statsmodels.duration.survfunc import SurvfuncRight

from smlife.numerics import Array
from smlife.sample.observations import Observations

_TURNBULL_STEPS = 2000


class Steps(NamedTuple):
    """The survival just after each time at which it drops."""

    times: Array
    survival: Array
    method: str
    #: The weight at risk and the weight failing at each time; None for Turnbull's estimate.
    at_risk: Array | None = None
    events: Array | None = None

    @property
    def before(self) -> Array:
        return np.r_[1.0, self.survival[:-1]]

    @property
    def midpoints(self) -> Array:
        """Plotting positions: the probability of failure halfway through each drop."""
        return 1 - (self.before + self.survival) / 2


def only_right_censored(data: Observations) -> bool:
    return data.cutoff is None and bool(np.all(data.exact | ~data.failed))


def survival_steps(data: Observations) -> Steps:
    if not only_right_censored(data):
        return _turnbull(data)
    if data.entry is not None:
        # A row censored as it enters was never at risk, and SurvfuncRight refuses it.
        followed = np.flatnonzero(data.lower > data.entry)
        data = data.take(followed, data.counts[followed])
    found = SurvfuncRight(data.lower, data.exact * 1.0, data.entry, freq_weights=data.weights)
    return Steps(found.surv_times, found.surv_prob, "Kaplan-Meier", found.n_risk, found.n_events)


def _turnbull(data: Observations) -> Steps:
    """Self-consistency (Turnbull, 1976), with each mass placed at the right end of its interval."""
    entry = np.zeros(len(data)) if data.entry is None else data.entry
    cutoff = np.full(len(data), np.inf) if data.cutoff is None else data.cutoff
    lower, upper = np.maximum(data.lower, entry), np.minimum(data.upper, cutoff)
    lower = np.where(data.exact, np.nextafter(lower, -np.inf), lower)
    ends = np.unique(np.r_[upper, entry[entry > 0]])
    # Mass can lie only where a right end directly follows a left end.
    starts = np.r_[lower, cutoff[np.isfinite(cutoff)]]
    times = ends[np.unique(np.searchsorted(ends, starts, side="right").clip(max=len(ends) - 1))]
    seen, possible = (
        np.searchsorted(times, pair, side="right") for pair in ((lower, upper), (entry, cutoff))
    )
    masses = np.full(len(times), 1 / len(times))

    def share(spans: Array) -> Array:
        total = np.r_[0.0, np.cumsum(masses)]
        each = data.counts / np.maximum(total[spans[1]] - total[spans[0]], 1e-300)
        edges = [np.bincount(span, each, len(times) + 1) for span in spans]
        return np.cumsum(edges[0] - edges[1])[:-1]

    for _ in range(_TURNBULL_STEPS):
        exposure = share(possible)
        updated = np.where(
            exposure > 0, masses * np.maximum(share(seen), 0) / np.maximum(exposure, 1e-300), 0.0
        )
        updated /= updated.sum()
        settled = np.abs(updated - masses).max() < 1e-9
        masses = updated
        if settled:
            break
    kept = np.isfinite(times) & (masses > 1e-8)
    return Steps(times[kept], np.maximum(1 - np.cumsum(masses), 0)[kept], "Turnbull")
