"""The modes of a density and the shape of a hazard."""

from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_minimum

from smlife.distributions.curves import Curve
from smlife.distributions.functions import Functions, numeric
from smlife.distributions.integrals import elementwise
from smlife.numerics import Array

# Log cumulative hazards: dense where the probability lies, thinning far into both tails.
_LEVELS = np.r_[-np.geomspace(700, 8, 60), np.linspace(-7.9, 3, 330), np.linspace(3.2, 12, 40)]
_SHAPES = {
    (): "constant",
    (1,): "increasing",
    (-1,): "decreasing",
    (-1, 1): "bathtub",
    (1, -1): "unimodal",
}
_NAMES = np.array([*_SHAPES.values(), "other", "undefined"])


class Shapes(Functions):
    @numeric
    def mode(self) -> Any:
        """Where the density is highest. That is 0 if the density is infinite there."""
        return elementwise(self._each(lambda curve: self._modes(curve)[0]), self._curve, 0.0)

    def modes(self) -> Array:
        """Every local maximum of the density, in order of time. Parameters must be scalars."""
        if np.prod(self._curve.shape) != 1:
            raise ValueError("modes() needs scalar parameters; mode() broadcasts")
        with np.errstate(all="ignore"):
            return np.sort(self._modes(self._curve.transform(lambda values: values.ravel()[0])))

    def hazard_shape(self) -> Any:
        """ "constant", "increasing", "decreasing", "bathtub", "unimodal" or "other"."""
        codes = numeric(elementwise)(self._each(self._hazard_code), self._curve, 0.0)
        names = _NAMES[np.nan_to_num(codes, nan=-1).astype(int)]
        return names if names.ndim else str(names)

    @staticmethod
    def _each(function: Any) -> Any:
        def flat(curve: Curve, blank: Array) -> list[float]:
            return [function(curve.take(k)) for k in range(len(blank))]

        return flat

    def _modes(self, curve: Curve) -> Array:
        """The modes, highest first."""

        def height(x: Array) -> Array:
            return curve("log_density", x) - self._axis.log_jacobian(x)

        x = _grid(curve)
        turns, directions = _turning_points(x, height(x))
        peaks = turns[directions[:-1] > 0]
        found = find_minimum(
            lambda x: -height(x),
            (x[peaks - 1], x[peaks], x[peaks + 1]),
            tolerances={"xatol": 1e-10, "xrtol": 1e-15},
        )
        places = self._axis.to_y(np.where(found.success, found.x, x[peaks]))
        heights = height(self._axis.to_x(places))
        if not len(directions) or directions[0] < 0:
            places = np.r_[self._axis.start, places]
            heights = np.r_[self._axis.log_density_at_start(curve), heights]
        return places[np.argsort(-heights)]

    def _hazard_code(self, curve: Curve) -> int:
        axis, x = self._axis, _grid(curve)
        heights = curve("log_hazard", x) - axis.log_jacobian(x)
        # A hazard can turn beyond any grid, which its limits at the two ends give away.
        ends = np.array(
            [axis.log_density_at_start(curve), axis.log_hazard_at_end(curve)], dtype=float
        )
        first, last = np.where(np.isinf(ends), np.sign(ends) * np.finfo(float).max / 4, np.nan)
        _, directions = _turning_points(np.r_[0.0, x, 0.0], np.r_[first, heights, last])
        return list(_NAMES).index(_SHAPES.get(tuple(directions), "other"))


def _grid(curve: Curve) -> Array:
    """Quantiles of the curve and of its components, with the gaps between them filled in."""
    x = np.concatenate([curve.log_quantile(_LEVELS), *map(np.ravel, curve.landmarks())])
    if curve.log_survivors > -np.inf:
        x = np.r_[x, curve.log_quantile(np.log(-curve.log_survivors) - np.geomspace(0.1, 1e-9, 40))]
    x = np.unique(x[np.isfinite(x)])
    return np.interp(np.arange(4 * len(x) - 3) / 4, np.arange(len(x)), x)


def _turning_points(x: Array, values: Array) -> tuple[Array, Array]:
    """Where a sequence turns by more than rounding error, and its direction on each stretch."""
    noise = 1e-9 + 1e-12 * (np.abs(x) + np.abs(values))
    turns: list[int] = []
    directions: list[int] = []
    extreme = int(np.argmax(np.isfinite(values)))
    for k in np.flatnonzero(np.isfinite(values)).tolist():
        change = values[k] - values[extreme]
        if directions and change * directions[-1] > 0:
            extreme = k
        elif abs(change) > max(noise[k], noise[extreme]):
            turns += [extreme] if directions else []
            directions.append(int(np.sign(change)))
            extreme = k
    return np.array(turns, dtype=int), np.array(directions, dtype=int)
