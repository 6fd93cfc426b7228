"""Residuals, all from the cumulative hazard that each row has used up, and mixture membership."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smlife.distributions.curves import FamilyCurve
from smlife.distributions.functions import generator_for
from smlife.distributions.integrals import log_mass
from smlife.families.generators import CURE
from smlife.families.mixture import log_weights_of
from smlife.inference.equivalent_lives import lives_of
from smlife.inference.fitted import Fitted
from smlife.inference.periods import joined
from smlife.inference.predictions.frailties import scores_for_checks, view_of_residuals
from smlife.inference.row_laws import RowLaws
from smlife.inference.schemes.simulator import observation_window
from smlife.numerics import Array
from smlife.numerics.special import log1mexp
from smlife.sample.rows.observations import Observations
from smlife.sample.rows.ties import tied
from smlife.scope import uses

KINDS = ("cox_snell", "martingale", "deviance", "quantile")


def _event_range(data: Observations) -> tuple[Array, Array]:
    start, end = observation_window(data)
    return np.maximum(np.log(data.lower), start), np.minimum(np.log(data.upper), end)


def unit_exponential(curve: FamilyCurve, data: Observations) -> Observations:
    """The data on the Cox-Snell scale, where a right model makes them standard exponential."""
    data = data.sharpened()
    with np.errstate(all="ignore"):
        start, end = observation_window(data)

        def used(x: Array) -> Array:
            open_ended = curve.at("log_sf", start) - curve.at("log_sf", x)
            if data.cutoff is None:
                return np.maximum(open_ended, 0.0)
            within = -log1mexp(
                np.minimum(log_mass(curve, start, x) - log_mass(curve, start, end), 0.0)
            )
            return np.maximum(np.where(end == np.inf, open_ended, within), 0.0)

        lower, upper = (used(x) for x in _event_range(data))
    return Observations(lower, np.where(data.failed, upper, np.inf), weights=data.weights)


@dataclass(frozen=True)
class Residuals:
    """For an event known only to an interval, the expectation given that interval is used."""

    scaled: Observations

    def of_kind(self, kind: str, seed: Any) -> Array:
        if kind not in KINDS:
            raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
        with np.errstate(all="ignore"):
            return self._quantile(seed) if kind == "quantile" else getattr(self, f"_{kind}")()

    def _expected(self) -> Array:
        lower, width = self.scaled.lower, self.scaled.upper - self.scaled.lower
        return np.where(
            self.scaled.exact,
            lower,
            lower + 1 - np.where(np.isinf(width), 0, 1 / special.exprel(width)),
        )

    def _cox_snell(self) -> Array:
        return np.where(self.scaled.failed, self._expected(), self.scaled.lower)

    def _martingale(self) -> Array:
        return np.where(self.scaled.failed, 1 - self._expected(), -self.scaled.lower)

    def _deviance(self) -> Array:
        """Against the best multiple of each row's own hazard."""
        lower, upper = self.scaled.lower, self.scaled.upper
        width = upper - lower
        best = np.log(upper / lower) / width
        saturated = np.where(
            (lower > 0) & self.scaled.failed, log1mexp(-best * width) - best * lower, 0.0
        )
        gap = np.where(
            self.scaled.exact, lower - 1 - np.log(lower), saturated + lower - log1mexp(-width)
        )
        return np.sign(self._martingale()) * np.sqrt(2 * np.maximum(gap, 0.0))

    def _quantile(self, seed: Any) -> Array:
        """Normal scores; a censored row's is drawn within its range (Dunn and Smyth, 1996)."""
        lower, upper = self.scaled.lower, self.scaled.upper
        uniform = generator_for(seed).random(len(lower))
        cumhaz = np.where(
            self.scaled.exact, lower, lower - np.log1p(uniform * np.expm1(lower - upper))
        )
        return -special.ndtri_exp(-cumhaz)


def membership(curve: FamilyCurve, data: Observations, is_mixture: bool) -> Array:
    """Posterior probabilities: rows by components, with the cured last if there are any."""
    curve, data = curve.past_threshold, data.sharpened().past(np.exp(curve.log_threshold).item())
    parts = curve.components() if is_mixture else [curve]
    with np.errstate(all="ignore"):
        low, high = _event_range(data)
        at = np.where(data.exact, low, 0.0)
        terms = [
            log_weight + np.where(data.exact, part("log_density", at), log_mass(part, low, high))
            for part, log_weight in zip(parts, log_weights_of(curve.links, len(parts)), strict=True)
        ]
        if CURE in curve.links:
            odds = curve.links[CURE]
            # A single family's curve already carries the share that is not cured.
            cured = odds if parts[0] is not curve else -np.logaddexp(0, -odds)
            terms.append(np.where(high == np.inf, cured, -np.inf))
        return special.softmax(np.column_stack(terms), axis=1)


def _curve_of(fitted: Fitted, data: Observations, scores: Array | None = None) -> FamilyCurve:
    theta, own = fitted.estimate.end.theta, None if scores is None else scores[data.groups]
    return RowLaws(fitted.plan, theta, data.designs, data.offsets, len(data), own).curve


def fitted_unit_exponential(
    fitted: Fitted, data: Observations, scores: Array | None = None
) -> Observations:
    """``data`` are rows with the fit's designs, and ``scores`` give each group's frailty."""
    fitted.need(uses.RESIDUALS)
    return unit_exponential(_curve_of(fitted, data, scores), data)


def by_subject(fitted: Fitted) -> tuple[Observations, float]:
    """The data on the Cox-Snell scale with successive periods joined, and their number."""
    data = tied(lives_of(fitted)[0])
    scaled = fitted_unit_exponential(fitted, data, scores_for_checks(fitted))
    scaled = joined(scaled, data, fitted.has_likelihood)
    return scaled, fitted.description.nobs * scaled.counts.sum() / data.counts.sum()


def residuals(fitted: Fitted, kind: str, seed: Any, marginal: bool | None) -> pd.Series:
    data, labels = lives_of(fitted)
    if fitted.falls:
        fitted.warn()
    if marginal:
        fitted.need(uses.MARGINAL_RESIDUALS)
    view, scores = view_of_residuals(fitted, marginal)
    values = Residuals(fitted_unit_exponential(fitted, data, scores)).of_kind(kind, seed)
    return pd.Series(values, labels, name=kind + view)


def posterior(fitted: Fitted) -> pd.DataFrame:
    fitted.need(uses.POSTERIOR)
    structure, (data, labels) = fitted.plan.structure, lives_of(fitted)
    count = len(structure.baseline.family.parts) * structure.baseline.family.is_mixture
    if not (count or structure.cure):
        raise ValueError("posterior() needs a mixture or a cure fraction")
    if count and structure.effect != "aft":
        raise ValueError(
            f"with effect={structure.effect!r} a row's law is no longer a mixture of the components"
        )
    names = [f"component_{k + 1}" for k in range(count)] or ["susceptible"]
    columns = names + ["cured"] * (CURE in structure.variant.family.names)
    return pd.DataFrame(membership(_curve_of(fitted, data), data, count > 0), labels, columns)
