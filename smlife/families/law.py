"""A lifetime law at one time, as expressions for every quantity on the log scale.

Densities and rates here are those of log t. The two tails are treated alike, so a power of the
distribution function is a power of the survival function seen in a mirror.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from smlife.numerics.expression import ONE, ZERO, Expr, exp, in_order, log, multiply, substitute
from smlife.numerics.functions import (
    flip,
    if_less,
    log1mexp,
    log1p,
    log_expm1_exp,
    log_exprel,
    log_failure,
    log_flip_slope,
    log_ndtr,
    log_of_rise,
    log_saturation,
    log_softplus,
    logaddexp,
    vanish_if_undefined,
)
from smlife.numerics.special import LOG_HALF, LOG_SQRT_2PI, NEGLIGIBLE
from smlife.numerics.tail_functions import (
    beta_log_density,
    beta_lower,
    beta_upper,
    gamma_log_density,
    gamma_lower,
    gamma_upper,
)

_SLIGHT_FALL, _UNDERFLOW = 1e-3, -700.0
# Past this log cumulative hazard only a tail's leading order is left, and its log probability is
# about to overflow. It allows for multipliers of up to exp(250).
_FAR_OUT = 300.0


@dataclass(frozen=True)
class Tail:
    """One side of a law, named as for the upper side, where the probability is S."""

    log_probability: Expr
    log_cumhaz: Expr
    log_hazard: Expr
    #: log |d log_cumhaz / d log t|, kept because log_hazard - log_cumhaz cancels in the tails.
    log_slope: Expr

    def or_beyond(self, depth: Expr, far: Tail) -> Tail:
        """With the cumulative hazard and rates of ``far``, where ``depth`` is far out."""
        return Tail(
            self.log_probability,
            if_less(depth, _FAR_OUT, self.log_cumhaz, far.log_cumhaz),
            if_less(depth, _FAR_OUT, self.log_hazard, far.log_hazard),
            if_less(depth, _FAR_OUT, self.log_slope, far.log_slope),
        )


@dataclass(frozen=True)
class Law:
    lower: Tail
    upper: Tail
    log_density: Expr

    @classmethod
    def from_cumhaz(cls, log_cumhaz: Expr, log_slope: Expr) -> Law:
        """The law with this log cumulative hazard and log of its derivative in log t."""
        return cls.from_upper(Tail(-exp(log_cumhaz), log_cumhaz, log_cumhaz + log_slope, log_slope))

    @classmethod
    def from_tails(
        cls,
        log_cdf: Expr,
        log_sf: Expr,
        log_density: Expr,
        log_hazard: Expr | None = None,
        log_reversed_hazard: Expr | None = None,
    ) -> Law:
        """The law with these tails. Pass the hazards where density over tail would cancel."""

        def tail(own: Expr, other: Expr, log_rate: Expr, other_rate: Expr) -> Tail:
            log_cumhaz = if_less(own, other, log(-own), flip(log(-other)))
            # Once the other tail is all that this one's cumulative hazard is, so is its slope.
            log_slope = if_less(other, -NEGLIGIBLE, other_rate, log_rate - log_cumhaz)
            return Tail(own, log_cumhaz, log_rate, log_slope)

        hazard = log_density - log_sf if log_hazard is None else log_hazard
        reversed_ = log_density - log_cdf if log_reversed_hazard is None else log_reversed_hazard
        lower = tail(log_cdf, log_sf, reversed_, hazard)
        return cls(lower, tail(log_sf, log_cdf, hazard, reversed_), log_density)

    @classmethod
    def from_upper(cls, upper: Tail) -> Law:
        z, slope = upper.log_cumhaz, upper.log_slope
        log_reversed_hazard = slope - exp(z) - log_saturation(z)
        lower = Tail(log_failure(z), flip(z), log_reversed_hazard, slope + log_flip_slope(z))
        return cls(lower, upper, upper.log_hazard + upper.log_probability)

    def mirrored(self) -> Law:
        return Law(self.upper, self.lower, self.log_density)

    def ending_as(self, log_cumhaz: Expr, log_slope: Expr) -> Law:
        """With the upper tail's leading order, for where its probability is beyond a float."""
        lower = Tail(ZERO, -exp(log_cumhaz), -exp(log_cumhaz), log_cumhaz + log_slope)
        upper = Tail(-exp(log_cumhaz), log_cumhaz, log_cumhaz + log_slope, log_slope)
        return Law(
            self.lower.or_beyond(log_cumhaz, lower),
            self.upper.or_beyond(log_cumhaz, upper),
            self.log_density,
        )

    def starting_as(self, log_cumhaz: Expr, log_slope: Expr) -> Law:
        """As ``ending_as``, for the lower tail seen in a mirror."""
        return self.mirrored().ending_as(log_cumhaz, log_slope).mirrored()

    def _with_tails_of(self, base: Law, of_cdf: Expr = ONE, of_sf: Expr = ONE) -> Law:
        """Far out, a generator's F and S are in proportion to these powers of its baseline's."""
        start = base.lower.log_cumhaz + log(of_cdf), base.lower.log_slope
        end = base.upper.log_cumhaz + log(of_sf), base.upper.log_slope
        return self.starting_as(*start).ending_as(*end)

    def survival_power(self, power: Expr) -> Law:
        """S to a power: proportional hazards."""
        if power is ONE:
            return self
        upper, shift = self.upper, log(power)
        law = Law.from_upper(
            Tail(
                power * upper.log_probability,
                upper.log_cumhaz + shift,
                upper.log_hazard + shift,
                upper.log_slope,
            )
        )
        return replace(law, lower=law.lower.or_beyond(self.lower.log_cumhaz, self.lower))

    def cdf_power(self, power: Expr) -> Law:
        """F to a power: the exponentiated generator."""
        return self.mirrored().survival_power(power).mirrored()

    def gamma_generated(self, shape: Expr) -> Law:
        """Q(shape, -log F): the gamma generator of Ristic and Balakrishnan (2012)."""
        if shape is ONE:
            return self
        law = gamma_law(shape, self.lower.log_cumhaz, self.lower.log_slope).mirrored()
        return law.ending_as(self.upper.log_cumhaz + log(shape), self.upper.log_slope)

    def odds_multiple(self, ratio: Expr) -> Law:
        """The odds of failure times a ratio: proportional odds."""
        return self._with_log_odds(log_expm1_exp(self.upper.log_cumhaz) + log(ratio), ONE)

    def probit_shifted(self, factor: Expr) -> Law:
        """A ``normal_law`` with the log of a factor added to its score."""
        assert self.lower.log_probability.operation is log_ndtr
        [score] = self.lower.log_probability.args
        return normal_law(score + log(factor), self.log_density - _normal_log_density(score))

    def odds_power(self, power: Expr) -> Law:
        """The odds of failure to a power."""
        return self._with_log_odds(power * log_expm1_exp(self.upper.log_cumhaz), power)

    def _with_log_odds(self, log_odds: Expr, power: Expr) -> Law:
        """``power`` is the slope of the new log odds in the old."""
        before, slope = self.upper.log_cumhaz, self.upper.log_slope
        after = if_less(before, _FAR_OUT, log_softplus(log_odds), before + log(power))
        steeper = log_saturation(after) - log_saturation(before) + log(power)
        law = Law.from_cumhaz(after, slope + if_less(before, _FAR_OUT, steeper, 0))
        start = self.lower.log_cumhaz + log(power)
        far = Tail(-exp(start), start, start + self.lower.log_slope, self.lower.log_slope)
        return replace(law, lower=law.lower.or_beyond(start, far))

    def beta_generated(self, a: Expr, b: Expr) -> Law:
        """I(a, b; F), the incomplete beta function: the generator of Eugene et al. (2002)."""
        logit = self.lower.log_probability - self.upper.log_probability
        log_slope = logaddexp(self.lower.log_hazard, self.upper.log_hazard)
        return Law.from_tails(
            beta_lower.log_tail(a, b, logit),
            beta_upper.log_tail(a, b, logit),
            beta_log_density(a, b, logit) + log_slope,
            log_slope - beta_upper.log_ratio(a, b, logit),
            log_slope - beta_lower.log_ratio(a, b, logit),
        )._with_tails_of(self, a, b)

    def transmuted(self, lam: Expr) -> Law:
        """F (1 + lam S), of Shaw and Buckley (2009)."""
        log_cdf, log_sf = self.lower.log_probability, self.upper.log_probability
        return self._times(
            _log_blend(1 + lam, log_sf, ONE, log_cdf),
            _log_blend(1 - lam, log_cdf, ONE, log_sf),
            _log_blend(1 + lam, log_sf, 1 - lam, log_cdf),
        )._with_tails_of(self, if_less(-1, lam, 1, 2), if_less(lam, 1, 1, 2))

    def alpha_power(self, base: Expr) -> Law:
        """(base**F - 1) / (base - 1), of Mahdavi and Kundu (2017)."""
        rate = log(base)
        cdf, sf = exp(self.lower.log_probability), exp(self.upper.log_probability)
        return self._times(
            log_exprel(rate * cdf) - log_exprel(rate),
            log_exprel(-rate * sf) - log_exprel(-rate),
            rate * cdf - log_exprel(rate),
        )._with_tails_of(self)

    def _times(self, on_cdf: Expr, on_sf: Expr, on_density: Expr) -> Law:
        """With F, S and the density each multiplied by a factor, given as its log."""
        return Law.from_tails(
            self.lower.log_probability + on_cdf,
            self.upper.log_probability + on_sf,
            self.log_density + on_density,
            self.upper.log_hazard + (on_density - on_sf),
            self.lower.log_hazard + (on_density - on_cdf),
        )

    def with_cure(self, cure: Expr) -> Law:
        """A fraction ``cure`` never fails."""
        at_risk, upper = log1p(-cure), self.upper
        log_sf = log(cure + exp(at_risk + upper.log_probability))
        log_density = at_risk + self.log_density
        # Far out, the survivors are all cured, unless none is.
        late = if_less(0, cure, vanish_if_undefined(log_density - log_sf), upper.log_hazard)
        log_hazard = if_less(upper.log_probability, _UNDERFLOW, late, log_density - log_sf)
        log_cdf = at_risk + self.lower.log_probability
        return Law.from_tails(log_cdf, log_sf, log_density, log_hazard, self.lower.log_hazard)


