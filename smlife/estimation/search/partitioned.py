"""The search on the partitions of a Dask frame, where each step on all the rows is a pass."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.structure import Structure
from smlife.estimation.optimise.climbs import best_regular
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.verdict import End
from smlife.estimation.search.large import DECISIVE, Guide, LargeSearch, search_on
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.search.pooling import settled_slopes
from smlife.estimation.search.search import Search
from smlife.numerics import Array

# A sample's slopes lose half a unit each, on average, on as many rows as it has, and seldom this.
_LOSS_PER_SLOPE = 3.0


class PartitionedSearch(LargeSearch):
    """Every start comes from a search on the sample that its rows carry."""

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

    def _search_past(self, threshold: float) -> Search:
        if threshold not in self._past:
            rows = self._thinned.search.rows.past(threshold)
            self._past[threshold] = search_on(rows, self.effort, self._rounds)
        return self._past[threshold]

    @cached_property
    def _thinned(self) -> Guide:
        data, share = self.rows.data, len(self.rows.data) / self.rows.total
        rows = Rows(replace(data, weights=data.counts * share), self.rows.scaling, share=share)
        return Guide(search_on(rows, self.effort, self._rounds[:1]), np.zeros(0), DECISIVE)

    @property
    def _is_cheap(self) -> bool:
        return False
