"""P-values by parametric bootstrap, for statistics that have no usable law."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smlife.estimation.model.plan import Plan
from smlife.estimation.model.request import Request
from smlife.estimation.search.outcome import Outcome
from smlife.estimation.workspace import Workspace
from smlife.inference.checking.distances import STATISTICS, Goodness, goodness, has_heavy_ties
from smlife.inference.checking.residuals import (
    by_subject,
    fitted_unit_exponential,
    unit_exponential,
)
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.inference.nesting.likelihood_ratio import ratio_statistic
from smlife.inference.parallel import Seed, replicate_seeds, run_side_by_side
from smlife.inference.predictions.frailties import frailty_view
from smlife.inference.row_laws import RowLaws
from smlife.inference.schemes.simulator import Simulator
from smlife.numerics import Array
from smlife.numerics.progress import progress
from smlife.sample.messages import warn
from smlife.sample.rows.observations import Observations
from smlife.scope import uses

USUAL_NREP = 199
# Marks the larger model's designs while they travel with the simulated rows.
_LARGER = "larger "
_LABEL, _TIE = "parametric bootstrap", 1e-9
# A test never stops early at a p-value below this, nor before this many replicates reach its own.
_PLAINLY_LARGE, _FEWEST_REACHING = 0.1, 10
_NO_GAP = 1e-6
_SATURATED = (
    "The fitted curve meets the data's at every inspection, as it can when they are no more than "
    "the parameters. Such data cannot test the family, so these p-values say nothing for it."
)
_TIES = (
    "Many times are tied, which adds to ks and can make ks_pvalue too small. If they were rounded, "
    "gof(nrep=199) allows for that; if they are inspections, give their intervals with upper=."
)


class Replicates(NamedTuple):
    """A user's ``nrep``, ``seed`` and ``n_jobs``."""

    most: int
    seed: Seed
    jobs: int | None


class Simulated(NamedTuple):
    pvalue: float
    used: int
    cautions: list[str]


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
        plan, fit = _refit(self.request, Workspace(data))
        curve = RowLaws(plan, fit.best.theta, data.designs, data.offsets, len(data)).curve
        found = goodness(unit_exponential(curve, data), len(data), counted=True)
        return [getattr(found, name) for name in STATISTICS]


@dataclass(frozen=True)
class _Ratio:
    full: Request
    inner: Request
    effort: float

    def __call__(self, data: Observations) -> list[float]:
        full, inner = (
            replace(data, designs=_own(data.designs, larger), offsets=_own(data.offsets, larger))
            for larger in (True, False)
        )
        workspace = Workspace(full)
        larger = _refit(self.full, workspace, self.effort)[1]
        # With the same covariates, the larger search may have fitted the smaller model already.
        workspace = workspace if _have_same_covariates(full, inner) else Workspace(inner)
        return [ratio_statistic(larger, _refit(self.inner, workspace, self.effort)[1])]


def _have_same_covariates(one: Observations, other: Observations) -> bool:
    return all(
        own.keys() == theirs.keys() and all(np.array_equal(own[k], theirs[k]) for k in own)
        for own, theirs in ((one.designs, other.designs), (one.offsets, other.offsets))
    )


def _own(arrays: Mapping[str, Array], larger: bool) -> dict[str, Array]:
    return {
        k.removeprefix(_LARGER): v for k, v in arrays.items() if k.startswith(_LARGER) == larger
    }


def _refit(request: Request, workspace: Workspace, effort: float = 1.0) -> tuple[Plan, Outcome]:
    """As ``fit`` would, which sets the penalty by the sample."""
    strength = request.penalty.strength if request.penalty else 0.0
    plan = workspace.aimed(workspace.plan(request), strength, request.criterion)
    fit = workspace.fit(plan, effort)
    if fit.best.verdict == "unbounded":
        raise ValueError("a spike has no usable likelihood")
    return plan, fit


