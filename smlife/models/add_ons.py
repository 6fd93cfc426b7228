"""What Stargazer and marginaleffects need, given to them alone."""

import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NoReturn

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from smlife.inference.fitted import Fitted
from smlife.numerics import Array
from smlife.sample.messages import listed, warn

_LEAST_FOR_DIFFERENCES = 1e-7


def register_with_stargazer(results_class: type) -> None:
    """It gives three stars to NaN, and none to a p-value of 1. It prints no p-value."""
    with suppress(ImportError):
        from stargazer.translators import register_class, statsmodels

        def extract(results: object) -> dict[str, object]:
            found = statsmodels.extract_model_data(results)
            return {**found, "p_values": found["p_values"].fillna(1.0)}

        register_class(results_class, extract)


def prepare_marginaleffects(fitted: Fitted, has_frame: bool) -> None:
    if "marginaleffects" not in sys.modules:
        return
    if not has_frame or fitted.description.formula is None:
        raise ValueError(
            "marginaleffects needs a formula and its data, which this fit does not hold. "
            "Fit it with from_formula, or use get_prediction()."
        )
    estimate, plan = fitted.estimate, fitted.plan
    tiny = (plan.ranges[:, 0] == 0) & (estimate.natural < _LEAST_FOR_DIFFERENCES)
    tiny &= ~estimate.resting
    tiny |= plan.is_slope & (plan.sizes > 0.1 / _LEAST_FOR_DIFFERENCES)
    if tiny.any():
        warn(
            f"marginaleffects steps each parameter by at least 1e-10, which is too much for "
            f"{listed(np.array(plan.labels)[tiny])}, so its standard errors are wrong. "
            "Use get_prediction().",
            ValueWarning,
        )
    # In a release laid out otherwise, a parameter on an end of its range makes the errors NaN.
    with suppress(ImportError):
        _hold_resting_parameters()


@cache
def _hold_resting_parameters() -> None:
    """It multiplies by the whole covariance, NaN and all, and has no place to register a model."""
    from marginaleffects.statsmodels import ModelStatsmodels

    plain = ModelStatsmodels.get_vcov

    def get_vcov(self: ModelStatsmodels, vcov: bool | str = True) -> Array | None:
        found, fitted = plain(self, vcov), getattr(self.model, "record", None)
        if vcov is True and isinstance(fitted, Fitted) and fitted.estimate.covariance is not None:
            found[fitted.estimate.resting] = found[:, fitted.estimate.resting] = 0.0
        return found

    ModelStatsmodels.get_vcov = get_vcov


class DesignOfRows:
    """Without this, marginaleffects builds a design of its own, with new centres and levels."""

    def __call__(self, frame: "RowsAsMatrix") -> tuple[None, "RowsAsMatrix"]:
        return None, RowsAsMatrix(frame)

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError("smlife keeps its own record of a design, not patsy's")


@dataclass(frozen=True)
class RowsAsMatrix:
    """Passes for a matrix through marginaleffects, and brings its rows to ``predict`` by name."""

    #: A frame of polars, which has a shape and slices as this does.
    frame: "RowsAsMatrix"

    @property
    def shape(self) -> tuple[int, int]:
        return self.frame.shape

    def __getitem__(self, rows: slice) -> "RowsAsMatrix":
        return RowsAsMatrix(self.frame[rows])

    def to_numpy(self) -> object:
        return self.frame
