"""The sets of rows that a probability plot gives a colour, with their points and their labels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smlife.families.evaluator import evaluator
from smlife.inference.checking.population import Population
from smlife.inference.empirical.survival_curve import median_ranks, only_right_censored
from smlife.inference.fitted import Fitted
from smlife.inference.predictions.acceleration import conditions
from smlife.inference.predictions.fitted_distribution import shown_parameters
from smlife.inference.predictions.prediction_request import asked_rows
from smlife.numerics import Array
from smlife.plots import canvas, labels
from smlife.sample.rows.observations import Observations

# Without by=, rows are grouped by their covariates if that gives no more groups than the first.
_FEW_GROUPS, _MOST_GROUPS = 8, 20
_MOST_PARAMETERS, _WIDTH = 9, 36


@dataclass(frozen=True)
class PlottedGroup:
    name: str
    population: Population
    #: The numbers of units and of failures; None at a use condition, which has no rows.
    counts: tuple[float, float] | None

    def points(self, by_ranks: bool) -> tuple[Array, Array, str]:
        """Times, the share failed to plot at each, and the method's name."""
        data = self.population.data
        if self.counts is None or not data.failed.any():
            return np.zeros(0), np.zeros(0), ""
        steps = self.population.steps
        if by_ranks and only_right_censored(data) and data.entry is None:
            return *median_ranks(steps, data.counts.sum()), "median ranks"
        known = steps.positions < 1
        return steps.times[known], steps.positions[known], steps.method

    @property
    def parameters(self) -> list[str]:
        """Those of its law or, if its rows have several, those of the fit. Many are left out."""
        fitted, curve = self.population.fitted, self.population.only_curve
        if curve is None:
            values = dict(zip(fitted.plan.labels, fitted.estimate.natural, strict=True))
        else:
            paper = evaluator(curve.variant).paper_form(curve.links)
            values = {name: paper[name].item() for name in shown_parameters(fitted)}
        if len(values) > _MOST_PARAMETERS:
            return []
        return [
            f"{name} = {labels.number(value, 4 if abs(value) < 1e4 else 5)}"
            for name, value in values.items()
        ]

    @property
    def tally(self) -> str:
        if self.counts is None:
            return ""
        units, failures = (labels.number(count, 10) for count in self.counts)
        return f"{failures} of {units} failed"


def groups_of(fitted: Fitted, by: Any, use: Any) -> list[PlottedGroup]:
    description = fitted.description
    uses = [] if use is None else _at_use(fitted, use)
    whole = description.nobs, description.nevents
    if description.unit_column is not None:
        if not (by is None or by is False) or len(uses) > 1:
            raise ValueError(
                "with cumulative_exposure all units are drawn together, at one stress. Leave out "
                "by=, and name at most one condition in use=."
            )
        if not uses:
            return [PlottedGroup("", Population.of(fitted), whole)]
        stress = uses[0].population.data
        return [
            PlottedGroup("", replace(Population.of(fitted, stress), condition=uses[0].name), whole)
        ]
    levels = _levels(fitted, by)
    if levels is None:
        return [PlottedGroup("", Population.of(fitted), whole), *uses]
    data, frequencies = fitted.sample.observations, fitted.sample.frequencies
    counts = np.ones(len(data)) if frequencies is None else frequencies
    return [
        PlottedGroup(
            name,
            Population.of_rows(fitted, rows),
            (counts[rows].sum(), counts[rows][data.failed[rows]].sum()),
        )
        for name, rows in levels.items()
    ] + uses


def legend_texts(names: list[str], rivals: list[list[PlottedGroup]]) -> tuple[str, list[list[str]]]:
    """A heading with what each fit's groups share, and for each fit an entry for each group."""
    headings, entries = [], []
    for name, groups in zip(names, rivals, strict=True):
        values, is_alone = [group.parameters for group in groups], len(groups) == 1
        shared = [] if is_alone else [k for k in values[0] if all(k in own for own in values)]
        headings += [] if is_alone else [labels.wrapped(name, shared, _WIDTH)]
        title = name if is_alone or len(names) > 1 else ""
        entries.append(
            [
                _entry(group, title, [k for k in own if k not in shared], groups is rivals[0])
                for group, own in zip(groups, values, strict=True)
            ]
        )
    return "\n".join(headings), entries


def _entry(group: PlottedGroup, title: str, parameters: list[str], with_counts: bool) -> str:
    head, population = ", ".join(filter(None, [group.name, title])), group.population
    head = head or population.fitted.name
    if population.only_curve is None:
        head += canvas.curve_label(population).removeprefix(population.fitted.name)
    tally = [group.tally] if with_counts and group.counts else []
    lines = labels.wrapped(head, tally, _WIDTH + 6), labels.wrapped("", parameters, _WIDTH)
    return "\n".join(filter(None, lines))


def _levels(fitted: Fitted, by: Any) -> dict[str, Array] | None:
    """The rows of each level, by its label."""
    selection = fitted.sample.rows_used
    if by is False:
        return None
    if by is None:
        found = {name: selection.column(name) for name in fitted.description.variables}
        columns = {k: v for k, v in found.items() if v is not None and v.nunique() > 1}
        if not columns or max(column.nunique() for column in columns.values()) > _FEW_GROUPS:
            return None
    elif isinstance(by, list) and all(isinstance(k, str) and k in selection.names for k in by):
        columns = {name: selection.resolve(name, "by") for name in by}
    else:
        name = by if isinstance(by, str) else getattr(by, "name", None) or "group"
        columns = {name: selection.for_values(by).resolve(by, "by")}
    frame = pd.DataFrame(columns)
    codes = frame.groupby(list(frame), dropna=False, observed=True).ngroup().to_numpy()
    count = codes.max() + 1
    if by is None and count > _FEW_GROUPS:
        return None
    if count > _MOST_GROUPS:
        raise ValueError(
            f"by has {count:,} levels, and a plot takes at most {_MOST_GROUPS}. Group the values "
            "first, as with pd.qcut."
        )
    rows = [np.flatnonzero(codes == k) for k in range(count)]
    firsts = frame.iloc[[own[0] for own in rows]].to_dict("records")
    return dict(zip(labels.numbered(list(map(labels.condition, firsts))), rows, strict=True))


def _at_use(fitted: Fitted, use: Any) -> list[PlottedGroup]:
    if not (fitted.description.variables or fitted.description.offset_column):
        raise ValueError("use= is a value of the covariates, and this model has none")
    rows = asked_rows(fitted, conditions(fitted, use), None)
    if not rows.complete.all():
        raise ValueError("use has a missing value; fill it in")
    ones = np.ones(len(rows.complete))
    data = Observations(ones, ones * np.inf, designs=rows.designs, offsets=rows.offsets)
    return [
        PlottedGroup(f"{name} (use)", Population(fitted, data.take(np.array([k]), None)), None)
        for k, name in enumerate(labels.row_labels(fitted, rows.selection))
    ]
