"""Any family for the time past a threshold, before which nothing fails."""

from collections.abc import Callable
from functools import cache

import numpy as np

from smlife.families.family import Family
from smlife.families.law import Law, Tail
from smlife.families.parameters import Parameter, Values
from smlife.numerics.expression import ZERO, Expr, exp
from smlife.numerics.functions import if_less, log1mexp, log1p

THRESHOLD = "threshold"


@cache
def threshold_family(baseline: Family) -> Family:
    """The threshold is a time in the unit of t, and does not move with the scale."""

    def law(log_t: Expr, values: Values) -> Law:
        return delayed(lambda x: baseline.law(x, values), log_t, values[THRESHOLD] * exp(-log_t))

    return Family(
        baseline.name,
        (*baseline.parameters, Parameter(THRESHOLD, "threshold", may_be_zero=True)),
        law,
        None,
        (threshold_family, (baseline,)),
    )


def before_threshold(family: Family) -> Family | None:
    """The family that a threshold was added to, if one was."""
    maker, arguments = family.recipe
    return arguments[0] if maker is threshold_family else None


def delayed(law_at: Callable[[Expr], Law], log_t: Expr, share: Expr) -> Law:
    """The law at t (1 - share), where ``share`` is the threshold over t."""
    if share is ZERO:
        return law_at(log_t)
    # A share that is given by its log keeps its digits near 1.
    is_logged = share.operation is exp
    excess = share.args[0] if is_logged else share - 1

    def after(value: Expr, otherwise: float) -> Expr:
        return if_less(excess, 0, value, otherwise)

    log_left = log1mexp(after(excess, -1.0)) if is_logged else log1p(-after(share, 0.5))
    law = law_at(log_t + log_left)

    def tail(own: Tail, *before: float) -> Tail:
        rates = own.log_hazard - log_left, own.log_slope - log_left
        return Tail(*map(after, (own.log_probability, own.log_cumhaz, *rates), before))

    return Law(
        tail(law.lower, -np.inf, np.inf, np.nan, np.nan),
        tail(law.upper, 0.0, -np.inf, -np.inf, 0.0),
        after(law.log_density - log_left, -np.inf),
    )