def goodness_of_fit(fitted: Fitted, nrep: int, seed: Any, n_jobs: int | None) -> pd.Series:
    """The statistics and criteria and, with ``nrep``, p-values that allow for estimation."""
    fitted.need(uses.DISTANCES)
    scaled, nobs = by_subject(fitted)
    found = goodness(scaled, nobs, fitted.has_likelihood)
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
    if not (nrep or np.isnan(values["ks_pvalue"])) and has_heavy_ties(scaled):
        warn(_TIES)
    values |= fitted.criteria
    if nrep and not fitted.falls:
        fitted.need(uses.SIMULATION)
        simulator = Simulator(fitted.plan, fitted.estimate.end.theta, fitted.workspace.data)
        task = _Replicate(simulator, _Goodness(fitted.plan.request))
        # Where covariates change, replicates draw each period on its own, and so must this be.
        rows = simulator.data
        observed = goodness(fitted_unit_exponential(fitted, rows), len(rows), counted=True)
        statistics = [getattr(observed, name) for name in STATISTICS]
        results = run_side_by_side(task, replicate_seeds(seed, nrep), n_jobs, _LABEL, len(rows))
        done = np.array([own for own in results if own is not None]).reshape(-1, len(STATISTICS))
        pvalues, failed = _pvalues(done, np.array(statistics)), nrep - len(done)
        if cautions := _cautions(simulator, failed, nrep) + [_SATURATED] * (observed.ks < _NO_GAP):
            warn(" ".join(cautions))
        values |= {f"{k}_bootstrap_pvalue": p for k, p in zip(STATISTICS, pvalues, strict=True)}
        values["failed_replicates"] = failed
    return pd.Series(values | {"ks_asymptotic_pvalue": asymptotic}, name=method, dtype=float)


def ratio_pvalue(
    larger: Fitted, null: Estimate, null_data: Observations, observed: float, replicates: Replicates
) -> Simulated:
    """From samples of the null, each fitted as the real one was.

    It stops at the h-th replicate that reaches the observed statistic. If that took L of them,
    h / L is a valid p-value (Besag and Clifford 1991).
    """
    own = larger.workspace.data
    both = replace(
        null_data,
        groups=own.groups,
        designs={**null_data.designs, **{_LARGER + k: v for k, v in own.designs.items()}},
        offsets={**null_data.offsets, **{_LARGER + k: v for k, v in own.offsets.items()}},
    )
    simulator = Simulator(null.plan, null.end.theta, both)
    task = _Replicate(simulator, _Ratio(larger.plan.request, null.plan.request, larger.effort))
    enough = max(_FEWEST_REACHING, ceil(_PLAINLY_LARGE * (replicates.most + 1)))
    seeds, reached, tried = replicate_seeds(replicates.seed, replicates.most), list[bool](), 0
    with progress(_LABEL, replicates.most) as meter:
        while (lacking := enough - sum(reached)) and tried < len(seeds):
            # As many as the rate so far calls for. Any past the stop are not counted.
            batch = seeds[tried : tried + ceil(lacking * (tried + 1) / (sum(reached) + 1))]
            for result in run_side_by_side(task, batch, replicates.jobs, _LABEL, len(own)):
                if sum(reached) < enough:
                    tried += 1
                    reached += [value >= observed - _TIE for value in result or ()]
            meter.advance(len(batch))
    count, used = sum(reached), len(reached)
    pvalue = count / used if count == enough else (1 + count) / (1 + used)
    return Simulated(pvalue if used else np.nan, used, _cautions(simulator, tried - used, tried))


def _pvalues(simulated: Array, observed: Array) -> Array:
    pvalues = (1 + (simulated >= observed - _TIE).sum(axis=0)) / (1 + len(simulated))
    return np.where(np.isnan(observed) | (len(simulated) == 0), np.nan, pvalues)


def _cautions(simulator: Simulator, failed: int, tried: int) -> list[str]:
    lost = (
        f"{failed} of {tried} replicates could not be fitted, or only as a spike, and are left out."
    )
    return [text for text in (simulator.doubt, lost * bool(failed)) if text]
