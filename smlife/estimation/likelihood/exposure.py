"""The cumulative exposure model: a unit's term is the law's at the unit's age.

The age sums the length of each step times exp(-x'b). The slope of its log in b is minus the mean of
x over that age, and the curvature is the covariance.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from smlife.estimation.likelihood.blocks import Block, BlockSums, Sums
from smlife.estimation.likelihood.rows import LOG_T, LOG_UPPER, Rows, RowSet
from smlife.estimation.likelihood.terms import RowTerms
from smlife.estimation.model.parameter_map import slope_input
from smlife.estimation.model.scaling import Scaling
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.numerics.derivatives import gradient_and_hessian, places_in_triangle
from smlife.numerics.expression import symbol
from smlife.numerics.kernel import Kernel
from smlife.sample.rows.histories import Histories
from smlife.sample.rows.observations import MAIN, Observations

_CELLS = 2_000_000


def rows_of(data: Observations, scaling: Scaling, destination: Array | None = None) -> Rows:
    return (Rows if data.units is None else ExposureRows)(data, scaling, destination)


class ExposureRows(Rows):
    """Its sets hold each unit's last row, to which the unit's whole term is put down."""

    narrow = 0.0

    def __init__(self, data: Observations, scaling: Scaling, destination: Array | None) -> None:
        histories = Histories.of(data)
        lives = histories.lives
        super().__init__(lives, scaling, destination)
        self.data = data
        covariates, offsets = scaling.standardise(data.designs, data.offsets, np.arange(len(data)))
        #: Those of every step.
        self.covariates = np.asarray(covariates.get(MAIN, np.zeros((0, len(data)))))
        self.offset = offsets.get(MAIN, 0.0)
        lower, upper = (histories.exposure(times) for times in (lives.lower, lives.last_times))
        #: For each kind of row and each of its times, the units' exposure in the steps.
        self.exposures: dict[str, dict[str, Any]] = {}
        for row_set in self.row_sets:
            both = {LOG_T: upper if row_set.kind == "left" else lower, LOG_UPPER: upper}
            self.exposures[row_set.kind] = {
                name: table[row_set.source] * np.exp(-scaling.centre)
                for name, table in both.items()
                if name in row_set.columns
            }
        self.row_sets = [
            replace(row_set, source=histories.last[row_set.source]) for row_set in self.row_sets
        ]
        self.exact = next((row_set for row_set in self.row_sets if row_set.kind == "exact"), None)

    @cached_property
    def least_squares(self) -> Array:
        """Stress rises with time by design, so their regression would say nothing."""
        return np.zeros(len(self.covariates))

    def rates(self, slopes: Array) -> Array:
        """How fast each step ages a unit: points by steps."""
        return np.exp(-(slopes @ self.covariates + self.offset))

    def residuals(self, row_set: RowSet, slopes: Array | None) -> Array:
        if slopes is None:
            return super().residuals(row_set, None)
        tables = self.exposures[row_set.kind].values()
        return np.mean([np.log(table @ self.rates(slopes)) for table in tables], axis=0)


class ExposureSums(BlockSums):
    """A block holds all the units of a set, with their log ages in place of their log times."""

    rows: ExposureRows

    def blocks(self, theta: Array, row_sets: list[RowSet] | None = None) -> Iterator[Block]:
        step = max(1, _CELLS // (len(self.rows.data) * (self._width + 1) ** 2))
        for first in range(0, len(theta), step):
            points = slice(first, min(first + step, len(theta)))
            slopes = theta[points, len(self.coordinates.names) :]
            shared = self.coordinates.inputs(theta[points]) | {slope_input(MAIN): np.float64(0.0)}
            shared |= {"slopes": slopes, "rates": self.rows.rates(slopes)}
            for row_set in row_sets or self.rows.row_sets:
                tables = self.rows.exposures[row_set.kind].items()
                ages = {name: np.log(table @ shared["rates"].T).T for name, table in tables}
                yield Block(
                    points, row_set, slice(None), shared | ages, (len(slopes), len(row_set))
                )

    def table(self, block: Block, order: int) -> Array:
        """With the derivatives in the live scalars and then in the log ages."""
        return _kernel(self.terms, block.row_set.kind, order).table(block.inputs, block.shape)

    def row_scores(self, block: Block) -> tuple[Array, Array]:
        table = self._terms(block, 2)
        gradient = self._gradients(block, table, self._age_slopes(block))[0]
        scalars = gradient[:, : self._scalars] @ self.coordinates.scalar_jacobian[: self._scalars]
        scalars[:, len(self.coordinates.names) :] += gradient[:, self._scalars :]
        return table[0, 0], scalars

    def with_derivatives(self, theta: Array) -> Sums:
        count, width, own = len(theta), self._width, slice(self._scalars, None)
        value, gradient = np.zeros(count), np.zeros((count, width))
        hessian = np.zeros((count, width, width))
        for block in self.blocks(theta):
            table, weights = self._terms(block, 2), block.row_set.weights
            ages = self._age_slopes(block)
            value[block.points] += table[0] @ weights
            gradient[block.points] += weights @ self._gradients(block, table, ages)
            size = self._scalars + len(ages)
            firsts, seconds = table[1 : 1 + size], table[1 + size + places_in_triangle(size)]
            seconds, added = seconds * weights, hessian[block.points]
            scalars = slice(self._scalars)
            added[:, scalars, scalars] += seconds[scalars, scalars].sum(axis=-1).transpose(2, 0, 1)
            mixed = np.einsum("sapu,apuj->psj", seconds[scalars, own], ages)
            added[:, scalars, own] += mixed
            added[:, own, scalars] += mixed.transpose(0, 2, 1)
            added[:, own, own] += np.einsum("apui,abpu,bpuj->pij", ages, seconds[own, own], ages)
            added[:, own, own] += self._bend_of_ages(block, firsts[own] * weights, ages)
        return value, gradient, hessian

    def _terms(self, block: Block, order: int) -> Array:
        """A failure's density of log age becomes that of log time."""
        table, row_set = self.table(block, order), block.row_set
        if row_set.kind == "exact":
            last_rates = block.inputs["rates"][:, row_set.source]
            table[0] += row_set.log_t + np.log(last_rates) - block.inputs[LOG_T]
            table[1 + self._scalars : 2 + self._scalars] -= 1.0
        return table

    def _age_slopes(self, block: Block) -> Array:
        """The gradient of each log age in the slopes: ages by points by units by slopes."""
        steps = self.rows.covariates.T[:, None] * block.inputs["rates"].T[:, :, None]
        points, units = block.shape
        return np.array(
            [
                -(table @ steps.reshape(len(steps), -1)).reshape(units, points, -1).swapaxes(0, 1)
                * np.exp(-block.inputs[name])[:, :, None]
                for name, table in self.rows.exposures[block.row_set.kind].items()
            ]
        )

    def _gradients(self, block: Block, table: Array, ages: Array) -> Array:
        """Points by units by the live scalars and the slopes."""
        firsts = table[1 : 1 + self._scalars + len(ages)]
        slopes = np.einsum("apu,apuj->puj", firsts[self._scalars :], ages)
        if block.row_set.kind == "exact":
            slopes -= self.rows.covariates[:, block.row_set.source].T
        return np.concatenate([firsts[: self._scalars].transpose(1, 2, 0), slopes], axis=2)

    def _bend_of_ages(self, block: Block, firsts: Array, ages: Array) -> Array:
        """The covariance of the covariates over each age, times the term's slope in that age."""
        tables, covariates = self.rows.exposures[block.row_set.kind].items(), self.rows.covariates
        by_step = block.inputs["rates"] * sum(
            (first * np.exp(-block.inputs[name])) @ table
            for first, (name, table) in zip(firsts, tables, strict=True)
        )
        squares = (covariates * by_step[:, None]) @ covariates.T
        return squares - np.einsum("apu,apui,apuj->pij", firsts, ages, ages)


@lru_cache(maxsize=512)
def _kernel(terms: RowTerms, kind: str, order: int) -> Kernel:
    term, ages = terms.term(kind), [LOG_T, LOG_UPPER] if kind == "interval" else [LOG_T]
    if not order:
        return Kernel([term])
    firsts, seconds = gradient_and_hessian(term, [symbol(k) for k in (*terms.live_scalars, *ages)])
    return Kernel([term, *firsts, *seconds])
