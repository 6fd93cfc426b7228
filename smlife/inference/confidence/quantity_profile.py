"""Likelihood ratio limits for a function of all the parameters, such as a prediction."""

import numpy as np
from scipy.optimize import brentq

from smlife.estimation.optimise.climbs import ascend
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.quadratic_penalty import STIFFNESS, Bend, QuadraticPenalty, Quantity
from smlife.inference.estimates import Estimate
from smlife.numerics import Array

# An end is open if the data still accept a value this many units, and this far, from the estimate.
_OPEN_UNITS, _OPEN_DISTANCE = 50.0, 30.0
_MOST_STEPS, _MOST_RIDGES = 40, 3
_ROUNDS = (60,)
# A spring on a quantity with so small an error would feel mostly its rounding.
_TOO_FINE = 1e-6


class _Stop(Exception):
    """Ends the search for a root, with the limit as its argument."""


@np.errstate(all="ignore")
def quantity_limit(
    estimate: Estimate, problem: Problem, quantity: Quantity, unit: float, margin: float
) -> float:
    """The limit that a Wald interval would put ``margin`` errors of ``unit`` from the estimate.

    It is the furthest over the ridges of the fit and of the other maxima that the test accepts.
    """
    side = 1 if margin > 0 else -1
    if unit < _TOO_FINE and not estimate.resting.any():
        return quantity(estimate.end.theta)[0] + margin * unit
    unit = unit if 0 < unit < np.inf else 0.25
    level = estimate.end.value - estimate.allowed_drop(margin)
    rivals = [
        end
        for end in estimate.outcome.ends
        if end is not estimate.end and end.value > level and end.is_sound
    ]
    limits = [
        _walk(problem, quantity, end.theta, end.value, level, side, unit)
        for end in [estimate.end, *rivals][:_MOST_RIDGES]
    ]
    # A rival's ridge that was lost leaves the fit's own limit standing.
    return np.nan if np.isnan(limits[0]) else side * float(np.nanmax(side * np.array(limits)))


def _walk(
    problem: Problem,
    quantity: Quantity,
    theta: Array,
    top: float,
    level: float,
    side: int,
    unit: float,
) -> float:
    """Pull the quantity outward until the likelihood has fallen from ``top`` to ``level``."""
    start, wanted = quantity(theta)[0], np.sqrt(top - level)
    # For each pull: the point reached, and how far the root of its fall is past that wanted.
    visited, bend = {0.0: (theta, -wanted)}, Bend(quantity, problem.bounds.steps(theta))
    unfinished: set[float] = set()

    def miss(pull: float) -> float:
        if pull not in visited:
            nearest = max(k for k in visited if k < pull and visited[k][1] < 0)
            beyond = min((k for k in visited if k > pull), default=np.inf)
            # A point just past the limit is on the same ridge, and may be the better start.
            if beyond - pull < pull - nearest and visited[beyond][1] < 0.3:
                nearest = beyond
            pulled = QuadraticPenalty(problem.likelihood, quantity, start + side * pull, unit, bend)
            ends = ascend(problem.maximising(pulled), visited[nearest][0][None], rounds=_ROUNDS)
            if side > 0 and pulled.best_at_infinity > level:
                raise _Stop(np.inf)
            if not ends:
                raise _Stop(np.nan)
            if ends[0].verdict == "failed":
                unfinished.add(pull)
            fall = top - problem.likelihood.value(ends[0].theta[None])[0]
            visited[pull] = ends[0].theta, np.sqrt(np.clip(fall, 0, 1e6)) - wanted
        return 0.0 if abs(visited[pull][1]) < 1e-6 else visited[pull][1]

    inside, value, pull = 0.0, start, np.sqrt(2) * wanted * unit * (1 + 1 / STIFFNESS)
    try:
        for _ in range(_MOST_STEPS):
            if miss(pull) >= 0:
                pull = brentq(miss, inside, pull, xtol=1e-5 * pull)
                if min(k for k in visited if k >= pull and miss(k) >= 0) in unfinished:
                    # A climb that is not at its top overstates the fall.
                    return np.nan
                if miss(pull) > 1e-3:
                    # The ridge ends in a drop, so the limit is its last point.
                    pull = max(k for k in visited if k < pull and visited[k][1] < 0)
                return quantity(visited[pull][0])[0]
            before, value = value, quantity(visited[pull][0])[0]
            if not abs(value - start) < max(_OPEN_UNITS * unit, _OPEN_DISTANCE):
                return side * np.inf
            if abs(value - before) < 1e-9 * unit:
                # No parameter can take it further, unless the climb has merely stalled.
                return np.nan if pull in unfinished else value
            inside, pull = pull, pull * min(1.1 * wanted / (wanted + miss(pull)), 2.0)
    except _Stop as stop:
        return stop.args[0]
    return np.nan
