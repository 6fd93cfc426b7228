"""Makes a family of what ``smlife.family`` is given, or says why that is none."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from smlife.families.custom import described, traced_family
from smlife.families.family import Submodel, Variant
from smlife.families.own.lost_tails import continued
from smlife.families.own.recording import FORMS, recorded
from smlife.families.own.rounding import Rounded, rounded
from smlife.families.own.submodels import check_submodels
from smlife.families.own.units import firmest_scale, possible_scales, with_roles, with_time_powers
from smlife.families.own.validity import Fault, no_distribution, survey
from smlife.families.parameters import TIME_UNIT, Parameter, Role
from smlife.numerics import Array
from smlife.numerics.alerts import warn
from smlife.numerics.expression import Expr

# Links and log times this near 0 are ordinary.
_ORDINARY, _DRAWS = 0.7, 100
_REMEDIES = {
    Fault.FALLS: "Check its signs and form=, and give any narrower range in bounds=.",
    Fault.OUT_OF_RANGE: (
        "Check its signs and form=, and give any narrower range in bounds=. A support that moves "
        "with a parameter, or ends at a finite time, is not available; for a shift in time, leave "
        "it out and fit with threshold=True."
    ),
    Fault.STARTS_ABOVE_ZERO: (
        "For a law on the whole line, subtract the cumulative hazard at 0 or use log(t). A "
        "support that moves with a parameter is not available; for a shift in time, leave it out "
        "and fit with threshold=True."
    ),
    Fault.NOWHERE_DEFINED: "Check its signs and form=.",
}


def parameters_of(
    name: str,
    function: Callable[..., Any],
    scale: str | None,
    nonnegative: Collection[str],
    real: Collection[str],
    bounds: Mapping[str, Any],
) -> list[Parameter]:
    names = list(inspect.signature(function).parameters)[1:]
    unknown = sorted({*nonnegative, *real, *bounds, *([scale] if scale else [])} - set(names))
    if unknown or not names:
        raise ValueError(
            f"{name} must take t and then its parameters; it takes {names}, not {unknown}"
        )
    for key in set(bounds) & {*nonnegative, *real}:
        raise ValueError(f"{key} has a range in bounds= and in nonnegative= or real=; keep one")
    return [
        _within(key, bounds[key])
        if key in bounds
        else Parameter(key, "real" if key in real else "multiplier", may_be_zero=key in nonnegative)
        for key in names
    ]


def _within(name: str, ends: Any) -> Parameter:
    try:
        low, high = (
            float(far if end is None else end) for end, far in zip(ends, (-inf, inf), strict=True)
        )
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise ValueError(f"bounds[{name!r}] must be two numbers, the lower first, not {ends!r}")
    if (low, high) == (-inf, inf):
        return Parameter(name, "real")
    # A range of (0, inf) keeps its bounds only until the formula has been tried at 0.
    role: Role = "multiplier" if (low, high) == (0, inf) else "bounded"
    return Parameter(name, role, may_be_zero=role == "multiplier", bounds=(low, high))


def own_family(
    name: str,
    function: Callable[..., Any],
    form: str,
    parameters: Sequence[Parameter],
    scale: str | None,
    submodels: tuple[Submodel, ...],
) -> Variant:
    """Record the formula, check it, and work out how each parameter follows the time unit."""
    if form not in FORMS:
        raise ValueError(f"form must be one of {', '.join(map(repr, FORMS))}, not {form!r}")
    parameters = _with_zeros_tried(name, function, form, parameters, scale)
    log_cumhaz = recorded(name, function, form, parameters)
    _check(_as_written(name, log_cumhaz, parameters), form)
    dimensioned = with_time_powers(log_cumhaz, parameters)
    if dimensioned is not None and (scale or possible_scales(dimensioned)):
        # A cumulative hazard's default is settled: it is the first parameter with a unit.
        scale = scale or (None if form == "cumhaz" else firmest_scale(log_cumhaz, dimensioned))
        parameters, fixed = with_roles(name, log_cumhaz, dimensioned, scale), {}
    elif scale is not None:
        raise ValueError(
            f"{scale} does not scale time in {name}; write t / {scale}, or omit scale="
        )
    else:
        # As in Chen's model, the formula is tied to the unit in which the times are given.
        parameters, fixed = [*parameters, TIME_UNIT], {TIME_UNIT.name: 1.0}
    family = traced_family(name, tuple(map(described, parameters)), log_cumhaz, submodels)
    variant = Variant(name, family).fix(**fixed)
    check_submodels(variant)
    return variant


def _as_written(name: str, log_cumhaz: Expr, parameters: Sequence[Parameter]) -> Rounded:
    return rounded(traced_family(name, tuple(map(described, [*parameters, TIME_UNIT])), log_cumhaz))


def _ordinary_links(formula: Rounded) -> Array:
    return np.random.default_rng(0).uniform(-_ORDINARY, _ORDINARY, (len(formula.shapes), _DRAWS))


def _with_zeros_tried(
    name: str,
    function: Callable[..., Any],
    form: str,
    parameters: Sequence[Parameter],
    scale: str | None,
) -> list[Parameter]:
    """A parameter with the bounds (0, inf) may be 0 if the formula is a distribution there."""
    open_to_it = [k for k, p in enumerate(parameters) if p.bounds and p.may_be_zero]
    settled = [replace(p, bounds=None) if p.may_be_zero else p for p in parameters]
    if open_to_it:
        formula = _as_written(name, recorded(name, function, form, settled), settled)
    for k in open_to_it:
        links = _ordinary_links(formula)
        links[k] = -inf
        fails = (
            survey(formula, links).faults.all() or np.isfinite(_final_levels(formula, links)).all()
        )
        settled[k] = replace(settled[k], may_be_zero=not fails and settled[k].name != scale)
    return settled


def _check(formula: Rounded, form: str) -> None:
    """A fault only at some values, and far out in time, just puts those values out of bounds."""
    links = _ordinary_links(formula)
    faults, places = survey(formula, links)
    is_plain = (np.abs(places) < _ORDINARY) | (faults == Fault.NOWHERE_DEFINED)
    for k in np.flatnonzero((faults > 0) & (is_plain | faults.all()))[:1]:
        values = {
            p.name: p.link.to_natural(v) for p, v in zip(formula.shapes, links[:, k], strict=True)
        }
        raise ValueError(
            f"{no_distribution(formula.name, values, faults[k])} {_REMEDIES[faults[k]]}"
        )
    levels = _final_levels(formula, links[:, faults == 0])
    if form == "cumhaz" and np.all(np.abs(levels) < 1e-9):
        raise ValueError(
            f"{formula.name} rises to 1 as a distribution function does, but it was given as a "
            "cumulative hazard. Pass form='cdf'."
        )
    if form != "cumhaz" and np.isfinite(levels).all():
        warn(
            f"by the {FORMS[form][0]} of {formula.name}, some never fail. Unless that is meant, "
            "check its normalising constant."
        )


def _final_levels(formula: Rounded, links: Array) -> Array:
    """The log of the cumulative hazard's limit, which is inf unless some never fail."""
    near, far = continued(formula, np.array([[1e13], [1e15]]), *links)[0]
    with np.errstate(invalid="ignore"):
        return np.where(far - near < 1e-6, far, inf)
