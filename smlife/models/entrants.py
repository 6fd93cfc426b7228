"""The models that ``compare`` is asked to fit, each under the name of its row."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from smlife.estimation.model.knot_placement import MOST_KNOTS, is_count
from smlife.models import arguments
from smlife.models.abbreviations import ABBREVIATED, UNCLEAR
from smlife.models.derived import variant_of
from smlife.models.knotted import KnottedModel, PiecewiseExponential, RoystonParmar
from smlife.models.model import LifetimeModel
from smlife.models.named import BY_NAME, EVERY_CLASS
from smlife.sample.messages import suggestion

#: The keywords that belong to one class, and may list several forms of it.
FORMS = {"knots": RoystonParmar, "scale": RoystonParmar, "cuts": PiecewiseExponential}


class Entrant(NamedTuple):
    cls: type[LifetimeModel]
    keywords: Mapping[str, Any]


def entrants(families: Any, options: Mapping[str, Any]) -> dict[str, Entrant]:
    forms = {key: value for key, value in options.items() if key in FORMS and value is not None}
    shared = {key: value for key, value in options.items() if key not in FORMS}
    if families is None:
        plain = [cls for cls in BY_NAME.values() if not cls.variant.family.parts]
        families = [*plain, *(FORMS[key] for key in forms)]
    classes = _classes(families)
    for key in forms:
        if not any(key in cls.own_defaults for cls in classes.values()):
            raise ValueError(f"{key} is for {FORMS[key].__name__}; add that to families")
    return {
        name + suffix: Entrant(cls, arguments.checked("compare", shared | own, cls.own_defaults))
        for name, cls in classes.items()
        for suffix, own in _forms_of(cls, forms)
    }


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


def _classes(families: Any) -> dict[str, type[LifetimeModel]]:
    classes: dict[str, type[LifetimeModel]] = {}
    for item in [families] if isinstance(families, str | type) else families:
        cls = class_for(item)
        if classes.setdefault(cls.__name__, cls) is not cls:
            raise ValueError(f"two different families are both named {cls.__name__}; rename one")
    if not classes:
        raise ValueError("families is empty; leave it out to compare them all")
    return classes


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
    if np.iterable(value):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
