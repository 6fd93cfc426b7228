"""The probability plot of a reliability report."""

from __future__ import annotations

from typing import Any

import numpy as np

from smlife.inference.checking.population import Population
from smlife.inference.fitted import Fitted
from smlife.inference.levels import Tails
from smlife.numerics import Array
from smlife.plots import canvas, observed
from smlife.plots.canvas import Panel
from smlife.plots.groups import PlottedGroup, groups_of, legend_texts
from smlife.plots.paper import Paper, paper_for
from smlife.plots.paper_view import PaperView, band_of, fill_band
from smlife.plots.subjects import Drawable, subjects_of

_POSITIONS = ("median ranks", "kaplan-meier")
_MARKERS, _DASHES = "osD^v<>Pph", ("-", "--", "-.", ":")
_MOST_MARKS, _BESIDE_A_LEGEND = 1500, 0.7
_HEIGHT = 5.4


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
    if method not in canvas.BANDS:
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
    alpha = alpha if len(fits) == 1 else None
    view = PaperView.of(sheet, rivals[0], points, alpha)
    bands = [band_of(view, group.population, alpha, method) for group in rivals[0] if alpha]
    is_wide = len(fits) > 2 or len(points) > 1
    shared, entries = legend_texts(list(fits), rivals)
    if ax is None:
        size = (9.0, _height_for(shared, entries)) if is_wide else (6.4, _HEIGHT)
        ax = canvas.pyplot().subplots(figsize=size, layout="constrained")[1]
    elif is_wide and not (ax.figure.figure.get_layout_engine() or ax.has_data()):
        # Nothing else would make room for the legend, which inside would hide points.
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position([left, bottom, _BESIDE_A_LEGEND * width, height])
    panel = sheet.laid_on(Panel(ax))
    for k, group in enumerate(rivals[0]):
        own = [
            (groups[k].population, texts[k]) for groups, texts in zip(rivals, entries, strict=True)
        ]
        lines = _draw_group(panel, view, group, points[k][:2], own, len(points) > 1)
        if bands:
            fill_band(panel, *bands[k], lines[0], 0.18 if len(points) == 1 else 0.11)
    view.show(panel)
    notes = [" and ".join(dict.fromkeys(name for *_, name in points if name))]
    notes += [canvas.band_note(first, alpha, method)] if alpha else []
    return _finished(panel, sheet, rivals[0], shared, notes, is_wide)


def _height_for(heading: str, entries: list[list[str]]) -> float:
    """In inches, with room for a legend beside the axes."""
    texts = [heading, *(text for own in entries for text in own)]
    return max(_HEIGHT, 1.0 + sum(0.16 * (text.count("\n") + 1) + 0.14 for text in texts))


def _named_fits(results: Drawable) -> dict[str, Fitted]:
    fits = {}
    for source, [name, *_], _ in subjects_of(results, False)[0]:
        if not isinstance(source, Fitted):
            raise TypeError("a probability plot shows fits with their data, not a distribution")
        fits[name if source.verdict == "regular" else f"{name} ({source.verdict})"] = source
    return fits


def _check_alike(rivals: list[list[PlottedGroup]]) -> None:
    first, *others = rivals
    for groups in others:
        if groups[0].population.condition is not None:
            raise ValueError(
                "after stress steps each fit has equivalent times of its own, so one set of points "
                "cannot serve several fits; draw each on the same ax instead"
            )
        if [group.name for group in groups] != [group.name for group in first]:
            raise ValueError("these fits group their rows differently; give by=, or by=False")
        if not all(
            one.counts is None or observed.have_same_data(one.population, other.population)
            for one, other in zip(first, groups, strict=True)
        ):
            raise ValueError("these fits are of different data; draw each on the same ax instead")


def _draw_group(
    panel: Panel,
    view: PaperView,
    group: PlottedGroup,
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
            grid = np.union1d(grid, population.values("quantile", view.levels(50)))
        style: dict[str, Any] = {"label": label, "linestyle": _DASHES[k % len(_DASHES)]}
        style |= {"color": lines[0].get_color()} if k and is_one_of_several else {}
        lines.append(panel.line(grid, 100 * population.values("cdf", grid), **style))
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


def _finished(
    panel: Panel,
    paper: Paper,
    groups: list[PlottedGroup],
    shared: str,
    notes: list[str],
    is_wide: bool,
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
        canvas.titled(f"{paper.name} probability plot", population.fitted),
        time,
        quantity,
        "beside" if is_wide else "best",
        shared,
    )
    panel.caption(caption[:1].upper() + caption[1:])
    return figure
