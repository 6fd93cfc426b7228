"""A unit that fails by the first of several independent modes, so that their hazards add."""

from functools import cache, reduce

from smlife.families.components import laws_of_parts, numbered
from smlife.families.family import Family
from smlife.families.law import Law
from smlife.numerics.functions import logaddexp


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
    slopes = (tail.log_cumhaz - total + tail.log_slope for tail in tails)
    return Law.from_cumhaz(total, reduce(logaddexp, slopes))
