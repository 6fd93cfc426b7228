"""The global search: climb the ladder of sub-models, add spread starts, and choose."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import ceil

import numpy as np

from smlife.estimation.ascent import NEGLIGIBLE_GAIN, ROUNDS, ascend, distinct
from smlife.estimation.coordinates import Coordinates, Points
from smlife.estimation.mixture_starts import inserted
from smlife.estimation.problem import Problem
from smlife.estimation.rows import Rows
from smlife.estimation.spec import CURE, Spec
from smlife.estimation.starts import central_start, ordinary_values, spread_starts
from smlife.estimation.verdict import End
from smlife.families.mixture import without_one_component
from smlife.families.nesting import Lift, submodels
from smlife.numerics import Array

# Above this many distinct rows the search runs on a thinned sample, and climbs again on more.
_SEARCHED_IN_FULL = 1500
_THINNED, _ROWS_PER_SLOPE = 400, 15
_GROWTH = 12
# What trails by this much log-likelihood on the thinned rows will not lead on all of them.
_DECISIVE = 6.0
# How far toward a limit a sub-model is placed: to be at it, and to start a climb away from it.
_AT_LIMIT, _NEAR_LIMIT = 30.0, 2.0
_STARTS_BY_SHAPES = (1, 6, 14, 28, 44)


@dataclass(frozen=True)
class Fit:
    """The end chosen and all those found. Values are log-likelihoods of log time.

    ``like`` names the smallest sub-model that fits as well as a fit that is not regular.
    """

    coordinates: Coordinates
    best: End
    ends: tuple[End, ...]
    log_jacobian: float
    like: str | None = None

    @property
    def llf(self) -> float:
        return self.best.value + self.log_jacobian


@dataclass(frozen=True)
class _Rung:
    """A sub-model's fit, and its best point in the larger model's coordinates."""

    name: str
    fit: Fit
    point: Array
    value: float


class Search:
    """Fits models to one set of rows, remembering each so that sub-models are fitted once."""

    def __init__(self, rows: Rows, effort: float = 1.0, rounds: Sequence[int] = ROUNDS) -> None:
        self.rows, self.effort, self._rounds = rows, effort, rounds
        self.fits: dict[Spec, Fit] = {}
        self._smaller: Search | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Search, (self.rows, self.effort, self._rounds)

    def fit(self, spec: Spec) -> Fit:
        if spec not in self.fits:
            with np.errstate(all="ignore"):
                self.fits[spec] = self._fit(Problem(spec, self.rows))
        return self.fits[spec]

    def fit_with(self, spec: Spec, starts: Array) -> Fit:
        """The search with further starts."""
        problem = Problem(spec, self.rows)
        ends = distinct([*self.fit(spec).ends, *self._ascend(problem, starts)])
        return _chosen(problem, ends, self._ladder(problem, self.fits.__contains__)[0])

    def _fit(self, problem: Problem) -> Fit:
        if problem.concave:
            ends = self._ascend(problem, central_start(problem))
            if ends and ends[0].verdict != "failed":
                return _chosen(problem, ends, [])
        if len(self.rows.data) > max(_SEARCHED_IN_FULL, 2 * self._fewest_rows):
            return self._from_thinned(problem)
        rungs, lifted = self._ladder(problem)
        floor = max((rung.value for rung in rungs), default=-np.inf)
        starts = np.concatenate([*lifted, spread_starts(problem, self._count(problem.spec))])
        return _chosen(problem, self._ascend(problem, starts, floor), rungs)

    def _ascend(self, problem: Problem, starts: Array, floor: float = -np.inf) -> list[End]:
        return ascend(problem, starts, floor, self._rounds)

    @property
    def _fewest_rows(self) -> int:
        slopes = sum(basis.size for basis in self.rows.scaling.bases.values())
        return max(_THINNED, _ROWS_PER_SLOPE * slopes)

    def _count(self, spec: Spec) -> int:
        family = spec.variant.family
        shapes = len(spec.free) - (family.scales[0] in spec.free) + len(spec.varying)
        count = _STARTS_BY_SHAPES[shapes] if shapes < len(_STARTS_BY_SHAPES) else 12 * shapes
        if spec.baseline.family.parts:
            count = max(2 * count, 16)
        return ceil(count * self.effort)

    def _ladder(
        self, problem: Problem, wanted: Callable[[Spec], bool] = lambda _: True
    ) -> tuple[list[_Rung], list[Array]]:
        """The sub-models' fits, and for each the starts that it suggests."""
        rungs, starts = [], []
        target, one_fewer = problem.coordinates, without_one_component(problem.spec.baseline)
        ordinary = ordinary_values(problem) if problem.spec.baseline.family.parts else {}
        for spec, lift in _below(problem.spec):
            fit = self.fit(spec) if wanted(spec) else None
            if fit is None or fit.best.verdict == "unbounded":
                continue
            thetas = [fit.best.theta]
            if len(spec.free) + 1 >= len(problem.spec.free):
                others = (e for e in fit.ends if e is not fit.best and e.verdict != "unbounded")
                thetas += [end.theta for end in islice(others, 2)]
            at = carry(fit.coordinates, thetas, target, lift, _AT_LIMIT, ordinary)
            near = carry(fit.coordinates, thetas, target, lift, _NEAR_LIMIT, ordinary)
            starts.append(at if np.array_equal(at, near) else np.vstack([at[:1], near]))
            if spec.baseline in one_fewer:
                starts[-1] = np.vstack([starts[-1], inserted(problem, at[0], self.effort)])
            rungs.append(_Rung(spec.baseline.name, fit, at[0], -np.inf))
        if rungs:
            values = problem.likelihood.value(np.array([rung.point for rung in rungs]))
            rungs = [replace(rung, value=value) for rung, value in zip(rungs, values, strict=True)]
        return rungs, starts

    def _from_thinned(self, problem: Problem) -> Fit:
        """Climb on these rows from the promising ends, and close sub-models, of fewer rows."""
        if self._smaller is None:
            size = len(self.rows.data) // _GROWTH
            size = self._fewest_rows if size < _SEARCHED_IN_FULL else max(size, self._fewest_rows)
            self._smaller = Search(self.rows.thinned(size), self.effort, self._rounds[:1])
        rough = self._smaller.fit(problem.spec)
        bar = rough.best.value - _DECISIVE
        affordable = len(self.rows.data) < _GROWTH * _SEARCHED_IN_FULL
        followed = ("regular", "limit", "failed") if affordable else ("regular", "limit")
        rivals = [
            end
            for verdict in followed
            for end in rough.ends
            if end.verdict == verdict and end is not rough.best and end.value > bar
        ]
        room = ceil(self.effort * (3 if affordable else 1))
        ends = self._ascend(problem, rough.best.theta[None])
        if rivals:
            lead = max((end.value for end in ends if end.verdict == "regular"), default=-np.inf)
            starts = np.array([end.theta for end in rivals[:room]])
            ends = distinct(ends + self._ascend(problem, starts, lead))
        fitted = self._smaller.fits
        rungs, lifted = self._ladder(
            problem, lambda spec: spec in fitted and fitted[spec].best.value > bar
        )
        floor = max((rung.value for rung in rungs), default=-np.inf)
        if not any(
            end.verdict == "regular" and end.value >= floor - NEGLIGIBLE_GAIN for end in ends
        ):
            # A limit on few rows is often a maximum on many, so look inward again.
            highest = int(np.argmax([rung.value for rung in rungs])) if rungs else 0
            again = [*lifted[highest : highest + 1], spread_starts(problem, 2 * room)]
            ends = distinct(ends + self._ascend(problem, np.concatenate(again), floor))
        return _chosen(problem, ends, rungs)


