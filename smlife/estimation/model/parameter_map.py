"""The family's parameters in each row, as expressions in a model's coordinates.

A coordinate is a parameter's unit-free link value at the mean of the covariates. Where a fixed
value or a design is stated in the paper form, so is the coordinate, and the expression converts.
"""

from __future__ import annotations

from functools import lru_cache

from smlife.estimation.model.structure import RATIOS, Structure
from smlife.families.law import Law
from smlife.families.links import IDENTITY, Link
from smlife.families.parameters import FIRST_KNOT, Values, to_paper, to_unit_free
from smlife.families.threshold import THRESHOLD, before_threshold, delayed
from smlife.numerics.caching import cached_property
from smlife.numerics.derivatives import gradient
from smlife.numerics.expression import ZERO, Expr, constant, exp, log, symbol
from smlife.numerics.functions import log1mexp, softplus
from smlife.numerics.kernel import Kernel
from smlife.sample.rows.observations import MAIN

CENTRE, LOG_FIRST_FAILURE = symbol("time centre"), symbol("log first failure")
LOG_FIRST_KNOT = symbol("log first knot")
_FIRST_KNOT = LOG_FIRST_KNOT - CENTRE


class _ShareOfFirstFailure(Link):
    """A threshold's link. The first failure is an input, so that all data share the formulas."""

    def natural_expr(self, linked: Expr) -> Expr:
        return exp(LOG_FIRST_FAILURE - softplus(-linked))

    def link_expr(self, natural: Expr) -> Expr:
        log_share = log(natural) - LOG_FIRST_FAILURE
        return log_share - log1mexp(log_share)


def value_input(name: str) -> str:
    return f"value of {name}"


def slope_input(key: str) -> str:
    """A linear predictor, less its value at the covariates' mean."""
    return f"slope of {key}"


def shift_input(key: str) -> str:
    """A linear predictor at the covariates' mean, less its constant."""
    return f"shift of {key}"


