"""Every named model, gathered from the files of ``families.named``."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

from smlife.families import named
from smlife.families.family import Variant


def _declared_in(module: ModuleType) -> Iterator[Variant]:
    """A file's models come after those of the files that it builds on."""
    for item in vars(module).values():
        if isinstance(item, Variant):
            yield item
        elif isinstance(item, ModuleType) and item.__package__ == named.__name__:
            yield from _declared_in(item)


NAMED: dict[str, Variant] = {
    variant.name: variant
    for file in iter_modules(named.__path__)
    for variant in _declared_in(import_module(f"{named.__name__}.{file.name}"))
}
