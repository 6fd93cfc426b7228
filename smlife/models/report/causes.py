"""What a summary says about competing risks."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from smlife.inference.fitted import Fitted
from smlife.models.report.content import report_of
from smlife.models.report.forms import Report


def report_of_causes(fits: Mapping[Hashable, Fitted], alpha: float) -> Report:
    reports = {label: report_of(fit, None, None, None, alpha) for label, fit in fits.items()}
    first, lead = next(iter(fits.values())), next(iter(reports.values()))
    totals = [sum(fit.llf for fit in fits.values()), sum(f.criteria["aic"] for f in fits.values())]
    llf, aic = ("" if np.isnan(total) else f"{total:.3f}" for total in totals)
    facts = [
        ["Dep. Variable:", first.description.endog_name, "Log-Likelihood:", llf],
        ["No. Observations:", f"{first.description.nobs:.10g}", "AIC:", aic],
        ["No. Causes:", f"{len(fits)}", "Covariance Type:", first.kind.name],
    ]
    if dropped := first.description.missing_rows:
        facts.append(["Rows dropped:", f"{dropped} (missing)", "", ""])
    numbers = pd.concat([own.numbers.add_prefix(f"{k}: ", axis=0) for k, own in reports.items()])
    shared = [note for note in lead.notes if all(note in own.notes for own in reports.values())]
    notes = [
        "Each cause has a hazard of its own, and is censored by the others. So its coefficients do "
        "not give the effect on its incidence; predict that.",
        *shared,
    ]
    for label, fit in fits.items():
        own = [note for note in reports[label].notes if note not in shared]
        heading = f"{label}: {fit.name}, {fit.description.nevents:.10g} events, {fit.verdict}."
        notes.append(" ".join([heading, *own]))
    return Report("Competing Risks Results", facts, lead.headers, numbers, notes)
