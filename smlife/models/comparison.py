"""Fits many families to the same data, and ranks them."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from smlife.estimation.choice import Fit
from smlife.estimation.search import Search
from smlife.estimation.spec import Spec
from smlife.estimation.workspace import Workspace
from smlife.inference import diagnosis
from smlife.inference.covariance import CovarianceKind
from smlife.inference.parallel import run_all, worker_count
from smlife.models.base import LifetimeModel, caller_namespace
from smlife.models.derived import variant_of
from smlife.models.fitting import effort_of
from smlife.models.named import BY_NAME
from smlife.models.options import Options
from smlife.models.results_prediction import CRITERIA
from smlife.models.statsmodels_results import LifetimeResults
from smlife.sample.columns import suggestion
from smlife.sample.interfaces import array_sample, formula_sample

_COLUMNS = [
    "n_params",
    "llf",
    *CRITERIA,
    "ks",
    "ks_pvalue",
    "w_star",
    "a_star",
    "ss",
    "verdict",
    "reason",
]
_FIT_ERRORS = (ValueError, ArithmeticError, np.linalg.LinAlgError)


class Comparison(pd.DataFrame):
    """A ranked table of fits. ``results`` maps each family's name to its fitted results."""

    _metadata: ClassVar[list[str]] = ["results"]
    results: dict[str, LifetimeResults]

    @property
    def _constructor(self) -> type["Comparison"]:
        return Comparison


def compare(
    endog_or_formula: Any,
    data: Any = None,
    families: Sequence[type[LifetimeModel] | str] | None = None,
    *,
    sort_by: str = "aic",
    n_jobs: int | None = None,
    search: float | None = None,
    exog: Any = None,
    subset: Any = None,
    **options: Any,
) -> Comparison:
    """Fit several families and rank them, sharing the fits of their common sub-models.

    Parameters
    ----------
    endog_or_formula : array_like or str
        The times, or a formula to be read in ``data``.
    families : sequence of classes or names, optional
        By default every named family that is not a mixture.
    sort_by : {"aic", "aicc", "bic", "hqic"}
    n_jobs : int, optional
        The number of joblib workers.
    search : float, optional
        A multiple of the search's usual effort.
    **options
        The arguments of a model, such as ``status``.

    Returns
    -------
    DataFrame
        Indexed by class name, best first, with spikes and then failures last. ``reason`` explains
        each fit that is not regular, and ``table.results[name]`` is that family's fit.

    Examples
    --------
    >>> import smlife
    >>> times = smlife.datasets.load_glass()["time"]
    >>> smlife.compare(times, families=["Exponential", "Weibull"])["llf"].round(2).to_dict()
    {'Weibull': -15.21, 'Exponential': -88.83}
    """
    if sort_by not in CRITERIA:
        raise ValueError(f"sort_by must be one of {', '.join(CRITERIA)}, not {sort_by!r}")
    parsed, effort, classes = Options.of("compare", options), effort_of(search), _classes(families)
    if parsed.per_row["sampling_weights"] is not None:
        raise ValueError("compare ranks by likelihood, which sampling_weights do not give")
    formula = endog_or_formula if isinstance(endog_or_formula, str) else None
    inputs = parsed.per_row, parsed.designs, parsed.missing
    if formula is not None and exog is None:
        sample = formula_sample(formula, data, subset, caller_namespace(0), *inputs)
    elif formula is None and data is None and subset is None:
        sample = array_sample(endog_or_formula, exog, *inputs)
    else:
        raise ValueError(
            "data and subset go with a formula, and exog with an array of times; "
            "pass the families as families="
        )
    workspace = Workspace(sample.observations)
    models: dict[str, LifetimeModel] = {}
    errors: dict[str, Exception] = {}
    for name, cls in classes.items():
        try:
            models[name] = cls._on(sample, workspace, parsed, formula)
        except ValueError as error:
            errors[name] = error
    if not models:
        raise next(iter(errors.values()))
    results = {}
    for name, fit in _fit_all(models, workspace, effort, n_jobs).items():
        if isinstance(fit, Exception):
            errors[name] = fit
        else:
            settings = {"optimizer": "newton", "search": search}
            results[name] = LifetimeResults(
                models[name], fit, CovarianceKind("nonrobust"), settings
            )
    return _ranked(results, errors, sort_by)


def _classes(families: Any) -> dict[str, type[LifetimeModel]]:
    if families is None:
        return {name: cls for name, cls in BY_NAME.items() if not cls._variant.family.parts}
    classes: dict[str, type[LifetimeModel]] = {}
    for item in [families] if isinstance(families, str | type) else families:
        if isinstance(item, str) and item not in BY_NAME:
            raise ValueError(f"there is no family {item!r}. {suggestion(item, BY_NAME)}")
        cls = BY_NAME[item] if isinstance(item, str) else item
        variant_of(cls)
        if classes.setdefault(cls.__name__, cls) is not cls:
            raise ValueError(f"two different families are both named {cls.__name__}; rename one")
    if not classes:
        raise ValueError("families is empty; leave it out to compare them all")
    return classes


def _fit_all(
    models: dict[str, LifetimeModel], workspace: Workspace, effort: float, n_jobs: int | None
) -> dict[str, Fit | Exception]:
    """One process shares every fit. Workers each take a paper's family with its sub-models."""
    alone = worker_count(n_jobs) == 1
    batches: dict[Any, list[str]] = {}
    for name, model in models.items():
        batches.setdefault(
            name if alone else (model._variant.family, id(workspace.rows(model._plan))), []
        ).append(name)
    tasks = [
        (
            workspace.search(models[names[0]]._plan, effort),
            [models[name]._plan.spec for name in names],
        )
        for names in batches.values()
    ]
    done = run_all(_fit_batch, tasks, n_jobs, "compare")
    fits = {
        name: fit
        for names, batch in zip(batches.values(), done, strict=True)
        for name, fit in zip(names, batch, strict=True)
    }
    return {name: fits[name] for name in models}


def _fit_batch(task: tuple[Search, list[Spec]]) -> list[Fit | Exception]:
    search, specs = task
    fits: list[Fit | Exception] = []
    for spec in specs:
        try:
            fits.append(search.fit(spec))
        except _FIT_ERRORS as error:
            fits.append(error)
    return fits


def _ranked(
    results: dict[str, LifetimeResults], errors: dict[str, Exception], sort_by: str
) -> Comparison:
    rows: dict[str, dict[str, Any]] = {
        name: {"verdict": "failed", "reason": str(error)} for name, error in errors.items()
    }
    for name, fit in results.items():
        reason = diagnosis.verdict_message(fit._estimate) or ""
        rows[name] = {
            "n_params": fit.df_modelwc,
            "llf": fit.llf,
            **fit.gof(),
            "verdict": fit.verdict,
            "reason": reason,
        }

    def rank(name: str) -> tuple[bool, bool, float]:
        return (
            name in errors,
            rows[name]["verdict"] == "unbounded",
            round(rows[name].get(sort_by, 0.0), 6),
        )

    order = sorted(rows, key=rank)
    table = Comparison([rows[name] for name in order], pd.Index(order, name="family"), _COLUMNS)
    table.results = {name: results[name] for name in order if name in results}
    return table
