"""Log incomplete gamma functions and their first two derivatives in the shape.

A derivative of a log tail probability in a parameter is a conditional moment of the score over
that tail. The tail on the far side of the mode is log-concave and falls from its edge, so one
fixed Gauss rule integrates it at any depth. The near tail is its complement.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from smlife.numerics import Array
from smlife.numerics.special import (
    LOG_SQRT_2PI,
    NEGLIGIBLE,
    exp_remainder,
    log1mexp,
    patched,
    stirling_error,
    trigamma,
)

_SERIES_REACH = 4.0
_SERIES_TERMS = 28
_OVERFLOW = 300.0
_TINY_SHAPE = 1e-5
# Beyond this |q| the generalized gamma is safely written through the shape 1 / q**2.
_NEARLY_NORMAL = 0.2


def _falling_rule(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1] for a curve that falls there from 1 to nothing.

    It is Gauss's rule for the weight of a half normal curve (Golub and Welsch 1969). With 24 nodes
    it gives these tails to 1e-14, for which Legendre's needs 28.
    """
    grid, masses = np.polynomial.legendre.leggauss(100)
    grid = (grid + 1) / 2
    roots = np.sqrt(masses / 2 * np.exp(-NEGLIGIBLE * grid**2))
    # Reducing this matrix to three diagonals is Lanczos's process, but stable.
    bordered = np.diag([0.0, *grid])
    bordered[0, 1:] = bordered[1:, 0] = roots
    nodes, vectors = np.linalg.eigh(linalg.hessenberg(bordered)[1 : count + 1, 1 : count + 1])
    return nodes, roots @ roots * vectors[0] ** 2 * np.exp(NEGLIGIBLE * nodes**2)


_NODES, _WEIGHTS = _falling_rule(24)


class TailTerms(NamedTuple):
    """A log tail probability, the log of tail over density, and two derivatives of the first."""

    log_tail: Array
    log_ratio: Array
    first: Array
    second: Array


def gamma_tail(shape: Array, log_x: Array, upper: bool) -> TailTerms:
    """The terms of Q(shape, x) or P(shape, x). The density in the ratio is that of log x."""
    offset = log_x - np.log(shape)
    peak = 0.5 * np.log(shape) - LOG_SQRT_2PI - stirling_error(shape**-0.5, 0)
    log_density = peak - shape * (np.expm1(offset) - offset)
    digamma, digamma_slope = special.digamma(shape + 1), trigamma(shape + 1)
    shape, log_x = np.broadcast_arrays(shape, log_x)
    x = np.exp(log_x)
    far_is_upper = x >= np.maximum(shape, 1.0)
    by_series = ~far_is_upper & (x < _SERIES_REACH)
    by_rule = ~by_series & (log_x < _OVERFLOW)
    # At an x that large, the whole upper tail lies at its edge.
    moments = patched(by_series, [-log_x, 0.0, 0.0], _series_moments, shape, x)
    log_ratio, mean, variance = patched(by_rule, moments, _rule_moments, shape, x, far_is_upper)
    # The series leaves out the pole at a shape of 0, which would cancel with digamma's.
    pole = np.where(by_series, 0.0, 1 / shape)
    first, second = log_x + mean - digamma + pole, variance - digamma_slope - pole * pole
    # log P vanishes with the shape, and its complement needs the digits that a sum would lose.
    is_tiny = by_series & (shape < _TINY_SHAPE)
    log_tail = np.where(is_tiny, shape * (first - 0.5 * shape * second), log_density + log_ratio)
    far = TailTerms(log_tail, log_ratio, first, second)
    return _choose_side(far, far_is_upper == upper, log_density)


def log_gamma_tail(shape: Array, log_x: Array, upper: bool) -> Array:
    """log Q(shape, x) or log P(shape, x) alone: scipy's, except where that underflows."""
    shape, log_x = np.broadcast_arrays(shape, log_x)
    other, own = (special.gammainc, special.gammaincc)[:: 1 if upper else -1]
    x = np.exp(log_x)
    tail = own(shape, x)
    logs = patched(tail > 0.999, [np.log(tail)], lambda *at: [np.log1p(-other(*at))], shape, x)
    lost = (tail < 1e-290) | (log_x < -700)
    [result] = patched(lost, logs, lambda a, y: gamma_tail(a, y, upper)[:1], shape, log_x)
    return np.where(log_x > 709, -np.inf if upper else 0.0, result)


def log_gamma_quantile(shape: Array, log_lower: Array, log_upper: Array) -> Array:
    """log x at which log P(shape, x) and log Q(shape, x) take the given values."""
    x = np.where(
        log_lower < log_upper,
        special.gammaincinv(shape, np.exp(log_lower)),
        special.gammainccinv(shape, np.exp(log_upper)),
    )
    leading_term = (log_lower + special.gammaln(shape + 1)) / shape
    return np.where(leading_term < -NEGLIGIBLE, leading_term, np.log(x))


def prentice_log_density(q: Array, w: Array) -> Array:
    """The log density of the standard log generalized gamma, which is normal at q = 0."""
    return -LOG_SQRT_2PI - stirling_error(q, 0) - w * w * exp_remainder(q * w, 0)


