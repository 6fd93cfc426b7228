"""The law of one unit that has, in each step, the hazard of one who had always been in it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smlife.distributions.curves import FamilyCurve, SmoothCurve
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.numerics.special import log1mexp


@dataclass(frozen=True)
class SwitchedCurve(SmoothCurve):
    """In a step, log S is that step's own plus a constant. Gradients are in the coordinates."""

    steps: FamilyCurve
    #: Steps by links by coordinates.
    link_slopes: Array
    log_starts: Array

    @classmethod
    def of(cls, steps: RowLaws, starts: Array) -> SmoothCurve:
        with np.errstate(divide="ignore"):
            return cls(steps.curve, steps.link_slopes(), np.log(starts))

    def __call__(self, quantity: str, x: Array | float) -> Array:
        step = self._step_at(x)
        law = self._law(step)
        own = law(quantity, x)
        if quantity == "log_hazard":
            return own
        carried, later = self._carried[0][step], law("log_sf", x)
        # Nobody is left once either has overflowed.
        log_sf = np.where(np.isinf(carried) | np.isinf(later), -np.inf, carried + later).clip(max=0)
        if quantity in ("log_density", "log_reversed_hazard"):
            found = np.where(log_sf == -np.inf, -np.inf, law("log_hazard", x) + log_sf)
            found = found if quantity == "log_density" else found - log1mexp(log_sf)
        elif quantity == "log_cumhaz":
            found = np.where(np.isinf(later), own, np.log(-log_sf))
        else:
            found = log_sf if quantity == "log_sf" else log1mexp(log_sf)
        return np.where(step == 0, own, found)

    def invert(self, log_cumhaz: Array) -> Array:
        reached = np.log(-self("log_sf", self.log_starts[1:]))
        step = np.searchsorted(reached, log_cumhaz)
        own = np.log(np.exp(log_cumhaz) + self._carried[0][step])
        return self._law(step).log_quantile(np.where(step == 0, log_cumhaz, own))

    def gradient(self, quantity: str, x: Array) -> Array:
        """Of "log_sf" or "log_hazard"."""
        step = self._step_at(x)
        slopes = self._own_gradient(quantity, step, x)
        return slopes + self._carried[1][step] if quantity == "log_sf" else slopes

    @cached_property
    def log_survivors(self) -> Array:
        last = self._law(np.array(len(self.log_starts) - 1)).log_survivors
        return np.where(last == -np.inf, last, self._carried[0][-1] + last)

    def transform(self, change: Callable[[Array], Array]) -> SwitchedCurve:
        return self

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    @property
    def origin(self) -> Array:
        return np.max(self.steps.origin)

    @property
    def link_count(self) -> int:
        return self.link_slopes.shape[-1]

    @property
    def log_threshold(self) -> Array:
        return np.max(self.steps.log_threshold)

    def landmarks(self) -> list[Array]:
        return [*self.log_starts[1:], *(x for own in self.steps.landmarks() for x in np.ravel(own))]

    @cached_property
    def _carried(self) -> tuple[Array, Array]:
        """Each step's constant, and its gradient."""
        x, before = self.log_starts[1:], np.arange(len(self.log_starts) - 1)
        left, entered = (self._law(step)("log_sf", x) for step in (before, before + 1))
        slopes = [self._own_gradient("log_sf", step, x) for step in (before, before + 1)]
        jumps = np.pad(slopes[0] - slopes[1], ((1, 0), (0, 0))).cumsum(axis=0)
        jumps[:, -1] = 0.0
        gaps = np.where(np.isinf(left) | np.isinf(entered), -np.inf, left - entered)
        return np.r_[0.0, np.cumsum(gaps)], jumps

    def _own_gradient(self, quantity: str, step: Array, x: Array) -> Array:
        own = self._law(step).gradient(quantity, x)
        slopes = np.einsum("...j,...jk->...k", own[..., :-1], self.link_slopes[step])
        return np.concatenate([slopes, own[..., -1:]], axis=-1)

    def _law(self, step: Array) -> FamilyCurve:
        return self.steps.take(step, self.log_starts.shape)

    def _step_at(self, x: Array | float) -> Array:
        return np.asarray(np.maximum(np.searchsorted(self.log_starts, x) - 1, 0))
