"""Finds the values of its parameters at which a recorded formula is no distribution."""

from collections.abc import Mapping
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from smlife.families.custom import own_parts
from smlife.families.family import Family
from smlife.families.own.rounding import GRID, Rounded, rounded
from smlife.numerics import Array

# Between these log cumulative hazards the grid is filled in, at this many more times.
_BULK, _FILLED = (-12.0, 3.5), 64
_SETS_AT_ONCE, _TRIALS = 2000, 300
_NEGLIGIBLE, _NOISE = (-60.0, 6.0), 1e-10


class Fault(IntEnum):
    NONE = 0
    FALLS = 1
    OUT_OF_RANGE = 2
    STARTS_ABOVE_ZERO = 3
    NOWHERE_DEFINED = 4


_REASONS = {
    Fault.FALLS: "its cumulative hazard must increase with t, but at some times it falls",
    Fault.OUT_OF_RANGE: "at some times it is undefined, or gives a probability outside 0 to 1",
    Fault.STARTS_ABOVE_ZERO: "it gives a probability above 0 of failing by t = 0",
    Fault.NOWHERE_DEFINED: "it is undefined at every time, as 0 / 0 is",
}


class Survey(NamedTuple):
    """For each set of values, the fault that lies nearest to a log time of 0, and that time."""

    faults: Array
    places: Array


def no_distribution(name: str, values: Mapping[str, Any], fault: int) -> str:
    at = ", ".join(f"{key} = {value:.6g}" for key, value in values.items())
    return f"{name} is not a distribution at {at}: {_REASONS[Fault(fault)]}."


def faults_at(family: Family, links: Mapping[str, Array]) -> Array:
    """The ``Fault`` of any formula within a family, at unit-free links that broadcast."""
    found = np.zeros((), dtype=int)
    for part in own_parts(family):
        formula = rounded(part.family)
        own = np.array(
            np.broadcast_arrays(0.0, *(links[part.names[p.name]] for p in formula.shapes))
        )
        sets = own.reshape(len(own), -1)[1:]
        faults = [
            survey(formula, sets[:, start : start + _SETS_AT_ONCE]).faults
            for start in range(0, max(sets.shape[1], 1), _SETS_AT_ONCE)
        ]
        found = np.maximum(found, np.concatenate(faults).reshape(own.shape[1:]))
    return found


@cache
def can_fail(family: Family) -> bool:
    """Whether a fault shows at any of many values, far from ordinary and on their ends too."""
    generator, links = np.random.default_rng(0), {}
    for parameter in family.parameters:
        ends = parameter.link.to_link(np.array(parameter.resting_places))
        own = generator.uniform(-1, 1, _TRIALS) * np.geomspace(1, 30, _TRIALS)
        links[parameter.name] = generator.permutation(np.r_[own, np.resize(np.r_[ends, 0.5], 40)])
    return bool(faults_at(family, links).any())


@np.errstate(all="ignore")
def is_rounded_away(family: Family, log_t: Array, links: Mapping[str, Array]) -> Array:
    """Where any formula within a family has too few digits for a likelihood."""
    found = np.zeros(log_t.shape, dtype=bool)
    for part in own_parts(family):
        formula, x = rounded(part.family), log_t - links[part.names[part.family.scales[0]]]
        own = np.array(np.broadcast_arrays(x, *(links[part.names[p.name]] for p in formula.shapes)))
        reading = formula.read(own[0], own[1:])
        both = np.array([reading.z, reading.other_z])
        # Out here a component of a mixture has no say, and a lone family no chance.
        is_negligible = (both > _NEGLIGIBLE[1]).all(axis=0) | (both < _NEGLIGIBLE[0]).all(axis=0)
        found |= ~(reading.is_within(_NOISE) | is_negligible | ~np.isfinite(reading.z))
    return found


@np.errstate(all="ignore")
def survey(formula: Rounded, links: Array) -> Survey:
    """``links`` has a column for each set of values. Missing values have no fault."""
    coarse = formula.plain(GRID[None], links[:, :, None])
    before = np.where(coarse[0] < _BULK[0], GRID, -50.0).max(axis=1, initial=-np.inf)
    after = np.where(coarse[0] > _BULK[1], GRID, 50.0).min(axis=1, initial=np.inf)
    filled = np.ascontiguousarray(np.linspace(before, after, _FILLED).T)
    z, slope = np.concatenate([coarse, formula.plain(filled, links[:, :, None])], axis=2)
    x = np.hstack([np.broadcast_to(GRID, coarse[0].shape), filled])
    is_level = (x == GRID[0]) & (np.abs(slope * x) < 1e-6) & (z < np.inf)
    suspects = np.nonzero(np.isnan(z) | (slope < 0) | is_level)
    faults, has_size = np.zeros(x.shape, dtype=int), np.isfinite(z)
    if len(suspects[0]):
        reading = formula.read(x[suspects], links[:, suspects[0]])
        has_size[suspects] = np.isfinite(reading.z)
        faults[suspects] = np.select(
            [reading.is_undefined, reading.falls, is_level[suspects] & reading.has_z],
            [Fault.OUT_OF_RANGE, Fault.FALLS, Fault.STARTS_ABOVE_ZERO],
        )
    nearest = np.arange(len(x)), np.where(faults > 0, np.abs(x), np.inf).argmin(axis=1)
    found = np.where(has_size.any(axis=1), faults[nearest], Fault.NOWHERE_DEFINED)
    return Survey(np.where(np.isnan(links).any(axis=0), Fault.NONE, found), x[nearest])
