"""What the derivatives say of each end: where the ground is flat, and what is determined."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from smlife.estimation.optimise.newton import Bounds, Iterates, PerPoint, spectrum
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.ridges import Anchored
from smlife.estimation.optimise.spikes import PEAK_FALL, PEAK_WIDTH
from smlife.numerics import Array

# A direction is flat if a natural step along it costs no more than this many tolerances.
_FLAT = 1e4
# The sharpest bend of a ridge, per natural step.
_BEND = 100.0
# At a maximum Newton's step shrinks to nothing; toward a limit it keeps its length.
_STEP_LEFT = 0.01
# Toward a limit the curvature falls to about 1/e in each such step; at a maximum it stays.
_CURVATURE_LEFT = 0.7
# The logit beyond which a share is as good as 0 or 1.
_EMPTY = 8.0


@dataclass
class Gauge(PerPoint):
    """What each end is measured by, from its own sample."""

    bounds: Bounds
    #: The total weight over that of the lightest row.
    rows: Array
    #: That of a narrow peak.
    width: Array
    #: Whether a stationary end may be a spike.
    may_be_needle: Array

    @classmethod
    def of(cls, problem: Problem, count: int) -> Self:
        weights, first = problem.rows.data.weights, np.zeros(count, dtype=int)
        rows = problem.rows.total / (1.0 if weights is None else weights.min())
        figures = rows, PEAK_WIDTH * problem.spread, not problem.concave
        return cls(Bounds.for_each([problem.bounds], first), *(np.full(count, k) for k in figures))


@dataclass
class Examined(PerPoint):
    """In the plain coordinates, except for ``ends``. The fields are those of an ``End``."""

    ends: Iterates
    is_stationary: Array
    has_peak: Array
    covariance: Array
    #: Where Newton's last step leads from a stationary end, and to what value.
    top: Array
    height: Array
    shortfall: Array
    #: Directions in columns, of which ``is_loose`` marks those that count.
    loose: Array
    is_loose: Array
    drift: Array
    pressure: Array


def examined(objective: Anchored, ends: Iterates, converged: Array, gauge: Gauge) -> Examined:
    ends, ground = _on_the_crest(objective, ends, converged, gauge.bounds)
    steps, walls, held, curvature, directions, slope, flat = ground
    theta, jacobian = ends.theta, objective.jacobian(ends)
    remaining = np.divide(slope, curvature, np.zeros_like(slope), where=converged[:, None] & ~flat)
    flat |= _fades(objective, theta, jacobian @ directions, remaining, curvature, gauge)
    is_loose = np.hstack([walls, flat])
    is_free = ~is_loose.any(axis=1)
    stationary = converged & is_free
    inverse = directions / np.where(flat, np.inf, curvature)[:, None] @ directions.swapaxes(1, 2)
    last_step = (inverse @ ends.gradient[..., None])[..., 0]
    found = Examined(
        ends,
        stationary,
        _has_peak(objective, theta, gauge.width, gauge.may_be_needle | ~stationary),
        jacobian @ inverse @ jacobian.swapaxes(1, 2),
        objective.arrive(ends, theta + last_step),
        ends.value + 0.5 * (last_step * ends.gradient).sum(axis=1),
        np.abs(last_step / steps).max(axis=1, initial=0.0),
        np.zeros((*theta.shape, is_loose.shape[1])),
        is_loose,
        np.zeros_like(theta),
        np.abs(np.where(walls, ends.gradient * steps * np.sign(theta), 0.0)).sum(axis=1),
    )
    if not is_free.all():
        k = np.flatnonzero(~is_free)
        # Along a wall, the other coordinates follow so as to stay at their best.
        outward = np.eye(theta.shape[1]) * np.where(walls, steps * np.sign(theta), 0.0)[k, None]
        followed = outward + inverse[k] @ ends.hessian[k] @ outward
        level = directions[k] * flat[k, None]
        travelled = _distance(objective, theta[k], steps[k], held[k])[:, None] @ level
        length = np.linalg.norm(travelled, axis=2, keepdims=True)
        onward = np.where(length > 2, level @ travelled.swapaxes(1, 2) / length, 0.0)
        found.loose[k] = jacobian[k] @ np.concatenate([followed, level], axis=2)
        found.drift[k] = (jacobian[k] @ (followed.sum(axis=2, keepdims=True) + onward))[..., 0]
    return found


def _distance(objective: Anchored, theta: Array, steps: Array, held: Array) -> Array:
    """How far out each coordinate is, for those that can be heading anywhere."""
    distance, coordinates = np.where(held, 0.0, theta / steps**2), objective.likelihood.coordinates
    distance[:, objective.scales] = 0.0
    # Between two equal components the weight is flat wherever it stands, and is heading nowhere.
    for k, name in enumerate(coordinates.names):
        if coordinates.family[name].role == "weight":
            distance[np.abs(theta[:, k]) < _EMPTY, k] = 0.0
    return distance


def _has_peak(objective: Anchored, theta: Array, width: Array, wanted: Array) -> Array:
    found = wanted.copy()
    if wanted.any():
        likelihood = objective.likelihood.among(wanted)
        found[wanted] = likelihood.steepest_peak(theta[wanted], width[wanted]) > PEAK_FALL
    return found


class _Surroundings(NamedTuple):
    """The ground about each end. Curvatures and slopes are per natural step along a direction."""

    steps: Array
    walls: Array
    held: Array
    curvature: Array
    directions: Array
    slope: Array
    flat: Array


def _surroundings(ends: Iterates, bounds: Bounds) -> _Surroundings:
    steps, resting, tolerance = bounds.steps(ends.theta), np.isinf(ends.theta), bounds.tolerance
    walls = ((ends.theta <= bounds.lower) | (ends.theta >= bounds.upper)) & ~resting
    held = walls | resting
    curvature, directions, slope, noise = spectrum(ends, steps, held, tolerance)
    flat = curvature < _FLAT * tolerance[:, None] + 100 * (noise - tolerance[:, None])
    flat |= np.abs(slope) > _STEP_LEFT * curvature
    directions = np.where(held[:, :, None], 0.0, steps[:, :, None] * directions)
    return _Surroundings(steps, walls, held, curvature, directions, slope, flat)


def _on_the_crest(
    objective: Anchored, ends: Iterates, converged: Array, bounds: Bounds
) -> tuple[Iterates, _Surroundings]:
    """Just beside a level ridge that bends, there is as much curvature along it as slope across."""
    ground = _surroundings(ends, bounds)
    across = np.abs(np.where(ground.flat, 0.0, ground.slope)).max(axis=1, keepdims=True, initial=0)
    in_doubt = ~ground.flat & (ground.curvature < _BEND * across)
    beside = np.flatnonzero(converged & in_doubt.any(axis=1))
    if not len(beside):
        return ends, ground
    remaining = np.where(ground.flat | in_doubt, 0.0, ground.slope / ground.curvature)
    target = (ends.theta + (ground.directions @ remaining[:, :, None])[:, :, 0])[beside]
    objective = objective.among(beside)
    crest = objective(objective.arrive(ends[beside], target))
    is_no_lower = crest.value > (ends.value - bounds.tolerance)[beside]
    ends = ends[np.arange(len(converged))]
    ends.put(beside[is_no_lower], crest[is_no_lower])
    return ends, _surroundings(ends, bounds)


def _fades(
    objective: Anchored,
    theta: Array,
    directions: Array,
    remaining: Array,
    curvature: Array,
    gauge: Gauge,
) -> Array:
    """The directions in which Newton's remaining step takes much of the curvature away.

    That happens where the step is long for the rows of a rare level. A slope's natural step moves
    the typical row by 1, and so one row in n by up to the root of n.
    """
    slopes = slice(len(objective.likelihood.coordinates.names), None)
    moves = directions[:, slopes] * remaining[:, None] / gauge.bounds.unit[:, slopes, None]
    fades = (moves * moves).sum(axis=1) * gauge.rows[:, None] > _STEP_LEFT**2
    if len(k := np.flatnonzero(fades.any(axis=1))):
        beyond = theta[k] + (directions[k] @ (remaining * fades)[k, :, None])[..., 0]
        hessian = objective.likelihood.among(k)(beyond).hessian
        after = -(directions[k] * (hessian @ directions[k])).sum(axis=1)
        fades[k] &= after < _CURVATURE_LEFT * curvature[k]
    return fades
