"""The profile likelihood of two values, and the regions that it gives.

A region of the papers' families is often a thin, bent ridge, which a rectangular grid would miss.
So each column of the mesh holds the first value, and spans only the second's own interval there.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from smlife.inference.confidence.profile import Profile, check_profile, span_to_show
from smlife.inference.fitted import Fitted
from smlife.numerics import Array
from smlife.numerics.progress import progress

# The fits made. More of them cost time, and fewer move the smallest region's edge.
_COLUMNS, _ROWS = 25, 17
# The columns, and then each one's rows, reach to these multiples of the largest drop.
_ALONG, _ACROSS = 1.15, 1.5
_FINER = 8
# Neighbours whose curves differ by this share of their height get a column between them.
_UNLIKE, _HALVINGS = 0.12, 3


class Surface(NamedTuple):
    """Two link values at each node of a mesh, and how far the likelihood has fallen there."""

    first: Array
    second: Array
    drop: Array


@np.errstate(all="ignore")
def joint_profile(fitted: Fitted, labels: Sequence[str], drop: float) -> Surface:
    """A mesh that covers the points within ``drop`` of the fit, up to where an end is open."""
    check_profile(fitted)
    estimate, workspace = fitted.estimate, fitted.workspace

    def span(label: str, allowed: float) -> tuple[float, float]:
        profile = Profile(estimate, workspace, label)
        return span_to_show(estimate, profile.place, profile.limits(allowed))

    def column(place: float, fallen: float) -> Surface:
        left = max(_ACROSS * drop - fallen, (_ACROSS - _ALONG) * drop)
        ends = along.across(place, labels[1]).limits(left)
        low, high = np.where(np.isnan(ends), widest, ends).clip(*widest)
        rows = np.linspace(low, high, _ROWS)
        # A profile that has sought a limit no longer climbs each point to its top.
        drops = fallen + np.array(along.across(place, labels[1]).drops(rows))
        return Surface(np.full(_ROWS, place), rows, drops.clip(max=10 * drop))

    def columns_at(places: Array) -> list[Surface]:
        pairs = zip(places.tolist(), along.drops(places), strict=True)
        tasks = (partial(column, *pair) for pair in pairs if np.isfinite(pair[1]))
        return workspace.search(fitted.plan).run(tasks)

    with progress("profile"):
        widest, along = span(labels[1], _ACROSS * drop), Profile(estimate, workspace, labels[0])
        columns = columns_at(np.linspace(*span(labels[0], _ALONG * drop), _COLUMNS))
        if len(columns) < _COLUMNS / 2:
            raise ValueError(
                f"the likelihood cannot be followed along {labels[0]}; name the two the other way "
                "round, or use fit(penalty=True)"
            )
        for _ in range(_HALVINGS):
            columns += columns_at(_between_unlike(columns, drop))
            columns.sort(key=lambda column: column.first[0])
    mesh: Array = np.swapaxes(columns, 0, 1)
    return Surface(*(_refined(values, mesh[0, :, 0]) for values in mesh))


def _between_unlike(columns: Sequence[Surface], drop: float) -> Array:
    """Where the ridge forks or changes, as it does when another maximum takes over."""
    places, _, drops = np.swapaxes(columns, 0, 1)
    heights = np.ptp(drops, axis=1, keepdims=True).clip(drop / 10)
    shapes = (drops - drops.min(axis=1, keepdims=True)) / heights
    is_unlike = np.abs(np.diff(shapes, axis=0)).max(axis=1) > _UNLIKE
    return (places[:-1, 0] + places[1:, 0])[is_unlike] / 2


def _refined(values: Array, places: Array) -> Array:
    """By cubics that do not overshoot, so that no island appears between the nodes."""
    for axis, nodes in enumerate([places, np.arange(_ROWS)]):
        steps = np.arange(_FINER * (len(nodes) - 1) + 1) / _FINER
        between = np.interp(steps, np.arange(len(nodes)), nodes)
        values = PchipInterpolator(nodes, values, axis)(between)
    return values
