"""The estimates of several fits, and the error of what they give together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.linalg import block_diag

from smlife.inference.estimates import Estimate
from smlife.numerics import Array


@dataclass(frozen=True)
class JointEstimate:
    """Stands for an ``Estimate`` whose coordinates are those of several in a row."""

    parts: tuple[Estimate, ...]
    #: The covariances between different parts, where they are not 0.
    between: Array | None

    @property
    def dof(self) -> float:
        return min(part.dof for part in self.parts)

    @property
    @np.errstate(all="ignore")
    def natural_covariance(self) -> Array:
        """Of all the reported values, with NaN for those that have no error."""
        found = block_diag(*(part.natural_covariance for part in self.parts))
        has_error = np.concatenate([part.has_error for part in self.parts])
        if self.between is not None:
            slopes = block_diag(*(part.slopes[:, None] * part.jacobian for part in self.parts))
            slopes[~has_error] = 0.0
            found += slopes @ self.between @ slopes.T
        return np.where(np.outer(has_error, has_error), found, np.nan)

    def with_parts(self, parts: Sequence[Estimate]) -> JointEstimate:
        return replace(self, parts=tuple(parts))

    def moved_to(self, theta: Array) -> JointEstimate:
        return self.with_parts([part.moved_to(own) for part, own in self._split(theta)])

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


AnyEstimate: TypeAlias = Estimate | JointEstimate
