"""How a distribution's variable y relates to its curve's x: y = start + exp(x), or y = x."""

from typing import Protocol

import numpy as np

from smlife.distributions import tails
from smlife.distributions.curves import Curve
from smlife.numerics import Array
from smlife.numerics.special import log1mexp


class Axis(Protocol):
    start: float

    def to_x(self, y: Array) -> Array: ...

    def to_y(self, x: Array) -> Array: ...

    def log_jacobian(self, x: Array) -> Array | float:
        """log(dy / dx)."""

    def log_distance(self, x: Array, centre: Array) -> Array:
        """log |y - centre|."""

    def log_density_at_start(self, curve: Curve) -> Array | float: ...

    def log_hazard_at_end(self, curve: Curve) -> Array | float: ...

    def has_moment(self, curve: Curve, order: Array, low: Array, high: Array) -> Array:
        """Whether |y|**order is integrable between two values of x."""

    def has_mgf(self, curve: Curve, s: Array) -> Array: ...


class TimeAxis:
    #: A threshold.
    start = 0.0

    def __init__(self, start: float = 0.0) -> None:
        self.start = start

    def to_x(self, y: Array) -> Array:
        return np.log(np.maximum(y - self.start, 0.0))

    def to_y(self, x: Array) -> Array:
        return self.start + np.exp(x)

    def log_jacobian(self, x: Array) -> Array:
        return x

    def log_distance(self, x: Array, centre: Array) -> Array:
        centre = centre - self.start
        if not centre.any():
            return x
        log_size = np.log(np.abs(centre))
        apart = np.maximum(x, log_size) + log1mexp(-np.abs(x - log_size))
        return np.where(centre > 0, apart, np.logaddexp(x, log_size))

    def log_density_at_start(self, curve: Curve) -> Array:
        return tails.log_initial_density(curve)

    def log_hazard_at_end(self, curve: Curve) -> Array:
        return tails.log_final_hazard(curve)

    def has_moment(self, curve: Curve, order: Array, low: Array, high: Array) -> Array:
        at_end = (high < np.inf) | (order <= 0) | tails.exceeds(tails.upper_power(curve), order)
        is_clear_of_zero = (low > -np.inf) | (self.start > 0)
        return at_end & (is_clear_of_zero | tails.exceeds(tails.lower_power(curve), -order))

    def has_mgf(self, curve: Curve, s: Array) -> Array:
        return (s <= 0) | tails.exceeds(np.exp(tails.log_final_hazard(curve)), s)


class RealAxis:
    """For laws whose hazard grows without bound, as the extreme value laws' does."""

    start = -np.inf

    def to_x(self, y: Array) -> Array:
        return y

    def to_y(self, x: Array) -> Array:
        return x

    def log_jacobian(self, x: Array) -> float:
        return 0.0

    def log_distance(self, x: Array, centre: Array) -> Array:
        return np.log(np.abs(x - centre))

    def log_density_at_start(self, curve: Curve) -> float:
        return -np.inf

    def log_hazard_at_end(self, curve: Curve) -> float:
        return np.inf

    def has_moment(self, curve: Curve, order: Array, low: Array, high: Array) -> Array:
        return (order > -1) | (low > 0) | (high < 0)

    def has_mgf(self, curve: Curve, s: Array) -> Array:
        return TIME.has_moment(curve, s, np.array(-np.inf), np.array(np.inf))


TIME, REAL = TimeAxis(), RealAxis()
