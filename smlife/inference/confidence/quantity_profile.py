"""Likelihood ratio limits for a function of all the parameters, such as a prediction."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from smlife.estimation.optimise.joint import JointProblem
from smlife.estimation.optimise.quadratic_penalty import STIFFNESS, Quantity, Spring
from smlife.inference.estimates import Estimate
from smlife.numerics import Array

# An end is open if the data still accept a value this many units, and this far, from the estimate.
_OPEN_UNITS, _OPEN_DISTANCE = 50.0, 30.0
_MOST_STEPS, _MOST_RIDGES = 40, 3
# A spring on a quantity with so small an error would feel mostly its rounding.
_TOO_FINE = 1e-6


class _Stop(Exception):
    """Ends the search for a root, with the limit as its argument."""


@np.errstate(all="ignore")
def quantity_limit(
    parts: Sequence[Estimate], problem: JointProblem, quantity: Quantity, unit: float, margin: float
) -> float:
    """The limit that a Wald interval would put ``margin`` errors of ``unit`` from the estimate.

    It is the furthest over the ridges of the fits and of the other maxima that the test accepts.
    """
    side, best = 1 if margin > 0 else -1, [part.end for part in parts]
    if unit < _TOO_FINE and not any(part.resting.any() for part in parts):
        return quantity(np.hstack([end.theta for end in best]))[0] + margin * unit
    unit = unit if 0 < unit < np.inf else 0.25
    # As in the default limits, the widest law of errors stands for all the fits.
    drop = min(parts, key=lambda part: part.dof).allowed_drop(margin)
    rivals = [
        [*best[:k], end, *best[k + 1 :]]
        for k, part in enumerate(parts)
        for end in part.outcome.ends
        if end is not part.end and end.value > part.end.value - drop and end.is_sound
    ]
    starts = [
        (np.hstack([end.theta for end in ends]), sum(end.value for end in ends))
        for ends in [best, *rivals][:_MOST_RIDGES]
    ]
    level = starts[0][1] - drop
    limits = [_walk(problem, quantity, theta, top, level, side, unit) for theta, top in starts]
    # A rival's ridge that was lost leaves the fit's own limit standing.
    return np.nan if np.isnan(limits[0]) else side * float(np.nanmax(side * np.array(limits)))


def _walk(
    problem: JointProblem,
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
    visited, bend = {0.0: (theta, -wanted)}, problem.bend_of(quantity, theta)
    unfinished: set[float] = set()

    def miss(pull: float) -> float:
        if pull not in visited:
            nearest = max(k for k in visited if k < pull and visited[k][1] < 0)
            beyond = min((k for k in visited if k > pull), default=np.inf)
            # A point just past the limit is on the same ridge, and may be the better start.
            if beyond - pull < pull - nearest and visited[beyond][1] < 0.3:
                nearest = beyond
            spring = Spring(quantity, start + side * pull, unit, bend)
            found = problem.pulled(spring, visited[nearest][0])
            if side > 0 and spring.best_at_infinity > level:
                raise _Stop(np.inf)
            if found is None:
                raise _Stop(np.nan)
            end, has_arrived = found
            if not has_arrived:
                unfinished.add(pull)
            visited[pull] = end, np.sqrt(np.clip(top - problem.value(end), 0, 1e6)) - wanted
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
