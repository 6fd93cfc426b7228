"""Predicted values with their errors and intervals, by the delta method."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from smlife.inference.joint_estimate import AnyEstimate
from smlife.inference.levels import Tails
from smlife.numerics import Array
from smlife.numerics.alerts import collected, warn
from smlife.sample.messages import first_rows

Operation: TypeAlias = Literal["difference", "ratio"]

#: The quantities that come to rest on a bound when the cumulative hazard does.
BOUNDED = ("survival", "cdf", "rmst")


def with_slopes(operation: Operation, one: Array, other: Array) -> tuple[Array, Array, Array]:
    """Its result, and the derivatives of that in each side."""
    if operation == "difference":
        return one - other, np.ones_like(one), -np.ones_like(other)
    return one / other, 1 / other, -one / other / other


class Detour:
    """Finds the limits of some values by way of another quantity, where their own method fails."""

    #: If it cannot mend them, why they are not to be trusted.
    doubt: ClassVar[str] = ""

    def mended(self, values: Array, limits: Array, tails: Tails) -> Array:
        """The limits, with its own in their place. A value that is NaN is not wanted."""
        return limits

    def is_needed(self, values: Array, tails: Tails) -> Array:
        """Marks the values for which it matters."""
        return np.zeros(len(values), dtype=bool)

    def undetermined(self, values: Array) -> Array:
        """Marks the values that only seem to stay put, since their gradient has rounded to 0."""
        return np.zeros(len(values), dtype=bool)


@dataclass(frozen=True)
class OfDoubtfulSides(Detour):
    """The delta method says nothing of a contrast if it fails for one side."""

    one: Prediction
    other: Prediction
    #: The other's cell that goes with each of the first's.
    order: Array

    doubt = (
        "one side of it may be infinite, or is a probability that has rounded to 0 or 1. Report "
        "the two sides apart, or use method='bootstrap' with the rows in memory."
    )

    def is_needed(self, values: Array, tails: Tails) -> Array:
        one, other = (own.detour.is_needed(own.values, tails) for own in (self.one, self.other))
        return one | other[self.order]

    def undetermined(self, values: Array) -> Array:
        one, other = ~self.one.is_determined, ~self.other.is_determined[self.order]
        # What two sides leave open may cancel, which the gradient shows unless they near a bound.
        return one | other if self.one.which in BOUNDED else one ^ other


@dataclass(frozen=True, repr=False)
class Prediction:
    """Predicted values with standard errors and intervals.

    Subtract or divide two predictions of the same fit for their difference or ratio, with an
    interval that allows for their correlation.
    """

    estimate: AnyEstimate
    which: str
    index: pd.Index
    values: Array
    gradient: Array
    #: The range of the quantity.
    least: Array
    most: Array
    is_difference: bool = False
    is_ratio: bool = False
    detour: Detour = field(default=Detour(), kw_only=True)

    @property
    def predicted(self) -> pd.Series:
        return pd.Series(self.values, self.index, name="predicted")

    @property
    def se(self) -> pd.Series:
        """Standard errors. A warning says why any is NaN."""
        errors = self._standard_errors()
        self._explain(errors, "standard error")
        return pd.Series(errors, self.index, name="se")

    @property
    def is_determined(self) -> Array:
        """False for a value that moves with parameters which the data do not determine."""
        with np.errstate(all="ignore"):
            stays_put = self.estimate.determines(self.gradient, self._size())
        return stays_put & ~self.detour.undetermined(self.values)

    def conf_int(self, alpha: float = 0.05, side: str | None = None) -> pd.DataFrame:
        """Limits that stay in the quantity's range.

        With ``side`` "lower" or "upper" there is that one limit, and the other end is the range's.
        """
        tails = Tails.of(alpha, side)
        with np.errstate(all="ignore"):
            limits = self.detour.mended(self.values, self._limits(tails), tails)
            limits = tails.closed(limits, self.least, self.most)
            self._warn_of_doubt(tails)
        lower, upper = np.where(
            np.isnan(self.values), np.nan, np.clip(limits.T, self.least, self.most)
        )
        self._explain(np.maximum(lower, upper), "interval", tails)
        return pd.DataFrame({"ci_lower": lower, "ci_upper": upper}, self.index)

    def summary_frame(self, alpha: float = 0.05, side: str | None = None) -> pd.DataFrame:
        """The columns ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``."""
        limits, errors = self.conf_int(alpha, side), self._standard_errors()
        self._explain(np.where(limits.isna().any(axis=1), 0.0, errors), "standard error")
        columns = {"predicted": self.values, "se": errors}
        return pd.DataFrame(columns | {k: own.to_numpy() for k, own in limits.items()}, self.index)

    def __sub__(self, other: Self) -> Self:
        if not isinstance(other, Prediction):
            return NotImplemented
        order = self._matched(other, "subtracted")
        with np.errstate(all="ignore"):
            least, most = self.least - other.most[order], self.most - other.least[order]
        return self._with(
            other, order, "difference", least=least, most=most, is_difference=True, is_ratio=False
        )

    def __truediv__(self, other: Self) -> Self:
        if not isinstance(other, Prediction):
            return NotImplemented
        order = self._matched(other, "divided")
        if self.is_difference or other.is_difference or self.which == "linear":
            raise ValueError(
                "a ratio needs positive quantities, and differences and linear predictors can have "
                "either sign; subtract them instead"
            )
        least, most = np.zeros_like(self.values), np.full_like(self.values, np.inf)
        return self._with(other, order, "ratio", least=least, most=most, is_ratio=True)

    def __repr__(self) -> str:
        what = "Difference" if self.is_difference else "Ratio" if self.is_ratio else "Prediction"
        return f"{what} of {self.which}\n{self.summary_frame()}"

    def _warn_of_doubt(self, tails: Tails) -> None:
        if self.detour.doubt:
            cells = self.detour.is_needed(self.values, tails) & np.isfinite(self.values)
            if cells.any():
                where = first_rows(cells, self.index)
                warn(f"The {self.which}'s interval is unreliable in {where}: {self.detour.doubt}")

    def _explain(self, found: Array, what: str, tails: Tails | None = None) -> None:
        """Warns of each reason for which a value that is a number has NaN beside it."""
        left = np.isnan(found) & ~np.isnan(self.values)
        for cells, reason in self._reasons(tails) if left.any() else ():
            if (own := left & cells).any():
                where = first_rows(own, self.index)
                warn(f"The {what} of the {self.which} is NaN in {where}: {reason}")
                left &= ~own

    def _reasons(self, tails: Tails | None) -> Iterator[tuple[Array | bool, str]]:
        """The cells that each would explain, the most telling first."""
        yield (
            ~np.isfinite(self.values),
            "the estimate is infinite." + self._if_infinite * bool(tails),
        )
        yield from self.estimate.obstacles(self.gradient, self.is_determined)
        yield True, "it lies too far out in a tail for a float. Ask for less extreme times or rows."

    @property
    def _if_infinite(self) -> str:
        if self.which not in ("mean", "median", "quantile"):
            return ""
        if self.detour.doubt and not (self.is_ratio or self.is_difference):
            return " For a lower limit, use method='profile'."
        return " Ask for a survival probability or a restricted mean."

    @np.errstate(all="ignore")
    def _standard_errors(self) -> Array:
        has_error = np.isfinite(self.values) & ~self.detour.undetermined(self.values)
        return np.where(has_error, self._errors(), np.nan)

    def _errors(self) -> Array:
        return self.estimate.error_of(self.gradient, self._size())

    def _limits(self, tails: Tails) -> Array:
        """Formed on a scale without bounds."""
        errors, (linked, slope, inverse) = self._standard_errors(), self._link(self.values)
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

    def _matched(self, other: Self, verb: str) -> Array:
        """The other's cell that goes with each of these."""
        if type(other) is not type(self):
            raise ValueError(f"predictions made by different methods cannot be {verb}")
        if not self._has_the_source_of(other):
            raise ValueError(
                f"predictions from different fits cannot be {verb}. Those of one fit stay its own "
                "if they are pickled or copied together, as in one list."
            )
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
                "both predictions must be of the same quantity, times and number of rows, with the "
                "times in the same order"
            )
        return _by_label(self.index, other.index, verb)

    def _has_the_source_of(self, other: Self) -> bool:
        return other.estimate is self.estimate

    @np.errstate(all="ignore")
    def _with(self, other: Self, order: Array, operation: Operation, **changes: Any) -> Self:
        values, by_own, by_other = with_slopes(operation, self.values, other.values[order])
        gradient = by_own[:, None] * self.gradient + by_other[:, None] * other.gradient[order]
        are_determined = self.is_determined.all() and other.is_determined.all()
        if {type(self.detour), type(other.detour)} != {Detour} or not are_determined:
            changes["detour"] = OfDoubtfulSides(self, other, order)
        changes |= self._joined(other, order, operation)
        return replace(self, values=values, gradient=gradient, **changes)

    def _joined(self, other: Self, order: Array, operation: Operation) -> dict[str, Any]:
        """The fields that a subclass adds, for the combination of two predictions."""
        return {}


