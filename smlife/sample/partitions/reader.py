"""Reads one partition by the rules, levels and centres of them all."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from smlife.sample.alignment import Selection
from smlife.sample.inputs import Gap, Inputs
from smlife.sample.sample import Description, Sample
from smlife.sample.width import refuse_oversize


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
        inputs = self.usable(frame)
        variables, labels = inputs.plain_variables(), inputs.labels
        if not len(labels):
            return None
        checker, matrices = inputs.checker(variables), {}
        data, unit = checker.observations(description.sampling_scale)
        for key, design in description.designs.items():
            refuse_oversize({name: len(own[1]) for name, own in design.terms.items()}, len(labels))
            values = {code: one.evaluate(variables, labels) for code, one in design.factors.items()}
            matrices[key] = design.fill(values, labels)
        data, description = replace(data, designs=matrices), replace(description, time_unit=unit)
        return Sample(description, data, labels, checker.weights()[0], inputs.selection)
