"""Observations in centred, unit-free form, grouped by the term they add to the likelihood."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from smlife.numerics import Array
from smlife.sample.basis import Basis
from smlife.sample.observations import MAIN, Observations

_BLOCK = 16384


@dataclass(frozen=True)
class Scaling:
    """The origin of log time and the standard form of each linear predictor."""

    centre: float
    bases: Mapping[str, Basis]
    mean_offsets: Mapping[str, float]

    @classmethod
    def of(cls, data: Observations, bases: Mapping[str, Basis]) -> Scaling:
        typical = np.where(data.failed, data.upper, data.lower)
        seen = typical > 0
        weights = None if data.weights is None else data.weights[seen]
        centre = float(np.average(np.log(typical[seen]), weights=weights))
        offsets = {k: float(np.average(v, weights=data.weights)) for k, v in data.offsets.items()}
        return cls(centre, bases, offsets)

    def size(self, key: str) -> int:
        """The number of slopes in a linear predictor."""
        return self.bases[key].size if key in self.bases else 0

    def standardise(
        self, designs: Mapping[str, Array], offsets: Mapping[str, Array], rows: Array
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """The standard covariates and the centred offsets of some rows."""
        covariates = {
            key: np.empty((self.size(key), len(rows))) for key in designs if self.size(key)
        }
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            for key, target in covariates.items():
                chosen = designs[key].T.take(rows[block], axis=1).T
                target[:, block] = self.bases[key].standardise(chosen)
        return covariates, {key: v[rows] - self.mean_offsets[key] for key, v in offsets.items()}


@dataclass(frozen=True)
class Group:
    """Rows that add the same kind of term: "exact", "right", "left" or "interval".

    Truncation adds a second term for a row, with ``sign`` -1, which is part of ``weights``.
    """

    kind: str
    sign: float
    source: Array
    log_t: Array
    log_upper: Array | None
    weights: Array
    covariates: Mapping[str, Array]
    offsets: Mapping[str, Array]
    _products: dict[tuple[str, str], Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.log_t)

    def products(self, one: str, other: str) -> Array:
        """Each row's outer product of two sets of covariates, flattened."""
        if (one, other) not in self._products:
            outer = np.einsum("in,jn->nij", self.covariates[one], self.covariates[other], order="C")
            self._products[one, other] = outer.reshape(len(self), -1)
        return self._products[one, other]


