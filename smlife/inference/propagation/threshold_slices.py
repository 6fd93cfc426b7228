"""Limits near a threshold, from fits with the threshold held across its profile interval.

A probability is not smooth in a threshold that may lie on either side of its time, so the delta
method fails there. With the threshold held, all is regular again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import stats

from smlife.estimation.model.plan import Plan
from smlife.estimation.optimise.problem import THRESHOLD_WALL
from smlife.families.threshold import THRESHOLD
from smlife.inference.confidence.profile import Profile
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.inference.joint_estimate import AnyEstimate
from smlife.inference.levels import Tails, reference_law
from smlife.inference.propagation.prediction import (
    Operation,
    Prediction,
    combined,
    fields_of,
    limits_at,
)
from smlife.inference.propagation.target import Contrast, Method, Target
from smlife.numerics import Array
from smlife.sample.messages import warn

_SLICES = 21
# A time is near the threshold within this many of its standard errors.
_NEAR = 3.0
# A mixture over the threshold follows it this many standard errors to each side.
_FAR_OUT = 3.3
# In logits, how far toward the first failure an open interval is followed.
_OPEN_END = 8.0


class Slice(NamedTuple):
    estimate: Estimate
    #: The signed root of the likelihood ratio, in the standard errors that it stands for.
    score: float


def has_threshold(estimate: AnyEstimate) -> bool:
    return any(part.plan.structure.threshold for part in estimate.parts)


def can_slice(fitted: Fitted) -> bool:
    is_plain = fitted.data is not None and fitted.kind.name == "nonrobust"
    return fitted.plan.structure.estimates_threshold and is_plain and fitted.verdict != "unbounded"


def reach_of_threshold(estimate: Estimate) -> float:
    """The time up to which predictions are not smooth in the threshold; 0 if none is estimated."""
    if not estimate.plan.structure.estimates_threshold:
        return 0.0
    near = estimate.natural[-1] + _NEAR * np.nan_to_num(estimate.errors[-1])
    return float(max(near, estimate.plan.scaling.first_failure))


def flat_until(plan: Plan, theta: Array) -> float:
    """Just past an estimated threshold, or 0. Earlier times are flat only while it stays put."""
    if not plan.structure.estimates_threshold:
        return 0.0
    log_threshold = plan.coordinates.to_points(theta[None]).links[THRESHOLD][0]
    return float(np.nextafter(np.exp(log_threshold), np.inf))


@np.errstate(all="ignore")
def slices_within(fitted: Fitted, margin: float) -> list[Slice]:
    """From one end of the profile interval to the other, closer together near the ends."""
    if not can_slice(fitted):
        return [Slice(fitted.estimate, 0.0)]
    estimate, profile = fitted.estimate, Profile.of(fitted, THRESHOLD)
    allowed, link = estimate.allowed_drop(margin), profile.link
    ends = profile.limits(allowed)
    ends = np.where(np.isnan(ends), profile.centre, ends)
    latest = min(max(profile.centre, 0.0) + _OPEN_END, THRESHOLD_WALL - 1)
    low, high = link.to_natural(ends.clip(max=latest))
    shares = (1 - np.cos(np.linspace(0, np.pi, _SLICES))) / 2
    places = np.unique(np.r_[link.to_link(low + (high - low) * shares), profile.centre])
    drops, slices = profile.drops(places), []
    if profile.changes_ridge(places):
        warn(
            "Limits near the threshold come from fits with it held, and these jump from one "
            "maximum to another, so the limits are rough. Try a family with fewer parameters, or "
            "give the threshold with fixed={'threshold': ...}."
        )
    for place, drop in zip(places.tolist(), drops, strict=True):
        if np.isfinite(drop):
            score = (
                margin * np.sqrt(max(drop, 0.0) / allowed) * (1 if place > profile.centre else -1)
            )
            slices.append(Slice(profile.held_at(place), score))
    return slices


@dataclass(frozen=True, repr=False, kw_only=True)
class SlicedPrediction(Prediction):
    """The marked cells get the widest limits of any slice, at the level that the slice has left.

    The others keep those of ``plain``, which is the ``target`` by its ``method``.
    """

    plain: Prediction
    target: Target
    method: Method
    #: The fit with the threshold, and its place among the estimate's parts.
    fitted: Fitted
    place: int
    is_near: Array
    _found: dict[float, list[tuple[float, Prediction]]] = field(default_factory=dict, init=False)

    def across(self, margin: float) -> list[tuple[float, Prediction]]:
        """The score of each slice, and the target by its method there."""
        if margin not in self._found:
            slices = slices_within(self.fitted, margin)
            self._found[margin] = [(one.score, self._held(one.estimate)) for one in slices]
        return self._found[margin]

    def _held(self, estimate: Estimate) -> Prediction:
        parts = [estimate if k == self.place else own for k, own in enumerate(self.estimate.parts)]
        return self.target.by(replace(self.method, estimate=self.estimate.with_parts(parts)))

    def _limits(self, tails: Tails) -> Array:
        limits = limits_at(self.plain, ~self.is_near, tails)
        if not self.is_near.any():
            return limits
        margins, law = tails.margins(self.estimate.dof), reference_law(self.estimate.dof)
        margin, found = abs(margins[np.isfinite(margins)][0]), []
        for score, part in self.across(margin):
            left = np.sqrt(max(margin**2 - score**2, 0.0))
            found.append(np.column_stack([part.values] * 2))
            if left > 1e-3:
                found.append(limits_at(part, self.is_near, Tails.of(2 * law.sf(left))))
        lower, upper = np.array(found)[:, self.is_near].T
        limits[self.is_near] = np.column_stack([np.fmin.reduce(lower, 1), np.fmax.reduce(upper, 1)])
        return limits

    def _joined(self, other: Self, order: Array, operation: Operation) -> dict[str, Any]:
        return {
            "plain": combined(self.plain, other.plain, operation),
            "is_near": self.is_near | other.is_near[order],
            "target": Contrast(self.target, other.target, operation, order),
        }


def minding_thresholds(
    target: Target, fits: Sequence[Fitted], method: Method, is_curve: bool
) -> Prediction:
    """The target by its method, but for the cells that are near a threshold."""
    plain = target.by(method)
    reaches = [
        (k, time) for k, fit in enumerate(fits) if (time := reach_of_threshold(fit.estimate))
    ]
    if not reaches:
        return plain
    is_near = np.any([target.is_early(plain, *reach) for reach in reaches], axis=0)
    (place, _), *others = reaches
    if not others and can_slice(fits[place]):
        own = fields_of(plain)
        own.update(plain=plain, target=target, method=method, fitted=fits[place], place=place)
        if plain.detour.doubt:
            own["detour"] = plain.detour
        return SlicedPrediction(**own, is_near=is_near | is_curve)
    if is_near.any():
        lacking = "without the rows, with a robust covariance or for an unbounded fit"
        warn(
            "Some of these times are near the threshold, where limits need its profile likelihood. "
            f"That is not available {'with several thresholds' if others else lacking}, so they "
            "are NaN."
        )
    return replace(plain, gradient=np.where(is_near[:, None], np.nan, plain.gradient))


def regular_parts(prediction: Prediction) -> tuple[Array, list[Prediction]]:
    """The confidence that each slice stands for, and the slices. Without any it is its own part."""
    if not isinstance(prediction, SlicedPrediction):
        return np.ones(1), [prediction]
    slices = prediction.across(_FAR_OUT)
    scores = np.maximum.accumulate([score for score, _ in slices])
    borders = np.r_[-np.inf, (scores[1:] + scores[:-1]) / 2, np.inf]
    return np.diff(stats.norm.cdf(borders)), [part for _, part in slices]


def warn_of_averaged_slices(parts: Sequence[Prediction]) -> None:
    if any(isinstance(part, SlicedPrediction) and part.is_near.any() for part in parts):
        warn(
            "Some of these times are near a threshold, where the limits of an average are "
            "NaN or unreliable. Ask each fit for its own."
        )
