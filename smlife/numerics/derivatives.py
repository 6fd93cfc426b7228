"""Exact first and second derivatives of an expression, as expressions.

One backward sweep yields the gradient and the Hessian together, by edge pushing (Gower and Mello,
2012): only the pairs of terms that really interact cost anything.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from smlife.numerics import Array
from smlife.numerics.expression import (
    ONE,
    ZERO,
    Expr,
    Operation,
    as_expr,
    in_order,
    multiply,
    substitute,
    symbol,
)

Partials = list[tuple[Expr, Expr]]


def gradient(output: Expr, variables: Sequence[Expr]) -> list[Expr]:
    """The derivative of ``output`` in each variable."""
    return _sweep(output, variables, None)


def gradient_and_hessian(output: Expr, variables: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """The gradient, and the upper triangle of the Hessian row by row."""
    curvature = _Curvature()
    first = _sweep(output, variables, curvature)
    pairs = combinations_with_replacement(variables, 2)
    return first, [curvature.weights[one].get(other, ZERO) for one, other in pairs]


@cache
def places_in_triangle(size: int) -> Array:
    """For each entry of a symmetric matrix, its place in the upper triangle listed row by row."""
    places, (upper, lower) = np.empty((size, size), dtype=int), np.triu_indices(size)
    places[upper, lower] = places[lower, upper] = np.arange(len(upper))
    return places


class _Curvature:
    """Second derivatives of the output in the terms that the sweep has reached."""

    def __init__(self) -> None:
        self.weights: defaultdict[Expr, dict[Expr, Expr]] = defaultdict(dict)

    def add(self, one: Expr, other: Expr, weight: Expr, mirrored: bool) -> None:
        """``mirrored`` says that the pair occurs in both orders, which doubles a diagonal."""
        if weight is not ZERO:
            if mirrored and one is other:
                weight = 2 * weight
            total = self.weights[one].get(other, ZERO) + weight
            self.weights[one][other] = self.weights[other][one] = total

    def push(self, node: Expr, partials: Partials) -> None:
        """Hand a term's second derivatives down to its arguments."""
        weights = self.weights.pop(node, {})
        own = weights.pop(node, ZERO)
        for other, weight in weights.items():
            del self.weights[other][node]
            for arg, partial in partials:
                self.add(arg, other, multiply(partial, weight), mirrored=True)
        for i, j in combinations_with_replacement(range(len(partials)), 2):
            weight = multiply(partials[i][1], multiply(partials[j][1], own))
            self.add(partials[i][0], partials[j][0], weight, mirrored=i != j)


def _sweep(output: Expr, variables: Sequence[Expr], curvature: _Curvature | None) -> list[Expr]:
    nodes = in_order([output])
    active = set(variables)
    for node in nodes:
        if not active.isdisjoint(node.args):
            active.add(node)
    adjoints = {output: ONE}
    for node in reversed(nodes):
        if node.operation is None or node not in active or node not in adjoints:
            continue
        if node.operation.partials is None:
            raise NotImplementedError(f"{node.operation.name} has no derivative")
        args = node.args
        slopes = [as_expr(slope) for slope in node.operation.partials(node, *args)]
        live = [i for i, arg in enumerate(args) if arg in active and slopes[i] is not ZERO]
        for i in live:
            adjoints[args[i]] = adjoints.get(args[i], ZERO) + multiply(adjoints[node], slopes[i])
        if curvature is not None:
            curvature.push(node, [(args[i], slopes[i]) for i in live])
            for i, j in combinations_with_replacement(live, 2):
                bend = multiply(adjoints[node], _second_partial(node, i, j))
                curvature.add(args[i], args[j], bend, mirrored=i != j)
    return [adjoints.get(variable, ZERO) for variable in variables]


@cache
def _second_partial(node: Expr, i: int, j: int) -> Expr:
    assert node.operation is not None
    placeholders, rule = _second_rule(node.operation, len(node.args), i, j)
    if rule.value is not None:
        return rule
    return substitute([rule], dict(zip(placeholders, node.args, strict=True)))[0]


@cache
def _second_rule(operation: Operation, arity: int, i: int, j: int) -> tuple[list[Expr], Expr]:
    assert operation.partials is not None
    placeholders = [symbol(f"argument {k}") for k in range(arity)]
    first = operation.partials(operation(*placeholders), *placeholders)[i]
    return placeholders, gradient(as_expr(first), [placeholders[j]])[0]
