"""Fits many families to the same data, and ranks them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from smlife.estimation.fitting import effort_of
from smlife.estimation.likelihood.penalty import strength_of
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
from smlife.models.comparisons.entrants import FORMS, Entrant, entrants
from smlife.models.comparisons.finished_fits import check_same_lives, finished_fits
from smlife.models.comparisons.table import Comparison, ranked
from smlife.models.model import LifetimeModel
from smlife.models.statsmodels_results import LifetimeResults
from smlife.sample.partitions.sample import AnySample, sample_for
from smlife.sample.rows.interfaces import array_sample
from smlife.scope import uses
from smlife.scope.features import Feature, present

_FIT_ERRORS = (ValueError, ArithmeticError, np.linalg.LinAlgError)
_Family: TypeAlias = type[LifetimeModel] | str
_Entry: TypeAlias = _Family | tuple[_Family, Mapping[str, object]]


class _Rows(NamedTuple):
    sample: AnySample
    workspace: Workspace
    kind: CovarianceKind


@dataclass(frozen=True)
class _Source:
    """The data as ``compare`` was given them."""

    response: object
    data: object
    exog: object
    subset: object
    namespace: Mapping[str, object]
    cov_type: str
    cov_kwds: Mapping[str, object] | None

    def rows(self, keywords: Mapping[str, object], formula: object = None) -> _Rows:
        response, inputs = formula or self.response, arguments.for_sample(keywords)
        sample: AnySample
        if isinstance(response, str) and self.exog is None:
            sample = sample_for(response, self.data, self.subset, self.namespace, *inputs)
        elif not isinstance(response, str) and self.data is None and self.subset is None:
            sample = array_sample(response, self.exog, *inputs)
        else:
            raise ValueError(
                "data and subset go with a formula, and exog with an array of times; "
                "pass the families as families="
            )
        kind = CovarianceKind.chosen(self.cov_type, self.cov_kwds, sample)
        return _Rows(sample, workspace_for(sample), kind)

    def rows_of(self, name: str, entry: Entrant, shared: _Rows) -> _Rows:
        if entry.shares_designs:
            return shared
        if "formula" in entry.own and not isinstance(self.response, str):
            raise ValueError(f"{name} has a formula, so give compare a formula and data too")
        own = self.rows(entry.keywords, entry.own.get("formula"))
        check_same_lives(shared.sample, own.sample, f"{name} and the rest")
        return own


def compare(
    endog_or_formula: Any,
    data: Any = None,
    families: _Entry | Sequence[_Entry] | Mapping[str, _Entry] | None = None,
    *,
    sort_by: str = "aic",
    n_jobs: int | None = None,
    search: float | None = None,
    penalty: bool | float = False,
    criterion: str = "likelihood",
    cov_type: str = "nonrobust",
    cov_kwds: Mapping[str, object] | None = None,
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
    families : list of classes or names, or dict of them by label, optional
        By default every named family that is not a mixture. In place of a family, a pair of a
        family and a dict gives it options of its own, such as ``fixed``, ``effect`` or ``formula``.
    sort_by : {"aic", "aicc", "bic", "hqic"}
    n_jobs : int, optional
        The number of joblib workers.
    search : float, optional
        A multiple of the search's usual effort.
    penalty : bool or float
        As in ``fit``. The criteria then count each fit's effective parameters.
    criterion : {"likelihood", "spacings"}
        What each fit maximises, as in ``fit``.
    cov_type, cov_kwds
        Each fit's covariance, as in ``fit``. The criteria still take the rows as independent.
    **options
        The arguments of a model, such as ``status``. ``knots`` and ``scale`` go to
        ``RoystonParmar``, and ``cuts`` to ``PiecewiseExponential``. A list of several, as
        ``knots=[1, 2, 3]`` or ``cuts=[[30], [30, 90]]``, gives a row for each.

    Returns
    -------
    DataFrame
        A ``Comparison``, indexed by name or label. The best regular fit is first, and is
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
        unset = data, families, n_jobs, search, cov_kwds, exog, subset
        is_plain = (penalty, criterion, cov_type) == (False, "likelihood", "nonrobust")
        if options or not is_plain or any(own is not None for own in unset):
            raise ValueError("finished fits are ranked as they are, so pass only sort_by with them")
        return ranked(fits, {}, sort_by)
    keywords = arguments.checked("compare", options, dict.fromkeys(FORMS))
    effort, strength = effort_of(search), strength_of(penalty)
    entries = entrants(families, options)
    if criterion in CRITERIA:
        raise ValueError(f"criterion says what a fit maximises; rank with sort_by={criterion!r}")
    uses.RANKING.check(
        present({Feature.SAMPLING_WEIGHTS: keywords["sampling_weights"] is not None})
    )
    namespace = arguments.caller_namespace(0)
    source = _Source(endog_or_formula, data, exog, subset, namespace, cov_type, cov_kwds)
    shared = source.rows(keywords)
    if shared.sample.description.is_partitioned:
        if n_jobs not in (None, 1):
            raise ValueError("a Dask frame's scheduler shares out the work; leave out n_jobs")
        n_jobs = 1
    rows = {name: source.rows_of(name, entry, shared) for name, entry in entries.items()}
    plans, errors = _planned(entries, rows, strength, criterion)
    results = {}
    for name, fit in _fit_all(plans, rows, effort, n_jobs).items():
        if isinstance(fit, Exception):
            errors[name] = fit
        else:
            results[name] = _results(entries[name].cls, plans[name], fit, rows[name], search)
    return ranked(results, errors, sort_by)


def _planned(
    entries: Mapping[str, Entrant], rows: Mapping[str, _Rows], strength: float, criterion: str
) -> tuple[dict[str, Plan], dict[str, Exception]]:
    """A shared option need not suit every family, but a family's own must suit it."""
    plans: dict[str, Plan] = {}
    errors: dict[str, Exception] = {}
    for name, (cls, keywords, own) in entries.items():
        sample, workspace, _ = rows[name]
        try:
            request = cls.request_for(subclassing.keywords_on(cls, sample, keywords), sample)
            plans[name] = workspace.aimed(workspace.plan(request), strength, criterion)
        except ValueError as error:
            if own:
                raise ValueError(f"for {name}, {error}") from None
            errors[name] = error
    if not plans:
        raise next(iter(errors.values()))
    return plans, errors


