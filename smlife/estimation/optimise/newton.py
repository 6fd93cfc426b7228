"""Trust-region Newton ascent within bounds, advancing many starts as one array.

The region is a box in the Hessian's eigenvectors, so a stiff direction takes its full Newton step
while a flat one is held back. A step that leaves a curved valley is given one further step to
return to it before it is rejected.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from smlife.numerics import Array
from smlife.numerics.progress import note_step

_LARGEST_RADIUS = 16.0
_SMALLEST_RADIUS = 1e-9
# A start that can go no further counts as converged if it promises no more than this.
_STALLED_GAIN = 1e-5
# A step that promises less than this and fails has met rounding error.
_ROUNDING_GAIN = 1e-7
# A climb beside a wall that gains this little in this many steps has found its limit.
_CRAWL_GAIN, _CRAWL_STEPS = 0.01, 100
_WIDE, _LEAST_SHARE = 100, 0.25


class PerPoint:
    """A dataclass whose fields each have an entry for each point."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, chosen: Array | list[int] | slice) -> Self:
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool:
            chosen = chosen.nonzero()[0]
        return type(self)(*[own[chosen] for own in vars(self).values()])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(joined, zip(*[vars(own).values() for own in parts], strict=True)))


def joined(parts: Sequence) -> "Array | PerPoint":
    """Of arrays, or of records of them."""
    return parts[0].joined(parts) if isinstance(parts[0], PerPoint) else np.concatenate(parts)


@dataclass
class Bounds(PerPoint):
    """The bounds of each coordinate, its natural step, and the gain that counts as none.

    Where ``relative`` is set, the natural step grows with the distance from 0. A problem has one
    entry for all its points, which ``for_each`` repeats.
    """

    lower: Array
    upper: Array
    unit: Array
    relative: Array
    tolerance: Array

    @classmethod
    def for_each(cls, each: Sequence[Self], owner: Array) -> Self:
        fields = zip(*[vars(own).values() for own in each], strict=True)
        return cls(*[np.array(own)[owner] for own in fields])

    def steps(self, theta: Array) -> Array:
        far = np.where(self.relative & np.isfinite(theta), np.abs(theta) / 5, 0.0)
        return np.maximum(self.unit, far)

    def near_wall(self, theta: Array) -> Array:
        gaps = np.minimum(self.upper - theta, theta - self.lower) / self.steps(theta)
        return np.asarray((np.abs(gaps) < 0.5).any(axis=1))


@dataclass
class Iterates(PerPoint):
    """The derivatives are in the local ``chart``."""

    theta: Array
    value: Array
    gradient: Array
    hessian: Array
    chart: Array

    def put(self, where: Array, other: "Iterates") -> None:
        for own, new in zip(vars(self).values(), vars(other).values(), strict=True):
            own[where] = new


class Objective(ABC):
    #: The same for those that can be stacked into one, and None if this one cannot.
    kind: Hashable = None

    @abstractmethod
    def __call__(self, theta: Array) -> Iterates: ...

    @abstractmethod
    def arrive(self, start: Iterates, target: Array) -> Array: ...

    def among(self, points: Array) -> "Objective":
        """For the points marked, if it is a different function for each."""
        return self


@dataclass
class Ascent(PerPoint):
    """Where each start ended. One that is ``abandoned`` had become pointless to follow."""

    ends: Iterates
    converged: Array
    abandoned: Array


class Spectrum(NamedTuple):
    """Curvatures and directions in natural steps. Held coordinates get directions of their own."""

    curvature: Array
    directions: Array
    slope: Array
    noise: Array


def eigen(information: Array) -> tuple[Array, Array]:
    """A matrix that overflowed in scaling counts as flat, so its iterate follows the gradient."""
    if not np.isfinite(information.sum()):
        is_finite = np.isfinite(information).all(axis=(1, 2), keepdims=True)
        information = np.where(is_finite, information, 0.0)
    return np.linalg.eigh(information)


def spectrum(at: Iterates, steps: Array, held: Array, tolerance: Array) -> Spectrum:
    scale = np.where(held, 0.0, steps)
    information = at.hessian * -(scale[:, :, None] * scale[:, None, :])
    np.einsum("sii->si", information)[...] += held
    curvature, directions = eigen(information)
    slope = ((at.gradient * scale)[:, None] @ directions)[:, 0]
    noise = tolerance[:, None] + 1e-14 * np.abs(curvature).max(axis=1, keepdims=True, initial=0.0)
    return Spectrum(curvature, directions, slope, noise)


