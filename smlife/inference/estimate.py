"""A fit seen through its reported parameters, and the covariance that goes with it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smlife.estimation.choice import Fit
from smlife.estimation.plan import Plan
from smlife.estimation.verdict import End
from smlife.numerics import Array

# How far a reported value must move, per natural step along a loose direction, to count as loose.
_LOOSE = 0.1


@dataclass(frozen=True)
class Estimate:
    """``covariance`` is in the fit's coordinates, and None where no error has a meaning."""

    plan: Plan
    fit: Fit
    covariance: Array | None

    @property
    def end(self) -> End:
        return self.fit.best

    @cached_property
    def _reported(self) -> tuple[Array, Array]:
        return self.plan.report(self.end.theta)

    @property
    def linked(self) -> Array:
        return self._reported[0]

    @cached_property
    def natural(self) -> Array:
        return self.plan.to_natural(self.linked)

    @property
    def resting(self) -> Array:
        """The parameters at exactly 0."""
        return np.isneginf(self.linked)

    @cached_property
    def loose(self) -> Array:
        """The values that the data do not pin down."""
        moves = self._reported[1] @ self.end.loose * self.plan.sizes[:, None]
        return (np.linalg.norm(moves, axis=1) > _LOOSE) & ~self.resting

    @cached_property
    def heading(self) -> Array:
        """1 or -1 for a value that runs up or down without end, and otherwise 0."""
        drift = self._reported[1] @ self.end.drift * self.plan.sizes
        return np.where(self.loose & (np.abs(drift) > _LOOSE), np.sign(drift), 0.0)

    @cached_property
    def has_error(self) -> Array:
        """Once one shape parameter runs off, the others' errors describe only the path taken."""
        is_parameter = np.arange(len(self.linked)) >= len(self.linked) - len(self.plan.parameters)
        at_limit = is_parameter & (self.loose & is_parameter).any()
        return ~(self.loose | self.resting | at_limit) & (self.covariance is not None)

    @cached_property
    def link_covariance(self) -> Array:
        if self.covariance is None:
            return np.full((len(self.linked),) * 2, np.nan)
        jacobian = self._reported[1]
        covariance = jacobian @ self.covariance @ jacobian.T
        valid = np.outer(self.has_error, self.has_error)
        return np.where(valid, (covariance + covariance.T) / 2, np.nan)

    @cached_property
    def link_errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.link_covariance), 0.0))

    @cached_property
    def slopes(self) -> Array:
        """The derivative of each natural value in its link."""
        pairs = zip(self.plan.links, self.natural, strict=True)
        return np.array([link.slopes(value)[0] for link, value in pairs])

    def error_of(self, gradient: Array, size: Array | float = 1.0) -> Array:
        """The delta method, for gradients along the last axis.

        It is NaN for a quantity that changes, relative to ``size``, along a direction that the data
        do not determine.
        """
        if self.covariance is None:
            return np.full(gradient.shape[:-1], np.nan)
        with np.errstate(all="ignore"):
            scale = np.abs(gradient).max(axis=-1, keepdims=True, initial=0.0)
            unit = np.where(scale == 0, 0.0, gradient / scale)
            variance = np.einsum("...i,...i->...", unit @ self.covariance, unit)
            errors = scale[..., 0] * np.sqrt(np.maximum(variance, 0.0))
            return np.where(
                np.linalg.norm(gradient @ self.end.loose, axis=-1) > _LOOSE * size, np.nan, errors
            )
