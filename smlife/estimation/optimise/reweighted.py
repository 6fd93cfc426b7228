"""The maxima of one concave likelihood under many sets of weights, found as one array."""

import numpy as np

from smlife.estimation.optimise.newton import eigen
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.verdict import End, may_be_long
from smlife.numerics import Array

_MOST_STEPS = 12
# The least curvature per natural step at which a maximum is regular beyond doubt.
_FIRM = 1e-2


@np.errstate(all="ignore")
def regular_maxima(problem: Problem, start: Array, multiples: Array) -> dict[int, End]:
    """By row of ``multiples``, for those where plain Newton steps find a clear maximum."""
    bounds, theta = problem.bounds, np.tile(start, (len(multiples), 1))
    found, live, steps = {}, np.arange(len(theta)), bounds.steps(start)
    loose, drift = np.zeros((len(start), 0)), np.zeros(len(start))
    for _ in range(_MOST_STEPS):
        value, gradient, hessian = problem.likelihood.reweighted(theta[live], multiples[live])
        usable = np.isfinite(value)
        live, value, slope = live[usable], value[usable], gradient[usable] * steps
        curvature, directions = eigen(-hessian[usable] * np.outer(steps, steps))
        along = np.einsum("si,sij->sj", slope, directions) / np.maximum(curvature, _FIRM)
        move = np.einsum("sij,sj->si", directions, along.clip(-1, 1))
        theta[live] += move * steps
        promise = (move * slope).sum(axis=1)
        arrived = (promise < bounds.tolerance) & (curvature[:, 0] > _FIRM)
        arrived &= ~bounds.near_wall(theta[live])
        arrived &= ~may_be_long(problem, (move * steps)[:, :, None])[:, 0]
        for k, height in zip(live[arrived], value[arrived], strict=True):
            found[int(k)] = End(theta[k], float(height), "regular", None, loose, drift)
        live = live[promise >= bounds.tolerance]
        if not len(live):
            break
    return found
