"""Finds the components of a mixture that could be a few times lying close together by chance."""

import numpy as np

from smlife.estimation.optimise.problem import Problem
from smlife.families.components import component_variants
from smlife.families.evaluator import Evaluator, evaluator
from smlife.families.mixture import log_weights_of
from smlife.numerics import Array

# A component is small with fewer rows than this, and below this share of them all.
FEW_ROWS, _SMALL_SHARE = 10, 1 / 3
# It is narrow below this share of the widest interquartile range, with this share of the rows.
_NARROW, _NARROW_SHARE = 0.25, 0.25
# With less than this of a row it is absent.
_EMPTY = 0.5
# Chance gains in full with one this many times narrower than the widest, and this share at least.
_NEEDLE, _LEAST_GAIN = 16.0, 0.2
# It stands apart if the others are expected to put fewer rows than this as far out.
_APART = 1e-3
_QUARTILES = np.log(-np.log([[0.75], [0.5], [0.25]]))


def chance_gains(problem: Problem, theta: Array) -> list[tuple[float, ...]]:
    """At each point, for each small or narrow component, a gain that chance seldom gives it."""
    baseline = problem.structure.baseline
    parts = baseline.family.parts
    if not baseline.family.is_mixture:
        return [()] * len(theta)
    links = problem.coordinates.to_points(theta).links
    shares = np.exp(log_weights_of(links, len(parts)))
    variants = component_variants(baseline)
    laws = [
        (evaluator(variant), {name: links[outer] for name, outer in part.names.items()})
        for part, variant in zip(parts, variants, strict=True)
    ]
    first, middle, third = np.stack(
        [law.guess_log_quantile(_QUARTILES, own) for law, own in laws], 1
    )
    widths = third - first
    rows = shares * problem.rows.total
    small = (rows < FEW_ROWS) & (shares < _SMALL_SHARE)
    widest = np.where(small, 0.0, np.nan_to_num(widths)).max(axis=0)
    narrow = (widths < _NARROW * widest) & (shares < _NARROW_SHARE)
    # Without a free shape, as in an exponential, a component cannot close in on a few times.
    can_narrow = np.array([[not set(one.free) <= set(one.family.scales)] for one in variants])
    # A low frailty takes a root of the survival, which brings out a component of any weight.
    is_present = rows > (0.0 if problem.structure.has_frailty else _EMPTY)
    suspect = (small | narrow) & is_present & can_narrow
    # More events give more places for a cluster, and each slope can line up a further event.
    slopes = problem.coordinates.size - len(problem.structure.free)
    gains = (np.log(problem.rows.events) + 5.0 + 2.0 * slopes) * np.sqrt(
        FEW_ROWS / np.maximum(rows, FEW_ROWS)
    )
    # But a wide component has few places to choose from, as has one that no other comes near.
    needle = np.nan_to_num(np.log(widest / widths) / np.log(_NEEDLE), nan=1.0).clip(0, 1)
    needle[_rows_beyond(laws, middle, rows) < _APART] = 0.0
    gains *= _LEAST_GAIN + (1 - _LEAST_GAIN) * needle
    return [tuple(own[chosen].tolist()) for own, chosen in zip(gains.T, suspect.T, strict=True)]


def _rows_beyond(
    laws: list[tuple[Evaluator, dict[str, Array]]], medians: Array, rows: Array
) -> Array:
    """For each component, the rows of the others expected as far out as its median."""
    tails = np.array(
        [np.minimum(law("log_cdf", medians, own), law("log_sf", medians, own)) for law, own in laws]
    )
    return np.einsum("jp,jkp,jk->kp", rows, np.exp(tails), 1 - np.eye(len(laws)))
