"""Starts for a series system, in which each mode supplies the hazard of a window of the data."""

from math import ceil

import numpy as np

from smlife.estimation.model.coordinates import Points
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.search.placement import Ground, Links, component_layings, placed, stretched
from smlife.families.components import component_variants
from smlife.families.family import Variant
from smlife.numerics import Array

_EDGES, _KEPT = 12, 3


def series_layings(ground: Ground, cube: Array) -> list[Links]:
    """Windows side by side, in which the modes take turns at coming first."""
    baseline, count = ground.problem.structure.baseline, len(cube)
    parts = baseline.family.parts
    size, each = len(parts), np.arange(count)
    masses = 0.03 + cube[:, -2 * size - 1 : -size - 1] ** 2
    edges = np.cumsum(np.column_stack([np.zeros(count), masses]), axis=1)
    edges /= edges[:, -1:]

    def lay(k: int, variant: Variant, shapes: Array) -> Links:
        turn = (k * (1 - 2 * (each // size % 2)) + each) % size
        return _in_window(ground, variant, shapes, edges[each, turn], edges[each, turn + 1], 1.0)

    return component_layings(baseline, cube, lay)


def with_mode_added(problem: Problem, theta: Array, effort: float) -> Array:
    """From a point with one mode absent, that mode among the first failures or the last."""
    baseline = problem.structure.baseline
    parts, base = baseline.family.parts, problem.coordinates.to_points(theta[None])
    absent = int(np.argmax([base.links[part.names[part.family.scales[0]]] for part in parts]))
    variant = component_variants(baseline)[absent]
    ground = Ground(problem, problem.time_slopes_at(theta))
    sizes = np.geomspace(min(2 / len(ground.ranks), 0.5), 0.7, _EDGES)
    cube, starts = np.full((_EDGES, len(variant.family.names)), 0.5), []
    for window in ((0 * sizes, sizes), (1 - sizes, 1 + 0 * sizes)):
        laid = _in_window(ground, variant, cube, *window, 0.3)
        links = {**base.links, **{parts[absent].names[k]: v for k, v in laid.items()}}
        wide = {name: np.broadcast_to(value, _EDGES) for name, value in links.items()}
        options = problem.coordinates.from_points(Points(wide, base.slopes))
        starts.append(options[:: ceil(_EDGES / (_KEPT * effort))])
    return np.concatenate(starts)


def _in_window(
    ground: Ground, variant: Variant, cube: Array, first: Array, last: Array, share: float
) -> Links:
    """The mode has that share of the cumulative hazard which the data gain between two ranks."""
    ranks = first + (last - first) * np.array([[0.25], [0.95]])
    times = np.interp(ranks, ground.ranks, ground.hazard[0])
    cumhaz = np.interp([first, last], np.r_[0, ground.ranks], np.r_[0, np.exp(ground.hazard[1])])
    level = np.log(share * (cumhaz[1] - cumhaz[0]))
    width = np.maximum(times[1] - times[0], 0.01 * ground.problem.spread)
    links = stretched(variant, ground.draw(variant, cube), level - np.array([[1.5], [0]]), width)
    return placed(variant, links, level, times[1])
