"""The orders of a curve's tails, which decide limits and whether an integral exists."""

import numpy as np

from smlife.distributions.curves import FAR, Curve
from smlife.numerics import Array

_ROUNDING = 1e-11


def exceeds(order: Array, needed: Array | float) -> Array:
    """Whether a tail's order is above what an integral needs. At equality the integral diverges."""
    return order > needed + _ROUNDING * np.abs(needed)


def upper_power(curve: Curve) -> Array:
    """The a for which S falls as t**-a: inf if it falls faster, 0 if some never fail."""
    power = np.exp(curve("log_cumhaz", FAR)) / FAR
    return np.where(curve.log_survivors > -np.inf, 0.0, power)


def lower_power(curve: Curve) -> Array:
    """The a for which F rises from 0 as t**a."""
    return curve("log_cdf", -FAR) / -FAR


def log_final_hazard(curve: Curve) -> Array:
    """The log of the hazard's limit at infinity, which is that of H(t) / t."""
    near, far = (curve("log_cumhaz", x) - x for x in (curve.origin + 300.0, curve.origin + 600.0))
    return _limit(near, far, 1e-10)


def log_initial_density(curve: Curve) -> Array:
    """The log of the density's limit at t = 0."""
    near, far = (
        curve("log_density", x) - x for x in (curve.origin - 4096.0, curve.origin - 8192.0)
    )
    return _limit(near, far, 1e-8)


def _limit(near: Array, far: Array, tolerance: float) -> Array:
    trend = np.where(np.isinf(far), far, far - near)
    return np.where(np.abs(trend) < tolerance, near, np.sign(trend) * np.inf)
