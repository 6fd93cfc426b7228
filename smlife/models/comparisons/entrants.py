"""The models that ``compare`` is asked to fit, each under the name of its row."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from smlife.estimation.model.knot_placement import MOST_KNOTS, is_count
from smlife.models import arguments
from smlife.models.abbreviations import ABBREVIATED, UNCLEAR
from smlife.models.derived import variant_of
from smlife.models.knotted import KnottedModel, PiecewiseExponential, RoystonParmar
from smlife.models.model import LifetimeModel
from smlife.models.named import BY_NAME, EVERY_CLASS
from smlife.models.statsmodels_results import LifetimeResults
from smlife.sample.messages import listed, suggestion

#: The keywords that belong to one class, and may list several forms of it.
FORMS = {"knots": RoystonParmar, "scale": RoystonParmar, "cuts": PiecewiseExponential}
#: The options that may differ between models of the same rows. The others settle those rows.
_OF_ONE_MODEL = ("fixed", "effect", "param_formulas", "cure", "defective", "threshold", *FORMS)
_OF_ONE_MODEL += ("frailty", "groups", "offset", "formula")


class Choice(NamedTuple):
    """A family, and the options that only it is given."""

    cls: type[LifetimeModel]
    own: dict[str, object]

    @classmethod
    def of(cls, given: object, noun: str) -> "Choice":
        family, own = given if _is_pair(given) else (given, {})
        if isinstance(family, Mapping | list):
            raise TypeError(
                f"a {type(family).__name__} stands where a family is expected. Give a family its "
                "options as a tuple, as ('Weibull', {'cure': True})."
            )
        if strangers := [name for name in own if name not in _OF_ONE_MODEL]:
            raise ValueError(
                f"{listed(strangers)} cannot be given to one {noun}, whose own options are "
                f"{listed(_OF_ONE_MODEL)}. Pass it for all."
            )
        return cls(class_for(family), dict(own))


class Entrant(NamedTuple):
    cls: type[LifetimeModel]
    keywords: Mapping[str, Any]
    own: Mapping[str, object]

    @property
    def shares_designs(self) -> bool:
        return self.own.keys().isdisjoint({"formula", *arguments.OF_THE_ROWS})


def entrants(families: Any, options: Mapping[str, Any]) -> dict[str, Entrant]:
    forms = {key: value for key, value in options.items() if key in FORMS and value is not None}
    shared = {key: value for key, value in options.items() if key not in FORMS}
    if families is None:
        plain = [cls for cls in BY_NAME.values() if not cls.variant.family.parts]
        families = [*plain, *(FORMS[key] for key in forms)]
    choices = _choices(families)
    for key in forms:
        if not any(key in cls.own_defaults for cls, _ in choices.values()):
            raise ValueError(f"{key} is for {FORMS[key].__name__}; add that to families")
    found = {}
    for name, (cls, own) in choices.items():
        for suffix, form in _forms_of(cls, {k: v for k, v in forms.items() if k not in own}):
            given = shared | form | {k: v for k, v in own.items() if k != "formula"}
            keywords = arguments.checked("compare", given, cls.own_defaults)
            found[name + suffix] = Entrant(cls, keywords, own)
    return found


def class_for(family: Any) -> type[LifetimeModel]:
    """A model class, which may be given by name."""
    cls = _named(family) if isinstance(family, str) else family
    if not (isinstance(cls, type) and issubclass(cls, KnottedModel)):
        variant_of(cls)
    return cls


def _named(name: str) -> type[LifetimeModel]:
    if cls := EVERY_CLASS.get(name) or ABBREVIATED.get(name):
        return cls
    short = name.strip().upper()
    hint = suggestion(ABBREVIATED[short].__name__ if short in ABBREVIATED else name, EVERY_CLASS)
    raise ValueError(f"there is no family {name!r}. {UNCLEAR.get(short, hint)}")


def _is_pair(given: object) -> TypeGuard[tuple[object, Mapping[str, object]]]:
    return isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], Mapping)


def _lists_its_keys(families: Mapping[object, object]) -> bool:
    """As a comparison's ``results`` do, whose values say nothing of what to fit."""
    return all(isinstance(value, LifetimeResults | None) for value in families.values())


def _choices(families: Any) -> dict[str, Choice]:
    if isinstance(families, str | type) or _is_pair(families):
        families = [families]
    if isinstance(families, Mapping) and not _lists_its_keys(families):
        named = [(str(label), Choice.of(item, "family")) for label, item in families.items()]
    else:
        named = [(_label(one), one) for one in (Choice.of(item, "family") for item in families)]
    choices: dict[str, Choice] = {}
    for name, choice in named:
        first = choices.setdefault(name, choice)
        if first is not choice and (first.cls is not choice.cls or first.own or choice.own):
            raise ValueError(
                f"two different families are both named {name}; pass them as a dict by label"
            )
    if not choices:
        raise ValueError("families is empty; leave it out to compare them all")
    return choices


def _label(choice: Choice) -> str:
    """The family's name with its own options, and held values as a sub-model shows them."""
    own = dict(choice.own)
    held = own.pop("fixed", None)
    shown = [f"{k}={_text(v)}" for k, v in held.items()] if isinstance(held, Mapping) else []
    shown += [k if k in ("offset", "groups") else f"{k}={_text(v)}" for k, v in own.items()]
    return choice.cls.__name__ + (f"({', '.join(shown)})" if shown else "")


def _forms_of(
    cls: type[LifetimeModel], forms: Mapping[str, Any]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each form's keywords, with what its name needs to tell it from the others."""
    choices = {key: _several(key, value) for key, value in forms.items() if key in cls.own_defaults}
    for values in product(*choices.values()):
        own = dict(zip(choices, values, strict=True))
        shown = [f"{key}={_text(value)}" for key, value in own.items() if len(choices[key]) > 1]
        yield f"({', '.join(shown)})" if shown else "", own


def _several(key: str, value: Any) -> list[Any]:
    """A list of whole numbers is one of counts of knots, but one set of cuts."""
    if isinstance(value, str) or not np.iterable(value) or not len(items := list(value)):
        return [value]
    if key == "scale" or any(np.iterable(item) for item in items):
        return items
    if key == "knots" and all(map(is_count, items)):
        if max(items) > MOST_KNOTS:
            raise ValueError(
                f"in compare, knots={_text(items)} lists counts of interior knots, each at most "
                f"{MOST_KNOTS}. Put times in a list of their own, as knots=[{_text(items)}]."
            )
        return items
    return [items]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return repr(value)
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{k}: {_text(v)}' for k, v in value.items())}}}"
    if getattr(value, "ndim", 0) > 1:
        return "matrix"
    if np.iterable(value):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
