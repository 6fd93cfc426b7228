"""Turnbull's (1976) maximum likelihood curve for intervals and truncation.

Self-consistency steps alone can need millions of rounds. So each is followed by a step of the
iterative convex minorant, as Wellner and Zhan (1997) propose.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from smlife.numerics import Array
from smlife.sample.rows.observations import Observations

_MOST_ROUNDS, _TOLERANCE, _TINY = 3000, 1e-7, 1e-300


class Masses(NamedTuple):
    """Each mass lies somewhere in (start, end], or at that time if the two are equal."""

    starts: Array
    ends: Array
    masses: Array
    converged: bool


class _Spans(NamedTuple):
    """The distinct runs of masses that rows cover, each with the weight of its rows."""

    first: Array
    last: Array
    weights: Array

    @classmethod
    def of(cls, ends: Array, lower: Array, upper: Array, weights: Array) -> "_Spans":
        first, last = np.searchsorted(ends, [lower, upper], side="right")
        keys, place = np.unique(first * (len(ends) + 1) + last, return_inverse=True)
        return cls(*np.divmod(keys, len(ends) + 1), np.bincount(place, weights))

    def chances(self, cdf: Array) -> Array:
        return np.maximum(cdf[self.last] - cdf[self.first], _TINY)

    def log_likelihood(self, cdf: Array) -> float:
        return float(self.weights @ np.log(self.chances(cdf)))

    def at_ends(self, cdf: Array, power: int) -> Array:
        """The size of the log-likelihood's first or second derivative in each value of the cdf."""
        each = self.weights / self.chances(cdf) ** power
        last, first = (np.bincount(end, each, len(cdf)) for end in (self.last, self.first))
        return last + (-1) ** power * first

    def pull(self, cdf: Array) -> Array:
        """The log-likelihood's derivative in each mass."""
        return np.maximum(-np.cumsum(self.at_ends(cdf, 1))[:-1], 0.0)


@np.errstate(all="ignore")
def turnbull(data: Observations) -> Masses:
    entry, cutoff = data.window
    lower, upper = np.maximum(data.lower, entry), np.minimum(data.upper, cutoff)
    lower = np.where(data.exact, np.nextafter(lower, -np.inf), lower)
    rights, lefts = np.unique(np.r_[upper, entry[entry > 0]]), np.unique(np.r_[lower, cutoff])
    # Mass can lie only where a right end directly follows a left end.
    following = np.searchsorted(rights, lefts, side="right")
    ends = rights[np.unique(following[following < len(rights)])]
    starts = lefts[np.searchsorted(lefts, ends) - 1]
    weights = data.counts / data.counts.sum()
    seen, possible = (_Spans.of(ends, *span, weights) for span in ((lower, upper), (entry, cutoff)))
    cdf, converged = _maximum(seen, possible, len(ends))
    is_point = np.nextafter(starts, np.inf) == ends
    return Masses(np.where(is_point, ends, starts), ends, np.diff(cdf), converged)


def _maximum(seen: _Spans, possible: _Spans, count: int) -> tuple[Array, bool]:
    cdf = np.linspace(0, 1, count + 1)
    for _ in range(_MOST_ROUNDS):
        exposure = possible.pull(cdf)
        growth = np.where(exposure > 0, seen.pull(cdf) / exposure, 0.0)
        # At the maximum no mass would gain from growing.
        if growth.max() < 1 + _TOLERANCE:
            return cdf, True
        total = np.r_[0.0, np.cumsum(np.diff(cdf) * growth)]
        cdf = _convex_minorant_step(seen, possible, total / total[-1])
    return cdf, False


def _convex_minorant_step(seen: _Spans, possible: _Spans, cdf: Array) -> Array:
    slope = (seen.at_ends(cdf, 1) - possible.at_ends(cdf, 1))[1:-1]
    bend = np.maximum(seen.at_ends(cdf, 2), possible.at_ends(cdf, 2))[1:-1]
    if not (len(bend) and np.all((bend > 0) & (bend < np.inf))):
        return cdf
    target = np.r_[0, isotonic_regression(cdf[1:-1] + slope / bend, weights=bend).x.clip(0, 1), 1]
    height = seen.log_likelihood(cdf) - possible.log_likelihood(cdf)
    for share in 0.5 ** np.arange(12):
        trial = (1 - share) * cdf + share * target
        is_possible = seen.chances(trial).min() > _TINY
        if is_possible and seen.log_likelihood(trial) - possible.log_likelihood(trial) >= height:
            return trial
    return cdf
