"""Cumulative incidences over the data, and the states of a process stacked to 1."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from smlife.inference.empirical.aalen_johansen import aalen_johansen
from smlife.inference.states.diagram import RESET
from smlife.inference.states.occupancy import Occupancy
from smlife.models.states.competing_results import ALIVE, CompetingRisksResults, occupancy_of_causes
from smlife.models.states.multistate import MultiState, occupancy_of_states
from smlife.numerics import Array
from smlife.plots import canvas
from smlife.plots.canvas import Panel

# An average over more rows than this is drawn from a stratified sample of them.
_MOST_ROWS = 2000


def incidence(
    results: CompetingRisksResults,
    exog: Any = None,
    *,
    times: Any = None,
    alpha: float | None = 0.05,
    ax: Any = None,
) -> Any:
    """Each cause's cumulative incidence, with a pointwise band at the level ``alpha``.

    Without ``exog`` it is the mean over the fitted rows, drawn over the Aalen-Johansen estimate.
    With it, it is the mean over its rows, and no data are drawn.
    """
    if not isinstance(results, CompetingRisksResults):
        raise TypeError(f"expected the results of CompetingRisks, not {type(results).__name__}")
    fits = [fit.record for fit in results.causes.values()]
    given = float(fits[0].sample.observations.window[0].min()) if exog is None else 0.0
    grid = _grid(results, times, given)
    asked = occupancy_of_causes(results, exog, "incidence", grid, None, given, (), None)
    asked, weights = _averaged(asked)
    target = asked.target(list(results.causes), "incidence", weights)
    prediction, panel = canvas.drawn(target, results.diagram, alpha), Panel(ax)
    curves, top = prediction.values.reshape(-1, len(grid)), prediction.values.max()
    lines = [
        panel.line(grid, own, label=str(k)) for k, own in zip(results.causes, curves, strict=True)
    ]
    if alpha is not None:
        bands = prediction.conf_int(alpha).to_numpy().reshape(len(lines), -1, 2)
        for line, limits in zip(lines, bands, strict=True):
            panel.band(grid, limits, line)
        top = np.fmax.reduce(bands[..., 1], axis=None, initial=top)
    if exog is None and not any(fit.has_selected_frailties for fit in fits):
        rows = [fit.sample.observations for fit in fits]
        ends, heights = aalen_johansen(rows)
        edges = np.r_[given, ends, rows[0].lower.max()].clip(max=grid.max())
        style = {"color": canvas.DATA_COLOUR, "linewidth": 0.8, "drawstyle": "steps-post"}
        for k, own in enumerate(heights[:, ends <= grid.max()] if len(ends) else ()):
            steps = np.r_[0.0, own]
            x = np.r_[edges[: len(steps)], edges[-1]]
            panel.line(x, np.r_[steps, steps[-1]], label=None if k else "Aalen-Johansen", **style)
            top = max(top, steps[-1])
    panel.show_heights(0, min(1.05 * top, 1.02))
    quantity = "cumulative incidence" + (f", given no event by {given:g}" if given else "")
    title = canvas.titled("Cumulative incidence" + _of_whom(asked), *fits)
    return panel.finished(title, canvas.time_label(fits[0]), quantity, "upper left")


def states(
    model: MultiState | CompetingRisksResults,
    exog: Any = None,
    *,
    start: Hashable = None,
    times: Any = None,
    ax: Any = None,
) -> Any:
    """The probabilities of the states from ``start`` at time 0, stacked, for the rows together."""
    if not isinstance(model, MultiState | CompetingRisksResults):
        raise TypeError(
            f"expected a MultiState or the results of CompetingRisks, not {type(model).__name__}"
        )
    grid = _grid(model, times, 0.0)
    if isinstance(model, MultiState):
        asked = occupancy_of_states(model, exog, "probability", grid, start, None, None)
    elif start is None:
        asked = occupancy_of_causes(model, exog, "survival", grid, None, None, (), None)
    else:
        raise ValueError("start is for a MultiState; competing risks all start without an event")
    (asked, weights), diagram = _averaged(asked), model.diagram
    heights, panel = np.average(asked.values(), 0, weights), Panel(ax)
    # The first state lies on top, so that the later ones grow from the axis.
    shown = [k for k in diagram.states if k in (asked.start, *diagram.after(asked.start))][::-1]
    layers = panel.ax.stackplot(
        grid,
        [heights[:, diagram.states.index(state)] for state in shown],
        colors=[f"C{diagram.states.index(k) - 1}" if k != asked.start else "0.88" for k in shown],
        alpha=0.85,
    )
    for layer, state in zip(layers, shown, strict=True):
        layer.set_label(_name_of(state))
    panel.ax.set(xlim=(grid.min(), grid.max()), ylim=(0, 1))
    fits = list(diagram.fits.values())
    time = "time" if diagram.clock == RESET else canvas.time_label(fits[0])
    title = canvas.titled("State probabilities" + _of_whom(asked), *fits)
    return panel.finished(title, time, "probability", "beside", "", first=layers[::-1])


def _grid(model: MultiState | CompetingRisksResults, times: Any, start: float) -> Array:
    fits = list(model.diagram.fits.values())
    if times is None:
        last = max(fit.sample.observations.last_times.max() for fit in fits)
    elif len(grid := np.unique(canvas.time_grid(fits[0], times))) > 1:
        return grid
    else:
        [last] = grid
    return start + (last - start) * np.linspace(0, 1, 100) ** 1.5


def _averaged(asked: Occupancy) -> tuple[Occupancy, Array]:
    weights, thinned = asked.weights(True, None), asked.thinned(_MOST_ROWS)
    assert weights is not None
    return thinned, weights[thinned.asked.rows.complete]


def _of_whom(asked: Occupancy) -> str:
    return ", averaged over the rows" if asked.rows and len(asked.asked.rows.complete) > 1 else ""


def _name_of(state: Hashable) -> str:
    return "no event" if state is ALIVE else state if isinstance(state, str) else f"state {state}"
