"""Finds where a spline's hazard is negative, which its likelihood rules out only at the events."""

from typing import Any

import numpy as np
import pandas as pd

from smlife.estimation.model.plan import Plan
from smlife.families.generators import CURE
from smlife.inference.findings.finding import Code, Finding, worded
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.sample.messages import first_rows, warn
from smlife.sample.rows.new_rows import NewRows
from smlife.sample.rows.observations import Observations

_POINTS_IN_A_PIECE = 400


def warn_of_negative_hazard(
    plan: Plan, theta: Array, rows: NewRows | Observations, since: Any = 0.0, until: Any = np.inf
) -> None:
    """For rows that are predicted between two times, each of which may be one for each row."""
    labels, count = None, len(rows) if isinstance(rows, Observations) else int(rows.complete.sum())
    if isinstance(rows, NewRows) and rows.steps is None:
        labels = rows.selection.labels[rows.complete]
    elif isinstance(rows, NewRows) and rows.steps is not None:
        count = len(rows.steps)
    if plan.structure.knots and count:
        laws = RowLaws(plan, theta, rows.designs, rows.offsets, count)
        if found := negative_hazard(laws, since, until, labels):
            warn(worded([found.of(plan.request.variant.name)]))


@np.errstate(all="ignore")
def negative_hazard(
    laws: RowLaws, since: Any, until: Any, labels: pd.Index | None = None
) -> Finding | None:
    """Says where the hazard is negative between two times, if anywhere."""
    structure, curve = laws.plan.structure, laws.curve
    knots = structure.knots
    assert knots is not None
    falls = knots.falling(curve.links, np.log(since), np.log(until)) & (until > since)
    falls = np.broadcast_to(falls, laws.count)
    if not falls.any():
        return None
    first = curve.take(int(falls.argmax()), falls.shape)
    x = first.origin + knots.grid(_POINTS_IN_A_PIECE)
    where, varies = _stretch(np.exp(x), first.falls_at(x)), bool(structure.varying - {CURE})
    if laws.count > 1 and (varies or np.ndim(curve.origin)):
        whose = "some rows" if labels is None else first_rows(falls, labels)
        where = f"for {whose}, {'the first of them ' * bool(falls.sum() > 1)}{where}"
    return Finding(
        Code.NEGATIVE_HAZARD,
        f"the fitted hazard is negative {where}, so the survival curve rises there. Such a hazard "
        "is given as NaN, and what is predicted across it means little.",
        f"Use fewer knots{', fewer param_formulas' * varies} or another family.",
    )


def _stretch(times: Array, falls: Array) -> str:
    """Beyond the boundary knots the slope stays as it is at them."""
    if falls.all() or not falls.any():
        return "at all times" if falls.all() else "for a moment"
    turns = [f"{time:.4g}" for time in times[1:][falls[1:] != falls[:-1]]]
    spans = [f"before about {turns.pop(0)}"] if falls[0] else []
    spans += [f"between about {a} and {b}" for a, b in zip(turns[::2], turns[1::2], strict=False)]
    spans += [f"after about {turns[-1]}"] if falls[-1] else []
    return f"at times {' and '.join(spans)}"
