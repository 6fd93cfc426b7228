"""From starts to judged, distinct end points, with parameters settled on their bounds."""

from collections.abc import Iterable, Sequence

import numpy as np

from smlife.estimation.optimise.component_order import in_stable_order
from smlife.estimation.optimise.newton import Iterates
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.ridges import Anchored
from smlife.estimation.optimise.side_by_side import climb, evaluated, values_at, with_those_alike
from smlife.estimation.optimise.verdict import End, judge
from smlife.numerics import Array

# Steps in each round. Between rounds the ends are judged, and hopeless climbs are given up.
ROUNDS = (35, 60, 150, 250)
# Changes in the log-likelihood below this are of no account.
NEGLIGIBLE_GAIN = 1e-6
_TIE = 1e-9
_PROBE = -300.0


@np.errstate(all="ignore")
def ascend(
    problem: Problem, starts: Array, floor: float = -np.inf, rounds: Sequence[int] = ROUNDS
) -> list[End]:
    """The distinct ends reached, highest first.

    A slow climb is lost if it cannot reach ``floor``, or the best regular maximum found.
    """
    found: list[End] = []
    pending: list[End] = []
    for iterations in rounds:
        ends = _round(problem, starts, floor, iterations)
        floor = max(floor, best_regular(ends))
        pending = [end for end in distinct(ends) if end.verdict == "failed"]
        found += [end for end in ends if end.verdict != "failed"]
        if not pending:
            break
        starts = np.array([end.theta for end in pending])
    return distinct(found + pending)


def highest_ends(
    problem: Problem, starts: Array, enough: float = np.inf, lost: float = -np.inf
) -> list[End]:
    """Ends for which only the height matters, the sound ones first.

    The climb stops when one is above ``enough``, or when a round has gained next to nothing. One
    that is still below ``lost`` after a round gets no other.
    """
    ends: list[End] = []
    for iterations in ROUNDS:
        before = ends[0].value if ends else -np.inf
        ends = [end for end in ends if end.verdict != "failed"]
        ends += ascend(problem, starts, best_regular(ends), (iterations,))
        ends.sort(key=lambda end: (not end.is_sound, -end.value))
        starts = np.array(
            [end.theta for end in ends if end.verdict == "failed" and end.value > lost]
        )
        if not len(starts) or any(end.has_arrived and end.value > enough for end in ends):
            break
        if 0 <= ends[0].value - before < 10 * NEGLIGIBLE_GAIN:
            break
    return ends


def _round(problem: Problem, starts: Array, floor: float, iterations: int) -> list[End]:
    found: list[End] = []
    ends, converged = _climb(problem, starts, floor, iterations)
    for _ in range(4):
        if not (len(converged) and iterations and problem.coordinates.resting_places):
            break
        ends, converged, rising, seeds = _settle(problem, ends, converged, iterations)
        if not len(seeds):
            break
        released, released_converged = _climb(problem, seeds, floor, iterations)
        # A point on an end stands unless leaving it really led higher.
        stands = ~rising | (ends.value + 10 * NEGLIGIBLE_GAIN > released.value.max(initial=-np.inf))
        found += judge(problem, ends[stands], converged[stands])
        gained = released.value > ends.value[rising].min() + 10 * NEGLIGIBLE_GAIN
        ends, converged = released[gained], released_converged[gained]
    return found + judge(problem, ends, converged)


def best_regular(ends: Iterable[End]) -> float:
    """A maximum with a cluster may yet be set aside, so those below it are still wanted."""
    heights = (end.value for end in ends if end.verdict == "regular" and not end.clusters)
    return max(heights, default=-np.inf)


def distinct(ends: Iterable[End]) -> list[End]:
    """One end for each height and verdict, highest first."""
    kept: list[End] = []
    # Of limits that tie to rounding, the one that claims to determine least is kept.
    for end in sorted(ends, key=lambda end: -end.value - _TIE * end.loose.shape[1]):
        if not any(_repeats(end, other) for other in kept):
            kept = [other for other in kept if not _repeats(other, end)] + [end]
    return kept


def _repeats(end: End, other: End) -> bool:
    gap = abs(end.value - other.value)
    if end.verdict == other.verdict:
        return gap < (10 * NEGLIGIBLE_GAIN if end.verdict == "regular" else 1e-3)
    return end.verdict == "failed" and gap < 1e-3 and end.value < other.value + NEGLIGIBLE_GAIN


def _climb(
    problem: Problem, starts: Array, floor: float, iterations: int
) -> tuple[Iterates, Array]:
    has_rivals = len(starts) > 1 or floor > -np.inf
    ascent = climb(
        problem.objective, starts, problem.bounds, iterations, floor if has_rivals else None
    )
    order = np.argsort(-ascent.ends.value, kind="stable")
    order = order[np.isfinite(ascent.ends.value[order]) & ~ascent.abandoned[order]]
    values, converged = ascent.ends.value[order], ascent.converged[order]
    resting = np.isinf(ascent.ends.theta[order]).sum(axis=1)
    repeated = (np.diff(values) > -1e-8) & (np.diff(resting) == 0) & converged[:-1]
    order = order[np.r_[True, ~repeated][: len(order)]]
    return in_stable_order(problem, ascent.ends[order]), ascent.converged[order]


def _settle(
    problem: Problem, ends: Iterates, converged: Array, iterations: int
) -> tuple[Iterates, Array, Array, Array]:
    """Put on its end what is as good as there, and find the points whose slope points inward.

    Returns the ends, which of them converged, which could rise, and starts from which to try.
    """
    objective, moved = problem.objective, np.zeros(len(converged), dtype=bool)
    for column, place in problem.coordinates.resting_places:
        near = np.flatnonzero(
            np.isfinite(ends.theta[:, column])
            & (np.abs(ends.hessian[:, column, column]) < 1e-2)
            & converged
        )
        if len(near):
            theta = ends.theta[near]
            theta[:, column] = place
            on_end = evaluated(objective, theta)
            harmless = on_end.value > ends.value[near] - NEGLIGIBLE_GAIN
            ends.put(near[harmless], on_end[harmless])
            moved[near[harmless]] = True
    if moved.any():
        again = climb(objective, ends.theta[moved], problem.bounds, iterations)
        ends.put(moved, again.ends)
        converged = converged.copy()
        converged[moved] = again.converged
    points, which = np.nonzero(np.isinf(ends.theta) & converged[:, None])
    rising = np.zeros(len(converged), dtype=bool)
    if not len(points):
        return ends, converged, rising, ends.theta[:0]
    # So near an end the log-likelihood is linear in the parameter, and its slope keeps its digits.
    probes, each = ends.theta[points], np.arange(len(points))
    inner_side = -np.sign(probes[each, which])
    probes[each, which] = inner_side * _PROBE
    slopes = inner_side * with_those_alike(_plain_gradient, objective, probes)[each, which]
    inward = slopes > 0
    rising[points[inward]] = True
    seeds = []
    for gain in (1e-3, 0.3):
        seed = probes[inward]
        distance = _PROBE + np.log(gain / slopes[inward])
        seed[np.arange(len(seed)), which[inward]] = inner_side[inward] * distance
        seeds.append(seed)
    # Where the slope is slight, the seed can land far beyond the linear range.
    near = values_at(objective, np.concatenate(seeds)) > np.tile(ends.value[points[inward]], 2) - 5
    return ends, converged, rising, np.concatenate(seeds)[near]


def _plain_gradient(objective: Anchored, theta: Array) -> Array:
    return objective.likelihood(theta).gradient
