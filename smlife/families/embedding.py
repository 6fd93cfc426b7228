"""How a family's file states that one family lies within another.

Points here are unit-free values on the link scale. Where the inner family is only a limit of the
outer, ``depth`` says how far toward that limit a point is placed.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from smlife.families.family import Family, Variant

Point: TypeAlias = Mapping[str, float]
Lift: TypeAlias = Callable[[Point, float], Point]

AS_A_LIMIT = "it is reached only as a parameter runs to infinity"


@dataclass(frozen=True)
class Embedding:
    """``inner`` within the family of ``outer``, at the values that ``outer`` fixes."""

    inner: Variant
    outer: Variant
    #: The parameters that keep their value, each with its name in the outer family.
    renamed: Mapping[str, str]
    #: Gives the outer family's values that are neither fixed nor renamed.
    rest: Lift
    #: Why no chi-squared law holds for the likelihood ratio, if none does.
    irregular: str | None = None
    #: Parameters of the inner family whose 0 the outer reaches only as a limit.
    zero_is_limit: tuple[str, ...] = ()
    #: Parameters that both families have, and whose 0 means the same in both.
    zero_is_shared: tuple[str, ...] = ()


#: For each family, those declared to lie directly within it.
EMBEDDINGS: defaultdict[Family, list[Embedding]] = defaultdict(list)


def embed(*embeddings: Embedding) -> None:
    """Declare these; the search and the likelihood ratio tests chain them."""
    for embedding in embeddings:
        EMBEDDINGS[embedding.outer.family].append(embedding)


def scale_as(name: str) -> Lift:
    """The outer family has the same time scale, under this name."""
    return lambda point, _: {name: point["scale"]}
