"""A family from a user's cumulative hazard.

The function is called once, on expressions. What is kept is that record, so the family pickles
without the user's code.
"""

import inspect
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from smlife.families.family import Family, Variant
from smlife.families.law import Law
from smlife.families.parameters import Parameter, Role, Values
from smlife.families.redundancy import redundant_columns
from smlife.numerics import Array
from smlife.numerics.derivatives import gradient
from smlife.numerics.expression import ONE, Expr, exp, log, substitute, symbol
from smlife.numerics.kernel import Kernel

_LOG_T = symbol("traced log t")
_PROBES = 400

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
        traced = cumhaz(exp(_LOG_T), *map(_traced_value, parameters))
    except TypeError as error:
        raise TypeError(
            f"{name} cannot be differentiated ({error}). Write the cumulative hazard with "
            "arithmetic and NumPy's elementwise functions, without `if` or the math module."
        ) from error
    if not isinstance(traced, Expr):
        raise TypeError(f"{name} must return the cumulative hazard at t, not {traced!r}")
    parameters = _with_time_powers(name, log(traced), parameters)
    parameters = _with_roles(name, parameters, scale)
    described = tuple(
        (p.name, p.role, p.time_power, tuple(p.time_power_per.items()), p.may_be_zero)
        for p in parameters
    )
    return Variant(name, traced_family(name, described, traced))


@cache
def traced_family(name: str, described: tuple[Description, ...], cumhaz: Expr) -> Family:
    parameters = tuple(
        Parameter(key, role, power, dict(per), zero) for key, role, power, per, zero in described
    )
    scale = next(parameter for parameter in parameters if parameter.role == "scale")

    def law(log_t: Expr, values: Values) -> Law:
        inputs = {_traced_value(parameter): values[parameter.name] for parameter in parameters}
        inputs[_traced_value(scale)] = ONE
        # Links are replaced too: simplification may have reached through to them.
        inputs |= {_traced_link(p): p.link.link_expr(inputs[_traced_value(p)]) for p in parameters}
        [log_cumhaz] = substitute([log(cumhaz)], inputs)
        log_slope = log(gradient(log_cumhaz, [_LOG_T])[0])
        at_time = {_LOG_T: log_t - values[scale.name]}
        return Law.from_cumhaz(*substitute([log_cumhaz, log_slope], at_time))

    return Family(name, parameters, law, None, (traced_family, (name, described, cumhaz)))


def _traced_link(parameter: Parameter) -> Expr:
    return symbol(f"traced {parameter.name}")


def _traced_value(parameter: Parameter) -> Expr:
    return parameter.link.natural_expr(_traced_link(parameter))


def _with_time_powers(name: str, log_cumhaz: Expr, parameters: list[Parameter]) -> list[Parameter]:
    """Solve sum(power * dz / dlog parameter) = -dz / dlog t for powers linear in the parameters."""
    generator = np.random.default_rng(0)
    links = [_traced_link(parameter) for parameter in parameters]
    draws = generator.uniform(-0.7, 0.7, (len(links) + 1, _PROBES))
    draws[1:, : _PROBES // 10] = draws[1:, :1]
    inputs = dict(zip([str(item.name) for item in [_LOG_T, *links]], draws, strict=True))
    outputs = [log_cumhaz, *gradient(log_cumhaz, [_LOG_T, *links])]
    with np.errstate(all="ignore"):
        level, by_time, *by_link = np.broadcast_arrays(*Kernel(outputs)(inputs), draws[0])[:-1]
    if not np.all(np.isfinite(level) & (by_time > 0)):
        raise ValueError(
            f"{name} is not a cumulative hazard for all values of its parameters: it must be "
            "positive and increase with t. Check signs, and what is listed under real=."
        )
    natural = [p.link.to_natural(draw) for p, draw in zip(parameters, draws[1:], strict=True)]
    by_log = [
        slope * (value if parameter.role == "real" else 1)
        for parameter, slope, value in zip(parameters, by_link, natural, strict=True)
    ]
    spare = redundant_columns(np.array(by_link).T[: _PROBES // 10], range(len(parameters)))
    powers = _solve_powers(by_time, by_log, natural, spare)
    if powers is None:
        raise ValueError(
            f"no parameter of {name} sets its time scale. Write t / scale for t; "
            "fixed={'scale': 1} then gives the model that you wrote."
        )
    return [
        replace(
            parameter,
            time_power=float(row[0]),
            time_power_per={
                p.name: float(v) for p, v in zip(parameters, row[1:], strict=True) if v
            },
        )
        for parameter, row in zip(parameters, powers, strict=True)
    ]


def _solve_powers(
    by_time: Array, by_log: Sequence[Array], natural: Sequence[Array], spare: Collection[int]
) -> Array | None:
    count = len(natural)
    factors = [np.ones_like(by_time), *natural]
    unknowns = [(i, j) for i, j in product(range(count), range(count + 1)) if i not in spare]
    system = np.column_stack([by_log[i] * factors[j] for i, j in unknowns])
    solution = np.linalg.lstsq(system, -by_time, rcond=None)[0]
    if np.abs(system @ solution + by_time).max() > 1e-8 * np.abs(by_time).max():
        return None
    powers = np.zeros((count, count + 1))
    powers[tuple(zip(*unknowns, strict=True))] = np.round(solution, 9)
    return powers


def _with_roles(name: str, parameters: list[Parameter], scale: str | None) -> list[Parameter]:
    able = [p.name for p in parameters if p.has_unit and p.role != "real" and not p.may_be_zero]
    if not able or (scale is not None and scale not in able):
        raise ValueError(
            f"the scale of {name} must be a positive parameter that changes with the time unit; "
            f"those are {able}"
        )
    exponents = {key for parameter in parameters for key in parameter.time_power_per}

    def role(parameter: Parameter) -> Role:
        if parameter.name == (scale or able[0]):
            return "scale"
        if parameter.role == "real" or parameter.has_unit:
            return parameter.role
        return "shape" if parameter.name in exponents else "exponent"

    return [replace(parameter, role=role(parameter)) for parameter in parameters]
