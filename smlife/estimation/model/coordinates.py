"""The vector that Newton's method moves, and its passage to the forms that others use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from smlife.estimation.model.parameter_map import (
    CENTRE,
    LOG_FIRST_FAILURE,
    LOG_FIRST_KNOT,
    parameter_map,
    shift_input,
    slope_input,
    value_input,
)
from smlife.estimation.model.scaling import Scaling
from smlife.estimation.model.structure import Structure
from smlife.families.frailty import SCORE
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.numerics.kernel import as_table
from smlife.sample.rows.observations import MAIN


@dataclass(frozen=True)
class Points:
    """Several points in the form that related models share: one entry per point in each array."""

    links: Mapping[str, Array]
    slopes: Mapping[str, Array]


class Coordinates:
    """The free parameters' links, then the slopes of each linear predictor."""

    def __init__(
        self,
        structure: Structure,
        scaling: Scaling,
        literal: bool = False,
        unlinked: frozenset[str] = frozenset(),
    ) -> None:
        self.structure, self.scaling, self.names = structure, scaling, structure.free
        keys = [
            MAIN,
            *(name for name in structure.variant.family.names if name in structure.varying),
        ]
        sloped = tuple(key for key in keys if scaling.size(key))
        predictors = tuple(key for key in keys if key in sloped or key in scaling.mean_offsets)
        self.mapping = parameter_map(structure.pattern, predictors, sloped, literal, unlinked)
        self.family = self.mapping.family
        ends = np.cumsum([len(self.names), *map(scaling.size, sloped)]).tolist()
        self.slices = {key: slice(*ends[k : k + 2]) for k, key in enumerate(sloped)}
        self.size: int = ends[-1]
        self._input_names = list(map(value_input, self.names))
        self.held_inputs: dict[str, Any] = {
            str(CENTRE.name): np.float64(scaling.centre),
            str(LOG_FIRST_FAILURE.name): np.log(scaling.first_failure),
            str(LOG_FIRST_KNOT.name): np.log(structure.pieces.first),
            SCORE: np.float64(0.0),
            **structure.pieces.inputs,
        }
        for name, value in structure.variant.fixed.items():
            is_threshold = self.family[name].role == "threshold"
            link = scaling.threshold.link if is_threshold else self.mapping.link(name)
            self.held_inputs[value_input(name)] = link.to_link(value)

    def __reduce__(self) -> tuple[Any, ...]:
        return Coordinates, (
            self.structure,
            self.scaling,
            self.mapping.literal,
            self.mapping.unlinked,
        )

    def holding(self, inputs: Mapping[str, Array]) -> Coordinates:
        """For points on several samples, with a column of each constant that differs."""
        other = Coordinates.__new__(Coordinates)
        vars(other).update(vars(self), held_inputs={**self.held_inputs, **inputs})
        return other

    def inputs(self, theta: Array) -> dict[str, Any]:
        """The kernels' inputs that are the same in every row, as columns over the points."""
        inputs = self.held_inputs.copy()
        inputs.update(
            zip(self._input_names, theta.T[: len(self.names), :, None].copy(), strict=True)
        )
        for key in self.mapping.predictors:
            shift = np.float64(self.scaling.mean_offsets.get(key, 0.0))
            if key in self.slices:
                shift = shift + (theta[:, None, self.slices[key]] @ self.origin_shifts[key])[:, 0]
            inputs[shift_input(key)] = shift
        return inputs

    def row_inputs(
        self,
        theta: Array,
        covariates: Mapping[str, Array],
        offsets: Mapping[str, Array],
        rows: slice = slice(None),
    ) -> dict[str, Array]:
        """The linear predictors: points by rows."""
        inputs = {}
        for key in self.mapping.predictors:
            if key not in self.slices:
                inputs[slope_input(key)] = offsets[key][..., rows]
                continue
            slopes, own = theta[:, self.slices[key]], covariates[key]
            # With three axes, each point has rows of its own.
            predictor = (slopes[:, None] @ own)[:, 0] if own.ndim == 3 else slopes @ own[:, rows]
            inputs[slope_input(key)] = (
                predictor + offsets[key][..., rows] if key in offsets else predictor
            )
        return inputs

    @cached_property
    def origin_shifts(self) -> dict[str, Array]:
        return {key: self.scaling.bases[key].origin_shift[:, None] for key in self.slices}

    @cached_property
    def scalar_jacobian(self) -> Array:
        """The derivatives of ``mapping.scalars`` in the coordinates."""
        jacobian = np.eye(len(self.names) + len(self.slices), self.size)
        for k, (key, columns) in enumerate(self.slices.items(), start=len(self.names)):
            jacobian[k] = 0
            jacobian[k, columns] = self.origin_shifts[key][:, 0]
        return jacobian

    def chain(self, slopes: Array, covariates: Mapping[str, Array]) -> Array:
        """Rows by coordinates, from each row's gradient in the scalars and then the predictors."""
        count = len(slopes) - len(self.slices)
        gradient = slopes[:count].T @ self.scalar_jacobian[:count]
        for slope, (key, columns) in zip(slopes[count:], self.slices.items(), strict=True):
            gradient[:, columns] += (slope * np.asarray(covariates[key])).T
        return gradient

    def to_points(self, theta: Array) -> Points:
        with np.errstate(all="ignore"):
            links = as_table(self.mapping.to_point(self.inputs(theta)), len(theta))
        slopes = {key: theta[:, columns] for key, columns in self.slices.items()}
        return Points(dict(zip(self.family.names, links.T, strict=True)), slopes)

    def from_points(self, points: Points) -> Array:
        """Slopes that the points lack are 0. Values that this model fixes are ignored."""
        count = len(next(iter(points.links.values())))
        theta = np.zeros((count, self.size))
        for key, columns in self.slices.items():
            theta[:, columns] = points.slopes.get(key, 0.0)
        inputs = self.inputs(theta) | {k: v[:, None] for k, v in points.links.items()}
        with np.errstate(all="ignore"):
            theta[:, : len(self.names)] = as_table(self.mapping.from_point(inputs), count)
        return theta

    def to_literal(self, theta: Array) -> tuple[Array, Array]:
        """One point in the literal coordinates, and the Jacobian of that map."""
        count = len(self.names)
        with np.errstate(all="ignore"):
            outputs = as_table(self.mapping.to_literal(self.inputs(theta[None])), 1)[0]
        jacobian = np.eye(self.size)
        jacobian[:count] = (
            outputs[count:].reshape(count, len(self.mapping.scalars)) @ self.scalar_jacobian
        )
        return np.r_[outputs[:count], theta[count:]], jacobian

    def literal_points(self, theta: Array) -> Array:
        """Many points in the literal coordinates."""
        count = len(self.names)
        with np.errstate(all="ignore"):
            links = as_table(self.mapping.to_literal(self.inputs(theta))[:count], len(theta))
        return np.column_stack([links, theta[:, count:]])

    @cached_property
    def resting_places(self) -> list[tuple[int, float]]:
        """Each coordinate that may be infinite, its parameter on an end, with that infinity."""
        barred = self.structure.penalised if self.structure.penalty else self.structure.varying
        return [
            (k, float(self.family[name].link.to_link(end)))
            for k, name in enumerate(self.names)
            for end in self.family[name].resting_places
            if name not in barred
        ]
