"""Further starts for units that age through stress steps."""

from collections.abc import Callable, Iterator
from math import ceil

from smlife.estimation.model.structure import Structure
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.search.starts import spread_starts
from smlife.families.named.classical import EXPONENTIAL
from smlife.numerics import Array

_PACES = (0.3, 1.0)


def at_other_paces(
    problem: Problem, fit: Callable[[Structure], Outcome], count: int
) -> Iterator[Array]:
    """At shares of the slopes of a constant hazard, which has one maximum."""
    constant = Structure(EXPONENTIAL, intercept=problem.structure.intercept)
    if problem.observed.data.units is None or problem.structure == constant:
        return
    slopes = fit(constant).best.theta[1:]
    for share in _PACES if len(slopes) else ():
        yield spread_starts(problem.starting_at(share * slopes), ceil(count / 2))
