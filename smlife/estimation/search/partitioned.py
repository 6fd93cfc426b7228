"""The search on the partitions of a Dask frame, where each step on all the rows is a pass."""

from dataclasses import replace

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.structure import Structure
from smlife.estimation.optimise.climbs import best_regular
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.verdict import End
from smlife.estimation.search.large import DECISIVE, Guide, LargeSearch, search_on
from smlife.estimation.search.limits import Course, follow
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.search.pooling import can_pool, pooled, settled_slopes
from smlife.estimation.search.search import Search
from smlife.numerics import Array
from smlife.numerics.caching import cached_property

# A sample's slopes lose half a unit each, on average, on as many rows as it has, and seldom this.
_LOSS_PER_SLOPE = 3.0
# In natural steps, along the directions that the data leave loose.
_STILL = 0.01


class PartitionedSearch(LargeSearch):
    """Every start comes from a search on the sample that its rows carry."""

    def course(self, structure: Structure, limit: End) -> Course:
        """Where the slopes stay put, it is followed on pooled rows and then measured on all."""
        problem, count = self.problem(structure), len(structure.free)
        moves = np.linalg.norm(limit.loose, axis=1) / problem.bounds.unit
        if not can_pool(problem) or (moves[count:] > _STILL).any():
            return super().course(structure, limit)
        theta, slopes = np.split(limit.theta, [count])
        few = Problem(structure, pooled(self.rows, slopes))
        value = float(few.likelihood.value(theta[None])[0])
        loose, drift = limit.loose[:count], limit.drift[:count]
        found = follow(few, replace(limit, theta=theta, value=value, loose=loose, drift=drift))
        further = np.r_[found.further, slopes]
        gain = float(problem.likelihood.value(further[None])[0]) - limit.value
        idle = np.r_[found.idle, np.zeros(len(slopes), dtype=bool)]
        return Course(further, gain, found.is_complete, idle)

    def _only_start(self, problem: Problem) -> Array:
        return self._thinned.search.fit(problem.structure).best.theta[None]

    def _first_slopes(self, problem: Problem) -> Array:
        slopes = self._only_start(problem)[0, len(problem.coordinates.names) :]
        loss = _LOSS_PER_SLOPE * len(slopes) / self._thinned.search.rows.share
        return settled_slopes(problem, slopes, loss)

    def _in_doubt(
        self, guide: Guide, rough: Outcome, ends: list[End]
    ) -> tuple[list[End], set[Structure]]:
        """Pooled rows stand for all. So a maximum of theirs that holds is above its sub-models."""
        rivals, models = super()._in_doubt(guide, rough, ends)
        holds = rough.best.verdict == "regular" and best_regular(ends) > -np.inf
        if guide is not self._pooled or not holds:
            return rivals, models
        return [e for e in rivals if e.verdict == "regular" or e.value > rough.best.value], set()

    def _stands(self, guide: Guide, end: End) -> bool:
        return end.verdict == "regular" or (guide is self._pooled and end.verdict == "limit")

    def _new_search_past(self, time: float) -> Search:
        return search_on(self._thinned.search.rows.past(time), self.effort, self._rounds)

    @cached_property
    def _thinned(self) -> Guide:
        data, share = self.rows.data, len(self.rows.data) / self.rows.total
        rows = Rows(replace(data, weights=data.counts * share), self.rows.scaling, share=share)
        return Guide(search_on(rows, self.effort, self._rounds[:1]), np.zeros(0), DECISIVE)

    @property
    def _is_cheap(self) -> bool:
        return False
