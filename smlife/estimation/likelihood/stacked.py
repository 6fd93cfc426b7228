"""The rows of several small samples in one array, so that each point can have a sample of its own.

No digit of a point's sums depends on the other points: a set is padded to a length that follows
from its own, and is summed by a product of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from smlife.estimation.likelihood.rows import KINDS, Rows, RowSet
from smlife.numerics import Array
from smlife.numerics.caching import cached_property

#: With more rows than this, a single point is work enough for NumPy.
MOST_ROWS = 2048


@dataclass(frozen=True)
class StackedSet:
    """One kind of row set in each sample. ``table`` is samples by ``RowSet.packed``."""

    #: One sample's, for the names and the layout.
    model: RowSet
    table: Array
    #: 0 for a sample without such rows.
    lengths: Array

    @classmethod
    def of(cls, sets: Sequence[RowSet | None]) -> StackedSet:
        model = next(filter(None, sets))
        lengths = np.array([len(own) if own else 0 for own in sets])
        table = np.empty((len(sets), len(model.packed), RowSet.padded(lengths.max())))
        for rows, own in zip(table, sets, strict=True):
            if own:
                rows[:, : own.packed.shape[1]] = own.packed
        return cls(model, table, lengths)

    @cached_property
    def rows(self) -> RowSet:
        """Each of its arrays has the samples first."""
        return self.model.unpacked(self.table)

    def reweighted(self, multiples: Array) -> StackedSet:
        """Copies of its one sample, each with a row of multiples of the observations' weights."""
        count, model = len(multiples), self.model
        table = np.repeat(self.table, count, axis=0)
        model.unpacked(table).weights[:, : len(model)] *= multiples[:, model.source]
        return StackedSet(model, table, np.repeat(self.lengths, count))

    def in_blocks(self, owner: Array, cells: int) -> Iterator[tuple[Array | slice, RowSet]]:
        """Some points whose samples are as long, and their rows: each array has points first."""
        if len(self.table) == 1:
            step = max(cells // self.table.shape[2], 1)
            yield from ((slice(k, k + step), self.rows) for k in range(0, len(owner), step))
            return
        lengths = RowSet.padded(self.lengths)[owner]
        for length in np.unique(lengths[lengths > 0]).tolist():
            points = np.flatnonzero(lengths == length)
            for some in np.array_split(points, -(-len(points) * length // cells)):
                yield some, self.model.unpacked(self.table[owner[some], :, :length])


@dataclass(frozen=True)
class Samples:
    """``held`` has a column for each of a model's constants that differs between them."""

    members: Sequence[Rows]
    sets: list[StackedSet]
    held: Mapping[str, Array]
    #: What the compiled sums have prepared.
    prepared: dict[int, list] = field(default_factory=dict)

    @classmethod
    def of(cls, members: Sequence[Rows], held: Mapping[str, Array]) -> Samples:
        each = [rows.by_term for rows in members]
        terms = sorted({term for own in each for term in own}, key=_place_in_sum)
        return cls(members, [StackedSet.of([own.get(k) for own in each]) for k in terms], held)

    def reweighted(self, multiples: Array) -> Samples:
        sets = [own.reweighted(multiples) for own in self.sets]
        return replace(self, members=[*self.members] * len(multiples), sets=sets, prepared={})

    @cached_property
    def exact(self) -> StackedSet | None:
        sets = [rows.exact for rows in self.members]
        return StackedSet.of(sets) if any(sets) else None


def _place_in_sum(term: tuple[str, float, str]) -> tuple[float, int]:
    """That of ``Rows.row_sets``."""
    return -term[1], KINDS.index(term[0])


class RowsOfPoints(NamedTuple):
    """Stands for the ``Rows`` of a likelihood whose k-th point is on sample ``owner[k]``."""

    samples: Samples
    owner: Array

    @property
    def share(self) -> float:
        return self.samples.members[0].share

    def by_sample(self, work: Callable[[int, Array], Array], theta: Array) -> Array:
        """``work(sample, its points)`` for each. A sample's points lie side by side."""
        samples, firsts = np.unique(self.owner, return_index=True)
        return np.concatenate([*map(work, samples, np.split(theta, firsts[1:]))])
