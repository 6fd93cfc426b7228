"""Rows that are the successive stress steps of units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from smlife.numerics import Array
from smlife.sample.messages import first_rows
from smlife.sample.rows.observations import MAIN, Observations
from smlife.sample.rows.ties import are_equal
from smlife.scope import uses
from smlife.scope.features import Feature

EXPOSURE = "cumulative_exposure"
_ROWS_TRIED = 20


@dataclass(frozen=True)
class Histories:
    """``last`` has each unit's last row, and ``unit`` each row's place in ``last``."""

    data: Observations
    last: Array
    unit: Array

    @classmethod
    def of(cls, data: Observations) -> Histories:
        assert data.units is not None
        order = np.lexsort([data.window[0], data.units])
        is_last = np.r_[np.diff(data.units[order]) != 0, True]
        return cls(data, order[is_last], np.unique(data.units, return_inverse=True)[1])

    @property
    def lives(self) -> Observations:
        """Each unit's last row, seen from time 0."""
        weights = None if self.data.weights is None else self.data.weights[self.last]
        return replace(self.data.take(self.last, weights), entry=None, units=None)

    def exposure(self, times: Array) -> Any:
        """A sparse table, units by rows: the time spent in each step, up to each unit's time."""
        entry, ends = self.data.window[0], self.data.lower.copy()
        ends[self.last] = np.inf
        spent = np.maximum(np.minimum(times[self.unit], ends) - entry, 0.0)
        rows = np.flatnonzero(spent)
        shape = len(self.last), len(self.data)
        return sparse.csr_array((spent[rows], (self.unit[rows], rows)), shape)


def looks_like_steps(data: Observations) -> bool:
    """Whether the first few late entries all begin as a row with other covariates is censored."""
    if data.entry is None or MAIN not in data.designs:
        return False
    design, late = data.designs[MAIN], np.flatnonzero(data.entry)[:_ROWS_TRIED]
    ends = np.where(data.failed, np.nan, data.lower)
    return all((design[are_equal(ends, data.entry[k])] != design[k]).any() for k in late)


def check_histories(data: Observations, names: pd.Series, title: str, labels: pd.Index) -> None:
    """``names`` are the units as the user gave them."""
    assert data.units is not None
    uses.EXPOSURE.check(data.features & {Feature.CUTOFF})
    entry = data.window[0]
    order = np.lexsort([data.lower, entry, data.units])
    follows, earlier = np.zeros(len(data), dtype=bool), np.empty(len(data), dtype=int)
    follows[order[1:]], earlier[order] = np.diff(data.units[order]) == 0, np.roll(order, 1)
    ended = np.where(follows, data.lower[earlier], 0.0)
    is_apart = ~are_equal(entry, ended)
    steps = "Give each step as (entry, time], starting where the last one ended."
    faults = [
        (
            follows & data.failed[earlier],
            "goes on after it has failed",
            "Only its last step can end in a failure.",
        ),
        (
            is_apart & (entry < ended),
            "has steps that overlap",
            steps,
        ),
        (
            is_apart & (entry > ended),
            "has a time with no known stress",
            "Its steps must run from 0 without a gap. If it did not age while it was idle, count "
            "running time alone.",
        ),
        (
            follows & (data.counts != data.counts[earlier]),
            "changes its weight",
            "Give all its rows the same one.",
        ),
    ]
    for bad, fault, remedy in faults:
        if bad.any():
            where = first_rows(bad, labels, names)
            raise ValueError(f"a unit of {title} {fault}, in {where}. {remedy}")
