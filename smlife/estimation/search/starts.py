"""Well-spread starting points, each moved onto the data before it is used."""

import numpy as np

from smlife.estimation.model.added import (
    CURE_OPTION,
    FRAILTY_OPTION,
    options_of,
)
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.side_by_side import values_at
from smlife.estimation.search.mixture_starts import mixed_layings
from smlife.estimation.search.placement import (
    Ground,
    Links,
    fixed_links,
    placed,
    spread_evenly,
    stretched,
)
from smlife.estimation.search.series_starts import series_layings
from smlife.families.frailty import VARIANCE
from smlife.families.generators import CURE
from smlife.families.parameters import NARROWING
from smlife.numerics import Array

_TEMPERED = 0.6


def central_start(problem: Problem) -> Array:
    """One start from the moments of log time, for a likelihood with a single maximum."""
    ground = Ground(problem, problem.time_slopes)
    baseline, log_spread = ground.baseline, np.log(problem.spread)
    # An outlier can make the first try very poor; a wider law never is.
    for widening in range(6):
        links = {
            p.name: np.array(
                [
                    problem.location
                    if p.role == "scale"
                    else -NARROWING.get(p.role, 0.0) * (log_spread + widening)
                ]
            )
            for p in baseline.family.parameters
        }
        start = ground.coordinates(links | fixed_links(baseline, 1))
        if (
            values_at(problem.objective, start)[0]
            > -(5 + abs(log_spread)) * 2 * problem.rows.events
        ):
            break
    return start


def spread_starts(problem: Problem, count: int) -> Array:
    """``count`` starts, each the best of a few ways to lay its shapes over the data."""
    ground = Ground(problem, problem.time_slopes)
    cube = spread_evenly(count, _dimension(problem))
    if problem.structure.penalty:
        # The far ends of the shapes' ranges are ruled out.
        shapes = len(ground.baseline.family.names)
        cube[:, :shapes] = 0.5 + _TEMPERED * (cube[:, :shapes] - 0.5)
    draws = (_DRAWS.get(option) for option in options_of(problem.structure))
    added = {name: link for draw in draws if draw for name, link in draw(ground, cube).items()}
    layings = [links | added for links in _layings(ground, cube)]
    options = ground.coordinates({k: np.hstack([own[k] for own in layings]) for k in layings[0]})
    best = values_at(problem.objective, options).reshape(len(layings), count).argmax(axis=0)
    return options[best * count + np.arange(count)]


def ordinary_values(problem: Problem) -> dict[str, float]:
    """Values that sit on the data, for the parameters that a smaller model does not supply."""
    links = _layings(Ground(problem, problem.time_slopes), spread_evenly(1, _dimension(problem)))[0]
    return {name: float(values[0]) for name, values in links.items()}


def _dimension(problem: Problem) -> int:
    """A column for each parameter, two for each component's window, and one for each option."""
    family = problem.structure.baseline.family
    return len(family.names) + 2 * len(family.parts) + 1 + bool(problem.structure.frailty)


def _layings(ground: Ground, cube: Array) -> list[Links]:
    baseline = ground.baseline
    if baseline.family.parts:
        return (series_layings if baseline.family.is_series else mixed_layings)(ground, cube)
    marks = np.interp([0.0, 0.1, 0.5, 0.9, 1.0], ground.ranks, np.arange(len(ground.ranks)))
    times, levels = (values[marks.round().astype(int)] for values in ground.hazard)
    # Half the starts keep the exponents as drawn: a sharp edge does not match the data's width.
    fitted = np.arange(len(cube)) % 2 == 0
    links = stretched(
        baseline, ground.draw(baseline, cube), levels[[1, 3]], times[3] - times[1], fitted
    )
    scale, ends = baseline.family.scales[0], np.array([[2], [0], [4]])
    return [
        links | {scale: own} for own in placed(baseline, links, levels[ends], times[ends])[scale]
    ]


def _draw_cure(ground: Ground, cube: Array) -> Links:
    plateau = np.clip(np.exp(-np.exp(ground.hazard[1][-1])), 0.02, 0.98) * np.sqrt(cube[:, -1])
    return {CURE: np.log(plateau / (1 - plateau))}


def _draw_variance(ground: Ground, cube: Array) -> Links:
    return {
        VARIANCE: np.log(ground.problem.usual_variance) + np.interp(cube[:, -2], [0, 1], [-3, 2])
    }


#: Each option's starts. A threshold has a search of its own.
_DRAWS = {CURE_OPTION: _draw_cure, FRAILTY_OPTION: _draw_variance}
