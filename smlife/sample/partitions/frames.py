"""All that smlife asks of Dask: passes over a frame's partitions, and lazy results."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar
from uuid import uuid4

import numpy as np
import pandas as pd

from smlife.numerics.alerts import collected, mending_races, warn
from smlife.numerics.progress import unwatched
from smlife.sample.tables.frames import find_column, is_dask

Result = TypeVar("Result")
_MERGED_AT_ONCE = 8


def with_columns(frame: Any, arguments: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Each per-row argument as a column's name, or as one value for all rows."""
    if not hasattr(frame, "columns") or not hasattr(frame, "map_partitions"):
        raise TypeError(f"a Dask DataFrame is needed here, not a Dask {type(frame).__name__}")
    found = dict(arguments)
    for name, value in arguments.items():
        if is_dask(value) and hasattr(value, "to_frame"):
            found[name] = f"<{name}>"
            frame = frame.assign(**{found[name]: value})
        elif is_dask(value) or np.ndim(value):
            raise ValueError(
                f"with a Dask frame, {name} must be a column's name or a Dask Series made from "
                f"that frame; a {type(value).__name__} cannot be matched with its partitions"
            )
    return frame, found


class Partitions:
    """The columns of a Dask frame that a model reads. They are read afresh in every pass."""

    def __init__(self, frame: Any, names: Iterable[str]) -> None:
        self.frame = frame
        self.blank = blank_of(frame)
        columns = (find_column(self.blank, name) for name in names)
        self.names = list(dict.fromkeys(column.name for column in columns if column is not None))
        self.parts = _parts_of(frame, self.names)
        self._rows: int | None = None

    def __len__(self) -> int:
        return len(self.parts)

    @mending_races()
    def reduce(
        self,
        work: Callable[..., Result | None],
        merge: Callable[[Sequence[Result]], Result],
        *beside: Partitions,
    ) -> Reduced:
        """One pass. ``work`` gets a partition, its number, and the same one of any ``beside``.

        It gives None if that partition has no part in the result.
        """
        visits = self._each(partial(_visit, work), beside)
        found: Reduced = _tree(visits, partial(_merged, merge)).compute()
        if self._rows not in (None, found.rows):
            raise ValueError(
                f"the Dask frame had {self._rows:,} rows, and now has {found.rows:,}. It is read "
                "in several passes, so its files must stay as they are; or persist() it first."
            )
        self._rows = found.rows
        return found

    @mending_races()
    def regroup(
        self,
        work: Callable[..., pd.DataFrame | None],
        blank: pd.DataFrame,
        key: str,
        summarise: Callable[[pd.DataFrame], Result],
        merge: Callable[[Sequence[Result]], Result],
    ) -> Result:
        """One pass, whose tables are summarised once the rows that share a ``key`` are together."""
        import dask
        import dask.dataframe

        tables = self._each(partial(_or_blank, work, blank))
        # Dask would turn labels such as 1 and "1" into the same text.
        with dask.config.set({"dataframe.convert-string": False}):
            frame = dask.dataframe.from_delayed(tables, blank, verify_meta=False)
            parts = frame.shuffle(key, ignore_index=True).to_delayed()
        task = dask.delayed(_Opaque(summarise))
        return _tree([task(part) for part in parts], lambda *own: merge(own)).compute()

    def _each(self, work: Callable[..., Any], beside: Sequence[Partitions] = ()) -> list[Any]:
        from dask import delayed

        task = delayed(_Opaque(partial(_in_partition, work)))
        parts = zip(self.parts, *(other.parts for other in beside), strict=True)
        return [task(own, number, *others) for number, (own, *others) in enumerate(parts)]


def _parts_of(frame: Any, names: list[Hashable]) -> list[Any]:
    """Dask's further optimising would join partitions, and so change their numbers."""
    try:
        return frame[names].simplify().to_delayed(optimize_graph=False)
    except (KeyError, ValueError):
        # Dask cannot pass a choice of columns back through categorize(), so all are read.
        with suppress(KeyError, ValueError):
            chosen = frame.map_partitions(itemgetter(names), meta=blank_of(frame)[names])
            return chosen.simplify().to_delayed(optimize_graph=False)
    raise ValueError(
        "Dask fails to select columns of this frame, as it can after categorize(). Call persist() "
        "on it first, or name the columns instead of passing Dask Series."
    )


