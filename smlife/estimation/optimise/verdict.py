"""Says what kind of point a climb ended at, and how much it determines."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from smlife.estimation.optimise.clusters import chance_gains
from smlife.estimation.optimise.newton import Iterates, spectrum
from smlife.estimation.optimise.problem import Problem
from smlife.families.threshold import THRESHOLD
from smlife.numerics import Array

Verdict: TypeAlias = Literal["regular", "limit", "unbounded", "failed"]

# A direction is flat if a natural step along it costs no more than this many tolerances.
_FLAT = 1e4
# The sharpest bend of a ridge, per natural step.
_BEND = 100.0
# At a maximum Newton's step shrinks to nothing; toward a limit it keeps its length.
_STEP_LEFT = 0.01
# Toward a limit the curvature falls to about 1/e in each such step; at a maximum it stays.
_CURVATURE_LEFT = 0.7
# A peak is narrow if the log density falls this far on both sides within this share of the spread.
_PEAK_FALL, _PEAK_WIDTH = 1.5, 0.05
# Information about location, times the variance of log time: near 1 for a smooth density.
_CLIFF = 200.0
# The least power of a pole in the density at a threshold.
_POLE = 1e-3
# The logit beyond which a share is as good as 0 or 1.
_EMPTY = 8.0
# A fall to a tenth in the cumulative excess hazard.
_TAKEN_BACK = np.log(10)


@dataclass(frozen=True)
class End:
    """An end point in the problem's plain coordinates.

    ``covariance`` is conditional on the directions in ``loose``, which the data do not determine,
    and is None where no standard error has a meaning. ``drift`` is where the climb was heading.
    """

    theta: Array
    value: float
    verdict: Verdict
    covariance: Array | None
    loose: Array
    drift: Array
    #: The gain still to be had from a natural step through the walls that it stands against.
    pressure: float = 0.0
    #: What chance could gain for each small or narrow component, and whether that explains them.
    clusters: tuple[float, ...] = ()
    by_chance: bool = False
    #: The log-likelihood of time, where ``value`` is that of another criterion.
    llf: float | None = None
    #: In natural steps, how far short of a maximum its curvature was taken.
    shortfall: float = 0.0

    @property
    def is_sound(self) -> bool:
        """Neither a spike nor a chance cluster."""
        return self.verdict != "unbounded" and not self.by_chance

    @property
    def has_arrived(self) -> bool:
        """Sound, and at rest. A climb still under way may be heading for a spike."""
        return self.is_sound and self.verdict != "failed"


class _Surroundings(NamedTuple):
    """The ground about each end. Curvatures and slopes are per natural step along a direction."""

    steps: Array
    walls: Array
    held: Array
    curvature: Array
    directions: Array
    slope: Array
    flat: Array


def _surroundings(problem: Problem, ends: Iterates) -> _Surroundings:
    bounds = problem.bounds
    steps = bounds.steps(ends.theta)
    resting = np.isinf(ends.theta)
    walls = ((ends.theta <= bounds.lower) | (ends.theta >= bounds.upper)) & ~resting
    held = walls | resting
    curvature, directions, slope, noise = spectrum(ends, steps, held, bounds.tolerance)
    flat = curvature < _FLAT * bounds.tolerance + 100 * (noise - bounds.tolerance)
    flat |= np.abs(slope) > _STEP_LEFT * curvature
    directions = np.where(held[:, :, None], 0.0, steps[:, :, None] * directions)
    return _Surroundings(steps, walls, held, curvature, directions, slope, flat)


def _on_the_crest(problem: Problem, ends: Iterates, converged: Array) -> Iterates:
    """Just beside a level ridge that bends, there is as much curvature along it as slope across."""
    ground = _surroundings(problem, ends)
    across = np.abs(np.where(ground.flat, 0.0, ground.slope)).max(axis=1, keepdims=True, initial=0)
    in_doubt = ~ground.flat & (ground.curvature < _BEND * across)
    beside = np.flatnonzero(converged & in_doubt.any(axis=1))
    if not len(beside):
        return ends
    remaining = np.where(ground.flat | in_doubt, 0.0, ground.slope / ground.curvature)
    target = (ends.theta + (ground.directions @ remaining[:, :, None])[:, :, 0])[beside]
    crest = problem.objective(problem.objective.arrive(ends[beside], target))
    is_no_lower = crest.value > ends.value[beside] - problem.bounds.tolerance
    ends = ends[np.arange(len(converged))]
    ends.put(beside[is_no_lower], crest[is_no_lower])
    return ends


def judge(problem: Problem, ends: Iterates, converged: Array) -> list[End]:
    """The verdict on each end."""
    if not len(converged):
        return []
    ends = _on_the_crest(problem, ends, converged)
    steps, walls, held, curvature, directions, slope, flat = _surroundings(problem, ends)
    theta, jacobians = ends.theta, problem.objective.jacobian(ends)
    remaining = np.divide(slope, curvature, np.zeros_like(slope), where=converged[:, None] & ~flat)
    flat |= _fades(problem, theta, jacobians @ directions, remaining, curvature)
    stationary = converged & ~walls.any(axis=1) & ~flat.any(axis=1)
    is_outside = problem.likelihood.admission.is_no_distribution(theta)
    converged, stationary = converged & ~is_outside, stationary & ~is_outside
    at_first_failure = problem.is_at_first_failure(theta) & ~stationary
    spikes = _spikes(problem, theta, stationary) & ~problem.is_hopeless(ends.value)
    spikes |= _takes_back_its_excess(problem, theta)
    if at_first_failure.any():
        spikes = np.where(at_first_failure, _has_pole(problem, ends), spikes)
    distance = np.where(held, 0.0, theta / steps**2)
    distance[:, problem.objective.scales] = 0.0
    # Between two equal components the weight is flat wherever it stands, and is heading nowhere.
    for k, name in enumerate(problem.coordinates.names):
        if problem.coordinates.family[name].role == "weight":
            distance[np.abs(theta[:, k]) < _EMPTY, k] = 0.0
    judged, clusters = [], chance_gains(problem, theta)
    for k, jacobian in enumerate(jacobians):
        firm = directions[k][:, ~flat[k]]
        inverse = firm / curvature[k][~flat[k]] @ firm.T
        # Along a wall, the other coordinates follow so as to stay at their best.
        outward = np.diag(steps[k] * np.sign(ends.theta[k]))[:, walls[k]]
        followed = outward + inverse @ ends.hessian[k] @ outward
        level = directions[k][:, flat[k]]
        travelled = distance[k] @ level
        drift = followed.sum(axis=1)
        if np.linalg.norm(travelled) > 2:
            drift = drift + level @ travelled / np.linalg.norm(travelled)
        verdict: Verdict = "limit" if converged[k] else "failed"
        if spikes[k] or stationary[k]:
            verdict = "unbounded" if spikes[k] else "regular"
        smooth = verdict == "regular" or (
            verdict == "limit" and not (at_first_failure[k] or _at_cliff(problem, ends[[k]]))
        )
        covariance = jacobian @ inverse @ jacobian.T if smooth else None
        point, value, shortfall = theta[k], float(ends.value[k]), 0.0
        if verdict == "regular":
            last_step = inverse @ ends.gradient[k]
            point = problem.objective.arrive(ends[[k]], (point + last_step)[None])[0]
            value += 0.5 * float(last_step @ ends.gradient[k])
            shortfall = float(np.abs(last_step / steps[k]).max(initial=0.0))
        loose = jacobian @ np.column_stack([followed, level])
        pressure = float(np.abs(ends.gradient[k] @ outward).sum())
        found = point, value, verdict, covariance, loose, jacobian @ drift, pressure, clusters[k]
        judged.append(End(*found, shortfall=shortfall))
    return judged


def polished(problem: Problem, end: End) -> End:
    """A maximum is judged one small step short of its top, a step that depends on the path."""
    at, free = problem.objective(end.theta[None]), np.isfinite(end.theta)
    steps = problem.bounds.steps(end.theta)[free]
    information = -at.hessian[0][np.ix_(free, free)] * np.outer(steps, steps)
    if not np.isfinite(at.value[0]) or np.linalg.eigvalsh(information).min(initial=1.0) <= 0:
        return end
    jacobian = problem.objective.jacobian(at)[0][:, free] * steps
    move = np.zeros(len(free))
    move[free] = steps * np.linalg.solve(information, at.gradient[0, free] * steps)
    top = problem.objective.arrive(at, (end.theta + move)[None])[0]
    covariance = jacobian @ np.linalg.solve(information, jacobian.T)
    shortfall = float(np.abs(move[free] / steps).max(initial=0.0))
    return replace(end, theta=top, covariance=covariance, shortfall=shortfall)


def may_be_long(problem: Problem, moves: Array) -> Array:
    """Which of Newton's last steps, in the columns, might be long for the rows of a rare level.

    A slope's natural step moves the typical row by 1, and so one row in n by up to the root of n.
    """
    slopes, weights = slice(len(problem.coordinates.names), None), problem.rows.data.weights
    lengths = np.linalg.norm(moves[:, slopes] / problem.bounds.unit[slopes, None], axis=1)
    lightest = 1.0 if weights is None else weights.min()
    return np.asarray(lengths**2 * problem.rows.total > _STEP_LEFT**2 * lightest)


def _fades(
    problem: Problem, theta: Array, directions: Array, remaining: Array, curvature: Array
) -> Array:
    """The directions in which Newton's remaining step takes much of the curvature away."""
    fades = may_be_long(problem, directions * remaining[:, None])
    for k in np.flatnonzero(fades.any(axis=1)):
        beyond = theta[k] + directions[k] @ (remaining[k] * fades[k])
        hessian = problem.likelihood(beyond[None]).hessian[0]
        after = -(directions[k] * (hessian @ directions[k])).sum(axis=0)
        fades[k] &= after < _CURVATURE_LEFT * curvature[k]
    return fades


def _spikes(problem: Problem, theta: Array, stationary: Array) -> Array:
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
            problem, theta[~stationary], found[~stationary]
        )
        return found
    if problem.structure.threshold:
        each = zip(theta[:, None], stationary[:, None], strict=True)
        return np.concatenate([_spikes(*problem.past_threshold(at), own) for at, own in each])
    # A location and a width, and among components also a share.
    placing = 3 if problem.structure.baseline.family.parts else 2
    width = _PEAK_WIDTH * problem.spread
    density = likelihood.event_log_density(theta)
    beside = np.maximum(*(likelihood.event_log_density(theta, side) for side in (-width, width)))
    peaks = density > beside + _PEAK_FALL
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


def _at_cliff(problem: Problem, end: Iterates) -> bool:
    """Whether the density has a sharp edge on the data, where curvature is no measure of error."""
    names = problem.coordinates.names
    scales = [k for k, name in enumerate(names) if name in problem.structure.baseline.family.scales]
    information = -end.hessian[0][np.ix_(scales, scales)].sum()
    return bool(information * problem.spread**2 > _CLIFF * problem.rows.events)
