"""Sums over groups of rows, in chunks that hold whole groups."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from smlife.estimation.likelihood.blocks import BlockSums, Sums
from smlife.estimation.likelihood.rows import Rows, RowSet
from smlife.estimation.model.coordinates import Coordinates
from smlife.families.frailty import VARIANCE
from smlife.numerics import Array
from smlife.numerics.caching import cached_property


@dataclass(frozen=True)
class Part:
    """A chunk's rows of one kind, in the order of their groups, which ``codes`` give."""

    rows: RowSet
    codes: Array
    count: int

    def totals(self, values: Array) -> Array:
        """From rows to groups, along the last axis."""
        present, starts = self._runs
        found = np.zeros((*values.shape[:-1], self.count))
        found[..., present] = np.add.reduceat(values, starts, axis=-1)
        return found

    def slopes(self, values: Array, key: str) -> Array:
        """The totals times each covariate of a design, which come along a further axis."""
        flat = values.reshape(-1, len(self.codes))
        return (self._spread[key] @ flat.T).T.reshape(*values.shape[:-1], self.count, -1)

    @cached_property
    def _runs(self) -> tuple[Array, Array]:
        return np.unique(self.codes, return_index=True)

    @cached_property
    def _spread(self) -> dict[str, Any]:
        found = {}
        for key, covariates in self.rows.covariates.items():
            values, size = np.asarray(covariates).T, len(covariates)
            places = (self.codes[:, None] * size + np.arange(size)).ravel()
            starts = np.arange(len(values) + 1) * size
            shape = self.count * size, len(values)
            found[key] = sparse.csc_array((values.ravel(), places, starts), shape)
        return found


class Chunk(NamedTuple):
    """Each group has its first row, its weight, and its count of exact events."""

    parts: list[Part]
    firsts: Array
    weights: Array
    events: Array


class ByGroup(NamedTuple):
    """Points by groups: each one's log-likelihood and, along a further axis, its gradient."""

    values: Array
    gradients: Array


_CHUNKS: WeakKeyDictionary[Rows, dict[int, list[Chunk]]] = WeakKeyDictionary()


def _chunks(whole: Rows, size: int) -> Iterator[Chunk]:
    data = whole.data
    assert data.groups is not None
    order = np.argsort(data.groups, kind="stable")
    starts = np.flatnonzero(np.diff(data.groups[order], prepend=-1))
    for rows in np.split(order, starts[1:][np.diff(starts // size) > 0]):
        _, firsts, codes = np.unique(data.groups[rows], return_index=True, return_inverse=True)
        some = data.take(rows, None)
        parts = [
            Part(own, codes[own.source], len(firsts)) for own in Rows(some, whole.scaling).row_sets
        ]
        events = np.bincount(codes, some.exact).astype(int)
        yield Chunk(parts, rows[firsts], data.counts[rows[firsts]], events)


class GroupSums(BlockSums, ABC):
    #: Points times rows in one chunk.
    cells: ClassVar[int]

    def __init__(self, coordinates: Coordinates, rows: Rows) -> None:
        super().__init__(coordinates, rows)
        known = _CHUNKS.setdefault(rows, {})
        if self.cells not in known:
            known[self.cells] = list(_chunks(rows, self.cells))
        self.chunks, names = known[self.cells], coordinates.names
        #: The variance's place among the coordinates, if it is estimated.
        self._place = names.index(VARIANCE) if VARIANCE in names else None
        first_slope, step = 1 + self._scalars + len(self._triangle[0]), self._scalars + 1
        #: Where a table of order 2 has the derivative in each predictor.
        self._by_predictor = {key: first_slope + k * step for k, key in enumerate(self._slices)}

    def values(self, theta: Array) -> Array:
        total = np.zeros(len(theta))
        for points, chunk in self._batches(len(theta)):
            total[points] += self._by_group(theta[points], chunk, None).values @ chunk.weights
        return total

    def with_derivatives(self, theta: Array) -> Sums:
        count, width = len(theta), self._width
        value, gradient = np.zeros(count), np.zeros((count, width))
        hessian = np.zeros((count, width, width))
        for points, chunk in self._batches(count):
            values, gradients = self._by_group(theta[points], chunk, hessian[points])
            value[points] += values @ chunk.weights
            gradient[points] += chunk.weights @ gradients
        below = np.arange(width)[:, None] > np.arange(width)
        return value, gradient, np.where(below, hessian.transpose(0, 2, 1), hessian)

    def by_row(self, theta: Array) -> tuple[Array, Array]:
        """A group's log-likelihood and gradient at one point are put down to its first row."""
        count = len(self.rows.data)
        values, gradients = np.zeros(count), np.zeros((count, self._width))
        for chunk in self.chunks:
            found = self._by_group(theta[None], chunk, np.zeros((1, self._width, self._width)))
            values[chunk.firsts], gradients[chunk.firsts] = found.values[0], found.gradients[0]
            for part in (part for part in chunk.parts if part.rows.kind == "exact"):
                values[chunk.firsts] -= part.totals(part.rows.log_t + self.rows.scaling.centre)
        return values, gradients

    @abstractmethod
    def _by_group(self, theta: Array, chunk: Chunk, hessian: Array | None) -> ByGroup:
        """Given a Hessian, it adds the weighted groups' to its upper triangle."""

    def _batches(self, count: int) -> Iterator[tuple[slice, Chunk]]:
        step = max(1, self.cells // len(self.rows.data))
        return ((slice(k, k + step), chunk) for k in range(0, count, step) for chunk in self.chunks)

    def _integrals(self, chunk: Chunk) -> list[tuple[float, list[Part]]]:
        """Each integral over the frailty with its sign. Truncation divides by one of its own."""
        if self.coordinates.structure.recurrent:
            return [(1.0, chunk.parts)]
        both = ((sign, [p for p in chunk.parts if p.rows.sign == sign]) for sign in (1.0, -1.0))
        return [(sign, parts) for sign, parts in both if parts]

    def _inputs(self, theta: Array, part: Part) -> dict[str, Any]:
        rows, coordinates = part.rows, self.coordinates
        predictors = coordinates.row_inputs(theta, rows.covariates, rows.offsets)
        return {**coordinates.inputs(theta), **predictors, **rows.columns}

    def _gradients(self, table: Array, part: Part) -> Array:
        """Each group's, from a table of order 2."""
        scalars = np.moveaxis(part.totals(table[1 : 1 + self._scalars]), 0, -1)
        slopes = (part.slopes(table[place], key) for key, place in self._by_predictor.items())
        return np.concatenate([scalars, *slopes], axis=-1)

    def _add_bends(self, table: Array, part: Part, factors: Array, hessian: Array) -> None:
        """The rows' own second derivatives, each times its sign and its group's factor."""
        unused = [np.zeros(len(hessian)), np.zeros(hessian.shape[:2])]
        self._accumulate(
            table * factors[..., part.codes], part.rows, slice(None), [*unused, hessian]
        )
