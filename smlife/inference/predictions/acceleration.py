"""How many times longer life is in use than in a test."""

from typing import Any

import numpy as np
import pandas as pd

from smlife.inference.findings.negative_hazard import warn_of_negative_hazard
from smlife.inference.fitted import Fitted
from smlife.inference.predictions.prediction_request import PredictionRequest, asked_rows, laws_of
from smlife.inference.predictions.row_target import RowTarget
from smlife.inference.propagation.methods import predicted
from smlife.sample.messages import warn
from smlife.sample.rows.new_rows import NewRows, repeated


def acceleration_factor(
    fitted: Fitted,
    use: Any,
    test: Any,
    q: Any,
    offset: float | str | None,
    alpha: float,
    method: str,
    bootstrap: dict[str, Any],
) -> pd.DataFrame:
    if not fitted.description.variables:
        raise ValueError("an acceleration factor needs a model with a stress as a covariate")
    if offset is not None and np.ndim(offset):
        raise ValueError(
            "offset must be one value for use and test alike. Where they differ, put it in both "
            "as a column, and give that column's name."
        )
    sides = [asked_rows(fitted, conditions(fitted, given), offset) for given in (use, test)]
    counts = [len(rows.complete) for rows in sides]
    if min(counts) != 1 and counts[0] != counts[1]:
        raise ValueError("use and test must have as many rows as each other, or one must have one")
    if np.ndim(q):
        raise ValueError("q must be one probability; call again for another")
    longer = sides[counts[1] >= counts[0]]
    q = _any_level(fitted, sides[0]) if q is None else q
    for rows in sides:
        warn_of_negative_hazard(fitted.plan, fitted.estimate.end.theta, rows)
    alike = (repeated(rows, longer.selection) for rows in sides)
    asked = (
        PredictionRequest.of(fitted.description, own, "quantile", None, q, None) for own in alike
    )
    lives = [predicted(RowTarget.of(one), fitted, method, bootstrap) for one in asked]
    if any(np.isinf(one.values).any() for one in lives):
        warn(f"a share of {q:g} never fails under some conditions; ask for a smaller q")
    factor = lives[0] / lives[1]
    table = factor.conf_int(alpha)
    table.insert(0, "acceleration_factor", factor.values)
    return table


def conditions(fitted: Fitted, given: Any) -> Any:
    """Bare values are those of the model's one variable."""
    names = fitted.description.variables
    if hasattr(given, "keys") or hasattr(given, "columns"):
        return given
    if len(names) != 1 or np.ndim(given) > 1:
        wanted = [*names, *filter(None, [fitted.description.offset_column])]
        raise ValueError(f"give each condition by name, as a dict or a frame with {wanted}")
    values = pd.Index(np.atleast_1d(given), name=names[0])
    return pd.DataFrame({names[0]: values}, values)


def _any_level(fitted: Fitted, rows: NewRows) -> float:
    """Where every quantile is stretched alike, one that exists whatever share is cured."""
    structure = fitted.plan.structure
    acts_on_time = structure.effect == "aft" or (
        all(map(structure.baseline.is_log_concave, ("aft", structure.effect)))
        and not structure.cure
    )
    if structure.varying or structure.threshold or not acts_on_time:
        raise ValueError(
            "in this model stress does not stretch all lives alike, so the factor depends on the "
            "quantile. Name one, as q=0.1 for the B10 life."
        )
    with np.errstate(all="ignore"):
        never = laws_of(fitted.plan, fitted.estimate.end.theta, rows).curve.log_survivors
    return float(-np.expm1(np.max(never, initial=-np.inf)) / 100)
