"""Limits for any target by inverting the likelihood ratio test."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from smlife.estimation.optimise.joint import JointProblem
from smlife.estimation.workspace import Workspace
from smlife.inference.confidence.quantity_profile import quantity_limit
from smlife.inference.levels import Tails
from smlife.inference.parallel import run_all
from smlife.inference.propagation.prediction import Operation, Prediction
from smlife.inference.propagation.target import Contrast, Method, Target
from smlife.inference.propagation.threshold_slices import has_threshold
from smlife.numerics import Array


@dataclass(frozen=True)
class ByProfile(Method):
    workspaces: tuple[Workspace, ...]

    def of(self, target: Target) -> Prediction:
        plain = target.at(self.estimate)
        return ProfilePrediction(**vars(plain), target=target, workspaces=self.workspaces)


@dataclass(frozen=True, repr=False, kw_only=True)
class ProfilePrediction(Prediction):
    """Its limits invert the likelihood ratio test. ``se`` is still the delta method's."""

    target: Target
    workspaces: tuple[Workspace, ...]
    _found: dict[tuple[float, bytes], float] = field(default_factory=dict, init=False)

    def _limits(self, tails: Tails) -> Array:
        margins, limits = tails.margins(self.estimate.dof), np.full((len(self.values), 2), np.nan)
        linked, slopes, _ = self._link(self.values)
        units = self._errors() * np.abs(slopes)
        # Rows that are alike, as all are without covariates, are traced once.
        marks = [row.tobytes() for row in np.column_stack([self.values, self.gradient, self.least])]
        wanted = {
            (margin, marks[k]): int(k)
            for k in np.flatnonzero(np.isfinite(linked) & ~self._is_near_threshold)
            for margin in margins[np.isfinite(margins)]
            if (margin, marks[k]) not in self._found
        }
        parts = self.estimate.parts
        pairs = zip(self.workspaces, parts, strict=True)
        problem = JointProblem([workspace.problem(part.plan) for workspace, part in pairs])

        def trace(key: tuple[float, bytes]) -> float:
            place = wanted[key]
            return quantity_limit(
                parts, problem, partial(self._on_link, place), units[place], key[0]
            )

        self._found.update(zip(wanted, run_all(trace, list(wanted), 1, "profile"), strict=True))
        for side, margin in enumerate(margins):
            limits[:, side] = [self._found.get((margin, mark), np.nan) for mark in marks]
        inverse = self._link(self.values)[2]
        ends = np.column_stack([inverse(limits[:, 0]), inverse(limits[:, 1])])
        # As for the default limits, a value at the end of its range, such as S(0), stays there.
        pinned = ~np.isfinite(linked) & np.isfinite(self.values) & ~self._is_near_threshold
        ends = np.where(pinned[:, None], self.values[:, None], ends)
        return np.where(self._is_stuck[:, None], np.nan, ends)

    @property
    @np.errstate(all="ignore")
    def _is_stuck(self) -> Array:
        """No slope leads a trace away from a bound, nor the side of a contrast that is near one."""
        has_no_slope = ~np.isfinite(self._link(self.values)[0]) | self.is_ratio | self.is_difference
        return self.detour.undetermined(self.values) & has_no_slope

    def _reasons(self, tails: Tails | None) -> Iterator[tuple[Array | bool, str]]:
        yield from (
            self.estimate.obstacles(self.gradient, ~self._is_stuck) if self._is_stuck.any() else ()
        )
        if tails:
            reason = (
                "its profile limits could not be traced; try the default method, or "
                "method='bootstrap' with the rows in memory."
            )
            yield np.isfinite(self.values), reason
        yield from super()._reasons(tails)

    @property
    def _is_near_threshold(self) -> Array:
        return np.isnan(self.gradient.sum(axis=1)) & has_threshold(self.estimate)

    def _on_link(self, place: int, theta: Array) -> tuple[float, Array]:
        value, gradient = self.target.cell(self.estimate, place, theta)
        linked, slope, _ = self._link(np.array(value), place)
        return float(linked), gradient * slope

    def _joined(self, other: Self, order: Array, operation: Operation) -> dict[str, Any]:
        return {"target": Contrast(self.target, other.target, operation, order)}
