"""Turns the arguments of ``fit`` into a search, a climb or a run of a statsmodels optimiser."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModel

from smlife.estimation.ascent import ROUNDS
from smlife.estimation.choice import Fit, fit_from
from smlife.estimation.plan import Plan
from smlife.estimation.problem import Problem
from smlife.estimation.search import Search
from smlife.estimation.starts import central_start, spread_starts
from smlife.estimation.workspace import Workspace
from smlife.numerics import Array
from smlife.sample.columns import suggestion

_OPTIMISER_OPTIONS = {
    "nm": {"xtol", "ftol", "maxfun"},
    "bfgs": {"gtol", "norm", "epsilon"},
    "lbfgs": {"m", "pgtol", "factr", "maxfun"},
    "powell": {"xtol", "ftol", "maxfun", "start_direc"},
    "cg": {"gtol", "norm", "epsilon"},
    "ncg": {"avextol", "epsilon"},
    "basinhopping": {"niter", "niter_success", "T", "stepsize", "interval", "minimizer", "seed"},
    "minimize": {"min_method", "tol"},
}
# Stands for a parameter at 0 in optimisers that need a finite start.
_NEARLY_ZERO = -30.0


class OutOfRange(ValueError):
    """A value that its parameter cannot take."""


def to_links(plan: Plan, params: Any, argument: str) -> Array:
    """Checked natural values, given in order or by label, on the link scale."""
    labels = plan.labels
    if hasattr(params, "keys") and set(params.keys()) != set(range(len(labels))):
        if set(params.keys()) != set(labels):
            raise ValueError(f"{argument} must name exactly {labels}, not {list(params.keys())}")
        params = [params[label] for label in labels]
    values = np.atleast_1d(np.asarray(params, dtype=float))
    if values.shape != (len(labels),):
        raise ValueError(f"{argument} must have {len(labels)} values, for {labels}")
    family = plan.spec.variant.family
    for label, value in zip(labels, values, strict=True):
        if not (family[label].allows(value) if label in plan.parameters else np.isfinite(value)):
            needed = family[label].range_text if label in plan.parameters else "finite"
            raise OutOfRange(f"{label} in {argument} must be {needed}, not {value}")
    return plan.to_link(values)


def effort_of(search: Any) -> float:
    if search is None or isinstance(search, bool | np.bool_):
        return 1.0
    if not isinstance(search, int | float | np.number) or not 0 < search < np.inf:
        raise ValueError(
            f"search must be True, False or a positive multiple of the effort, not {search!r}"
        )
    return float(search)


@np.errstate(all="ignore")
def run(
    plan: Plan,
    workspace: Workspace,
    start_params: Any,
    search: Any,
    method: str,
    maxiter: int | None,
    disp: bool,
    options: Mapping[str, Any],
) -> Fit:
    _check(method, maxiter, options)
    effort, rows = effort_of(search), workspace.rows(plan)
    start = (
        None
        if start_params is None
        else plan.point(to_links(plan, start_params, "start_params"))[None]
    )
    rounds = ROUNDS if maxiter is None else (maxiter,)
    searcher = workspace.search(plan, effort) if maxiter is None else Search(rows, effort, rounds)
    searches = start is None if search is None else bool(search)

    def searched() -> Fit:
        return searcher.fit(plan.spec) if start is None else searcher.fit_with(plan.spec, start)

    if searches and method == "newton":
        return searched()
    problem = workspace.problem(plan)
    if searches and not (problem.concave and start is None):
        start = searched().best.theta[None]
    elif start is None:
        start = central_start(problem) if problem.concave else spread_starts(problem, 1)
    if method == "newton":
        return fit_from(problem, start, rounds)
    adapter = _Adapter(problem)
    # scipy reports running out of steps as a RuntimeWarning; the verdict says that already.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        done = adapter.fit(
            np.where(np.isinf(start[0]), _NEARLY_ZERO, start[0]),
            method,
            5000 if maxiter is None else maxiter,
            disp=disp,
            skip_hessian=True,
            warn_convergence=False,
            **options,
        )
    # Their tolerances are too loose for a verdict, so a run that finished is polished.
    finished = done.mle_retvals.get("converged", True) or maxiter is None
    return fit_from(problem, np.atleast_2d(done.params), ROUNDS if finished else (0,))


def _check(method: str, maxiter: int | None, options: Mapping[str, Any]) -> None:
    if method != "newton" and method not in _OPTIMISER_OPTIONS:
        raise ValueError(
            f"unknown method {method!r}. {suggestion(method, ['newton', *_OPTIMISER_OPTIONS])}"
        )
    if maxiter is not None and not (isinstance(maxiter, int | np.integer) and maxiter >= 0):
        raise ValueError(f"maxiter must be a whole number, 0 or more, not {maxiter!r}")
    known = {"callback", *_OPTIMISER_OPTIONS[method]} if method != "newton" else set()
    for name in set(options) - known:
        own = [
            "start_params",
            "method",
            "maxiter",
            "disp",
            "search",
            "cov_type",
            "cov_kwds",
            *known,
        ]
        raise TypeError(
            f"fit got the unknown keyword {name!r} for method={method!r}. {suggestion(name, own)}"
        )


class _Adapter(LikelihoodModel):
    """The likelihood in its centred coordinates, for statsmodels' optimisers."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(np.zeros(len(problem.rows.data)))
        self._likelihood = problem.likelihood

    def loglike(self, params: Array) -> float:
        return float(self._likelihood.value(np.atleast_2d(params))[0])

    def score(self, params: Array) -> Array:
        return np.nan_to_num(self._likelihood(np.atleast_2d(params)).gradient[0])

    def hessian(self, params: Array) -> Array:
        return np.nan_to_num(self._likelihood(np.atleast_2d(params)).hessian[0])
