"""The values of a query, and their gradients, for rows or for their average."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize.elementwise import bracket_root, find_root

from smlife.inference.predictions.all_causes import AllCauses, Expected
from smlife.inference.predictions.quantities import Conditional, Valued
from smlife.inference.propagation.threshold_slices import flat_until
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.sample.rows.observations import MAIN

BY_TIME = ("survival", "cdf", "pdf", "hazard", "cumhaz", "rmst")
QUANTITIES = ("linear", "mean", "median", "quantile", *BY_TIME)


@dataclass(frozen=True)
class Query:
    """``points`` are the times or probabilities: one row for all, or one column with a row each."""

    which: str
    points: Array
    given: Array
    #: Labels for the points, or None if there is one value for each row.
    columns: pd.Index | None
    #: With the population's survival, the quantity is that of all causes.
    expected: Expected | None = None

    @property
    def width(self) -> int:
        return self.points.shape[1]

    def is_early(self, time: float) -> Array:
        """Marks the points of a quantity by time that lie between the start and this time."""
        return (self.points > self.given) & (self.points < time)


def value_range(laws: RowLaws, query: Query, shape: tuple[int, ...]) -> tuple[Array, Array]:
    earliest = query.given
    if laws.plan.structure.fixed_threshold:
        earliest = np.maximum(earliest, np.exp(laws.curve.log_threshold))
    ranges: dict[str, tuple[Any, Any]] = {
        "linear": (-np.inf, np.inf),
        "survival": (0.0, 1.0),
        "cdf": (0.0, 1.0),
        "rmst": (np.minimum(earliest, query.points), query.points),
        **dict.fromkeys(("mean", "median", "quantile"), (earliest, np.inf)),
    }
    least, most = ranges.get(query.which, (0.0, np.inf))
    return np.broadcast_to(least, shape), np.broadcast_to(most, shape)


def by_row(laws: RowLaws, theta: Array, query: Query, differentiate: bool) -> Valued:
    """Rows by points, and the gradient in the fit's coordinates."""
    if query.which == "linear":
        return _linear(laws, theta)
    curve = laws.curve.transform(lambda link: link[:, None])
    method = {"mean": "rmst", "median": "quantile"}.get(query.which, query.which)
    law = Conditional(curve, query.given, differentiate)
    if query.expected:
        law = AllCauses(curve, query.given, differentiate, query.expected)
    with np.errstate(all="ignore"):
        values, gradient = getattr(law, method)(query.points)
    shape = (laws.count, query.width)
    if gradient is not None:
        gradient = laws.pull_back(np.broadcast_to(gradient, (*shape, gradient.shape[-1])))
        if query.which in BY_TIME:
            is_flat = query.is_early(flat_until(laws.plan, theta))
            gradient[np.broadcast_to(is_flat, shape)] = np.nan
    return np.broadcast_to(values, shape), gradient


def averaged(laws: RowLaws, theta: Array, query: Query, weights: Array) -> tuple[Array, Array]:
    """The quantity for the population that the rows make up: that of their mean survival curve."""
    weights = weights / weights.sum()

    def mean(which: str, points: Array = query.points) -> tuple[Array, Array]:
        values, gradient = by_row(laws, theta, replace(query, which=which, points=points), True)
        assert gradient is not None
        return weights @ values, np.tensordot(weights, gradient, 1)

    with np.errstate(all="ignore"):
        if query.which in ("median", "quantile"):
            times = _population_quantile(laws, theta, query, weights)
            at = np.where(np.isfinite(times), times, np.nan)[None]
            slopes = mean("survival", at)[1] / mean("pdf", at)[0][:, None]
            # Failures begin at the same time in every row.
            is_start = query.points[0] == 0
            if is_start.any():
                start, start_slopes = mean(query.which)
                return np.where(is_start, start, times), np.where(
                    is_start[:, None], start_slopes, slopes
                )
            return times, np.where((times == 0)[:, None], 0.0, slopes)
        if query.which not in ("cumhaz", "hazard"):
            return mean(query.which)
        return _population_rate(laws, theta, query, weights)


def _population_rate(
    laws: RowLaws, theta: Array, query: Query, weights: Array
) -> tuple[Array, Array]:
    """Through each row's share of the survivors, which outlives the underflow of survival."""
    cumhaz, slopes = by_row(laws, theta, replace(query, which="cumhaz"), True)
    assert slopes is not None
    rates, rate_slopes = (
        by_row(laws, theta, query, True) if query.which == "hazard" else (cumhaz, slopes)
    )
    assert rate_slopes is not None
    # All is measured from the row that lasts longest; past overflow, that of least hazard.
    columns, counted = np.arange(cumhaz.shape[1]), weights[:, None] > 0
    last = np.lexsort((rates, np.where(counted, cumhaz, np.inf), ~counted + 0 * columns), axis=0)[0]
    behind = np.nan_to_num(cumhaz - cumhaz[last, columns], nan=np.inf, posinf=np.inf).clip(min=0)
    behind[last, columns] = 0.0
    left = weights[:, None] * np.exp(-behind)
    shares = left / left.sum(axis=0)

    def among_survivors(terms: Array) -> Array:
        return np.where(shares[..., None] == 0, 0.0, shares[..., None] * terms).sum(axis=0)

    if query.which == "cumhaz":
        total = cumhaz[last, columns] - np.log(left.sum(axis=0))
        near_zero = -np.log1p(weights @ np.expm1(-cumhaz))
        return np.where(total > 0.5, total, near_zero), among_survivors(slopes)
    hazard, excess = among_survivors(rates[..., None])[:, 0], rates - rates[last, columns]
    excess = excess - among_survivors(excess[..., None])[:, 0]
    shifts = np.where(
        excess[..., None] == 0, 0.0, excess[..., None] * (slopes - slopes[last, columns])
    )
    return hazard, among_survivors(rate_slopes - shifts)


def _population_quantile(laws: RowLaws, theta: Array, query: Query, weights: Array) -> Array:
    def miss(x: Array, q: Array) -> Array:
        at = replace(query, which="cdf", points=np.exp(x).reshape(1, -1))
        return (weights @ by_row(laws, theta, at, False)[0]).reshape(x.shape) - q

    q = query.points[0]
    own = np.log(by_row(laws, theta, query, False)[0]).min(axis=0)
    start = np.where(np.isfinite(own), own, 0.0)
    found = bracket_root(miss, start - 0.1, start + 1.0, args=(q,), maxiter=12)
    root = find_root(miss, found.bracket, args=(q,)).x
    is_beyond = found.f_bracket[1] < 0
    root = np.where(found.success, root, np.where(is_beyond, np.inf, np.nan))
    return np.exp(np.where(np.isfinite(own), root, own))


def _linear(laws: RowLaws, theta: Array) -> tuple[Array, Array]:
    linked, jacobian = laws.plan.report(theta)
    design = laws.designs.get(MAIN, np.empty((laws.count, 0)))
    count = design.shape[1]
    values = design @ linked[:count] + laws.offsets.get(MAIN, 0.0)
    return values[:, None], (design @ jacobian[:count])[:, None]
