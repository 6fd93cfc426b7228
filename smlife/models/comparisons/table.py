"""The table that ``compare`` gives: the ranking, what a reader should know of it, and its uses."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from smlife.families.catalogue import NAMED
from smlife.inference.fitted import CRITERIA, Fitted
from smlife.inference.propagation.model_average import averaged
from smlife.inference.propagation.prediction import Prediction
from smlife.models.report.latex_comparison import comparison_as_latex
from smlife.models.statsmodels_results import LifetimeResults
from smlife.models.storage.answers import register_table
from smlife.numerics.lockstep import together
from smlife.sample.messages import listed, warn
from smlife.scope import uses

_COLUMNS = [
    "n_params",
    "llf",
    *CRITERIA,
    "ks",
    "ks_pvalue",
    "w_star",
    "a_star",
    "ss",
    "verdict",
    "reason",
    "delta",
    "weight",
    "note",
]
# A fit with less weight than this changes no digit of an average, and is not asked.
_NO_WEIGHT = 1e-9
# A fit with more than this is worth a warning.
_SOME_WEIGHT = 0.05


class Comparison(pd.DataFrame):
    """A ranked table of fits.

    ``delta`` is the criterion less that of the best regular fit, and ``weight`` each regular fit's
    share of exp(-delta / 2). ``reason`` is the warning that the fit would have given, and ``note``
    says what else bears on the choice.

    Attributes
    ----------
    results : dict
        Each family's fitted results, by name.
    criterion : str
        The column that the table was ranked by.
    unfitted : tuple of str
        The families that raised an error, and so have no results.
    """

    _metadata: ClassVar[list[str]] = ["results", "criterion", "unfitted"]
    results: dict[str, LifetimeResults]
    criterion = "aic"
    unfitted: tuple[str, ...] = ()

    @property
    def _constructor(self) -> type["Comparison"]:
        return Comparison

    @property
    def best(self) -> LifetimeResults:
        """The results of the best regular fit among this table's rows."""
        name = self._weights().idxmax()
        self._warn_of([name])
        return self.results[name]

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "mean",
        times: Any = None,
        q: Any = None,
        given: Any = None,
        *,
        offset: Any = None,
        steps: Any = None,
        expected_survival: Any = None,
        marginal: bool = True,
        average: bool = False,
        agg_weights: Any = None,
        method: Literal["link", "profile", "bootstrap"] = "link",
        **bootstrap: int | bool | None,
    ) -> Prediction:
        """The mean of the regular fits' predictions by ``weight``, among this table's rows.

        The arguments are those of ``results.get_prediction``. The limits allow for each fit's own
        error and for the spread between the fits.
        """
        if which == "linear":
            raise ValueError(
                "each family's linear predictor has an origin of its own, so they cannot be "
                "averaged; ask for a median or a survival probability"
            )
        weights = self._weights()
        weights = weights[weights > _NO_WEIGHT]
        self._warn_of(weights.index[weights > _SOME_WEIGHT])
        options = {"offset": offset, "steps": steps, "average": average, "agg_weights": agg_weights}
        options |= {"expected_survival": expected_survival, "marginal": marginal}
        options |= {"method": method, **bootstrap}
        parts = [
            self.results[name].get_prediction(exog, which, times, q, given, **options)
            for name in weights.index
        ]
        infinite = [
            name
            for name, part in zip(weights.index, parts, strict=True)
            if np.isinf(part.values).any()
        ]
        if 0 < len(infinite) < len(parts):
            warn(
                f"the {which} is infinite under {listed(infinite)}, and so is the average. Ask for "
                "a median or a restricted mean, or drop those rows of the table."
            )
        return averaged(parts, weights.to_numpy() / weights.sum(), method)

    def as_latex(
        self,
        columns: Sequence[str] | None = None,
        *,
        estimates: bool = True,
        digits: int = 4,
        symbols: Mapping[str, str] | None = None,
        caption: str | None = None,
        label: str | None = None,
    ) -> str:
        r"""This table's rows as papers print them: estimates with errors, and fit statistics.

        Notes mark each fit that is not regular, and each value that is fixed, at a bound or
        without an error. The document needs the ``booktabs`` package.

        Parameters
        ----------
        columns : sequence of str, optional
            The statistics: any column of the table, ``"neg_llf"``, ``"neg2_llf"`` or
            ``"ks_asymptotic_pvalue"``. By default -log L, AIC, AICc, BIC, K-S with its asymptotic
            p-value, W* and A*. An empty list leaves only the estimates.
        estimates : bool
            False leaves only the statistics.
        digits : int
            The significant digits of estimates and errors. An estimate gets more where the
            likelihood would otherwise not come out as printed.
        symbols : dict, optional
            LaTeX for parameters or coefficients, as ``{"shape": r"$\beta$"}``.
        caption, label : str, optional
            LaTeX, which is written as it is.
        """
        return comparison_as_latex(
            self, self._records(), columns, estimates, digits, symbols or {}, caption, label
        )

    def _records(self) -> dict[str, Fitted]:
        results = getattr(self, "results", {})
        strangers = [name for name in self.index if name not in (*results, *self.unfitted)]
        if strangers:
            raise ValueError(
                f"the row {strangers[0]!r} is not one of this table's fits. Use the table as "
                "compare() gave it, or pick rows with .loc, under their own names; pd.concat loses "
                "the fits."
            )
        return {name: results[name].record for name in self.index if name in results}

    def _weights(self) -> pd.Series:
        if not len(self):
            raise ValueError("this table has no rows; select at least one fit")
        weights = _weights(_scores(self._records(), self.criterion))
        if weights.empty:
            raise ValueError(
                "no fit in this table is regular; see its column 'reason', and try "
                "compare(..., penalty=True)"
            )
        return weights

    def _warn_of(self, names: Any) -> None:
        for name in names:
            record = self.results[name].record
            record.warn()
            if _is_tied_to_the_unit(record):
                warn(
                    f"{name} has no free scale, so its place in the table depends on the time unit"
                )


