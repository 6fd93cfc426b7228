"""Straightens ridges by holding a quantile, not the scale, while the shapes move.

Far out in the shape parameters the scale lies hundreds of log units from the data, and must follow
the shapes along a sharply curved valley. Some quantile hardly moves: one in the middle of the data,
or at the density's edge if it has one. At each point the quantile is used that the Hessian says is
least tied to the shapes, and derivatives and steps are stated for it in place of the scale.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from smlife.estimation.likelihood.total import Evaluation, Likelihood
from smlife.estimation.model.parameter_map import ParameterMap, value_input
from smlife.estimation.optimise.newton import Iterates, Objective
from smlife.families.family import Component
from smlife.numerics import Array
from smlife.numerics.derivatives import gradient_and_hessian, places_in_triangle
from smlife.numerics.expression import ZERO, Expr, in_order, reciprocal, substitute, symbol
from smlife.numerics.kernel import Kernel
from smlife.numerics.tail_functions import log_gamma_quantile, rough_gamma_quantile

_LEVEL, _X = "anchor level", symbol("anchor x")
# Log cumulative hazards. The last, NaN, stands for the scale itself.
_LEVELS = np.array([-9.0, -6.0, -4.5, -3.3, -2.2, -1.2, -0.4, 0.3, 0.8, 1.2, 1.6, 2.0, np.nan])
_WORST = np.where(np.isnan(_LEVELS), 1e300, np.inf)


@dataclass(frozen=True)
class _Anchor:
    """The log quantile on the unit scale, alone and with its derivatives in the shapes."""

    scale: int
    shapes: Array
    quantile: Kernel
    derivatives: Kernel


class Anchored(Objective):
    """A likelihood as Newton's method sees it.

    An iterate's ``chart`` holds each anchor's level, its quantile and the quantile's slopes.
    """

    def __init__(self, likelihood: Likelihood, enabled: bool) -> None:
        self.likelihood = likelihood
        self._anchors = _anchors(likelihood.coordinates.mapping) if enabled else []
        self.scales = [anchor.scale for anchor in self._anchors]
        self.kind = likelihood.kind and (likelihood.kind, len(self.scales))

    def of(self, likelihood: Likelihood) -> "Anchored":
        return self if likelihood is self.likelihood else Anchored(likelihood, bool(self._anchors))

    def among(self, points: Array) -> "Anchored":
        return self.of(self.likelihood.among(points))

    def __call__(self, theta: Array) -> Iterates:
        return self.restated(theta, self.likelihood(theta), slice(0, None))

    def restated(self, theta: Array, found: Evaluation, place: slice) -> Iterates:
        """Changes the derivatives in place. ``place`` has this fit's own among the coordinates."""
        chart = np.zeros((len(theta), len(self._anchors), 2 + theta.shape[1]))
        at = Iterates(theta, *found, chart)
        if self._anchors:
            inputs = self.likelihood.coordinates.inputs(theta[:, place]) | {_LEVEL: _LEVELS}
            with np.errstate(all="ignore"):
                for k, anchor in enumerate(self._anchors):
                    table = anchor.derivatives.table(inputs, (len(theta), len(_LEVELS)))
                    _restate(at, chart[:, k], anchor, table, place.start)
        return at

    def arrive(self, start: Iterates, target: Array) -> Array:
        """The point reached from ``start`` by the step ``target - start.theta`` in its chart."""
        if not self._anchors:
            return target
        inputs, arrived = self.likelihood.coordinates.inputs(target), target.copy()
        with np.errstate(all="ignore"):
            for anchor, chart in zip(self._anchors, start.chart.transpose(1, 0, 2), strict=True):
                [quantile] = anchor.quantile.table(inputs | {_LEVEL: chart[:, :1]}, (len(chart), 1))
                moved = quantile[:, 0] - chart[:, 1]
                arrived[:, anchor.scale] -= np.where(np.isnan(chart[:, 0]), 0.0, moved)
        return arrived

    def jacobian(self, at: Iterates) -> Array:
        """The derivatives of the coordinates in those of each iterate's chart."""
        jacobian = np.tile(np.eye(at.theta.shape[1]), (len(at.theta), 1, 1))
        jacobian[:, self.scales] -= at.chart[:, :, 2:]
        return jacobian


