"""Which rows a missing value costs, and when it stands for censoring instead."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.formulas.factors import Factor, Variables, as_array
from smlife.sample.formulas.syntax import gap_readers, names_in
from smlife.sample.messages import first_rows, warn
from smlife.sample.tables.columns import plain, to_durations

#: For each end of an interval: the value that leaves it open, and what the row then is.
_OPEN_ENDS = {"endog": (0.0, "left-censored"), "upper": (np.inf, "right-censored")}
_IF_CENSORED = {
    "endog": "If they had not failed, give the time last seen, with a status of 0 or upper=inf.",
    "status": "If a blank means still running, fill it with 0.",
    "upper": "If they are right-censored, set upper to inf.",
    "entry": "If they were seen from the start, set entry to 0.",
    "cutoff": "If they had no cutoff, set it to inf.",
}


def missing_by_column(columns: Mapping[str, pd.Series]) -> dict[str, Array]:
    """The mask of missing values of each column that has any."""
    masks = {name: np.asarray(column.array.isna()) for name, column in columns.items()}
    return {name: mask for name, mask in masks.items() if mask.any()}


def missing_for(
    factors: Iterable[Factor], variables: Variables, labels: pd.Index
) -> dict[str, Array]:
    """The gaps that these expressions, taken together, give no meaning to, by variable or code."""
    factors = list(factors)
    gaps = missing_by_column({k: variables[k] for factor in factors for k in factor.variables})
    parts = [
        Factor(code, tuple(k for k in names_in(code) if k in factor.variables), factor.constants)
        for factor in factors
        if not (factor.is_column or gaps.keys().isdisjoint(factor.variables))
        for code in gap_readers(factor.code)
    ]
    read = {name for part in parts for name in part.variables}
    # A variable may also stand outside those parts, as x does in I(x.isna() + x).
    whole = [k for k in factors if parts and not (k.is_stateful or read.isdisjoint(k.variables))]
    gaps = {name: mask for name, mask in gaps.items() if name not in read}
    for part in [*parts, *(Factor(k.code, k.variables, k.constants) for k in whole)]:
        own = {name: plain(variables[name]) for name in part.variables}
        # An error here comes again, in its place, once the incomplete rows are gone.
        with suppress(ValueError):
            part.learn(own, labels)
            mask = (
                pd.isna(as_array(part.evaluate(own, labels))).reshape(len(labels), -1).any(axis=1)
            )
            if mask.any() and not any(np.array_equal(mask, known) for known in gaps.values()):
                gaps[part.code] = mask
    return gaps


def written_open_ends(
    arguments: Mapping[str, pd.Series], titles: Mapping[str, str], labels: pd.Index
) -> set[str]:
    """The ends of an interval that some row leaves open with a number, 0 or inf."""
    found = set()
    for key in _OPEN_ENDS.keys() & arguments.keys():
        known = arguments[key].notna().to_numpy()
        times = to_durations(arguments[key][known], titles[key], labels[known])[0]
        found |= {key} if (times == _OPEN_ENDS[key][0]).any() else set()
    return found


def with_open_ends(
    arguments: Mapping[str, pd.Series],
    titles: Mapping[str, str],
    labels: pd.Index,
    written: Collection[str] | None = None,
) -> dict[str, pd.Series]:
    """A blank end of an interval is open, unless other rows write an open end in another way.

    If these rows are only some of the data, ``written`` has the ``written_open_ends`` of all.
    """
    filled = dict(arguments)
    if "upper" not in arguments:
        return filled
    blank = missing_by_column({key: arguments[key] for key in _OPEN_ENDS if key in arguments})
    if written is None:
        written = written_open_ends({key: arguments[key] for key in blank}, titles, labels)
    for key, mask in blank.items():
        (value, kind), column = _OPEN_ENDS[key], arguments[key]
        alone = mask & ~blank.get("upper" if key == "endog" else "endog", np.False_)
        if key == "endog":
            # With no end known, a row says nothing.
            alone &= np.asarray(arguments["upper"].astype(object).where(alone, 0) != np.inf)
        if alone.any() and key not in written:
            filled[key] = column.astype(object).where(~alone, value)
            warn(
                f"{titles[key]} is missing in {_rows_which(alone, labels)} taken as "
                f"{kind}. To say so, set {'upper' if key == 'upper' else 'it'} to {value:g}; "
                "otherwise leave them out."
            )
    return filled


def warn_of_lost_rows(
    role: str, title: str, lost: Array, labels: pd.Index, has_upper: bool
) -> None:
    """Dropping rows for a gap in the response biases the fit if the gap means censoring."""
    remedy = _IF_CENSORED.get(role)
    if role == "endog" and has_upper:
        remedy = "If they are left-censored, set it to 0."
    if remedy and lost.any():
        warn(f"{title} is missing in {_rows_which(lost, labels)} dropped. {remedy}")


def _rows_which(mask: Array, labels: pd.Index) -> str:
    return f"{first_rows(mask, labels)}, which {'are' if mask.sum() > 1 else 'is'}"
