"""Predictions whose limits come from the profile likelihood, the bootstrap, or several fits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from smlife.estimation.workspace import Workspace
from smlife.inference.confidence.bootstrap import replicates_of
from smlife.inference.confidence.profile import check_profile
from smlife.inference.confidence.quantity_profile import quantity_limit
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.inference.levels import Tails
from smlife.inference.parallel import check_count, run_all
from smlife.inference.predictions.averaging import plain_weights
from smlife.inference.predictions.detours import (
    ByCumulativeHazard,
    ByInversion,
    MayNeverCome,
    is_saturated,
)
from smlife.inference.predictions.prediction_request import PredictionRequest, laws_of, spread_over
from smlife.inference.predictions.row_values import Query
from smlife.inference.propagation.prediction import (
    BOUNDED,
    Detour,
    Operation,
    Prediction,
    fields_of,
)
from smlife.inference.propagation.threshold_slices import SlicedPrediction, can_slice
from smlife.numerics import Array
from smlife.numerics.alerts import collected
from smlife.numerics.limits import refuse_too_many
from smlife.sample.messages import first_rows, warn
from smlife.sample.tables.alignment import Selection

#: Gives one cell's value and gradient at a point: ``cell(place, theta)``.
Cell = Callable[[int, Array], tuple[float, Array]]


def predicted(
    fitted: Fitted,
    asked: PredictionRequest,
    weights: Array | None,
    method: str,
    bootstrap: dict[str, Any],
) -> Prediction:
    """With ``weights``, one for each row, it is that of the rows' average."""
    if method not in ("link", "profile", "bootstrap"):
        raise ValueError(f"method must be 'link', 'profile' or 'bootstrap', not {method!r}")
    if bootstrap and method != "bootstrap":
        raise TypeError(f"{', '.join(bootstrap)} applies only to method='bootstrap'")
    if weights is not None and fitted.estimate.end.loose.size:
        _warn_of_undetermined_rows(fitted, asked, weights)
    if method != "bootstrap":
        remake = partial(_answer, asked, weights, method)
        plain = remake(fitted)
        if not fitted.plan.structure.estimates_threshold:
            return plain
        is_near = asked.near_threshold(plain, weights is not None)
        if can_slice(fitted):
            return SlicedPrediction.of(plain, fitted, is_near, remake)
        if is_near.any():
            warn(
                "Some of these times are near the threshold, where limits need its profile "
                "likelihood. That is not available without the rows, with a robust covariance or "
                "for an unbounded fit, so they are NaN."
            )
        return replace(plain, gradient=np.where(is_near[:, None], np.nan, plain.gradient))
    plain = _answer(asked, weights, "link", fitted)
    bootstrap = {"nrep": 999, **bootstrap}
    check_count(bootstrap["nrep"])
    counts = {"values": len(plain.values), "replicates": bootstrap["nrep"]}
    refuse_too_many("this bootstrap", counts, "Ask for fewer rows or times, or lower nrep.")
    estimates = [one.estimate for one in replicates_of(fitted, **bootstrap)]
    draws = np.full((len(estimates), len(plain.values)), np.nan)
    for row, estimate in zip(draws, estimates, strict=True):
        if estimate is not None:
            own = asked.prediction(estimate, weights)
            row[:] = np.where(own.is_determined, own.values, np.nan)
    failed = sum(one is None for one in estimates)
    # Rows that are drawn from these determine no more than these do.
    draws[:, ~plain.is_determined] = np.nan
    lost = np.isnan(draws[:, plain.is_determined & ~np.isnan(plain.values)]).sum(axis=0) - failed
    if lost.any():
        warn(
            f"up to {lost.max()} of {len(draws)} replicates do not determine a prediction, as when "
            "a rare level is not drawn. They are left out, so its interval is too short."
        )
    ends = [None if one is None else one.end.value for one in estimates]
    return BootstrapPrediction(**fields_of(plain), draws=draws, replicates=ends)


def _warn_of_undetermined_rows(fitted: Fitted, asked: PredictionRequest, weights: Array) -> None:
    """Rows at a bound add nothing to an average's gradient, however little is known of them."""
    with collected():
        if not _answer(asked, weights, "link", fitted).is_determined.any():
            return
        each = _answer(asked, None, "link", fitted).is_determined.reshape(len(weights), -1)
    if (is_open := ~each.all(axis=1) & (weights > 0)).any():
        warn(
            f"The data do not determine this for {first_rows(is_open, asked.rows.selection.labels)}"
            ", and the average's interval leaves that out, so it is too short. Average over the "
            "other rows."
        )


def _answer(
    asked: PredictionRequest, weights: Array | None, method: str, fitted: Fitted
) -> Prediction:
    if method == "profile":
        check_profile(fitted)
    workspace = fitted.workspace if method == "profile" else None
    # The answer may keep the question, and should not keep the caller's frame with it.
    rows = replace(asked.rows, selection=Selection(pd.DataFrame(index=asked.rows.selection.labels)))
    return _Question(fitted.estimate, workspace, replace(asked, rows=rows), weights).answer()


def _without_refits(
    asked: PredictionRequest, average: bool, weights: Any, method: str, fitted: Fitted
) -> Prediction:
    """As pickles of the second release name it."""
    return _answer(asked, plain_weights(asked, average, weights), method, fitted)


