"""Every accommodation of statsmodels, each with its reason."""

from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from statsmodels.base.data import ModelData
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.stats.contrast import (
    ContrastResults,
    MultiCompResult,
    WaldTestResults,
    t_test_multi,
)

from smlife.estimation.model.plan import Plan
from smlife.families.named.classical import DEFECTIVE
from smlife.models.add_ons import DesignOfRows, prepare_marginaleffects
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.rows.observations import MAIN
from smlife.sample.rows.sample import Description, Sample


class Model(GenericLikelihoodModel):
    """A statsmodels model whose data are checked and whose design is decomposed already."""

    def _attach(self, plan: Plan, description: Description, sample: Sample | None) -> None:
        self.data = LifetimeData(plan, description, sample)
        super().__init__(self.data.endog, self.data.exog)
        self.formula, self.k_constant = description.formula, self.data.k_constant
        self.nparams, self.df_model = len(plan.labels), plan.slope_count
        self.df_resid = description.nobs - self.nparams
        self.k_extra = self.nparams - self.df_model - self.k_constant

    def _handle_data(self, *_: Any, **__: Any) -> ModelData:
        # statsmodels would copy the arrays, and search them for a constant and missing values.
        return self.data

    def initialize(self) -> None:
        """The rank is already known, so statsmodels' decomposition of the design is skipped."""

    def expandparams(self, params: Any) -> NoReturn:
        """Refused: held values are never part of ``params``."""
        raise NotImplementedError(
            "smlife's params never include held values, so there is nothing to expand or reduce. "
            "Hold values with fixed=, and read them from results.fixed."
        )

    reduceparams = expandparams

    def hessian_factor(self, params: Any, scale: Any = None, observed: bool = True) -> NoReturn:
        """Refused: use ``hessian``."""
        raise NotImplementedError(
            "a lifetime model's Hessian is not one weight for each row; use hessian()"
        )

    def _deriv_mean_dparams(self, params: object) -> NoReturn:
        """MLEInfluence would pass over a NotImplementedError, and fail later without a reason."""
        raise TypeError(
            "MLEInfluence needs each row's leverage, which a censored time does not have. About "
            "how far each row moves the estimates is model.score_obs(params) @ cov_params()."
        )

    _deriv_score_obs_dendog = _deriv_mean_dparams


def keywords_to_rebuild(plan: Plan, sample: Sample | None) -> dict[str, object]:
    """Mediation and its like make the model anew from these, and other ``endog`` and ``exog``."""
    request, data = plan.request, None if sample is None else sample.observations
    has_options = request.added or request.fixed or plan.structure.varying or plan.structure.knots
    if data is not None and not (has_options or data.truncated or data.offsets):
        extras = (data.weights, data.units, data.background)
        is_defective = request.variant in DEFECTIVE.values()
        if data.exact.all() and all(own is None for own in extras) and not is_defective:
            return {} if request.effect == "aft" else {"effect": request.effect}
    raise NotImplementedError(
        "this tool of statsmodels makes the model anew from endog and exog, and would lose its "
        "censoring, weights and other options. Fit each model with from_formula yourself, and use "
        "bootstrap() or sample_params() for the errors."
    )


class Results(GenericLikelihoodModelResults, ResultsWrapper):
    """Table packages accept only a ResultsWrapper. All is labelled already, so it wraps itself."""

    __getattribute__ = object.__getattribute__
    __dir__ = object.__dir__
    # Plain attributes, in place of statsmodels' descriptors.
    llf: float = np.nan
    scale = 1.0

    @property
    def _results(self) -> Self:
        return self

    @property
    def fit_engine(self) -> str:
        """The first thing that marginaleffects asks of any results."""
        prepare_marginaleffects(self.record, self.model.data.frame is not None)
        return "statsmodels"

    def __setattr__(self, name: str, value: object) -> None:
        # This is how statsmodels gives results another covariance, which no method here reads.
        if name == "cov_params_default":
            raise NotImplementedError(
                "smlife's results cannot be given another covariance; fit again with cov_type=, or "
                "pass the matrix to a test as cov_p="
            )
        object.__setattr__(self, name, value)

    def _get_robustcov_results(self, *_: object, **__: object) -> None:
        self.cov_params_default = None

    def initialize(self, model: Any, params: Any, **kwargs: Any) -> NoReturn:
        """Refused: results are not changed in place."""
        raise NotImplementedError("smlife's results cannot be given new params; fit again")

    def get_nlfun(self, fun: Any) -> NoReturn:
        """Refused, as in statsmodels."""
        raise NotImplementedError(
            "for a function of the parameters use get_prediction(), or apply it to sample_params()"
        )


class LifetimeData(ModelData):
    """What statsmodels and its add-ons read from ``model.data``."""

    # Plain attributes, in place of the properties with which statsmodels derives them.
    xnames: Any = None
    ynames = ""
    row_labels: Any = None
    design_info = DesignOfRows()

    def __init__(self, plan: Plan, description: Description, sample: Sample | None) -> None:
        rows = None if sample is None else sample.observations
        self.endog = self.orig_endog = None if rows is None else rows.lower
        self.exog = self.orig_exog = None if rows is None else rows.designs.get(MAIN)
        self.xnames, self.ynames = list(plan.labels), description.endog_name
        self.formula = description.formula
        self.row_labels = None if sample is None else sample.labels
        self._selection = None if sample is None else sample.selection
        self.k_constant, self.const_idx = int(plan.structure.intercept), None
        self._cache: dict[str, Any] = {}

    @cached_property
    def frame(self) -> pd.DataFrame | None:
        """The caller's rows that the model uses; once saved, only the columns that it reads."""
        if self._selection is None:
            return None
        frame, positions = self._selection.whole_frame(), self._selection.positions
        return frame if positions is None else frame.iloc[positions]


# statsmodels' own tests multiply by the whole covariance, so one parameter without an error would
# make all of them NaN. These put smlife's numbers into its classes instead.


def t_results(contrasts: tuple[Array, ...], use_t: bool | None, df: float) -> ContrastResults:
    effect, errors, scores, _ = contrasts
    if use_t:
        return ContrastResults(effect=effect, t=scores, sd=errors, df_denom=df)
    return ContrastResults(
        effect=effect, statistic=scores, sd=errors, df_denom=df, distribution="norm"
    )


def joint_results(statistic: Any, df: int, use_f: bool | None, df_resid: float) -> ContrastResults:
    if use_f:
        return ContrastResults(F=statistic / df, df_denom=df_resid, df_num=df)
    return ContrastResults(chi2=statistic, statistic=statistic, df_denom=df, distribution="chi2")


def term_results(tests: list[tuple[str, ContrastResults]]) -> WaldTestResults:
    is_f = any(test.distribution == "F" for _, test in tests)
    table = pd.DataFrame(
        [
            (test.statistic, float(test.pvalue), test.df_num if is_f else test.df_denom)
            for _, test in tests
        ],
        [name for name, _ in tests],
        ["statistic", "pvalue", "df_constraint"],
    )
    if is_f:
        table["df_denom"] = tests[0][1].df_denom
    return WaldTestResults(None, "F" if is_f else "chi2", None, table=table)


def pairwise_results(
    results: Results,
    term: str,
    names: list[str],
    contrasts: Array,
    coding: Array,
    method: str,
    alpha: float,
) -> MultiCompResult:
    table = t_test_multi(results, contrasts, method=method, alpha=alpha, contrast_names=names)
    return MultiCompResult(
        result_frame=table,
        contrasts=contrasts,
        term=term,
        contrast_labels=names,
        term_encoding_matrix=coding,
    )
