"""Which of the ends found is the fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smlife.estimation.likelihood.penalty import penalty_at
from smlife.estimation.likelihood.total import Likelihood
from smlife.estimation.model.coordinates import Coordinates
from smlife.estimation.optimise.climbs import NEGLIGIBLE_GAIN, ROUNDS, ascend
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.verdict import End, judge, polished
from smlife.families.custom import own_parts
from smlife.families.frailty import VARIANCE
from smlife.numerics import Array

_SOME_VARIANCE, _AT_THE_TOP = 1e-3, 3e-9


@dataclass(frozen=True)
class Outcome:
    """The end chosen and all those found.

    Values are log-likelihoods of log time, less any penalty. ``like`` names the smallest
    sub-model that fits as well as a fit that is not regular.
    """

    coordinates: Coordinates
    best: End
    ends: tuple[End, ...]
    log_jacobian: float
    like: str | None = None

    @property
    def llf(self) -> float:
        return self.llf_at(self.best)

    def llf_at(self, end: End) -> float:
        """The plain log-likelihood of time."""
        if end.llf is not None:
            return end.llf
        llf = end.value + self.log_jacobian
        if self.coordinates.structure.penalty is None:
            return llf
        return llf + float(penalty_at(self.coordinates, end.theta[None]).value[0])


@dataclass(frozen=True)
class Rung:
    """A sub-model's fit, and its best point in the larger model's coordinates."""

    name: str
    fit: Outcome
    point: Array
    value: float


def fit_from(problem: Problem, starts: Array, rounds: Sequence[int] = ROUNDS) -> Outcome:
    """The best end of a climb from the given starts alone."""
    return chosen(problem, ascend(problem, starts, rounds=rounds), [])


def finished(problem: Problem, fit: Outcome) -> Outcome:
    """With values and errors that do not depend on which climb reached the maximum first."""
    if fit.best.verdict != "regular" or (problem.concave and fit.best.shortfall < _AT_THE_TOP):
        return fit
    best = polished(problem, fit.best)
    if best.shortfall > _AT_THE_TOP:
        best = polished(problem, best)
    return replace(fit, best=best, ends=tuple(best if end is fit.best else end for end in fit.ends))


def chosen(problem: Problem, ends: list[End], rungs: list[Rung]) -> Outcome:
    """The highest regular maximum no lower than any sub-model; else a limit; a spike last.

    A chance cluster is passed over, as a spike is.
    """
    if not ends:
        undefined = ". The formula may be no distribution there, or undefined, as 0 / 0 is."
        raise ValueError(
            "the likelihood is zero or overflows at every starting point; check start_params and "
            "fixed, or rescale the times if a fixed value depends on their unit"
            + (undefined if own_parts(problem.coordinates.family) else "")
        )
    ends = _with_chance_marked(problem, ends, rungs)
    top = max(rungs, key=lambda rung: rung.value, default=None)
    floor = -np.inf if top is None else top.value - NEGLIGIBLE_GAIN
    eligible = (
        end
        for verdict in ("regular", "limit", "failed")
        for end in ends
        if end.verdict == verdict and end.value >= floor and not end.by_chance
    )
    best = next(eligible, None)
    if best is None and top is not None and not _is_whole_story(problem, ends[0]):
        # Every climb that passed the best sub-model ran into a spike or a chance cluster.
        best = _stay_at(problem, top)
        ends = sorted([*ends, best], key=lambda end: -end.value)
    best = _unless_any_variance_serves(problem, best or ends[0], ends)
    alike = [rung for rung in rungs if abs(rung.value - best.value) < 1e-3]
    simplest = min(alike, key=lambda rung: rung.fit.coordinates.size, default=None)
    like = simplest.name if simplest and best.verdict != "regular" else None
    place, ends = [end is best for end in ends].index(True), _with_likelihoods(problem, ends)
    return Outcome(problem.coordinates, ends[place], tuple(ends), problem.rows.log_jacobian, like)


def _unless_any_variance_serves(problem: Problem, best: End, ends: list[End]) -> End:
    """A variance of 0 is no estimate if it is only one end of a level ridge."""
    if VARIANCE not in problem.coordinates.names:
        return best
    place = problem.coordinates.names.index(VARIANCE)
    level = (
        end
        for end in ends
        if end.verdict == "limit" and abs(end.value - best.value) < NEGLIGIBLE_GAIN
        if np.exp(end.theta[place]) > _SOME_VARIANCE * problem.usual_variance
    )
    return next(level, best) if best.theta[place] == -np.inf else best


def _with_likelihoods(problem: Problem, ends: list[End]) -> list[End]:
    if problem.rows is problem.observed:
        return ends
    plain = Likelihood(problem.coordinates, problem.observed)
    heights = plain.value(np.array([end.theta for end in ends])) + problem.observed.log_jacobian
    return [replace(end, llf=float(llf)) for end, llf in zip(ends, heights, strict=True)]


def _with_chance_marked(problem: Problem, ends: list[End], rungs: list[Rung]) -> list[End]:
    """Each cluster must gain more than chance would, over the best point with fewer of them."""
    if not any(end.clusters for end in ends):
        return ends
    rivals = [(end.value, end.clusters) for end in ends if end.verdict != "unbounded"]
    rivals += [(rung.fit.best.value, rung.fit.best.clusters) for rung in rungs]

    def by_chance(end: End) -> bool:
        return end.verdict != "unbounded" and any(
            len(clusters) < len(end.clusters)
            and end.value - sum(end.clusters) < value - sum(clusters)
            for value, clusters in rivals
        )

    return [replace(end, by_chance=by_chance(end)) for end in ends]


def _stay_at(problem: Problem, rung: Rung) -> End:
    """A sub-model's limit is a limit of this model too; its maximum is none of this model's."""
    size, at = len(rung.point), problem.objective(rung.point[None])
    if rung.fit.best.verdict == "limit" and np.isfinite(at.value[0]):
        [end] = judge(problem, at, np.array([True]))
        return replace(end, theta=rung.point, value=rung.value, verdict="limit", covariance=None)
    return End(rung.point, rung.value, "failed", None, np.zeros((size, 0)), np.zeros(size))


def _is_whole_story(problem: Problem, spike: End) -> bool:
    """Whether one spike can hold every event, or is where a threshold has led."""
    if problem.is_at_first_failure(spike.theta):
        return True
    exact = problem.rows.exact
    slopes = problem.coordinates.size - len(problem.structure.free)
    return exact is not None and len(np.unique(exact.log_t)) <= 1 + slopes
