"""Units that are still running, and the hazard that each will meet within a horizon."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from smlife.estimation.model.plan import Plan
from smlife.inference.joint_estimate import AnyEstimate
from smlife.inference.predictions.quantities import Conditional
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.sample.rows.observations import Observations

_BLOCK = 16_000


@dataclass(frozen=True)
class Fleet:
    """``units`` are at the ages ``lower``, and their weights are counts."""

    plan: Plan
    theta: Array
    units: Observations
    max_age: float

    def under(self, estimate: AnyEstimate) -> Self:
        [own] = estimate.parts
        return replace(self, plan=own.plan, theta=own.end.theta)

    def cumhaz(self, horizon: float) -> tuple[Array, Array]:
        """Each running unit's cumulative hazard over the horizon, and its count."""
        units, ages = self._aged()
        found = [
            Conditional(laws.curve, ages[rows], False).cumhaz(ends)[0]
            for rows, laws, ends in self._blocks(units, ages, horizon)
        ]
        return np.hstack(found), units.counts

    def slopes(self, horizon: float, weights: Array) -> Array:
        """The gradient of a weighted sum of those cumulative hazards."""
        total, (units, ages) = np.zeros(len(self.theta)), self._aged()
        for rows, laws, ends in self._blocks(units, ages, horizon):
            slopes = Conditional(laws.curve, ages[rows], True).cumhaz(ends)[1]
            assert slopes is not None
            slopes = np.where(weights[rows, None] == 0, 0.0, slopes)
            total += weights[rows] @ laws.pull_back(slopes[:, None])[:, 0]
        return total

    def _aged(self) -> tuple[Observations, Array]:
        """A row for each unit, and its age under that row's law."""
        return self.units, self.units.lower

    def _blocks(
        self, units: Observations, ages: Array, horizon: float
    ) -> Iterator[tuple[Array, RowLaws, Array]]:
        """Rows, their laws and their ages after the horizon, in blocks that fit the cache."""
        ends = ages + np.clip(self.max_age - units.lower, 0.0, horizon)
        for rows in np.array_split(np.arange(len(units)), 1 + len(units) // _BLOCK):
            some = units.take(rows, None)
            laws = RowLaws(self.plan, self.theta, some.designs, some.offsets, len(some))
            yield rows, laws, ends[rows]
