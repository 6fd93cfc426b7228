"""Families made from a baseline by adding parameters: generators, covariate effects and cure."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from smlife.families.family import Family, Variant
from smlife.families.inverses import before_cdf_power, before_gamma_generator
from smlife.families.law import Law
from smlife.families.parameters import Parameter
from smlife.numerics.expression import Expr, log
from smlife.numerics.functions import flip, log1p, log_expm1_exp, log_failure, log_softplus


@dataclass(frozen=True)
class _Generator:
    """``apply(law, *values)`` transforms a law; ``undo(z, *values)`` gives the baseline's z."""

    parameters: tuple[Parameter, ...]
    apply: Callable[..., Law]
    undo: Callable[..., Expr]


GENERATORS = {
    "exponentiated": _Generator((Parameter("power", "power"),), Law.cdf_power, before_cdf_power),
    "exponentiated_generalized": _Generator(
        (Parameter("survival_power", "multiplier"), Parameter("power", "power")),
        lambda law, inner, outer: law.survival_power(inner).cdf_power(outer),
        lambda z, inner, outer: before_cdf_power(z, outer) - log(inner),
    ),
    "gamma_generated": _Generator(
        (Parameter("delta", "exponent"),), Law.gamma_generated, before_gamma_generator
    ),
    "ph": _Generator(
        (Parameter("hazard_ratio", "multiplier"),),
        Law.survival_power,
        lambda z, ratio: z - log(ratio),
    ),
    "po": _Generator(
        (Parameter("odds_ratio", "multiplier"),),
        Law.odds_multiple,
        lambda z, ratio: log_softplus(log_expm1_exp(z) - log(ratio)),
    ),
    "cure": _Generator(
        (Parameter("cure", "weight", may_be_zero=True),),
        Law.with_cure,
        lambda z, cure: flip(log(log1p(-cure) - log_failure(z))),
    ),
}


@cache
def generated_family(kind: str, baseline: Family) -> Family:
    """The baseline's parameters, then the generator's. A name already taken gains a number."""
    generator = GENERATORS[kind]
    added = [
        replace(parameter, name=_unused(parameter.name, baseline))
        for parameter in generator.parameters
    ]
    inverse = baseline.log_quantile
    return Family(
        f"{kind}({baseline.name})",
        (*baseline.parameters, *added),
        lambda log_t, values: generator.apply(
            baseline.law(log_t, values), *(values[item.name] for item in added)
        ),
        inverse
        and (
            lambda z, values: inverse(
                generator.undo(z, *(values[item.name] for item in added)), values
            )
        ),
        (generated_family, (kind, baseline)),
    )


def generate(kind: str, baseline: Variant) -> Variant:
    """Apply a generator to a baseline, which keeps its fixed values."""
    if baseline.family.parts:
        raise ValueError(f"{kind} does not take a mixture; mix the generated families instead")
    family = generated_family(kind, baseline.family)
    return Variant(f"{kind}({baseline.name})", family, baseline.fixed_items)


def baseline_of(family: Family) -> Family | None:
    """The family that a generator was applied to."""
    return family.recipe[1][1] if family.recipe[0] is generated_family else None


def _unused(name: str, family: Family) -> str:
    candidates = (name, *(f"{name}{k}" for k in range(2, len(family.names) + 2)))
    return next(candidate for candidate in candidates if candidate not in family.names)
