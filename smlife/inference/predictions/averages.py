"""The quantities of a cohort: those of its rows' mean survival curve.

The rows are taken in blocks. Each block's mean is then a row like any other, so the means of blocks
and of partitions are pooled as rows are.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import bracket_root, find_root

from smlife.inference.predictions.row_values import Query, by_row
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.sample.partitions.frames import merged_in_turn

# In one block: rows times times times parameters, and the rows that the times leave room for.
_NUMBERS, _FEWEST_ROWS = 500_000, 1000


class Mean(NamedTuple):
    """Quantities by times. For a hazard, the cumulative hazard comes first."""

    weight: float
    values: Array
    slopes: Array


Work = Callable[[RowLaws, Query, Array], Mean]
Merge = Callable[[Sequence[Mean]], Mean]


class Cohort(ABC):
    #: The number of parameters.
    size: int

    @abstractmethod
    def reduce(self, work: Work, query: Query, merge: Merge) -> Mean | None:
        """``work`` on each block of rows with its weights, merged. None if no row has weight."""


@dataclass(frozen=True)
class InMemory(Cohort):
    laws: RowLaws
    weights: Array
    size: int

    def reduce(self, work: Work, query: Query, merge: Merge) -> Mean | None:
        step = max(_NUMBERS // ((query.width or 1) * (self.size + 1)), 1)
        blocks = (slice(k, k + step) for k in range(0, self.laws.count, step))
        means = (
            work(self.laws.of_rows(rows), query.of_rows(rows), self.weights[rows])
            for rows in blocks
            if self.weights[rows].any()
        )
        return merged_in_turn(means, merge)


def averaged(
    laws: RowLaws, theta: Array, query: Query, weights: Array, differentiate: bool = True
) -> tuple[Array, Array]:
    """The values at the query's points, and their gradients, which are empty unless asked for."""
    if laws.count > 1:
        return of_cohort(InMemory(laws, weights, len(theta)), theta, query, differentiate)
    values, slopes = by_row(laws, theta, query, differentiate)
    return values[0], np.empty((query.width, 0)) if slopes is None else slopes[0]


@np.errstate(all="ignore")
def of_cohort(
    cohort: Cohort, theta: Array, query: Query, differentiate: bool = True
) -> tuple[Array, Array]:
    def mean(which: str, points: Array = query.points) -> tuple[Array, Array]:
        return _mean(cohort, theta, replace(query, which=which, points=points), differentiate)

    if query.which not in ("median", "quantile"):
        return mean(query.which)
    times = _quantile(cohort, theta, query)
    if not differentiate:
        return times, np.empty((len(times), 0))
    at = np.where(np.isfinite(times), times, np.nan)[None]
    slopes = mean("survival", at)[1] / mean("pdf", at)[0][:, None]
    # Failures begin at the same time in every row.
    if (is_start := query.points[0] == 0).any():
        start, start_slopes = mean(query.which)
        return np.where(is_start, start, times), np.where(is_start[:, None], start_slopes, slopes)
    return times, np.where((times == 0)[:, None], 0.0, slopes)


