"""Well-spread starting points, each moved onto the data before it is used."""

from functools import cached_property

import numpy as np

from smlife.estimation.coordinates import Points
from smlife.estimation.problem import Problem
from smlife.estimation.spec import CURE
from smlife.families.evaluator import evaluator
from smlife.families.family import Variant
from smlife.families.mixture import component_variants, weight_links
from smlife.families.parameters import Parameter
from smlife.numerics import Array
from smlife.sample.observations import MAIN

#: For each role, the link values at evenly spaced probabilities.
_RANGES = {
    "shape": (-5.0, -1.5, -0.5, 0.2, 1.0, 2.2, 5.5),
    "spread": (-3.0, -1.0, -0.3, 0.0, 0.3, 1.0, 2.0),
    "exponent": (-6.5, -3.0, -1.2, 0.0, 1.2, 3.0, 6.5),
    "power": (-5.5, -2.5, -0.9, 0.0, 1.2, 4.0, 13.0),
    "multiplier": (-100.0, -25.0, -6.0, -1.5, 1.0, 8.0, 100.0),
    "weight": (-3.0, -1.5, -0.7, 0.0, 0.7, 1.5, 3.0),
    "real": (-6.0, -1.5, -0.5, 0.1, 0.7, 1.5, 6.0),
}


