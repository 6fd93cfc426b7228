"""States, the fit of each transition between them, and the error of what they give together."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.inference.states.moves import reachable
from smlife.numerics import Array
from smlife.numerics.caching import cached_property

FORWARD, RESET = "forward", "reset"
Pair = tuple[Hashable, Hashable]


@dataclass(frozen=True)
class JointEstimate:
    """Stands for an ``Estimate`` whose coordinates are those of several in a row."""

    parts: tuple[Estimate, ...]
    #: The covariances between different parts, where they are not 0.
    between: Array | None

    @property
    def dof(self) -> float:
        return min(part.dof for part in self.parts)

    def determines(self, gradient: Array, size: Array | float = 1.0) -> Array:
        return np.all([part.determines(own, size) for part, own in self._split(gradient)], axis=0)

    def obstacles(self, gradient: Array, is_determined: Array) -> Iterator[tuple[Array, str]]:
        for part, own in self._split(gradient):
            yield from part.obstacles(own, is_determined | part.determines(own, 1e-9))

    def error_of(self, gradient: Array, size: Array | float = 1.0) -> Array:
        # Scaled, so that the square of a tiny probability's error does not underflow.
        scale = np.abs(gradient).max(axis=-1, initial=np.finfo(float).tiny)
        variance = sum(
            np.where(own.any(axis=-1), part.error_of(own, size) / scale, 0.0) ** 2
            for part, own in self._split(gradient)
        )
        if self.between is not None:
            unit = gradient / scale[..., None]
            variance = variance + np.einsum("...i,...i->...", unit @ self.between, unit)
        return scale * np.sqrt(np.maximum(variance, 0.0))

    def _split(self, gradient: Array) -> list[tuple[Estimate, Array]]:
        ends = np.cumsum([len(part.end.theta) for part in self.parts])[:-1]
        return list(zip(self.parts, np.split(gradient, ends, axis=-1), strict=True))


@dataclass(frozen=True)
class Diagram:
    fits: Mapping[Pair, Fitted]
    clock: str = FORWARD
    between: Array | None = None

    @cached_property
    def states(self) -> list[Hashable]:
        """Each after those that lead to it, where no state is revisited."""
        ahead = {state: reachable(self.fits, state) for pair in self.fits for state in pair}
        return sorted(ahead, key=lambda state: sum(state in own for own in ahead.values()))

    @cached_property
    def estimate(self) -> JointEstimate:
        return JointEstimate(tuple(fit.estimate for fit in self.fits.values()), self.between)

    @property
    def first_states(self) -> list[Hashable]:
        return [state for state in self.states if all(state != b for _, b in self.fits)]

    def after(self, start: Hashable) -> list[Hashable]:
        """The states that can be entered from this one, which is among them if it can recur."""
        return sorted(reachable(self.fits, start), key=self.states.index)


def covariance_between(fits: Sequence[Fitted]) -> Array | None:
    """For fits of the same rows. Only a sandwich covariance has any: the likelihood factors."""
    first, breads = fits[0], [fit.estimate.end.covariance for fit in fits]
    if first.kind.name == "nonrobust" or any(bread is None for bread in breads):
        return None
    influences = np.hstack([fit.scores @ bread for fit, bread in zip(fits, breads, strict=True)])
    is_within = block_diag(*(np.ones_like(bread) for bread in breads)) > 0
    return np.where(is_within, 0.0, first.kind.meat(influences, first.sample))
