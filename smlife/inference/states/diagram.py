"""States, and the fit of each transition between them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from smlife.inference.fitted import Fitted
from smlife.inference.joint_estimate import JointEstimate
from smlife.inference.states.moves import reachable
from smlife.numerics import Array
from smlife.numerics.caching import cached_property

FORWARD, RESET = "forward", "reset"
Pair = tuple[Hashable, Hashable]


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

    @property
    def records(self) -> list[Fitted]:
        return list(self.fits.values())

    @cached_property
    def estimate(self) -> JointEstimate:
        return JointEstimate(tuple(fit.estimate for fit in self.records), self.between)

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
