"""The data under a fitted curve: a survival estimate's steps, or a histogram."""

from dataclasses import replace
from typing import Any

import numpy as np

from smlife.inference.checking.population import Population
from smlife.inference.empirical.survival_curve import Steps
from smlife.numerics import Array
from smlife.plots import canvas
from smlife.plots.canvas import Panel

_FEW_INSPECTIONS = 30


def have_same_data(one: Population, other: Population) -> bool:
    """The same times, seen in the same way, whatever their order or their covariates."""
    if one.fitted.sample is other.fitted.sample and one.condition is other.condition is None:
        return True
    own, theirs = (_distinct_times(population) for population in (one, other))
    return own.shape == theirs.shape and np.allclose(own, theirs, rtol=1e-9, atol=0)


def _distinct_times(population: Population) -> Array:
    data = (
        population.fitted.sample.observations if population.condition is None else population.data
    )
    rows = replace(data, designs={}, offsets={}).collapsed()[0]
    return np.array([rows.lower, rows.upper, *rows.window, rows.counts])


def draw_steps(panel: Panel, population: Population) -> Any:
    steps = population.steps
    times, heights = steps.corners
    style = {"color": canvas.DATA_COLOUR, "linewidth": 1, "label": steps.method}
    if steps.is_jump.all():
        times, heights, style["drawstyle"] = steps.times, steps.survival, "steps-post"
    end = max(population.data.lower.max(), times.max(initial=population.start))
    heights = np.r_[1.0, heights]
    return panel.line(np.r_[population.start, times, end], np.r_[heights, heights[-1]], **style)


def draw_histogram(panel: Panel, population: Population, bins: Any) -> Array:
    """Gives the heights of the bars."""
    if np.ndim(bins):
        bins = canvas.time_grid(population.fitted, bins)
    edges, bars = _histogram(population.steps, bins)
    panel.ax.stairs(bars, edges, fill=True, color="0.5", alpha=0.3, label="data")
    return bars


def _histogram(steps: Steps, bins: Any) -> tuple[Array, Array]:
    """Unless edges are given, none lies inside an interval, where nothing is known."""
    times = steps.corners[0]
    edges = np.histogram_bin_edges(times if not steps.is_jump.all() else steps.times, bins)
    if not np.ndim(bins) and not steps.is_jump.all():
        known = np.unique(times)
        if isinstance(bins, str) and len(known) <= _FEW_INSPECTIONS:
            edges = known
        else:
            edges = np.unique(known[np.abs(known - edges[:, None]).argmin(axis=1)])
    drops = steps.before - steps.survival
    masses = np.histogram(steps.times, edges, weights=drops * steps.is_jump)[0]
    spread = np.cumsum(drops * ~steps.is_jump)
    reached = np.column_stack([spread - drops * ~steps.is_jump, spread]).ravel()
    return edges, (masses + np.diff(np.interp(edges, times, reached))) / np.diff(edges)
