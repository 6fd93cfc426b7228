"""The one results class. It labels what ``inference`` works out from the record of the fit.

The module's name matters: marginaleffects looks for "statsmodels" in the name of a result's type.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

from smlife.distributions.frozen import Distribution
from smlife.inference import lazy
from smlife.inference.checking import residuals
from smlife.inference.checking.parametric_bootstrap import USUAL_NREP, Replicates, goodness_of_fit
from smlife.inference.confidence import intervals
from smlife.inference.confidence.bootstrap import Bootstrap, case_bootstrap
from smlife.inference.confidence.information import expected_information
from smlife.inference.confidence.parameter_draws import sample_params
from smlife.inference.confidence.profile import profile_heights, profile_values
from smlife.inference.findings.finding import Finding
from smlife.inference.fitted import Fitted
from smlife.inference.hypotheses import lr_tables, lr_tests, score, wald
from smlife.inference.hypotheses.hypothesis import LRTest
from smlife.inference.hypotheses.score import ScoreTest
from smlife.inference.parallel import Seed, one_seed
from smlife.inference.predictions import prediction_request
from smlife.inference.predictions.acceleration import acceleration_factor
from smlife.inference.predictions.averaging import weights_for
from smlife.inference.predictions.fitted_distribution import distribution
from smlife.inference.predictions.forecast import OtherUnits, forecast
from smlife.inference.predictions.frailties import frailties
from smlife.inference.predictions.random_lives import random_lives
from smlife.inference.predictions.row_target import RowTarget, predicted_rows
from smlife.inference.propagation.prediction import Prediction
from smlife.models import add_ons, compat, storage
from smlife.models.report.content import maxima_table, report_of
from smlife.models.report.forms import LifetimeSummary, LifetimeSummary2
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.rows.new_rows import DesignRows
from smlife.sample.rows.observations import MAIN


class LifetimeResults(compat.Results):
    """The results of fitting any smlife model.

    Attributes
    ----------
    verdict : str
        ``"regular"``, ``"limit"``, ``"unbounded"`` or ``"failed"``.
    converged : bool
        Whether the verdict is ``"regular"``.
    llf : float
        The log-likelihood on the time scale.
    nobs, nevents : int
        The counts of rows and of events, frequency weights included.
    df_model : int
        The number of coefficients other than intercepts.
    df_resid : int
        ``nobs`` less the number of estimated parameters.
    fixed : dict
        The values held, by the user or because no data could estimate them.
    """

    def __init__(self, model: GenericLikelihoodModel, record: Fitted) -> None:
        self.model, self.record = model, record
        self.verdict, self.llf = record.verdict, record.llf
        self.converged = self.verdict == "regular"
        self.nobs, self.nevents = record.description.nobs, record.description.nevents
        self.df_model, self.df_resid = model.df_model, model.df_resid
        self.k_constant, self.fixed = model.k_constant, record.plan.fixed
        self.cov_type = record.kind.name
        self.cov_kwds = {"description": f"Covariance type: {self.cov_type}"}
        self.mle_settings = dict(record.settings)
        self.mle_retvals = {"converged": self.converged, "verdict": self.verdict}
        self._cache: dict[str, Any] = {}

    def __repr__(self) -> str:
        return f"<{self.record.name} results: {self.verdict}, llf={self.llf:.3f}, nobs={self.nobs}>"

    @property
    def endog(self) -> Array | None:
        return self.record.sample.observations.lower if self.record.has_rows else None

    @property
    def exog(self) -> Array | None:
        return self.record.sample.observations.designs.get(MAIN) if self.record.has_rows else None

    @property
    def use_t(self) -> bool:
        """Whether tests and intervals use Student's t. Setting it changes them all."""
        return bool(np.isfinite(self.record.estimate.dof))

    @use_t.setter
    def use_t(self, value: bool) -> None:
        if bool(value) != self.use_t:
            self.record = self.record.with_dof(self.record.usual_dof if value else np.inf)

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom of t and F. Setting it turns ``use_t`` on."""
        return self.record.estimate.dof if self.use_t else self.df_resid

    @df_resid_inference.setter
    def df_resid_inference(self, value: float) -> None:
        self.record = self.record.with_dof(value)

    # Estimates

    @property
    def params(self) -> pd.Series:
        """The coefficients, then the parameters on their natural scale."""
        return self._labelled(self.record.estimate.natural)

    @property
    def bse(self) -> pd.Series:
        """Standard errors: NaN for a value at 0, or one that the data do not determine."""
        return self._labelled(self.record.estimate.errors)

    @property
    def tvalues(self) -> pd.Series:
        """Estimates over their errors: NaN for a parameter whose range ends at 0."""
        return self._labelled(self.record.estimate.scores)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of ``tvalues``."""
        return self._labelled(self.record.estimate.pvalues)

    @property
    def normalized_cov_params(self) -> Array:
        return self.record.estimate.natural_covariance

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance of ``params``, of some of them, or of ``r_matrix @ params``."""
        if cov_p is None:
            wald.warn_of_lost_variances(self.record.estimate)
        return wald.selected_covariance(
            self.record.estimate, cov_p, scale or 1.0, r_matrix, column, other
        )

    @property
    def covjac(self) -> Array:
        """The covariance from the outer product of the rows' scores."""
        return self.record.outer_product_covariance

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance, as from ``fit(cov_type="HC0")``."""
        return self.record.sandwich_covariance

    def expected_information(self) -> pd.DataFrame:
        """The expected (Fisher) information of all the rows in ``params``, at the estimate.

        It needs data without censoring or truncation, and takes the covariates as fixed. A penalty
        is not part of it. A parameter that rests on an end of its range has NaN in its row and
        column.
        """
        labels = self.record.plan.labels
        return pd.DataFrame(expected_information(self.record), labels, labels)

    @property
    def findings(self) -> pd.DataFrame:
        """What the fit's warning says, with a row for each point. It is empty if there was none.

        The columns are ``code``, ``text``, ``remedy`` and the ``parameters`` concerned.

        Examples
        --------
        >>> import warnings, smlife
        >>> trial = smlife.datasets.load_veteran().eval("status = status * (trt == 1)")
        >>> with warnings.catch_warnings(action="ignore"):
        ...     results = smlife.Weibull.from_formula("Surv(time, status) ~ C(trt)", trial).fit()
        >>> results.findings.loc[0, ["code", "parameters"]].tolist()
        ['limit', ('C(trt)[T.2]',)]
        """
        rows = [(own.code.value, *own[1:]) for own in self.record.findings]
        return pd.DataFrame(rows, columns=Finding._fields)

    @cached_property
    def maxima(self) -> pd.DataFrame:
        """The search's distinct end points, highest first: ``llf``, ``verdict``, parameters.

        A mixture's may have the verdict ``"chance cluster"``. With a penalty, the order is that of
        the penalised likelihood.
        """
        return maxima_table(self.record)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> LifetimeSummary:
        """The fit as statsmodels tables, with notes on anything that a reader should know."""
        return LifetimeSummary(report_of(self.record, yname, xname, title, alpha))

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4g",
    ) -> LifetimeSummary2:
        """The summary with DataFrames as its ``tables``."""
        return LifetimeSummary2(report_of(self.record, yname, xname, title, alpha), float_format)

    # The likelihood

    @property
    def df_modelwc(self) -> int:
        return len(self.record.plan.labels)

    @property
    def aic(self) -> float:
        """Akaike's criterion. Criteria count free parameters; sampling weights make them NaN."""
        return self.record.criteria["aic"]

    @property
    def aicc(self) -> float:
        """Akaike's criterion corrected for small samples."""
        return self.record.criteria["aicc"]

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return self.record.criteria["bic"]

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion."""
        return self.record.criteria["hqic"]

    @property
    def llnull(self) -> float:
        """The log-likelihood of the same family without covariates, fitted when first asked for."""
        return self.record.llnull

    @property
    def llr(self) -> float:
        """The likelihood ratio statistic against the model without covariates."""
        return self.record.llr

    @property
    def llr_pvalue(self) -> float:
        """The p-value of ``llr``; NaN without covariates. It warns if it is only nominal."""
        return lr_tests.pvalue_of_all_covariates(self.record)

    # Intervals

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = "link",
        cols: Sequence[str | int] | None = None,
        *,
        side: str | None = None,
        **bootstrap: Any,
    ) -> pd.DataFrame:
        """Intervals at level 1 - alpha, with the limits in columns 0 and 1.

        Parameters
        ----------
        method : {"link", "wald", "profile", "bootstrap"}
            ``"link"`` is Wald's interval on the log or logit scale, and ``"wald"`` the symmetric
            one. ``"profile"`` inverts the likelihood ratio test, and reports an open end as the end
            of the parameter's range. ``"bootstrap"`` takes percentiles.
        cols : sequence, optional
            The labels or positions wanted; by default all.
        side : {"lower", "upper"}, optional
            That one limit at level 1 - alpha. The other end is the end of the parameter's range.
        **bootstrap
            The arguments of ``bootstrap``.
        """
        return intervals.parameter_limits(self.record, alpha, method, cols, side, **bootstrap)

    def profile(self, name: str, values: Any) -> pd.Series:
        """The highest log-likelihood with one parameter or coefficient held at each value.

        It is that of whatever the fit maximised: less any penalty, or the log product of spacings.
        """
        values = profile_values(self.record, name, values)
        heights = profile_heights(self.record, name, values)
        estimate = self.record.estimate
        kind = "log_spacings" if estimate.by_spacings else "llf"
        return pd.Series(
            heights, pd.Index(values, name=name), name="penalised_" * estimate.is_penalised + kind
        )

    def bootstrap(
        self,
        nrep: int = 200,
        *,
        seed: Any = 0,
        n_jobs: int | None = None,
        search: bool = False,
        **aliases: Any,
    ) -> Bootstrap:
        """Refit to rows drawn with replacement, or to whole clusters or frailty groups.

        Parameters
        ----------
        seed : int or Generator
            Also accepted as ``rng`` or ``random_state``. The numbers do not depend on ``n_jobs``.
        n_jobs : int, optional
            The number of joblib workers.
        search : bool
            Search globally in every replicate. By default a replicate climbs from this fit, and
            searches only if that finds no regular maximum.
        """
        return case_bootstrap(self.record, nrep, seed=seed, n_jobs=n_jobs, search=search, **aliases)

    def time_ratios(
        self, alpha: float = 0.05, method: str = "link", **bootstrap: Any
    ) -> pd.DataFrame:
        """exp(coefficient) with its interval: the factor by which a covariate stretches life."""
        return intervals.ratios(self.record, "aft", alpha, method, bootstrap)

    def hazard_ratios(
        self, alpha: float = 0.05, method: str = "link", **bootstrap: Any
    ) -> pd.DataFrame:
        """As ``time_ratios``, for a fit with ``effect="ph"``."""
        return intervals.ratios(self.record, "ph", alpha, method, bootstrap)

    def odds_ratios(
        self, alpha: float = 0.05, method: str = "link", **bootstrap: Any
    ) -> pd.DataFrame:
        """As ``time_ratios``, for a fit with ``effect="po"``."""
        return intervals.ratios(self.record, "po", alpha, method, bootstrap)

    # Tests

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear combinations of ``params`` one at a time, as in statsmodels."""
        (constraints,) = wald.checked(self.record, [r_matrix], jointly=False)
        return compat.t_results(
            wald.standardised(self.record.estimate, constraints, cov_p),
            self.use_t if use_t is None else use_t,
            self.df_resid_inference,
        )

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, *, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test linear combinations of ``params`` jointly, as in statsmodels."""
        (constraints,) = wald.checked(self.record, [r_matrix], jointly=True)
        return self._wald_test(constraints, cov_p, use_f, scalar)

    def _wald_test(
        self,
        constraints: wald.Constraints,
        cov_p: object = None,
        use_f: bool | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        value, df = wald.joint_statistic(
            *wald.standardised(self.record.estimate, constraints, cov_p)[2:]
        )
        return compat.joint_results(
            value if scalar else np.array([[value]]),
            df,
            self.use_t if use_f is None else use_f,
            self.df_resid_inference,
        )

    def f_test(self, r_matrix: Any, cov_p: Any = None) -> ContrastResults:
        """``wald_test`` with an F statistic."""
        return self.wald_test(r_matrix, cov_p, use_f=True)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Iterable[tuple[str, Any]] | None = None,
        combine_terms: Iterable[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """A joint Wald test for each term of the formulas, as in statsmodels."""
        tests = wald.term_constraints(self.record, skip_single, combine_terms)
        tests += extra_constraints or ()
        each = wald.checked(self.record, [matrix for _, matrix in tests], jointly=True)
        return compat.term_results(
            [(name, self._wald_test(own)) for (name, _), own in zip(tests, each, strict=True)]
        )

    def t_test_pairwise(
        self,
        term_name: str,
        method: str = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Compare every pair of a categorical term's levels, adjusted for multiplicity."""
        pairs = wald.pairwise_contrasts(self.record, term_name, factor_labels)
        return compat.pairwise_results(self, term_name, *pairs, method, alpha)

    def score_test(self, exog_extra: Any = None, *, hypothesis: str = "joint") -> ScoreTest:
        """Rao's test of added covariates or, without any, of the values given in ``fixed``.

        It uses this fit's kind of covariance, and needs no fit of the larger model. A
        parameter held at 0 is tested one-sidedly.

        Parameters
        ----------
        exog_extra : array_like, optional
            Columns to add to the design.
        hypothesis : {"joint", "separate"}
            One chi-squared statistic, or a z statistic for adding each on its own.
        """
        return score.score_test(self.record, exog_extra, hypothesis)

    def compare_lr_test(
        self,
        restricted: LifetimeResults,
        method: str = "auto",
        *,
        assume_nested: bool = False,
        nrep: int = USUAL_NREP,
        seed: Any = 0,
        n_jobs: int | None = None,
        **aliases: Any,
    ) -> LRTest:
        """Test a smaller fit of the same rows against this one.

        Nesting is checked across families, fixed values and designs. If either fit has a penalty,
        the smaller model is refitted as this one was.

        Parameters
        ----------
        method : {"auto", "chi2", "bootstrap"}
            On a bare fit, ``"auto"`` uses the chi-squared law, or its mixture when the null puts a
            parameter at 0, and warns where neither holds. On a penalised fit it tests coefficients
            by an F law, and anything else by the bootstrap. ``"chi2"`` gives the papers' number:
            the two fits as they are, and never the mixture. ``"bootstrap"`` simulates samples from
            the smaller fit, observed as the data were.
        assume_nested : bool
            Test models whose nesting smlife cannot establish, taking the null to be interior.
        nrep : int
            The most replicates. A bootstrap stops early once its p-value is plainly above 0.1.

        Returns
        -------
        (statistic, pvalue, df_diff)
            It also has ``law``, which says what the p-value is from, and the ``nrep`` used.
        """
        if not isinstance(restricted, LifetimeResults):
            raise TypeError("restricted must be the results of another smlife fit")
        replicates = Replicates(nrep, one_seed(seed, aliases), n_jobs)
        return lr_tests.lr_test(self.record, restricted.record, method, assume_nested, replicates)

    def submodel_tests(
        self,
        method: str = "auto",
        *,
        nrep: int = USUAL_NREP,
        seed: Seed = 0,
        n_jobs: int | None = None,
        models: lr_tables.Picks = None,
    ) -> pd.DataFrame:
        """The test of ``compare_lr_test`` against each named sub-model, or those in ``models``.

        ``law`` says what each p-value is from. ``allowed`` says whether the data allow the smaller
        model at the 5% level, and is missing where the p-value is nominal or ``nrep`` too small.

        Examples
        --------
        >>> import smlife
        >>> results = smlife.EGGM(smlife.datasets.load_aarset()["time"]).fit(penalty=True)
        >>> table = results.submodel_tests(nrep=39, models=["Gompertz"])
        >>> table.loc["Gompertz", "law"], bool(table.loc["Gompertz", "allowed"])
        ('bootstrap', False)
        """
        return lr_tables.submodel_tests(self.record, method, Replicates(nrep, seed, n_jobs), models)

    def drop1(
        self,
        method: str = "auto",
        *,
        nrep: int = USUAL_NREP,
        seed: Seed = 0,
        n_jobs: int | None = None,
        terms: lr_tables.Picks = None,
    ) -> pd.DataFrame:
        """The test of each term that no interaction contains, or of those in ``terms``.

        The arguments and the table are as in ``submodel_tests``.
        """
        return lr_tables.drop1(self.record, method, Replicates(nrep, seed, n_jobs), terms)

    # Prediction

    def predict(
        self,
        exog: Any = None,
        which: str = "mean",
        times: Any = None,
        q: Any = None,
        given: Any = None,
        *,
        offset: Any = None,
        steps: Any = None,
        expected_survival: Any = None,
        marginal: bool = True,
        transform: bool = True,
    ) -> pd.Series | pd.DataFrame:
        """Predict for each row, keeping its index. A row with a missing covariate gives NaN.

        Parameters
        ----------
        exog : DataFrame, dict or array, optional
            New rows; by default those fitted. For a Dask frame the result is lazy.
        which : str
            "linear", "mean", "median", "quantile" (with ``q``), or one of "survival", "cdf",
            "pdf", "hazard", "cumhaz" and "rmst" (with ``times``).
        times, q : float or array_like
            A sequence gives a DataFrame with a column for each; a scalar gives a Series. So does
            the name of a column of times, one for each row.
        given : float, array_like or str, optional
            Condition on having survived this long. Times still count from the origin.
        offset : array_like, optional
            For new rows, unless the model's offset is a column of ``exog``.
        steps : array_like or str, optional
            The time at which each row of ``exog`` starts to apply, the first at 0. The rows are
            then the path of one unit. Its hazard switches from row to row if the fit was to periods
            or its ``effect`` is not "aft"; otherwise it ages by cumulative exposure.
        expected_survival : Series, DataFrame or callable, optional
            With ``background_hazard``, the population's survival: by time, with a row for each
            row and a column for each time, or as a function of times. "survival", "cdf", "cumhaz"
            and "rmst" are then those of all causes.
        marginal : bool
            With a frailty, whether to average over it, or to give the law at a frailty of 1.
        transform : bool
            False says that ``exog`` is the design matrix, as in statsmodels.
        """
        exog = exog if transform or exog is None else DesignRows(exog)
        asked = {"which": which, "times": times, "q": q, "given": given, "offset": offset}
        asked |= {"steps": steps, "expected_survival": expected_survival, "marginal": marginal}
        return lazy.predictions(self.record, exog, asked)

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "mean",
        times: Any = None,
        q: Any = None,
        given: Any = None,
        *,
        offset: Any = None,
        steps: Any = None,
        expected_survival: Any = None,
        marginal: bool = True,
        average: bool = False,
        agg_weights: Any = None,
        method: str = "link",
        transform: bool = True,
        **bootstrap: Any,
    ) -> Prediction:
        """As ``predict``, with standard errors and intervals.

        With ``average=True`` the quantity is that of the rows' mean survival curve, weighted by
        ``agg_weights`` or, for the fitted rows, by their own weights and with each subject's
        periods counted once. With ``given`` it averages the rows' conditional curves: every row
        is taken to be alive then, and none is weighted by its chance of that.

        Parameters
        ----------
        method : {"link", "profile", "bootstrap"}
            Limits by the delta method on a scale without bounds, by inverting the likelihood ratio
            test, or as percentiles of refits to redrawn rows.
        **bootstrap
            The arguments of ``bootstrap``; ``nrep`` is 999 by default.
        """
        exog = exog if transform or exog is None else DesignRows(exog)
        arguments = {"which": which, "times": times, "q": q, "given": given, "offset": offset}
        arguments |= {"steps": steps, "expected_survival": expected_survival, "marginal": marginal}
        if average and lazy.is_in_partitions(self.record, exog):
            target = lazy.average(self.record, exog, arguments, agg_weights)
        else:
            asked = prediction_request.ask(self.record, exog, **arguments)
            target = RowTarget.of(asked, weights_for(self.record, asked, average, agg_weights))
        return predicted_rows(self.record, target, method, bootstrap)

    def forecast(
        self,
        horizon: Any,
        alpha: float = 0.05,
        *,
        max_age: Any = None,
        exog: Any = None,
        ages: Any = None,
        counts: Any = None,
        offset: ArrayLike | None = None,
        method: str = "link",
        **bootstrap: object,
    ) -> pd.DataFrame:
        """Further failures among the rows still running, within ``horizon`` of each one's age.

        The columns are ``expected``, and ``lower`` and ``upper``: limits for the count itself,
        which include the estimate's error. Units that fail are not replaced.

        Parameters
        ----------
        horizon : float or array_like
            Each gives a row.
        alpha : float
            The level of the limits: 0.05 for 95%.
        max_age : float, optional
            Count only failures up to this age, as under a warranty.
        exog, ages, counts, offset : optional
            Other units than those fitted: their covariates, their ages, how many each row stands
            for, and their offsets. The last three may be columns of ``exog``.
        method : {"link", "profile", "bootstrap"}
            How the estimate's error is found, as for ``get_prediction``.
        **bootstrap
            The arguments of ``bootstrap``; ``nrep`` is 999 by default.
        """
        others = OtherUnits(exog, ages, counts, offset)
        return forecast(self.record, horizon, alpha, max_age, others, method, bootstrap)

    def acceleration_factor(
        self,
        use: Any,
        test: Any,
        alpha: float = 0.05,
        *,
        q: float | None = None,
        offset: float | str | None = None,
        method: str = "link",
        **bootstrap: Any,
    ) -> pd.DataFrame:
        """Life at the ``use`` condition over life at each ``test`` condition, with its interval.

        A condition is a dict or a frame, or bare values if the model has one variable. ``q`` names
        the quantile where the factor depends on it. ``offset`` is one value for both conditions,
        or the name of a column that both have. ``method`` is as in ``get_prediction``.
        """
        return acceleration_factor(self.record, use, test, q, offset, alpha, method, bootstrap)

    def get_distribution(
        self, exog: Any = None, *, offset: Any = None, steps: Any = None, marginal: bool = True
    ) -> Distribution:
        """The fitted distribution, with parameters for each row if there are covariates."""
        return distribution(self.record, exog, offset, steps, marginal)

    @property
    def fittedvalues(self) -> pd.Series:
        """The linear predictor of each row."""
        return self.predict(which="linear")

    def simulate(self, exog: Any = None, seed: Any = None, *, offset: Any = None) -> pd.Series:
        """A new lifetime for each row, from the fitted law: uncensored, and inf if it is cured.

        Rows of one group share a new frailty.
        """
        return random_lives(self.record, exog, seed, offset)

    def sample_params(self, n: int = 1000, seed: Any = None) -> pd.DataFrame:
        """``n`` draws of ``params`` from the estimate's approximate law, all in their range."""
        return sample_params(self.record, n, seed)

    def posterior(self) -> pd.DataFrame:
        """Each row's probability of belonging to each mixture component, and of being cured."""
        return lazy.of_fitted_rows(residuals.posterior, self.record)

    def frailties(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each group's frailty given its rows: the posterior ``mean``, limits and ``mean_log``.

        A log-normal frailty is exp of the term added to the linear predictor, so under ``"aft"``
        a large one means a long life. The limits take the estimates as known.
        """
        return frailties(self.record, alpha)

    # Checking the fit

    def residuals(
        self, kind: str = "cox_snell", seed: Any = 0, *, marginal: bool | None = None
    ) -> pd.Series:
        """ "cox_snell", "martingale", "deviance" or "quantile" residuals.

        A censored row's quantile residual is drawn at random, with ``seed``, from its range. With
        a frailty, the Series' name says whether they are marginal, as by default they are without
        truncation, or conditional on each group's posterior mean.
        """
        return lazy.residuals(self.record, kind, seed, marginal)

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

    def gof(
        self, nrep: int = 0, *, seed: Any = 0, n_jobs: int | None = None, **aliases: Any
    ) -> pd.Series:
        """Goodness of fit: ``ks``, ``ks_pvalue``, ``w_star``, ``a_star``, ``ss`` and the criteria.

        The Series' name says what the model was compared with. ``ks_pvalue`` ignores that the
        parameters were estimated, as the papers' does, so it is too large, unless many times are
        tied. With ``nrep`` above 0 a parametric bootstrap adds p-values that allow for estimation
        and rounding, as ``ks_bootstrap_pvalue``.

        The last entry, ``ks_asymptotic_pvalue``, is ``ks_pvalue`` by Kolmogorov's limit law.
        """
        return goodness_of_fit(self.record, nrep, one_seed(seed, aliases), n_jobs)

    # Saving

    def remove_data(self) -> None:
        """Drop every row from these results and their model. Summary and prediction still work."""
        if self.record.data is not None:
            self.record = self.record.without_rows(
                storage.described_without_rows(self.record.data[0])
            )
        self._cache = {}
        self.model.remove_data()

    def save(self, fname: storage.Target, remove_data: bool = False) -> None:
        """Write the results for ``smlife.load``. A file is replaced whole or not at all.

        With ``remove_data`` the file gets no row, and these results lose theirs. Other fits of the
        same model are not affected.
        """
        saved = without_rows(self) if remove_data else self
        storage.write(saved, fname)
        self.model, self.record = saved.model, saved.record

    @classmethod
    def load(cls, fname: storage.Target) -> LifetimeResults:
        """As ``smlife.load``, for the results of one model."""
        results = storage.read(fname)
        if not isinstance(results, LifetimeResults):
            raise ValueError(f"{fname} holds a {type(results).__name__}, not smlife results")
        return results

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.packed_results(self.model, self.record)

    def _labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, self.record.plan.labels, dtype=float, copy=True)


add_ons.register_with_stargazer(LifetimeResults)


def without_rows(results: LifetimeResults) -> LifetimeResults:
    """A copy; the results themselves and their model keep theirs."""
    bare = LifetimeResults(copy.copy(results.model), results.record)
    bare.remove_data()
    return bare
