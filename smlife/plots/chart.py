"""One quantity over time, for any number of fits and distributions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from smlife.distributions.frozen import Distribution
from smlife.inference.checking.population import Population
from smlife.inference.fitted import Fitted
from smlife.inference.joint_estimate import AnyEstimate
from smlife.inference.predictions.prediction_request import ask
from smlife.inference.predictions.row_target import RowTarget
from smlife.inference.propagation.prediction import Prediction
from smlife.inference.propagation.target import Target
from smlife.numerics import Array
from smlife.plots import canvas, labels, laws, observed, view
from smlife.plots.canvas import Panel
from smlife.plots.groups import groups_of
from smlife.plots.subjects import Drawable, Subject, subjects_of
from smlife.scope import uses

_RATES = ("pdf", "hazard", "reversed_hazard")
#: These are drawn over no data, and so need not follow how the rows were censored.
_WITHOUT_DATA = ("hazard", "cumhaz", "reversed_hazard")
_COLOURS, _DASHES = 10, ("--", ":", "-.")


class Chart:
    """Checks its input, and opens a figure only when it draws."""

    def __init__(self, given: Drawable, which: str, exog: Any, times: Any, ax: Any) -> None:
        self.which, self.exog, self.times, self._ax = which, exog, times, ax
        self.subjects, self._shared = subjects_of(given, ax is not None and ax.has_data())
        sources = [subject.source for subject in self.subjects]
        self.fits = [source for source in sources if isinstance(source, Fitted)]
        self.laws = [source for source in sources if isinstance(source, Distribution)]
        if exog is not None and not self.fits:
            raise ValueError(
                "exog goes with a fit, and a distribution has no covariates. Put several "
                "distributions in a list, and give times as times=."
            )
        self._follows_data = all(fit.allows(uses.PLOT_OVER_DATA) for fit in self.fits)
        self._is_excess = [fit.description.has_background for fit in self.fits]
        self._is_split = False
        self._show_populations([Population.of(fit) for fit in self.fits] if exog is None else [])
        if self.laws and any(self._conditions):
            raise ValueError(
                "a fit to truncated data is drawn given that a row could be seen, and a "
                "distribution is not. Draw them apart, or pass the fit's get_distribution()."
            )
        self._lines: list[Any] = []
        self._failed: list[Array] = []

    def split(self, by: Any) -> None:
        """Its one fit as a curve for each level of a column, over that level's rows."""
        if len(self.subjects) > 1 or not self.populations:
            raise ValueError(
                "by splits the rows of one fit, so it goes with neither exog nor other fits or "
                "distributions; draw those with a call of their own on the same ax"
            )
        [fitted], self._is_split = self.fits, True
        groups = groups_of(fitted, by, None)
        self.subjects = [Subject(fitted, [one.name or fitted.name], False) for one in groups]
        self.fits, self._is_excess = [fitted] * len(groups), self._is_excess * len(groups)
        self._show_populations([one.population for one in groups])

    @property
    def has_one_sample(self) -> bool:
        if self._is_split:
            return len(self.populations) == 1
        first, *others = self.populations
        return all(observed.have_same_data(first, other) for other in others)

    def draw(self, alpha: float | None, bins: Any = None, is_annotated: bool = True) -> None:
        """``bins`` asks for a histogram. ``is_annotated`` lets labels tell of doubts."""
        self.panel, self._alpha = Panel(self._ax), alpha
        has_steps = self.which == "survival" and bool(self.populations) and self._follows_data
        is_shared = has_steps and self.has_one_sample
        steps = [observed.draw_steps(self.panel, self.populations[0])] if is_shared else []
        bars = None
        if bins is not None and self.populations:
            bars = observed.draw_histogram(self.panel, self.populations[0], bins)
        grids = [canvas.time_grid(fit, self.times) for fit in self.fits]
        if self._is_split and self.times is None:
            pairs = zip(grids, self.populations, strict=True)
            grids = [grid[(grid >= one.start) & (grid <= one.end)] for grid, one in pairs]
        law_grid, places = self._grid_of_laws(grids), iter(range(len(self.fits)))
        for subject in self.subjects:
            if isinstance(subject.source, Distribution):
                self._draw_law(subject.source, subject.labels, law_grid)
                continue
            k = next(places)
            if self.exog is not None:
                self._draw_rows(self.fits[k], subject.labels[0], grids[k])
                continue
            if has_steps and not is_shared:
                steps.append(observed.draw_steps(self.panel, self.populations[k]))
            self._draw_fit(self.populations[k], self._label(subject, k, is_annotated), grids[k])
            if has_steps and (len(self.subjects) == 1 or not is_shared):
                self.panel.pair(steps[-1], self._lines[-1], always=not is_shared)
        self._show(steps, bars)

    def finished(self, title: str, quantity: str) -> Any:
        if self.fits and all(self._is_excess) and not self.laws:
            is_survival = self.which == "survival"
            title = "Relative survival" if title == "Survival" else title
            quantity = "relative survival" if is_survival else f"excess {quantity}"
        title = canvas.titled(title, *self.fits)
        title = f"{title}: {self.fits[0].name}" if self._is_split else title
        if len(set(self._conditions)) == 1:
            quantity += self._conditions[0]
        names = {canvas.time_label(*pair) for pair in zip_longest(self.fits, self.populations)}
        axis = "y" if any(map(laws.has_negative_values, self.laws)) else "time"
        title = f"{title}, at {self._shared}" if self._shared else title
        return self.panel.finished(title, names.pop() if len(names) == 1 else axis, quantity)

    def _show_populations(self, populations: list[Population]) -> None:
        self.populations = [self._as_drawn(one) for one in populations]
        #: What truncation makes each curve conditional on. It leaves a hazard as it is.
        self._conditions = [
            "" if self.which == "hazard" else canvas.given_label("", k) for k in self.populations
        ]

    def _as_drawn(self, population: Population) -> Population:
        if population.fitted.has_selected_frailties:
            return population.without_truncation()
        is_alone = self.which in _WITHOUT_DATA or not self._follows_data
        return population.without_censoring() if is_alone else population

    def _label(self, subject: Subject, place: int, is_annotated: bool) -> str:
        [label], population = subject.labels, self.populations[place]
        if is_annotated and not subject.is_named_by_user:
            if not self._is_split or population.only_curve is None:
                label += canvas.curve_label(population).removeprefix(population.fitted.name)
            # Among rivals, a curve that is no maximum must not pass for one.
            if len(self.subjects) > 1 and population.fitted.verdict != "regular":
                label += f" ({population.fitted.verdict})"
        is_mixed = bool(self.laws) or not all(self._is_excess)
        if self._is_excess[place] and is_mixed and "excess" not in label:
            label += " (excess)"
        return label + (self._conditions[place] if len(set(self._conditions)) > 1 else "")

    def _grid_of_laws(self, of_fits: list[Array]) -> Array:
        if of_fits:
            return np.unique(np.concatenate(of_fits))
        if self.times is None:
            return laws.grid_for(self.laws, self.which)
        return laws.checked_times(self.laws[0], self.times)

    def _draw_law(self, law: Distribution, names: list[str], grid: Array) -> None:
        self._add(grid, laws.heights(law, self.which, grid), names)
        self._failed += list(laws.heights(law, "cdf", grid))

    def _draw_fit(self, population: Population, label: str, grid: Array) -> None:
        curve = partial(population.curve, points=grid, with_errors=self._alpha is not None)
        self._draw_target(curve, population.fitted, [label], grid)

    def _draw_rows(self, fitted: Fitted, label: str, grid: Array) -> None:
        asked = ask(fitted, self.exog, "cdf", grid, None, None, None)
        names = labels.row_labels(fitted, asked.rows.selection)
        names = names if len(self.subjects) == 1 else [f"{label}, {k}" for k in names]

        def curve(which: str) -> Target:
            return RowTarget.of(ask(fitted, self.exog, which, grid, None, None, None))

        self._draw_target(curve, fitted, names, grid)

    def _draw_target(
        self, curve: Callable[[str], Target], fitted: Fitted, names: list[str], grid: Array
    ) -> None:
        is_reversed = self.which == "reversed_hazard"
        target = _ReversedHazard(curve("pdf"), curve("cdf")) if is_reversed else curve(self.which)
        prediction = canvas.drawn(target, fitted, self._alpha)
        lines = self._add(grid, prediction.values.reshape(len(names), -1), names)
        if self._is_viewed_by_shape:
            self._failed += list(curve("cdf").at(fitted.estimate).values.reshape(len(names), -1))
        if self._alpha is not None:
            bands = prediction.conf_int(self._alpha).to_numpy().reshape(len(names), -1, 2)
            for line, limits in zip(lines, bands, strict=True):
                self.panel.band(grid, limits, line)

    def _add(self, grid: Array, curves: Array, names: list[str]) -> list[Any]:
        for heights, name in zip(curves, names, strict=True):
            line = self.panel.line(grid, heights, label=name)
            if rounds := len(self._lines) // _COLOURS:
                line.set_linestyle(_DASHES[(rounds - 1) % len(_DASHES)])
            self._lines.append(line)
        return self._lines[-len(names) :]

    @property
    def _is_viewed_by_shape(self) -> bool:
        return self.which == "reversed_hazard" or (self.which in _RATES and bool(self.laws))

    def _show(self, steps: list[Any], bars: Array | None) -> None:
        highest = view.finite_heights(self._lines).max(initial=0)
        if self.which == "survival":
            view.show_survival(self.panel, [*steps, *self._lines])
        elif bars is not None:
            self.panel.show_heights(0, min(1.1 * max(highest, bars.max()), 2.5 * bars.max()))
        elif self._is_viewed_by_shape:
            view.show_shapes(self.panel, self._lines, self._failed)
        elif self.which in _RATES:
            view.show_bulk(self.panel, self._lines)
        else:
            self.panel.show_heights(0, 1.05 * highest)


@dataclass(frozen=True)
class _ReversedHazard(Target):
    """NaN where the probability has underflowed and lost its digits."""

    density: Target
    cdf: Target

    def at(self, estimate: AnyEstimate) -> Prediction:
        density, cdf = self.density.at(estimate), self.cdf.at(estimate)
        values = np.where(cdf.values > 1e-290, cdf.values, np.nan)
        return density / replace(cdf, which=density.which, values=values)

    def is_early(self, found: Prediction, fit: int, time: float) -> Array:
        return self.cdf.is_early(found, fit, time)
