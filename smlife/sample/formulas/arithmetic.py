"""Operations and calls in a formula that do not wrap, whatever whole numbers they are given."""

import ast
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.numerics.alerts import in_turn

_OPERATORS = {
    ast.Pow: "pow",
    ast.Mult: "mul",
    ast.Add: "add",
    ast.Sub: "sub",
    ast.LShift: "lshift",
    ast.USub: "neg",
}
_FAILED = object()


@lru_cache(maxsize=1024)
def without_wrapping(code: str, spared: frozenset[str] = frozenset()) -> str:
    """The expression by way of ``FUNCTIONS``. The functions in ``spared`` are called as typed."""
    return ast.unparse(_Rewriter(spared).visit(ast.parse(code.strip(), mode="eval")))


class _Rewriter(ast.NodeTransformer):
    def __init__(self, spared: frozenset[str]) -> None:
        self._spared = spared

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        return _by_operator(node, [node.left, node.right])

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        return _by_operator(node, [node.operand])

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        own, first = node.func, [node.func]
        if isinstance(own, ast.Attribute):
            first = [ast.Name("_method"), own.value, ast.Constant(own.attr)]
        elif getattr(own, "id", None) in self._spared:
            return node
        return ast.Call(ast.Name("_guarded"), [*first, *node.args], node.keywords)


def _by_operator(node: ast.BinOp | ast.UnaryOp, operands: list[ast.expr]) -> ast.AST:
    if type(node.op) not in _OPERATORS:
        return node
    function = ast.Attribute(ast.Name("_operator"), _OPERATORS[type(node.op)])
    return ast.Call(ast.Name("_guarded"), [function, *operands], [])


def _guarded(function: Callable[..., object], /, *args: object, **kwargs: object) -> object:
    """With whole numbers read as floats, if the function wraps or fails on them.

    Where floats give other values, Python's unlimited integers decide which are right.
    """
    if not _is_whole([*args, *kwargs.values()]):
        return function(*args, **kwargs)

    def read_as(kind: type | None) -> object:
        with suppress(Exception):
            named = {name: _cast(own, kind) for name, own in kwargs.items()}
            return function(*(_cast(own, kind) for own in args), **named)
        return _FAILED

    own, floats = read_as(None), read_as(float)
    if own is _FAILED:
        return function(*args, **kwargs) if floats is _FAILED else floats
    if floats is _FAILED or not hasattr(own, "shape") or agree(_array(own), _array(floats)):
        return own
    if (exact := read_as(object)) is _FAILED:
        return floats if _array(own).dtype.kind == "f" else own
    return own if agree(_array(own), _array(exact)) else floats


def _method(owner: object, name: str, /, *args: object, **kwargs: object) -> object:
    return getattr(owner, name)(*args, **kwargs)


FUNCTIONS = {"_guarded": _guarded, "_method": _method, "_operator": operator}


def _is_whole(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_whole, value))
    types = value.dtypes if isinstance(value, pd.DataFrame) else [getattr(value, "dtype", None)]
    return any(getattr(own, "kind", None) in ("i", "u") for own in types)


def _cast(value: object, kind: type | None) -> object:
    if kind is None or not _is_whole(value):
        return value
    if isinstance(value, list | tuple):
        return type(value)(_cast(item, kind) for item in value)
    return value.astype(kind)  # type: ignore[attr-defined]


def _array(value: object) -> Array:
    with suppress(TypeError, ValueError, AttributeError):
        return np.asarray(value.astype(float))  # type: ignore[attr-defined]
    return np.asarray(value)


@in_turn()
def agree(one: Array, other: Array) -> bool:
    """Whether two values of a factor are the same but for rounding."""
    if one.shape != other.shape:
        return False
    if one.dtype.kind in "biuf" and other.dtype.kind in "biuf":
        return np.allclose(one, other, rtol=1e-9, atol=_typical(other) * 1e-12, equal_nan=True)
    return pd.DataFrame(one, dtype=object).equals(pd.DataFrame(other, dtype=object))


def _typical(values: Array) -> float:
    return float(np.median(np.abs(np.nan_to_num(values.flat[:100] * 1.0)))) if values.size else 0.0