@np.errstate(all="ignore")
def ascent(
    objective: Objective,
    starts: Array,
    bounds: Bounds,
    max_iterations: int,
    abandon: Callable[[Array, Array, Array, Bounds], Array] | None = None,
) -> Ascent:
    """``bounds`` has an entry for each start, and ``abandon`` is an ``Abandon``."""
    count = len(starts)
    best = objective(starts.copy())
    converged, abandoned = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
    going = np.isfinite(best.value)
    live = np.flatnonzero(going)
    if not going.all():
        objective, bounds = objective.among(going), bounds[going]
    # These have an entry for each live start. One that is ``back`` is returning to a valley.
    here, radius, back = best[live], np.ones(len(live)), np.zeros(len(live), dtype=bool)
    earlier = np.full(count, -np.inf)
    for iteration in range(max_iterations + 1 if len(live) else 0):
        target, gain, length, promise = _propose(here, np.where(back, radius / 4, radius), bounds)
        stalled = radius < _SMALLEST_RADIUS
        arrived = ~back & (promise < np.where(stalled, _STALLED_GAIN, bounds.tolerance))
        going = ~(arrived | stalled | abandoned[live])
        if not going.all():
            converged[live] = arrived & ~abandoned[live]
            live, here, target, radius = live[going], here[going], target[going], radius[going]
            back, gain, length, promise = back[going], gain[going], length[going], promise[going]
            objective, bounds = objective.among(going), bounds[going]
        if iteration == max_iterations or not len(live):
            break
        if iteration == max_iterations - _CRAWL_STEPS:
            earlier = best.value.copy()
        here = objective(objective.arrive(here, target))
        note_step()
        rise = here.value - best.value[live]
        # Near the top the gain drowns in rounding error, and the step is trusted.
        better = (rise > 0) | (~back & (gain < 10 * bounds.tolerance) & (rise > -bounds.tolerance))
        accepted = np.where(back, radius, _next_radius(radius, length, rise / gain))
        if np.count_nonzero(better) == len(live):
            radius, back = accepted, ~better
            best.put(live, here)
        else:
            first_miss = ~(better | back)
            drowned = first_miss & (promise < _ROUNDING_GAIN)
            retry = first_miss & ~drowned & (rise > -10 - 100 * gain)
            rejected = np.where(retry, length, np.where(back, radius, length) / 4)
            radius, back = np.where(better, accepted, rejected), retry
            radius[drowned] = 0.0
            best.put(live[better], here[better])
            if len(lost := np.flatnonzero(~(better | retry))):
                here.put(lost, best[live[lost]])
        if abandon is not None:
            abandoned[live] = abandon(best.theta, best.value, live, bounds)
    if len(live):
        converged[live] |= (best.value - earlier < _CRAWL_GAIN)[live] & bounds.near_wall(
            best.theta[live]
        )
    return Ascent(best, converged, abandoned)


def _next_radius(radius: Array, length: Array, agreement: Array) -> Array:
    """After a step that was accepted at the first try."""
    grown = np.minimum(np.maximum(radius, 2.5 * length), _LARGEST_RADIUS)
    return np.where(agreement > 0.6, grown, np.where(agreement > 0.1, radius, length / 2))


def _propose(at: Iterates, radius: Array, bounds: Bounds) -> tuple[Array, Array, Array, Array]:
    """The next points, their predicted gain and step length, and the gain within one unit step."""
    theta, steps = at.theta, bounds.steps(at.theta)
    high, low, held = theta >= bounds.upper, theta <= bounds.lower, np.isinf(theta)
    has_walls = np.count_nonzero(high | low)
    if has_walls:
        held |= high & (at.gradient >= 0) | low & (at.gradient <= 0)
    move, gain, length, promise = _step(at, steps, held, radius, bounds.tolerance)
    while has_walls and (blocked := (high & (move >= 0) | low & (move <= 0)) & ~held).any():
        held, k = held | blocked, np.flatnonzero(blocked.any(axis=1))
        own = at[k], steps[k], held[k], radius[k], bounds.tolerance[k]
        move[k], gain[k], length[k], _ = _step(*own)
    target = theta + move
    if not np.count_nonzero(is_past := ((target > bounds.upper) | (target < bounds.lower)) & ~held):
        return target, gain, length, promise
    wall = np.where(move > 0, bounds.upper, bounds.lower)
    room = np.where(is_past, (wall - theta) / move, np.inf)
    fraction = room.min(axis=1, keepdims=True, initial=1.0)
    target = np.where(room <= fraction, wall, theta + fraction * move)
    return target, gain * fraction[:, 0], length, promise


def _step(
    at: Iterates, steps: Array, held: Array, radius: Array, tolerance: Array
) -> tuple[Array, Array, Array, Array]:
    if steps.shape[0] == 1 and steps.shape[1] > _WIDE and not held.any():
        with suppress(np.linalg.LinAlgError):
            # A Newton step that is not far too long needs no costly eigenvectors.
            move = linalg.cho_solve(linalg.cho_factor(-at.hessian[0]), at.gradient[0])[None]
            length, promise = np.linalg.norm(move / steps, axis=1), move @ at.gradient[0]
            share = min(radius[0] / length[0], 1.0)
            if share > _LEAST_SHARE:
                return share * move, promise * share * (1 - share / 2), share * length, promise
    curvature, directions, slope, noise = spectrum(at, steps, held, tolerance)
    saddle = curvature < -1000 * noise
    firm = np.maximum(curvature, noise)
    size, radius = np.abs(slope), np.maximum(radius[:, None], _SMALLEST_RADIUS)
    along = np.where(saddle, np.copysign(radius, slope), slope / np.maximum(firm, size / radius))
    bend = np.where(saddle, curvature, np.maximum(curvature, 0.0))
    gain = (along * (slope - 0.5 * bend * along)).sum(axis=1)
    promise = np.where(saddle, size - curvature, size * size / np.maximum(firm, size)).sum(axis=1)
    move = np.where(held, 0.0, steps * (directions @ along[:, :, None])[:, :, 0])
    return move, gain, np.abs(along).max(axis=1, initial=0.0), promise
