"""Checks times, status, truncation and weights, and turns them into intervals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.sample.messages import first_rows
from smlife.sample.rows.observations import BACKGROUND, MAIN, Observations
from smlife.sample.rows.ties import are_equal, differ_in_width
from smlife.sample.tables.columns import to_durations, to_numbers, without_categories
from smlife.sample.tables.text import text_error

TIMES = ("endog", "upper", "entry", "cutoff")


def no_events(titles: Mapping[str, str]) -> ValueError:
    return ValueError(
        f"there are no events: {titles.get('status') or titles['upper']} marks every row as "
        "censored, so no lifetime can be estimated. A status of 1 or True means an event. If "
        "nothing failed, smlife.reliability.weibayes(times, shape) gives a lower limit for the "
        "life."
    )


class Checker:
    """Reads the per-row arguments. ``titles`` say how each is called in a message."""

    def __init__(
        self, columns: Mapping[str, pd.Series], titles: Mapping[str, str], labels: pd.Index
    ) -> None:
        self.columns, self.titles, self.labels = columns, titles, labels

    def numbers(self, argument: str, least: float = -np.inf) -> Array | None:
        if argument not in self.columns:
            return None
        values = np.array(to_numbers(self.columns[argument], self.titles[argument], self.labels))
        self._refuse(~np.isfinite(values), argument, "is infinite", "Correct or remove those rows.")
        self._refuse(values < least, argument, "is negative", "Weights must be 0 or more.")
        return values

    def weights(self) -> tuple[Array | None, Array | None]:
        """The frequency weights and the sampling weights."""
        return self.numbers("freq_weights", 0), self.numbers("sampling_weights", 0)

    def observations(self, sampling_scale: float | None = None) -> tuple[Observations, str | None]:
        """The rows without their designs, and the unit of their times if they state one."""
        times, unit = self._times()
        lower = times["endog"]
        self._refuse(lower < 0, "endog", "is negative", "Lifetimes must be positive.")
        remedy = "Give the last time seen, and mark the row as censored."
        self._refuse(~np.isfinite(lower), "endog", "is not finite", remedy)
        if "upper" in times and "status" in self.columns:
            raise ValueError("give status or upper, not both: upper=inf marks a censored row")
        upper = times["upper"] if "upper" in times else self._upper_from_status(lower)
        if "upper" in times:
            is_exact = differ_in_width(lower, upper) | ((upper < lower) & are_equal(lower, upper))
            upper = np.where(is_exact, lower, upper)
        remedy = "The event lies between the two, so upper must be the larger."
        self._refuse(upper < lower, "upper", f"is below {self.titles['endog']}", remedy)
        remedy = "If the event came before some time u, pass upper=u to make the row left-censored."
        self._refuse(upper == 0, "endog", "is zero for an event", remedy)
        entry, cutoff = times.get("entry"), times.get("cutoff")
        if entry is not None:
            entry = np.where((entry > lower) & are_equal(entry, lower), lower, entry)
        if cutoff is not None:
            cutoff = np.where((cutoff < lower) & are_equal(cutoff, lower), lower, cutoff)
        self._check_truncation(lower, upper, entry, cutoff)
        entry = entry if entry is not None and entry.any() else None
        cutoff = cutoff if cutoff is not None and np.isfinite(cutoff).any() else None
        offset, (weights, sampling) = self.numbers("offset"), self.weights()
        if sampling is not None:
            weights = sampling / sampling_scale * (1.0 if weights is None else weights)
        offsets, background = {} if offset is None else {MAIN: offset}, self._background(upper)
        times_and_weights = lower, upper, entry, cutoff, weights
        return Observations(*times_and_weights, offsets=offsets, background=background), unit

    def _background(self, upper: Array) -> Array | None:
        """0 where it is not used, in a row without an event."""
        if BACKGROUND not in self.columns:
            return None
        values = to_numbers(self.columns[BACKGROUND], self.titles[BACKGROUND], self.labels)
        values = np.where(upper < np.inf, values, 0.0)
        remedy = "Every event needs the population's hazard at its time, per unit of the times."
        self._refuse(np.isnan(values), BACKGROUND, "is missing", remedy)
        self._refuse(np.isinf(values) | (values < 0), BACKGROUND, "is negative or infinite", remedy)
        return values

    def _times(self) -> tuple[dict[str, Array], str | None]:
        read = {
            key: to_durations(self.columns[key], self.titles[key], self.labels)
            for key in TIMES
            if key in self.columns
        }
        unit = read["endog"][1]
        for key, (values, own_unit) in read.items():
            if own_unit != unit and np.any((values != 0) & np.isfinite(values)):
                raise ValueError(
                    f"of {self.titles['endog']} and {self.titles[key]} one holds timedeltas and "
                    "the other numbers, whose unit is unknown. Make them the same kind."
                )
        return {key: np.array(values) for key, (values, _) in read.items()}, unit

    def _upper_from_status(self, lower: Array) -> Array:
        if "status" not in self.columns:
            return lower
        column = without_categories(self.columns["status"])
        rule = "It must be 1 or True for an event and 0 or False for a censored row"
        if column.dtype.kind not in "bif":
            is_word = ~pd.to_numeric(column, errors="coerce").isin([0, 1]).to_numpy()
            words = ", ".join(map(repr, column[is_word].unique()[:6]))
            remedy = f"{rule}: compare it with the word that means an event. It has {words}."
            remedy = remedy if is_word.all() else f"{rule}: correct those cells."
            self._refuse(is_word, "status", "holds text", remedy)
            raise text_error(column, self.titles["status"], self.labels)
        status = column.to_numpy()
        wrong = (status != 0) & (status != 1)
        if wrong.any():
            like_r = set(np.unique(status)) <= {1, 2}
            remedy = f"{rule}: if 2 means an event, pass status == 2." if like_r else f"{rule}."
            self._refuse(wrong, "status", "is coded 1/2" if like_r else "is not 0 or 1", remedy)
        return np.where(status == 1, lower, np.inf)

    def _check_truncation(
        self, lower: Array, upper: Array, entry: Array | None, cutoff: Array | None
    ) -> None:
        time = self.titles["endog"]
        if entry is not None:
            self._refuse(entry < 0, "entry", "is negative", "Use 0 for a row seen from the start.")
            late = (entry >= upper) | ((upper == np.inf) & (entry > lower) & (lower > 0))
            remedy = "A row must come under observation before it fails or is censored."
            self._refuse(late, "entry", f"is not before {time}", remedy)
        if cutoff is not None:
            early = np.where(lower == upper, cutoff < lower, cutoff <= lower)
            remedy = "Right truncation means that only events up to the cutoff could be seen."
            self._refuse(early, "cutoff", f"is before {time}", remedy)
            if entry is not None:
                self._refuse(cutoff <= entry, "cutoff", "is not after entry", remedy)

    def _refuse(self, bad: Array, argument: str, fault: str, remedy: str) -> None:
        if bad.any():
            rows = first_rows(bad, self.labels, self.columns[argument])
            raise ValueError(f"{self.titles[argument]} {fault} in {rows}. {remedy}")
