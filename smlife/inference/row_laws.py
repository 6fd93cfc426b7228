"""The fitted law of each row, and the way its gradient returns to the fit's coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from smlife.distributions.curves import FamilyCurve
from smlife.estimation.model.plan import Plan, Split, reduce_designs
from smlife.numerics import Array
from smlife.sample.observations import Observations


class RowLaws:
    """A link that is the same in every row stays a scalar, so its work is done once."""

    def __init__(
        self,
        plan: Plan,
        theta: Array,
        designs: Mapping[str, Array],
        offsets: Mapping[str, Array],
        count: int,
    ) -> None:
        self.plan, self.count = plan, count
        self.designs, self.offsets = reduce_designs(plan.splits, designs, offsets)
        self._covariates, centred = plan.scaling.standardise(
            self.designs, self.offsets, np.arange(count)
        )
        coordinates, point = plan.coordinates, theta[None]
        self._inputs = coordinates.inputs(point) | coordinates.row_inputs(
            point, self._covariates, centred
        )

    @classmethod
    def of_reduced(cls, plan: Plan, theta: Array, data: Observations) -> RowLaws:
        """For rows as the search has them, whose held columns are in their offsets already."""
        splits = {key: Split(tuple(labels), {}) for key, labels in plan.coefficients.items()}
        return cls(replace(plan, splits=splits), theta, data.designs, data.offsets, len(data))

    @cached_property
    def curve(self) -> FamilyCurve:
        """On the scale of the user's time."""
        variant = self.plan.structure.steady
        with np.errstate(all="ignore"):
            outputs = self.plan.coordinates.mapping.row_links(self._inputs)
        links = {
            name: np.reshape(output, () if np.size(output) == 1 else -1)
            + (self.plan.scaling.centre if name in variant.family.scales else 0.0)
            for name, output in zip(variant.family.names, outputs, strict=True)
        }
        return FamilyCurve(variant, links)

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
                coordinates.chain(column, self._covariates) for column in total.transpose(2, 0, 1)
            ]
        return np.stack(columns, axis=1)
