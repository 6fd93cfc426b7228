"""The fit statistics of a printed comparison: their headings, their values and their meaning."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import pandas as pd

from smlife.inference.checking.distances import COMPLETE, STATISTICS
from smlife.inference.checking.parametric_bootstrap import goodness_of_fit
from smlife.inference.fitted import CRITERIA, Fitted
from smlife.models.report import latex_text
from smlife.scope import uses

USUAL = ("neg_llf", "aic", "aicc", "bic", "ks", "ks_asymptotic_pvalue", "w_star", "a_star")
HEADINGS = {
    "n_params": "Parameters",
    "llf": r"$\log L$",
    "neg_llf": r"$-\log L$",
    "neg2_llf": r"$-2 \log L$",
    "aic": "AIC",
    "aicc": "AICc",
    "bic": "BIC",
    "hqic": "HQIC",
    "ks": "K-S",
    "ks_pvalue": "$p$ (exact)",
    "ks_asymptotic_pvalue": "$p$-value",
    "w_star": "$W^*$",
    "a_star": "$A^*$",
    "ss": "SS",
}
#: Under censoring the statistics are not those that papers print under the headings above.
_CENSORED_HEADINGS = {"ks_pvalue": "$p$-value", "w_star": "$W^2$", "a_star": "$A^2$"}
_PVALUES = ("ks_pvalue", "ks_asymptotic_pvalue")
_LIKELIHOODS = {"llf": 1, "neg_llf": -1, "neg2_llf": -2}


class Statistics:
    """Those in ``HEADINGS`` come from the fits, so that no rounding of the table reaches them."""

    def __init__(self, fits: Mapping[str, Fitted], columns: Sequence[str]) -> None:
        self.columns, self._fits = columns, fits
        is_needed = any(column in (*STATISTICS, *_PVALUES) for column in columns)
        is_needed &= all(fit.allows(uses.DISTANCES) for fit in fits.values())
        self._goodness = {k: goodness_of_fit(v, 0, 0, None) for k, v in fits.items() if is_needed}
        self._methods = list(dict.fromkeys(found.name for found in self._goodness.values()))
        self._is_censored = any(method != COMPLETE for method in self._methods)

    @property
    def headings(self) -> list[str]:
        known = HEADINGS | (_CENSORED_HEADINGS if self._is_censored else {})
        return [known.get(column, latex_text.escaped(column)) for column in self.columns]

    def row(self, name: str, in_table: pd.Series) -> list[str]:
        if name not in self._fits:
            return [latex_text.MISSING] * len(self.columns)
        fitted = self._fits[name]
        own = {column: factor * fitted.llf for column, factor in _LIKELIHOODS.items()}
        own |= {"n_params": len(fitted.plan.labels), **fitted.criteria}
        values = {**in_table, **self._goodness.get(name, {}), **own}
        return [_shown(column, values.get(column)) for column in self.columns]

    def notes(self) -> Iterator[str]:
        has_covariates = any(fit.description.has_covariates for fit in self._fits.values())
        if self._is_censored or (self._methods and has_covariates):
            yield f"Distances are those of {latex_text.escaped(' or '.join(self._methods))}."
        if self._is_censored and {"w_star", "a_star"} & set(self.columns):
            yield (
                r"$W^2$ and $A^2$ are Cram\'er-von Mises and Anderson-Darling distances, and not "
                "comparable with the $W^*$ and $A^*$ of complete data."
            )
        has_pvalue = any(pd.notna(found["ks_pvalue"]) for found in self._goodness.values())
        if has_pvalue and set(_PVALUES) & set(self.columns):
            kind = "is asymptotic, and " * ("ks_asymptotic_pvalue" in self.columns)
            if self._is_censored:
                kind = "is asymptotic, for Hall and Wellner's weighted distance, and "
            yield f"The K-S $p$-value {kind}takes the parameters as known, so it is too large."


def _shown(column: str, value: Any) -> str:
    if pd.isna(value):
        return latex_text.MISSING
    if isinstance(value, bool) or not isinstance(value, Real):
        return latex_text.escaped(value)
    if isinstance(value, Integral):
        return latex_text.to_places(float(value), 0)
    if str(column).endswith("pvalue"):
        return latex_text.probability(float(value))
    is_likelihood = column in (*_LIKELIHOODS, *CRITERIA, "delta")
    return latex_text.to_places(float(value), 3 if is_likelihood else 4)
