"""P-values by parametric bootstrap, for statistics that have no usable law."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smlife.estimation.model.plan import Plan
from smlife.estimation.model.request import Request
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.workspace import Workspace
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.inference.goodness import STATISTICS, Goodness, goodness
from smlife.inference.likelihood_ratio import statistic
from smlife.inference.parallel import replicate_seeds, run_all
from smlife.inference.residuals import (
    by_subject,
    fitted_unit_exponential,
    frailty_view,
    unit_exponential,
)
from smlife.inference.row_laws import RowLaws
from smlife.inference.simulate import Simulator
from smlife.numerics import Array
from smlife.sample.messages import warn
from smlife.sample.observations import Observations

# Marks the larger model's designs while they travel with the simulated rows.
_LARGER = "larger "


@dataclass(frozen=True)
class _Replicate:
    simulator: Simulator
    measure: Callable[[Observations], list[float]]

    def __call__(self, seed: np.random.SeedSequence) -> list[float] | None:
        data = self.simulator.draw(np.random.default_rng(seed))
        try:
            return self.measure(data) if data.failed.any() else None
        except (ValueError, np.linalg.LinAlgError):
            return None


@dataclass(frozen=True)
class _Goodness:
    request: Request

    def __call__(self, data: Observations) -> list[float]:
        plan, fit = _refit(self.request, data)
        curve = RowLaws(plan, fit.best.theta, data.designs, data.offsets, len(data)).curve
        found = goodness(unit_exponential(curve, data), len(data), counted=True)
        return [getattr(found, name) for name in STATISTICS]


@dataclass(frozen=True)
class _Ratio:
    full: Request
    inner: Request

    def __call__(self, data: Observations) -> list[float]:
        full, inner = (
            replace(data, designs=_own(data.designs, larger), offsets=_own(data.offsets, larger))
            for larger in (True, False)
        )
        return [statistic(_refit(self.full, full)[1].llf, _refit(self.inner, inner)[1].llf)]


def _own(arrays: Mapping[str, Array], larger: bool) -> dict[str, Array]:
    return {
        k.removeprefix(_LARGER): v for k, v in arrays.items() if k.startswith(_LARGER) == larger
    }


def _refit(request: Request, data: Observations) -> tuple[Plan, Outcome]:
    workspace = Workspace(data)
    plan = workspace.plan(request)
    fit = workspace.fit(plan)
    if fit.best.verdict == "unbounded":
        raise ValueError("a spike has no usable likelihood")
    return plan, fit


def goodness_of_fit(fitted: Fitted, nrep: int, seed: Any, n_jobs: int | None) -> pd.Series:
    """The statistics and criteria and, with ``nrep``, p-values that allow for estimation."""
    found = goodness(*by_subject(fitted), fitted.has_likelihood)
    if fitted.falls:
        # Its residuals are not in the order of the times, and would hide the misfit.
        nothing: Any = dict.fromkeys(found._asdict(), np.nan)
        found = Goodness(**nothing | {"method": "no distance, as the fitted hazard is negative"})
    values = found._asdict()
    method, asymptotic = values.pop("method"), values.pop("ks_asymptotic_pvalue")
    if fitted.plan.structure.frailty:
        # The law of the distance is that of independent rows.
        method, values["ks_pvalue"], asymptotic = (
            f"{method}, {frailty_view(fitted)}",
            np.nan,
            np.nan,
        )
    values |= fitted.criteria
    if nrep and not fitted.falls:
        fitted.need_likelihood("A parametric bootstrap")
        simulator = Simulator(fitted.plan, fitted.estimate.end.theta, fitted.workspace.data)
        task = _Replicate(simulator, _Goodness(fitted.plan.request))
        # Where covariates change, replicates draw each period on its own, and so must this be.
        rows = simulator.data
        observed = goodness(fitted_unit_exponential(fitted, rows), len(rows), counted=True)
        statistics = [getattr(observed, name) for name in STATISTICS]
        pvalues, failed = _pvalues(task, statistics, nrep, seed, n_jobs)
        values |= {f"{k}_bootstrap_pvalue": p for k, p in zip(STATISTICS, pvalues, strict=True)}
        values["failed_replicates"] = failed
    return pd.Series(values | {"ks_asymptotic_pvalue": asymptotic}, name=method, dtype=float)


def ratio_pvalue(
    full: Request,
    full_data: Observations,
    inner: Estimate,
    inner_data: Observations,
    observed: float,
    nrep: int,
    seed: Any,
    n_jobs: int | None,
) -> float:
    both = replace(
        inner_data,
        groups=full_data.groups,
        designs={**inner_data.designs, **{_LARGER + k: v for k, v in full_data.designs.items()}},
        offsets={**inner_data.offsets, **{_LARGER + k: v for k, v in full_data.offsets.items()}},
    )
    task = _Replicate(
        Simulator(inner.plan, inner.end.theta, both), _Ratio(full, inner.plan.request)
    )
    return float(_pvalues(task, [observed], nrep, seed, n_jobs)[0][0])


def _pvalues(
    task: _Replicate, observed: list[float], nrep: int, seed: Any, n_jobs: int | None
) -> tuple[Array, int]:
    if task.simulator.doubt:
        warn(task.simulator.doubt)
    results = run_all(task, replicate_seeds(seed, nrep), n_jobs, "parametric bootstrap")
    done = np.array([result for result in results if result is not None]).reshape(-1, len(observed))
    failed = nrep - len(done)
    if failed:
        warn(f"{failed} of {nrep} replicates could not be fitted and are left out")
    pvalues = (1 + (done >= np.array(observed) - 1e-9).sum(axis=0)) / (1 + len(done))
    return np.where(np.isnan(observed) | (len(done) == 0), np.nan, pvalues), failed
