"""The one route from a target to its limits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from smlife.inference.confidence.profile import check_profile
from smlife.inference.parallel import refuse_without_bootstrap
from smlife.inference.propagation.by_bootstrap import bootstrapped
from smlife.inference.propagation.by_profile import ByProfile
from smlife.inference.propagation.prediction import Prediction
from smlife.inference.propagation.target import Method, Sources, Target
from smlife.inference.propagation.threshold_slices import minding_thresholds


def predicted(
    target: Target,
    sources: Sources,
    method: str = "link",
    bootstrap: Mapping[str, Any] | None = None,
    is_curve: bool = False,
) -> Prediction:
    """The target's values with limits. ``is_curve`` asks for a band without a step."""
    check_method(method, bootstrap or {})
    if method == "bootstrap":
        return bootstrapped(target, sources, bootstrap or {})
    way = Method(sources.estimate)
    if method == "profile":
        for fitted in sources.records:
            check_profile(fitted)
        way = ByProfile(sources.estimate, tuple(fitted.workspace for fitted in sources.records))
    return minding_thresholds(target, sources.records, way, is_curve)


def check_method(method: str, bootstrap: Mapping[str, object]) -> None:
    if method not in ("link", "profile", "bootstrap"):
        raise ValueError(f"method must be 'link', 'profile' or 'bootstrap', not {method!r}")
    if method != "bootstrap":
        refuse_without_bootstrap(bootstrap)
