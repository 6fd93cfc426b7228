"""The frozen distribution that users hold, and the ways to make one."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smlife.distributions.axes import REAL, TIME, TimeAxis
from smlife.distributions.curves import FamilyCurve, OrderCurve
from smlife.distributions.expectations import Expectations
from smlife.distributions.functions import floats
from smlife.distributions.moments import Moments
from smlife.distributions.shapes import Shapes
from smlife.families.evaluator import evaluator
from smlife.families.family import Variant
from smlife.families.named.gemw import GAMMA_WEIBULL
from smlife.families.own.validity import faults_at, no_distribution
from smlife.families.parameters import Parameter
from smlife.numerics import Array


class Distribution(Moments, Expectations, Shapes):
    """A frozen distribution with scipy's methods, the lifetime measures and the papers' properties.

    Get one from a family's ``distribution`` or from ``results.get_distribution``. Every method
    broadcasts over its arguments and the parameters.

    Examples
    --------
    >>> import smlife
    >>> life = smlife.Weibull.distribution(scale=100, shape=2)
    >>> print(f"{life.mean():.3f} {life.ppf(0.1):.3f} {life.hazard_shape()}")
    88.623 32.459 increasing
    """

    def order_statistic(self, i: ArrayLike, n: ArrayLike) -> Distribution:
        """The distribution of the i-th smallest of n independent lifetimes, counting from 1."""
        i, n = floats(i), floats(n)
        if not np.all((i >= 1) & (i <= n) & (i % 1 == 0) & (n % 1 == 0)):
            raise ValueError("i and n must be whole numbers with 1 <= i <= n")
        params = self.params | {"i": i[()], "n": n[()]}
        name = f"order statistic of {self.name}"
        return Distribution(
            OrderCurve(self._curve, i, n), name, params, self._axis, self.read_times
        )


def from_paper_form(
    variant: Variant, args: Sequence[Any], kwargs: Mapping[str, Any]
) -> Distribution:
    """The distribution at values given by position or by name."""
    names = variant.free
    given = dict(zip(names, args, strict=False))
    wrong = [name for name in kwargs if name not in names or name in given]
    lacking = [name for name in names if name not in given and name not in kwargs]
    if wrong or lacking or len(args) > len(names):
        fault = (
            f"not {', '.join(wrong)}"
            if wrong
            else f"{', '.join(lacking) or 'no more'} must be given"
        )
        raise TypeError(f"{variant.name} takes the parameters {', '.join(names)}; {fault}")
    given |= kwargs
    values = {name: _checked(variant.name, variant.family[name], given[name]) for name in names}
    try:
        np.broadcast_shapes(*map(np.shape, values.values()))
    except ValueError:
        shapes = {name: value.shape for name, value in values.items()}
        raise ValueError(f"the parameters' shapes do not broadcast: {shapes}") from None
    paper = values | {name: floats(value) for name, value in variant.fixed.items()}
    for parameter in variant.family.parameters:
        if parameter.follows and np.any(
            sum(paper[k] for k in (*parameter.follows, parameter.name)) >= 1
        ):
            raise ValueError(
                f"{', '.join(parameter.follows)} and {parameter.name} must sum to less than 1"
            )
    curve = FamilyCurve(variant, evaluator(variant).unit_free_form(paper))
    faults, *columns = np.broadcast_arrays(faults_at(variant.family, curve.links), *values.values())
    for k in np.flatnonzero(faults)[:1]:
        at = {name: column.flat[k] for name, column in zip(values, columns, strict=True)}
        raise ValueError(
            f"{no_distribution(variant.name, at, faults.flat[k])} Choose other values."
        )
    return Distribution(curve, variant.name, {name: value[()] for name, value in values.items()})


def from_curve(
    curve: FamilyCurve, shown: Sequence[str], read_times: Callable[[Any], Array]
) -> Distribution:
    """The distribution at unit-free values, which stay exact where the paper form underflows."""
    paper = evaluator(curve.variant).paper_form(curve.links)
    params = {name: floats(paper[name])[()] for name in shown}
    # It is the same in all rows, but for the NaN of those that lack a covariate.
    start = float(np.exp(np.fmax.reduce(np.ravel(curve.log_threshold), initial=-np.inf)))
    axis = TimeAxis(start) if start else TIME
    return Distribution(curve.past_threshold, curve.variant.name, params, axis, read_times)


def gamma_extreme_value(beta: ArrayLike, delta: ArrayLike) -> Distribution:
    """GEMW with k = 0 and alpha = 1, a law on the whole real line.

    F(y) = Q(delta, -log(1 - exp(-exp(beta y)))), with Q the regularised upper incomplete gamma
    function.
    """
    return _on_real_line("gamma_extreme_value", beta=beta, delta=delta)


def extreme_value(beta: ArrayLike) -> Distribution:
    """GEMW with k = 0 and alpha = delta = 1: F(y) = 1 - exp(-exp(beta y)) on the real line."""
    return _on_real_line("extreme_value", beta=beta)


def _on_real_line(name: str, **given: ArrayLike) -> Distribution:
    """These are the laws of the log of a GammaWeibull lifetime with k = beta."""
    values = {
        key: _checked(name, Parameter(key, "exponent"), value) for key, value in given.items()
    }
    shapes = {"k": values["beta"], "delta": values.get("delta", 1.0)}
    paper = {
        key: floats(value) for key, value in {**GAMMA_WEIBULL.fixed, "lam": 1.0, **shapes}.items()
    }
    curve = FamilyCurve(GAMMA_WEIBULL, evaluator(GAMMA_WEIBULL).unit_free_form(paper))
    return Distribution(curve, name, {key: value[()] for key, value in values.items()}, REAL)


def _checked(family: str, parameter: Parameter, value: Any) -> Array:
    try:
        values = floats(value).copy()
    except (TypeError, ValueError):
        raise TypeError(f"{parameter.name} of {family} must be numeric, not {value!r}") from None
    allowed = parameter.allows(values)
    if not allowed.all():
        wrong = values[~allowed].flat[0]
        raise ValueError(
            f"{parameter.name} of {family} must be {parameter.range_text}, not {wrong}"
        )
    return values
