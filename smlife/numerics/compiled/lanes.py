"""A stand-in for an array, which writes LLVM's vector instructions as NumPy code runs on it."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from functools import cache, wraps
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from smlife.numerics.special import patched

#: Rows in one vector. LLVM splits it over several registers, whose chains of steps then overlap.
WIDTH = 32
FLOATS, BITS, FLAGS = (f"<{WIDTH} x {kind}>" for kind in ("double", "i64", "i1"))

#: What each NumPy or scipy function does to lanes, by its name.
RULES: dict[str, Callable[..., Any]] = {}


class Code:
    """The body of one function, and the declarations and functions that it needs."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.needs: dict[str, None] = {}

    def emit(self, kind: str, instruction: str) -> Lanes:
        result = Lanes(self, kind, f"%v{len(self.lines)}")
        self.lines.append(f"{result.name} = {instruction}")
        return result

    def call(self, kind: str, function: str, *args: Lanes) -> Lanes:
        return self.emit(kind, f"call {kind} @{function}({', '.join(map(str, args))})")

    def intrinsic(self, kind: str, name: str, *args: Lanes) -> Lanes:
        self.needs[f"declare {kind} @llvm.{name}({', '.join(arg.kind for arg in args)})"] = None
        return self.call(kind, f"llvm.{name}", *args)

    def lanes(self, value: Any, kind: str = FLOATS) -> Lanes:
        """A number in every lane. Lanes pass through, as does the one in an array of objects."""
        value = value.item() if isinstance(value, np.ndarray) else value
        if isinstance(value, Lanes):
            return value
        if kind == FLOATS:
            return Lanes(self, kind, f"splat (double 0x{struct.pack('>d', value).hex()})")
        return Lanes(self, kind, f"splat ({'i64' if kind == BITS else 'i1'} {int(value)})")

    def label(self, name: str) -> str:
        self.lines += [f"br label %{name}", f"{name}:"]
        return f"%{name}"


class Lanes(NDArrayOperatorsMixin):
    """Floats, their bits, or flags. With a column of constants it gives a column of lanes."""

    def __init__(self, code: Code, kind: str, name: str) -> None:
        self.code, self.kind, self.name = code, kind, name

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("an operation cannot branch on its values; use np.where or patched")

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *inputs: Any) -> Any:
        if any(isinstance(value, np.ndarray) and value.ndim for value in inputs):
            boxed = (np.array(value, dtype=object) for value in inputs)
            return np.frompyfunc(ufunc, len(inputs), 1)(*boxed)
        return RULES[ufunc.__name__](*inputs)

    def __array_function__(self, function: Any, _: Any, args: Any, keywords: Any) -> Any:
        return RULES[function.__name__](*args, **keywords)

    def __getattr__(self, name: str) -> Callable[[], Lanes]:
        # On an array of objects, np.exp calls each one's method of that name.
        if name not in RULES:
            raise AttributeError(name)
        return lambda: RULES[name](self)

    def view(self, kind: str) -> Lanes:
        return self.code.emit(kind, f"bitcast {self} to {kind}")


def together(*values: Any) -> list[Lanes]:
    """With the plain numbers among them as lanes of the same kind."""
    first = next(value for value in values if isinstance(value, Lanes))
    return [first.code.lanes(value, first.kind) for value in values]


def subroutine(function: Callable[[Lanes], Lanes]) -> Callable[[Lanes], Lanes]:
    """Traced once and then called, which keeps the code short and quick to compile."""
    name = f"lanes.{function.__name__}"

    @cache
    def definitions() -> dict[str, None]:
        code = Code()
        result = function(Lanes(code, FLOATS, "%x"))
        head = f"define internal {FLOATS} @{name}({FLOATS} %x) nounwind {{"
        return code.needs | {"\n".join([head, *code.lines, f"ret {result}", "}"]): None}

    @wraps(function)
    def call(x: Lanes) -> Lanes:
        x.code.needs |= definitions()
        return x.code.call(FLOATS, name, x)

    return call


def multiply_add(*terms: Any) -> Lanes:
    """a b + c, rounded once where the processor can."""
    lanes = together(*terms)
    return lanes[0].code.intrinsic(FLOATS, f"fmuladd.v{WIDTH}f64", *lanes)


def any_of(flags: Lanes) -> Lanes:
    return flags.code.intrinsic("i1", f"vector.reduce.or.v{WIDTH}i1", flags)


def where(flags: Lanes, then: Any, otherwise: Any) -> Lanes:
    then, otherwise = flags.code.lanes(then), flags.code.lanes(otherwise)
    return flags.code.emit(then.kind, f"select {flags}, {then}, {otherwise}")


@patched.register
def _patched(
    flags: Lanes, values: Sequence[Any], compute: Callable[..., Sequence[Any]], *args: Any
) -> list[Lanes]:
    """The patch is skipped unless some lane needs it."""
    code, name = flags.code, f"patch{len(flags.code.lines)}"
    needed, old = any_of(flags), [code.lanes(value) for value in values]
    before = code.label(f"{name}.before")
    code.lines += [f"br {needed}, label %{name}, label %{name}.after", f"{name}:"]
    new = [where(flags, *pair) for pair in zip(compute(*args), old, strict=True)]
    end = code.label(f"{name}.end")
    code.label(f"{name}.after")
    return [
        code.emit(FLOATS, f"phi {FLOATS} [{kept.name}, {before}], [{changed.name}, {end}]")
        for kept, changed in zip(old, new, strict=True)
    ]


def _binary(on_floats: str, on_bits: str, gives: str | None = None) -> Callable[..., Lanes]:
    def rule(*operands: Any) -> Lanes:
        left, right = together(*operands)
        instruction = on_floats if left.kind == FLOATS else on_bits
        return left.code.emit(gives or left.kind, f"{instruction} {left}, {right.name}")

    return rule


RULES.update(
    add=_binary("fadd", "add"),
    subtract=_binary("fsub", "sub"),
    multiply=_binary("fmul", "mul"),
    divide=_binary("fdiv", "sdiv"),
    less=_binary("fcmp olt", "icmp slt", FLAGS),
    greater=_binary("fcmp ogt", "icmp sgt", FLAGS),
    greater_equal=_binary("fcmp oge", "icmp sge", FLAGS),
    equal=_binary("fcmp oeq", "icmp eq", FLAGS),
    not_equal=_binary("fcmp une", "icmp ne", FLAGS),
    bitwise_and=_binary("", "and"),
    bitwise_or=_binary("", "or"),
    bitwise_xor=_binary("", "xor"),
    left_shift=_binary("", "shl"),
    right_shift=_binary("", "lshr"),
    invert=lambda flags: flags ^ True,
    negative=lambda x: x.code.emit(FLOATS, f"fneg {x}"),
    absolute=lambda x: x.code.intrinsic(FLOATS, f"fabs.v{WIDTH}f64", x),
    sqrt=lambda x: x.code.intrinsic(FLOATS, f"sqrt.v{WIDTH}f64", x),
    reciprocal=lambda x: 1 / x,
    isnan=lambda x: x != x,
    sign=lambda x: where(x > 0, 1, where(x < 0, -1, x)),
    maximum=lambda x, y: where((x > y) | (x != x), x, y),
    minimum=lambda x, y: where((x < y) | (x != x), x, y),
    fmax=lambda x, y: where((x > y) | (y != y), x, y),
    fmin=lambda x, y: where((x < y) | (y != y), x, y),
    where=where,
    broadcast_arrays=lambda *values: values,
)
