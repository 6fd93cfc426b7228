"""A family's law on arrays of times and of unit-free values on the link scale."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from smlife.families.custom import with_own_parts
from smlife.families.family import Family, Variant
from smlife.families.frailty import SCORE, VARIANCE, reads_score
from smlife.families.knotted.knots import pieces_of
from smlife.families.law import Law
from smlife.families.own.lost_tails import with_tails_continued
from smlife.families.parameters import to_paper, to_unit_free
from smlife.numerics import Array, special
from smlife.numerics.caching import cached_property
from smlife.numerics.derivatives import gradient
from smlife.numerics.expression import Expr, constant, symbol
from smlife.numerics.functions import if_less, log1mexp
from smlife.numerics.interpolation import interpolated
from smlife.numerics.kernel import Kernel
from smlife.numerics.peaks import Rule, about_peaks, without_idle
from smlife.numerics.special import LOG_HALF, LOG_SQRT_2PI, is_level

ARGUMENT = symbol("argument")
_BLOCK, _AVERAGED_AT_ONCE, _FEWEST_ALIKE = 16384, 1024, 40
_NEAR_ONE = np.log(0.99)
#: The tail that the density is divided by in each rate.
_RATIOS = {"log_hazard": "log_sf", "log_reversed_hazard": "log_cdf"}
#: Where the law is defined, these are NaN only as inf - inf, once a tail has overflowed.
_VANISHING = ("log_density", "log_reversed_hazard")
# A small probability with `given` is the difference of two averages, and needs all their digits.
_MARGINAL = Rule(settled=1e-8)
# A narrow component is a second peak, far from where the nodes are densest.
_MARGINAL_OF_PARTS = _MARGINAL._replace(most=1536)


def _exact_near_one(own: Expr, other: Expr) -> Expr:
    return if_less(other, LOG_HALF, log1mexp(other), own)


#: Densities and hazards are those of log t.
QUANTITIES: dict[str, Callable[[Law], Expr]] = {
    "log_density": lambda law: law.log_density,
    "log_cdf": lambda law: _exact_near_one(law.lower.log_probability, law.upper.log_probability),
    "log_sf": lambda law: _exact_near_one(law.upper.log_probability, law.lower.log_probability),
    "log_cumhaz": lambda law: law.upper.log_cumhaz,
    "log_hazard": lambda law: law.upper.log_hazard,
    "log_reversed_hazard": lambda law: law.lower.log_hazard,
}
#: In an integrand a probability need not keep its digits near 1, which takes the other tail too.
_INTEGRANDS: dict[str, Callable[[Law], Expr]] = {
    "plain log_cdf": lambda law: law.lower.log_probability,
    "plain log_sf": lambda law: law.upper.log_probability,
}


class Evaluator:
    def __init__(self, family: Family, structural: frozenset[tuple[str, float]]) -> None:
        self.family = family
        self.values = {
            item.name: item.unit_free_link.natural_expr(symbol(item.name))
            for item in family.parameters
        } | {name: constant(value) for name, value in structural}
        self._kernels: dict[str, Kernel] = {}
        self._constants = {**pieces_of(family).inputs, SCORE: np.float64(0.0)}

    @cached_property
    def law(self) -> Law:
        return self.family.law(ARGUMENT, self.values)

    @cached_property
    def _law_for_values(self) -> Law:
        return with_own_parts(self.family, with_tails_continued).law(ARGUMENT, self.values)

    def __call__(self, quantity: str, log_t: Array | float, links: Mapping[str, Array]) -> Array:
        """One of ``QUANTITIES`` at finite log times."""
        if quantity not in self._kernels:
            self._kernels[quantity] = Kernel(
                [(QUANTITIES | _INTEGRANDS)[quantity](self._law_for_values)]
            )
        found = _run(self._kernels[quantity], log_t, {**self._constants, **links})
        if quantity in _VANISHING and (is_lost := np.isnan(found)).any():
            found[is_lost & ~np.isnan(self("log_sf", log_t, links))] = -np.inf
        return found

    def gradient(self, quantity: str, log_t: Array, links: Mapping[str, Array]) -> Array:
        """A quantity's derivatives in each link and then in log t, along a new last axis."""
        key = f"gradient of {quantity}"
        if key not in self._kernels:
            variables = [*map(symbol, self.family.names), ARGUMENT]
            self._kernels[key] = Kernel(
                gradient((QUANTITIES | _INTEGRANDS)[quantity](self.law), variables)
            )
        with np.errstate(all="ignore"):
            slopes = self._kernels[key].with_exact_zeros(
                {**self._constants, **links, "argument": log_t}
            )
        return np.stack(
            np.broadcast_arrays(*slopes, log_t, *links.values())[: len(slopes)], axis=-1
        )

    def guess_log_quantile(self, log_cumhaz: Array | float, links: Mapping[str, Array]) -> Array:
        """The family's own inverse, which may be approximate, or the exact one if it has none."""
        if self._inverse is None:
            return self.log_quantile(log_cumhaz, links)
        inputs = {**self._constants, **links, "argument": log_cumhaz}
        with np.errstate(all="ignore"):
            return self._inverse.table(inputs, np.broadcast(log_cumhaz, *links.values()).shape)[0]

    @np.errstate(all="ignore")
    def log_quantile(self, log_cumhaz: Array | float, links: Mapping[str, Array]) -> Array:
        """The log time at which the log cumulative hazard has these finite, attainable values."""
        if self._inverse is None:
            guess = np.asarray(links[self.family.scales[0]], dtype=float)
        else:
            guess = _run(self._inverse, log_cumhaz, {**self._constants, **links})
        miss = self("log_cumhaz", guess, links) - log_cumhaz
        result = np.array(np.broadcast_to(guess, miss.shape))
        inexact = ~(np.abs(miss) <= 1e-13 * (1 + np.abs(log_cumhaz)))
        if inexact.any():
            columns = [
                np.broadcast_to(c, miss.shape)[inexact] for c in (log_cumhaz, *links.values())
            ]
            result[inexact] = self._solve(result[inexact], columns, list(links))
        return result

    def paper_form(self, links: Mapping[str, Array]) -> dict[str, Array]:
        """Natural values in the paper's form."""
        paper = to_paper(self.family.parameters, self.values, 0.0)
        with np.errstate(all="ignore"):
            values = Kernel(list(paper.values()))({**self._constants, **links})
        return dict(zip(paper, values, strict=True))

    def unit_free_form(self, paper: Mapping[str, Array]) -> dict[str, Array]:
        """The inverse of ``paper_form``."""
        links = {p.name: p.link.to_link(paper[p.name]) for p in self.family.parameters}
        with np.errstate(all="ignore"):
            values = self._to_unit_free({**self._constants, **links})
        return dict(zip(self.family.names, values, strict=True))

    @cached_property
    def _to_unit_free(self) -> Kernel:
        parameters = self.family.parameters
        paper = {item.name: item.link.natural_expr(symbol(item.name)) for item in parameters}
        values = to_unit_free(parameters, paper, self.family.names, 0.0)
        return Kernel([item.unit_free_link.link_expr(values[item.name]) for item in parameters])

    @cached_property
    def _inverse(self) -> Kernel | None:
        inverse = self.family.log_quantile
        return None if inverse is None else Kernel([inverse(ARGUMENT, self.values)])

    def _solve(self, guess: Array, columns: list[Array], names: list[str]) -> Array:
        def excess(log_t: Array, target: Array, *values: Array) -> Array:
            return self("log_cumhaz", log_t, dict(zip(names, values, strict=True))) - target

        def miss(log_t: Array, *args: Array) -> Array:
            found = excess(log_t, *args)
            # Bounded and still increasing, so that the search can step over an overflow.
            return np.arctan(np.where(np.isnan(found), np.sign(log_t) * np.inf, found))

        guess = np.where(np.isfinite(guess), guess, 0.0)
        args = tuple(columns)
        width = np.where(np.abs(miss(guess, *args)) < 1e-3, 1e-3, 1.0) * (1 + 1e-6 * np.abs(guess))
        bracket = elementwise.bracket_root(
            miss, guess - width, guess + width, factor=4, args=args, maxiter=30
        )
        tolerances = {"xatol": 1e-15, "fatol": 0.0}
        root = elementwise.find_root(miss, bracket.bracket, args=args, tolerances=tolerances)
        # A level that the widest bracket does not hold lies beyond any float.
        found = np.where(bracket.success, root.x, -np.sign(bracket.f_bracket[0]) * np.inf)
        ends = np.where(bracket.success, root.bracket, bracket.bracket)
        is_undefined = np.isnan(excess(ends, *args)).any(axis=0) & (root.f_x != 0)
        return np.where(is_undefined, np.nan, found)


