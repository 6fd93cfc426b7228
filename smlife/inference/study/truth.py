"""The law that a simulation draws from, stated the way that its fits report their estimates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from smlife.distributions.curves import FamilyCurve
from smlife.distributions.frozen import from_paper_form
from smlife.families.components import component_variants
from smlife.families.evaluator import evaluator
from smlife.families.family import Variant
from smlife.families.mixture import weight_names
from smlife.families.nesting import estimable
from smlife.families.redundancy import redundant_columns, redundant_parameters
from smlife.inference.schemes.simulator import drawn_log_times
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.messages import listed, warn

#: Log cumulative hazards at which two laws are compared.
_LEVELS = np.linspace(-4.0, 1.5, 40)
#: In log time. It stands in for a gap that has overflowed.
_FAR = 1e3


@dataclass(frozen=True)
class Truth:
    """``variant`` holds redundant parameters at 1, and ``values`` are its free ones, in order."""

    variant: Variant
    values: Mapping[str, float]

    @cached_property
    def curve(self) -> FamilyCurve:
        return _curve(self.variant, self.values)

    @np.errstate(all="ignore")
    def draw(self, generator: np.random.Generator, size: int, censoring: float) -> Array:
        """Times and their status, under a censoring hazard proportional to the law's.

        The earlier of the two times then has the law's hazard over 1 - censoring, and which of
        them it is does not depend on it.
        """
        cumhaz = generator.standard_exponential(size) * (1 - censoring)
        times = np.exp(drawn_log_times(self.curve, np.log(cumhaz)))
        return np.array([times, generator.random(size) >= censoring])

    @np.errstate(all="ignore")
    def is_switched(self, fitted: FamilyCurve) -> bool:
        """Whether a fit's components would lie nearer the true ones under other labels."""
        if not self.variant.family.parts:
            return False
        gaps = np.abs(_log_quantiles(self.curve)[:, None] - _log_quantiles(fitted))
        distances = np.fmin(gaps, _FAR).mean(axis=-1)
        nearest = distances[optimize.linear_sum_assignment(distances)].sum()
        return bool(nearest < distances.trace() - 1e-9)


@np.errstate(all="ignore")
def truth_of(variant: Variant, params: Any) -> Truth:
    """Warns wherever the values that the fits estimate are not those given."""
    held = estimable(variant)
    values = _in_order_of_medians(held, _without_redundant(variant, _read(variant, params)))
    truth = Truth(held, {name: values[name] for name in held.free})
    if truth.curve.log_survivors > -np.inf:
        raise ValueError(
            f"at these values some {variant.name} lifetimes never end, so no share of censoring "
            "can be promised. Choose values at which all fail."
        )
    if tangled := _not_identified(truth):
        warn(
            f"at these true values other parameters can undo a small change in {listed(tangled)}, "
            "so the estimates need not approach them at the usual rate, or at all. Study the "
            "sub-model that they belong to, or other values."
        )
    return truth


def _read(variant: Variant, params: Any) -> dict[str, float]:
    """A redundant parameter may be left out, as it is from a fit's ``params``."""
    estimated = estimable(variant).free
    if not hasattr(params, "keys"):
        given = list(params) if np.iterable(params) and not isinstance(params, str) else [params]
        names = estimated if len(given) == len(estimated) else variant.free
        if len(given) != len(names):
            raise ValueError(
                f"params must have a value for each of {listed(variant.free)}; it has {len(given)}"
            )
        params = dict(zip(names, given, strict=True))
    ones = {name: 1.0 for name in variant.free if name not in estimated}
    values = from_paper_form(variant, (), ones | {str(k): v for k, v in params.items()}).params
    if arrays := [name for name, value in values.items() if np.ndim(value)]:
        raise ValueError(
            f"params must be single numbers, and {listed(arrays)} is not; run a study for each"
        )
    return {name: float(value) for name, value in values.items()}


