"""The profile likelihood of one reported value, and the interval that it gives."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import brentq

from smlife.distributions.functions import floats
from smlife.estimation.model.plan import Plan
from smlife.estimation.optimise.climbs import ascend
from smlife.estimation.optimise.verdict import End
from smlife.estimation.workspace import Workspace
from smlife.inference.fitted import DATA_REMOVED, Fitted
from smlife.inference.parallel import run_all
from smlife.numerics import Array
from smlife.sample.columns import times_in_unit
from smlife.sample.messages import warn

# Past these link values, or this many natural steps for a coefficient, an end counts as open.
_REACH = {"shape": 12.0, "spread": 12.0, "exponent": 12.0, "weight": 25.0, "real": 300.0}
_FARTHEST, _COEFFICIENT_REACH = 600.0, 1e3
_FROM_ZERO = -60.0
_PRESSURE = 0.05
# An end that moves this many natural steps when the walls do has only followed them.
_FOLLOWS_WALLS = 2.0


def check_profile(fitted: Fitted) -> None:
    fitted.need_likelihood("A profile likelihood")
    if fitted.verdict == "unbounded":
        raise ValueError("the likelihood is unbounded, so it has no profile; fit a simpler model")
    if fitted.data is None:
        raise ValueError(DATA_REMOVED)
    if fitted.kind.name == "cluster":
        warn("A profile likelihood takes the rows as independent, whatever their clusters.")


class Profile:
    """Follows the ridge from the estimate, starting each fit from the nearest ones already made."""

    def __init__(self, fitted: Fitted, label: str) -> None:
        check_profile(fitted)
        estimate, workspace = fitted.estimate, fitted.workspace
        self.estimate, self.data, self.label = estimate, workspace.data, label
        self.place = estimate.plan.labels.index(label)
        self.link = estimate.plan.links[self.place]
        self.centre = float(estimate.linked[self.place])
        self._is_parameter = label in estimate.plan.parameters
        self._workspace, self._beyond_walls = workspace, False
        self._visited: dict[float, tuple[Plan, End]] = {self.centre: (estimate.plan, estimate.end)}

    def drop(self, linked: float, search: bool = False) -> float:
        """How far the log-likelihood lies below the fit's when the value is held here."""
        if search or linked not in self._visited:
            # A held coefficient changes the rows, which are not worth keeping.
            workspace = self._workspace if self._is_parameter else Workspace(self.data)
            value = float(self.link.to_natural(linked))
            plan = workspace.plan(self.estimate.plan.with_fixed({self.label: value}))
            problem = workspace.problem(plan)
            ground = problem.widened() if self._beyond_walls else problem
            ends = ascend(ground, self._starts(plan, linked))
            if search:
                with suppress(ValueError):
                    ends += workspace.fit(plan).ends
            usable = [end for end in ends if end.is_sound] or ends
            if not usable:
                return np.inf
            self._visited[linked] = plan, max(usable, key=lambda end: end.value)
        return self.estimate.end.value - self._visited[linked][1].value

    def limit(self, side: int, allowed: float) -> float:
        """The link value on one side at which the drop reaches ``allowed``; infinite if open."""
        root = self._walk(side, allowed, _FROM_ZERO if np.isinf(self.centre) else self.centre)
        if not self._is_walled_in(root):
            return root
        self._beyond_walls = True
        self._visited = {v: f for v, f in self._visited.items() if side * (v - root) < 0}
        further = self._walk(side, allowed, root)
        self._beyond_walls = False
        moved = side * (further - root) * self.estimate.plan.sizes[self.place]
        return side * np.inf if moved > _FOLLOWS_WALLS else root

    def _walk(self, side: int, allowed: float, inside: float) -> float:
        family = self.estimate.plan.structure.variant.family
        may_rest = self._is_parameter and family[self.label].may_be_zero
        may_rest &= not self.estimate.is_penalised
        if side < 0 and may_rest and self.drop(-np.inf) < allowed:
            return -np.inf
        step, edge = self._first_step(), self._edge(side)
        for _ in range(80):
            if side * (edge - inside) <= 0:
                return side * np.inf
            trial = inside + side * min(step, abs(edge - inside))
            drop = self.drop(trial)
            if drop < allowed:
                inside, step = trial, step * 1.7
            elif drop > 10 * allowed and step > 1e-9:
                # So steep a fall may only mean that the climb lost the ridge.
                self._visited.pop(trial, None)
                step /= 4
            else:
                root = self._crossing(inside, trial, allowed)
                if self._is_concave or self.drop(root, search=True) > allowed - 1e-3:
                    return root
                # Another ridge is higher here, so the walk goes on along that one.
                self._visited = {v: f for v, f in self._visited.items() if side * (v - root) <= 0}
                inside = root
        return np.nan

    def _crossing(self, inside: float, outside: float, allowed: float) -> float:
        def miss(linked: float) -> float:
            return np.sqrt(np.clip(self.drop(linked), 0, 1e6)) - np.sqrt(allowed)

        if miss(inside) >= 0:
            return inside
        return float(brentq(miss, inside, outside, xtol=1e-7 * abs(outside - inside)))

    def _is_walled_in(self, linked: float) -> bool:
        """Whether the profile falls here only because another parameter may go no further."""
        if linked not in self._visited:
            return False
        return self._visited[linked][1].pressure > self.estimate.end.pressure + _PRESSURE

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
        if parameter.role == "real" and parameter.has_unit:
            return self.centre + side * _COEFFICIENT_REACH * self._first_step()
        reach = _REACH.get(parameter.role, _FARTHEST)
        regular = self.estimate.end.verdict == "regular" and np.isfinite(self.centre)
        return side * min(max(reach, side * self.centre + 5 if regular else 0), 700.0)

    def _starts(self, plan: Plan, linked: float) -> Array:
        nearest = sorted(
            self._visited, key=lambda v: 0.0 if v == linked else np.nan_to_num(abs(v - linked))
        )[:2]
        reports, starts = [], []
        for value in nearest:
            own, end = self._visited[value]
            report = dict(zip(own.labels, own.report(end.theta)[0], strict=True))
            reports.append(np.array([report.get(label, 0.0) for label in plan.labels]))
            if self._is_parameter:
                starts.append(
                    plan.coordinates.from_points(own.coordinates.to_points(end.theta[None]))[0]
                )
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


