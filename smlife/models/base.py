"""The model class that every family shares."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import patsy
from statsmodels.base.model import GenericLikelihoodModel

from smlife.distributions.frozen import Distribution, from_paper_form
from smlife.estimation.plan import Plan
from smlife.estimation.reported import ReportedLikelihood
from smlife.estimation.workspace import Workspace
from smlife.families.family import Variant
from smlife.inference.covariance import CovarianceKind
from smlife.models import fitting, storage
from smlife.models.model_data import LifetimeData
from smlife.models.options import Options
from smlife.models.queries import Asked, rows_for
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.sample.interfaces import array_sample, formula_sample
from smlife.sample.observations import MAIN
from smlife.sample.sample import Description, Sample


class LifetimeModel(GenericLikelihoodModel):
    """A parametric lifetime model. Use a family's subclass, such as ``smlife.Weibull``.

    Parameters
    ----------
    endog : array_like
        The times: numbers, timedeltas, or a ``scipy.stats.CensoredData``.
    exog : array_like, optional
        The covariates. No constant is added; if there is one, its coefficient takes the place of
        the family's scale parameter.
    status : array_like, optional
        1 or True for an event, 0 or False for a right-censored row. By default all are events.
    upper : array_like, optional
        In place of ``status``: the event lies in (endog, upper]. Equal ends are an exact time,
        ``endog`` 0 is left censoring, and ``upper`` inf is right censoring.
    entry, cutoff : array_like, optional
        Left and right truncation: the row could be seen only if it failed in (entry, cutoff].
    freq_weights : array_like, optional
        Counts, the same as repeating rows.
    sampling_weights : array_like, optional
        Survey weights. They bring a sandwich covariance, and rule out likelihood-based tests.
    offset : array_like, optional
        Added to the linear predictor.
    fixed : dict, optional
        Parameters or coefficients to hold at a value.
    effect : {"aft", "ph", "po"}
        Whether exp(x'b) multiplies the lifetime, the hazard or the odds of failure.
    param_formulas : dict, optional
        A formula or a matrix for each parameter that has covariates, as ``{"shape": "~ sex"}``.
    cure : bool or str
        Adds a fraction that never fails; a formula gives it covariates.
    defective : bool
        For ``Gompertz`` only: lets the growth be negative, so that some never fail.
    missing : {"drop", "raise"}
        What to do with incomplete rows. The summary counts those dropped.
    """

    _variant: ClassVar[Variant]

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        status: Any = None,
        upper: Any = None,
        entry: Any = None,
        cutoff: Any = None,
        freq_weights: Any = None,
        sampling_weights: Any = None,
        offset: Any = None,
        fixed: Mapping[str, float] | None = None,
        effect: str = "aft",
        param_formulas: Mapping[str, Any] | None = None,
        cure: Any = False,
        defective: bool = False,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        given = dict(locals())
        for name in ("self", "endog", "exog", "unknown"):
            del given[name]
        options = Options.of(type(self).__name__, given | unknown)
        sample = array_sample(endog, exog, options.per_row, options.designs, options.missing)
        self._adopt(sample, Workspace(sample.observations), options, None)

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, subset: Any = None, *, eval_env: Any = 0, **options: Any
    ) -> Self:
        """Make the model from a patsy formula and a pandas or polars frame.

        Parameters
        ----------
        formula : str
            Such as ``"time ~ age + arm"`` or ``"Surv(time, status) ~ age"``. A formula runs as
            Python code, so take it only from a source that you trust.
        data : DataFrame or dict
        subset : array_like, optional
            A boolean mask, or the index labels of the rows to use.
        eval_env : int or dict
            Where names that are not columns are looked up: so many frames up, or in this mapping.
        **options
            As for the class. A per-row argument may also be a column's name.
        """
        parsed = Options.of(f"{cls.__name__}.from_formula", options)
        namespace = caller_namespace(eval_env)
        sample = formula_sample(
            formula, data, subset, namespace, parsed.per_row, parsed.designs, parsed.missing
        )
        return cls._on(sample, Workspace(sample.observations), parsed, formula)

    @classmethod
    def distribution(cls, *args: Any, **params: Any) -> Distribution:
        """The frozen distribution at parameters in the paper's form, which may be arrays."""
        return from_paper_form(cls._variant, args, params)

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int | None = None,
        full_output: bool = True,
        disp: bool = False,
        *,
        search: bool | float | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        **optimizer_options: Any,
    ) -> LifetimeResults:
        """Find the maximum likelihood estimate, and say what kind of maximum it is.

        Parameters
        ----------
        start_params : array_like or dict, optional
            Climb from here instead of searching.
        method : str
            ``"newton"``, or one of statsmodels' optimisers, which then runs from the start or from
            the search's best point and takes ``optimizer_options``.
        maxiter : int, optional
            The most steps in any one climb.
        full_output : bool
            Accepted as in statsmodels; ``mle_retvals`` is always filled.
        disp : bool
            Print how the fit ended.
        search : bool or float, optional
            Whether to search globally, which is the default without ``start_params``. A number
            multiplies the count of starting points.
        cov_type : {"nonrobust", "HC0", "HC1", "cluster"}
        cov_kwds : dict, optional
            For ``"cluster"``: ``groups``, as values or a column's name, and ``use_correction``.

        Warns
        -----
        ConvergenceWarning
            Once, if ``results.verdict`` is not ``"regular"``.
        """
        sample, workspace = self._data()
        kind = CovarianceKind.chosen(cov_type, cov_kwds, sample)
        fit = fitting.run(
            self._plan, workspace, start_params, search, method, maxiter, disp, optimizer_options
        )
        settings = {
            "optimizer": method,
            "maxiter": maxiter,
            "search": search,
            "start_params": start_params,
        }
        results = LifetimeResults(self, fit, kind, settings)
        if disp:
            print(f"{type(self).__name__}: {results.verdict}, log-likelihood {results.llf:.6f}")
        results._warn()
        return results

    def loglike(self, params: Any) -> float:
        """The log-likelihood on the time scale; -inf at values that a parameter cannot take."""
        try:
            return self._at(params).value() * self._weight_scale
        except fitting.OutOfRange:
            return -np.inf

    def loglikeobs(self, params: Any) -> Array:
        """Each row's weighted share of the log-likelihood."""
        return self._at(params).by_observation()[0] * self._weights

    def nloglikeobs(self, params: Any) -> Array:
        return -self.loglikeobs(params)

    def score(self, params: Any) -> Array:
        """The exact gradient of ``loglike``."""
        at = self._at(params)
        return at.natural_gradient(at.derivatives()[0]) * self._weight_scale

    def score_obs(self, params: Any) -> Array:
        """Each row's weighted share of the score."""
        at = self._at(params)
        return at.natural_gradient(at.by_observation()[1]) * self._weights[:, None]

    def hessian(self, params: Any) -> Array:
        """The exact Hessian of ``loglike``."""
        return self._at(params).natural_hessian() * self._weight_scale

    def information(self, params: Any) -> Array:
        """The observed information."""
        return -self.hessian(params)

    def predict(
        self,
        params: Any,
        exog: Any = None,
        which: str = "mean",
        times: Any = None,
        q: Any = None,
        given: Any = None,
        offset: Any = None,
    ) -> Array:
        """As ``results.predict``, at any parameters. ``exog`` may also be a design matrix."""
        theta = self._plan.point(fitting.to_links(self._plan, params, "params"))
        rows = rows_for(self._description, self._sample, exog, offset)
        asked = Asked.of(self._description, rows, which, times, q, given)
        return asked.values(self._plan, theta).to_numpy()

    def initialize(self) -> None:
        """The rank is already known, so statsmodels' decomposition of the design is skipped."""

    def __repr__(self) -> str:
        what = f"{self.formula!r}, " if self.formula else ""
        return f"<{type(self).__name__} model: {what}{self._description.nobs} observations>"

    def __reduce__(self) -> tuple[Any, ...]:
        state = {
            "description": self._description,
            "sample": self._sample,
            "plan": self._plan,
            "formula": self.formula,
        }
        return storage.packed(type(self), state)

    @classmethod
    def _on(
        cls, sample: Sample, workspace: Workspace, options: Options, formula: str | None
    ) -> Self:
        model = object.__new__(cls)
        model._adopt(sample, workspace, options, formula)
        return model

    def _adopt(
        self, sample: Sample, workspace: Workspace, options: Options, formula: str | None
    ) -> None:
        if not hasattr(self, "_variant"):
            raise TypeError("LifetimeModel has no family; use a subclass such as smlife.Weibull")
        plan = workspace.plan(options.request(self._variant, sample.description))
        self._restore(sample.description, sample, plan, formula, workspace)

    def _restore(
        self,
        description: Description,
        sample: Sample | None,
        plan: Plan,
        formula: str | None,
        workspace: Workspace | None = None,
    ) -> None:
        self._description, self._sample, self._plan, self.formula = (
            description,
            sample,
            plan,
            formula,
        )
        self._workspace = None if sample is None else workspace or Workspace(sample.observations)
        data = None if sample is None else sample.observations
        super().__init__(*((None, None) if data is None else (data.lower, data.designs.get(MAIN))))
        self.k_constant = int(plan.spec.intercept)
        self.nparams = len(plan.labels)
        self.df_model = sum(basis.size for basis in plan.scaling.bases.values())
        self.df_resid = description.nobs - self.nparams
        self.k_extra = self.nparams - self.df_model - self.k_constant

    def _handle_data(self, endog: Any, exog: Any, *_: Any, **__: Any) -> LifetimeData:
        return LifetimeData(endog, exog, self._description, self._plan, self._sample, self.formula)

    def _data(self) -> tuple[Sample, Workspace]:
        if self._sample is None or self._workspace is None:
            raise ValueError("this needs the data, which remove_data() has removed; fit again")
        return self._sample, self._workspace

    def _at(self, params: Any) -> ReportedLikelihood:
        return ReportedLikelihood(
            self._plan, self._data()[1], fitting.to_links(self._plan, params, "params")
        )

    @property
    def _weight_scale(self) -> float:
        return self._description.sampling_scale or 1.0

    @property
    def _weights(self) -> Array:
        return self._data()[0].observations.counts * self._weight_scale


def caller_namespace(eval_env: Any) -> Mapping[str, Any]:
    """The variables of whoever called the function that calls this one."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if isinstance(eval_env, int | np.integer) and eval_env < 0:
        return {}
    return patsy.EvalEnvironment.capture(eval_env, reference=2).namespace
