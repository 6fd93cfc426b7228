"""The family of a recorded formula, and where such families lie within larger ones.

The record is all that is kept, so the family pickles without the user's code.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from smlife.families.family import Component, Family, Submodel
from smlife.families.generators import baseline_of
from smlife.families.law import Law
from smlife.families.own.recording import traced_link, traced_value
from smlife.families.parameters import Parameter, Values
from smlife.numerics.derivatives import gradient
from smlife.numerics.expression import ONE, Expr, in_order, log, multiply, substitute
from smlife.numerics.functions import if_less
from smlife.numerics.printed.probes import LOG_T
from smlife.numerics.printed.scaled import times, whole

_UNDERFLOW = -600.0

#: A name, a role, a power of time, its dependence on other parameters, whether 0 is allowed, and
#: for a bounded parameter its two ends.
Description = tuple[Any, ...]


def described(p: Parameter) -> Description:
    per = tuple(p.time_power_per.items())
    return p.name, p.role, p.time_power, per, p.may_be_zero, *(p.bounds or ())


def traced_family(
    name: str,
    descriptions: tuple[Description, ...],
    traced: Expr,
    submodels: tuple[Submodel, ...] = (),
) -> Family:
    """One record gives one family, also from the files that name no sub-models."""
    return _traced_family(name, descriptions, traced, submodels)


@cache
def _traced_family(
    name: str, descriptions: tuple[Description, ...], traced: Expr, submodels: tuple[Submodel, ...]
) -> Family:
    parameters = tuple(
        Parameter(key, role, power, dict(per), zero, bounds=(ends[0], ends[1]) if ends else None)
        for key, role, power, per, zero, *ends in descriptions
    )
    scale = next(parameter for parameter in parameters if parameter.role == "scale")

    def law(log_t: Expr, values: Values) -> Law:
        inputs = {}
        for p in parameters:
            value = ONE if p is scale else values[p.name]
            # Links are replaced too: simplification may have reached through to them.
            inputs[traced_link(p)] = p.link.link_expr(value)
            inputs[traced_value(p)] = inputs[whole(traced_value(p))] = value
        [log_cumhaz] = substitute([traced], inputs)
        log_slope = log(_slope(log_cumhaz))
        # Where the formula as written underflows, its slope is 1 / 0 and the density is nil.
        log_slope = if_less(
            log_cumhaz, _UNDERFLOW, if_less(log_slope, np.inf, log_slope, 0), log_slope
        )
        at_time = {LOG_T: log_t - values[scale.name]}
        return Law.from_cumhaz(*substitute([log_cumhaz, log_slope], at_time))

    recipe = traced_family, (name, descriptions, traced, submodels)
    return Family(name, parameters, law, None, recipe, submodels=submodels)


def _slope(log_cumhaz: Expr) -> Expr:
    """A branch that is not taken may be undefined, so here 0 times anything is 0."""
    unchanged = {node: node for node in in_order([log_cumhaz])}
    return substitute(gradient(log_cumhaz, [LOG_T]), {**unchanged, multiply: times})[0]


@cache
def own_parts(family: Family) -> tuple[Component, ...]:
    """The recorded formulas within a family, each with its parameters' names in that family."""
    if family.recipe[0] is traced_family:
        return family.components
    baseline = baseline_of(family)
    return tuple(
        Component(own.family, {name: part.names[key] for name, key in own.names.items()})
        for part in (family.parts if baseline is None else [baseline])
        for own in own_parts(part.family)
    )


def with_own_parts(family: Family, change: Callable[[Family], Family]) -> Family:
    """The same mixture or generated family, made from changed formulas."""
    maker, arguments = family.recipe
    if maker is traced_family:
        return change(family)
    if not (family.parts or baseline_of(family)):
        return family
    return maker(*(with_own_parts(k, change) if isinstance(k, Family) else k for k in arguments))
