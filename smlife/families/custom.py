"""A family from a user's cumulative hazard.

The function is called once, on expressions. What is kept is that record, so the family pickles
without the user's code.
"""

import inspect
from collections.abc import Callable, Collection
from functools import cache

import numpy as np

from smlife.families.family import Family, Variant
from smlife.families.law import Law
from smlife.families.parameters import Parameter, Role, Values
from smlife.families.probing import (
    LOG_T,
    check_increasing,
    possible_scales,
    traced_link,
    traced_value,
    warn_of_lost_tail,
    with_roles,
    with_time_powers,
)
from smlife.numerics.derivatives import gradient
from smlife.numerics.expression import ONE, Expr, exp, log, substitute
from smlife.numerics.functions import if_less
from smlife.numerics.rewriting import stable_log

_UNDERFLOW = -600.0
_UNIT = "time_unit"

#: A name, a role, a power of time, its dependence on other parameters, and whether 0 is allowed.
Description = tuple[str, Role, float, tuple[tuple[str, float], ...], bool]


def trace_family(
    cumhaz: Callable[..., object],
    name: str,
    scale: str | None,
    nonnegative: Collection[str],
    real: Collection[str],
) -> Variant:
    """Record ``cumhaz(t, *parameters)``, and work out how each parameter follows the time unit."""
    names = list(inspect.signature(cumhaz).parameters)[1:]
    unknown = sorted({*nonnegative, *real, *([scale] if scale else [])} - set(names))
    if unknown or not names:
        raise ValueError(
            f"{name} must take t and then its parameters; it takes {names}, not {unknown}"
        )
    parameters = [
        Parameter(key, "real" if key in real else "multiplier", may_be_zero=key in nonnegative)
        for key in names
    ]
    try:
        traced = cumhaz(exp(LOG_T), *map(traced_value, parameters))
    except TypeError as error:
        raise TypeError(
            f"{name} cannot be differentiated ({error}). Write the cumulative hazard with "
            "arithmetic and NumPy's elementwise functions, without `if` or the math module."
        ) from error
    if not isinstance(traced, Expr):
        raise TypeError(f"{name} must return the cumulative hazard at t, not {traced!r}")
    check_increasing(name, traced, parameters)
    log_cumhaz = stable_log(traced)
    warn_of_lost_tail(name, log_cumhaz, parameters)
    dimensioned = with_time_powers(log_cumhaz, parameters)
    if dimensioned is not None and (scale or possible_scales(dimensioned)):
        parameters, fixed = with_roles(name, log_cumhaz, dimensioned, scale), {}
    elif scale is not None:
        raise ValueError(
            f"{scale} does not scale time in {name}; write t / {scale}, or omit scale="
        )
    else:
        # As in Chen's model, the formula is tied to the unit in which the times are given.
        parameters, fixed = [*parameters, Parameter(_UNIT, "scale", time_power=1)], {_UNIT: 1.0}
    described = tuple(
        (p.name, p.role, p.time_power, tuple(p.time_power_per.items()), p.may_be_zero)
        for p in parameters
    )
    return Variant(name, traced_family(name, described, log_cumhaz)).fix(**fixed)


@cache
def traced_family(name: str, described: tuple[Description, ...], traced: Expr) -> Family:
    parameters = tuple(
        Parameter(key, role, power, dict(per), zero) for key, role, power, per, zero in described
    )
    scale = next(parameter for parameter in parameters if parameter.role == "scale")

    def law(log_t: Expr, values: Values) -> Law:
        inputs = {traced_value(parameter): values[parameter.name] for parameter in parameters}
        inputs[traced_value(scale)] = ONE
        # Links are replaced too: simplification may have reached through to them.
        inputs |= {traced_link(p): p.link.link_expr(inputs[traced_value(p)]) for p in parameters}
        [log_cumhaz] = substitute([traced], inputs)
        log_slope = log(gradient(log_cumhaz, [LOG_T])[0])
        # Where the formula as written underflows, its slope is 1 / 0 and the density is nil.
        log_slope = if_less(
            log_cumhaz, _UNDERFLOW, if_less(log_slope, np.inf, log_slope, 0), log_slope
        )
        at_time = {LOG_T: log_t - values[scale.name]}
        return Law.from_cumhaz(*substitute([log_cumhaz, log_slope], at_time))

    return Family(name, parameters, law, None, (traced_family, (name, described, traced)))
