"""Royston and Parmar's (2002) natural cubic spline g in log time.

Their basis is 1, x and v_j(x). Its columns are nearly collinear, so the unit-free values are the
coefficients of that basis made orthonormal over the knots, in order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from smlife.families.embedding import Embedding, Point
from smlife.families.family import Closure, Concave, Family, Variant
from smlife.families.knotted.knots import Knots, knotted_family
from smlife.families.law import Law, normal_law
from smlife.families.named.classical import LOG_LOGISTIC, LOG_NORMAL, WEIBULL
from smlife.families.parameters import FIRST_KNOT, Coefficient, Values
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.numerics.expression import ONE, ZERO, Expr, symbol
from smlife.numerics.functions import if_less, log_of_rise, log_saturation, log_softplus, minimum

_PER_WIDTH = symbol("one over the knots' range")


def _of_log_odds(g: Expr, log_slope: Expr) -> Law:
    z = log_softplus(g)
    return Law.from_cumhaz(z, log_slope + log_saturation(z))


class _Scale(NamedTuple):
    """What g is, the law that it gives, the effect that shifts it, and the family of a line."""

    meaning: str
    law: Callable[[Expr, Expr], Law]
    effect: str
    plain: Variant
    slope: Callable[[Mapping[str, Any]], Any]


SCALES = {
    "hazard": _Scale(
        "log cumulative hazard", Law.from_cumhaz, "ph", WEIBULL, lambda at: np.exp(at["shape"])
    ),
    "odds": _Scale(
        "log odds of failure", _of_log_odds, "po", LOG_LOGISTIC, lambda at: np.exp(at["shape"])
    ),
    "normal": _Scale(
        "probit of failure", normal_law, "probit", LOG_NORMAL, lambda at: np.exp(-at["sigma"])
    ),
}


@dataclass(frozen=True)
class Spline(Knots):
    """``times`` include the two boundary knots. Inside, u runs from 0 to 1 between those."""

    scale: str = "hazard"

    name = "RoystonParmar"
    noun = "knots"
    is_smooth = True

    @property
    def effect(self) -> str:
        return SCALES[self.scale].effect

    @property
    def plain(self) -> Variant:
        return SCALES[self.scale].plain

    @property
    def description(self) -> str:
        times = ", ".join(f"{time:.7g}" for time in self.times)
        return f"The {SCALES[self.scale].meaning} is a spline in log time with the knots {times}."

    @property
    def traits(self) -> list[str]:
        return [f"knots={len(self.times) - 2}", f"{self.scale} scale"]

    def family(self) -> Family:
        count, scale = len(self.times), SCALES[self.scale]

        def law(log_t: Expr, values: Values) -> Law:
            coefficients = [values[name] for name in _names(count)]
            g, slope = _height_and_slope(log_t - values[FIRST_KNOT.name], coefficients)
            return scale.law(g, log_of_rise(slope))

        return Family(
            self.name,
            (FIRST_KNOT, *_coefficients(count)),
            law,
            None,
            (knotted_family, (self,)),
            closures=(Closure(scale.effect, {}, _absorb_in_level),),
            concave=Concave((scale.effect, "aft") if count == 2 else (scale.effect,)),
        )

    @cached_property
    def inputs(self) -> Mapping[str, Any]:
        count, inverse = len(self.times), self._to_standard
        return {
            str(_PER_WIDTH.name): 1 / self._width,
            **{str(_knot(j).name): self._knots[j] for j in range(1, count - 1)},
            **{
                str(_entry(j, k).name): inverse[j, k] for k in range(1, count) for j in range(k + 1)
            },
        }

    @cached_property
    def steps(self) -> Mapping[str, float]:
        rows = self._to_standard / self._width ** np.r_[0, 1, [3] * (len(self.times) - 2)][:, None]
        rows[0] -= np.log(self.first) * rows[1]
        return dict(zip(_names(len(rows)), np.linalg.norm(rows, axis=1), strict=True))

    def from_plain(self, point: Mapping[str, Any], depth: float = 0.0) -> dict[str, Any]:
        rise = SCALES[self.scale].slope(point) * self._width
        return self._point(point["scale"], np.multiply.outer(self._knots, rise))

    def deepest_fall(self, links: Mapping[str, Array]) -> Array:
        heights = self.heights([links[name] for name in _names(len(self.times))], self.grid(20))
        return (np.maximum.accumulate(heights) - heights).max(axis=0)

    def falling(self, links: Mapping[str, Array], low: Any, high: Any) -> Array:
        """The slope is a parabola in each piece, so it is lowest at an end or at a vertex."""
        weights = np.stack(np.broadcast_arrays(*(links[k] for k in _names(len(self.times)))), -1)
        weights = (weights @ self._to_standard.T)[..., None, :]
        start, end, width = self._knots[:-1], self._knots[1:], np.diff(self._knots)

        def slope(u: Array) -> Array:
            return (_standard_slopes(u, self._knots) * weights).sum(axis=-1)

        left, middle, right = slope(start), slope(start + width / 2), slope(end)
        with np.errstate(all="ignore"):
            vertex = start + width * (0.5 + (left - right) / (4 * (left - 2 * middle + right)))
        low, high = (
            np.clip((x - links[FIRST_KNOT.name]) / self._width, 0, 1)[..., None]
            for x in (low, high)
        )
        tried = (np.clip(u, low, high) for u in (start, end, np.fmin(np.fmax(vertex, start), end)))
        return np.logical_or.reduce([(slope(u) < 0).any(axis=-1) for u in tried])

    @property
    def _held_by_plain(self) -> dict[str, float]:
        return dict.fromkeys(_names(len(self.times))[2:], 0.0)

    def _with_fewer(self, other: Spline) -> Iterator[Embedding]:
        # A line is the same whatever its two knots.
        last, own = len(self.times) - 1, _names(len(self.times))
        found = [0, last] if len(other.times) == 2 else self.positions_of(other)
        if found is None:
            return
        names, shift = _names(len(other.times)), np.log(self.first / other.first)
        renamed, held = {"gamma0": "gamma0", "gamma1": "gamma1"}, {}
        if (found[0], found[-1]) == (0, last):
            renamed |= {name: own[k + 1] for name, k in zip(names[2:], found[1:-1], strict=True)}
            held = {name: 0.0 for name in own if name not in renamed.values()}

        def rest(point: Point, _: float) -> Point:
            heights = other.heights([point[name] for name in names], self.places + shift)
            return self._point(point[FIRST_KNOT.name] + shift, heights)

        yield Embedding(other.variant, self.variant.fix(**held), renamed, rest)

    def heights(self, values: list[Any], x: Array) -> Array:
        """g at log times from the first knot, along a first axis."""
        return _standard_basis(x / self._width, self._knots) @ self._to_standard @ values

    def _point(self, first_knot: Any, heights: Array) -> dict[str, Any]:
        """The spline with these heights at the knots."""
        orthonormal = _standard_basis(self._knots, self._knots) @ self._to_standard
        values = orthonormal.T @ heights / len(heights)
        return {FIRST_KNOT.name: first_knot, **dict(zip(_names(len(heights)), values, strict=True))}

    @property
    def _width(self) -> np.float64:
        return np.float64(self.places[-1])

    @cached_property
    def _knots(self) -> Array:
        return self.places / self._width

    @cached_property
    def _to_standard(self) -> Array:
        """Triangular, from the unit-free values to the coefficients of 1, u and v_j(u)."""
        basis = _standard_basis(self._knots, self._knots)
        factor = np.linalg.qr(basis / np.sqrt(len(basis)), mode="r")
        factor *= np.sign(np.diag(factor))[:, None]
        return linalg.solve_triangular(factor, np.eye(len(basis)))


def _standard_basis(u: Array, knots: Array) -> Array:
    u, inner = u[..., None], knots[1:-1]
    past, early, late = (np.maximum(u - knot, 0.0) ** 3 for knot in (inner, 0.0, 1.0))
    return np.concatenate([np.ones_like(u), u, past - (1 - inner) * early - inner * late], axis=-1)


def _standard_slopes(u: Array, knots: Array) -> Array:
    """For u from 0 to 1."""
    u, inner = u[..., None], knots[1:-1]
    bends = 3 * (np.maximum(u - inner, 0.0) ** 2 - (1 - inner) * u * u)
    return np.concatenate([np.zeros_like(u), np.ones_like(u), bends], axis=-1)


def _names(count: int) -> list[str]:
    return [f"gamma{j}" for j in range(count)]


def _knot(j: int) -> Expr:
    return symbol(f"knot {j}")


def _entry(j: int, k: int) -> Expr:
    """Of ``Spline._to_standard``."""
    return symbol(f"basis entry {j} {k}") if k else ONE


def _height_and_slope(x: Expr, coefficients: list[Expr]) -> tuple[Expr, Expr]:
    """Beyond the boundary knots g is written as a line, where its cubes would cancel."""
    u = x * _PER_WIDTH
    inside = if_less(u, 0, 0, minimum(u, 1))
    heights, slopes = [ONE, inside], [ZERO, ONE]
    for j in range(1, len(coefficients) - 1):
        past, share = if_less(inside, _knot(j), 0, inside - _knot(j)), 1 - _knot(j)
        heights.append(past**3 - share * inside**3)
        slopes.append(3 * (past**2 - share * inside**2))

    def combined(columns: list[Expr]) -> Expr:
        orthonormal = (
            sum((_entry(j, k) * columns[j] for j in range(k + 1)), ZERO)
            for k in range(len(columns))
        )
        return sum((c * column for c, column in zip(coefficients, orthonormal, strict=True)), ZERO)

    slope = combined(slopes)
    return combined(heights) + (u - inside) * slope, slope * _PER_WIDTH


@cache
def _coefficients(count: int) -> list[Coefficient]:
    names = _names(count)

    def multiples(j: int) -> dict[str, Expr]:
        unit = _PER_WIDTH ** (1 if j == 1 else 3) if j else ONE
        return {names[k]: _entry(j, k) * unit for k in range(j, count)}

    level = Coefficient(names[0], "real", multiples=multiples(0), slope=multiples(1))
    return [
        level,
        *(Coefficient(names[j], "real", multiples=multiples(j)) for j in range(1, count)),
    ]


def _absorb_in_level(values: Values, shift: Expr) -> Values:
    return {"gamma0": values["gamma0"] + shift}
