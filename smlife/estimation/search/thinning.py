"""A small sample that stands for a large one while the search looks around."""

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.numerics import Array
from smlife.sample.rows.observations import MAIN

_FEWEST_GROUPS = 20


def thinned(whole: Rows, size: int) -> Rows:
    """About ``size`` rows spread evenly over the times, with weights that average 1.

    Events get at least half the places, and the extreme times of each kind are kept.
    """
    if whole.data.groups is not None:
        return _some_groups(whole, size)
    data, counts = whole.data, whole.data.counts
    failed = data.failed
    share = max(0.5, whole.events / whole.total)
    chosen, weights = [], []
    for mask, places in ((failed, share * size), (~failed, (1 - share) * size)):
        rows = np.flatnonzero(mask)
        if len(rows):
            rows = rows[_order(whole, rows)]
            picks, sums = _systematic(counts[rows], max(int(places), 20))
            chosen.append(rows[picks])
            weights.append(sums)
    kept = sum(map(len, chosen)) / whole.total
    scaled = np.concatenate(weights) * kept
    return Rows(data.take(np.concatenate(chosen), scaled), whole.scaling, share=whole.share * kept)


def _some_groups(whole: Rows, size: int) -> Rows:
    """Groups spread over their counts of events, and of a large one rows spread over its times."""
    data = whole.data
    assert data.groups is not None
    _, firsts, codes = np.unique(data.groups, return_index=True, return_inverse=True)
    order, sizes = np.lexsort((data.last_times, data.failed, codes)), np.bincount(codes)
    strides = np.ceil(sizes / max(size / min(len(sizes), _FEWEST_GROUPS), 2)).astype(int)
    from_last = np.cumsum(sizes)[codes[order]] - 1 - np.arange(len(order))
    rows = order[from_last % strides[codes[order]] == 0]
    events, weights = np.bincount(codes, data.failed), np.zeros(len(sizes))
    places = size * len(sizes) / len(rows)
    share = max(0.5, float(np.mean(events > 0)))
    for members, count in ((events > 0, share * places), (events == 0, (1 - share) * places)):
        groups = np.flatnonzero(members)[np.argsort(events[members], kind="stable")]
        picks, sums = _systematic(data.counts[firsts][groups], max(int(count), _FEWEST_GROUPS))
        weights[groups[picks]] = sums
    rows = rows[weights[codes[rows]] > 0]
    scaled = weights[codes[rows]] / weights[codes[rows]].mean()
    return Rows(data.take(rows, scaled), whole.scaling, share=whole.share * len(rows) / whole.total)


def _order(whole: Rows, rows: Array) -> Array:
    """By residual, so that a thinned sample follows the baseline's shape closely."""
    data = whole.data
    with np.errstate(divide="ignore"):
        key = np.log(data.last_times)
    if whole.scaling.size(MAIN):
        coefficients = whole.scaling.bases[MAIN].to_coefficients @ whole.least_squares
        key -= data.designs[MAIN] @ coefficients
    return np.argsort(key[rows])


def _systematic(weights: Array, places: int) -> tuple[Array, Array]:
    """Evenly spaced picks by weight, and the weight that each stands for."""
    if len(weights) <= places:
        return np.arange(len(weights)), weights
    inner = np.cumsum(weights[1:-1])
    targets = (np.arange(places) + 0.5) * (inner[-1] / places)
    picks, hits = np.unique(np.searchsorted(inner, targets) + 1, return_counts=True)
    return np.r_[0, picks, len(weights) - 1], np.r_[
        weights[0], hits * inner[-1] / places, weights[-1]
    ]
