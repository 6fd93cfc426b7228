"""A quantity for each of some rows, or for their average, as a target for limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smlife.estimation.model.plan import Plan
from smlife.inference.fitted import Fitted
from smlife.inference.joint_estimate import AnyEstimate
from smlife.inference.predictions.averages import averaged
from smlife.inference.predictions.detours import (
    ByCumulativeHazard,
    ByInversion,
    MayNeverCome,
    is_saturated,
)
from smlife.inference.predictions.prediction_request import (
    FEWER,
    PredictionRequest,
    cell_index,
    laws_of,
    minded,
    minded_rows,
    spread_over,
)
from smlife.inference.predictions.row_values import BY_TIME, Query, by_row, value_range
from smlife.inference.propagation.by_profile import ByProfile
from smlife.inference.propagation.methods import predicted
from smlife.inference.propagation.prediction import BOUNDED, Detour, Prediction
from smlife.inference.propagation.target import Method, Target
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.numerics.alerts import collected
from smlife.numerics.limits import MOST_WITH_GRADIENTS, refuse_too_many
from smlife.sample.messages import first_rows, warn
from smlife.sample.rows.new_rows import NewRows

_NUMBERS_AT_ONCE = 500_000


@dataclass(frozen=True)
class RowTarget(Target):
    """With ``weights``, one for each row, it is the quantity of the rows' average."""

    rows: NewRows
    query: Query
    weights: Array | None = None

    @classmethod
    def of(cls, request: PredictionRequest, weights: Array | None = None) -> RowTarget:
        return cls(request.rows.without_frame(), request.query, weights)

    def at(self, estimate: AnyEstimate) -> Prediction:
        rows, query, [own] = self.rows, self.query, estimate.parts
        laws, theta = laws_of(own.plan, own.end.theta, rows), own.end.theta
        if self.weights is not None:
            values, gradient = minded(partial(self.mean, own.plan, theta, query), laws, query)
            index = pd.Index(["average"]) if query.columns is None else query.columns
            least, most = (limit[0] for limit in value_range(laws, query, (1, len(values))))
            return Prediction(estimate, query.which, index, values, gradient, least, most)
        shape = (laws.count, query.width)
        if query.width > 1:
            counts = {"rows": len(rows.complete), "times": query.width, "parameters": len(theta)}
            refuse_too_many("these errors", counts, FEWER, MOST_WITH_GRADIENTS)
        found = (
            minded_rows(laws, theta, query, True)
            if laws.count
            else (np.empty(shape), np.empty((*shape, len(theta))))
        )
        tables = (spread_over(rows, item) for item in (*found, *value_range(laws, query, shape)))
        values, gradient, least, most = (
            item.reshape(len(item) * shape[1], *item.shape[2:]) for item in tables
        )
        index = cell_index(rows.selection, query.columns)
        return Prediction(estimate, query.which, index, values, gradient, least, most)

    def mean(self, plan: Plan, theta: Array, query: Query) -> tuple[Array, Array]:
        weights = np.ones(1) if self.weights is None else self.weights
        return averaged(laws_of(plan, theta, self.rows), theta, query, weights)

    def is_early(self, found: Prediction, fit: int, time: float) -> Array:
        if self.query.which in BY_TIME:
            return self._by_cell(self.query.is_early(time)) == 1
        return (found.values < time) & (self.query.which in ("quantile", "median"))

    def cell(self, estimate: AnyEstimate, place: int, theta: Array) -> tuple[float, Array]:
        rows, plan = self.rows, estimate.parts[0].plan
        row, column = divmod(place, self.query.width)
        query = replace(self.query, points=self.query.points[:, [column]])
        if self.weights is not None or rows.steps is not None:
            values, gradient = self.mean(plan, theta, query)
            return values[0], gradient[0]
        own = [int(rows.complete[:row].sum())]
        designs, offsets = (
            {k: v[own] for k, v in part.items()} for part in (rows.designs, rows.offsets)
        )
        points, given = (v[own] if len(v) > 1 else v for v in (query.points, query.given))
        expected = query.expected and query.expected.of_rows(own)
        query = replace(query, points=points, given=given, expected=expected)
        laws = RowLaws(plan, theta, designs, offsets, 1, rows.score)
        values, slopes = by_row(laws, theta, query, True)
        assert slopes is not None
        return values[0, 0], slopes[0, 0]

    def by(self, method: Method) -> Prediction:
        found, query, [own] = method.of(self), self.query, method.estimate.parts
        at_limit = query.which in BOUNDED and own.end.loose.size
        if at_limit or is_saturated(query.which, found.values).any():
            cumhaz = method.of(replace(self, query=replace(query, which="cumhaz")))
            cells = self._by_cell(query.is_early(np.inf)) == 1
            detour: Detour = ByCumulativeHazard(query.which, cumhaz, cells)
        elif query.which in ("median", "quantile") and self._leaves_survivors(method.estimate):
            cdf, levels = CellCdf(self, method), self._by_cell(query.points)
            detour = MayNeverCome(cdf, levels)
            if isinstance(method, ByProfile):
                detour = ByInversion(cdf, levels, own.plan.scaling.centre)
        else:
            return found
        return replace(found, detour=detour)

    def warn_of_undetermined_rows(self, delta: Method) -> None:
        """Rows at a bound add nothing to an average's gradient, however little is known of them."""
        assert self.weights is not None
        step = max(
            _NUMBERS_AT_ONCE // (self.query.width * len(delta.estimate.parts[0].end.theta)), 1
        )
        is_open = self.weights > 0
        for rows in (slice(k, k + step) for k in range(0, len(is_open), step)):
            with collected():
                each = RowTarget(self.rows.among(rows), self.query.of_rows(rows)).by(delta)
            is_open[rows] &= ~each.is_determined.reshape(-1, self.query.width).all(axis=1)
        if is_open.any():
            where = first_rows(is_open, self.rows.selection.labels)
            warn(
                f"The data do not determine this for {where}, and the average's interval leaves "
                "that out, so it is too short. Average over the other rows."
            )

    def _by_cell(self, table: Array) -> Array:
        """A value for each, from those of the rows and columns."""
        rows, width = self.rows, self.query.width
        if self.weights is not None:
            return np.broadcast_to(table[0], width)
        return spread_over(rows, np.broadcast_to(table, (rows.complete.sum(), width))).ravel()

    @np.errstate(all="ignore")
    def _leaves_survivors(self, estimate: AnyEstimate) -> bool:
        [own] = estimate.parts
        with collected():
            laws = laws_of(own.plan, own.end.theta, self.rows)
        return bool(laws.count and np.any(laws.curve.log_survivors > -np.inf))


@dataclass(frozen=True)
class CellCdf:
    """The probability of failure in each cell of a target, by a time for each."""

    target: RowTarget
    method: Method

    def __call__(self, times: Array) -> Prediction:
        target, table = self.target, times.reshape(-1, self.target.query.width)
        points = table[target.rows.complete] if target.weights is None else table
        with collected():
            query = replace(target.query, which="cdf", points=points)
            return self.method.of(replace(target, query=query))


def predicted_rows(
    fitted: Fitted, target: RowTarget, method: str, bootstrap: Mapping[str, Any]
) -> Prediction:
    if target.weights is not None and fitted.estimate.end.loose.size:
        delta = Method(fitted.estimate)
        with collected():
            is_determined = target.by(delta).is_determined.any()
        if is_determined:
            target.warn_of_undetermined_rows(delta)
    return predicted(target, fitted, method, bootstrap)
