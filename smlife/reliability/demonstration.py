"""What a test with few failures, or none, can show."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from smlife.inference.levels import Tails
from smlife.sample.rows.interfaces import lone_times


def weibayes(
    times: Any, shape: float, status: Any = 0, alpha: float = 0.05, *, freq_weights: Any = None
) -> float:
    """The lower limit of a Weibull's scale, at level 1 - alpha, when its shape is known.

    For r failures, it is the chi-squared limit on 2 r + 2 degrees of freedom.

    Parameters
    ----------
    times : array_like
        How long each unit ran. Timedeltas give a limit in days.
    status : array_like
        1 for a unit that failed; by default none did.
    freq_weights : array_like, optional
        The number of units that each time stands for.

    Examples
    --------
    >>> import smlife
    >>> print(f"{smlife.reliability.weibayes([1000] * 10, shape=2):.0f}")
    1827
    """
    Tails.of(alpha)
    if not (isinstance(shape, Real) and 0 < float(shape) < np.inf):
        raise ValueError(f"shape must be a positive number, not {shape!r}")
    data = lone_times(times, status, freq_weights)
    if not data.counts @ data.lower > 0:
        raise ValueError("no unit has run for any time, so there is no limit; check the times")
    with np.errstate(divide="ignore"):
        log_total = special.logsumexp(shape * np.log(data.lower), b=data.counts)
    most_expected = special.gammainccinv(data.counts @ data.failed + 1, alpha)
    return float(np.exp((log_total - np.log(most_expected)) / shape))
