"""Expression graphs: a formula recorded once, then differentiated and run on arrays.

Equal expressions are one object, so shared work is found by identity. Constants fold as the graph
is built, which is how a sub-model sheds the terms that its fixed values remove.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias
from zlib import crc32

import numpy as np

Operand: TypeAlias = "Expr | float"


class Operation:
    """An elementwise function with its partial derivatives.

    ``partials(result, *arguments)`` gives one expression per argument. ``shortcut(*arguments)``
    may return a simpler equivalent, or None. The compiled back end traces ``compute``, unless it is
    not ``traceable``.
    """

    by_name: ClassVar[dict[str, Operation]] = {}

    def __init__(
        self,
        name: str,
        compute: Callable[..., Any],
        partials: Callable[..., Sequence[Operand]] | None = None,
        shortcut: Callable[..., Expr | None] | None = None,
        traceable: bool = True,
    ) -> None:
        self.name, self.compute, self.partials, self.shortcut = name, compute, partials, shortcut
        self.fingerprint, self.traceable = crc32(name.encode()), traceable
        self.by_name[name] = self

    def __call__(self, *operands: Operand) -> Expr:
        args = tuple([arg if isinstance(arg, Expr) else constant(arg) for arg in operands])
        known = _known.get((self, args))
        if known is None:
            known = _known.setdefault((self, args), self._build(args))
        return known

    def _build(self, args: tuple[Expr, ...]) -> Expr:
        if all(arg.value is not None for arg in args):
            with np.errstate(all="ignore"):
                folded = self.compute(*(np.float64(arg.value) for arg in args))
            if not isinstance(folded, tuple):
                return constant(float(folded))
        simpler = self.shortcut(*args) if self.shortcut else None
        if simpler is not None:
            return simpler
        return Expr(hash((self.fingerprint, *(arg.fingerprint for arg in args))), self, args)

    def __reduce__(self) -> tuple[Any, ...]:
        return _operation_named, (self.name,)


class Expr:
    """A constant, a named input, or an operation on other expressions."""

    __slots__ = ("args", "fingerprint", "name", "operation", "value")
    # NumPy's numbers then leave arithmetic to the methods below.
    __array_ufunc__ = None

    def __init__(
        self,
        fingerprint: int,
        operation: Operation | None = None,
        args: tuple[Expr, ...] = (),
        value: float | None = None,
        name: str | None = None,
    ) -> None:
        # The fingerprint orders commutative operands alike in every process.
        self.fingerprint, self.operation, self.args = fingerprint, operation, args
        self.value, self.name = value, name

    def __add__(self, other: Operand) -> Expr:
        return add(self, other)

    def __sub__(self, other: Operand) -> Expr:
        return subtract(self, other)

    def __rsub__(self, other: Operand) -> Expr:
        return subtract(other, self)

    def __neg__(self) -> Expr:
        return negative(self)

    def __mul__(self, other: Operand) -> Expr:
        """A product. Two exponentials merge, so that neither can overflow alone."""
        other = as_expr(other)
        if other.operation is negative:
            return -(self * other.args[0])
        if self.operation is negative:
            return -(self.args[0] * other)
        if self.operation is exp and other.operation is exp:
            return exp(self.args[0] + other.args[0])
        return multiply(self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Operand) -> Expr:
        return self * reciprocal(other)

    def __rtruediv__(self, other: Operand) -> Expr:
        return reciprocal(self) * other

    def __pow__(self, exponent: Operand) -> Expr:
        power = as_expr(exponent)
        if power.value in (1, 2, 3, 4) and self.operation is not exp:
            return self if power.value == 1 else self * self ** (power - 1)
        return exp(power * log(self))

    def __rpow__(self, base: Operand) -> Expr:
        return exp(self * log(base))

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a time or a parameter")

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, since pickle would recurse as deep as the graph is.
        return from_steps, (as_steps(self),)


_known: dict[Any, Expr] = {}


def constant(value: float) -> Expr:
    value = float(value)
    known = _known.get(value)
    if known is None:
        known = _known.setdefault(value, Expr(crc32(value.hex().encode()), value=value))
    return known


def symbol(name: str) -> Expr:
    """The input of that name."""
    return _known.setdefault(name, Expr(crc32(name.encode()), name=name))


def as_expr(operand: Operand) -> Expr:
    return operand if isinstance(operand, Expr) else constant(operand)


def in_order(outputs: Iterable[Expr]) -> list[Expr]:
    """Every expression that the outputs need, each after its arguments."""
    done: dict[Expr, None] = {}
    pending = list(outputs)[::-1]
    while pending:
        waiting = [arg for arg in pending[-1].args if arg not in done]
        if waiting:
            pending.extend(waiting)
        else:
            done[pending.pop()] = None
    return list(done)


def substitute(outputs: Sequence[Expr], replacements: Mapping[Any, Any]) -> list[Expr]:
    """The same formulas with other inputs, or other operations."""
    rebuilt = dict(replacements)
    for node in in_order(outputs):
        if node not in rebuilt:
            operation = rebuilt.get(node.operation, node.operation)
            rebuilt[node] = operation(*(rebuilt[arg] for arg in node.args)) if operation else node
    return [rebuilt[output] for output in outputs]


def as_steps(expression: Expr) -> list[Any]:
    """Each step is a number, an input's name, or an operation and the places of its arguments."""
    places = {node: k for k, node in enumerate(in_order([expression]))}
    return [
        (node.operation.name, *(places[argument] for argument in node.args))
        if node.operation
        else node.name or node.value
        for node in places
    ]


