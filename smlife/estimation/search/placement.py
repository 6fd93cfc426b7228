"""Draws a family's shapes and lays them over the data, to make starting points."""

from collections.abc import Callable

import numpy as np

from smlife.estimation.model.coordinates import Points
from smlife.estimation.optimise.problem import Problem
from smlife.families.components import component_variants
from smlife.families.evaluator import evaluator
from smlife.families.family import Variant
from smlife.families.parameters import NARROWING
from smlife.families.threshold import THRESHOLD
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.sample.rows.observations import MAIN

Links = dict[str, Array]

#: For each role, the link values at evenly spaced probabilities.
_RANGES = {
    "scale": (0.0, 0.0),
    "shape": (-5.0, -1.5, -0.5, 0.2, 1.0, 2.2, 5.5),
    "spread": (-3.0, -1.0, -0.3, 0.0, 0.3, 1.0, 2.0),
    "exponent": (-6.5, -3.0, -1.2, 0.0, 1.2, 3.0, 6.5),
    "power": (-5.5, -2.5, -0.9, 0.0, 1.2, 4.0, 13.0),
    "multiplier": (-100.0, -25.0, -6.0, -1.5, 1.0, 8.0, 100.0),
    "bounded": (-4.5, -2.0, -0.8, 0.0, 0.8, 2.0, 4.5),
    "real": (-6.0, -1.5, -0.5, 0.1, 0.7, 1.5, 6.0),
}


def spread_evenly(count: int, dimension: int) -> Array:
    """The first points of a low-discrepancy sequence in the unit cube, its centre first."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return (0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimension + 1))) % 1


class Ground:
    """The data as starts see them: log times less the covariates' effect at some slopes."""

    def __init__(self, problem: Problem, slopes: Array | None) -> None:
        self.problem, self.slopes = problem, slopes
        #: The family that is laid over the data. One made of pieces starts as a single piece.
        self.baseline = problem.structure.pieces.as_one_piece(problem.structure.baseline)

    @cached_property
    def hazard(self) -> tuple[Array, Array]:
        """The event times in order, and the log of their Nelson-Aalen cumulative hazard."""
        rows = self.problem.rows
        row_sets = [
            row_set for row_set in rows.row_sets if row_set.sign > 0 or row_set.kind == "right"
        ]
        times = np.concatenate([rows.residuals(row_set, self.slopes) for row_set in row_sets])
        weights = np.concatenate([row_set.weights for row_set in row_sets])
        events = np.concatenate(
            [np.full(len(row_set), row_set.kind != "right") for row_set in row_sets]
        )
        order = np.lexsort([~events, times])
        times, weights, events = times[order], weights[order], events[order]
        at_risk = np.maximum(np.cumsum(weights[::-1])[::-1], weights)
        jumps = weights[events] / at_risk[events]
        return times[events], np.log(np.cumsum(jumps) - jumps / 2)

    @cached_property
    def ranks(self) -> Array:
        """The share of all failures that has happened by each of those times."""
        failed = -np.expm1(-np.exp(self.hazard[1]))
        return failed / failed[-1]

    def draw(self, variant: Variant, cube: Array) -> Links:
        """Shapes from the cube's first columns, with exponents centred on the data's spread."""
        links = {}
        for parameter, uniform in zip(variant.family.parameters, cube.T, strict=False):
            knots = _RANGES[parameter.role]
            centre = -NARROWING.get(parameter.role, 0.0) * np.log(self.problem.spread)
            links[parameter.name] = centre + np.interp(
                uniform, np.linspace(0, 1, len(knots)), knots
            )
        return links | fixed_links(variant, len(cube))

    def coordinates(self, links: Links) -> Array:
        count = len(next(iter(links.values())))
        neutral = dict.fromkeys(self.problem.structure.variant.family.names, np.zeros(count))
        if self.problem.structure.threshold:
            neutral[THRESHOLD] = np.full(count, np.log(self.problem.rows.scaling.first_failure) - 3)
        links = links | self.problem.structure.pieces.from_plain(links)
        slopes = {} if self.slopes is None else {MAIN: self.slopes}
        return self.problem.coordinates.from_points(Points(neutral | links, slopes))


def component_layings(
    baseline: Variant, cube: Array, lay: Callable[[int, Variant, Array], Links]
) -> list[Links]:
    """With bold shapes, and with tempered ones. ``lay`` places one component, from its columns."""
    layings, turn = [], np.arange(len(cube))[:, None]
    # Bold shapes would seldom win a comparison, so every third start must take them.
    for boldness in (1.0, np.where(turn % 3 == 1, 1.0, 0.4)):
        links: Links = {}
        column = 0
        for k, variant in enumerate(component_variants(baseline)):
            laid = lay(k, variant, 0.5 + boldness * (cube[:, column:] - 0.5))
            links |= {baseline.family.parts[k].names[name]: value for name, value in laid.items()}
            column += len(variant.family.names)
        layings.append(links)
    return layings


def fixed_links(variant: Variant, count: int) -> Links:
    """The fixed values that are also unit-free values."""
    return {name: np.full(count, link) for name, link in variant.unit_free_links.items()}


def stretched(
    variant: Variant, links: Links, levels: Array, width: Array | float, chosen: Array | bool = True
) -> Links:
    """Rescale the exponents of time so that the quantiles at two levels lie ``width`` apart."""
    exponents = [name for name in variant.free if variant.family[name].role in NARROWING]
    if not exponents:
        return links
    low, high = evaluator(variant).guess_log_quantile(levels.reshape(2, -1), links)
    change = np.log((high - low) / width)
    change = np.where(chosen & np.isfinite(change), np.clip(change, -6, 6), 0.0)
    return links | {k: links[k] + NARROWING[variant.family[k].role] * change for k in exponents}


def placed(variant: Variant, links: Links, level: Array | float, time: Array | float) -> Links:
    """Set the scale so that the log cumulative hazard at ``time`` is ``level``."""
    quantile = evaluator(variant).guess_log_quantile(level, links)
    return links | {variant.family.scales[0]: time - np.where(np.isfinite(quantile), quantile, 0.0)}
