"""Limits for any target from its values at refits to redrawn rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from smlife.inference.confidence.bootstrap import replicates_of
from smlife.inference.levels import Tails
from smlife.inference.parallel import check_count
from smlife.inference.propagation.prediction import Operation, Prediction, fields_of, with_slopes
from smlife.inference.propagation.target import Method, Sources, Target
from smlife.numerics import Array
from smlife.numerics.alerts import warn
from smlife.numerics.limits import refuse_too_many


def bootstrapped(target: Target, sources: Sources, options: Mapping[str, Any]) -> Prediction:
    """``options`` are those of ``results.bootstrap``."""
    options = {"nrep": 999, **options}
    plain, nrep = target.by(Method(sources.estimate)), options["nrep"]
    check_count(nrep)
    counts = {"values": len(plain.values), "replicates": nrep}
    refuse_too_many("this bootstrap", counts, "Ask for fewer rows or times, or lower nrep.")
    each = zip(*replicates_of(sources.records, **options), strict=True)
    found = ([one.estimate for one in own if one.estimate] for own in each)
    refits = [parts if len(parts) == len(sources.records) else None for parts in found]
    draws = np.full((nrep, len(plain.values)), np.nan)
    for row, refit in zip(draws, refits, strict=True):
        if refit is not None:
            own = target.at(sources.estimate.with_parts(refit))
            row[:] = np.where(own.is_determined, own.values, np.nan)
    failed = sum(one is None for one in refits)
    # Rows that are drawn from these determine no more than these do.
    draws[:, ~plain.is_determined] = np.nan
    lost = np.isnan(draws[:, plain.is_determined & ~np.isnan(plain.values)]).sum(axis=0) - failed
    if lost.any():
        warn(
            f"up to {lost.max()} of {nrep} replicates do not determine a prediction, as when "
            "a rare level is not drawn. They are left out, so its interval is too short."
        )
    ends = [None if one is None else sum(part.end.value for part in one) for one in refits]
    return BootstrapPrediction(**fields_of(plain), draws=draws, replicates=ends)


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
        return {"draws": with_slopes(operation, self.draws, other.draws[:, order])[0]}
