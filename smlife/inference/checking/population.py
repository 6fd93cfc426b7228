"""The fitted curve that a nonparametric estimate from the fit's rows should follow.

That estimate describes lives that end between the first entry and the last cutoff. With covariates
it also describes, at each time, only the rows then at risk. So the plain mean of the rows' curves
serves only if truncation and censoring leave the mix of covariates alone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smlife.distributions.curves import FamilyCurve
from smlife.inference.checking.pooled_law import (
    adjusted_survival,
    pooled_by_risk_set,
    pooled_by_windows,
)
from smlife.inference.checking.residuals import fitted_unit_exponential
from smlife.inference.empirical.survival_curve import (
    Steps,
    longest_stretch,
    only_right_censored,
    survival_steps,
)
from smlife.inference.equivalent_lives import at_constant_stress, log_scales_of
from smlife.inference.findings.negative_hazard import warn_of_negative_hazard
from smlife.inference.fitted import Fitted
from smlife.inference.joint_estimate import AnyEstimate
from smlife.inference.predictions.averages import averaged
from smlife.inference.predictions.row_values import Query, value_range
from smlife.inference.propagation.methods import predicted
from smlife.inference.propagation.prediction import Prediction
from smlife.inference.propagation.target import Target
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.rows.observations import Observations
from smlife.sample.rows.ties import tied
from smlife.scope import uses

_MOST_KINDS, _CELLS = 1000, 100
_STEP = 1e-6


@dataclass(frozen=True)
class Population:
    fitted: Fitted
    data: Observations
    #: After stress steps, the data are equivalent times at this condition, or at this marked row's.
    condition: str | Array | None = None

    @classmethod
    def of(cls, fitted: Fitted, stress: Observations | None = None) -> Population:
        """After stress steps, all units are put at one row's ``stress``; by default the mildest."""
        fitted.need(uses.PLOT_OF_OWN_ROWS)
        data, theta = fitted.sample.observations, fitted.estimate.end.theta
        if data.units is None:
            return cls(fitted, longest_stretch(tied(data)))
        is_mildest = np.arange(len(data)) == log_scales_of(fitted.plan, theta, data).argmax()
        stress = data.take(is_mildest, None) if stress is None else stress
        lives = tied(at_constant_stress(fitted.plan, theta, data, stress))
        return cls(fitted, lives, is_mildest if fitted.description.has_covariates else None)

    @classmethod
    def of_rows(cls, fitted: Fitted, rows: Array) -> Population:
        data = fitted.sample.observations
        return cls(fitted, longest_stretch(tied(data.take(rows, data.counts[rows]))))

    @property
    def only_curve(self) -> FamilyCurve | None:
        """The law of its rows, if they all have the same."""
        return (
            self._laws(self.fitted.estimate.end.theta).curve if len(self._kinds[0]) == 1 else None
        )

    def without_censoring(self) -> Population:
        """For a curve that is drawn over no data, and so need not follow how they were seen."""
        data = replace(self.data, cutoff=None)
        if data.entry is None:
            data = replace(data, lower=data.last_times, upper=data.last_times)
        return replace(self, data=data)

    def without_truncation(self) -> Population:
        """All the rows from time 0, likewise."""
        return replace(self, data=replace(self.data, entry=None)).without_censoring()

    @property
    def steps(self) -> Steps:
        """The nonparametric estimate that goes with the curve."""
        self.fitted.need(uses.PLOT_OVER_DATA)
        return self._adjusted_steps or self._own_steps

    @property
    def start(self) -> float:
        return 0.0 if self.data.entry is None else float(self.data.entry.min())

    @property
    def end(self) -> float:
        return np.inf if self.data.cutoff is None else float(self.data.cutoff.max())

    @property
    def last_seen(self) -> float:
        return min(float(self.data.last_times.max()), self.end)

    @cached_property
    def _own_steps(self) -> Steps:
        return survival_steps(self.data)

    @cached_property
    @np.errstate(all="ignore")
    def _adjusted_steps(self) -> Steps | None:
        """Turnbull's estimate from the residuals, carried back to time, where the plain one fails.

        It does where rows of different risk are inspected at different times.
        """
        data, theta = self.data, self.fitted.estimate.end.theta
        if data.truncated or only_right_censored(data) or len(self._kinds[0]) == 1:
            return None
        own, scaled = self._own_steps, survival_steps(fitted_unit_exponential(self.fitted, data))
        edges = self._edges(own.times[:: 1 + len(own.times) // (4 * _CELLS)])
        pooled = np.interp(own.times, edges, np.exp(-self._pooled(theta, edges)))
        gaps = own.survival - pooled, scaled.survival - np.exp(-scaled.times)
        in_time, in_residuals = (np.abs(gap).max(initial=0) for gap in gaps)
        # Turnbull's estimate settles only as the cube root of the number of rows.
        if in_time < in_residuals + 1 / np.cbrt(data.counts.sum()):
            return None
        ends = np.unique(np.r_[data.lower, data.upper[data.failed]])
        ends = ends[ends > 0][:: 1 + len(ends) // (4 * _CELLS)]
        adjusted = adjusted_survival(self._laws(theta).curve, data, self._kinds[1], scaled, ends)
        return Steps(ends, adjusted, f"{scaled.method}, adjusted", np.r_[0.0, ends[:-1]])

    @cached_property
    def follows_risk_set(self) -> bool:
        """Whether the mean curve would differ from the risk set's by more than chance."""
        data = self.data
        if data.cutoff is not None or len(self._kinds[0]) == 1 or not data.failed.any():
            return data.cutoff is not None
        if data.entry is not None or (data.failed.all() and data.exact.all()):
            return data.entry is not None
        if self._adjusted_steps:
            return False
        times, theta = self._edges(np.empty(0)), self.fitted.estimate.end.theta
        times = times[times <= self.last_seen]
        with np.errstate(all="ignore"):
            plain = self.mean("survival", times, with_errors=False)[0]
            pooled = np.exp(-self._pooled(theta, times))
        return bool(np.nanmax(np.abs(plain - pooled)) > 1 / np.sqrt(data.counts.sum()))

    def curve(self, which: str, points: Array, with_errors: bool = True) -> Curve:
        until = np.inf if which == "quantile" else points.max(initial=0)
        rows, theta = self.data.take(self._kinds[0], None), self.fitted.estimate.end.theta
        warn_of_negative_hazard(self.fitted.plan, theta, rows, self.start, until)
        return Curve(self, which, points, with_errors)

    def values(self, which: str, points: Array) -> Array:
        return self.curve(which, points, with_errors=False).at(self.fitted.estimate).values

    def with_band(self, which: str, points: Array, method: str = "link") -> Prediction:
        found = predicted(self.curve(which, points), self.fitted, method, is_curve=method == "link")
        if method == "profile" and self.follows_risk_set:
            raise ValueError(
                "this curve follows the rows at risk, and has no profile limits. Use "
                "method='link' or, if the rows differ in their covariates, group them with by=."
            )
        return found

    @np.errstate(all="ignore")
    def linearised(self, which: str, points: Array, with_errors: bool) -> Prediction:
        estimate = self.fitted.estimate
        values, gradient = (
            self._at_risk(which, points, with_errors)
            if self.follows_risk_set
            else self.mean(which, points, with_errors=with_errors)
        )
        laws, query = self._laws(estimate.end.theta), self.query(which, points)
        least, most = (end[0] for end in value_range(laws, query, (1, len(points))))
        return Prediction(estimate, which, pd.Index(points), values, gradient, least, most)

    def _laws(self, theta: Array) -> RowLaws:
        rows = self.data.take(self._kinds[0], None)
        return RowLaws(self.fitted.plan, theta, rows.designs, rows.offsets, len(rows))

    def _pooled(self, theta: Array, edges: Array) -> Array:
        pool = pooled_by_risk_set if self.data.cutoff is None else pooled_by_windows
        return pool(self._laws(theta).curve, self.data, self._kinds[1], edges)

    @cached_property
    def _kinds(self) -> tuple[Array, Array]:
        """A row that stands for each kind, and each row's kind. Too many kinds are grouped."""
        data, theta = self.data, self.fitted.estimate.end.theta
        kinds = data.kinds()
        rows = np.unique(kinds, return_index=True)[1]
        if len(rows) <= _MOST_KINDS:
            return rows, kinds
        distinct, weights = data.take(rows, None), np.bincount(kinds, data.counts)
        laws = RowLaws(self.fitted.plan, theta, distinct.designs, distinct.offsets, len(rows))
        times = data.upper[data.failed] if data.failed.any() else data.lower
        with np.errstate(all="ignore"):
            risk = laws.curve("log_cumhaz", np.log(np.median(times)))
        order = np.argsort(np.broadcast_to(risk, len(rows)), kind="stable")
        reached = np.cumsum(weights[order]) / weights.sum()
        chosen = np.searchsorted(reached, (np.arange(_MOST_KINDS) + 0.5) / _MOST_KINDS)
        group = np.empty(len(rows), dtype=int)
        group[order] = ((reached - weights[order] / weights.sum() / 2) * _MOST_KINDS).astype(int)
        used, group = np.unique(np.minimum(group, _MOST_KINDS - 1), return_inverse=True)
        return rows[order[chosen[used]]], group[kinds]

    def query(self, which: str, points: Array) -> Query:
        return Query(which, points[None], np.full((1, 1), self.start), None)

    def mean(
        self, which: str, points: Array, theta: Array | None = None, with_errors: bool = True
    ) -> tuple[Array, Array]:
        theta = self.fitted.estimate.end.theta if theta is None else theta
        weights = np.bincount(self._kinds[1], self.data.counts, len(self._kinds[0]))
        return averaged(self._laws(theta), theta, self.query(which, points), weights, with_errors)

    def _edges(self, points: Array) -> Array:
        """Times that are close in time, in log time and in the share of events."""
        data, share = self.data, np.linspace(0, 1, _CELLS)
        events = np.quantile(data.upper[data.failed], share, method="nearest")
        spread = self.start + (self.last_seen - self.start) * np.r_[share, 1.5, 2, 4]
        early = self.start + (events[0] - self.start) * np.geomspace(1e-3, 1, 10)
        edges = np.unique(np.r_[events, spread, early, points, self.end].clip(self.start, self.end))
        return edges[np.isfinite(edges) & np.r_[True, np.diff(edges) > 1e-9 * edges[:-1]]]

    def _at_risk(self, which: str, points: Array, with_errors: bool) -> tuple[Array, Array]:
        edges = self._edges(points if which in ("survival", "cdf", "cumhaz") else points[:0])

        def values(theta: Array) -> Array:
            return _read_off(which, points, edges, self._pooled(theta, edges))

        theta = self.fitted.estimate.end.theta
        centre, gradient = values(theta), np.zeros((len(points), len(theta)))
        for k in np.flatnonzero(np.isfinite(theta)) if with_errors else ():
            gradient[:, k] = (values(theta + _STEP * np.eye(len(theta))[k]) - centre) / _STEP
        return centre, np.nan_to_num(gradient)


@dataclass(frozen=True)
class Curve(Target):
    population: Population
    which: str
    points: Array
    #: Without them, a curve is spared its gradient.
    with_errors: bool

    def at(self, estimate: AnyEstimate) -> Prediction:
        return self._with(estimate).linearised(self.which, self.points, self.with_errors)

    def is_early(self, found: Prediction, fit: int, time: float) -> Array:
        if self.which == "quantile":
            return found.values < time
        return self.population.query(self.which, self.points).is_early(time)[0]

    def cell(self, estimate: AnyEstimate, place: int, theta: Array) -> tuple[float, Array]:
        values, gradient = self._with(estimate).mean(self.which, self.points[[place]], theta)
        return values[0], gradient[0]

    def _with(self, estimate: AnyEstimate) -> Population:
        fitted, [own] = self.population.fitted, estimate.parts
        if own is fitted.estimate:
            return self.population
        return replace(self.population, fitted=replace(fitted, estimate=own, known={}))


def _read_off(which: str, points: Array, edges: Array, cumhaz: Array) -> Array:
    cdf, widths = -np.expm1(-cumhaz), np.diff(edges)
    if which == "quantile":
        return np.interp(points, cdf, edges, right=np.nan)
    if which in ("pdf", "hazard"):
        rates = np.diff(cdf if which == "pdf" else cumhaz) / widths
        return np.where(points < edges[0], 0.0, np.interp(points, edges[:-1] + widths / 2, rates))
    curves = {"survival": np.exp(-cumhaz), "cdf": cdf, "cumhaz": cumhaz}
    return np.interp(points, edges, curves[which])
