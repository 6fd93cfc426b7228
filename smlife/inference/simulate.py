"""New lifetimes from a fitted model, observed the way the real ones were.

A censored row keeps its censoring time. A row that failed is given one from the censoring
distribution beyond its own time: the conditional bootstrap of Davison and Hinkley (1997). Left
censoring is treated as its mirror image, and an interval is extended to a grid of its own width.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smlife.distributions.curves import log_cumhaz_of
from smlife.distributions.integrals import log_mass
from smlife.estimation.model.plan import Plan
from smlife.inference.nonparametric import survival_steps
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.sample.grouping import with_groups_written_out
from smlife.sample.observations import Observations

_MOST_ROWS = 10_000_000


def are_counts(weights: Array) -> bool:
    """Whether rows with these weights can be written out one by one."""
    return not (weights % 1).any() and bool(weights.sum() <= _MOST_ROWS)


def as_single_rows(data: Observations) -> Observations | None:
    """Each row repeated by its weight, in canonical order; None if weights are not counts."""
    if not are_counts(data.counts):
        return None
    if data.groups is not None:
        return with_groups_written_out(data)
    distinct = data.collapsed()[0]
    return distinct.take(np.repeat(np.arange(len(distinct)), distinct.counts.astype(int)), None)


def observation_window(data: Observations) -> tuple[Array, Array]:
    """The log times between which each row could have been seen."""
    entry, cutoff = data.window
    with np.errstate(divide="ignore"):
        return np.log(entry), np.log(cutoff)


def obstacle_to_simulation(data: Observations) -> str:
    if data.units is not None:
        return (
            "cumulative_exposure: the stress that a unit would have met after its failure is not "
            "known"
        )
    if data.groups is not None and data.truncated:
        return "a frailty and entry or cutoff: who would have been seen, and when, is not known"
    return ""


class Simulator:
    def __init__(self, plan: Plan, theta: Array, data: Observations) -> None:
        if obstacle := obstacle_to_simulation(data):
            raise ValueError(
                f"a parametric bootstrap cannot be used with {obstacle}. Leave out nrep or method."
            )
        single = as_single_rows(data)
        if single is None:
            raise ValueError(
                "a parametric bootstrap simulates single lifetimes, so freq_weights must be whole "
                f"numbers that sum to at most {_MOST_ROWS:,}"
            )
        self.data = single
        self._laws = RowLaws(plan, theta, single.designs, single.offsets, len(single))

    def draw(self, generator: np.random.Generator) -> Observations:
        data = self.data
        with np.errstate(all="ignore"):
            times = self._lifetimes(generator)
            is_left, is_right = (data.lower == 0) & data.failed, ~data.failed
            known = np.where(is_left, data.upper, data.lower)
            last = _censoring_times(np.where(is_right, data.lower, data.upper), is_right, generator)
            first = 1 / _censoring_times(1 / known, is_left, generator)
            donors = np.flatnonzero(~is_left & ~is_right)
            if not len(donors):
                lower, upper, first, last = times, times, known, known
            else:
                style = np.where(
                    is_left | is_right, generator.choice(donors, len(data)), np.arange(len(data))
                )
                lower, upper = _on_grid(times, data.lower[style], data.upper[style])
            lower, upper = np.maximum(lower, first), np.minimum(upper, last)
        late, early = times > last, times <= first
        # Without any censoring time, a row that never fails is seen to the end of the study.
        late |= np.isinf(times)
        last = np.where(np.isinf(last), known.max(), last)
        lower = np.select([late, early], [last, 0.0], lower)
        return replace(data, lower=lower, upper=np.select([late, early], [np.inf, first], upper))

    def _lifetimes(self, generator: np.random.Generator) -> Array:
        start, end = observation_window(self.data)
        curve = self._laws.with_drawn_frailties(self.data.groups, generator)
        uniform = generator.random(len(self.data))
        beyond = np.where(end == np.inf, -np.inf, curve.at("log_sf", end))
        mass = np.where(end == np.inf, curve.at("log_sf", start), log_mass(curve, start, end))
        log_cdf = np.logaddexp(curve.at("log_cdf", start), mass + np.log(uniform))
        log_sf = np.logaddexp(beyond, mass + np.log1p(-uniform))
        return np.maximum(np.exp(curve.log_quantile(log_cumhaz_of(log_cdf, log_sf))), 1e-300)


def _censoring_times(times: Array, censored: Array, generator: np.random.Generator) -> Array:
    if not (censored & np.isfinite(times)).any():
        return np.full(len(times), np.inf)
    # A failure tied with a censoring came first, so it says nothing about censoring at that time.
    seen = np.where(np.isfinite(times), np.where(censored, times, np.nextafter(times, 0)), 0.0)
    steps = survival_steps(
        Observations(seen, np.where(censored & np.isfinite(times), seen, np.inf))
    )
    reached = np.r_[1.0, steps.survival][np.searchsorted(steps.times, seen)]
    drawn = np.searchsorted(-steps.survival, -reached * generator.random(len(times)), side="right")
    return np.where(censored, times, np.r_[steps.times, np.inf][drawn])


def _on_grid(times: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    width = upper - lower
    start = lower + width * (np.ceil((times - lower) / width) - 1)
    return np.where(width > 0, np.maximum(start, 0), times), np.where(
        width > 0, start + width, times
    )