def prentice_tail(q: Array, w: Array) -> TailTerms:
    """The terms of P(W > w) for that law, with derivatives in q, smooth through q = 0."""
    q, w = np.broadcast_arrays(q, w)
    terms = np.full((4, *w.shape), np.nan)
    nearly_normal = (np.abs(q) < _NEARLY_NORMAL) & (q * w < _OVERFLOW)
    if nearly_normal.any():
        terms[:, nearly_normal] = _nearly_normal_tail(q[nearly_normal], w[nearly_normal])
    for upper, rows in ((True, ~nearly_normal & (q > 0)), (False, ~nearly_normal & (q < 0))):
        if rows.any():
            terms[:, rows] = _skewed_tail(q[rows], w[rows], upper)
    return TailTerms(*terms)


def _series_moments(shape: Array, x: Array) -> tuple[Array, Array, Array]:
    """Log mass, mean and variance of log(X / x) below x, the last two without their poles."""
    reciprocal = 1 / (shape + np.arange(1.0, _SERIES_TERMS)[:, None])
    terms, slopes, bends = x * reciprocal, reciprocal.copy(), reciprocal * reciprocal
    for k in range(1, len(terms)):
        terms[k] *= terms[k - 1]
        slopes[k] += slopes[k - 1]
        bends[k] += bends[k - 1]
    rest = terms.sum(axis=0)
    mean = np.einsum("kn,kn->n", terms, slopes) / (1 + rest)
    square = np.einsum("kn,kn->n", terms, slopes * slopes + bends) / (1 + rest)
    return np.log1p(rest) - np.log(shape), -mean, square - mean * mean


def _rule_moments(shape: Array, x: Array, upper: Array) -> tuple[Array, Array, Array]:
    """Log mass, mean and variance of log(X / x) over the far tail."""
    side = np.where(upper, 1.0, -1.0)
    reach = side * _reach(side * (x - shape), x, side)
    steps = _NODES[:, None] * reach
    heights = np.exp(shape * steps - x * np.expm1(steps))
    mass, first, second = (_WEIGHTS * _NODES ** np.arange(3)[:, None]) @ heights
    mean = first / mass
    return np.log(mass * np.abs(reach)), mean * reach, (second / mass - mean * mean) * reach**2


def _reach(slope: Array, curvature: Array, skew: Array) -> Array:
    """Just past where slope s + curvature (exp(skew s) - 1 - skew s) / skew**2 is spent."""
    # The bracket is at least (skew s)**2 / (2 + flatter s), which gives a quadratic.
    flatter = np.maximum(-skew, 0.0)
    half = slope - flatter * (NEGLIGIBLE / 2)
    root = np.sqrt(half * half + 2 * NEGLIGIBLE * (curvature + flatter * slope))
    reach = 2 * NEGLIGIBLE / (half + root)
    bent = skew * reach
    return np.where(bent > 1e-3, np.log1p(bent + 0.5 * bent * bent) / skew, reach)


def _choose_side(far: TailTerms, wanted: Array, log_density: Array) -> TailTerms:
    """The far tail's terms where it is the one wanted, and its complement's elsewhere."""
    log_near = log1mexp(far.log_tail)
    odds = np.exp(far.log_tail - log_near)
    first = -odds * far.first
    second = -odds * (far.second + far.first**2) - first**2
    vanished = ~(odds > 0) & (log_density < -700)
    log_near, first, second = (np.where(vanished, 0.0, term) for term in (log_near, first, second))
    near = (log_near, log_near - log_density, first, second)
    return TailTerms(*(np.where(wanted, *pair) for pair in zip(far, near, strict=True)))


def _nearly_normal_tail(q: Array, w: Array) -> TailTerms:
    side = np.where(w >= 0, 1.0, -1.0)
    slope, curvature = np.abs(w) * special.exprel(q * w), np.exp(q * w)
    reach = _reach(slope, curvature, side * q)
    steps = _NODES[:, None] * reach
    fall = slope * steps + curvature * steps**2 * exp_remainder(side * q * steps, 0)
    masses = _WEIGHTS[:, None] * np.exp(-fall)
    total = masses.sum(axis=0)
    points = w + side * steps
    cubes = points * points * points
    score = -stirling_error(q, 1) - cubes * exp_remainder(q * points, 1)
    bend = -stirling_error(q, 2) - cubes * points * exp_remainder(q * points, 2)
    first = (masses * score).sum(axis=0) / total
    second = (masses * (bend + (score - first) ** 2)).sum(axis=0) / total
    log_density, log_ratio = prentice_log_density(q, w), np.log(total * reach)
    far = TailTerms(log_density + log_ratio, log_ratio, first, second)
    return _choose_side(far, side > 0, log_density)


def _skewed_tail(q: Array, w: Array, upper: bool) -> TailTerms:
    """Through the incomplete gamma function at shape 1 / q**2 and x = shape exp(q w)."""
    shape = 1 / (q * q)
    log_x = np.log(shape) + q * w
    gamma = gamma_tail(shape, log_x, upper)
    by_x = (-1.0 if upper else 1.0) * np.exp(-gamma.log_ratio)
    by_x_x = np.where(by_x == 0, 0.0, by_x * (shape - np.exp(log_x) - by_x))
    by_x_shape = by_x * (log_x - special.digamma(shape) - gamma.first)
    shape_slope, x_slope = -2 * shape / q, w - 2 / q
    first = gamma.first * shape_slope + by_x * x_slope
    second = (
        gamma.second * shape_slope**2
        + 2 * by_x_shape * shape_slope * x_slope
        + by_x_x * x_slope**2
        + gamma.first * 6 * shape**2
        + by_x * 2 * shape
    )
    return TailTerms(gamma.log_tail, gamma.log_ratio - np.log(np.abs(q)), first, second)
