"""Finds parameters that no data could estimate, because others can undo any change in them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from smlife.families.components import component_variants
from smlife.families.family import Family, Variant
from smlife.families.knotted.knots import knots_of
from smlife.families.parameters import to_unit_free
from smlife.numerics import Array
from smlife.numerics.derivatives import gradient
from smlife.numerics.expression import symbol
from smlife.numerics.kernel import Kernel

_TOLERANCE = 1e-10
_NEVER_HELD = ("scale", "real", "bounded")


def redundant_columns(jacobian: Array, preference: Iterable[int]) -> dict[int, list[int]]:
    """Columns to remove for full rank, tried in the order given, each with those that mimic it."""
    sizes = np.linalg.norm(jacobian, axis=0)
    jacobian = jacobian / np.where(sizes > 0, sizes, 1)
    found: dict[int, list[int]] = {}
    for column in preference:
        others = [k for k in range(jacobian.shape[1]) if k != column and k not in found]
        weights = np.linalg.lstsq(jacobian[:, others], jacobian[:, column], rcond=1e-12)[0]
        if np.linalg.norm(jacobian[:, others] @ weights - jacobian[:, column]) < _TOLERANCE:
            found[column] = [k for k, w in zip(others, weights, strict=True) if abs(w) > 1e-4]
    return found


@lru_cache(maxsize=256)
def redundant_parameters(variant: Variant) -> dict[str, list[str]]:
    """The parameters to hold at 1, each with the parameters that absorb it."""
    if variant.family.parts:
        pairs = zip(variant.family.parts, component_variants(variant), strict=True)
        return {
            part.names[name]: [part.names[other] for other in others]
            for part, component in pairs
            for name, others in redundant_parameters(component).items()
        }
    family, free = variant.family, variant.free
    candidates = [k for k, name in enumerate(free) if family[name].role not in _NEVER_HELD]
    if len(free) < 2 or not candidates or knots_of(family):
        return {}
    # Only 0 and 1 change a family's structure; any other fixed value acts as an ordinary one.
    jacobian = _probe(family, free, {k: v for k, v in variant.fixed.items() if v in (0, 1)})
    if not np.isfinite(jacobian).all():
        return {}
    found = redundant_columns(jacobian, candidates)
    return {free[k]: [free[j] for j in others] for k, others in found.items()}


def confounded_at(variant: Variant, held: Mapping[str, float]) -> str | None:
    """A free parameter whose first effect others can undo, when some take the values held."""
    family = variant.family
    # On an end of its range a parameter's link has no effect, whatever the parameter's is.
    free = [k for k in variant.free if held.get(k) not in family[k].resting_places]
    jacobian = _probe(family, free, {**variant.fixed, **held})
    found = (
        redundant_columns(jacobian, range(len(free))[::-1]) if np.isfinite(jacobian).all() else {}
    )
    return next((free[k] for k in found), None)


def _probe(family: Family, free: Sequence[str], held: Mapping[str, float]) -> Array:
    """The derivatives of log H in some parameters, at ordinary values and a range of times."""
    log_t = symbol("log t")
    links = {name: symbol(f"link {name}") for name in family.names}
    paper = {name: family[name].link.natural_expr(links[name]) for name in family.names}
    values = to_unit_free(family.parameters, paper, family.names, 0.0)
    z = family.law(log_t, values).upper.log_cumhaz
    times = np.linspace(-4.0, 1.5, 40)
    inputs: dict[str, Array] = {"log t": times}
    for k, name in enumerate(family.names):
        ordinary = np.array(0.2 + 0.3 * np.sin(2.0 * k + 1))
        inputs[f"link {name}"] = family[name].link.to_link(held[name]) if name in held else ordinary
    with np.errstate(all="ignore"):
        columns = Kernel(gradient(z, [links[name] for name in free])).with_exact_zeros(inputs)
    return np.column_stack([np.broadcast_to(column, times.shape) for column in columns])
