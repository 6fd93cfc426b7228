"""Points on the profile likelihood of any smooth function of the coordinates.

The function is pulled toward a target by a stiff spring. Wherever the climb then ends, no other
point with the same value of the function is higher, so it lies on the profile exactly.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from smlife.estimation.likelihood.total import Evaluation, Likelihood
from smlife.numerics import Array

#: Gives a function's value and gradient at one point.
Quantity: TypeAlias = Callable[[Array], tuple[float, Array]]

# The spring's curvature, over that of a likelihood whose standard error is the unit.
STIFFNESS = 100.0
_STEP, _RENEWAL = 1e-6, 0.2


class Bend:
    """A quantity's Hessian, by differences of its exact gradient.

    It steers the steps and does not move the end, so it is renewed only after some way.
    """

    def __init__(self, quantity: Quantity, steps: Array) -> None:
        self._quantity, self._steps = quantity, steps
        self._last: tuple[Array, Array] | None = None

    def __call__(self, point: Array, slope: Array) -> Array:
        if self._last is None or not np.allclose(
            point / self._steps, self._last[0] / self._steps, 0, _RENEWAL
        ):
            moved = [self._quantity(point + _STEP * step)[1] for step in np.diag(self._steps)]
            bend = (np.array(moved) - slope) / (_STEP * self._steps[:, None])
            if not np.isfinite(bend).all():
                # Kept, it would bar the points nearby at which the quantity is finite.
                return np.zeros_like(bend)
            self._last = point.copy(), (bend + bend.T) / 2
        return self._last[1]


class QuadraticPenalty(Likelihood):
    """``bend`` is None if the quantity is linear."""

    def __init__(
        self,
        free: Likelihood,
        quantity: Quantity,
        target: float,
        unit: float,
        bend: Bend | None = None,
    ) -> None:
        super().__init__(free.coordinates, free.rows)
        self.free, self._quantity, self._bend = free, quantity, bend
        self._target, self._spring = target, STIFFNESS / unit**2
        #: The highest free likelihood met at a point where the quantity is inf.
        self.best_at_infinity = -np.inf

    def value(self, theta: Array) -> Array:
        misses = np.array([self._quantity(point)[0] for point in theta]) - self._target
        return np.fmax(self.free.value(theta) - 0.5 * self._spring * misses**2, -np.inf)

    def __call__(self, theta: Array) -> Evaluation:
        value, gradient, hessian = self.free(theta)
        for k in np.flatnonzero(np.isfinite(value)):
            level, slope = self._quantity(theta[k])
            if level == np.inf:
                self.best_at_infinity = max(self.best_at_infinity, value[k])
            pull = self._spring * (level - self._target)
            value[k] -= 0.5 * pull * (level - self._target)
            gradient[k] -= pull * slope
            hessian[k] -= self._spring * np.outer(slope, slope)
            if self._bend and pull:
                hessian[k] -= pull * self._bend(theta[k], slope)
        return Evaluation.checked(value, gradient, hessian)
