"""The profile likelihood of one parameter, and the joint regions of two."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from smlife.inference.confidence.joint_profile import Surface, joint_profile
from smlife.inference.confidence.profile import span_to_show
from smlife.inference.fitted import Fitted
from smlife.inference.levels import Tails, check_alpha
from smlife.models.statsmodels_results import LifetimeResults
from smlife.numerics import Array
from smlife.plots import canvas
from smlife.plots.canvas import Panel
from smlife.sample.messages import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The ticks of matplotlib's log axes overflow near the ends of a float's range.
_MOST_DECADES = 100
# The default alpha is told from a user's own 0.05 by its identity.
_USUAL, _USUAL_JOINT = 0.05, (0.5, 0.1, 0.05)
_STYLES = ("-", "--", ":", "-.")


class _Axis(NamedTuple):
    label: str
    scale: str
    is_in_logs: bool

    @classmethod
    def showing(cls, fitted: Fitted, name: str, values: Array) -> _Axis:
        values, link = values[~np.isnan(values)], fitted.plan.links[fitted.plan.place(name)]
        if link.name != "log" or not len(values) or values.min() <= 0:
            return cls(name, "linear", False)
        if np.abs(np.log10(values)).max() > _MOST_DECADES:
            return cls(f"log10 {name}", "linear", True)
        return cls(name, "log" if values.max() > 20 * values.min() else "linear", False)

    @np.errstate(divide="ignore")
    def place(self, values: ArrayLike) -> Array:
        return np.log10(values) if self.is_in_logs else np.asarray(values)


def profile(
    results: LifetimeResults,
    name: str | Sequence[str],
    *,
    values: ArrayLike | None = None,
    alpha: float | Sequence[float] = _USUAL,
    ax: Axes | None = None,
) -> Figure:
    """The profile log-likelihood of one parameter, or the likelihood ratio regions of two.

    Parameters
    ----------
    name : str, or a list of two
        Labels of ``results.params``. The others are refitted at each point.
    values : array_like, optional
        Where to hold one parameter; by default a little beyond its interval.
    alpha : float or sequence of floats
        Each gives the limit of an interval or region at level 1 - alpha. For two parameters the
        default is ``(0.5, 0.1, 0.05)``.

    Examples
    --------
    >>> import smlife
    >>> results = smlife.Weibull(smlife.datasets.load_glass()["time"]).fit()
    >>> figure = smlife.plots.profile(results, ["scale", "shape"])
    >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    ['50% region', '90% region', '95% region', 'estimate']
    """
    fitted = canvas.record_of(results)
    given = [name] if np.ndim(name) == 0 else list(name)
    names = [fitted.plan.labels[fitted.plan.place(own)] for own in given]  # type: ignore[arg-type]
    if len(names) not in (1, 2) or len(set(names)) < len(names):
        raise ValueError(f"name one parameter, or two different ones, and not {given}")
    alphas = np.ravel(_USUAL_JOINT if alpha is _USUAL and len(names) == 2 else alpha).tolist()
    if not alphas:
        raise ValueError("alpha is empty; give at least one, as 0.05 for 95%")
    for own in alphas:
        check_alpha(own)
    if len(names) == 1:
        return _curve(results, names[0], values, alphas, ax)
    if values is not None:
        raise ValueError("values is for one parameter; the regions of two set their own range")
    return _regions(fitted, names, alphas, ax)


def _curve(
    results: LifetimeResults,
    name: str,
    values: ArrayLike | None,
    alphas: list[float],
    ax: Axes | None,
) -> Figure:
    estimate, place = results.record.estimate, results.record.plan.place(name)
    if values is None:
        link = estimate.plan.links[place]
        ends = link.to_link(results.conf_int(min(alphas) / 5, "profile", [name]).to_numpy()[0])
        values = link.to_natural(np.linspace(*span_to_show(estimate, place, ends), 31))
    heights, panel = results.profile(name, values), Panel(ax)
    held, best = heights.index.to_numpy(), results.params[name]
    axis = _Axis.showing(results.record, name, held)
    if axis.scale == "log":
        panel.ax.set_xscale("log")
    panel.ax.plot(axis.place(held), heights)
    top = estimate.end.value + estimate.outcome.log_jacobian
    for alpha, style in zip(alphas, cycle(_STYLES[1:])):
        level = top - estimate.allowed_drop(Tails.of(alpha).margins(estimate.dof)[1])
        label = f"{100 * (1 - alpha):g}% limit"
        panel.ax.axhline(level, color=canvas.DATA_COLOUR, linestyle=style, linewidth=1, label=label)
    if held.min() <= best <= held.max():
        panel.ax.plot(axis.place(best), top, "o", color="C0", label="estimate")
    return panel.finished("Profile likelihood", axis.label, estimate.maximised)


def _regions(fitted: Fitted, names: list[str], alphas: list[float], ax: Axes | None) -> Figure:
    canvas.pyplot()
    estimate, places = fitted.estimate, [fitted.plan.place(name) for name in names]
    surface = joint_profile(fitted, names, estimate.joint_drop(min(alphas)))
    if fitted.verdict != "regular":
        warn(
            f"The {fitted.name} fit is not regular, so the levels of its regions are only nominal, "
            "and their edges rough. Its summary says what to try."
        )
    links, best = [fitted.plan.links[place] for place in places], estimate.natural[places]
    edges, is_closed = zip(*(_edge(surface, estimate.joint_drop(a)) for a in alphas), strict=True)
    # A value that runs off is only where the search stopped.
    is_shown = not estimate.loose[places].any()
    xs, ys = ([link.to_natural(edge[:, k]) for edge in edges] for k, link in enumerate(links))
    x, y = (
        _Axis.showing(fitted, name, np.r_[*lines, [value] * is_shown])
        for name, lines, value in zip(names, (xs, ys), best, strict=True)
    )
    panel, colour = Panel(ax), None
    panel.ax.set(**{f"{k}scale": "log" for k, own in (("x", x), ("y", y)) if own.scale == "log"})
    for k, style in zip(range(len(alphas)), cycle(_STYLES)):
        label = f"{100 * (1 - alphas[k]):g}% region" + ("" if is_closed[k] else ", open")
        line = panel.line(x.place(xs[k]), y.place(ys[k]), style, color=colour, label=label)
        colour = line.get_color()
    if is_shown:
        panel.ax.plot(x.place(best[0]), y.place(best[1]), "o", color=colour, label="estimate")
    return panel.finished(f"Joint regions of the {estimate.maximised}", x.label, y.label)


def _edge(surface: Surface, drop: float) -> tuple[Array, bool]:
    """A region's edge, with NaN between its pieces, and whether the mesh holds all the region."""
    # It comes with matplotlib, whose contours it traces.
    from contourpy import contour_generator

    pieces = contour_generator(*surface, line_type="Separate").lines(drop)
    gap = np.full((1, 2), np.nan)
    rim = np.r_[surface.drop[[0, -1]].ravel(), surface.drop[:, [0, -1]].ravel()]
    joined = [part for piece in pieces for part in (gap, np.asarray(piece))]
    return np.concatenate(joined[1:] or [gap]), bool(rim.min() > drop)
