"""The probability plot of a reliability report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from smlife.inference.fitted import Fitted
from smlife.inference.levels import Tails
from smlife.inference.population import Population
from smlife.numerics import Array
from smlife.plots import canvas, labels, observed
from smlife.plots.canvas import Panel
from smlife.plots.groups import Group, groups_of
from smlife.plots.paper import Paper, paper_for
from smlife.plots.subjects import Drawable, subjects_of

_BANDS = {"link": "Wald", "profile": "likelihood ratio"}
_POSITIONS = ("median ranks", "kaplan-meier")
_MARKERS, _DASHES = "osD^v<>Pph", ("-", "--", "-.", ":")
_PROFILED_POINTS, _MOST_MARKS, _MOST_PARAMETERS = 13, 1500, 9
# A use condition is in view up to this share failed.
_USE_SHARE = 0.1


def probability(
    results: Drawable,
    paper: str | None = None,
    by: Any = None,
    *,
    use: Any = None,
    alpha: float | None = 0.05,
    method: str = "link",
    positions: str = "median ranks",
    ax: Any = None,
) -> Any:
    """The data and the fit on probability paper, whose vertical axis is in percent.

    Parameters
    ----------
    results : results, or a list, dict or Comparison of fits to the same data
        Any family's curve can be drawn on any paper.
    paper : {"weibull", "lognormal", "loglogistic", "exponential"}, optional
        By default the first fit's own, or Weibull paper if it has none.
    by : str, list of str or array_like, optional
        Each level gets its own points, line and colour. By default the model's covariates do, if
        they make at most eight groups; False draws all the rows together.
    use : optional
        A further line for each of these conditions: a dict, a frame, or the one covariate's values.
    alpha : float or None
        The level of the pointwise bands, which a single fit has. None leaves them out.
    method : {"link", "profile"}
        Wald or likelihood ratio bands.
    positions : {"median ranks", "kaplan-meier"}
        Median ranks are adjusted for suspensions. Truncated or weighted data get the midpoints of
        Kaplan-Meier's steps, and inspected data Turnbull's estimate, in either case.
    """
    if method not in _BANDS:
        raise ValueError(f"method must be 'link' or 'profile', not {method!r}")
    if positions not in _POSITIONS:
        raise ValueError(f"positions must be 'median ranks' or 'kaplan-meier', not {positions!r}")
    if alpha is not None:
        Tails.of(alpha)
    fits = _named_fits(results)
    first = next(iter(fits.values()))
    sheet, rivals = paper_for(first, paper), [groups_of(one, by, use) for one in fits.values()]
    _check_alike(rivals)
    by_ranks = positions == "median ranks" and first.has_likelihood
    points = [group.points(by_ranks) for group in rivals[0]]
    view = _View.of(sheet, rivals[0], points)
    alpha = alpha if len(fits) == 1 else None
    bands = [_band(view, group.population, alpha, method) for group in rivals[0] if alpha]
    is_wide = ax is None and len(fits) * len(points) > 2
    if ax is None:
        size = (9.0 if is_wide else 6.4, 5.4)
        ax = canvas.pyplot().subplots(figsize=size, layout="constrained")[1]
    panel = sheet.laid_on(Panel(ax))
    shared, entries = _legend_texts(list(fits), rivals)
    for k, group in enumerate(rivals[0]):
        own = [
            (groups[k].population, texts[k]) for groups, texts in zip(rivals, entries, strict=True)
        ]
        lines = _draw_group(panel, view, group, points[k][:2], own, len(points) > 1)
        if bands:
            _fill(panel, *bands[k], lines[0], 0.18 if len(points) == 1 else 0.11)
    view.show(panel)
    notes = [" and ".join(dict.fromkeys(name for *_, name in points if name))]
    notes += [f"{100 * (1 - alpha):.10g}% {_BANDS[method]} bands"] if alpha else []
    return _finished(panel, sheet, rivals[0], shared, notes, is_wide)


def _named_fits(results: Drawable) -> dict[str, Fitted]:
    fits = {}
    for source, [name, *_], _ in subjects_of(results, False)[0]:
        if not isinstance(source, Fitted):
            raise TypeError("a probability plot shows fits with their data, not a distribution")
        fits[name if source.verdict == "regular" else f"{name} ({source.verdict})"] = source
    return fits


def _check_alike(rivals: list[list[Group]]) -> None:
    first, *others = rivals
    for groups in others:
        if [group.name for group in groups] != [group.name for group in first]:
            raise ValueError("these fits group their rows differently; give by=, or by=False")
        if not all(
            one.counts is None or observed.have_same_data(one.population, other.population)
            for one, other in zip(first, groups, strict=True)
        ):
            raise ValueError("these fits are of different data; draw each on the same ax instead")


@dataclass(frozen=True)
class _View:
    """The times and the shares failed that are in view."""

    paper: Paper
    times: Array
    shares: Array

    @classmethod
    def of(cls, paper: Paper, groups: list[Group], points: list[tuple[Array, Array, str]]) -> _View:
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
                found = group.population.predict("quantile", wanted.clip(max=0.99))
                times = np.r_[times, found.values[found.is_determined]]
                shares = np.r_[shares, wanted.clip(max=0.99)]
        times, heights = times[np.isfinite(times) & (times > 0)], paper.heights(shares)
        first, last, low, high = times.min(), times.max(), heights.min(), heights.max()
        if not paper.has_log_time:
            top = paper.shares(np.array([1.15 * high]))
            return cls(paper, np.array([0.0, 1.08 * last]), np.r_[0.0, top])
        reach = np.exp(0.09 * (np.log(last) - np.log(first)) or 0.5)
        spare = 0.1 * (high - low) + 0.2
        ends = paper.shares(np.array([low - spare, high + spare]))
        ends[1] = min(ends[1], 1 - (1 - shares.max()) / 20)
        return cls(paper, np.array([first / reach, last * reach]), ends)

    def grid(self, population: Population, count: int = 200) -> Array:
        first, last = np.clip(self.times, population.start, population.end)
        if self.paper.has_log_time and not population.start:
            return np.geomspace(first, last, count)
        return first + (last - first) * np.linspace(0.01, 1, count) ** 2

    def levels(self, count: int) -> Array:
        heights = np.linspace(*self.paper.heights(self.shares), count)
        return np.maximum(self.paper.shares(heights), 1e-12)

    def show(self, panel: Panel) -> None:
        times = np.r_[self.times, panel.earlier_times if panel.is_overlay else ()]
        panel.ax.set_xlim(times.min(), times.max())
        panel.show_heights(*(100 * self.shares))


@np.errstate(divide="ignore")
def _band(
    view: _View, population: Population, alpha: float, method: str
) -> tuple[Array, Array, bool]:
    """Points along the line, their two limits, and whether those are limits for times.

    Before a threshold the share failed has no error, so there the quantiles have the limits.
    """
    paper, is_level = view.paper, population.fitted.plan.structure.threshold
    which = "quantile" if is_level else "cdf"
    along = view.levels(200) if is_level else view.grid(population)
    limits = population.predict(which, along, True).conf_int(alpha).to_numpy()
    if method == "link":
        # The line rises, so a limit at one point also holds for those to one side of it.
        lower, upper = np.fmax.accumulate(limits[:, 0]), np.fmin.accumulate(limits[::-1, 1])[::-1]
        return along, np.where(np.isnan(limits), np.nan, np.column_stack([lower, upper])), is_level
    if not is_level:
        # Tracing is slow, so it is spent where the band can be in view.
        heights, (low, high) = paper.heights(limits), paper.heights(view.shares)
        is_off = (heights[:, 1] < low - 2) | (heights[:, 0] > high + 0.5)
        along = along if is_off.all() else along[~is_off]
    scales = [(np.log, np.exp), (paper.heights, paper.shares)]
    (to_axis, _), (to_limit, from_limit) = scales[::-1] if is_level else scales
    few = along[np.linspace(0, len(along) - 1, _PROFILED_POINTS).round().astype(int)]
    limits = population.profiled(which, few).conf_int(alpha).to_numpy()
    traced, limits = to_limit(limits).clip(-700, 700), np.full((len(along), 2), np.nan)
    for side, known in enumerate(np.isfinite(traced).T):
        if known.sum() > 1:
            curve = PchipInterpolator(to_axis(few[known]), traced[known, side], extrapolate=False)
            limits[:, side] = from_limit(curve(to_axis(along)))
    return along, limits, is_level


def _fill(
    panel: Panel, along: Array, limits: Array, is_level: bool, line: Any, tone: float
) -> None:
    style = {"color": line.get_color(), "alpha": tone, "linewidth": 0}
    if is_level:
        panel.ax.fill_betweenx(100 * along, *limits.clip(1e-300, 1e300).T, **style)
    else:
        panel.ax.fill_between(along, *(100 * limits).T, **style)


def _draw_group(
    panel: Panel,
    view: _View,
    group: Group,
    points: tuple[Array, Array],
    curves: list[tuple[Population, str]],
    is_one_of_several: bool,
) -> list[Any]:
    """Colours tell groups apart or, if there is only one, the fits."""
    lines: list[Any] = []
    marker = _MARKERS[
        sum(line.get_linestyle() == "None" for line in panel.ax.lines) % len(_MARKERS)
    ]
    for k, (population, label) in enumerate(curves):
        grid = view.grid(population)
        if population.fitted.plan.structure.threshold:
            grid = np.union1d(grid, population.predict("quantile", view.levels(50)).values)
        style = {"label": label, "linestyle": _DASHES[k % len(_DASHES)]}
        style |= {"color": lines[0].get_color()} if k and is_one_of_several else {}
        lines.append(panel.line(grid, 100 * population.predict("cdf", grid).values, **style))
    if group.counts is None:
        return lines
    colour = lines[0].get_color() if is_one_of_several or len(lines) == 1 else canvas.DATA_COLOUR
    times, shares = points
    shown = _thinned(view.paper.heights(shares))
    size = 5.5 if len(shown) < 60 else 3.5
    style = {"color": colour, "markersize": size, "markeredgecolor": "white", "zorder": 3}
    dots = panel.line(
        times[shown], 100 * shares[shown], marker, markeredgewidth=0.4 * (size > 5), **style
    )
    lines[0].smlife_points = dots if len(times) else None
    data = group.population.data
    suspended = np.unique(data.lower[~data.failed])
    suspended = suspended[:: 1 + len(suspended) // _MOST_MARKS]
    style = {"color": colour, "linewidth": 0.8, "transform": panel.ax.get_xaxis_transform()}
    panel.ax.vlines(suspended[suspended > 0], 0, 0.018, **style)
    return lines


def _thinned(heights: Array) -> Array:
    """The places of points that do not hide each other, which keeps both tails whole."""
    if len(heights) <= _MOST_MARKS:
        return np.arange(len(heights))
    return np.unique((heights / np.ptp(heights) * _MOST_MARKS).round(), return_index=True)[1]


def _legend_texts(names: list[str], rivals: list[list[Group]]) -> tuple[str, list[list[str]]]:
    """What all the lines share, and the rest for each group of each fit."""
    shared, entries = [], []
    for name, groups in zip(names, rivals, strict=True):
        values = [group.parameters for group in groups]
        values = [own if len(own) <= _MOST_PARAMETERS else [] for own in values]
        common = [text for text in values[0] if all(text in own for own in values)]
        if len(groups) > 1:
            shared.append(labels.wrapped(name, common, 34))
        texts = []
        for group, own in zip(groups, values, strict=True):
            heads = [group.name, name * (len(groups) == 1 or len(names) > 1)]
            head = ", ".join(filter(None, heads))
            if group.population.only_curve is None:
                head += canvas.curve_label(group.population).removeprefix(
                    group.population.fitted.name
                )
            rest = own if len(groups) == 1 else [text for text in own if text not in common]
            lines = [
                labels.wrapped(
                    head, [group.tally] * (groups is rivals[0] and bool(group.tally)), 40
                )
            ]
            texts.append("\n".join(filter(None, [*lines, labels.wrapped("", rest, 36)])))
        entries.append(texts)
    return "\n".join(shared), entries


def _finished(
    panel: Panel, paper: Paper, groups: list[Group], shared: str, notes: list[str], is_wide: bool
) -> Any:
    population = groups[0].population
    given = {canvas.given_label("", one.population) for one in groups if one.counts}
    quantity = "failed (%)" + (
        given.pop() if len(given) == 1 else ", given that a row could be seen"
    )
    time = canvas.time_label(population.fitted, population)
    is_suspended = any(one.counts and one.counts[0] > one.counts[1] for one in groups)
    notes = list(filter(None, [*notes, "ticks mark suspensions" * is_suspended]))
    caption = "; ".join(notes)
    figure = panel.finished(
        f"{paper.name} probability plot",
        time,
        quantity,
        "beside" if is_wide else "best" if len(groups) > 1 or panel.is_overlay else "upper left",
        shared,
    )
    panel.caption(caption[:1].upper() + caption[1:])
    return figure
