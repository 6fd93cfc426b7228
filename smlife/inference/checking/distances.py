"""Distances between the fitted model and the data, on the Cox-Snell scale."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from smlife.inference.empirical.survival_curve import Steps, survival_steps
from smlife.inference.schemes.simulator import as_single_rows
from smlife.numerics import Array
from smlife.numerics.special import log1mexp
from smlife.sample.rows.observations import Observations

STATISTICS = ("ks", "w_star", "a_star", "ss")
#: The method without censoring, where the statistics are those that the papers print.
COMPLETE = "Cox-Snell residuals against their empirical distribution"
_TIES_PER_ROOT = 1.2


class Goodness(NamedTuple):
    ks: float
    ks_pvalue: float
    w_star: float
    a_star: float
    ss: float
    method: str
    #: From Kolmogorov's limit law. Under censoring that is the law of ``ks_pvalue`` too.
    ks_asymptotic_pvalue: float = np.nan


def goodness(scaled: Observations, nobs: float, counted: bool) -> Goodness:
    """``scaled`` should be standard exponential; ``counted`` says that weights are counts."""
    with np.errstate(all="ignore"):
        single = as_single_rows(scaled) if counted and scaled.exact.all() else None
        if single is not None:
            return _complete(single.lower)
        found = _censored(survival_steps(scaled), nobs)
    pvalue = found.ks_pvalue if counted else np.nan
    return found._replace(ks_pvalue=pvalue, ks_asymptotic_pvalue=pvalue)


def has_heavy_ties(scaled: Observations) -> bool:
    """A tie adds half its step to the largest gap. Estimation leaves room for some of that."""
    ties = np.unique(scaled.lower[scaled.exact], return_inverse=True)[1]
    most = np.bincount(ties, scaled.counts[scaled.exact]).max(initial=0)
    return bool(most - 1 > _TIES_PER_ROOT * np.sqrt(scaled.counts.sum()))


def _complete(cumhaz: Array) -> Goodness:
    """The papers' statistics; W* and A* are those of Chen and Balakrishnan (1995)."""
    count = len(cumhaz)
    ranks, fitted = np.arange(1.0, count + 1), -np.expm1(-cumhaz)
    ks = max((ranks / count - fitted).max(), (fitted - (ranks - 1) / count).max())
    scores = np.where(
        cumhaz < 0.5, special.ndtri_exp(log1mexp(-cumhaz)), -special.ndtri_exp(-cumhaz)
    )
    scores = scores - scores.mean()
    scores /= np.sqrt(scores @ scores / np.float64(count - 1))
    w = ((special.ndtr(scores) - (ranks - 0.5) / count) ** 2).sum() + 1 / (12 * count)
    a = (
        -count
        - ((2 * ranks - 1) * (special.log_ndtr(scores) + special.log_ndtr(-scores[::-1]))).mean()
    )
    return Goodness(
        float(ks),
        float(stats.kstwo.sf(ks, count)),
        float(w * (1 + 0.5 / count)),
        float(a * (1 + 0.75 / count + 2.25 / count**2)),
        float(((fitted - (ranks - 0.375) / (count + 0.25)) ** 2).sum()),
        COMPLETE,
        float(stats.kstwobign.sf(np.sqrt(count) * ks)),
    )


def _censored(steps: Steps, nobs: float) -> Goodness:
    """The same distances from the product-limit curve, up to the last event."""
    method = f"Cox-Snell residuals against {steps.method}"
    if not len(steps.times):
        return Goodness(np.nan, np.nan, np.nan, np.nan, np.nan, method)
    survival, fitted = np.exp(-steps.times), -np.expm1(-steps.times)
    if steps.at_risk is None or steps.events is None:
        # Turnbull's curve is known only at its steps, so the integrals become sums over them.
        gap, mass = steps.survival - survival, steps.before - steps.survival
        w, a = nobs * mass @ gap**2, nobs * np.nansum(mass * gap**2 / (fitted * survival))
        return Goodness(float(np.abs(gap).max()), np.nan, float(w), float(a), float(w), method)
    level, start = 1 - steps.before, np.r_[0.0, fitted[:-1]]
    w = nobs * ((fitted - level) ** 3 - (start - level) ** 3).sum() / 3
    by_lower = np.where(level > 0, level**2 * np.log(fitted / start), 0.0)
    a = (
        nobs
        * (by_lower + steps.before**2 * np.diff(steps.times, prepend=0.0) - (fitted - start)).sum()
    )
    gaps = np.abs([steps.before - survival, steps.survival - survival])
    # Hall and Wellner's (1980) weight makes the gap a Brownian bridge, as it is without censoring.
    greenwood = np.cumsum(steps.events / (steps.at_risk * (steps.at_risk - steps.events)))
    variances = np.array([np.r_[0.0, greenwood[:-1]], greenwood])
    weighted = gaps / ([steps.before, steps.survival] * (1 + nobs * variances))
    pvalue = stats.kstwobign.sf(np.sqrt(nobs) * np.nanmax(weighted))
    ss = steps.events @ (fitted - steps.positions) ** 2
    return Goodness(float(gaps.max()), float(pvalue), float(w), float(a), float(ss), method)
