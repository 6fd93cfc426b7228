"""The stand-in that a user's function is called on, and the functions that it understands."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from smlife.numerics.expression import Expr, Operation, in_order
from smlife.numerics.functions import gammaln
from smlife.numerics.printed.elementary import Exp, Log, Sine
from smlife.numerics.printed.probabilities import Beta, Cauchy, LowerGamma, Normal, UpperGamma
from smlife.numerics.printed.scaled import UNIT, Scaled
from smlife.numerics.printed.terms import DEEPEST, Known, Sum, Term

_LARGEST_PRODUCT, _MOST_STEPS = 8, 1500
# Depths at which the time is taken to lie already. From the last, no term is split at all.
_HEAD_STARTS = (0, 2, DEEPEST, 2 * DEEPEST - 1, 2 * DEEPEST + 1)
_gamma_sign = Operation("gammasgn", special.gammasgn, lambda *_: (0,), traceable=False)


class Formula(NDArrayOperatorsMixin):
    """Records the arithmetic that is done with it."""

    def __init__(self, term: Term) -> None:
        self.term = term

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__
        options.pop("out", None)
        if name.startswith(("less", "greater")) or name.endswith("equal"):
            raise TypeError("a formula cannot branch on a time or a parameter")
        if name not in FUNCTIONS or method != "__call__" or options:
            raise TypeError(f"{name} is not one of {', '.join(sorted(FUNCTIONS))}")
        return FUNCTIONS[name](*map(_as_formula, inputs))

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a time or a parameter")

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a formula cannot be put in an array, as np.where and scipy.stats do")


def log_of(function: Callable[..., Formula], arguments: Sequence[Scaled]) -> Expr:
    """The log of a function's value. An intricate one is followed less deep into its tails."""
    for depth in _HEAD_STARTS:
        terms = [Known(argument) for argument in arguments]
        terms[0].depth = depth
        with suppress(RecursionError):
            found = function(*map(Formula, terms)).term.value.log
            if depth == _HEAD_STARTS[-1] or len(in_order([found])) <= _MOST_STEPS:
                return found
    raise TypeError("it is nested too deeply")


def _as_formula(operand: Any) -> Formula:
    if isinstance(operand, Formula):
        return operand
    if not (isinstance(operand, Real) or np.shape(operand) == ()):
        raise TypeError(f"a formula takes single numbers, not {operand!r}")
    return Formula(Known(Scaled(float(operand))))


def _on_terms(function: Callable[..., Term]) -> Callable[..., Formula]:
    return lambda *operands: Formula(function(*(operand.term for operand in operands)))


def _sum(one: Term, other: Term) -> Term:
    """A 1 goes first, where the logarithm looks for it."""
    return Sum(other, one) if not other.varies and other.value == UNIT else Sum(one, other)


def _log(term: Term) -> Term:
    return term.parts[0] if isinstance(term, Exp) else Log(term)


def _power(base: Term, exponent: Term) -> Term:
    power = None if exponent.varies else exponent.value.plain.value
    if power is not None and power % 1 == 0 and abs(power) <= _LARGEST_PRODUCT:
        return base ** int(power)
    return Exp(exponent * _log(base))


def _gammaln(term: Term) -> Term:
    return Known(Scaled.of(gammaln(term.value.plain)))


def _gamma(term: Term) -> Term:
    sign = Scaled.of(_gamma_sign(term.value.plain))
    return Known(sign if term.value.factors or term.value.coefficient < 0 else UNIT) * Exp(
        _gammaln(term)
    )


def _with_steady_shapes(name: str, kind: Callable[..., Term]) -> Callable[..., Formula]:
    def checked(*terms: Term) -> Term:
        if any(shape.varies for shape in terms[:-1]):
            raise TypeError(f"only the last argument of {name} may depend on the time")
        return kind(*terms)

    return _on_terms(checked)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": _on_terms(_sum),
    "multiply": _on_terms(Term.__mul__),
    "divide": _on_terms(Term.__truediv__),
    "negative": _on_terms(Term.__neg__),
    "power": _on_terms(_power),
    "exp": _on_terms(Exp),
    "log": _on_terms(_log),
    "sin": _on_terms(Sine),
    "ndtr": _on_terms(Normal),
    "gamma": _on_terms(_gamma),
    "gammaln": _on_terms(_gammaln),
    "gammainc": _with_steady_shapes("gammainc", LowerGamma),
    "gammaincc": _with_steady_shapes("gammaincc", UpperGamma),
    "betainc": _with_steady_shapes("betainc", Beta),
    # The rest are written as a paper would, since nothing is lost by that.
    "positive": lambda x: x,
    "subtract": lambda x, y: x + -y,
    "reciprocal": lambda x: 1 / x,
    "square": lambda x: x * x,
    "sqrt": lambda x: x**0.5,
    "cbrt": lambda x: x ** (1 / 3),
    "expm1": lambda x: np.exp(x) - 1,
    "log1p": lambda x: np.log(1 + x),
    "log2": lambda x: np.log(x) / np.log(2),
    "log10": lambda x: np.log(x) / np.log(10),
    "logaddexp": lambda x, y: np.log(np.exp(x) + np.exp(y)),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "cos": lambda x: np.sin(np.pi / 2 - x),
    "tan": lambda x: np.sin(x) / np.cos(x),
    "arctan": lambda x: np.pi * (Formula(Cauchy(x.term)) - 0.5),
    "arcsin": lambda x: 2 * np.arctan(x / (1 + np.sqrt(1 - x * x))),
    "arccos": lambda x: 2 * np.arctan(np.sqrt((1 - x) / (1 + x))),
    "sinh": lambda x: np.expm1(2 * x) * np.exp(-x) / 2,
    "cosh": lambda x: (np.exp(x) + np.exp(-x)) / 2,
    "tanh": lambda x: np.expm1(2 * x) / (np.exp(2 * x) + 1),
    "arcsinh": lambda x: np.log(x + np.sqrt(1 + x * x)),
    "arccosh": lambda x: np.log(x + np.sqrt(x * x - 1)),
    "arctanh": lambda x: np.log((1 + x) / (1 - x)) / 2,
    "log_ndtr": lambda x: np.log(special.ndtr(x)),
    "erf": lambda x: 2 * special.ndtr(np.sqrt(2) * x) - 1,
    "erfc": lambda x: 2 * special.ndtr(-np.sqrt(2) * x),
    "betaln": lambda a, b: special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b),
    "beta": lambda a, b: np.exp(special.betaln(a, b)),
}
