"""Numbers of any size and sign: a coefficient, times factors, times the exponential of a sum.

Like factors and like terms cancel as symbols, which removes the 0 / 0 of (a**G - 1) / (a - 1).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from smlife.numerics.caching import cached_property
from smlife.numerics.expression import (
    ONE,
    ZERO,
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
from smlife.numerics.functions import flip, if_less, log_abs, log_failure, log_softplus, softplus
from smlife.numerics.printed.probes import varies
from smlife.numerics.special import product_with_exact_zeros

Counts = Mapping[Expr, float]

times = Operation("times", product_with_exact_zeros, lambda _, a, b: (b, a))
#: Keeps a parameter that may be 0 or negative in one piece, out of the reach of simplification.
whole = Operation("parameter", lambda x: x, lambda *_: (1,))


@dataclass(frozen=True)
class Scaled:
    coefficient: float = 1.0
    #: Expressions of unknown sign, each with its whole power.
    factors: Counts = field(default_factory=dict)
    #: The terms of the exponent, each with its multiple.
    exponent: Counts = field(default_factory=dict)

    @classmethod
    def exp(cls, exponent: Expr) -> Scaled:
        terms = _terms_of(exponent)
        if abs(terms.get(ONE, 0.0)) < 100:
            return cls(math.exp(terms.pop(ONE, 0.0)), {}, terms)
        return cls(1.0, {}, terms)

    @classmethod
    def of(cls, node: Expr) -> Scaled:
        """With its sign and size taken apart as far as they can be seen."""
        operation, args = node.operation, node.args
        if node.value is not None:
            return cls(node.value)
        if operation in (multiply, times):
            return cls.of(args[0]) * cls.of(args[1])
        if operation in _UNARY:
            return _UNARY[operation](args[0])
        terms = _terms_of(node)
        if not terms:
            return cls(0.0)
        sign = math.copysign(1.0, terms[_ordered(terms)[0]])
        return cls(sign, {_sum_of(_merged({}, terms, sign)): 1})

    def __mul__(self, other: Scaled) -> Scaled:
        if not (self.coefficient and other.coefficient):
            return Scaled(0.0)
        return Scaled(
            self.coefficient * other.coefficient,
            _merged(self.factors, other.factors),
            _merged(self.exponent, other.exponent),
        )

    def __pow__(self, power: int) -> Scaled:
        factors, exponent = (_merged({}, own, power) for own in (self.factors, self.exponent))
        with np.errstate(divide="ignore"):
            return Scaled(float(np.float64(self.coefficient) ** power), factors, exponent)

    def __truediv__(self, other: Scaled) -> Scaled:
        return self * other**-1

    def __neg__(self) -> Scaled:
        return self * Scaled(-1.0)

    @cached_property
    def in_time(self) -> Scaled:
        """The part that depends on the time."""
        factors, exponent = (
            {node: count for node, count in own.items() if varies(node)}
            for own in (self.factors, self.exponent)
        )
        return Scaled(1.0, factors, exponent)

    @cached_property
    def mantissa(self) -> Expr:
        """The sign and the factors. The number is this times exp(``size``)."""
        return constant(np.sign(self.coefficient)) * self._product

    @cached_property
    def size(self) -> Expr:
        return _sum_of(self.exponent) + log(abs(self.coefficient))

    @cached_property
    def log_size(self) -> Expr:
        """The log of its absolute value."""
        return log_abs(self._product) + self.size

    @cached_property
    def log(self) -> Expr:
        """NaN where it is negative."""
        return log(self.mantissa) + self.size

    @cached_property
    def plain(self) -> Expr:
        """As a float, which may overflow."""
        exponent = _sum_of(self.exponent)
        product = times if self.factors and varies(exponent) else multiply
        return multiply(self.coefficient, product(self._product, exp(exponent)))

    @cached_property
    def _product(self) -> Expr:
        powers = (
            node if self.factors[node] > 0 else reciprocal(node)
            for node in _ordered(self.factors)
            for _ in range(round(abs(self.factors[node])))
        )
        return reduce(multiply, powers, ONE)


UNIT = Scaled()


def either(left: Expr, right: Expr, then: Scaled, otherwise: Scaled) -> Scaled:
    """Two forms of one number, chosen by left < right. A factor that is 0 in one stays outside."""
    steady = [(own / own.in_time).factors for own in (then, otherwise)]
    powers = {node: max(own.get(node, 0) for own in steady) for node in {**steady[0], **steady[1]}}
    shared = Scaled(1.0, _merged({}, powers))
    then, otherwise = then / shared, otherwise / shared

    def chosen(one: Expr, other: Expr) -> Expr:
        return one if one is other else if_less(left, right, one, other)

    mantissa, size = chosen(then.mantissa, otherwise.mantissa), chosen(then.size, otherwise.size)
    return shared * Scaled.of(mantissa) * Scaled.exp(size)


def _merged(one: Counts, other: Counts, multiple: float = 1.0) -> dict[Expr, float]:
    total = {
        node: one.get(node, 0.0) + multiple * other.get(node, 0.0) for node in {**one, **other}
    }
    return {node: count for node, count in total.items() if count}


def _ordered(nodes: Iterable[Expr]) -> list[Expr]:
    return sorted(nodes, key=lambda node: node.fingerprint)


def _terms_of(node: Expr) -> dict[Expr, float]:
    operation, args = node.operation, node.args
    if node.value is not None:
        return {ONE: node.value} if node.value else {}
    if operation in (add, subtract):
        return _merged(_terms_of(args[0]), _terms_of(args[1]), 1 if operation is add else -1)
    if operation is negative:
        return _merged({}, _terms_of(args[0]), -1)
    for number, rest in (args, args[::-1]) if operation is multiply else ():
        if number.value is not None:
            return _merged({}, _terms_of(rest), number.value)
    return {node: 1.0}


def _sum_of(terms: Counts) -> Expr:
    return sum((multiply(terms[node], node) for node in _ordered(terms)), ZERO)


_UNARY: dict[Operation | None, Callable[[Expr], Scaled]] = {
    negative: lambda x: -Scaled.of(x),
    reciprocal: lambda x: Scaled.of(x) ** -1,
    exp: Scaled.exp,
    softplus: lambda x: Scaled.exp(log_softplus(x)),
    log_failure: lambda z: -Scaled.exp(flip(z)),
}
