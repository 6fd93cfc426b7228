"""Every named model."""

from smlife.families import classical, eggm, egpgw, egwg, gemw
from smlife.families.family import Variant
from smlife.families.mixture import mix

MEGWG = mix([egwg.EGWG] * 2, "MEGWG")
MGWG = mix([egwg.GWG] * 2, "MGWG")
MGE = mix([classical.EXPONENTIATED_EXPONENTIAL] * 2, "MGE")
ME = mix([classical.EXPONENTIAL] * 2, "ME")

SINGLE: dict[str, Variant] = {
    variant.name: variant
    for module in (classical, egwg, egpgw, eggm, gemw)
    for variant in vars(module).values()
    if isinstance(variant, Variant) and variant is not classical.DEFECTIVE_GOMPERTZ
}
NAMED: dict[str, Variant] = SINGLE | {variant.name: variant for variant in (ME, MGE, MGWG, MEGWG)}


def is_log_concave(variant: Variant, effect: str) -> bool:
    """Whether an untruncated likelihood is concave in some coordinates, so has one maximum."""
    if variant.family is classical.WEIBULL.family:
        return variant.fixed.get("power") == 1 and effect != "po"
    if variant.family is classical.LOG_LOGISTIC.family:
        return effect != "ph"
    return variant.family is classical.LOG_NORMAL.family and effect == "aft"
