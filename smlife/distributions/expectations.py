"""Generating functions, entropies, and the expectation of any function."""

import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import IntegrationWarning, quad

from smlife.distributions import tails
from smlife.distributions.axes import TimeAxis
from smlife.distributions.curves import Curve
from smlife.distributions.functions import Functions, floats, numeric
from smlife.distributions.integrals import elementwise, knots, log_expectation, log_mass
from smlife.numerics import Array
from smlife.numerics.quadrature import integrate

# Up to this phase, plain quadrature follows the oscillation of the characteristic function.
_SLOW_PHASE = 200.0


class Expectations(Functions):
    @numeric
    def cgf(self, s: ArrayLike) -> Any:
        """The cumulant generating function, log E[exp(s T)]; inf where it does not exist."""

        def flat(curve: Curve, s: Array) -> Array:
            exists = self._axis.has_mgf(curve, s)
            total = log_expectation(
                curve, lambda x: s * self._axis.to_y(x), *_whole_line(s), exists, far=True
            )
            return np.where(s == 0, 0.0, total)

        return elementwise(flat, self._curve, floats(s))

    @numeric
    def mgf(self, s: ArrayLike) -> Any:
        """The moment generating function, E[exp(s T)]; inf where it does not exist."""
        return np.exp(self.cgf(s))

    @numeric
    def cf(self, s: ArrayLike) -> Any:
        """The characteristic function, E[exp(i s T)]."""
        parts = elementwise(self._flat_cf, self._curve, floats(s), width=2)
        return parts[..., 0] + 1j * parts[..., 1]

    @numeric
    def entropy(self) -> Any:
        """Shannon's differential entropy. It is NaN if some never fail."""

        def flat(curve: Curve, blank: Array) -> Array:
            def integrand(x: Array) -> Array:
                log_density = curve("log_density", x)
                return _weighted(self._axis.log_jacobian(x) - log_density, log_density)

            total = integrate(integrand, knots(curve, *_whole_line(blank)), atol=1e-13)
            return np.where(curve.log_survivors > -np.inf, np.nan, total)

        return elementwise(flat, self._curve, 0.0)

    @numeric
    def renyi_entropy(self, order: ArrayLike) -> Any:
        """log(integral of pdf**order) / (1 - order), which at order 1 is Shannon's entropy."""
        order = floats(order)
        if np.any((order <= 0) | np.isinf(order)):
            raise ValueError("order must be positive and finite")

        def flat(curve: Curve, order: Array) -> Array:
            exists = np.ones(len(order), dtype=bool)
            if isinstance(self._axis, TimeAxis):
                exists &= tails.exceeds(order * tails.lower_power(curve), order - 1)
                exists &= tails.exceeds(order * tails.upper_power(curve), 1 - order)

            def log_power(x: Array) -> Array:
                return (order - 1) * (curve("log_density", x) - self._axis.log_jacobian(x))

            total = log_expectation(curve, log_power, *_whole_line(order), exists) / (1 - order)
            return np.where(curve.log_survivors > -np.inf, np.nan, total)

        entropy = elementwise(flat, self._curve, order)
        return np.where(order == 1, self.entropy(), entropy) if np.any(order == 1) else entropy

    @numeric
    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        conditional: bool = False,
    ) -> Any:
        """E[func(T); lb < T <= ub], or with ``conditional`` the expectation given that range.

        It warns when the integrand has not died out in the tails, as when the value does not exist.
        """
        limits = [
            self._axis.to_x(self.read_times(default if given is None else given))
            for given, default in ((lb, -np.inf), (ub, np.inf))
        ]

        def flat(curve: Curve, low: Array, high: Array) -> Array:
            log_divisor = log_mass(curve, low, high) if conditional else 0.0

            def integrand(x: Array) -> Array:
                y = self._axis.to_y(x)
                inside = np.isfinite(y) & (y > self._axis.start)
                log_density = np.where(inside, curve("log_density", x) - log_divisor, -np.inf)
                values = np.zeros(x.shape)
                live = np.exp(log_density) > 0
                values[live] = y[live] if func is None else _apply(func, y[live])
                return _weighted(values, log_density)

            marks = knots(curve, low, high)
            sizes = np.abs(integrand(marks))
            total = integrate(integrand, marks, atol=1e-14 * sizes.max(axis=0))
            # The last knot at which the integrand could be evaluated shows whether it dies out.
            outermost = (np.cumsum(sizes[::-1] > 0, axis=0)[::-1] == 1) & (sizes > 0)
            far = (curve("log_sf", marks) - curve.at("log_sf", low) < -30) & (high == np.inf)
            alive = (
                outermost & far & ((sizes > 1e-6 * np.abs(total)) | (sizes == sizes.max(axis=0)))
            )
            if alive.any() or not np.isfinite(total).all():
                message = (
                    "the integrand has not died out in the tail: the expectation may not exist"
                )
                warnings.warn(message, IntegrationWarning, stacklevel=5)
            return total

        return elementwise(flat, self._curve, *limits)

    def _flat_cf(self, curve: Curve, s: Array) -> Array:
        axis, reach = self._axis, _SLOW_PHASE / np.abs(s)

        def integrand(x: Array) -> Array:
            phase, log_density = s * axis.to_y(x), curve("log_density", x)
            return np.stack([_weighted(wave(phase), log_density) for wave in (np.cos, np.sin)], -1)

        total = integrate(integrand, knots(curve, axis.to_x(-reach), axis.to_x(reach)), atol=1e-13)
        marks = axis.to_y(knots(curve, *_whole_line(s)))
        outside = np.logaddexp(
            curve.at("log_cdf", axis.to_x(-reach)),
            log_mass(curve, axis.to_x(reach), s * 0 + np.inf),
        )
        for k in np.flatnonzero(outside > -33).tolist():
            total[k] += _fast_waves(Functions(curve.take(k), "", {}, axis), s[k], marks[:, k])
        return np.where((s == 0)[:, None], [1.0, 0.0], total)


def _fast_waves(distribution: Functions, s: float, marks: Array) -> Array:
    """The part of the characteristic function beyond ``_SLOW_PHASE``, by QUADPACK's wave rule."""
    reach = _SLOW_PHASE / abs(s)
    doubling = reach * 2.0 ** np.arange(50)
    total = np.zeros(2)
    for side in (-1.0, 1.0):
        edges = side * np.unique(
            np.r_[doubling, (side * marks)[(side * marks > reach) & (side * marks < doubling[-1])]]
        )
        for start, end in map(sorted, pairwise(edges)):
            if distribution.cdf(end) - distribution.cdf(start) > 1e-14:
                total += [
                    quad(
                        distribution.pdf,
                        start,
                        end,
                        weight=wave,
                        wvar=s,
                        epsabs=1e-12,
                        full_output=1,
                    )[0]
                    for wave in ("cos", "sin")
                ]
    return total


def _whole_line(like: Array) -> tuple[Array, Array]:
    return np.full(len(like), -np.inf), np.full(len(like), np.inf)


def _weighted(values: Array, log_density: Array) -> Array:
    density = np.exp(log_density)
    return np.where(density == 0, 0.0, values * density)


def _apply(func: Callable[[Any], Any], points: Array) -> Array:
    try:
        return np.broadcast_to(func(points), points.shape)
    except (TypeError, ValueError):
        return np.array([func(point) for point in points.tolist()], dtype=float)