def _log_blend(weight: Expr, log_one: Expr, other_weight: Expr, log_other: Expr) -> Expr:
    """The log of a weighted sum of F and S. It has derivatives where a weight is 0."""
    plain = log(weight * exp(log_one) + other_weight * exp(log_other))
    far = logaddexp(log(weight) + log_one, log(other_weight) + log_other)
    return if_less(plain, _UNDERFLOW, far, plain)


def _normal_log_density(score: Expr) -> Expr:
    return -0.5 * score * score - LOG_SQRT_2PI


def normal_law(score: Expr, log_slope: Expr) -> Law:
    """F = Phi(score), where ``log_slope`` is that of the score in log t."""
    return Law.from_tails(log_ndtr(score), log_ndtr(-score), _normal_log_density(score) + log_slope)


def gamma_law(shape: Expr, log_x: Expr, log_slope: Expr) -> Law:
    """F = P(shape, x), where ``log_slope`` is that of log x in log t."""
    return Law.from_tails(
        gamma_lower.log_tail(shape, log_x),
        gamma_upper.log_tail(shape, log_x),
        gamma_log_density(shape, log_x) + log_slope,
        log_slope - gamma_upper.log_ratio(shape, log_x),
        log_slope - gamma_lower.log_ratio(shape, log_x),
    ).ending_as(log_x, log_slope)


