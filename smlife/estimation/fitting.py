"""Turns the arguments of ``fit`` into a search, a climb or a run of a statsmodels optimiser."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from smlife.estimation.model.plan import Plan
from smlife.estimation.optimise.climbs import ROUNDS
from smlife.estimation.optimise.statsmodels_methods import METHODS, run_method
from smlife.estimation.search.outcome import Outcome, finished, fit_from
from smlife.estimation.search.starts import central_start, spread_starts
from smlife.estimation.workspace import Workspace
from smlife.numerics import Array
from smlife.sample.messages import suggestion

_NEAR_THE_END = 5.0
_MOST_EFFORT = 1000
#: Other packages' keywords that resemble one of smlife's, and mean something else.
UNMATCHED = dict.fromkeys(
    ("penalizer", "penal", "pen_weight", "l1_ratio", "L1_wt"),
    "smlife does not shrink coefficients: fit(penalty=True) restrains only the shapes.",
) | {"warn_convergence": "Silence a verdict with warnings.simplefilter."}


def effort_of(search: Any) -> float:
    if search is None or isinstance(search, bool | np.bool_):
        return 1.0
    if not isinstance(search, int | float | np.number) or not 0 < search < np.inf:
        raise ValueError(
            f"search must be True, False or a positive multiple of the effort, not {search!r}"
        )
    if search > _MOST_EFFORT:
        raise ValueError(
            f"search can multiply the effort by at most {_MOST_EFFORT:,}, not {search:g}"
        )
    return float(search)


@np.errstate(all="ignore")
def maximise(
    plan: Plan,
    workspace: Workspace,
    start_params: Any,
    search: Any,
    method: str,
    maxiter: int | None,
    options: Mapping[str, Any],
) -> Outcome:
    # statsmodels' defaults for these ask for nothing.
    options = {k: v for k, v in options.items() if k not in ("callback", "retall", "fargs") or v}
    _check(method, maxiter, options)
    effort = effort_of(search)
    start = None if start_params is None else _start(plan, start_params)
    rounds = ROUNDS if maxiter is None else (maxiter,)
    searcher = (
        workspace.search(plan, effort)
        if maxiter is None
        else workspace.new_search(plan, effort, rounds)
    )
    searches = start is None if search is None else bool(search)

    def searched() -> Outcome:
        return (
            searcher.fit(plan.structure)
            if start is None
            else searcher.fit_with(plan.structure, start)
        )

    problem = searcher.problem(plan.structure)
    if searches and method == "newton":
        return finished(problem, searched())
    if searches and not (problem.concave and start is None):
        start = searched().best.theta[None]
    elif start is None:
        start = central_start(problem) if problem.concave else spread_starts(problem, 1)
    if method == "newton":
        return finished(problem, fit_from(problem, start, rounds))
    point, is_done = run_method(problem, start[0], method, maxiter, options)
    # Their tolerances are too loose for a verdict, so a run that finished is polished.
    rounds = ROUNDS if is_done or maxiter is None else (0,)
    return finished(problem, fit_from(problem, point[None], rounds))


def _start(plan: Plan, start_params: Any) -> Array:
    point = plan.point(plan.checked_links(start_params, "start_params"))[None]
    # A penalty is infinite on the end of a range, where a plain fit may have left a parameter.
    inside = np.nan_to_num(point, nan=np.nan, posinf=_NEAR_THE_END, neginf=-_NEAR_THE_END)
    return inside if plan.structure.penalty else point


def _check(method: str, maxiter: int | None, options: Mapping[str, Any]) -> None:
    if method != "newton" and method not in METHODS:
        raise ValueError(f"unknown method {method!r}. {suggestion(method, ['newton', *METHODS])}")
    if maxiter is not None and not (isinstance(maxiter, int | np.integer) and maxiter >= 0):
        raise ValueError(f"maxiter must be a whole number, 0 or more, not {maxiter!r}")
    known = {"callback", *METHODS[method]} if method != "newton" else set()
    for name in set(options) - known:
        own = [
            "start_params",
            "method",
            "maxiter",
            "disp",
            "search",
            "penalty",
            "criterion",
            "cov_type",
            "cov_kwds",
            "use_t",
            *known,
        ]
        hint = UNMATCHED.get(name) or suggestion(name, own)
        raise TypeError(f"fit got the unknown keyword {name!r} for method={method!r}. {hint}")
