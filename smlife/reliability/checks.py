"""Checks that an argument is a frozen distribution, smlife's or scipy's."""

from contextlib import suppress
from typing import Any

import numpy as np


def frozen(distribution: Any, argument: str) -> Any:
    if all(hasattr(distribution, name) for name in ("mean", "sf", "ppf", "support")):
        # A family that has not been given its parameters fails here.
        with suppress(TypeError):
            distribution.support()
            return distribution
    raise TypeError(
        f"{argument} must be a frozen distribution, such as results.get_distribution() "
        "or scipy.stats.expon(scale=8)"
    )


def continuous(distribution: Any, argument: str) -> Any:
    if not hasattr(frozen(distribution, argument), "pdf"):
        raise TypeError(f"{argument} must be a continuous distribution, with a pdf")
    return distribution


def duration(distribution: Any, argument: str) -> Any:
    if np.any(frozen(distribution, argument).support()[0] < 0):
        raise ValueError(f"{argument} can be negative; use a distribution of positive durations")
    return distribution
