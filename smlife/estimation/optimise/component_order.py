"""Puts exchangeable components in one order: by median, shortest life first."""

import numpy as np

from smlife.estimation.model.coordinates import Points
from smlife.estimation.model.structure import Structure
from smlife.estimation.optimise.newton import Iterates
from smlife.estimation.optimise.problem import Problem
from smlife.families.components import component_variants
from smlife.families.evaluator import evaluator
from smlife.families.family import Variant
from smlife.families.mixture import log_weights_of, weight_links, weight_names

_MEDIAN_LEVEL = np.log(np.log(2))


def in_stable_order(problem: Problem, ends: Iterates) -> Iterates:
    groups = _exchangeable(problem.structure)
    if not groups or not len(ends.value):
        return ends
    parts = problem.structure.baseline.family.parts
    points = problem.coordinates.to_points(ends.theta)
    own = [{name: points.links[outer] for name, outer in part.names.items()} for part in parts]
    order = np.tile(np.arange(len(parts))[:, None], len(ends.value))
    for variant, members in groups.items():
        medians = [evaluator(variant).guess_log_quantile(_MEDIAN_LEVEL, own[k]) for k in members]
        order[members] = np.array(members)[np.argsort(medians, axis=0, kind="stable")]
    moved = (order != np.arange(len(parts))[:, None]).any(axis=0)
    if not moved.any():
        return ends
    links = dict(points.links)
    for k, part in enumerate(parts):
        for name, outer in part.names.items():
            links[outer] = np.array([own[source][name][end] for end, source in enumerate(order[k])])
    if problem.structure.baseline.family.is_mixture:
        log_weights = np.array(log_weights_of(points.links, len(parts)))
        links |= weight_links(np.take_along_axis(log_weights, order, 0))
    ends.put(
        moved,
        problem.objective(problem.coordinates.from_points(Points(links, points.slopes))[moved]),
    )
    return ends


def _exchangeable(structure: Structure) -> dict[Variant, list[int]]:
    """The positions of components that nothing in the model tells apart."""
    baseline = structure.baseline
    parts, fixed = baseline.family.parts, baseline.fixed
    weights = weight_names(len(parts)) if baseline.family.is_mixture else []
    if not parts or set(weights) & (set(fixed) | structure.varying):
        return {}
    # With an intercept, values that have a unit are relative to the first component.
    if structure.intercept and any(
        value and baseline.family[k].has_unit for k, value in fixed.items()
    ):
        return {}
    groups: dict[Variant, list[int]] = {}
    for k, variant in enumerate(component_variants(baseline)):
        if structure.varying.isdisjoint(parts[k].names.values()):
            groups.setdefault(variant, []).append(k)
    return {variant: members for variant, members in groups.items() if len(members) > 1}
