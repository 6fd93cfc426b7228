"""What knots or cuts rule out in a model, and what its summary says of them."""

from collections.abc import Iterator

import numpy as np

from smlife.estimation.model.request import Request
from smlife.families.frailty import LOGNORMAL
from smlife.families.knotted.knots import knots_of
from smlife.sample.rows.observations import MAIN, Observations
from smlife.scope import uses
from smlife.scope.features import Features


def check_knots(request: Request, data: Observations, features: Features) -> None:
    if (knots := knots_of(request.variant.family)) is None:
        return
    if not (knots.is_smooth or knots.is_plain) and _moves_times(request, data):
        raise ValueError(
            f"{knots.name} cannot take effect='aft': its likelihood would jump whenever a "
            "coefficient moved an event past a cut. Use effect='ph', or RoystonParmar."
        )
    uses.KNOTS.check(features, name=knots.name, noun=knots.noun)


def notes_on_knots(request: Request, data: Observations) -> Iterator[str]:
    if knots := knots_of(request.variant.family):
        yield knots.description
        if _moves_times(request, data) and not knots.is_plain:
            yield "The knots are those of a row at the covariates' mean."


def _moves_times(request: Request, data: Observations) -> bool:
    varies = MAIN in data.offsets or np.ptp(data.designs.get(MAIN, [0]), axis=0).any()
    return request.effect == "aft" and bool(varies or request.frailty == LOGNORMAL)