@dataclass(frozen=True)
class _Question:
    """With a ``workspace`` its limits are the profile's. With ``weights`` it is of an average."""

    estimate: Estimate
    workspace: Workspace | None
    asked: PredictionRequest
    weights: Array | None

    def answer(self) -> Prediction:
        found, query = self._of(self.asked.query), self.asked.query
        at_limit = query.which in BOUNDED and self.estimate.end.loose.size
        if at_limit or is_saturated(query.which, found.values).any():
            cumhaz, times = self._of(replace(query, which="cumhaz")), self._by_cell(query.points)
            cells = (times > self._by_cell(query.given)) & (times < np.inf)
            detour: Detour = ByCumulativeHazard(query.which, cumhaz, cells)
        elif query.which in ("median", "quantile") and self._leaves_survivors:
            levels = self._by_cell(query.points)
            detour = MayNeverCome(self.cdf, levels)
            if self.workspace is not None:
                detour = ByInversion(self.cdf, levels, self.estimate.plan.scaling.centre)
        else:
            return found
        return replace(found, detour=detour)

    def cdf(self, times: Array) -> Prediction:
        """At a time for each cell."""
        table = times.reshape(-1, self.asked.query.width)
        points = table[self.asked.rows.complete] if self.weights is None else table
        with collected():
            return self._of(replace(self.asked.query, which="cdf", points=points))

    def _of(self, query: Query) -> Prediction:
        asked = replace(self.asked, query=query)
        plain = asked.prediction(self.estimate, self.weights)
        if self.workspace is None:
            return plain
        cell = partial(asked.cell, self.estimate.plan, self.weights)
        return ProfilePrediction(**vars(plain), workspace=self.workspace, cell=cell)

    def _by_cell(self, table: Array) -> Array:
        """A time or a level for each, from those of the rows and columns."""
        rows, width = self.asked.rows, self.asked.query.width
        if self.weights is not None:
            return np.broadcast_to(table[0], width)
        return spread_over(rows, np.broadcast_to(table, (rows.complete.sum(), width))).ravel()

    @property
    @np.errstate(all="ignore")
    def _leaves_survivors(self) -> bool:
        with collected():
            laws = laws_of(self.estimate.plan, self.estimate.end.theta, self.asked.rows)
        return bool(laws.count and np.any(laws.curve.log_survivors > -np.inf))


@dataclass(frozen=True, repr=False, kw_only=True)
class ProfilePrediction(Prediction):
    """Its limits invert the likelihood ratio test. ``se`` is still the delta method's."""

    workspace: Workspace
    cell: Cell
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
        problem = self.workspace.problem(self.estimate.plan)

        def trace(key: tuple[float, bytes]) -> float:
            place = wanted[key]
            return quantity_limit(
                self.estimate, problem, partial(self._on_link, place), units[place], key[0]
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
        return np.isnan(self.gradient.sum(axis=1)) & self.estimate.plan.structure.threshold

    def _on_link(self, place: int, theta: Array) -> tuple[float, Array]:
        value, gradient = self.cell(place, theta)
        linked, slope, _ = self._link(np.array(value), place)
        return float(linked), gradient * slope

    def _joined(self, other: Self, order: Array, operation: Operation) -> dict[str, Any]:
        theirs = partial(_reordered_cell, other.cell, order)
        return {"cell": partial(_joined_cell, self.cell, theirs, operation)}


def _reordered_cell(cell: Cell, order: Array, place: int, theta: Array) -> tuple[float, Array]:
    return cell(int(order[place]), theta)


def _joined_cell(
    one: Cell, other: Cell, operation: Operation, place: int, theta: Array
) -> tuple[float, Array]:
    (first, first_slope), (second, second_slope) = one(place, theta), other(place, theta)
    value, by_first, by_second = operation(np.array(first), np.array(second))
    return float(value), by_first * first_slope + by_second * second_slope


@dataclass(frozen=True, repr=False, kw_only=True)
class BootstrapPrediction(Prediction):
    """Its errors and limits are the spread and percentiles of ``draws``: replicates by cells."""

    draws: Array
    #: Tells one set of replicates from another.
    replicates: list[float | None]

    def _errors(self) -> Array:
        errors = pd.DataFrame(self.draws).std().to_numpy()
        return np.where(np.isinf(self.draws).any(axis=0), np.inf, errors)

    def _limits(self, tails: Tails) -> Array:
        return tails.percentiles(self.draws)

    def _reasons(self, tails: Tails | None) -> Iterator[tuple[Array | bool, str]]:
        is_lost = np.isnan(self.draws).all(axis=0) & np.isfinite(self.values)
        yield is_lost, "no replicate determines it, so these data do not."
        yield np.isfinite(self.values), "too few replicates determine it; raise nrep."
        yield from super()._reasons(tails)

    def _joined(self, other: Self, order: Array, operation: Operation) -> dict[str, Any]:
        if other.replicates != self.replicates:
            raise ValueError("both predictions must be made with the same nrep and seed")
        return {"draws": operation(self.draws, other.draws[:, order])[0]}


@dataclass(frozen=True, repr=False, kw_only=True)
class AveragedPrediction(Prediction):
    """The weighted mean of several fits' predictions.

    Its variance is the mean of theirs plus the variance between them.
    """

    parts: tuple[Prediction, ...]
    weights: Array

    @classmethod
    def of(cls, parts: list[Prediction], weights: Array) -> AveragedPrediction:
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
        value, by_own, by_other = operation(self.values, other.values[order])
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
