"""A few rows on which two models of one Dask frame can be compared as on all of them."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter

import numpy as np
import pandas as pd
from scipy import linalg

from smlife.sample.partitions.sample import PartitionedSample
from smlife.sample.rows.observations import Observations

Pair = tuple[Observations, Observations]
Read = Callable[[pd.DataFrame], Observations | None]
_OTHER_ROWS = (
    "the two fits are not of the same rows. With Dask frames, each partition must give both the "
    "same times, censoring, truncation and weights; if missing values dropped different rows, drop "
    "them from the data first."
)


def spanning_rows(one: PartitionedSample, other: PartitionedSample) -> Pair:
    """The same rows of both. A linear relation that their columns have there holds in all."""
    sizes = [(own.description.nobs, len(own.partitions)) for own in (one, other)]
    if sizes[0] != sizes[1]:
        raise ValueError(_OTHER_ROWS)
    read, read_other = (own.on_frames(attrgetter("observations")) for own in (one, other))
    work = partial(_of_partition, read, read_other)
    return one.partitions.reduce(work, _merged, other.partitions).result


def _of_partition(
    read: Read, read_other: Read, frame: pd.DataFrame, _: int, other_frame: pd.DataFrame
) -> Pair | None:
    own, theirs = read(frame), read_other(other_frame)
    if own is None and theirs is None:
        return None
    if own is None or theirs is None or not own.has_the_lives_of(theirs):
        raise ValueError(_OTHER_ROWS)
    return _spanning(own, theirs)


def _merged(pairs: Sequence[Pair]) -> Pair:
    return _spanning(*(Observations.joined(side) for side in zip(*pairs, strict=True)))


def _spanning(*pair: Observations) -> Pair:
    """Pivoting picks, each time, the row that lies furthest from the span of those before it."""
    columns = [own for data in pair for own in (*data.designs.values(), *data.offsets.values())]
    table = np.column_stack(columns)
    table -= table[0].copy()
    sizes = np.abs(table).max(axis=0, initial=0.0)
    table = table[:, sizes > 0] / sizes[sizes > 0]
    pivots = linalg.qr(table.T, mode="r", pivoting=True)[1] if table.size else np.zeros(0, int)
    rows = np.union1d([0], pivots[: table.shape[1]])
    return pair[0].take(rows, None), pair[1].take(rows, None)