class ParameterMap:
    """Built once for each structure and set of linear predictors.

    ``predictors`` vary by row, and those in ``sloped`` have slopes to estimate. With ``literal``
    every coordinate is in the paper form, as users pass them. The parameters in ``unlinked`` are
    on their natural scale, for derivatives at 0.
    """

    def __init__(
        self,
        structure: Structure,
        predictors: tuple[str, ...],
        sloped: tuple[str, ...],
        literal: bool,
        unlinked: frozenset[str],
    ) -> None:
        self.structure, self.family = structure, structure.variant.family
        self.predictors, self.sloped = predictors, sloped
        self.literal, self.unlinked = literal, unlinked
        self._ratio = RATIOS.get(structure.effect)
        # A closure lets the baseline be stated at the covariates' mean.
        self._closure = None if literal else structure.closure
        self.in_paper_form = frozenset(filter(self._is_in_paper_form, self.family.names))

    def _is_in_paper_form(self, name: str) -> bool:
        parameter = self.family[name]
        if name == self._ratio or (self.structure.intercept and name == self.family.scales[0]):
            return False
        if name == FIRST_KNOT.name:
            return False
        if self.literal or name not in self.structure.free or name in self.predictors:
            return True
        if parameter.role == "threshold":
            return True
        inputs = set(parameter.converted_with)
        if parameter.has_unit:
            inputs.add(parameter.scale or self.family.scales[0])
        return not inputs.isdisjoint(self.predictors)

    def link(self, name: str) -> Link:
        """The link of a parameter's coordinate."""
        if name in self.unlinked:
            return IDENTITY
        parameter = self.family[name]
        if parameter.role == "threshold":
            return _ShareOfFirstFailure("logit")
        return parameter.link if name in self.in_paper_form else parameter.unit_free_link

    def _shift(self, key: str) -> Expr:
        return symbol(shift_input(key)) if key in self.predictors else ZERO

    def _slope(self, key: str, by_row: bool) -> Expr:
        return symbol(slope_input(key)) if by_row and key in self.predictors else ZERO

    def _log_unit(self, values: Values) -> Expr:
        """The log of the time unit of the paper form, on the centred scale."""
        if self.structure.intercept:
            return values[self.family.scales[0]]
        return (self._shift(MAIN) if self.structure.effect == "aft" else ZERO) - CENTRE

    def unit_free(self, by_row: bool) -> dict[str, Expr]:
        """The family's values in a row, or at the covariates' mean."""
        values = {}
        for name in self.family.names:
            linked = symbol(value_input(name)) + self._slope(name, by_row)
            if name not in self.structure.free:
                linked += self._shift(name)
            values[name] = self.link(name).natural_expr(linked)
        values |= {name: constant(value) for name, value in self.structure.steady.structural}
        if self.structure.knots:
            values[FIRST_KNOT.name] = _FIRST_KNOT
        if self._ratio:
            origin = ZERO if self._closure else self._shift(MAIN)
            values[self._ratio] = exp(self._slope(MAIN, by_row) + origin)
        parameters = self.family.parameters
        return to_unit_free(parameters, values, self.in_paper_form, self._log_unit(values))

    @cached_property
    def row_values(self) -> dict[str, Expr]:
        """The family's values in a row, with an effect on time moved into the scales."""
        values = self.unit_free(by_row=True)
        if self.structure.effect == "aft":
            values |= {name: values[name] + self._slope(MAIN, True) for name in self.family.scales}
        return values

    def law(self, log_t: Expr) -> Law:
        on_time = self._slope(MAIN, self.structure.effect == "aft")
        values, plain = self.unit_free(by_row=True), before_threshold(self.family)
        if plain is None:
            return self.family.law(log_t - on_time, values)
        share = values[THRESHOLD] * exp(-CENTRE - log_t)
        if share.operation is exp:
            # In this order, the first failure's distance from the threshold has no rounding error.
            linked = symbol(value_input(THRESHOLD))
            share = exp(LOG_FIRST_FAILURE - CENTRE - log_t - softplus(-linked))
        return delayed(lambda x: plain.law(x - on_time, values), log_t, share)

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
        parameters, log_unit = self.family.parameters, self._log_unit(values)
        paper = to_paper(parameters, values, log_unit)
        if self.structure.knots:
            # A point may have its first knot anywhere. Its paper form is what carries over.
            pinned, others = paper | {FIRST_KNOT.name: _FIRST_KNOT}, self.family.names[1:]
            values = to_unit_free(parameters, pinned, others, log_unit)
        return Kernel(
            [
                self.link(name).link_expr((paper if name in self.in_paper_form else values)[name])
                for name in self.structure.free
            ]
        )

    @cached_property
    def to_literal(self) -> Kernel:
        """The coordinates of the literal map, then their derivatives in ``scalars``."""
        values = self._baseline_values
        paper = to_paper(self.family.parameters, values, self._log_unit(values))
        absorbing = self._closure.absorb(values, ZERO) if self._closure else ()
        links = [
            symbol(value_input(name))
            if (name in self.in_paper_form and name not in absorbing)
            or (self.structure.intercept and name == self.family.scales[0])
            else self.family[name].link.link_expr(paper[name])
            for name in self.structure.free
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
            *(symbol(slope_input(k)) for k in self.sloped),
        ]
        links = self._unit_free_links(self.row_values)
        return Kernel([slope for link in links for slope in gradient(link, variables)])

    def _unit_free_links(self, values: Values) -> list[Expr]:
        return [p.unit_free_link.link_expr(values[p.name]) for p in self.family.parameters]

    @cached_property
    def unit_free_coordinates(self) -> frozenset[str]:
        """The parameters whose coordinate, or fixed value, is their unit-free value."""
        values = self.unit_free(by_row=False)
        constants = dict(self.structure.steady.structural)
        return frozenset(
            p.name
            for p in self.family.parameters
            if p.name in constants
            or values[p.name] is p.unit_free_link.natural_expr(symbol(value_input(p.name)))
        )

    @cached_property
    def scalars(self) -> list[str]:
        """The inputs that depend on the coordinates and not on the row."""
        return [*map(value_input, self.structure.free), *map(shift_input, self.sloped)]


parameter_map = lru_cache(maxsize=512)(ParameterMap)
