"""Measures of a repairable system, from its life and repair distributions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smlife.distributions.functions import floats
from smlife.distributions.renewal import point_availability
from smlife.reliability.checks import duration


def mttf(life: Any) -> Any:
    """Mean time to failure."""
    return duration(life, "life").mean()


def mttr(repair: Any) -> Any:
    """Mean time to repair."""
    return duration(repair, "repair").mean()


def mtbf(life: Any, repair: Any) -> Any:
    """Mean time between failures: a life and the repair that follows it."""
    return mttf(life) + mttr(repair)


def maintainability(repair: Any, t: ArrayLike) -> Any:
    """The probability that a repair is finished by t."""
    return duration(repair, "repair").cdf(_times(t, repair))


def availability(life: Any, repair: Any, t: ArrayLike | None = None) -> Any:
    """The probability of being up: in the steady state, or at time t after a new start.

    Every repair is taken to make the system as good as new. At a time t the value solves the
    alternating renewal equation, to about 1e-7 for smooth distributions.
    """
    with np.errstate(all="ignore"):
        if t is None:
            return 1 / (1 + np.divide(mttr(repair), mttf(life)))
        t = _times(t, life, repair)
        if np.any(t < 0):
            raise ValueError("t must be 0 or more: the system starts new at time 0")
        medians = duration(life, "life").ppf(0.5), duration(repair, "repair").ppf(0.5)
        shape = np.broadcast_shapes(*map(np.shape, medians))
        result = np.where(t == 0, 1.0, np.full(shape, np.nan))
        for time in np.unique(t[t > 0]):
            at_time = (
                availability(life, repair)
                if time == np.inf
                else point_availability(life, repair, time, shape)
            )
            result = np.where(t == time, at_time, result)
        return result[()]


def _times(t: ArrayLike, *distributions: Any) -> Any:
    """As floats. Timedeltas need every distribution to have their unit."""
    return [getattr(one, "read_times", floats)(t) for one in distributions][0]  # noqa: RUF015
