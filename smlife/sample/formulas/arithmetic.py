"""Products and powers in a formula that do not wrap, whatever type their operands come in."""

import ast
import operator
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np


def _widened(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """In 64 bits where those hold the result, and otherwise in floats."""
    kinds = [getattr(getattr(item, "dtype", None), "kind", type(item)) for item in (left, right)]
    if kinds == [int, int] or not set(kinds) <= {"i", "u", int}:
        return operation(left, right)

    def in_type(kind: type) -> Any:
        return operation(*(k if type(k) is int else k.astype(kind) for k in (left, right)))

    floats = in_type(float)
    return in_type(np.int64) if np.all((abs(floats) < 2.0**62) & (floats % 1 == 0)) else floats


FUNCTIONS = {"_power": partial(_widened, operator.pow), "_times": partial(_widened, operator.mul)}


class _Rewriter(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        name = {ast.Pow: "_power", ast.Mult: "_times"}.get(type(node.op))
        return ast.Call(ast.Name(name), [node.left, node.right], []) if name else node


@lru_cache(maxsize=1024)
def without_wrapping(code: str) -> str:
    """The expression with calls of ``FUNCTIONS`` for its products and powers."""
    return ast.unparse(_Rewriter().visit(ast.parse(code.strip(), mode="eval")))
