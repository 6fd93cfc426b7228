"""How much each row counts in an average, in which a subject must count once."""

import numpy as np

from smlife.inference.fitted import Fitted
from smlife.inference.predictions.prediction_request import PredictionRequest
from smlife.numerics import Array
from smlife.sample.messages import first_rows, warn
from smlife.sample.rows.follow_up import CHANGING, UNCLEAR

_BAD_WEIGHTS = "agg_weights must be finite, 0 or more, and not all 0"
_ONE_ROW_EACH = "Pass exog with one row for each subject, or agg_weights."


def weights_for(
    fitted: Fitted, asked: PredictionRequest, average: bool, given: object
) -> Array | None:
    """None unless an average is asked for. ``given`` are the user's weights, if any."""
    weights = plain_weights(asked, average, given)
    if weights is None or given is not None or not fitted.has_rows:
        return weights
    if not fitted.description.has_covariates:
        return weights
    sample, rows = fitted.sample, asked.rows
    if sample.observations.entry is None or not rows.selection.labels.equals(sample.labels):
        return weights
    follow_up = sample.follow_up
    if follow_up.form == UNCLEAR:
        warn(f"Many of these rows may be periods, yet each counts as a subject. {_ONE_ROW_EACH}")
    if not follow_up.has_periods:
        return weights
    if not rows.are_fitted:
        warn(f"exog has the labels of the fitted periods, and each counts once. {_ONE_ROW_EACH}")
        return weights
    if follow_up.form == CHANGING:
        warn(
            "The fitted rows are periods, so each subject counts once, as if it had kept the "
            f"covariates of its first. {_ONE_ROW_EACH}"
        )
    return weights * (1 - follow_up.is_later)


def plain_weights(asked: PredictionRequest, average: bool, given: object) -> Array | None:
    if not average:
        if given is not None:
            raise ValueError("agg_weights needs average=True")
        return None
    if not len(asked.rows.complete):
        raise ValueError("average=True needs rows, and exog has none")
    if not (weights := row_weights(asked, given)).any():
        raise ValueError(_BAD_WEIGHTS)
    return weights


def row_weights(asked: PredictionRequest, given: object) -> Array:
    rows = asked.rows
    if not rows.complete.all():
        raise ValueError(
            "average=True needs rows, none with a missing covariate, but one is missing in "
            f"{first_rows(~rows.complete, rows.selection.labels)}. Fill them, or drop them with "
            "dropna(subset=); in memory, data.loc[results.fittedvalues.index] has the fit's rows."
        )
    if asked.query.given.size > 1:
        raise ValueError("with average=True, given must be one time for all rows")
    if len(asked.query.points) > 1:
        raise ValueError("with average=True, times must be the same for all rows, not a column")
    if given is None:
        return np.ones(len(rows.complete)) if rows.weights is None else rows.weights
    values = rows.selection.for_values(given).resolve(given, "agg_weights").to_numpy(dtype=float)
    if not (np.all(values >= 0) and values.sum() < np.inf):
        raise ValueError(_BAD_WEIGHTS)
    return values