def _restate(at: Iterates, chart: Array, anchor: _Anchor, table: Array, first: int) -> None:
    """Choose each iterate's level, and restate its derivatives in place."""
    count, scale, shapes = len(anchor.shapes), first + anchor.scale, first + anchor.shapes
    gradient, hessian, each = at.gradient, at.hessian, np.arange(len(chart))
    table[:, :, -1] = 0.0
    uncoupled = hessian[:, shapes, scale] / hessian[:, scale, scale, None]
    mismatch = np.abs(table[1 : count + 1] - uncoupled.T[:, :, None]).sum(axis=0)
    # A level whose derivatives are not all finite becomes NaN, and loses to the scale itself.
    best = np.fmin(mismatch + 0 * table.sum(axis=0), _WORST).argmin(axis=1)
    chosen = table[:, each, best].T
    chart[:, 0], chart[:, 1], chart[:, 2 + shapes] = (
        _LEVELS[best],
        chosen[:, 0],
        chosen[:, 1 : count + 1],
    )
    slopes = chart[:, 2:]
    hessian -= hessian[:, :, scale, None] * slopes[:, None]
    hessian -= hessian[:, None, scale] * slopes[:, :, None]
    bend = chosen[:, count + 1 + places_in_triangle(count)]
    hessian[:, shapes[:, None], shapes] -= gradient[:, scale, None, None] * bend
    gradient -= gradient[:, scale, None] * slopes


@lru_cache(maxsize=512)
def _anchors(mapping: ParameterMap) -> list[_Anchor]:
    found = [
        _anchor(mapping, component) for component in mapping.structure.baseline.family.components
    ]
    return [anchor for anchor in found if anchor is not None]


def _anchor(mapping: ParameterMap, component: Component) -> _Anchor | None:
    family, names, free = component.family, component.names, mapping.structure.free
    scale = family.scales[0]
    shapes = [names[own] for own in family.names if own != scale and names[own] in free]
    plain = mapping.unit_free_coordinates.issuperset(names.values())
    if (
        not (plain and shapes and names[scale] in free)
        or family.log_quantile is None
        or family.is_centred
    ):
        return None
    at_mean = mapping.unit_free(by_row=False)
    values = {own: at_mean[outer] for own, outer in names.items()} | {scale: ZERO}
    variables = [symbol(value_input(name)) for name in shapes]
    exact = family.log_quantile(symbol(_LEVEL), values)
    # Any smooth curve that follows the ridges will do, and a gamma quantile costs more than a fit.
    [quantile] = substitute([exact], {log_gamma_quantile: rough_gamma_quantile})
    if quantile is exact or not _has_derivatives(quantile):
        quantile, level = exact, family.law(_X, values).upper.log_cumhaz
        slopes, bends = _implicit_derivatives(level, variables, exact)
    else:
        slopes, bends = gradient_and_hessian(quantile, variables)
    return _Anchor(
        free.index(names[scale]),
        np.array([free.index(name) for name in shapes]),
        Kernel([quantile]),
        Kernel([quantile, *slopes, *bends]),
    )


def _has_derivatives(expression: Expr) -> bool:
    return all(node.operation.partials for node in in_order([expression]) if node.operation)


def _implicit_derivatives(
    level: Expr, variables: list[Expr], root: Expr
) -> tuple[list[Expr], list[Expr]]:
    """The gradient and the Hessian's triangle of the ``_X`` that keeps the level as it is."""
    firsts, seconds = gradient_and_hessian(level, [_X, *variables])
    second = dict(zip(combinations_with_replacement([_X, *variables], 2), seconds, strict=True))
    factor = -reciprocal(firsts[0])
    slope = {one: first * factor for one, first in zip(variables, firsts[1:], strict=True)}
    bends = []
    for one, other in combinations_with_replacement(variables, 2):
        through_x = second[_X, other] + second[_X, _X] * slope[other]
        total = second[one, other] + second[_X, one] * slope[other] + through_x * slope[one]
        bends.append(total * factor)
    found = substitute([*slope.values(), *bends], {_X: root})
    return found[: len(variables)], found[len(variables) :]
