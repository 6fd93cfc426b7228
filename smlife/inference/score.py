"""Rao's score test, which needs only the smaller fit."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from smlife.estimation.plan import Plan
from smlife.estimation.reported import ReportedLikelihood
from smlife.estimation.workspace import Workspace
from smlife.inference.covariance import CovarianceKind
from smlife.inference.likelihood_ratio import NullLaw
from smlife.inference.wald import joint_statistic
from smlife.numerics import Array
from smlife.sample.sample import Sample


class Scores(NamedTuple):
    """The tested values' Newton steps in standard errors, and which of the values are at 0."""

    steps: Array
    correlation: Array
    at_zero: Array

    def test(self) -> tuple[float, float, int]:
        """The statistic, p-value and df. A step below 0 is no evidence against a value of 0."""
        value, df = joint_statistic(self.steps, self.correlation)
        if self.at_zero.any():
            whiten = np.linalg.inv(np.linalg.cholesky(self.correlation))
            bounds = np.where(self.at_zero, 0.0, -np.inf), np.inf
            allowed = lsq_linear(whiten, whiten @ self.steps, bounds, method="bvls").x
            value = joint_statistic(allowed, self.correlation)[0]
        return value, NullLaw(df, ("a parameter",) * int(self.at_zero.sum())).pvalue(value), df


def standard_scores(
    plan: Plan,
    workspace: Workspace,
    links: Mapping[str, float],
    tested: Collection[str],
    kind: CovarianceKind,
    sample: Sample,
) -> Scores:
    """From the observed information. Away from a maximum that may not be positive definite, and
    the outer product of the scores then takes its place."""
    likelihood = ReportedLikelihood(plan, workspace, np.array([links[k] for k in plan.labels]))
    is_tested = np.isin(plan.labels, list(tested))
    used = is_tested | ~likelihood.at_zero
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
    return Scores(
        step / errors, covariance / np.outer(errors, errors), likelihood.at_zero[is_tested]
    )
