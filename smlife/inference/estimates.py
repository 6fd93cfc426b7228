"""A fit seen through its reported parameters, and the covariance that goes with it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from smlife.estimation.likelihood.penalty import penalty_at
from smlife.estimation.model.plan import Plan
from smlife.estimation.model.structure import SPACINGS
from smlife.estimation.optimise.verdict import End
from smlife.estimation.search.outcome import Outcome
from smlife.families.generators import CURE
from smlife.inference.levels import reference_law
from smlife.numerics import Array
from smlife.numerics.caching import cached_property

# How far a reported value must move, per natural step along a loose direction, to count as loose.
_LOOSE = 0.1
# Less than this is rounding.
_STILL = 1e-8


@dataclass(frozen=True)
class Estimate:
    """The search's outcome seen through the reported parameters. It holds no rows.

    ``covariance`` is in the plan's coordinates, and None where no error has a meaning.
    """

    plan: Plan
    outcome: Outcome
    covariance: Array | None
    #: The degrees of freedom of its errors; inf for the normal law.
    dof: float = np.inf

    @property
    def end(self) -> End:
        return self.outcome.best

    @property
    def name(self) -> str:
        return self.plan.request.variant.name

    @property
    def parts(self) -> tuple[Estimate]:
        """With ``with_parts``, this lets it pass for the joint estimate of one fit."""
        return (self,)

    def with_parts(self, parts: Sequence[Estimate]) -> Estimate:
        return parts[0]

    def moved_to(self, theta: Array) -> Estimate:
        """For values and gradients at other coordinates. Its errors are not those there."""
        return replace(self, outcome=replace(self.outcome, best=replace(self.end, theta=theta)))

    @cached_property
    def _reported(self) -> tuple[Array, Array]:
        return self.plan.report(self.end.theta)

    @property
    def linked(self) -> Array:
        return self._reported[0]

    @property
    def jacobian(self) -> Array:
        """The derivatives of ``linked`` in the coordinates."""
        return self._reported[1]

    @cached_property
    def natural(self) -> Array:
        return self.plan.to_natural(self.linked)

    @property
    def resting(self) -> Array:
        """The parameters that lie on an end of their range."""
        return np.isinf(self.linked)

    @cached_property
    def loose(self) -> Array:
        """The values that the data do not pin down."""
        return ~self.determines(self.jacobian, 1 / self.plan.sizes) & ~self.resting

    @property
    def loose_labels(self) -> tuple[str, ...]:
        return tuple(compress(self.plan.labels, self.loose))

    @cached_property
    def heading(self) -> Array:
        """1 or -1 for a value that runs up or down without end, and otherwise 0."""
        drift = self.jacobian @ self.end.drift * self.plan.sizes
        return np.where(self.loose & (np.abs(drift) > _LOOSE), np.sign(drift), 0.0)

    @cached_property
    def has_error(self) -> Array:
        """Once one shape parameter runs off, the others' errors describe only the path taken.

        A rate or a spline's coefficient keeps its meaning whatever the others do, and a cure that
        leaves no trace in the likelihood takes no shape with it.
        """
        is_parameter = np.arange(len(self.linked)) >= len(self.linked) - len(self.plan.parameters)
        is_idle = np.isin(self.plan.labels, [CURE]) & (self.heading == 0)
        runs_off = (self.loose & is_parameter & ~is_idle).any()
        at_limit = is_parameter & runs_off & (not self.plan.structure.knots)
        return ~(self.loose | self.resting | at_limit) & (self.covariance is not None)

    @cached_property
    def link_covariance(self) -> Array:
        if self.covariance is None:
            return np.full((len(self.linked),) * 2, np.nan)
        covariance = self.jacobian @ self.covariance @ self.jacobian.T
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

    @property
    def errors(self) -> Array:
        with np.errstate(all="ignore"):
            return self.link_errors * self.slopes

    @property
    def natural_covariance(self) -> Array:
        with np.errstate(all="ignore"):
            return self.link_covariance * self.slopes * self.slopes[:, None]

    @property
    def has_end(self) -> Array:
        """The values whose range has an end."""
        return np.array([link.name != "identity" for link in self.plan.links], dtype=bool)

    @property
    def scores(self) -> Array:
        """Values over their errors: NaN for a parameter whose range has an end."""
        with np.errstate(all="ignore"):
            return np.where(self.has_end, np.nan, self.linked / self.link_errors)

    @property
    def pvalues(self) -> Array:
        return 2 * reference_law(self.dof).sf(np.abs(self.scores))

    @property
    def is_penalised(self) -> bool:
        return self.plan.structure.penalty is not None

    @property
    def by_spacings(self) -> bool:
        return self.plan.structure.criterion == SPACINGS

    @property
    def maximised(self) -> str:
        """The name of what the fit maximised."""
        plain = "log product of spacings" if self.by_spacings else "log-likelihood"
        return "penalised " * self.is_penalised + plain

    @cached_property
    def effective_count(self) -> float:
        """The number of parameters, less the share of the information that a penalty supplies."""
        count, inverse = len(self.plan.labels), self.end.covariance
        if not self.is_penalised or inverse is None:
            return count
        curvature = penalty_at(self.plan.coordinates, self.end.theta[None]).hessian[0]
        return float(count - np.linalg.eigvals(inverse @ curvature).real.clip(0, 1).sum())

    @property
    def pull(self) -> float:
        """In standard errors, the first Newton step that dropping the penalty would bring."""
        force = penalty_at(self.plan.coordinates, self.end.theta[None]).gradient[0]
        return (
            np.nan
            if self.end.covariance is None
            else float(np.sqrt(force @ self.end.covariance @ force))
        )

    def allowed_drop(self, margin: float) -> float:
        """The fall in log-likelihood that goes with a limit so many standard errors away.

        With few degrees of freedom it is the one that is exact in a normal linear model.
        """
        if np.isinf(self.dof):
            return margin**2 / 2
        return (self.dof + self.effective_count) / 2 * float(np.log1p(margin**2 / self.dof))

    def joint_drop(self, alpha: float) -> float:
        """The fall that bounds a region of two values at level 1 - alpha, by the same rule."""
        if np.isinf(self.dof):
            return -float(np.log(alpha))
        return -float(np.log(alpha)) * (self.dof + self.effective_count) / self.dof

    @np.errstate(all="ignore")
    def determines(self, gradient: Array, size: Array | float = 1.0) -> Array:
        """Whether a quantity stays put along all the loose directions.

        It must do so relative to ``size``, and to the error that it would be given.
        """
        moves = np.linalg.norm(gradient @ self.end.loose, axis=-1)
        is_loose = moves > _LOOSE * size
        if self.end.loose.size:
            is_loose |= (moves > self._conditional_error(gradient)) & (moves > _STILL * size)
        return ~is_loose

    def obstacles(self, gradient: Array, is_determined: Array) -> Iterator[tuple[Array, str]]:
        """Each reason for which quantities may have no error, with those that it holds for."""
        name, verdict = self.name, self.end.verdict
        if self.covariance is None:
            reason = f"the verdict of the {name} fit is {verdict!r}, and it has no valid errors."
            yield np.array(True), f"{reason} Its summary says what to try."
        yield (
            ~is_determined,
            f"it moves with values that the data do not determine. The {name} fit's summary "
            "names them.",
        )
        if self.plan.structure.estimates_threshold:
            yield (
                np.asarray(np.isnan(gradient).any(axis=-1)),
                f"the time is near the threshold of the {name} fit, where only its own profile "
                "likelihood gives limits.",
            )

    def error_of(self, gradient: Array, size: Array | float = 1.0) -> Array:
        """The delta method, for gradients along the last axis; NaN for what is not determined."""
        return np.where(self.determines(gradient, size), self._conditional_error(gradient), np.nan)

    @np.errstate(all="ignore")
    def _conditional_error(self, gradient: Array) -> Array:
        if self.covariance is None:
            return np.full(gradient.shape[:-1], np.nan)
        scale = np.abs(gradient).max(axis=-1, keepdims=True, initial=0.0)
        unit = np.where(scale == 0, 0.0, gradient / scale)
        variance = np.einsum("...i,...i->...", unit @ self.covariance, unit)
        return scale[..., 0] * np.sqrt(np.maximum(variance, 0.0))
