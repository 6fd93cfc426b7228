"""From the replicates of a simulation study to its table, and to word of those left out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from smlife.inference.study.truth import Truth
from smlife.numerics import Array
from smlife.sample.messages import listed, warn


class Trial(NamedTuple):
    """One sample and its fit. Only a regular fit has values."""

    verdict: str
    #: For each parameter: the estimate, its two limits, and 1 if it rests on a bound.
    values: Array | None = None
    has_warning: bool = False
    is_switched: bool = False
    error: Exception | None = None


def study_table(truth: Truth, trials: Mapping[int, Sequence[Trial]], interval: str) -> pd.DataFrame:
    names, family = list(truth.values), truth.variant.family
    true = np.array(list(truth.values.values()))
    tables = {size: _at_one_size(true, own).set_axis(names) for size, own in trials.items()}
    table = pd.concat(tables, names=["size", "parameter"])
    on_bound = [k for k in names if not np.isfinite(family[k].link.to_link(truth.values[k]))]
    if on_bound and interval != "profile":
        table.loc[(slice(None), on_bound), "coverage"] = np.nan
        warn(
            f"the true {listed(on_bound)} is at an end of its range, where a {interval!r} interval "
            "does not apply, so its coverage is NaN. Use interval='profile'."
        )
    _warn_of_trials(trials)
    return table


@np.errstate(all="ignore")
def _at_one_size(true: Array, trials: Sequence[Trial]) -> pd.DataFrame:
    kept = [trial for trial in trials if trial.values is not None]
    values = np.array([trial.values for trial in kept]).reshape(-1, len(true), 4)
    estimates, lower, upper, resting = values.transpose(2, 0, 1)
    count, errors = np.float64(len(kept)), estimates - true
    bias = errors.sum(axis=0) / count
    has_interval = ~np.isnan(lower) & ~np.isnan(upper)
    intervals = has_interval.sum(axis=0)
    columns = {
        "true": true,
        "bias": bias,
        "rmse": _norms(errors) / np.sqrt(count),
        "coverage": ((lower <= true) & (true <= upper)).sum(axis=0) / intervals,
        "regular": count / len(trials),
        "bias_se": _norms(errors - bias) / np.sqrt(count * (count - 1)),
        "width": np.where(has_interval, upper - lower, 0.0).sum(axis=0) / intervals,
        "at_bound": resting.sum(axis=0) / count,
        "warned": sum(trial.has_warning for trial in kept) / count,
        "n_fits": len(kept),
        "n_intervals": intervals,
    }
    return pd.DataFrame(columns)


def _norms(errors: Array) -> Array:
    """Without squares, which leave a float's range for parameters such as 1e-200."""
    return np.hypot.reduce(errors, axis=0, initial=0.0)


def _warn_of_trials(trials: Mapping[int, Sequence[Trial]]) -> None:
    left_out, switched = [], []
    for size, own in trials.items():
        verdicts = Counter(trial.verdict for trial in own if trial.values is None)
        if verdicts:
            kinds = ", ".join(f"{verdict}: {count}" for verdict, count in verdicts.most_common())
            left_out.append(f"{verdicts.total()} of {len(own)} at size {size} ({kinds})")
        if count := sum(trial.is_switched for trial in own):
            switched.append(f"{count} at size {size}")
    if left_out:
        errors = [trial.error for own in trials.values() for trial in own if trial.error]
        warn(
            "bias, rmse and coverage describe only the regular fits, and may flatter the "
            f"estimator. Left out: {listed(left_out)}."
            + (f" The first error was: {errors[0]}" if errors else "")
        )
    if switched:
        warn(
            "in some fits the components lie nearer the true ones under other labels: "
            f"{listed(switched)}. They are kept as fitted, so the table includes that switching."
        )
