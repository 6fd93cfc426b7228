"""The step to which exact times were recorded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smlife.numerics import Array
from smlife.sample.rows.observations import Observations

# A step is one if this share of the distinct times are multiples of it, to this part of a step.
_MOST, _SLACK = 0.9, 1e-3
# Steps this far below the usual gap between times change nothing.
_NEGLIGIBLE = 1e-3
# Rounding that ties this share of the failures leaves at least this share of them a step apart.
_MANY_TIES, _ADJACENT = 0.2, 0.1


@dataclass(frozen=True)
class Rounding:
    """``step`` is 0 without any. A time below half of it keeps its digits if a real one did."""

    step: float
    keeps_small: bool
    doubt: str

    @classmethod
    def of(cls, data: Observations) -> Rounding:
        failures = data.upper[data.exact]
        times = np.unique(failures)
        if len(times) < 3:
            return cls(0.0, False, "")
        step, ties = _step_of(times), 1 - len(times) / len(failures)
        is_unexplained = ties > _MANY_TIES and np.mean(np.diff(times) < 1.5 * step) < _ADJACENT
        doubt = (
            f"{ties:.0%} of the failure times repeat another, which no rounding explains, and "
            "simulated ones do not. If failures were found at inspections, give them as intervals."
        )
        return cls(step, bool(times[0] < step / 2), doubt * bool(is_unexplained))

    def applied(self, lives: Array, entry: Array, cutoff: Array) -> Array:
        """To the nearest multiple at which the row could have been seen."""
        if not self.step:
            return lives
        first = np.floor(entry / self.step + _SLACK) + 1
        rounded = np.maximum(np.round(lives / self.step), first) * self.step
        is_kept = (rounded > cutoff) | (self.keeps_small & (lives < self.step / 2))
        return np.where(is_kept, lives, rounded)


def _step_of(times: Array) -> float:
    """The largest of the decimal steps and, for converted units, of the smallest gap's parts."""
    gaps = np.diff(times)
    least = _NEGLIGIBLE * np.median(gaps)
    powers = np.arange(np.ceil(np.log10(least)), np.log10(times[-1]) + 1)
    decimals = np.outer(10.0**powers, [1, 2.5, 5]).ravel()
    for step in np.sort(np.r_[decimals, gaps.min() / np.arange(1, 11)])[::-1]:
        multiples = np.round(times / step)
        is_on_step = (np.abs(times / step - multiples) < _SLACK) & (multiples > 0)
        if step >= least and is_on_step.mean() >= _MOST:
            return float(step)
    return 0.0
