"""The one record of a fit, which inference, reports, plots and storage all take."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from smlife.estimation.fitting import effort_of
from smlife.estimation.model.plan import Plan
from smlife.estimation.optimise.verdict import End
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.workspace import Workspace
from smlife.inference.covariance import CovarianceKind
from smlife.inference.likelihood_ratio import NullLaw, statistic
from smlife.inference.smaller import null_model
from smlife.numerics import Array
from smlife.sample.sample import Description, Sample

# How far a reported value must move, per natural step along a loose direction, to count as loose.
_LOOSE = 0.1
CRITERIA = ("aic", "aicc", "bic", "hqic")
DATA_REMOVED = "this needs the data, which remove_data() has removed; fit again"


@dataclass(frozen=True)
class Estimate:
    """The search's outcome seen through the reported parameters. It holds no rows.

    ``covariance`` is in the plan's coordinates, and None where no error has a meaning.
    """

    plan: Plan
    outcome: Outcome
    covariance: Array | None

    @property
    def end(self) -> End:
        return self.outcome.best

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

    @property
    def errors(self) -> Array:
        with np.errstate(all="ignore"):
            return self.link_errors * self.slopes

    @property
    def natural_covariance(self) -> Array:
        with np.errstate(all="ignore"):
            return self.link_covariance * self.slopes * self.slopes[:, None]

    @property
    def scores(self) -> Array:
        """Values over their errors: NaN for a parameter whose range ends at 0."""
        unbounded = np.array([link.name == "identity" for link in self.plan.links], dtype=bool)
        with np.errstate(all="ignore"):
            return np.where(unbounded, self.linked / self.link_errors, np.nan)

    @property
    def pvalues(self) -> Array:
        return 2 * stats.norm.sf(np.abs(self.scores))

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


@dataclass(frozen=True)
class Fitted:
    """An estimate with what it was made from. ``data`` is None once the rows are removed."""

    estimate: Estimate
    description: Description
    data: tuple[Sample, Workspace] | None
    kind: CovarianceKind
    #: The arguments of ``fit``, under statsmodels' names.
    settings: Mapping[str, Any]
    #: ``llnull``, where it was worked out before the record was saved or lost its rows.
    known_llnull: float | None = None

    @classmethod
    def of(
        cls,
        plan: Plan,
        outcome: Outcome,
        data: tuple[Sample, Workspace],
        kind: CovarianceKind,
        settings: Mapping[str, Any],
    ) -> Fitted:
        """The record of a search's outcome, with the kind of covariance asked for."""
        (sample, workspace), covariance = data, outcome.best.covariance
        if covariance is not None and kind.name != "nonrobust":
            problem = workspace.problem(plan)
            scores = problem.rows.per_observation(problem.likelihood.by_row(outcome.best.theta)[1])
            covariance = covariance @ kind.meat(scores, sample) @ covariance
        return cls(Estimate(plan, outcome, covariance), sample.description, data, kind, settings)

    def without_rows(self, description: Description) -> Fitted:
        kind = replace(self.kind, clusters=None)
        return Fitted(self.estimate, description, None, kind, self.settings, self.llnull)

    @property
    def sample(self) -> Sample:
        return self._data[0]

    @property
    def workspace(self) -> Workspace:
        return self._data[1]

    @property
    def _data(self) -> tuple[Sample, Workspace]:
        if self.data is None:
            raise ValueError(DATA_REMOVED)
        return self.data

    @property
    def plan(self) -> Plan:
        return self.estimate.plan

    @property
    def name(self) -> str:
        return self.plan.request.variant.name

    @property
    def verdict(self) -> str:
        return self.estimate.end.verdict

    @property
    def effort(self) -> float:
        return effort_of(self.settings.get("search"))

    @property
    def has_likelihood(self) -> bool:
        return self.description.sampling_scale is None

    def need_likelihood(self, what: str) -> None:
        if not self.has_likelihood:
            raise ValueError(
                f"{what} has no meaning with sampling_weights, which give only a "
                "pseudo-likelihood. Use Wald tests or the bootstrap."
            )

    @property
    def llf(self) -> float:
        return self.estimate.outcome.llf * self.description.weight_scale

    @cached_property
    def llnull(self) -> float:
        if self.known_llnull is not None:
            return self.known_llnull
        if not self.plan.slope_count:
            return self.llf
        plan, workspace = null_model(self.plan, self.workspace)
        null = workspace.fit(plan, self.effort)
        usable = null.best.verdict != "unbounded"
        return null.llf * self.description.weight_scale if usable else np.nan

    @property
    def llnull_if_known(self) -> float | None:
        return vars(self).get("llnull", self.known_llnull)

    @property
    def llr(self) -> float:
        usable = self.has_likelihood and self.verdict != "unbounded" and not np.isnan(self.llnull)
        return statistic(self.llf, self.llnull) if usable else np.nan

    @property
    def llr_pvalue(self) -> float:
        count = self.plan.slope_count
        return NullLaw(count).pvalue(self.llr) if count else np.nan

    @property
    def criteria(self) -> dict[str, float]:
        """Each of ``CRITERIA``; NaN where there is only a pseudo-likelihood."""
        nobs, count = self.description.nobs, len(self.plan.labels)
        spare = nobs - count - 1
        prices = (
            2.0,
            2 * nobs / spare if spare > 0 else np.inf,
            float(np.log(nobs)),
            float(2 * np.log(np.log(nobs))) if nobs > 1 else np.nan,
        )
        deviance = -2 * float(self.llf) if self.has_likelihood else np.nan
        return {
            name: deviance + price * count for name, price in zip(CRITERIA, prices, strict=True)
        }
