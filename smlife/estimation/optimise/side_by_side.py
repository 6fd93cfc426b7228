"""Joins the points of many fits that are under way in one array, and hands each its own back.

The fits may be replicates, sub-models or points of a profile: any tasks of ``together``.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from itertools import chain, groupby, pairwise
from operator import itemgetter
from typing import NamedTuple, TypeVar, cast

import numpy as np

from smlife.estimation.likelihood.alike import stacked
from smlife.estimation.optimise.abandon import Abandon
from smlife.estimation.optimise.newton import (
    Ascent,
    Bounds,
    Iterates,
    Objective,
    PerPoint,
    ascent,
    joined,
)
from smlife.estimation.optimise.ridges import Anchored
from smlife.numerics import Array
from smlife.numerics.back_end import compiled, on_threads, thread_count
from smlife.numerics.lockstep import shared

Found = TypeVar("Found", bound=Array | PerPoint)

# Wider arrays share no more of the overhead, and leave the cache.
_MOST_POINTS = 2048
# With fewer, a thread would mostly wait for the interpreter.
_FEWEST_POINTS = 256


class _Climb(NamedTuple):
    objective: Objective
    starts: Array
    bounds: Bounds
    iterations: int
    floor: float | None


def climb(
    objective: Objective, starts: Array, bounds: Bounds, iterations: int, floor: float | None = None
) -> Ascent:
    """Newton's method from each start. With a ``floor``, those that are not needed are given up."""
    request, size = _Climb(objective, starts, bounds, iterations, floor), starts.shape[1]
    if not (isinstance(objective, Anchored) and objective.kind and len(starts)):
        return _climb_as_one([request])[0]
    # Models of one size share Newton's algebra. Smaller ones go first, since larger wait for them.
    kind = size, len(objective.scales), iterations
    return shared(_climb_all, kind, request, rank=1 + size + iterations / 1e6)


def _climb_all(requests: Sequence[_Climb]) -> list[Ascent]:
    kinds: dict[Hashable, list[int]] = {}
    for k, request in enumerate(requests):
        kinds.setdefault(request.objective.kind, []).append(k)
    order = [k for own in kinds.values() for k in own]
    shares = _in_shares(order, [len(requests[k].starts) for k in order])
    tasks = [[requests[k] for k in own] for own in shares]
    # Only compiled code leaves the interpreter free for long enough to gain from threads.
    climbed = (on_threads if compiled() else map)(_climb_as_one, tasks)
    found = dict(zip(order, chain(*climbed), strict=True))
    return [found[k] for k in range(len(requests))]


def _in_shares(items: list[int], counts: list[int]) -> list[list[int]]:
    """Of about the same number of points, and as many for each thread."""
    if (total := sum(counts)) < 2 * _FEWEST_POINTS:
        return [items]
    threads = min(thread_count(), total // _FEWEST_POINTS) if compiled() else 1
    number = threads * -(-total // (threads * _MOST_POINTS))
    shares = ((np.cumsum(counts) - 1) * number // total).tolist()
    return [
        [item for _, item in own]
        for _, own in groupby(zip(shares, items, strict=True), itemgetter(0))
    ]


def _climb_as_one(requests: Sequence[_Climb]) -> list[Ascent]:
    """Those of one kind come one after another."""
    objectives, starts, bounds, (iterations, *_), floors = zip(*requests, strict=True)
    counts = list(map(len, starts))
    owner = np.repeat(np.arange(len(counts)), counts)
    abandon = None if set(floors) == {None} else Abandon(owner, floors)
    objective, each = _in_runs(objectives, counts), Bounds.for_each(bounds, owner)
    return _split(ascent(objective, np.concatenate(starts), each, iterations, abandon), counts)


def _in_runs(objectives: Sequence[Anchored], counts: list[int]) -> Objective:
    if len(objectives) == 1:
        return objectives[0]
    runs, ends = [], [0]
    for _, pairs in groupby(zip(objectives, counts, strict=True), lambda pair: pair[0].kind):
        own, sizes = zip(*pairs, strict=True)
        runs.append(_stacked(own, sizes))
        ends.append(ends[-1] + sum(sizes))
    return runs[0] if len(runs) == 1 else _Runs(runs, ends)


def _stacked(objectives: Sequence[Anchored], counts: Sequence[int]) -> Anchored:
    owner = np.repeat(np.arange(len(counts)), counts)
    return objectives[0].of(stacked([own.likelihood for own in objectives], owner))


def _split(found: Found, counts: Sequence[int]) -> list[Found]:
    ends = pairwise([0, *np.cumsum(counts).tolist()])
    return [cast(Found, found[first:last]) for first, last in ends] if len(counts) > 1 else [found]


class _Runs(Objective):
    """Models of different kinds, each with the points between two of ``ends``."""

    def __init__(self, objectives: Sequence[Objective], ends: list[int]) -> None:
        self._runs = list(zip(objectives, map(slice, ends, ends[1:]), strict=True))

    def __call__(self, theta: Array) -> Iterates:
        return Iterates.joined([own(theta[run]) for own, run in self._runs])

    def arrive(self, start: Iterates, target: Array) -> Array:
        return np.concatenate([own.arrive(start[run], target[run]) for own, run in self._runs])

    def among(self, points: Array) -> Objective:
        kept, ends = [], [0]
        for own, run in self._runs:
            if count := int(np.count_nonzero(points[run])):
                kept.append(own.among(points[run]))
                ends.append(ends[-1] + count)
        return kept[0] if len(kept) == 1 else _Runs(kept, ends)


class _Work(NamedTuple):
    function: Callable[..., Array | PerPoint]
    objective: Anchored
    arguments: tuple[Array | PerPoint, ...]


def with_those_alike(
    function: Callable[..., Found], objective: Anchored, *arguments: Array | PerPoint
) -> Found:
    """``function(objective, *arguments)``. These and the result have an entry for each point."""
    if not (objective.kind and len(arguments[0])):
        return function(objective, *arguments)
    request = _Work(function, objective, arguments)
    return cast(Found, shared(_work_on_all, (function, objective.kind), request))


def evaluated(objective: Anchored, theta: Array) -> Iterates:
    return with_those_alike(Anchored.__call__, objective, theta)


def values_at(objective: Anchored, theta: Array) -> Array:
    return with_those_alike(_values, objective, theta)


def _values(objective: Anchored, theta: Array) -> Array:
    return objective.likelihood.value(theta)


@np.errstate(all="ignore")
def _work_on_all(requests: Sequence[_Work]) -> list[Array | PerPoint]:
    (function, *_), objectives, arguments = zip(*requests, strict=True)
    if len(requests) == 1:
        return [function(objectives[0], *arguments[0])]
    counts = [len(own[0]) for own in arguments]
    columns = map(joined, zip(*arguments, strict=True))
    return _split(function(_stacked(objectives, counts), *columns), counts)
