"""A start for a model whose fixed values rule out all the usual ones.

The values are set free, and then led from their estimates to where they are held, while the other
parameters follow.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smlife.estimation.model.structure import Structure
from smlife.estimation.optimise.climbs import ROUNDS
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.side_by_side import climb
from smlife.estimation.search.outcome import Outcome
from smlife.families.parameters import FIRST_KNOT
from smlife.numerics import Array

# Shares of the way. It ends just short, since a value of exactly 0 or 1 changes the formulas.
_FIRST_STRIDE, _LEAST_STRIDE, _END = 1e-3, 1e-9, 1 - 1e-12
_MOST_STRIDES = 200


def led_start(problem: Problem, fit: Callable[[Structure], Outcome]) -> Array:
    """One start, or none if the likelihood falls to zero on the way."""
    structure, goal = problem.structure, _movable(problem)
    none = np.zeros((0, problem.coordinates.size))
    if not goal:
        return none
    kept = frozenset(item for item in structure.baseline.fixed_items if item[0] not in goal)
    free = fit(replace(structure, baseline=replace(structure.baseline, fixed_items=kept)))
    top, link = free.best.theta[None], problem.coordinates.mapping.link
    estimates = dict(
        zip(free.coordinates.names, free.coordinates.literal_points(top)[0], strict=False)
    )

    def along(share: float) -> Problem:
        values = {
            name: float(link(name).to_natural(estimates[name] + share * (end - estimates[name])))
            for name, end in goal.items()
        }
        return Problem(replace(structure, baseline=structure.baseline.fix(**values)), rows)

    rows, share, stride = problem.observed, 0.0, _FIRST_STRIDE
    theta = along(0.0).coordinates.from_points(free.coordinates.to_points(top))
    pace = np.zeros_like(theta)
    for _ in range(_MOST_STRIDES):
        ahead = min(share + stride, _END)
        held = along(ahead)
        guess = theta + (ahead - share) * pace
        ends = climb(held.objective, guess, held.bounds, ROUNDS[0]).ends
        if not np.isfinite(ends.value[0]):
            if (stride := stride / 4) < _LEAST_STRIDE:
                break
        elif ahead == _END:
            return problem.coordinates.from_points(held.coordinates.to_points(ends.theta))
        else:
            pace = np.nan_to_num((ends.theta - theta) / (ahead - share), posinf=0.0, neginf=0.0)
            theta, share, stride = ends.theta, ahead, 3 * stride
    return none


def _movable(problem: Problem) -> dict[str, float]:
    """The links of the fixed values, but for those that make a larger family into this one."""
    structure, baseline = problem.structure, problem.structure.baseline
    staying = {FIRST_KNOT.name, *structure.varying}
    if not structure.knots:
        staying |= {name for name, _ in baseline.structural}
    links = {
        name: float(problem.coordinates.mapping.link(name).to_link(value))
        for name, value in baseline.fixed.items()
        if name not in staying
    }
    return {name: link for name, link in links.items() if np.isfinite(link)}
