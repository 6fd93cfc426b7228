"""Estimates, their covariance, and the likelihood's summary figures."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from smlife.estimation.choice import Fit
from smlife.inference import diagnosis, wald
from smlife.inference.covariance import CovarianceKind
from smlife.inference.estimate import Estimate
from smlife.inference.likelihood_ratio import NullLaw, statistic
from smlife.inference.smaller import null_model
from smlife.models.fitting import effort_of
from smlife.numerics import Array

if TYPE_CHECKING:
    from smlife.models.base import LifetimeModel


class CoreResults(GenericLikelihoodModelResults):
    # Plain attributes, in place of statsmodels' descriptors.
    llf: float = np.nan
    use_t = False
    scale = 1.0

    def __init__(
        self, model: LifetimeModel, fit: Fit, kind: CovarianceKind, settings: Mapping[str, Any]
    ) -> None:
        covariance = fit.best.covariance
        if covariance is not None and kind.name != "nonrobust":
            sample, workspace = model._data()
            scores = workspace.problem(model._plan).likelihood.by_row(fit.best.theta)[1]
            meat = kind.meat(workspace.per_observation(model._plan, scores), sample)
            covariance = covariance @ meat @ covariance
        self._restore(model, fit, covariance, kind, settings)

    def _restore(
        self,
        model: LifetimeModel,
        fit: Fit,
        covariance: Array | None,
        kind: CovarianceKind,
        settings: Mapping[str, Any],
        llnull: float | None = None,
    ) -> None:
        self.model, self._kind, self._llnull = model, kind, llnull
        self._plan, self._description = model._plan, model._description
        self._estimate = Estimate(self._plan, fit, covariance)
        self._cache: dict[str, Any] = {}
        self.verdict: str = fit.best.verdict
        self.converged = self.verdict == "regular"
        self.llf = fit.llf * model._weight_scale
        self.nobs, self.nevents = self._description.nobs, self._description.nevents
        self.df_model, self.df_resid, self.k_constant = (
            model.df_model,
            model.df_resid,
            model.k_constant,
        )
        self.fixed, self.cov_type = self._plan.fixed, kind.name
        self.cov_kwds = {"description": f"Covariance type: {kind.name}"}
        self.mle_settings = dict(settings)
        self.mle_retvals = {"converged": self.converged, "verdict": self.verdict}

    @property
    def endog(self) -> Array | None:
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        return self.model.exog

    @property
    def params(self) -> pd.Series:
        """The coefficients, then the parameters on their natural scale."""
        return self._labelled(self._estimate.natural)

    @property
    def bse(self) -> pd.Series:
        """Standard errors: NaN for a value at 0, or one that the data do not determine."""
        with np.errstate(all="ignore"):
            return self._labelled(self._estimate.link_errors * self._estimate.slopes)

    @property
    def tvalues(self) -> pd.Series:
        """z statistics against 0: NaN for a parameter whose range ends at 0."""
        unbounded = np.array([link.name == "identity" for link in self._plan.links], dtype=bool)
        with np.errstate(all="ignore"):
            scores = self._estimate.linked / self._estimate.link_errors
        return self._labelled(np.where(unbounded, scores, np.nan))

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of ``tvalues``."""
        return self._labelled(2 * stats.norm.sf(np.abs(self.tvalues.to_numpy())))

    @property
    def normalized_cov_params(self) -> Array:
        slopes = self._estimate.slopes
        with np.errstate(all="ignore"):
            return self._estimate.link_covariance * slopes * slopes[:, None]

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance of ``params``, of some of them, or of ``r_matrix @ params``."""
        labels = self._plan.labels
        matrix = np.asarray(self.normalized_cov_params if cov_p is None else cov_p) * (scale or 1.0)
        if (column is not None and r_matrix is not None) or (
            other is not None and r_matrix is None
        ):
            raise ValueError("give either column, or r_matrix with or without other")
        if r_matrix is not None:
            left = np.atleast_2d(np.asarray(r_matrix, dtype=float))
            right = left if other is None else np.atleast_2d(np.asarray(other, dtype=float))
            return pd.DataFrame(wald.transformed(matrix, left, right))
        frame = pd.DataFrame(matrix, labels, labels)
        if column is None:
            return frame
        places = [self._place(item) for item in ([column] if np.ndim(column) == 0 else column)]
        return frame.iloc[places, places] if np.ndim(column) else matrix[places[0], places[0]]

    @cached_property
    def maxima(self) -> pd.DataFrame:
        """The search's distinct end points, highest first: ``llf``, ``verdict``, parameters."""
        fit, plan = self._estimate.fit, self._plan
        points = [plan.to_natural(plan.report(end.theta)[0]) for end in fit.ends]
        heights = [(end.value + fit.log_jacobian) * self.model._weight_scale for end in fit.ends]
        head = pd.DataFrame({"llf": heights, "verdict": [end.verdict for end in fit.ends]})
        return pd.concat([head, pd.DataFrame(np.array(points), columns=plan.labels)], axis=1)

    @property
    def df_modelwc(self) -> int:
        return len(self._plan.labels)

    @property
    def aic(self) -> float:
        """Akaike's criterion. Criteria count free parameters; sampling weights make them NaN."""
        return self._criterion(2.0)

    @property
    def aicc(self) -> float:
        """Akaike's criterion corrected for small samples."""
        spare = self.nobs - self.df_modelwc - 1
        return self._criterion(2 * self.nobs / spare if spare > 0 else np.inf)

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return self._criterion(np.log(self.nobs))

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion."""
        return self._criterion(2 * np.log(np.log(self.nobs)) if self.nobs > 1 else np.nan)

    @property
    def llnull(self) -> float:
        """The log-likelihood of the same family without covariates, fitted when first asked for."""
        if self._llnull is None:
            self._llnull = self.llf
            if self.df_model:
                plan, workspace = null_model(self._plan, self.model._data()[1])
                fit = workspace.fit(plan, self._effort)
                usable = fit.best.verdict != "unbounded"
                self._llnull = fit.llf * self.model._weight_scale if usable else np.nan
        return self._llnull

    @property
    def llr(self) -> float:
        """The likelihood ratio statistic against the model without covariates."""
        usable = self._has_likelihood and self.verdict != "unbounded" and not np.isnan(self.llnull)
        return statistic(self.llf, self.llnull) if usable else np.nan

    @property
    def llr_pvalue(self) -> float:
        """The p-value of ``llr``; NaN without covariates."""
        return NullLaw(self.df_model).pvalue(self.llr) if self.df_model else np.nan

    @property
    def _name(self) -> str:
        return self._plan.request.variant.name

    @property
    def _effort(self) -> float:
        return effort_of(self.mle_settings.get("search"))

    @property
    def _has_likelihood(self) -> bool:
        return self._description.sampling_scale is None

    def _need_likelihood(self, what: str) -> None:
        if not self._has_likelihood:
            raise ValueError(
                f"{what} has no meaning with sampling_weights, which give only a "
                "pseudo-likelihood. Use Wald tests or the bootstrap."
            )

    def _criterion(self, penalty: float) -> float:
        return float(-2 * self.llf + penalty * self.df_modelwc) if self._has_likelihood else np.nan

    def _labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, self._plan.labels, dtype=float, copy=True)

    def _place(self, item: str | int) -> int:
        labels = self._plan.labels
        if isinstance(item, str) and item not in labels:
            raise ValueError(f"{item!r} is not one of the estimated parameters, {labels}")
        return labels.index(item) if isinstance(item, str) else int(item)

    def _warn(self) -> None:
        verdict, lost = (
            diagnosis.verdict_message(self._estimate),
            diagnosis.range_message(self._estimate),
        )
        if verdict:
            warnings.warn(f"{verdict} {lost or ''}".strip(), ConvergenceWarning, stacklevel=3)
        elif lost:
            warnings.warn(lost, ValueWarning, stacklevel=3)
