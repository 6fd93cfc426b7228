"""The limits of size, which docs/data.md lists. Each is checked before any work is done."""

from math import prod

#: The numbers in one result, which take 2 GB; and in one with their gradients.
MOST_VALUES, MOST_WITH_GRADIENTS = 250_000_000, 500_000_000
MOST_DRAWS = 10_000_000
MOST_STATES, MOST_TRANSITIONS = 100, 500
MOST_GENERATORS = 8


def refuse_too_many(
    what: str, counts: dict[str, int], remedy: str, most: int = MOST_VALUES
) -> None:
    """``counts`` are the factors of a result's size, by their plural names."""
    if (total := prod(map(int, counts.values()))) > most:
        parts = " times ".join(f"{count:,} {name}" for name, count in counts.items() if count != 1)
        raise ValueError(
            f"{what} would need {total:,} numbers ({parts}), past the limit of {most:,}. {remedy}"
        )
