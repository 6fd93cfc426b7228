"""The maxima of one model under many sets of weights, climbed to from one start."""

import numpy as np

from smlife.estimation.likelihood.alike import reweighted
from smlife.estimation.model.added import options_of
from smlife.estimation.optimise.climbs import ROUNDS
from smlife.estimation.optimise.examination import Gauge, examined
from smlife.estimation.optimise.newton import ascent
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.verdict import End, end_of
from smlife.families.custom import own_parts
from smlife.numerics import Array


@np.errstate(all="ignore")
def regular_maxima(problem: Problem, start: Array, multiples: Array) -> dict[int, End]:
    """By row of ``multiples``, those that are regular beyond doubt. The rest need their rows."""
    if not _is_judged_by_derivatives(problem):
        return {}
    objective = problem.objective.of(reweighted(problem.likelihood, multiples))
    gauge, weights = Gauge.of(problem, len(multiples)), multiples * problem.rows.data.counts
    gauge.rows = weights.sum(axis=1) / weights.min(axis=1, where=weights > 0, initial=np.inf)
    climbed = ascent(objective, np.tile(start, (len(multiples), 1)), gauge.bounds, ROUNDS[0])
    found = examined(objective, climbed.ends, climbed.converged, gauge)
    places = np.flatnonzero(found.is_stationary & ~found.has_peak).tolist()
    return {k: end_of(found, k, "regular", is_smooth=False) for k in places}


def _is_judged_by_derivatives(problem: Problem) -> bool:
    """Other verdicts and ends of ranges depend on which rows were drawn."""
    structure, coordinates, rows = problem.structure, problem.coordinates, problem.rows
    is_plain = not (options_of(structure) or rows.data.features or rows is not problem.observed)
    is_single = not (structure.baseline.family.parts or own_parts(coordinates.family))
    return bool(
        problem.objective.kind and is_plain and is_single and not coordinates.resting_places
    )
