"""Survival, hazards and density over time, of fits and of distributions at chosen parameters."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from smlife.models.statsmodels_results import LifetimeResults
from smlife.plots.chart import Chart
from smlife.plots.subjects import Drawable

_USUAL_ALPHA = 0.05


def survival(
    results: Drawable,
    exog: Any = None,
    *,
    by: Any = None,
    times: Any = None,
    alpha: float | None = _USUAL_ALPHA,
    ax: Any = None,
) -> Any:
    """Survival: of a fit over Kaplan-Meier or for each row of ``exog``, or of a distribution.

    Parameters
    ----------
    results : results, Distribution, list, dict or Comparison
        A dict's keys are the labels. A distribution whose parameters are arrays gives a curve for
        each set. Fits of different data each get their own Kaplan-Meier curve.
    exog : DataFrame, optional
        Without it, the curve of a fit with covariates is that of the fitted rows together.
    by : str, list of str or array_like, optional
        A curve for the fitted rows at each level of a column, over their own Kaplan-Meier curve.
    times : array_like, optional
        By default the span of the data or, if there is no fit, the bulk of the distributions.
    alpha : float or None
        The level of the pointwise band that a single fit has. None leaves it out.
    """
    chart = _drawn(Chart(results, "survival", exog, times, ax), by, alpha)
    return chart.finished("Survival", "probability of survival")


def hazard(
    results: Drawable,
    exog: Any = None,
    *,
    by: Any = None,
    times: Any = None,
    alpha: float | None = _USUAL_ALPHA,
    ax: Any = None,
) -> Any:
    """The hazard of fits or distributions. The arguments are those of ``survival``."""
    chart = _drawn(Chart(results, "hazard", exog, times, ax), by, alpha)
    return chart.finished("Hazard", "hazard")


def reversed_hazard(
    results: Drawable,
    exog: Any = None,
    *,
    by: Any = None,
    times: Any = None,
    alpha: float | None = _USUAL_ALPHA,
    ax: Any = None,
) -> Any:
    """The density over the distribution function. The arguments are those of ``survival``."""
    chart = _drawn(Chart(results, "reversed_hazard", exog, times, ax), by, alpha)
    return chart.finished("Reversed hazard", "reversed hazard")


def density(results: Drawable, *, bins: Any = "auto", times: Any = None, ax: Any = None) -> Any:
    """The density of fits or distributions, with ``results`` and ``times`` as in ``survival``.

    Fits must be of the same data, and are drawn over its histogram. Under censoring the bars are
    Kaplan-Meier masses.
    """
    chart = Chart(results, "pdf", None, times, ax)
    if chart.fits and not chart.has_one_sample:
        raise ValueError(
            "these fits are of different data, so no one histogram suits them. Draw each with a "
            "call of its own, or use plots.models(fits, 'pdf'), which has no histogram."
        )
    chart.draw(None, bins)
    return chart.finished("Density", "density")


def models(
    fits: Iterable[LifetimeResults] | Mapping[str, LifetimeResults] | pd.DataFrame,
    which: str = "survival",
    *,
    times: Any = None,
    ax: Any = None,
) -> Any:
    """Any one curve of several fits: a list, a dict by label, or rows of a comparison."""
    if which not in ("survival", "hazard", "pdf", "cumhaz", "cdf"):
        raise ValueError(f"which must be survival, cdf, pdf, hazard or cumhaz, not {which!r}")
    chart = Chart(fits, which, None, times, ax)
    chart.draw(None, is_annotated=False)
    return chart.finished("Fitted models", which)


def _drawn(chart: Chart, by: Any, alpha: float | None) -> Chart:
    alpha = _band_level(chart, alpha)
    if by is not None:
        chart.split(by)
    chart.draw(alpha)
    return chart


def _band_level(chart: Chart, alpha: float | None) -> float | None:
    if len(chart.fits) == 1:
        return alpha
    if alpha not in (None, _USUAL_ALPHA):
        raise ValueError(
            f"alpha sets the band of a single fit, and there are {len(chart.fits)} fits here. "
            "Leave it out, or draw each fit with a call of its own on the same ax."
        )
    return None
