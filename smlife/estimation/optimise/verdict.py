"""Says what kind of point a climb ended at, and how much it determines."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from smlife.estimation.optimise.clusters import chance_gains
from smlife.estimation.optimise.examination import Examined, Gauge, examined
from smlife.estimation.optimise.newton import Iterates
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.side_by_side import evaluated, with_those_alike
from smlife.estimation.optimise.spikes import are_spikes
from smlife.numerics import Array

Verdict: TypeAlias = Literal["regular", "limit", "unbounded", "failed"]

# Information about location, times the variance of log time: near 1 for a smooth density.
_CLIFF = 200.0


@dataclass(frozen=True)
class End:
    """An end point in the problem's plain coordinates.

    ``covariance`` is conditional on the directions in ``loose``, which the data do not determine,
    and is None where no standard error has a meaning. ``drift`` is where the climb was heading.
    """

    theta: Array
    value: float
    verdict: Verdict
    covariance: Array | None
    loose: Array
    drift: Array
    #: The gain still to be had from a natural step through the walls that it stands against.
    pressure: float = 0.0
    #: What chance could gain for each small or narrow component, and whether that explains them.
    clusters: tuple[float, ...] = ()
    by_chance: bool = False
    #: The log-likelihood of time, where ``value`` is that of another criterion.
    llf: float | None = None
    #: In natural steps, how far short of a maximum its curvature was taken.
    shortfall: float = 0.0

    @property
    def is_sound(self) -> bool:
        """Neither a spike nor a chance cluster."""
        return self.verdict != "unbounded" and not self.by_chance

    @property
    def has_arrived(self) -> bool:
        """Sound, and at rest. A climb still under way may be heading for a spike."""
        return self.is_sound and self.verdict != "failed"


def judge(problem: Problem, ends: Iterates, converged: Array) -> list[End]:
    """The verdict on each end."""
    if not len(converged):
        return []
    found = with_those_alike(
        examined, problem.objective, ends, converged, Gauge.of(problem, len(ends))
    )
    ends, theta = found.ends, found.ends.theta
    is_outside = problem.likelihood.admission.is_no_distribution(theta)
    converged, stationary = converged & ~is_outside, found.is_stationary & ~is_outside
    at_first_failure = problem.is_at_first_failure(theta) & ~stationary
    spikes = are_spikes(problem, ends, stationary, found.has_peak, at_first_failure)
    judged, clusters = [], chance_gains(problem, theta)
    for k, gains in enumerate(clusters):
        verdict: Verdict = "limit" if converged[k] else "failed"
        if spikes[k] or stationary[k]:
            verdict = "unbounded" if spikes[k] else "regular"
        smooth = verdict == "regular" or (
            verdict == "limit" and not (at_first_failure[k] or _at_cliff(problem, ends.hessian[k]))
        )
        judged.append(end_of(found, k, verdict, smooth, gains))
    return judged


def end_of(
    found: Examined, k: int, verdict: Verdict, is_smooth: bool, clusters: tuple[float, ...] = ()
) -> End:
    """It holds copies, which do not keep the arrays of other fits alive."""
    point, value, shortfall = found.ends.theta[k], found.ends.value[k], 0.0
    if verdict == "regular":
        point, value, shortfall = found.top[k], found.height[k], float(found.shortfall[k])
    return End(
        point.copy(),
        float(value),
        verdict,
        found.covariance[k].copy() if is_smooth else None,
        found.loose[k][:, found.is_loose[k]],
        found.drift[k].copy(),
        float(found.pressure[k]),
        clusters,
        shortfall=shortfall,
    )


def polished(problem: Problem, end: End) -> End:
    """A maximum is judged one small step short of its top, a step that depends on the path."""
    at, free = evaluated(problem.objective, end.theta[None]), np.isfinite(end.theta)
    steps = problem.bounds.steps(end.theta)[free]
    information = -at.hessian[0][np.ix_(free, free)] * np.outer(steps, steps)
    if not np.isfinite(at.value[0]):
        return end
    curvatures, axes = np.linalg.eigh(information)
    if curvatures.min(initial=1.0) <= 0:
        return end
    jacobian = problem.objective.jacobian(at)[0][:, free] * steps
    move = np.zeros(len(free))
    move[free] = steps * np.linalg.solve(information, at.gradient[0, free] * steps)
    top = problem.objective.arrive(at, (end.theta + move)[None])[0]
    # As a root's square it stays positive, where its variances span more digits than a float has.
    root = jacobian @ axes / np.sqrt(curvatures)
    shortfall = float(np.abs(move[free] / steps).max(initial=0.0))
    return replace(end, theta=top, covariance=root @ root.T, shortfall=shortfall)


def _at_cliff(problem: Problem, hessian: Array) -> bool:
    """Whether the density has a sharp edge on the data, where curvature is no measure of error."""
    names = problem.coordinates.names
    scales = [k for k, name in enumerate(names) if name in problem.structure.baseline.family.scales]
    information = -hessian[scales][:, scales].sum()
    return bool(information * problem.spread**2 > _CLIFF * problem.rows.events)
