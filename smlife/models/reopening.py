"""Builds models and results from their saved records."""

from dataclasses import replace
from typing import Any

import numpy as np

from smlife.models import storage
from smlife.models.derived import derived_class
from smlife.models.model import LifetimeModel
from smlife.models.named import EVERY_CLASS
from smlife.models.states.competing_results import CompetingRisksResults
from smlife.models.states.multistate import MultiState, reopened
from smlife.models.statsmodels_results import LifetimeResults
from smlife.models.storage import records
from smlife.models.storage.families import to_variant
from smlife.models.storage.values import from_plain


def load(fname: storage.Target) -> Any:
    """Read what ``save`` wrote: results, those of competing risks, or a ``MultiState``.

    The file is a pickle and can run code, so open only one that you trust.
    """
    found = storage.read(fname)
    if not isinstance(found, LifetimeResults | CompetingRisksResults | MultiState):
        raise ValueError(
            f"{fname} holds a {type(found).__name__}, not smlife results; open it with pickle.load"
        )
    return found


def _opened(record: storage.Record) -> LifetimeModel | LifetimeResults:
    plan, description = (
        records.to_plan(record["plan"]),
        records.to_description(record["description"]),
    )
    data = records.to_data(record["rows"], description)
    model = _model_class(record["class"]).from_plan(plan.aimed(), description, data)
    model.__dict__.update(from_plain(record["class"].get("attributes", ())))
    if record["holds"] == "model":
        return model
    return LifetimeResults(model, records.to_fit(record["fit"], plan, description, data))


def _model_class(record: storage.Record) -> type[LifetimeModel]:
    if "subclass" in record:
        return record["subclass"]
    if "made" in record:
        return derived_class(record["made"]["name"], to_variant(record["made"]))
    if record["named"] not in EVERY_CLASS:
        raise storage.Refusal(f"this smlife has no family {record['named']}; upgrade smlife")
    return EVERY_CLASS[record["named"]]


def _fits(record: storage.Record) -> dict[Any, LifetimeResults]:
    return dict(zip(from_plain(record["keys"]), record["fits"], strict=True))


def _causes(record: storage.Record) -> CompetingRisksResults:
    """The second release did not mark the rows that failed of another cause."""
    fits = _fits(record)
    samples = [fit.record.sample for fit in fits.values() if fit.record.has_rows]
    if len(samples) == len(fits) and samples[0].failed_otherwise is None:
        failed = np.any([sample.observations.failed for sample in samples], axis=0)
        for (label, fit), sample in zip(fits.items(), samples, strict=True):
            marked = replace(sample, failed_otherwise=failed & ~sample.observations.failed)
            fitted = replace(fit.record, data=(marked, fit.record.workspace))
            model = fit.model.from_plan(fitted.plan.aimed(), fitted.description, fitted.data)
            fits[label] = LifetimeResults(model, fitted)
    return CompetingRisksResults(fits, record["between"])


storage.OPENERS.update(
    model=_opened,
    results=_opened,
    competing_risks=_causes,
    multistate=lambda record: reopened(_fits(record), record["clock"], record.get("between")),
)
