"""How a penalised fit's errors allow for the size of the sample.

The rule was chosen by simulation; docs/accuracy.md gives its coverage on other samples.
"""

from dataclasses import replace

import numpy as np

from smlife.estimation.optimise.problem import Problem
from smlife.inference.estimates import Estimate
from smlife.inference.findings.quadratic import informative_rows, needs_checking, shares_fallen
from smlife.numerics import Array
from smlife.sample.rows.observations import MAIN

#: With fewer informative rows than this beyond those that the coefficients place, no rule holds.
LEAST_SPARE = 0.75
# A profile that falls by less than this share of a parabola's fall widens the errors to match.
_FULL_FALL = 0.9


def for_small_samples(
    estimate: Estimate, problem: Problem, events: float, corrected: bool
) -> Estimate:
    """With t errors and a larger covariance. ``corrected`` says that it has a factor already."""
    count, covariance = estimate.effective_count, estimate.covariance
    dof = max(events - count, 1.0)
    if covariance is None:
        return replace(estimate, dof=dof)
    factor, slopes = (dof + count) / dof, problem.coordinates.slices.get(MAIN)
    if not corrected:
        # Only slopes need the whole factor: with it, intervals for the curve are too wide.
        every_slope = slice(len(problem.coordinates.names), None)
        covariance = _widened(covariance * np.sqrt(factor), every_slope, np.sqrt(factor))
    if slopes is not None:
        # Coefficients can line up the few rows at an edge, which overstates the curvature.
        placed = slopes.stop - slopes.start + 1
        informative = informative_rows(problem, estimate.end.theta)
        spare = max(informative - placed, LEAST_SPARE)
        at_edge = max((1 + 3 * placed / spare**2) / factor, 1)
        covariance = _widened(
            covariance, slopes, at_edge * _flatness(estimate, problem, informative)
        )
    return replace(estimate, covariance=covariance, dof=dof)


def _widened(covariance: Array, slopes: slice, factor: float) -> Array:
    """With that factor on these slopes' variances, and on what the rest owe to them."""
    if factor <= 1:
        return covariance
    with_slopes = covariance[:, slopes]
    through_slopes = with_slopes @ np.linalg.pinv(with_slopes[slopes]) @ with_slopes.T
    return covariance + (factor - 1) * through_slopes


def _flatness(estimate: Estimate, problem: Problem, informative: float) -> float:
    """The factor on the variance for a profile that is flatter than its curvature at the top."""
    if not needs_checking(estimate) or estimate.end.verdict != "regular":
        return 1.0
    shares = list(filter(np.isfinite, shares_fallen(estimate, problem, informative).values()))
    return max(_FULL_FALL / float(np.clip(shares, 0.1, 1.5).mean()), 1.0) if shares else 1.0
