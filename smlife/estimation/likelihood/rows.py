"""Observations in centred, unit-free form, grouped by the term they add to the likelihood."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import TypeVar

import numpy as np

from smlife.estimation.model.scaling import Scaling
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.matrices.sparse import SparseCovariates
from smlife.sample.partitions.frames import added
from smlife.sample.rows.follow_up import joined
from smlife.sample.rows.observations import MAIN, Observations

Result = TypeVar("Result")
Length = TypeVar("Length", int, Array)
LOG_T, LOG_UPPER, LOG_WIDTH = "log t", "log upper", "width in log t"
#: For an exact time, the background hazard of log time; for an interval, its integral.
KNOWN_HAZARD, IN_EXCESS = "known hazard", " in excess"
KINDS = "exact", "right", "left", "interval", "narrow"


@dataclass(frozen=True)
class RowSet:
    """Rows that add the same one of the ``KINDS`` of term.

    Truncation adds a second term for a row, with ``sign`` -1, which is part of ``weights``.
    """

    kind: str
    sign: float
    source: Array
    #: What the term reads from each row, by the name that it has in the term's expression.
    columns: Mapping[str, Array]
    weights: Array
    covariates: Mapping[str, Array]
    offsets: Mapping[str, Array]
    _products: dict[tuple[str, str], Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return int(self.log_t.shape[-1])

    @property
    def log_t(self) -> Array:
        return self.columns[LOG_T]

    @property
    def term(self) -> str:
        return self.kind + IN_EXCESS * (KNOWN_HAZARD in self.columns)

    @cached_property
    def is_sparse(self) -> bool:
        return any(isinstance(values, SparseCovariates) for values in self.covariates.values())

    @staticmethod
    def padded(length: Length) -> Length:
        return -(-length // 8) * 8

    @cached_property
    def packed(self) -> Array:
        """All its arrays as the rows of one. The last of its own is repeated, without weight."""
        arrays = [self.weights, *self.columns.values(), *self.offsets.values()]
        arrays += [row for own in self.covariates.values() for row in own]
        table = np.empty((len(arrays), self.padded(len(self))))
        table[:, : len(self)] = arrays
        table[:, len(self) :] = table[:, len(self) - 1, None]
        table[0, len(self) :] = 0.0
        return table

    def unpacked(self, tables: Array) -> RowSet:
        """From several like ``packed``: views, each with the tables along its first axis."""
        place = count(1)
        columns = {name: tables[:, next(place)] for name in self.columns}
        offsets = {key: tables[:, next(place)] for key in self.offsets}
        covariates, first = {}, next(place)
        for key, own in self.covariates.items():
            covariates[key], first = tables[:, first : first + len(own)], first + len(own)
        return RowSet(self.kind, self.sign, self.source, columns, tables[:, 0], covariates, offsets)

    def products(self, one: str, other: str) -> Array:
        """Each row's outer product of two sets of covariates, flattened."""
        if (one, other) not in self._products:
            pair = (np.asarray(self.covariates[key]) for key in (one, other))
            outer = np.einsum("in,jn->nij", *pair, order="C")
            self._products[one, other] = outer.reshape(len(self), -1)
        return self._products[one, other]


