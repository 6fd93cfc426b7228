"""What a printed comparison says of each fit: its estimates, and what a reader must be told."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from smlife.inference.fitted import Fitted
from smlife.models.report import latex_text
from smlife.models.report.latex_text import MISSING, WIDE
from smlife.sample.observations import MAIN

FIXED, AT_BOUND, NO_ERROR = "(fixed)", "(bound)", f"({MISSING})"
MEANINGS = {
    FIXED: "held at this value, and not counted as a parameter",
    AT_BOUND: "at an end of its range, with the other errors conditional on that",
    NO_ERROR: "no valid standard error",
}
_VERDICTS = {
    "limit": (
        "Not a regular maximum: the data do not determine every parameter. The figures are those "
        "of the point at which the search stopped, and any errors are conditional on that limit."
    ),
    "unbounded": "The likelihood is unbounded, so there is no estimate.",
    "failed": "No maximum was found. The figures are those of the best point reached.",
}
_MULTIPLIED = {"aft": "lifetime", "ph": "hazard", "po": "odds of failure"}
_MOST_DIGITS = 15


class Cell(NamedTuple):
    value: str
    #: In its parentheses: the standard error, or the reason why there is none.
    error: str


def has_figures(fitted: Fitted | None) -> bool:
    """A spike's estimates and height say only where its climb stopped."""
    return fitted is not None and fitted.verdict != "unbounded"


def cells_of(fitted: Fitted, digits: int, symbols: Mapping[str, str]) -> dict[str, Cell]:
    """By heading: the coefficients, and then the parameters in the family's order."""
    plan = fitted.plan
    cells = {label: _estimated(fitted, k, digits) for k, label in enumerate(plan.labels)}
    for name, value in plan.fixed.items():
        cells[name] = Cell(_exact(value), FIXED)
    coefficients = [label for split in plan.splits.values() for label in split.labels]
    headings = {name: latex_text.escaped(name) for name in coefficients if name in cells}
    for name in plan.structure.variant.family.names:
        if name in cells:
            headings.setdefault(name, latex_text.symbol(name))
    shown = {symbols.get(name, heading): cells[name] for name, heading in headings.items()}
    if len(shown) < len(cells):
        raise ValueError(
            f"two of {fitted.name}'s parameters, {', '.join(cells)}, would have the same symbol; "
            "give one of them another with symbols="
        )
    return shown


def _estimated(fitted: Fitted, place: int, digits: int) -> Cell:
    estimate = fitted.estimate
    if estimate.resting[place]:
        return Cell(_exact(estimate.natural[place]), AT_BOUND)
    value, error = Decimal(estimate.natural[place]), Decimal(estimate.errors[place])
    if fitted.plan.links[place].name == "log":
        # From the logarithm, which holds a value that is too large or small for a float.
        value = WIDE.exp(Decimal(estimate.linked[place]))
        error = WIDE.multiply(value, Decimal(estimate.link_errors[place]))
    if not (error.is_finite() and error > 0):
        return Cell(latex_text.significant(value, digits), NO_ERROR)
    # Rounding must not move an estimate by more than a small part of its error.
    needed = min(value.adjusted() - error.adjusted() + 2, _MOST_DIGITS)
    return Cell(
        latex_text.significant(value, max(digits, needed)),
        f"({latex_text.significant(error, digits)})",
    )


def _exact(value: float) -> str:
    short = Decimal(f"{value:.10g}").normalize()
    return latex_text.significant(short, len(short.as_tuple().digits))


def cautions(fitted: Fitted | None) -> Iterator[str]:
    """The footnotes to one fit's name."""
    if fitted is None:
        yield "The model could not be fitted to these data."
        return
    if fitted.verdict != "regular":
        yield _VERDICTS[fitted.verdict]
    # The table prints values beyond a float in full, so the last part of a warning does not apply.
    elif doubt := fitted.warning.partition("In this form")[0].strip():
        yield latex_text.escaped(doubt)
    if not fitted.plan.request.variant.has_free_scales:
        yield "The model has no free scale, so its fit depends on the time unit."


def conventions(fitted: Fitted) -> Iterator[str]:
    """What all the fits of a comparison share."""
    plan = fitted.plan
    if plan.structure.penalty:
        yield (
            f"The fits are penalised, with strength {plan.structure.penalty.strength:g}. The "
            "likelihood shown is the plain one, and the criteria count effective parameters."
        )
    if MAIN in plan.splits and np.any(plan.scaling.bases[MAIN].spread > 0):
        yield f"Covariates multiply the {_MULTIPLIED[plan.structure.effect]} by $\\exp(x'b)$."
    if fitted.description.time_unit:
        yield f"Times are in {latex_text.escaped(fitted.description.time_unit)}."
