"""The models below one, and the starts that their fits give it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from smlife.estimation.model.added import (
    CURE_OPTION,
    FRAILTY_OPTION,
    THRESHOLD_OPTION,
    Option,
)
from smlife.estimation.model.coordinates import Coordinates, Points
from smlife.estimation.model.structure import Structure
from smlife.estimation.search.outcome import Outcome
from smlife.families.components import count_of_smaller_models, without_one_component
from smlife.families.embedding import Lift
from smlife.families.family import Variant
from smlife.families.frailty import VARIANCE
from smlife.families.generators import CURE
from smlife.families.nesting import submodels
from smlife.families.threshold import THRESHOLD
from smlife.numerics import Array

# How far toward a limit a sub-model is placed: to be at it, and to start a climb away from it.
_AT_LIMIT, _NEAR_LIMIT = 30.0, 2.0
_MOST_MIXTURES = 256


class Below(NamedTuple):
    name: str
    structure: Structure
    lift: Lift


def models_below(structure: Structure) -> Iterator[Below]:
    """The models nested in this one, largest first."""
    count = count_of_smaller_models(structure.baseline)
    if count > _MOST_MIXTURES:
        raise ValueError(
            f"a search would first fit the {count:,} smaller models of these components, past "
            f"the limit of {_MOST_MIXTURES}. Use fewer kinds of component and list like ones "
            "together, or give start_params."
        )
    yield from _without(FRAILTY_OPTION, structure)
    if structure.penalty:
        # Only a mixture needs the help of smaller models: it inserts a component into each.
        yield from one_component_below(structure)
        return
    baseline, shape_designs = structure.baseline, structure.varying - {CURE}
    if structure.varying:
        name = f"{baseline.name} without covariates on {' and '.join(sorted(structure.varying))}"
        yield Below(name, replace(structure, varying=frozenset()), lambda point, _: point)
    yield from _without(THRESHOLD_OPTION, structure)
    if structure.cure and not structure.fixed_cure:
        plain = replace(CURE_OPTION.without(structure), varying=shape_designs)
        yield Below(CURE_OPTION.name_without(baseline.name), plain, lambda point, _: point)
    for inner, nesting in submodels(baseline):
        # Chen's model fixes the scale, so it would make the search depend on the time unit.
        if (inner.has_free_scales or not baseline.has_free_scales) and structure.can_shrink_to(
            inner
        ):
            yield Below(inner.name, replace(structure, baseline=inner), nesting.lift)


def _without(option: Option, structure: Structure) -> Iterator[Below]:
    if structure.estimates(option):
        name = option.name_without(structure.baseline.name)
        yield Below(name, option.without(structure), lambda point, _: point)


def one_component_below(structure: Structure) -> Iterator[Below]:
    """The models left by taking one component from a mixture or a series."""
    wanted = without_one_component(structure.baseline)
    for inner, nesting in submodels(structure.baseline) if wanted else ():
        if inner in wanted and structure.can_shrink_to(inner):
            yield Below(inner.name, replace(structure, baseline=inner), nesting.lift)


@lru_cache(maxsize=256)
def passed_on(baseline: Variant) -> frozenset[Variant]:
    """The sub-models of a single law that lie within another of its sub-models."""
    between = () if baseline.family.parts else submodels(baseline)
    return frozenset(
        inner for own, _ in between if own.has_free_scales for inner, _ in submodels(own)
    )


def lifted_starts(
    fit: Outcome, target: Coordinates, lift: Lift, defaults: Mapping[str, float]
) -> Array:
    """The fit itself in the larger model's coordinates, then other points worth a climb."""
    thetas = [fit.best.theta]
    if len(fit.coordinates.names) + 1 >= len(target.names):
        others = (end for end in fit.ends if end is not fit.best and end.is_sound)
        thetas += [end.theta for end in islice(others, 2)]
    points = fit.coordinates.to_points(np.array(thetas))
    at, near = (
        carried(points, target, lift, defaults, depth) for depth in (_AT_LIMIT, _NEAR_LIMIT)
    )
    return at if np.array_equal(at, near) else np.vstack([at[:1], near])


def carried(
    points: Points,
    target: Coordinates,
    lift: Lift,
    defaults: Mapping[str, float],
    depth: float = _AT_LIMIT,
) -> Array:
    absent = -np.inf if depth == _AT_LIMIT else -depth
    # Options' parameters pass through every lift, and are at 0 or near it if the point has none.
    options = {
        CURE: absent,
        VARIANCE: absent,
        THRESHOLD: absent + np.log(target.scaling.first_failure),
    }
    lifted = []
    for values in zip(*points.links.values(), strict=True):
        own = dict(zip(points.links, map(float, values), strict=True))
        passed = {name: own.get(name, value) for name, value in options.items()}
        lifted.append({**defaults, **passed, **lift(own, depth)})
    links = {}
    for name in target.family.names:
        links[name] = np.array([point.get(name, 0.0) for point in lifted])
        if name in target.structure.varying:
            links[name] = np.nan_to_num(links[name], nan=np.nan, posinf=depth, neginf=-depth)
    return target.from_points(Points(links, points.slopes))
