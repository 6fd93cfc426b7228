"""A model's row terms as expressions in its coordinates, compiled once for each structure.

A coordinate is a parameter's unit-free link value at the mean of the covariates. Where a fixed
value or a design is stated in the paper form, so is the coordinate, and the expression converts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement

from smlife.estimation.spec import RATIOS
from smlife.families.family import Closure, Family
from smlife.families.law import Law, log_probability_between
from smlife.families.parameters import IDENTITY, Link, Values, to_paper, to_unit_free
from smlife.numerics.derivatives import gradient, gradient_and_hessian
from smlife.numerics.expression import ZERO, Expr, constant, exp, symbol
from smlife.numerics.kernel import Kernel
from smlife.sample.observations import MAIN

LOG_T, LOG_UPPER, CENTRE = symbol("log t"), symbol("log upper"), symbol("time centre")


def value_input(name: str) -> str:
    return f"value of {name}"


def slope_input(key: str) -> str:
    """A linear predictor, less its value at the covariates' mean."""
    return f"slope of {key}"


def shift_input(key: str) -> str:
    """A linear predictor at the covariates' mean, less its constant."""
    return f"shift of {key}"


@dataclass(frozen=True)
class Layout:
    """All that decides the form of the expressions."""

    family: Family
    baseline: Family
    free: tuple[str, ...]
    constants: frozenset[tuple[str, float]]
    effect: str
    intercept: bool
    #: The linear predictors that vary by row, and those of them that have slopes to estimate.
    predictors: tuple[str, ...]
    sloped: tuple[str, ...]
    #: Lets the baseline be stated at the covariates' mean under "ph" or "po".
    closure: int | None
    #: Every coordinate in the paper form, as users pass them.
    literal: bool = False
    #: Parameters on their natural scale, for derivatives at 0.
    unlinked: frozenset[str] = frozenset()


