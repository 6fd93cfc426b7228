"""The law of one unit whose covariates change in steps: which it is, and cumulative exposure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smlife.distributions.curves import FamilyCurve, SmoothCurve
from smlife.estimation.model.plan import Plan
from smlife.inference.fitted import Fitted
from smlife.inference.predictions.switching import SwitchedCurve
from smlife.inference.row_laws import RowLaws
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.numerics.special import log1mexp
from smlife.sample.messages import listed, warn
from smlife.sample.rows.follow_up import CHANGING, SPLIT, UNCLEAR
from smlife.sample.rows.new_rows import NewRows

_RATES = ("log_density", "log_hazard", "log_reversed_hazard")


class SteppedLaws(RowLaws):
    """One law from all the rows. Its curve's gradient is in the fit's coordinates already."""

    def __init__(self, plan: Plan, theta: Array, rows: NewRows) -> None:
        assert rows.steps is not None
        (_check_switching if rows.switches else _check_exposure)(plan, rows)
        steps = RowLaws(plan, theta, rows.designs, rows.offsets, len(rows.steps), rows.score)
        self.plan, self.count = plan, 1
        self._curve = (SwitchedCurve.of if rows.switches else SteppedCurve.of)(steps, rows.steps)

    @cached_property
    def curve(self) -> SmoothCurve:  # type: ignore[override]
        return self._curve

    def pull_back(self, gradient: Array) -> Array:
        return gradient.copy()


def switches(fitted: Fitted) -> bool:
    """Whether the law that was fitted takes the hazard of each step in turn."""
    structure = fitted.plan.structure
    if fitted.description.unit_column is not None:
        return False
    form = fitted.follow_up
    if structure.effect != "aft" and structure.cure and form not in (SPLIT, CHANGING):
        raise ValueError(
            "steps= cannot follow a cure fraction whose effect is on the others' hazard or odds. "
            "Fit with effect='aft', or without cure."
        )
    if structure.effect == "aft" and form == SPLIT and not structure.recurrent:
        warn(
            "This fit is to periods, so the hazard switches from step to step. No subject's "
            "covariates changed, so the data cannot show that; a fit to whole lives would take the "
            "unit to age by cumulative exposure."
        )
    if structure.effect == "aft" and form == UNCLEAR:
        warn(
            "The unit is taken to age by cumulative exposure, but the fitted rows may have been "
            "periods, whose hazard switches. If so, multiply each step's predict(..., given=)."
        )
    return structure.effect != "aft" or form in (SPLIT, CHANGING)


def _check_switching(plan: Plan, rows: NewRows) -> None:
    if plan.structure.has_frailty and rows.score is None:
        raise ValueError(
            "with a frailty, a hazard that switches in steps= is that of one unit, not the "
            "population's. Pass marginal=False for a unit whose frailty is 1."
        )


def _check_exposure(plan: Plan, _: NewRows) -> None:
    structure = plan.structure
    obstacles = ["a threshold"] * structure.threshold
    obstacles += [f"covariates on {name}" for name in sorted(structure.varying)]
    if obstacles:
        raise ValueError(
            "steps= needs covariates that change nothing but the pace of ageing, and this model "
            f"has {listed(obstacles)}. Fit it without that."
        )


@dataclass(frozen=True)
class SteppedCurve(SmoothCurve):
    """The first step's law at the unit's age. Each ``*_slopes`` is a gradient in coordinates."""

    first: FamilyCurve
    link_slopes: Array
    starts: Array
    #: The pace of ageing in each step, over that in the first.
    log_rates: Array
    rate_slopes: Array

    @classmethod
    def of(cls, steps: RowLaws, starts: Array) -> SmoothCurve:
        slopes, family = steps.link_slopes(), steps.curve.variant.family
        scale = family.scales[0]
        log_scales = np.broadcast_to(steps.curve.links[scale], steps.count)
        by_scale = slopes[:, family.names.index(scale)]
        first = steps.curve.take(0, (steps.count,))
        return cls(first, slopes[0], starts, log_scales[0] - log_scales, by_scale[0] - by_scale)

    @cached_property
    def log_survivors(self) -> Array:
        return self.first.log_survivors

    def __call__(self, quantity: str, x: Array | float) -> Array:
        step, age, _ = self._aged(x)
        value = self.first(quantity, age)
        return value + (x - age + self.log_rates[step]) if quantity in _RATES else value

    def invert(self, log_cumhaz: Array) -> Array:
        age, reached = self.first.invert(log_cumhaz), self._reached[0]
        step = np.maximum(np.searchsorted(reached, age) - 1, 0)
        within = age + log1mexp(reached[step] - age) - self.log_rates[step]
        return np.logaddexp(np.log(self.starts)[step], within)

    def gradient(self, quantity: str, x: Array) -> Array:
        step, age, share = self._aged(x)
        own, pace = self.first.gradient(quantity, age), np.exp(x - age + self.log_rates[step])
        by_rate, share = self.rate_slopes[step], share[..., None]
        by_age = share * by_rate + (1 - share) * self._reached[1][step]
        slopes, by_x = (
            own[..., :-1] @ self.link_slopes + own[..., -1:] * by_age,
            own[..., -1] * pace,
        )
        if quantity in _RATES:
            slopes, by_x = slopes + by_rate - by_age, by_x + 1 - pace
        return np.concatenate([slopes, by_x[..., None]], axis=-1)

    def transform(self, change: Callable[[Array], Array]) -> SteppedCurve:
        return self

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    @property
    def origin(self) -> Array:
        return self.first.origin

    @property
    def link_count(self) -> int:
        return self.link_slopes.shape[1]

    def landmarks(self) -> list[Array]:
        return list(np.log(self.starts[1:]))

    @cached_property
    def _reached(self) -> tuple[Array, Array]:
        """The log age at the start of each step, and its gradient."""
        gained = np.r_[0.0, np.diff(self.starts) * np.exp(self.log_rates[:-1])]
        ages = np.cumsum(gained)
        slopes = np.cumsum(gained[:, None] * np.roll(self.rate_slopes, 1, axis=0), axis=0)
        return np.log(ages), slopes / np.r_[1.0, ages[1:]][:, None]

    def _aged(self, x: Array | float) -> tuple[Array, Array, Array]:
        """The step at each log time, the log age, and the share of it gained in that step."""
        log_starts = np.log(self.starts)
        step = np.maximum(np.searchsorted(log_starts, x) - 1, 0)
        gained = x + log1mexp(log_starts[step] - x) + self.log_rates[step]
        age = np.logaddexp(self._reached[0][step], gained)
        return step, age, np.exp(gained - age)
