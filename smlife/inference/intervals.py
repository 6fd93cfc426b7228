"""Confidence intervals for the parameters, and for the ratios that coefficients stand for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from smlife.inference.bootstrap import case_bootstrap
from smlife.inference.fitted import Fitted
from smlife.inference.prediction import critical_value
from smlife.inference.profile import profile_limits
from smlife.sample.observations import MAIN

_RATIO_NAMES = {"aft": "time_ratio", "ph": "hazard_ratio", "po": "odds_ratio"}


def parameter_limits(
    fitted: Fitted,
    alpha: float,
    method: str,
    cols: Sequence[str | int] | None,
    bootstrap: dict[str, Any],
) -> pd.DataFrame:
    critical, estimate, plan = critical_value(alpha), fitted.estimate, fitted.plan
    cols = plan.labels if cols is None else [cols] if isinstance(cols, str) else cols
    places = [plan.place(item) for item in cols]
    labels = [plan.labels[k] for k in places]
    if method == "bootstrap":
        return case_bootstrap(fitted, **{"nrep": 999, **bootstrap}).conf_int(alpha).loc[labels]
    if bootstrap:
        raise TypeError(f"{', '.join(bootstrap)} applies only to method='bootstrap'")
    margins = np.array([-critical, critical])
    with np.errstate(all="ignore"):
        if method == "link":
            limits = plan.to_natural(
                estimate.linked[:, None] + np.outer(estimate.link_errors, margins)
            )[places]
        elif method == "wald":
            limits = (estimate.natural[:, None] + np.outer(estimate.errors, margins))[places]
        elif method == "profile":
            limits = profile_limits(fitted, labels, critical)
        else:
            raise ValueError(
                f"method must be 'link', 'wald', 'profile' or 'bootstrap', not {method!r}"
            )
    return pd.DataFrame(limits.reshape(-1, 2), labels)


def ratios(
    fitted: Fitted, effect: str, alpha: float, method: str, bootstrap: dict[str, Any]
) -> pd.DataFrame:
    """exp(coefficient) of each covariate, with its interval and p-value."""
    estimate, plan, own = fitted.estimate, fitted.plan, fitted.plan.structure.effect
    if effect != own:
        raise ValueError(
            f"this fit has effect={own!r}: call {_RATIO_NAMES[own]}s(), "
            f"or refit with effect={effect!r}"
        )
    main = plan.scaling.bases.get(MAIN)
    places = [] if main is None else np.flatnonzero(main.spread > 0).tolist()
    limits = parameter_limits(fitted, alpha, method, places, bootstrap)
    columns = {
        _RATIO_NAMES[own]: estimate.natural[places],
        "ci_lower": limits[0],
        "ci_upper": limits[1],
    }
    with np.errstate(over="ignore"):
        return np.exp(pd.DataFrame(columns)).assign(pvalue=estimate.pvalues[places])
