"""The law of a count of failures whose probabilities are only estimated.

Every unit's cumulative hazard is multiplied by one uncertain factor. Given that, the count is
taken as the binomial with its mean and variance, which is exact if the units are alike.
"""

from bisect import bisect_left
from math import ceil

import numpy as np
from scipy import special

from smlife.numerics import Array

_SCORES = np.linspace(-5.0, 5.0, 1001)
_MASSES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
# Units whose log cumulative hazards are this close are treated as alike.
_BIN = 0.02


def future_count_limits(
    cumhaz: Array, counts: Array, error: float, alpha: float
) -> tuple[float, float]:
    """``error`` is the standard deviation of the factor's log, which is taken to be normal."""
    cumhaz, counts = _binned(cumhaz, counts)
    chances, total = -np.expm1(-np.exp(error * _SCORES)[:, None] * cumhaz), counts.sum()
    mean = np.maximum(chances @ counts, 1e-140)
    chance = np.clip(chances**2 @ counts / mean, mean / total, 1.0)
    size = mean / chance

    def at_most(count: int) -> float:
        is_short = size - count > 1e-9 * size
        beyond = special.betainc(count + 1, np.where(is_short, size - count, 1.0), chance)
        return 1 - float(np.where(is_short, beyond, 0.0) @ _MASSES)

    possible = range(ceil(total) + 1)
    lower, upper = (bisect_left(possible, p, key=at_most) for p in (alpha / 2, 1 - alpha / 2))
    return float(lower), float(min(upper, possible[-1]))


def _binned(cumhaz: Array, counts: Array) -> tuple[Array, Array]:
    is_at_risk = (cumhaz > 0) & (counts > 0)
    logs, counts = np.log(cumhaz[is_at_risk]).clip(-700, 6), counts[is_at_risk]
    bins = ((logs - logs.min()) / _BIN).astype(int)
    totals = np.bincount(bins, counts)
    used = totals > 0
    return np.bincount(bins, counts * np.exp(logs))[used] / totals[used], totals[used]
