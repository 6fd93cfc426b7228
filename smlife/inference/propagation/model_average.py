"""The mean of several fits' predictions, with limits that allow for the spread between them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from smlife.inference.levels import Tails
from smlife.inference.propagation.prediction import (
    Operation,
    Prediction,
    combined,
    fields_of,
    with_slopes,
)
from smlife.inference.propagation.threshold_slices import warn_of_averaged_slices
from smlife.numerics import Array
from smlife.numerics.alerts import collected


@dataclass(frozen=True, repr=False, kw_only=True)
class AveragedPrediction(Prediction):
    """The weighted mean of several fits' predictions.

    Its variance is the mean of theirs plus the variance between them.
    """

    parts: tuple[Prediction, ...]
    weights: Array

    @classmethod
    def of(cls, parts: list[Prediction], weights: Array) -> Self:
        # The widest law of errors among the fits stands for them all.
        lead = min(parts, key=lambda part: part.estimate.dof)
        mean: dict[str, Any] = fields_of(lead) | {
            "values": weights @ [part.values for part in parts]
        }
        return cls(**mean, parts=tuple(parts), weights=weights)

    def _errors(self) -> Array:
        with collected():
            errors = np.array([part.se for part in self.parts])
        gaps = np.array([part.values - self.values for part in self.parts])
        return np.sqrt(self.weights @ (errors**2 + gaps**2))

    def _reasons(self, tails: Tails | None) -> Iterator[tuple[Array | bool, str]]:
        for part in self.parts:
            for cells, reason in part.estimate.obstacles(part.gradient, part.is_determined):
                yield cells & np.isfinite(self.values), reason
        yield from super()._reasons(tails)

    def _has_the_source_of(self, other: Self) -> bool:
        return [id(part.estimate) for part in self.parts] == [id(p.estimate) for p in other.parts]

    def _joined(self, other: Self, order: Array, operation: Operation) -> dict[str, Any]:
        """Each fit's share is linearised about the averages, so the parts still average to it."""
        value, by_own, by_other = with_slopes(operation, self.values, other.values[order])
        return {
            "parts": tuple(
                replace(
                    one,
                    values=value
                    + by_own * (one.values - self.values)
                    + by_other * (two.values - other.values)[order],
                    gradient=by_own[:, None] * one.gradient
                    + by_other[:, None] * two.gradient[order],
                    is_difference=True,
                )
                for one, two in zip(self.parts, other.parts, strict=True)
            )
        }


@dataclass(frozen=True, repr=False, kw_only=True)
class AverageOfLimits(AveragedPrediction):
    """For parts with profile or bootstrap limits, which are not symmetric.

    On each side, a part's variance is the one that would put its default limit where this one is
    (the recovery of variance estimates of Zou and Donner 2008). So a single part keeps its limits.
    """

    def _limits(self, tails: Tails) -> Array:
        values = np.array([part.values for part in self.parts])
        limits = np.stack([part.conf_int(*tails.as_asked).T for part in self.parts], axis=1)
        linked, slopes, _ = self._link(values)
        # A value at the end of its range has no place on the scale without bounds.
        own = np.where(
            np.isfinite(linked), (self._link(limits)[0] - linked) / slopes, limits - values
        )
        between = tails.margins(self.estimate.dof)[:, None, None] * (values - self.values)
        squares = np.where(self.weights[:, None] > 0, own**2 + between**2, 0.0)
        reach = np.sqrt(self.weights @ squares) * [[-1], [1]]
        centre, slope, inverse = self._link(self.values)
        return np.where(np.isfinite(centre), inverse(centre + reach * slope), self.values + reach).T

    def _reasons(self, tails: Tails | None) -> Iterator[tuple[Array | bool, str]]:
        yield np.isfinite(self.values), "one of the fits has none. Ask each for its own."
        yield from super()._reasons(tails)

    def _joined(self, other: Self, order: Array, operation: Operation) -> dict[str, Any]:
        pairs = zip(self.parts, other.parts, strict=True)
        return {"parts": tuple(combined(one, two, operation) for one, two in pairs)}


def averaged(parts: list[Prediction], weights: Array, method: str) -> Prediction:
    if method != "link":
        return AverageOfLimits.of(parts, weights)
    warn_of_averaged_slices(parts)
    return AveragedPrediction.of(parts, weights)