class Terms:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.family = family = layout.family
        self._ratio = RATIOS.get(layout.effect)
        self._closure: Closure | None = (
            None if layout.closure is None else layout.baseline.closures[layout.closure]
        )
        self.in_paper_form = frozenset(filter(self._is_in_paper_form, family.names))
        self._kernels: dict[tuple[str, int], Kernel] = {}

    def _is_in_paper_form(self, name: str) -> bool:
        layout, parameter = self.layout, self.family[name]
        if name == self._ratio or (layout.intercept and name == self.family.scales[0]):
            return False
        if layout.literal or name not in layout.free or name in layout.predictors:
            return True
        inputs = {*parameter.time_power_per, *parameter.follows}
        if parameter.has_unit:
            inputs.add(parameter.scale or self.family.scales[0])
        return not inputs.isdisjoint(layout.predictors)

    def link(self, name: str) -> Link:
        """The link of a parameter's coordinate."""
        if name in self.layout.unlinked:
            return IDENTITY
        parameter = self.family[name]
        return parameter.link if name in self.in_paper_form else parameter.unit_free_link

    def _shift(self, key: str) -> Expr:
        return symbol(shift_input(key)) if key in self.layout.predictors else ZERO

    def _slope(self, key: str, by_row: bool) -> Expr:
        return symbol(slope_input(key)) if by_row and key in self.layout.predictors else ZERO

    def _log_unit(self, values: Values) -> Expr:
        """The log of the time unit of the paper form, on the centred scale."""
        if self.layout.intercept:
            return values[self.family.scales[0]]
        return (self._shift(MAIN) if self.layout.effect == "aft" else ZERO) - CENTRE

    def unit_free(self, by_row: bool) -> dict[str, Expr]:
        """The family's values in a row, or at the covariates' mean."""
        values = {}
        for name in self.family.names:
            linked = symbol(value_input(name)) + self._slope(name, by_row)
            if name not in self.layout.free:
                linked += self._shift(name)
            values[name] = self.link(name).natural_expr(linked)
        values |= {name: constant(value) for name, value in self.layout.constants}
        if self._ratio:
            origin = ZERO if self._closure else self._shift(MAIN)
            values[self._ratio] = exp(self._slope(MAIN, by_row) + origin)
        parameters = self.family.parameters
        return to_unit_free(parameters, values, self.in_paper_form, self._log_unit(values))

    @cached_property
    def row_values(self) -> dict[str, Expr]:
        """The family's values in a row, with an effect on time moved into the scales."""
        values = self.unit_free(by_row=True)
        if self.layout.effect == "aft":
            values |= {name: values[name] + self._slope(MAIN, True) for name in self.family.scales}
        return values

    def law(self, log_t: Expr) -> Law:
        on_time = self._slope(MAIN, self.layout.effect == "aft")
        return self.family.law(log_t - on_time, self.unit_free(by_row=True))

    @cached_property
    def _baseline_values(self) -> dict[str, Expr]:
        values = self.unit_free(by_row=False)
        if self._closure:
            values |= self._closure.absorb(values, -self._shift(MAIN))
        return values

    @cached_property
    def to_point(self) -> Kernel:
        """From coordinates to the unit-free links of the baseline, the form that models share."""
        return Kernel(self._unit_free_links(self._baseline_values))

    @cached_property
    def from_point(self) -> Kernel:
        values = {
            p.name: p.unit_free_link.natural_expr(symbol(p.name)) for p in self.family.parameters
        }
        if self._closure:
            values |= self._closure.absorb(values, self._shift(MAIN))
        paper = to_paper(self.family.parameters, values, self._log_unit(values))
        return Kernel(
            [
                self.link(name).link_expr((paper if name in self.in_paper_form else values)[name])
                for name in self.layout.free
            ]
        )

    @cached_property
    def to_literal(self) -> Kernel:
        """The coordinates of the literal layout, then their derivatives in ``scalars``."""
        values = self._baseline_values
        paper = to_paper(self.family.parameters, values, self._log_unit(values))
        links = [
            symbol(value_input(name))
            if name in self.in_paper_form
            or (self.layout.intercept and name == self.family.scales[0])
            else self.family[name].link.link_expr(paper[name])
            for name in self.layout.free
        ]
        variables = [symbol(name) for name in self.scalars]
        return Kernel(links + [slope for link in links for slope in gradient(link, variables)])

    @cached_property
    def row_links(self) -> Kernel:
        """The unit-free links of ``row_values``."""
        return Kernel(self._unit_free_links(self.row_values))

    @cached_property
    def row_link_slopes(self) -> Kernel:
        """For each of those, its gradient in ``scalars`` and then in the sloped predictors."""
        variables = [
            *map(symbol, self.scalars),
            *(symbol(slope_input(k)) for k in self.layout.sloped),
        ]
        links = self._unit_free_links(self.row_values)
        return Kernel([slope for link in links for slope in gradient(link, variables)])

    def _unit_free_links(self, values: Values) -> list[Expr]:
        return [p.unit_free_link.link_expr(values[p.name]) for p in self.family.parameters]

    @cached_property
    def unit_free_coordinates(self) -> frozenset[str]:
        """The parameters whose coordinate, or fixed value, is their unit-free value."""
        values = self.unit_free(by_row=False)
        constants = dict(self.layout.constants)
        return frozenset(
            p.name
            for p in self.family.parameters
            if p.name in constants
            or values[p.name] is p.unit_free_link.natural_expr(symbol(value_input(p.name)))
        )

    @cached_property
    def scalars(self) -> list[str]:
        """The inputs that depend on the coordinates and not on the row."""
        return [*map(value_input, self.layout.free), *map(shift_input, self.layout.sloped)]

    @cached_property
    def live_scalars(self) -> list[str]:
        """Those of ``scalars`` that the likelihood depends on. Most models need no shift."""
        needed = Kernel([self.law(LOG_T).log_density]).inputs
        count = len(self.layout.free)
        return self.scalars if needed & set(self.scalars[count:]) else self.scalars[:count]

    def term(self, kind: str) -> Expr:
        law = self.law(LOG_T)
        if kind == "interval":
            return log_probability_between(law, self.law(LOG_UPPER))
        tails = {"right": law.upper, "left": law.lower}
        return tails[kind].log_probability if kind in tails else law.log_density

    def kernel(self, kind: str, order: int) -> Kernel:
        """A row's term and its derivatives up to ``order``, laid out by ``with_derivatives``."""
        if (kind, order) not in self._kernels:
            self._kernels[kind, order] = Kernel(self.with_derivatives(self.term(kind), order))
        return self._kernels[kind, order]

    def with_derivatives(self, output: Expr, order: int) -> list[Expr]:
        """Order 1: the value, then the gradient in the live scalars and the sloped predictors.

        Order 2 groups outputs by how they are summed: the value, the scalars' gradient and their
        triangle of the Hessian; for each predictor, its gradient and its row against the scalars;
        then the predictors' triangle.
        """
        scalars = [symbol(name) for name in self.live_scalars]
        slopes = [symbol(slope_input(key)) for key in self.layout.sloped]
        if order < 2:
            return [output, *(gradient(output, scalars + slopes) if order else [])]
        firsts, seconds = gradient_and_hessian(output, scalars + slopes)
        first = dict(zip(scalars + slopes, firsts, strict=True))
        second = dict(zip(_pairs(scalars + slopes), seconds, strict=True))
        outputs = [output, *firsts[: len(scalars)], *(second[pair] for pair in _pairs(scalars))]
        for slope in slopes:
            outputs += [first[slope], *(second[scalar, slope] for scalar in scalars)]
        return outputs + [second[pair] for pair in _pairs(slopes)]


def _pairs(items: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
    return list(combinations_with_replacement(items, 2))


terms_of = lru_cache(maxsize=512)(Terms)
