"""One thing that a user must be told of a fit."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple


class Code(StrEnum):
    LIMIT = "limit"
    UNBOUNDED = "unbounded"
    NO_MAXIMUM = "no maximum"
    THRESHOLD_AT_CORNER = "threshold at a corner"
    THRESHOLD_AT_FIRST_FAILURE = "threshold at the first failure"
    EDGE_OF_FORMULA = "edge of the formula"
    NO_EXCESS = "no excess"
    SPARE_COMPONENT = "spare component"
    SHORT_ERRORS = "short errors"
    HIGHER_POINT = "higher point"
    NEGATIVE_HAZARD = "negative hazard"
    ROUGH_QUADRATURE = "rough quadrature"
    PENALTY_HAS_UNIT = "penalty depends on the unit"
    STRONG_PENALTY = "strong penalty"
    BEYOND_A_FLOAT = "beyond a float"
    #: A file of the first two releases has only the text of its warning.
    UNCLASSIFIED = "unclassified"


class Finding(NamedTuple):
    code: Code
    text: str
    remedy: str = ""
    #: The labels of the values concerned, if it is not the whole fit.
    parameters: tuple[str, ...] = ()

    def of(self, model: str) -> "Finding":
        return self._replace(text=f"{model}: {self.text}")


def worded(findings: Iterable[Finding]) -> str:
    return " ".join(filter(None, (part for own in findings for part in (own.text, own.remedy))))


def of_substance(findings: Iterable[Finding]) -> list[Finding]:
    """Without those of the form alone, which leave the likelihood and its tests unaffected."""
    return [finding for finding in findings if finding.code != Code.BEYOND_A_FLOAT]
