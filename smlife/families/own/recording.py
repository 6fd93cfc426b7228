"""Calls a user's function on stand-ins, and keeps its log cumulative hazard."""

from collections.abc import Callable, Sequence
from typing import Any
from zlib import crc32

import numpy as np

from smlife.families.links import LOG
from smlife.families.parameters import Parameter
from smlife.numerics import Array
from smlife.numerics.expression import Expr, symbol
from smlife.numerics.kernel import Kernel
from smlife.numerics.printed.probes import LOG_T
from smlife.numerics.printed.scaled import Scaled, whole
from smlife.numerics.printed.tracing import Formula, log_of

#: For each form, what the function returns, and how that gives the cumulative hazard.
FORMS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "cumhaz": ("cumulative hazard", lambda cumhaz: cumhaz),
    "cdf": ("distribution function", lambda cdf: -np.log(1 - cdf)),
    "survival": ("survival function", lambda survival: -np.log(survival)),
}
_TRIALS = 1000
_JITTER = np.array([[0.0], [1e-15], [-1e-15]])


def traced_link(parameter: Parameter) -> Expr:
    return symbol(f"traced {parameter.name}")


def traced_value(parameter: Parameter) -> Expr:
    return parameter.link.natural_expr(traced_link(parameter))


def recorded(
    name: str, function: Callable[..., Any], form: str, parameters: Sequence[Parameter]
) -> Expr:
    """The log cumulative hazard in ``LOG_T`` and the traced links. It is NaN where H < 0."""
    what, to_cumhaz = FORMS[form]

    def cumhaz(*arguments: Any) -> Any:
        value = function(*arguments)
        if isinstance(arguments[0], Formula) and not (
            isinstance(value, Formula) and value.term.varies
        ):
            raise TypeError(f"it must return the {what} at t, which depends on t")
        return to_cumhaz(value)

    try:
        log_cumhaz = log_of(cumhaz, [Scaled.exp(LOG_T), *map(_stand_in, parameters)])
    except TypeError as error:
        raise TypeError(
            f"{name} cannot be differentiated ({error}). Write the {what} with arithmetic and the "
            "elementwise functions of NumPy and scipy.special, without `if` or the math module."
        ) from error
    if not _agrees_with(cumhaz, log_cumhaz, parameters):
        raise ValueError(
            f"{name} gives other values on numbers than smlife recorded from it. It must depend on "
            "its arguments alone; if it does, write it in another way, and please report it."
        )
    return log_cumhaz


class _Jittered(np.ndarray):
    """Each step gets a rounding error in all rows but the first, and loses what leaves a float."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Array, **_: object) -> Array:
        result = getattr(ufunc, method)(*map(np.asarray, inputs))
        shares = np.random.default_rng(crc32(result[0].tobytes())).uniform(0.5, 1, result.shape)
        is_kept = (np.abs(result) > 1e-300) & (np.abs(result) < 1e300)
        jittered = result * (1 + _JITTER * shares)
        return np.where(is_kept | (_JITTER == 0), jittered, np.nan).view(_Jittered)


@np.errstate(all="ignore")
def _agrees_with(cumhaz: Callable[..., Any], record: Expr, parameters: Sequence[Parameter]) -> bool:
    """Between the tails, wherever plain arithmetic keeps its digits and so is right too."""
    log_t, *links = np.random.default_rng(0).uniform(-2.5, 2.5, (len(parameters) + 1, _TRIALS))
    values = (p.link.to_natural(link) for p, link in zip(parameters, links, strict=True))
    stacked = (np.tile(own, _JITTER.shape).view(_Jittered) for own in (np.exp(log_t), *values))
    plain, *others = np.log(np.asarray(cumhaz(*stacked)))
    [found] = evaluated([record], parameters, log_t, np.array(links))
    is_central = (plain > -8) & (plain < 2) & np.all(np.abs(others - plain) < 1e-8, axis=0)
    differs = is_central & (np.abs(found - plain) > 1e-5)
    return bool(differs.sum() <= 2 + 0.02 * is_central.sum())


def _stand_in(parameter: Parameter) -> Scaled:
    if parameter.link == LOG and not parameter.may_be_zero:
        return Scaled.exp(traced_link(parameter))
    return Scaled.of(whole(traced_value(parameter)))


def evaluated(
    outputs: Sequence[Expr], parameters: Sequence[Parameter], log_t: Array, links: Array
) -> Array:
    """Recorded expressions, stacked. ``links`` has an entry for each parameter."""
    inputs = {str(traced_link(p).name): link for p, link in zip(parameters, links, strict=True)}
    inputs[str(LOG_T.name)] = log_t
    shape = np.broadcast_shapes(*map(np.shape, inputs.values()))
    with np.errstate(all="ignore"):
        values = Kernel(outputs).with_exact_zeros(inputs)
    return np.array([np.broadcast_to(value, shape) for value in values])
