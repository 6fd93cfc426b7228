"""The fitted law of some rows, as a frozen distribution."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from smlife.distributions.curves import FamilyCurve
from smlife.distributions.frozen import Distribution, from_curve
from smlife.estimation.model.structure import RATIOS
from smlife.families.frailty import VARIANCE
from smlife.inference.fitted import Fitted
from smlife.inference.predictions.prediction_request import (
    asked_rows,
    conditioned,
    rows_for,
    spread_over,
    whole_laws,
)
from smlife.sample.tables.columns import times_in_unit


def distribution(
    fitted: Fitted, exog: Any, offset: Any, steps: Any, marginal: bool = True
) -> Distribution:
    read_times = partial(times_in_unit, name="t", unit=fitted.description.time_unit)
    plain = exog is None and steps is None and not fitted.description.has_covariates
    rows = (
        rows_for(fitted.description, None, None, offset)
        if plain
        else asked_rows(fitted, exog, offset, steps)
    )
    curve = whole_laws(fitted, conditioned(rows, marginal)).curve
    if steps is not None:
        return Distribution(curve, f"{fitted.name} under a profile", {}, read_times=read_times)
    if not plain:
        count, scales = int(rows.complete.sum()), curve.variant.family.scales
        links = {
            name: spread_over(rows, np.broadcast_to(link, count))
            if link.ndim or name in scales or not rows.complete.all()
            else link
            for name, link in curve.links.items()
        }
        curve = FamilyCurve(curve.variant, links)
    shown = shown_parameters(fitted)
    if fitted.plan.structure.frailty:
        name = f"{fitted.name} ({'marginal' if marginal else 'at a frailty of 1'})"
        curve = replace(curve, variant=curve.variant.fix(name))
        shown = [name for name in shown if marginal or name != VARIANCE]
    return from_curve(curve, shown, read_times)


def shown_parameters(fitted: Fitted) -> list[str]:
    """Those that describe a row's law. Without covariates, an effect's ratio is always 1."""
    structure, hidden = fitted.plan.structure, {*fitted.plan.request.variant.fixed}
    if structure.knots and not fitted.description.has_covariates:
        hidden.add(RATIOS.get(structure.effect, ""))
    return [name for name in structure.variant.family.names if name not in hidden]
