"""The fitted law of each row, and the way its gradient returns to the fit's coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from smlife.distributions.curves import FamilyCurve
from smlife.estimation.model.plan import Plan, Split, reduce_designs
from smlife.families.frailty import SCORE, VARIANCE, drawn_scores
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.rows.observations import Observations


class RowLaws:
    """A link that is the same in every row stays a scalar, so its work is done once.

    With a frailty, the laws are those given its ``scores``, or else averaged over it.
    """

    def __init__(
        self,
        plan: Plan,
        theta: Array,
        designs: Mapping[str, Array],
        offsets: Mapping[str, Array],
        count: int,
        scores: Array | float | None = None,
    ) -> None:
        self.plan, self.count, self._scores = plan, count, scores
        self.designs, self.offsets = reduce_designs(plan.splits, designs, offsets)
        self._theta, self._whole = theta, (designs, offsets)

    @classmethod
    def of_reduced(cls, plan: Plan, theta: Array, data: Observations) -> RowLaws:
        """For rows as the search has them, whose held columns are in their offsets already."""
        splits = {key: Split(tuple(labels), {}) for key, labels in plan.coefficients.items()}
        return cls(replace(plan, splits=splits), theta, data.designs, data.offsets, len(data))

    def of_rows(self, rows: slice) -> RowLaws:
        count, scores = len(range(self.count)[rows]), self._scores
        if count == self.count:
            return self
        designs, offsets = ({k: own[rows] for k, own in part.items()} for part in self._whole)
        scores = scores[rows] if isinstance(scores, np.ndarray) else scores
        return RowLaws(self.plan, self._theta, designs, offsets, count, scores)

    @cached_property
    def _standard(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """The covariates and offsets. An average never needs those of all its rows at once."""
        return self.plan.scaling.standardise(self.designs, self.offsets, np.arange(self.count))

    @cached_property
    def _inputs(self) -> dict[str, Array]:
        coordinates, point = self.plan.coordinates, self._theta[None]
        return coordinates.inputs(point) | coordinates.row_inputs(point, *self._standard)

    @cached_property
    def curve(self) -> FamilyCurve:
        """On the scale of the user's time."""
        if self._scores is None or not self.plan.structure.frailty:
            return FamilyCurve(self.plan.structure.marginal, self._links)
        return self._given(self._scores)

    def with_drawn_frailties(
        self, groups: Array | None, generator: np.random.Generator
    ) -> FamilyCurve:
        """Given a new frailty for each code in ``groups``; without those, for each row."""
        if not self.plan.structure.has_frailty:
            return self.curve
        groups = np.arange(self.count) if groups is None else groups
        variance, count = float(np.exp(self._links[VARIANCE])), groups.max(initial=0) + 1
        scores = drawn_scores(self.plan.structure.frailty, variance, count, generator)
        return self._given(scores[groups])

    def _given(self, scores: Array | float) -> FamilyCurve:
        return FamilyCurve(self.plan.structure.steady, {**self._links, SCORE: np.asarray(scores)})

    @cached_property
    def _links(self) -> dict[str, Array]:
        family = self.plan.coordinates.family
        with np.errstate(all="ignore"):
            outputs = self.plan.coordinates.mapping.row_links(self._inputs)
        return {
            name: np.reshape(output, () if np.size(output) == 1 else -1)
            + (self.plan.scaling.centre if name in family.scales else 0.0)
            for name, output in zip(family.names, outputs, strict=True)
        }

    def link_slopes(self) -> Array:
        """Rows by links by the fit's coordinates."""
        size = self.curve.link_count
        return self.pull_back(np.broadcast_to(np.eye(size), (self.count, size, size)))

    def pull_back(self, gradient: Array) -> Array:
        """From rows by columns by links to rows by columns by the fit's coordinates."""
        coordinates = self.plan.coordinates
        with np.errstate(all="ignore"):
            slopes = coordinates.mapping.row_link_slopes.with_exact_zeros(self._inputs)
            width = len(slopes) // gradient.shape[-1]
            total = np.zeros((width, self.count, gradient.shape[1]))
            for k, slope in enumerate(slopes):
                if np.any(slope):
                    total[k % width] += gradient[..., k // width] * np.reshape(slope, (-1, 1))
            columns = [
                coordinates.chain(column, self._standard[0]) for column in total.transpose(2, 0, 1)
            ]
        return np.stack(columns, axis=1)
