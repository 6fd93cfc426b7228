"""The product of spacings (Cheng and Amin 1983), as the likelihood of other rows.

Each distinct failure time becomes the interval since the one before, weighted by its ties, and one
more row survives the last. Censored rows stay as they are.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.sample.rows.observations import Observations

_SPACED: WeakKeyDictionary[Rows, Rows] = WeakKeyDictionary()


def obstacle_to_spacings(data: Observations) -> str | None:
    entry, cutoff = data.window
    columns = [*data.designs.values(), *data.offsets.values()]
    obstacles = {
        "cumulative_exposure": data.units is not None,
        "frailty": data.groups is not None,
        "background_hazard": data.background is not None,
        "covariates, offset or param_formulas": any(np.ptp(own, axis=0).any() for own in columns),
        "left or interval censoring, given by upper": (data.failed & ~data.exact).any(),
        "truncation by entry or cutoff": entry.any() or np.isfinite(cutoff).any(),
    }
    return next(filter(obstacles.get, obstacles), None)


def check_spacings(data: Observations) -> None:
    if obstacle := obstacle_to_spacings(data):
        raise ValueError(
            "criterion='spacings' needs exact or right-censored times from one law, and this "
            f"model has {obstacle}. Leave criterion out; penalty=True also restrains a likelihood."
        )


def spaced(rows: Rows) -> Rows:
    if rows not in _SPACED:
        _SPACED[rows] = Rows(_intervals(rows.data), rows.scaling, share=rows.share)
        # However short the intervals, no density can collapse on them without bound.
        _SPACED[rows].exact = None
    return _SPACED[rows]


def _intervals(data: Observations) -> Observations:
    times, which = np.unique(data.lower[data.failed], return_inverse=True)
    censored, ties = ~data.failed, np.bincount(which, data.counts[data.failed])
    lower = np.r_[0.0, times, data.lower[censored]]
    upper = np.r_[times, np.full(1 + censored.sum(), np.inf)]
    alike = data.take(np.zeros(len(lower), dtype=int), np.r_[ties, 1.0, data.counts[censored]])
    return replace(alike, lower=lower, upper=upper, entry=None, cutoff=None)
