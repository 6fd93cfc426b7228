"""Predictions, the fitted distribution, residuals and goodness of fit."""

from typing import Any

import numpy as np
import pandas as pd

from smlife.distributions.curves import FamilyCurve
from smlife.distributions.frozen import Distribution, from_curve
from smlife.estimation.spec import CURE
from smlife.inference.goodness import STATISTICS, goodness
from smlife.inference.monte_carlo import goodness_pvalues
from smlife.inference.prediction import Prediction
from smlife.inference.residuals import Residuals, membership, unit_exponential
from smlife.models.queries import Asked, has_covariates, laws_of, rows_for, spread_over
from smlife.models.results_core import CoreResults
from smlife.models.results_intervals import one_seed
from smlife.sample.new_rows import fitted_rows
from smlife.sample.observations import Observations

CRITERIA = ("aic", "aicc", "bic", "hqic")


class PredictionResults(CoreResults):
    def predict(
        self,
        exog: Any = None,
        which: str = "mean",
        times: Any = None,
        q: Any = None,
        given: Any = None,
        *,
        offset: Any = None,
    ) -> pd.Series | pd.DataFrame:
        """Predict for each row, keeping its index. A row with a missing covariate gives NaN.

        Parameters
        ----------
        exog : DataFrame, dict or array, optional
            New rows; by default those fitted.
        which : str
            "linear", "mean", "median", "quantile" (with ``q``), or one of "survival", "cdf",
            "pdf", "hazard", "cumhaz" and "rmst" (with ``times``).
        times, q : float or array_like
            A sequence gives a DataFrame with a column for each; a scalar gives a Series.
        given : float, array_like or str, optional
            Condition on having survived this long. Times still count from the origin.
        offset : array_like, optional
            For new rows, unless the model's offset is a column of ``exog``.
        """
        return self._asked(exog, which, times, q, given, offset).values(
            self._plan, self._estimate.end.theta
        )

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "mean",
        times: Any = None,
        q: Any = None,
        given: Any = None,
        *,
        offset: Any = None,
        average: bool = False,
        agg_weights: Any = None,
    ) -> Prediction:
        """As ``predict``, with standard errors and intervals by the delta method.

        With ``average=True`` the quantity is that of the rows' mean survival curve, weighted by
        ``agg_weights`` or, for the fitted rows, by their own weights.
        """
        return self._asked(exog, which, times, q, given, offset).prediction(
            self._estimate, average, agg_weights
        )

    def get_distribution(self, exog: Any = None, *, offset: Any = None) -> Distribution:
        """The fitted distribution, with parameters for each row if there are covariates."""
        plain = exog is None and not has_covariates(self._description)
        rows = rows_for(self._description, None if plain else self.model._sample, exog, offset)
        curve = laws_of(self._plan, self._estimate.end.theta, rows).curve
        if not plain:
            count, scales = int(rows.complete.sum()), curve.variant.family.scales
            links = {
                name: spread_over(rows, np.broadcast_to(link, count))
                if link.ndim or name in scales or not rows.complete.all()
                else link
                for name, link in curve.links.items()
            }
            curve = FamilyCurve(curve.variant, links)
        structural = self._plan.request.variant.fixed
        return from_curve(
            curve, [name for name in curve.variant.family.names if name not in structural]
        )

    @property
    def fittedvalues(self) -> pd.Series:
        """The linear predictor of each row."""
        return self.predict(which="linear")

    def residuals(self, kind: str = "cox_snell", seed: Any = 0) -> pd.Series:
        """ "cox_snell", "martingale", "deviance" or "quantile" residuals.

        A censored row's quantile residual is drawn at random, with ``seed``, from its range.
        """
        values = Residuals(self._unit_exponential()).of_kind(kind, seed)
        return pd.Series(values, self.model._data()[0].labels, name=kind)

    @property
    def resid_cox_snell(self) -> pd.Series:
        return self.residuals("cox_snell")

    @property
    def resid_martingale(self) -> pd.Series:
        return self.residuals("martingale")

    @property
    def resid_deviance(self) -> pd.Series:
        return self.residuals("deviance")

    @property
    def resid_quantile(self) -> pd.Series:
        return self.residuals("quantile")

    def posterior(self) -> pd.DataFrame:
        """Each row's probability of belonging to each mixture component, and of being cured."""
        spec, sample = self._plan.spec, self.model._data()[0]
        count = len(spec.baseline.family.parts)
        if not (count or spec.cure):
            raise ValueError("posterior() needs a mixture or a cure fraction")
        if count and spec.effect != "aft":
            raise ValueError(
                f"with effect={spec.effect!r} a row's law is no longer a mixture of the components"
            )
        names = [f"component_{k + 1}" for k in range(count)] or ["susceptible"]
        columns = names + ["cured"] * (CURE in spec.variant.family.names)
        return pd.DataFrame(
            membership(self._fitted_curve(), sample.observations), sample.labels, columns
        )

    def gof(
        self, nrep: int = 0, *, seed: Any = 0, n_jobs: int | None = None, **aliases: Any
    ) -> pd.Series:
        """Goodness of fit: ``ks``, ``ks_pvalue``, ``w_star``, ``a_star``, ``ss`` and the criteria.

        The Series' name says what the model was compared with. ``ks_pvalue`` ignores that the
        parameters were estimated, as the papers' does, so it is too large. With ``nrep`` above 0 a
        parametric bootstrap adds p-values that allow for estimation, as ``ks_bootstrap_pvalue``.
        """
        seed = one_seed(seed, aliases)
        values = goodness(self._unit_exponential(), self.nobs, self._has_likelihood)._asdict()
        method = values.pop("method")
        values |= {name: getattr(self, name) for name in CRITERIA}
        if nrep:
            self._need_likelihood("A parametric bootstrap")
            observed = [values[name] for name in STATISTICS]
            pvalues, failed = goodness_pvalues(
                self._estimate, self.model._data()[1].data, observed, nrep, seed, n_jobs
            )
            values |= {f"{k}_bootstrap_pvalue": p for k, p in zip(STATISTICS, pvalues, strict=True)}
            values["failed_replicates"] = failed
        return pd.Series(values, name=method, dtype=float)

    def _asked(self, exog: Any, which: str, times: Any, q: Any, given: Any, offset: Any) -> Asked:
        rows = rows_for(self._description, self.model._sample, exog, offset)
        return Asked.of(self._description, rows, which, times, q, given)

    def _fitted_curve(self) -> FamilyCurve:
        return laws_of(
            self._plan, self._estimate.end.theta, fitted_rows(self.model._data()[0])
        ).curve

    def _unit_exponential(self) -> Observations:
        return unit_exponential(self._fitted_curve(), self.model._data()[0].observations)