def ranked(
    results: dict[str, LifetimeResults], errors: dict[str, Exception], criterion: str
) -> Comparison:
    records = {name: fit.record for name, fit in results.items()}
    # To say where a limit leads takes further climbs.
    together(partial(getattr, record, "findings") for record in records.values())
    scores = _scores(records, criterion)
    weights = _weights(scores)
    rows: dict[str, dict[str, Any]] = {
        name: {"verdict": "failed", "reason": str(error), "weight": 0.0, "note": ""}
        for name, error in errors.items()
    }
    for name, record in records.items():
        rows[name] = {
            "n_params": len(record.plan.labels),
            "llf": record.llf,
            **(results[name].gof() if record.allows(uses.DISTANCES) else record.criteria),
            "verdict": record.verdict,
            "reason": record.warning,
            "delta": record.criteria[criterion] - float(scores.min()),
            "weight": weights.get(name, 0.0),
            "note": " ".join(_notes(record, records)),
        }
    if falling := [name for name, record in records.items() if record.falls]:
        warn(
            f"the fitted hazard is negative within the range of the data for {listed(falling)}. "
            "Such a fit is listed last and has no weight, whatever its criterion."
        )
    best = None if weights.empty else weights.idxmax()

    def rank(name: str) -> tuple[bool, bool, bool, float]:
        row = rows[name]
        return (
            name != best,
            name in errors,
            row["verdict"] == "unbounded" or (name in records and records[name].falls),
            round(row.get(criterion, 0.0), 6),
        )

    order = sorted(rows, key=rank)
    table = Comparison([rows[name] for name in order], pd.Index(order, name="family"), _COLUMNS)
    if any(record.estimate.is_penalised for record in records.values()):
        table["edf"] = pd.Series({k: one.estimate.effective_count for k, one in records.items()})
    table.results = {name: results[name] for name in order if name in results}
    table.criterion, table.unfitted = criterion, tuple(errors)
    return table


def _scores(records: dict[str, Fitted], criterion: str) -> pd.Series:
    """The criterion of each regular fit that is a distribution."""
    usable = {k: one for k, one in records.items() if one.verdict == "regular" and not one.falls}
    return pd.Series({k: one.criteria[criterion] for k, one in usable.items()}, dtype=float)


def _weights(scores: pd.Series) -> pd.Series:
    # A criterion can be infinite for all, as AICc is on very few rows.
    support = np.exp(-(scores - scores.min()).fillna(0.0) / 2)
    return support / support.sum()


def _is_tied_to_the_unit(record: Fitted) -> bool:
    return not record.plan.request.variant.has_free_scales


def _notes(record: Fitted, others: dict[str, Fitted]) -> list[str]:
    notes = [_as_a_case(record)]
    if record.verdict != "regular":
        notes.append("Not regular, so it is never chosen and has no weight.")
    elif record.falls:
        notes.append("Its hazard is negative somewhere, so it is never chosen and has no weight.")
    elif record.estimate.resting.any():
        count = len(record.plan.labels)
        same = [
            name
            for name, other in others.items()
            if len(other.plan.labels) < count
            and other.verdict == "regular"
            and abs(other.llf - record.llf) < 1e-6
        ]
        if same:
            notes.append(f"The same fit as {min(same, key=lambda k: len(others[k].plan.labels))}.")
    outcome = record.estimate.outcome
    if higher := outcome.passed_over:
        llf = outcome.llf_at(higher) * record.description.weight_scale
        notes.append(f"The family has a higher point that is no maximum, with llf {llf:.3f}.")
    if _is_tied_to_the_unit(record):
        notes.append("It has no free scale, so its rank depends on the time unit.")
    return [note for note in notes if note]


def _as_a_case(record: Fitted) -> str:
    """Names the smallest family of which this one only fixes values."""
    variant = record.plan.request.variant
    larger = [
        other
        for other in NAMED.values()
        if other.family is variant.family and other.fixed_items < variant.fixed_items
    ]
    if not larger or record.plan.request.fixed.keys() & set(variant.free):
        return ""
    # Of two that are as small, the one declared last is the better known.
    parent = min(reversed(larger), key=lambda other: len(other.free))
    values = listed(f"{k} = {v:g}" for k, v in variant.fixed.items() if k in parent.free)
    return f"This family is {parent.name} with {values}."


register_table("comparison", Comparison, "results criterion unfitted")
