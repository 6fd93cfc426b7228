"""The checked arrays that estimation works on."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from smlife.numerics import Array
from smlife.scope.features import Feature, Features, present

#: The key of the main design; the others are keyed by the parameter that they act on.
MAIN = ""
BACKGROUND = "background_hazard"
_SHARP = 1e-6
#: For each design, the key of the one that it is taken from, and its columns there; None is ones.
Picks = Mapping[str, tuple[str, Sequence[int | None]]]


@dataclass(frozen=True)
class Observations:
    """Each event lies in (lower, upper], or at that time if the two are equal.

    ``designs`` hold only the columns whose coefficients are estimated, and ``offsets`` the known
    part of each linear predictor. Rows that share a code in ``units`` are one unit's stress steps.
    ``background`` is a known hazard at each event, which the model's own is in excess of.
    Rows that share a code in ``groups`` share a frailty, and their weight is that of the group.
    """

    lower: Array
    upper: Array
    entry: Array | None = None
    cutoff: Array | None = None
    weights: Array | None = None
    designs: Mapping[str, Array] = field(default_factory=dict)
    offsets: Mapping[str, Array] = field(default_factory=dict)
    units: Array | None = None
    background: Array | None = None
    groups: Array | None = None

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def counts(self) -> Array:
        """The weights, which are 1 unless given."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def truncated(self) -> bool:
        return self.entry is not None or self.cutoff is not None

    @property
    def features(self) -> Features:
        columns = {
            Feature.CUTOFF: self.cutoff,
            Feature.EXPOSURE: self.units,
            Feature.BACKGROUND: self.background,
            Feature.FRAILTY: self.groups,
        }
        return present({feature: column is not None for feature, column in columns.items()})

    @property
    def censoring(self) -> Features:
        """Those features that take a pass over the rows."""
        (entry, cutoff), exact = self.window, self.exact
        return present(
            {
                Feature.CENSORING: not exact.all(),
                Feature.INTERVALS: (self.failed & ~exact).any(),
                Feature.TRUNCATION: entry.any() or np.isfinite(cutoff).any(),
            }
        )

    @property
    def exact(self) -> Array:
        return self.lower == self.upper

    @property
    def failed(self) -> Array:
        """The rows whose event is known to have happened."""
        return self.upper < np.inf

    @property
    def window(self) -> tuple[Array, Array]:
        """Each row's entry and cutoff, which are 0 and inf unless given."""
        entry = np.zeros(len(self)) if self.entry is None else self.entry
        return entry, np.full(len(self), np.inf) if self.cutoff is None else self.cutoff

    @property
    def last_times(self) -> Array:
        """The last time that each row tells of."""
        return np.where(self.failed, self.upper, self.lower)

    @property
    def first_failure(self) -> float:
        """The earliest time by which some row is known to have failed."""
        return float(min(self.upper.min(), np.inf if self.cutoff is None else self.cutoff.min()))

    def past(self, start: float) -> Observations:
        """With every time counted from ``start``, and 0 if it is earlier."""
        names = ("lower", "upper", "entry", "cutoff")
        times = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        return replace(self, **{name: (own - start).clip(min=0.0) for name, own in times.items()})

    def sharpened(self) -> Observations:
        """With the intervals that are too narrow to matter as exact times."""
        is_sharp = self.upper <= self.lower * (1 + _SHARP)
        return replace(self, lower=np.where(is_sharp, self.upper, self.lower))

    def columns(self) -> list[Array]:
        """Everything that tells one row from another, weights and groups aside."""
        vectors = [self.lower, self.upper, self.entry, self.cutoff, self.units, self.background]
        vectors += self.offsets.values()
        matrices = [column for design in self.designs.values() for column in design.T]
        return [vector for vector in vectors if vector is not None] + matrices

    def take(self, rows: Array, weights: Array | None) -> Observations:
        """These rows, with new weights."""
        return Observations(
            self.lower[rows],
            self.upper[rows],
            None if self.entry is None else self.entry[rows],
            None if self.cutoff is None else self.cutoff[rows],
            weights,
            {key: design[rows] for key, design in self.designs.items()},
            {key: offset[rows] for key, offset in self.offsets.items()},
            None if self.units is None else self.units[rows],
            None if self.background is None else self.background[rows],
            None if self.groups is None else self.groups[rows],
        )

    def has_the_lives_of(self, other: Observations) -> bool:
        """Row by row, whatever the covariates are."""
        names = ("lower", "upper", "entry", "cutoff", "counts", "background")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def picked(self, picks: Picks) -> Observations:
        designs = {
            key: _columns(self.designs[source], columns) for key, (source, columns) in picks.items()
        }
        return replace(self, designs=designs)

    @classmethod
    def joined(cls, parts: Sequence[Observations]) -> Observations:
        """The rows of several in turn. They have no units or groups."""

        def column(name: str, filled: Callable[[Observations], Any]) -> Array | None:
            is_used = any(getattr(part, name) is not None for part in parts)
            return np.concatenate([filled(part) for part in parts]) if is_used else None

        return cls(
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
            column("entry", lambda part: part.window[0]),
            column("cutoff", lambda part: part.window[1]),
            column("weights", lambda part: part.counts),
            {key: np.vstack([part.designs[key] for part in parts]) for key in parts[0].designs},
            {key: np.hstack([part.offsets[key] for part in parts]) for key in parts[0].offsets},
            background=column("background", lambda part: part.background),
        )

    def kinds(self) -> Array:
        """A code from 0 for each row, the same where covariates and offsets are."""
        blank = np.zeros(len(self))
        return Observations(blank, blank, designs=self.designs, offsets=self.offsets).collapsed()[1]

    def collapsed(self) -> tuple[Observations, Array]:
        """The distinct rows in a canonical order with summed weights, and where each row went."""
        order = np.argsort(self.lower)
        if np.all(np.diff(self.lower[order]) > 0):
            starts = np.ones(len(self), dtype=bool)
        else:
            columns = self.columns()
            order = np.lexsort(columns[::-1])
            starts = np.zeros(len(self), dtype=bool)
            starts[0] = True
            for column in columns:
                ordered = column[order]
                starts[1:] |= ordered[1:] != ordered[:-1]
        destination = np.empty(len(self), dtype=np.intp)
        destination[order] = np.cumsum(starts) - 1
        return self.take(order[starts], np.bincount(destination, self.weights)), destination


def _columns(design: Array, columns: Sequence[int | None]) -> Array:
    if list(columns) == list(range(design.shape[1])):
        return design
    chosen = design[:, [column or 0 for column in columns]]
    chosen[:, [column is None for column in columns]] = 1.0
    return chosen
