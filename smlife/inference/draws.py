"""Random parameters from the estimate's approximate law, and random lifetimes from the fit."""

from typing import Any

import numpy as np
import pandas as pd

from smlife.distributions.functions import generator_for
from smlife.estimation.model.plan import Plan
from smlife.families.evaluator import evaluator
from smlife.inference.fitted import Fitted
from smlife.inference.queries import asked_rows, spread_over, whole_laws
from smlife.numerics import Array

_MEDIAN_LEVEL = np.log(np.log(2))
_STEP = 1e-5
_MOST_DRAWS = 10_000_000


@np.errstate(all="ignore")
def sample_params(fitted: Fitted, count: int, seed: Any) -> pd.DataFrame:
    """Drawn in the unit-free coordinates, so that the laws drawn do not depend on the time unit."""
    if not isinstance(count, int | np.integer) or not 1 <= count <= _MOST_DRAWS:
        raise ValueError(f"n must be a whole number from 1 to {_MOST_DRAWS:,}, not {count!r}")
    estimate, plan = fitted.estimate, fitted.plan
    if fitted.verdict != "regular" or estimate.covariance is None:
        raise ValueError(
            f"a fit whose verdict is {fitted.verdict!r} has no approximate law to draw from; "
            "fit with penalty=True, or use bootstrap()"
        )
    generator, centre = generator_for(seed), estimate.end.theta
    moves = generator.multivariate_normal(
        np.zeros(len(centre)), estimate.covariance, count, check_valid="ignore", method="eigh"
    )
    if np.isfinite(estimate.dof):
        moves *= np.sqrt(estimate.dof / generator.chisquare(estimate.dof, (count, 1)))
    values = plan.to_natural(plan.reported_values(_along_the_ridge(plan, centre, moves)).T)
    # Draws that round to an end of their range are moved to the next float inside it.
    least, most = np.nextafter(plan.ranges, plan.ranges[:, ::-1]).T
    inside = values.T.clip(np.where(plan.ranges[:, 0] == 0, np.finfo(float).tiny, least), most)
    return pd.DataFrame(np.where(estimate.resting, estimate.natural, inside), columns=plan.labels)


def _along_the_ridge(plan: Plan, centre: Array, moves: Array) -> Array:
    """With several shapes the scale follows them on a curve, and the median is what is normal."""
    baseline, coordinates = plan.structure.baseline, plan.coordinates
    points, scale = centre + moves, baseline.family.scales[0]
    plain = coordinates.mapping.unit_free_coordinates.issuperset(baseline.family.names)
    if baseline.family.parts or len(baseline.free) < 3 or not (plain and scale in baseline.free):
        return points

    def log_median(theta: Array) -> Array:
        return evaluator(baseline).log_quantile(_MEDIAN_LEVEL, coordinates.to_points(theta).links)

    ahead, behind = (log_median(centre + side * _STEP * np.eye(len(centre))) for side in (1, -1))
    linear = log_median(centre[None]) + moves @ (ahead - behind) / (2 * _STEP)
    bend = log_median(points) - linear
    points[:, coordinates.names.index(scale)] -= np.where(np.isfinite(bend), bend, 0.0)
    return points


@np.errstate(all="ignore")
def simulate(fitted: Fitted, exog: Any, seed: Any, offset: Any) -> pd.Series:
    rows = asked_rows(fitted, exog, offset)
    laws, generator = whole_laws(fitted, rows), generator_for(seed)
    groups = fitted.sample.observations.groups if exog is None and fitted.has_rows else None
    if exog is not None and (column := fitted.description.group_column):
        labels = rows.selection.column(column)
        groups = (
            None
            if labels is None
            else pd.factorize(labels[rows.complete], use_na_sentinel=False)[0]
        )
    times = np.exp(laws.with_drawn_frailties(groups, generator).sample(generator, (laws.count,)))
    name = fitted.description.endog_name
    return pd.Series(spread_over(rows, times), rows.selection.labels, name=name)
