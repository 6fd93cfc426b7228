"""Checks a request's options against each other and the rows, and notes what a summary must."""

from collections.abc import Iterator

from smlife.estimation.model.added import (
    options_of,
)
from smlife.estimation.model.knot_checks import check_knots, notes_on_knots
from smlife.estimation.model.request import Request
from smlife.estimation.model.structure import RATIOS
from smlife.sample.messages import suggestion
from smlife.sample.rows.histories import EXPOSURE, looks_like_steps
from smlife.sample.rows.observations import MAIN, Observations
from smlife.scope import uses
from smlife.scope.features import Feature


def check_options(request: Request, data: Observations) -> None:
    _check_effect(request)
    _check_names(request)
    features = request.features | data.features
    check_knots(request, data, features)
    chosen = {
        uses.EXPOSURE: Feature.EXPOSURE in features,
        uses.BACKGROUND: Feature.BACKGROUND in features,
        uses.RECURRENT: request.recurrent,
    }
    for option in filter(chosen.get, chosen):
        option.check(features, effect=request.effect)


def notes_on_options(request: Request, data: Observations) -> Iterator[str]:
    yield from notes_on_knots(request, data)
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
    for option in options_of(request):
        if option.same_for_all and option.parameter in request.columns:
            raise ValueError(option.same_for_all)
    for key in set(request.columns) & set(request.fixed) & set(names):
        raise ValueError(f"{key} is both fixed and given covariates; choose one")
