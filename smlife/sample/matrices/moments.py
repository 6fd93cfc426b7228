"""The means and cross-products of columns, in a form that parts of the rows can be merged in."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smlife.numerics import Array
from smlife.sample.matrices.sparse import Centred, is_sparse

_BLOCK = 8192


@dataclass(frozen=True)
class Moments:
    """``products`` are summed about the ``mean``, with weights that add up to ``total``."""

    total: float
    mean: Array
    products: Array

    @classmethod
    def of(cls, design: Array, weights: Array | None) -> Moments:
        total = len(design) if weights is None else weights.sum()
        mean = (design.sum(axis=0) if weights is None else weights @ design) / total
        if is_sparse(design):
            counts = np.ones(len(design)) if weights is None else weights
            return cls(total, mean, Centred.of(design, mean).gram(counts))
        products = (block @ block.T for block in _centred_blocks(design, mean, weights))
        return cls(total, mean, sum(products, np.zeros((len(mean), len(mean)))))

    @classmethod
    def merged(cls, parts: Sequence[Moments]) -> Moments:
        """What lies between the parts, and what lies within each."""
        means, totals = (np.array([getattr(part, k) for part in parts]) for k in ("mean", "total"))
        between = cls.of(means, totals)
        return cls(between.total, between.mean, sum((p.products for p in parts), between.products))

    def take(self, columns: Sequence[int | None]) -> Moments:
        """Of some columns, among which None is one of ones."""
        places = [-1 if column is None else column for column in columns]
        products = np.pad(self.products, (0, 1))[np.ix_(places, places)]
        return Moments(self.total, np.append(self.mean, 1.0)[places], products)


def triangle(design: Array, weights: Array | None, centre: Array) -> Array:
    """The QR factor of the columns about a centre, which has twice the digits of their products."""
    return stacked_triangle(block.T for block in _centred_blocks(design, centre, weights))


def stacked_triangle(blocks: Iterable[Array]) -> Array:
    factor: Any = None
    for block in blocks:
        factor = np.linalg.qr(block if factor is None else np.vstack([factor, block]), mode="r")
    return factor


def _centred_blocks(design: Array, mean: Array, weights: Array | None) -> Iterator[Array]:
    for start in range(0, len(design), _BLOCK):
        block = design[start : start + _BLOCK].T - mean[:, None]
        yield block if weights is None else block * np.sqrt(weights[start : start + _BLOCK])
