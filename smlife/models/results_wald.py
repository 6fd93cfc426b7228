"""Wald and score tests."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import (
    ContrastResults,
    MultiCompResult,
    WaldTestResults,
    t_test_multi,
)

from smlife.estimation.workspace import Workspace
from smlife.inference import wald
from smlife.inference.score import Scores, standard_scores
from smlife.inference.smaller import terms
from smlife.models.results_core import CoreResults
from smlife.numerics import Array
from smlife.sample.interfaces import extra_columns
from smlife.sample.observations import MAIN


class ScoreTest(NamedTuple):
    statistic: Any
    pvalue: Any
    df: int


class WaldResults(CoreResults):
    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear combinations of ``params`` one at a time, as in statsmodels."""
        effect, errors, scores, _ = self._contrasts(r_matrix, cov_p)
        if use_t:
            return ContrastResults(effect=effect, t=scores, sd=errors, df_denom=self.df_resid)
        return ContrastResults(
            effect=effect, statistic=scores, sd=errors, df_denom=self.df_resid, distribution="norm"
        )

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, *, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test linear combinations of ``params`` jointly, as in statsmodels."""
        value, df = wald.joint_statistic(*self._contrasts(r_matrix, cov_p)[2:])
        statistic = value if scalar else np.array([[value]])
        if use_f:
            return ContrastResults(F=statistic / df, df_denom=self.df_resid, df_num=df)
        return ContrastResults(
            chi2=statistic, statistic=statistic, df_denom=df, distribution="chi2"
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
        plan, identity = self._plan, np.eye(len(self._plan.labels))
        blocks = {
            name: identity[[plan.labels.index(plan.splits[key].labels[k]) for k in columns]]
            for name, key, _, columns in terms(plan, self._description.designs)
        }
        tests = [(name, block) for name, block in blocks.items() if len(block) > skip_single]
        for part in combine_terms or ():
            tests.append(
                (part, np.vstack([block for name, block in blocks.items() if part in name]))
            )
        tests += extra_constraints or ()
        found = [self.wald_test(matrix) for _, matrix in tests]
        table = pd.DataFrame(
            [(test.statistic, float(test.pvalue), test.df_denom) for test in found],
            [name for name, _ in tests],
            ["statistic", "pvalue", "df_constraint"],
        )
        return WaldTestResults(None, "chi2", None, table=table)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Compare every pair of a categorical term's levels, adjusted for multiplicity."""
        design = self._description.designs.get(MAIN)
        if design is None or term_name not in design.levels or term_name not in design.terms:
            raise ValueError(f"{term_name!r} is not a categorical main effect of the formula")
        levels, labels = list(factor_labels or design.levels[term_name]), self._plan.labels
        coding = np.zeros((len(levels), len(labels)))
        for k in design.terms[term_name][1]:
            label = self._plan.splits[MAIN].labels[k]
            if label in labels:
                coding[:, labels.index(label)] = design.columns[k][0][1]
            elif self.fixed.get(label):
                raise ValueError(f"{label} is fixed, so it cannot be compared")
        pairs = list(combinations(range(len(levels)), 2))
        contrasts = np.array([coding[j] - coding[i] for i, j in pairs])
        names = [f"{levels[j]}-{levels[i]}" for i, j in pairs]
        table = t_test_multi(self, contrasts, method=method, alpha=alpha, contrast_names=names)
        return MultiCompResult(
            result_frame=table,
            contrasts=contrasts,
            term=term_name,
            contrast_labels=names,
            term_encoding_matrix=coding,
        )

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
        if hypothesis not in ("joint", "separate"):
            raise ValueError(f"hypothesis must be 'joint' or 'separate', not {hypothesis!r}")
        if self.verdict != "regular":
            raise ValueError(f"a score test needs a regular fit, and this one is {self.verdict!r}")
        extra = {} if exog_extra is None else extra_columns(self.model._data()[0], exog_extra)
        tested = list(extra or self._plan.request.fixed)
        if not tested:
            raise ValueError(
                "nothing to test: pass exog_extra, or fit with the null values in fixed="
            )
        if hypothesis == "separate":
            each = [self._scores([name], extra) for name in tested]
            steps = np.concatenate([scores.steps for scores in each])
            return ScoreTest(steps, np.array([scores.test()[1] for scores in each]), 1)
        return ScoreTest(*self._scores(tested, extra).test())

    def _scores(self, tested: list[str], extra: dict[str, Array]) -> Scores:
        (sample, workspace), plan = self.model._data(), self._plan
        links = dict(zip(plan.labels, self._estimate.linked, strict=True))
        request = plan.with_fixed({})
        if extra:
            data = workspace.data
            columns = [
                data.designs.get(MAIN, np.empty((len(data), 0))),
                *(extra[k] for k in tested),
            ]
            # The main design comes first, as it does in every model.
            designs = {MAIN: columns[0]} | dict(data.designs) | {MAIN: np.column_stack(columns)}
            names = (
                {MAIN: ()}
                | dict(request.columns)
                | {MAIN: (*request.columns.get(MAIN, ()), *tested)}
            )
            workspace, request = (
                Workspace(replace(data, designs=designs)),
                replace(request, columns=names),
            )
        else:
            request = replace(
                request, fixed={k: v for k, v in request.fixed.items() if k not in tested}
            )
        larger = workspace.plan(request)
        if set(larger.labels) != {*links, *tested}:
            raise ValueError(
                f"freeing {', '.join(tested)} changes what the other parameters mean; "
                "use compare_lr_test instead"
            )
        for label, link in zip(larger.labels, larger.links, strict=True):
            links.setdefault(label, float(link.to_link(plan.request.fixed.get(label, 0.0))))
        return standard_scores(larger, workspace, links, tested, self._kind, sample)

    def _contrasts(self, hypotheses: Any, cov_p: Any) -> tuple[Array, Array, Array, Array]:
        matrix, null = wald.constraints(hypotheses, self._plan.labels)
        covariance = None if cov_p is None else np.asarray(cov_p, dtype=float)
        effect, errors, correlation = wald.contrasts(self._estimate, matrix, covariance)
        with np.errstate(all="ignore"):
            return effect, errors, (effect - null) / errors, correlation
