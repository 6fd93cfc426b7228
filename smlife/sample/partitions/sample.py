"""The checked sample of a Dask frame: a description, a survey, and a way to make passes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from smlife.numerics.caching import cached_property
from smlife.sample.formulas.design import FormulaLearner
from smlife.sample.messages import warn
from smlife.sample.partitions.frames import Partitions, added, merged_in_turn, with_columns
from smlife.sample.partitions.learning import learned
from smlife.sample.partitions.reader import Reader
from smlife.sample.partitions.survey import Survey
from smlife.sample.rows.follow_up import LIVES, FollowUp
from smlife.sample.rows.grouping import GROUPS
from smlife.sample.rows.histories import EXPOSURE
from smlife.sample.rows.interfaces import formula_inputs, formula_sample, names_read
from smlife.sample.rows.observations import Observations
from smlife.sample.rows.response import no_events
from smlife.sample.rows.sample import Description, Sample, as_count
from smlife.sample.tables.alignment import Selection
from smlife.sample.tables.frames import is_dask
from smlife.scope import uses
from smlife.scope.features import Feature

Result = TypeVar("Result")
_ACROSS_PARTITIONS = {GROUPS: uses.FRAILTY, EXPOSURE: uses.EXPOSURE}


@dataclass(frozen=True)
class PartitionedSample:
    description: Description
    partitions: Partitions
    reader: Reader
    survey: Survey

    @cached_property
    def outline(self) -> Observations:
        """A weighted sample with every extreme value; all the rows, if they are few."""
        return self.survey.sketch.weighted()

    def reduce(
        self, work: Callable[[Sample], Result], merge: Callable[[Sequence[Result]], Result] = added
    ) -> Result:
        """One pass, in which ``work`` gets every block of rows. It may give None for nothing."""
        on_blocks = partial(_on_blocks, self.reader, self.description, work, merge)
        return self.partitions.reduce(on_blocks, merge).result

    def reduce_frames(self, work: Callable[[pd.DataFrame], Result]) -> Result:
        """The sum of ``work`` over the caller's own partitions, with all their columns."""
        every = Partitions(self.partitions.frame, self.partitions.blank.columns)
        return every.reduce(lambda frame, _: work(frame), added).result

    def on_frames(self, work: Callable[[Sample], Result]) -> Callable[..., Result | None]:
        """As a function of a whole partition, which holds no part of the Dask frame."""
        return partial(_on_sample, self.reader, self.description, work)

    def warn_of_periods(self, lead: str) -> None:
        if FollowUp.of(self.outline).form != LIVES:
            warn(
                f"{lead}. These rows look like periods, and on a Dask frame each counts as a "
                "subject. Fit them in memory for the estimates of whole lives."
            )

    def clusters(self, groups: Any) -> tuple[Clusters, None]:
        """Their labels are never gathered."""
        frame, named = with_columns(self.partitions.frame, {GROUPS: groups})
        names = [*self.partitions.names, *(k for k in named.values() if isinstance(k, str))]
        partitions = Partitions(frame, names)
        Selection(partitions.blank).resolve(named[GROUPS], GROUPS)
        return Clusters(replace(self, partitions=partitions), named[GROUPS]), None


class Clusters(NamedTuple):
    """The sample with the column that holds them, and its name."""

    sample: PartitionedSample
    groups: Any


AnySample = Sample | PartitionedSample


def needs_all_rows() -> ValueError:
    return uses.ALL_ROWS.refusal(uses.ALL_ROWS.obstacles[0])


def sample_for(formula: str, data: Any, *others: Any) -> AnySample:
    """With the arguments of ``formula_sample``, for any kind of frame."""
    return (_partitioned_sample if is_dask(data) else formula_sample)(formula, data, *others)


def _partitioned_sample(
    formula: str,
    data: Any,
    subset: Any,
    namespace: Mapping[str, Any],
    arguments: Mapping[str, Any],
    designs: Mapping[str, Any],
    missing: str,
) -> PartitionedSample:
    """In two passes unless a transform or ``upper`` needs one more."""
    for name in (name for name in _ACROSS_PARTITIONS if arguments[name] is not None):
        _ACROSS_PARTITIONS[name].check(frozenset({Feature.DASK}))
    for key in (key for key, design in designs.items() if not isinstance(design, str)):
        raise ValueError(f"with a Dask frame, the covariates of {key} must be a formula, as '~ x'")
    if not (subset is None or isinstance(subset, str) or hasattr(subset, "to_frame")):
        raise ValueError(
            "with a Dask frame, subset must be a column's name or a Dask Series of True and False"
        )
    data, named = with_columns(data, {**arguments, "subset": subset})
    subset = named.pop("subset")
    partitions = Partitions(data, names_read(formula, subset, named, designs))
    inputs = formula_inputs(
        formula, Selection(partitions.blank).subset(subset), namespace, named, designs
    )
    formulas = {k: own for k, own in inputs.learners.items() if isinstance(own, FormulaLearner)}
    titles = inputs.titles | {name: name for name in named if named[name] == f"<{name}>"}
    template = replace(inputs, learners={}, titles=titles)
    reader, description = learned(partitions, Reader(template, subset, missing), formulas)
    survey = partitions.reduce(partial(_survey_of, reader, description), Survey.merged).result
    if not survey.totals.nevents:
        raise no_events(titles)
    description = replace(
        description,
        time_unit=survey.time_unit,
        nevents=as_count(survey.totals.nevents),
        is_truncated=survey.sketch.data.truncated,
    )
    sample = PartitionedSample(description, partitions, reader, survey)
    for factor in [factor for factor in template.covariates if factor.is_stateful][:1]:
        sample.warn_of_periods(f"{factor.code!r} learns from the rows")
    return sample


def _on_sample(
    reader: Reader,
    description: Description,
    work: Callable[[Sample], Result],
    frame: pd.DataFrame,
    *_: int,
) -> Result | None:
    sample = reader.sample(description, frame)
    return None if sample is None else work(sample)


def _on_blocks(
    reader: Reader,
    description: Description,
    work: Callable[[Sample], Result],
    merge: Callable[[Sequence[Result]], Result],
    frame: pd.DataFrame,
    _: int,
) -> Result | None:
    return merged_in_turn(map(work, reader.blocks(description, frame)), merge)


def _survey_of(
    reader: Reader, description: Description, frame: pd.DataFrame, number: int
) -> Survey | None:
    generator = np.random.default_rng(number)
    surveys = (Survey.of(sample, generator) for sample in reader.blocks(description, frame))
    return merged_in_turn(surveys, Survey.merged)
