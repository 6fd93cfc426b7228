"""The case bootstrap: rows, or whole clusters, are redrawn with all that belongs to them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.plan import Plan
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.search.outcome import Outcome, fit_from
from smlife.estimation.search.search import Search
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.inference.levels import Tails
from smlife.inference.parallel import one_seed, replicate_seeds, run_all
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

    def __new__(
        cls, params: pd.DataFrame, verdicts: pd.Series, ranges: Array | None = None
    ) -> Bootstrap:
        with np.errstate(all="ignore"):
            return super().__new__(cls, (params.mean(), params.std(), params))

    def __init__(
        self, params: pd.DataFrame, verdicts: pd.Series, ranges: Array | None = None
    ) -> None:
        self.params, self.verdicts, self._ranges = params, verdicts, ranges

    def __reduce__(self) -> tuple[Any, ...]:
        return Bootstrap, (self.params, self.verdicts, self._ranges)

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of the replicates."""
        return self[1]

    @property
    def n_failed(self) -> int:
        """The number of replicates that ended at a spike or at no maximum."""
        return int((~self.verdicts.isin(["regular", "limit"])).sum())

    def conf_int(self, alpha: float = 0.05, side: str | None = None) -> pd.DataFrame:
        """Percentile intervals; with ``side`` "lower" or "upper", that one limit."""
        tails = Tails.of(alpha, side)
        ranges = (-np.inf, np.inf) if self._ranges is None else self._ranges.T
        limits = tails.closed(tails.percentiles(self.params.to_numpy()), *ranges)
        return pd.DataFrame(limits, self.params.columns)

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

    def __call__(self, seed: np.random.SeedSequence) -> tuple[Outcome | None, str]:
        total = self.frequencies.sum()
        draws = np.random.default_rng(seed).multinomial(
            max(round(total), 1), self.frequencies / total
        )
        weights = self.data.counts * (draws / self.frequencies)[self.units]
        chosen = np.flatnonzero(weights)
        data, plan = self.data.take(chosen, weights[chosen]), self.plan
        if not data.failed.any():
            return None, "no events"
        rows = Rows(data, plan.scaling)
        try:
            fit = None if self.search else fit_from(Problem(plan.structure, rows), self.start[None])
            if fit is None or fit.best.verdict != "regular":
                fit = Search(rows).fit(plan.structure)
        except (ValueError, np.linalg.LinAlgError):
            return None, "failed"
        if fit.best.verdict not in ("regular", "limit"):
            return None, fit.best.verdict
        return replace(fit, ends=(fit.best,)), fit.best.verdict


def replicate_estimates(
    fitted: Fitted,
    nrep: int,
    *,
    seed: Any = 0,
    n_jobs: int | None = None,
    search: bool = False,
    **aliases: Any,
) -> tuple[list[Estimate | None], tuple[str, ...]]:
    """Each replicate's estimate, None if it found no maximum, and each one's verdict."""
    plan, seeds = fitted.plan, replicate_seeds(one_seed(seed, aliases), nrep)
    task = _Resampler(plan, fitted.estimate.end.theta, *_units(fitted), search)
    outcomes, verdicts = zip(*run_all(task, seeds, n_jobs, "bootstrap"), strict=True)
    if failed := sum(outcome is None for outcome in outcomes):
        warn(f"{failed} of {nrep} replicates found no maximum and are left out")
    return [outcome and Estimate(plan, outcome, None) for outcome in outcomes], verdicts


def case_bootstrap(fitted: Fitted, nrep: int, **options: Any) -> Bootstrap:
    plan, (estimates, verdicts) = fitted.plan, replicate_estimates(fitted, nrep, **options)
    values = np.full((nrep, len(plan.labels)), np.nan)
    for row, estimate in zip(values, estimates, strict=True):
        if estimate is not None:
            row[:] = np.where(estimate.loose & (estimate.heading == 0), np.nan, estimate.natural)
    found = Bootstrap(pd.DataFrame(values, columns=plan.labels), pd.Series(verdicts), plan.ranges)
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
