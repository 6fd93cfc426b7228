"""One set of observations, with the plans, standardised rows and searches made on it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from smlife.estimation.likelihood.exposure import rows_of
from smlife.estimation.likelihood.penalty import penalty_for
from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.likelihood.spacings import features_against
from smlife.estimation.model.plan import Plan, Split, free_columns, reduced
from smlife.estimation.model.request import Request
from smlife.estimation.model.resolve import resolve
from smlife.estimation.model.scaling import Scaling
from smlife.estimation.model.structure import LIKELIHOOD, SPACINGS
from smlife.estimation.optimise.climbs import ROUNDS
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.search.large import search_on
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.search.search import Search
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.matrices.basis import Basis
from smlife.sample.rows.follow_up import FollowUp, joined
from smlife.sample.rows.observations import Observations, Picks
from smlife.scope import uses
from smlife.scope.features import Features

_ALWAYS_COLLAPSED = 5000


@dataclass
class _Prepared:
    rows: Rows
    searches: dict[float, Search] = field(default_factory=dict)


class Workspace:
    """Models that hold the same coefficients share their rows, and so their sub-model fits."""

    #: Those that come from where the rows are kept.
    features: Features = frozenset()

    def __init__(self, data: Observations) -> None:
        #: Rows that show every extreme value, and so which options are in use: here, all of them.
        self.outline = data
        self._bases: dict[Hashable, Basis] = {}
        self._scalings: dict[Hashable, Scaling] = {}
        self._prepared: dict[Hashable, _Prepared] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return Workspace, (self.data,)

    @property
    def data(self) -> Observations:
        return self.outline

    def afresh(self) -> Workspace:
        """The same rows, for work that is not worth keeping."""
        return Workspace(self.data)

    def picked(self, picks: Picks) -> Workspace:
        return Workspace(self.data.picked(picks))

    def plan(self, request: Request) -> Plan:
        return resolve(request, self)

    def basis(self, key: str, free: list[int]) -> Basis:
        if (key, *free) not in self._bases:
            self._bases[key, *free] = self._basis(key, free)
        return self._bases[key, *free]

    def scaling(self, splits: Mapping[str, Split]) -> Scaling:
        if _signature(splits) not in self._scalings:
            bases = {key: self.basis(key, split.free) for key, split in splits.items()}
            self._scalings[_signature(splits)] = self._scaling(splits, bases)
        return self._scalings[_signature(splits)]

    def scaling_by_subject(self, splits: Mapping[str, Split]) -> Scaling:
        """One that does not depend on how follow-up was cut into periods."""
        if (weights := self.subjects()) is None:
            return self.scaling(splits)
        return self._lives.scaling(splits).about_mean_of(reduced(self.data, splits), weights)

    def subjects(self) -> Array | None:
        """If the rows are periods, the weights under which each subject counts once."""
        return self.data.counts * (1 - self._follow_up.is_later) if self.has_periods else None

    @property
    def has_periods(self) -> bool:
        return self._follow_up.has_periods

    @cached_property
    def _follow_up(self) -> FollowUp:
        return FollowUp.of(self.data)

    @cached_property
    def _lives(self) -> Workspace:
        return Workspace(joined(self.data))

    def rows(self, plan: Plan) -> Rows:
        return self._prepare(plan).rows

    def aimed(self, plan: Plan, strength: float, criterion: str) -> Plan:
        """The plan with that criterion, under a penalty of that strength unless it is 0."""
        if criterion not in (LIKELIHOOD, SPACINGS):
            raise ValueError(f"criterion must be {LIKELIHOOD!r} or {SPACINGS!r}, not {criterion!r}")
        if criterion == SPACINGS:
            uses.SPACINGS.check(features_against(self.outline) | self.features)
        if not plan.request.by_subject and self._is_moved_by_periods(plan, strength):
            plan = self.plan(replace(plan.request, by_subject=True))
        penalty = penalty_for(plan, self.rows(plan), strength) if strength else None
        return plan.aimed(penalty, criterion)

    def problem(self, plan: Plan) -> Problem:
        return Problem(plan.structure, self.rows(plan))

    def search(self, plan: Plan, effort: float = 1.0) -> Search:
        prepared = self._prepare(plan)
        return prepared.searches.setdefault(effort, self.new_search(plan, effort))

    def new_search(self, plan: Plan, effort: float, rounds: Sequence[int] = ROUNDS) -> Search:
        rows = self.rows(plan)
        return search_on(rows.as_lives if plan.request.by_subject else rows, effort, rounds)

    def fit(self, plan: Plan, effort: float = 1.0) -> Outcome:
        return self.search(plan, effort).fit(plan.structure)

    def _is_moved_by_periods(self, plan: Plan, strength: float) -> bool:
        """They move a penalty, and the starts of a search among several maxima."""
        if strength:
            return self.subjects() is not None
        return len(plan.structure.free) > 2 and self.has_periods

    def _prepare(self, plan: Plan) -> _Prepared:
        signature = _signature(plan.splits), plan.request.by_subject
        if signature not in self._prepared:
            self._prepared[signature] = _Prepared(self._rows(plan))
        return self._prepared[signature]

    def _basis(self, key: str, free: list[int]) -> Basis:
        if len(free) > len(self.data):
            raise ValueError(
                f"the design is collinear: it has {len(free):,} columns and only "
                f"{len(self.data):,} rows, so their coefficients cannot all be estimated. Use "
                "fewer columns."
            )
        return Basis.of(free_columns(self.data.designs[key], free), self.data.weights)

    def _scaling(self, splits: Mapping[str, Split], bases: Mapping[str, Basis]) -> Scaling:
        return Scaling.of(reduced(self.data, splits), bases)

    def _rows(self, plan: Plan) -> Rows:
        data, destination = reduced(self.outline, plan.splits), None
        if data.groups is None and (len(data) <= _ALWAYS_COLLAPSED or _mostly_tied(data)):
            data, destination = data.collapsed()
        return rows_of(data, plan.scaling, destination)


def _signature(splits: Mapping[str, Split]) -> Hashable:
    return tuple((key, *sorted(split.held.items())) for key, split in splits.items())


def _mostly_tied(data: Observations) -> bool:
    head = np.arange(_ALWAYS_COLLAPSED)
    if len(np.unique(data.lower[head])) > len(head) / 2:
        return False
    return len(data.take(head, None).collapsed()[0]) < len(head) / 2
