"""Expressions as programs for the interpreter: tables of values, and sums over rows."""

from collections.abc import Collection, Mapping, Sequence
from ctypes import addressof, c_char
from typing import Any

import numpy as np

from smlife.numerics import Array
from smlife.numerics.compiled import routines
from smlife.numerics.compiled.routines import SLOT_BYTES
from smlife.numerics.expression import ZERO, Expr, in_order, multiply
from smlife.numerics.special import product_with_exact_zeros


def _address(array: Array) -> int:
    """Of one that is new and not empty. ``array.ctypes`` takes longer than many programs."""
    return addressof(c_char.from_buffer(array.data))


class _Assembler:
    """Lays out ``nodes`` in their order. A slot is used again once its value is spent."""

    def __init__(self, nodes: Sequence[Expr], kept: Collection[Expr]) -> None:
        self.words: list[int] = []
        self.slots: dict[Expr, list[int]] = {}
        self.bytes = 0
        self._spare: list[int] = []
        self._last_use = {arg: node for node in nodes for arg in node.args if arg not in kept}

    def place(self, node: Expr, routine: int, operand: int) -> None:
        self.slots[node] = [self._slot()]
        self.words += routine, self.slots[node][0], operand

    def compute(self, node: Expr, exact_zeros: bool) -> None:
        if node.operation is None:
            self.place(node, routines.constant(), np.float64(node.value).view(np.int64).item())
            return
        compute, slots = node.operation.compute, self.slots
        if exact_zeros and node.operation is multiply:
            compute = product_with_exact_zeros
        args = [slots[arg] for arg in node.args]
        routine, width = routines.computing(compute, tuple(map(len, args)))
        self.words.append(routine)
        for arg, own in zip(node.args, args, strict=True):
            self.words += own
            if self._last_use.get(arg) is node:
                del self._last_use[arg]
                self._spare += own
        slots[node] = [self._slot()] if width == 1 else [self._slot() for _ in range(width)]
        self.words += slots[node]

    def _slot(self) -> int:
        if self._spare:
            return self._spare.pop()
        self.bytes += SLOT_BYTES
        return self.bytes - SLOT_BYTES


class _Program:
    def __init__(self, assembler: _Assembler) -> None:
        self._words = np.array([*assembler.words, 0], dtype=np.int64)
        self._address, self._interpreter = self._words.ctypes.data, routines.interpreter()
        # One more slot lets the interpreter align them.
        self._floats = (assembler.bytes + SLOT_BYTES) // 8

    def _run(self, *columns_rows_points_and_sums: int) -> None:
        scratch = np.empty(self._floats)
        self._interpreter(self._address, _address(scratch), *columns_rows_points_and_sums)


class Table(_Program):
    """Every output in every cell. After the first output, 0 times anything is 0."""

    def __init__(self, outputs: Sequence[Expr], nodes: Sequence[Expr]) -> None:
        assembler, plain = (
            _Assembler(nodes, set(outputs)),
            set(nodes[: nodes.index(outputs[0]) + 1]),
        )
        self._inputs: list[str] = []
        for node in nodes:
            if node.name is None:
                assembler.compute(node, node not in plain)
            else:
                assembler.place(node, routines.reading(False), len(self._inputs))
                self._inputs.append(node.name)
        for column, output in enumerate(outputs, len(self._inputs)):
            assembler.words += routines.writing(), *assembler.slots[output], column
        super().__init__(assembler)
        # Each column's address and stride, from the cells' address, one column's bytes, and 1.
        count = len(self._inputs) + len(outputs)
        self._layout = np.array([[[1, k, 0], [0, 0, 8]] for k in range(count)], dtype=np.int64)

    def __call__(self, inputs: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
        cells = np.empty((len(self._layout), *shape))
        for k, name in enumerate(self._inputs):
            cells[k] = inputs[name]
        if cells.size:
            size = cells.size // len(cells)
            columns = self._layout @ (_address(cells), 8 * size, 1)
            self._run(_address(columns), 0, 0, size, 1, 0, 0, 0, 0)
        return cells[len(self._inputs) :]


class Sums(_Program):
    """For each point, the sum over rows of the product of each pair of expressions.

    An input is one of the point's ``coordinates``, or is given by ``definitions``, or else is a
    column. The second of each pair must vanish with the column ``weight``. After the first pair,
    0 times anything is 0.
    """

    def __init__(
        self,
        pairs: Sequence[tuple[Expr, Expr]],
        coordinates: Sequence[Expr],
        definitions: Mapping[Expr, Expr],
        weight: Expr,
    ) -> None:
        factors = [factor for pair in pairs for factor in pair]
        nodes = in_order(factors)
        plain = set(nodes[: nodes.index(factors[0]) + 1])
        defined = [definitions[node] for node in nodes if node in definitions]
        ahead = in_order(defined)
        plain.update(ahead)
        nodes = list(dict.fromkeys(ahead + nodes))
        assembler = _Assembler(nodes, {*factors, *defined, *definitions})
        self.columns: list[str] = []
        for node in nodes:
            if node.name is None:
                assembler.compute(node, node not in plain)
            elif node in definitions:
                assembler.slots[node] = assembler.slots[definitions[node]]
            elif node in coordinates:
                assembler.place(node, routines.coordinate(), coordinates.index(node))
            else:
                assembler.place(node, routines.reading(node is weight), len(self.columns))
                self.columns.append(node.name)
        summing, slots = routines.summing(), assembler.slots
        for k, (left, right) in enumerate(pairs):
            if left is not ZERO:
                assembler.words += summing, *slots[left], *slots[right], k
        super().__init__(assembler)
        self.count, self.steps = len(pairs), len(nodes) + len(pairs)

    def __call__(self, columns: "Columns", points: Array, rows: range) -> Array:
        """``points`` is contiguous, with a row for each."""
        return self._sums(points, columns.address, 0, rows.start, rows.stop)

    def on_samples(self, columns: "SampleColumns", points: Array, owner: Array) -> Array:
        """Each point on all the rows of its own sample, which has some."""
        places = columns.places.take(owner if len(owner) else [0], axis=0)
        return self._sums(points, _address(places) + 8, places.strides[0], 0, 0)

    def _sums(self, points: Array, *columns_and_rows: int) -> Array:
        sums = np.zeros((len(points), self.count))
        if len(points):
            place = points.ctypes.data, 8 * points.shape[1], _address(sums), 8 * self.count
            self._run(*columns_and_rows, len(points), *place)
        return sums


class Columns:
    """Where a program finds each of its columns: an array over the rows, or one number."""

    def __init__(self, columns: Sequence[Any]) -> None:
        arrays = (np.atleast_1d(np.asarray(column, dtype=float)) for column in columns)
        self._arrays = [a if a.strides[0] in (0, 8) else a.copy() for a in arrays]
        places = [(a.ctypes.data, a.strides[0] * (len(a) > 1)) for a in self._arrays]
        self._places = np.array(places, dtype=np.int64)
        self.address = self._places.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        return Columns, (self._arrays,)


class SampleColumns:
    """The same for several samples: samples by rows, or by 1, or one number for all."""

    def __init__(self, columns: Sequence[Array], lengths: Array) -> None:
        self._arrays = [np.atleast_2d(np.asarray(column, dtype=float)) for column in columns]
        firsts = [word for a in self._arrays for word in (a.ctypes.data, 8 * (a.shape[1] > 1))]
        steps = [word for a in self._arrays for word in (a.strides[0] * (len(a) > 1), 0)]
        places = firsts + np.arange(len(lengths))[:, None] * steps
        self.places = np.column_stack([lengths, places]).astype(np.int64)
