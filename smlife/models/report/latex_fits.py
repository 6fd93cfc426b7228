"""What a printed comparison says of each fit: its estimates, and what a reader must be told."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from smlife.inference.findings.finding import of_substance, worded
from smlife.inference.fitted import Fitted
from smlife.models.report import latex_text
from smlife.models.report.latex_text import MISSING, WIDE
from smlife.sample.rows.observations import MAIN

FIXED, AT_BOUND, NO_ERROR = "(fixed)", "(bound)", f"({MISSING})"
MEANINGS = {
    FIXED: "held at this value, and not counted as a parameter",
    AT_BOUND: "at an end of its range, with the other errors conditional on that",
    NO_ERROR: "no valid standard error",
}
_VERDICTS = {
    "limit": (
        "Not regular: the likelihood rises toward a limit, where some parameters are undetermined. "
        "The figures are those at which the search stopped, and any errors are conditional on it."
    ),
    "unbounded": "Not regular: the likelihood is unbounded, so there is no estimate.",
    "failed": "Not regular: the search failed to find a maximum. The best point is shown.",
}
_SCALES = {
    "aft": "log lifetime",
    "ph": "log hazard",
    "po": "log odds of failure",
    "probit": "probit of failure",
}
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
    needed = np.maximum(_digits_needed(fitted), digits)
    cells = {name: _estimated(fitted, k, needed[k], digits) for k, name in enumerate(plan.labels)}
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


def _digits_needed(fitted: Fitted) -> list[int]:
    """So that the printed estimates give the printed likelihood, even on a narrow ridge.

    What counts is each value's error with all the others held, which can be far below its own.
    """
    estimate = fitted.estimate
    known = estimate.link_errors > 0
    errors, held = estimate.link_errors[known], np.full(len(known), np.inf)
    with np.errstate(all="ignore"):
        correlation = estimate.link_covariance[np.ix_(known, known)] / errors / errors[:, None]
        if known.any() and np.isfinite(correlation).all():
            sizes, directions = np.linalg.eigh(correlation)
            held[known] = errors / np.sqrt(directions**2 @ (1 / np.maximum(sizes, 1e-16)))
        is_logged = np.array([link.name == "log" for link in fitted.plan.links], dtype=bool)
        relative = held * np.where(is_logged, 1.0, np.abs(estimate.slopes / estimate.natural))
        needed = np.nan_to_num(np.ceil(2 - np.log10(relative)))
    return needed.clip(1, _MOST_DIGITS).astype(int).tolist()


def _estimated(fitted: Fitted, place: int, digits: int, error_digits: int) -> Cell:
    estimate = fitted.estimate
    if estimate.resting[place]:
        return Cell(_exact(estimate.natural[place]), AT_BOUND)
    value, error = Decimal(estimate.natural[place]), Decimal(estimate.errors[place])
    if fitted.plan.links[place].name == "log":
        # From the logarithm, which holds a value that is too large or small for a float.
        value = WIDE.exp(Decimal(estimate.linked[place]))
        error = WIDE.multiply(value, Decimal(estimate.link_errors[place]))
    has_error = error.is_finite() and error > 0
    return Cell(
        latex_text.significant(value, digits),
        f"({latex_text.significant(error, error_digits)})" if has_error else NO_ERROR,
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
    # The table prints values beyond a float in full.
    elif doubt := worded(of_substance(fitted.findings)):
        yield latex_text.escaped(doubt)
    yield from map(latex_text.escaped, fitted.said(lambda own: own.footnote()))
    if not fitted.plan.request.variant.has_free_scales:
        yield "The model has no free scale, so its fit depends on the time unit."


def conventions(fitted: Fitted) -> Iterator[str]:
    """What the fits of a comparison usually share."""
    plan = fitted.plan
    yield from fitted.said(lambda own: own.convention_of_criterion())
    if MAIN in plan.splits and np.any(plan.scaling.bases[MAIN].spread > 0):
        scale = _SCALES[plan.structure.effect]
        yield f"The {'main ' * bool(plan.structure.varying)}coefficients act on the {scale}."
    yield from fitted.said(lambda own: own.convention())
    for name in sorted(plan.structure.varying):
        yield f"Coefficients labelled with {latex_text.escaped(name)} act on that parameter alone."
    if fitted.description.time_unit:
        yield f"Times are in {latex_text.escaped(fitted.description.time_unit)}."
