"""Predicted values with their errors and intervals, by the delta method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from smlife.inference.estimates import Estimate
from smlife.inference.levels import Tails
from smlife.numerics import Array

#: Combines two values, and gives the derivatives of the result in each.
Operation: TypeAlias = Callable[[Array, Array], tuple[Array, Array, Array]]


def _difference(one: Array, other: Array) -> tuple[Array, Array, Array]:
    return one - other, np.ones_like(one), -np.ones_like(other)


def _ratio(one: Array, other: Array) -> tuple[Array, Array, Array]:
    return one / other, 1 / other, -one / other / other


@dataclass(frozen=True, repr=False)
class Prediction:
    """Predicted values with standard errors and intervals.

    Subtract or divide two predictions of the same fit for their difference or ratio, with an
    interval that allows for their correlation.
    """

    estimate: Estimate
    which: str
    index: pd.Index
    values: Array
    gradient: Array
    #: The range of the quantity.
    least: Array
    most: Array
    is_difference: bool = False
    is_ratio: bool = False

    @property
    def predicted(self) -> pd.Series:
        return pd.Series(self.values, self.index, name="predicted")

    @property
    def se(self) -> pd.Series:
        with np.errstate(all="ignore"):
            errors = np.where(np.isfinite(self.values), self._errors(), np.nan)
        return pd.Series(errors, self.index, name="se")

    @property
    def is_determined(self) -> Array:
        """False for a value that moves with parameters which the data do not determine."""
        with np.errstate(all="ignore"):
            return self.estimate.determines(self.gradient, self._size())

    def conf_int(self, alpha: float = 0.05, side: str | None = None) -> pd.DataFrame:
        """Limits that stay in the quantity's range.

        With ``side`` "lower" or "upper" there is that one limit, and the other end is the range's.
        """
        tails = Tails.of(alpha, side)
        with np.errstate(all="ignore"):
            limits = tails.closed(self._limits(tails), self.least, self.most)
        lower, upper = np.where(
            np.isnan(self.values), np.nan, np.clip(limits.T, self.least, self.most)
        )
        return pd.DataFrame({"ci_lower": lower, "ci_upper": upper}, self.index)

    def summary_frame(self, alpha: float = 0.05, side: str | None = None) -> pd.DataFrame:
        """The columns ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``."""
        columns = {"predicted": self.values, "se": self.se.to_numpy()}
        limits = {name: limit.to_numpy() for name, limit in self.conf_int(alpha, side).items()}
        return pd.DataFrame(columns | limits, self.index)

    def __sub__(self, other: Self) -> Self:
        if not isinstance(other, Prediction):
            return NotImplemented
        self._check_alike(other, "subtracted")
        with np.errstate(all="ignore"):
            least, most = self.least - other.most, self.most - other.least
        return self._with(
            other, _difference, least=least, most=most, is_difference=True, is_ratio=False
        )

    def __truediv__(self, other: Self) -> Self:
        if not isinstance(other, Prediction):
            return NotImplemented
        self._check_alike(other, "divided")
        if self.is_difference or other.is_difference or self.which == "linear":
            raise ValueError(
                "a ratio needs positive quantities, and differences and linear predictors can have "
                "either sign; subtract them instead"
            )
        least, most = np.zeros_like(self.values), np.full_like(self.values, np.inf)
        return self._with(other, _ratio, least=least, most=most, is_ratio=True)

    def __repr__(self) -> str:
        what = "Difference" if self.is_difference else "Ratio" if self.is_ratio else "Prediction"
        return f"{what} of {self.which}\n{self.summary_frame()}"

    def _errors(self) -> Array:
        return self.estimate.error_of(self.gradient, self._size())

    def _limits(self, tails: Tails) -> Array:
        """Formed on a scale without bounds."""
        errors, (linked, slope, inverse) = self.se.to_numpy(), self._link(self.values)
        limits = [
            inverse(linked + margin * errors * slope) for margin in tails.margins(self.estimate.dof)
        ]
        at_edge = (~np.isfinite(linked + slope) | (errors == 0)) & np.isfinite(errors)
        return np.where(at_edge, self.values, limits).T

    def _size(self) -> Array:
        """What a change in each value is measured against."""
        size = 1 / self._link(self.values)[1]
        if self.is_difference:
            size = np.maximum(np.abs(self.values), np.abs(self.gradient).max(axis=-1, initial=0))
        return np.where(size > 0, size, np.inf)

    def _link(
        self, values: Array, cells: int | slice = slice(None)
    ) -> tuple[Array, Array, Callable[[Array], Array]]:
        """Values on a rising scale without bounds, its slope there, and the way back."""
        least, width = self.least[cells], self.most[cells] - self.least[cells]
        if self.is_difference or self.which == "linear":
            return values, np.ones_like(values), lambda linked: linked
        if self.which == "survival" and not self.is_ratio:
            cumhaz = -np.log(values)
            return -np.log(cumhaz), 1 / (values * cumhaz), lambda z: np.exp(-np.exp(-z))
        if self.which == "cdf" and not self.is_ratio:
            cumhaz = -np.log1p(-values)
            return np.log(cumhaz), 1 / ((1 - values) * cumhaz), lambda z: -np.expm1(-np.exp(z))
        excess, bounded = values - least, np.isfinite(width)
        share = np.where(bounded, np.minimum(excess / width, 1.0), 0.0)
        return (
            np.where(bounded, special.logit(share), np.log(excess)),
            1 / (excess * (1 - share)),
            lambda z: least + np.where(bounded, width * special.expit(z), np.exp(z)),
        )

    def _check_alike(self, other: Self, verb: str) -> None:
        if type(other) is not type(self):
            raise ValueError(f"predictions made by different methods cannot be {verb}")
        if not self._has_the_source_of(other):
            raise ValueError(f"predictions from different fits cannot be {verb}")
        times = [
            item.index.get_level_values(-1) if item.index.names[-1] in ("time", "q") else None
            for item in (self, other)
        ]
        same_times = all(t is None for t in times) or (
            times[0] is not None and times[0].equals(times[1])
        )
        same_quantity = (other.which, other.is_ratio) == (self.which, self.is_ratio)
        if not (same_quantity and len(other.values) == len(self.values) and same_times):
            raise ValueError(
                "both predictions must be of the same quantity, times and number of rows"
            )

    def _has_the_source_of(self, other: Self) -> bool:
        return other.estimate is self.estimate

    @np.errstate(all="ignore")
    def _with(self, other: Self, operation: Operation, **changes: Any) -> Self:
        values, by_own, by_other = operation(self.values, other.values)
        gradient = by_own[:, None] * self.gradient + by_other[:, None] * other.gradient
        return replace(
            self, values=values, gradient=gradient, **changes, **self._joined(other, operation)
        )

    def _joined(self, other: Self, operation: Operation) -> dict[str, Any]:
        """The fields that a subclass adds, for the combination of two predictions."""
        return {}


def combined(one: Prediction, other: Prediction, operation: Operation) -> Prediction:
    return one - other if operation is _difference else one / other


def fields_of(prediction: Prediction) -> dict[str, Any]:
    """Without those that a subclass adds."""
    return {item.name: getattr(prediction, item.name) for item in fields(Prediction)}
