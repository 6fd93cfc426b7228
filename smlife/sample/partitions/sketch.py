"""A weighted sample of all the partitions, on which a search can look around.

Events and censored rows are drawn apart, by priority sampling (Duffield, Lund and Thorup, 2007),
whose samples merge. The rows with the least and the greatest of each column are always kept, so
that a rare level or the first failure is never lost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smlife.numerics import Array
from smlife.sample.rows.observations import Observations

#: The rows drawn of each kind.
DRAWN = 5000


@dataclass(frozen=True)
class Sketch:
    """``data`` have their own weights. ``left_out`` is that of the other rows of each kind."""

    data: Observations
    priorities: Array
    left_out: Array

    @classmethod
    def of(cls, data: Observations, generator: np.random.Generator) -> Sketch:
        chances = 1 - generator.random(len(data))
        return cls(data, data.counts / chances, np.zeros(2))._cut()

    @classmethod
    def merged(cls, parts: Sequence[Sketch]) -> Sketch:
        data = Observations.joined([part.data for part in parts])
        priorities = np.concatenate([part.priorities for part in parts])
        return cls(data, priorities, np.sum([part.left_out for part in parts], axis=0))._cut()

    @property
    def is_whole(self) -> bool:
        return not self.left_out.any()

    def weighted(self) -> Observations:
        """With weights that make the rows stand for all."""
        if self.is_whole:
            return self.data
        weights = self.data.counts.copy()
        for rows, left_out in zip(self._kinds(), self.left_out, strict=True):
            if left_out:
                drawn = np.setdiff1d(rows, self._extremes(rows))
                shares = np.maximum(weights[drawn], self.priorities[drawn].min())
                weights[drawn] = shares * ((weights[drawn].sum() + left_out) / shares.sum())
        return replace(self.data, weights=weights)

    def _kinds(self) -> list[Array]:
        return [np.flatnonzero(self.data.failed), np.flatnonzero(~self.data.failed)]

    def _extremes(self, rows: Array) -> Array:
        columns = (column[rows] for column in self.data.columns())
        return rows[[place for own in columns for place in (own.argmin(), own.argmax())]]

    def _cut(self) -> Sketch:
        is_kept, left_out = np.ones(len(self.data), dtype=bool), self.left_out.copy()
        for k, rows in enumerate(self._kinds()):
            extremes = self._extremes(rows) if len(rows) > DRAWN else rows
            if len(rows) > (places := DRAWN + len(extremes)):
                priorities = self.priorities.copy()
                priorities[extremes] = np.inf
                lowest = rows[np.argpartition(priorities[rows], -places)[:-places]]
                is_kept[lowest] = False
                left_out[k] += self.data.counts[lowest].sum()
        kept, weights = np.flatnonzero(is_kept), self.data.weights
        data = self.data.take(kept, None if weights is None else weights[kept])
        return Sketch(data, self.priorities[kept], left_out)
