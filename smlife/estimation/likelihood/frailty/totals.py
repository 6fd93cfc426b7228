"""A frailty that multiplies the hazard of exact and right-censored times.

A group then has the product of its hazards, times a function of its count of events d and its total
cumulative hazard H. For a gamma frailty of variance v that is the product of 1 + j v for j below d,
over (1 + v H) to the power 1 / v + d. For a log-normal one it is a single integral.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smlife.estimation.likelihood.frailty.groups import ByGroup, Chunk, GroupSums, Part
from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.likelihood.terms import (
    LOG_UNIT,
    LOWEST_SUBTRACTED,
    OWN_CUMHAZ,
    OWN_HAZARD,
    OWN_SURVIVAL,
    SHRUNK_SURVIVAL,
)
from smlife.estimation.model.parameter_map import ParameterMap, value_input
from smlife.estimation.model.structure import Structure
from smlife.families.frailty import GAMMA, VARIANCE
from smlife.families.named.classical import WEIBULL
from smlife.numerics import Array
from smlife.numerics.derivatives import gradient_and_hessian, places_in_triangle
from smlife.numerics.expression import ZERO, exp, log, symbol
from smlife.numerics.functions import if_less, log1p, log_exprel, softplus
from smlife.numerics.kernel import Kernel
from smlife.numerics.poisson_normal import log_poisson_normal

_TOTAL, _EVENTS = "total cumulative hazard", "count of events"
# The log of a total whose square is still far from overflow.
_LARGE = 200.0


def needs_only_totals(structure: Structure, rows: Rows) -> bool:
    baseline = structure.baseline
    # To stretch a Weibull's time is to multiply its hazard.
    is_weibull = baseline.family is WEIBULL.family and WEIBULL.fixed_items <= baseline.fixed_items
    stretches = structure.frailty_effect == "aft" and is_weibull and not structure.varying
    is_plain = all(own.term in ("exact", "right") for own in rows.row_sets)
    return (structure.frailty_effect == "ph" or stretches) and is_plain and not structure.cure


class _Kernels(NamedTuple):
    """With their derivatives in a total, and then in the coordinates at ``places``."""

    of_group: Kernel
    #: What a group's d-th event adds.
    of_event: Kernel
    places: Array


class TotalSums(GroupSums):
    cells = 16_000

    def _by_group(self, theta: Array, chunk: Chunk, hessian: Array | None) -> ByGroup:
        kernels, order = _kernels(self.coordinates.mapping), 0 if hessian is None else 2
        shared, shape = self.coordinates.inputs(theta), (len(theta), len(chunk.weights))
        earlier = np.maximum(np.arange(chunk.events.max() + 1.0) - 1, 0)
        events = kernels.of_event.table(shared | {_EVENTS: earlier}, (len(theta), len(earlier)))
        terms = np.cumsum(events, axis=-1)[..., chunk.events]
        gradients = np.zeros((*shape, self._width if order else 0))
        for part in (part for part in chunk.parts if part.rows.kind == "exact"):
            table = self._table(theta, part, OWN_HAZARD, order)
            terms[0] += part.totals(table[0])
            if hessian is not None:
                gradients += self._gradients(table, part)
                self._add_bends(table, part, chunk.weights, hessian)
        for sign, parts in self._integrals(chunk):
            tables, total, log_unit = self._totals(theta, sign, parts, order)
            inputs = shared | {_TOTAL: total, LOG_UNIT: log_unit}
            inputs[_EVENTS] = chunk.events * float(sign > 0)
            own = kernels.of_group.table(inputs, shape)
            terms += sign * own
            terms[0][(sign < 0) & (own[0] < LOWEST_SUBTRACTED)] = -np.inf
            if hessian is not None:
                gradients += self._through_total(chunk, sign, tables, own, hessian)
        if hessian is not None:
            places, count = kernels.places, 1 + len(kernels.places)
            gradients[..., places] += terms[2 : 1 + count].transpose(1, 2, 0)
            bends = (terms @ chunk.weights)[1 + count + places_in_triangle(count)[1:, 1:]]
            hessian[:, places[:, None], places] += bends.transpose(2, 0, 1)
        return ByGroup(terms[0], gradients)

    def _totals(
        self, theta: Array, sign: float, parts: list[Part], order: int
    ) -> tuple[list[tuple[Part, Array]], Array, Array]:
        """The rows' tables and the groups' totals, in units of their own where they would overflow.

        A gamma frailty of large variance makes even such a total quite likely.
        """

        def summed(term: str, log_unit: Array) -> tuple[list[tuple[Part, Array]], Array, Array]:
            tables = [(p, self._table(theta, p, term, order, log_unit[:, p.codes])) for p in parts]
            totals = [part.rows.sign * part.totals(table[0]) for part, table in tables]
            return tables, -sign * np.sum(totals, axis=0), log_unit

        log_unit = np.zeros((len(theta), parts[0].count))
        found = summed(OWN_SURVIVAL, log_unit)
        if self.coordinates.structure.frailty != GAMMA or np.all(found[1] < np.exp(_LARGE)):
            return found
        for part in parts:
            [logs] = self._table(theta, part, OWN_CUMHAZ, 0)
            np.maximum.at(log_unit.T, part.codes, np.where(logs > _LARGE, logs, 0.0).T)
        return summed(SHRUNK_SURVIVAL, log_unit)

    def _through_total(
        self,
        chunk: Chunk,
        sign: float,
        tables: list[tuple[Part, Array]],
        own: Array,
        hessian: Array,
    ) -> Array:
        """The gradients that one integral owes to its total. The Hessian's share is added."""
        places = _kernels(self.coordinates.mapping).places
        slope, bends = own[1], sign * chunk.weights * own[2 + len(places) :][: 1 + len(places)]
        moves = -sign * np.sum([p.rows.sign * self._gradients(table, p) for p, table in tables], 0)
        for part, table in tables:
            self._add_bends(table, part, -slope * chunk.weights, hessian)
        hessian += (moves * bends[0][..., None]).transpose(0, 2, 1) @ moves
        across = bends[1:].transpose(1, 0, 2) @ moves
        hessian[:, places] += across
        hessian[:, :, places] += across.transpose(0, 2, 1)
        return sign * slope[..., None] * moves

    def _table(
        self, theta: Array, part: Part, term: str, order: int, log_unit: Array | float = 0.0
    ) -> Array:
        inputs = self._inputs(theta, part) | {LOG_UNIT: log_unit}
        return self.terms.kernel(term, order).table(inputs, (len(theta), len(part.codes)))


@lru_cache(maxsize=256)
def _kernels(mapping: ParameterMap) -> _Kernels:
    values, structure = mapping.unit_free(by_row=False), mapping.structure
    total, events, variance = symbol(_TOTAL), symbol(_EVENTS), values[VARIANCE]
    names = [VARIANCE]
    if structure.frailty == GAMMA:
        grown = log1p(variance * total)
        # That is -(1 / v + d) grown, in a form that holds at v = 0.
        usual, log_unit = -total * exp(-log_exprel(grown)) - events * grown, symbol(LOG_UNIT)
        large = -(1 / variance + events) * softplus(log(variance) + log(total) + log_unit)
        terms = if_less(0, log_unit, large, usual), log1p(events * variance)
    else:
        if structure.effect == "aft":
            variance, names = variance * values["shape"] ** 2, [VARIANCE, "shape"]
        terms = log_poisson_normal(total, events, variance), ZERO
    names = [name for name in names if name in structure.free]
    variables = [total, *(symbol(value_input(name)) for name in names)]
    of_group, of_event = (
        Kernel([term, *(d for order in gradient_and_hessian(term, variables) for d in order)])
        for term in terms
    )
    return _Kernels(of_group, of_event, np.array([*map(structure.free.index, names)], dtype=int))
