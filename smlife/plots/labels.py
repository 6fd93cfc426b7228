"""Names for curves, which tell them apart in a legend."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smlife.families.frailty import VARIANCE
from smlife.inference.fitted import Fitted
from smlife.sample.tables.alignment import Selection

_WIDTH = 48


def fit_labels(fits: Sequence[Fitted]) -> list[str]:
    """The family's name, with whatever sets a fit apart from others of that family."""
    labels = []
    for fitted in fits:
        rivals = [_traits(other) for other in fits if other.name == fitted.name]
        own = [text for text in _traits(fitted) if not all(text in other for other in rivals)]
        labels.append(wrapped(fitted.name, own))
    return numbered(labels)


def _traits(fitted: Fitted) -> list[str]:
    request, pieces = fitted.plan.request, fitted.plan.structure.pieces
    return [
        *pieces.traits,
        *filter(None, [fitted.description.formula]),
        *(f"{name} fixed at {value:g}" for name, value in request.fixed.items()),
        *(f"covariates on {name}" for name in sorted(fitted.plan.structure.varying)),
        *([request.effect] if request.effect != pieces.effect else []),
        *(f"{request.frailty} frailty" if name == VARIANCE else name for name in request.added),
        *(trait for account in fitted.accounts for trait in account.traits()),
    ]


def parameter_labels(
    laws: Sequence[tuple[str, Mapping[str, float]]], alone: bool
) -> tuple[list[str], str]:
    """A label for each family at its values, and the values that the labels leave out.

    Laws of one family that are ``alone`` on their axes need only the values that differ.
    """
    count = len({(name, *values.values()) for name, values in laws})
    for digits in range(4, 18):
        texts = [[f"{k} = {v:.{digits}g}" for k, v in values.items()] for _, values in laws]
        if len({(law[0], *own) for law, own in zip(laws, texts, strict=True)}) == count:
            break
    shared = []
    if alone and count > 1 and len({name for name, _ in laws}) == 1:
        shared = [text for text in texts[0] if all(text in own for own in texts)]
    labels = [
        wrapped(name, [text for text in own if text not in shared])
        for (name, _), own in zip(laws, texts, strict=True)
    ]
    return labels, wrapped("", shared)


def numbered(labels: Sequence[str]) -> list[str]:
    """Labels that occur more than once gain their place among their like."""
    totals, seen, found = Counter(labels), Counter[str](), []
    for label in labels:
        seen[label] += 1
        found.append(f"{label} ({seen[label]})" if totals[label] > 1 else label)
    return found


def wrapped(name: str, details: Sequence[str], width: int = _WIDTH) -> str:
    """Lines break only between details."""
    joined = ", ".join(text.replace(" ", "\0") for text in details)
    whole = ": ".join(filter(None, [name, joined]))
    lines = textwrap.fill(whole, width, break_long_words=False, break_on_hyphens=False)
    return lines.replace("\0", " ")


def row_labels(fitted: Fitted, rows: Selection) -> list[str]:
    """By the index if it was chosen, and otherwise by the model's variables that differ."""
    if rows.labels.inferred_type == "string":
        return list(rows.labels)
    description = fitted.description
    names = description.variables
    found = {name: rows.column(name) for name in filter(None, [*names, description.offset_column])}
    frame = pd.DataFrame({name: column for name, column in found.items() if column is not None})
    differing = frame.loc[:, frame.nunique() > 1] if len(frame) > 1 else frame
    # As many as it takes to tell the rows apart, and at least three.
    distinct = [len(differing.iloc[:, :k].drop_duplicates()) for k in range(3, len(names) + 4)]
    shown = differing.iloc[:, : 3 + distinct.index(distinct[-1])].to_dict("records")
    count = len(set(map(condition, shown)))
    each = ([condition(row, digits) for row in shown] for digits in range(4, 11))
    texts = next(own for own in each if len(set(own)) == count)
    return texts or [f"row {k}" for k in range(len(rows.labels))]


def condition(values: Mapping[Any, Any], digits: int = 10) -> str:
    """A value that was typed keeps its digits; one that was computed, as a mean is, only some."""

    def shown(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        is_long = f"{value:.10g}" != f"{value:.8g}" and abs(value) < 10**digits
        return f"{value:.{digits if is_long else 10}g}"

    return ", ".join(f"{name} = {shown(value)}" for name, value in values.items())


def number(value: float, digits: int = 4) -> str:
    """With commas between thousands, and an exponent only far from 1."""
    if not np.isfinite(value):
        return str(value)
    if value == 0 or 1e-4 <= abs(value) < 1e7:
        return f"{float(f'{value:.{digits}g}'):,.12g}"
    return np.format_float_scientific(value, min(digits - 1, 8), trim="-", exp_digits=1).replace(
        "+", ""
    )
