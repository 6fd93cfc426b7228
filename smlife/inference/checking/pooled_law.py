"""The one law that a method blind to covariates finds, when each row follows its fitted law.

``curve`` holds the law of each kind of row. A pooled law is its cumulative hazard at the ``edges``.
"""

import numpy as np

from smlife.distributions.curves import FamilyCurve
from smlife.distributions.integrals import log_mass
from smlife.inference.empirical.survival_curve import Steps
from smlife.numerics import Array
from smlife.sample.rows.observations import Observations

# The weight, against that of all the rows, with which the mean curve fills times without any.
_FILLER = 1e-10
_MOST_ROUNDS, _TOLERANCE = 2000, 1e-13


def pooled_by_risk_set(curve: FamilyCurve, data: Observations, kinds: Array, edges: Array) -> Array:
    """In each cell, the mean hazard of the rows then at risk: Ederer's second method."""
    log_survival = _in_rows(curve, kinds).at("log_sf", np.log(edges)[None])
    survival, entry = np.exp(log_survival), data.window[0]
    entered = np.searchsorted(edges, entry)
    known = np.maximum(np.searchsorted(edges, data.lower), entered)
    at_risk = _spread(data.counts, kinds, entered, known, len(edges))
    gone = np.where(data.failed, np.maximum(np.searchsorted(edges, data.upper), known), known)
    if (gone > known).any():
        # Within its interval a row is at risk with the probability that the fit gives it.
        rows, ends = (
            curve.transform(lambda link: link[kinds]),
            (np.maximum(data.lower, entry), data.upper),
        )
        before, after = (np.exp(rows.at("log_sf", np.log(end))) for end in ends)
        scale = np.where(
            (gone > known) & (before - after > 1e-9), data.counts / (before - after), 0
        )
        at_risk += survival * _spread(scale, kinds, known, gone, len(edges))
        at_risk -= _spread(scale * after, kinds, known, gone, len(edges))
    at_risk[at_risk < 1e-13 * data.counts.sum()] = 0.0
    at_risk += _FILLER * np.bincount(kinds, data.counts)[:, None] * np.maximum(survival, 1e-100)
    chances = np.nan_to_num(-np.expm1(np.diff(log_survival)), nan=1.0)
    return np.r_[0.0, -np.cumsum(np.log1p(-np.average(chances, 0, at_risk[:, :-1]).clip(max=1)))]


def pooled_by_windows(curve: FamilyCurve, data: Observations, kinds: Array, edges: Array) -> Array:
    """Turnbull's estimate from the events that the fit expects between entries and cutoffs."""
    entry, cutoff = data.window
    x = np.log(np.r_[edges, np.inf] if np.isinf(cutoff).any() else edges)
    cells = len(x) - 1
    first = np.searchsorted(edges, entry, side="right") - 1
    stop = np.searchsorted(edges, cutoff).clip(first + 1, cells)
    laws = _in_rows(curve, kinds)
    chances = np.exp(log_mass(laws, x[None, :-1], x[None, 1:]))
    # Those who never fail are beyond every finite cutoff.
    chances[:, -1:] += np.exp(laws.log_survivors) * np.isinf(x[-1])
    total = np.cumsum(np.pad(chances, ((0, 0), (1, 0))), axis=1)
    seen = np.maximum(total[kinds, stop] - total[kinds, first], 1e-300)
    events = (chances * _spread(data.counts / seen, kinds, first, stop, cells)).sum(axis=0)
    windows, place = np.unique(first * len(x) + stop, return_inverse=True)
    (first, stop), weights = np.divmod(windows, len(x)), np.bincount(place, data.counts)
    masses = np.bincount(kinds, data.counts) @ chances
    for _ in range(_MOST_ROUNDS):
        cdf = np.r_[0.0, np.cumsum(masses)] / masses.sum()
        drawn = weights / np.maximum(cdf[stop] - cdf[first], 1e-300)
        [exposure] = _spread(drawn, np.zeros_like(first), first, stop, cells)
        masses = np.where(exposure > 1e-13 * weights.sum(), events / exposure, np.diff(cdf))
        if np.abs(masses / masses.sum() - np.diff(cdf)).max() < _TOLERANCE:
            break
    return -np.log1p(-(np.r_[0.0, np.cumsum(masses)] / np.cumsum(masses)[-1])[: len(edges)])


def adjusted_survival(
    curve: FamilyCurve, data: Observations, kinds: Array, residuals: Steps, times: Array
) -> Array:
    """The rows' mean survival if their Cox-Snell residuals follow that estimate."""
    known = residuals.survival > 0
    own, estimated = (np.r_[0.0, k[known]] for k in (residuals.times, -np.log(residuals.survival)))
    cumhaz = -_in_rows(curve, kinds).at("log_sf", np.log(times)[None])
    cumhaz = np.interp(cumhaz, own, estimated) + np.maximum(cumhaz - own[-1], 0.0)
    return np.average(np.exp(-cumhaz), 0, np.bincount(kinds, data.counts))


def _in_rows(curve: FamilyCurve, kinds: Array) -> FamilyCurve:
    """With a row of parameters for each kind, even where they are all the same."""
    shape = (kinds.max() + 1, 1)
    links = {k: np.broadcast_to(np.reshape(v, (-1, 1)), shape) for k, v in curve.links.items()}
    return FamilyCurve(curve.variant, links)


def _spread(amounts: Array, kinds: Array, first: Array, stop: Array, count: int) -> Array:
    """By kind, the sum of each row's amount on the places from ``first`` up to ``stop``."""
    size = (kinds.max() + 1) * (count + 1)
    one, other = (np.bincount(kinds * (count + 1) + end, amounts, size) for end in (first, stop))
    return np.cumsum((one - other).reshape(-1, count + 1), axis=1)[:, :-1]