def spread_evenly(count: int, dimension: int) -> Array:
    """The first points of a low-discrepancy sequence in the unit cube, its centre first."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return (0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimension + 1))) % 1


class Starts:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.baseline = problem.spec.baseline

    def central(self) -> Array:
        """One start from the moments of log time, for a likelihood with a single maximum."""
        problem = self.problem
        centres = {"scale": problem.location, "shape": -np.log(problem.spread)}
        centres["spread"] = np.log(problem.spread)
        links = {
            p.name: np.array([centres.get(p.role, 0.0)]) for p in self.baseline.family.parameters
        }
        start = self._coordinates(links | self._fixed_links(self.baseline, 1))
        # An outlier can make this start very poor; a wider law never is.
        wider = {"shape": -1.0, "spread": 1.0}
        family = self.baseline.family
        step = np.zeros(start.shape[1])
        step[: len(problem.spec.free)] = [wider.get(family[k].role, 0.0) for k in problem.spec.free]
        for _ in range(5 if step.any() else 0):
            if (
                problem.likelihood.value(start)[0]
                > -(5 + abs(centres["spread"])) * problem.rows.total
            ):
                break
            start = start + step
        return start

    def spread(self, count: int) -> Array:
        """``count`` starts, each the best of a few ways to lay its shapes over the data."""
        family = self.baseline.family
        cube = spread_evenly(count, len(family.names) + 2 * len(family.parts) + 1)
        layings = self._mixed(cube) if family.parts else self._single(cube)
        cure = self._draw_cure(cube[:, -1])
        options = np.stack([self._coordinates(links | cure) for links in layings])
        values = self.problem.likelihood.value(options.reshape(-1, options.shape[-1]))
        best = values.reshape(len(layings), count).argmax(axis=0)
        return options[best, np.arange(count)]

    @cached_property
    def ordinary(self) -> dict[str, float]:
        """Values that sit on the data, for the parameters that a smaller model does not supply."""
        family = self.baseline.family
        cube = np.full((1, len(family.names) + 2 * len(family.parts)), 0.5)
        links = (self._mixed(cube) if family.parts else self._single(cube))[0]
        return {name: float(values[0]) for name, values in links.items()}

    def _coordinates(self, links: dict[str, Array]) -> Array:
        count = len(next(iter(links.values())))
        neutral = dict.fromkeys(self.problem.spec.variant.family.names, np.zeros(count))
        slopes = {} if self.problem.time_slopes is None else {MAIN: self.problem.time_slopes}
        return self.problem.coordinates.from_points(Points(neutral | links, slopes))

    def _draw_cure(self, uniform: Array) -> dict[str, Array]:
        if not self.problem.spec.cure:
            return {}
        plateau = np.clip(np.exp(-np.exp(self._empirical[1][-1])), 0.02, 0.98) * np.sqrt(uniform)
        return {CURE: np.log(plateau / (1 - plateau))}

    def _fixed_links(self, variant: Variant, count: int) -> dict[str, Array]:
        return {
            name: np.full(count, variant.family[name].link.to_link(value))
            for name, value in variant.fixed.items()
            if value == 0 or not variant.family[name].has_unit
        }

    def _draw(self, variant: Variant, cube: Array) -> dict[str, Array]:
        links = {
            parameter.name: self._draw_one(parameter, uniform)
            for parameter, uniform in zip(variant.family.parameters, cube.T, strict=False)
        }
        return links | self._fixed_links(variant, len(cube))

    def _draw_one(self, parameter: Parameter, uniform: Array) -> Array:
        if parameter.role == "scale":
            return np.zeros(len(uniform))
        knots = _RANGES[parameter.role]
        drawn = np.interp(uniform, np.linspace(0, 1, len(knots)), knots)
        centre = {"shape": -1, "spread": 1}.get(parameter.role, 0) * np.log(self.problem.spread)
        return drawn + centre

    def _single(self, cube: Array) -> list[dict[str, Array]]:
        links = self._draw(self.baseline, cube)
        times, levels = self._empirical
        marks = np.interp([0.0, 0.1, 0.5, 0.9, 1.0], self._ranks, np.arange(len(times))).round()
        times, levels = times[marks.astype(int)], levels[marks.astype(int)]
        # Half the starts keep the exponents as drawn: a sharp edge does not match the data's width.
        fitted = np.arange(len(cube)) % 2 == 0
        links = _stretched(self.baseline, links, levels[[1, 3]], np.ptp(times[[1, 3]]), fitted)
        return [_placed(self.baseline, links, levels[k], times[k]) for k in (2, 0, 4)]

    def _mixed(self, cube: Array) -> list[dict[str, Array]]:
        """Each component covers a window of the data: side by side, or wherever it falls."""
        family, count = self.baseline.family, len(cube)
        size = len(family.parts)
        masses = 0.03 + cube[:, -2 * size - 1 :][:, :size] ** 2
        masses /= masses.sum(axis=1, keepdims=True)
        turn = np.arange(count)[:, None]
        ends = np.where(turn % 2, 1 - np.cumsum(masses, axis=1) + masses, np.cumsum(masses, axis=1))
        anywhere = masses + (1 - masses) * cube[:, -size - 1 : -1]
        widest = masses == masses.max(axis=1, keepdims=True)
        ends = np.where(turn % 4 < 2, ends, np.where(widest, 1.0, anywhere))
        widths = np.where(turn % 4 < 2, masses, np.where(widest, 1.0, masses))
        layings = []
        for boldness in (1.0, 0.4):
            links = weight_links(np.log(masses).T)
            column = size - 1
            for k, variant in enumerate(component_variants(self.baseline)):
                own = 0.5 + boldness * (cube[:, column:] - 0.5)
                window = ends[:, k] - widths[:, k] * np.array([[0.9], [0.5], [0.1]])
                laid = self._in_window(
                    variant, own, np.interp(window, self._ranks, self._empirical[0])
                )
                links |= {family.parts[k].names[name]: value for name, value in laid.items()}
                column += len(variant.family.names)
            layings.append(links)
        # The bold laying would seldom win a comparison, so every third start must take it.
        bold = np.arange(count) % 3 == 1
        return [layings[0], {k: np.where(bold, layings[0][k], v) for k, v in layings[1].items()}]

    def _in_window(self, variant: Variant, cube: Array, deciles: Array) -> dict[str, Array]:
        levels = np.log(-np.log([0.9, 0.5, 0.1]))
        width = np.maximum(deciles[2] - deciles[0], 0.05 * self.problem.spread)
        links = _stretched(variant, self._draw(variant, cube), levels[[0, 2]], width, True)
        return _placed(variant, links, levels[1], deciles[1])

    @cached_property
    def _empirical(self) -> tuple[Array, Array]:
        """Residual event times in order, and the log of their Nelson-Aalen cumulative hazard."""
        rows, slopes = self.problem.rows, self.problem.time_slopes
        groups = [group for group in rows.groups if group.sign > 0 or group.kind == "right"]
        times = np.concatenate([rows.residuals(group, slopes) for group in groups])
        weights = np.concatenate([group.weights for group in groups])
        events = np.concatenate([np.full(len(group), group.kind != "right") for group in groups])
        order = np.lexsort([~events, times])
        times, weights, events = times[order], weights[order], events[order]
        at_risk = np.maximum(np.cumsum(weights[::-1])[::-1], weights)
        jumps = weights[events] / at_risk[events]
        return times[events], np.log(np.cumsum(jumps) - jumps / 2)

    @cached_property
    def _ranks(self) -> Array:
        """The share of all failures that has happened by each of those times."""
        failed = -np.expm1(-np.exp(self._empirical[1]))
        return failed / failed[-1]


def _stretched(
    variant: Variant,
    links: dict[str, Array],
    levels: Array,
    width: Array | float,
    chosen: Array | bool,
) -> dict[str, Array]:
    """Rescale the exponents of time so that two quantiles lie ``width`` apart."""
    signs = {"shape": 1.0, "spread": -1.0}
    exponents = [name for name in variant.free if variant.family[name].role in signs]
    if not exponents:
        return links
    with np.errstate(all="ignore"):
        low, high = evaluator(variant).guess_log_quantile(levels[:, None], links)
        change = np.log((high - low) / width)
    change = np.where(chosen & np.isfinite(change), np.clip(change, -6, 6), 0.0)
    return links | {k: links[k] + signs[variant.family[k].role] * change for k in exponents}


def _placed(
    variant: Variant, links: dict[str, Array], level: float, time: Array | float
) -> dict[str, Array]:
    """Set the scale so that the log cumulative hazard at ``time`` is ``level``."""
    quantile = evaluator(variant).guess_log_quantile(level, links)
    return links | {variant.family.scales[0]: time - np.where(np.isfinite(quantile), quantile, 0.0)}
