"""Refuses options that do not go together, and says what a summary must of those that do."""

from collections.abc import Iterator

import numpy as np

from smlife.estimation.model.request import Request
from smlife.estimation.model.structure import RATIOS
from smlife.families.frailty import LOGNORMAL, VARIANCE
from smlife.families.knotted.knots import Knots, knots_of
from smlife.families.threshold import THRESHOLD
from smlife.sample.messages import suggestion
from smlife.sample.rows.histories import EXPOSURE, looks_like_steps
from smlife.sample.rows.observations import MAIN, Observations
from smlife.scope import uses
from smlife.scope.features import Feature


def check_options(request: Request, data: Observations) -> None:
    _check_effect(request)
    _check_names(request)
    features = request.features | data.features
    if knots := knots_of(request.variant.family):
        _check_knots(knots, request, data)
        uses.KNOTS.check(features, name=knots.name, noun=knots.noun)
    chosen = {
        uses.EXPOSURE: Feature.EXPOSURE in features,
        uses.BACKGROUND: Feature.BACKGROUND in features,
        uses.RECURRENT: request.recurrent,
    }
    for option in filter(chosen.get, chosen):
        option.check(features, effect=request.effect)


def notes_on_options(request: Request, data: Observations) -> Iterator[str]:
    if knots := knots_of(request.variant.family):
        yield knots.description
        if _moves_times(request, data) and not knots.is_plain:
            yield "The knots are those of a row at the covariates' mean."
    is_plain = data.units is None and not request.recurrent
    if is_plain and request.effect == "aft" and looks_like_steps(data):
        yield (
            "Each row is taken to have had its covariates since time 0. If the rows are "
            f"the stress steps of units, pass the units as {EXPOSURE}."
        )


def _check_effect(request: Request) -> None:
    if request.effect not in ("aft", *RATIOS):
        raise ValueError(f"effect must be 'aft', 'ph', 'po' or 'probit', not {request.effect!r}")
    if request.effect == "probit" and not request.variant.is_log_concave("probit"):
        raise ValueError(
            "effect='probit' is for LogNormal and RoystonParmar(scale='normal'); give "
            f"{request.variant.name} 'aft', 'ph' or 'po'"
        )


def _check_names(request: Request) -> None:
    names, reserved = request.parameter_names, {RATIOS.get(request.effect), *request.added}
    for name in reserved & set(request.variant.family.names):
        raise ValueError(f"the family's parameter {name!r} clashes with this option; rename it")
    for key in set(request.columns) - {MAIN, *names}:
        raise ValueError(
            f"param_formulas names {key!r}, which is not a parameter of "
            f"{request.variant.name}. {suggestion(key, names)}"
        )
    if request.threshold and THRESHOLD in request.columns:
        raise ValueError(
            "param_formulas cannot give the threshold covariates: it is one time for all rows. "
            "Fit groups with thresholds of their own apart."
        )
    if request.frailty and VARIANCE in request.columns:
        raise ValueError(
            f"param_formulas cannot give {VARIANCE} covariates: it is one for all groups. Fit "
            "groups with variances of their own apart."
        )
    for key in set(request.columns) & set(request.fixed) & set(names):
        raise ValueError(f"{key} is both fixed and given covariates; choose one")


def _check_knots(knots: Knots, request: Request, data: Observations) -> None:
    if not (knots.is_smooth or knots.is_plain) and _moves_times(request, data):
        raise ValueError(
            f"{knots.name} cannot take effect='aft': its likelihood would jump whenever a "
            "coefficient moved an event past a cut. Use effect='ph', or RoystonParmar."
        )


def _moves_times(request: Request, data: Observations) -> bool:
    varies = MAIN in data.offsets or np.ptp(data.designs.get(MAIN, [0]), axis=0).any()
    return request.effect == "aft" and bool(varies or request.frailty == LOGNORMAL)
