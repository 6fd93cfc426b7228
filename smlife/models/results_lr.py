"""Likelihood ratio tests."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smlife.estimation.plan import Plan
from smlife.estimation.workspace import Workspace
from smlife.inference.likelihood_ratio import NotNested, NullLaw, null_law, statistic
from smlife.inference.monte_carlo import ratio_pvalue
from smlife.inference.smaller import droppable_terms, submodel_plans, without_columns
from smlife.models.results_core import CoreResults
from smlife.models.results_intervals import one_seed
from smlife.sample.observations import Observations

_TABLE_COLUMNS = ["llf", "aic", "statistic", "pvalue", "df_diff", "verdict", "law"]


class LRTest(NamedTuple):
    statistic: float
    pvalue: float
    df_diff: int


class LikelihoodRatioResults(CoreResults):
    def compare_lr_test(
        self,
        restricted: LikelihoodRatioResults,
        method: str = "auto",
        *,
        assume_nested: bool = False,
        nrep: int = 199,
        seed: Any = 0,
        n_jobs: int | None = None,
        **aliases: Any,
    ) -> LRTest:
        """Test a smaller fit of the same rows against this one.

        Nesting is checked across families, fixed values and designs.

        Parameters
        ----------
        method : {"auto", "chi2", "bootstrap"}
            ``"auto"`` uses the chi-squared law, or its mixture when the null puts a parameter at 0,
            and warns where neither holds. ``"chi2"`` never uses the mixture. ``"bootstrap"``
            simulates ``nrep`` samples from the smaller fit, censored as the data are.
        assume_nested : bool
            Test models whose nesting smlife cannot establish, taking the null to be interior.

        Returns
        -------
        (statistic, pvalue, df_diff)
        """
        seed = one_seed(seed, aliases)
        if method not in ("auto", "chi2", "bootstrap"):
            raise ValueError(f"method must be 'auto', 'chi2' or 'bootstrap', not {method!r}")
        if not isinstance(restricted, LikelihoodRatioResults):
            raise TypeError("restricted must be the results of another smlife fit")
        for results in (self, restricted):
            results._need_likelihood("A likelihood ratio test")
        workspace, inner = self.model._data()[1], Workspace(self._same_rows(restricted))
        try:
            law = self._law(restricted._plan, inner)
        except NotNested as reason:
            df = self.df_modelwc - restricted.df_modelwc
            if not (assume_nested and df > 0):
                raise ValueError(
                    f"the {restricted._name} fit is not nested in the {self._name} fit, as far as "
                    f"smlife can tell: {reason}. Compare such models by their AIC. If it is "
                    "nested, fit it as the larger family with fixed=, or pass assume_nested=True."
                ) from None
            law = NullLaw(df)
        value = statistic(self.llf, restricted.llf)
        cautions = self._cautions() + restricted._cautions()
        if restricted.llf > self.llf + 1e-5:
            cautions.append(
                "The smaller model fits better, so the larger fit is not at its highest point; "
                "the statistic is set to 0."
            )
        if method == "bootstrap":
            pvalue = ratio_pvalue(
                self._plan.request,
                workspace.data,
                restricted._estimate,
                inner.data,
                value,
                nrep,
                seed,
                n_jobs,
            )
        else:
            pvalue = (law if method == "auto" else NullLaw(law.df)).pvalue(value)
            if law.irregular:
                cautions.append(f"No chi-squared law holds for this null: {law.irregular}.")
            if cautions:
                cautions.append("The p-value is only nominal; use method='bootstrap'.")
        if cautions:
            warnings.warn(" ".join(dict.fromkeys(cautions)), stacklevel=2)
        return LRTest(value, pvalue, law.df)

    def submodel_tests(self) -> pd.DataFrame:
        """The likelihood ratio test against each named sub-model, indexed by its class name.

        The column ``law`` says what the p-value is from. Where it says "nominal", confirm the
        result with ``compare_lr_test(..., method="bootstrap")``.
        """
        pairs = submodel_plans(self._plan, self.model._data()[1])
        plans = {plan.request.variant.name: (plan, workspace) for plan, workspace in pairs}
        return self._table(plans, "model")

    def drop1(self) -> pd.DataFrame:
        """The likelihood ratio test of each term that no interaction contains."""
        workspace = self.model._data()[1]
        plans = {
            name: without_columns(self._plan, workspace, {key: columns})
            for name, key, columns in droppable_terms(self._plan, self._description.designs)
        }
        return self._table(plans, "term")

    def _law(self, inner: Plan, inner_workspace: Workspace) -> NullLaw:
        data = self.model._data()[1].reduced(self._plan.splits)
        return null_law(self._plan, data, inner, inner_workspace.reduced(inner.splits))

    def _cautions(self) -> list[str]:
        found = []
        if self.verdict != "regular":
            found.append(f"The {self._name} fit is not regular: its verdict is {self.verdict!r}.")
        if self.cov_type == "cluster":
            found.append(
                "A likelihood ratio takes the rows as independent, whatever their clusters."
            )
        return found

    def _table(self, plans: dict[str, tuple[Plan, Workspace]], index_name: str) -> pd.DataFrame:
        self._need_likelihood("A likelihood ratio test")
        if self._cautions():
            warnings.warn(
                " ".join([*self._cautions(), "The p-values are only nominal."]), stacklevel=3
            )
        rows = {}
        for name, (plan, workspace) in plans.items():
            try:
                law, fit = self._law(plan, workspace), workspace.fit(plan, self._effort)
            except ValueError as error:
                rows[name] = (*[np.nan] * 5, "not tested", str(error))
                continue
            value, verdicts = statistic(self.llf, fit.llf), {self.verdict, fit.best.verdict}
            if "unbounded" in verdicts:
                value = np.nan
            text = (
                law.description
                if law.irregular or verdicts == {"regular"}
                else "nominal: a fit is not regular"
            )
            aic = 2 * len(plan.labels) - 2 * fit.llf
            rows[name] = (fit.llf, aic, value, law.pvalue(value), law.df, fit.best.verdict, text)
        return pd.DataFrame(
            list(rows.values()), pd.Index(list(rows), name=index_name), _TABLE_COLUMNS
        )

    def _same_rows(self, other: CoreResults) -> Observations:
        """The other fit's observations, in this fit's order."""
        own, theirs = self.model._data()[0], other.model._data()[0]
        candidates = [theirs.observations]
        if (
            theirs.labels.is_unique
            and len(own.labels) == len(theirs.labels)
            and not own.labels.equals(theirs.labels)
        ):
            order = theirs.labels.get_indexer(own.labels)
            candidates.insert(0, theirs.observations.take(order, theirs.observations.counts[order]))
        for data in candidates:
            fields = ("lower", "upper", "entry", "cutoff", "counts")
            if all(np.array_equal(getattr(data, k), getattr(own.observations, k)) for k in fields):
                return data
        raise ValueError(
            f"the two fits are not of the same rows ({self.nobs} and {other.nobs} observations). "
            "Their times, censoring, truncation and weights must agree; if missing values dropped "
            "different rows, drop them from the data first."
        )
