"""The part of a probability paper that is in view, and the band of a line across it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from smlife.inference.checking.population import Population
from smlife.numerics import Array
from smlife.plots.canvas import Panel
from smlife.plots.groups import PlottedGroup
from smlife.plots.paper import Paper

_PROFILED_POINTS, _LEAST_HEIGHT = 13, 2.0
# A use condition is in view up to this share failed, and its band up to this multiple of that life.
_USE_SHARE, _BAND_REACH = 0.1, 30.0


@dataclass(frozen=True)
class PaperView:
    """The times and the shares failed that are in view."""

    paper: Paper
    times: Array
    shares: Array

    @classmethod
    def of(
        cls,
        paper: Paper,
        groups: list[PlottedGroup],
        points: list[tuple[Array, Array, str]],
        alpha: float | None,
    ) -> PaperView:
        times, shares = (np.concatenate(part) for part in list(zip(*points, strict=True))[:2])
        shares = shares if len(shares) else np.array([0.05, 0.9])
        for population in (group.population for group in groups if group.counts):
            times = np.r_[times, population.data.upper.min(), population.last_seen]
        for group, (own, *_) in zip(groups, points, strict=True):
            if not len(own):
                # A line without points must be in view too, unless the fit has sent it off.
                wanted = np.array(
                    [shares.min(), max(_USE_SHARE * (not group.counts), shares.min() * 2)]
                )
                curve = group.population.curve("quantile", wanted.clip(max=0.99))
                found = curve.at(group.population.fitted.estimate)
                times = np.r_[times, found.values[found.is_determined]]
                if alpha and not group.counts and found.is_determined[1]:
                    upper = found.conf_int(alpha).iloc[1, 1]
                    times = np.r_[times, min(upper, _BAND_REACH * found.values[1])]
                shares = np.r_[shares, wanted.clip(max=0.99)]
        times, heights = times[np.isfinite(times) & (times > 0)], paper.heights(shares)
        first, last, low, high = times.min(), times.max(), heights.min(), heights.max()
        if not paper.has_log_time:
            top = paper.shares(np.array([1.15 * high]))
            return cls(paper, np.array([0.0, 1.08 * last]), np.r_[0.0, top])
        reach = np.exp(0.09 * (np.log(last) - np.log(first)) or 0.5)
        spare = max(0.1 * (high - low) + 0.2, (_LEAST_HEIGHT - high + low) / 2)
        ends = paper.shares(np.array([low - spare, high + spare]))
        ends[1] = min(ends[1], 1 - (1 - shares.max()) / 20)
        return cls(paper, np.array([first / reach, last * reach]), ends)

    def grid(self, population: Population, count: int = 200) -> Array:
        first, last = np.clip(self.times, population.start, population.end)
        if self.paper.has_log_time and not population.start:
            return np.geomspace(first, last, count)
        return first + (last - first) * np.linspace(0.01, 1, count) ** 2

    def levels(self, count: int) -> Array:
        low, high = self.paper.heights(self.shares)
        return np.maximum(self.paper.shares(np.linspace(low, high, count)), 1e-12)

    def show(self, panel: Panel) -> None:
        times = np.r_[self.times, panel.earlier_times if panel.is_overlay else ()]
        panel.ax.set_xlim(times.min(), times.max())
        panel.show_heights(*(100 * self.shares))


@np.errstate(divide="ignore")
def band_of(
    view: PaperView, population: Population, alpha: float, method: str
) -> tuple[Array, Array, bool]:
    """Points along the line, their two limits, and whether those are limits for times.

    Before a threshold the share failed has no error, so there the quantiles have the limits.
    """
    paper, is_level = view.paper, population.fitted.plan.structure.threshold
    which = "quantile" if is_level else "cdf"
    along = view.levels(200) if is_level else view.grid(population)
    limits = population.with_band(which, along).conf_int(alpha).to_numpy()
    if method == "link":
        # The line rises, so a limit at one point also holds for those to one side of it.
        lower, upper = np.fmax.accumulate(limits[:, 0]), np.fmin.accumulate(limits[::-1, 1])[::-1]
        return along, np.where(np.isnan(limits), np.nan, np.column_stack([lower, upper])), is_level
    if not is_level:
        # Tracing is slow, so it is spent where the band can be in view.
        heights, (low, high) = paper.heights(limits), paper.heights(view.shares)
        is_off = (heights[:, 1] < low - 2) | (heights[:, 0] > high + 0.5)
        along = along if is_off.all() else along[~is_off]
    scales: list[Any] = [(np.log, np.exp), (paper.heights, paper.shares)]
    (to_axis, _), (to_limit, from_limit) = scales[::-1] if is_level else scales
    few = along[np.linspace(0, len(along) - 1, _PROFILED_POINTS).round().astype(int)]
    limits = population.with_band(which, few, "profile").conf_int(alpha).to_numpy()
    traced, limits = to_limit(limits).clip(-700, 700), np.full((len(along), 2), np.nan)
    for side, known in enumerate(np.isfinite(traced).T):
        if known.sum() > 1:
            curve = PchipInterpolator(to_axis(few[known]), traced[known, side], extrapolate=False)
            limits[:, side] = from_limit(curve(to_axis(along)))
    return along, limits, is_level


def fill_band(
    panel: Panel, along: Array, limits: Array, is_level: bool, line: Any, tone: float
) -> None:
    style = {"color": line.get_color(), "alpha": tone, "linewidth": 0}
    if is_level:
        panel.ax.fill_betweenx(100 * along, *limits.clip(1e-300, 1e300).T, **style)
    else:
        panel.ax.fill_between(along, *(100 * limits).T, **style)
