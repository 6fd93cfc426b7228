"""Density, tails, hazards, quantiles and random draws."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from math import prod
from typing import Any, ParamSpec, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from smlife.distributions.axes import TIME, Axis
from smlife.distributions.curves import Curve
from smlife.families.own.lost_tails import minding_lost_tails
from smlife.numerics import Array
from smlife.numerics.limits import refuse_too_many

Arguments = ParamSpec("Arguments")
_Random: TypeAlias = (
    np.random.Generator | np.random.RandomState | np.random.BitGenerator | np.random.SeedSequence
)
Seed: TypeAlias = int | Sequence[int] | _Random | None


def _check_size(arguments: Sequence[object]) -> None:
    shapes = {getattr(item, "shape", ()) for item in arguments} - {()}
    if len(shapes) > 1:
        cells = {"pairs of a value and a law": prod(np.broadcast_shapes(*shapes))}
        refuse_too_many("this", cells, "For one value in each row, give both the same shape.")


def numeric(method: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    """Overflow is expected inside; a result without dimensions comes out as a scalar."""

    @wraps(method)
    def quiet(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Any:
        if args and isinstance(args[0], Functions):
            _check_size([*args[0].params.values(), *args[1:], *kwargs.values()])
        with np.errstate(all="ignore"):
            return minding_lost_tails(lambda: np.asarray(method(*args, **kwargs))[()])

    return quiet


def check_seed(seed: object) -> None:
    """A table in the place of a seed would otherwise pass for one."""
    items = (
        seed if isinstance(seed, list | tuple | range | np.ndarray) and np.ndim(seed) else [seed]
    )
    is_whole = all(isinstance(item, int | np.integer) for item in items)
    if not (seed is None or isinstance(seed, _Random) or is_whole):
        raise TypeError(
            f"a seed must be a whole number or a NumPy Generator, not a {type(seed).__name__}. "
            "Pass the other arguments by name."
        )


def generator_for(seed: Seed) -> np.random.Generator:
    """As in scipy, None draws on the global state that ``np.random.seed`` sets."""
    check_seed(seed)
    if seed is None or isinstance(seed, np.random.RandomState):
        return np.random.default_rng((seed or np.random).randint(2**31, size=4))
    return np.random.default_rng(seed)


def floats(values: ArrayLike) -> Array:
    if np.asarray(values).dtype.kind in "mM":
        raise TypeError("expected numbers here, not timedeltas or dates")
    return np.asarray(values, dtype=float)


class Functions:
    #: Turns the times that a method is given into floats. A fit's also reads timedeltas.
    read_times: Callable[[Any], Array] = staticmethod(floats)

    def __init__(
        self,
        curve: Curve,
        name: str,
        params: Mapping[str, Any],
        axis: Axis = TIME,
        read_times: Callable[[Any], Array] = floats,
    ) -> None:
        self._curve, self._axis, self.read_times = curve, axis, read_times
        self.name = name
        #: The parameters, in the paper's form.
        self.params = dict(params)

    def __repr__(self) -> str:
        shown = (
            f"{name}={value:.6g}" if np.ndim(value) == 0 else f"{name}=<array {np.shape(value)}>"
            for name, value in self.params.items()
        )
        return f"{self.name}({', '.join(shown)})"

    @numeric
    def logpdf(self, t: ArrayLike) -> Any:
        """Log density. At t = 0 it is the limit from above."""
        return self._log_rate("log_density", self.read_times(t), lambda: -np.inf)

    @numeric
    def pdf(self, t: ArrayLike) -> Any:
        """Density."""
        return np.exp(self.logpdf(t))

    @numeric
    def logcdf(self, t: ArrayLike) -> Any:
        """Log of the distribution function."""
        return self._curve.at("log_cdf", self._axis.to_x(self.read_times(t)))

    @numeric
    def cdf(self, t: ArrayLike) -> Any:
        """The probability of failing by t."""
        return np.exp(self.logcdf(t))

    @numeric
    def logsf(self, t: ArrayLike) -> Any:
        """Log of the survival function."""
        return self._curve.at("log_sf", self._axis.to_x(self.read_times(t)))

    @numeric
    def sf(self, t: ArrayLike) -> Any:
        """The probability of surviving past t."""
        return np.exp(self.logsf(t))

    @numeric
    def cumhaz(self, t: ArrayLike) -> Any:
        """Cumulative hazard, -log sf."""
        return 0.0 - self.logsf(t)

    @numeric
    def hazard(self, t: ArrayLike) -> Any:
        """pdf / sf, formed without either."""
        at_end = self._axis.log_hazard_at_end
        return np.exp(self._log_rate("log_hazard", self.read_times(t), lambda: at_end(self._curve)))

    @numeric
    def reversed_hazard(self, t: ArrayLike) -> Any:
        """pdf / cdf, formed without either. It is NaN below the support."""
        t = self.read_times(t)
        inside = np.exp(self._log_rate("log_reversed_hazard", t, lambda: -np.inf))
        at_start = (t == self._axis.start) & np.isfinite(t)
        return np.where(at_start, np.inf, np.where(t <= self._axis.start, np.nan, inside))

    @numeric
    def ppf(self, q: ArrayLike) -> Any:
        """The quantile function, the inverse of ``cdf``."""
        return self._quantile(np.log(-np.log1p(-floats(q))))

    @numeric
    def isf(self, q: ArrayLike) -> Any:
        """The inverse of ``sf``."""
        return self._quantile(np.log(-np.log(floats(q))))

    def median(self) -> Any:
        """The median."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The central range that holds this probability."""
        confidence = floats(confidence)
        if np.any((confidence < 0) | (confidence > 1)):
            raise ValueError("confidence must lie between 0 and 1")
        return self.ppf((1 - confidence) / 2), self.isf((1 - confidence) / 2)

    def support(self) -> tuple[Any, Any]:
        """The ends of the support."""
        shape = self._curve.shape
        return np.full(shape, self._axis.start)[()], np.full(shape, np.inf)[()]

    @np.errstate(all="ignore")
    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Random draws. ``random_state`` is a Generator or a seed; by default NumPy's own state."""
        own = self._curve.shape
        shape = own if size is None else tuple(np.atleast_1d(size).tolist())
        if len(shape) < len(own) or any(
            m not in (1, n) for m, n in zip(own[::-1], shape[::-1], strict=False)
        ):
            raise ValueError(f"size {shape} must end with the parameters' shape, {own}")
        refuse_too_many("this sample", {"draws": prod(shape)}, "Draw it in parts.")
        draws = self._curve.sample(generator_for(random_state), shape)
        return np.asarray(self._axis.to_y(draws))[()]

    @numeric
    def bowley_skewness(self) -> Any:
        """Skewness from the quartiles."""
        low, middle, high = (self.ppf(k / 4) for k in (1, 2, 3))
        return (high - 2 * middle + low) / (high - low)

    @numeric
    def moors_kurtosis(self) -> Any:
        """Kurtosis from the octiles."""
        octile = {k: self.ppf(k / 8) for k in (1, 2, 3, 5, 6, 7)}
        return (octile[7] - octile[5] + octile[3] - octile[1]) / (octile[6] - octile[2])

    def _quantile(self, log_cumhaz: Array) -> Array:
        return self._axis.to_y(self._curve.log_quantile(log_cumhaz))

    def _log_rate(self, quantity: str, t: Array, at_end: Callable[[], Array | float]) -> Array:
        """A density or hazard per unit of t, with its limits at the ends of the support."""
        axis, x = self._axis, self._axis.to_x(t)
        value = self._curve(quantity, np.where(np.isfinite(x), x, self._curve.origin))
        value = np.where(t < axis.start, -np.inf, value - axis.log_jacobian(x))
        is_negative = not np.isfinite(value).all() and self._curve.falls_at(x) & (t >= axis.start)
        if np.any(t == axis.start):
            value = np.where(t == axis.start, axis.log_density_at_start(self._curve), value)
        # Nothing is left of a rate but its limit once the terms in it have overflowed.
        beyond = (t == np.inf) | (np.isnan(value) & (x > self._curve.origin))
        if np.any(beyond):
            value = np.where(beyond, at_end(), value)
        return np.where(np.isnan(t + self._curve.origin) | is_negative, np.nan, value)
