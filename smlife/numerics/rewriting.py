"""Rewrites a formula as papers print it into one that keeps its digits in both tails.

The log of a product is taken factor by factor, and 1 - exp(y) and its relatives become the
primitives that do not cancel. What no rule covers is computed as written.
"""

from functools import cache

import numpy as np

from smlife.numerics.expression import (
    ONE,
    Expr,
    Operation,
    add,
    constant,
    exp,
    log,
    multiply,
    negative,
    reciprocal,
    subtract,
)
from smlife.numerics.functions import (
    expit,
    expm1,
    flip,
    if_less,
    log1p,
    log_expm1_exp,
    log_exprel,
    log_failure,
    log_ndtr,
    log_softplus,
    logaddexp,
    softplus,
)

_log_abs = Operation("log_abs", lambda x: np.log(np.abs(x)), lambda _, x: (reciprocal(x),))
_SIGNS = {exp: 1, expit: 1, softplus: 1, log_failure: -1, log_ndtr: -1}


def stable_log(formula: Expr) -> Expr:
    """log |formula|."""
    return _size(_tidied(formula))


@cache
def _tidied(node: Expr) -> Expr:
    operation, args = node.operation, [_tidied(arg) for arg in node.args]
    if operation is None:
        return node
    if operation is log:
        return _size(args[0])
    if operation is log1p:
        return softplus(_size(args[0])) if _sign(args[0]) > 0 else _size(_plus_one(args[0]))
    if operation is logaddexp and any(arg.value == 0 for arg in args):
        return softplus(args[0] + args[1])
    if operation in (add, subtract):
        left, right = args[0], args[1] if operation is add else -args[1]
        for unit, rest in ((left, right), (right, left)):
            if unit.value in (1, -1):
                return unit * _plus_one(unit * rest)
    return operation(*args)


def _plus_one(term: Expr) -> Expr:
    if term.operation is expm1:
        return exp(term.args[0])
    return -expm1(_size(term)) if _sign(term) < 0 else ONE + term


@cache
def _sign(node: Expr) -> int:
    """1 or -1 where that is certain, and otherwise 0."""
    operation, signs = node.operation, [_sign(arg) for arg in node.args]
    if operation is None:
        return int(np.sign(node.value or 0))
    if operation in (reciprocal, expm1, negative):
        return -signs[0] if operation is negative else signs[0]
    if operation is multiply:
        return signs[0] * signs[1]
    if operation in (add, subtract):
        return signs[0] if signs[0] == (signs[1] if operation is add else -signs[1]) else 0
    return _SIGNS.get(operation, 0)


@cache
def _size(node: Expr) -> Expr:
    """log |node|, for a tidied node."""
    operation, args = node.operation, node.args
    if node.value is not None:
        return log(constant(abs(node.value)))
    if operation in (negative, reciprocal):
        return _size(args[0]) if operation is negative else -_size(args[0])
    if operation is multiply:
        return _size(args[0]) + _size(args[1])
    if operation in (add, subtract) and _sign(node):
        return _tidied(logaddexp(_size(args[0]), _size(args[1])))
    if operation is expm1:
        inner, sign = _size(args[0]), _sign(args[0])
        if not sign:
            return inner + log_exprel(args[0])
        return log_expm1_exp(inner) if sign > 0 else log_failure(inner)
    if operation is log_ndtr:
        return if_less(args[0], 0, log(-node), flip(log(-log_ndtr(-args[0]))))
    if operation is softplus:
        return log_softplus(args[0])
    if operation is log_failure:
        return flip(args[0])
    return log(node) if operation in (exp, expit) else _log_abs(node)
