"""From starts to judged, distinct end points, with parameters settled on their bounds."""

from collections.abc import Iterable, Sequence

import numpy as np

from smlife.estimation.optimise.component_order import in_stable_order
from smlife.estimation.optimise.newton import Iterates, climb
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.verdict import End, judge
from smlife.numerics import Array

# Steps in each round. Between rounds the ends are judged, and hopeless climbs are given up.
ROUNDS = (35, 60, 150, 250)
# Changes in the log-likelihood below this are of no account.
NEGLIGIBLE_GAIN = 1e-6
_TIE = 1e-9
_PROBE = -300.0
_NEIGHBOURS = 128
# A climb's pace is taken over this many steps, and projected this many steps ahead.
_PATIENCE, _HORIZON = 6, 200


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


def highest_ends(problem: Problem, starts: Array, enough: float) -> list[End]:
    """Ends for which only the height matters, the sound ones first.

    The climb stops when one is above ``enough``, or when a round has gained next to nothing.
    """
    ends: list[End] = []
    for iterations in ROUNDS:
        before = ends[0].value if ends else -np.inf
        ends = [end for end in ends if end.verdict != "failed"]
        ends += ascend(problem, starts, best_regular(ends), (iterations,))
        ends.sort(key=lambda end: (not end.is_sound, -end.value))
        starts = np.array([end.theta for end in ends if end.verdict == "failed"])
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
    abandon = _Abandon(problem, floor) if len(starts) > 1 or floor > -np.inf else None
    ascent = climb(problem.objective, starts, problem.bounds, iterations, abandon)
    order = np.argsort(-ascent.ends.value, kind="stable")
    order = order[np.isfinite(ascent.ends.value[order]) & ~ascent.abandoned[order]]
    values, converged = ascent.ends.value[order], ascent.converged[order]
    resting = np.isinf(ascent.ends.theta[order]).sum(axis=1)
    repeated = (np.diff(values) > -1e-8) & (np.diff(resting) == 0) & converged[:-1]
    order = order[np.r_[True, ~repeated][: len(order)]]
    return in_stable_order(problem, ascent.ends[order]), ascent.converged[order]


class _Abandon:
    """Gives up on starts that have joined a better one, or that crawl far below the floor."""

    def __init__(self, problem: Problem, floor: float) -> None:
        self.bounds, self.floor = problem.bounds, floor
        self.history: list[Array] = []

    def __call__(self, iteration: int, theta: Array, value: Array, live: Array) -> Array:
        self.history.append(value.copy())
        dropped = np.zeros(len(live), dtype=bool)
        if iteration > _PATIENCE:
            pace = (value - self.history[-1 - _PATIENCE]) / _PATIENCE
            dropped = (value + _HORIZON * pace < self.floor - 0.1)[live]
        if iteration % 3 == 0:
            dropped[self._joined(theta, value, live)] = True
        return dropped

    def _joined(self, theta: Array, value: Array, live: Array) -> Array:
        """Each climb is compared with those just above it, which keeps the cost linear."""
        order = np.argsort(-value, kind="stable")
        above = np.argsort(order)[live, None] - np.arange(1, min(_NEIGHBOURS, len(value)))
        others = order[np.maximum(above, 0)]
        own, which = np.nonzero((above >= 0) & (value[others] - value[live, None] < 0.1))
        place, steps = (
            np.where(np.isinf(theta), 1e3 * np.sign(theta), theta),
            self.bounds.steps(theta[live]),
        )
        apart = np.abs(place[live[own]] - place[others[own, which]]) / steps[own]
        return own[apart.max(axis=1, initial=0.0) < 0.1]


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
            on_end = objective(theta)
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
    slopes = inner_side * problem.likelihood(probes).gradient[each, which]
    inward = slopes > 0
    rising[points[inward]] = True
    seeds = []
    for gain in (1e-3, 0.3):
        seed = probes[inward]
        distance = _PROBE + np.log(gain / slopes[inward])
        seed[np.arange(len(seed)), which[inward]] = inner_side[inward] * distance
        seeds.append(seed)
    # Where the slope is slight, the seed can land far beyond the linear range.
    near = (
        problem.likelihood.value(np.concatenate(seeds)) > np.tile(ends.value[points[inward]], 2) - 5
    )
    return ends, converged, rising, np.concatenate(seeds)[near]
