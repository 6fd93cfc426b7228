"""Joins the periods of one subject, so that splitting a row changes no check of the fit."""

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.observations import Observations

# Unless this share of the late entries meet a censoring time, they are taken to do so by chance.
_LEAST_SHARE = 0.5


def joined(scaled: Observations, data: Observations) -> tuple[Observations, Array]:
    """``scaled``, the hazard that each row has used, summed over periods; and the rows kept."""
    everyone = np.arange(len(data))
    if data.entry is None or data.cutoff is not None:
        return scaled, everyone
    earlier = _earlier_periods(data, data.entry)
    if (earlier >= 0).sum() < _LEAST_SHARE * (data.entry > 0).sum():
        return scaled, everyone
    kept = np.setdiff1d(everyone, earlier)
    used = np.where(earlier >= 0, scaled.lower[earlier], 0.0)
    # Each round doubles the number of periods summed.
    while (earlier >= 0).any():
        used = used + np.where(earlier >= 0, used[earlier], 0.0)
        earlier = np.where(earlier >= 0, earlier[earlier], -1)
    weights = None if scaled.weights is None else scaled.weights[kept]
    return Observations(
        (scaled.lower + used)[kept], (scaled.upper + used)[kept], weights=weights
    ), kept


def _earlier_periods(data: Observations, entry: Array) -> Array:
    """For each row, one of its weight that was censored as it entered, or -1.

    A row with the same covariates comes first. Which subject it was does not matter, since used
    hazard has no memory.
    """
    earlier = np.full(len(data), -1)
    for kinds in (data.kinds(), np.zeros(len(data), dtype=int)):
        is_free = ~data.failed & (data.lower > entry) & ~np.isin(np.arange(len(data)), earlier)
        sides = []
        for times, rows in ((entry, (entry > 0) & (earlier < 0)), (data.lower, is_free)):
            side = pd.DataFrame({"kind": kinds, "time": times, "weight": data.counts})[rows]
            sides.append(side.assign(turn=side.groupby(list(side)).cumcount()).reset_index())
        pairs = sides[0].merge(sides[1], on=["kind", "time", "weight", "turn"])
        earlier[pairs["index_x"]] = pairs["index_y"]
    return earlier
