"""New lifetimes from a fitted model, observed the way the real ones were."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from smlife.distributions.curves import Curve, log_cumhaz_of
from smlife.distributions.integrals import log_mass
from smlife.estimation.model.plan import Plan
from smlife.inference.row_laws import RowLaws
from smlife.inference.schemes import Scheme
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.numerics.lockstep import shared
from smlife.sample.rows.follow_up import joined
from smlife.sample.rows.grouping import with_groups_written_out
from smlife.sample.rows.observations import Observations
from smlife.sample.rows.ties import tied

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


class Simulator:
    def __init__(self, plan: Plan, theta: Array, data: Observations) -> None:
        single = as_single_rows(joined(tied(data)))
        if single is None:
            raise ValueError(
                "a parametric bootstrap simulates single lifetimes, so freq_weights must be whole "
                f"numbers that sum to at most {_MOST_ROWS:,}"
            )
        self.data, self._scheme = single, Scheme.of(single)
        # The rows may carry another model's offsets along.
        offsets = {key: own for key, own in single.offsets.items() if key in plan.splits}
        self._laws = RowLaws(plan, theta, single.designs, offsets, len(single))

    @property
    def doubt(self) -> str:
        """Why its samples may not be observed as the real one was; empty if they are."""
        doubts = self._scheme.doubts
        return " ".join([*doubts, "So the bootstrap p-value is approximate."]) if doubts else ""

    @np.errstate(all="ignore")
    def draw(self, generator: np.random.Generator) -> Observations:
        return self._scheme.observed(self._lifetimes(generator), generator)

    def _lifetimes(self, generator: np.random.Generator) -> Array:
        curve = self._laws.with_drawn_frailties(self.data.groups, generator)
        before, mass, beyond = (
            self._masses if curve is self._laws.curve else self._about_window(curve)
        )
        uniform = generator.random(len(self.data))
        log_cdf = np.logaddexp(before, mass + np.log(uniform))
        log_sf = np.logaddexp(beyond, mass + np.log1p(-uniform))
        return np.maximum(np.exp(drawn_log_times(curve, log_cumhaz_of(log_cdf, log_sf))), 1e-300)

    @cached_property
    def _masses(self) -> tuple[Array, Array, Array]:
        return self._about_window(self._laws.curve)

    def _about_window(self, curve: Curve) -> tuple[Array, Array, Array]:
        """Each row's log probabilities before, within and beyond it."""
        start, end = observation_window(self.data)
        beyond = np.where(end == np.inf, -np.inf, curve.at("log_sf", end))
        mass = np.where(end == np.inf, curve.at("log_sf", start), log_mass(curve, start, end))
        return curve.at("log_cdf", start), mass, beyond


def drawn_log_times(curve: Curve, log_cumhaz: Array) -> Array:
    """One sample's quantiles, found with those of the other replicates."""
    return shared(_log_quantiles, (id(curve), len(log_cumhaz)), (curve, log_cumhaz))


@np.errstate(all="ignore")
def _log_quantiles(samples: Sequence[tuple[Curve, Array]]) -> list[Array]:
    return list(samples[0][0].log_quantile(np.array([levels for _, levels in samples])))
