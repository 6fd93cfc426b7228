"""The global search: climb the ladder of sub-models, add spread starts, and choose."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.structure import Structure
from smlife.estimation.optimise.climbs import (
    NEGLIGIBLE_GAIN,
    ROUNDS,
    ascend,
    best_regular,
    distinct,
)
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.verdict import End
from smlife.estimation.search.ladder import lifted_starts, models_below
from smlife.estimation.search.mixture_starts import inserted
from smlife.estimation.search.outcome import Outcome, Rung, chosen
from smlife.estimation.search.pooling import can_pool, pooled, settled_slopes
from smlife.estimation.search.starts import central_start, ordinary_values, spread_starts
from smlife.estimation.search.thinning import thinned
from smlife.families.mixture import without_one_component
from smlife.numerics import Array

# Above this many distinct rows the search runs on a thinned sample, and climbs again on more.
_SEARCHED_IN_FULL = 1500
_THINNED, _ROWS_PER_SLOPE = 400, 15
_GROWTH = 12
# What trails by this much log-likelihood on the thinned rows will not lead on all of them.
_DECISIVE = 6.0
_SMALL_MIXTURE, _CHEAP_INSERTIONS = 5, 5
_STARTS_BY_SHAPES = (1, 6, 14, 28, 44)
_PENALISED_STARTS = 4
# Slopes that gain less log-likelihood than this hardly change the residuals' law.
_SETTLED = 20.0
_POOLINGS, _POOLING_ERROR, _GAIN_PER_SLOPE = 3, 1.0, 0.3


class _Guide(NamedTuple):
    search: Search
    slopes: Array
    margin: float

    def starts(self, ends: list[End]) -> Array:
        return np.array([np.r_[end.theta, self.slopes] for end in ends])


class Search:
    """Fits models to one set of rows, remembering each so that sub-models are fitted once."""

    def __init__(self, rows: Rows, effort: float = 1.0, rounds: Sequence[int] = ROUNDS) -> None:
        self.rows, self.effort, self._rounds = rows, effort, rounds
        self.fits: dict[Structure, Outcome] = {}
        self._smaller: Search | None = None
        self._pooled: _Guide | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Search, (self.rows, self.effort, self._rounds)

    def fit(self, structure: Structure) -> Outcome:
        if structure not in self.fits:
            with np.errstate(all="ignore"):
                self.fits[structure] = self._fit(self.problem(structure))
        return self.fits[structure]

    def problem(self, structure: Structure) -> Problem:
        return Problem(structure, self.rows)

    def fit_with(self, structure: Structure, starts: Array) -> Outcome:
        """The search with further starts."""
        problem = self.problem(structure)
        ends = distinct([*self.fit(structure).ends, *self._ascend(problem, starts)])
        return chosen(problem, ends, self._ladder(problem, self.fits.__contains__)[0])

    def landmarks(self, structure: Structure) -> Array:
        """The sound ends of a model's search, and the best point of each sub-model."""
        ends = [end.theta for end in self.fit(structure).ends if end.is_sound]
        lifted = self._ladder(self.problem(structure), self.fits.__contains__)[1]
        return np.vstack([self.fit(structure).best.theta, *ends, *lifted])

    def ends_above(self, structure: Structure, starts: Array, level: float) -> list[End]:
        """Sound ends above a level. The whole search is made only if a quick one finds none."""
        if not (self._is_large or structure.baseline.family.parts):
            problem = self.problem(structure)
            starts = np.vstack([starts, spread_starts(problem, self._count(structure))])
            ends = ascend(problem, starts, level, ROUNDS[:1])
            if found := [end for end in ends if end.has_arrived and end.value > level]:
                return found
        return [end for end in self.fit(structure).ends if end.is_sound and end.value > level]

    def _fit(self, problem: Problem) -> Outcome:
        if problem.concave:
            ends = self._ascend(problem, central_start(problem))
            if ends and ends[0].verdict != "failed":
                return chosen(problem, ends, [])
        if self._is_large:
            return (self._from_pooled if can_pool(problem) else self._from_thinned)(problem)
        rungs, lifted = self._ladder(problem)
        floor = max((rung.value for rung in rungs), default=-np.inf)
        starts = np.concatenate([*lifted, spread_starts(problem, self._count(problem.structure))])
        return chosen(problem, self._ascend(problem, starts, floor), rungs)

    def _ascend(self, problem: Problem, starts: Array, floor: float = -np.inf) -> list[End]:
        return ascend(problem, starts, floor, self._rounds)

    @property
    def _is_large(self) -> bool:
        return len(self.rows.data) > max(_SEARCHED_IN_FULL, 2 * self._fewest_rows)

    @property
    def _fewest_rows(self) -> int:
        slopes = sum(basis.size for basis in self.rows.scaling.bases.values())
        return max(_THINNED, _ROWS_PER_SLOPE * slopes)

    def _count(self, structure: Structure) -> int:
        family = structure.variant.family
        shapes = len(structure.free) - (family.scales[0] in structure.free) + len(structure.varying)
        count = _STARTS_BY_SHAPES[shapes] if shapes < len(_STARTS_BY_SHAPES) else 12 * shapes
        if structure.baseline.family.parts:
            count = max(2 * count, 16)
        elif structure.penalty:
            count = min(count, _PENALISED_STARTS * max(shapes, 1))
        return ceil(count * self.effort)

    def _ladder(
        self, problem: Problem, wanted: Callable[[Structure], bool] = lambda _: True
    ) -> tuple[list[Rung], list[Array]]:
        """The sub-models' fits, and for each the starts that it suggests."""
        baseline = problem.structure.baseline
        defaults = ordinary_values(problem) if baseline.family.parts else {}
        # A small mixture is cheap to climb, so it can afford to try more places for a component.
        cheapness = _CHEAP_INSERTIONS if len(problem.structure.free) <= _SMALL_MIXTURE else 1
        one_fewer = without_one_component(baseline)
        found, starts = [], []
        for name, structure, lift in models_below(problem.structure):
            if not wanted(structure) or self.fit(structure).best.verdict == "unbounded":
                continue
            own = lifted_starts(self.fits[structure], problem.coordinates, lift, defaults)
            if structure.baseline in one_fewer:
                own = np.vstack([own, inserted(problem, own[0], self.effort * cheapness)])
            found.append((name, self.fits[structure], own[0]))
            starts.append(own)
        points = np.array([own[0] for own in starts]).reshape(len(starts), problem.coordinates.size)
        values = problem.likelihood.value(points)
        return [Rung(*rung, value) for rung, value in zip(found, values, strict=True)], starts

    def _from_thinned(self, problem: Problem) -> Outcome:
        guide = _Guide(self._thinned_search(), np.zeros(0), _DECISIVE)
        ends = self._ascend(problem, guide.starts([guide.search.fit(problem.structure).best]))
        return self._with_rivals(problem, guide, ends, 2 * self._room)

    def _from_pooled(self, problem: Problem) -> Outcome:
        """Search on the pooled residuals, and again if the slopes then gain much."""
        guide = self._pooled or self._guide_at(settled_slopes(problem))
        ends: list[End] = []
        for left in reversed(range(_POOLINGS)):
            rough = guide.search.fit(problem.structure).best
            reached = self._ascend(problem, guide.starts([rough]))
            ends = distinct(ends + reached)
            if not (left and reached) or reached[0].value - rough.value < _SETTLED:
                break
            guide = self._guide_at(reached[0].theta[len(rough.theta) :])
        self._pooled = guide
        return self._with_rivals(problem, guide, ends, 2 * self._room * self._is_cheap)

    def _guide_at(self, slopes: Array) -> _Guide:
        search = Search(pooled(self.rows, slopes), self.effort, self._rounds)
        return _Guide(search, slopes, _POOLING_ERROR + _GAIN_PER_SLOPE * len(slopes))

    def _with_rivals(self, problem: Problem, guide: _Guide, ends: list[End], fresh: int) -> Outcome:
        """Also climb from the guide's other promising ends, and fit its close sub-models."""
        rough = guide.search.fit(problem.structure)
        bar = rough.best.value - guide.margin
        rivals = self._rivals(rough, bar)
        if rivals:
            ends = distinct(ends + self._ascend(problem, guide.starts(rivals), best_regular(ends)))
        close = {structure for structure, fit in guide.search.fits.items() if fit.best.value > bar}
        rungs, lifted = self._ladder(problem, close.__contains__)
        floor = max((rung.value for rung in rungs), default=-np.inf)
        if not any(
            end.verdict == "regular" and end.value > floor - NEGLIGIBLE_GAIN for end in ends
        ):
            # A limit on few rows is often a maximum on many, so look inward again.
            highest = [own for rung, own in zip(rungs, lifted, strict=True) if rung.value == floor]
            again = [
                *highest[:1],
                *([spread_starts(problem, fresh or 2)] if fresh or not ends else []),
            ]
            if again:
                ends = distinct(ends + self._ascend(problem, np.concatenate(again), floor))
        return chosen(problem, ends, rungs)

    def _thinned_search(self) -> Search:
        if self._smaller is None:
            size = len(self.rows.data) // _GROWTH
            size = self._fewest_rows if size < _SEARCHED_IN_FULL else max(size, self._fewest_rows)
            self._smaller = Search(thinned(self.rows, size), self.effort, self._rounds[:1])
        return self._smaller

    def _rivals(self, rough: Outcome, bar: float) -> list[End]:
        verdicts = ("regular", "limit", "failed") if self._is_cheap else ("regular", "limit")
        close = [end for end in rough.ends if end is not rough.best and end.value > bar]
        rivals = [end for kind in verdicts for end in close if end.verdict == kind]
        return rivals[: self._room]

    @property
    def _is_cheap(self) -> bool:
        return len(self.rows.data) < _GROWTH * _SEARCHED_IN_FULL

    @property
    def _room(self) -> int:
        """How many climbs, besides the first, this many rows can afford."""
        return ceil(self.effort * (3 if self._is_cheap else 1))
