"""A unit that fails by the first of several independent modes, so that their hazards add."""

from functools import cache, reduce

from smlife.families.components import laws_of_parts, numbered
from smlife.families.family import Family
from smlife.families.law import Law
from smlife.numerics.functions import if_less, logaddexp


@cache
def series_family(*families: Family) -> Family:
    parts, parameters = numbered(families)
    return Family(
        f"series({', '.join(family.name for family in families)})",
        tuple(parameters),
        lambda log_t, values: _first_of(laws_of_parts(parts, log_t, values)),
        None,
        (series_family, families),
        parts,
        is_series=True,
    )


def _first_of(laws: list[Law]) -> Law:
    tails = [law.upper for law in laws]
    total = reduce(logaddexp, (tail.log_cumhaz for tail in tails))
    # A mode that is the whole total has a share of 1, even if both are infinite.
    shares = (if_less(tail.log_cumhaz, total, tail.log_cumhaz - total, 0) for tail in tails)
    slopes = (share + tail.log_slope for share, tail in zip(shares, tails, strict=True))
    return Law.from_cumhaz(total, reduce(logaddexp, slopes))
