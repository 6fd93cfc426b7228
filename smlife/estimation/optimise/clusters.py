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
# A component stands for a group if it has fewer than this many times the group's rows.
_SAME_GROUP, _SAME_FEW = 3.0, 1.5
_QUARTILES = np.log(-np.log([[0.75], [0.5], [0.25]]))


def chance_gains(problem: Problem, theta: Array) -> list[tuple[float, ...]]:
    """At each point, for each small or narrow component, a gain that chance seldom gives it."""
    if not problem.structure.baseline.family.is_mixture:
        return [()] * len(theta)
    groups = Groups(problem, theta)
    return [groups.gains(point) for point in range(len(theta))]


class Groups:
    """The rows that each component of a mixture holds. Arrays are components by points."""

    def __init__(self, problem: Problem, theta: Array) -> None:
        baseline = problem.structure.baseline
        parts, variants = baseline.family.parts, component_variants(baseline)
        links = problem.coordinates.to_points(theta).links
        shares = np.exp(log_weights_of(links, len(parts)))
        self._laws = [
            (evaluator(variant), {name: links[outer] for name, outer in part.names.items()})
            for part, variant in zip(parts, variants, strict=True)
        ]
        first, self._medians, third = np.stack(
            [law.guess_log_quantile(_QUARTILES, own) for law, own in self._laws], 1
        )
        widths = third - first
        # Copies of a row multiply what a cluster gains, and are no further evidence for it.
        lives = problem.rows.as_lives
        self._rows = rows = shares * lives.total / lives.copies
        small = (rows < FEW_ROWS) & (shares < _SMALL_SHARE)
        widest = np.where(small, 0.0, np.nan_to_num(widths)).max(axis=0)
        narrow = (widths < _NARROW * widest) & (shares < _NARROW_SHARE)
        # Without a free shape, as in an exponential, a component cannot close in on a few times.
        can_narrow = np.array([[not set(one.free) <= set(one.family.scales)] for one in variants])
        # A low frailty takes a root of the survival, which brings out a component of any weight.
        is_present = rows > (0.0 if problem.structure.has_frailty else _EMPTY)
        self._suspect = (small | narrow) & is_present & can_narrow
        # More events give more places for a cluster, and each slope can line up a further event.
        slopes = problem.coordinates.size - len(problem.structure.free)
        gains = lives.copies * (np.log(lives.events / lives.copies) + 5.0 + 2.0 * slopes)
        gains = gains * np.sqrt(FEW_ROWS / np.maximum(rows, FEW_ROWS))
        # But a wide component has few places to choose from, as has one that no other comes near.
        needle = np.nan_to_num(np.log(widest / widths) / np.log(_NEEDLE), nan=1.0).clip(0, 1)
        needle[_rows_beyond(self._laws, self._medians, rows) < _APART] = 0.0
        self._gains = gains * (_LEAST_GAIN + (1 - _LEAST_GAIN) * needle)

    def gains(self, point: int, unless_fitted_by: int | None = None) -> tuple[float, ...]:
        """For each suspect component, a gain that chance seldom gives it.

        Another point that gives the same rows a component, and is not suspect for it, is no
        evidence against them.
        """
        suspect = self._suspect[:, point]
        if unless_fitted_by is not None:
            suspect = suspect & ~self._are_fitted(point, unless_fitted_by)
        return tuple(self._gains[suspect, point].tolist())

    def _are_fitted(self, point: int, other: int) -> Array:
        medians, rows = self._medians[:, point], self._rows[:, point]
        densities = [law("log_density", medians[:, None], own)[:, other] for law, own in self._laws]
        weighted = np.log(self._rows[:, other, None]) + densities
        holder = np.nan_to_num(weighted, nan=-np.inf).argmax(axis=0)
        most = np.where(rows < FEW_ROWS, _SAME_FEW, _SAME_GROUP) * rows
        return (self._rows[holder, other] < most) & ~self._suspect[holder, other]


def _rows_beyond(
    laws: list[tuple[Evaluator, dict[str, Array]]], medians: Array, rows: Array
) -> Array:
    """For each component, the rows of the others expected as far out as its median."""
    tails = np.array(
        [np.minimum(law("log_cdf", medians, own), law("log_sf", medians, own)) for law, own in laws]
    )
    return np.einsum("jp,jkp,jk->kp", rows, np.exp(tails), 1 - np.eye(len(laws)))
