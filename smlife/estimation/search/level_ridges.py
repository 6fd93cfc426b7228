"""A parameter on an end of its range is no estimate if that is only one end of a level ridge."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from smlife.estimation.optimise.climbs import NEGLIGIBLE_GAIN, ROUNDS
from smlife.estimation.optimise.newton import climb
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.verdict import End, judge
from smlife.families.frailty import VARIANCE
from smlife.numerics import Array

# Distances from the end, as shares of a usual value: to take a slope, to count, and to try.
_BESIDE, _INSIDE, _TRIED = 1e-6, 1e-3, 0.1
_NO_SLOPE = 1e-2


def level_with_a_bound(problem: Problem, best: End, ends: list[End]) -> End | None:
    """A point that is as high as the best, and well inside a range on whose end that rests."""
    for place in np.flatnonzero(np.isinf(best.theta)).tolist():
        inward, least = -np.sign(best.theta[place]), _moved(problem, best, place, _INSIDE)[0, place]
        for end in chain(ends, _held_inside(problem, best, place)):
            is_level = end.verdict == "limit" and abs(end.value - best.value) < NEGLIGIBLE_GAIN
            if is_level and inward * end.theta[place] > inward * least:
                return end
    return None


def _held_inside(problem: Problem, best: End, place: int) -> Iterator[End]:
    """The search's own climbs may all have slid to the end, so one more is made if it is level."""
    if best.verdict != "regular":
        return
    pair = np.vstack([best.theta, _moved(problem, best, place, _BESIDE)])
    if np.ptp(problem.likelihood.value(pair)) < _NO_SLOPE * _BESIDE:
        start = _moved(problem, best, place, _TRIED)
        held = problem.holding(place, start[0, place])
        ascent = climb(held.objective, start, held.terrain, ROUNDS[0])
        if np.isfinite(ascent.ends.value[0]):
            yield from judge(problem, ascent.ends, ascent.converged)


def _moved(problem: Problem, best: End, place: int, distance: float) -> Array:
    usual = problem.usual_variance if problem.coordinates.names[place] == VARIANCE else 1.0
    theta = best.theta[None].copy()
    theta[0, place] = -np.sign(best.theta[place]) * np.log(distance * usual)
    return theta
