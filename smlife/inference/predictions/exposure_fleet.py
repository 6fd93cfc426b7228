"""A fleet after stress steps, whose ages too depend on the estimate."""

from dataclasses import replace

import numpy as np

from smlife.estimation.model.plan import Plan
from smlife.inference.equivalent_lives import at_constant_stress
from smlife.inference.predictions.fleet import Fleet
from smlife.numerics import Array
from smlife.sample.rows.histories import Histories
from smlife.sample.rows.observations import Observations

_STEP = 1e-6


def fleet_of(plan: Plan, theta: Array, units: Observations, max_age: float) -> Fleet:
    return (Fleet if units.units is None else SteppedFleet)(plan, theta, units, max_age)


class SteppedFleet(Fleet):
    def slopes(self, horizon: float, weights: Array) -> Array:
        def total(theta: Array) -> float:
            cumhaz = replace(self, theta=theta).cumhaz(horizon)[0]
            return float(weights @ np.where(weights == 0, 0.0, cumhaz))

        moves = _STEP * np.eye(len(self.theta))
        ahead, behind = (np.array(list(map(total, self.theta + side * moves))) for side in (1, -1))
        return (ahead - behind) / (2 * _STEP)

    def _aged(self) -> tuple[Observations, Array]:
        lives = Histories.of(self.units).lives
        return lives, at_constant_stress(self.plan, self.theta, self.units).lower
