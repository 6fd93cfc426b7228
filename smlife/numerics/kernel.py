"""Runs expressions on arrays, as one straight list of NumPy calls."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from smlife.numerics import Array
from smlife.numerics.expression import Expr, in_order, multiply

Step = tuple[Callable[..., Any], int, int, int, tuple[int, ...]]


class Kernel:
    """A function from named arrays to the outputs' values, which broadcast as NumPy does.

    Overflow is part of the arithmetic: callers silence floating-point warnings.
    """

    def __init__(self, outputs: Sequence[Expr]) -> None:
        nodes = in_order(outputs)
        kept = set(outputs)
        last_use = {arg: node for node in nodes for arg in node.args}
        slots: dict[Expr, int] = {}
        spare: list[int] = []
        self._blank: list[Any] = []
        self._steps: list[Step] = []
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
                step = (node.operation.compute, slots[node], first, second, tuple(others))
                self._steps.append(step)
        self._inputs = {node.name: slots[node] for node in nodes if node.name is not None}
        self._outputs = [slots[output] for output in outputs]

    @property
    def inputs(self) -> set[str]:
        return set(self._inputs)

    def __call__(self, inputs: Mapping[str, Any]) -> list[Array]:
        return self._run(self._steps, inputs)

    def with_exact_zeros(self, inputs: Mapping[str, Any]) -> list[Array]:
        """As a call, but slower, and 0 times anything is 0.

        A term that has overflowed and carries no weight, such as a mixture component far past its
        support, then drops out of the derivatives as it does out of the value.
        """
        steps = [
            (_product_with_exact_zeros, *step[1:]) if step[0] is multiply.compute else step
            for step in self._steps
        ]
        return self._run(steps, inputs)

    def _run(self, steps: list[Step], inputs: Mapping[str, Any]) -> list[Array]:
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
    if np.isnan(product).any():
        return np.where((left == 0) | (right == 0), 0.0, product)
    return product


def as_table(outputs: Sequence[Array], count: int) -> Array:
    """Outputs that are scalars or columns of ``count`` values, side by side."""
    table = np.empty((count, len(outputs)))
    for k, output in enumerate(outputs):
        table[:, k : k + 1] = output
    return table
