"""Learns from a recorded formula how its parameters follow the time unit, and what they do."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from smlife.families.own.recording import evaluated, traced_link
from smlife.families.parameters import NARROWING, Parameter, Role
from smlife.families.redundancy import redundant_columns
from smlife.numerics import Array
from smlife.numerics.derivatives import gradient
from smlife.numerics.expression import Expr
from smlife.numerics.printed.probes import LOG_T

_PROBES = 400


def _ordinary_draws(parameters: list[Parameter]) -> Array:
    """Log times, then links. The first tenth share their links, to show redundancy."""
    draws = np.random.default_rng(0).uniform(-0.7, 0.7, (len(parameters) + 1, _PROBES))
    draws[1:, : _PROBES // 10] = draws[1:, :1]
    return draws


def with_time_powers(log_cumhaz: Expr, parameters: list[Parameter]) -> list[Parameter] | None:
    """Solve sum(power * dz / dlog parameter) = -dz / dlog t for powers linear in the parameters."""
    draws, links = _ordinary_draws(parameters), list(map(traced_link, parameters))
    by_time, *by_link = evaluated(
        gradient(log_cumhaz, [LOG_T, *links]), parameters, draws[0], draws[1:]
    )
    if not np.isfinite([by_time, *by_link]).all():
        return None
    natural = [p.link.to_natural(draw) for p, draw in zip(parameters, draws[1:], strict=True)]
    by_log = [
        slope * (value if parameter.role == "real" else 1)
        for parameter, slope, value in zip(parameters, by_link, natural, strict=True)
    ]
    # A parameter with a unit would leave its bounds when that unit changes.
    bounded = [k for k, parameter in enumerate(parameters) if parameter.bounds]
    slopes = np.array(by_link).T[: _PROBES // 10]
    slopes[:, bounded] = 0.0
    powers = _solve_powers(by_time, by_log, natural, redundant_columns(slopes, range(len(links))))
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


def possible_scales(parameters: Sequence[Parameter]) -> list[str]:
    return [p.name for p in parameters if p.has_unit and p.role != "real" and not p.may_be_zero]


def firmest_scale(log_cumhaz: Expr, parameters: list[Parameter]) -> str:
    """The first, unless it is like the a of a * t**b, which fades as b does, beside a better."""
    by_name, mild = {p.name: p for p in parameters}, _mild(log_cumhaz, parameters)
    first, *others = (by_name[name] for name in possible_scales(parameters))
    if first.time_power or first.name not in mild:
        return first.name
    may_fade = all(by_name[name].may_be_zero for name in first.time_power_per)
    better = (p for p in others if may_fade or (p.time_power_per and p.name not in mild))
    return next(better, first).name


def _mild(log_cumhaz: Expr, parameters: list[Parameter]) -> set[str]:
    """A multiplier moves log H by a bounded amount, however far out; an exponent does not."""
    slopes = gradient(log_cumhaz, list(map(traced_link, parameters)))
    far = evaluated(slopes, parameters, np.array([-25.0, 0.0, 5.0]), np.full(len(parameters), 0.1))
    return {p.name for p, row in zip(parameters, far, strict=True) if np.all(np.abs(row) < 2)}


def with_roles(
    name: str, log_cumhaz: Expr, parameters: list[Parameter], scale: str | None
) -> list[Parameter]:
    able = possible_scales(parameters)
    if scale is not None and scale not in able:
        raise ValueError(
            f"the scale of {name} must be a positive parameter that changes with the time unit; "
            f"those are {able}"
        )
    scale = scale or able[0]
    exponents: dict[str, Role] = {k: "shape" for p in parameters for k in p.time_power_per}
    exponents |= _stretches_of_log_time(log_cumhaz, parameters, scale)
    mild = _mild(log_cumhaz, parameters)

    def role(parameter: Parameter) -> Role:
        if parameter.name == scale:
            return "scale"
        if parameter.role != "multiplier" or parameter.has_unit or parameter.name in mild:
            return parameter.role
        return exponents.get(parameter.name, "exponent")

    return [replace(parameter, role=role(parameter)) for parameter in parameters]


def _stretches_of_log_time(
    log_cumhaz: Expr, parameters: list[Parameter], scale: str
) -> dict[str, Role]:
    """The parameters that act only as a factor, or a divisor, of log(t / scale)."""
    draws, names = _ordinary_draws(parameters), [parameter.name for parameter in parameters]
    draws[1 + names.index(scale)] = 0.0
    slopes = gradient(log_cumhaz, [LOG_T, *map(traced_link, parameters)])
    by_time, *by_link = evaluated(slopes, parameters, draws[0], draws[1:])
    roles: list[Role] = ["shape", "spread"]
    return {
        name: role
        for name, slope in zip(names, by_link, strict=True)
        for role in roles
        if np.allclose(slope, NARROWING[role] * draws[0] * by_time)
    }
