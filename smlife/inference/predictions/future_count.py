"""The law of a count of failures whose probabilities are only estimated.

Every unit's cumulative hazard is multiplied by one uncertain factor. Given that, the count is
taken as the binomial with its mean and variance, which is exact if the units are alike.
"""

from bisect import bisect_left
from math import ceil

import numpy as np
from scipy import special

from smlife.inference.levels import Tails
from smlife.numerics import Array

_SCORES = np.linspace(-5.0, 5.0, 1001)
_MASSES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
# Units whose log cumulative hazards are this close are treated as alike.
_BIN = 0.02
_WIDEST = 700.0


class CountLaw:
    """The factor's log is normal on each side of 0, with the spread that gives its ``limits``."""

    def __init__(self, cumhaz: Array, counts: Array, limits: Array, alpha: float) -> None:
        cumhaz, counts = _binned(cumhaz, counts)
        # Percentiles of replicates need not hold the estimate, and a profile may be open.
        logs = np.log(limits).clip([-_WIDEST, 0.0], [0.0, _WIDEST])
        below, above = logs / Tails.of(alpha).margins(np.inf)
        factors = np.exp(np.where(_SCORES < 0, below, above) * _SCORES)
        chances = -np.expm1(-factors[:, None] * cumhaz)
        self.most = ceil(counts.sum())
        mean = np.maximum(chances @ counts, 1e-140)
        self._chance = np.clip(chances**2 @ counts / mean, mean / (counts.sum() or 1.0), 1.0)
        self._size = mean / self._chance

    def at_most(self, count: int) -> float:
        is_short = (self._size - count > 1e-9 * self._size) & (count < self.most)
        beyond = special.betainc(
            count + 1, np.where(is_short, self._size - count, 1.0), self._chance
        )
        return 1 - float(np.where(is_short, beyond, 0.0) @ _MASSES)


def count_limits(laws: list[CountLaw], masses: Array, alpha: float) -> tuple[int, int]:
    """For a mixture of such laws."""

    def at_most(count: int) -> float:
        return float(masses @ [law.at_most(count) for law in laws])

    possible = range(max(law.most for law in laws))
    lower, upper = (bisect_left(possible, p, key=at_most) for p in (alpha / 2, 1 - alpha / 2))
    return lower, upper


def _binned(cumhaz: Array, counts: Array) -> tuple[Array, Array]:
    is_at_risk = (cumhaz > 0) & (counts > 0)
    logs, counts = np.log(cumhaz[is_at_risk]).clip(-_WIDEST, _WIDEST), counts[is_at_risk]
    bins = ((logs - logs.min(initial=_WIDEST)) / _BIN).astype(int)
    totals = np.bincount(bins, counts)
    used = totals > 0
    return np.bincount(bins, counts * np.exp(logs))[used] / totals[used], totals[used]
