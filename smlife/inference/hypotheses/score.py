"""Rao's score test, which needs only the smaller fit."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from smlife.estimation.likelihood.reported import ReportedLikelihood
from smlife.estimation.model.plan import Plan
from smlife.estimation.workspace import Workspace
from smlife.families.frailty import VARIANCE
from smlife.inference.findings.quadratic import informative_rows
from smlife.inference.fitted import Fitted
from smlife.inference.hypotheses.large_samples import (
    ROWS_FOR_ONE_FIT,
    Doubts,
    about_clusters,
    about_coefficients,
    about_shapes,
    about_size,
    rows_for_the_spread,
)
from smlife.inference.hypotheses.lr_tests import warn_if_nominal
from smlife.inference.hypotheses.rare_levels import about_rare_levels, about_rare_shapes
from smlife.inference.hypotheses.wald import joint_statistic
from smlife.inference.nesting.likelihood_ratio import NullLaw
from smlife.numerics import Array
from smlife.sample.rows.interfaces import extra_columns
from smlife.sample.rows.observations import MAIN
from smlife.scope import uses

# Away from a maximum the observed information is erratic, so this test needs more than the others.
_ROWS_FOR_A_SHAPE, _EVENTS_PER_INFLATION = 30, 30
# The informative rows for each coefficient tested.
_INFORMATIVE, _INFORMATIVE_IF_CLASSICAL = 45, 25
_EVENTS_IN_A_LEVEL = 7


class ScoreTest(NamedTuple):
    statistic: Any
    pvalue: Any
    df: int


class NullPoint(NamedTuple):
    """The fit, as a point on the link scale of the larger model."""

    larger: Plan
    workspace: Workspace
    linked: Array
    is_tested: Array


class Scores(NamedTuple):
    """The tested values' Newton steps in standard errors, and which values lie on an end."""

    steps: Array
    correlation: Array
    #: -1 on the lower end of a range, 1 on the upper, and otherwise 0.
    ends: Array

    def test(self) -> tuple[float, float, int]:
        """The statistic, p-value and df. A step beyond an end is no evidence against that end."""
        value, df = joint_statistic(self.steps, self.correlation)
        if self.ends.any():
            whiten = np.linalg.inv(np.linalg.cholesky(self.correlation))
            bounds = np.where(self.ends < 0, 0.0, -np.inf), np.where(self.ends > 0, 0.0, np.inf)
            allowed = lsq_linear(whiten, whiten @ self.steps, bounds, method="bvls").x
            value = joint_statistic(allowed, self.correlation)[0]
        law = NullLaw(df, (("a parameter", 0.0),) * np.count_nonzero(self.ends))
        return value, law.pvalue(value), df


def score_test(fitted: Fitted, exog_extra: Any, hypothesis: str) -> ScoreTest:
    if hypothesis not in ("joint", "separate"):
        raise ValueError(f"hypothesis must be 'joint' or 'separate', not {hypothesis!r}")
    fitted.need(uses.SCORE_TEST)
    if fitted.verdict != "regular":
        raise ValueError(f"a score test needs a regular fit, and this one is {fitted.verdict!r}")
    extra = {} if exog_extra is None else extra_columns(fitted.sample, exog_extra)
    tested = list(extra or fitted.plan.request.fixed)
    if not tested:
        raise ValueError("nothing to test: pass exog_extra, or fit with the null values in fixed=")
    groups = [[name] for name in tested] if hypothesis == "separate" else [tested]
    each: list[Scores] = []
    doubts: Doubts = {}
    for names in groups:
        null = _null_point(fitted, names, extra)
        each.append(_standard_scores(fitted, null))
        doubts |= _doubts(fitted, null)
    warn_if_nominal(fitted, doubts)
    if hypothesis == "separate":
        steps = np.concatenate([scores.steps for scores in each])
        return ScoreTest(steps, np.array([scores.test()[1] for scores in each]), 1)
    return ScoreTest(*each[0].test())


def _null_point(fitted: Fitted, tested: list[str], extra: dict[str, Array]) -> NullPoint:
    workspace, plan = fitted.workspace, fitted.plan
    links = dict(zip(plan.labels, fitted.estimate.linked, strict=True))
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
            {MAIN: ()} | dict(request.columns) | {MAIN: (*request.columns.get(MAIN, ()), *tested)}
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
    linked = np.array([links[k] for k in larger.labels])
    return NullPoint(larger, workspace, linked, np.isin(larger.labels, tested))


def _doubts(fitted: Fitted, null: NullPoint) -> Doubts:
    larger, workspace, linked, is_tested = null
    count, df, doubts = len(linked), int(is_tested.sum()), about_coefficients(fitted)
    if set(larger.structure.free) <= {*fitted.plan.structure.free, VARIANCE}:
        doubts |= about_size(fitted, count, ROWS_FOR_ONE_FIT)
    else:
        least = rows_for_the_spread(larger, fitted.plan, bool(np.isinf(linked).any()))
        doubts |= about_size(fitted, count, _ROWS_FOR_A_SHAPE, least)
        doubts |= about_shapes(larger, workspace, larger.point(linked), _EVENTS_PER_INFLATION)
    doubts |= about_clusters(fitted, df)
    return (
        doubts
        or _about_added_coefficients(fitted, null)
        or about_rare_shapes(larger, workspace)
        or about_rare_levels(larger, workspace, np.eye(count)[is_tested], df, _EVENTS_IN_A_LEVEL)
    )


@np.errstate(all="ignore")
def _about_added_coefficients(fitted: Fitted, null: NullPoint) -> Doubts:
    larger = null.larger
    if not (added := larger.slope_count - fitted.plan.slope_count):
        return {}
    is_classical = larger.structure.baseline.is_log_concave("aft")
    needed = added * (_INFORMATIVE_IF_CLASSICAL if is_classical else _INFORMATIVE)
    rows = informative_rows(null.workspace.problem(larger), larger.point(null.linked))
    if rows >= needed:
        return {}
    return {
        "few rows are informative": f"This score test needs {needed} informative rows, and there "
        f"are about {max(1.0, np.floor(rows)):.0f}."
    }


def _standard_scores(fitted: Fitted, null: NullPoint) -> Scores:
    """From the observed information. Away from a maximum that may not be positive definite, and
    the outer product of the scores then takes its place."""
    (plan, workspace, linked, is_tested), kind, sample = null, fitted.kind, fitted.sample
    likelihood = ReportedLikelihood(plan, workspace.rows(plan), linked)
    used = is_tested | ~likelihood.resting
    gradient, hessian = likelihood.derivatives()
    scores = likelihood.by_observation()[1][:, used]
    outer = scores.T @ (scores * sample.observations.counts[:, None])
    scale = 1 / np.sqrt(np.diag(outer))
    information = -hessian[np.ix_(used, used)] * np.outer(scale, scale)
    if np.linalg.eigvalsh(information)[0] <= 0:
        information = outer * np.outer(scale, scale)
    covariance = inverse = np.linalg.pinv(information, rcond=1e-14, hermitian=True)
    if kind.name != "nonrobust":
        covariance = inverse @ kind.meat(scores * scale, sample) @ inverse
    chosen = is_tested[used]
    step, covariance = (
        (inverse @ (gradient[used] * scale))[chosen],
        covariance[np.ix_(chosen, chosen)],
    )
    errors = np.sqrt(np.diag(covariance))
    ends = np.where(likelihood.resting, np.sign(linked), 0.0)[is_tested]
    return Scores(step / errors, covariance / np.outer(errors, errors), ends)
