"""The product of spacings (Cheng and Amin 1983), as the likelihood of other rows.

Each distinct failure time becomes the interval since the one before, weighted by its ties, and one
more row survives the last. Censored rows stay as they are.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.sample.rows.observations import Observations
from smlife.scope.features import Feature, Features, present

_SPACED: WeakKeyDictionary[Rows, Rows] = WeakKeyDictionary()


def features_against(data: Observations) -> Features:
    """Those of the rows that bear on the spacings."""
    columns = [*data.designs.values(), *data.offsets.values()]
    varies = any(np.ptp(own, axis=0).any() for own in columns)
    return data.features | data.censoring | present({Feature.COVARIATES: varies})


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
