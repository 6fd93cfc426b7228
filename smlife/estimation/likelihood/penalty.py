"""The weak penalty of ``fit(penalty=True)``, and the likelihood less that penalty.

It acts on unit-free values at the covariates' mean, so it depends neither on the time unit nor on
a covariate's origin. docs/verdicts.md gives its form, and docs/accuracy.md what it achieves.
"""

from collections.abc import Hashable, Mapping
from functools import lru_cache

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.likelihood.total import Evaluation, Likelihood
from smlife.estimation.model.coordinates import Coordinates
from smlife.estimation.model.parameter_map import ParameterMap
from smlife.estimation.model.plan import Plan
from smlife.estimation.model.structure import Penalty
from smlife.families.generators import CURE
from smlife.families.mixture import log_weights, weight_names
from smlife.families.parameters import NARROWING, Parameter
from smlife.numerics import Array
from smlife.numerics.derivatives import gradient_and_hessian, places_in_triangle
from smlife.numerics.expression import ZERO, Expr, constant, log, symbol
from smlife.numerics.functions import arcsinh, if_less, log1p
from smlife.numerics.kernel import Kernel

#: For each role, the standard deviation of a normal penalty on the link of the unit-free value.
_DEVIATIONS = {
    "shape": 2.5,
    "spread": 2.5,
    "exponent": 1.25,
    "power": 1.25,
    "multiplier": 3.0,
    "real": 1.25,
    "bounded": 2.0,
}
_LEAST_DEVIATION = symbol("least deviation")


def penalty_for(plan: Plan, rows: Rows, strength: float) -> Penalty:
    """Settled once, so that refits of the model are all under the same penalty."""
    structure = plan.structure
    # Each coefficient can line up one more row at an edge, and so gains from sharpening it.
    multiple = max(1.0, (plan.slope_count + 1) / 3)
    if any(structure.variant.family[name].role in NARROWING for name in structure.free):
        return Penalty(strength, multiple)
    # Without an exponent of time, a law of spread s needs a power or multiplier near exp(1 / s).
    spread = rows.as_lives.spread_of_all(net_of_slopes=structure.effect == "aft")
    return Penalty(strength, multiple, 1 / spread)


def penalty_at(coordinates: Coordinates, theta: Array) -> Evaluation:
    """The penalty and its derivatives at each point: 0 for a model without one."""
    penalty, count = coordinates.structure.penalty, len(coordinates.mapping.scalars)
    if penalty is None:
        size = coordinates.size
        return Evaluation(*(np.zeros((len(theta), *[size] * order)) for order in range(3)))
    kernel = _kernel(coordinates.mapping, coordinates.structure.penalised)
    with np.errstate(all="ignore"):
        inputs = _constants(penalty) | coordinates.inputs(theta)
        table = kernel.table(inputs, (len(theta), 1))[:, :, 0]
        table = np.multiply(table.T, penalty.strength * penalty.multiple, order="C")
    gradient, hessian = (
        table[:, None, 1 : 1 + count],
        table[:, 1 + count + places_in_triangle(count)],
    )
    if coordinates.slices:
        chain = coordinates.scalar_jacobian
        gradient, hessian = gradient @ chain, chain.T @ np.ascontiguousarray(hessian) @ chain
    return Evaluation(table[:, 0], gradient[:, 0], hessian)


def _constants(penalty: Penalty) -> dict[str, Array]:
    return {str(_LEAST_DEVIATION.name): np.array(penalty.least_deviation)}


class PenalisedLikelihood(Likelihood):
    """Each row's own term and score stay those of the plain likelihood.

    A thinned sample gets its share of the penalty, so that its maximum is near the whole one's.
    """

    @property
    def kind(self) -> Hashable:
        plain, penalty = super().kind, self._penalty
        weight = penalty.strength * penalty.multiple, self.rows.share
        return plain and (plain, *weight, self.coordinates.structure.penalised)

    @property
    def held_inputs(self) -> Mapping[str, Array]:
        return {**super().held_inputs, **_constants(self._penalty)}

    @property
    def _penalty(self) -> Penalty:
        assert self.coordinates.structure.penalty
        return self.coordinates.structure.penalty

    def value(self, theta: Array) -> Array:
        total = super().value(theta) - self.rows.share * penalty_at(self.coordinates, theta).value
        return np.where(np.isfinite(total), total, -np.inf)

    def __call__(self, theta: Array) -> Evaluation:
        plain, penalty = super().__call__(theta), penalty_at(self.coordinates, theta)
        return Evaluation.checked(
            *(own - self.rows.share * part for own, part in zip(plain, penalty, strict=True))
        )


def strength_of(penalty: object) -> float:
    if penalty is None:
        return 0.0
    if not isinstance(penalty, int | float | np.number | np.bool_) or not 0 <= penalty < np.inf:
        raise ValueError(
            f"penalty must be True, False or a positive multiple of its strength, not {penalty!r}"
        )
    return float(penalty)


def criterion_of(coordinates: Coordinates, rows: Rows) -> Likelihood:
    """What a fit of this model maximises."""
    kind = Likelihood if coordinates.structure.penalty is None else PenalisedLikelihood
    return kind(coordinates, rows)


@lru_cache(maxsize=256)
def _kernel(mapping: ParameterMap, names: tuple[str, ...]) -> Kernel:
    values, family = mapping.unit_free(by_row=False), mapping.family
    shapes = [name for name in names if family[name].role != "weight"]
    total = sum((_on_shape(family[name], values[name]) for name in shapes), ZERO)
    baseline = mapping.structure.baseline.family
    if baseline.is_mixture and not set(names).isdisjoint(weight_names(len(baseline.parts))):
        total += _on_weights(log_weights(values, len(baseline.parts)))
    if CURE in names and family[CURE].role == "weight":
        total += _on_weights([log(values[CURE]), log1p(-values[CURE])])
    firsts, seconds = gradient_and_hessian(total, [symbol(name) for name in mapping.scalars])
    return Kernel([total, *firsts, *seconds])


def _on_shape(parameter: Parameter, value: Expr) -> Expr:
    role = parameter.role
    # arcsinh is the log of either sign. A real value with a unit ranges as a multiplier does.
    size = arcsinh(value) if role == "real" else parameter.link.link_expr(value)
    if role == "real" and parameter.has_unit:
        role = "multiplier"
    deviation = constant(_DEVIATIONS[role])
    if role in ("power", "multiplier"):
        deviation = if_less(deviation, _LEAST_DEVIATION, _LEAST_DEVIATION, deviation)
    return 0.5 * (size / deviation) ** 2


def _on_weights(logs: list[Expr]) -> Expr:
    """As if each part had one more row; 0 at equal weights."""
    return -sum((weight + log(len(logs)) for weight in logs), ZERO)
