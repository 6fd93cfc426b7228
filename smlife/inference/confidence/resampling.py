"""What a case bootstrap draws: rows, or whole clusters, frailty groups or stepped units."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smlife.estimation.model.plan import reduced
from smlife.inference.covariance import common_clusters
from smlife.inference.fitted import Fitted
from smlife.numerics import Array
from smlife.sample.rows.histories import Histories
from smlife.sample.rows.observations import Observations
from smlife.scope import uses


class Resampled(NamedTuple):
    data: Observations
    #: Each row's unit, and how often each unit occurs.
    units: Array
    frequencies: Array


def drawn_together(fits: Sequence[Fitted]) -> Iterator[dict[int, Resampled]]:
    """By place, each set of fits that take the same draws: those that share lives or clusters."""
    sets, (codes, count) = _of_the_same_lives(fits), common_clusters([fit.kind for fit in fits])
    clustered: dict[int, Resampled] = {}
    for places in sets:
        common = [(codes[k], np.ones(count)) if k in codes else None for k in places]
        found = dict(zip(places, _units([fits[k] for k in places], common), strict=True))
        if any(common):
            clustered |= found
        else:
            yield found
    if clustered:
        yield clustered


def _of_the_same_lives(fits: Sequence[Fitted]) -> list[list[int]]:
    """The fits' places, in sets that agree in their times row by row, as causes do."""
    sets: dict[bytes, list[int]] = {}
    for place, fit in enumerate(fits):
        fit.need(uses.BOOTSTRAP)
        data = fit.sample.observations
        key = np.array([data.lower, data.window[0], _frequencies(fit)]).tobytes()
        sets.setdefault(key, []).append(place)
    return list(sets.values())


def _units(fits: Sequence[Fitted], common: list[tuple[Array, Array] | None]) -> list[Resampled]:
    """For fits of the same lives: the same units for all."""
    rows = [reduced(fit.workspace.data, fit.plan.splits) for fit in fits]
    each = (
        own or _whole_units(fit, data) for own, fit, data in zip(common, fits, rows, strict=True)
    )
    groupings = [own for own in each if own is not None]
    if not groupings:
        return _distinct_rows(rows, _frequencies(fits[0]))
    units, frequencies = min(groupings, key=lambda own: len(set(own[0])))
    if any(len(np.unique([own, units], axis=1).T) > len(set(own)) for own, _ in groupings):
        raise ValueError(
            "these fits group the same rows in ways that cross, so no whole groups can be redrawn "
            "for all of them. Use method='profile', or fit them with clusters that hold the groups."
        )
    return [Resampled(data, units, frequencies) for data in rows]


def _frequencies(fit: Fitted) -> Array:
    given = fit.sample.frequencies
    return np.ones(len(fit.sample.observations)) if given is None else given


def _whole_units(fit: Fitted, data: Observations) -> tuple[Array, Array] | None:
    """None if the rows are independent."""
    if (clusters := fit.kind.clusters) is not None:
        return clusters, np.ones(clusters.max() + 1)
    if data.groups is not None:
        return data.groups, _frequencies(fit)[np.unique(data.groups, return_index=True)[1]]
    if data.units is not None:
        return data.units, _frequencies(fit)[Histories.of(data).last]
    return None


def _distinct_rows(rows: list[Observations], frequencies: Array) -> list[Resampled]:
    """In canonical order, so that neither row order nor repeating rows changes the draws."""
    weights = [data.counts / frequencies for data in rows]
    kinds = [
        replace(data, offsets={**data.offsets, "weight": own}).collapsed()[1]
        for data, own in zip(rows, weights, strict=True)
    ]
    _, firsts, places = np.unique(kinds, axis=1, return_index=True, return_inverse=True)
    counts = np.bincount(places.ravel(), frequencies)
    return [
        Resampled(data.take(firsts, counts * own[firsts]), np.arange(len(counts)), counts)
        for data, own in zip(rows, weights, strict=True)
    ]
