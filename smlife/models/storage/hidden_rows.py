"""Keeps rows out of a file that is saved without data.

A formula keeps whatever it refers to, and a function keeps its globals, so the user's frame can
come along unseen. What is kept must look like settings: a few numbers and words, and no table.
"""

import io
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from smlife.models.storage.values import library_parts
from smlife.sample.partitions.sample import AnySample
from smlife.sample.rows.sample import Description, Sample

_MOST_VALUES = 30
_LONGEST_TEXT = 2000
_TABLES = (pd.DataFrame, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)


def described_without_rows(sample: AnySample) -> Description:
    """The description, with what can be found out only while the user's frame is at hand."""
    description = sample.description
    if isinstance(sample, Sample):
        description = replace(description, follow_up=sample.follow_up.form)
    levels = {v for d in description.designs.values() for own in d.levels.values() for v in own}
    titles: dict[str, str] = {}
    for title, value in _kept_by_formulas(description):
        # What cannot be pickled is refused when it is saved, and may be used until then.
        with suppress(Exception):
            words = () if isinstance(value, ModuleType) else _words(_contents(value)) - levels
            titles = dict.fromkeys(words, title) | titles
    counts = sample.reduce_frames(partial(_occurrences, set(titles))) if titles else Counter()
    for _, word in sorted(key for key, count in counts.items() if count == 1):
        found = f"{titles[word]}, which holds {word!r}, a value of just one row"
        return replace(description, identifies_rows=found)
    for title, name, numbers in _looked_up(description):
        if set(sample.reduce_frames(partial(_matches, name, numbers)).values()) == {1}:
            found = f"{title}, whose numbers are each the {name} of just one row"
            return replace(description, identifies_rows=found)
    return description


def _looked_up(description: Description) -> Iterator[tuple[str, str, list[int]]]:
    """The whole numbers among which a column is sought, as identifiers are and knots are not."""
    for design in description.designs.values():
        for code, factor in design.factors.items():
            for name, value in factor.constants.items() if "isin" in code else ():
                items = value if isinstance(value, list | tuple | set | np.ndarray) else ()
                numbers = [int(item) for item in items if isinstance(item, int | np.integer)]
                for column in factor.variables if numbers else ():
                    yield f"{code!r} in the formula refers to {name}", column, numbers


def _matches(name: str, numbers: list[int], frame: pd.DataFrame) -> Counter[int]:
    return Counter(frame[name][frame[name].isin(numbers)] if name in frame else ())


def refuse_hidden_rows(description: Description, attributes: Mapping[str, Any]) -> None:
    kept = [*_kept_by_formulas(description)]
    kept += [(f"the model has the attribute {name}", item) for name, item in attributes.items()]
    most = min(_MOST_VALUES, description.nobs // 2)
    faults = (f"{title}, which holds {bulk}" for title, item in kept if (bulk := _bulk(item, most)))
    fault = next(faults, description.identifies_rows)
    if fault:
        raise ValueError(
            f"this cannot be saved without data: {fault}, so rows could reach the file. Compute "
            "what is needed beforehand, as a number or as a column of the data, and fit again."
        )


def _kept_by_formulas(description: Description) -> Iterator[tuple[str, Any]]:
    for design in description.designs.values():
        for code, factor in design.factors.items():
            for name, value in factor.constants.items():
                yield f"{code!r} in the formula refers to {name}", value
            for name, reading in factor.readings.items():
                if reading.kind == "categories":
                    kept = [str(level) for level in reading.detail.categories]
                    yield f"{code!r} in the formula needs the categories of {name}", kept
            for transform in factor.transforms:
                # patsy's own transforms learn only centres and knots.
                if not type(transform).__module__.startswith("patsy."):
                    yield f"{code!r} in the formula has a transform", vars(transform)


class _Inventory(cloudpickle.Pickler):
    """Lists every object that pickling would write."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO(), protocol=5)
        self.items: list[Any] = []

    def persistent_id(self, item: Any) -> Any:
        self.items.append(item)
        is_whole = isinstance(item, CodeType | np.generic) or library_parts(item)
        return 0 if is_whole else None


def _contents(value: Any) -> list[Any]:
    inventory = _Inventory()
    inventory.dump(value)
    return inventory.items


def _bulk(value: Any, most: float) -> str | None:
    """What a value holds that is too much for a setting."""
    items = _contents(value)
    if any(
        isinstance(item, _TABLES) or type(item).__module__.startswith("polars") for item in items
    ):
        return "a table or a column"
    if any(isinstance(item, str | bytes) and len(item) > _LONGEST_TEXT for item in items):
        return "a long text"
    sizes = [len(item) for item in items if isinstance(item, list | tuple | set | frozenset | dict)]
    numbers = sum(np.size(item) for item in items if isinstance(item, np.ndarray | np.generic))
    numbers += sum(type(item) in (int, float) for item in items)
    if numbers > most or max(sizes, default=0) > _MOST_VALUES:
        return f"{max(numbers, *sizes, 0)} values"
    return None


def _words(items: list[Any]) -> set[str]:
    arrays = (item for item in items if isinstance(item, np.ndarray) and item.dtype.kind == "U")
    texts = [item for item in items if isinstance(item, str)]
    return {*texts, *(str(word) for array in arrays for word in array.flat)}


def _occurrences(words: set[str], frame: pd.DataFrame) -> Counter[tuple[int, str]]:
    """How often each word stands in each column, or in the rows' labels."""
    labels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
    columns = [*labels, *(frame.iloc[:, k] for k in range(frame.shape[1]))]
    return Counter(
        (k, cell)
        for k, column in enumerate(columns)
        if column.dtype.kind in "OU"
        for cell in column
        if isinstance(cell, str) and cell in words
    )