def _results(
    cls: type[LifetimeModel], plan: Plan, fit: Outcome, rows: _Rows, search: float | None
) -> LifetimeResults:
    both = rows.sample, rows.workspace
    record = Fitted.of(plan, fit, both, rows.kind, {"optimizer": "newton", "search": search})
    model = cls.from_plan(plan.aimed(), rows.sample.description, both)
    subclassing.check_likelihood(model, LifetimeModel, record.estimate.natural)
    return LifetimeResults(model, record)


def _fit_all(
    plans: dict[str, Plan], rows: Mapping[str, _Rows], effort: float, n_jobs: int | None
) -> dict[str, Outcome | Exception]:
    """One process shares every fit. Workers each take a paper's family with its sub-models."""
    alone = worker_count(n_jobs) == 1
    batches: dict[Hashable, list[str]] = {}
    for name, plan in plans.items():
        family = None if alone else plan.request.variant.family
        batches.setdefault((family, id(rows[name].workspace.rows(plan))), []).append(name)
    tasks = [
        (
            rows[names[0]].workspace.search(plans[names[0]], effort),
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

    def fit(structure: Structure) -> Outcome | Exception:
        try:
            return finished(search.problem(structure), search.fit(structure))
        except _FIT_ERRORS as error:
            return error

    return search.run(partial(fit, structure) for structure in structures), search.fits
