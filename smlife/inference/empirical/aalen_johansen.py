"""Aalen and Johansen's estimate of each cause's cumulative incidence."""

from collections.abc import Sequence

import numpy as np

from smlife.numerics import Array
from smlife.sample.rows.observations import Observations


def aalen_johansen(by_cause: Sequence[Observations]) -> tuple[Array, Array]:
    """From the same rows with each cause's events: the event times, and causes by those times."""
    data = by_cause[0]
    times = np.unique(np.concatenate([own.lower[own.failed] for own in by_cause]))
    events = np.array(
        [
            np.bincount(
                np.searchsorted(times, own.lower[own.failed]), own.counts[own.failed], len(times)
            )
            for own in by_cause
        ]
    )
    entered, left = (
        np.cumsum(np.bincount(np.searchsorted(times, ends, "right"), data.counts, len(times) + 1))
        for ends in (data.window[0], data.lower)
    )
    hazards = events / (entered - left)[:-1]
    before = np.cumprod(np.r_[1.0, 1 - hazards.sum(axis=0)])[:-1]
    return times, np.cumsum(before * hazards, axis=1)
