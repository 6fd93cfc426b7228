"""The few functions on lanes that all special functions are written over.

The elementary ones are within two units in the last place. The rest are scipy's own, lane by lane.
"""

from collections.abc import Callable, Sequence
from math import factorial, inf, nan
from typing import Any, cast

import numpy as np

from smlife.numerics.compiled.lanes import (
    BITS,
    FLOATS,
    RULES,
    WIDTH,
    Lanes,
    any_of,
    multiply_add,
    subroutine,
    together,
    where,
)

# log 2 in two parts, of which the first times any exponent is exact.
_LOG_2_HEAD, _LOG_2_TAIL = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a float to a whole number, and leaves that number in its last bits.
_ROUNDER = 1.5 * 2**52
_FRACTION_BITS, _BIAS = 52, 1023
_SMALLEST_NORMAL = 2.0**-1022
_EXP_SERIES = [1 / factorial(k) for k in range(2, 14)]
_LOG_SERIES = [2 / k for k in range(3, 23, 2)]
# The Bernoulli numbers B2 to B14, which give trigamma's series from this argument on.
_BERNOULLI, _TRIGAMMA_SHIFT = [1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6], 12

#: The name in scipy.special.cython_special of each function that is called there.
FROM_SCIPY = ["psi", "gammaln", "log_ndtr", "ndtri_exp", "wrightomega"]
FROM_SCIPY += ["gammainc", "gammaincc", "gammaincinv", "gammainccinv"]


def _bits_of(value: float) -> int:
    return int(np.float64(value).view(np.int64))


def _polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """By Estrin's scheme, whose steps wait less for each other than Horner's."""
    terms: list[Lanes | float] = list(coefficients)
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [multiply_add(x, high, low) for low, high in pairs] + terms[len(terms) // 2 * 2 :]
        x = x * x
    return cast(Lanes, terms[0])


def _reduced(x: Lanes, lowest: float) -> tuple[Lanes, Lanes]:
    """The whole k and the expm1(r) for which x = k log 2 + r."""
    x = where(x < lowest, lowest, where(x > 710, 710, x))
    rounded = multiply_add(x, 1 / np.log(2), _ROUNDER)
    whole = rounded - _ROUNDER
    rest = multiply_add(whole, -_LOG_2_TAIL, multiply_add(whole, -_LOG_2_HEAD, x))
    grown = multiply_add(rest * rest, _polynomial(rest, _EXP_SERIES), rest)
    return rounded.view(BITS) - _bits_of(_ROUNDER), grown


def _two_to(biased: Lanes) -> Lanes:
    return (biased << _FRACTION_BITS).view(FLOATS)


@subroutine
def exp(x: Lanes) -> Lanes:
    exponent, grown = _reduced(x, -746)
    # In two factors, since 2**k alone may overflow or underflow where the result does not.
    both = exponent + 2 * _BIAS
    half = both >> 1
    return (grown + 1) * _two_to(half) * _two_to(both - half)


@subroutine
def expm1(x: Lanes) -> Lanes:
    exponent, grown = _reduced(x, -40)
    half = _two_to(exponent + (_BIAS - 1))
    return where(abs(x) < 1e-17, x, 2 * multiply_add(half, grown, half - 0.5))


@subroutine
def log(x: Lanes) -> Lanes:
    tiny = x < _SMALLEST_NORMAL
    bits = where(tiny, x * 2.0**54, x).view(BITS)
    # x = 2**k (1 + f), with 1 + f between sqrt(1 / 2) and sqrt(2).
    biased = (bits + (_bits_of(1.0) - _bits_of(0.5**0.5))) >> _FRACTION_BITS
    f = (bits - ((biased - _BIAS) << _FRACTION_BITS)).view(FLOATS) - 1
    k = (biased + _bits_of(_ROUNDER)).view(FLOATS) - _ROUNDER - where(tiny, _BIAS + 54, _BIAS)
    # log(1 + f) = 2 artanh(s) = f - s (f - series).
    s = f / (2 + f)
    series = s * s * _polynomial(s * s, _LOG_SERIES)
    result = multiply_add(k, _LOG_2_HEAD, f - multiply_add(s, f - series, k * -_LOG_2_TAIL))
    return where(x > 0, where(x < inf, result, x), where(x == 0, -inf, nan))


@subroutine
def log1p(x: Lanes) -> Lanes:
    total = 1 + x
    lost = (x - (total - 1)) / total
    return log(total) + where(lost == lost, lost, 0)


def _arcsinh(x: Lanes) -> Lanes:
    size = abs(x)
    near = log1p(size + x * x / (1 + np.sqrt(1 + x * x)))
    return np.sign(x) * where(size > 1e8, log(size) + np.log(2), near)


def _power(x: Lanes, exponent: Any) -> Lanes:
    if isinstance(exponent, Lanes):
        return exp(exponent * log(x))
    if exponent < 0:
        return 1 / _power(x, -exponent)
    return np.sqrt(x) if exponent == 0.5 else x if exponent == 1 else x * _power(x, exponent - 1)


@subroutine
def trigamma(x: Lanes) -> Lanes:
    """For x > 0."""
    small = 1 / (x + _TRIGAMMA_SHIFT)
    total = small * (1 + small * (0.5 + small * _polynomial(small * small, _BERNOULLI)))
    for k in reversed(range(_TRIGAMMA_SHIFT)):
        total = total + (x + k) ** -2
    return total


def _zeta(order: float, x: Lanes) -> Lanes:
    assert order == 2
    return trigamma(x)


def _from_scipy(name: str) -> Callable[..., Lanes]:
    def rule(*operands: Any) -> Lanes:
        args = together(*operands)
        code = args[0].code
        code.needs[_lane_by_lane(name, len(args))] = None
        varies = [arg != code.emit(FLOATS, _first_everywhere(arg)) for arg in args]
        return code.call(FLOATS, f"lanes.{name}", any_of(varies[0] | varies[-1]), *args)

    return rule


def _first_everywhere(x: Lanes) -> str:
    return f"shufflevector {x}, {FLOATS} poison, <{WIDTH} x i32> zeroinitializer"


def _lane_by_lane(name: str, arity: int) -> str:
    """One call serves all lanes unless an argument varies, as a shape seldom does."""
    each, newline = range(arity), "\n"
    return f"""
declare double @scipy.{name}({"double, " * arity} i32)
define internal {FLOATS} @lanes.{name}(i1 %varies, {", ".join(f"{FLOATS} %x{k}" for k in each)}) {{
entry:
  br label %loop
loop:
  %lane = phi i32 [0, %entry], [%next, %loop]
  %before = phi {FLOATS} [poison, %entry], [%found, %loop]
  {newline.join(f"%a{k} = extractelement {FLOATS} %x{k}, i32 %lane" for k in each)}
  %one = call double @scipy.{name}({"".join(f"double %a{k}, " for k in each)} i32 0)
  %found = insertelement {FLOATS} %before, double %one, i32 %lane
  %next = add i32 %lane, 1
  %left = icmp slt i32 %next, {WIDTH}
  %more = and i1 %left, %varies
  br i1 %more, label %loop, label %done
done:
  %first = shufflevector {FLOATS} %found, {FLOATS} poison, <{WIDTH} x i32> zeroinitializer
  %result = select i1 %varies, {FLOATS} %found, {FLOATS} %first
  ret {FLOATS} %result
}}"""


RULES.update(
    exp=exp, expm1=expm1, log=log, log1p=log1p, arcsinh=_arcsinh, power=_power, _zeta=_zeta
)
RULES.update({name: _from_scipy(name) for name in FROM_SCIPY})
