"""What an option, a kind of row or a criterion has to say of a fit. By default it is nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from smlife.estimation.search import Search
from smlife.inference.estimates import Estimate
from smlife.inference.findings.finding import Finding
from smlife.sample.rows.sample import Description
from smlife.scope.features import Features

Facts: TypeAlias = list[tuple[str, str]]


@dataclass(frozen=True)
class Account:
    """The checks and words of one feature. ``inference/options/`` has a subclass for each."""

    estimate: Estimate
    description: Description

    def at_its_edge(self, search: Search, features: Features) -> Finding | None:
        """Where it is why the fit is not regular, this replaces the general finding."""
        return None

    def as_good_without(self, search: Search) -> Finding | None:
        """Where its absence lies at infinity, no standard error can show the data to accept it."""
        return None

    def cause_of_limit(self, search: Search) -> str:
        return ""

    def findings(self, search: Search | None) -> Iterator[Finding]:
        """Any others. Without the rows there is no search."""
        yield from ()

    def counts(self) -> Facts:
        """For the head of a summary, after the number of events."""
        return []

    def settings(self) -> Facts:
        """For the head of a summary, after the verdict."""
        return []

    def on_coefficients(self) -> str:
        """What it does to their meaning as ratios."""
        return ""

    def on_model(self) -> str:
        """This and the next two are notes to a summary."""
        return ""

    def on_criterion(self) -> str:
        return ""

    def on_errors(self) -> str:
        return ""

    def convention(self) -> str:
        """A note to a printed comparison, whose fits usually share it."""
        return ""

    def convention_of_criterion(self) -> str:
        return ""

    def footnote(self) -> str:
        """A note to this fit's name there."""
        return ""

    def qualified(self, quantity: str) -> str:
        """The name of what is predicted, where it is not quite the usual thing."""
        return quantity

    def traits(self) -> list[str]:
        """What tells it from another fit of its family in a legend."""
        return []
