"""Starts for mixtures, in which each component covers a window of the data."""

from math import ceil

import numpy as np
from scipy import special

from smlife.estimation.model.coordinates import Points
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.search.placement import (
    Ground,
    Links,
    component_layings,
    placed,
    spread_evenly,
    stretched,
)
from smlife.families.components import component_variants
from smlife.families.family import Variant
from smlife.families.mixture import log_weights_of, weight_links
from smlife.families.parameters import NARROWING
from smlife.numerics import Array
from smlife.sample.rows.observations import MAIN

# The levels of the first, fifth and ninth deciles.
_DECILES = np.log(-np.log([0.9, 0.5, 0.1]))
_WINDOWS_PER_SIZE, _KEPT_PER_SIZE = 120, 3
# Slopes tried, times the square of the number of rows.
_SLOPE_BUDGET = 300_000


def mixed_layings(ground: Ground, cube: Array) -> list[Links]:
    """Windows side by side, or one over all the data with the others wherever they fall."""
    baseline, count = ground.problem.structure.baseline, len(cube)
    parts = baseline.family.parts
    size, turn = len(parts), np.arange(count)[:, None]
    masses = 0.03 + cube[:, -2 * size - 1 : -size - 1] ** 2
    masses /= masses.sum(axis=1, keepdims=True)
    ends = np.where(turn % 2, 1 - np.cumsum(masses, axis=1) + masses, np.cumsum(masses, axis=1))
    overlaid, widest = turn % 4 >= 2, masses == masses.max(axis=1, keepdims=True)
    anywhere = masses + (1 - masses) * cube[:, -size - 1 : -1]
    ends = np.where(overlaid, np.where(widest, 1.0, anywhere), ends)
    widths = np.where(overlaid & widest, 1.0, masses)

    def lay(k: int, variant: Variant, shapes: Array) -> Links:
        window = ends[:, k] - widths[:, k] * np.array([[0.9], [0.5], [0.1]])
        return _in_window(
            ground, variant, shapes, np.interp(window, ground.ranks, ground.hazard[0])
        )

    weights = weight_links(np.log(masses).T)
    return [weights | links for links in component_layings(baseline, cube[:, size - 1 :], lay)]


def inserted(problem: Problem, theta: Array, effort: float) -> Array:
    """From a point with one empty component, the best places to put that component."""
    baseline = problem.structure.baseline
    parts, base = baseline.family.parts, problem.coordinates.to_points(theta[None])
    log_weights = np.array(log_weights_of(base.links, len(parts)))
    empty = int(log_weights.argmin())
    variant = component_variants(baseline)[empty]
    grounds = _nearby_grounds(problem, problem.time_slopes_at(theta), effort)
    times = np.array([ground.hazard[0] for ground in grounds])
    events = times.shape[1]
    sizes = np.unique(np.geomspace(3, max(events / 2, 3), 7).astype(int).clip(max=events))
    starts = []
    for size in sizes:
        first = np.unique(np.linspace(0, events - size, _WINDOWS_PER_SIZE).astype(int))
        deciles = times[
            :, first + ((size - 1) * np.array([[0.05], [0.5], [0.95]])).round().astype(int)
        ]
        deciles = deciles.transpose(1, 0, 2).reshape(3, -1)
        cube = np.full((deciles.shape[1], len(variant.family.names)), 0.5)
        laid = _in_window(grounds[0], variant, cube, deciles)
        log_weights[empty] = np.log(0.7 * size / len(problem.rows.data))
        links = {**base.links, **weight_links(log_weights)}
        links |= {parts[empty].names[name]: value for name, value in laid.items()}
        slopes = dict(base.slopes)
        if len(grounds) > 1:
            slopes[MAIN] = np.repeat([ground.slopes for ground in grounds], len(first), axis=0)
        wide = {name: np.broadcast_to(value, len(cube)) for name, value in links.items()}
        options = problem.coordinates.from_points(Points(wide, slopes))
        values = np.r_[-np.inf, problem.likelihood.value(options), -np.inf]
        peaks = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
        wanted = ceil(effort * _KEPT_PER_SIZE * np.cbrt(len(grounds)))
        starts.append(options[peaks[np.argsort(-values[1:-1][peaks])][:wanted]])
    return np.concatenate(starts)


def _nearby_grounds(problem: Problem, slopes: Array | None, effort: float) -> list[Ground]:
    """In a small sample, other plausible slopes line up other rows into clusters."""
    if slopes is None or not len(slopes):
        return [Ground(problem, slopes)]
    rows = len(problem.rows.data)
    count = ceil(effort**0.5 * min(_SLOPE_BUDGET / rows**2, 100))
    errors = special.ndtri(spread_evenly(count, len(slopes))) * 1.5 * problem.spread / np.sqrt(rows)
    return [Ground(problem, slopes + error) for error in errors]


def _in_window(ground: Ground, variant: Variant, cube: Array, deciles: Array) -> Links:
    width = np.maximum(deciles[2] - deciles[0], 0.01 * ground.problem.spread)
    links = stretched(variant, ground.draw(variant, cube), _DECILES[[0, 2]], width)
    roles = {variant.family[name].role: name for name in variant.free}
    # Without an exponent of time, a law narrows as a power grows or a multiplier shrinks.
    if roles.keys().isdisjoint(NARROWING):
        narrow = np.minimum(3 / width, 500.0) - 1
        if "multiplier" in roles:
            name = roles["multiplier"]
            links[name] = links[name] + np.maximum(narrow, 0) * (
                1 if variant.family[name].may_be_zero else -1
            )
        elif "power" in roles:
            links[roles["power"]] = links[roles["power"]] + np.maximum(narrow, 0)
    return placed(variant, links, _DECILES[1], deciles[1])
