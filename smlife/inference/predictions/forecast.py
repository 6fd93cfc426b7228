"""How many of the units still running will fail within a further time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smlife.families.generators import CURE
from smlife.inference.findings.negative_hazard import warn_of_negative_hazard
from smlife.inference.fitted import Fitted
from smlife.inference.levels import Tails
from smlife.inference.predictions.exposure_fleet import fleet_of
from smlife.inference.predictions.fleet import Fleet
from smlife.inference.predictions.future_count import CountLaw, count_limits
from smlife.inference.predictions.hazard_factor import HazardFactor
from smlife.inference.predictions.prediction_request import asked_rows, durations, per_row
from smlife.inference.propagation.by_bootstrap import BootstrapPrediction
from smlife.inference.propagation.methods import check_method, predicted
from smlife.inference.propagation.prediction import Prediction, limits_at
from smlife.inference.propagation.threshold_slices import regular_parts
from smlife.numerics import Array
from smlife.sample.messages import first_rows, warn
from smlife.sample.rows.follow_up import LIVES
from smlife.sample.rows.observations import Observations
from smlife.sample.tables.columns import to_numbers
from smlife.sample.tables.frames import as_series
from smlife.scope import uses


class OtherUnits(NamedTuple):
    """As the user gave them. All are None for the rows that were fitted."""

    exog: object
    ages: ArrayLike | None
    counts: ArrayLike | None
    offset: ArrayLike | None


@np.errstate(all="ignore")
def forecast(
    fitted: Fitted,
    horizon: Any,
    alpha: float,
    max_age: Any,
    others: OtherUnits,
    method: str,
    bootstrap: Mapping[str, object],
) -> pd.DataFrame:
    Tails.of(alpha)
    check_method(method, bootstrap)
    fitted.need(uses.FORECAST_BY_BOOTSTRAP if method == "bootstrap" else uses.FORECAST)
    given = as_series([horizon] if np.ndim(horizon) == 0 else horizon, "horizon")
    horizons, last = durations(given, "horizon", fitted.description), np.inf
    if max_age is not None:
        if np.ndim(max_age):
            raise ValueError("max_age must be one age for all units; forecast other terms apart")
        [last] = durations(pd.Series([max_age]), "max_age", fitted.description)
    is_own = all(part is None for part in others)
    units = _still_running(fitted) if is_own else _other_units(fitted, others)
    if fitted.has_rows and fitted.sample.failed_otherwise is not None:
        warn(
            "This forecast is of one cause as if no other could end a life first, so it is too "
            "high if the others still act. The incidence of the competing risks, with given=, "
            "allows for them."
        )
    if fitted.verdict != "regular":
        fitted.warn()
    until = np.minimum(units.lower + horizons.max(initial=0), last)
    warn_of_negative_hazard(fitted.plan, fitted.estimate.end.theta, units, units.lower, until)
    index = pd.Index(given.array, name="horizon")
    table = pd.DataFrame(0.0, index, ["expected", "lower", "upper"])
    if not (len(units) and len(horizons)):
        return table
    fleet = fleet_of(fitted.plan, fitted.estimate.end.theta, units, last)
    factors = predicted(HazardFactor(fleet, horizons), fitted, method, bootstrap)
    table[:] = list(_with_limits(fleet, horizons, factors, alpha))
    _warn_of_doubt(fitted, factors, table, method, alpha)
    return table


def _warn_of_doubt(
    fitted: Fitted, factors: Prediction, table: pd.DataFrame, method: str, alpha: float
) -> None:
    estimate, is_lost = fitted.estimate, table.isna().any(axis=1).to_numpy()
    if method != "link" and np.isfinite(estimate.error_of(factors.gradient[is_lost])).any():
        warn(
            f"method={method!r} fails for some forecasts, so their limits are NaN. Try other "
            "horizons or, if the fit is regular, the default method."
        )
    elif np.isnan(factors.gradient[is_lost]).any():
        warn("this fit has no errors for some of these forecasts, so their limits are NaN")
    elif is_lost.any():
        warn("the data do not determine some of these forecasts, so their limits are NaN")
    is_certain = (table["lower"] == table["upper"]) & (table["lower"] > 0)
    if CURE in np.array(fitted.plan.labels)[estimate.resting] and is_certain.any():
        warn(
            "Some of these limits leave no doubt that all units fail, but they hold cure at the "
            "bound where the fit ended. Use method='profile', with a horizon nearer to the data."
        )
    if isinstance(factors, BootstrapPrediction) and np.isnan(factors.draws).mean() > alpha / 2:
        warn(
            "More replicates are left out than a tail of these limits holds, so the limits may be "
            "far too short. With few failures, use method='profile'."
        )


def _with_limits(
    fleet: Fleet, horizons: Array, factors: Prediction, alpha: float
) -> Iterator[tuple[float, ...]]:
    """The count's law is mixed over the regular parts of the prediction of its factor."""
    masses, parts = regular_parts(factors)
    fleets = [fleet.under(part.estimate) for part in parts]
    limits = np.array([_limits_of(part, alpha) for part in parts])
    for horizon, ends in zip(horizons, limits.swapaxes(0, 1), strict=True):
        cumhaz, counts = fleet.cumhaz(horizon)
        expected, laws = float(-counts @ np.expm1(-cumhaz)), {}
        for k, own in enumerate(fleets):
            hazards = cumhaz if own.theta is fleet.theta else own.cumhaz(horizon)[0]
            if not np.isnan(ends[k].sum() + hazards.sum()):
                laws[k] = CountLaw(hazards, counts, ends[k], alpha)
        known = masses[list(laws)]
        if known.sum() < 1 - alpha / 10:
            yield expected, np.nan, np.nan
        else:
            yield expected, *count_limits(list(laws.values()), known / known.sum(), alpha)


