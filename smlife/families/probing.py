"""Learns about a traced cumulative hazard by evaluating it: its faults, units and roles."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from smlife.families.parameters import Parameter, Role
from smlife.families.redundancy import redundant_columns
from smlife.numerics import Array
from smlife.numerics.derivatives import gradient
from smlife.numerics.expression import Expr, symbol
from smlife.numerics.kernel import Kernel

LOG_T = symbol("traced log t")
_PROBES = 400


def traced_link(parameter: Parameter) -> Expr:
    return symbol(f"traced {parameter.name}")


def traced_value(parameter: Parameter) -> Expr:
    return parameter.link.natural_expr(traced_link(parameter))


def _probe(outputs: list[Expr], parameters: list[Parameter], log_t: Array, links: Array) -> Array:
    inputs = {str(traced_link(p).name): link for p, link in zip(parameters, links, strict=True)}
    with np.errstate(all="ignore"):
        values = Kernel(outputs)(inputs | {str(LOG_T.name): log_t})
    return np.array([np.broadcast_to(value, log_t.shape) for value in values])


def _ordinary_draws(parameters: list[Parameter]) -> Array:
    """Log times, then links. The first tenth share their links, to show redundancy."""
    draws = np.random.default_rng(0).uniform(-0.7, 0.7, (len(parameters) + 1, _PROBES))
    draws[1:, : _PROBES // 10] = draws[1:, :1]
    return draws


def check_increasing(name: str, cumhaz: Expr, parameters: list[Parameter]) -> None:
    draws = _ordinary_draws(parameters)
    found = _probe([cumhaz, *gradient(cumhaz, [LOG_T])], parameters, draws[0], draws[1:])
    if not np.all((found > 0) & (found < np.inf)):
        raise ValueError(
            f"{name} is not a cumulative hazard for all values of its parameters: it must be "
            "positive and increase with t. Check signs, and what is listed under real=."
        )


def warn_of_lost_tail(name: str, log_cumhaz: Expr, parameters: list[Parameter]) -> None:
    [levels] = _probe(
        [log_cumhaz], parameters, np.arange(0, 800, 0.02), np.full(len(parameters), 0.1)
    )
    lost = ~np.isfinite(levels)
    if lost.any() and levels[lost.argmax() - 1] < np.log(5000):
        warnings.warn(
            f"as written, {name} loses its upper tail to rounding, so far quantiles and moments "
            "may be wrong. Rewrite its differences with expm1, log1p or logaddexp.",
            stacklevel=5,
        )


def with_time_powers(log_cumhaz: Expr, parameters: list[Parameter]) -> list[Parameter] | None:
    """Solve sum(power * dz / dlog parameter) = -dz / dlog t for powers linear in the parameters."""
    draws, links = _ordinary_draws(parameters), list(map(traced_link, parameters))
    by_time, *by_link = _probe(
        gradient(log_cumhaz, [LOG_T, *links]), parameters, draws[0], draws[1:]
    )
    natural = [p.link.to_natural(draw) for p, draw in zip(parameters, draws[1:], strict=True)]
    by_log = [
        slope * (value if parameter.role == "real" else 1)
        for parameter, slope, value in zip(parameters, by_link, natural, strict=True)
    ]
    spare = redundant_columns(np.array(by_link).T[: _PROBES // 10], range(len(parameters)))
    powers = _solve_powers(by_time, by_log, natural, spare)
    if powers is None:
        return None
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


def possible_scales(parameters: list[Parameter]) -> list[str]:
    return [p.name for p in parameters if p.has_unit and p.role != "real" and not p.may_be_zero]


def with_roles(
    name: str, log_cumhaz: Expr, parameters: list[Parameter], scale: str | None
) -> list[Parameter]:
    able = possible_scales(parameters)
    if scale is not None and scale not in able:
        raise ValueError(
            f"the scale of {name} must be a positive parameter that changes with the time unit; "
            f"those are {able}"
        )
    exponents = {key for parameter in parameters for key in parameter.time_power_per}

    # A multiplier moves log H by a bounded amount, however far out; an exponent does not.
    slopes = gradient(log_cumhaz, list(map(traced_link, parameters)))
    far = _probe(slopes, parameters, np.array([-25.0, 0.0, 5.0]), np.full(len(parameters), 0.1))
    bounded = {p.name for p, row in zip(parameters, far, strict=True) if np.all(np.abs(row) < 2)}

    def role(parameter: Parameter) -> Role:
        if parameter.name == (scale or able[0]):
            return "scale"
        if parameter.role == "real" or parameter.has_unit or parameter.name in bounded:
            return parameter.role
        return "shape" if parameter.name in exponents else "exponent"

    return [replace(parameter, role=role(parameter)) for parameter in parameters]
