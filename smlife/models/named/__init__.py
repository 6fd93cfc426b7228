"""The named model classes, one file for each paper."""

from smlife.models.base import LifetimeModel
from smlife.models.named import classical, eggm, egpgw, egwg, gemw, mixtures

BY_NAME: dict[str, type[LifetimeModel]] = {
    name: cls
    for module in (classical, egwg, egpgw, eggm, gemw, mixtures)
    for name, cls in vars(module).items()
    if isinstance(cls, type) and cls is not LifetimeModel
}
