"""Every accommodation of statsmodels and its add-ons, each with its reason."""

from functools import cached_property
from typing import Any, Self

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
from smlife.numerics import Array
from smlife.sample.observations import MAIN
from smlife.sample.sample import Description, Sample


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


class Results(GenericLikelihoodModelResults, ResultsWrapper):
    """Table packages accept only a ResultsWrapper. All is labelled already, so it wraps itself."""

    __getattribute__ = object.__getattribute__
    __dir__ = object.__dir__
    # Plain attributes, in place of statsmodels' descriptors.
    llf: float = np.nan
    use_t = False
    scale = 1.0

    @property
    def _results(self) -> Self:
        return self


class LifetimeData(ModelData):
    """What statsmodels and its add-ons read from ``model.data``."""

    # Plain attributes, in place of the properties with which statsmodels derives them.
    xnames: Any = None
    ynames = ""
    row_labels: Any = None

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
        """The caller's rows that the model uses."""
        if self._selection is None:
            return None
        frame, positions = self._selection.frame, self._selection.positions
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
