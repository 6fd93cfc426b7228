"""A request resolved against the data: what is estimated, and the parameters reported."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smlife.estimation.model.coordinates import Coordinates
from smlife.estimation.model.request import Request
from smlife.estimation.model.scaling import Scaling
from smlife.estimation.model.structure import LIKELIHOOD, Penalty, Structure
from smlife.families.links import Link
from smlife.families.parameters import Parameter
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.rows.observations import MAIN, Observations


class OutOfRange(ValueError):
    """A value that its parameter cannot take."""


@dataclass(frozen=True)
class Split:
    """A design's labels, and the columns whose coefficients are held, with their values."""

    labels: tuple[str, ...]
    held: Mapping[int, float]

    @property
    def free(self) -> list[int]:
        return [k for k in range(len(self.labels)) if k not in self.held]


def reduce_designs(
    splits: Mapping[str, Split], designs: Mapping[str, Array], offsets: Mapping[str, Array]
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The estimated columns of each design, and offsets that take in the held ones."""
    estimated, offsets = {}, dict(offsets)
    for key, split in splits.items():
        estimated[key] = free_columns(designs[key], split.free)
        known = {k: value for k, value in split.held.items() if value}
        if known:
            offsets[key] = offsets.get(key, 0.0) + designs[key][:, list(known)] @ list(
                known.values()
            )
    return estimated, offsets


def reduced(data: Observations, splits: Mapping[str, Split]) -> Observations:
    designs, offsets = reduce_designs(splits, data.designs, data.offsets)
    return replace(data, designs=designs, offsets=offsets)


def free_columns(design: Array, free: list[int]) -> Array:
    """A view where the columns allow one."""
    first = design.shape[1] - len(free)
    return design[:, first:] if free == list(range(first, design.shape[1])) else design[:, free]


@dataclass(frozen=True)
class Plan:
    """Holds no rows. Reported values are handled on the link scale, where none can underflow.

    ``held`` are the values that the model fixes of its own accord, and ``notes`` say why.
    """

    request: Request
    structure: Structure
    scaling: Scaling
    splits: Mapping[str, Split]
    held: Mapping[str, float]
    notes: tuple[str, ...]

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.structure, self.scaling)

    @cached_property
    def coefficients(self) -> dict[str, list[str]]:
        """The labels of each design's estimated coefficients."""
        return {key: [split.labels[k] for k in split.free] for key, split in self.splits.items()}

    @cached_property
    def parameters(self) -> list[str]:
        """The parameters reported as themselves."""
        replaced = {self._constant_of(key) for key in self.splits}
        return [name for name in self.structure.free if name not in replaced]

    @cached_property
    def labels(self) -> list[str]:
        return [label for own in self.coefficients.values() for label in own] + self.parameters

    @cached_property
    def links(self) -> list[Link]:
        return [self.parameter(label).link for label in self.labels]

    def parameter(self, label: str) -> Parameter:
        """The range and the link of a reported value."""
        if label not in self.parameters:
            return Parameter(label, "real")
        parameter = self.structure.variant.family[label]
        return self.scaling.threshold if parameter.role == "threshold" else parameter

    @cached_property
    def sizes(self) -> Array:
        """The change in the linear predictor that a unit of each reported value makes."""
        steps = self.structure.pieces.steps
        spreads = [
            np.where(basis.spread > 0, basis.spread, np.abs(basis.mean)) / steps.get(key, 1.0)
            for key, basis in self.scaling.bases.items()
        ]
        return np.concatenate([*spreads, [1 / steps.get(name, 1.0) for name in self.parameters]])

    @property
    def fixed(self) -> dict[str, float]:
        return {**self.held, **self.request.fixed}

    @cached_property
    def ranges(self) -> Array:
        """The two ends of each reported value's range."""
        return self.to_natural(np.tile([-np.inf, np.inf], (len(self.labels), 1))).reshape(-1, 2)

    @cached_property
    def is_slope(self) -> Array:
        """Marks the reported values that are coefficients of something that varies."""
        varies = [basis.spread > 0 for basis in self.scaling.bases.values()]
        return np.concatenate([*varies, np.zeros(len(self.parameters), dtype=bool)])

    @property
    def slope_count(self) -> int:
        """The number of coefficients other than constants."""
        return sum(basis.size for basis in self.scaling.bases.values())

    def place(self, item: str | int) -> int:
        """The position of a reported value that is given by label or by position."""
        if isinstance(item, str) and item not in self.labels:
            raise ValueError(f"{item!r} is not one of the estimated parameters, {self.labels}")
        return self.labels.index(item) if isinstance(item, str) else int(item)

    def with_fixed(self, values: Mapping[str, float]) -> Request:
        """The same request with more held."""
        own = {k: v for k, v in self.held.items() if k in self.request.variant.free}
        penalty = self.request.penalty
        if penalty is not None:
            penalty = replace(penalty, held=frozenset(self.structure.penalised))
        return replace(self.request, fixed={**own, **self.request.fixed, **values}, penalty=penalty)

    def aimed(self, penalty: Penalty | None = None, criterion: str = LIKELIHOOD) -> Plan:
        """With what a fit maximises; by default the plain likelihood."""
        if (penalty, criterion) == (self.request.penalty, self.request.criterion):
            return self
        return replace(
            self,
            request=replace(self.request, penalty=penalty, criterion=criterion),
            structure=replace(self.structure, penalty=penalty, criterion=criterion),
        )

    def for_rows(self, data: Observations) -> Plan:
        """For a resample of the rows, whose first failure may be later."""
        if not self.structure.threshold:
            return self
        return replace(self, scaling=replace(self.scaling, first_failure=data.first_failure))

    def to_natural(self, linked: Array) -> Array:
        return np.array(
            [link.to_natural(row) for link, row in zip(self.links, linked, strict=True)]
        )

    def to_link(self, natural: Array) -> Array:
        return np.array([link.to_link(row) for link, row in zip(self.links, natural, strict=True)])

    def checked_links(self, params: Any, argument: str) -> Array:
        """Checked natural values, given in order or by label, on the link scale."""
        labels = self.labels
        if hasattr(params, "keys") and set(params.keys()) != set(range(len(labels))):
            if set(params.keys()) != set(labels):
                raise ValueError(
                    f"{argument} must name exactly {labels}, not {list(params.keys())}"
                )
            params = [params[label] for label in labels]
        values = np.atleast_1d(np.asarray(params, dtype=float))
        if values.shape != (len(labels),):
            raise ValueError(f"{argument} must have {len(labels)} values, for {labels}")
        for label, value in zip(labels, values, strict=True):
            if not self.parameter(label).allows(value):
                needed = self.parameter(label).range_text if label in self.parameters else "finite"
                raise OutOfRange(f"{label} in {argument} must be {needed}, not {value}")
        return self.to_link(values)

    def report(self, theta: Array) -> tuple[Array, Array]:
        """The reported values at a point, and their derivatives in its coordinates."""
        literal, jacobian = self.coordinates.to_literal(theta)
        matrix, intercepts = self.linear_map
        return _product(matrix, literal) + intercepts, matrix @ np.nan_to_num(
            jacobian, posinf=0, neginf=0
        )

    def reported_values(self, theta: Array) -> Array:
        """The reported values at each of many points."""
        matrix, intercepts = self.linear_map
        literal = self.coordinates.literal_points(theta)
        return _product(matrix, literal) + intercepts

    def literal_point(self, linked: Array) -> Array:
        return _product(self.inverse_map, linked - self.linear_map[1])

    def point(self, linked: Array) -> Array:
        """The inverse of ``report``."""
        literal = Coordinates(self.structure, self.scaling, literal=True)
        return self.coordinates.from_points(literal.to_points(self.literal_point(linked)[None]))[0]

    @cached_property
    def linear_map(self) -> tuple[Array, Array]:
        """Reported values are this matrix times the literal coordinates, plus this vector."""
        size, names = self.coordinates.size, self.structure.free
        matrix, intercepts, row = np.zeros((size, size)), np.zeros(size), 0
        for key, basis in self.scaling.bases.items():
            rows = slice(row, row + len(basis.mean))
            slopes, row = self.coordinates.slices.get(key, slice(0)), rows.stop
            matrix[rows, slopes] = basis.to_coefficients
            if basis.constant is not None:
                matrix[rows, slopes] -= np.outer(basis.constant, basis.origin_shift)
                matrix[rows, names.index(str(self._constant_of(key)))] = basis.constant
                centre = self.scaling.centre if key == MAIN else 0.0
                intercepts[rows] = basis.constant * (
                    centre - self.scaling.mean_offsets.get(key, 0.0)
                )
        matrix[np.arange(row, size), [names.index(name) for name in self.parameters]] = 1.0
        return matrix, intercepts

    @cached_property
    def inverse_map(self) -> Array:
        scaled = self.linear_map[0] * self.sizes[:, None]
        return np.linalg.inv(scaled) * self.sizes

    def _constant_of(self, key: str) -> str | None:
        """The parameter that a design's constant stands for."""
        if key == MAIN:
            return self.structure.baseline.family.scales[0] if self.structure.intercept else None
        return key


def _product(matrix: Array, vectors: Array) -> Array:
    """A matrix product in which the infinity of a resting parameter touches only its own entry."""
    infinite = ~np.isfinite(vectors)
    result = np.where(infinite, 0.0, vectors) @ matrix.T
    for k in np.flatnonzero(np.atleast_2d(infinite).any(axis=0)):
        is_own = infinite[..., k, None] & (np.abs(matrix[:, k]) > 0.5)
        result = np.where(is_own, vectors[..., k, None], result)
    return result
