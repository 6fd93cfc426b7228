"""Ticks at round numbers, as many as there is room for. It is imported once matplotlib is."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker

from smlife.numerics import Array
from smlife.plots.labels import number

_DECADES = 10.0 ** np.arange(1, -13, -1)
#: In the order in which they get a place on the axis.
PERCENTAGES = np.r_[
    _DECADES, 50, 90, 99, 99.9, 30, 70, 5 * _DECADES[1:], 2 * _DECADES, 3 * _DECADES[1:]
]
_FINER_PERCENTAGES = np.r_[PERCENTAGES, 80, 95, 60, 40, 99.99, 99.999]
_GRID_PERCENTAGES = np.r_[np.outer(_DECADES, np.arange(1, 10)).ravel(), 95, 99, 99.9]
_MANTISSAS = (1, 5, 2, 3, 7, 4, 6, 8, 1.5, 2.5)


def with_room(values: Array, places: Array, sizes: Array) -> list[float]:
    """Those whose labels, in that order, touch no earlier one."""
    kept: list[int] = []
    for k in range(len(values)):
        if np.all(np.abs(places[kept] - places[k]) > (sizes[kept] + sizes[k]) / 2):
            kept.append(k)
    return sorted(values[kept].tolist())


class _Roomy(ticker.Locator):
    """Takes from ``candidates(low, high)``, and so follows any later change of the limits."""

    def __init__(self, candidates: Callable[[float, float], Any], gap: float) -> None:
        self._candidates, self._gap = candidates, gap

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        values = np.array(list(dict.fromkeys(self._candidates(low, high))))
        values = values[(values >= low) & (values <= high)]
        places = axis.get_transform().transform(np.r_[low, high, values])
        is_level = axis.axis_name == "x"
        length = axis.axes.bbox.size[0 if is_level else 1] * 72 / axis.axes.figure.dpi
        letters = np.array([len(number(value, 10)) if is_level else 0 for value in values])
        sizes = (0.62 * letters + self._gap) * axis.get_major_ticks(1)[0].label1.get_size()
        return with_room(values, length * places[2:] / (places[1] - places[0]), sizes)


def _round_numbers(low: float, high: float) -> Array:
    if high < 3 * low:
        return np.asarray(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
    powers = np.arange(np.floor(np.log10(low)), np.log10(high) + 1).clip(-307, 307)
    if len(powers) > 6:
        return 10.0 ** np.r_[powers[powers % 2 == 0], powers]
    mantissas = _MANTISSAS[: 3 if high > 30 * low else None]
    return np.array([float(f"{m}e{power:.0f}") for m in mantissas for power in powers])


def mark_log_axis(axis: Any) -> None:
    axis.set_major_locator(_Roomy(_round_numbers, 1.0 if axis.axis_name == "x" else 2.0))
    axis.set_minor_formatter(ticker.NullFormatter())
    mark_numbers(axis)


def mark_uneven_axis(axis: Any) -> None:
    axis.set_major_locator(_Roomy(ticker.MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values, 1.0))


def mark_numbers(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: number(value, 10))


def mark_percentages(axis: Any) -> None:
    axis.set_major_locator(_Roomy(lambda *_: _FINER_PERCENTAGES, 1.35))
    axis.set_minor_locator(_Roomy(lambda *_: _GRID_PERCENTAGES, 0.15))
    axis.set_minor_formatter(ticker.NullFormatter())
    mark_numbers(axis)


def draw_grid(ax: Any) -> None:
    ax.grid(which="major", color="0.82", linewidth=0.6)
    ax.grid(which="minor", color="0.93", linewidth=0.5)
    ax.set_axisbelow(True)
