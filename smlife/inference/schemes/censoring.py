"""When each row's follow-up would have ended, had it not failed.

A censored row keeps its time. One that failed draws a later one from the estimated law of the
censoring: the conditional bootstrap of Davison and Hinkley (1997). A test that was stopped at a
failure is stopped at the same failure again.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from smlife.inference.schemes.risk_sets import ProductLimit, RiskSets
from smlife.inference.schemes.strata import (
    covariates_of,
    members_of,
    origins_of,
    partitions_of,
    since,
)
from smlife.numerics import Array
from smlife.sample.rows.observations import Observations

# Censoring times are taken to meet failures by design if chance would do so less often than this.
_BY_CHANCE = 0.2
# The censored rows that must share another's end before strata are taken to end together.
_FEWEST_SHARING = 2


class Censoring(Protocol):
    def draw(
        self, lives: Array, recorded: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """The end of each row's follow-up, and whether its life outlasts that."""


def censoring_of(data: Observations) -> Censoring:
    return AtFailures.of(data) or AtTimes.of(data)


@dataclass(frozen=True)
class AtTimes:
    """At fixed or random times. ``known`` has those that the data show, and otherwise NaN."""

    known: Array
    origin: Array
    laws: list[tuple[Array, ProductLimit]]

    @classmethod
    def of(cls, data: Observations) -> AtTimes:
        """On the clock by which censoring depends less on the entry."""
        entry = data.window[0]
        clocks = [
            (origin, RiskSets.of(entry - origin, since(origin, data.last_times), ~data.failed))
            for origin in origins_of(data)
        ]
        origin, sets = min(clocks, key=lambda clock: clock[1].dependence(entry[:, None])[0])
        strata = sets.strata(np.column_stack([entry, covariates_of(data)]))
        known = np.where(data.failed, origin + _shared_ends(data, sets), data.lower)
        return cls(known, origin, [(rows, ProductLimit.of(sets.take(rows))) for rows in strata])

    def draw(
        self, lives: Array, recorded: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        ends = np.full(len(lives), np.inf)
        if np.isnan(self.known).all():
            return ends, lives > ends
        uniform = generator.random(len(lives))
        for rows, law in self.laws:
            ends[rows] = self.origin[rows] + law.beyond(uniform[rows])
        ends = np.where(np.isnan(self.known), ends, self.known)
        return ends, lives > ends


def _shared_ends(data: Observations, sets: RiskSets) -> Array:
    """If each stratum was stopped at one time, that time; NaN where none of it was censored."""
    for codes in partitions_of(data):
        last = np.zeros(codes.max() + 1)
        np.maximum.at(last, codes, sets.stop)
        stopped = codes[sets.is_censored]
        is_shared = len(stopped) - len(np.unique(stopped)) >= _FEWEST_SHARING
        if is_shared and np.all(sets.stop[sets.is_censored] == last[stopped]):
            return np.where(np.isin(codes, stopped), last[codes], np.nan)
    return np.full(len(data), np.nan)


@dataclass(frozen=True)
class AtFailures:
    """Type II censoring, progressive or not.

    Each stratum has its rows, and pairs of a count of failures and the units withdrawn then.
    """

    strata: list[tuple[Array, list[tuple[int, int]]]]

    @classmethod
    def of(cls, data: Observations) -> AtFailures | None:
        failures, ends = data.upper[data.failed], np.unique(data.lower[~data.failed])
        if data.truncated or not len(ends) or not np.array_equal(data.exact, data.failed):
            return None
        # Coarse times meet by chance, about as often as the failures meet each other.
        counts = np.unique(failures, return_counts=True)[1]
        chance = (counts[counts > 1].sum() / len(failures)) ** len(ends)
        if chance > _BY_CHANCE or not np.isin(ends, failures).all():
            return None
        # The finest partition whose strata stop at failures of their own.
        for codes in sorted(partitions_of(data), key=np.max, reverse=True):
            strata = [(rows, _withdrawals(data.take(rows, None))) for rows in members_of(codes)]
            if all(plan is not None for _, plan in strata):
                return cls([(rows, plan) for rows, plan in strata if plan])
        return None

    def draw(
        self, lives: Array, recorded: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        ends = np.full(len(lives), np.inf)
        for rows, plan in self.strata:
            on_test = rows[np.argsort(lives[rows])]
            for failures, withdrawn in plan:
                places = failures + generator.choice(len(on_test) - failures, withdrawn, False)
                ends[on_test[places]] = recorded[on_test[failures - 1]]
                on_test = np.delete(on_test, places)
        return ends, ends < np.inf


def _withdrawals(data: Observations) -> list[tuple[int, int]] | None:
    failures = np.sort(data.upper[data.failed])
    times, counts = np.unique(data.lower[~data.failed], return_counts=True)
    if not np.isin(times, failures).all():
        return None
    return list(
        zip(np.searchsorted(failures, times, "right").tolist(), counts.tolist(), strict=True)
    )