def from_steps(steps: list[Any]) -> Expr:
    nodes: list[Expr] = []
    for step in steps:
        if isinstance(step, tuple):
            nodes.append(Operation.by_name[step[0]](*(nodes[k] for k in step[1:])))
        else:
            nodes.append(symbol(step) if isinstance(step, str) else constant(step))
    return nodes[-1]


def _operation_named(name: str) -> Operation:
    return Operation.by_name[name]


def _simpler_sum(left: Expr, right: Expr) -> Expr | None:
    for one, other in ((left, right), (right, left)):
        if one is ZERO or other.value == -np.inf:
            return other
        if one.operation is negative:
            return other - one.args[0]
    return add(right, left) if left.fingerprint > right.fingerprint else None


def _simpler_difference(left: Expr, right: Expr) -> Expr | None:
    if right is ZERO or left.value == -np.inf:
        return left
    if left is right:
        return ZERO
    if left is ZERO:
        return -right
    if right.operation is negative:
        return left + right.args[0]
    return -(left.args[0] + right) if left.operation is negative else None


def _simpler_product(left: Expr, right: Expr) -> Expr | None:
    for one, other in ((left, right), (right, left)):
        if one is ZERO:
            return ZERO
        if one.value in (1, -1):
            return other if one is ONE else -other
        if one.operation is negative:
            return -multiply(one.args[0], other)
    return multiply(right, left) if left.fingerprint > right.fingerprint else None


def _known_log(x: Expr) -> Expr | None:
    """log(x) without forming x, where x is visibly positive or 0."""
    if x.value is not None:
        return log(x) if x.value >= 0 else None
    if x.operation not in LOGS:
        return None
    return LOGS[x.operation](*x.args)


def _log_by_parts(combine: Callable[..., Expr]) -> Callable[..., Expr | None]:
    def rule(*args: Expr) -> Expr | None:
        logs = [_known_log(arg) for arg in args]
        return None if any(part is None for part in logs) else combine(*logs)

    return rule


def register_log(operation: Operation, from_logs: Callable[..., Expr]) -> None:
    """State the log of an operation on positive arguments, in terms of their logs."""
    LOGS[operation] = _log_by_parts(from_logs)


ZERO, ONE = constant(0.0), constant(1.0)

add: Operation = Operation("add", operator.add, lambda *_: (ONE, ONE), _simpler_sum)
subtract: Operation = Operation("subtract", operator.sub, lambda *_: (1, -1), _simpler_difference)
multiply: Operation = Operation("multiply", operator.mul, lambda _, a, b: (b, a), _simpler_product)
negative: Operation = Operation(
    "negative",
    operator.neg,
    lambda *_: (-1,),
    lambda x: x.args[0] if x.operation is negative else None,
)
reciprocal: Operation = Operation(
    "reciprocal",
    np.reciprocal,
    lambda y, _: (-multiply(y, y),),
    lambda x: exp(-x.args[0]) if x.operation is exp else None,
)
exp: Operation = Operation(
    "exp", np.exp, lambda y, _: (y,), lambda x: x.args[0] if x.operation is log else None
)
log: Operation = Operation("log", np.log, lambda _, x: (reciprocal(x),), _known_log)

LOGS: dict[Operation, Callable[..., Expr | None]] = {exp: lambda x: x}
register_log(multiply, add)
register_log(reciprocal, negative)
