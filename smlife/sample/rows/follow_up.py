"""Tells which rows are later periods of one subject's follow-up.

No label says so, but a later period enters just as another row is censored. Late entries do that
by chance too where times are coarse, and then they would meet other rows about as often.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.rows.grouping import look_like_periods
from smlife.sample.rows.observations import Observations
from smlife.sample.rows.ties import made_equal

#: What the rows of a fit are. In ``SPLIT`` periods no subject's covariates change.
LIVES, SPLIT, CHANGING, UNCLEAR = "lives", "split", "changing", "unclear"
# The shares of the late entries that must meet a censored row: to be sure, and to suspect.
_NEARLY_ALL, _MANY = 0.95, 0.5
# Fewer are enough if they are this many times what chance would give.
_BEYOND_CHANCE = 5.0


@dataclass(frozen=True)
class FollowUp:
    """Each array has a share of each row's weight."""

    form: str
    #: That which continues an earlier row, and that which does so with the same covariates.
    is_later: Array
    is_repeat: Array
    #: That which a later row continues.
    goes_on: Array

    @property
    def has_periods(self) -> bool:
        return self.form in (SPLIT, CHANGING)

    @classmethod
    def of(cls, data: Observations, covariates: Iterable[Array] | None = None) -> FollowUp:
        """The covariates are by default those of the designs, with the offsets."""
        none = np.zeros(len(data))
        if data.entry is None:
            return cls(LIVES, none, none, none)
        covariates = _covariates(data) if covariates is None else covariates
        subjects = data.groups if look_like_periods(data) else data.units
        if subjects is not None:
            return _of_subjects(data, subjects, _codes(covariates, len(data)))
        return _by_matching(data, covariates)


def joined(data: Observations) -> Observations:
    """With each run of periods that have the same covariates as one row, of the same likelihood."""
    are_tied_up = any(own is not None for own in (data.units, data.groups, data.cutoff))
    if are_tied_up or not FollowUp.of(data).is_repeat.any():
        return data
    starts, stops, entering, leaving = _ends(data)
    keys = _keys(_covariates(data), starts, stops)
    into, out_of = _carried(keys, entering, leaving, in_turn=True)
    ending = np.zeros(keys.max() + 1, dtype=np.intp)
    ending[keys[1, out_of > 0]] = np.flatnonzero(out_of)
    first = np.where(into > 0, ending[keys[0]], np.arange(len(data)))
    while (first != first[first]).any():
        first = first[first]
    left = data.counts - out_of
    last = np.flatnonzero(left > 1e-9 * data.counts)
    return replace(data, entry=data.window[0][first]).take(last, left[last])


def _covariates(data: Observations) -> list[Array]:
    columns = (column for design in data.designs.values() for column in design.T)
    return [*columns, *data.offsets.values()]


def _ends(data: Observations) -> tuple[Array, Array, Array, Array]:
    """Each row's start and stop, and the weights that enter late and that leave censored."""
    starts, stops = made_equal(np.array([data.window[0], data.lower]))
    return (
        starts,
        stops,
        data.counts * (starts > 0),
        data.counts * (~data.failed & (stops > starts)),
    )


def _keys(columns: Iterable[Array], starts: Array, stops: Array) -> Array:
    """Codes for the starts and for the stops, equal for one time in rows that are alike."""
    alike = np.tile(_codes(columns, len(starts)), 2)
    return _codes([alike, np.r_[starts, stops]], len(alike)).reshape(2, -1)


def _codes(columns: Iterable[Array], count: int) -> Array:
    """The same for rows that are the same in all the columns."""
    codes = np.zeros(count, dtype=np.int64)
    for column in columns:
        own, distinct = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return codes


def _of_subjects(data: Observations, subjects: Array, kinds: Array) -> FollowUp:
    order = np.lexsort((data.window[0], subjects))
    follows = np.diff(subjects[order]) == 0
    is_later, is_repeat, goes_on = np.zeros((3, len(data)))
    is_later[order[1:]] = goes_on[order[:-1]] = follows
    is_repeat[order[1:]] = follows & (np.diff(kinds[order]) == 0)
    return FollowUp(_form(is_later, is_repeat), is_later, is_repeat, goes_on)


def _form(is_later: Array, is_repeat: Array) -> str:
    return CHANGING if (is_later > is_repeat + 1e-9).any() else SPLIT if is_later.any() else LIVES


class _Stage(NamedTuple):
    """The weights that were matched, and whether chance would have matched far fewer."""

    into: Array
    out_of: Array
    #: With failures in place of the censored rows, and with those that were left over.
    beats_failures: bool
    beats_spare_rows: bool


def _by_matching(data: Observations, covariates: Iterable[Array]) -> FollowUp:
    """First among rows with the same covariates, and then among those that are left."""
    weights, none = data.counts, np.zeros(len(data))
    starts, stops, entering, leaving = _ends(data)
    if not np.isin(starts[entering > 0], stops[leaving > 0]).any():
        return FollowUp(LIVES, none, none, none)
    late, failing = entering.sum(), weights * data.exact if data.exact.any() else none
    groups = [] if data.groups is None else [data.groups]
    is_next = np.r_[False, (starts[1:] == stops[:-1]) & (leaving[:-1] > 0)]
    are_in_sequence = entering @ is_next > _NEARLY_ALL * late
    stages: list[_Stage] = []
    for own in ([*groups, *covariates], groups):
        keys = _keys(own, starts, stops)
        into, out_of = _carried(keys, entering, leaving, in_turn=not stages)
        on_failures = _carried(keys, entering, failing, in_turn=False)[0].sum()
        again = _carried(keys, into, leaving - out_of, in_turn=False)[0].sum()
        entering, leaving = entering - into, leaving - out_of
        odds = max(leaving.sum() / (weights @ data.failed), 1.0)
        chance = (on_failures + weights.min()) * odds
        stages.append(
            _Stage(into, out_of, *(into.sum() > _BEYOND_CHANCE * k for k in (chance, again)))
        )
    share = 1 - entering.sum() / late
    kept = [
        own
        if are_in_sequence or (own.beats_spare_rows and (share > _NEARLY_ALL or own.beats_failures))
        else (none, none)
        for own in stages
    ]
    is_later, goes_on = ((kept[0][k] + kept[1][k]) / weights for k in (0, 1))
    is_repeat = kept[0][0] / weights
    # Those that were matched but are not trusted, or that were not matched at all.
    doubted = share - weights @ is_later / late
    form = UNCLEAR if doubted > _MANY else _form(is_later, is_repeat)
    if form == UNCLEAR:
        return FollowUp(form, none, none, none)
    return FollowUp(form, is_later, is_repeat, goes_on)


def _carried(keys: Array, entering: Array, leaving: Array, in_turn: bool) -> list[Array]:
    """Of each side's weights, what passes from rows that leave to those of their key that enter.

    Rows that are alike take it ``in_turn``, which keeps counts whole; others take equal shares.
    """
    sides = list(zip(keys, (entering, leaving), strict=True))
    totals = [np.bincount(own, weights, keys.max() + 1) for own, weights in sides]
    passed, found = np.minimum(*totals), []
    for (own, weights), total in zip(sides, totals, strict=True):
        if in_turn:
            before = pd.Series(weights).groupby(own).cumsum().to_numpy() - weights
            found.append(np.clip(passed[own] - before, 0, weights))
        else:
            found.append(weights * (passed / np.where(total > 0, total, 1.0))[own])
    return found
