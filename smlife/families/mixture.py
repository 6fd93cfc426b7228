"""Finite mixtures of any families, as in El-Bassiouny, El-Damcese, Mustafa and Eliwa (2016)."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from smlife.families.components import joined, laws_of_parts, numbered
from smlife.families.family import Component, Family, Variant
from smlife.families.law import Law, Tail
from smlife.families.parameters import Parameter, Values
from smlife.numerics import Array
from smlife.numerics.expression import ZERO, Expr, log
from smlife.numerics.functions import if_less, log1p, logaddexp, minimum, vanish_if_undefined


def mix(variants: Sequence[Variant], name: str | None = None) -> Variant:
    """The mixture of these components, each keeping its fixed values."""
    return joined(mixture_family, variants).fix(name)


def weight_names(count: int) -> list[str]:
    """The last of ``count`` weights has no name: it is what the others leave."""
    return ["p"] if count == 2 else [f"p_{k}" for k in range(1, count)]


def log_weights(values: Values, count: int) -> list[Expr]:
    """The log weight of each of ``count`` components, from their shares."""
    logs, log_left = [], ZERO
    for name in weight_names(count):
        logs.append(log_left + log(values[name]))
        log_left = log_left + log1p(-values[name])
    return [*logs, log_left]


def weighted_laws(
    parts: Sequence[Component], log_t: Expr, values: Values
) -> list[tuple[Expr, Law]]:
    """The log weight and the law of each component."""
    laws = laws_of_parts(parts, log_t, values)
    return list(zip(log_weights(values, len(parts)), laws, strict=True))


def log_weights_of(links: Mapping[str, Any], count: int) -> list[Any]:
    """The log weight of each of ``count`` components, from the links of their shares."""
    log_weights, log_left = [], 0.0
    for name in weight_names(count):
        log_weights.append(log_left - np.logaddexp(0, -links[name]))
        log_left = log_left - np.logaddexp(0, links[name])
    return [*log_weights, log_left]


def weight_links(log_weights: Array) -> dict[str, Any]:
    """The inverse of ``log_weights_of``, along the first axis. The weights need not sum to 1."""
    return {
        name: log_weights[k] - np.logaddexp.reduce(log_weights[k + 1 :])
        for k, name in enumerate(weight_names(len(log_weights)))
    }


@cache
def mixture_family(*families: Family) -> Family:
    parts, own = numbered(families)
    weights = weight_names(len(parts))
    parameters = [
        Parameter(name, "weight", follows=tuple(weights[:k])) for k, name in enumerate(weights)
    ] + own
    if len({parameter.name for parameter in parameters}) < len(parameters):
        raise ValueError("a component's parameter 'p' clashes with the weights; rename it")
    return Family(
        f"mixture({', '.join(family.name for family in families)})",
        tuple(parameters),
        lambda log_t, values: _mixed(weighted_laws(parts, log_t, values)),
        None,
        (mixture_family, families),
        parts,
    )


def _log_sum(terms: Iterable[Expr]) -> Expr:
    return reduce(logaddexp, map(vanish_if_undefined, terms))


def _mixed(weighted: list[tuple[Expr, Law]]) -> Law:
    log_cdf = _log_sum(weight + law.lower.log_probability for weight, law in weighted)
    log_sf = _log_sum(weight + law.upper.log_probability for weight, law in weighted)
    log_density = _log_sum(weight + law.log_density for weight, law in weighted)
    # Far out, density over survival cancels: average the hazards of the survivors instead.
    far_hazard = _log_sum(
        weight + law.upper.log_probability - log_sf + law.upper.log_hazard
        for weight, law in weighted
    )
    log_hazard = if_less(log_sf, -30, far_hazard, log_density - log_sf)
    law = Law.from_tails(log_cdf, log_sf, log_density, log_hazard)
    law = law.starting_as(*_heaviest(own.lower for _, own in weighted))
    return law.ending_as(*_heaviest(own.upper for _, own in weighted))


def _heaviest(tails: Iterable[Tail]) -> tuple[Expr, Expr]:
    """The least log cumulative hazard, and its log slope."""
    first, *others = tails
    z, slope = first.log_cumhaz, first.log_slope
    for tail in others:
        slope = if_less(tail.log_cumhaz, z, tail.log_slope, slope)
        z = minimum(z, tail.log_cumhaz)
    return z, slope
