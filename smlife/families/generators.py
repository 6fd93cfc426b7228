"""Families made from a baseline by adding parameters: generators, covariate effects and cure."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache

from smlife.families.embedding import Embedding
from smlife.families.family import Component, Family, Variant, built_in
from smlife.families.inverses import (
    before_alpha_power,
    before_beta_generator,
    before_cdf_power,
    before_gamma_generator,
    before_odds_multiple,
    before_probit_shift,
    before_transmuting,
)
from smlife.families.law import Law
from smlife.families.parameters import Parameter, Values
from smlife.numerics.expression import Expr, log
from smlife.numerics.functions import flip, log1p, log_expm1_exp, log_failure, log_softplus
from smlife.numerics.limits import MOST_GENERATORS


@dataclass(frozen=True)
class _Generator:
    """``apply(law, *values)`` transforms a law; ``undo(z, *values)`` gives the baseline's z."""

    parameters: tuple[Parameter, ...]
    apply: Callable[..., Law]
    undo: Callable[..., Expr]
    #: The value of each parameter at which the law is the baseline's.
    neutral: float = 1.0
    #: Whether its first parameter is a power of F when the rest are neutral.
    extends_power: bool = False


CURE = "cure"
_A = Parameter("a", "power")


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
    "kumaraswamy": _Generator(
        (_A, Parameter("b", "multiplier")),
        lambda law, a, b: law.cdf_power(a).survival_power(b),
        lambda z, a, b: before_cdf_power(z - log(b), a),
        extends_power=True,
    ),
    "beta_generated": _Generator(
        (_A, Parameter("b", "exponent")),
        Law.beta_generated,
        before_beta_generator,
        extends_power=True,
    ),
    "marshall_olkin": _Generator(
        (Parameter("a", "multiplier"),),
        lambda law, a: law.odds_multiple(1 / a),
        lambda z, a: before_odds_multiple(z, 1 / a),
    ),
    "transmuted": _Generator(
        (Parameter("lam", "bounded", bounds=(-1.0, 1.0)),), Law.transmuted, before_transmuting, 0.0
    ),
    "alpha_power": _Generator((Parameter("a", "multiplier"),), Law.alpha_power, before_alpha_power),
    "odd_log_logistic": _Generator(
        (Parameter("a", "exponent"),),
        Law.odds_power,
        lambda z, a: log_softplus(log_expm1_exp(z) / a),
    ),
    "ph": _Generator(
        (Parameter("hazard_ratio", "multiplier"),),
        Law.survival_power,
        lambda z, ratio: z - log(ratio),
    ),
    "po": _Generator(
        (Parameter("odds_ratio", "multiplier"),), Law.odds_multiple, before_odds_multiple
    ),
    "probit": _Generator(
        (Parameter("probit_factor", "multiplier"),), Law.probit_shifted, before_probit_shift
    ),
    CURE: _Generator(
        (Parameter(CURE, "weight", may_be_zero=True),),
        Law.with_cure,
        lambda z, cure: flip(log(log1p(-cure) - log_failure(z))),
    ),
}


@cache
def generated_family(kind: str, baseline: Family, hidden: tuple[str, ...]) -> Family:
    """The baseline's parameters, then the generator's.

    A name already taken gains a number, unless the baseline's is ``hidden`` and can give way.
    """
    generator = GENERATORS[kind]
    names = _baseline_names(baseline, hidden)
    kept = [parameter.renamed(names) for parameter in baseline.parameters]
    added = [
        replace(item, name=_unused(item.name, names.values())) for item in generator.parameters
    ]

    def split(values: Values) -> tuple[Values, list[Expr]]:
        return {own: values[name] for own, name in names.items()}, [values[p.name] for p in added]

    def law(log_t: Expr, values: Values) -> Law:
        own, extra = split(values)
        return generator.apply(baseline.law(log_t, own), *extra)

    def log_quantile(z: Expr, values: Values) -> Expr:
        own, extra = split(values)
        assert baseline.log_quantile is not None
        return baseline.log_quantile(generator.undo(z, *extra), own)

    return Family(
        f"{kind}({baseline.name})",
        (*kept, *added),
        law,
        log_quantile if baseline.log_quantile else None,
        (generated_family, (kind, baseline, hidden)),
    )


def generate(kind: str, baseline: Variant) -> Variant:
    """Apply a generator to a baseline, which keeps its fixed values."""
    if baseline.family.parts:
        raise ValueError(
            f"{kind} does not take a mixture or a series; apply it to the components instead"
        )
    if _depth(baseline.family) >= MOST_GENERATORS:
        raise ValueError(
            f"{kind} would be past the limit of {MOST_GENERATORS} generators within one another. "
            "Use fewer, or type the formula with smlife.family."
        )
    # In a built-in family "power" is this very power of F, which need only be freed again.
    is_built_in = baseline.family.recipe[0] is built_in
    if kind == "exponentiated" and is_built_in and ("power", 1) in baseline.fixed_items:
        return Variant(
            f"{kind}({baseline.name})", baseline.family, baseline.fixed_items - {("power", 1)}
        )
    hidden = tuple(p.name for p in GENERATORS[kind].parameters if p.name in baseline.fixed)
    names = _baseline_names(baseline.family, hidden)
    variant = Variant(f"{kind}({baseline.name})", generated_family(kind, baseline.family, hidden))
    return variant.fix(**{names[name]: value for name, value in baseline.fixed.items()})


def _depth(family: Family) -> int:
    baseline = baseline_of(family)
    return 0 if baseline is None else 1 + _depth(baseline.family)


def baseline_of(family: Family) -> Component | None:
    """The family that a generator, a frailty or a threshold was applied to."""
    maker, arguments = family.recipe
    inner = [item for item in arguments if isinstance(item, Family)]
    if family.parts or not inner:
        return None
    hidden = arguments[-1] if maker is generated_family else ()
    return Component(inner[0], _baseline_names(inner[0], hidden))


def before_cure(family: Family) -> Family | None:
    """The family that a cure fraction was added to, if one was."""
    maker, arguments = family.recipe
    return arguments[1] if maker is generated_family and arguments[0] == CURE else None


def generated_embeddings(family: Family) -> Iterator[Embedding]:
    """The baseline within a generated family, and the exponentiated baseline if that is too."""
    if (baseline := baseline_of(family)) is None:
        return
    generator, names = GENERATORS[family.recipe[1][0]], baseline.names
    first, *others = family.names[len(names) :]
    outer = Variant("", family).fix(**dict.fromkeys(others, generator.neutral))
    plain = Variant("", baseline.family)
    yield Embedding(plain, outer.fix(**{first: generator.neutral}), names, lambda *_: {})
    if generator.extends_power:
        powered = generated_family("exponentiated", baseline.family, ())
        renamed = {**names, powered.names[-1]: first}
        yield Embedding(Variant("", powered), outer, renamed, lambda *_: {})
        if baseline.family.recipe[0] is built_in and "power" in names:
            outer = outer.fix(**{names["power"]: 1.0})
            yield Embedding(plain, outer, {**names, "power": first}, lambda *_: {})


def _baseline_names(baseline: Family, hidden: tuple[str, ...]) -> dict[str, str]:
    return {name: f"baseline_{name}" if name in hidden else name for name in baseline.names}


def _unused(name: str, taken: Collection[str]) -> str:
    candidates = (name, *(f"{name}{k}" for k in range(2, len(taken) + 2)))
    return next(candidate for candidate in candidates if candidate not in taken)
