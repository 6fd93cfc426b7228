"""Any family with a random effect w, which is the root of its variance times a standard score.

The score is normal for a log-normal frailty. For a gamma frailty it has the standard log
generalized gamma's law, with that root as q, so that exp(w) is gamma with mean 1.
"""

from functools import cache

import numpy as np
from scipy import stats

from smlife.families.family import Family
from smlife.families.inverses import before_odds_multiple, before_probit_shift
from smlife.families.law import Law, Tail
from smlife.families.parameters import Parameter, Values
from smlife.numerics import Array
from smlife.numerics.expression import ZERO, Expr, exp, log, symbol
from smlife.numerics.functions import if_less, log_exprel, logaddexp, softplus
from smlife.numerics.tail_functions import prentice_log_density

GAMMA, LOGNORMAL = "gamma", "lognormal"
VARIANCE, SCORE = "frailty_variance", "frailty score"
_LARGEST = 1e300
#: For each effect but that on time, what a factor does to a law and to its quantiles.
_EFFECTS = {
    "ph": (Law.survival_power, lambda z, factor: z - log(factor)),
    "po": (Law.odds_multiple, before_odds_multiple),
    "probit": (Law.probit_shifted, before_probit_shift),
}


@cache
def frailty_family(form: str, baseline: Family) -> Family:
    """For an effect, the law given ``SCORE``; for ``GAMMA``, that averaged over a gamma frailty."""

    def law(log_t: Expr, values: Values) -> Law:
        if values[VARIANCE] is ZERO:
            return baseline.law(log_t, values)
        if form == GAMMA:
            return _gamma_average(baseline.law(log_t, values), log(values[VARIANCE]))
        if form == "aft":
            return baseline.law(log_t - _effect(values), values)
        return _EFFECTS[form][0](baseline.law(log_t, values), exp(_effect(values)))

    def log_quantile(z: Expr, values: Values) -> Expr:
        assert baseline.log_quantile is not None
        if form == GAMMA:
            return baseline.log_quantile(z + log_exprel(values[VARIANCE] * exp(z)), values)
        if form == "aft":
            return baseline.log_quantile(z, values) + _effect(values)
        return baseline.log_quantile(_EFFECTS[form][1](z, exp(_effect(values))), values)

    return Family(
        baseline.name,
        (*baseline.parameters, Parameter(VARIANCE, "variance", may_be_zero=True)),
        law,
        log_quantile if baseline.log_quantile else None,
        (frailty_family, (form, baseline)),
    )


def reads_score(family: Family) -> bool:
    maker, arguments = family.recipe
    if maker is frailty_family:
        return arguments[0] != GAMMA
    return any(reads_score(item) for item in arguments if isinstance(item, Family))


def score_log_density(kind: str, variance: Expr) -> Expr:
    return prentice_log_density(variance**0.5 if kind == GAMMA else ZERO, symbol(SCORE))


def drawn_scores(
    kind: str | None, variance: float, count: int, generator: np.random.Generator
) -> Array:
    if kind != GAMMA or not variance:
        return generator.standard_normal(count)
    logs = stats.loggamma.rvs(1 / variance, size=count, random_state=generator)
    return (logs + np.log(variance)) / np.sqrt(variance)


def _effect(values: Values) -> Expr:
    return ZERO if values[VARIANCE] is ZERO else values[VARIANCE] ** 0.5 * symbol(SCORE)


def _gamma_average(law: Law, log_variance: Expr) -> Law:
    """The cumulative hazard H becomes log(1 + variance H) / variance."""
    z = law.upper.log_cumhaz
    # A variance on its bound of 0 must not meet a cumulative hazard that has overflowed.
    grown = if_less(log_variance, -_LARGEST, 0, softplus(z + log_variance))
    after = if_less(grown, 1, z - log_exprel(grown), log(grown) - log_variance)
    log_hazard = law.upper.log_slope - logaddexp(-z, log_variance)
    return Law.from_upper(Tail(-exp(after), after, log_hazard, log_hazard - after))