class Rows:
    """``destination`` gives each observation's row, where tied ones were collapsed.

    ``share`` is the part of a larger sample's weight that these rows carry, if they stand for one.
    """

    #: Intervals below this share of their time get a term that does not subtract probabilities.
    narrow = 1e-3

    def __init__(
        self,
        data: Observations,
        scaling: Scaling,
        destination: Array | None = None,
        share: float = 1.0,
    ) -> None:
        self.data, self.scaling, self._destination = data, scaling, destination
        self.share = share
        self._moments: dict[bool, tuple[float, float]] = {}
        lower, upper, exact = data.lower, data.upper, data.exact
        if data.entry is not None:
            lower = np.maximum(lower, data.entry)
        if data.cutoff is not None:
            upper = np.minimum(upper, data.cutoff)
        self.row_sets = [*self._row_sets({"exact": exact}, lower, upper, 1.0)]
        self.row_sets += self._row_sets(self._censoring(lower, upper, ~exact), lower, upper, 1.0)
        if data.truncated:
            self.row_sets += self._row_sets(self._censoring(*data.window, True), *data.window, -1.0)
        self.total = float(len(data) if data.weights is None else data.weights.sum())
        self.events = float(data.counts @ data.failed)
        own = next((row_set for row_set in self.row_sets if row_set.kind == "exact"), None)
        #: The events whose times are as good as known, on which a density can collapse.
        self.exact = own
        if any(row_set.kind == "narrow" for row_set in self.row_sets):
            self.exact = next(
                self._row_sets({"exact": data.sharpened().exact}, lower, upper, 1.0), None
            )
        if self.exact is not None and data.background is not None:
            self.exact = replace(self.exact, columns={LOG_T: self.exact.log_t})
        #: Turns the log-likelihood of log time into that of time.
        self.log_jacobian = 0.0
        if own is not None:
            self.log_jacobian = -float(own.weights @ (own.log_t + scaling.centre))

    def _censoring(self, lower: Array, upper: Array, among: Array | bool) -> dict[str, Array]:
        after, before = among & (lower > 0), among & (upper < np.inf)
        both = after & before
        narrow = both & (upper < lower * (1 + self.narrow)) if both.any() else both
        return {
            "right": after & ~before,
            "left": before & ~after,
            "interval": both & ~narrow,
            "narrow": narrow,
        }

    def _row_sets(
        self, kinds: Mapping[str, Array], lower: Array, upper: Array, sign: float
    ) -> Iterator[RowSet]:
        data, centre = self.data, self.scaling.centre
        for kind, mask in kinds.items():
            rows = np.flatnonzero(mask)
            if len(rows):
                columns = {LOG_T: np.log((upper if kind == "left" else lower)[rows]) - centre}
                if kind in ("interval", "narrow"):
                    columns[LOG_UPPER] = np.log(upper[rows]) - centre
                if kind == "narrow":
                    columns[LOG_WIDTH] = np.log1p((upper[rows] - lower[rows]) / lower[rows])
                if data.background is not None and sign > 0 and kind != "right":
                    span = lower[rows] if kind == "exact" else upper[rows] - lower[rows]
                    columns[KNOWN_HAZARD] = data.background[rows] * span
                weights = (
                    np.broadcast_to(sign, len(rows))
                    if data.weights is None
                    else sign * data.weights[rows]
                )
                standard = self.scaling.standardise(data.designs, data.offsets, rows)
                yield RowSet(kind, sign, rows, columns, weights, *standard)

    @property
    def by_term(self) -> dict[tuple[str, float, str], RowSet]:
        return {(own.kind, own.sign, own.term): own for own in self.row_sets}

    @cached_property
    def least_squares(self) -> Array:
        """Slopes of log time on the standard covariates, censoring ignored: a start."""
        slopes = np.zeros(self.scaling.size(MAIN))
        for row_set in self.row_sets:
            if row_set.sign > 0 and len(slopes):
                response = row_set.log_t - row_set.offsets.get(MAIN, 0.0)
                slopes += row_set.covariates[MAIN] @ (row_set.weights * response) / self.total
        return slopes

    def residuals(self, row_set: RowSet, slopes: Array | None) -> Array:
        """A set's log times less the main linear predictor; None leaves them as they are."""
        log_t = (
            (row_set.log_t + row_set.columns[LOG_UPPER]) / 2
            if LOG_UPPER in row_set.columns
            else row_set.log_t
        )
        if slopes is None:
            return log_t
        log_t = log_t - row_set.offsets.get(MAIN, 0.0)
        return log_t - slopes @ row_set.covariates[MAIN] if len(slopes) else log_t

    def moments(self, net_of_slopes: bool) -> tuple[float, float]:
        """The mean and standard deviation of log time, or of its least squares residuals."""
        if net_of_slopes not in self._moments:
            self._moments[net_of_slopes] = self.measure(
                self.least_squares if net_of_slopes else None
            )
        return self._moments[net_of_slopes]

    def measure(self, slopes: Array | None) -> tuple[float, float]:
        """The same at any slopes. The censored rows weigh at most half."""
        parts = self.weighted_residuals(slopes, self.censored_share)
        total = sum(factor * weights.sum() for _, weights, factor in parts)
        mean = sum(factor * (weights @ values) for values, weights, factor in parts) / total
        variance = (
            sum(factor * (weights @ (values - mean) ** 2) for values, weights, factor in parts)
            / total
        )
        return float(mean), spread_from(float(variance))

    @cached_property
    def as_lives(self) -> Rows:
        """For what must not depend on how follow-up was cut into periods."""
        lives = joined(self.data)
        return self if lives is self.data else Rows(lives.collapsed()[0], self.scaling)

    @cached_property
    def copies(self) -> float:
        """How often the most repeated tenth of the events occur, unless rounding could tie them.

        Rounded times tie only in rows with the same covariates, and then many rows share those.
        """
        data = self.data
        if data.weights is None or not data.failed.any():
            return 1.0
        events = data.take(np.flatnonzero(data.failed), data.weights[data.failed])
        if 2 * (events.kinds().max() + 1) <= len(events):
            return 1.0
        counts = events.counts
        return max(1.0, float(np.quantile(counts, 0.9, weights=counts, method="inverted_cdf")))

    def spread_of_all(self, net_of_slopes: bool) -> float:
        """That of ``moments``, for a use that a sample of the rows is too rough for."""
        return self.moments(net_of_slopes)[1]

    @property
    def censored_share(self) -> float:
        return min(1.0, self.events / max(self.total - self.events, self.events))

    def weighted_residuals(
        self, slopes: Array | None, censored_share: float
    ) -> list[tuple[Array, Array, float]]:
        """For each set: residuals, weights, and a factor on those."""
        return [
            (self.residuals(g, slopes), g.weights, censored_share if g.kind == "right" else 1.0)
            for g in self.row_sets
            if g.sign > 0
        ]

    def reduce(
        self,
        work: Callable[[Rows], Result],
        merge: Callable[[Sequence[Result]], Result] = added,
    ) -> Result:
        """What ``work`` gives for each part of the rows, merged. Here there is one part."""
        return work(self)

    @property
    def is_first_failure_exact(self) -> bool:
        return bool((self.data.lower[self.data.exact] == self.scaling.first_failure).any())

    def past(self, threshold: float) -> Rows:
        """The times past a threshold. The scaling stays, and so does each coordinate's meaning."""
        data = self.data.past(threshold)
        informative = np.flatnonzero(data.last_times > 0)
        data = data.take(informative, None if data.weights is None else data.weights[informative])
        if data.entry is not None and not data.entry.any():
            data = replace(data, entry=None)
        return Rows(data, self.scaling, share=self.share)

    def per_observation(self, values: Array) -> Array:
        """Values for these rows, spread back over the observations collapsed into them."""
        return values if self._destination is None else values[self._destination]


def spread_from(variance: float) -> float:
    return float(np.sqrt(variance)) if variance > 1e-24 else 1.0
