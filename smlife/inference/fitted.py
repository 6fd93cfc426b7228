"""The one record of a fit, which inference, reports, plots and storage all take."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from smlife.estimation.fitting import effort_of
from smlife.estimation.likelihood.penalty import penalty_at
from smlife.estimation.model.plan import Plan
from smlife.estimation.model.structure import SPACINGS
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.workspace import Workspace
from smlife.inference.covariance import CovarianceKind, principal_root, row_scores, sandwich
from smlife.inference.estimates import Estimate
from smlife.inference.findings.account import Account
from smlife.inference.findings.criterion import Criterion
from smlife.inference.findings.diagnosis import findings_of
from smlife.inference.findings.finding import (
    Code,
    Finding,
    worded,
)
from smlife.inference.nesting.smaller_models import null_model
from smlife.inference.options import accounts_of, criterion_of
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.numerics.progress import progress
from smlife.sample.messages import warn
from smlife.sample.partitions.sample import AnySample, PartitionedSample, needs_all_rows
from smlife.sample.rows.follow_up import LIVES, UNCLEAR
from smlife.sample.rows.observations import Observations
from smlife.sample.rows.sample import Description, Sample
from smlife.scope import uses
from smlife.scope.features import Feature, Features, present
from smlife.scope.uses import Use

CRITERIA = ("aic", "aicc", "bic", "hqic")
_FROM_ROWS = ("llnull", "llr", "findings")


@dataclass(frozen=True)
class Fitted:
    """An estimate with what it was made from. ``data`` is None once the rows are removed."""

    estimate: Estimate
    description: Description
    data: tuple[AnySample, Workspace] | None
    kind: CovarianceKind
    #: The arguments of ``fit``, under statsmodels' names.
    settings: Mapping[str, Any]
    #: What needs the rows, and was worked out before the record was saved or lost them.
    known: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        plan: Plan,
        outcome: Outcome,
        data: tuple[AnySample, Workspace],
        kind: CovarianceKind,
        settings: Mapping[str, Any],
    ) -> Fitted:
        """The record of a search's outcome, with the kind of covariance asked for."""
        (sample, workspace), covariance = data, outcome.best.covariance
        theta = outcome.best.theta
        if plan.structure.criterion == SPACINGS:
            uses.SPACINGS.check(present({Feature.ROBUST: kind.name != "nonrobust"}))
        if covariance is not None and kind.name != "nonrobust":
            root = principal_root(covariance)
            meat, clusters = kind.meat_along(root, plan, theta, sample, workspace)
            kind = replace(kind, counted=clusters)
            curvature = penalty_at(plan.coordinates, theta[None]).hessian[0]
            covariance = sandwich(root, meat, curvature)
        criterion = criterion_of(Estimate(plan, outcome, covariance), sample.description)
        estimate = criterion.with_errors(partial(workspace.problem, plan), kind.corrected)
        return cls(estimate, sample.description, data, kind, settings)

    @property
    def sandwich_covariance(self) -> Array:
        kind, outcome = CovarianceKind("HC0"), self.estimate.outcome
        return Fitted.of(self.plan, outcome, self._data, kind, {}).estimate.natural_covariance

    @property
    def scores(self) -> Array:
        """Each row's, in the coordinates and unweighted."""
        return row_scores(self.workspace, self.plan, self.estimate.end.theta)

    @property
    def outer_product_covariance(self) -> Array:
        self.need(uses.OUTER_PRODUCT)
        covariance, theta = self.estimate.end.covariance, self.estimate.end.theta
        if covariance is not None:
            # Inverted within the directions that have an error.
            robust = CovarianceKind("HC0").meat_along(covariance, self.plan, theta, *self._data)[0]
            covariance = covariance @ np.linalg.pinv(robust, hermitian=True) @ covariance
        return replace(self.estimate, covariance=covariance).natural_covariance

    @cached_property
    def criterion(self) -> Criterion:
        return criterion_of(self.estimate, self.description)

    @cached_property
    def accounts(self) -> list[Account]:
        return accounts_of(self.criterion)

    def said(self, on: Callable[[Account], str]) -> list[str]:
        """What its features have to say on one matter."""
        return list(filter(None, map(on, self.accounts)))

    @property
    def usual_dof(self) -> float:
        return self.criterion.usual_dof(self.kind.cluster_count)

    def with_dof(self, dof: float) -> Fitted:
        if not dof > 0:
            raise ValueError(f"Student's t needs degrees of freedom above 0, and there are {dof}")
        return replace(self, estimate=replace(self.estimate, dof=dof), known=self.worked_out)

    def without_rows(self, description: Description) -> Fitted:
        kind = replace(self.kind, clusters=None, labels=None, counted=self.kind.cluster_count)
        known = {name: getattr(self, name) for name in _FROM_ROWS}
        return Fitted(self.estimate, description, None, kind, self.settings, known)

    @property
    def worked_out(self) -> dict[str, Any]:
        """All that needs the rows and is known by now."""
        return {**self.known, **{k: v for k, v in vars(self).items() if k in _FROM_ROWS}}

    @cached_property
    def findings(self) -> list[Finding]:
        """What a user must be told of this fit."""
        if "findings" in self.known:
            return self.known["findings"]
        search = None if self.data is None else self.workspace.search(self.plan, self.effort)
        with progress("checking the fit"):
            return findings_of(self.criterion, self.accounts, search, self.features)

    @property
    def warning(self) -> str:
        return worded(self.findings)

    @property
    def falls(self) -> bool:
        """Whether its hazard is negative within the range of the data, so that it is no law."""
        return any(finding.code == Code.NEGATIVE_HAZARD for finding in self.findings)

    def warn(self) -> None:
        if self.findings:
            # No subclasses: programs compare a warning's category by equality.
            warn(self.warning, ValueWarning if self.verdict == "regular" else ConvergenceWarning)

    @property
    def sample(self) -> Sample:
        """The rows in memory."""
        if isinstance(sample := self._data[0], PartitionedSample):
            raise needs_all_rows()
        return sample

    @property
    def partitioned(self) -> PartitionedSample | None:
        """The rows, if they are still those of a Dask frame."""
        return self.data[0] if self.data and isinstance(self.data[0], PartitionedSample) else None

    @property
    def outline(self) -> Observations:
        """Rows that show the range of every column, wherever the rest are."""
        return self._data[0].outline

    @property
    def has_rows(self) -> bool:
        """Whether they are in memory."""
        return self.data is not None and self.partitioned is None

    @property
    def follow_up(self) -> str:
        """Whether its rows were whole lives or periods."""
        if self.has_rows:
            return self.sample.follow_up.form
        return self.description.follow_up or (UNCLEAR if self.description.is_truncated else LIVES)

    @property
    def workspace(self) -> Workspace:
        return self._data[1]

    @property
    def _data(self) -> tuple[AnySample, Workspace]:
        if self.data is None:
            raise self.description.without_rows
        return self.data

    @property
    def records(self) -> tuple[Fitted]:
        """As the only source of a prediction."""
        return (self,)

    @property
    def plan(self) -> Plan:
        return self.estimate.plan

    @property
    def name(self) -> str:
        return self.estimate.name

    @property
    def verdict(self) -> str:
        return self.estimate.end.verdict

    @property
    def effort(self) -> float:
        return effort_of(self.settings.get("search"))

    @property
    def has_likelihood(self) -> bool:
        return self.description.sampling_scale is None

    @cached_property
    def features(self) -> Features:
        found = self.description.features | self.plan.request.features
        of_fit = {
            Feature.SELECTED_FRAILTY: self.has_selected_frailties,
            Feature.ROBUST: self.kind.name != "nonrobust",
        }
        found |= present(of_fit)
        return found | self.outline.features | self.outline.censoring if self.data else found

    def need(self, use: Use) -> None:
        use.check(self.features)

    def allows(self, use: Use) -> bool:
        return use.obstacle(self.features) is None

    @property
    def has_selected_frailties(self) -> bool:
        """Whether the frailties of the rows at risk depend on other rows, as under truncation."""
        return bool(self.plan.structure.frailty) and self.description.is_truncated

    @property
    def llf(self) -> float:
        return self.estimate.outcome.llf * self.description.weight_scale

    @cached_property
    def llnull(self) -> float:
        if self.known.get("llnull") is not None:
            return self.known["llnull"]
        if not self.plan.slope_count:
            return self.llf
        usable = self._null.best.verdict != "unbounded"
        return self._null.highest_llf * self.description.weight_scale if usable else np.nan

    @cached_property
    def _null(self) -> Outcome:
        plan, workspace = null_model(self.plan, self.workspace)
        return workspace.fit(plan, self.effort)

    @cached_property
    def llr(self) -> float:
        if "llr" in self.known:
            return self.known["llr"]
        if not self.allows(uses.LR_TEST) or self.verdict == "unbounded" or np.isnan(self.llnull):
            return np.nan
        if not self.plan.slope_count:
            return 0.0
        return self.criterion.llr(self.llnull, lambda: self.data and self._null)

    @property
    def llr_pvalue(self) -> float:
        count = self.plan.slope_count
        return self.criterion.pvalue(self.llr, count) if count else np.nan

    @property
    def criteria(self) -> dict[str, float]:
        """Each of ``CRITERIA``; NaN where there is only a pseudo-likelihood."""
        nobs, count = self.description.nobs, self.estimate.effective_count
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
