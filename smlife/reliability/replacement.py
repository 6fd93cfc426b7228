"""The age at which a part is best replaced before it fails."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from smlife.distributions.functions import floats
from smlife.numerics import Array
from smlife.reliability.checks import continuous, duration

# The ages tried include the quantiles at these log odds of failure.
_LOG_ODDS = np.r_[
    np.linspace(-60, -10.5, 100), np.linspace(-10, 10, 401), np.linspace(10.5, 25, 30)
]
_BULK = np.searchsorted(_LOG_ODDS, -10)
_NODES, _WEIGHTS = special.roots_sh_legendre(16)
# A saving below this share of the cost is rounding error.
_NO_SAVING = 1e-9
_HALVINGS = 45


class Replacement(NamedTuple):
    age: Any
    cost_rate: Any


@np.errstate(all="ignore")
def replacement_age(life: Any, planned_cost: ArrayLike, failure_cost: ArrayLike) -> Replacement:
    """The age at which to replace a part so as to spend least per unit of time, and that cost.

    A part is replaced at that age for ``planned_cost``, or on failing sooner for ``failure_cost``.
    The age is inf where replacing never pays. Costs and the parameters of ``life`` broadcast.

    Examples
    --------
    >>> import smlife
    >>> life = smlife.Weibull.distribution(scale=1000, shape=3)
    >>> age, cost_rate = smlife.reliability.replacement_age(life, 1, 5)
    >>> print(f"{age:.1f} {cost_rate:.6f}")
    502.6 0.003031
    """
    planned, failure = floats(planned_cost), floats(failure_cost)
    if not np.all((planned > 0) & (failure > 0) & np.isfinite(planned + failure)):
        raise ValueError("planned_cost and failure_cost must be positive and finite")
    start = duration(continuous(life, "life"), "life").support()[0]
    shape = np.broadcast_shapes(np.shape(start), planned.shape, failure.shape)
    levels = _LOG_ODDS.reshape(-1, *[1] * len(shape))
    ages = np.where(levels < 0, life.ppf(special.expit(levels)), life.isf(special.expit(-levels)))
    ages = np.broadcast_to(ages, (len(levels), *shape))
    # Quantiles alone would leap over the gap between two groups of failures.
    between = ages[_BULK] * (ages[-1] / ages[_BULK]) ** np.linspace(0, 1, len(levels)).reshape(
        levels.shape
    )
    ages = np.sort(np.concatenate([ages, between]), axis=0)
    served = ages[0] + np.cumsum([0 * ages[0], *_time_served(life, ages[:-1], ages[1:])], axis=0)

    def cost_rate(age: Array, time_served: Array) -> Array:
        return (planned + (failure - planned) * life.cdf(age)) / time_served

    best = np.fmin(cost_rate(ages, served), np.inf).argmin(axis=0)[None]
    before, after, so_far = (
        np.take_along_axis(table, np.clip(best + step, 0, len(ages) - 1), axis=0)[0]
        for table, step in ((ages, -1), (ages, 1), (served, -1))
    )

    def rate_at(age: Array) -> Array:
        return cost_rate(age, so_far + _time_served(life, before, age))

    # The cost is least where it has met the cost of running on for an instant.
    low, high = before, after
    for _ in range(_HALVINGS):
        age = (low + high) / 2
        is_late = (failure - planned) * life.pdf(age) > rate_at(age) * life.sf(age)
        low, high = np.where(is_late, low, age), np.where(is_late, age, high)
    # scipy gives NaN for some means that are infinite.
    never = failure / np.nan_to_num(life.mean(), nan=np.inf, posinf=np.inf)
    pays = rate_at(age) < never * (1 - _NO_SAVING)
    return Replacement(
        np.where(np.isnan(age), np.nan, np.where(pays, age, np.inf))[()],
        np.where(pays | np.isnan(age), rate_at(age), never)[()],
    )


def _time_served(life: Any, start: Array, end: Array) -> Array:
    """The area under the survival curve between two ages that lie close together."""
    nodes = start + (end - start) * _NODES.reshape(-1, *[1] * start.ndim)
    return (end - start) * np.tensordot(_WEIGHTS, life.sf(nodes), 1)
