"""The record that states a family once, and the sub-models made by fixing its values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from smlife.families.law import Law
from smlife.families.parameters import FIRST_KNOT, Parameter, Values
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.numerics.expression import Expr

#: Takes the unit-free values and a log ratio; gives the values that change to absorb the ratio.
Absorber: TypeAlias = Callable[[Values, Expr], Values]


@dataclass(frozen=True)
class Limit:
    """The law that a family can approach when one parameter runs off and others are held.

    ``log_quantile(p, values)`` gives that law's log quantiles up to a shift and a stretch, from
    the family's unit-free values. A fit is compared with it before the law is named.
    """

    parameter: str
    toward: float
    name: str
    log_quantile: Callable[[Array, Mapping[str, Array]], Array]
    held: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Closure:
    """With ``held`` fixed, the family holds whatever the ``effect`` of a covariate makes of it."""

    effect: str
    held: Mapping[str, float]
    absorb: Absorber


@dataclass(frozen=True)
class Concave:
    """With ``held`` fixed, an untruncated likelihood has one maximum under each of ``effects``."""

    effects: tuple[str, ...]
    held: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Confounding:
    """At the values ``held``, a change of the time scale can undo any change in ``parameter``."""

    parameter: str
    held: Mapping[str, float]


class Submodel(NamedTuple):
    """Values that an own family's author has named, and the other family that they give, if any."""

    name: str
    held: tuple[tuple[str, float], ...]
    same_as: Variant | None


@dataclass(frozen=True)
class Component:
    """A family with one time scale, and the names that its parameters have in a larger one."""

    family: Family
    names: Mapping[str, str]

    def within(self, larger: Variant) -> Variant:
        """This family with those of the larger model's fixed values that fall to it."""
        fixed = {
            own: larger.fixed[name] for own, name in self.names.items() if name in larger.fixed
        }
        return Variant(self.family.name, self.family).fix(**fixed)


@dataclass(frozen=True, eq=False)
class Family:
    """A law and its parameters.

    ``law(log_t, values)`` takes unit-free values. ``log_quantile(log_cumhaz, values)`` inverts it,
    exactly or nearly, where the family knows how. ``recipe`` is the call that rebuilds the family,
    which is what a pickle stores.
    """

    name: str
    parameters: tuple[Parameter, ...]
    law: Callable[[Expr, Values], Law]
    log_quantile: Callable[[Expr, Values], Expr] | None
    recipe: tuple[Callable[..., Family], tuple[Any, ...]]
    parts: tuple[Component, ...] = ()
    limits: tuple[Limit, ...] = ()
    closures: tuple[Closure, ...] = ()
    concave: Concave | None = None
    confounding: Confounding | None = None
    #: Whether the scale is the mode of log time, and so stays among the data whatever the shapes.
    is_centred: bool = False
    #: The parameters known to be such that no data could estimate them.
    redundant: tuple[str, ...] = ()
    submodels: tuple[Submodel, ...] = ()
    #: Whether the hazards of its ``parts`` add. Otherwise they have weights, and their laws add.
    is_series: bool = False

    @property
    def is_mixture(self) -> bool:
        return bool(self.parts) and not self.is_series

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def scales(self) -> tuple[str, ...]:
        """The scale parameters. An intercept takes the place of the first."""
        return tuple(parameter.name for parameter in self.parameters if parameter.role == "scale")

    @cached_property
    def components(self) -> tuple[Component, ...]:
        return self.parts or (Component(self, {name: name for name in self.names}),)

    def __getitem__(self, name: str) -> Parameter:
        return self.parameters[self.names.index(name)]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.recipe

    def __repr__(self) -> str:
        return f"<family {self.name}>"


@dataclass(frozen=True)
class Variant:
    """A family with some parameters fixed, in the paper form."""

    name: str = field(compare=False)
    family: Family
    fixed_items: frozenset[tuple[str, float]] = frozenset()

    @property
    def fixed(self) -> dict[str, float]:
        return dict(sorted(self.fixed_items))

    @property
    def free(self) -> tuple[str, ...]:
        fixed = self.fixed
        return tuple(name for name in self.family.names if name not in fixed)

    @property
    def has_free_scales(self) -> bool:
        """Whether the model is the same in every time unit."""
        return set(self.family.scales) <= {*self.free, FIRST_KNOT.name}

    @property
    def structural(self) -> frozenset[tuple[str, float]]:
        """The fixed values that remove terms from the formula, whatever the time unit."""
        return frozenset(
            (name, value)
            for name, value in self.fixed_items
            if value in (0, 1) and self.family[name].is_unit_free_at(value)
        )

    @property
    def unit_free_links(self) -> dict[str, Any]:
        """The links of those fixed values that are the same in every time unit."""
        return {
            name: self.family[name].link.to_link(value)
            for name, value in self.fixed.items()
            if self.family[name].is_unit_free_at(value)
        }

    def is_log_concave(self, effect: str) -> bool:
        """Whether an untruncated likelihood is concave in some coordinates, so has one maximum."""
        concave = self.family.concave
        if concave is None:
            return False
        return effect in concave.effects and concave.held.items() <= self.fixed_items

    def fix(self, name: str | None = None, /, **values: float) -> Variant:
        """The sub-model with more values fixed."""
        merged = {**self.fixed, **{key: float(value) for key, value in values.items()}}
        return replace(self, name=name or self.name, fixed_items=frozenset(merged.items()))


_BUILT_IN: dict[str, Family] = {}


def built_in(name: str) -> Family:
    return _BUILT_IN[name]


def declare(
    name: str,
    parameters: Sequence[Parameter],
    law: Callable[..., Law],
    log_quantile: Callable[..., Expr] | None,
    limits: Sequence[Limit] = (),
    closures: Sequence[Closure] = (),
    concave: Concave | None = None,
    confounding: Confounding | None = None,
    redundant: Sequence[str] = (),
    is_centred: bool = False,
) -> Variant:
    """Register a family from its law on the unit scale.

    ``law(x, **shapes)`` is the law at x = log(t / scale); ``log_quantile(z, **shapes)`` is the x at
    which the log cumulative hazard is z.
    """
    scale = next(parameter.name for parameter in parameters if parameter.role == "scale")

    def shapes(values: Values) -> dict[str, Expr]:
        return {item.name: values[item.name] for item in parameters if item.name != scale}

    _BUILT_IN[name] = Family(
        name,
        tuple(parameters),
        lambda log_t, values: law(log_t - values[scale], **shapes(values)),
        log_quantile and (lambda z, values: values[scale] + log_quantile(z, **shapes(values))),
        (built_in, (name,)),
        is_centred=is_centred,
        limits=tuple(limits),
        closures=tuple(closures),
        concave=concave,
        confounding=confounding,
        redundant=tuple(redundant),
    )
    return Variant(name, _BUILT_IN[name])
