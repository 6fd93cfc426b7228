"""Evaluates a recorded formula together with its rounding error.

The formula is run a second time with each step disturbed by some units in the last place. Where
digits cancel, the two runs part.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from smlife.families.family import Family
from smlife.numerics import Array
from smlife.numerics.derivatives import gradient
from smlife.numerics.expression import ZERO, Expr, Operation, in_order, log, substitute, symbol
from smlife.numerics.functions import if_less, log_abs
from smlife.numerics.kernel import Kernel

#: Log times, on the unit scale, from which a whole formula is judged.
GRID = np.r_[-np.geomspace(1e15, 2e3, 5), -np.geomspace(700, 0.02, 32)]
GRID = np.r_[GRID, -GRID[::-1]]

_X = symbol("unit log t")
# A step is disturbed by this many times its own rounding error, or by up to twice that.
_MAGNIFIED = 16
_TOLERANCE = 1e-9
_disturbed = Operation("disturbed", lambda value, share: value * (1 + share))
_lenient_log = Operation("lenient log", log_abs.compute, log_abs.partials)


class Reading(NamedTuple):
    """The log cumulative hazard and its slope in log time, as computed and when disturbed."""

    z: Array
    slope: Array
    other_z: Array
    other_slope: Array
    #: Where the log of a negative number is needed, and rounding is not the cause.
    is_undefined: Array

    def is_within(self, tolerance: float, with_slope: bool = True) -> Array:
        """The tolerance is relative, except for a z below 1 and a slope that has died out."""
        allowed = _MAGNIFIED * tolerance
        has_z = np.abs(self.z - self.other_z) / np.maximum(np.abs(self.z), 1.0) <= allowed
        has_slope = np.abs(self.slope - self.other_slope) / (np.abs(self.slope) + 1e-5) <= allowed
        return has_z & has_slope if with_slope else has_z

    @property
    def has_z(self) -> Array:
        return self.is_within(_TOLERANCE, with_slope=False)

    @property
    def has_both(self) -> Array:
        return self.is_within(_TOLERANCE)

    @property
    def falls(self) -> Array:
        return (
            self.has_z
            & _has_signs(self.z)
            & (self.slope < -1e-12 - 100 * np.abs(self.slope - self.other_slope))
        )


def _has_signs(z: Array) -> Array:
    """Further out, rounding in the terms' logs decides which is the larger, in both runs."""
    return (z > -1e10) & (z < np.log(1e10))


class Rounded:
    """Takes log times on the unit scale, and the unit-free links of ``shapes`` in that order."""

    def __init__(self, family: Family) -> None:
        self.name = family.name
        self.shapes = [p for p in family.parameters if p.role != "scale"]
        values = {p.name: p.link.natural_expr(symbol(p.name)) for p in self.shapes}
        z = family.law(_X, values | {family.scales[0]: ZERO}).upper.log_cumhaz
        self._plain = Kernel([z, *gradient(z, [_X])])
        # A sum that has cancelled to the wrong sign still has about the right size.
        [size] = substitute([z], {log: _lenient_log})
        outputs = [size, *gradient(size, [_X])]
        other = _with_steps_disturbed(outputs)
        checked = _without_sure_negatives(size, other)
        self._twice = Kernel([*outputs, *(other[node] for node in outputs), checked])

    def plain(self, x: Array, links: Array) -> Array:
        """z and its slope alone."""
        return self._run(self._plain, x, links)

    def read(self, x: Array, links: Array) -> Reading:
        z, slope, other_z, other_slope, checked = self._run(self._twice, x, links)
        return Reading(z, slope, other_z, other_slope, np.isnan(checked) & _has_signs(z))

    @np.errstate(all="ignore")
    def _run(self, kernel: Kernel, x: Array, links: Array) -> Array:
        inputs = {p.name: link for p, link in zip(self.shapes, links, strict=True)}
        shape = np.broadcast_shapes(x.shape, links.shape[1:])
        return kernel.table(inputs | {str(_X.name): x}, shape)


rounded = cache(Rounded)


def _with_steps_disturbed(outputs: list[Expr]) -> dict[Expr, Expr]:
    """Steps that do not depend on the time are left: they act as slightly other parameters."""
    other: dict[Expr, Expr] = {}
    in_time = {_X}
    for node in in_order(outputs):
        other[node] = node
        if node.operation and not in_time.isdisjoint(node.args):
            in_time.add(node)
            other[node] = node.operation(*(other[arg] for arg in node.args))
            if node.operation.partials:
                draw = node.fingerprint % 2003 / 1001 - 1
                share = (draw + np.copysign(1, draw)) * _MAGNIFIED * np.finfo(float).eps
                other[node] = _disturbed(other[node], share)
    return other


def _without_sure_negatives(output: Expr, other: dict[Expr, Expr]) -> Expr:
    """The output, with NaN for the log of what is negative well beyond its error."""
    checked: dict[Expr, Expr] = {}
    for node in in_order([output]):
        checked[node] = node.operation(*(checked[a] for a in node.args)) if node.operation else node
        if node.operation is _lenient_log:
            [arg] = node.args
            gap = 100 * (arg - other[arg])
            is_sure = if_less(gap * gap, arg * arg, np.nan, checked[node])
            checked[node] = if_less(arg, 0, is_sure, checked[node])
    return checked[output]
