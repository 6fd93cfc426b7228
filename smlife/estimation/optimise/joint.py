"""Several fits as one problem, for a quantity that rests on all of them.

Their likelihood is a product, so only the spring on the quantity ties them together.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from smlife.estimation.likelihood.total import Evaluation
from smlife.estimation.optimise.climbs import NEGLIGIBLE_GAIN, ascend
from smlife.estimation.optimise.newton import Bounds, Iterates, Objective
from smlife.estimation.optimise.problem import QUANTITY_TOLERANCE, Problem
from smlife.estimation.optimise.quadratic_penalty import (
    Bend,
    QuadraticPenalty,
    Quantity,
    SecantBend,
    Spring,
)
from smlife.estimation.optimise.side_by_side import climb
from smlife.numerics import Array

_STEPS, _LAST_STEPS, _MOST_RELEASES = 60, 5, 3


class JointProblem:
    """Its coordinates are those of the fits in a row. There may be only one."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = problems
        ends = np.cumsum([0, *(own.coordinates.size for own in problems)])
        self.places = [slice(*pair) for pair in pairwise(ends)]
        each = [own.bounds for own in problems]
        names = "lower", "upper", "unit", "relative"
        joined = {name: np.concatenate([getattr(own, name) for own in each]) for name in names}
        tolerance = np.maximum(sum(own.tolerance for own in each), QUANTITY_TOLERANCE)
        self.bounds = Bounds(**joined, tolerance=tolerance)

    def value(self, theta: Array) -> float:
        return sum(own.likelihood.value(theta[None, place])[0] for own, place in self._parts)

    def bend_of(self, quantity: Quantity, theta: Array) -> Bend:
        kind = Bend if len(self.problems) == 1 else SecantBend
        return kind(quantity, self.bounds.steps(theta))

    def pulled(self, spring: Spring, theta: Array) -> tuple[Array, bool] | None:
        """Where a climb against the spring ends, and whether it came to rest there."""
        if len(self.problems) == 1:
            return _pulled_alone(self.problems[0], spring, theta)
        objective = _Pulled(self._parts, spring)
        for _ in range(_MOST_RELEASES):
            ascent = climb(objective, theta[None], self.bounds, _STEPS)
            ends, converged = ascent.ends, ascent.converged
            if not np.isfinite(ends.value[0]):
                return None
            theta = ends.theta[0]
            if not np.isinf(theta).any():
                return theta, bool(converged[0])
            theta = self._released(spring, theta)
            if objective(theta[None]).value[0] < ends.value[0] + 10 * NEGLIGIBLE_GAIN:
                return ends.theta[0], bool(converged[0])
        return theta, False

    def _released(self, spring: Spring, theta: Array) -> Array:
        """A parameter leaves the end of its range only in a climb of its own fit."""
        for problem, place in self._parts:
            if np.isinf(theta[place]).any():
                own = spring.within(theta, place, problem.bounds.steps(theta[place]))
                if end := _pulled_alone(problem, own, theta[place]):
                    theta = np.r_[theta[: place.start], end[0], theta[place.stop :]]
        return theta

    @property
    def _parts(self) -> list[tuple[Problem, slice]]:
        return list(zip(self.problems, self.places, strict=True))


def _pulled_alone(problem: Problem, spring: Spring, theta: Array) -> tuple[Array, bool] | None:
    pulled = problem.maximising(QuadraticPenalty(problem.likelihood, spring))
    ends = ascend(pulled, theta[None], rounds=(_STEPS,))
    if ends and ends[0].verdict == "failed" and spring.bend:
        # On a narrow ridge, a bend taken a short way off can make the top look like a saddle.
        spring.bend.forget()
        ends = ascend(pulled, ends[0].theta[None], rounds=(_LAST_STEPS,)) or ends
    return (ends[0].theta, ends[0].verdict != "failed") if ends else None


class _Pulled(Objective):
    """The sum less the spring, with each fit's ridges straightened as in its own search."""

    def __init__(self, parts: list[tuple[Problem, slice]], spring: Spring) -> None:
        self._parts, self._spring = parts, spring

    def __call__(self, theta: Array) -> Iterates:
        each = [own.likelihood(theta[:, place]) for own, place in self._parts]
        values, gradients, hessians = zip(*each, strict=True)
        hessian = np.array([block_diag(*blocks) for blocks in zip(*hessians, strict=True)])
        free = Evaluation(np.sum(values, axis=0), np.hstack(gradients), hessian)
        total = self._spring.lowered(theta, free)
        charts = [own.objective.restated(theta, total, place).chart for own, place in self._parts]
        return Iterates(theta, *total, np.concatenate(charts, axis=1))

    def arrive(self, start: Iterates, target: Array) -> Array:
        ends = np.cumsum([len(own.objective.scales) for own, _ in self._parts])
        charts = np.split(start.chart, ends[:-1], axis=1)
        return np.hstack(
            [
                own.objective.arrive(replace(start, chart=chart), target[:, place])
                for (own, place), chart in zip(self._parts, charts, strict=True)
            ]
        )
