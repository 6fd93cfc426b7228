"""What a summary says about competing risks, or a process of states."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from smlife.inference.fitted import Fitted
from smlife.inference.states.diagram import Diagram
from smlife.models.report.content import notes_on_llr, report_of
from smlife.models.report.forms import Report


def report_of_causes(fits: Mapping[Hashable, Fitted], alpha: float) -> Report:
    first = next(iter(fits.values()))
    description, (llf, aic) = first.description, _totals(fits)
    facts = [
        ["Dep. Variable:", description.endog_name, "Log-Likelihood:", llf],
        ["No. Observations:", f"{description.nobs:.10g}", "AIC:", aic],
        ["No. Causes:", f"{len(fits)}", "Covariance Type:", first.kind.name],
    ]
    if dropped := description.missing_rows:
        facts.append(["Rows dropped:", f"{dropped} (missing)", "", ""])
    lead = (
        "Each cause has a hazard of its own, and is censored by the others. So its coefficients do "
        "not give the effect on its incidence; predict that."
    )
    return _stacked("Competing Risks Results", facts, lead, fits, alpha)


def report_of_states(diagram: Diagram, alpha: float) -> Report:
    fits: dict[Hashable, Fitted] = {f"{a} -> {b}": fit for (a, b), fit in diagram.fits.items()}
    (llf, aic), kinds = _totals(fits), dict.fromkeys(fit.kind.name for fit in fits.values())
    facts = [
        ["No. States:", f"{len(diagram.states)}", "Log-Likelihood:", llf],
        ["No. Transitions:", f"{len(fits)}", "AIC:", aic],
        ["Clock:", diagram.clock, "Covariance Type:", ", ".join(kinds)],
    ]
    lead = (
        "Each transition has a hazard of its own. So its coefficients do not give the effect on a "
        "state's probability; predict that."
    )
    return _stacked("Multi-State Results", facts, lead, fits, alpha)


def _totals(fits: Mapping[Hashable, Fitted]) -> list[str]:
    totals = np.sum([(fit.llf, fit.criteria["aic"]) for fit in fits.values()], axis=0)
    return ["" if np.isnan(total) else f"{total:.3f}" for total in totals]


def _stacked(
    title: str, facts: list[list[str]], lead: str, fits: Mapping[Hashable, Fitted], alpha: float
) -> Report:
    reports = {label: report_of(fit, None, None, None, alpha) for label, fit in fits.items()}
    # With a penalty on some fits alone, z and t share a column.
    first, kinds = next(iter(reports.values())), {own.headers[2] for own in reports.values()}
    headers = (
        first.headers
        if len(kinds) == 1
        else [*first.headers[:2], "z or t", "P", *first.headers[4:]]
    )
    numbers = pd.concat(
        [
            own.numbers.set_axis(headers, axis=1).add_prefix(f"{k}: ", axis=0)
            for k, own in reports.items()
        ]
    )
    # This table has no test of all the covariates.
    unshown = {note for fit in fits.values() for note in notes_on_llr(fit)}
    said = {k: [note for note in own.notes if note not in unshown] for k, own in reports.items()}
    shared = [note for note in first.notes if all(note in own for own in said.values())]
    notes = [lead, *shared]
    for label, fit in fits.items():
        own = [note for note in said[label] if note not in shared]
        heading = f"{label}: {fit.name}, {fit.description.nevents:.10g} events, {fit.verdict}."
        notes.append(" ".join([heading, *own]))
    return Report(title, facts, headers, numbers, notes)
