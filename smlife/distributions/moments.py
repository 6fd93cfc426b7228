"""Moments, whole and partial, and the measures made from them."""

from functools import partial
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smlife.distributions.axes import TIME, Axis
from smlife.distributions.curves import Curve
from smlife.distributions.functions import Functions, floats, numeric
from smlife.distributions.integrals import elementwise, log_expectation
from smlife.numerics import Array

# Past this cumulative hazard the integral's terms cancel, and the tail is exponential to 8 digits.
_DEEP_TAIL = 1e8

# Along a ridge the mean, in units of the scale, can pass this logarithm and then a float.
_FAR_FROM_THE_SCALE = 600.0


class Moments(Functions):
    """A moment that does not exist is inf."""

    @numeric
    def moment(self, order: ArrayLike) -> Any:
        """E[T**order], for any real order."""
        order = floats(order)
        curve, shift = self._curve.without_scale() if self._axis is TIME else (self._curve, 0.0)
        size, sign = _log_moment(self._axis, curve, order, 0.0, -np.inf, np.inf)
        return np.where(order == 0, 1.0, sign * np.exp(size + order * shift))

    def mean(self) -> Any:
        """The mean."""
        return self.moment(1)

    @numeric
    def central_moment(self, r: ArrayLike) -> Any:
        """E[(T - mean)**r], for whole r."""
        r = _whole(r, "r", least=0)
        size, sign = self._log_central_moment(r)
        return np.where(r == 0, 1.0, np.where((r == 1) & (size < np.inf), 0.0, sign * np.exp(size)))

    def var(self) -> Any:
        """The variance."""
        return self.central_moment(2)

    @numeric
    def std(self) -> Any:
        """The standard deviation."""
        return np.exp(self._log_central_moment(2.0)[0] / 2)

    @numeric
    def cumulant(self, r: ArrayLike) -> Any:
        """The r-th cumulant."""
        r = _whole(r, "r", least=1)
        central = {k: self.central_moment(k) for k in range(2, int(r.max()) + 1)}
        cumulants = {1: self.mean()}
        for n in central:
            lower = sum(comb(n - 1, k - 1) * cumulants[k] * central[n - k] for k in range(2, n - 1))
            cumulants[n] = np.where(central[n] == np.inf, np.inf, central[n] - lower)
        return np.select([r == n for n in cumulants], list(cumulants.values()))

    def stats(self, moments: str = "mv") -> Any:
        """Any of the mean, variance, skewness and excess kurtosis, chosen by the letters "mvsk"."""
        if not moments or set(moments) - set("mvsk"):
            raise ValueError(f"moments takes the letters m, v, s and k, not {moments!r}")
        getters = {
            "m": self.mean,
            "v": self.var,
            "s": lambda: self._standardised(3),
            "k": lambda: self._standardised(4) - 3,
        }
        found = tuple(getter() for letter, getter in getters.items() if letter in moments)
        return found[0] if len(found) == 1 else found

    @numeric
    def incomplete_moment(self, r: ArrayLike, t: ArrayLike, tail: str = "lower") -> Any:
        """E[T**r; T <= t], or with ``tail="upper"`` E[T**r; T > t]."""
        if tail not in ("lower", "upper"):
            raise ValueError(f"tail must be 'lower' or 'upper', not {tail!r}")
        x = self._axis.to_x(self.read_times(t))
        return self._partial(r, 0.0, *((-np.inf, x) if tail == "lower" else (x, np.inf)))

    @numeric
    def conditional_moment(self, r: ArrayLike, t: ArrayLike) -> Any:
        """E[T**r | T > t]."""
        t, log_sf = self.read_times(t), self.logsf(t)
        moment = self._partial(r, 0.0, self._axis.to_x(t), np.inf, log_sf)
        return np.where(log_sf < -_DEEP_TAIL, (t + 1 / self.hazard(t)) ** floats(r), moment)

    @numeric
    def mean_residual_life(self, t: ArrayLike) -> Any:
        """E[T - t | T > t]."""
        t, log_sf = self.read_times(t), self.logsf(t)
        deep = log_sf < -_DEEP_TAIL
        near = np.where(deep, np.nan, t)
        life = self._partial(1.0, near, self._axis.to_x(near), np.inf, log_sf)
        return np.where(deep, 1 / self.hazard(t), life)

    @numeric
    def mean_past_life(self, t: ArrayLike) -> Any:
        """E[t - T | T <= t], the mean time since failure."""
        t = self.read_times(t)
        finite = np.where(np.isfinite(t), t, np.nan)
        since = -self._partial(1.0, finite, -np.inf, self._axis.to_x(t), self.logcdf(t))
        return np.select([t == self._axis.start, t == np.inf], [0.0, np.inf], since)

    @numeric
    def rmst(self, t: ArrayLike) -> Any:
        """The restricted mean, E[min(T, t)]: the area under the survival curve up to t."""
        t = self.read_times(t)
        rest = np.where(t == np.inf, 0.0, np.maximum(t, min(self._axis.start, 0)) * self.sf(t))
        return self.incomplete_moment(1, t) + rest

    @numeric
    def mean_deviation(self, about: str = "mean") -> Any:
        """E|T - c|, about the "mean" or the "median"."""
        if about not in ("mean", "median"):
            raise ValueError(f"about must be 'mean' or 'median', not {about!r}")
        centre = floats(self.mean() if about == "mean" else self.median())
        finite = np.where(centre == np.inf, np.nan, centre)
        x = self._axis.to_x(finite)
        total = self._partial(1.0, finite, x, np.inf) - self._partial(1.0, finite, -np.inf, x)
        return np.where(centre == np.inf, np.inf, total)

    @numeric
    def lorenz(self, p: ArrayLike) -> Any:
        """The share of all lifetime that falls to the fraction p with the shortest lives."""
        mean = self.mean()
        return np.where(mean == np.inf, np.nan, self.incomplete_moment(1, self.ppf(p)) / mean)

    @numeric
    def bonferroni(self, p: ArrayLike) -> Any:
        """The Lorenz curve divided by p."""
        share = self.lorenz(p)
        return np.where(share == 0, 0.0, share / floats(p))

    @numeric
    def _standardised(self, order: int) -> Any:
        (size, sign), spread = map(self._log_central_moment, (order, 2.0))
        return np.where(size == np.inf, np.inf, sign * np.exp(size - spread[0] * order / 2))

    def _log_central_moment(self, r: Array | float) -> tuple[Array, Array]:
        """Its log size and its sign, which stay finite where the moment itself overflows."""
        curve, shift = self._curve.without_scale() if self._axis is TIME else (self._curve, 0.0)
        size, sign = _log_moment(self._axis, curve, 1.0, 0.0, -np.inf, np.inf)
        if np.any(np.isfinite(size) & (np.abs(size) > _FAR_FROM_THE_SCALE)):
            curve, shift, size = self._curve, 0.0, size + shift
        mean = sign * np.exp(size)
        size, sign = _log_moment(
            self._axis, curve, r, np.where(mean == np.inf, 0.0, mean), -np.inf, np.inf
        )
        return np.where(mean == np.inf, np.inf, size + r * shift), sign

    def _partial(
        self,
        order: ArrayLike,
        centre: Array | float,
        low: Array | float,
        high: Array | float,
        log_divisor: Array | float = 0.0,
    ) -> Array:
        size, sign = _log_moment(self._axis, self._curve, floats(order), centre, low, high)
        return sign * np.exp(size - log_divisor)


