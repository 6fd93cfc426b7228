"""Splits one sample into a sample for each cause, in which the other causes censor."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smlife.models.states.multistate import plain_label
from smlife.numerics.limits import MOST_STATES
from smlife.sample.messages import first_rows, listed, warn
from smlife.sample.rows.sample import Sample
from smlife.sample.tables.text import twins_among, twins_message

_CENSORED = {"0", "0.0", "censored", "censor", "cens", "suspended", "suspension", "none", "alive"}


def causes_in(sample: Sample, cause: Any, named: Collection[Hashable] | None) -> list[Hashable]:
    """Those of the events, in the order of ``named`` if the user has listed them."""
    column, failed = _column(sample, cause), sample.observations.failed
    found = list(
        map(plain_label, pd.Categorical(column[failed]).remove_unused_categories().categories)
    )
    if len(found) > MOST_STATES:
        raise ValueError(
            f"the events have {len(found):,} different causes, past the limit of {MOST_STATES}. "
            "Check that cause is the right column, and merge the rare ones."
        )
    if marks := [
        label for label in found if _marks_censoring(label) and label not in (named or ())
    ]:
        raise ValueError(
            f"the cause {marks[0]!r} looks like a mark of censoring, yet its rows are events. Pass "
            "status=, which is 0 in those rows; if it is a cause, name it in a dict of families."
        )
    if twins := twins_among(pd.Index(found)):
        warn(twins_message("cause", twins))
    others = [plain_label(label) for label in column[~failed].dropna().unique()]
    idle = (
        [k for k in others if not _marks_censoring(k) and len(others) > 1]
        if named is None
        else named
    )
    if empty := [repr(label) for label in idle if label not in found]:
        raise ValueError(
            f"the cause {listed(empty)} has no events, so its hazard cannot be estimated; the "
            f"events have {listed(map(repr, found))}. Leave it out of a dict of families."
        )
    if unnamed := [repr(label) for label in found if named is not None and label not in named]:
        raise ValueError(f"families has none for the cause {listed(unnamed)}; give each cause one")
    if len(found) < 2:
        raise ValueError(
            f"every event has the cause {found[0]!r}, so nothing competes; fit an ordinary model"
        )
    return found if named is None else list(named)


def sample_of_cause(sample: Sample, cause: Any, label: Hashable) -> Sample:
    data = sample.observations
    is_own = data.failed & _column(sample, cause).isin([label]).to_numpy()
    count = is_own.sum() if sample.frequencies is None else sample.frequencies[is_own].sum()
    return replace(
        sample,
        description=replace(sample.description, nevents=int(count) if count % 1 == 0 else count),
        observations=replace(data, upper=np.where(is_own, data.upper, np.inf)),
        failed_otherwise=data.failed & ~is_own,
    )


def _column(sample: Sample, cause: Any) -> pd.Series:
    column = sample.rows_used.resolve(cause, "cause")
    is_blank = column.isna() | column.astype(str).str.strip().eq("")
    lacking = is_blank.to_numpy() & sample.observations.failed
    if lacking.any():
        raise ValueError(
            f"the cause is missing on the event in {first_rows(lacking, sample.labels)}. Fill it "
            "in, or give such events a cause of their own, as 'unknown'. If those rows are "
            "censored, say so with status=."
        )
    return column.mask(is_blank.to_numpy())


def _marks_censoring(label: Hashable) -> bool:
    return str(label).strip().casefold() in _CENSORED
