"""The named model classes, one file for each source."""

from importlib import import_module
from pkgutil import iter_modules

from smlife.families.catalogue import NAMED
from smlife.models.knotted import PiecewiseExponential, RoystonParmar
from smlife.models.model import LifetimeModel

_CLASSES = {
    name: getattr(module, name)
    for module in (import_module(f"{__name__}.{file.name}") for file in iter_modules(__path__))
    for name in module.__all__
}
BY_NAME: dict[str, type[LifetimeModel]] = {name: _CLASSES[name] for name in NAMED}
#: With those whose family is settled only by their knots.
EVERY_CLASS = BY_NAME | {cls.__name__: cls for cls in (RoystonParmar, PiecewiseExponential)}
