"""Follows a limit past the point where its climb stopped, to see what can be said of it."""

from typing import NamedTuple

import numpy as np

from smlife.estimation.optimise.climbs import ROUNDS, ascend
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.side_by_side import climb
from smlife.estimation.optimise.verdict import End
from smlife.estimation.search.starts import spread_starts
from smlife.families.parameters import NARROWING
from smlife.numerics import Array

# A coordinate is far out beyond this many natural steps from an ordinary value.
_FAR = 2.0
# A loss in log-likelihood that is none.
_NO_LOSS = 1e-5
_ONWARD_STEPS, _SETTLING_STEPS = 80, 15
_FRESH_STARTS = 3


class Course(NamedTuple):
    """``further`` lies further along the limit, and is higher by ``gain``."""

    further: Array
    gain: float
    #: Whether the climb out there came to rest, so that no more is to be gained.
    is_complete: bool
    #: The coordinates that the data leave loose, but that need not run off to reach this height.
    idle: Array


@np.errstate(all="ignore")
def follow(problem: Problem, end: End) -> Course:
    wide = problem.widened()
    idle = _idle(wide, end)
    ascent = climb(wide.objective, end.theta[None], wide.bounds, _ONWARD_STEPS)
    further, height = ascent.ends.theta[0], ascent.ends.value[0]
    steps = problem.bounds.steps(end.theta)
    drift = np.where(idle, 0.0, end.drift / steps)
    if drift.any() and not np.nanmax(np.abs(further - end.theta) / steps * (drift != 0)) > 1:
        # The ground is flat to rounding here, so the leading coordinate is pushed on.
        leader = int(np.abs(drift).argmax())
        pushed, value = _held_climb(
            wide, end.theta + 2 * steps * drift / abs(drift[leader]), leader
        )
        further = pushed if value > end.value - _NO_LOSS else further
    return Course(further, float(height - end.value), bool(ascent.converged[0]), idle)


def _idle(problem: Problem, end: End) -> Array:
    """Those that are not far out, or that can be brought back at no cost."""
    coordinates, bounds = problem.coordinates, problem.bounds
    roles = [coordinates.family[name].role for name in coordinates.names]
    moves = np.linalg.norm(end.loose, axis=1) / bounds.unit
    loose = [k for k in range(len(roles)) if moves[k] > 0.1 and np.isfinite(end.theta[k])]
    idle = np.zeros(coordinates.size, dtype=bool)
    if all(roles[k] == "scale" for k in loose):
        # Only coefficients run off, and the scale goes with them.
        return idle
    here, fresh = problem.objective(end.theta[None]), spread_starts(problem, _FRESH_STARTS)
    for k in loose:
        back, centre = end.theta.copy(), -NARROWING.get(roles[k], 0.0) * np.log(problem.spread)
        back[k] = problem.location if roles[k] == "scale" else centre
        if abs(end.theta[k] - back[k]) < _FAR * bounds.unit[k]:
            idle[k] = True
            continue
        starts = np.vstack([problem.objective.arrive(here, back[None]), fresh])
        starts[:, k] = back[k]
        ends = ascend(problem.holding(k, back[k]), starts, end.value, ROUNDS[:1])
        idle[k] = any(other.is_sound and other.value > end.value - _NO_LOSS for other in ends)
    return idle


def _held_climb(problem: Problem, start: Array, place: int) -> tuple[Array, float]:
    held = problem.holding(place, start[place])
    ends = climb(held.objective, start[None], held.bounds, _SETTLING_STEPS).ends
    return ends.theta[0], ends.value[0]
