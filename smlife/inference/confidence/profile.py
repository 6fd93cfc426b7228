"""The profile likelihood of one reported value, and the interval that it gives."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise, product
from typing import Any

import numpy as np
from scipy.optimize import brentq

from smlife.distributions.functions import floats
from smlife.estimation.model.plan import Plan
from smlife.estimation.optimise.climbs import highest_ends
from smlife.estimation.optimise.problem import THRESHOLD_WALL
from smlife.estimation.optimise.verdict import End
from smlife.estimation.workspace import Workspace
from smlife.families.own.submodels import NoDistribution
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.numerics import Array
from smlife.numerics.progress import progress
from smlife.sample.messages import warn
from smlife.sample.tables.columns import times_in_unit
from smlife.scope import uses

# Past these link values, or this many natural steps for a coefficient, an end counts as open.
_REACH = {"shape": 12.0, "spread": 12.0, "exponent": 12.0, "weight": 25.0, "real": 300.0}
_REACH |= {"threshold": THRESHOLD_WALL - 5, "variance": 11.0}
_FARTHEST, _COEFFICIENT_REACH = 600.0, 1e3
_FROM_THE_END = 60.0
# A parameter is held as a float, so its log can go no further than this.
HOLDABLE = 700.0
_PRESSURE, _FINE = 0.05, 0.02
# An end that moves this many natural steps when the walls do has only followed them.
_FOLLOWS_WALLS = 2.0
# A point whose drop is less than this share of that allowed need not be climbed to its top.
_CLEARLY_INSIDE = 0.9
# One of this many times that allowed may only mean that the climb has lost the ridge.
_LOST = 10.0
_MOST_STEPS, _MOST_SEARCHES = 160, 8
_HIGHER, _ON_THE_LEVEL = 1e-3, 1e-8


def check_profile(fitted: Fitted) -> None:
    fitted.need(uses.PROFILE)
    if fitted.verdict == "unbounded":
        raise ValueError("the likelihood is unbounded, so it has no profile; fit a simpler model")
    if fitted.data is None:
        raise fitted.description.without_rows
    if fitted.kind.name == "cluster":
        warn("A profile likelihood takes the rows as independent, whatever their clusters.")


class _RidgeRegained(Exception):
    """A value that had seemed rejected, its argument, is accepted after all."""


class Profile:
    """Follows the ridge from the estimate, starting each fit from the nearest ones already made."""

    def __init__(self, estimate: Estimate, workspace: Workspace, label: str) -> None:
        self.estimate, self.label = estimate, label
        self.place = estimate.plan.labels.index(label)
        self.link = estimate.plan.links[self.place]
        self.centre = float(estimate.linked[self.place])
        self._is_parameter = label in estimate.plan.parameters
        self._workspace, self._beyond_walls = workspace, False
        #: The drop at the limit being sought, and the height at which a climb is then given up.
        self._allowed, self._lost = -np.inf, -np.inf
        self._visited: dict[float, tuple[Plan, End]] = {self.centre: (estimate.plan, estimate.end)}

    @classmethod
    def of(cls, fitted: Fitted, label: str) -> Profile:
        check_profile(fitted)
        return cls(fitted.estimate, fitted.workspace, label)

    def across(self, linked: float, label: str) -> Profile:
        """That of a second value, with this one held at a place whose drop has been found."""
        return Profile(self.held_at(linked), self._plan_at(linked)[0], label)

    def drop(self, linked: float) -> float:
        """How far the log-likelihood lies below the fit's when the value is held here."""
        if linked not in self._visited:
            self._climb(linked)
        return self._recorded_drop(linked)

    def limit(self, side: int, allowed: float) -> float:
        """The link value on one side at which the drop reaches ``allowed``; infinite if open."""
        start = _FROM_THE_END * np.sign(self.centre) if np.isinf(self.centre) else self.centre
        if self._is_beyond_floats and side * start < 0:
            start = -side * HOLDABLE
            if self.drops(start + side * np.arange(6))[0] >= allowed:
                return np.nan
        self._allowed, self._lost = allowed, self.estimate.end.value - _LOST * allowed
        found, self._lost = self._walk(side, start, self._edge(side)), -np.inf
        return found

    def limits(self, allowed: float) -> Array:
        return np.array([self.limit(side, allowed) for side in (-1, 1)])

    def drops(self, linked: Array) -> list[float]:
        outward = linked[np.argsort(np.abs(linked - np.clip(self.centre, -1e3, 1e3)))].tolist()
        if self._is_beyond_floats:
            # The leap from the estimate can lose the ridge, so also search, and walk both ways.
            for value in outward:
                self._climb(value)
            top = self.estimate.end.value + _HIGHER
            for value in outward[:: 1 + len(outward) // _MOST_SEARCHES]:
                while self._finds_above(value, top - self._recorded_drop(value)):
                    pass
            for value in (*outward, *reversed(outward)):
                self._climb(value)
        found = {value: self.drop(value) for value in outward}
        return [found[value] for value in linked.tolist()]

    def held_at(self, linked: float) -> Estimate:
        """The fit with the value held at a place whose drop has been found."""
        plan, end = self._visited[linked]
        if linked == self.centre:
            workspace, plan = self._plan_at(linked)
            starts = np.array(self._carried(self.estimate.plan, end.theta, plan))
            end = highest_ends(workspace.problem(plan), starts)[0]
        outcome = replace(
            self.estimate.outcome, coordinates=plan.coordinates, best=end, ends=(end,)
        )
        return Estimate(plan, outcome, end.covariance, self.estimate.dof)

    def changes_ridge(self, linked: Array) -> bool:
        """Whether two neighbours among these places, once visited, lie on different maxima.

        Halfway between them, the climbs from the two then end at different heights.
        """
        places = sorted(set(linked[np.isfinite(linked)].tolist()) & set(self._visited))
        for pair in pairwise(places):
            workspace, plan = self._plan_at(sum(pair) / 2)
            starts = [
                np.array(self._carried(own, end.theta, plan)[-1:])
                for own, end in (self._visited[place] for place in pair)
            ]
            ends = [highest_ends(workspace.problem(plan), one)[:1] for one in starts]
            heights = [end.value for end in chain(*ends) if end.has_arrived]
            if len(heights) == 2 and np.ptp(heights) > _HIGHER:
                return True
        return False

    @property
    def _is_beyond_floats(self) -> bool:
        family = self.estimate.plan.structure.variant.family
        is_logged = self._is_parameter and family[self.label].role != "real"
        return is_logged and HOLDABLE < abs(self.centre) < np.inf

    def _plan_at(self, linked: float) -> tuple[Workspace, Plan]:
        # A held coefficient changes the rows, which are not worth keeping.
        workspace = self._workspace if self._is_parameter else self._workspace.afresh()
        value = float(self.link.to_natural(linked))
        return workspace, workspace.plan(self.estimate.plan.with_fixed({self.label: value}))

    def _recorded_drop(self, linked: float) -> float:
        visit = self._visited.get(linked)
        return np.inf if visit is None else self.estimate.end.value - visit[1].value

    def _climb(self, linked: float) -> None:
        workspace, plan = self._plan_at(linked)
        problem = workspace.problem(plan)
        ground = problem.widened() if self._beyond_walls else problem
        enough = self.estimate.end.value - _CLEARLY_INSIDE * self._allowed
        for end in highest_ends(ground, self._starts(plan, linked), enough, self._lost)[:1]:
            if self.estimate.end.value - end.value < self._recorded_drop(linked):
                self._visited[linked] = plan, end

    def _has_higher_ridge(self, linked: float) -> bool:
        """Whether a search finds a point here that the test accepts. If so, it is now visited."""
        return self._finds_above(linked, self.estimate.end.value - self._allowed + _HIGHER)

    @np.errstate(all="ignore")
    def _finds_above(self, linked: float, level: float) -> bool:
        (workspace, plan), fit = self._plan_at(linked), self.estimate
        with suppress(ValueError):
            known = self._workspace.search(fit.plan).landmarks(fit.plan.structure)
            starts = np.concatenate([self._carried(fit.plan, theta, plan) for theta in known])
            for end in workspace.search(plan).ends_above(plan.structure, starts, level):
                self._visited[linked] = plan, end
                return True
        return False

    def _walk(self, side: int, inside: float, edge: float) -> float:
        family, allowed = self.estimate.plan.structure.variant.family, self._allowed
        ends = family[self.label].resting_places if self._is_parameter else ()
        may_rest = self.link.to_natural(side * np.inf) in ends and not self.estimate.is_penalised
        # An own formula may be no distribution on the end of a range.
        with suppress(NoDistribution):
            if may_rest and self.drop(side * np.inf) < allowed:
                return side * np.inf
        step = self._first_step()
        for _ in range(_MOST_STEPS):
            if side * (edge - inside) <= 0:
                return side * np.inf
            trial = inside + side * step if step < abs(edge - inside) else edge
            drop = self.drop(trial)
            if drop < allowed and self._has_reached_first_failure(trial):
                # The likelihood has no bound from here on, but may have fallen on the way.
                if step < _FINE * self._first_step():
                    return side * np.inf
                del self._visited[trial]
                step /= 4
            elif drop < allowed:
                inside, step = trial, step * 1.7
            elif drop > _LOST * allowed and step > 1e-9:
                self._visited.pop(trial, None)
                step = abs(trial - inside) / 4
            else:
                try:
                    inside = self._crossing(inside, trial)
                except _RidgeRegained as regained:
                    inside = regained.args[0]
                else:
                    if self._is_concave or self._beyond_walls:
                        return inside
                    if self._follows_walls(side, inside, edge):
                        return side * np.inf
                    if not self._has_higher_ridge(inside):
                        return inside
                self._forget_beyond(side, inside)
        return np.nan

    def _has_reached_first_failure(self, linked: float) -> bool:
        plan, end = self._visited[linked]
        return plan.structure.threshold and end.verdict == "unbounded"

    def _crossing(self, inside: float, outside: float) -> float:
        def miss(linked: float) -> float:
            nonlocal outside
            drop = self.drop(linked)
            if drop > self._allowed:
                outside = linked
            elif linked != inside and drop < _CLEARLY_INSIDE * self._allowed:
                # The fall further out may be a lost ridge, which this nearer start can find.
                self._climb(outside)
                if self.drop(outside) < self._allowed:
                    raise _RidgeRegained(outside)
            gap = np.sqrt(np.clip(drop, 0, 1e6)) - np.sqrt(self._allowed)
            return 0.0 if abs(gap) < _ON_THE_LEVEL else gap

        if self.drop(inside) >= self._allowed:
            return inside
        return float(brentq(miss, inside, outside, xtol=1e-7 * abs(outside - inside)))

    def _forget_beyond(self, side: int, linked: float) -> None:
        self._visited = {v: f for v, f in self._visited.items() if not side * (v - linked) > 0}

    def _follows_walls(self, side: int, root: float, edge: float) -> bool:
        """Whether the profile falls here only because another parameter may go no further."""
        pressed = self.estimate.end.pressure + _PRESSURE
        if root not in self._visited or self._visited[root][1].pressure <= pressed:
            return False
        kept, self._beyond_walls = self._visited, True
        self._visited = {v: f for v, f in kept.items() if v == self.centre or side * (v - root) < 0}
        reach = min(_FOLLOWS_WALLS / self.estimate.plan.sizes[self.place], side * (edge - root))
        further = self._walk(side, root, root + side * reach)
        self._visited, self._beyond_walls = kept, False
        return bool(np.isinf(further))

    @property
    def _is_concave(self) -> bool:
        return self._workspace.problem(self.estimate.plan).concave

    def _first_step(self) -> float:
        error, natural = (
            self.estimate.link_errors[self.place],
            1 / self.estimate.plan.sizes[self.place],
        )
        return float(min(error, 2 * natural) if np.isfinite(error) and error > 0 else natural / 2)

    def _edge(self, side: int) -> float:
        plan = self.estimate.plan
        if not self._is_parameter:
            return self.centre + side * _COEFFICIENT_REACH * max(
                1 / plan.sizes[self.place], np.nan_to_num(self.estimate.link_errors[self.place])
            )
        parameter = plan.structure.variant.family[self.label]
        if parameter.role == "power" and side < 0:
            return -_REACH["exponent"]
        if parameter.role == "variance" and side < 0:
            return -_FARTHEST
        if parameter.role == "real" and parameter.has_unit:
            return self.centre + side * _COEFFICIENT_REACH * self._first_step()
        reach = _REACH.get(parameter.role, _FARTHEST)
        regular = self.estimate.end.verdict == "regular" and np.isfinite(self.centre)
        return side * min(max(reach, side * self.centre + 5 if regular else 0), HOLDABLE)

    def _starts(self, plan: Plan, linked: float) -> Array:
        others = sorted(set(self._visited) - {linked}, key=lambda v: np.nan_to_num(abs(v - linked)))
        # A point that the test rejects may have lost the ridge, so it is only a further start.
        nearest = [v for v in others if not self._recorded_drop(v) > self._allowed > 0][:2]
        visits = [self._visited[v] for v in dict.fromkeys([*nearest, others[0]])]
        reports = [_reported(own, end.theta, plan) for own, end in visits]
        starts = [self._carried(own, end.theta, plan)[-1] for own, end in visits]
        with np.errstate(all="ignore"):
            if len(nearest) > 1:
                slope = (reports[0] - reports[1]) / (nearest[0] - nearest[1])
            else:
                covariance = self.estimate.link_covariance[self.place]
                by_label = dict(
                    zip(self.estimate.plan.labels, covariance / covariance[self.place], strict=True)
                )
                slope = np.array([by_label.get(label, 0.0) for label in plan.labels])
            ahead = reports[0] + np.nan_to_num(slope * (linked - nearest[0]), posinf=0, neginf=0)
        return np.array([*starts, plan.point(reports[0]), plan.point(ahead)])

    def _carried(self, own: Plan, theta: Array, plan: Plan) -> list[Array]:
        """A point of one plan as starts for another."""
        same_reports = plan.point(_reported(own, theta, plan))
        return (
            [same_reports, _unit_free(own, theta, plan)] if self._is_parameter else [same_reports]
        )


def _reported(own: Plan, theta: Array, plan: Plan) -> Array:
    report = dict(zip(own.labels, own.report(theta)[0], strict=True))
    return np.array([report.get(label, 0.0) for label in plan.labels])


def _unit_free(own: Plan, theta: Array, plan: Plan) -> Array:
    return plan.coordinates.from_points(own.coordinates.to_points(theta[None]))[0]


def profile_limits(fitted: Fitted, labels: list[str], margins: Array) -> Array:
    """Natural limits for each label, at the level of Wald limits ``margins`` errors out.

    An open end is the end of the parameter's range.
    """

    def limit(label: str, margin: float) -> float:
        profile = Profile(fitted.estimate, fitted.workspace, label)
        linked = profile.centre + margin
        if 0 < abs(margin) < np.inf:
            linked = profile.limit(int(np.sign(margin)), fitted.estimate.allowed_drop(margin))
        return float(profile.link.to_natural(np.array(linked)))

    check_profile(fitted)
    tasks = (partial(limit, *pair) for pair in product(labels, margins))
    with progress("profile"):
        return np.array(fitted.workspace.search(fitted.plan).run(tasks))


def span_to_show(estimate: Estimate, place: int, ends: Array) -> tuple[float, float]:
    """A profile's two ends as link values, an open one placed well beyond all that is known."""
    centre = estimate.linked[place]
    bound = HOLDABLE if estimate.plan.links[place].name == "log" else np.inf
    known = np.clip([v for v in (*ends, centre) if np.isfinite(v)] or [0.0], -bound, bound)
    reach = max(np.ptp(known), 4 / estimate.plan.sizes[place])
    span = np.where(np.isfinite(ends), ends, [known.min() - reach, known.max() + reach])
    first, last = span.clip(-bound, bound)
    return first, last


def profile_values(fitted: Fitted, name: str, values: Any) -> Array:
    """As floats. A scale is a time, so it may be given in timedeltas."""
    if name.partition("_")[0] == "scale":
        values = times_in_unit(values, "values", fitted.description.time_unit)
    return np.atleast_1d(floats(values))


def profile_heights(fitted: Fitted, name: str, values: Array) -> list[float]:
    """The highest log-likelihood, less any penalty, with a reported value held at each value."""
    profile = Profile.of(fitted, fitted.plan.labels[fitted.plan.place(name)])
    parameter = fitted.plan.parameter(profile.label)
    for value in values[~parameter.allows(values)]:
        raise ValueError(f"values of {profile.label} must be {parameter.range_text}, not {value:g}")
    with np.errstate(all="ignore"), progress("profile"):
        drops = profile.drops(profile.link.to_link(values))
    top = fitted.estimate.end.value + fitted.estimate.outcome.log_jacobian
    return [top - drop for drop in drops]