def _whole(values: ArrayLike, name: str, least: int) -> Array:
    values = floats(values)
    if not np.all((values >= least) & (values % 1 == 0)):
        raise ValueError(f"{name} must be a whole number, {least} or more")
    return values


def _log_moment(axis: Axis, curve: Curve, *arguments: Array | float) -> tuple[Array, Array]:
    """The log size and the sign of E[(y - centre)**order; low < x <= high]."""
    both = elementwise(partial(_flat_log_moment, axis), curve, *arguments, width=2)
    return both[..., 0], both[..., 1]


def _flat_log_moment(
    axis: Axis, curve: Curve, order: Array, centre: Array, low: Array, high: Array
) -> Array:
    def log_power(x: Array) -> Array:
        return order * axis.log_distance(x, centre)

    middle, exists = axis.to_x(centre), axis.has_moment(curve, order, low, high) | (high <= low)
    above = log_expectation(curve, log_power, np.maximum(low, middle), high, exists)
    below = log_expectation(curve, log_power, low, np.minimum(high, middle), np.array(True))
    top = np.maximum(above, below)
    level = np.where(np.isfinite(top), top, 0.0)
    total = np.exp(above - level) + np.where(
        below == -np.inf, 0.0, (-1.0) ** order * np.exp(below - level)
    )
    return np.column_stack([level + np.log(np.abs(total)), np.where(total < 0, -1.0, 1.0)])
