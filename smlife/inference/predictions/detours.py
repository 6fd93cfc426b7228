"""Limits for the values whose own scale ends: a probability of 0 or 1, and an endless life."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_root

from smlife.inference.levels import Tails
from smlife.inference.propagation.prediction import Detour, Prediction, limits_at
from smlife.numerics import Array

_LOG_LARGEST = 700.0
_SLIGHT = 1e-6


def is_saturated(which: str, values: Array) -> Array:
    """Marks the probabilities that no longer show their cumulative hazard."""
    return values < 1e-290 if which == "survival" else (values > 1 - 1e-9) & (which == "cdf")


@dataclass(frozen=True)
class ByCumulativeHazard(Detour):
    """A value may round to its bound although its interval reaches far from there."""

    which: str
    cumhaz: Prediction
    #: The cells at a finite time after the start. At either end the probability is exact.
    cells: Array

    def is_needed(self, values: Array, tails: Tails) -> Array:
        mended = self.mended(values, np.column_stack([values, values]), Tails.of(sum(tails)))
        return self.cells & ~(np.ptp(mended, axis=1) < 1e-6)

    def undetermined(self, values: Array) -> Array:
        if not any(part.end.loose.size for part in self.cumhaz.estimate.parts):
            return super().undetermined(values)
        cumhaz = self.cumhaz.values
        is_lost = ~self.cumhaz.is_determined | (cumhaz == 0)
        return self.cells & (is_saturated(self.which, values) | (cumhaz < _SLIGHT)) & is_lost

    def mended(self, values: Array, limits: Array, tails: Tails) -> Array:
        cells = self.cells & is_saturated(self.which, values)
        if self.which == "cdf":
            own = -np.expm1(-limits_at(self.cumhaz, cells, tails))
        else:
            own = np.exp(-limits_at(self.cumhaz, cells, Tails(*tails[::-1])))[:, ::-1]
        # Past a float's range for the cumulative hazard too, the probability stands.
        return np.where(np.isnan(own), limits, own)


@dataclass(frozen=True)
class MayNeverCome(Detour):
    """Where some never fail, the data may allow that the share ``levels`` is never reached.

    The delta method cannot show that. ``cdf`` takes a time for each cell.
    """

    cdf: Callable[[Array], Prediction]
    levels: Array

    doubt = (
        "the data allow that so large a share never fails, and then it has no upper limit. Use "
        "method='profile', or ask for a survival probability or a restricted mean."
    )

    def is_needed(self, values: Array, tails: Tails) -> Array:
        ever = self.cdf(np.full(len(values), np.inf))
        least = limits_at(ever, np.isfinite(values), Tails(max(tails), 0.0))[:, 0]
        return (least < self.levels) & (self.levels > 0)


@dataclass(frozen=True)
class ByInversion(Detour):
    """The lower limit of an infinite quantile: the first time whose cdf may have that level.

    That is how Brookmeyer and Crowley's interval for a median is made.
    """

    cdf: Callable[[Array], Prediction]
    levels: Array
    #: A log time among the data.
    centre: float

    def is_needed(self, values: Array, tails: Tails) -> Array:
        return values == np.inf

    def mended(self, values: Array, limits: Array, tails: Tails) -> Array:
        cells, limits = np.flatnonzero(self.is_needed(values, tails)), limits.copy()
        limits[cells] = np.inf
        if not (len(cells) and tails.lower):
            return limits

        def miss(x: Array, places: Array) -> Array:
            times, places = np.ones(len(values)), places.astype(int)
            times[places] = np.exp(x)
            found, is_wanted = self.cdf(times), np.isin(np.arange(len(values)), places)
            most = limits_at(found, is_wanted, Tails(0.0, tails.lower))[:, 1]
            return (np.where(found.values == 0, 0.0, most) - self.levels)[places]

        at_the_end = miss(np.full(len(cells), np.inf), cells)
        limits[cells[np.isnan(at_the_end)], 0] = np.nan
        if len(reached := cells[at_the_end > 0]):
            limits[reached, 0] = np.exp(self._crossing(miss, reached))
        return limits

    def _crossing(self, miss: Callable[[Array, Array], Array], cells: Array) -> Array:
        """The two ends are sought apart, since ``miss`` takes one time for each cell."""
        ends = []
        for side in (-1, 1):
            x, is_short = np.full(len(cells), self.centre), np.ones(len(cells), dtype=bool)
            for reach in np.geomspace(0.5, _LOG_LARGEST, 8):
                x[is_short] = self.centre + side * reach
                is_short[is_short] = side * miss(x[is_short], cells[is_short]) < 0
                if not is_short.any():
                    break
            ends.append(x)
        root = find_root(miss, ends, args=(cells,), tolerances={"xatol": 1e-8, "fatol": 1e-8})
        return np.where(is_short, np.inf, np.where(root.success, root.x, np.nan))
