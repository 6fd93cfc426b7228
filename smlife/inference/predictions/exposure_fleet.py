"""A fleet after stress steps, whose ages too depend on the estimate."""

import numpy as np

from smlife.estimation.model.plan import Plan
from smlife.inference.equivalent_lives import at_constant_stress
from smlife.inference.predictions.fleet import Fleet
from smlife.numerics import Array
from smlife.sample.rows.histories import Histories
from smlife.sample.rows.observations import Observations

_STEP = 1e-6


def fleet_of(plan: Plan, units: Observations, max_age: float) -> Fleet:
    return (Fleet if units.units is None else SteppedFleet)(plan, units, max_age)


class SteppedFleet(Fleet):
    def slopes(self, theta: Array, horizon: float) -> Array:
        def expected(point: Array) -> float:
            cumhaz, counts = self.cumhaz(point, horizon)
            return float(-counts @ np.expm1(-cumhaz))

        moves = _STEP * np.eye(len(theta))
        ahead, behind = (np.array(list(map(expected, theta + side * moves))) for side in (1, -1))
        return (ahead - behind) / (2 * _STEP)

    def _aged(self, theta: Array) -> tuple[Observations, Array]:
        lives = Histories.of(self.units).lives
        return lives, at_constant_stress(self.plan, theta, self.units).lower