def _curve(variant: Variant, values: Mapping[str, float]) -> FamilyCurve:
    paper = {name: np.array(value) for name, value in {**variant.fixed, **values}.items()}
    return FamilyCurve(variant, evaluator(variant).unit_free_form(paper))


def _log_quantiles(curve: FamilyCurve) -> Array:
    """A row for each component."""
    return np.array([part.log_quantile(_LEVELS) for part in curve.components() or [curve]])


def _without_redundant(variant: Variant, values: dict[str, float]) -> dict[str, float]:
    """The values that give the same law when the redundant parameters are 1."""
    held = [k for k in variant.free if k not in estimable(variant).free and values[k] != 1]
    if not held:
        return values
    absorbers = {other for name in held for other in redundant_parameters(variant)[name]}
    links = {k: variant.family[k].link for k in estimable(variant).free if k in absorbers}
    links = {k: link for k, link in links.items() if np.isfinite(link.to_link(values[k]))}
    target = _log_quantiles(_curve(variant, values))

    def at(point: Array) -> dict[str, float]:
        moved = {k: float(links[k].to_natural(v)) for k, v in zip(links, point, strict=True)}
        return values | dict.fromkeys(held, 1.0) | moved

    def miss(point: Array) -> Array:
        return (_log_quantiles(_curve(variant, at(point))) - target).ravel()

    point = np.array([link.to_link(values[name]) for name, link in links.items()])
    if len(point) and np.isfinite(miss(point)).all():
        point = optimize.least_squares(miss, point, xtol=1e-14, ftol=None, gtol=None).x
    cause = f"no data can estimate {listed(held)}, which fits hold at 1"
    if not np.abs(miss(point)).max() < 1e-8:
        raise ValueError(f"{cause}. Give the true values in that form.")
    same = at(point)
    changes = listed(f"{name} = {same[name]:.6g}" for name in links) or "the other values as given"
    warn(f"{cause}. The same law then has {changes}, and the table takes that as the truth.")
    return same


def _exchangeable(variant: Variant) -> list[list[int]]:
    """The positions of components that are of one family."""
    parts = component_variants(variant)
    groups = {own: [k for k, other in enumerate(parts) if other == own] for own in parts}
    return [members for members in groups.values() if len(members) > 1]


def _in_order_of_medians(variant: Variant, values: dict[str, float]) -> dict[str, float]:
    parts, curves = variant.family.parts, _curve(variant, values).components()
    medians = [float(curve.log_quantile(np.log(np.log(2)))) for curve in curves]
    order = np.arange(len(parts))
    for members in _exchangeable(variant):
        order[members] = sorted(members, key=lambda k: round(medians[k], 12))
    if (order == np.arange(len(parts))).all():
        return values
    names = weight_names(len(parts)) if variant.family.is_mixture else []
    weights = [values[name] for name in names]
    weights.append(1 - sum(weights))
    moved = {name: weights[order[k]] for k, name in enumerate(names)}
    for part, source in zip(parts, order, strict=True):
        sources = parts[source].names
        moved |= {new: values[sources[own]] for own, new in part.names.items() if new in values}
    warn(
        "fits number like components by their medians, shortest first, and so does the table: its "
        f"components are those given as {listed(order + 1)}. See its column 'true'."
    )
    return moved


def _not_identified(truth: Truth) -> list[str]:
    """The parameters whose score the others' scores span. One on its bound is left aside."""
    curve, names = truth.curve, truth.variant.family.names
    inside = [name for name in truth.values if np.isfinite(curve.links[name])]
    slopes = curve.gradient("log_cumhaz", _log_quantiles(curve).ravel())
    slopes = slopes[:, [names.index(name) for name in inside]]
    if len(inside) < 2 or not np.isfinite(slopes).all():
        return []
    return [inside[k] for k in sorted(redundant_columns(slopes, range(len(inside))[::-1]))]
