"""The chance that a random stress exceeds a random strength."""

from typing import Any

import numpy as np
from scipy import special

from smlife.numerics import Array
from smlife.numerics.quadrature import log_integrate
from smlife.reliability.checks import continuous

_REACH = 700.0
_LOG_ODDS = np.array(
    [-_REACH, -200, -80, -35, -15, -7, -3, -1, 0, 1, 3, 7, 15, 35, 80, 200, _REACH]
)


@np.errstate(all="ignore")
def stress_strength(stress: Any, strength: Any) -> Any:
    """The probability that the stress exceeds the strength, for independent continuous laws.

    Either may take negative values, as a normal does. Small probabilities keep their digits.

    Examples
    --------
    >>> import smlife
    >>> from scipy import stats
    >>> print(f"{smlife.reliability.stress_strength(stats.norm(10, 3), stats.norm(40, 4)):.4e}")
    9.8659e-10
    """
    medians = continuous(stress, "stress").ppf(0.5), continuous(strength, "strength").ppf(0.5)
    shape = np.broadcast_shapes(*map(np.shape, medians))

    def log_integrand(log_odds: Array) -> Array:
        """Over the log odds of the strength's distribution function."""
        strengths = _quantile(strength, log_odds.reshape(-1, *shape))
        exceeded = np.log(stress.sf(strengths)).reshape(log_odds.shape)
        return exceeded + special.log_expit(log_odds) + special.log_expit(-log_odds)

    own = np.broadcast_to(_LOG_ODDS.reshape(-1, *[1] * len(shape)), (len(_LOG_ODDS), *shape))
    stresses = _quantile(stress, own)
    met = np.nan_to_num(np.log(strength.cdf(stresses)) - np.log(strength.sf(stresses)))
    knots = np.concatenate([own, met.clip(-_REACH, _REACH)]).reshape(2 * len(own), -1)
    found = np.exp(log_integrate(log_integrand, np.sort(knots, axis=0))).reshape(shape)
    return np.where(np.isnan(medians[0] + medians[1]), np.nan, np.minimum(found, 1.0))[()]


def _quantile(law: Any, log_odds: Array) -> Array:
    tail = special.expit(-np.abs(log_odds))
    return np.where(log_odds < 0, law.ppf(tail), law.isf(tail))
