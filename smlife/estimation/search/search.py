"""The global search: climb the ladder of sub-models, add spread starts, and choose."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import ceil
from typing import TypeVar

import numpy as np

from smlife.estimation.likelihood.frailty import needs_only_totals
from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.structure import Structure
from smlife.estimation.optimise.climbs import (
    ROUNDS,
    ascend,
    distinct,
)
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.side_by_side import values_at
from smlife.estimation.optimise.verdict import End
from smlife.estimation.search.background_starts import without_background
from smlife.estimation.search.exposure_starts import at_other_paces
from smlife.estimation.search.held_values import led_start
from smlife.estimation.search.ladder import carried, lifted_starts, models_below, passed_on
from smlife.estimation.search.limits import Course, follow
from smlife.estimation.search.mixture_starts import inserted
from smlife.estimation.search.outcome import NoStart, Outcome, SubmodelFit, chosen
from smlife.estimation.search.series_starts import with_mode_added
from smlife.estimation.search.starts import central_start, ordinary_values, spread_starts
from smlife.estimation.search.thresholds import (
    starts_past,
    thresholds_to_try,
    with_corner,
    worth_fitting,
)
from smlife.families.components import without_one_component
from smlife.families.custom import own_parts
from smlife.families.own.other_scales import with_other_scales
from smlife.numerics import Array
from smlife.numerics.lockstep import once, together
from smlife.numerics.progress import progress

Result = TypeVar("Result")

_SMALL_MIXTURE, _CHEAP_INSERTIONS = 5, 5
_STARTS_BY_SHAPES = (1, 6, 14, 28, 44)
_PENALISED_STARTS, _WITHOUT_LADDER, _KEPT_OF_OTHERS = 2, 2, 4
_STARTS_IF_LARGE, _STRAIGHT_STARTS = 2, 6


class Search:
    """Fits models to one set of rows, remembering each so that sub-models are fitted once."""

    is_large = False

    def __init__(self, rows: Rows, effort: float = 1.0, rounds: Sequence[int] = ROUNDS) -> None:
        self.rows, self.effort, self._rounds = rows, effort, rounds
        self.fits: dict[Structure, Outcome] = {}
        self._past: dict[float, Search] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.rows, self.effort, self._rounds)

    def fit(self, structure: Structure) -> Outcome:
        if structure not in self.fits:
            with np.errstate(all="ignore"), progress("fit"):
                search = partial(self._from_any_start, structure)
                self.fits[structure] = once((id(self), structure), search)
        return self.fits[structure]

    def run(self, tasks: Iterable[Callable[[], Result]]) -> list[Result]:
        """The results of tasks that fit these rows. Their climbs are made side by side."""
        return together(tasks)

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
        if not structure.baseline.family.parts:
            problem = self.problem(structure)
            starts = np.vstack([starts, spread_starts(problem, self._count(structure))])
            ends = ascend(problem, starts, level, ROUNDS[:1])
            if found := [end for end in ends if end.has_arrived and end.value > level]:
                return found
        return [end for end in self.fit(structure).ends if end.is_sound and end.value > level]

    def course(self, structure: Structure, limit: End) -> Course:
        """What lies beyond the point at which a climb toward a limit stopped."""
        return follow(self.problem(structure), limit)

    def _from_any_start(self, structure: Structure) -> Outcome:
        """Held values can leave the usual starts no likelihood, or too little to climb from."""
        problem, ends = self.problem(structure), list[End]()
        with suppress(NoStart):
            fit = self._fit(problem)
            if fit.best.has_arrived or not problem.is_hopeless(fit.best.value):
                return fit
            ends += fit.ends
        ends += self._ascend(problem, led_start(problem, self.fit))
        return chosen(problem, distinct(ends), [])

    def _fit(self, problem: Problem) -> Outcome:
        if problem.structure.threshold:
            return self._with_threshold(problem)
        if problem.concave:
            ends = self._ascend(problem, self._only_start(problem))
            if ends and ends[0].verdict != "failed":
                return chosen(problem, ends, [])
        return self._searched(problem)

    def _only_start(self, problem: Problem) -> Array:
        return central_start(problem)

    def _searched(self, problem: Problem) -> Outcome:
        submodels, lifted = self._ladder(problem)
        floor = max((submodel.value for submodel in submodels), default=-np.inf)
        spread = spread_starts(problem, self._count(problem.structure))
        others = [
            *self._found_about_other_scales(problem),
            *at_other_paces(problem, self.fit, self._count(problem.structure)),
            *without_background(problem),
        ]
        # What a far smaller model suggests, the models between have tried.
        passed = passed_on(problem.structure.baseline)
        lifted = [
            own
            for own, submodel in zip(lifted, submodels, strict=True)
            if submodel.value == floor or submodel.fit.coordinates.structure.baseline not in passed
        ]
        starts = np.concatenate([*lifted, spread, *others])
        return chosen(problem, self._ascend(problem, starts, floor), submodels)

    def _with_threshold(self, problem: Problem) -> Outcome:
        starts = starts_past(problem, self._search_past, thresholds_to_try(problem, self.effort))
        submodels, lifted = self._ladder(problem, worth_fitting(problem, self.is_large))
        if self.is_large:
            starts = starts[np.argsort(-problem.likelihood.value(starts))[:_STARTS_IF_LARGE]]
            lifted = [own[:1] for own in lifted]
        floor = max((submodel.value for submodel in submodels), default=-np.inf)
        ends = self._ascend(problem, np.vstack([*lifted, starts]), floor)
        return chosen(problem, with_corner(problem, self._search_past, ends), submodels)

    def _search_past(self, time: float) -> Search:
        if time not in self._past:
            self._past[time] = self._new_search_past(time)
        return self._past[time]

    def _new_search_past(self, time: float) -> Search:
        return type(self)(self.rows.past(time), self.effort, self._rounds)

    def _found_about_other_scales(self, problem: Problem) -> Iterator[Array]:
        for baseline, lift in with_other_scales(problem.structure.baseline):
            other = self.problem(replace(problem.structure, baseline=baseline, varying=frozenset()))
            ends = self._ascend(other, spread_starts(other, self._count(other.structure)))
            thetas = [end.theta for end in ends if end.is_sound][:_KEPT_OF_OTHERS]
            if thetas:
                points = other.coordinates.to_points(np.array(thetas))
                yield carried(points, problem.coordinates, lift, {})

    def _ascend(self, problem: Problem, starts: Array, floor: float = -np.inf) -> list[End]:
        return ascend(problem, starts, floor, self._rounds)

    def _count(self, structure: Structure) -> int:
        family = structure.variant.family
        shapes = len(structure.free) - (family.scales[0] in structure.free) + len(structure.varying)
        count = _STARTS_BY_SHAPES[shapes] if shapes < len(_STARTS_BY_SHAPES) else 12 * shapes
        if structure.knots:
            count = min(count, _STRAIGHT_STARTS)
        elif structure.baseline.family.parts:
            count = max(2 * count, 16)
        elif structure.penalty:
            count = min(count, _PENALISED_STARTS * max(shapes, 1))
        if structure.frailty and not needs_only_totals(structure, self.rows):
            # Each is costly, and the search without a frailty has covered the ground.
            count = min(count, shapes + 1)
        # A typed formula has few sub-models, or none, to suggest starts.
        return ceil(count * self.effort * (_WITHOUT_LADDER if own_parts(family) else 1))

    def _fit_by_size(self, structures: Iterable[Structure]) -> None:
        """Those of one size do not depend on each other."""
        sizes: dict[int, list[Structure]] = {}
        for structure in structures:
            sizes.setdefault(len(structure.free), []).append(structure)
        for size in () if self.is_large else sorted(sizes):
            together(partial(self._is_left_out, own) for own in sizes[size] if own not in self.fits)

    def _is_left_out(self, structure: Structure) -> bool:
        """Whether a sub-model's fit is a spike, or the values held leave it no likelihood."""
        try:
            best = self.fit(structure).best
        except NoStart:
            return True
        if structure.threshold and best.verdict == "limit":
            return bool(self.problem(structure).is_at_first_failure(best.theta))
        return best.verdict == "unbounded"

    def _ladder(
        self, problem: Problem, wanted: Callable[[Structure], bool] = lambda _: True
    ) -> tuple[list[SubmodelFit], list[Array]]:
        """The sub-models' fits, and for each the starts that it suggests."""
        baseline = problem.structure.baseline
        defaults = ordinary_values(problem) if baseline.family.parts else {}
        # A small mixture is cheap to climb, so it can afford to try more places for a component.
        cheapness = _CHEAP_INSERTIONS if len(problem.structure.free) <= _SMALL_MIXTURE else 1
        one_fewer = without_one_component(baseline)
        found, starts = [], []
        below = [own for own in models_below(problem.structure) if wanted(own.structure)]
        self._fit_by_size(own.structure for own in below)
        for name, structure, lift in below:
            if self._is_left_out(structure):
                continue
            own = lifted_starts(self.fits[structure], problem.coordinates, lift, defaults)
            if structure.baseline in one_fewer:
                add = with_mode_added if baseline.family.is_series else inserted
                own = np.vstack([own, add(problem, own[0], self.effort * cheapness)])
            found.append((name, self.fits[structure], own[0]))
            starts.append(own)
        points = np.array([own[0] for own in starts]).reshape(len(starts), problem.coordinates.size)
        values = values_at(problem.objective, points)
        return [
            SubmodelFit(*submodel, value) for submodel, value in zip(found, values, strict=True)
        ], starts
