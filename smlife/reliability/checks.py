"""Checks that an argument is a frozen distribution, smlife's or scipy's."""

from typing import Any

import numpy as np


def frozen(distribution: Any, argument: str) -> Any:
    if isinstance(distribution, type) or not all(
        hasattr(distribution, name) for name in ("mean", "sf", "ppf", "support")
    ):
        raise TypeError(
            f"{argument} must be a frozen distribution, such as results.get_distribution() "
            "or scipy.stats.expon(scale=8)"
        )
    return distribution


def duration(distribution: Any, argument: str) -> Any:
    if np.any(frozen(distribution, argument).support()[0] < 0):
        raise ValueError(f"{argument} can be negative; use a distribution of positive durations")
    return distribution
