"""Exact quantiles of a value over all the partitions, in two passes."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from smlife.numerics import Array
from smlife.sample.partitions.sample import PartitionedSample
from smlife.sample.rows.sample import Sample

#: Gives some values of a sample's rows, and how often each counts.
Counted = Callable[[Sample], tuple[Array, Array]]
# An interpolated quantile lies within this many ranks of its share of them.
_MARGIN = 2


def ranked(
    sample: PartitionedSample, counted: Counted, edges: Array, shares: Array
) -> tuple[Array, Array]:
    """Values in order, and the count up to each. Far from those shares most are left out.

    The first pass counts the values between the ``edges``, which are some of them. The second
    fetches those between the few edges that matter. Counts that are not whole average 1.
    """
    edges = np.append(np.unique(edges), np.inf)
    totals, rows, fractions = sample.reduce(partial(_histogram, counted, edges))
    unit = totals.sum() / rows if fractions else 1.0
    above, targets = np.cumsum(totals), shares[:, None] * totals.sum()
    is_near = (above >= targets - _MARGIN * unit) & (above - totals <= targets + _MARGIN * unit)
    is_fetched = is_near.any(axis=0)
    fetched = sample.reduce(partial(_within, counted, edges, is_fetched), _tallied)
    values, counts = _tallied([fetched, (edges[~is_fetched], totals[~is_fetched])])
    return values[counts > 0], np.cumsum(counts[counts > 0] / unit)


def _histogram(counted: Counted, edges: Array, sample: Sample) -> tuple[Array, int, int]:
    values, counts = counted(sample)
    totals = np.bincount(np.searchsorted(edges, values), counts, len(edges))
    return totals, len(values), int(np.count_nonzero(counts % 1))


def _within(counted: Counted, edges: Array, bins: Array, sample: Sample) -> tuple[Array, Array]:
    values, counts = counted(sample)
    chosen = bins[np.searchsorted(edges, values)]
    return _tallied([(values[chosen], counts[chosen])])


def _tallied(parts: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    values, counts = map(np.concatenate, zip(*parts, strict=True))
    distinct, places = np.unique(values, return_inverse=True)
    return distinct, np.bincount(places, counts, len(distinct))
