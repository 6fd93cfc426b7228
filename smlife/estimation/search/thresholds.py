"""Starts for a model with a threshold: plain fits to the times past each of several thresholds."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from math import ceil
from typing import Protocol

import numpy as np

from smlife.estimation.model.coordinates import Points
from smlife.estimation.model.structure import Structure
from smlife.estimation.optimise.climbs import ascend
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.verdict import End
from smlife.estimation.search.outcome import Outcome
from smlife.families.threshold import THRESHOLD
from smlife.numerics import Array

# A single maximum is cheap to find, so such a model can try more thresholds.
_TRIED_IF_CONCAVE, _TRIED = 9, 3
# The gaps below the first failure reach from this share of the first spacing to so many ranges.
_NEAREST, _FURTHEST = 0.1, 5.0
_CORNERS, _PAST_CORNER, _STUCK = 3, 1e-13, 1e-5


class Searcher(Protocol):
    def fit(self, structure: Structure) -> Outcome: ...


SearchPast = Callable[[float], Searcher]


def starts_past(problem: Problem, search_past: SearchPast, thresholds: Iterable[float]) -> Array:
    plain, starts = problem.structure.without_threshold, []
    for threshold in thresholds:
        fit = search_past(threshold).fit(plain)
        others = [end for end in fit.ends if end.verdict == "regular" and end is not fit.best]
        thetas = np.array([end.theta for end in (fit.best, *others[:1])])
        points = fit.coordinates.to_points(thetas)
        links = {**points.links, THRESHOLD: np.full(len(thetas), np.log(threshold))}
        starts.append(problem.coordinates.from_points(Points(links, points.slopes)))
    return np.concatenate(starts)


def worth_fitting(problem: Problem, is_large: bool) -> Callable[[Structure], bool]:
    """At each threshold, a single maximum is already as high as any sub-model's."""
    skips = is_large or Problem(problem.structure.without_threshold, problem.observed).concave
    return lambda inner: not (skips and inner.threshold)


def with_corner(problem: Problem, search_past: SearchPast, ends: list[End]) -> list[End]:
    """A density that is infinite at the threshold puts a cusp at each inspection before a failure.

    Newton's method cannot settle there. If the highest point is one, it stands in for lower ends.
    """
    for time in corners(problem):
        # Just past the cusp the likelihood is smooth.
        start = starts_past(problem, search_past, [time])[:1]
        place = problem.coordinates.names.index(THRESHOLD)
        start[0, place] = problem.rows.scaling.threshold.link.to_link(time * (1 + _PAST_CORNER))
        for end in ascend(problem.holding(place, start[0, place]), start)[:1]:
            slack = (_STUCK if other.verdict == "failed" else -_STUCK for other in ends)
            if end.is_sound and all(end.value + next(slack) > other.value for other in ends):
                ends = [replace(end, covariance=None)]
    return ends


def corners(problem: Problem) -> Array:
    """The last few times at which rows were seen whole, if the first failure has no exact time."""
    data, first = problem.rows.data, problem.rows.scaling.first_failure
    if not problem.structure.estimates_threshold or problem.rows.is_first_failure_exact:
        return np.zeros(0)
    earlier = (data.lower > 0) & (data.lower * (1 + 2 * _PAST_CORNER) < first)
    return np.unique(data.lower[earlier])[-_CORNERS:]


def thresholds_to_try(problem: Problem, effort: float) -> list[float]:
    structure, rows = problem.structure, problem.observed
    if structure.fixed_threshold is not None:
        return [structure.fixed_threshold]
    first = rows.scaling.first_failure
    later = np.unique(rows.data.last_times[rows.data.last_times > first]) - first
    spacing, reach = (later[0], np.median(later)) if len(later) else (first, first)
    is_cheap = Problem(structure.without_threshold, rows).concave
    count = ceil((_TRIED_IF_CONCAVE if is_cheap else _TRIED) * np.sqrt(effort))
    furthest = min(0.9 * first, _FURTHEST * reach)
    nearest = min(max(_NEAREST * spacing, 1e-4 * reach), furthest / 10)
    # Few thresholds keep clear of both ends, where a flexible family is the least regular.
    places = (np.arange(count) + 0.5) / count
    return (first - nearest * (furthest / nearest) ** places).tolist()
