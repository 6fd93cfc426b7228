"""What is to be given limits: any values that follow from the estimates of some fits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from smlife.inference.fitted import Fitted
from smlife.inference.joint_estimate import AnyEstimate
from smlife.inference.propagation.prediction import Operation, Prediction, combined, with_slopes
from smlife.numerics import Array


class Sources(Protocol):
    """The fits that a target rests on: one ``Fitted``, or the ``Diagram`` of several."""

    @property
    def records(self) -> Sequence[Fitted]: ...

    @property
    def estimate(self) -> AnyEstimate: ...


class Target(ABC):
    """A flat array of values, its cells. ``predicted`` gives it limits by any method.

    It keeps no estimate, so that profiles, replicates and slices can each ask at their own.
    """

    @abstractmethod
    def at(self, estimate: AnyEstimate) -> Prediction:
        """Its values and their gradients."""

    @abstractmethod
    def is_early(self, found: Prediction, fit: int, time: float) -> Array:
        """Marks the cells that turn on the law of the fit in that place before this time.

        Those are not smooth in a threshold that may lie so late.
        """

    def cell(self, estimate: AnyEstimate, place: int, theta: Array) -> tuple[float, Array]:
        """One value and its gradient at other coordinates. A profile asks hundreds of times."""
        found = self.at(estimate.moved_to(theta))
        return found.values[place], found.gradient[place]

    def by(self, method: Method) -> Prediction:
        """The place for a target to mend the limits of cells that the method would get wrong."""
        return method.of(self)


@dataclass(frozen=True)
class Method:
    """The delta method at an estimate. A subclass has another way to limits without refits."""

    estimate: AnyEstimate

    def of(self, target: Target) -> Prediction:
        return target.at(self.estimate)


@dataclass(frozen=True)
class Contrast(Target):
    """A difference or a ratio. ``order`` has the other's cell for each of the first's."""

    one: Target
    other: Target
    operation: Operation
    order: Array

    def at(self, estimate: AnyEstimate) -> Prediction:
        return combined(self.one.at(estimate), self.other.at(estimate), self.operation)

    def is_early(self, found: Prediction, fit: int, time: float) -> Array:
        sides = self.one, self.other
        one, other = (side.is_early(side.at(found.estimate), fit, time) for side in sides)
        return one | other[self.order]

    def cell(self, estimate: AnyEstimate, place: int, theta: Array) -> tuple[float, Array]:
        first, first_slope = self.one.cell(estimate, place, theta)
        second, second_slope = self.other.cell(estimate, int(self.order[place]), theta)
        value, by_first, by_second = with_slopes(self.operation, np.array(first), np.array(second))
        return float(value), by_first * first_slope + by_second * second_slope

    def by(self, method: Method) -> Prediction:
        return combined(self.one.by(method), self.other.by(method), self.operation)
