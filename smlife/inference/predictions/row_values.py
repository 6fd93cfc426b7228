"""The values of a query, and their gradients, for each row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smlife.inference.predictions.all_causes import AllCauses, Expected
from smlife.inference.predictions.quantities import Conditional, Valued
from smlife.inference.propagation.threshold_slices import flat_until
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.sample.rows.observations import MAIN

BY_TIME = ("survival", "cdf", "pdf", "hazard", "cumhaz", "rmst")
QUANTITIES = ("linear", "mean", "median", "quantile", *BY_TIME)


@dataclass(frozen=True)
class Query:
    """``points`` are the times or probabilities: one row for all, or one column with a row each."""

    which: str
    points: Array
    given: Array
    #: Labels for the points, or None if there is one value for each row.
    columns: pd.Index | None
    #: With the population's survival, the quantity is that of all causes.
    expected: Expected | None = None

    @property
    def width(self) -> int:
        return self.points.shape[1]

    def of_rows(self, rows: slice) -> Query:
        """For an average, whose points are the same in all rows."""
        return replace(self, expected=self.expected.of_rows(rows)) if self.expected else self

    def is_early(self, time: float) -> Array:
        """Marks the points of a quantity by time that lie between the start and this time."""
        return (self.points > self.given) & (self.points < time)


def value_range(laws: RowLaws, query: Query, shape: tuple[int, ...]) -> tuple[Array, Array]:
    earliest = query.given
    if laws.plan.structure.fixed_threshold:
        earliest = np.maximum(earliest, np.exp(laws.curve.log_threshold))
    ranges: dict[str, tuple[Any, Any]] = {
        "linear": (-np.inf, np.inf),
        "survival": (0.0, 1.0),
        "cdf": (0.0, 1.0),
        "rmst": (np.minimum(earliest, query.points), query.points),
        **dict.fromkeys(("mean", "median", "quantile"), (earliest, np.inf)),
    }
    least, most = ranges.get(query.which, (0.0, np.inf))
    return np.broadcast_to(least, shape), np.broadcast_to(most, shape)


def by_row(laws: RowLaws, theta: Array, query: Query, differentiate: bool) -> Valued:
    """Rows by points, and the gradient in the fit's coordinates."""
    if query.which == "linear":
        return _linear(laws, theta)
    curve = laws.curve.transform(lambda link: link[:, None])
    method = {"mean": "rmst", "median": "quantile"}.get(query.which, query.which)
    law = Conditional(curve, query.given, differentiate)
    if query.expected:
        law = AllCauses(curve, query.given, differentiate, query.expected)
    with np.errstate(all="ignore"):
        values, gradient = getattr(law, method)(query.points)
    shape = (laws.count, query.width)
    if gradient is not None:
        gradient = laws.pull_back(np.broadcast_to(gradient, (*shape, gradient.shape[-1])))
        if query.which in BY_TIME:
            is_flat = query.is_early(flat_until(laws.plan, theta))
            gradient[np.broadcast_to(is_flat, shape)] = np.nan
    return np.broadcast_to(values, shape), gradient


def _linear(laws: RowLaws, theta: Array) -> tuple[Array, Array]:
    linked, jacobian = laws.plan.report(theta)
    design = laws.designs.get(MAIN, np.empty((laws.count, 0)))
    count = design.shape[1]
    values = design @ linked[:count] + laws.offsets.get(MAIN, 0.0)
    return values[:, None], (design @ jacobian[:count])[:, None]
