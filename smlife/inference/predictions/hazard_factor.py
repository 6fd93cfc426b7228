"""The error of a forecast as a target for limits: one factor on the hazards of all its units."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import brentq

from smlife.inference.joint_estimate import AnyEstimate
from smlife.inference.predictions.fleet import Fleet
from smlife.inference.propagation.prediction import Prediction
from smlife.inference.propagation.target import Method, Target
from smlife.numerics import Array


@dataclass(frozen=True)
class HazardFactor(Target):
    """For each horizon, the factor by which the fleet's hazards give another estimate's forecast.

    It is 1 at the fleet's own estimate, and rises with the expected count. Unlike that count, it
    has no upper bound, and keeps its digits where almost every unit fails.
    """

    fleet: Fleet
    horizons: Array

    def at(self, estimate: AnyEstimate) -> Prediction:
        theta, size = estimate.parts[0].end.theta, len(self.horizons)
        values, gradient = np.empty(size), np.empty((size, len(theta)))
        for place in range(size):
            values[place], gradient[place] = self.cell(estimate, place, theta)
        least, most = np.zeros(size), np.full(size, np.inf)
        return Prediction(estimate, "forecast", pd.RangeIndex(size), values, gradient, least, most)

    def is_early(self, found: Prediction, fit: int, time: float) -> Array:
        ends = np.minimum(self.fleet.units.lower.max() + self.horizons, self.fleet.max_age)
        return (self.horizons > 0) & (ends < time)

    @np.errstate(all="ignore")
    def cell(self, estimate: AnyEstimate, place: int, theta: Array) -> tuple[float, Array]:
        horizon = self.horizons[place]
        own, counts = self.fleet.cumhaz(horizon)
        # No factor changes the fate of the other units.
        counts = np.where((own > 0) & (own < np.inf), counts, 0.0)
        if not counts.any():
            return 1.0, np.zeros(len(theta))
        own = np.where(counts > 0, own, 0.0)
        fleet, factor = self.fleet, 1.0
        weights = scaled = _survivors(own, counts)
        if theta is not fleet.theta:
            fleet = replace(fleet, plan=estimate.parts[0].plan, theta=theta)
            other = fleet.cumhaz(horizon)[0]
            factor = _factor(*(item[counts > 0] for item in (own, other, counts)))
            weights, scaled = _survivors(other, counts), _survivors(factor * own, counts)
        return factor, fleet.slopes(horizon, weights) / (scaled @ own)

    def by(self, method: Method) -> Prediction:
        """A fit with its threshold held has other units at risk, so it scales its own hazards."""
        return method.of(replace(self, fleet=self.fleet.under(method.estimate)))


def _survivors(cumhaz: Array, counts: Array) -> Array:
    """Each row's share of the units that are expected to survive."""
    cumhaz = np.where(counts > 0, cumhaz, np.inf)
    left = counts * np.exp(cumhaz.min() - cumhaz)
    return left / left.sum()


def _pooled(cumhaz: Array, shares: Array) -> float:
    """The cumulative hazard of a unit taken at random."""
    failed = -shares @ np.expm1(-cumhaz)
    return float(-np.log1p(-failed) if failed < 0.5 else -special.logsumexp(-cumhaz, b=shares))


def _factor(own: Array, other: Array, counts: Array) -> float:
    shares, logs = counts / counts.sum(), np.log(own)
    wanted = _pooled(other, shares)
    if not 0 < wanted < np.inf:
        return wanted
    # A pooled hazard lies between the least and the greatest of the units'.
    low, high = np.log(wanted) - [logs.max() + 0.1, logs.min() - 0.1]
    root = brentq(lambda x: _pooled(np.exp(x + logs), shares) / wanted - 1, low, high, xtol=1e-14)
    return float(np.exp(root))
