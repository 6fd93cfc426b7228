"""The case bootstrap: rows, or whole clusters, are redrawn with all that belongs to them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.plan import Plan
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.search.outcome import fit_from
from smlife.estimation.search.search import Search
from smlife.inference.fitted import Estimate, Fitted
from smlife.inference.parallel import one_seed, replicate_seeds, run_all
from smlife.inference.prediction import critical_value
from smlife.numerics import Array
from smlife.sample.messages import warn
from smlife.sample.observations import Observations


class Bootstrap(tuple):
    """The replicates of a bootstrap. As in statsmodels, it unpacks as (mean, std, params).

    Attributes
    ----------
    params : DataFrame
        One row for each replicate, NaN for one that failed.
    verdicts : Series
        Each replicate's verdict. One at a limit is kept, with the extreme values that it reached.
    """

    def __new__(cls, params: pd.DataFrame, verdicts: pd.Series) -> Bootstrap:
        with np.errstate(all="ignore"):
            return super().__new__(cls, (params.mean(), params.std(), params))

    def __init__(self, params: pd.DataFrame, verdicts: pd.Series) -> None:
        self.params, self.verdicts = params, verdicts

    def __reduce__(self) -> tuple[Any, ...]:
        return Bootstrap, (self.params, self.verdicts)

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of the replicates."""
        return self[1]

    @property
    def n_failed(self) -> int:
        """The number of replicates that ended at a spike or at no maximum."""
        return int((~self.verdicts.isin(["regular", "limit"])).sum())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals."""
        critical_value(alpha)
        lower = self.params.quantile(alpha / 2, interpolation="lower")
        return pd.DataFrame(
            {0: lower, 1: self.params.quantile(1 - alpha / 2, interpolation="higher")}
        )

    def __repr__(self) -> str:
        table = pd.concat([self[0], self.bse, self.conf_int()], axis=1)
        table.columns = ["mean", "std err", "2.5%", "97.5%"]
        return f"Bootstrap of {len(self.params)} replicates, {self.n_failed} failed\n{table}"


@dataclass(frozen=True)
class _Resampler:
    """``units`` gives each row's resampling unit, and ``frequencies`` how often it occurs."""

    plan: Plan
    start: Array
    data: Observations
    units: Array
    frequencies: Array
    search: bool

    def __call__(self, seed: np.random.SeedSequence) -> tuple[Array, str]:
        total = self.frequencies.sum()
        draws = np.random.default_rng(seed).multinomial(
            max(round(total), 1), self.frequencies / total
        )
        weights = self.data.counts * (draws / self.frequencies)[self.units]
        chosen = np.flatnonzero(weights)
        data, plan = self.data.take(chosen, weights[chosen]), self.plan
        nothing = np.full(len(plan.labels), np.nan)
        if not data.failed.any():
            return nothing, "no events"
        rows = Rows(data, plan.scaling)
        try:
            fit = None if self.search else fit_from(Problem(plan.structure, rows), self.start[None])
            if fit is None or fit.best.verdict != "regular":
                fit = Search(rows).fit(plan.structure)
        except (ValueError, np.linalg.LinAlgError):
            return nothing, "failed"
        if fit.best.verdict not in ("regular", "limit"):
            return nothing, fit.best.verdict
        estimate = Estimate(plan, fit, None)
        return np.where(
            estimate.loose & (estimate.heading == 0), np.nan, estimate.natural
        ), fit.best.verdict


def case_bootstrap(
    fitted: Fitted,
    nrep: int,
    *,
    seed: Any = 0,
    n_jobs: int | None = None,
    search: bool = False,
    **aliases: Any,
) -> Bootstrap:
    plan, seed = fitted.plan, one_seed(seed, aliases)
    task = _Resampler(plan, fitted.estimate.end.theta, *_units(fitted), search)
    values, verdicts = zip(
        *run_all(task, replicate_seeds(seed, nrep), n_jobs, "bootstrap"), strict=True
    )
    found = Bootstrap(pd.DataFrame(np.array(values), columns=plan.labels), pd.Series(verdicts))
    if found.n_failed:
        warn(f"{found.n_failed} of {nrep} replicates found no maximum and are left out")
    lost = found.params.isna().sum() - found.n_failed
    if lost.any():
        warn(
            f"some replicates do not determine these parameters, as when a rare level is not "
            f"drawn: {lost[lost > 0].to_dict()} of {nrep}. Their errors are too small."
        )
    return found


def _units(fitted: Fitted) -> tuple[Observations, Array, Array]:
    """The rows, the resampling unit of each, and how often each unit occurs."""
    data = fitted.workspace.reduced(fitted.plan.splits)
    frequencies, clusters = fitted.sample.frequencies, fitted.kind.clusters
    if clusters is not None:
        units, counts = clusters, np.ones(clusters.max() + 1)
    else:
        # In canonical order, so that neither row order nor repeating rows changes the draws.
        frequencies = np.ones(len(data)) if frequencies is None else frequencies
        marked = replace(
            data, weights=frequencies, offsets={**data.offsets, "weight": data.counts / frequencies}
        )
        distinct = marked.collapsed()[0]
        offsets, counts = dict(distinct.offsets), distinct.counts
        data = replace(distinct, weights=counts * offsets.pop("weight"), offsets=offsets)
        units = np.arange(len(data))
    return data, units, counts
