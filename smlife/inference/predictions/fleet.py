"""Units that are still running, and the hazard that each will meet within a horizon."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smlife.estimation.model.plan import Plan
from smlife.inference.predictions.quantities import Conditional
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.sample.rows.observations import Observations

_BLOCK = 16_000


@dataclass(frozen=True)
class Fleet:
    """``units`` are at the ages ``lower``, and their weights are counts."""

    plan: Plan
    units: Observations
    max_age: float

    def cumhaz(self, theta: Array, horizon: float) -> tuple[Array, Array]:
        """Each running unit's cumulative hazard over the horizon, and its count."""
        found = [
            (Conditional(laws.curve, ages, False).cumhaz(ends)[0], counts)
            for laws, ages, ends, counts in self._blocks(theta, horizon)
        ]
        cumhaz, counts = np.hstack(found)
        return cumhaz, counts

    def slopes(self, theta: Array, horizon: float) -> Array:
        """The gradient of the expected count."""
        total = np.zeros(len(theta))
        for laws, ages, ends, counts in self._blocks(theta, horizon):
            slopes = Conditional(laws.curve, ages, True).cdf(ends)[1]
            assert slopes is not None
            total += counts @ laws.pull_back(slopes[:, None])[:, 0]
        return total

    def _aged(self, theta: Array) -> tuple[Observations, Array]:
        """A row for each unit, and its age under that row's law."""
        return self.units, self.units.lower

    def _blocks(
        self, theta: Array, horizon: float
    ) -> Iterator[tuple[RowLaws, Array, Array, Array]]:
        """Laws, the ages at both ends of the horizon, and counts, in blocks that fit the cache."""
        units, ages = self._aged(theta)
        ends, counts = ages + np.clip(self.max_age - units.lower, 0.0, horizon), units.counts
        for rows in np.array_split(np.arange(len(units)), 1 + len(units) // _BLOCK):
            some = units.take(rows, None)
            laws = RowLaws(self.plan, theta, some.designs, some.offsets, len(some))
            yield laws, ages[rows], ends[rows], counts[rows]
