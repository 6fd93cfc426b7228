"""Joins the periods of one subject, so that splitting a row changes no check of the fit."""

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.rows.observations import Observations

# Unless this share of the late entries meet a censoring time, they are taken to do so by chance.
_LEAST_SHARE = 0.5
_MOST_WRITTEN_OUT = 300_000


def joined(scaled: Observations, data: Observations, counted: bool) -> Observations:
    """``scaled``, the hazard that each row has used, summed over successive periods.

    Times in ``data`` that are equal must be so exactly.
    ``counted`` says that weights are counts, so that a row may stand for several subjects.
    """
    if data.entry is None:
        return scaled
    # In an order that follows neither the outcomes nor the user's rows.
    rows, weights = np.lexsort([data.counts, *data.columns()]), data.weights
    if counted and not (data.counts % 1).any() and data.counts.sum() <= _MOST_WRITTEN_OUT:
        rows, weights = np.repeat(rows, data.counts[rows].astype(int)), None
    rows = np.random.default_rng(0).permutation(rows)
    pieces = data.take(rows, None if weights is None else weights[rows])
    earlier = _earlier_periods(pieces, data.entry[rows])
    if (earlier >= 0).sum() < _LEAST_SHARE * (data.entry[rows] > 0).sum():
        return scaled
    kept, own = np.setdiff1d(np.arange(len(rows)), earlier), scaled.take(rows, pieces.weights)
    used = np.where(earlier >= 0, own.lower[earlier], 0.0)
    # Each round doubles the number of periods summed.
    while (earlier >= 0).any():
        used = used + np.where(earlier >= 0, used[earlier], 0.0)
        earlier = np.where(earlier >= 0, earlier[earlier], -1)
    whole = Observations(own.lower + used, own.upper + used)
    return whole.take(kept, None if own.weights is None else own.weights[kept])


def _earlier_periods(data: Observations, entry: Array) -> Array:
    """For each row, one of its weight that was censored as it entered, or -1.

    A row with the same covariates comes first. Which subject it was does not matter, since used
    hazard has no memory.
    """
    earlier = np.full(len(data), -1)
    starts, stops = entry, data.lower
    for kinds in (data.kinds(), np.zeros(len(data), dtype=int)):
        is_free = ~data.failed & (stops > starts) & ~np.isin(np.arange(len(data)), earlier)
        sides = []
        for times, rows in ((starts, (entry > 0) & (earlier < 0)), (stops, is_free)):
            side = pd.DataFrame({"kind": kinds, "time": times, "weight": data.counts})[rows]
            sides.append(side.assign(turn=side.groupby(list(side)).cumcount()).reset_index())
        pairs = sides[0].merge(sides[1], on=["kind", "time", "weight", "turn"])
        earlier[pairs["index_x"]] = pairs["index_y"]
    return earlier
