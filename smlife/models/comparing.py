"""Fits many families to the same data, and ranks them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smlife.estimation.fitting import effort_of, strength_of
from smlife.estimation.model.plan import Plan
from smlife.estimation.model.structure import Structure
from smlife.estimation.partitioned import workspace_for
from smlife.estimation.search.outcome import Outcome, finished
from smlife.estimation.search.search import Search
from smlife.estimation.workspace import Workspace
from smlife.inference.covariance import CovarianceKind
from smlife.inference.fitted import CRITERIA, Fitted
from smlife.inference.parallel import run_all, worker_count
from smlife.models import arguments, subclassing
from smlife.models.comparison import Comparison, ranked
from smlife.models.entrants import FORMS, entrants
from smlife.models.finished_fits import finished_fits
from smlife.models.model import LifetimeModel
from smlife.models.statsmodels_results import LifetimeResults
from smlife.sample.interfaces import array_sample
from smlife.sample.partitions.sample import sample_for

_FIT_ERRORS = (ValueError, ArithmeticError, np.linalg.LinAlgError)


def compare(
    endog_or_formula: Any,
    data: Any = None,
    families: Sequence[type[LifetimeModel] | str] | None = None,
    *,
    sort_by: str = "aic",
    n_jobs: int | None = None,
    search: float | None = None,
    penalty: bool | float = False,
    criterion: str = "likelihood",
    exog: Any = None,
    subset: Any = None,
    **options: Any,
) -> Comparison:
    """Fit several families and rank them, sharing the fits of their common sub-models.

    Parameters
    ----------
    endog_or_formula : array_like, str, or list or dict of results
        The times, or a formula to be read in ``data``. Finished fits of the same rows are ranked
        as they are, under a dict's labels, and take no other argument than ``sort_by``.
    families : sequence of classes or names, optional
        By default every named family that is not a mixture.
    sort_by : {"aic", "aicc", "bic", "hqic"}
    n_jobs : int, optional
        The number of joblib workers.
    search : float, optional
        A multiple of the search's usual effort.
    penalty : bool or float
        As in ``fit``. The criteria then count each fit's effective parameters.
    criterion : {"likelihood", "spacings"}
        What each fit maximises, as in ``fit``.
    **options
        The arguments of a model, such as ``status``. ``knots`` and ``scale`` go to
        ``RoystonParmar``, and ``cuts`` to ``PiecewiseExponential``. A list of several, as
        ``knots=[1, 2, 3]`` or ``cuts=[[30], [30, 90]]``, gives a row for each.

    Returns
    -------
    DataFrame
        A ``Comparison``, indexed by class name. The best regular fit is first, and is
        ``table.best``. The rest follow by the criterion, with spikes and then failures last.

    Examples
    --------
    >>> import smlife
    >>> times = smlife.datasets.load_glass()["time"]
    >>> smlife.compare(times, families=["Exponential", "Weibull"])["llf"].round(2).to_dict()
    {'Weibull': -15.21, 'Exponential': -88.83}
    """
    if sort_by not in CRITERIA:
        raise ValueError(f"sort_by must be one of {', '.join(CRITERIA)}, not {sort_by!r}")
    if fits := finished_fits(endog_or_formula):
        others = data, families, n_jobs, search, exog, subset
        if (
            any(own is not None for own in others)
            or options
            or penalty
            or criterion != "likelihood"
        ):
            raise ValueError("finished fits are ranked as they are, so pass only sort_by with them")
        return ranked(fits, {}, sort_by)
    keywords = arguments.checked("compare", options, dict.fromkeys(FORMS))
    effort, strength = effort_of(search), strength_of(penalty)
    entries = entrants(families, options)
    if criterion in CRITERIA:
        raise ValueError(f"criterion says what a fit maximises; rank with sort_by={criterion!r}")
    if keywords["sampling_weights"] is not None:
        raise ValueError("compare ranks by likelihood, which sampling_weights do not give")
    formula = endog_or_formula if isinstance(endog_or_formula, str) else None
    inputs = arguments.for_sample(keywords)
    if formula is not None and exog is None:
        sample = sample_for(formula, data, subset, arguments.caller_namespace(0), *inputs)
    elif formula is None and data is None and subset is None:
        sample = array_sample(endog_or_formula, exog, *inputs)
    else:
        raise ValueError(
            "data and subset go with a formula, and exog with an array of times; "
            "pass the families as families="
        )
    if sample.description.is_partitioned:
        if n_jobs not in (None, 1):
            raise ValueError("a Dask frame's scheduler shares out the work; leave out n_jobs")
        n_jobs = 1
    workspace = workspace_for(sample)
    plans: dict[str, Plan] = {}
    errors: dict[str, Exception] = {}
    for name, (cls, own) in entries.items():
        try:
            own = subclassing.keywords_on(cls, sample, own)
            plan = workspace.plan(cls.request_for(own, sample))
            plans[name] = workspace.aimed(plan, strength, criterion)
        except ValueError as error:
            errors[name] = error
    if not plans:
        raise next(iter(errors.values()))
    results = {}
    for name, fit in _fit_all(plans, workspace, effort, n_jobs).items():
        if isinstance(fit, Exception):
            errors[name] = fit
        else:
            settings = {"optimizer": "newton", "search": search}
            plan, both = plans[name], (sample, workspace)
            record = Fitted.of(plan, fit, both, CovarianceKind("nonrobust"), settings)
            model = entries[name].cls.from_plan(plan.aimed(), sample.description, both)
            subclassing.check_likelihood(model, LifetimeModel, record.estimate.natural)
            results[name] = LifetimeResults(model, record)
    return ranked(results, errors, sort_by)


def _fit_all(
    plans: dict[str, Plan], workspace: Workspace, effort: float, n_jobs: int | None
) -> dict[str, Outcome | Exception]:
    """One process shares every fit. Workers each take a paper's family with its sub-models."""
    alone = worker_count(n_jobs) == 1
    batches: dict[Any, list[str]] = {}
    for name, plan in plans.items():
        batches.setdefault(
            name if alone else (plan.request.variant.family, id(workspace.rows(plan))), []
        ).append(name)
    tasks = [
        (
            workspace.search(plans[names[0]], effort),
            [plans[name].structure for name in names],
        )
        for names in batches.values()
    ]
    done = run_all(_fit_batch, tasks, n_jobs, "compare")
    for (search, _), (_, made) in zip(tasks, done, strict=True):
        # The workers' sub-model fits are needed here too, to explain the limits.
        search.fits.update(made)
    fits = {
        name: fit
        for names, (batch, _) in zip(batches.values(), done, strict=True)
        for name, fit in zip(names, batch, strict=True)
    }
    return {name: fits[name] for name in plans}


def _fit_batch(
    task: tuple[Search, list[Structure]],
) -> tuple[list[Outcome | Exception], dict[Structure, Outcome]]:
    search, structures = task
    fits: list[Outcome | Exception] = []
    for structure in structures:
        try:
            fits.append(finished(search.problem(structure), search.fit(structure)))
        except _FIT_ERRORS as error:
            fits.append(error)
    return fits, search.fits
