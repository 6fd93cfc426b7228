"""Checks the sub-models that an own family declares, and finds how their parameters carry over."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from smlife.families.custom import own_parts
from smlife.families.embedding import Embedding, Point
from smlife.families.evaluator import evaluator
from smlife.families.family import Family, Submodel, Variant
from smlife.families.own.validity import faults_at, no_distribution
from smlife.families.parameters import TIME_UNIT
from smlife.families.redundancy import redundant_parameters
from smlife.numerics import Array

_LEVELS = np.linspace(-5.0, 2.0, 15)
_SAME = 1e-7
_STEP, _TRIES = 0.3, 12


class NoDistribution(ValueError):
    """Fixed values at which a formula is no distribution."""


def declared_variant(outer: Variant, submodel: Submodel) -> Variant:
    return outer.fix(submodel.name, **dict(submodel.held))


def check_submodels(outer: Variant) -> None:
    for submodel in outer.family.submodels:
        if not submodel.held:
            raise ValueError(f"the sub-model {submodel.name} must fix at least one parameter")
        for key, value in submodel.held:
            if key not in outer.free:
                raise ValueError(
                    f"the sub-model {submodel.name} fixes {key!r}, which is not one of "
                    f"{', '.join(outer.free)}"
                )
            if not outer.family[key].allows(np.array(value)):
                needed = outer.family[key].range_text
                raise ValueError(f"in the sub-model {submodel.name}, {key} must be {needed}")
        check_fixed(declared_variant(outer, submodel))
    declared_embeddings(outer.family)


def check_fixed(variant: Variant) -> None:
    """Refuses fixed values at which a recorded formula is no distribution, whatever the rest."""
    family, held = variant.family, variant.unit_free_links
    if not (held and own_parts(family)):
        return
    draws = np.random.default_rng(0).uniform(-2, 2, (len(family.names), 40))
    faults = faults_at(family, {**dict(zip(family.names, draws, strict=True)), **held})
    if faults.all():
        shown = {name: variant.fixed[name] for name in held}
        raise NoDistribution(
            f"{no_distribution(family.name, shown, faults.max())} Fix another value; where the "
            "formula has a limit, type that limit as a family of its own."
        )


@cache
def declared_embeddings(family: Family) -> tuple[Embedding, ...]:
    return tuple(
        _embedding(submodel.same_as, declared_variant(Variant("", family), submodel))
        for submodel in family.submodels
        if submodel.same_as is not None
    )


def _embedding(inner: Variant, outer: Variant) -> Embedding:
    """The outer links are found at a few points, and taken as linear in the inner ones."""
    base = outer.unit_free_links
    shapes = [name for name in inner.free if name not in inner.family.scales]
    whole = outer.fix(**{name: 1.0 for name in outer.family.names if name == TIME_UNIT.name})
    base |= dict.fromkeys({*whole.fixed, *redundant_parameters(whole)} - set(base), 0.0)
    moving = [name for name in outer.family.names if name not in base]
    origin = dict.fromkeys(inner.family.names, 0.1) | inner.unit_free_links
    points = [origin, *(origin | {name: origin[name] + _STEP} for name in inner.free)]
    found = [_matching(inner, point, outer, base, moving) for point in points]
    size = len(inner.free) - len(redundant_parameters(inner))
    if len(moving) != size or any(links is None for links in found):
        held = ", ".join(f"{name} = {value:g}" for name, value in outer.fixed.items())
        raise ValueError(
            f"{outer.family.name} at {held} is not the {inner.name} family. Check those values, or "
            "give the sub-model a name that no built-in family has."
        )
    start, *others = np.array(found)
    slopes = (np.array(others) - start) / _STEP

    def rest(point: Point, _: float) -> Point:
        moves = np.clip([point[name] - origin[name] for name in inner.free], -700, 700)
        return base | dict(zip(moving, start + moves @ slopes, strict=True))

    renamed = {
        own: name
        for own in shapes
        for name, first, column in zip(moving, start, slopes.T, strict=True)
        if np.allclose([first, *column], [origin[own], *(k == own for k in inner.free)], 0, 1e-5)
        and inner.family[own].link == outer.family[name].link
    }
    return Embedding(inner, outer, renamed, rest)


def _matching(
    inner: Variant,
    point: Mapping[str, Any],
    outer: Variant,
    base: Mapping[str, Any],
    moving: list[str],
) -> Array | None:
    """The moving links at which the outer family has the inner one's law, if there are any."""
    x = evaluator(inner).log_quantile(_LEVELS, point)

    def misses(links: Array) -> Array:
        found = evaluator(outer)("log_cumhaz", x, {**base, **dict(zip(moving, links, strict=True))})
        return np.arcsinh(np.nan_to_num(found - _LEVELS, nan=1e6))

    starts = np.random.default_rng(0).uniform(-1, 1, (_TRIES, len(moving)))
    for start in starts * np.linspace(0, 2, _TRIES)[:, None] if moving else ():
        fit = least_squares(misses, start, xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=60)
        if np.abs(fit.fun).max() < _SAME:
            return fit.x
    return None
