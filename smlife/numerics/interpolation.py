"""A costly smooth function at many places, from its Chebyshev series."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from smlife.numerics import Array

_DEGREES, _TOLERANCE = (16, 32, 64, 128), 1e-10


def interpolated(function: Callable[[Array, Array], Array], places: Array, count: int) -> Array:
    """``function(places, columns)``, places by columns by outputs, for ``count`` columns.

    A column whose series has not died out by half as many nodes as places is worked out in full.
    """
    middle, half = (places.max() + places.min()) / 2, np.ptp(places) / 2
    left, parts, known = np.arange(count), [], None
    for degree in (own for own in _DEGREES if 2 * own < len(places)):
        nodes = np.cos(np.pi * np.arange(degree + 1) / degree)
        if known is None:
            values = function(middle + half * nodes, left)
        else:
            # Each set of nodes holds the one before.
            new = function(middle + half * nodes[1::2], left)
            values = np.insert(known, np.arange(1, len(known)), new, axis=0)
        series = np.tensordot(np.linalg.inv(chebyshev.chebvander(nodes, degree)), values, 1)
        least = np.maximum(np.abs(values).min(axis=0), 1.0)
        is_done = (np.abs(series[-3:]) < _TOLERANCE * least).all(axis=(0, 2))
        basis = chebyshev.chebvander((places - middle) / half, degree)
        parts.append((left[is_done], np.tensordot(basis, series[:, is_done], 1)))
        left, known = left[~is_done], values[:, ~is_done]
        if not len(left):
            break
    else:
        parts.append((left, function(places, left)))
    columns, tables = zip(*parts, strict=True)
    return np.concatenate(tables, axis=1)[:, np.argsort(np.concatenate(columns))]
