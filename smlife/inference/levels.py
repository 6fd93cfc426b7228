"""The level of an interval, and the law that its limits are read from."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from smlife.numerics import Array


def check_alpha(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, as 0.05 for 95%; it is {alpha!r}")


class Tails(NamedTuple):
    """The probability left below and above an interval. An end with none is open."""

    lower: float
    upper: float

    @classmethod
    def of(cls, alpha: float, side: str | None = None) -> "Tails":
        check_alpha(alpha)
        shares = {None: (0.5, 0.5), "both": (0.5, 0.5), "lower": (1, 0), "upper": (0, 1)}
        if side not in shares:
            raise ValueError(f"side must be 'lower', 'upper' or 'both', not {side!r}")
        return cls(alpha * shares[side][0], alpha * shares[side][1])

    @property
    def as_asked(self) -> tuple[float, str | None]:
        """The alpha and the side that give these."""
        return sum(self), None if all(self) else "lower" if self.lower else "upper"

    def margins(self, dof: float) -> Array:
        """The two limits, in standard errors from the estimate."""
        # scipy takes longer to freeze a t law than smlife does to fit a replicate.
        lower = special.ndtri(self) if np.isinf(dof) else special.stdtrit(dof, self)
        return np.where(self, lower, -np.inf) * [1.0, -1.0]

    def closed(self, limits: Array, least: Array | float, most: Array | float) -> Array:
        """Limits in two columns, with an open end at the end of the range."""
        lower, upper = np.transpose(limits)
        return np.column_stack(
            np.broadcast_arrays(lower if self.lower else least, upper if self.upper else most)
        )

    def percentiles(self, draws: Array) -> Array:
        """Two limits for each column, which leave at most the tails outside. NaN is skipped."""
        limits = np.full((draws.shape[1], 2), np.nan)
        known = ~np.isnan(draws).all(axis=0)
        if known.any():
            limits[known, 0] = np.nanquantile(draws[:, known], self.lower, 0, method="lower")
            limits[known, 1] = np.nanquantile(draws[:, known], 1 - self.upper, 0, method="higher")
        return limits


def reference_law(dof: float) -> "stats.rv_continuous":
    return stats.norm if np.isinf(dof) else stats.t(dof)
