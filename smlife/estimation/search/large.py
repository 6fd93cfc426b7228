"""The search on many rows: it looks around on few, and climbs on all from what is promising."""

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
from smlife.estimation.search.outcome import Outcome, chosen
from smlife.estimation.search.pooling import can_pool, pooled, settled_slopes
from smlife.estimation.search.search import Result, Search
from smlife.estimation.search.starts import central_start, spread_starts
from smlife.estimation.search.thinning import thinned
from smlife.numerics import Array
from smlife.numerics.caching import cached_property

_SEARCHED_IN_FULL = 1500
_THINNED, _ROWS_PER_SLOPE = 400, 15
_GROWTH = 12
# The stride is prime, so that it seldom falls in step with a balanced design.
_STRIDE, _FEWEST_EVENTS, _FEW_STEPS = 37, 3000, 10
# What trails by this much log-likelihood on the thinned rows will not lead on all of them.
DECISIVE = 6.0
# The same for pooled rows, whose slopes are held at another end's.
_POOLING_ERROR, _GAIN_PER_SLOPE = 1.0, 0.3
# Slopes that gain less than this hardly change the residuals' law.
_SETTLED, _MOST_POOLINGS = 20.0, 3


def search_on(rows: Rows, effort: float = 1.0, rounds: Sequence[int] = ROUNDS) -> Search:
    is_large = len(rows.data) > max(_SEARCHED_IN_FULL, 2 * _fewest_rows(rows))
    # A unit's steps can be neither thinned nor pooled.
    return (LargeSearch if is_large and rows.data.units is None else Search)(rows, effort, rounds)


def _fewest_rows(rows: Rows) -> int:
    return max(_THINNED, _ROWS_PER_SLOPE * sum(basis.size for basis in rows.scaling.bases.values()))


class Guide(NamedTuple):
    """A search on fewer rows, the slopes that it holds, and how far its heights may mislead."""

    search: Search
    slopes: Array
    margin: float

    def starts(self, ends: list[End]) -> Array:
        return np.array([np.r_[end.theta, self.slopes] for end in ends])


class LargeSearch(Search):
    is_large = True
    _pooled: Guide | None = None

    def run(self, tasks: Iterable[Callable[[], Result]]) -> list[Result]:
        """In turn: each may hold a copy of the rows, and leaves its pooled rows to the next."""
        return [task() for task in tasks]

    def ends_above(self, structure: Structure, starts: Array, level: float) -> list[End]:
        """No search is quick on this many rows but the whole one."""
        return [end for end in self.fit(structure).ends if end.is_sound and end.value > level]

    def _only_start(self, problem: Problem) -> Array:
        """A single maximum is fewer steps away from that of some of the rows."""
        data = self.rows.data
        picks = np.arange(0, len(data), _STRIDE)
        if np.count_nonzero(data.failed[picks]) < _FEWEST_EVENTS + 50 * problem.coordinates.size:
            return central_start(problem)
        some = data.take(picks, None if data.weights is None else data.weights[picks])
        few = Problem(problem.structure, Rows(some, self.rows.scaling))
        ends = ascend(few, central_start(few), rounds=(_FEW_STEPS,))
        start = np.array([end.theta for end in ends if end.verdict == "regular"])
        # An outlier that was not picked can make that start far worse than a plain one.
        if len(start) and problem.likelihood.value(start)[0] > _STRIDE * ends[0].value - len(data):
            return start
        return central_start(problem)

    def _searched(self, problem: Problem) -> Outcome:
        if can_pool(problem):
            return self._from_pooled(problem)
        guide = self._thinned
        ends = self._ascend(problem, guide.starts([guide.search.fit(problem.structure).best]))
        return self._with_rivals(problem, guide, ends, looks_afresh=True)

    def _from_pooled(self, problem: Problem) -> Outcome:
        """Search on the pooled residuals, and again if the slopes then gain much."""
        guide = self._pooled or self._pooled_at(self._first_slopes(problem))
        ends: list[End] = []
        for left in reversed(range(_MOST_POOLINGS)):
            rough = guide.search.fit(problem.structure).best
            reached = self._ascend(problem, guide.starts([rough]))
            ends = distinct(ends + reached)
            if not (left and reached) or reached[0].value - rough.value < _SETTLED:
                break
            guide = self._pooled_at(reached[0].theta[len(rough.theta) :])
        self._pooled = guide
        return self._with_rivals(problem, guide, ends, looks_afresh=self._is_cheap or not ends)

    def _with_rivals(
        self, problem: Problem, guide: Guide, ends: list[End], looks_afresh: bool
    ) -> Outcome:
        """Also climb from the guide's other promising ends, and fit its close sub-models."""
        rivals, close = self._in_doubt(guide, guide.search.fit(problem.structure), ends)
        if rivals:
            starts = guide.starts(rivals[: self._room])
            ends = distinct(ends + self._ascend(problem, starts, best_regular(ends)))
        submodels, lifted = self._ladder(problem, close.__contains__)
        floor = max((submodel.value for submodel in submodels), default=-np.inf)
        if not any(self._stands(guide, end) for end in ends if end.value > floor - NEGLIGIBLE_GAIN):
            # A limit on few rows is often a maximum on many, so look inward again.
            again = [
                own
                for submodel, own in zip(submodels, lifted, strict=True)
                if submodel.value == floor
            ][:1]
            again += [spread_starts(problem, 2 * self._room)] if looks_afresh else []
            if again:
                ends = distinct(ends + self._ascend(problem, np.concatenate(again), floor))
        return chosen(problem, ends, submodels)

    def _stands(self, guide: Guide, end: End) -> bool:
        return end.verdict == "regular"

    def _first_slopes(self, problem: Problem) -> Array:
        return settled_slopes(problem, self.rows.least_squares)

    def _pooled_at(self, slopes: Array) -> Guide:
        search = Search(pooled(self.rows, slopes), self.effort, self._rounds)
        return Guide(search, slopes, _POOLING_ERROR + _GAIN_PER_SLOPE * len(slopes))

    @cached_property
    def _thinned(self) -> Guide:
        size, fewest = len(self.rows.data) // _GROWTH, _fewest_rows(self.rows)
        rows = thinned(self.rows, fewest if size < _SEARCHED_IN_FULL else max(size, fewest))
        return Guide(search_on(rows, self.effort, self._rounds[:1]), np.zeros(0), DECISIVE)

    def _in_doubt(
        self, guide: Guide, rough: Outcome, ends: list[End]
    ) -> tuple[list[End], set[Structure]]:
        """The guide's other ends, and its sub-models, that might lead on all the rows."""
        bar = rough.best.value - guide.margin
        verdicts = ("regular", "limit", "failed") if self._is_cheap else ("regular", "limit")
        close = [end for end in rough.ends if end is not rough.best and end.value > bar]
        models = {structure for structure, fit in guide.search.fits.items() if fit.best.value > bar}
        return [end for kind in verdicts for end in close if end.verdict == kind], models

    @property
    def _is_cheap(self) -> bool:
        return len(self.rows.data) < _GROWTH * _SEARCHED_IN_FULL

    @property
    def _room(self) -> int:
        """How many climbs, besides the first, this many rows can afford."""
        return ceil(self.effort * (3 if self._is_cheap else 1))
