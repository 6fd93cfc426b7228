"""States, and the fit of each transition between them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from smlife.inference.covariance import common_clusters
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
    return _off_the_blocks(first.kind.meat(influences, first.sample), fits)


def covariance_by_clusters(fits: Sequence[Fitted]) -> Array | None:
    """For fits of any rows, from the clusters that they share. None if those are not all known."""
    codes, count = common_clusters([fit.kind for fit in fits])
    if not 1 < len(codes) == sum(fit.kind.name == "cluster" for fit in fits):
        return None
    influences = [np.zeros((count, len(fit.estimate.end.theta))) for fit in fits]
    for k, fit in enumerate(fits):
        if k in codes and (bread := fit.estimate.end.covariance) is not None:
            influences[k] = fit.kind.by_cluster(fit.scores @ bread, fit.sample, codes[k], count)
    totals = np.hstack(influences)
    return _off_the_blocks(totals.T @ totals, fits)


def _off_the_blocks(covariance: Array, fits: Sequence[Fitted]) -> Array:
    blocks = (np.ones((len(fit.estimate.end.theta),) * 2) for fit in fits)
    return np.where(block_diag(*blocks) > 0, 0.0, covariance)
