"""Predictions, tests and tables as plain data.

Each object is a record of its own, so that those which share an estimate in one pickle share it
again when it is opened, and can still be subtracted.
"""

import copyreg
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

import pandas as pd

from smlife.estimation.partitioned import PartitionedWorkspace
from smlife.estimation.workspace import Workspace
from smlife.inference.confidence.bootstrap import Bootstrap
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.inference.hypotheses.hypothesis import LRTest
from smlife.inference.hypotheses.lr_tables import LRTable
from smlife.inference.hypotheses.score import ScoreTest
from smlife.inference.joint_estimate import JointEstimate
from smlife.inference.predictions import all_causes, detours
from smlife.inference.predictions.prediction_request import PredictionRequest
from smlife.inference.predictions.row_target import CellCdf, RowTarget
from smlife.inference.predictions.row_values import Query
from smlife.inference.propagation.by_bootstrap import BootstrapPrediction
from smlife.inference.propagation.by_profile import ByProfile, ProfilePrediction
from smlife.inference.propagation.model_average import AveragedPrediction, AverageOfLimits
from smlife.inference.propagation.prediction import Detour, OfDoubtfulSides, Prediction
from smlife.inference.propagation.target import Contrast, Method
from smlife.inference.propagation.threshold_slices import SlicedPrediction
from smlife.inference.states.diagram import Diagram
from smlife.inference.states.occupancy import InStates, Occupancy
from smlife.models.storage import FORMAT_VERSION, OPENERS, records, unpack
from smlife.models.storage.values import Record, from_plain, to_plain
from smlife.sample.rows.new_rows import NewRows
from smlife.sample.tables.alignment import Selection

Item = TypeVar("Item")

_PREDICTION = "estimate which index values gradient least most is_difference is_ratio detour"
#: Under its name in a file, each class that its fields describe.
BY_FIELDS: dict[str, tuple[type, str]] = {
    "prediction": (Prediction, _PREDICTION),
    "profile prediction": (ProfilePrediction, f"{_PREDICTION} target workspaces"),
    "bootstrap prediction": (BootstrapPrediction, f"{_PREDICTION} draws replicates"),
    "averaged prediction": (AveragedPrediction, f"{_PREDICTION} parts weights"),
    "average of limits": (AverageOfLimits, f"{_PREDICTION} parts weights"),
    "sliced prediction": (
        SlicedPrediction,
        f"{_PREDICTION} plain target method fitted place is_near",
    ),
    "score test": (ScoreTest, "statistic pvalue df"),
    "joint estimate": (JointEstimate, "parts between"),
    "delta method": (Method, "estimate"),
    "profile method": (ByProfile, "estimate workspaces"),
    "no detour": (Detour, ""),
    "doubtful sides": (OfDoubtfulSides, "one other order"),
    "by cumulative hazard": (detours.ByCumulativeHazard, "which cumhaz cells"),
    "may never come": (detours.MayNeverCome, "cdf levels"),
    "by inversion": (detours.ByInversion, "cdf levels centre"),
    "cdf of cells": (CellCdf, "target method"),
    "target of rows": (RowTarget, "rows query weights"),
    "target of states": (InStates, "occupancy states which weights"),
    "contrast": (Contrast, "one other operation order"),
    "occupancy": (Occupancy, "diagram rows asked start is_stay without"),
    "diagram": (Diagram, "fits clock between"),
    "request": (PredictionRequest, "rows query"),
    "query": (Query, "which points given columns expected"),
    "population": (all_causes.Expected, "log_survival curves corners"),
    "life table": (all_causes.Tabulated, "times logs"),
    "survival function": (all_causes.FromFunction, "survival"),
    "new rows": (NewRows, "selection complete designs offsets weights steps score switches"),
    "labels": (Selection, "frame"),
}


class _Form(NamedTuple):
    name: str
    record_of: Callable[..., Record]


_FORMS: dict[type, _Form] = {}


class _Inner:
    """Is pickled as the object's record, where the object itself has a quicker way for workers."""

    def __init__(self, item: object) -> None:
        self.item = item

    def __reduce__(self) -> tuple[object, ...]:
        return _packed(self.item)


# A pickler keeps each one alive, and so meets the same one for the same object.
_IN_USE: WeakValueDictionary[int, _Inner] = WeakValueDictionary()


def _packed(item: object) -> tuple[Callable[..., Any], tuple[int, Record]]:
    name, record_of = _FORMS[type(item)]
    return unpack, (FORMAT_VERSION, {"holds": name, "needs": [], **record_of(item)})


def saved(value: object) -> object:
    if type(value) in _FORMS:
        return _IN_USE.setdefault(id(value), _Inner(value))
    if type(value) is list or type(value) is tuple:
        return type(value)(map(saved, value))
    if type(value) is dict:
        return {"keys": to_plain(list(value)), "values": saved(list(value.values()))}
    # Results pack themselves, and only Dask can pickle its graph.
    is_own = hasattr(value, "record") or isinstance(value, PartitionedWorkspace)
    return value if is_own else to_plain(value)


def opened(plain: Any) -> Any:
    if isinstance(plain, _Inner):
        # ``copy.copy`` passes it through unpickled.
        return plain.item
    if type(plain) in (list, tuple):
        return type(plain)(map(opened, plain))
    if type(plain) is dict and "keys" in plain:
        return dict(zip(from_plain(plain["keys"]), opened(plain["values"]), strict=True))
    return from_plain(plain)


def register(
    name: str, cls: type[Item], record_of: Callable[[Item], Record], build: Callable[[Record], Item]
) -> None:
    _FORMS[cls], OPENERS[name] = _Form(name, record_of), build
    if issubclass(cls, Prediction | tuple | pd.DataFrame):
        copyreg.pickle(cls, _packed)


def of_fields(names: str, item: object) -> Record:
    return {name: saved(getattr(item, name)) for name in names.split()}


def to_fields(names: str, record: Record) -> Record:
    return {name: opened(record[name]) for name in names.split() if name in record}


def register_table(name: str, cls: type[pd.DataFrame], attributes: str = "") -> None:
    def build(record: Record) -> pd.DataFrame:
        table = cls(from_plain(record["table"]))
        for key, value in to_fields(f"attrs {attributes}", record).items():
            setattr(table, key, value)
        return table

    register(
        name, cls, lambda t: {"table": to_plain(t), **of_fields(f"attrs {attributes}", t)}, build
    )


def _built(cls: type[Item], names: str, record: Record) -> Item:
    return cls(**to_fields(names, record))


for _name, (_cls, _fields) in BY_FIELDS.items():
    register(_name, _cls, partial(of_fields, _fields), partial(_built, _cls, _fields))
register("estimate", Estimate, records.of_lone_estimate, records.to_lone_estimate)
register("fit", Fitted, records.of_lone_fit, records.to_lone_fit)
register("fitted rows", Workspace, records.of_workspace, records.to_workspace)
register(
    "likelihood ratio test",
    LRTest,
    partial(of_fields, "statistic pvalue df_diff law nrep"),
    lambda own: _built(LRTest, "statistic pvalue df_diff", own).by(own["law"], own["nrep"]),
)
register(
    "bootstrap",
    Bootstrap,
    partial(of_fields, "params verdicts ranges"),
    partial(_built, Bootstrap, "params verdicts ranges"),
)
register_table("table of tests", LRTable)
