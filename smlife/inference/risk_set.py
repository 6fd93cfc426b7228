"""The fitted hazard of the rows at risk, as one curve: Ederer's second method, with cutoffs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smlife.distributions.curves import Curve
from smlife.distributions.integrals import log_mass
from smlife.numerics import Array
from smlife.sample.observations import Observations

# The weight, against that of all the rows, with which the mean curve fills times without any.
_FILLER = 1e-10


@dataclass(frozen=True)
class RiskSet:
    """Rows grouped by kind and by cutoff, with each group's weight at risk at every edge."""

    edges: Array
    kinds: Array
    #: The first edge at or past each group's cutoff; one past the last for none.
    cutoffs: Array
    at_risk: Array

    @classmethod
    def of(cls, data: Observations, kind_of_row: Array, curve: Curve, edges: Array) -> RiskSet:
        """``curve`` holds the fitted law of each kind of row."""
        size = len(edges) + 1
        cutoff = np.full(len(data), np.inf) if data.cutoff is None else data.cutoff
        own = kind_of_row * size + np.searchsorted(edges * (1 + 1e-9), cutoff)
        last = np.searchsorted(edges * (1 + 1e-9), cutoff.max())
        filler = np.unique(kind_of_row) * size + last
        keys, group = np.unique(np.r_[own, filler], return_inverse=True)
        group, filled = group[: len(data)], group[len(data) :]

        def summed(amounts: Array, first: Array, stop: Array) -> Array:
            """Each row's amount on the edges from ``first`` up to ``stop``, by group."""
            one, other = (
                np.bincount(group * size + np.maximum(end, first), amounts, len(keys) * size)
                for end in (first, stop)
            )
            return np.cumsum((one - other).reshape(-1, size), axis=1)[:, :-1]

        entered = np.searchsorted(edges, np.zeros(len(data)) if data.entry is None else data.entry)
        known = np.maximum(np.searchsorted(edges, data.lower), entered)
        gone = np.where(data.failed, np.searchsorted(edges, data.upper), known)
        # Within its interval a row is at risk with the probability that the fit gives it.
        kinds, cutoffs = np.divmod(keys, size)
        rows = curve.transform(lambda link: link[kind_of_row])
        lower = np.log(np.maximum(data.lower, 0.0 if data.entry is None else data.entry))
        before, after = (np.exp(rows.at("log_sf", x)) for x in (lower, np.log(data.upper)))
        scale = np.where(
            (gone > known) & (before - after > 1e-9), data.counts / (before - after), 0
        )
        survival = np.exp(_by_group(curve, kinds).at("log_sf", np.log(edges)[None]))
        at_risk = summed(data.counts, entered, known) + survival * summed(scale, known, gone)
        at_risk -= summed(scale * after, known, gone)
        at_risk[at_risk < 1e-13 * data.counts.sum()] = 0.0
        by_kind = np.bincount(kind_of_row, data.counts)[kinds[filled]]
        at_risk[filled] += (
            _FILLER
            * by_kind[:, None]
            * np.maximum(survival, 1e-100)[filled if len(survival) > 1 else [0]]
        )
        return cls(edges, kinds, cutoffs, at_risk)

    def cumhaz(self, curve: Curve) -> Array:
        """At each edge, for the one law that expects as many events in every cell as the fit."""
        curve, x = _by_group(curve, self.kinds), np.log(np.r_[self.edges, np.inf])
        starts, cutoffs = x[None, :-2], x[self.cutoffs][:, None]
        # A cell after which a row could not be seen says nothing of the law.
        at_risk = np.where(
            np.arange(1, len(x) - 1) < self.cutoffs[:, None], self.at_risk[:, :-1], 0
        )
        by_cutoff = np.where(
            np.isinf(cutoffs), curve.at("log_sf", starts), log_mass(curve, starts, cutoffs)
        )
        chances = np.nan_to_num(np.exp(log_mass(curve, starts, x[None, 1:-1]) - by_cutoff), nan=1.0)
        levels, place = np.unique(self.cutoffs, return_inverse=True)
        exposed = np.stack([at_risk[place == k].sum(axis=0) for k in range(len(levels))])
        return np.r_[
            0.0, np.cumsum(_cell_hazards((at_risk * chances).sum(axis=0), exposed, levels))
        ]


def _by_group(curve: Curve, kinds: Array) -> Curve:
    return curve.transform(lambda link: link[kinds][:, None])


def _cell_hazards(events: Array, exposed: Array, cutoffs: Array) -> Array:
    """From the last cell back, since a row's chance in a cell depends on all up to its cutoff."""
    hazards, reach = np.full(len(events), np.inf), (cutoffs == cutoffs[-1]) * 1.0
    for cell in range(min(len(events), cutoffs[-1] - 1) - 1, -1, -1):
        # ``reach`` is the chance of failing by each cutoff, for one who outlives the cell.
        if cell + 1 < len(events):
            within = -np.expm1(-hazards[cell + 1])
            reach = np.where(cutoffs > cell + 1, within + (1 - within) * reach, 0.0)
        weights, later, odds = exposed[reach > 0, cell], reach[reach > 0], 0.0
        for _ in range(60):
            step = (events[cell] - weights @ (odds / (odds + later))) / (
                weights @ (later / (odds + later) ** 2)
            )
            odds += np.nan_to_num(step, posinf=1e30)
            if not step > 1e-12 * odds:
                break
        hazards[cell] = np.log1p(odds)
    return hazards
