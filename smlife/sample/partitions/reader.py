"""Reads one partition by the rules, levels and centres of them all."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from smlife.numerics import Array
from smlife.sample.formulas.design import Design
from smlife.sample.formulas.factors import Variables
from smlife.sample.formulas.width import refuse_oversize
from smlife.sample.rows.inputs import Gap, Inputs
from smlife.sample.rows.sample import Description, Sample
from smlife.sample.tables.alignment import Selection, keep_rows

_CELLS, _OTHER_COLUMNS = 2_000_000, 5


@dataclass(frozen=True)
class Reader:
    """``template`` is the input of no rows, which says what to take from each partition."""

    template: Inputs
    subset: Any
    missing: str
    #: The ends of an interval that some row, in any partition, leaves open with a number.
    written_open: frozenset[str] = frozenset()

    def given(self, frame: pd.DataFrame) -> Inputs:
        return self.template.on(Selection(frame).subset(self.subset))

    def usable(self, frame: pd.DataFrame) -> Inputs:
        return self.usable_with_gaps(frame)[0]

    def usable_with_gaps(self, frame: pd.DataFrame) -> tuple[Inputs, list[Gap]]:
        """One partition may well lack a whole column, so only "raise" refuses gaps here."""
        inputs = self.given(frame)
        if self.missing == "drop":
            inputs = inputs.with_open_ends(self.written_open)
        gaps = list(inputs.gaps())
        if self.missing == "raise":
            inputs.refuse(gaps, self.missing)
        return inputs.without(gaps).weighted(), gaps

    def sample(self, description: Description, frame: pd.DataFrame) -> Sample | None:
        """The partition's rows under the description of the whole; None if none is usable."""
        return next(self.blocks(description, frame, max(len(frame), 1)), None)

    def blocks(
        self, description: Description, frame: pd.DataFrame, size: int | None = None
    ) -> Iterator[Sample]:
        """The same in pieces, so that the designs of a large partition never exist at once."""
        inputs = self.usable(frame)
        variables, labels = inputs.plain_variables(), inputs.labels
        if not len(labels):
            return
        checker, designs = inputs.checker(variables), description.designs
        data, unit = checker.observations(description.sampling_scale)
        description, frequencies = replace(description, time_unit=unit), checker.weights()[0]
        width = sum(len(design.names) for design in designs.values())
        size = size or max(_CELLS // (width + _OTHER_COLUMNS), 2 * width)
        refuse_oversize({"the design": width}, min(size, len(labels)))
        for start in range(0, len(labels), size):
            rows: Any = slice(start, start + size)
            own = keep_rows(variables, rows)
            matrices = {key: _matrix(design, own, labels[rows]) for key, design in designs.items()}
            some = data.take(rows, None if data.weights is None else data.weights[rows])
            yield Sample(
                description,
                replace(some, designs=matrices),
                labels[rows],
                None if frequencies is None else frequencies[rows],
                inputs.selection if size >= len(labels) else None,
            )


def _matrix(design: Design, variables: Variables, labels: pd.Index) -> Array:
    """The first pass has shown that no factor depends on the other rows."""
    values = {code: factor.evaluate(variables, labels) for code, factor in design.factors.items()}
    return design.fill(values, labels)
