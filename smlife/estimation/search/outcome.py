"""Which of the ends found is the fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from smlife.estimation.likelihood.penalty import penalty_at
from smlife.estimation.likelihood.total import Likelihood
from smlife.estimation.model.coordinates import Coordinates
from smlife.estimation.optimise.climbs import NEGLIGIBLE_GAIN, ROUNDS, ascend
from smlife.estimation.optimise.clusters import Groups
from smlife.estimation.optimise.problem import Problem
from smlife.estimation.optimise.verdict import End, judge, polished
from smlife.estimation.search.level_ridges import inside_the_ridge
from smlife.families.custom import own_parts
from smlife.numerics import Array

_AT_THE_TOP, _HIGHER = 3e-9, 1e-3
#: A point lower by this much lies outside a 95% likelihood ratio interval.
FAR_BELOW = 1.92


class NoStart(ValueError):
    """The likelihood is zero at every point tried."""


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

    @property
    def passed_over(self) -> End | None:
        """The highest end that is no spike and no chance cluster, if it is above the fit."""
        top = max(
            (end for end in self.ends if end.is_sound), key=attrgetter("value"), default=self.best
        )
        return top if top.value > self.best.value + _HIGHER else None

    @property
    def highest(self) -> End:
        """The end that a likelihood ratio takes."""
        return self.passed_over or self.best

    @property
    def highest_llf(self) -> float:
        return self.llf_at(self.highest)

    def llf_at(self, end: End) -> float:
        """The plain log-likelihood of time."""
        if end.llf is not None:
            return end.llf
        llf = end.value + self.log_jacobian
        if self.coordinates.structure.penalty is None:
            return llf
        return llf + float(penalty_at(self.coordinates, end.theta[None]).value[0])


@dataclass(frozen=True)
class SubmodelFit:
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
        # What is left of the step is rounding. On a level ridge that bends, even so short a step
        # would turn the ridge away from the covariance's long axis.
        best = replace(polished(problem, best), theta=best.theta)
    return replace(fit, best=best, ends=tuple(best if end is fit.best else end for end in fit.ends))


def chosen(problem: Problem, ends: list[End], submodels: list[SubmodelFit]) -> Outcome:
    """The highest regular maximum no lower than any sub-model; else a limit; a spike last.

    A chance cluster is passed over, as a spike is.
    """
    if not ends:
        undefined = ". The formula may be no distribution there, or undefined, as 0 / 0 is."
        raise NoStart(
            "the likelihood is zero or overflows at every starting point; check start_params and "
            "fixed, or rescale the times if a fixed value depends on their unit"
            + (undefined if own_parts(problem.coordinates.family) else "")
        )
    ends = _with_chance_marked(problem, ends, submodels)
    top = max(submodels, key=lambda submodel: submodel.value, default=None)
    floor = -np.inf if top is None else top.value - NEGLIGIBLE_GAIN
    eligible = [end for end in ends if end.is_sound and end.value >= floor]
    best = max(eligible, key=_preference, default=None)
    if best is None and top is not None and not _is_whole_story(problem, ends[0]):
        # Every climb that passed the best sub-model ran into a spike or a chance cluster.
        best = _stay_at(problem, top)
        ends = sorted([*ends, best], key=lambda end: -end.value)
    best = best or ends[0]
    if inside := inside_the_ridge(problem, best, ends):
        others = (end for end in ends if end is not inside)
        best, ends = inside, sorted([inside, *others], key=lambda end: -end.value)
    alike = [submodel for submodel in submodels if abs(submodel.value - best.value) < 1e-3]
    simplest = min(alike, key=lambda submodel: submodel.fit.coordinates.size, default=None)
    like = simplest.name if simplest and best.verdict != "regular" else None
    place, ends = [end is best for end in ends].index(True), _with_likelihoods(problem, ends)
    return Outcome(problem.coordinates, ends[place], tuple(ends), problem.rows.log_jacobian, like)


def _preference(end: End) -> tuple[bool, float]:
    """A limit says more than a climb that is still under way, unless it is far lower."""
    return end.verdict == "regular", end.value - FAR_BELOW * (end.verdict == "failed")


def _with_likelihoods(problem: Problem, ends: list[End]) -> list[End]:
    if problem.rows is problem.observed:
        return ends
    plain = Likelihood(problem.coordinates, problem.observed)
    heights = plain.value(np.array([end.theta for end in ends])) + problem.observed.log_jacobian
    return [replace(end, llf=float(llf)) for end, llf in zip(ends, heights, strict=True)]


def _with_chance_marked(
    problem: Problem, ends: list[End], submodels: list[SubmodelFit]
) -> list[End]:
    """Each cluster must gain more than chance would, over the best point with fewer of them."""
    if not any(end.clusters for end in ends):
        return ends
    groups = Groups(problem, np.array([end.theta for end in ends]))
    rivals = [k for k, end in enumerate(ends) if end.verdict != "unbounded"]

    def by_chance(place: int) -> bool:
        end = ends[place]
        contests = [(end.clusters, submodel.fit.best) for submodel in submodels]
        contests += [(groups.gains(place, unless_fitted_by=k), ends[k]) for k in rivals]
        return any(
            len(rival.clusters) < len(gains)
            and end.value - sum(gains) < rival.value - sum(rival.clusters)
            for gains, rival in contests
        )

    return [
        replace(end, by_chance=k in rivals and bool(end.clusters) and by_chance(k))
        for k, end in enumerate(ends)
    ]


def _stay_at(problem: Problem, submodel: SubmodelFit) -> End:
    """A sub-model's limit is a limit of this model too; its maximum is none of this model's."""
    size, at = len(submodel.point), problem.objective(submodel.point[None])
    if submodel.fit.best.verdict == "limit" and np.isfinite(at.value[0]):
        [end] = judge(problem, at, np.array([True]))
        return replace(
            end, theta=submodel.point, value=submodel.value, verdict="limit", covariance=None
        )
    return End(submodel.point, submodel.value, "failed", None, np.zeros((size, 0)), np.zeros(size))


def _is_whole_story(problem: Problem, spike: End) -> bool:
    """Whether one spike can hold every event, or is where a threshold has led."""
    if problem.is_at_first_failure(spike.theta):
        return True
    exact = problem.rows.exact
    slopes = problem.coordinates.size - len(problem.structure.free)
    return exact is not None and len(np.unique(exact.log_t)) <= 1 + slopes
