"""Each predicted quantity with its exact gradient in the links of a row's law.

Arrays are rows by columns, and a gradient has the links along a further axis.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from smlife.distributions import tails
from smlife.distributions.curves import SmoothCurve
from smlife.distributions.functions import Functions
from smlife.distributions.integrals import elementwise, knots
from smlife.inference.predictions.area_table import tabulated
from smlife.numerics import Array
from smlife.numerics.quadrature import integrate

_WORTH_A_TABLE = 200
#: A value, and its gradient if that was asked for.
Valued = tuple[Array, Array | None]


@dataclass(frozen=True)
class Conditional:
    """The laws of rows that have survived to ``given``. Times count from the origin."""

    curve: SmoothCurve
    given: Array
    differentiate: bool

    def cumhaz(self, times: Array) -> Valued:
        later, slope = self._log_sf(np.maximum(times, self.given))
        start, start_slope = self._log_sf(self.given)
        return np.maximum(start - later, 0.0), None if slope is None else start_slope - slope

    def survival(self, times: Array) -> Valued:
        cumhaz, slope = self.cumhaz(times)
        survival = np.exp(-cumhaz)
        return survival, _times(-survival, slope)

    def cdf(self, times: Array) -> Valued:
        cumhaz, slope = self.cumhaz(times)
        return -np.expm1(-cumhaz), _times(np.exp(-cumhaz), slope)

    def hazard(self, times: Array) -> Valued:
        hazard = np.where(times < self.given, 0.0, Functions(self.curve, "", {}).hazard(times))
        return hazard, _times(hazard, self._gradient("log_hazard", times))

    def pdf(self, times: Array) -> Valued:
        (hazard, by_hazard), (survival, by_survival) = self.hazard(times), self.survival(times)
        density = np.where(survival == 0, 0.0, hazard * survival)
        one, other = _times(survival, by_hazard), _times(hazard, by_survival)
        if one is None or other is None:
            return density, None
        return density, np.where(density[..., None] == 0, 0.0, one + other)

    def quantile(self, q: Array) -> Valued:
        if self.curve.past_threshold is not self.curve:
            return self._quantile_past_threshold(q)
        start, start_slope = self._log_sf(self.given)
        x = self.curve.log_quantile(np.log(-start - np.log1p(-q)))
        time = np.maximum(np.exp(x), np.where(np.isnan(x), np.nan, self.given))
        if start_slope is None:
            return time, None
        slopes = self.curve.gradient("log_sf", np.where(np.isfinite(x), x, np.nan))
        return time, _times(time, (start_slope - slopes[..., :-1]) / slopes[..., -1:])

    def _quantile_past_threshold(self, q: Array) -> Valued:
        """Found apart from the threshold, beside which an early one would lose its digits."""
        threshold, curve = np.exp(self.curve.log_threshold), self.curve.past_threshold
        given = np.maximum(self.given - threshold, 0.0)
        time, slopes = Conditional(curve, given, self.differentiate).quantile(q)
        if slopes is None:
            return threshold + time, None
        hazard = Functions(curve, "", {}).hazard
        # A later threshold delays the law, and also shortens the time that was survived.
        shortening = np.where(given > 0, hazard(given) / hazard(time), 0.0) if given.any() else 0.0
        by_threshold = threshold * (1 - shortening)
        last = np.broadcast_to(by_threshold, slopes.shape[:-1])[..., None]
        return threshold + time, np.concatenate([slopes, last], axis=-1)

    def rmst(self, times: Array) -> Valued:
        """E[min(T, t)], which at t = inf is the mean."""
        curve, shift = self.curve.without_scale()
        # Ends at 0 and infinity stay scalars, so rows that differ only in scale share one integral.
        low, high = (
            np.log(end) - (shift if np.isfinite(np.log(end)).any() else 0.0)
            for end in (self.given, np.maximum(times, self.given))
        )
        if not np.isfinite(high).any():
            high = np.full(np.shape(times), np.inf)
        width = 1 + self.differentiate * self.curve.link_count
        found = _areas(width, cast(SmoothCurve, curve), low, high)
        # Far along a ridge, either factor alone can lie beyond a float.
        areas = found[..., 1:] * np.exp(found[..., 0] + shift)[..., None]
        areas = np.where(np.isinf(found[..., 1:]) | (found[..., 1:] == 0), found[..., 1:], areas)
        return np.minimum(times, self.given) + areas[..., 0], areas[
            ..., 1:
        ] if self.differentiate else None

    def _log_sf(self, times: Array) -> tuple[Array, Array | None]:
        return self.curve.at("log_sf", np.log(times)), self._gradient("log_sf", times)

    def _gradient(self, quantity: str, times: Array) -> Array | None:
        """At 0 and infinity it is taken so far out that only its limit is left."""
        if not self.differentiate:
            return None
        x = np.log(times)
        if quantity == "log_sf" and not times.any():
            return np.zeros((*times.shape, self.curve.link_count))
        if np.isinf(x).any():
            x = np.where(np.isinf(x), self.curve.origin + 700.0 * np.sign(x), x)
        slopes = self.curve.gradient(quantity, x)[..., :-1]
        return np.where((times == 0)[..., None], 0.0, slopes) if quantity == "log_sf" else slopes


def _times(factor: Array, gradient: Array | None) -> Array | None:
    return (
        None
        if gradient is None
        else np.where(factor[..., None] == 0, 0.0, factor[..., None] * gradient)
    )


def survival_integrand(
    width: int, curve: SmoothCurve, low: Array, log_unit: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    """At log times x: exp(x) S in that unit and, with ``width``, its gradient given ``low``."""
    start_slope = np.zeros(())
    if width > 1 and np.isfinite(low).any():
        slopes = curve.gradient("log_sf", np.where(np.isfinite(low), low, curve.origin))[..., :-1]
        start_slope = np.where(np.isfinite(low)[:, None], slopes, 0.0)

    def integrand(x: Array) -> Array:
        height = np.exp(x + curve("log_sf", x) - log_unit(x))[..., None]
        if width == 1:
            return height
        slopes = curve.gradient("log_sf", x)[..., :-1] - start_slope
        return np.concatenate([height, np.where(height > 0, height * slopes, 0.0)], axis=-1)

    return integrand


def _areas(width: int, curve: SmoothCurve, low: Array, high: Array) -> Array:
    def alone(low: Array, high: Array) -> Array:
        return elementwise(partial(_area, width), curve, low, high, width=1 + width)

    shape = np.broadcast_shapes(low.shape, high.shape)
    if curve.shape or np.prod(shape) < _WORTH_A_TABLE:
        return alone(low, high)
    low, high = (np.broadcast_to(end, shape).ravel() for end in (low, high))
    return tabulated(width, curve, low, high, alone).reshape(*shape, -1)


def _area(width: int, curve: SmoothCurve, low: Array, high: Array) -> Array:
    """The log of a unit; in it, the area under S(t) / S(low) between log times; its gradient."""
    exists = (high < np.inf) | tails.exceeds(tails.upper_power(curve), 1.0)
    marks = knots(curve, low, np.where(exists, high, np.maximum(low, curve.origin)))
    start = curve.at("log_sf", low)
    level = (marks + curve("log_sf", marks) - start).max(axis=0)
    integrand = survival_integrand(width, curve, low, lambda x: start + level)
    # The integrand is exp(x) S, so it also needs knots on the scale of x itself.
    top = marks[np.argmax(marks + curve("log_sf", marks), axis=0), np.arange(len(low))]
    steps = np.maximum(top - np.array([[1.0], [4.0], [12.0], [37.0]]), low)
    areas = integrate(integrand, np.sort(np.vstack([marks, steps]), axis=0), atol=1e-13)
    areas = np.where((high > low)[:, None], areas, 0.0)
    areas = np.where(exists[:, None], areas, np.r_[np.inf, np.full(width - 1, np.nan)])
    return np.column_stack([level, areas])
