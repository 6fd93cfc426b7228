"""The law of a count of failures whose probabilities are only estimated.

Every unit's cumulative hazard is multiplied by one uncertain factor. Given that, the count is
taken as the binomial with its mean and variance, which is exact if the units are alike.
"""

from bisect import bisect_left

import numpy as np
from scipy import special
from scipy.optimize import brentq

from smlife.numerics import Array

_SCORES = np.linspace(-5.0, 5.0, 1001)
_MASSES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
# Units whose log cumulative hazards are this close are treated as alike.
_BIN, _FURTHEST = 0.01, 60.0


class FutureCount:
    def __init__(self, cumhaz: Array, counts: Array) -> None:
        is_at_risk = (cumhaz > 0) & (counts > 0)
        logs, counts = np.log(cumhaz[is_at_risk]).clip(-700, 6), counts[is_at_risk]
        bins = np.unique(np.floor(logs / _BIN), return_inverse=True)[1]
        self._counts = np.bincount(bins, counts)
        self._cumhaz = np.bincount(bins, counts * np.exp(logs)) / self._counts
        self.total = float(self._counts.sum())

    def log_factor_for(self, expected: float) -> float:
        """The log of the factor at which that many failures are expected."""

        def miss(log_factor: float) -> float:
            return float(self._chances(np.array(log_factor)) @ self._counts - expected)

        if miss(-_FURTHEST) >= 0 or miss(_FURTHEST) <= 0:
            return -_FURTHEST if miss(-_FURTHEST) >= 0 else _FURTHEST
        return brentq(miss, -_FURTHEST, _FURTHEST)

    def limits(self, alpha: float, below: float, above: float) -> tuple[float, float]:
        """``below`` and ``above`` are the standard deviations of the log factor on each side."""
        chances = self._chances(_SCORES * np.where(_SCORES < 0, below, above))
        mean = np.maximum(chances @ self._counts, 1e-140)
        chance = np.clip(chances**2 @ self._counts / mean, mean / self.total, 1.0)
        size = mean / chance

        def at_most(count: int) -> float:
            short = size - count > 1e-9
            tails = special.betaincc(count + 1, np.where(short, size - count, 1.0), chance)
            return float(np.where(short, tails, 1.0) @ _MASSES)

        counts = range(int(np.ceil(self.total)) + 1)
        lower, upper = (bisect_left(counts, p, key=at_most) for p in (alpha / 2, 1 - alpha / 2))
        return float(lower), float(min(upper, counts[-1]))

    def _chances(self, log_factors: Array) -> Array:
        return -np.expm1(-np.exp(log_factors)[..., None] * self._cumhaz)
