"""Integrals over the real line of many peaked functions at once, which are given by their logs.

The trapezoid rule is laid about each peak, with steps that lengthen toward the tails, and halved
until it settles. For a smooth function each halving squares its error.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from smlife.numerics import Array

#: Takes nodes along a first axis, ahead of those of the cells.
LogIntegrand: TypeAlias = Callable[[Array], Array]

_MOST_MOVES = 40
# In widths of the peak: the distances at which an integrand may end, and where steps start to grow.
_REACHES = np.array([2.5, 5.0, 7.6, 12.0, 20.0, 50.0, 150.0, 600.0, 3000.0])
_EVEN = 3.0
# A gamma frailty's lower tail is as long as its variance is large, and its peak hardly widens.
_FAR_REACHES = np.r_[_REACHES, _REACHES[-1] * 5.0 ** np.arange(1, 13)]


class Rule(NamedTuple):
    """The first and the most steps, the fall at which a tail ends, and the change that is none."""

    first: int = 12
    most: int = 384
    fall: float = 26.0
    settled: float = 3e-6


class Nodes(NamedTuple):
    """The nodes in order, and the share of the integral at each."""

    places: Array
    shares: Array
    log_integral: Array


@np.errstate(all="ignore")
def about_peaks(log_integrand: LogIntegrand, shape: tuple[int, ...], rule: Rule) -> Nodes:
    """The search starts at 0, with a width of 1. Where a function is NaN it counts as 0."""

    def heights(z: Array) -> Array:
        return np.fmax(log_integrand(z), -np.inf)

    def along(values: Array) -> Array:
        return values.reshape(-1, *[1] * len(shape))

    peak, width, top = _peaks(heights, shape)
    for reaches in (_REACHES, _FAR_REACHES):
        tried = heights(peak + width * along(np.r_[-reaches, reaches])).reshape(2, -1, *shape)
        passed = ((tried > top - rule.fall) * along(np.arange(1, len(reaches) + 1))).max(axis=1)
        if np.all(passed < len(reaches)):
            break
    before, after = np.arcsinh(reaches[np.minimum(passed, len(reaches) - 1)] / _EVEN)

    def nodes_at(shares: Array) -> tuple[Array, Array]:
        u = along(shares) * (before + after) - before
        z = peak + width * _EVEN * np.sinh(u)
        return z, heights(z) + np.log(np.cosh(u))

    steps = rule.first
    places, logs = nodes_at(np.linspace(0, 1, steps + 1))
    while True:
        new = nodes_at((np.arange(steps) + 0.5) / steps)
        places, logs = (_interleaved(*pair) for pair in zip((places, logs), new, strict=True))
        steps, top = 2 * steps, logs.max(axis=0)
        shares = np.exp(logs - np.where(np.isfinite(top), top, 0.0))
        total = shares.sum(axis=0)
        change = np.abs(2 * shares[::2].sum(axis=0) / total - 1)
        if steps >= rule.most or not np.any(change > rule.settled + 1e-12 * np.abs(top)):
            step = width * _EVEN * (before + after) / steps
            return Nodes(places, np.nan_to_num(shares / total), top + np.log(total * step))


def without_idle(nodes: Nodes) -> Array:
    """The places, with those of no account moved to where the function is sure to be finite."""
    best = np.take_along_axis(nodes.places, nodes.shares.argmax(axis=0)[None], axis=0)
    return np.where(nodes.shares > 1e-30, nodes.places, best)


def _peaks(heights: LogIntegrand, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Three points walk uphill, until they hold the peak and are about its width apart."""
    place, width, top = np.zeros(shape), np.ones(shape), np.zeros(shape)
    is_live = np.ones(shape, dtype=bool)
    for _ in range(_MOST_MOVES):
        left, middle, right = heights(np.stack([place - width, place, place + width]))
        bend, highest = 2 * middle - left - right, np.maximum(left, right)
        vertex = np.where((bend > 0) & (bend < 1e3), (right - left) / (2 * bend), 0.0)
        is_held, is_lost = (middle >= highest) & (middle > -np.inf), highest == -np.inf
        uphill = np.where(right > left, 1.0, -1.0) * np.clip(np.abs(vertex), 1, 4)
        move = np.select([is_held, is_lost], [vertex, 0.0], uphill)
        factor = np.where(is_held, np.clip(bend**-0.5, 1 / 8, 4), 2.0)
        place, top = place + is_live * width * move, np.where(is_live, middle, top)
        width = np.where(is_live, width * factor, width)
        is_live &= np.where(is_held, (bend < 0.2) | (bend > 12), ~is_lost | (width < 100))
        if not is_live.any():
            break
    return place, width, top


def _interleaved(old: Array, new: Array) -> Array:
    both = np.empty((len(old) + len(new), *old.shape[1:]))
    both[::2], both[1::2] = old, new
    return both