def profile_limits(fitted: Fitted, labels: list[str], margins: Array) -> Array:
    """Natural limits for each label, at the level of Wald limits ``margins`` errors out.

    An open end is the end of the parameter's range.
    """

    def limits(label: str) -> Array:
        profile = Profile(fitted, label)
        linked = [
            profile.limit(int(np.sign(margin)), fitted.estimate.allowed_drop(margin))
            if 0 < abs(margin) < np.inf
            else profile.centre + margin
            for margin in margins
        ]
        return profile.link.to_natural(np.array(linked))

    return np.array(run_all(limits, labels, 1, "profile"))


def profile_values(fitted: Fitted, name: str, values: Any) -> Array:
    """As floats. A scale is a time, so it may be given in timedeltas."""
    if name.partition("_")[0] == "scale":
        values = times_in_unit(values, "values", fitted.description.time_unit)
    return np.atleast_1d(floats(values))


def profile_heights(fitted: Fitted, name: str, values: Array) -> list[float]:
    """The highest log-likelihood, less any penalty, with a reported value held at each value."""
    profile = Profile(fitted, fitted.plan.labels[fitted.plan.place(name)])
    with np.errstate(all="ignore"):
        linked = profile.link.to_link(values)
        outward = np.argsort(np.abs(linked - max(profile.centre, -1e3)))
        drops = {k: profile.drop(float(linked[k])) for k in outward}
    top = fitted.estimate.end.value + fitted.estimate.outcome.log_jacobian
    return [top - drops[k] for k in range(len(values))]