def _tree(level: list[Any], merge: Callable[..., Any]) -> Any:
    """Merged in a fixed order, so that no digit depends on the scheduler."""
    from dask import delayed

    step = delayed(_Opaque(merge))
    while len(level) > 1:
        starts = range(0, len(level), _MERGED_AT_ONCE)
        level = [step(*level[k : k + _MERGED_AT_ONCE]) for k in starts]
    return level[0]


def blank_of(frame: Any) -> pd.DataFrame:
    """Its columns and its kind of index, without reading a row."""
    from dask.dataframe.utils import make_meta

    return make_meta(frame)


class Reduced(NamedTuple):
    """``said`` has, for each kind of warning, the first and the number of partitions with one."""

    result: Any
    rows: int
    said: Mapping[str, tuple[str, int]]

    def warn(self) -> None:
        for message, count in self.said.values():
            others = f" The same holds in {count - 1} more partition{'s' * (count > 2)}."
            warn(message + others * (count > 1))


def lazily(work: Callable[[pd.DataFrame], Any], frame: Any, blank: Any) -> Any:
    """A Dask Series or frame of what ``work`` gives for each partition."""
    # Where Dask joins partitions, the numbers that it gives them are not the user's.
    is_numbered = frame.optimize().npartitions == frame.npartitions
    found = frame.map_partitions(_Lazy(partial(_or_blank, work, blank), is_numbered), meta=blank)
    # Imported here, since it imports Dask.
    from smlife.sample.partitions.lazy_tables import LazyColumn, LazyTable

    return (LazyColumn if blank.ndim == 1 else LazyTable)(found.expr)


def added(parts: Sequence[Any]) -> Any:
    """The sum of numbers or arrays, or of tuples of them."""
    if isinstance(parts[0], tuple):
        return tuple(added(own) for own in zip(*parts, strict=True))
    return sum(parts[1:], parts[0])


def merged_in_turn(
    results: Iterable[Result | None], merge: Callable[[Sequence[Result]], Result]
) -> Result | None:
    """Of those that are not None, with only a few held at a time."""
    held: list[Result] = []
    for result in (result for result in results if result is not None):
        held = [merge(held), result] if len(held) == _MERGED_AT_ONCE else [*held, result]
    return merge(held) if len(held) > 1 else next(iter(held), None)


@dataclass(frozen=True, eq=False)
class _Opaque:
    """Keeps Dask from looking into a function's data, or hashing them."""

    function: Callable[..., Any]
    __name__ = "smlife"

    def __call__(self, *args: Any) -> Any:
        return self.function(*args)


class _Lazy:
    __name__ = "smlife"

    def __init__(self, work: Callable[[pd.DataFrame], Any], is_numbered: bool) -> None:
        self._work, self._is_numbered, self._token = work, is_numbered, uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token

    def __call__(self, frame: pd.DataFrame, partition_info: Any = None) -> Any:
        number = partition_info["number"] if self._is_numbered else None
        with _naming(number):
            return self._work(frame)


@contextmanager
def _naming(number: int | None) -> Iterator[None]:
    try:
        with unwatched():
            yield
    except ValueError as error:
        where = "one partition" if number is None else f"partition {number}"
        raise ValueError(f"in {where}, {error}") from None


def _in_partition(work: Callable[..., Any], frame: pd.DataFrame, number: int, *others: Any) -> Any:
    with _naming(number), collected():
        return work(frame, number, *others)


def _or_blank(work: Callable[..., Any], blank: Any, frame: pd.DataFrame, *others: Any) -> Any:
    result = work(frame, *others) if len(frame) else None
    return blank if result is None else result


def _visit(work: Callable[..., Any], frame: pd.DataFrame, number: int, *others: Any) -> Reduced:
    with collected() as messages:
        result = _or_blank(work, None, frame, number, *others)
    texts = (re.sub("^The ", "the ", str(message)) for message in messages)
    kinds = {
        re.split(" (in|for) row", own)[0]: (f"In partition {number}, {own}", 1) for own in texts
    }
    return Reduced(result, len(frame), kinds)


def _merged(merge: Callable[[Sequence[Any]], Any], *parts: Reduced) -> Reduced:
    said: dict[str, tuple[str, int]] = {}
    for kind, (message, count) in (item for part in parts for item in part.said.items()):
        first, before = said.get(kind, (message, 0))
        said[kind] = first, before + count
    with collected(), np.errstate(all="ignore"):
        result = merged_in_turn((part.result for part in parts), merge)
    return Reduced(result, sum(part.rows for part in parts), said)
