"""The generalized F of Prentice (1975), which is the generalized gamma at p = 0.

Its beta form loses its digits as p nears 0, where the beta's shapes grow without bound. There each
function is the parabola in p through the generalized gamma's value and two of the beta form's.
"""

from collections.abc import Callable, Mapping
from math import inf

import numpy as np

from smlife.families.embedding import Embedding, Point, embed, scale_as
from smlife.families.family import Limit, declare
from smlife.families.law import Law
from smlife.families.named import classical, textbook
from smlife.families.parameters import Parameter
from smlife.numerics import Array
from smlife.numerics.expression import ZERO, Expr, exp, log
from smlife.numerics.functions import (
    arcsinh,
    exp_remainder,
    if_less,
    log1mexp,
    log_failure,
    minimum,
    without_derivative,
)
from smlife.numerics.tail_functions import (
    beta_log_density,
    beta_upper,
    log_beta_quantile,
    prentice_log_density,
    prentice_upper,
)

# The parabola is used where p times the fall in log density is below this. Its relative error is
# about a hundredth of the cube of that.
_NEAR_ZERO = 1e-3
_DEEPEST = 1e100
# A branch that is not taken is evaluated this far out, where a tail is a short series.
_CHEAP = 20.0


def _beta_form(q: Expr, p: Expr) -> tuple[Expr, Expr, Expr, Expr]:
    """delta, the beta's shapes and the logit of its mode. Its logit is delta w past that."""
    delta, lean = (q * q + 2 * p) ** 0.5, arcsinh(q * (2 * p) ** -0.5)
    middle = (2 / p) ** 0.5 / delta
    return delta, middle * exp(-lean), middle * exp(lean), -2 * lean


def _log_density(q: Expr, p: Expr, w: Expr) -> Expr:
    delta, one, other, mode = _beta_form(q, p)
    return beta_log_density(one, other, mode + delta * w) + log(delta)


def _log_tail(q: Expr, p: Expr, w: Expr) -> Expr:
    delta, one, other, mode = _beta_form(q, p)
    return beta_upper.log_tail(one, other, mode + delta * w)


def _log_ratio(q: Expr, p: Expr, w: Expr) -> Expr:
    delta, one, other, mode = _beta_form(q, p)
    return beta_upper.log_ratio(one, other, mode + delta * w) - log(delta)


def _down_to_zero(
    beta: Callable[..., Expr], at_zero: Callable[..., Expr], q: Expr, p: Expr, w: Expr
) -> Expr:
    fall = w * w * exp_remainder(q * w)
    edge = without_derivative(_NEAR_ZERO / (1 + minimum(fall, _DEEPEST)))

    def if_near(value: Expr, otherwise: Expr | float) -> Expr:
        return if_less(p, edge, value, otherwise)

    near_q, near_w, share = if_near(q, -1.0), if_near(w, _CHEAP), if_near(p / edge, 0.0)
    start, middle = at_zero(near_q, near_w), beta(near_q, if_near(edge / 2, 1.0), near_w)
    end = beta(q, if_near(edge, p), w)
    parabola = start + share * (
        4 * (1 - share) * (middle - start) + (2 * share - 1) * (end - start)
    )
    return if_near(if_less(fall, _DEEPEST, parabola, start), end)


def _generalized_f(x: Expr, sigma: Expr, q: Expr, p: Expr) -> Law:
    """Changing the signs of q and w together swaps the tails, so only the far one is needed."""
    if p is ZERO:
        return classical.generalized_gamma(x, sigma, q)
    w = x / sigma
    side = if_less(w, 0, -1, 1)
    log_density = _down_to_zero(_log_density, prentice_log_density, q, p, w) - log(sigma)
    far = _down_to_zero(_log_tail, prentice_upper.log_tail, side * q, p, side * w)
    ratio = _down_to_zero(_log_ratio, prentice_upper.log_ratio, side * q, p, side * w)
    near = log1mexp(far)
    far_rate, near_rate = -ratio - log(sigma), log_density - near
    law = Law.from_tails(
        if_less(w, 0, far, near),
        if_less(w, 0, near, far),
        log_density,
        if_less(w, 0, near_rate, far_rate),
        if_less(w, 0, far_rate, near_rate),
    )
    return classical.with_gamma_tail(law, if_less(0, p, 0, w), sigma, q)


def _quantile(z: Expr, sigma: Expr, q: Expr, p: Expr) -> Expr:
    at_zero = classical.generalized_gamma_quantile(z, sigma, q)
    if p is ZERO:
        return at_zero
    delta, one, other, mode = _beta_form(q, if_less(p, _NEAR_ZERO, _NEAR_ZERO, p))
    log_cdf, log_sf = log_failure(z), -exp(z)
    logit = log_beta_quantile(one, other, log_cdf, log_sf)
    logit -= log_beta_quantile(other, one, log_sf, log_cdf)
    exact = sigma * (logit - mode) / delta
    return if_less(p, _NEAR_ZERO, at_zero + p / _NEAR_ZERO * (exact - at_zero), exact)


def _log_laplace(probability: Array, values: Mapping[str, Array]) -> Array:
    below = (1 + values["q"] / np.sqrt(values["q"] ** 2 + 2 * values["p"])) / 2
    early = below * np.log(probability / below)
    return np.where(
        probability < below, early, (below - 1) * np.log((1 - probability) / (1 - below))
    )


GENERALIZED_F = declare(
    "GeneralizedF",
    [
        Parameter("scale", "scale", time_power=1),
        Parameter("sigma", "spread"),
        Parameter("q", "real"),
        Parameter("p", "exponent", may_be_zero=True),
    ],
    _generalized_f,
    _quantile,
    limits=[
        Limit("p", inf, "a log-Laplace law, which has a corner at its mode", _log_laplace),
        *classical.GENERALIZED_GAMMA.family.limits,
    ],
    is_centred=True,
)


def _from_burr(point: Point, _: float) -> Point:
    """The beta's shapes are 1 and d."""
    log_d = max(point["d"], -11.0)
    delta = np.sqrt(1 + np.exp(-log_d))
    return {
        "scale": point["scale"] - point["d"] * np.exp(-point["c"]),
        "sigma": np.log(delta) - point["c"] + (log_d - point["d"]),
        "q": -np.expm1(-log_d) / delta,
        "p": np.log(2) - np.logaddexp(0, log_d),
    }


embed(
    Embedding(
        classical.GENERALIZED_GAMMA,
        GENERALIZED_F.fix(p=0),
        {"sigma": "sigma", "q": "q"},
        scale_as("scale"),
    ),
    Embedding(
        classical.LOG_LOGISTIC,
        GENERALIZED_F.fix(q=0, p=1),
        {},
        lambda point, _: {"scale": point["scale"], "sigma": np.log(2) / 2 - point["shape"]},
    ),
    Embedding(textbook.BURR_XII, GENERALIZED_F, {}, _from_burr),
)
