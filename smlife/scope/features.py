"""The features of a model, its rows or its fit that rule something out."""

from collections.abc import Mapping
from enum import StrEnum
from typing import TypeAlias


class Feature(StrEnum):
    """Each is worded as messages and the manual name it."""

    THRESHOLD = "threshold"
    CURE = "cure"
    KNOTS = "knots or cuts"
    FRAILTY = "frailty"
    #: The frailties of the rows at risk then depend on other rows.
    SELECTED_FRAILTY = "a frailty and entry or cutoff"
    OTHER_EFFECT = "an effect other than 'aft'"
    OWN_FORMULAS = "param_formulas, or a formula for cure"
    COVARIATES = "covariates, offset or param_formulas"
    BACKGROUND = "background_hazard"
    EXPOSURE = "cumulative_exposure"
    CENSORING = "censoring"
    INTERVALS = "left or interval censoring, given by upper"
    TRUNCATION = "truncation by entry or cutoff"
    CUTOFF = "cutoff"
    SAMPLING_WEIGHTS = "sampling_weights"
    DASK = "a Dask frame"
    PENALTY = "penalty"
    SPACINGS = "criterion='spacings'"
    ROBUST = "a robust cov_type or sampling_weights"


Features: TypeAlias = frozenset[Feature]


def present(candidates: Mapping[Feature, object]) -> Features:
    return frozenset(feature for feature, is_there in candidates.items() if is_there)
