"""Runs one of statsmodels' optimisers in place of Newton's method."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModel

from smlife.estimation.optimise.problem import Problem
from smlife.numerics import Array
from smlife.numerics.progress import note_step

#: Each method with the options that it takes.
METHODS = {
    "nm": {"xtol", "ftol", "maxfun"},
    "bfgs": {"gtol", "norm", "epsilon"},
    "lbfgs": {"m", "pgtol", "factr", "maxfun"},
    "powell": {"xtol", "ftol", "maxfun", "start_direc"},
    "cg": {"gtol", "norm", "epsilon"},
    "ncg": {"avextol", "epsilon"},
    "basinhopping": {"niter", "niter_success", "T", "stepsize", "interval", "minimizer", "seed"},
    "minimize": {"min_method", "tol"},
}
# Stands for a parameter on an end of its range, in optimisers that need a finite start.
_NEARLY_THERE = 30.0


def run_method(
    problem: Problem,
    start: Array,
    method: str,
    maxiter: int | None,
    options: Mapping[str, Any],
) -> tuple[Array, bool]:
    """The point reached, and whether the method says that it converged."""
    done = _Adapter(problem).fit(
        np.where(np.isinf(start), _NEARLY_THERE * np.sign(start), start),
        method,
        5000 if maxiter is None else maxiter,
        # scipy would print values in other coordinates, and warn of what the verdict says.
        disp=False,
        skip_hessian=True,
        warn_convergence=False,
        **options,
    )
    return np.atleast_1d(done.params), done.mle_retvals.get("converged", True)


class _Adapter(LikelihoodModel):
    """The likelihood in its centred coordinates, for statsmodels' optimisers."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(np.zeros(len(problem.rows.data)))
        self._likelihood = problem.likelihood

    def loglike(self, params: Array) -> float:
        note_step()
        return float(self._likelihood.value(np.atleast_2d(params))[0])

    def score(self, params: Array) -> Array:
        return np.nan_to_num(self._likelihood(np.atleast_2d(params)).gradient[0])

    def hessian(self, params: Array) -> Array:
        return np.nan_to_num(self._likelihood(np.atleast_2d(params)).hessian[0])
