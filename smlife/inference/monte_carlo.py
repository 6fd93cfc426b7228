"""P-values by parametric bootstrap, for statistics that have no usable law."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smlife.estimation.choice import Fit
from smlife.estimation.plan import Plan, Request
from smlife.estimation.workspace import Workspace
from smlife.inference.estimate import Estimate
from smlife.inference.goodness import STATISTICS, goodness
from smlife.inference.likelihood_ratio import statistic
from smlife.inference.parallel import replicate_seeds, run_all
from smlife.inference.residuals import unit_exponential
from smlife.inference.row_laws import RowLaws
from smlife.inference.simulate import Simulator
from smlife.numerics import Array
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


def _refit(request: Request, data: Observations) -> tuple[Plan, Fit]:
    workspace = Workspace(data)
    plan = workspace.plan(request)
    fit = workspace.fit(plan)
    if fit.best.verdict == "unbounded":
        raise ValueError("a spike has no usable likelihood")
    return plan, fit


def goodness_pvalues(
    estimate: Estimate,
    data: Observations,
    observed: list[float],
    nrep: int,
    seed: Any,
    n_jobs: int | None,
) -> tuple[Array, int]:
    """A p-value for each of ``STATISTICS``, and the number of replicates that failed."""
    task = _Replicate(
        Simulator(estimate.plan, estimate.end.theta, data), _Goodness(estimate.plan.request)
    )
    return _pvalues(task, observed, nrep, seed, n_jobs)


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
    results = run_all(task, replicate_seeds(seed, nrep), n_jobs, "parametric bootstrap")
    done = np.array([result for result in results if result is not None]).reshape(-1, len(observed))
    failed = nrep - len(done)
    if failed:
        warnings.warn(
            f"{failed} of {nrep} replicates could not be fitted and are left out", stacklevel=4
        )
    pvalues = (1 + (done >= np.array(observed) - 1e-9).sum(axis=0)) / (1 + len(done))
    return np.where(np.isnan(observed) | (len(done) == 0), np.nan, pvalues), failed
