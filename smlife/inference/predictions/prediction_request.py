"""Reads the arguments of a prediction, and labels its answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from smlife.distributions.functions import floats
from smlife.estimation.model.plan import Plan
from smlife.families.own.lost_tails import minding_lost_tails
from smlife.families.own.validity import can_fail, faults_at
from smlife.inference.findings.negative_hazard import warn_of_negative_hazard
from smlife.inference.fitted import Fitted
from smlife.inference.predictions.all_causes import expected_from
from smlife.inference.predictions.quantities import Valued
from smlife.inference.predictions.row_values import (
    BY_TIME,
    QUANTITIES,
    Query,
    by_row,
)
from smlife.inference.predictions.stress_steps import SteppedLaws, switches
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.numerics.limits import refuse_too_many
from smlife.sample.messages import first_rows, suggestion, warn
from smlife.sample.rows.new_rows import NewRows, as_steps, fitted_rows, new_rows
from smlife.sample.rows.sample import Description, Sample
from smlife.sample.rows.ties import onto
from smlife.sample.tables.alignment import Selection
from smlife.sample.tables.columns import times_in_unit
from smlife.sample.tables.frames import as_series

Found = TypeVar("Found", bound=Valued)
FEWER = (
    "For each row at its own time, pass the name of that column as times=. Otherwise ask for fewer "
    "rows or times at once."
)
_NUMBERS_AT_ONCE = 4_000_000


def rows_for(description: Description, sample: Sample | None, exog: Any, offset: Any) -> NewRows:
    """The rows given; else those fitted; else, without covariates, the one row there is."""
    if exog is None and sample is not None and offset is None:
        return fitted_rows(sample)
    if exog is None:
        if description.has_covariates and (
            offset is None or any(d.variables for d in description.designs.values())
        ):
            cause = "the data were removed" if sample is None else "offset= is for new rows"
            if sample is None and description.is_partitioned:
                cause = "the rows of a Dask frame are not in memory, and give only average=True"
            raise ValueError(f"{cause}, so pass the covariates as exog")
        exog = pd.DataFrame(index=range(np.size(offset)))
    return new_rows(description, exog, offset)


def laws_of(plan: Plan, theta: Array, rows: NewRows) -> RowLaws:
    if rows.steps is not None:
        return SteppedLaws(plan, theta, rows)
    laws = RowLaws(plan, theta, rows.designs, rows.offsets, int(rows.complete.sum()), rows.score)
    family = plan.coordinates.family
    if plan.structure.varying and can_fail(family):
        outside = np.broadcast_to(faults_at(family, laws.curve.links) > 0, laws.count)
        if outside.any():
            warn(
                f"{plan.request.variant.name} is no distribution at the parameters that the "
                f"covariates give in {first_rows(outside, rows.selection.labels[rows.complete])}, "
                "so the results there mean nothing. Give the parameters' ranges in bounds=."
            )
    return laws


def whole_laws(fitted: Fitted, rows: NewRows) -> RowLaws:
    """The fitted laws, for a use that may reach any time."""
    warn_of_negative_hazard(fitted.plan, fitted.estimate.end.theta, rows)
    return laws_of(fitted.plan, fitted.estimate.end.theta, rows)


def spread_over(rows: NewRows, values: Array) -> Array:
    """One entry for every row asked about, NaN where a covariate was missing."""
    if rows.complete.all() and values.flags.owndata and values.dtype == float:
        return values
    result = np.full((len(rows.complete), *values.shape[1:]), np.nan)
    result[rows.complete] = values
    return result


@dataclass(frozen=True)
class PredictionRequest:
    rows: NewRows
    query: Query

    @classmethod
    def of(
        cls, description: Description, rows: NewRows, which: str, times: Any, q: Any, given: Any
    ) -> "PredictionRequest":
        if which not in QUANTITIES:
            raise ValueError(f"which={which!r} is not a quantity. {suggestion(which, QUANTITIES)}")
        for name, value, wanted in (
            ("times", times, which in BY_TIME),
            ("q", q, which == "quantile"),
        ):
            if wanted and value is None:
                raise ValueError(f"which={which!r} needs {name}=")
            if value is not None and not wanted:
                raise ValueError(
                    f"which={which!r} does not use {name}=; choose the quantity with which="
                )
        if which == "linear" and given is not None:
            raise ValueError("the linear predictor does not depend on given=")
        if which == "linear" and rows.steps is not None:
            raise ValueError("each step has its own linear predictor; leave out steps=")
        if rows.steps is not None and (isinstance(times, str) or isinstance(given, str)):
            raise ValueError("with steps= the rows are one unit; give times and given as numbers")
        if isinstance(times, str):
            each = per_row(times, "times", rows, description)
            return cls(rows, Query(which, each, _given(given, rows, description), None))
        points, columns = np.array([np.inf if which == "mean" else 0.5]), None
        if times is not None or q is not None:
            name, raw = ("time", times) if q is None else ("q", q)
            series = as_series([raw] if np.ndim(raw) == 0 else raw, "times" if q is None else "q")
            points = durations(series, "times", description) if q is None else floats(series)
            if q is not None and not np.all((points >= 0) & (points <= 1)):
                raise ValueError(f"q must lie between 0 and 1, not {q!r}")
            columns = None if np.ndim(raw) == 0 else pd.Index(series.array, name=name)
        refuse_too_many(
            "this prediction", {"rows": len(rows.complete), "times": len(points)}, FEWER
        )
        return cls(rows, Query(which, points[None], _given(given, rows, description), columns))

    def of_all_causes(
        self, description: Description, expected_survival: Any
    ) -> "PredictionRequest":
        query = self.query
        last = max(query.points.max(initial=0), query.given.max(initial=0))
        expected = expected_from(expected_survival, description, self.rows, query.which, last)
        return replace(self, query=replace(query, expected=expected))

    def warn_of_negative_hazard(self, plan: Plan, theta: Array) -> None:
        query = self.query
        if query.which != "linear":
            until = query.points.max(axis=1, initial=0) if query.which in BY_TIME else np.inf
            warn_of_negative_hazard(plan, theta, self.rows, query.given[:, 0], until)

    def values(self, plan: Plan, theta: Array) -> pd.Series | pd.DataFrame:
        found = np.empty((0, self.query.width))
        if self.rows.complete.any():
            laws = laws_of(plan, theta, self.rows)
            found = minded_rows(laws, theta, self.query, False)[0]
        table, labels = spread_over(self.rows, found), self.rows.selection.labels
        if self.query.columns is None:
            return pd.Series(table[:, 0], labels, name=self.query.which)
        return pd.DataFrame(table, labels, self.query.columns, copy=False)


@np.errstate(all="ignore")
def minded(predict: Callable[[], Found], laws: RowLaws, query: Query) -> Found:
    """With a warning of any value that has lost its digits, or is NaN."""
    found = minding_lost_tails(predict, itemgetter(0))
    if np.isnan(found[0]).any() and (reason := _why_undefined(laws, query)):
        warn(reason)
    return found


def minded_rows(laws: RowLaws, theta: Array, query: Query, differentiate: bool) -> Valued:
    return minded(partial(_in_blocks, laws, theta, query, differentiate), laws, query)


def _why_undefined(laws: RowLaws, query: Query) -> str:
    curve = laws.curve.transform(lambda link: link[:, None])
    if np.any(curve.at("log_sf", np.log(query.given)) == -np.inf):
        return (
            "The fitted law gives some rows no chance of surviving to given, so what is "
            "predicted from there is NaN. Check that it is in the unit of the fit's times."
        )
    # A spline that falls has been warned of.
    if laws.plan.structure.knots:
        return ""
    return (
        f"The {query.which} is NaN in some rows, where the fitted law cannot be evaluated in "
        "floats. Ask for less extreme times or rows, or fit a family with fewer parameters."
    )


def _in_blocks(laws: RowLaws, theta: Array, query: Query, differentiate: bool) -> Valued:
    """A few times at once, so that the work takes little more memory than its result."""
    size = max(_NUMBERS_AT_ONCE // (laws.count * (1 + differentiate * len(theta))), 1)
    if query.width <= size:
        return by_row(laws, theta, query, differentiate)
    values = slopes = None
    for block in (slice(k, k + size) for k in range(0, query.width, size)):
        own, own_slopes = by_row(
            laws, theta, replace(query, points=query.points[:, block]), differentiate
        )
        if values is None:
            values = np.empty((*own.shape[:-1], query.width))
            slopes = None if own_slopes is None else np.empty((*values.shape, len(theta)))
        values[..., block] = own
        if slopes is not None:
            slopes[..., block, :] = own_slopes
    assert values is not None
    return values, slopes


def durations(series: pd.Series, name: str, description: Description) -> Array:
    if series.dtype == bool:
        raise ValueError(f"{name} holds True and False, not durations")
    values = times_in_unit(series, name, description.time_unit)
    if (is_bad := ~(values >= 0)).any():
        where = f", and is not in {first_rows(is_bad, series.index)}" * (len(values) > 1)
        raise ValueError(f"{name} must be 0 or more and not missing{where}")
    return values


def _given(given: Any, rows: NewRows, description: Description) -> Array:
    if given is None:
        return np.zeros((1, 1))
    if np.ndim(given) == 0 and not isinstance(given, str):
        return durations(pd.Series([given]), "given", description)[:, None]
    return per_row(given, "given", rows, description)


def per_row(values: Any, name: str, rows: NewRows, description: Description) -> Array:
    column = rows.selection.for_values(values).resolve(values, name)
    return durations(column[rows.complete], name, description)[:, None]


def cell_index(selection: Selection, columns: pd.Index | None) -> pd.Index:
    labels = selection.labels
    if columns is None:
        return labels
    levels = [labels.get_level_values(k).repeat(len(columns)) for k in range(labels.nlevels)]
    return pd.MultiIndex.from_arrays(
        [*levels, columns[np.tile(np.arange(len(columns)), len(labels))]]
    )


def ask(
    fitted: Fitted,
    exog: Any,
    which: str,
    times: Any,
    q: Any,
    given: Any,
    offset: Any,
    steps: Any = None,
    expected_survival: Any = None,
    marginal: bool = True,
) -> PredictionRequest:
    rows = conditioned(asked_rows(fitted, exog, offset, steps), marginal)
    name = fitted.description.unit_column
    units = rows.selection.column(name) if name and which != "linear" else None
    if units is not None and not units.is_unique:
        warn(
            "Each row is predicted as if its stress had held since time 0. For the steps of one "
            "unit, pass its rows with steps=, the time at which each starts."
        )
    asked = PredictionRequest.of(fitted.description, rows, which, times, q, given)
    if which in BY_TIME:
        on_cuts = onto(asked.query.points, fitted.plan.structure.pieces.jumps)
        asked = replace(asked, query=replace(asked.query, points=on_cuts))
    if expected_survival is not None:
        asked = asked.of_all_causes(fitted.description, expected_survival)
    asked.warn_of_negative_hazard(fitted.plan, fitted.estimate.end.theta)
    return asked


def asked_rows(fitted: Fitted, exog: Any, offset: Any, steps: Any = None) -> NewRows:
    if steps is not None and exog is None:
        raise ValueError("steps= needs exog, with a row of covariates for each step")
    rows = rows_for(fitted.description, _sample_if_kept(fitted), exog, offset)
    return rows if steps is None else as_steps(fitted.description, rows, steps, switches(fitted))


def conditioned(rows: NewRows, marginal: bool) -> NewRows:
    if not isinstance(marginal, bool | np.bool_):
        raise ValueError(f"marginal must be True or False, not {marginal!r}")
    return rows if marginal else replace(rows, score=0.0)


def _sample_if_kept(fitted: Fitted) -> Sample | None:
    return fitted.sample if fitted.has_rows else None


def values_of(fitted: Fitted, exog: Any, **arguments: Any) -> pd.Series | pd.DataFrame:
    return ask(fitted, exog, **arguments).values(fitted.plan, fitted.estimate.end.theta)
