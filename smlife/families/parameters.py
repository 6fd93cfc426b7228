"""Parameters, their links, and the passage between the papers' form and the unit-free form.

In the *unit-free* form a scale parameter is replaced by the log of the time scale, and every other
parameter takes the value it would have if that scale were the unit of time. The *paper* form is
the one users read and write.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from smlife.numerics import Array
from smlife.numerics.expression import ONE, ZERO, Expr, Operand, as_expr, exp, log
from smlife.numerics.functions import expit, log1p

Values: TypeAlias = Mapping[str, Expr]
#: What a parameter does, which tells the search where to look for it.
Role: TypeAlias = Literal[
    "scale", "shape", "spread", "exponent", "power", "multiplier", "weight", "real"
]
#: How the link of each kind of exponent changes when the law narrows by a factor e.
NARROWING = {"shape": 1.0, "spread": -1.0}


@dataclass(frozen=True)
class Link:
    """A map from a parameter's range onto the real line."""

    name: Literal["log", "logit", "identity"]

    def to_link(self, natural: Array | float) -> Array:
        with np.errstate(divide="ignore"):
            return {"log": np.log, "logit": special.logit, "identity": np.asarray}[self.name](
                natural
            )

    def to_natural(self, linked: Array | float) -> Array:
        with np.errstate(over="ignore"):
            return {"log": np.exp, "logit": special.expit, "identity": np.asarray}[self.name](
                linked
            )

    def slopes(self, natural: float) -> tuple[float, float]:
        """d natural / d link, and the derivative of that in the natural value."""
        if self.name == "logit":
            return natural * (1 - natural), 1 - 2 * natural
        return (natural, 1.0) if self.name == "log" else (1.0, 0.0)

    def link_expr(self, natural: Expr) -> Expr:
        if self.name == "logit":
            if natural.operation is expit:
                return natural.args[0]
            return log(natural) - log1p(-natural)
        return log(natural) if self.name == "log" else natural

    def natural_expr(self, linked: Expr) -> Expr:
        return (
            linked if self.name == "identity" else {"log": exp, "logit": expit}[self.name](linked)
        )


LOG, LOGIT, IDENTITY = Link("log"), Link("logit"), Link("identity")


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

    @property
    def link(self) -> Link:
        return {"weight": LOGIT, "real": IDENTITY}.get(self.role, LOG)

    @property
    def unit_free_link(self) -> Link:
        return IDENTITY if self.role == "scale" else self.link

    @property
    def has_unit(self) -> bool:
        return bool(self.time_power or self.time_power_per)

    @property
    def range_text(self) -> str:
        if self.role == "weight":
            return "at least 0 and below 1" if self.may_be_zero else "between 0 and 1"
        if self.role == "real":
            return "a finite number"
        return "finite and at least 0" if self.may_be_zero else "positive and finite"

    def allows(self, value: Array) -> Array:
        if self.role == "real":
            return np.isfinite(value)
        above = value >= 0 if self.may_be_zero else value > 0
        return above & (value < (1 if self.role == "weight" else np.inf))

    def power_of_time(self, values: Values) -> Expr:
        terms = (factor * values[name] for name, factor in self.time_power_per.items())
        return sum(terms, as_expr(self.time_power))


def to_paper(
    parameters: Sequence[Parameter], unit_free: Values, log_unit: Operand
) -> dict[str, Expr]:
    """The paper form, for time measured in units of exp(log_unit)."""
    paper: dict[str, Expr] = {}
    for parameter in parameters:
        own = ONE if parameter.role == "scale" else unit_free[parameter.name]
        paper[parameter.name] = own * _paper_factor(parameter, parameters, unit_free, log_unit)
    return paper


def to_unit_free(
    parameters: Sequence[Parameter],
    values: Values,
    in_paper_form: Collection[str],
    log_unit: Operand,
) -> dict[str, Expr]:
    """The unit-free form of values of which those named are in the paper form."""
    result = dict(values)
    # Scales go first: the other conversions need them.
    for parameter in sorted(parameters, key=lambda parameter: parameter.role != "scale"):
        name = parameter.name
        if name not in in_paper_form:
            continue
        if parameter.role == "scale":
            result[name] = log_unit + log(values[name]) / parameter.power_of_time(values)
        else:
            result[name] = values[name] / _paper_factor(parameter, parameters, result, log_unit)
    return result


def _paper_factor(
    parameter: Parameter, parameters: Sequence[Parameter], unit_free: Values, log_unit: Operand
) -> Expr:
    if not parameter.has_unit:
        return exp(sum((log1p(-unit_free[name]) for name in parameter.follows), ZERO))
    scale = parameter.scale or next(other.name for other in parameters if other.role == "scale")
    return exp(parameter.power_of_time(unit_free) * (unit_free[scale] - log_unit))
