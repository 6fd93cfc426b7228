"""Opens format 1, which pickled the classes of smlife 0.1 by their paths.

Each of those classes is read as a bare bag of attributes, and the bags become a format 2 record.
Families and model classes are still made by the functions that the files name.
"""

import io
import pickle
from typing import Any

from smlife.inference.estimates import Estimate
from smlife.models.storage.code import CodeReader
from smlife.models.storage.families import of_variant
from smlife.models.storage.moved import STAND_INS
from smlife.models.storage.records import of_class, to_estimate, to_plan
from smlife.models.storage.values import Record, to_plain

_READ_AS_BAGS = ("smlife.estimation.", "smlife.inference.", "smlife.sample.")


class _Bag:
    def __init__(self, *_: Any) -> None:
        """Only the coordinates were pickled as a call, and the plan gives them again."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("smlife.models.storage", "unpack"):
            return lambda _, payload: migrated(payload)
        return _Bag if module.startswith(_READ_AS_BAGS) else super().find_class(module, name)


def migrated(payload: bytes) -> Record:
    cls, state = _Reader(io.BytesIO(payload)).load()
    if "fit" not in state:
        return _model(cls, **state)
    fit = _outcome(state["fit"], state["covariance"]) | {
        "cov_type": vars(state["kind"]),
        "settings": to_plain(state["settings"]),
        "llnull": state["llnull"],
    }
    return state["model"] | {"holds": "results", "fit": fit}


def _model(cls: type, description: _Bag, sample: _Bag | None, plan: _Bag, formula: Any) -> Record:
    designs = {key: _design(design) for key, design in description.designs.items()}
    rows = sample and vars(sample.observations) | {
        "labels": to_plain(sample.labels),
        "frequencies": sample.frequencies,
    }
    return {
        "holds": "model",
        "needs": [],
        "class": of_class(cls, {}),
        "plan": _plan(plan),
        "description": vars(description) | {"formula": formula, "designs": designs},
        "rows": rows,
    }


def _plan(plan: _Bag) -> Record:
    return {
        "request": vars(plan.request) | {"variant": of_variant(plan.request.variant)},
        "structure": vars(plan.spec) | {"fixed": plan.spec.baseline.fixed},
        "splits": {key: vars(split) for key, split in plan.splits.items()},
        **vars(plan.scaling),
        "bases": {key: vars(basis) for key, basis in plan.scaling.bases.items()},
        "held": plan.held,
        "notes": plan.notes,
    }


def _design(design: _Bag) -> Record:
    factors = {}
    for code, factor in design.factors.items():
        constants, learned = CodeReader(factor.inner).load()
        factors[code] = {
            "variables": factor.variables,
            "constants": to_plain(constants),
            "learned": to_plain(list(learned.values())),
        }
    levels = {code: to_plain(own) for code, own in design.levels.items()}
    return vars(design) | {"factors": factors, "levels": levels}


def _outcome(fit: _Bag, covariance: Any) -> Record:
    return vars(fit) | {
        "ends": [vars(end) for end in fit.ends],
        "best": fit.ends.index(fit.best),
        "covariance": covariance,
    }


class _EstimateBag:
    """A pickled prediction held one, outside any record."""

    def __setstate__(self, state: Record) -> None:
        plan = to_plan(_plan(state["plan"]))
        estimate = to_estimate(_outcome(state["fit"], state["covariance"]), plan)
        vars(self).update(vars(estimate))
        self.__class__ = Estimate  # type: ignore[assignment]


STAND_INS.update(
    {
        "estimation.choice": {"Fit": _Bag},
        "estimation.coordinates": {"Coordinates": _Bag},
        "estimation.plan": dict.fromkeys(["Plan", "Request", "Split"], _Bag),
        "estimation.rows": {"Scaling": _Bag},
        "estimation.spec": {"Spec": _Bag},
        "estimation.verdict": {"End": _Bag},
        "inference.estimate": {"Estimate": _EstimateBag},
    }
)