class Rows:
    def __init__(self, data: Observations, scaling: Scaling) -> None:
        self.data, self.scaling = data, scaling
        lower, upper, exact = data.lower, data.upper, data.exact
        if data.entry is not None:
            lower = np.maximum(lower, data.entry)
        if data.cutoff is not None:
            upper = np.minimum(upper, data.cutoff)
        self.groups = [*self._groups({"exact": exact}, lower, upper, 1.0)]
        self.groups += self._groups(_censoring(lower, upper, ~exact), lower, upper, 1.0)
        if data.truncated:
            lower = np.zeros(len(data)) if data.entry is None else data.entry
            upper = np.full(len(data), np.inf) if data.cutoff is None else data.cutoff
            self.groups += self._groups(_censoring(lower, upper, True), lower, upper, -1.0)
        self.total = float(len(data) if data.weights is None else data.weights.sum())
        self.events = float(data.counts @ data.failed)
        self.exact = next((group for group in self.groups if group.kind == "exact"), None)
        #: Turns the log-likelihood of log time into that of time.
        self.log_jacobian = 0.0
        if self.exact is not None:
            self.log_jacobian = -float(self.exact.weights @ (self.exact.log_t + scaling.centre))

    def _groups(
        self, kinds: Mapping[str, Array], lower: Array, upper: Array, sign: float
    ) -> Iterator[Group]:
        data, centre = self.data, self.scaling.centre
        for kind, mask in kinds.items():
            rows = np.flatnonzero(mask)
            if len(rows):
                log_t = np.log((upper if kind == "left" else lower)[rows]) - centre
                log_upper = np.log(upper[rows]) - centre if kind == "interval" else None
                weights = (
                    np.broadcast_to(sign, len(rows))
                    if data.weights is None
                    else sign * data.weights[rows]
                )
                standard = self.scaling.standardise(data.designs, data.offsets, rows)
                yield Group(kind, sign, rows, log_t, log_upper, weights, *standard)

    @cached_property
    def least_squares(self) -> Array:
        """Slopes of log time on the standard covariates, censoring ignored: a start."""
        slopes = np.zeros(self.scaling.size(MAIN))
        for group in self.groups:
            if group.sign > 0 and len(slopes):
                response = group.log_t - group.offsets.get(MAIN, 0.0)
                slopes += group.covariates[MAIN] @ (group.weights * response) / self.total
        return slopes

    def residuals(self, group: Group, slopes: Array | None) -> Array:
        """A group's log times less the main linear predictor; None leaves them as they are."""
        log_t = group.log_t if group.log_upper is None else (group.log_t + group.log_upper) / 2
        if slopes is None:
            return log_t
        log_t = log_t - group.offsets.get(MAIN, 0.0)
        return log_t - slopes @ group.covariates[MAIN] if len(slopes) else log_t

    def moments(self, slopes: Array | None) -> tuple[float, float]:
        """The residuals' mean and standard deviation, with the censored weighing at most half."""
        share = min(1.0, self.events / max(self.total - self.events, self.events))
        groups = [group for group in self.groups if group.sign > 0]
        parts = [
            (self.residuals(g, slopes), g.weights, share if g.kind == "right" else 1.0)
            for g in groups
        ]
        total = sum(factor * weights.sum() for _, weights, factor in parts)
        mean = sum(factor * (weights @ values) for values, weights, factor in parts) / total
        variance = (
            sum(factor * (weights @ (values - mean) ** 2) for values, weights, factor in parts)
            / total
        )
        return float(mean), float(np.sqrt(variance)) if variance > 1e-24 else 1.0

    def thinned(self, size: int) -> Rows:
        """About ``size`` rows spread evenly over the times, with weights that average 1.

        Events get at least half the places, and the extreme times of each kind are kept.
        """
        data, counts = self.data, self.data.counts
        failed = data.failed
        share = max(0.5, self.events / self.total)
        chosen, weights = [], []
        for mask, places in ((failed, share * size), (~failed, (1 - share) * size)):
            rows = np.flatnonzero(mask)
            if len(rows):
                rows = rows[self._order(rows)]
                picks, sums = _systematic(counts[rows], max(int(places), 20))
                chosen.append(rows[picks])
                weights.append(sums)
        scaled = np.concatenate(weights) * (sum(map(len, chosen)) / self.total)
        return Rows(data.take(np.concatenate(chosen), scaled), self.scaling)

    def _order(self, rows: Array) -> Array:
        """By residual, so that a thinned sample follows the baseline's shape closely."""
        data = self.data
        with np.errstate(divide="ignore"):
            key = np.log(np.where(data.failed, data.upper, data.lower))
        if self.scaling.size(MAIN):
            coefficients = self.scaling.bases[MAIN].to_coefficients @ self.least_squares
            key -= data.designs[MAIN] @ coefficients
        return np.argsort(key[rows])


def _censoring(lower: Array, upper: Array, among: Array | bool) -> dict[str, Array]:
    after, before = among & (lower > 0), among & (upper < np.inf)
    return {"right": after & ~before, "left": before & ~after, "interval": after & before}


def _systematic(weights: Array, places: int) -> tuple[Array, Array]:
    """Evenly spaced picks by weight, and the weight that each stands for."""
    if len(weights) <= places:
        return np.arange(len(weights)), weights
    inner = np.cumsum(weights[1:-1])
    targets = (np.arange(places) + 0.5) * (inner[-1] / places)
    picks, hits = np.unique(np.searchsorted(inner, targets) + 1, return_counts=True)
    return np.r_[0, picks, len(weights) - 1], np.r_[
        weights[0], hits * inner[-1] / places, weights[-1]
    ]
