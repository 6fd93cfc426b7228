"""The weak penalty of ``fit(penalty=True)``, and the likelihood less that penalty.

It acts on unit-free values at the covariates' mean, so it depends neither on the time unit nor on
a covariate's origin. docs/verdicts.md gives its form, and docs/accuracy.md what it achieves.
"""

from functools import lru_cache

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.likelihood.total import Evaluation, Likelihood
from smlife.estimation.model.coordinates import Coordinates
from smlife.estimation.model.parameter_map import ParameterMap
from smlife.estimation.model.structure import CURE
from smlife.families.mixture import log_weights, weight_names
from smlife.families.parameters import Parameter
from smlife.numerics import Array
from smlife.numerics.derivatives import gradient_and_hessian
from smlife.numerics.expression import ZERO, Expr, log, symbol
from smlife.numerics.functions import arcsinh, log1p
from smlife.numerics.kernel import Kernel, as_table

#: For each role, the standard deviation of a normal penalty on the log of the unit-free value.
DEVIATIONS = {
    "shape": 2.5,
    "spread": 2.5,
    "exponent": 1.25,
    "power": 1.25,
    "multiplier": 3.0,
    "real": 1.25,
}


def penalty_at(coordinates: Coordinates, theta: Array) -> Evaluation:
    """The penalty and its derivatives at each point: 0 for a model without one."""
    penalty, count = coordinates.structure.penalty, len(coordinates.mapping.scalars)
    table = np.zeros((len(theta), 1 + count + count * (count + 1) // 2))
    if penalty is not None:
        kernel = _kernel(coordinates.mapping, coordinates.structure.penalised)
        with np.errstate(all="ignore"):
            table = as_table(kernel(coordinates.inputs(theta)), len(theta))
            table *= penalty.strength * penalty.multiple
    hessian, (upper, lower) = np.empty((len(theta), count, count)), np.triu_indices(count)
    hessian[:, upper, lower] = hessian[:, lower, upper] = table[:, 1 + count :]
    chain = coordinates.scalar_jacobian
    return Evaluation(table[:, 0], table[:, 1 : 1 + count] @ chain, chain.T @ hessian @ chain)


class PenalisedLikelihood(Likelihood):
    """Each row's own term and score stay those of the plain likelihood."""

    def value(self, theta: Array) -> Array:
        total = super().value(theta) - penalty_at(self.coordinates, theta).value
        return np.where(np.isfinite(total), total, -np.inf)

    def __call__(self, theta: Array) -> Evaluation:
        plain, penalty = super().__call__(theta), penalty_at(self.coordinates, theta)
        return Evaluation.checked(*(own - part for own, part in zip(plain, penalty, strict=True)))


def criterion_of(coordinates: Coordinates, rows: Rows) -> Likelihood:
    """What a fit of this model maximises."""
    kind = Likelihood if coordinates.structure.penalty is None else PenalisedLikelihood
    return kind(coordinates, rows)


@lru_cache(maxsize=256)
def _kernel(mapping: ParameterMap, names: tuple[str, ...]) -> Kernel:
    values, family = mapping.unit_free(by_row=False), mapping.family
    shapes = [name for name in names if family[name].role != "weight"]
    total = sum((_on_shape(family[name], values[name]) for name in shapes), ZERO)
    count = len(mapping.structure.baseline.family.parts)
    if count and not set(names).isdisjoint(weight_names(count)):
        total += _on_weights(log_weights(values, count))
    if CURE in names and family[CURE].role == "weight":
        total += _on_weights([log(values[CURE]), log1p(-values[CURE])])
    firsts, seconds = gradient_and_hessian(total, [symbol(name) for name in mapping.scalars])
    return Kernel([total, *firsts, *seconds])


def _on_shape(parameter: Parameter, value: Expr) -> Expr:
    if parameter.role != "real":
        return 0.5 * (log(value) / DEVIATIONS[parameter.role]) ** 2
    # arcsinh is the log of either sign. A real value with a unit ranges as a multiplier does.
    return 0.5 * (arcsinh(value) / DEVIATIONS["multiplier" if parameter.has_unit else "real"]) ** 2


def _on_weights(logs: list[Expr]) -> Expr:
    """As if each part had one more row; 0 at equal weights."""
    return -sum((weight + log(len(logs)) for weight in logs), ZERO)
