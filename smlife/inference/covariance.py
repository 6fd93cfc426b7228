"""Sandwich covariances, from the rows' exact scores."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from smlife.numerics import Array
from smlife.sample.sample import Sample

KINDS = ("nonrobust", "HC0", "HC1", "cluster")


@dataclass(frozen=True)
class CovarianceKind:
    name: str
    clusters: Array | None = None
    corrected: bool = False

    @classmethod
    def chosen(
        cls, name: str, options: Mapping[str, Any] | None, sample: Sample
    ) -> "CovarianceKind":
        known = {kind.lower(): kind for kind in KINDS}
        if str(name).lower() not in known:
            raise ValueError(f"cov_type must be one of {', '.join(KINDS)}, not {name!r}")
        name, options = known[name.lower()], dict(options or {})
        unknown = set(options) - ({"groups", "use_correction"} if name == "cluster" else set())
        if unknown:
            raise ValueError(f"cov_type={name!r} does not use cov_kwds {sorted(unknown)}")
        if name == "cluster":
            if "groups" not in options:
                raise ValueError("cov_type='cluster' needs cov_kwds={'groups': ...}")
            return cls(
                name, sample.clusters(options["groups"]), options.get("use_correction", True)
            )
        if name == "nonrobust" and sample.description.sampling_scale is not None:
            name = "HC0"
        return cls(name, corrected=name == "HC1")

    def meat(self, scores: Array, sample: Sample) -> Array:
        """The variance of the total score, from each observation's unweighted score.

        A frequency weight stands for that many independent rows; a sampling weight scales one.
        The small-sample factors are statsmodels'.
        """
        weighted = scores * sample.observations.counts[:, None]
        nobs, count = sample.description.nobs, scores.shape[1]
        if self.corrected and nobs <= count:
            raise ValueError(f"cov_type={self.name!r} needs more rows than parameters; use 'HC0'")
        if self.clusters is None:
            single = (
                weighted if sample.frequencies is None else weighted / sample.frequencies[:, None]
            )
            return single.T @ weighted * (nobs / (nobs - count) if self.corrected else 1.0)
        totals = np.column_stack([np.bincount(self.clusters, column) for column in weighted.T])
        groups = len(totals)
        factor = groups / (groups - 1) * (nobs - 1) / (nobs - count) if self.corrected else 1.0
        return totals.T @ totals * factor
