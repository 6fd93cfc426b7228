"""A few hundred weighted rows with the likelihood of a large sample, at given slopes.

Where covariates act on time alone, a row's term depends only on its residual. Neighbouring
residuals are replaced by two points with the same weight and first three moments, which is Gauss's
rule. Toward both ends the pools shrink to single rows, since an edge of the density may lie there.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.scaling import Scaling
from smlife.estimation.optimise.climbs import ascend
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.side_by_side import climb
from smlife.estimation.search.starts import spread_starts
from smlife.numerics import Array
from smlife.sample.rows.observations import MAIN, Observations

# The width of a pool, in logits of rank.
_WIDTH = 0.2
_LARGEST_LOG = 700.0
# After a gain this small, Newton's method leaves far less than that to gain.
_NEARLY_SETTLED = 50.0
_TURNS, _STARTS, _ROUNDS, _STEPS = 8, 4, (15,), 2


class _Pools(NamedTuple):
    residuals: Array
    weights: Array
    sizes: Array


def can_pool(problem: Problem) -> bool:
    """Not a mixture, whose narrow component could lie inside one pool."""
    structure, rows = problem.structure, problem.rows
    return (
        (structure.effect == "aft" or not problem.coordinates.mapping.predictors)
        and not (structure.varying or structure.baseline.family.parts or rows.data.truncated)
        and not structure.frailty
        and all(row_set.term in ("exact", "right", "left") for row_set in rows.row_sets)
    )


def pooled(whole: Rows, slopes: Array) -> Rows:
    """All at the covariates' mean, so that each coordinate means what it does in the whole."""
    scaling, parts = whole.scaling, []
    for kind, (residuals, weights, _) in whole.reduce(partial(_pools_of, slopes), _merged).items():
        times = np.exp(np.clip(residuals + scaling.centre, -_LARGEST_LOG, _LARGEST_LOG))
        lower = np.where(kind == "left", 0.0, times)
        parts.append([lower, np.where(kind == "right", np.inf, times), weights])
    lower, upper, weights = np.concatenate(parts, axis=1)
    shifts = {key: offset for key, offset in scaling.mean_offsets.items() if key == MAIN}
    if len(slopes):
        shifts[MAIN] = shifts.get(MAIN, 0.0) + float(slopes @ scaling.bases[MAIN].origin_shift)
    offsets = {key: np.full(len(lower), shift) for key, shift in shifts.items()}
    data = Observations(lower, upper, weights=weights, offsets=offsets)
    return Rows(data, Scaling(scaling.centre, {}, shifts), share=whole.share)


def settled_slopes(problem: Problem, slopes: Array, expected_gain: float = 0.0) -> Array:
    """Climb by turns in the shapes, on the pooled residuals, and in the slopes, on all rows.

    A turn that gains little more than expected of it is the last.
    """
    names = problem.coordinates.names
    shapes = np.flatnonzero([problem.coordinates.family[name].role != "scale" for name in names])
    earlier = np.zeros((0, len(names)))
    for _ in range(_TURNS if len(slopes) else 0):
        few = Problem(problem.structure, pooled(problem.rows, slopes))
        ends = ascend(few, np.vstack([earlier, spread_starts(few, _STARTS)]), rounds=_ROUNDS)
        best = next((end for end in ends if end.is_sound), None)
        if best is None:
            break
        held = problem.holding(shapes, best.theta[shapes])
        top = climb(held.objective, np.r_[best.theta, slopes][None], held.bounds, _STEPS).ends
        earlier, slopes = top.theta[:, : len(names)], top.theta[0, len(names) :]
        if top.value[0] - best.value < _NEARLY_SETTLED + expected_gain:
            break
    return slopes


def _pools_of(slopes: Array, rows: Rows) -> dict[str, _Pools]:
    return {g.kind: _pools(rows.residuals(g, slopes), g.weights, None) for g in rows.row_sets}


def _merged(parts: Sequence[dict[str, _Pools]]) -> dict[str, _Pools]:
    kinds = dict.fromkeys(kind for part in parts for kind in part)
    return {
        kind: _pools(*np.hstack([part[kind] for part in parts if kind in part])) for kind in kinds
    }


def _pools(values: Array, weights: Array, sizes: Array | None) -> _Pools:
    """``sizes`` are the numbers of rows that the values stand for, if they are pooled already."""
    order = np.argsort(values)
    values, weights = values[order], weights[order]
    passed = np.arange(len(order) + 1.0) if sizes is None else np.r_[0, np.cumsum(sizes[order])]
    reach = np.log(2 * passed[-1])
    ranks = passed[-1] * expit(np.linspace(-reach, reach, int(2 * reach / _WIDTH) + 2))
    edges = np.unique(
        np.r_[0, np.searchsorted(passed, ranks - 0.5), len(order)].clip(0, len(order))
    )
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
    shares = [(1 - side * lean / half) / 2 for side in (-1, 1)]

    def shared_out(amounts: Array) -> Array:
        return np.concatenate([amounts[~wide], *(amounts[wide] * share for share in shares)])

    values = np.concatenate([means[~wide], *points])
    return _Pools(values, shared_out(totals), shared_out(np.diff(passed[edges])))
