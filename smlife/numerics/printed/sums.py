"""Adds scaled numbers, and says how large the parts are that may cancel."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from smlife.numerics import Array
from smlife.numerics.expression import ZERO, Expr, Operation, in_order, multiply
from smlife.numerics.functions import if_less, log_abs, log_exprel, logaddexp, softplus
from smlife.numerics.printed.probes import probed, varies
from smlife.numerics.printed.scaled import UNIT, Scaled, either, whole

# An identity holds to this share of its terms at every draw.
_ROUNDING = 1e-12
_LOWEST = -1e300

# Any level gives the same sum, so it has no derivative. Where a part is undefined it is inf.
_level = Operation(
    "level", lambda x, y: np.fmin(np.maximum(np.maximum(x, y), _LOWEST), np.inf), lambda *_: (0, 0)
)
# Only a factor at 0 can meet this cap.
_capped_exp = Operation("capped_exp", lambda x: np.exp(np.minimum(x, 700.0)), lambda y, _: (y,))
# Parts that cancel in full leave their size, which far out in a tail is all that matters.
_never_nil = Operation(
    "never_nil",
    lambda x, level: np.where((x == 0) & (level > _LOWEST), 1e-30, x),
    lambda *_: (1, 0),
)


class Total(NamedTuple):
    value: Scaled
    #: The log size of the largest part; None if no digit can be lost.
    level: Expr | None


def best_of(totals: Sequence[Total]) -> Scaled:
    """At each point, that form of one sum which has the smallest parts."""
    value, level = totals[0]
    for other in totals[1:]:
        assert level is not None and other.level is not None
        value = either(other.level, level, other.value, value)
        level = -_level(-other.level, -level)
    return value


def total(parts: Sequence[Scaled]) -> Total:
    """Parts that have the same course in time are joined first."""
    courses = [part.in_time for part in parts]
    joined = [
        course * steady_sum([part / course for part in parts if part.in_time == course])
        for k, course in enumerate(courses)
        if course not in courses[:k]
    ]
    return _added([part for part in joined if part.coefficient])


def steady_sum(parts: Sequence[Scaled]) -> Scaled:
    """For parts that do not depend on the time. It knows 1 - (1 - a) for a."""
    parts = [part for part in parts if part.coefficient]
    if len(parts) < 2:
        return parts[0] if parts else Scaled(0.0)
    values = probed([part.plain for part in parts])[..., 0]
    defined = np.asarray(np.isfinite(values).all(axis=0))
    found, sizes = values[:, defined].sum(axis=0), np.abs(values[:, defined]).sum(axis=0)
    if defined.any() and np.all(np.abs(found) <= _ROUNDING * sizes):
        return Scaled(0.0)
    shared = _shared(parts)
    if all(not ((part / shared).factors or (part / shared).exponent) for part in parts):
        return shared * Scaled(sum(part.coefficient for part in parts))
    if (product := _as_product(parts, found, sizes, defined)) is not None:
        return product
    first, second, *others = (part / shared for part in parts)
    if not (others or first.factors or second.factors) and first.mantissa is -second.mantissa:
        gap = (first / second).size
        return -shared * second * Scaled.of(gap) * Scaled.exp(log_exprel(gap))
    return _added(parts).value


def _as_product(parts: Sequence[Scaled], found: Array, sizes: Array, at: Array) -> Scaled | None:
    """The sum as whole powers of the parts' own ingredients, if it is that at every draw."""
    nodes = in_order([part.plain for part in parts])
    kept_whole = [node for node in nodes if node.operation is whole]
    factors = [*kept_whole, *(node for part in parts for node in part.factors)]
    terms = [node for node in nodes if node.name and node not in in_order(kept_whole)]
    terms += [node for part in parts for node in part.exponent]
    pieces = [*map(Scaled.exp, terms), *(Scaled(1.0, {node: 1}) for node in factors)]
    # An identity in a piece that has branches could end where the draws do.
    pieces = [piece for piece in pieces if _is_analytic(piece.plain)] + list(parts)
    logs = probed([ZERO + 1, *(piece.log_size for piece in pieces)])[:, at, 0]
    if at.sum() < len(at) / 2 or not (found.all() and np.isfinite(logs).all()):
        return None
    kept = [0]
    for k in range(1, len(logs)):
        kept += [k] if np.linalg.matrix_rank(logs[[*kept, k]], 1e-9) > len(kept) else []
    powers = np.linalg.lstsq(logs[kept].T, np.log(np.abs(found)))[0][1:].round().clip(-8, 8)
    product = UNIT
    for k, power in zip(kept[1:], powers, strict=True):
        product *= pieces[k - 1] ** int(power)
    values = probed([product.plain])[0, at, 0]
    coefficient = float(np.median(found / values))
    if abs(coefficient - round(coefficient)) < _ROUNDING * abs(coefficient):
        coefficient = float(round(coefficient))
    holds = np.all(np.abs(found - coefficient * values) <= _ROUNDING * sizes)
    return product * Scaled(coefficient) if holds else None


def _is_analytic(node: Expr) -> bool:
    return all(step.operation not in (_level, if_less) for step in in_order([node]))


def _shared(parts: Sequence[Scaled]) -> Scaled:
    def common(counts: list[dict[Expr, float]]) -> dict[Expr, float]:
        return {
            node: min((own[node] for own in counts), key=abs)
            for node in counts[0]
            if all(own.get(node, 0) * counts[0][node] > 0 for own in counts)
        }

    factors, exponents = ([dict(getattr(p, k)) for p in parts] for k in ("factors", "exponent"))
    return Scaled(1.0, common(factors), common(exponents))


def _added(parts: Sequence[Scaled]) -> Total:
    if len(parts) < 2:
        return Total(parts[0] if parts else Scaled(0.0), None)
    shared = _shared(parts)
    rests = [part / shared for part in parts]
    if all(not rest.factors and rest.mantissa is rests[0].mantissa for rest in rests):
        size = reduce(_log_sum, (rest.size for rest in rests))
        return Total(shared * Scaled.of(rests[0].mantissa) * Scaled.exp(size), None)
    level = reduce(_level, (rest.log_size for rest in rests))
    shares = (multiply(rest.mantissa, _capped_exp(rest.size - level)) for rest in rests)
    left = sum(shares, ZERO)
    value = (
        shared * Scaled.of(_never_nil(left, level) if varies(level) else left) * Scaled.exp(level)
    )
    return Total(value, level + log_abs(shared.mantissa) + shared.size)


def _log_sum(one: Expr, other: Expr) -> Expr:
    return softplus(one + other) if ZERO in (one, other) else logaddexp(one, other)
