"""Confidence intervals for the parameters, and for the ratios that coefficients stand for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from smlife.families.generators import CURE
from smlife.inference.confidence.bootstrap import case_bootstrap
from smlife.inference.confidence.profile import profile_limits
from smlife.inference.fitted import Fitted
from smlife.inference.levels import Tails
from smlife.inference.parallel import refuse_without_bootstrap
from smlife.sample.messages import listed, warn
from smlife.sample.rows.observations import MAIN

_RATIO_NAMES = {"aft": "time_ratio", "ph": "hazard_ratio", "po": "odds_ratio"}


def parameter_limits(
    fitted: Fitted,
    alpha: float,
    method: str,
    cols: Sequence[str | int] | None = None,
    side: str | None = None,
    **bootstrap: Any,
) -> pd.DataFrame:
    tails, estimate, plan = Tails.of(alpha, side), fitted.estimate, fitted.plan
    cols = plan.labels if cols is None else [cols] if isinstance(cols, str) else cols
    places = [plan.place(item) for item in cols]
    labels = [plan.labels[k] for k in places]
    if method == "bootstrap":
        return (
            case_bootstrap(fitted, **{"nrep": 999, **bootstrap}).conf_int(alpha, side).loc[labels]
        )
    refuse_without_bootstrap(bootstrap)
    margins = tails.margins(estimate.dof)
    with np.errstate(all="ignore"):
        if method == "link":
            limits = plan.to_natural(
                estimate.linked[:, None] + np.outer(estimate.link_errors, margins)
            )[places]
        elif method == "wald":
            limits = (estimate.natural[:, None] + np.outer(estimate.errors, margins))[places]
        elif method == "profile":
            limits = profile_limits(fitted, labels, margins).reshape(-1, 2)
            if (is_lost := np.isnan(limits[:, np.isfinite(margins)]).any(axis=1)).any():
                warn(
                    f"The profile of {listed(np.array(labels)[is_lost])} could not be followed to "
                    "its limit, which is NaN. Look at it with profile(), or try "
                    "method='bootstrap' with the rows in memory."
                )
        else:
            raise ValueError(
                f"method must be 'link', 'wald', 'profile' or 'bootstrap', not {method!r}"
            )
    return pd.DataFrame(tails.closed(limits.reshape(-1, 2), *plan.ranges[places].T), labels)


def _also_move(fitted: Fitted, key: str) -> str:
    """Says which of the main covariates are also in that parameter's design; empty if none is."""
    designs = fitted.description.designs
    if MAIN not in designs or key not in designs:
        return ""
    main, split, moving = designs[MAIN], fitted.plan.splits[MAIN], set(designs[key].variables)
    shared = [
        split.labels[k]
        for k in split.free
        if any(moving.intersection(main.factors[code].variables) for code, _ in main.columns[k])
        or _is_also_in(fitted, k, key)
    ]
    return f"{listed(shared)} also move{'s' * (len(shared) == 1)} {key}" if shared else ""


def among_the_uncured(fitted: Fitted) -> str:
    """Empty unless a cure keeps the ratios from holding for everyone."""
    plan, moves = fitted.plan, _also_move(fitted, CURE)
    is_cured = plan.structure.options[CURE] != 0 or CURE in plan.structure.varying
    if CURE in plan.labels:
        is_cured = not fitted.estimate.resting[plan.labels.index(CURE)]
    # Stretching the lives of the others stretches every quantile.
    if not (is_cured and plan.scaling.size(MAIN) and (moves or plan.structure.effect != "aft")):
        return ""
    cause = f", as {moves}" if moves else ""
    return (
        f"The coefficients hold only among those who are not cured{cause}. "
        "For everyone, divide two results of get_prediction()."
    )


def no_single_ratio(fitted: Fitted) -> str:
    """Names the covariates that also move a shape; empty if there are none."""
    plan = fitted.plan
    found = [
        own for key in sorted(plan.structure.varying - {CURE}) if (own := _also_move(fitted, key))
    ]
    if not found:
        return ""
    if plan.structure.effect not in _RATIO_NAMES:
        return f"{listed(found)}, so its effect changes with time, and the coefficient is not it."
    name = _RATIO_NAMES[plan.structure.effect].replace("_", " ")
    return (
        f"{listed(found)}, so there is no single {name}: it changes with time, and "
        "exp(coefficient) is not it. Divide two results of get_prediction() instead."
    )


def _is_also_in(fitted: Fitted, column: int, key: str) -> bool:
    """Matrices name their columns apart, so only the values show that one is in both."""
    if not fitted.has_rows:
        return False
    designs = fitted.sample.observations.designs
    values = designs[MAIN][:, column]
    return bool(np.ptp(values) and (designs[key] == values[:, None]).all(axis=0).any())


def _can_take(fitted: Fitted, effect: str) -> bool:
    if effect == "aft":
        return fitted.plan.structure.pieces.can_act_on_time
    return fitted.description.unit_column is None


def ratios(
    fitted: Fitted, effect: str, alpha: float, method: str, bootstrap: dict[str, Any]
) -> pd.DataFrame:
    """exp(coefficient) of each covariate, with its interval and p-value."""
    estimate, plan, own = fitted.estimate, fitted.plan, fitted.plan.structure.effect
    if own not in _RATIO_NAMES:
        raise ValueError(
            f"this fit has effect={own!r}, under which no ratio is the same at all times. Divide "
            "two results of get_prediction(), or see plots.hazard_ratio()."
        )
    if effect != own:
        other = f"refit with effect={effect!r}"
        if not _can_take(fitted, effect):
            other = "divide two results of get_prediction()"
        raise ValueError(f"this fit has effect={own!r}: call {_RATIO_NAMES[own]}s(), or {other}")
    cautions = [no_single_ratio(fitted), among_the_uncured(fitted)]
    cautions += fitted.said(lambda own: own.on_coefficients())
    if caution := " ".join(filter(None, cautions)):
        warn(caution)
    main = plan.scaling.bases.get(MAIN)
    places = [] if main is None else np.flatnonzero(main.spread > 0).tolist()
    limits = parameter_limits(fitted, alpha, method, places, **bootstrap)
    columns = {
        _RATIO_NAMES[own]: estimate.natural[places],
        "ci_lower": limits[0],
        "ci_upper": limits[1],
    }
    with np.errstate(over="ignore"):
        return np.exp(pd.DataFrame(columns)).assign(pvalue=estimate.pvalues[places])