def _mean(cohort: Cohort, theta: Array, query: Query, differentiate: bool) -> tuple[Array, Array]:
    work, merge = partial(_of_block, theta, differentiate), partial(_of_means, query.which)
    step, values, slopes = max(_NUMBERS // (_FEWEST_ROWS * (cohort.size + 1)), 8), [], []
    for first in range(0, query.width or 1, step):
        some = replace(query, points=query.points[:, first : first + step])
        found = cohort.reduce(work, some, merge)
        assert found is not None
        values.append(found.values[-1])
        slopes.append(found.slopes[-1])
    return np.concatenate(values), np.concatenate(slopes)


@np.errstate(all="ignore")
def _of_block(
    theta: Array, differentiate: bool, laws: RowLaws, query: Query, weights: Array
) -> Mean:
    names = ["cumhaz", "hazard"] if query.which == "hazard" else [query.which]
    found = [by_row(laws, theta, replace(query, which=name), differentiate) for name in names]
    values = np.array([own for own, _ in found])
    slopes = np.array([own for _, own in found]) if differentiate else np.empty((*values.shape, 0))
    return _pooled(query.which, weights, values, slopes)


def _of_means(which: str, means: Sequence[Mean]) -> Mean:
    weights, values, slopes = zip(*means, strict=True)
    return _pooled(which, np.array(weights), np.stack(values, axis=1), np.stack(slopes, axis=1))


def _pooled(which: str, weights: Array, values: Array, slopes: Array) -> Mean:
    """``values`` are quantities by rows by times."""
    shares = weights / weights.sum()
    if which in ("cumhaz", "hazard"):
        return Mean(weights.sum(), *_rates(shares, values, slopes))
    return Mean(weights.sum(), shares @ values, np.tensordot(shares, slopes, (0, 1)))


def _rates(weights: Array, values: Array, gradients: Array) -> tuple[Array, Array]:
    """Through each row's share of the survivors, which outlives the underflow of survival."""
    cumhaz, slopes, rates = values[0], gradients[0], values[-1]
    # All is measured from the row that lasts longest; past overflow, that of least hazard.
    columns, counted = np.arange(cumhaz.shape[1]), weights[:, None] > 0
    last = np.lexsort((rates, np.where(counted, cumhaz, np.inf), ~counted + 0 * columns), axis=0)[0]
    behind = np.nan_to_num(cumhaz - cumhaz[last, columns], nan=np.inf, posinf=np.inf).clip(min=0)
    behind[last, columns] = 0.0
    left = weights[:, None] * np.exp(-behind)
    shares = left / left.sum(axis=0)

    def among_survivors(terms: Array) -> Array:
        return np.where(shares[..., None] == 0, 0.0, shares[..., None] * terms).sum(axis=0)

    total = cumhaz[last, columns] - np.log(left.sum(axis=0))
    total = np.where(total > 0.5, total, -np.log1p(weights @ np.expm1(-cumhaz)))
    if len(values) == 1:
        return total[None], among_survivors(slopes)[None]
    hazard, excess = among_survivors(rates[..., None])[:, 0], rates - rates[last, columns]
    excess = (excess - among_survivors(excess[..., None])[:, 0])[..., None]
    shifts = np.where(excess == 0, 0.0, excess * (slopes - slopes[last, columns]))
    return np.array([total, hazard]), np.array(
        [*map(among_survivors, (slopes, gradients[1] - shifts))]
    )


def _quantile(cohort: Cohort, theta: Array, query: Query) -> Array:
    def miss(x: Array, q: Array) -> Array:
        at = replace(query, which="cdf", points=np.exp(x).reshape(1, -1))
        return _mean(cohort, theta, at, False)[0].reshape(x.shape) - q

    q, earliest = query.points[0], cohort.reduce(partial(_earliest, theta), query, _least)
    assert earliest is not None
    own = np.log(earliest.values)
    start = np.where(np.isfinite(own), own, 0.0)
    found = bracket_root(miss, start - 0.1, start + 1.0, args=(q,), maxiter=12)
    root = find_root(miss, found.bracket, args=(q,)).x
    is_beyond = found.f_bracket[1] < 0
    root = np.where(found.success, root, np.where(is_beyond, np.inf, np.nan))
    return np.exp(np.where(np.isfinite(own) & (q > 0), root, own))


@np.errstate(all="ignore")
def _earliest(theta: Array, laws: RowLaws, query: Query, weights: Array) -> Mean:
    """Any row's quantile will do to start a search, unless it lies at an end of time."""
    times = by_row(laws.of_rows(slice(1)), theta, query, False)[0]
    if not np.isfinite(np.log(times)).all():
        times = by_row(laws, theta, query, False)[0]
    return Mean(weights.sum(), times.min(axis=0), np.empty(0))


def _least(means: Sequence[Mean]) -> Mean:
    return means[0]._replace(values=np.min([own.values for own in means], axis=0))