class Averaging(Evaluator):
    """Averages over a normal frailty score, unless the links give that score."""

    def __call__(self, quantity: str, log_t: Array | float, links: Mapping[str, Array]) -> Array:
        if SCORE in links:
            return super().__call__(quantity, log_t, links)
        if quantity in _RATIOS:
            return self("log_density", log_t, links) - self(_RATIOS[quantity], log_t, links)
        if quantity == "log_density":
            return self._averaged(quantity, log_t, links)[..., 0]
        cdf, sf = (self._averaged(tail, log_t, links)[..., 0] for tail in ("log_cdf", "log_sf"))
        if quantity == "log_cumhaz":
            return np.where(cdf < sf, special.flip(np.log(-cdf)), np.log(-sf))
        own, other = (cdf, sf) if quantity == "log_cdf" else (sf, cdf)
        return np.where(other < LOG_HALF, special.log1mexp(other), own)

    def gradient(self, quantity: str, log_t: Array, links: Mapping[str, Array]) -> Array:
        if SCORE in links:
            return super().gradient(quantity, log_t, links)
        if quantity in _RATIOS:
            density = self.gradient("log_density", log_t, links)
            return density - self.gradient(_RATIOS[quantity], log_t, links)
        if quantity == "log_cumhaz":
            return self.gradient("log_sf", log_t, links) / self("log_sf", log_t, links)[..., None]
        own = self._averaged(quantity, log_t, links, with_gradient=True)
        if quantity == "log_density" or not (is_near_one := own[..., :1] > _NEAR_ONE).any():
            return own[..., 1:]
        # There the gradient is as small as the other tail, which alone has its digits.
        other = self._averaged("log_cdf" if quantity == "log_sf" else "log_sf", log_t, links, True)
        with np.errstate(all="ignore"):
            odds = np.exp(other[..., :1] - own[..., :1])
            return np.where(
                is_near_one, np.where(odds > 0, -odds * other[..., 1:], 0.0), own[..., 1:]
            )

    @np.errstate(all="ignore")
    def _averaged(
        self,
        quantity: str,
        log_t: Array | float,
        links: Mapping[str, Array],
        with_gradient: bool = False,
    ) -> Array:
        """The log of a quantity's mean, and then any gradient, along a new last axis."""
        rows = _AlikeRows.of(log_t, links)
        if rows is None:
            return self._by_cell(quantity, log_t, links, with_gradient)

        def at(places: Array, columns: Array) -> Array:
            return self._by_cell(
                quantity, rows.log_t[columns], rows.links_at(places), with_gradient
            )

        found = np.empty((*rows.shape, 1 + with_gradient * (len(self.family.names) + 1)))
        found[:, rows.is_shared] = interpolated(at, rows.places, len(rows.log_t))
        others = np.broadcast_to(log_t, rows.shape)[:, ~rows.is_shared]
        found[:, ~rows.is_shared] = self._by_cell(quantity, others, links, with_gradient)
        return found

    def _by_cell(
        self, quantity: str, log_t: Array | float, links: Mapping[str, Array], with_gradient: bool
    ) -> Array:
        shape = np.broadcast_shapes(np.shape(log_t), *map(np.shape, links.values()))
        flat = [np.broadcast_to(item, shape).ravel() for item in (log_t, *links.values())]
        found = np.empty((len(flat[0]), 1 + with_gradient * (len(self.family.names) + 1)))
        quantity = quantity if quantity == "log_density" else f"plain {quantity}"
        rule = _MARGINAL_OF_PARTS if _has_parts(self.family) else _MARGINAL
        for cells in (
            slice(k, k + _AVERAGED_AT_ONCE) for k in range(0, len(found), _AVERAGED_AT_ONCE)
        ):
            x, own = (
                flat[0][cells],
                dict(zip(links, (link[cells] for link in flat[1:]), strict=True)),
            )
            nodes = about_peaks(partial(self._weighted, quantity, x, own), x.shape, rule)
            found[cells, 0] = np.where(np.isnan(x + own[VARIANCE]), np.nan, nodes.log_integral)
            if with_gradient:
                slopes = self.gradient(quantity, x, {**own, SCORE: without_idle(nodes)})
                found[cells, 1:] = np.einsum("kc,kcj->cj", nodes.shares, slopes)
        return found.reshape(*shape, found.shape[1])

    def _weighted(
        self, quantity: str, x: Array, links: Mapping[str, Array], scores: Array
    ) -> Array:
        return self(quantity, x, {**links, SCORE: scores}) - scores * scores / 2 - LOG_SQRT_2PI


