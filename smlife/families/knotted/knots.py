"""What families made of pieces share. Their knots are inputs, so that all data share the formulas.

The first knot is such a family's time scale. It is never estimated, and in a fit it stays where it
is for a row at the covariates' mean.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from smlife.families.embedding import Embedding
from smlife.families.family import Family, Variant
from smlife.families.parameters import FIRST_KNOT
from smlife.numerics import Array
from smlife.numerics.caching import cached_property

# Knots this close in log time are the same, as a quantile is when it is reached by two routes.
_SAME = 1e-9


@dataclass(frozen=True)
class Pieces:
    """What may be asked of any family. One in a single piece gives these plain answers."""

    #: The increasing times at which the pieces meet.
    times: tuple[float, ...]

    #: Whether the hazard is continuous, as it must be if an estimate can move times past a knot.
    is_smooth: ClassVar[bool] = True

    @property
    def first(self) -> float:
        return self.times[0] if self.times else 1.0

    @cached_property
    def places(self) -> Array:
        """In log time from the first."""
        return np.log(np.array(self.times) / self.first)

    @property
    def jumps(self) -> Array:
        """The times at which the hazard may jump."""
        return np.array(() if self.is_smooth else self.times)

    @property
    def steps(self) -> Mapping[str, float]:
        """A change in each reported parameter that matters, where that is not about 1."""
        return {}

    def grid(self, count: int) -> Array:
        """So many ``places`` in each piece between two knots."""
        pieces = len(self.times) - 1
        return np.interp(np.arange(pieces * count + 1) / count, np.arange(pieces + 1), self.places)

    def deepest_fall(self, links: Mapping[str, Array]) -> Array:
        """The most by which a spline drops from an earlier height, between its boundary knots."""
        return np.zeros(())

    def falling(self, links: Mapping[str, Array], low: Any, high: Any) -> Array:
        """Marks the laws whose hazard is negative somewhere between two log times."""
        return np.array(False)

    @property
    def can_act_on_time(self) -> bool:
        return True

    @property
    def inputs(self) -> Mapping[str, Any]:
        """What the formulas read besides time and the parameters."""
        return {}

    @property
    def effect(self) -> str:
        """How covariates act unless the user says otherwise."""
        return "aft"

    @property
    def traits(self) -> list[str]:
        """A few words each, which tell it from others of its kind."""
        return []

    def as_one_piece(self, variant: Variant) -> Variant:
        return variant

    def from_plain(self, point: Mapping[str, Any], depth: float = 0.0) -> dict[str, Any]:
        """The same law as a point of the single piece, with the first knot moved to its scale."""
        return {}

    def embeddings(self, inner: Family) -> Iterator[Embedding]:
        """The plain family within this one, or else another with only some of these knots."""
        yield from ()


ONE_PIECE = Pieces(())


@dataclass(frozen=True)
class Knots(Pieces, ABC):
    #: The name of the model, and what it calls its knots.
    name: ClassVar[str]
    noun: ClassVar[str]

    @property
    def variant(self) -> Variant:
        return Variant(self.name, knotted_family(self)).fix(**{FIRST_KNOT.name: self.first})

    @property
    def generic(self) -> Self:
        """The same for all knots that give the same formulas."""
        return replace(self, times=tuple(range(1, len(self.times) + 1)))

    @property
    def is_plain(self) -> bool:
        return len(self.variant.free) == len(self.plain.free)

    @property
    def can_act_on_time(self) -> bool:
        return self.is_smooth or self.is_plain

    def as_one_piece(self, variant: Variant) -> Variant:
        return self.plain

    def embeddings(self, inner: Family) -> Iterator[Embedding]:
        other = knots_of(inner)
        if other is None:
            yield Embedding(
                self.plain, self.variant.fix(**self._held_by_plain), {}, self.from_plain
            )
        elif inner.recipe[0] is knotted_family and replace(other, times=self.times) == self:
            yield from self._with_fewer(other)

    def positions_of(self, other: Knots) -> list[int] | None:
        """Where the other's knots are among these; None if one is not."""
        gaps = np.abs(np.subtract.outer(np.log(other.times), np.log(self.times)))
        found = np.nonzero(gaps < _SAME)[1].tolist()
        return found if len(found) == len(other.times) else None

    @property
    def _held_by_plain(self) -> dict[str, float]:
        return {}

    @property
    @abstractmethod
    def plain(self) -> Variant:
        """The classical family that a single piece is."""

    @property
    @abstractmethod
    def description(self) -> str: ...

    @abstractmethod
    def family(self) -> Family: ...

    @abstractmethod
    def _with_fewer(self, other: Self) -> Iterator[Embedding]: ...


@lru_cache(maxsize=4096)
def knotted_family(knots: Knots) -> Family:
    return knots.family()


def knots_of(family: Family) -> Knots | None:
    """Those of the family itself, or of the one that an effect or a cure was added to."""
    maker, arguments = family.recipe
    if maker is knotted_family:
        return arguments[0]
    inner = [item for item in arguments if isinstance(item, Family)]
    return knots_of(inner[0]) if len(inner) == 1 else None


def pieces_of(family: Family) -> Pieces:
    return knots_of(family) or ONE_PIECE
