"""Centres log time and standardises covariates, so that no result depends on their units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from smlife.families.parameters import Threshold
from smlife.families.threshold import THRESHOLD
from smlife.numerics import Array
from smlife.sample.matrices.basis import Basis
from smlife.sample.rows.observations import Observations


@dataclass(frozen=True)
class Scaling:
    """The origin of log time and the standard form of each linear predictor."""

    centre: float
    bases: Mapping[str, Basis]
    mean_offsets: Mapping[str, float]
    #: A threshold is measured against this.
    first_failure: float = np.inf

    @classmethod
    def of(cls, data: Observations, bases: Mapping[str, Basis]) -> Scaling:
        typical = data.last_times
        seen = typical > 0
        weights = None if data.weights is None else data.weights[seen]
        centre = float(np.average(np.log(typical[seen]), weights=weights))
        offsets = {k: float(np.average(v, weights=data.weights)) for k, v in data.offsets.items()}
        return cls(centre, bases, offsets, data.first_failure)

    def about_mean_of(self, data: Observations, weights: Array) -> Scaling:
        """With the covariates' mean taken under other weights."""
        bases = {
            key: replace(basis, mean=np.average(data.designs[key], 0, weights))
            for key, basis in self.bases.items()
        }
        offsets = {k: float(np.average(own, 0, weights)) for k, own in data.offsets.items()}
        return replace(self, bases=bases, mean_offsets=offsets)

    @property
    def threshold(self) -> Threshold:
        return Threshold(THRESHOLD, "threshold", may_be_zero=True, first_failure=self.first_failure)

    def size(self, key: str) -> int:
        """The number of slopes in a linear predictor."""
        return self.bases[key].size if key in self.bases else 0

    def standardise(
        self, designs: Mapping[str, Array], offsets: Mapping[str, Array], rows: Array
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """The standard covariates and the centred offsets of some rows."""
        covariates = {
            key: self.bases[key].standardise(design, rows)
            for key, design in designs.items()
            if self.size(key)
        }
        return covariates, {key: v[rows] - self.mean_offsets[key] for key, v in offsets.items()}