def _by_label(own: pd.Index, other: pd.Index, verb: str) -> Array:
    """The same labels go together in any order, and wholly different ones go by position."""
    in_order = np.arange(len(own))
    if own.nlevels != other.nlevels or own.equals(other) or not own.isin(other).any():
        return in_order
    if not (own.isin(other).all() and other.isin(own).all()):
        warn(
            f"These predictions share only some of their rows' labels, and are {verb} by position. "
            "Give both frames the same index to say which rows go together."
        )
        return in_order
    if not own.is_unique:
        raise ValueError(
            f"these predictions cannot be {verb}: their rows are in different orders, and some "
            "labels repeat. Give each row a label of its own."
        )
    return np.asarray(other.get_indexer(own))


def combined(one: Prediction, other: Prediction, operation: Operation) -> Prediction:
    return one - other if operation == "difference" else one / other


def fields_of(prediction: Prediction) -> dict[str, Any]:
    """Without those that a subclass adds, and without its own way to limits."""
    names = (item.name for item in fields(Prediction) if item.name != "detour")
    return {name: getattr(prediction, name) for name in names}


def limits_at(prediction: Prediction, cells: Array, tails: Tails) -> Array:
    """For use within another prediction, which will explain any NaN. Other cells cost nothing."""
    some = replace(prediction, values=np.where(cells, prediction.values, np.nan))
    with collected():
        return some.conf_int(*tails.as_asked).to_numpy(copy=True)
