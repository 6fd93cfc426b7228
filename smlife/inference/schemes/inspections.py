"""The interval in which a failure would have been found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from smlife.inference.schemes.risk_sets import ProductLimit, RiskSets
from smlife.inference.schemes.strata import members_of, origins_of, partitions_of, since
from smlife.numerics import Array
from smlife.sample.rows.observations import Observations

# A schedule is shared if at least this share of the intervals' ends repeat another.
_REPEATED = 0.2
_EQUAL_WIDTHS = 1e-6
_UNKNOWN_VISITS = (
    "The intervals differ in width and follow no shared schedule, so the data do not tell when "
    "else each row was inspected. Simulated rows are inspected at steps of their interval's width."
)


class Inspections(Protocol):
    @property
    def doubt(self) -> str: ...

    def about(
        self, lives: Array, recorded: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """Lower and upper ends: both the recorded time if exact, and the upper inf if not found."""


def inspections_of(data: Observations) -> Inspections:
    if not _is_between(data).any() and not data.exact.any():
        return Once(data.last_times)
    own = OwnSteps.of(data)
    return (own.doubt and Schedules.of(data)) or own


def _is_between(data: Observations) -> Array:
    """Marks the rows that failed between two inspections."""
    return data.failed & ~data.exact & (data.lower > data.window[0])


@dataclass(frozen=True)
class Once:
    """Current status data."""

    times: Array
    doubt: str = ""

    def about(
        self, lives: Array, recorded: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        is_found = lives <= self.times
        return np.where(is_found, 0.0, self.times), np.where(is_found, self.times, np.inf)


@dataclass(frozen=True)
class OwnSteps:
    """Each row is watched throughout, or inspected at steps of its interval's width.

    A row that shows neither borrows another's way. Left censoring is right censoring mirrored.
    """

    data: Observations
    is_left: Array
    first_looks: ProductLimit
    doubt: str

    @classmethod
    def of(cls, data: Observations) -> OwnSteps:
        is_between = _is_between(data)
        is_left = data.failed & ~data.exact & ~is_between
        with np.errstate(divide="ignore"):
            mirrored = 1 / (np.where(is_left, data.upper, data.lower) - data.window[0]).clip(min=0)
        law = ProductLimit.of(RiskSets.of(np.zeros(len(data)), mirrored, is_left))
        # An inspection out of turn may close a row's follow-up.
        is_whole = is_between & ~np.isin(data.upper, data.lower[~data.failed])
        widths = (data.upper - data.lower)[is_whole if is_whole.sum() > 1 else is_between]
        is_even = not len(widths) or np.ptp(widths) <= _EQUAL_WIDTHS * widths.max()
        return cls(data, is_left, law, "" if is_even else _UNKNOWN_VISITS)

    def about(
        self, lives: Array, recorded: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        data, entry = self.data, self.data.window[0]
        first = np.zeros(len(data))
        if self.is_left.any():
            drawn = entry + 1 / self.first_looks.beyond(generator.random(len(data)))
            first = np.where(self.is_left, data.upper, drawn)
        like = _lenders(data.failed & ~self.is_left, generator)
        start, width = data.lower[like], (data.upper - data.lower)[like]
        start = start + width * (np.ceil((lives - start) / width) - 1)
        lower, upper = (np.where(width > 0, end, recorded) for end in (start, start + width))
        is_early = lives <= first
        lower, upper = (np.maximum(end, first) for end in (lower, upper))
        return np.where(is_early, 0.0, lower), np.where(is_early, first, upper)


def _lenders(shows: Array, generator: np.random.Generator) -> Array:
    """Each row that is marked, and for every other a marked one at random."""
    drawn = generator.choice(np.flatnonzero(shows), len(shows))
    return np.where(shows, np.arange(len(shows)), drawn)


@dataclass(frozen=True)
class _Schedule:
    """The inspections of some rows, from 0 to inf, and the periods in which they were watched."""

    rows: Array
    times: Array
    is_watched: Array
    #: Whether rows with exact times lived through periods in which others were only inspected.
    is_mixed: bool
    #: How many ends of intervals are another's too.
    repeats: int

    @classmethod
    def of(cls, rows: Array, lower: Array, upper: Array) -> _Schedule | None:
        """None if an inspection of one row falls within another's interval."""
        is_interval, exact = (lower < upper) & (upper < np.inf), upper[lower == upper]
        ends = np.r_[lower[is_interval], upper[is_interval]]
        times = np.unique(np.r_[0.0, ends, np.inf])
        periods = np.searchsorted(times, lower[is_interval])
        if np.any(times[periods + 1] != upper[is_interval]):
            return None
        is_mixed = np.isin(np.searchsorted(times, exact) - 1, periods).any()
        # A row that was censored in a period without failures shows a further inspection.
        last = lower[upper == np.inf]
        further = last[~np.isin(np.searchsorted(times, last) - 1, periods)]
        known = np.union1d(times, further) if is_mixed or not len(exact) else times
        is_watched = np.isin(np.arange(len(known) - 1), np.searchsorted(known, exact) - 1)
        repeats = np.count_nonzero(ends) - (len(times) - 2)
        return cls(rows, known, is_watched & ~is_mixed, bool(is_mixed), int(repeats))


@dataclass(frozen=True)
class Schedules:
    """All the rows, or those of each stratum, are inspected at the same times."""

    data: Observations
    origin: Array
    schedules: list[_Schedule]
    doubt: str = ""

    @classmethod
    def of(cls, data: Observations) -> Schedules | None:
        is_interval = data.failed & ~data.exact
        for origin in origins_of(data):
            lower, upper = since(origin, np.array([data.lower, data.upper]))
            ends = np.count_nonzero(lower[is_interval]) + is_interval.sum()
            for codes in partitions_of(data):
                found = [_Schedule.of(rows, lower[rows], upper[rows]) for rows in members_of(codes)]
                kept = [one for one in found if one is not None]
                repeats = sum(one.repeats for one in kept)
                if len(kept) == len(found) and repeats >= _REPEATED * ends:
                    return cls(data, origin, kept)
        return None

    def about(
        self, lives: Array, recorded: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        lower, upper = np.empty((2, len(lives)))
        is_exact = self.data.exact[_lenders(self.data.failed, generator)]
        for one in self.schedules:
            rows, origin = one.rows, self.origin[one.rows]
            period = (np.searchsorted(one.times, lives[rows] - origin) - 1).clip(min=0)
            lower[rows], upper[rows] = origin + one.times[period], origin + one.times[period + 1]
            is_exact[rows] = one.is_watched[period] | (one.is_mixed & is_exact[rows])
        return np.where(is_exact, recorded, lower), np.where(is_exact, recorded, upper)
