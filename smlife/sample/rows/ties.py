"""Times that are equal but for rounding, or for the width of the floats that held them."""

from dataclasses import replace

import numpy as np

from smlife.numerics import Array
from smlife.sample.rows.observations import Observations

# Relative: the error of some sums in 64 bits, and of two roundings in 32.
_ROUNDING, _SINGLE_ROUNDING = 1e-9, 2.4e-7


@np.errstate(all="ignore")
def _was_single(times: Array) -> Array:
    """Marks the fractions that fill a 32-bit float exactly, as few others do."""
    is_short = np.frexp(times)[0] * 2**10 % 1 == 0
    return (times.astype(np.float32) == times) & ~is_short & (times % 1 > 0)


@np.errstate(all="ignore")
def are_equal(one: Array, other: Array) -> Array:
    one, other = np.broadcast_arrays(np.asarray(one, dtype=float), np.asarray(other, dtype=float))
    gap = np.abs(one - other) / np.minimum(one, other)
    found, unsure = (
        (one == other) | (gap <= _ROUNDING),
        (gap > _ROUNDING) & (gap <= _SINGLE_ROUNDING),
    )
    found = np.array(found)
    found[unsure] = _was_single(one[unsure]) | _was_single(other[unsure])
    return found


@np.errstate(all="ignore")
def differ_in_width(one: Array, other: Array) -> Array:
    """Marks the pairs in which one time is the other, rounded to 32 bits."""
    found = (one != other) & (one.astype(np.float32) == other.astype(np.float32))
    found[found] = _was_single(one[found]) | _was_single(other[found])
    return found


def onto(times: Array, marks: Array) -> Array:
    """With those that equal one of some increasing marks put exactly on it."""
    if not len(marks):
        return times
    nearest = marks[np.searchsorted(np.sqrt(marks[1:]) * np.sqrt(marks[:-1]), times)]
    return np.where(are_equal(times, nearest), nearest, times)


def made_equal(times: Array) -> Array:
    """With each run of equal times as its largest."""
    distinct, places = np.unique(times, return_inverse=True)
    is_last = np.r_[~are_equal(distinct[:-1], distinct[1:]), True]
    return distinct[is_last][np.cumsum(is_last) - is_last][places].reshape(times.shape)


def tied(data: Observations) -> Observations:
    """For whatever ranks the times or matches them: exact if they are nearly so, and tied."""
    data = data.sharpened()
    names = [k for k in ("lower", "upper", "entry", "cutoff") if getattr(data, k) is not None]
    columns = dict(zip(names, made_equal(np.array([getattr(data, k) for k in names])), strict=True))
    if data.entry is not None:
        # No row may fail as it enters.
        columns["entry"] = np.where(
            columns["entry"] < columns["upper"], columns["entry"], data.entry
        )
    return replace(data, **columns)
