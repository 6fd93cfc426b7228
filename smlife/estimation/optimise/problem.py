"""One model on one set of rows, with the ground that its search may cover."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from math import inf, log

import numpy as np

from smlife.estimation.likelihood.penalty import criterion_of
from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.likelihood.spacings import spaced
from smlife.estimation.likelihood.total import Likelihood
from smlife.estimation.model.added import options_of
from smlife.estimation.model.coordinates import Coordinates
from smlife.estimation.model.structure import SPACINGS, Structure
from smlife.estimation.optimise.newton import Bounds
from smlife.estimation.optimise.ridges import Anchored
from smlife.families.threshold import THRESHOLD
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.rows.observations import MAIN

# A log-likelihood of log time, for each row.
_HOPELESS = -20.0
_EXPONENT_WALL = log(1e5)
# The natural value is still a float at this wall.
_MULTIPLIER_WALL = 600.0
# A threshold at this logit of the first failure still differs from it as a float.
THRESHOLD_WALL = 30.0
# It is as good as there within this share of the spread.
_NO_GAP = 1e-6
# Beyond the walls there is this much further to go before rounding error takes over.
_FURTHER_EXPONENT, _FURTHER_MULTIPLE = 5.0, 30.0
# A function of predictions may hold integrals, which have fewer digits than a likelihood.
QUANTITY_TOLERANCE = 1e-9


class Problem:
    def __init__(self, structure: Structure, rows: Rows) -> None:
        #: The rows as they were observed. ``rows`` are those whose likelihood is climbed.
        self.observed = rows
        rows = spaced(rows) if structure.criterion == SPACINGS else rows
        self.structure, self.rows = structure, rows
        self.coordinates = Coordinates(structure, rows.scaling)
        self.likelihood = criterion_of(self.coordinates, rows)
        is_plain = not (structure.varying or options_of(structure))
        is_whole = not rows.data.truncated and rows.data.background is None
        self.concave = structure.baseline.is_log_concave(structure.effect) and is_plain and is_whole
        self.objective = Anchored(self.likelihood, enabled=not self.concave)
        #: Starting slopes for covariates that act on time, or None where they act otherwise.
        self.time_slopes = rows.least_squares if structure.effect == "aft" else None
        self.location, self.spread = rows.moments(net_of_slopes=structure.effect == "aft")

    @property
    def usual_variance(self) -> float:
        """That of a frailty whose effect is as large as the spread of the data."""
        return self.spread**2 if self.structure.frailty_effect == "aft" else 1.0

    def is_hopeless(self, value: Array | float) -> Array:
        """Whether a law misses most of the rows by far, as only a held value can make it."""
        return np.asarray(value < _HOPELESS * self.rows.total)

    def maximising(self, likelihood: Likelihood) -> Problem:
        """The same ground with another function to climb."""
        other = copy(self)
        other.likelihood, other.concave = likelihood, False
        other.objective = Anchored(likelihood, enabled=bool(self.objective.scales))
        tolerance = np.maximum(self.bounds.tolerance, QUANTITY_TOLERANCE)
        other.bounds = replace(self.bounds, tolerance=tolerance)
        return other

    def starting_at(self, slopes: Array) -> Problem:
        """With other slopes for its starts to be laid at."""
        other = copy(self)
        other.time_slopes, (other.location, other.spread) = slopes, self.rows.measure(slopes)
        return other

    def holding(self, places: int | Array, values: float | Array) -> Problem:
        """With one coordinate held, or several."""
        other, lower, upper = copy(self), self.bounds.lower.copy(), self.bounds.upper.copy()
        lower[places] = upper[places] = values
        other.bounds = replace(self.bounds, lower=lower, upper=upper)
        if np.isin(places, self.objective.scales).any():
            other.objective = Anchored(self.likelihood, enabled=False)
        return other

    def widened(self) -> Problem:
        """With the walls further out than a search goes, to see what lies beyond them."""
        other = copy(self)
        lower, upper = (
            np.where(np.abs(wall) > 100, wall * _FURTHER_MULTIPLE, wall + side * _FURTHER_EXPONENT)
            for side, wall in ((-1, self.bounds.lower), (1, self.bounds.upper))
        )
        other.bounds = replace(self.bounds, lower=lower, upper=upper)
        return other

    def past_threshold(self, theta: Array) -> tuple[Problem, Array]:
        """The plain model on the times past one point's threshold, and that point in it."""
        points = self.coordinates.to_points(theta)
        threshold = min(np.exp(points.links[THRESHOLD][0]), self.rows.scaling.first_failure)
        rows = self.observed.past(threshold * (1 - 1e-15))
        plain = Problem(self.structure.without_threshold, rows)
        return plain, plain.coordinates.from_points(points)

    def is_at_first_failure(self, theta: Array) -> Array:
        """Marks the points whose threshold has run up to the first failure."""
        if not self.structure.estimates_threshold:
            return np.zeros(theta.shape[:-1], dtype=bool)
        near = min(-log(_NO_GAP * min(self.spread, 1.0)), THRESHOLD_WALL - 1)
        return theta[..., self.coordinates.names.index(THRESHOLD)] > near

    def time_slopes_at(self, theta: Array) -> Array | None:
        if self.structure.effect != "aft":
            return None
        return theta[self.coordinates.slices.get(MAIN, slice(0))]

    @cached_property
    def bounds(self) -> Bounds:
        coordinates = self.coordinates
        count, size = len(coordinates.names), coordinates.size
        lower, upper, unit = np.full(size, -inf), np.full(size, inf), np.ones(size)
        relative = np.arange(size) < count
        # Past a threshold, log time can spread far more widely than it does from 0.
        spread = max(self.spread, 0.5) if self.structure.threshold else self.spread
        for k, name in enumerate(coordinates.names):
            role = coordinates.family[name].role
            if name in coordinates.mapping.unit_free_coordinates or name in self.structure.varying:
                lower[k], upper[k] = self._walls(role, name)
            if role == "scale":
                unit[k], relative[k] = spread, k not in self.objective.scales
            elif role == "threshold":
                upper[k], relative[k] = THRESHOLD_WALL, False
            elif role in ("shape", "spread", "exponent"):
                relative[k] = False
        lower[[k for k, _ in coordinates.resting_places]] = -_MULTIPLIER_WALL
        if self.structure.effect == "aft" and MAIN in coordinates.slices:
            unit[coordinates.slices[MAIN]] = spread
        for place, step in self._steps_of_spline():
            unit[place] = step
        return Bounds(lower, upper, unit, relative, np.array(1e-11 + 3e-14 * self.rows.events))

    def _steps_of_spline(self) -> Iterator[tuple[int | slice, float]]:
        """Those of its coefficients that have covariates stay in the reported basis."""
        coordinates, structure = self.coordinates, self.structure
        steps = structure.pieces.steps
        for name, step in steps.items():
            yield coordinates.slices.get(name, slice(0)), step
            if name in coordinates.mapping.in_paper_form and name in coordinates.names:
                yield coordinates.names.index(name), step
        if structure.effect != "aft" and not structure.varying.isdisjoint(steps):
            # An effect at t = 1 may be far from the data, and must follow the others a long way.
            yield coordinates.slices.get(MAIN, slice(0)), np.sqrt(steps["gamma0"])

    def _walls(self, role: str, name: str) -> tuple[float, float]:
        """Wider for data of small spread, which need large exponents in earnest."""
        narrowness = max(0.0, -log(self.spread))
        if role in ("shape", "spread", "exponent"):
            return -_EXPONENT_WALL - narrowness, _EXPONENT_WALL + narrowness
        if role == "variance":
            return -_MULTIPLIER_WALL, _EXPONENT_WALL
        if role == "power":
            return -_EXPONENT_WALL - 3, _MULTIPLIER_WALL
        if role == "multiplier" and not (name in self.structure.varying and self._has_unit(name)):
            wall = max(_MULTIPLIER_WALL, 30 / self.spread)
            return -wall, wall
        if role == "bounded":
            return -_MULTIPLIER_WALL, _MULTIPLIER_WALL
        if role == "real" and not self._has_unit(name):
            return -300.0, 300.0
        return -inf, inf

    def _has_unit(self, name: str) -> bool:
        return self.coordinates.family[name].has_unit
