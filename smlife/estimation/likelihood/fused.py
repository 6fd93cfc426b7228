"""Sums the rows' terms in compiled code, from the coordinates to the Hessian in one pass.

Rows are cut into pieces of a fixed size, whose sums are added in order. So no digit depends on the
number of threads that shared them.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from smlife.estimation.likelihood.blocks import BlockSums, StackedBlocks, Sums
from smlife.estimation.likelihood.rows import Rows, RowSet
from smlife.estimation.likelihood.stacked import RowsOfPoints
from smlife.estimation.likelihood.terms import LOWEST_SUBTRACTED, RowTerms, row_terms
from smlife.estimation.model.coordinates import Coordinates
from smlife.estimation.model.parameter_map import shift_input, slope_input, value_input
from smlife.numerics import Array, back_end
from smlife.numerics.back_end import compiled, on_threads
from smlife.numerics.caching import cached_property
from smlife.numerics.derivatives import places_in_triangle
from smlife.numerics.expression import ONE, ZERO, Expr, in_order, multiply, symbol
from smlife.numerics.functions import if_less
from smlife.numerics.kernel import can_compile

if TYPE_CHECKING:
    from smlife.numerics.compiled.programs import Columns
    from smlife.numerics.compiled.programs import Sums as Program

_WEIGHT = symbol("row weight")
# With more slopes than this, BLAS forms their cross-products faster.
MOST_SLOPES = 40
_PIECE = 8192
# Cells times instructions, which take about 0.15 ns each: threads repay their start above this.
_WORTH_THREADS = 8_000_000


def can_fuse(coordinates: Coordinates, row_sets: Iterable[RowSet]) -> bool:
    terms = row_terms(coordinates.mapping)
    return coordinates.size - len(coordinates.names) <= MOST_SLOPES and all(
        _can_compile(terms, row_set.term) for row_set in row_sets
    )


@lru_cache(maxsize=1024)
def _can_compile(terms: RowTerms, kind: str) -> bool:
    return can_compile(in_order([terms.term(kind)]))


class _Piece(NamedTuple):
    program: Program
    columns: Columns
    rows: range


class FusedSums:
    def __init__(self, coordinates: Coordinates, rows: Rows) -> None:
        self.coordinates, self.rows = coordinates, rows
        self._terms = row_terms(coordinates.mapping)
        self._sizes = tuple((key, s.stop - s.start) for key, s in coordinates.slices.items())
        self._width = len(self._terms.live_scalars) + sum(size for _, size in self._sizes)
        self._pieces: dict[int, tuple[list[_Piece], int]] = {}

    def values(self, theta: Array) -> Array:
        return self._totals(theta, 0)[:, 0] if self._is_ready(0) else self._plain.values(theta)

    def with_derivatives(self, theta: Array) -> Sums:
        if not self._is_ready(2):
            return self._plain.with_derivatives(theta)
        totals, width = self._totals(theta, 2), self._width
        hessian = totals[:, 1 + width :].take(places_in_triangle(width), axis=1)
        return totals[:, 0], totals[:, 1 : 1 + width], hessian

    @cached_property
    def _plain(self) -> BlockSums:
        """For when the compiler fails."""
        return BlockSums(self.coordinates, self.rows)

    def _is_ready(self, order: int) -> bool:
        if order not in self._pieces and compiled():
            cuts = [self._cut(row_set, order) for row_set in self.rows.row_sets]
            if all(cuts):
                pieces = [piece for own in cuts for piece in own]
                self._pieces[order] = pieces, sum(len(p.rows) * p.program.steps for p in pieces)
        return order in self._pieces

    def _totals(self, theta: Array, order: int) -> Array:
        (pieces, work), theta = self._pieces[order], np.ascontiguousarray(theta, dtype=float)
        if work * len(theta) < _WORTH_THREADS:
            first, *others = (program(columns, theta, rows) for program, columns, rows in pieces)
            return sum(others, first)
        shares = np.array_split(theta, min(len(theta), -(-8 // len(pieces))))
        tasks = [
            (program, columns, some, rows) for program, columns, rows in pieces for some in shares
        ]
        found = np.concatenate(on_threads(lambda task: task[0](*task[1:]), tasks))
        first, *others = found.reshape(len(pieces), len(theta), -1)
        return sum(others, first)

    def _cut(self, row_set: RowSet, order: int) -> list[_Piece]:
        program, own = self._program(row_set, order, self.coordinates)
        if program is None or (programs := compiled()) is None:
            return []
        columns, starts = programs.Columns(own), range(0, len(row_set), _PIECE)
        return [_Piece(program, columns, range(k, min(k + _PIECE, len(row_set)))) for k in starts]

    def _program(
        self, row_set: RowSet, order: int, coordinates: Coordinates
    ) -> tuple[Program | None, list[Array | float | None]]:
        """With the columns that it reads."""
        shape = self._sizes, tuple(row_set.offsets)
        program = _program(self._terms, row_set.term, row_set.sign, order, *shape)
        known: dict[str, Array | float | None] = {
            **coordinates.held_inputs,
            **row_set.columns,
        }
        known[str(_WEIGHT.name)] = row_set.weights
        for key in coordinates.mapping.predictors:
            known[f"offset of {key}"] = row_set.offsets.get(key)
            known[f"mean offset of {key}"] = coordinates.scaling.mean_offsets.get(key)
        for key, size in self._sizes:
            origins, own = coordinates.origin_shifts[key], row_set.covariates[key].swapaxes(0, -2)
            known |= {f"covariate {j} of {key}": own[j] for j in range(size)}
            known |= {f"origin {j} of {key}": origins[j] for j in range(size)}
        return program, [known[name] for name in program.columns] if program else []


class StackedFused(FusedSums):
    """For points on several small samples. Each set of a sample is one piece."""

    def __init__(self, coordinates: Coordinates, rows: RowsOfPoints) -> None:
        super().__init__(coordinates, rows.samples.members[0])
        self._samples, self._owner = rows

    @cached_property
    def _plain(self) -> BlockSums:
        return StackedBlocks(self.coordinates, RowsOfPoints(self._samples, self._owner))

    def _is_ready(self, order: int) -> bool:
        samples, programs = self._samples, compiled()
        if order not in samples.prepared and programs:
            coordinates = self.coordinates.holding(samples.held)
            found = [self._program(own.rows, order, coordinates) for own in samples.sets]
            if all(program for program, _ in found):
                samples.prepared[order] = [
                    (program, programs.SampleColumns(columns, own.lengths), own.lengths)
                    for own, (program, columns) in zip(samples.sets, found, strict=True)
                ]
        return order in samples.prepared

    def _totals(self, theta: Array, order: int) -> Array:
        pieces, theta = self._samples.prepared[order], np.ascontiguousarray(theta, dtype=float)
        found = np.zeros((len(theta), pieces[0][0].count))
        for program, columns, lengths in pieces:
            own = slice(None) if lengths.all() else lengths[self._owner] > 0
            found[own] += program.on_samples(columns, theta[own], self._owner[own])
        return found


@lru_cache(maxsize=1024)
def _program(
    terms: RowTerms,
    kind: str,
    sign: float,
    order: int,
    sizes: tuple[tuple[str, int], ...],
    offsets: tuple[str, ...],
) -> Program | None:
    """The sums are the value, the gradient, and the Hessian's upper triangle row by row."""
    mapping, counts = terms.mapping, dict(sizes)

    def each(what: str, key: str) -> list[Expr]:
        return [symbol(f"{what} {j} of {key}") for j in range(counts.get(key, 0))]

    definitions = {}
    for key in mapping.predictors:
        for name, what, offset in (
            (slope_input(key), "covariate", "offset"),
            (shift_input(key), "origin", "mean offset"),
        ):
            start = symbol(f"{offset} of {key}") if key in offsets else ZERO
            products = map(multiply, each("coefficient", key), each(what, key))
            definitions[symbol(name)] = sum(products, start)
    term = terms.term(kind)
    pairs = [(term if sign > 0 else if_less(term, LOWEST_SUBTRACTED, -np.inf, term), _WEIGHT)]
    if order:
        # For each place in the gradient, the variable that it acts through, and by what factor.
        places = [(symbol(name), ONE) for name in terms.live_scalars]
        places += [(symbol(slope_input(k)), z) for k in counts for z in each("covariate", k)]
        first, second = terms.derivatives(kind)
        pairs += [(first[variable], multiply(_WEIGHT, factor)) for variable, factor in places]
        pairs += [
            (multiply(second[one, other], one_factor), multiply(_WEIGHT, other_factor))
            for (one, one_factor), (other, other_factor) in combinations_with_replacement(places, 2)
        ]
    point = [symbol(value_input(name)) for name in mapping.structure.free]
    point += [coefficient for key in counts for coefficient in each("coefficient", key)]
    return back_end.program("Sums", pairs, point, definitions, _WEIGHT)
