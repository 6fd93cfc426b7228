"""Opens the second release's predictions, which kept functions where a target now stands."""

from collections.abc import Callable

import numpy as np

from smlife.inference.predictions.averaging import plain_weights
from smlife.inference.predictions.prediction_request import PredictionRequest
from smlife.inference.predictions.row_target import RowTarget
from smlife.inference.propagation.by_bootstrap import BootstrapPrediction
from smlife.inference.propagation.by_profile import ByProfile, ProfilePrediction
from smlife.inference.propagation.model_average import AveragedPrediction
from smlife.inference.propagation.prediction import Operation, Prediction
from smlife.inference.propagation.target import Contrast, Method, Target
from smlife.inference.propagation.threshold_slices import SlicedPrediction
from smlife.models.storage.moved import STAND_INS
from smlife.models.storage.values import Record
from smlife.numerics import Array

# Each function below stands for one that a file holds in a ``partial``, and turns the arguments
# there into the target that they describe.


class _Asked(PredictionRequest):
    def cell(self, plan: object, weights: Array | None) -> Target:
        return RowTarget.of(self, weights)


def _without_refits(asked: _Asked, average: bool, weights: object, method: str) -> Target:
    return RowTarget.of(asked, plain_weights(asked, average, weights))


def _contrast(
    one: Callable[..., Target], other: Callable[..., Target], operation: Operation
) -> Target:
    first = one()
    return Contrast(first, other(), operation, np.arange(_size(first)))


def _size(target: Target) -> int:
    if isinstance(target, Contrast):
        return len(target.order)
    assert isinstance(target, RowTarget)
    return target.query.width * (len(target.rows.complete) if target.weights is None else 1)


class _Profiled:
    def __setstate__(self, state: Record) -> None:
        cell, workspace = state.pop("cell"), state.pop("workspace")
        vars(self).update(state, target=cell(), workspaces=(workspace,))
        self.__class__ = ProfilePrediction  # type: ignore[assignment]


class _Sliced:
    def __setstate__(self, state: Record) -> None:
        estimate, rows = state["estimate"], getattr(state["plain"], "workspaces", None)
        method = Method(estimate) if rows is None else ByProfile(estimate, rows)
        vars(self).update(state, target=state["remake"](), method=method, place=0, _found={})
        del vars(self)["remake"]
        self.__class__ = SlicedPrediction  # type: ignore[assignment]


STAND_INS["inference.queries"] = {"Asked": _Asked}
STAND_INS["inference.prediction_limits"] = {
    "AveragedPrediction": AveragedPrediction,
    "BootstrapPrediction": BootstrapPrediction,
    "ProfilePrediction": _Profiled,
    "_joined_cell": _contrast,
    "_without_refits": _without_refits,
}
STAND_INS["inference.threshold_slices"] = {"SlicedPrediction": _Sliced, "_remade": _contrast}
STAND_INS["inference.prediction"] = {
    "Prediction": Prediction,
    "_difference": "difference",
    "_ratio": "ratio",
}
