"""The one path by which both interfaces arrive at a sample in memory."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.formulas.design import stand_for_repeats
from smlife.sample.formulas.factors import Variables
from smlife.sample.formulas.probes import warn_of_twin_labels
from smlife.sample.rows.follow_up import FollowUp
from smlife.sample.rows.grouping import GROUPS, check_group_weights
from smlife.sample.rows.histories import EXPOSURE, Histories, check_histories
from smlife.sample.rows.inputs import Inputs, no_rows_left
from smlife.sample.rows.observations import BACKGROUND, MAIN, Observations
from smlife.sample.rows.response import no_events
from smlife.sample.rows.sample import Description, Sample, as_count, codes_of
from smlife.sample.tables.text import NumbersAsText, looks_numeric, text_error


def build_sample(inputs: Inputs, missing: str) -> Sample:
    try:
        return _checked_sample(_usable_rows(inputs, missing))
    except NumbersAsText as error:
        raise _with_cause(error, inputs) from None


def _with_cause(error: NumbersAsText, inputs: Inputs) -> ValueError:
    """The cell that made a column text, which was dropped with its incomplete row."""
    titled = {inputs.titles[name]: column for name, column in inputs.arguments.items()}
    for title, column in (titled | {repr(k): v for k, v in inputs.variables.items()}).items():
        if title in str(error) and column.dtype.kind == "O" and looks_numeric(column):
            found = text_error(column.astype(object), title, inputs.labels)
            return error if isinstance(found, NumbersAsText) else found
    return error


def _usable_rows(inputs: Inputs, missing: str) -> Inputs:
    inputs = inputs.with_open_ends() if missing == "drop" else inputs
    gaps = list(inputs.gaps())
    inputs.refuse(gaps, missing)
    inputs = inputs.without(gaps).weighted()
    if not len(inputs.labels):
        raise no_rows_left(inputs.missing_rows, inputs.weightless_rows)
    return inputs


def _counts(
    data: Observations, frequencies: Array | None, variables: Variables, names: Sequence[str]
) -> Array | None:
    """A row counts by its frequency, and not at all as a further period with the same values."""
    if frequencies is not None and not stand_for_repeats(
        frequencies.sum(), (frequencies % 1).any()
    ):
        frequencies = None
    is_repeat = FollowUp.of(data, (variables[name].array for name in names)).is_repeat
    if frequencies is None and not is_repeat.any():
        return None
    # Rounded up, so that no value goes unseen.
    return np.ceil((1 - is_repeat) * (1 if frequencies is None else frequencies) - 1e-9).astype(int)


def _checked_sample(inputs: Inputs) -> Sample:
    variables, labels = inputs.plain_variables(), inputs.labels
    for factor in inputs.computed.values():
        factor.learn(variables, labels)
    checker = inputs.checker(variables)
    warn_of_twin_labels(list(inputs.computed.values()), variables, labels)
    columns, (frequencies, sampling) = checker.columns, checker.weights()
    sampling_scale = None if sampling is None else float(np.average(sampling, weights=frequencies))
    observations, unit = checker.observations(sampling_scale)
    if not observations.failed.any():
        raise no_events(inputs.titles)
    codes = {name: codes_of(columns[name], name) for name in (EXPOSURE, GROUPS) if name in columns}
    observations = replace(observations, units=codes.get(EXPOSURE), groups=codes.get(GROUPS))
    counts = partial(_counts, observations, frequencies, variables)
    learned = {key: learn(variables, labels, counts) for key, learn in inputs.learners.items()}
    warn_of_twin_labels(inputs.covariates, variables, labels)
    observations = replace(observations, designs={key: own[1] for key, own in learned.items()})
    counted = np.ones(len(labels), dtype=bool) if frequencies is None else frequencies
    group_labels = group_count = None
    if observations.groups is not None:
        for name, own in (("freq_weights", frequencies), ("sampling_weights", sampling)):
            check_group_weights(observations.groups, own, inputs.titles.get(name, name), labels)
        firsts = np.unique(observations.groups, return_index=True)[1]
        group_labels = pd.Index(
            columns[GROUPS].iloc[firsts], name=inputs.named.get(GROUPS, "group")
        )
        group_count = as_count(counted[firsts].sum())
    units: Array | slice = slice(None)
    unit_column = None
    if EXPOSURE in columns:
        check_histories(observations, columns[EXPOSURE], inputs.titles[EXPOSURE], labels)
        units, unit_column = Histories.of(observations).last, inputs.named.get(EXPOSURE, "")
    description = Description(
        inputs.formula,
        inputs.endog_name,
        {key: design for key, (design, _) in learned.items()},
        unit,
        as_count(counted[units].sum()),
        as_count(counted[observations.failed].sum()),
        inputs.missing_rows,
        inputs.weightless_rows,
        sampling_scale,
        MAIN in observations.offsets,
        inputs.named.get("offset"),
        unit_column=unit_column,
        has_background=BACKGROUND in columns,
        group_count=group_count,
        group_column=inputs.named.get(GROUPS),
        is_truncated=observations.truncated,
    )
    return Sample(description, observations, labels, frequencies, inputs.selection, group_labels)
