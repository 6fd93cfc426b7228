"""The sets of rows that may have been observed alike, and the clocks that they may have run on."""

from collections.abc import Iterator

import numpy as np

from smlife.numerics import Array
from smlife.sample.rows.observations import Observations
from smlife.sample.rows.ties import made_equal

_MOST_LEVELS = 12


def covariates_of(data: Observations) -> Array:
    """Rows by columns."""
    return np.column_stack(
        [np.empty((len(data), 0)), *data.designs.values(), *data.offsets.values()]
    )


def partitions_of(data: Observations) -> Iterator[Array]:
    """Codes from 0: for all rows as one, by the covariates with few levels, by all, by groups."""
    yield np.zeros(len(data), dtype=np.intp)
    columns = covariates_of(data)
    is_discrete = np.array([len(np.unique(own)) <= _MOST_LEVELS for own in columns.T], dtype=bool)
    if is_discrete.any() and not is_discrete.all():
        yield np.unique(columns[:, is_discrete], axis=0, return_inverse=True)[1].ravel()
    yield data.kinds()
    if data.groups is not None:
        yield np.unique(data.groups, return_inverse=True)[1]


def members_of(codes: Array) -> list[Array]:
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def origins_of(data: Observations) -> list[Array]:
    """A study's clock starts at time 0, or at each row's entry."""
    return [np.zeros(len(data))] + ([] if data.entry is None else [data.entry])


def since(origin: Array, times: Array) -> Array:
    """On that clock, and tied where only the subtraction's rounding would part them."""
    return made_equal((times - origin).clip(min=0.0))
