"""Integrals against a curve, over pieces that its own quantiles mark out."""

from collections.abc import Callable

import numpy as np

from smlife.distributions.curves import FAR, Curve, log_cumhaz_of
from smlife.numerics import Array
from smlife.numerics.quadrature import log_integrate
from smlife.numerics.special import log1mexp, log_failure

_CHUNK = 256
# Log cumulative hazards within the range integrated over.
_LEVELS = np.array(
    [-3e4, -700, -120, -37, -14, -6, -2.5, -0.5, 0.7, 1.6, 2.6, 3.7, 5.5, 8, 11, 15, 20]
)[:, None]
# An exponential weight can move the integrand's peak this far out.
_FAR_LEVELS = np.array([[30.0], [60.0], [150.0], [350.0], [690.0]])


def elementwise(
    function: Callable[..., Array],
    curve: Curve,
    *arguments: Array | float,
    width: int | None = None,
) -> Array:
    """Broadcast a curve with arguments, and call ``function`` on flat chunks of them.

    With ``width``, it returns that many numbers for each. NaN in an argument, or in either tail
    of the curve, gives NaN.
    """
    shape = np.broadcast_shapes(curve.shape, *map(np.shape, arguments))
    flat = curve.transform(lambda values: np.broadcast_to(values, shape).ravel())
    columns = [np.broadcast_to(np.asarray(item, dtype=float), shape).ravel() for item in arguments]
    with np.errstate(all="ignore"):
        ends = curve.origin + curve.log_survivors + curve("log_cdf", -FAR)
    defined = np.broadcast_to(~np.isnan(ends), shape).ravel()
    for column in columns:
        defined = defined & ~np.isnan(column)
    rows = np.flatnonzero(defined)
    result = np.full((len(defined), width) if width else len(defined), np.nan)
    with np.errstate(all="ignore"):
        for start in range(0, len(rows), _CHUNK):
            chunk = rows[start : start + _CHUNK]
            result[chunk] = function(flat.take(chunk), *(column[chunk] for column in columns))
    return result.reshape(shape + result.shape[1:])


def log_mass(curve: Curve, low: Array, high: Array) -> Array:
    """The log probability of (low, high], formed in the nearer tail."""
    start, end = curve.at("log_cdf", low), curve.at("log_cdf", high)
    in_lower = start < -0.7
    larger = np.where(in_lower, end, curve.at("log_sf", low))
    smaller = np.where(in_lower, start, curve.at("log_sf", high))
    return np.where((high > low) & (larger > smaller), larger + log1mexp(smaller - larger), -np.inf)


def knots(curve: Curve, low: Array, high: Array, far: bool = False) -> Array:
    """Finite, sorted knots from low to high: quantiles of the law restricted to that range."""
    mass = log_mass(curve, low, high)
    levels = np.vstack([_LEVELS, _FAR_LEVELS]) if far else _LEVELS
    log_cdf = np.logaddexp(curve.at("log_cdf", low), mass + log_failure(levels))
    log_sf = np.logaddexp(curve.at("log_sf", high), mass - np.exp(levels))
    inner = curve.log_quantile(log_cumhaz_of(log_cdf, log_sf))
    marks = np.vstack(np.broadcast_arrays(*inner, *curve.landmarks(), low, high))
    usable = np.isfinite(marks) & (marks >= low) & (marks <= high)
    spare = np.where(usable, marks, -np.inf).max(axis=0)
    marks = np.sort(np.where(usable, marks, np.where(np.isfinite(spare), spare, 0.0)), axis=0)
    return np.where(np.isnan(inner).any(axis=0) & (high > low), np.nan, marks)


def log_expectation(
    curve: Curve,
    log_function: Callable[[Array], Array],
    low: Array,
    high: Array,
    exists: Array,
    far: bool = False,
) -> Array:
    """log E[g(x); low < x <= high] for a flat curve; inf where it is known not to exist."""
    high = np.where(exists, np.maximum(low, high), low)
    if not (high > low).any():
        return np.where(exists, -np.inf, np.full(len(low), np.inf))
    is_undefined = np.zeros(len(low), dtype=bool)

    def log_integrand(x: Array) -> Array:
        log_density = curve("log_density", x)
        is_undefined[np.isnan(log_density).any(axis=0)] = True
        return log_function(x) + log_density

    total = log_integrate(log_integrand, knots(curve, low, high, far))
    total = np.where(is_undefined, np.nan, total)
    return np.where(exists, np.where(high > low, total, -np.inf), np.inf)
