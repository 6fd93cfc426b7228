"""Elementary functions on the log scale that stay accurate in both tails.

Each computes all its branches and then selects, so callers silence floating-point warnings.
Where ``z`` appears it is the log of a cumulative hazard ``H``. The compiled back end traces these
same definitions, so they branch only through ``np.where`` and ``patched``.
"""

from collections.abc import Callable, Sequence
from functools import singledispatch
from math import factorial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder
from scipy import special

from smlife.numerics import Array

LOG_HALF = -0.6931471805599453
LOG_SQRT_2PI = 0.9189385332046728
# exp(-NEGLIGIBLE) vanishes beside 1 in double precision.
NEGLIGIBLE = 37.0
_MILLS_FAR, _MILLS_DEPTH = 3.0, 70


def _with_derivatives(series: Any) -> list[list[float]]:
    return [polyder(series, order).tolist() for order in range(4)]


_LOG_EXPREL_SERIES = _with_derivatives(
    [0, 1 / 2, 1 / 24, 0, -1 / 2880, 0, 1 / 181440, 0, -1 / 9676800, 0, 1 / 479001600]
)
_EXP_REMAINDER_SERIES = _with_derivatives([1 / factorial(k + 2) for k in range(17)])
_STIRLING_SERIES = _with_derivatives(
    np.kron([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360], [0, 0, 1, 0])[:-1]
)


def fits_a_float(size: Array) -> Array:
    """Whether a positive value has neither overflowed nor lost digits to underflow."""
    return (size >= np.finfo(float).tiny) & (size < np.inf)


def is_level(values: Array) -> bool:
    """Whether values of about unit size differ by no more than rounding."""
    return bool(np.size(values) and np.ptp(values) < 1e-12)


@singledispatch
def patched(
    mask: Any, values: Sequence[Any], compute: Callable[..., Sequence[Any]], *args: Any
) -> Sequence[Any]:
    """``values``, with ``compute(*args)`` in their place where ``mask`` is set, and run only there.

    The arguments have the mask's shape.
    """
    if not mask.any():
        return values
    results = np.empty((len(values), *mask.shape))
    patches = compute(*(np.asarray(arg)[mask] for arg in args))
    for k, patch in enumerate(patches):
        results[k] = values[k]
        results[k, ...][mask] = patch
    return list(results)


def product_with_exact_zeros(left: Array, right: Array) -> Array:
    """A product in which 0 times anything is 0."""
    return np.where((left == 0) | (right == 0), 0.0, left * right)


def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0."""
    return np.where(x > LOG_HALF, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def softplus(x: Array) -> Array:
    """log(1 + exp(x)), several times faster than ``np.logaddexp``."""
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def logaddexp(x: Array, y: Array) -> Array:
    """log(exp(x) + exp(y)), several times faster than ``np.logaddexp``."""
    # fmin turns the NaN of two equal infinities into 0.
    return np.maximum(x, y) + np.log1p(np.exp(np.fmin(-np.abs(x - y), 0.0)))


def log_softplus(x: Array) -> Array:
    """log(log(1 + exp(x)))."""
    return np.where(x < -NEGLIGIBLE, x, np.log(softplus(x)))


def log_saturation(z: Array) -> Array:
    """log((1 - exp(-H)) / H): how far a probability falls short of its cumulative hazard."""
    minus_cumhaz = -np.exp(z)
    return np.where(z < -16.0, 0.5 * minus_cumhaz, np.log(-np.expm1(minus_cumhaz)) - z)


def log_failure(z: Array) -> Array:
    """log(1 - exp(-H))."""
    return np.where(z < -NEGLIGIBLE, z, log1mexp(-np.exp(z)))


def flip(z: Array) -> Array:
    """log(-log F) from log(-log S). The map is its own inverse."""
    cumhaz = np.exp(z)
    log_cdf = np.where(z < -NEGLIGIBLE, z, log1mexp(-cumhaz))
    return np.where(cumhaz > NEGLIGIBLE, -cumhaz, np.log(-log_cdf))


def log_exprel(x: Array, order: int) -> Array:
    """log((exp(x) - 1) / x), or one of its first three derivatives."""
    size = np.abs(x)
    if order == 0:
        direct = np.where(x == np.inf, x, np.maximum(x, 0.0) + np.log(-np.expm1(-size) / size))
    elif order == 1:
        direct = -1 / np.expm1(-x) - 1 / x
    elif order == 2:
        direct = 1 / (x * x) - np.exp(-size) / np.expm1(-size) ** 2
    else:
        direct = -2 / x**3 - np.sign(x) * np.exp(-size) * (1 + np.exp(-size)) / np.expm1(-size) ** 3
    return _series_near_zero(direct, x, size < 0.1, _LOG_EXPREL_SERIES[order])


def exp_remainder(x: Array, order: int) -> Array:
    """(exp(x) - 1 - x) / x**2, or its first or second derivative."""
    grown = np.exp(x)
    if order == 0:
        direct = (grown - 1 - x) / (x * x)
    elif order == 1:
        direct = (grown * (x - 2) + x + 2) / (x * x * x)
    else:
        direct = (grown * (x * (x - 4) + 6) - 2 * x - 6) / (x * x) ** 2
    return _series_near_zero(direct, x, np.abs(x) < 0.6, _EXP_REMAINDER_SERIES[order])


def stirling_error(q: Array, order: int) -> Array:
    """The error of Stirling's formula for log gamma(1 / q**2), or a derivative in q."""
    shape = np.reciprocal(q * q)
    slope = special.digamma(shape) - np.log(shape) + 0.5 / shape if order else 0.0
    if order == 0:
        direct = special.gammaln(shape) - (shape - 0.5) * np.log(shape) + shape - LOG_SQRT_2PI
    elif order == 1:
        direct = -2 * slope * shape / q
    else:
        bend = trigamma(shape) - 1 / shape - 0.5 / shape**2
        direct = 4 * bend * shape**3 + 6 * slope * shape**2
    return _series_near_zero(direct, q, np.abs(q) < 0.25, _STIRLING_SERIES[order])


def log_mills(w: Array, order: int) -> Array:
    """The log of the integral over u > 0 of u**order exp(-w u - u**2 / 2): at 0, Mills' ratio."""
    near = special.log_ndtr(-w) + 0.5 * w * w + LOG_SQRT_2PI
    # Each integral over the one before follows a recurrence, which is stable downward for large w.
    ratio = np.exp(-near) - w
    for k in range(1, order + 1):
        near, ratio = near + np.log(ratio), k / ratio - w

    def far(w: Array) -> list[Array]:
        total = ratio = 0.0 * np.exp(-w)
        for k in range(_MILLS_DEPTH, -1, -1):
            ratio = max(k, 1) / (w + ratio)
            total = total + np.log(ratio) if k <= order else total
        return [total]

    return patched(w > _MILLS_FAR, [near], far, w)[0]


def trigamma(x: Array) -> Array:
    """The second derivative of log gamma."""
    return special.zeta(2.0, x)


def _series_near_zero(direct: Array, x: Array, near: Array, series: list[float]) -> Array:
    def polynomial(x: Array) -> list[Array]:
        total: Any = series[-1]
        for coefficient in series[-2::-1]:
            total = total * x + coefficient if coefficient else total * x
        return [total]

    return patched(near, [direct], polynomial, x)[0]
