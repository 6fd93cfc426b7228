"""Families made of several others, as mixtures and series systems are."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from smlife.families.family import Component, Family, Variant
from smlife.families.law import Law
from smlife.families.parameters import Parameter, Values
from smlife.numerics.expression import Expr

MOST_COMPONENTS = 20


def joined(make: Callable[..., Family], variants: Sequence[Variant]) -> Variant:
    """The family that ``make`` builds from these components, each keeping its fixed values."""
    if any(variant.family.parts for variant in variants):
        raise ValueError(
            "a mixture or a series cannot be a component; list all the components in one call"
        )
    if len(variants) > MOST_COMPONENTS:
        raise ValueError(
            f"a mixture or a series can have at most {MOST_COMPONENTS} components, not "
            f"{len(variants)}"
        )
    family = make(*(variant.family for variant in variants))
    fixed = {
        part.names[parameter]: value
        for part, variant in zip(family.parts, variants, strict=True)
        for parameter, value in variant.fixed.items()
    }
    kind = "series" if family.is_series else "mixture"
    return Variant(f"{kind}({', '.join(one.name for one in variants)})", family).fix(**fixed)


def numbered(families: Sequence[Family]) -> tuple[tuple[Component, ...], list[Parameter]]:
    """The components, and their parameters with the suffixes _1, _2 and so on."""
    parts = tuple(
        Component(family, {name: f"{name}_{k}" for name in family.names})
        for k, family in enumerate(families, start=1)
    )
    return parts, [_renamed(own, part) for part in parts for own in part.family.parameters]


def laws_of_parts(parts: Sequence[Component], log_t: Expr, values: Values) -> list[Law]:
    return [
        part.family.law(log_t, {own: values[outer] for own, outer in part.names.items()})
        for part in parts
    ]


def component_variants(variant: Variant) -> list[Variant]:
    """Each component with the fixed values that fall to it."""
    return [part.within(variant) for part in variant.family.components]


def without_one_component(
    variant: Variant, named: Callable[[Variant], Variant] = lambda piece: piece
) -> list[Variant]:
    """The models left by removing each component in turn; none for a single family."""
    pieces = list(map(named, component_variants(variant))) if variant.family.parts else []
    rests = (pieces[:k] + pieces[k + 1 :] for k in range(len(pieces)))
    make = variant.family.recipe[0]
    return [rest[0] if len(rest) == 1 else joined(make, rest) for rest in rests]


def count_of_smaller_models(variant: Variant) -> int:
    """How many distinct models are left by removing components."""
    ending_in: dict[Variant, int] = {}
    for piece in component_variants(variant) if variant.family.parts else ():
        ending_in[piece] = 1 + sum(ending_in.values())
    return sum(ending_in.values())


def _renamed(parameter: Parameter, part: Component) -> Parameter:
    return replace(parameter.renamed(part.names), scale=part.names[part.family.scales[0]])
