"""Point availability: the alternating renewal equation, solved through its Laplace transform.

With f and g the transforms of the life and repair densities, A* = (1 - f) / (s (1 - f g)). The
inversion is the Euler algorithm of Abate and Whitt (1995). Unlike a time grid it is untroubled by
repairs far shorter than lives, or by densities that are infinite at 0.
"""

import warnings
from typing import Any

import numpy as np
from scipy import stats
from scipy.integrate import IntegrationWarning

from smlife.numerics import Array

# The damping leaves an error of exp(-_DAMPING), and magnifies rounding by exp(_DAMPING / 2).
_DAMPING = 21.0
_AVERAGED = stats.binom.pmf(np.arange(16), 15, 0.5)
_MOST_TERMS = 1024
_TOLERANCE = 1e-7
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_PROBABILITIES = np.r_[0.0, np.geomspace(1e-12, 0.05, 12), np.linspace(0.1, 0.5, 9)]


def point_availability(life: Any, repair: Any, t: float, shape: tuple[int, ...]) -> Array:
    """The probability of being up at a time t > 0. ``shape`` is that of the parameters."""
    probabilities = _PROBABILITIES.reshape(-1, *[1] * len(shape))
    marks = [
        np.r_[law.ppf(probabilities), law.isf(probabilities)].ravel() for law in (life, repair)
    ]
    terms = _terms_needed(life, repair, t)
    while True:
        k = np.arange(terms + len(_AVERAGED))
        s = ((_DAMPING / 2 + 1j * np.pi * k) / t).reshape(-1, *[1] * len(shape))
        up, down = (
            _transform(law, s, own, t) for law, own in zip((life, repair), marks, strict=True)
        )
        # The first life is known exactly, so only what follows it is inverted.
        cycle_rest = s * (up + down - s * up * down)
        series = (up * (1 - cycle_rest) / cycle_rest).real * (-1.0) ** k.reshape(s.shape)
        sums = (np.cumsum(series, axis=0) - series[0] / 2) * np.exp(_DAMPING / 2) / t
        fine, coarse = (
            np.tensordot(_AVERAGED, sums[n : n + len(_AVERAGED)], 1)
            for n in (terms, terms * 3 // 4)
        )
        error = np.abs(fine - coarse).max()
        if error < _TOLERANCE or terms >= _MOST_TERMS:
            break
        terms = min(2 * terms, _MOST_TERMS)
    if error > 1e-4:
        message = f"availability at t={t:g} is accurate only to about {error:.0e}"
        warnings.warn(message, IntegrationWarning, stacklevel=3)
    return np.clip(life.sf(t) + fine, 0.0, 1.0)


def _terms_needed(life: Any, repair: Any, t: float) -> int:
    """Enough to reach the frequency of the cycle, as long as cycles still keep in step."""
    cycle = life.ppf(0.5) + repair.ppf(0.5)
    jitter = sum(law.ppf(0.75) - law.ppf(0.25) for law in (life, repair)) / (2 * cycle)
    in_step = jitter**2 * t / cycle < 2
    needed = np.where(in_step, 3 * np.sqrt(t / cycle) / jitter, 0.0)
    return int(min(32 + np.nanmax(needed), _MOST_TERMS))


def _transform(law: Any, s: Array, marks: Array, t: float) -> Array:
    """The Laplace transform of the survival function, by Gauss panels that follow the waves."""
    end = 3.5 * t
    edges = np.r_[np.linspace(0, end, len(s)), end * 0.25 ** np.arange(1, 30), marks[marks < end]]
    edges = np.unique(edges)
    half = np.diff(edges)[:, None] / 2
    points, weights = (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
    column = (-1, *s.shape[1:])
    masses = law.sf(points.reshape(column)) * weights.reshape(column)
    wave, turn = np.exp(-s.flat[0] * points), np.exp(-1j * np.pi * points / t)
    transform = []
    for _ in range(len(s)):
        transform.append(np.tensordot(wave, masses, 1))
        wave *= turn
    return np.array(transform)
