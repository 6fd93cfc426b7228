"""Tells the ends at which a density collapses on a few times, and the likelihood is unbounded."""

import numpy as np

from smlife.estimation.optimise.newton import Iterates
from smlife.estimation.optimise.problem import Problem
from smlife.families.threshold import THRESHOLD
from smlife.numerics import Array

#: A peak is narrow if the log density falls this far on both sides within this share of the spread.
PEAK_FALL, PEAK_WIDTH = 1.5, 0.05
# The least power of a pole in the density at a threshold.
_POLE = 1e-3
# A fall to a tenth in the cumulative excess hazard.
_TAKEN_BACK = np.log(10)


def are_spikes(
    problem: Problem, ends: Iterates, stationary: Array, has_peak: Array, at_first_failure: Array
) -> Array:
    """``has_peak`` marks those with a narrow peak in log time."""
    found = _spikes(problem, ends.theta, stationary, has_peak) & ~problem.is_hopeless(ends.value)
    found |= _takes_back_its_excess(problem, ends.theta)
    if at_first_failure.any():
        return np.where(at_first_failure, _has_pole(problem, ends), found)
    return found


def _spikes(problem: Problem, theta: Array, stationary: Array, has_peak: Array) -> Array:
    """Whether a narrow peak rests on no more distinct times than it has parameters to place it.

    That covers a density still collapsing, and a stationary needle on two nearly tied times.
    """
    rows, likelihood = problem.rows, problem.likelihood
    found = np.zeros(len(theta), dtype=bool)
    if rows.exact is None or (problem.concave and stationary.all()):
        return found
    # Given a frailty on time a law may be narrow in earnest, and no maximum is then a needle.
    if problem.structure.frailty_effect == "aft" and stationary.any():
        found[~stationary] = (~stationary).any() and _spikes(
            problem, theta[~stationary], found[~stationary], has_peak[~stationary]
        )
        return found
    if problem.structure.threshold:
        # The peaks lie on the scale of the time past it.
        each = zip(theta[:, None], stationary[:, None], strict=True)
        return np.concatenate(
            [_spikes(*problem.past_threshold(at), own, np.ones(1, dtype=bool)) for at, own in each]
        )
    if not has_peak.any():
        return found
    # A location and a width, and among components also a share.
    placing = 3 if problem.structure.baseline.family.parts else 2
    width = PEAK_WIDTH * problem.spread
    density, falls = likelihood.event_peaks(theta, np.full(len(theta), width))
    peaks = falls > PEAK_FALL
    distinct = len(np.unique(rows.exact.log_t)) if peaks.any() else 0
    for k in np.flatnonzero(peaks.any(axis=1)):
        slopes = problem.time_slopes_at(theta[k])
        residuals = rows.residuals(rows.exact, slopes)
        top = np.argmax(np.where(peaks[k], density[k], -np.inf))
        inside = (np.abs(residuals - residuals[top]) < width) & (density[k] > density[k, top] - 3)
        held = len(np.unique(rows.exact.log_t[inside]))
        few = held <= placing + (0 if slopes is None else len(slopes))
        collapsing = density[k, top] > np.log(1e3 / problem.spread)
        found[k] = (few and 2 * held < distinct) if stationary[k] else (few or collapsing)
    return found


def _takes_back_its_excess(problem: Problem, theta: Array) -> Array:
    """Over a background a spline can rise at some events and then fall back, at no cost to it."""
    if problem.rows.data.background is None:
        return np.array(False)
    links = problem.coordinates.to_points(theta).links
    return problem.structure.pieces.deepest_fall(links) > _TAKEN_BACK


def _has_pole(problem: Problem, ends: Iterates) -> Array:
    """Whether each step of the threshold toward an exact first failure still brings a gain."""
    gains = ends.gradient[:, problem.coordinates.names.index(THRESHOLD)]
    return problem.rows.is_first_failure_exact & (gains > _POLE)
