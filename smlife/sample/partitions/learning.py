"""The passes that settle what every partition must agree on: levels, centres and scales."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smlife.sample.formulas.design import Design, FormulaLearner, categories_of, stand_for_repeats
from smlife.sample.formulas.factors import Factor
from smlife.sample.formulas.probes import is_row_wise, warn_of_twin_labels
from smlife.sample.partitions import transforms
from smlife.sample.partitions.frames import Partitions
from smlife.sample.partitions.reader import Reader
from smlife.sample.partitions.witnesses import across_rows, merged_witnesses, witnesses_in
from smlife.sample.rows.gaps import written_open_ends
from smlife.sample.rows.inputs import Inputs, no_rows_left
from smlife.sample.rows.observations import BACKGROUND
from smlife.sample.rows.response import Checker
from smlife.sample.rows.sample import Description, as_count
from smlife.sample.tables.alignment import Selection


class _Census(NamedTuple):
    counts: Counter[str]
    #: For each input, the number of rows that lack it.
    gaps: Counter[str]
    witnesses: pd.DataFrame | None


def learned(
    partitions: Partitions, reader: Reader, formulas: Mapping[str, FormulaLearner]
) -> tuple[Reader, Description]:
    """The description lacks only what the checked times tell: their unit, events and truncation."""
    template = reader.template
    if "upper" in template.arguments and reader.missing == "drop":
        written = partitions.reduce(partial(_written_open, reader), _united).result
        reader = replace(reader, written_open=frozenset(written or ()))
    counts, seen = _census(partitions, reader, knows_transforms=False)
    for factor in template.factors:
        factor.settle_readings(seen.plain_variables(), seen.labels)
    repeats = stand_for_repeats(counts["frequencies"], counts["fractions"])
    for depth in range(max((factor.depth for factor in template.factors), default=0)):
        _learn_transforms(partitions, reader, seen, depth, repeats)
    if any(_has_learned_levels(factor, seen) for factor in template.covariates):
        seen = _census(partitions, reader, knows_transforms=True)[1]
    variables, labels = seen.plain_variables(), seen.labels
    for factor in template.factors:
        if not is_row_wise(factor, factor.evaluate(variables, labels), variables, labels):
            raise across_rows(factor.code)
    designs = {
        key: Design.learn(formula.terms, formula.factors, variables, labels)[0]
        for key, formula in formulas.items()
    }
    warn_of_twin_labels(template.factors, variables, labels)
    is_survey = "sampling_weights" in template.arguments
    return reader, Description(
        template.formula,
        template.endog_name,
        designs,
        None,
        as_count(counts["frequencies"]),
        0,
        counts["missing"],
        counts["weightless"],
        counts["sampling"] / counts["frequencies"] if is_survey else None,
        "offset" in template.arguments,
        _own_name(template, "offset"),
        has_background=BACKGROUND in template.arguments,
        is_partitioned=True,
    )


def _own_name(template: Inputs, argument: str) -> str | None:
    name = template.named.get(argument)
    return None if name == f"<{argument}>" else name


def _written_open(reader: Reader, frame: pd.DataFrame, _: int) -> set[str]:
    inputs = reader.given(frame)
    return written_open_ends(inputs.arguments, inputs.titles, inputs.labels)


def _united(parts: Sequence[set[str]]) -> set[str]:
    return set().union(*parts)


def _census(
    partitions: Partitions, reader: Reader, knows_transforms: bool
) -> tuple[Counter[str], Inputs]:
    """The counts of all the rows, and the input of their witnesses."""
    found = partitions.reduce(
        partial(_census_of, reader, knows_transforms),
        partial(_merged_census, reader.template, knows_transforms),
    )
    counts, gaps, witnesses = found.result or _Census(Counter(), Counter(), None)
    for title in (title for title, count in gaps.items() if count == counts["given"]):
        raise ValueError(f"{title} is missing in every row. Fill the values in, or leave it out.")
    if not knows_transforms:
        found.warn()
    if witnesses is None:
        raise no_rows_left(counts["missing"], counts["weightless"])
    return counts, reader.template.on(Selection(witnesses))


def _census_of(reader: Reader, knows_transforms: bool, frame: pd.DataFrame, number: int) -> _Census:
    inputs, gaps = reader.usable_with_gaps(frame)
    kept, missing, weightless = len(inputs.labels), inputs.missing_rows, inputs.weightless_rows
    frequencies, sampling = Checker(inputs.arguments, inputs.titles, inputs.labels).weights()
    frequencies = np.ones(kept) if frequencies is None else frequencies
    counts: dict[str, Any] = {
        "given": kept + missing + weightless,
        "missing": missing,
        "weightless": weightless,
        "frequencies": float(frequencies.sum()),
        "fractions": np.count_nonzero(frequencies != frequencies.round()),
        "sampling": 0.0 if sampling is None else float(sampling @ frequencies),
    }
    witnesses = witnesses_in(inputs, number, knows_transforms) if kept else None
    return _Census(Counter(counts), Counter({g.title: int(g.mask.sum()) for g in gaps}), witnesses)


def _merged_census(template: Inputs, knows_transforms: bool, parts: Sequence[_Census]) -> _Census:
    frames = [part.witnesses for part in parts if part.witnesses is not None]
    return _Census(
        sum((part.counts for part in parts), Counter()),
        sum((part.gaps for part in parts), Counter()),
        merged_witnesses(template, knows_transforms, frames) if frames else None,
    )


def _learn_transforms(
    partitions: Partitions, reader: Reader, seen: Inputs, depth: int, repeats: bool
) -> None:
    variables, lessons = seen.plain_variables(), []
    for factor in reader.template.factors:
        for place, call in sorted(factor.calls(depth, variables, seen.labels).items()):
            transforms.check_learnable(factor, factor.transforms[place], call)
            lessons.append((factor.transforms[place], call))
    summaries = partitions.reduce(partial(_summaries, reader, depth, repeats), _merged_summaries)
    for (transform, call), summary in zip(lessons, summaries.result, strict=True):
        transforms.teach(transform, call, summary)


def _summaries(
    reader: Reader, depth: int, repeats: bool, frame: pd.DataFrame, _: int
) -> list[transforms.Summary] | None:
    inputs = reader.usable(frame)
    variables, labels = inputs.plain_variables(), inputs.labels
    if not len(labels):
        return None
    frequencies = Checker(inputs.arguments, inputs.titles, labels).weights()[0]
    weights = dict.fromkeys(inputs.covariates, frequencies if repeats else None)
    return [
        transforms.Summary.of(factor, call, labels, weights.get(factor))
        for factor in inputs.factors
        for _, call in sorted(factor.calls(depth, variables, labels).items())
    ]


def _merged_summaries(parts: Sequence[list[transforms.Summary]]) -> list[transforms.Summary]:
    return [transforms.Summary.merged(own) for own in zip(*parts, strict=True)]


def _has_learned_levels(factor: Factor, seen: Inputs) -> bool:
    """Whether it has levels that the first pass could not know, as I(center(x) > 0) does."""
    if not factor.is_stateful:
        return False
    value = factor.evaluate(seen.plain_variables(), seen.labels)
    return categories_of(factor.code, value) is not None