def log_rate_plus(log_rate: Expr, known: Expr) -> Expr:
    """log(rate + known). A spline's rate is a multiple of its slope, and may be negative."""
    for node in in_order([log_rate]):
        if node.operation is log_of_rise:
            [log_multiple] = substitute([log_rate], {node: ZERO})
            return log(known + multiply(exp(log_multiple), node.args[0]))
    return logaddexp(log_rate, log(known))


def log_probability_between(start: Law, end: Law) -> Expr:
    """log(F(end) - F(start)), formed in the nearer tail."""
    larger, smaller = _nearer_tails(start, end)
    return larger + log1mexp(smaller - larger)


def log_probability_within(law: Callable[[Expr], Law], start: Expr, end: Expr, width: Expr) -> Expr:
    """As ``log_probability_between``, for log times that may be one rounding error apart.

    Where the two probabilities would cancel, the density is integrated by Gauss's two-point rule.
    """
    larger, smaller = _nearer_tails(law(start), law(end))
    fall = larger - smaller
    nodes = (law(start + width * (0.5 + side / 12**0.5)).log_density for side in (-1, 1))
    integral = logaddexp(*nodes) + log(width / 2)
    difference = larger + log1mexp(-if_less(fall, _SLIGHT_FALL, 1, fall))
    return if_less(fall, _SLIGHT_FALL, integral, difference)


def _nearer_tails(start: Law, end: Law) -> tuple[Expr, Expr]:
    """The larger and the smaller log probability, of F before the median and of S after it."""

    def nearer(in_lower: Law, in_upper: Law) -> Expr:
        return if_less(
            start.lower.log_probability,
            LOG_HALF,
            in_lower.lower.log_probability,
            in_upper.upper.log_probability,
        )

    return nearer(end, start), nearer(start, end)
