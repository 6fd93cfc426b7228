"""Checks the groups whose rows share a frailty."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.messages import first_rows
from smlife.sample.rows.observations import Observations
from smlife.sample.rows.ties import are_equal

GROUPS = "groups"
_NEARLY_ALL = 0.9


def check_group_weights(codes: Array, weights: Array | None, title: str, labels: pd.Index) -> None:
    if weights is None:
        return
    first = np.unique(codes, return_index=True)[1][codes]
    if (differs := weights != weights[first]).any():
        raise ValueError(
            f"with a frailty a weight is that of a whole group, and {title} changes within one in "
            f"{first_rows(differs, labels)}. Give a group's rows the same weight; for several "
            "like members of one group, repeat their row."
        )


def look_like_periods(data: Observations) -> bool:
    """Whether nearly every later row of a group enters only once the one before has ended."""
    if data.entry is None or data.groups is None:
        return False
    order = np.lexsort((data.entry, data.groups))
    follows = np.diff(data.groups[order]) == 0
    starts, ends = data.entry[order][1:], data.last_times[order][:-1]
    is_later = (starts > ends) | are_equal(starts, ends)
    return bool(follows.any() and is_later[follows].mean() > _NEARLY_ALL)


def with_groups_written_out(data: Observations) -> Observations:
    """A group of weight k as k groups."""
    assert data.groups is not None
    counts = data.counts.astype(int)
    rows = np.repeat(np.arange(len(data)), counts)
    copies = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    single = data.take(rows, None)
    codes = np.unique(data.groups[rows] * counts.max() + copies, return_inverse=True)[1]
    return replace(single, groups=codes)
