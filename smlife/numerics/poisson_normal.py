"""log E[exp(d w - H exp(w))] for a normal w of mean 0 and variance v, with two derivatives."""

import numpy as np

from smlife.numerics import Array
from smlife.numerics.expression import Expr, Operation
from smlife.numerics.peaks import Rule, about_peaks, without_idle
from smlife.numerics.special import LOG_SQRT_2PI
from smlife.numerics.tail_functions import Terms


def _terms(total: Array, count: Array, variance: Array) -> tuple[Array, ...]:
    """The value, its gradient in H and v, and the upper triangle of its Hessian."""
    shape, root = np.broadcast_shapes(*map(np.shape, (total, count, variance))), np.sqrt(variance)
    nodes = about_peaks(
        lambda z: count * root * z - total * np.exp(root * z) - z * z / 2, shape, Rule(fall=32.0)
    )
    z = without_idle(nodes)
    factor = np.exp(root * z)
    used = total * factor
    rest = count - used
    # By the heat equation these hold at v = 0. Where the data outweigh the prior they cancel.
    is_sharp = variance * (count + total) > 1
    first = np.where(is_sharp, (z * z - 1) / (2 * variance), (rest * rest - used) / 2)
    smooth = rest**4 - used * (1 + 4 * rest - 3 * used + 6 * rest * rest)
    second = np.where(is_sharp, first * first + (0.5 - z * z) / variance**2, smooth / 4)
    mixed = factor * (first + np.where(is_sharp, 0.0, rest + 0.5))

    def mean(values: Array) -> Array:
        return np.einsum("k...,k...->...", nodes.shares, values)

    by_total, by_variance = -mean(factor), mean(first)
    return (
        nodes.log_integral - LOG_SQRT_2PI,
        by_total,
        by_variance,
        mean((factor + by_total) ** 2),
        -mean(mixed) - by_total * by_variance,
        mean(second) - by_variance**2,
    )


_TERMS = Terms(Operation("poisson normal terms", _terms, traceable=False))
_SECONDS = [_TERMS.pick(k, None) for k in (3, 4, 5)]
_FIRSTS = [
    _TERMS.pick(1, lambda *args: (_SECONDS[0](*args), 0, _SECONDS[1](*args))),
    _TERMS.pick(2, lambda *args: (_SECONDS[1](*args), 0, _SECONDS[2](*args))),
]
_VALUE = _TERMS.pick(0, lambda *args: (_FIRSTS[0](*args), 0, _FIRSTS[1](*args)))


def log_poisson_normal(total: Expr, count: Expr, variance: Expr) -> Expr:
    return _VALUE(total, count, variance)
