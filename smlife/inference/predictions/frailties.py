"""What a fit says of each group's frailty, given the group's own rows."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from smlife.distributions.functions import generator_for
from smlife.estimation.likelihood.frailty import QuadratureSums
from smlife.families.frailty import GAMMA, VARIANCE
from smlife.inference.fitted import Fitted
from smlife.inference.levels import Tails
from smlife.numerics import Array
from smlife.numerics.peaks import Nodes
from smlife.sample.rows.new_rows import NewRows


def frailties(fitted: Fitted, alpha: float) -> pd.DataFrame:
    Tails.of(alpha)
    if fitted.plan.structure.frailty is None:
        raise ValueError("frailties() needs a fit with frailty= and groups=")
    root = _root_of_variance(fitted)

    def summarise(nodes: Nodes) -> list[Array]:
        limits = (np.exp(root * _quantile(nodes, share)) for share in (alpha / 2, 1 - alpha / 2))
        return [
            _mean(nodes, np.exp(root * nodes.places)),
            *limits,
            root * _mean(nodes, nodes.places),
        ]

    columns = ["mean", "ci_lower", "ci_upper", "mean_log"]
    return pd.DataFrame(_by_group(fitted, summarise).T, fitted.sample.group_labels, columns)


def groups_of(fitted: Fitted, rows: NewRows | None) -> Array | None:
    """Codes for new rows that have the column of groups, or else for the fitted rows."""
    if rows is None:
        return fitted.sample.observations.groups if fitted.has_rows else None
    name = fitted.description.group_column
    if not name or (labels := rows.selection.column(name)) is None:
        return None
    return pd.factorize(labels[rows.complete], use_na_sentinel=False)[0]


def frailty_view(fitted: Fitted) -> str:
    """How the checks of a fit take its frailty; empty without one."""
    if not fitted.plan.structure.frailty:
        return ""
    return "given drawn frailties" if fitted.has_selected_frailties else "marginal"


def view_of_residuals(fitted: Fitted, marginal: bool | None) -> tuple[str, Array | None]:
    """What to add to their name, and the groups' scores unless they are marginal."""
    if not fitted.plan.structure.frailty:
        return "", None
    if not fitted.has_selected_frailties if marginal is None else marginal:
        return " (marginal)", None
    return " (conditional)", _central_scores(fitted)


def _central_scores(fitted: Fitted) -> Array:
    """For each group, that of the posterior mean of a gamma frailty, or of a log-normal's log."""
    root = _root_of_variance(fitted)

    def centre(nodes: Nodes) -> list[Array]:
        if fitted.plan.structure.frailty == GAMMA and root:
            return [np.log(_mean(nodes, np.exp(root * nodes.places))) / root]
        return [_mean(nodes, nodes.places)]

    return _by_group(fitted, centre)[0]


def scores_for_checks(fitted: Fitted) -> Array | None:
    """Given one draw from each posterior, a right model's residuals have their law exactly."""
    if not fitted.has_selected_frailties:
        return None
    generator = generator_for(0)
    return _by_group(
        fitted, lambda own: [_quantile(own, generator.random(own.log_integral.shape))]
    )[0]


@np.errstate(all="ignore")
def _by_group(fitted: Fitted, summarise: Callable[[Nodes], list[Array]]) -> Array:
    rows = fitted.workspace.rows(fitted.plan)
    assert rows.data.groups is not None
    posteriors = QuadratureSums(fitted.plan.coordinates, rows).posteriors(fitted.estimate.end.theta)
    firsts, found = zip(*((own, summarise(nodes)) for own, nodes in posteriors), strict=True)
    return np.hstack(found)[:, np.argsort(rows.data.groups[np.concatenate(firsts)])]


def _root_of_variance(fitted: Fitted) -> float:
    links = fitted.plan.coordinates.to_points(fitted.estimate.end.theta[None]).links
    return float(np.exp(links[VARIANCE][0] / 2))


def _mean(nodes: Nodes, values: Array) -> Array:
    return np.where(nodes.shares > 0, nodes.shares * values, 0.0).sum(axis=0)


def _quantile(nodes: Nodes, share: Array | float) -> Array:
    """The trapezoid rule's sums, less their leading error, are interpolated as probits."""
    sums = (
        np.cumsum(nodes.shares, axis=0) - nodes.shares / 2 - np.gradient(nodes.shares, axis=0) / 12
    )
    reached, share = special.ndtri(sums.clip(1e-300, 1 - 1e-15)), special.ndtri(share)
    below = np.clip((reached < share).sum(axis=0) - 1, 0, len(reached) - 2)
    (low, start), (high, end) = (
        [np.take_along_axis(own, (below + k)[None], axis=0)[0] for own in (reached, nodes.places)]
        for k in (0, 1)
    )
    return start + (end - start) * np.clip((share - low) / (high - low), 0, 1)
