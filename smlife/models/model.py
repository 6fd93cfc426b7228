"""The model class that every family shares."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self, cast

import numpy as np

from smlife.distributions.frozen import Distribution, from_paper_form
from smlife.estimation.fitting import maximise
from smlife.estimation.likelihood.penalty import strength_of
from smlife.estimation.likelihood.reported import ReportedLikelihood
from smlife.estimation.model.plan import OutOfRange, Plan
from smlife.estimation.model.request import Request
from smlife.estimation.partitioned import workspace_for
from smlife.estimation.workspace import Workspace
from smlife.families.family import Variant
from smlife.inference.covariance import CovarianceKind
from smlife.inference.fitted import Fitted
from smlife.inference.predictions.prediction_request import PredictionRequest, rows_for
from smlife.models import arguments, compat, storage, subclassing
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.numerics.alerts import collected
from smlife.numerics.progress import progress
from smlife.sample.partitions.sample import AnySample, sample_for
from smlife.sample.rows.interfaces import array_sample
from smlife.sample.rows.sample import Description, Sample


class LifetimeModel(compat.Model):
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
    effect : {"aft", "ph", "po", "probit"}
        Whether exp(x'b) multiplies the lifetime, the hazard or the odds of failure. ``"probit"``
        adds x'b to the probit of failure, and is for ``LogNormal`` and splines on its scale.
    param_formulas : dict, optional
        A formula or a matrix for each parameter that has covariates, as ``{"shape": "~ sex"}``.
    cure : bool or str
        Adds a fraction that never fails; a formula gives it covariates.
    defective : bool
        For ``Gompertz`` only: lets the growth be negative, so that some never fail.
    threshold : bool
        Adds a time before which nothing fails, from 0 up to the first failure. The family, and
        the covariates' effect, are then those of the time past it.
    cumulative_exposure : array_like, optional
        Each row's unit. A unit's rows (entry, endog] are then successive stress steps, and its
        age is the sum of their lengths times exp(-x'b).
    background_hazard : array_like, optional
        A known hazard at each row's time, or its mean over the interval of a censored event. The
        model and its predictions are then of the excess hazard: relative survival.
    frailty : {"gamma", "lognormal"}, optional
        A random effect that each of ``groups`` shares, with the parameter ``frailty_variance``.
        A gamma one has mean 1 and multiplies the hazard; a log-normal one adds a normal term to
        the linear predictor. A weight is then that of a whole group.
    groups : array_like, optional
        Each row's group. It was seen only if all its rows survived to their ``entry``.
    recurrent : bool
        Says instead that a group's rows are periods (entry, endog] at risk of one subject.
    missing : {"drop", "raise", "none"}
        What to do with incomplete rows. The summary counts those dropped. ``"none"`` says that
        there are none, so any is an error.
    """

    variant: ClassVar[Variant]
    #: The keywords that a class adds, and the defaults that it changes.
    own_defaults: ClassVar[Mapping[str, Any]] = {}
    _sample: AnySample | None
    _workspace: Workspace | None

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
        threshold: bool = False,
        cumulative_exposure: Any = None,
        background_hazard: Any = None,
        frailty: str | None = None,
        groups: Any = None,
        recurrent: bool = False,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        given = dict(locals())
        for name in ("self", "endog", "exog", "unknown"):
            del given[name]
        keywords = arguments.checked(type(self).__name__, given | unknown, self.own_defaults)
        if offer := subclassing.offer_to(type(self)):
            self._resolve(keywords, offer.accepted(type(self).__name__, endog, exog, keywords))
        else:
            self._resolve(keywords, array_sample(endog, exog, *arguments.for_sample(keywords)))

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, subset: Any = None, *, eval_env: Any = 0, **options: Any
    ) -> Self:
        """Make the model from a patsy formula and a pandas, polars or Dask frame.

        Parameters
        ----------
        formula : str
            Such as ``"time ~ age + arm"`` or ``"Surv(time, status) ~ age"``. A formula runs as
            Python code, so take it only from a source that you trust.
        data : DataFrame or dict
            A Dask frame stays in its partitions, and is read once for each step of a fit. A per-row
            argument or a ``subset`` is then a column's name, or a Dask Series from that frame.
        subset : array_like, optional
            A boolean mask, or the index labels of the rows to use.
        eval_env : int or dict
            Where names that are not columns are looked up: so many frames up, or in this mapping.
        **options
            As for the class. A per-row argument may also be a column's name.
        """
        namespace, caller = arguments.caller_namespace(eval_env), f"{cls.__name__}.from_formula"

        def sample_of(keywords: Mapping[str, Any]) -> AnySample:
            return sample_for(formula, data, subset, namespace, *arguments.for_sample(keywords))

        if subclassing.overridden(cls, "__init__"):
            with collected():
                known = arguments.known(options, cls.own_defaults)
                shown = sample_of(arguments.checked(caller, known, cls.own_defaults))
            offer = subclassing.Offer(shown, sample_of)
            return cast(Self, subclassing.through_init(cls, offer, options))
        keywords, model = arguments.checked(caller, options, cls.own_defaults), object.__new__(cls)
        model._resolve(keywords, sample_of(keywords))
        return model

    @classmethod
    def from_plan(
        cls, plan: Plan, description: Description, data: tuple[AnySample, Workspace] | None
    ) -> Self:
        """For smlife's own use: the model whose request is resolved already."""
        model = object.__new__(cls)
        model._hold(plan, description, data)
        return model

    @classmethod
    def request_for(cls, keywords: Mapping[str, Any], sample: AnySample) -> Request:
        """For smlife's own use: what these checked keywords ask of this class."""
        if not hasattr(cls, "variant"):
            raise TypeError("LifetimeModel has no family; use a subclass such as smlife.Weibull")
        return arguments.request_of(cls.variant, keywords, sample)

    @classmethod
    def distribution(cls, *args: Any, **params: Any) -> Distribution:
        """The frozen distribution at parameters in the paper's form, which may be arrays."""
        return from_paper_form(cls.variant, args, params)

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int | None = None,
        full_output: bool = True,
        disp: bool = False,
        *,
        search: bool | float | None = None,
        penalty: bool | float = False,
        criterion: str = "likelihood",
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        skip_hessian: bool = False,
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
        penalty : bool or float
            Maximise the likelihood under a weak penalty on the unit-free shapes and on mixture
            weights, which gives estimates and intervals where the data alone do not. A number
            multiplies its strength. Coefficients and the time scale are never penalised.
        criterion : {"likelihood", "spacings"}
            ``"spacings"`` maximises the product of the probabilities between successive failures,
            which is bounded where a likelihood is not. It allows no covariates.
        cov_type : {"nonrobust", "HC0", "HC1", "cluster"}
        cov_kwds : dict, optional
            For ``"cluster"``: ``groups``, as values or a column's name, and ``use_correction``.
        use_t : bool, optional
            Whether tests and intervals use Student's t; by default only with a penalty.
        skip_hessian : bool
            Accepted as in statsmodels; the Hessian is exact, and the verdict needs it.

        Warns
        -----
        ConvergenceWarning
            Once, if ``results.verdict`` is not ``"regular"``.
        ValueWarning
            If it is, but its standard errors cannot be trusted or a value is beyond a float.
        """
        sample, workspace = data = self._data()
        kind = CovarianceKind.chosen(cov_type, cov_kwds, sample)
        plan = workspace.aimed(self._plan, strength_of(penalty), criterion)
        settings = {
            "optimizer": method,
            "maxiter": maxiter,
            "search": search,
            "start_params": start_params,
        }
        with progress("fit"):
            outcome = maximise(
                plan, workspace, start_params, search, method, maxiter, optimizer_options
            )
            record = Fitted.of(plan, outcome, data, kind, settings)
        if disp:
            print(f"{type(self).__name__}: {record.verdict}, log-likelihood {record.llf:.6f}")
        subclassing.check_likelihood(self, LifetimeModel, record.estimate.natural)
        record.warn()
        results = LifetimeResults(self, record)
        if use_t is not None:
            results.use_t = use_t
        return results

    def loglike(self, params: Any) -> float:
        """The log-likelihood on the time scale; -inf at values that a parameter cannot take."""
        try:
            return self._at(params).value() * self._description.weight_scale
        except OutOfRange:
            return -np.inf

    def loglikeobs(self, params: Any) -> Array:
        """Each row's weighted share of the log-likelihood."""
        return self._weights * self._at(params).by_observation()[0]

    def nloglikeobs(self, params: Any) -> Array:
        return -self.loglikeobs(params)

    def score(self, params: Any) -> Array:
        """The exact gradient of ``loglike``."""
        at = self._at(params)
        return at.natural_gradient(at.derivatives()[0]) * self._description.weight_scale

    def score_obs(self, params: Any) -> Array:
        """Each row's weighted share of the score."""
        at = self._at(params)
        return at.natural_gradient(at.by_observation()[1]) * self._weights[:, None]

    def hessian(self, params: Any) -> Array:
        """The exact Hessian of ``loglike``."""
        return self._at(params).natural_hessian() * self._description.weight_scale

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
        theta = self._plan.point(self._plan.checked_links(params, "params"))
        rows = rows_for(self._description, self._in_memory, exog, offset)
        asked = PredictionRequest.of(self._description, rows, which, times, q, given)
        asked.warn_of_negative_hazard(self._plan, theta)
        return asked.values(self._plan, theta).to_numpy()

    def remove_data(self) -> None:
        """Drop every row. Fits made earlier keep their own."""
        if self._sample is not None:
            self._hold(self._plan, storage.described_without_rows(self._sample), None)

    @property
    def freq_weights(self) -> Array | None:
        """Each row's frequency, by which statsmodels' sandwich covariances divide its score."""
        if (sample := self._in_memory) is None:
            return None
        return np.ones(len(sample.labels)) if sample.frequencies is None else sample.frequencies

    def _get_init_kwds(self) -> dict[str, Any]:
        return compat.keywords_to_rebuild(self._plan, self._in_memory)

    def __repr__(self) -> str:
        what = f"{self.formula!r}, " if self.formula else ""
        return f"<{type(self).__name__} model: {what}{self._description.nobs} observations>"

    def __copy__(self) -> Self:
        clone = object.__new__(type(self))
        clone.__dict__.update(vars(self))
        return clone

    def __getstate__(self) -> dict[str, Any]:
        """The attributes that a subclass has added; ``storage`` knows the rest."""
        own = vars(LifetimeModel.from_plan(self._plan, self._description, None))
        return {name: value for name, value in vars(self).items() if name not in own}

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.packed_model(self, self._plan, self._description, self._sample)

    def _resolve(self, keywords: Mapping[str, Any], sample: AnySample) -> None:
        workspace = workspace_for(sample)
        plan = workspace.plan(self.request_for(keywords, sample))
        self._hold(plan, sample.description, (sample, workspace))

    def _hold(
        self, plan: Plan, description: Description, data: tuple[AnySample, Workspace] | None
    ) -> None:
        self._plan, self._description = plan, description
        self._sample, self._workspace = data or (None, None)
        self._attach(plan, description, self._in_memory)

    @property
    def _in_memory(self) -> Sample | None:
        return self._sample if isinstance(self._sample, Sample) else None

    def _data(self) -> tuple[AnySample, Workspace]:
        if self._sample is None or self._workspace is None:
            raise self._description.without_rows
        return self._sample, self._workspace

    def _at(self, params: Any) -> ReportedLikelihood:
        rows = self._data()[1].rows(self._plan)
        return ReportedLikelihood(self._plan, rows, self._plan.checked_links(params, "params"))

    @property
    def _weights(self) -> Array:
        return self._data()[1].data.counts * self._description.weight_scale
