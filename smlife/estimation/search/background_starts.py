"""A further start for a hazard in excess of a background."""

from collections.abc import Iterator
from dataclasses import replace

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.optimise.climbs import ROUNDS, ascend
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.search.starts import spread_starts
from smlife.numerics import Array


def without_background(problem: Problem) -> Iterator[Array]:
    """One that explains every event, as a climb can leave the first to the background."""
    rows = problem.observed
    if rows.data.background is None or problem.structure.frailty:
        return
    alone = Problem(problem.structure, Rows(replace(rows.data, background=None), rows.scaling))
    for end in ascend(alone, spread_starts(alone, 1), rounds=ROUNDS[:1])[:1]:
        yield end.theta[None]
