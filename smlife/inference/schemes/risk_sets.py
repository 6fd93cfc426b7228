"""The law of the censoring times, estimated with the failures as the ones that are cut short."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smlife.numerics import Array

# The cumulative hazard of a time that nobody outlasts. It is finite for those who enter later.
_CERTAIN = 50.0
# Rows are split where a log-rank test passes this many standard errors, into parts of this size.
_SIGNIFICANT, _FEWEST = 3.0, 8


@dataclass(frozen=True)
class RiskSets:
    """Each row is at risk of censoring in (start, stop], and marked if it was censored then."""

    start: Array
    stop: Array
    is_censored: Array

    @classmethod
    def of(cls, start: Array, stop: Array, is_censored: Array) -> RiskSets:
        # A failure tied with a censoring came first, so it says nothing of censoring at that time.
        stop = np.where(is_censored, stop, np.nextafter(stop, 0))
        return cls(np.minimum(start, np.nextafter(stop, 0)), stop, is_censored)

    def take(self, rows: Array) -> RiskSets:
        return RiskSets(self.start[rows], self.stop[rows], self.is_censored[rows])

    def hazards(self) -> tuple[Array, Array]:
        """The censoring times, and the share of those at risk that is censored at each."""
        times, counts = np.unique(self.stop[self.is_censored], return_counts=True)
        entered, left = (np.searchsorted(np.sort(own), times) for own in (self.start, self.stop))
        return times, counts / (entered - left)

    def dependence(self, columns: Array) -> Array:
        """For each column, the size of the log-rank statistic of a trend in it."""
        times, hazards = self.hazards()
        totals = np.r_[0.0, np.cumsum(hazards)]
        before, after = (
            totals[np.searchsorted(times, own, "right")] for own in (self.start, self.stop)
        )
        residuals, centred = self.is_censored - (after - before), columns - columns.mean(axis=0)
        variance = (centred**2).sum(axis=0) * np.mean(residuals**2)
        is_varied = (np.ptp(columns, axis=0) > 0) & (np.abs(residuals).max() > 1e-9)
        return np.abs(residuals @ centred) / np.sqrt(np.where(is_varied, variance, np.inf))

    def strata(self, columns: Array) -> Iterator[Array]:
        """Sets of rows within which censoring shows no trend in any column."""
        waiting = [np.arange(len(self.stop))]
        while waiting:
            rows = waiting.pop()
            if (is_low := self.take(rows)._split(columns[rows])) is None:
                yield rows
            else:
                waiting += [rows[is_low], rows[~is_low]]

    def _split(self, columns: Array) -> Array | None:
        sizes = self.dependence(columns)
        for column in np.argsort(-sizes)[: np.count_nonzero(sizes > _SIGNIFICANT)]:
            values = columns[:, column]
            halves = values <= np.median(values), values < np.median(values)
            is_low = min(halves, key=lambda half: abs(half.mean() - 0.5))
            if _FEWEST <= is_low.sum() <= len(values) - _FEWEST:
                return is_low
        return None


@dataclass(frozen=True)
class ProductLimit:
    """Kaplan and Meier's estimate, with the cumulative hazard that each row has outlasted."""

    times: Array
    cumhaz: Array
    outlasted: Array

    @classmethod
    def of(cls, sets: RiskSets) -> ProductLimit:
        times, hazards = sets.hazards()
        with np.errstate(divide="ignore"):
            cumhaz = np.cumsum(np.minimum(-np.log1p(-hazards), _CERTAIN))
        return cls(times, cumhaz, np.r_[0.0, cumhaz][np.searchsorted(times, sets.stop, "right")])

    def beyond(self, uniform: Array) -> Array:
        """For each row a later time, which is inf where the estimate does not reach 0."""
        reached = np.searchsorted(self.cumhaz, self.outlasted - np.log(uniform), "right")
        return np.r_[self.times, np.inf][reached]
