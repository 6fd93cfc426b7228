"""The transitions as the integrators see them: numbered states, and a law for each row.

A *jet* holds a value and then its derivatives in every move's links, along its last axis.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from smlife.distributions.curves import FamilyCurve
from smlife.numerics import Array


@dataclass(frozen=True)
class Move:
    """Its curve has rows along its first axis. ``links`` have the ``places`` in a jet."""

    source: int
    target: int
    curve: FamilyCurve
    links: Array
    places: slice

    def of_rows(self, rows: Array | slice) -> Move:
        return replace(self, curve=self.curve.transform(lambda link: link[rows]))

    def slopes(self, quantity: str, x: Array) -> Array:
        """In its own links; 0 where a term has overflowed, and so has no weight."""
        if not len(self.links):
            return np.zeros(0)
        slopes = self.curve.gradient(quantity, np.where(np.isfinite(x), x, self.curve.origin))
        slopes = slopes[..., self.links]
        return np.where(np.isfinite(slopes) & np.isfinite(x)[..., None], slopes, 0.0)


def log_staying(exits: Sequence[Move], start: Array, end: Array, width: int) -> Array:
    """The jet of the log probability of taking none of these between two log times."""
    shape = np.broadcast_shapes(np.shape(start), np.shape(end), *(m.curve.shape for m in exits))
    jet = np.zeros((*shape, width))
    for move in exits:
        jet[..., 0] += move.curve.at("log_sf", end) - move.curve.at("log_sf", start)
        jet[..., move.places] = move.slopes("log_sf", end) - move.slopes("log_sf", start)
    return jet


def exp_of(jet: Array) -> Array:
    value = np.exp(jet[..., :1])
    return np.concatenate([value, np.where(value > 0, value * jet[..., 1:], 0.0)], axis=-1)


def with_exact_stay(jets: Array, exits: Sequence[Move], start: Array, end: Array) -> Array:
    """For states by jets from a state never returned to, whose own probability needs no integral.

    The other states share what is left, in the proportions found, so that all sum to 1.
    """
    source, log_stay = exits[0].source, log_staying(exits, start, end, jets.shape[-1])
    stay, others = exp_of(log_stay), jets.copy()
    others[..., source, :] = 0.0
    others[..., 0] = others[..., 0].clip(min=0.0)
    shares = others[..., 0].copy()
    shares[..., exits[0].target] += shares.sum(axis=-1) == 0
    left = np.concatenate([-np.expm1(log_stay[..., :1]), -stay[..., 1:]], axis=-1)
    shares /= shares.sum(axis=-1, keepdims=True)
    found = others + shares[..., None] * (left - others.sum(axis=-2))[..., None, :]
    found[..., source, :] = stay
    return found


def reachable(pairs: Collection[tuple[Hashable, Hashable]], start: Hashable) -> set[Hashable]:
    """The states that one transition or more lead to."""
    found: set[Hashable] = set()
    while new := {b for a, b in pairs if a == start or a in found} - found:
        found |= new
    return found
