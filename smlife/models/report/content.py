"""What a summary says about a fit."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from smlife.inference import diagnosis
from smlife.inference.fitted import Fitted
from smlife.inference.intervals import parameter_limits
from smlife.models.report.forms import Report
from smlife.sample.observations import MAIN

_EFFECTS = {
    "aft": "Coefficients are log time ratios: positive means a longer life.",
    "ph": "Coefficients are log hazard ratios: positive means a shorter life.",
    "po": "Coefficients are log odds ratios of failure: positive means a shorter life.",
}


def report_of(
    fitted: Fitted, yname: str | None, xname: Sequence[str] | None, title: str | None, alpha: float
) -> Report:
    left, right = _facts(fitted, yname)
    facts = [[*one, *other] for one, other in zip_longest(left, right, fillvalue=("", ""))]
    estimate, limits = fitted.estimate, parameter_limits(fitted, alpha, "link", None, {})
    headers = ["coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    columns = [estimate.natural, estimate.errors, estimate.scores, estimate.pvalues, limits]
    numbers = pd.DataFrame(np.column_stack(columns), fitted.plan.labels, headers)
    if xname is not None:
        numbers.index = list(xname)
    title = title or f"{fitted.name} Regression Results"
    return Report(title, facts, headers, numbers, _notes(fitted))


def _facts(
    fitted: Fitted, yname: str | None
) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    description = fitted.description
    left = [
        ("Dep. Variable:", yname or description.endog_name),
        ("Model:", fitted.name),
        ("No. Observations:", f"{description.nobs:.10g}"),
        ("No. Events:", f"{description.nevents:.10g}"),
        ("Df Model:", f"{fitted.plan.slope_count}"),
        ("Verdict:", fitted.verdict),
    ]
    if description.time_unit:
        left.append(("Time unit:", description.time_unit))
    if description.missing_rows:
        left.append(("Rows dropped:", f"{description.missing_rows} (missing)"))
    figures = {
        "Log-Likelihood:": fitted.llf,
        "AIC:": fitted.criteria["aic"],
        "BIC:": fitted.criteria["bic"],
    }
    right = [(name, f"{value:.3f}") for name, value in figures.items() if not np.isnan(value)]
    if fitted.plan.slope_count and fitted.has_likelihood:
        right += [
            ("LL-Null:", f"{fitted.llnull:.3f}"),
            ("LLR p-value:", f"{fitted.llr_pvalue:.3g}"),
        ]
    return left, [*right, ("Covariance Type:", fitted.kind.name)]


def _notes(fitted: Fitted) -> list[str]:
    description, plan = fitted.description, fitted.plan
    notes = [_EFFECTS[plan.structure.effect]] if plan.scaling.size(MAIN) else []
    if plan.request.fixed:
        notes.append(f"Fixed: {', '.join(f'{k} = {v:g}' for k, v in plan.request.fixed.items())}.")
    if description.weightless_rows:
        notes.append(f"Rows left out for a weight of 0: {description.weightless_rows}.")
    if not fitted.has_likelihood:
        notes.append("With sampling weights the log-likelihood is a pseudo-likelihood.")
    return notes + diagnosis.notes(fitted.estimate, description.nevents)
