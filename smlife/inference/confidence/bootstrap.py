"""The case bootstrap: rows, or whole clusters, are redrawn with all that belongs to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smlife.distributions.functions import generator_for
from smlife.estimation.likelihood.exposure import rows_of
from smlife.estimation.model.plan import Plan
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.reweighted import regular_maxima
from smlife.estimation.search.large import search_on
from smlife.estimation.search.outcome import Outcome, fit_from
from smlife.inference.confidence.resampling import drawn_together
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.inference.levels import Tails
from smlife.inference.parallel import Seed, one_seed, replicate_seeds, run_in_batches
from smlife.numerics import Array
from smlife.numerics.lockstep import together
from smlife.sample.messages import listed, warn
from smlife.sample.rows.observations import Observations

_CELLS_AT_ONCE = 100_000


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
        self.params, self.verdicts, self.ranges = params, verdicts, ranges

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
        ranges = (-np.inf, np.inf) if self.ranges is None else self.ranges.T
        limits = tails.closed(tails.percentiles(self.params.to_numpy()), *ranges)
        return pd.DataFrame(limits, self.params.columns)

    def __repr__(self) -> str:
        table = pd.concat([self[0], self.bse, self.conf_int()], axis=1)
        table.columns = ["mean", "std err", "2.5%", "97.5%"]
        return f"Bootstrap of {len(self.params)} replicates, {self.n_failed} failed\n{table}"


class Replicate(NamedTuple):
    """One refit, with its reported values. It has neither if it found no maximum."""

    verdict: str
    estimate: Estimate | None = None
    values: Array | None = None


@dataclass(frozen=True)
class _Resampler:
    """``units`` gives each row's resampling unit, and ``frequencies`` how often it occurs."""

    plan: Plan
    start: Array
    data: Observations
    units: Array
    frequencies: Array
    search: bool

    def __call__(self, seeds: Sequence[np.random.SeedSequence]) -> list[Replicate]:
        total = self.frequencies.sum()
        count, shares = max(round(total), 1), self.frequencies / total
        draws = np.array([np.random.default_rng(seed).multinomial(count, shares) for seed in seeds])
        multiples = (draws / self.frequencies)[:, self.units]
        found = {} if self.search or not len(self.start) else self._from_the_fit(multiples)
        left = [k for k in range(len(seeds)) if k not in found]
        found.update(
            zip(left, together(partial(self._alone, multiples[k]) for k in left), strict=True)
        )
        return [found[k] for k in range(len(seeds))]

    def _from_the_fit(self, multiples: Array) -> dict[int, Replicate]:
        """Replicates differ only in their weights, so most need no rows of their own."""
        plan = self.plan
        problem = Problem(plan.structure, rows_of(self.data, plan.scaling))
        ends = regular_maxima(problem, self.start, multiples)
        if not ends:
            return {}
        linked = plan.reported_values(np.array([end.theta for end in ends.values()]))
        # A replicate's own log-likelihood is never shown, so it needs no Jacobian.
        outcomes = (Outcome(plan.coordinates, end, (end,), np.nan) for end in ends.values())
        return {
            k: Replicate("regular", Estimate(plan, outcome, None), values)
            for k, outcome, values in zip(ends, outcomes, plan.to_natural(linked.T).T, strict=True)
        }

    def _alone(self, multiples: Array) -> Replicate:
        weights = self.data.counts * multiples
        chosen = np.flatnonzero(weights)
        data = self.data.take(chosen, weights[chosen])
        if not data.failed.any():
            return Replicate("no events")
        plan = self.plan.for_rows(data)
        rows = rows_of(data, plan.scaling)
        try:
            fit = None if self.search else fit_from(Problem(plan.structure, rows), self.start[None])
            if fit is None or fit.best.verdict != "regular":
                fit = search_on(rows).fit(plan.structure)
        except (ValueError, np.linalg.LinAlgError):
            return Replicate("failed")
        if fit.best.verdict not in ("regular", "limit"):
            return Replicate(fit.best.verdict)
        estimate = Estimate(plan, replace(fit, ends=(fit.best,)), None)
        values = np.where(estimate.loose & (estimate.heading == 0), np.nan, estimate.natural)
        return Replicate(fit.best.verdict, estimate, values)


def replicates_of(
    fits: Sequence[Fitted],
    nrep: int,
    *,
    seed: Seed = 0,
    n_jobs: int | None = None,
    search: bool = False,
    **aliases: Seed,
) -> list[list[Replicate]]:
    """Those of each fit. Fits that share lives or clusters get the same draws."""
    generator, found = generator_for(one_seed(seed, aliases)), {}
    for sharing in drawn_together(fits):
        seeds = replicate_seeds(generator, nrep)
        for k, drawn in sharing.items():
            task = _Resampler(fits[k].plan, fits[k].estimate.end.theta, *drawn, search)
            most = _CELLS_AT_ONCE // (len(drawn.data) + len(task.start) ** 2)
            found[k] = run_in_batches(task, seeds, n_jobs, "bootstrap", most)
    is_lost = [[one.estimate is None for one in own] for own in found.values()]
    if failed := np.any(is_lost, axis=0).sum():
        warn(f"{failed} of {nrep} replicates found no maximum and are left out")
    if any(fit.plan.structure.estimates_threshold for fit in fits):
        warn(
            "Redrawn rows never fail before the first failure, so the bootstrap puts the "
            "threshold too late, and early lives with it. Use method='profile' for those."
        )
    return [found[k] for k in range(len(fits))]


def case_bootstrap(fitted: Fitted, nrep: int, **options: Any) -> Bootstrap:
    plan, [replicates] = fitted.plan, replicates_of([fitted], nrep, **options)
    blank = np.full(len(plan.labels), np.nan)
    values = np.array([blank if one.values is None else one.values for one in replicates])
    is_open = fitted.estimate.loose & (fitted.estimate.heading == 0)
    if is_open.any():
        values[:, is_open] = np.nan
        warn(
            f"the data do not determine {listed(np.array(plan.labels)[is_open])}, and so no "
            "replicate does: those columns are NaN."
        )
    verdicts = pd.Series([one.verdict for one in replicates])
    found = Bootstrap(pd.DataFrame(values, columns=plan.labels), verdicts, plan.ranges)
    lost = found.params.loc[:, ~is_open].isna().sum() - found.n_failed
    if lost.any():
        warn(
            f"some replicates do not determine these parameters, as when a rare level is not "
            f"drawn: {lost[lost > 0].to_dict()} of {nrep}. Their errors are too small."
        )
    return found
