"""Sorts a model's keyword arguments, and refuses those that it does not know."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from smlife.estimation.plan import Request
from smlife.estimation.spec import CURE
from smlife.families.family import Variant
from smlife.families.named.classical import DEFECTIVE
from smlife.sample.columns import suggestion
from smlife.sample.sample import Description

PER_ROW = ("status", "upper", "entry", "cutoff", "freq_weights", "sampling_weights", "offset")
_ELSEWHERE = {
    "weights": "Pass counts as freq_weights, or survey weights as sampling_weights.",
    "event": "Pass status.",
    "event_col": "Pass status.",
    "censored": "Pass status, which is 1 for an event.",
}


@dataclass(frozen=True)
class Options:
    per_row: Mapping[str, Any] = field(default_factory=dict)
    fixed: Mapping[str, float] | None = None
    effect: str = "aft"
    param_formulas: Mapping[str, Any] | None = None
    cure: Any = False
    defective: bool = False
    missing: str = "drop"

    @classmethod
    def of(cls, caller: str, keywords: Mapping[str, Any]) -> "Options":
        others = [item.name for item in fields(cls)[1:]]
        for name in keywords:
            if name not in (*PER_ROW, *others):
                hint = _ELSEWHERE.get(name) or suggestion(name, (*PER_ROW, *others))
                raise TypeError(f"{caller} got the unknown keyword {name!r}. {hint}")
        for name in ("fixed", "param_formulas"):
            if not hasattr(keywords.get(name) if keywords.get(name) is not None else {}, "items"):
                raise TypeError(f"{name} must be a dict keyed by parameter name")
        per_row = {name: keywords.get(name) for name in PER_ROW}
        return cls(per_row, **{name: keywords[name] for name in others if name in keywords})

    @property
    def designs(self) -> dict[str, Any]:
        """The formula or matrix of each parameter that has covariates."""
        designs = dict(self.param_formulas or {})
        if self._has_cure_design:
            if CURE in designs:
                raise ValueError("the cure fraction has two formulas, in cure and param_formulas")
            designs[CURE] = self.cure
        return designs

    @property
    def _has_cure_design(self) -> bool:
        if isinstance(self.cure, float):
            raise ValueError(
                "cure must be True or a formula; hold a value with fixed={'cure': ...}"
            )
        return isinstance(self.cure, str) or hasattr(self.cure, "__len__")

    def request(self, variant: Variant, description: Description) -> Request:
        if self.defective:
            if variant not in DEFECTIVE:
                raise ValueError(
                    f"defective=True is for Gompertz only; give {variant.name} cure=True instead"
                )
            variant = DEFECTIVE[variant].fix(variant.name)
        return Request(
            variant,
            self.effect,
            self._has_cure_design or bool(self.cure),
            {} if self.fixed is None else dict(self.fixed),
            {key: design.names for key, design in description.designs.items()},
        )
