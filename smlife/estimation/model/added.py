"""The options that add a parameter to a family: a frailty's variance, a cure and a threshold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, TypeVar

from smlife.families.family import Family
from smlife.families.frailty import VARIANCE, frailty_family
from smlife.families.generators import CURE, generated_family
from smlife.families.threshold import THRESHOLD, threshold_family

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

#: A ``Request`` or a ``Structure``.
Model = TypeVar("Model", bound="DataclassInstance")


@dataclass(frozen=True, eq=False)
class Option:
    """Its bounds follow from its parameter's role, and ``search/starts.py`` has its starts."""

    parameter: str
    #: Its keyword, and the field of a request and a structure that turns it on.
    name: str
    #: The field of a structure for a value that is held.
    held: str
    #: The law with it. A frailty's also takes the way in which that acts.
    family: Callable[[Family, str], Family]
    #: The fields that turn it off.
    off: Mapping[str, object]
    #: Why it can have no covariates, if so.
    same_for_all: str = ""

    def value_in(self, structure: object) -> float | None:
        """0 without the option, and None if it is estimated."""
        return getattr(structure, self.held) if getattr(structure, self.name) else 0.0

    def without(self, model: Model) -> Model:
        off = {**self.off, self.held: None}
        return replace(
            model, **{own.name: off[own.name] for own in fields(model) if own.name in off}
        )

    def name_without(self, model: str) -> str:
        return f"{model} without a {self.name}"


FRAILTY_OPTION = Option(
    VARIANCE,
    "frailty",
    "fixed_variance",
    lambda family, form: frailty_family(form, family),
    {"frailty": None, "recurrent": False},
    f"param_formulas cannot give {VARIANCE} covariates: it is one for all groups. Fit groups with "
    "variances of their own apart.",
)
CURE_OPTION = Option(
    CURE,
    "cure",
    "fixed_cure",
    lambda family, _: generated_family(CURE, family, ()),
    {"cure": False},
)
THRESHOLD_OPTION = Option(
    THRESHOLD,
    "threshold",
    "fixed_threshold",
    lambda family, _: threshold_family(family),
    {"threshold": False},
    "param_formulas cannot give the threshold covariates: it is one time for all rows. Fit groups "
    "with thresholds of their own apart.",
)
#: In the order in which they wrap the family.
OPTIONS = (FRAILTY_OPTION, CURE_OPTION, THRESHOLD_OPTION)


def options_of(model: object) -> list[Option]:
    return [option for option in OPTIONS if getattr(model, option.name)]
