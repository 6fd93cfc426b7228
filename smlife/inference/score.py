"""Rao's score test, which needs only the smaller fit."""

from collections.abc import Collection, Mapping

import numpy as np

from smlife.estimation.plan import Plan
from smlife.estimation.reported import ReportedLikelihood
from smlife.estimation.workspace import Workspace
from smlife.inference.covariance import CovarianceKind
from smlife.numerics import Array
from smlife.sample.sample import Sample


def standard_scores(
    plan: Plan,
    workspace: Workspace,
    links: Mapping[str, float],
    tested: Collection[str],
    kind: CovarianceKind,
    sample: Sample,
) -> tuple[Array, Array]:
    """The tested values' Newton steps in standard errors, and their correlations.

    The observed information is used. Away from a maximum it may not be positive definite, and the
    outer product of the scores then takes its place.
    """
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
    return step / errors, covariance / np.outer(errors, errors)
