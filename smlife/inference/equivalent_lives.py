"""One row for each unit of a cumulative exposure fit, as if its stress had never changed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smlife.estimation.model.plan import Plan
from smlife.inference.fitted import Fitted
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.sample.rows.histories import Histories
from smlife.sample.rows.observations import Observations


def lives_of(fitted: Fitted) -> tuple[Observations, pd.Index]:
    """The fitted rows and their labels; with steps, each unit's last row."""
    data, labels = fitted.sample.observations, fitted.sample.labels
    if data.units is None:
        return data, labels
    lives = at_constant_stress(fitted.plan, fitted.estimate.end.theta, data)
    return lives, labels[Histories.of(data).last]


def last_steps(fitted: Fitted) -> tuple[Array | slice, list[str]]:
    """The rows that ``lives_of`` keeps, and what a figure must then say of their times."""
    data = fitted.sample.observations
    if data.units is None:
        return slice(None), []
    return Histories.of(data).last, ["equivalent times at each unit's last stress"]


def at_constant_stress(
    plan: Plan, theta: Array, data: Observations, stress: Observations | None = None
) -> Observations:
    """The times that give the same age at one row's stress, or else at each unit's last."""
    histories, log_scales = Histories.of(data), log_scales_of(plan, theta, data)
    lives, reference = histories.lives, log_scales[histories.last]
    if stress is not None:
        alike = stress.take(np.zeros(len(lives), dtype=int), None)
        lives = replace(lives, designs=alike.designs, offsets=alike.offsets)
        reference = log_scales_of(plan, theta, stress)
    middle = np.median(log_scales)
    lower, upper = (
        histories.exposure(times) @ np.exp(middle - log_scales) * np.exp(reference - middle)
        for times in (lives.lower, lives.last_times)
    )
    return replace(lives, lower=lower, upper=np.where(lives.failed, upper, np.inf))


def log_scales_of(plan: Plan, theta: Array, data: Observations) -> Array:
    curve = RowLaws(plan, theta, data.designs, data.offsets, len(data)).curve
    return np.broadcast_to(curve.origin, len(data))
