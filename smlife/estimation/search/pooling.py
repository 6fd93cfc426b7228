"""A few hundred weighted rows with the likelihood of a large sample, at given slopes.

Where covariates act on time alone, a row's term depends only on its residual. Neighbouring
residuals are replaced by two points with the same weight and first three moments, which is Gauss's
rule. Toward both ends the pools shrink to single rows, since an edge of the density may lie there.
"""

import numpy as np
from scipy.special import expit

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.scaling import Scaling
from smlife.estimation.optimise.climbs import ascend
from smlife.estimation.optimise.newton import climb
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.search.starts import spread_starts
from smlife.numerics import Array
from smlife.sample.observations import MAIN, Observations

# The width of a pool, in logits of rank.
_WIDTH = 0.2
_LARGEST_LOG = 700.0
# After a gain this small, Newton's method leaves far less than that to gain.
_NEARLY_SETTLED = 50.0
_TURNS, _STARTS, _ROUNDS, _STEPS = 8, 4, (15,), 2


def can_pool(problem: Problem) -> bool:
    """Not a mixture, whose narrow component could lie inside one pool."""
    structure, rows = problem.structure, problem.rows
    return (
        (structure.effect == "aft" or not problem.coordinates.mapping.predictors)
        and not (structure.varying or structure.baseline.family.parts or rows.data.truncated)
        and not structure.frailty
        and all(group.term in ("exact", "right", "left") for group in rows.groups)
    )


def pooled(whole: Rows, slopes: Array) -> Rows:
    """All at the covariates' mean, so that each coordinate means what it does in the whole."""
    scaling, parts = whole.scaling, []
    for group in whole.groups:
        residuals, weights = _pools(whole.residuals(group, slopes), group.weights)
        times = np.exp(np.clip(residuals + scaling.centre, -_LARGEST_LOG, _LARGEST_LOG))
        lower = np.where(group.kind == "left", 0.0, times)
        parts.append([lower, np.where(group.kind == "right", np.inf, times), weights])
    lower, upper, weights = np.concatenate(parts, axis=1)
    shifts = {key: offset for key, offset in scaling.mean_offsets.items() if key == MAIN}
    if len(slopes):
        shifts[MAIN] = shifts.get(MAIN, 0.0) + float(slopes @ scaling.bases[MAIN].origin_shift)
    offsets = {key: np.full(len(lower), shift) for key, shift in shifts.items()}
    data = Observations(lower, upper, weights=weights, offsets=offsets)
    return Rows(data, Scaling(scaling.centre, {}, shifts), share=whole.share)


def settled_slopes(problem: Problem) -> Array:
    """Climb by turns in the shapes, on the pooled residuals, and in the slopes, on all rows."""
    names, slopes = problem.coordinates.names, problem.rows.least_squares
    shapes = np.flatnonzero([problem.coordinates.family[name].role != "scale" for name in names])
    earlier = np.zeros((0, len(names)))
    for _ in range(_TURNS if len(slopes) else 0):
        few = Problem(problem.structure, pooled(problem.rows, slopes))
        ends = ascend(few, np.vstack([earlier, spread_starts(few, _STARTS)]), rounds=_ROUNDS)
        best = next((end for end in ends if end.is_sound), None)
        if best is None:
            break
        held = problem.holding(shapes, best.theta[shapes])
        top = climb(held.objective, np.r_[best.theta, slopes][None], held.terrain, _STEPS).ends
        earlier, slopes = top.theta[:, : len(names)], top.theta[0, len(names) :]
        if top.value[0] - best.value < _NEARLY_SETTLED:
            break
    return slopes


def _pools(values: Array, weights: Array) -> tuple[Array, Array]:
    order, count = np.argsort(values), len(values)
    values, weights = values[order], weights[order]
    reach = np.log(2 * count)
    ranks = count * expit(np.linspace(-reach, reach, int(2 * reach / _WIDTH) + 2))
    edges = np.unique(np.r_[0, ranks.round().astype(int), count])
    totals = np.add.reduceat(weights, edges[:-1])

    def mean_of(terms: Array) -> Array:
        return np.add.reduceat(weights * terms, edges[:-1]) / totals

    means = mean_of(values)
    gaps = values - np.repeat(means, np.diff(edges))
    variances = mean_of(gaps * gaps)
    wide = variances > 1e-20
    lean = mean_of(gaps * gaps * gaps)[wide] / variances[wide] / 2
    half = np.sqrt(variances[wide] + lean * lean)
    points = [means[wide] + lean + side * half for side in (-1, 1)]
    shares = [totals[wide] * (1 - side * lean / half) / 2 for side in (-1, 1)]
    return np.concatenate([means[~wide], *points]), np.concatenate([totals[~wide], *shares])
