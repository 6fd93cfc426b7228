"""Points on the profile likelihood of any smooth function of the coordinates.

The function is pulled toward a target by a stiff spring. Wherever the climb then ends, no other
point with the same value of the function is higher, so it lies on the profile exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from smlife.estimation.likelihood.total import Evaluation, Likelihood
from smlife.numerics import Array

#: Gives a function's value and gradient at one point.
Quantity: TypeAlias = Callable[[Array], tuple[float, Array]]

# The spring's curvature, over that of a likelihood whose standard error is the unit.
STIFFNESS = 100.0
_STEP, _RENEWAL = 1e-6, 0.2
# An update nearly at right angles to its step would be huge, and mostly noise.
_LEAST_COSINE = 0.01


class Bend:
    """A quantity's Hessian, by differences of its exact gradient.

    It steers the steps and does not move the end, so it is renewed only after some way.
    """

    def __init__(self, quantity: Quantity, steps: Array) -> None:
        self._quantity, self._steps = quantity, steps
        self._last: tuple[Array, Array] | None = None

    def forget(self) -> None:
        self._last = None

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


class SecantBend(Bend):
    """Learned from the points that the climbs visit, by symmetric updates of rank one.

    It asks for no further gradient, where each costs a differential equation.
    """

    def __init__(self, quantity: Quantity, steps: Array) -> None:
        super().__init__(quantity, steps)
        self._bend = np.zeros((len(steps), len(steps)))

    def __call__(self, point: Array, slope: Array) -> Array:
        if self._last is not None:
            move = np.nan_to_num(point - self._last[0], posinf=0.0, neginf=0.0)
            miss = slope - self._last[1] - self._bend @ move
            sizes = np.linalg.norm(miss * self._steps) * np.linalg.norm(move / self._steps)
            if abs(miss @ move) > _LEAST_COSINE * sizes:
                self._bend = self._bend + np.outer(miss, miss) / (miss @ move)
        self._last = point.copy(), slope
        return self._bend


@dataclass
class Spring:
    """``unit`` is about the quantity's standard error. ``bend`` is None if it is linear."""

    quantity: Quantity
    target: float
    unit: float
    bend: Bend | None = None
    #: The highest free likelihood met at a point where the quantity is inf.
    best_at_infinity: float = -np.inf

    @property
    def stiffness(self) -> float:
        return STIFFNESS / self.unit**2

    def lowered(self, theta: Array, free: Evaluation) -> Evaluation:
        value, gradient, hessian = free
        for k in np.flatnonzero(np.isfinite(value)):
            level, slope = self.quantity(theta[k])
            if level == np.inf:
                self.best_at_infinity = max(self.best_at_infinity, value[k])
            pull = self.stiffness * (level - self.target)
            value[k] -= 0.5 * pull * (level - self.target)
            gradient[k] -= pull * slope
            hessian[k] -= self.stiffness * np.outer(slope, slope)
            if self.bend and pull:
                hessian[k] -= pull * self.bend(theta[k], slope)
        return Evaluation.checked(value, gradient, hessian)

    def within(self, theta: Array, place: slice, steps: Array) -> Spring:
        """On some of the coordinates, with the others held as in ``theta``."""

        def quantity(own: Array) -> tuple[float, Array]:
            value, slope = self.quantity(np.r_[theta[: place.start], own, theta[place.stop :]])
            return value, slope[place]

        return Spring(quantity, self.target, self.unit, SecantBend(quantity, steps))


class QuadraticPenalty(Likelihood):
    kind = None

    def __init__(self, free: Likelihood, spring: Spring) -> None:
        super().__init__(free.coordinates, free.rows)
        self.free, self._spring = free, spring

    def value(self, theta: Array) -> Array:
        spring = self._spring
        misses = np.array([spring.quantity(point)[0] for point in theta]) - spring.target
        return np.fmax(self.free.value(theta) - 0.5 * spring.stiffness * misses**2, -np.inf)

    def __call__(self, theta: Array) -> Evaluation:
        return self._spring.lowered(theta, self.free(theta))
