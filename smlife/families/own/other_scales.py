"""An own family stated with another of its parameters as the time scale.

A ridge that curves sharply about one scale can be straight about another, so a search tries each.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from smlife.families.custom import described, traced_family
from smlife.families.embedding import Lift, Point
from smlife.families.family import Family, Variant
from smlife.families.own.units import possible_scales
from smlife.families.parameters import Role, to_paper, to_unit_free
from smlife.numerics.expression import symbol
from smlife.numerics.kernel import Kernel


def with_other_scales(variant: Variant) -> Iterator[tuple[Variant, Lift]]:
    """Each such statement, with the way back from it."""
    family = variant.family
    if family.recipe[0] is traced_family and len(variant.unit_free_links) == len(variant.fixed):
        for name in possible_scales([family[key] for key in variant.free]):
            if name not in family.scales:
                other, lift = _with_scale(family, name)
                yield replace(variant, family=other), lift


@cache
def _with_scale(family: Family, scale: str) -> tuple[Family, Lift]:
    roles: dict[str, Role] = {family.scales[0]: "multiplier", scale: "scale"}
    parameters = [replace(p, role=roles.get(p.name, p.role)) for p in family.parameters]
    other = traced_family(family.name, tuple(map(described, parameters)), family.recipe[1][2])
    values = {p.name: p.unit_free_link.natural_expr(symbol(p.name)) for p in parameters}
    own = to_unit_free(family.parameters, to_paper(parameters, values, 0.0), family.names, 0.0)
    kernel = Kernel([p.unit_free_link.link_expr(own[p.name]) for p in family.parameters])

    def lift(point: Point, _: float) -> Point:
        links = kernel({name: np.float64(link) for name, link in point.items()})
        return dict(zip(family.names, map(float, links), strict=True))

    return other, lift
