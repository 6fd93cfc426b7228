"""How the rows were observed, so that simulated lives can be observed in the same way."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from smlife.inference.schemes.censoring import Censoring, censoring_of
from smlife.inference.schemes.inspections import Inspections, inspections_of
from smlife.inference.schemes.rounding import Rounding
from smlife.numerics import Array
from smlife.sample.rows.observations import Observations


@dataclass(frozen=True)
class Scheme:
    """Told from rows that each stand for one unit."""

    data: Observations
    censoring: Censoring
    inspections: Inspections
    rounding: Rounding

    @classmethod
    def of(cls, data: Observations) -> Scheme:
        return cls(data, censoring_of(data), inspections_of(data), Rounding.of(data))

    @property
    def doubts(self) -> list[str]:
        """What the data do not tell, and what is assumed in its place."""
        return [doubt for doubt in (self.inspections.doubt, self.rounding.doubt) if doubt]

    @np.errstate(all="ignore")
    def observed(self, lives: Array, generator: np.random.Generator) -> Observations:
        """The same rows with these lives."""
        recorded = self.rounding.applied(lives, *self.data.window)
        ends, is_censored = self.censoring.draw(lives, recorded, generator)
        lower, upper = self.inspections.about(lives, recorded, generator)
        # Without any censoring time, a row that never fails is seen to the end of the study.
        is_endless = np.isinf(lives) & np.isinf(ends)
        ends = np.where(is_endless, self.data.last_times.max(), ends)
        is_censored = is_censored | is_endless
        entry, cutoff = self.data.window
        lower = np.where(lower > 0, np.maximum(lower, entry), 0.0)
        # A failure after the last inspection is never found.
        is_missed = upper == np.inf
        upper = np.minimum(upper, np.minimum(ends, cutoff))
        lower = np.where(is_censored & ~is_missed, ends, np.minimum(lower, upper))
        upper = np.where(is_censored | is_missed, np.inf, upper)
        return replace(self.data, lower=lower, upper=upper)
