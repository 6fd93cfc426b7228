"""Likelihoods of one kind on several samples as one, in which each point has its own sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np

from smlife.estimation.likelihood.blocks import StackedBlocks
from smlife.estimation.likelihood.fused import StackedFused, can_fuse
from smlife.estimation.likelihood.penalty import PenalisedLikelihood
from smlife.estimation.likelihood.stacked import RowsOfPoints, Samples
from smlife.estimation.likelihood.total import Likelihood
from smlife.families.custom import own_parts
from smlife.numerics import Array
from smlife.numerics.caching import cached_property


class Alike(Likelihood):
    """Its k-th point is of ``members[owner[k]]``. ``rows`` are only those of the first."""

    kind = None

    def __init__(self, members: Sequence[Likelihood], samples: Samples, owner: Array) -> None:
        held = {name: column[owner] for name, column in samples.held.items()}
        super().__init__(members[0].coordinates.holding(held), members[0].rows)
        self._members, self._points = members, RowsOfPoints(samples, owner)

    def among(self, points: Array | slice) -> Self:
        samples, owner = self._points
        return type(self)(self._members, samples, owner[points])

    def admits(self, theta: Array) -> Array | bool:
        if not (own_parts(self.coordinates.family) and len(theta)):
            return True
        return self._points.by_sample(lambda k, own: np.array(self._members[k].admits(own)), theta)

    def steepest_peak(self, theta: Array, width: Array) -> Array:
        found, exact = np.zeros(len(theta)), self._points.samples.exact
        sums = StackedBlocks(self.coordinates, self._points)
        for block in sums.blocks(theta, [exact]) if exact else ():
            found[block.points] = np.fmax.reduce(self._peaks_in(block, width[block.points])[1], 1)
        return found

    @cached_property
    def _fastest(self) -> StackedBlocks | StackedFused:
        fuses = can_fuse(self.coordinates, (own.model for own in self._points.samples.sets))
        return (StackedFused if fuses else StackedBlocks)(self.coordinates, self._points)


class PenalisedAlike(Alike, PenalisedLikelihood):
    pass


def stacked(members: Sequence[Likelihood], owner: Array) -> Likelihood:
    """They have one ``kind``."""
    if len(members) == 1:
        return members[0]
    each = [own.held_inputs for own in members]
    table = np.array([[own[name] for name in each[0]] for own in each], dtype=float)
    differ = (table != table[0]).any(axis=0)
    held = {name: table[:, [k]] for k, name in enumerate(each[0]) if differ[k]}
    return _alike(members, Samples.of([own.rows for own in members], held), owner)


def reweighted(likelihood: Likelihood, multiples: Array) -> Likelihood:
    """Its k-th point has row k of these multiples of the observations' weights."""
    samples = Samples.of([likelihood.rows], {}).reweighted(multiples)
    return _alike([likelihood] * len(multiples), samples, np.arange(len(multiples)))


def _alike(members: Sequence[Likelihood], samples: Samples, owner: Array) -> Alike:
    kind = {Likelihood: Alike, PenalisedLikelihood: PenalisedAlike}[type(members[0])]
    return kind(members, samples, owner)