class _AlikeRows(NamedTuple):
    """Many rows whose links differ along one line, as they do with a single linear predictor."""

    shape: tuple[int, ...]
    #: Marks the columns whose time is the same in all rows, and those times.
    is_shared: Array
    log_t: Array
    places: Array
    #: For each link, its value at a place of 0, and whether it moves with the place.
    lines: dict[str, tuple[float, bool]]

    @classmethod
    def of(cls, log_t: Array | float, links: Mapping[str, Array]) -> "_AlikeRows | None":
        shape = np.broadcast_shapes(np.shape(log_t), *map(np.shape, links.values()))
        if len(shape) != 2 or shape[0] < _FEWEST_ALIKE:
            return None
        moving = {k: own for k, own in links.items() if not (np.size(own) == 1 or is_level(own))}
        if not moving or any(np.shape(own) != (shape[0], 1) for own in moving.values()):
            return None
        places, times = next(iter(moving.values())), np.broadcast_to(log_t, shape)
        is_shared = np.ptp(times, axis=0) == 0
        if not (is_shared.any() and all(is_level(own - places) for own in moving.values())):
            return None
        firsts = {
            k: np.ravel(own)[0] - (places[0, 0] if k in moving else 0) for k, own in links.items()
        }
        lines = {name: (first, name in moving) for name, first in firsts.items()}
        return cls(shape, is_shared, times[0, is_shared], places[:, 0], lines)

    def links_at(self, places: Array) -> dict[str, Array]:
        return {k: first + moves * places[:, None] for k, (first, moves) in self.lines.items()}


def _has_parts(family: Family) -> bool:
    """Under whatever generators, threshold or frailty."""
    inner = (item for item in family.recipe[1] if isinstance(item, Family))
    return bool(family.parts) or any(map(_has_parts, inner))


def evaluator(variant: Variant) -> Evaluator:
    return _evaluator(variant.family, variant.structural)


@lru_cache(maxsize=512)
def _evaluator(family: Family, structural: frozenset[tuple[str, float]]) -> Evaluator:
    return (Averaging if reads_score(family) else Evaluator)(family, structural)


def _run(kernel: Kernel, argument: Array | float, links: Mapping[str, Array]) -> Array:
    inputs = {**links, "argument": np.asarray(argument, dtype=float)}
    result = np.empty(np.broadcast_shapes(*map(np.shape, inputs.values())))
    with np.errstate(all="ignore"):
        if result.size <= _BLOCK:
            result[...] = kernel(inputs)[0]
            return result
        step = max(1, _BLOCK * len(result) // result.size)
        long = [k for k, v in inputs.items() if np.ndim(v) == result.ndim and len(v) > 1]
        for start in range(0, len(result), step):
            block = slice(start, start + step)
            result[block] = kernel(inputs | {k: inputs[k][block] for k in long})[0]
    return result