def fit_from(problem: Problem, starts: Array, rounds: Sequence[int] = ROUNDS) -> Fit:
    """The best end of a climb from the given starts alone."""
    return _chosen(problem, ascend(problem, starts, rounds=rounds), [])


def carry(
    source: Coordinates,
    thetas: list[Array],
    target: Coordinates,
    lift: Lift,
    depth: float = _AT_LIMIT,
    defaults: dict[str, float] | None = None,
) -> Array:
    """Points of a smaller model in the coordinates of a larger."""
    points = source.to_points(np.array(thetas))
    extras = {CURE: -np.inf if depth == _AT_LIMIT else -depth, **(defaults or {})}
    lifted = []
    for k in range(len(thetas)):
        own = {name: float(values[k]) for name, values in points.links.items()}
        lifted.append(extras | {CURE: own.get(CURE, extras[CURE])} | dict(lift(own, depth)))
    links = {}
    for name in target.terms.family.names:
        links[name] = np.array([point.get(name, 0.0) for point in lifted])
        if name in target.spec.varying:
            links[name][np.isneginf(links[name])] = -depth
    return target.from_points(Points(links, points.slopes))


def _below(spec: Spec) -> Iterator[tuple[Spec, Lift]]:
    """The models nested in this one, largest first."""
    baseline = spec.baseline
    shape_designs = spec.varying - {CURE}
    if spec.varying:
        yield replace(spec, varying=frozenset()), lambda point, _: point
    if spec.cure and not spec.fixed_cure:
        plain = replace(spec, cure=False, fixed_cure=None, varying=shape_designs)
        yield plain, lambda point, _: point
    for inner, nesting in submodels(baseline):
        # Chen's model fixes the scale, so it would make the search depend on the time unit.
        if set(inner.family.scales) - set(inner.free) and set(baseline.family.scales) <= set(
            baseline.free
        ):
            continue
        if not shape_designs or (
            inner.family is baseline.family and shape_designs <= set(inner.free)
        ):
            yield replace(spec, baseline=inner), nesting.lift


def _chosen(problem: Problem, ends: list[End], rungs: list[_Rung]) -> Fit:
    """The highest regular maximum no lower than any sub-model; else a limit; a spike last."""
    if not ends:
        raise ValueError(
            "the likelihood is zero or overflows at every starting point; check start_params and "
            "fixed, or rescale the times if a fixed value depends on their unit"
        )
    top = max(rungs, key=lambda rung: rung.value, default=None)
    floor = -np.inf if top is None else top.value - NEGLIGIBLE_GAIN
    eligible = (
        end
        for verdict in ("regular", "limit", "failed")
        for end in ends
        if end.verdict == verdict and end.value >= floor
    )
    best = next(eligible, None)
    if best is None and top is not None and not _all_collapses(problem):
        # Every climb that passed the best sub-model ran into a spike: stay at that sub-model.
        size = len(top.point)
        best = End(top.point, top.value, "failed", None, np.zeros((size, 0)), np.zeros(size))
        ends = sorted([*ends, best], key=lambda end: -end.value)
    best = best or ends[0]
    alike = [rung for rung in rungs if abs(rung.value - best.value) < 1e-3]
    simplest = min(alike, key=lambda rung: rung.fit.coordinates.size, default=None)
    like = simplest.name if simplest and best.verdict != "regular" else None
    return Fit(problem.coordinates, best, tuple(ends), problem.rows.log_jacobian, like)


def _all_collapses(problem: Problem) -> bool:
    """Whether one spike can hold every event, so that the spike is the whole story."""
    exact = problem.rows.exact
    slopes = problem.coordinates.size - len(problem.spec.free)
    return exact is not None and len(np.unique(exact.log_t)) <= 1 + slopes
