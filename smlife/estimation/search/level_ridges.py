"""Where the likelihood is level, a point well inside the ridge shows what is undetermined.

At its ends a parameter can seem to rest on a bound, and others to stand still.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from smlife.estimation.optimise.climbs import NEGLIGIBLE_GAIN, ROUNDS
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.side_by_side import climb
from smlife.estimation.optimise.verdict import End, judge
from smlife.families.frailty import VARIANCE
from smlife.numerics import Array

# Distances from the end, as shares of a usual value: to take a slope, to count, and to try.
_BESIDE, _INSIDE, _TRIED = 1e-6, 1e-3, 0.1
_NO_SLOPE = 1e-2


def inside_the_ridge(problem: Problem, best: End, ends: list[End]) -> End | None:
    """A point that is as high as the best, if that is only one end of a level ridge."""
    return _level_with_a_bound(problem, best, ends) or _with_an_ordinary_shape(problem, best)


def has_too_few_times(problem: Problem) -> bool:
    """Whether the rows were only inspected, and at fewer times than the law has parameters."""
    data = problem.rows.data
    if data.exact.any() or problem.structure.knots:
        return False
    times = np.unique([data.lower, data.upper, *data.window])
    return len(times[(times > 0) & (times < np.inf)]) < len(problem.coordinates.names)


def _with_an_ordinary_shape(problem: Problem, best: End) -> End | None:
    if best.verdict != "limit" or not has_too_few_times(problem):
        return None
    coordinates = problem.coordinates
    shapes = [
        k for k, name in enumerate(coordinates.names) if coordinates.family[name].role != "scale"
    ]
    start = np.zeros((1, coordinates.size))
    for held in (shapes, *([k] for k in shapes)):
        for end in _climbed(problem, start, np.array(held, dtype=int)):
            if end.verdict == "limit" and end.value > best.value - NEGLIGIBLE_GAIN:
                return end
    return None


def _level_with_a_bound(problem: Problem, best: End, ends: list[End]) -> End | None:
    for place in np.flatnonzero(np.isinf(best.theta)).tolist():
        if best.verdict != "regular" and problem.coordinates.names[place] != VARIANCE:
            continue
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
        yield from _climbed(problem, _moved(problem, best, place, _TRIED), np.array([place]))


def _climbed(problem: Problem, start: Array, places: Array) -> list[End]:
    """With some coordinates held on the way, and judged as if they were not."""
    held = problem.holding(places, start[0, places])
    ascent = climb(held.objective, start, held.bounds, ROUNDS[0])
    return (
        judge(problem, ascent.ends, ascent.converged) if np.isfinite(ascent.ends.value[0]) else []
    )


def _moved(problem: Problem, best: End, place: int, distance: float) -> Array:
    usual = problem.usual_variance if problem.coordinates.names[place] == VARIANCE else 1.0
    theta = best.theta[None].copy()
    theta[0, place] = -np.sign(best.theta[place]) * np.log(distance * usual)
    return theta
