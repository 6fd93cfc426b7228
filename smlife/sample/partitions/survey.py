"""What one pass over the checked rows finds out for every model that is then fitted to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smlife.sample.matrices.moments import Moments
from smlife.sample.partitions.frames import added
from smlife.sample.partitions.sketch import Sketch
from smlife.sample.rows.observations import MAIN
from smlife.sample.rows.sample import Sample


class Totals(NamedTuple):
    """Sums with the weights used in fitting, but for ``nevents``, which counts."""

    nevents: float
    weight: float
    events: float
    offset: float
    #: The rows whose last time is above 0, and the logs of those times.
    timed: float
    log_times: float
    log_exact_times: float

    @classmethod
    def of(cls, sample: Sample) -> Totals:
        data, weights = sample.observations, sample.observations.counts
        times, failed = data.last_times, data.failed
        logs = np.log(np.where(times > 0, times, 1.0)) * weights
        sums = [
            failed.sum() if sample.frequencies is None else sample.frequencies @ failed,
            weights.sum(),
            weights @ failed,
            weights @ data.offsets[MAIN] if MAIN in data.offsets else 0.0,
            weights @ (times > 0),
            logs.sum(),
            logs[data.exact].sum(),
        ]
        return cls(*map(float, sums))


@dataclass(frozen=True)
class Survey:
    totals: Totals
    moments: Mapping[str, Moments]
    sketch: Sketch
    time_unit: str | None

    @classmethod
    def of(cls, sample: Sample, generator: np.random.Generator) -> Survey:
        data = sample.observations
        moments = {key: Moments.of(design, data.weights) for key, design in data.designs.items()}
        return cls(
            Totals.of(sample), moments, Sketch.of(data, generator), sample.description.time_unit
        )

    @classmethod
    def merged(cls, parts: Sequence[Survey]) -> Survey:
        moments = {k: Moments.merged([p.moments[k] for p in parts]) for k in parts[0].moments}
        sketch = Sketch.merged([part.sketch for part in parts])
        unit = next((part.time_unit for part in parts if part.time_unit), None)
        return cls(Totals(*added([part.totals for part in parts])), moments, sketch, unit)
