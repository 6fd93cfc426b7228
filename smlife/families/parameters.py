"""Parameters, and the passage between the papers' form and the unit-free form.

In the *unit-free* form a scale parameter is replaced by the log of the time scale, and every other
parameter takes the value it would have if that scale were the unit of time. The *paper* form is
the one users read and write.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self, TypeAlias

import numpy as np

from smlife.families.links import IDENTITY, LOG, LOGIT, BoundedLink, Link
from smlife.numerics import Array
from smlife.numerics.expression import ONE, ZERO, Expr, Operand, as_expr, exp, log
from smlife.numerics.functions import log1p

Values: TypeAlias = Mapping[str, Expr]
#: What a parameter does, which tells the search where to look for it.
Role: TypeAlias = Literal[
    "scale",
    "shape",
    "spread",
    "exponent",
    "power",
    "multiplier",
    "weight",
    "real",
    "bounded",
    "threshold",
    "variance",
]
#: How the link of each kind of exponent changes when the law narrows by a factor e.
NARROWING = {"shape": 1.0, "spread": -1.0}


@dataclass(frozen=True)
class Parameter:
    """One parameter of a family.

    Multiplying all times by s multiplies the parameter by s to a power: ``time_power`` plus, for
    each parameter named in ``time_power_per``, that parameter times the factor given.
    """

    name: str
    role: Role
    time_power: float = 0.0
    time_power_per: Mapping[str, float] = field(default_factory=dict)
    may_be_zero: bool = False
    #: The scale parameter of its mixture component, where there are several.
    scale: str | None = None
    #: For a mixture's weight, the weights before it. Unit-free, it is a share of what they leave.
    follows: tuple[str, ...] = ()
    #: The ends of a "bounded" parameter, which has no unit. One of them may be infinite.
    bounds: tuple[float, float] | None = None

    @property
    def link(self) -> Link:
        if self.bounds:
            return BoundedLink("logit" if np.isfinite(self.bounds).all() else "log", *self.bounds)
        return {"weight": LOGIT, "real": IDENTITY}.get(self.role, LOG)

    @property
    def unit_free_link(self) -> Link:
        return IDENTITY if self.role == "scale" else self.link

    @property
    def has_unit(self) -> bool:
        return bool(self.time_power or self.time_power_per)

    @property
    def converted_with(self) -> tuple[str, ...]:
        """The other parameters, its scale aside, that its two forms differ by."""
        return *self.time_power_per, *self.follows

    def is_unit_free_at(self, value: float) -> bool:
        """Whether this value is the same in both forms, whatever the others are."""
        return value == 0 or not self.has_unit

    @property
    def resting_places(self) -> tuple[float, ...]:
        """The ends of its range that it may take."""
        if self.bounds:
            return tuple(end for end in self.bounds if np.isfinite(end))
        return (0.0,) if self.may_be_zero else ()

    @property
    def range_text(self) -> str:
        if self.bounds:
            ends = zip(("at least", "at most"), self.bounds, strict=True)
            return " and ".join(f"{w} {end:g}" if np.isfinite(end) else "finite" for w, end in ends)
        if self.role == "weight":
            return "at least 0 and below 1" if self.may_be_zero else "between 0 and 1"
        if self.role == "real":
            return "a finite number"
        return "finite and at least 0" if self.may_be_zero else "positive and finite"

    def allows(self, value: Array) -> Array:
        if self.bounds:
            return np.isfinite(value) & (value >= self.bounds[0]) & (value <= self.bounds[1])
        if self.role == "real":
            return np.isfinite(value)
        above = value >= 0 if self.may_be_zero else value > 0
        return above & (value < (1 if self.role == "weight" else np.inf))

    def renamed(self, names: Mapping[str, str]) -> Self:
        """In a family whose parameters have these new names."""
        per = {names[key]: factor for key, factor in self.time_power_per.items()}
        return replace(self, name=names[self.name], time_power_per=per)

    def power_of_time(self, values: Values) -> Expr:
        terms = (factor * values[name] for name, factor in self.time_power_per.items())
        return sum(terms, as_expr(self.time_power))

    def conversion(self, unit_free: Values, log_scale: Expr) -> tuple[Expr, Expr]:
        """The paper's value is the unit-free one times the first of these, plus the second."""
        if self.has_unit:
            return exp(self.power_of_time(unit_free) * log_scale), ZERO
        return exp(sum((log1p(-unit_free[name]) for name in self.follows), ZERO)), ZERO


@dataclass(frozen=True)
class Coefficient(Parameter):
    """A spline's coefficient: a sum of ``multiples`` of its own unit-free value and later ones.

    The constant also loses the ``slope``, another such sum, times the log of the time scale.
    """

    multiples: Values = field(default_factory=dict)
    slope: Values = field(default_factory=dict)

    @property
    def has_unit(self) -> bool:
        return True

    @property
    def converted_with(self) -> tuple[str, ...]:
        return tuple(name for name in self.multiples if name != self.name)

    def is_unit_free_at(self, value: float) -> bool:
        return False

    def conversion(self, unit_free: Values, log_scale: Expr) -> tuple[Expr, Expr]:
        later = sum((self.multiples[name] * unit_free[name] for name in self.converted_with), ZERO)
        slope = sum((multiple * unit_free[name] for name, multiple in self.slope.items()), ZERO)
        return self.multiples[self.name], later - slope * log_scale


@dataclass(frozen=True)
class Threshold(Parameter):
    """A threshold once it has met the data, whose first failure it must precede."""

    first_failure: float = np.inf

    @property
    def link(self) -> Link:
        return BoundedLink("logit", 0.0, self.first_failure)

    @property
    def range_text(self) -> str:
        return f"at least 0 and below the first failure, {self.first_failure:g}"

    def allows(self, value: Array) -> Array:
        return (value >= 0) & (value < self.first_failure)


#: Held at 1, it is the scale of a formula that has none of its own.
TIME_UNIT = Parameter("time_unit", "scale", time_power=1)
#: The scale of a family made of pieces. It is held, but at a time that follows the data's unit.
FIRST_KNOT = Parameter("first knot", "scale", time_power=1)


def to_paper(
    parameters: Sequence[Parameter], unit_free: Values, log_unit: Operand
) -> dict[str, Expr]:
    """The paper form, for time measured in units of exp(log_unit)."""
    paper: dict[str, Expr] = {}
    for parameter in parameters:
        own = ONE if parameter.role == "scale" else unit_free[parameter.name]
        factor, offset = _conversion(parameter, parameters, unit_free, log_unit)
        paper[parameter.name] = own * factor + offset
    return paper


def to_unit_free(
    parameters: Sequence[Parameter],
    values: Values,
    in_paper_form: Collection[str],
    log_unit: Operand,
) -> dict[str, Expr]:
    """The unit-free form of values of which those named are in the paper form."""
    result = dict(values)
    # Each goes after those that its conversion needs.
    for parameter in sorted(parameters, key=lambda p: (p.role != "scale", len(p.converted_with))):
        name = parameter.name
        if name not in in_paper_form:
            continue
        if parameter.role == "scale":
            result[name] = log_unit + log(values[name]) / parameter.power_of_time(values)
        else:
            factor, offset = _conversion(parameter, parameters, result, log_unit)
            result[name] = (values[name] - offset) / factor
    return result


def _conversion(
    parameter: Parameter, parameters: Sequence[Parameter], unit_free: Values, log_unit: Operand
) -> tuple[Expr, Expr]:
    scale = parameter.scale or next(other.name for other in parameters if other.role == "scale")
    return parameter.conversion(unit_free, unit_free[scale] - log_unit)
