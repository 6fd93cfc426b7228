"""Saved models and results: a pickle that calls ``unpack`` on plain data.

``unpack`` is the only name of smlife in a file, so it stays here. docs/saving.md describes
the data.
"""

from collections.abc import Callable, Mapping
from typing import Any

from smlife.estimation.model.plan import Plan
from smlife.estimation.model.structure import SPACINGS
from smlife.inference.fitted import Fitted
from smlife.models.storage import format_1, old_predictions, records  # noqa: F401
from smlife.models.storage.files import Refusal, Target, read, write
from smlife.models.storage.hidden_rows import described_without_rows, refuse_hidden_rows
from smlife.models.storage.values import Record, to_plain
from smlife.sample.partitions.sample import AnySample, PartitionedSample
from smlife.sample.rows.histories import EXPOSURE
from smlife.sample.rows.observations import BACKGROUND
from smlife.sample.rows.sample import Description, Sample

__all__ = ["Record", "Refusal", "Target", "described_without_rows", "read", "write"]

FORMAT_VERSION = 2
#: The options that a record may list under "needs".
_UNDERSTOOD: frozenset[str] = frozenset(
    {"penalty", SPACINGS, "threshold", EXPOSURE, BACKGROUND, "knots", "probit", "frailty"}
)
#: For each thing that a record can hold, what builds it. The classes register these from above.
OPENERS: dict[str, Callable[[Record], Any]] = {}


def unpack(version: int, content: Any) -> Any:
    if version > FORMAT_VERSION:
        raise Refusal(
            f"this was saved in format {version}, and this smlife reads up to {FORMAT_VERSION}; "
            "upgrade smlife"
        )
    record = format_1.migrated(content) if version == 1 else content
    unknown = {*record["needs"], record["holds"]} - {*_UNDERSTOOD, *OPENERS}
    if unknown:
        raise Refusal(
            f"this was saved with {', '.join(sorted(unknown))}, which this smlife does not have; "
            "upgrade smlife"
        )
    return OPENERS[record["holds"]](record)


def packed_model(
    model: Any, plan: Plan, description: Description, sample: AnySample | None
) -> tuple[Any, ...]:
    """A model's ``__reduce__`` value."""
    if isinstance(sample, PartitionedSample):
        description, sample = described_without_rows(sample), None
    return unpack, (FORMAT_VERSION, _model_record(model, plan, description, sample))


def packed_results(model: Any, fitted: Fitted) -> tuple[Any, ...]:
    """The ``__reduce__`` value of results."""
    if fitted.partitioned:
        fitted = fitted.without_rows(described_without_rows(fitted.partitioned))
    sample = fitted.sample if fitted.has_rows else None
    record = _model_record(model, fitted.plan, fitted.description, sample)
    return unpack, (FORMAT_VERSION, record | {"holds": "results", "fit": records.of_fit(fitted)})


def packed_fits(holds: str, fits: Mapping[Any, Any], **fields: Any) -> tuple[Any, ...]:
    """The ``__reduce__`` value of something composed of results, which each pack themselves."""
    named = {"keys": to_plain(list(fits)), "fits": list(fits.values())}
    return unpack, (FORMAT_VERSION, {"holds": holds, "needs": [], **named, **fields})


def _model_record(
    model: Any, plan: Plan, description: Description, sample: Sample | None
) -> Record:
    attributes = model.__getstate__() if records.is_subclass(type(model)) else {}
    if sample is None:
        refuse_hidden_rows(description, attributes)
    own = {"holds": "model", "class": records.of_class(type(model), attributes)}
    return own | records.of_model(plan, description, sample)
