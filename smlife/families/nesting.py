"""What nests in what, and how a point of the smaller model is carried into the larger.

Points here are unit-free values on the link scale. Where the smaller model is only a limit of the
larger, ``depth`` says how far toward that limit the point is placed.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import permutations
from math import exp
from typing import TypeAlias

import numpy as np

from smlife.families import classical
from smlife.families.catalogue import NAMED
from smlife.families.eggm import EGGM
from smlife.families.egpgw import EGPGW
from smlife.families.egwg import EGWG
from smlife.families.family import Family, Variant
from smlife.families.gemw import GEMW
from smlife.families.generators import baseline_of
from smlife.families.mixture import (
    component_variants,
    log_weights_of,
    weight_links,
    weight_names,
    without_one_component,
)
from smlife.families.redundancy import redundant_parameters

Point: TypeAlias = Mapping[str, float]
Lift: TypeAlias = Callable[[Point, float], Point]


@dataclass(frozen=True)
class Nesting:
    """How a smaller model sits inside a larger one.

    ``held`` are the larger model's values that give it; ``renamed`` maps its parameters that keep
    their value. ``needs`` are the values it must fix besides its own in order to fit inside.
    ``irregular`` says why no chi-squared law holds for the LR statistic, if none does.
    """

    lift: Lift
    held: Mapping[str, float]
    renamed: Mapping[str, str]
    needs: Mapping[str, float] = field(default_factory=dict)
    irregular: str | None = None


@dataclass(frozen=True)
class _Step:
    """One family inside another. ``rest`` gives the values that are neither held nor renamed."""

    inner: Variant
    outer: Variant
    renamed: Mapping[str, str]
    rest: Lift
    irregular: str | None = None


def _from_gompertz(scale: str, multiplier: str) -> Lift:
    def rest(point: Point, depth: float) -> Point:
        log_growth = max(point["growth"], -depth) if point["growth"] < -25 else point["growth"]
        return {scale: point["rate"] - log_growth, multiplier: -log_growth}

    return rest


def _scale_as(name: str) -> Lift:
    return lambda point, _: {name: point["scale"]}


_EW, _GG = classical.EXPONENTIATED_WEIBULL, classical.GENERALIZED_GOMPERTZ
_PRENTICE = classical.GENERALIZED_GAMMA
_LIMIT = "it is reached only as a parameter runs to infinity"
_STEPS = (
    _Step(_EW, GEMW.fix(beta=0, delta=1), {"shape": "k", "power": "alpha"}, _scale_as("lam")),
    _Step(_EW, EGPGW.fix(theta=1, b=1), {"shape": "alpha", "power": "gamma"}, _scale_as("lam")),
    _Step(
        _EW,
        EGWG.fix(b=0),
        {"shape": "d", "power": "theta"},
        lambda point, depth: {"c": point["scale"] + depth / exp(point["shape"]), "a": depth},
        _LIMIT,
    ),
    _Step(
        classical.EXPONENTIATED_EXPONENTIAL,
        _GG.fix(growth=0),
        {"power": "power"},
        _scale_as("rate"),
    ),
    _Step(_GG, EGWG.fix(b=0, d=1), {"power": "theta"}, _from_gompertz("c", "a")),
    _Step(_GG, EGGM.fix(alpha=1, lam=0), {"power": "beta"}, _from_gompertz("kappa", "sigma")),
    _Step(
        EGWG.fix(b=0),
        EGPGW,
        {"d": "alpha", "theta": "gamma", "a": "b"},
        lambda point, depth: {"lam": point["c"] + depth / exp(point["d"]), "theta": depth},
        _LIMIT,
    ),
    _Step(
        classical.GOMPERTZ,
        classical.DEFECTIVE_GOMPERTZ,
        {},
        lambda point, _: {"rate": point["rate"], "growth": exp(point["growth"])},
    ),
    _Step(classical.EXPONENTIAL, classical.GAMMA.fix(shape=1), {}, _scale_as("scale")),
    _Step(
        classical.WEIBULL,
        _PRENTICE.fix(q=1),
        {},
        lambda point, _: {"scale": point["scale"], "sigma": -point["shape"]},
    ),
    _Step(classical.LOG_NORMAL, _PRENTICE.fix(q=0), {"sigma": "sigma"}, _scale_as("scale")),
    _Step(
        classical.GAMMA,
        _PRENTICE,
        {},
        lambda point, _: {
            "scale": point["scale"] + point["shape"],
            "sigma": -point["shape"] / 2,
            "q": exp(-point["shape"] / 2),
        },
    ),
)


def find_nesting(inner: Variant, outer: Variant) -> Nesting | None:
    """The most regular way in which ``inner`` lies within ``outer``, with the fewest needs."""
    if outer.family.parts and inner.family is not outer.family:
        found = list(_in_mixture(inner, outer))
    else:
        start = Nesting(lambda point, _: point, inner.fixed, {name: name for name in inner.free})
        reached = _routes(inner.family, start, outer.family)
        found = [done for route in reached if (done := _meet_fixed(route, outer))]
    return min(found, key=lambda way: (len(way.needs), way.irregular is not None), default=None)


@lru_cache(maxsize=256)
def submodels(outer: Variant) -> tuple[tuple[Variant, Nesting], ...]:
    """The named models, components and baselines strictly inside a model, largest first."""
    candidates = [*map(estimable, NAMED.values()), *_ingredients(outer)]
    found: dict[Variant, Nesting] = {}
    for candidate in candidates:
        nesting = find_nesting(candidate, outer)
        if nesting is None or len(candidate.free) - len(nesting.needs) >= len(outer.free):
            continue
        inner = candidate.fix(**nesting.needs)
        # A named model's own ladder is complete; values fixed by the user are passed down.
        if inner.free and not (nesting.needs and outer in _NAMED):
            found.setdefault(_named_as(inner, nesting.needs), replace(nesting, needs={}))
    return tuple(sorted(found.items(), key=lambda pair: -len(pair[0].free)))


def estimable(variant: Variant) -> Variant:
    """The variant with its redundant parameters held at 1."""
    if variant in _NAMED:
        return variant
    return variant.fix(**dict.fromkeys(redundant_parameters(variant), 1.0))


# These have no redundant parameter, which spares their fits the probe.
_NAMED = frozenset(v.fix(alpha=1) if v == EGGM else v for v in NAMED.values())


def _named_as(variant: Variant, extra: Mapping[str, float] | None = None) -> Variant:
    for named in NAMED.values():
        if named == variant:
            return named
    if not extra:
        return variant
    return variant.fix(f"{variant.name}({', '.join(f'{k}={v:g}' for k, v in extra.items())})")


def _ingredients(outer: Variant) -> list[Variant]:
    if outer.family.parts:
        return [
            _named_as(rest) for rest in (*without_one_component(outer), *component_variants(outer))
        ]
    baseline = baseline_of(outer.family)
    return [] if baseline is None else [_named_as(baseline.within(outer))]


def _steps_into(family: Family) -> Iterator[_Step]:
    yield from (step for step in _STEPS if step.outer.family is family)
    baseline = baseline_of(family)
    if baseline is not None:
        added = dict.fromkeys(family.names[len(baseline.names) :], 1.0)
        inner, outer = Variant("", baseline.family), Variant("", family).fix(**added)
        yield _Step(inner, outer, baseline.names, lambda *_: {})


def _routes(origin: Family, start: Nesting, target: Family) -> Iterator[Nesting]:
    if origin is target:
        yield start
        return
    for step in _steps_into(target):
        for route in _routes(origin, start, step.inner.family):
            if step.inner.fixed.items() <= route.held.items():
                yield _extended(route, step)


def _extended(route: Nesting, step: _Step) -> Nesting:
    family = step.outer.family
    held_links = {k: float(family[k].link.to_link(v)) for k, v in step.outer.fixed.items()}

    def lift(point: Point, depth: float) -> Point:
        inner = route.lift(point, depth)
        kept = {new: inner[old] for old, new in step.renamed.items()}
        return {**held_links, **kept, **step.rest(inner, depth)}

    carried = {new: route.held[old] for old, new in step.renamed.items() if old in route.held}
    if family is classical.DEFECTIVE_GOMPERTZ.family and route.held.get("growth") == 0:
        carried["growth"] = 0.0
    loses_growth = route.held.get("growth") == 0 and "growth" not in family.names
    return Nesting(
        lift,
        {**step.outer.fixed, **carried},
        {own: step.renamed[old] for own, old in route.renamed.items() if old in step.renamed},
        irregular=route.irregular or step.irregular or (_LIMIT if loses_growth else None),
    )


def _meet_fixed(route: Nesting, outer: Variant) -> Nesting | None:
    """The route, if it agrees with the values that the outer model fixes."""
    sources = {new: old for old, new in route.renamed.items()}
    needs = {}
    for name, value in outer.fixed.items():
        if name in sources and not (outer.family[name].has_unit and sources[name] != name):
            needs[sources[name]] = value
        elif route.held.get(name) != value:
            return None
    irregular = route.irregular
    if outer.family is EGPGW.family and route.held.get("theta") == 1 and "b" in outer.free:
        irregular = irregular or "at theta = 1, b cannot be told from the time scale"
    return replace(route, needs=needs, irregular=irregular)


def _in_mixture(inner: Variant, outer: Variant) -> Iterator[Nesting]:
    """Each component of ``inner`` within its own one of ``outer``; the rest get no weight."""
    pieces, slots = component_variants(inner), component_variants(outer)
    held_weights = {item for item in outer.fixed_items if item[0] in weight_names(len(slots))}
    for places in permutations(range(len(slots)), len(pieces)):
        ways = [find_nesting(piece, slots[k]) for piece, k in zip(pieces, places, strict=True)]
        nestings = [way for way in ways if way is not None]
        if len(nestings) < len(pieces):
            continue
        in_order = places == tuple(range(len(slots)))
        if not held_weights or (in_order and held_weights <= inner.fixed_items):
            yield _joined(inner, outer, places, nestings)


def _joined(
    inner: Variant, outer: Variant, places: tuple[int, ...], nestings: list[Nesting]
) -> Nesting:
    pieces, slots = inner.family.components, outer.family.components
    triples = list(zip(pieces, (slots[k] for k in places), nestings, strict=True))

    def lift(point: Point, depth: float) -> Point:
        lifted: dict[str, float] = {}
        for piece, slot, nesting in triples:
            own = nesting.lift({name: point[key] for name, key in piece.names.items()}, depth)
            lifted |= {slot.names[name]: value for name, value in own.items()}
        log_weights = np.full(len(slots), -depth)
        log_weights[list(places)] = log_weights_of(point, len(pieces))
        return lifted | weight_links(log_weights)

    reasons = [nesting.irregular for nesting in nestings if nesting.irregular]
    if len(pieces) < len(slots):
        reasons = ["a component without weight leaves its parameters undetermined"]
    return Nesting(
        lift,
        {slot.names[k]: v for _, slot, nesting in triples for k, v in nesting.held.items()},
        {},
        {piece.names[k]: v for piece, _, nesting in triples for k, v in nesting.needs.items()},
        reasons[0] if reasons else None,
    )
