"""The log incomplete beta function I(a, b; x), and its first two derivatives in a and b.

It takes the logit of x, which keeps the digits of both x and 1 - x. The tail on the far side of
the mode is the continued fraction 8.17.22 of the DLMF, and the near tail is its complement.
"""

from functools import cache, partial

import numpy as np
from scipy import special

from smlife.numerics import Array
from smlife.numerics.derivatives import gradient_and_hessian
from smlife.numerics.expression import Expr, log, symbol
from smlife.numerics.kernel import Kernel
from smlife.numerics.special import log1mexp, patched, softplus, trigamma

_DEPTHS = [4 * 2**k for k in range(8)]
# The error about squares when the depth doubles.
_SETTLED = 1e-9
_PAIRS = ((0, 0), (0, 1), (1, 1))


def beta_values(a: Array, b: Array, logit: Array) -> tuple[Array, ...]:
    """For the lower tail and then the upper: its log, and that of it over the logit's density.

    They are scipy's, except far out, where those underflow and the fraction is short.
    """
    a, b, logit = np.broadcast_arrays(a, b, logit)
    x, is_left = special.expit(-np.abs(logit)), logit < 0
    shapes = np.where(is_left, a, b), np.where(is_left, b, a)
    below = special.betainc(*shapes, x)
    [above] = patched(below > 0.99, [1 - below], lambda *own: [special.betaincc(*own)], *shapes, x)
    logs = (
        np.where(below < 0.5, np.log(below), np.log1p(-above)),
        np.where(below < 0.5, np.log1p(-below), np.log(above)),
    )
    lower, upper, log_density = (
        np.where(is_left, *logs),
        np.where(is_left, *logs[::-1]),
        _log_density(a, b, logit),
    )
    values = [lower, lower - log_density, upper, upper - log_density]
    is_far_out = (np.minimum(below, above) < 1e-100) | (x < 1e-290)
    return tuple(
        patched(is_far_out, values, partial(beta_terms, with_derivatives=False), a, b, logit)
    )


def log_beta_quantile(a: Array, b: Array, log_lower: Array, log_upper: Array) -> Array:
    """log x at which log I(a, b; x) and log(1 - I) take the given values."""
    exact = np.where(
        log_lower < log_upper,
        special.betaincinv(a, b, np.exp(log_lower)),
        special.betainccinv(a, b, np.exp(log_upper)),
    )
    leading_term = (log_lower + np.log(a) + special.betaln(a, b)) / a
    # scipy's inverses are NaN for some tails that are still floats.
    of_rest = np.minimum((log_upper + np.log(b) + special.betaln(a, b)) / b, 0.0)
    far = np.where(log_lower < log_upper, leading_term, log1mexp(of_rest))
    is_far = (log_lower < -700) | (leading_term < -60) | np.isnan(exact)
    return np.where(is_far, np.where(leading_term < -60, leading_term, far), np.log(exact))


def _log_density(a: Array, b: Array, logit: Array) -> Array:
    return -a * softplus(-logit) - b * softplus(logit) - special.betaln(a, b)


def beta_terms(
    a: Array, b: Array, logit: Array, with_derivatives: bool = True
) -> tuple[Array, ...]:
    """For each tail in turn, its two values, and the first's gradient and Hessian in a and b."""
    is_far = logit < np.log((a + 1) / (b + 1))
    a, b, logit = np.where(is_far, a, b), np.where(is_far, b, a), np.where(is_far, logit, -logit)
    log_x, log_rest = -softplus(-logit), -softplus(logit)
    log_density = _log_density(a, b, logit)
    fraction = _log_fraction(a.ravel(), b.ravel(), np.exp(log_x).ravel(), with_derivatives)
    fraction = fraction.reshape(len(fraction), *a.shape)
    log_ratio = -np.log(a) - fraction[0]
    log_far = np.where(logit == -np.inf, -np.inf, log_density + log_ratio)
    log_near = log1mexp(log_far)
    far, near = [log_far, log_ratio], [log_near, log_near - log_density]
    if with_derivatives:
        both, bend = special.digamma(a + b), trigamma(a + b)
        first = [log_x + both - special.digamma(a + 1), log_rest + both - special.digamma(b)]
        first = [own - part for own, part in zip(first, fraction[1:3], strict=True)]
        second = np.array([bend - trigamma(a + 1), bend, bend - trigamma(b)]) - fraction[3:]
        odds = np.exp(log_far - log_near)
        of_far = np.array([*first, *second])
        of_near = np.array(
            [*first, *(second + [(1 + odds) * first[i] * first[j] for i, j in _PAIRS])]
        )
        for tail, own in ((far, of_far), (near, np.where(odds > 0, -odds * of_near, 0.0))):
            # Where the tails were swapped, so were the shapes.
            tail += list(np.where(is_far, own, own[[1, 0, 4, 3, 2]]))
    return *np.where(is_far, far, near), *np.where(is_far, near, far)


def _log_fraction(a: Array, b: Array, x: Array, with_derivatives: bool) -> Array:
    """Each cell is summed from as deep as its value needs."""
    found = np.full((6 if with_derivatives else 1, len(x)), np.nan)
    live = np.flatnonzero(np.isfinite(a + b + x))
    before = np.full(len(live), np.nan)
    for depth in _DEPTHS:
        value = _from_depth(depth, a[live], b[live], x[live], False)[0]
        settled = np.abs(value - before) < _SETTLED
        done = live[settled]
        found[0, done] = value[settled]
        if with_derivatives and len(done):
            found[:, done] = _from_depth(depth, a[done], b[done], x[done], True)
        live, before = live[~settled], value[~settled]
        if not len(live):
            break
    return found


def _from_depth(depth: int, a: Array, b: Array, x: Array, with_derivatives: bool) -> Array:
    step, finish = _kernels(with_derivatives)
    state = np.eye(6 if with_derivatives else 1, 1) * np.ones(len(x))
    inputs = {"a": a, "b": b, "x": x, "move 0": 0.0, "move 1": 0.0}
    for m in range(depth, -1, -1):
        inputs |= {"m": m - 1.0, **{f"deeper {k}": own for k, own in enumerate(state)}}
        state = (step if m else finish).table(inputs, x.shape)
    return state


@cache
def _kernels(with_derivatives: bool) -> tuple[Kernel, Kernel]:
    """Two levels of the fraction, and its log. The deeper part enters as its Taylor polynomial."""
    moves, m, x = [symbol("move 0"), symbol("move 1")], symbol("m"), symbol("x")
    a, b = symbol("a") + moves[0], symbol("b") + moves[1]
    deeper, *slopes = (symbol(f"deeper {k}") for k in range(6))
    if with_derivatives:
        powers = [*moves, *(moves[i] * moves[j] * (1 if i != j else 0.5) for i, j in _PAIRS)]
        deeper = sum((slope * power for slope, power in zip(slopes, powers, strict=True)), deeper)
    odd = -(a + m) / (a + 2 * m) * (a + b + m) / (a + 2 * m + 1) * x
    even = (m + 1) / (a + 2 * m + 1) * (b - m - 1) / (a + 2 * m + 2) * x

    def kernel(value: Expr) -> Kernel:
        first, second = gradient_and_hessian(value, moves) if with_derivatives else ([], [])
        return Kernel([value, *first, *second])

    return kernel(1 + odd / (1 + even / deeper)), kernel(log(deeper))