def _limits_of(factors: Prediction, alpha: float) -> Array:
    """Where no unit can fail, or each must, the factor has no error whatever the fit's are."""
    matters = np.abs(factors.gradient).sum(axis=1) != 0
    return np.where(matters[:, None], limits_at(factors, matters, Tails.of(alpha)), 1.0)


def _still_running(fitted: Fitted) -> Observations:
    fitted.need(uses.FORECAST_OF_OWN_ROWS)
    sample, data = fitted.sample, fitted.sample.observations
    if not fitted.has_likelihood:
        warn(
            "The forecast counts the rows themselves, not the population that sampling_weights "
            "stand for. For that, give its ages= and counts=."
        )
    data, running = replace(data, weights=sample.frequencies), 1.0 * ~data.failed
    if data.units is not None:
        running *= ~np.isin(data.units, data.units[data.failed])
    elif sample.follow_up.form != LIVES:
        running *= 1 - sample.follow_up.goes_on
        counted = "only the last of each unit" if sample.follow_up.has_periods else "every one"
        warn(
            f"These rows look like successive periods, and of those censored {counted} is counted "
            "as running. To say which units are, give their ages=, with exog=."
        )
    if sample.failed_otherwise is not None:
        running *= ~sample.failed_otherwise
    if not len(rows := np.flatnonzero(running > 1e-9)):
        warn("No row is still running, so none can fail. Give other units as ages=.")
    return data.take(rows, (data.counts * running)[rows])


def _other_units(fitted: Fitted, others: OtherUnits) -> Observations:
    exog, ages, counts, offset = others
    if ages is None:
        raise ValueError(
            "exog, counts and offset describe other units, and need their ages=; 0 if new"
        )
    if exog is None:
        if fitted.description.variables:
            raise ValueError("this model has covariates, so pass those of the units as exog")
        series = next((one for one in others if isinstance(one, pd.Series)), None)
        size = max(np.size(np.asarray(one)) for one in others[1:])
        exog = pd.DataFrame(index=range(size) if series is None else series.index)
    rows = asked_rows(fitted, exog, offset)
    labels = rows.selection.labels
    if not rows.complete.all():
        raise ValueError(
            f"a covariate is missing in {first_rows(~rows.complete, labels)}, and a forecast "
            "counts every unit. Fill it in, or leave those rows out."
        )
    column = rows.selection.resolve(1.0 if counts is None else counts, "counts")
    weights = np.asarray(to_numbers(column, "counts", labels))
    if not np.all((weights >= 0) & np.isfinite(weights)):
        raise ValueError("counts must be finite, 0 or more, and not missing")
    lower = per_row(ages, "ages", rows, fitted.description)[:, 0]
    if np.isinf(lower).any():
        raise ValueError("ages must be finite")
    upper = np.full(len(lower), np.inf)
    return Observations(lower, upper, None, None, weights, rows.designs, rows.offsets)
