"""Sorts a model's keyword arguments, and refuses those that it does not know."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import patsy

from smlife.estimation.fitting import UNMATCHED
from smlife.estimation.model.request import Request
from smlife.families.family import Variant
from smlife.families.generators import CURE
from smlife.families.named.classical import DEFECTIVE
from smlife.models.frailty_keywords import check_frailty
from smlife.sample.messages import suggestion, warn
from smlife.sample.partitions.sample import AnySample
from smlife.sample.rows.grouping import GROUPS, look_like_periods
from smlife.sample.rows.histories import EXPOSURE
from smlife.sample.rows.observations import BACKGROUND

_PER_ROW = (
    "status",
    "upper",
    "entry",
    "cutoff",
    "freq_weights",
    "sampling_weights",
    "offset",
    EXPOSURE,
    BACKGROUND,
    GROUPS,
)
OF_THE_ROWS = (*_PER_ROW, "param_formulas", "cure", "missing")
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(_PER_ROW),
    "fixed": None,
    "effect": "aft",
    "param_formulas": None,
    "cure": False,
    "defective": False,
    "threshold": False,
    "frailty": None,
    "recurrent": False,
    "missing": "drop",
}
_ELSEWHERE = {
    "weights": "Pass counts as freq_weights, or survey weights as sampling_weights.",
    "event": "Pass status.",
    "event_col": "Pass status.",
    "censored": "Pass status, which is 1 for an event.",
    "bhazard": f"Pass {BACKGROUND}.",
    "knots": "It is for RoystonParmar.",
    "cuts": "It is for PiecewiseExponential.",
    "hasconst": "smlife finds a constant for itself; leave it out.",
    "drop_cols": "Leave those terms out of the formula, or hold them at 0 with fixed=.",
    "exposure": "Pass its log as offset, if it multiplies the effect of the covariates.",
    "var_weights": "Pass counts as freq_weights, or survey weights as sampling_weights.",
    "strata": "Let a factor act on the shapes too, with param_formulas.",
    "penalty": "It is an argument of fit().",
    **UNMATCHED,
}


def checked(
    caller: str, keywords: Mapping[str, Any], own_defaults: Mapping[str, Any]
) -> dict[str, Any]:
    """Every keyword of a model, with its default where it was not given."""
    defaults = {**_DEFAULTS, **own_defaults}
    for name in keywords:
        if name not in defaults:
            hint = _ELSEWHERE.get(name) or suggestion(name, defaults)
            raise TypeError(f"{caller} got the unknown keyword {name!r}. {hint}")
    for name in ("fixed", "param_formulas"):
        if keywords.get(name) is not None and not hasattr(keywords[name], "items"):
            raise TypeError(f"{name} must be a dict keyed by parameter name")
    for name, value in dict({} if keywords.get("fixed") is None else keywords["fixed"]).items():
        if isinstance(value, timedelta | np.timedelta64):
            raise TypeError(f"fixed[{name!r}] is a timedelta; give it as a number of days")
    if isinstance(keywords.get(EXPOSURE), bool | np.bool_):
        raise ValueError(f"{EXPOSURE} takes the unit of each row, such as a column's name")
    if isinstance(keywords.get("cure"), float):
        raise ValueError("cure must be True or a formula; hold a value with fixed={'cure': ...}")
    if not isinstance(keywords.get("threshold", False), bool | np.bool_):
        raise ValueError(
            "threshold must be True or False; hold a value with threshold=True and "
            "fixed={'threshold': ...}"
        )
    complete = {**defaults, **keywords}
    complete["missing"] = "raise" if complete["missing"] == "none" else complete["missing"]
    if complete["missing"] not in ("drop", "raise"):
        raise ValueError(
            f"missing must be 'drop' or 'raise', or 'none', not {complete['missing']!r}"
        )
    check_frailty(complete)
    return complete


def known(keywords: Mapping[str, Any], own_defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Without any that only a user's subclass takes."""
    return {name: value for name, value in keywords.items() if name in {*_DEFAULTS, *own_defaults}}


def without_defaults(
    keywords: Mapping[str, Any], own_defaults: Mapping[str, Any]
) -> dict[str, Any]:
    defaults = {**_DEFAULTS, **own_defaults}
    return {name: value for name, value in keywords.items() if value is not defaults[name]}


def for_sample(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any], str]:
    """The per-row arguments, each parameter's formula or matrix, and what to do with gaps."""
    designs = dict(keywords["param_formulas"] or {})
    if hasattr(keywords["cure"], "__len__"):
        if CURE in designs:
            raise ValueError("the cure fraction has two formulas, in cure and param_formulas")
        designs[CURE] = keywords["cure"]
    return {name: keywords[name] for name in _PER_ROW}, designs, keywords["missing"]


def request_of(variant: Variant, keywords: Mapping[str, Any], sample: AnySample) -> Request:
    if not keywords["recurrent"] and look_like_periods(sample.outline):
        warn(
            "Each group's rows look like successive periods at risk, but are taken as members who "
            "all had to survive to their entry. If they are one subject's periods, pass "
            "recurrent=True."
        )
    if keywords["defective"]:
        if variant not in DEFECTIVE:
            raise ValueError(
                f"defective=True is for Gompertz only; give {variant.name} cure=True instead"
            )
        variant = DEFECTIVE[variant].fix(variant.name)
    cure, fixed = keywords["cure"], keywords["fixed"]
    return Request(
        variant,
        keywords["effect"],
        hasattr(cure, "__len__") or bool(cure),
        {} if fixed is None else dict(fixed),
        {key: design.names for key, design in sample.description.designs.items()},
        threshold=bool(keywords["threshold"]),
        frailty=keywords["frailty"],
        recurrent=bool(keywords["recurrent"]),
    )


def caller_namespace(eval_env: Any) -> Mapping[str, Any]:
    """The variables of whoever called the function that calls this one."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if isinstance(eval_env, int | np.integer) and eval_env < 0:
        return {}
    return patsy.EvalEnvironment.capture(eval_env, reference=2).namespace
