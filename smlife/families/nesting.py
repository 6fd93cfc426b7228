"""What nests in what, and how a point of the smaller model is carried into the larger."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from smlife.families.catalogue import NAMED
from smlife.families.components import component_variants, without_one_component
from smlife.families.embedding import AS_A_LIMIT, EMBEDDINGS, Embedding, Lift, Point
from smlife.families.family import Family, Variant
from smlife.families.generators import baseline_of, generated_embeddings
from smlife.families.knotted.knots import pieces_of
from smlife.families.mixture import log_weights_of, weight_links, weight_names
from smlife.families.own.submodels import declared_embeddings, declared_variant
from smlife.families.redundancy import redundant_parameters


class NotNested(ValueError):
    """Its text says why a model is not a case of another."""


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


def find_nesting(inner: Variant, outer: Variant) -> Nesting | None:
    """The most regular way in which ``inner`` lies within ``outer``, with the fewest needs."""
    if outer.family.parts and inner.family is not outer.family:
        found = list(_among_components(inner, outer))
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
    for candidate in dict.fromkeys(candidates):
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
_NAMED = frozenset(v.fix(**dict.fromkeys(v.family.redundant, 1.0)) for v in NAMED.values())


def _named_as(variant: Variant, extra: Mapping[str, float] | None = None) -> Variant:
    for named in NAMED.values():
        if named == variant:
            return named
    if not extra:
        return variant
    return variant.fix(f"{variant.name}({', '.join(f'{k}={v:g}' for k, v in extra.items())})")


def _labelled(part: Variant) -> Variant:
    """Named as the smallest named model that holds it, with the further values that it holds."""
    holders = [
        named
        for named in NAMED.values()
        if named.family is part.family and named.fixed_items <= part.fixed_items
    ]
    whole = Variant(part.name, part.family)
    holder = max(holders, key=lambda named: len(named.fixed_items), default=whole)
    usual = estimable(holder).fixed_items | {(name, 1.0) for name in part.family.redundant}
    return _named_as(part.fix(holder.name), dict(sorted(part.fixed_items - usual)))


def _ingredients(outer: Variant) -> list[Variant]:
    if outer.family.parts:
        rests = without_one_component(outer, _labelled)
        return [*map(_named_as, rests), *map(_labelled, component_variants(outer))]
    baseline = baseline_of(outer.family)
    if baseline is not None:
        inner = baseline.within(outer)
        return [_labelled(inner), *_declared(inner)]
    return _declared(outer)


def _declared(outer: Variant) -> list[Variant]:
    """Its author's sub-models, of which those that are other families come as those."""
    return [
        own.same_as or declared_variant(outer, own)
        for own in outer.family.submodels
        if all(outer.fixed.get(name, value) == value for name, value in own.held)
    ]


def _steps_into(family: Family, origin: Family) -> Iterator[Embedding]:
    yield from pieces_of(family).embeddings(origin)
    yield from EMBEDDINGS.get(family, ())
    yield from generated_embeddings(family)
    yield from declared_embeddings(family)


def _routes(origin: Family, start: Nesting, target: Family) -> Iterator[Nesting]:
    if origin is target:
        yield start
        return
    for step in _steps_into(target, origin):
        for route in _routes(origin, start, step.inner.family):
            if step.inner.fixed.items() <= route.held.items():
                yield _extended(route, step)


def _extended(route: Nesting, step: Embedding) -> Nesting:
    family = step.outer.family
    held_links = {k: float(family[k].link.to_link(v)) for k, v in step.outer.fixed.items()}

    def lift(point: Point, depth: float) -> Point:
        inner = route.lift(point, depth)
        kept = {new: inner[old] for old, new in step.renamed.items()}
        return {**held_links, **kept, **step.rest(inner, depth)}

    carried = {new: route.held[old] for old, new in step.renamed.items() if old in route.held}
    at_zero = {name for name, value in route.held.items() if value == 0}
    carried |= dict.fromkeys(at_zero.intersection(step.zero_is_shared), 0.0)
    at_limit = AS_A_LIMIT if at_zero.intersection(step.zero_is_limit) else None
    return Nesting(
        lift,
        {**step.outer.fixed, **carried},
        {own: step.renamed[old] for own, old in route.renamed.items() if old in step.renamed},
        irregular=route.irregular or step.irregular or at_limit,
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
    irregular, lost = route.irregular, outer.family.confounding
    if lost and lost.held.items() <= route.held.items() and lost.parameter in outer.free:
        where = " and ".join(f"{name} = {value:g}" for name, value in lost.held.items())
        irregular = irregular or f"at {where}, {lost.parameter} cannot be told from the time scale"
    return replace(route, needs=needs, irregular=irregular)


def _among_components(inner: Variant, outer: Variant) -> Iterator[Nesting]:
    """Each component of ``inner`` within its own one of ``outer``; the rest are made absent."""
    pieces, slots = component_variants(inner), component_variants(outer)
    if inner.family.parts and inner.family.is_series != outer.family.is_series:
        return
    weights = weight_names(len(slots)) if outer.family.is_mixture else []
    held_weights = {item for item in outer.fixed_items if item[0] in weights}
    if len(pieces) > len(slots) or not held_weights <= inner.fixed_items:
        return
    ways = [[find_nesting(piece, slot) for slot in slots] for piece in pieces]
    costs = np.array([[_cost(way) for way in row] for row in ways])
    # Among equally good assignments, components keep their order and take the first places.
    costs += np.outer(np.arange(len(pieces), 0, -1), np.arange(len(slots))) * 1e-9
    places = range(len(pieces)) if held_weights else linear_sum_assignment(costs)[1]
    nestings = [way for row, k in zip(ways, places, strict=True) if (way := row[k])]
    if len(nestings) == (len(slots) if held_weights else len(pieces)):
        yield _joined(inner, outer, tuple(map(int, places)), nestings)


def _cost(way: Nesting | None) -> float:
    return 1e3 if way is None else len(way.needs) + 0.01 * (way.irregular is not None)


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
        if outer.family.is_series:
            # However slowly its hazard rises, a mode this late has none.
            late = max(point[name] for name in inner.family.scales) + depth**2 / 2
            return dict.fromkeys(outer.family.scales, late) | lifted
        log_weights = np.full(len(slots), -depth)
        log_weights[list(places)] = log_weights_of(point, len(pieces))
        return lifted | weight_links(log_weights)

    reasons = [nesting.irregular for nesting in nestings if nesting.irregular]
    if len(pieces) < len(slots):
        absent = "hazard" if outer.family.is_series else "weight"
        reasons = [f"a component without {absent} leaves its parameters undetermined"]
    return Nesting(
        lift,
        {slot.names[k]: v for _, slot, nesting in triples for k, v in nesting.held.items()},
        {},
        {piece.names[k]: v for piece, _, nesting in triples for k, v in nesting.needs.items()},
        reasons[0] if reasons else None,
    )
