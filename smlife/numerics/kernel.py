"""Runs expressions on arrays, as one straight list of NumPy calls or of compiled routines."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from smlife.numerics import Array
from smlife.numerics.back_end import compiled, program
from smlife.numerics.caching import cached_property
from smlife.numerics.expression import Expr, in_order, multiply
from smlife.numerics.special import product_with_exact_zeros

Step = tuple[Callable[..., Any], int, int, int, tuple[int, ...]]
# With fewer terms than this, NumPy is as quick as a call of the compiled back end.
_WORTH_COMPILING = 12
# Until it has freed a large block, glibc returns a kernel's arrays to the system after each call,
# and page faults then cost twice the arithmetic. This one is never touched, so it takes no memory.
np.empty(2**20)


class Kernel:
    """A function from named arrays to the outputs' values, which broadcast as NumPy does.

    Overflow is part of the arithmetic: callers silence floating-point warnings.
    """

    def __init__(self, outputs: Sequence[Expr]) -> None:
        self._outputs, self._nodes = outputs, in_order(outputs)
        self.inputs = {node.name for node in self._nodes if node.name is not None}

    def __call__(self, inputs: Mapping[str, Any]) -> list[Array]:
        return self._calls.run(self._calls.steps, inputs)

    def with_exact_zeros(self, inputs: Mapping[str, Any]) -> list[Array]:
        """As a call, but slower, and 0 times anything is 0.

        A term that has overflowed and carries no weight, such as a mixture component far past its
        support, then drops out of the derivatives as it does out of the value.
        """
        steps = [
            (_product_with_exact_zeros, *step[1:]) if step[0] is multiply.compute else step
            for step in self._calls.steps
        ]
        return self._calls.run(steps, inputs)

    def table(self, inputs: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
        """The outputs, each in that shape, stacked: a value, and then its derivatives, if any.

        Where the value is finite, the derivatives are those with exact zeros.
        """
        if self._program is not None:
            return self._program(inputs, shape)
        table = np.empty((len(self._outputs), *shape))
        for k, output in enumerate(self(inputs)):
            table[k] = output
        if len(table) > 1 and (undefined := np.isnan(table.sum(axis=0))).any():
            undefined &= np.isfinite(table[0])
            if undefined.any():
                cells = {k: np.broadcast_to(inputs[k], shape)[undefined] for k in self.inputs}
                for k, output in enumerate(self.with_exact_zeros(cells)):
                    table[k][undefined] = output
        return table

    @cached_property
    def _calls(self) -> "_Calls":
        return _Calls(self._outputs, self._nodes)

    @cached_property
    def _program(self) -> Any:
        if len(self._nodes) < _WORTH_COMPILING or not can_compile(self._nodes):
            return None
        return program("Table", self._outputs, self._nodes)


def can_compile(nodes: Iterable[Expr]) -> bool:
    operations = {node.operation for node in nodes}
    return all(one is None or one.traceable for one in operations) and compiled() is not None


class _Calls:
    def __init__(self, outputs: Sequence[Expr], nodes: Sequence[Expr]) -> None:
        kept = set(outputs)
        last_use = {arg: node for node in nodes for arg in node.args}
        slots: dict[Expr, int] = {}
        spare: list[int] = []
        self._blank: list[Any] = []
        self.steps: list[Step] = []
        for node in nodes:
            # Reusing a slot frees its array, which keeps the working set in the cache.
            spare += [
                slots[arg]
                for arg in dict.fromkeys(node.args)
                if arg.args and last_use[arg] is node and arg not in kept
            ]
            if node.args and spare:
                slots[node] = spare.pop()
            else:
                slots[node] = len(self._blank)
                self._blank.append(None if node.value is None else np.float64(node.value))
            if node.operation is not None:
                first, *others = (slots[arg] for arg in node.args)
                second = others.pop(0) if others else -1
                self.steps.append(
                    (node.operation.compute, slots[node], first, second, tuple(others))
                )
        self._inputs = {node.name: slots[node] for node in nodes if node.name is not None}
        self._outputs = [slots[output] for output in outputs]

    def run(self, steps: list[Step], inputs: Mapping[str, Any]) -> list[Array]:
        values = self._blank.copy()
        for name, slot in self._inputs.items():
            values[slot] = inputs[name]
        for compute, target, first, second, rest in steps:
            if second < 0:
                values[target] = compute(values[first])
            elif rest:
                values[target] = compute(values[first], values[second], *[values[k] for k in rest])
            else:
                values[target] = compute(values[first], values[second])
        return [values[slot] for slot in self._outputs]


def _product_with_exact_zeros(left: Array, right: Array) -> Array:
    product = left * right
    return product_with_exact_zeros(left, right) if np.isnan(product).any() else product


def as_table(outputs: Sequence[Array], count: int) -> Array:
    """Outputs that are scalars or columns of ``count`` values, side by side."""
    table = np.empty((count, len(outputs)))
    for k, output in enumerate(outputs):
        table[:, k : k + 1] = output
    return table
