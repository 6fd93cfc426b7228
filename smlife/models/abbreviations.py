"""The short names that the five papers give to families whose classes are spelled out."""

from smlife.models.model import LifetimeModel
from smlife.models.named import EVERY_CLASS

_CLEAR = {
    "Exponential": ("E", "ED"),
    "Rayleigh": ("R",),
    "Weibull": ("W",),
    "ExponentiatedExponential": ("EE", "GED"),
    "ExponentiatedWeibull": ("EW",),
    "NadarajahHaghighi": ("NH",),
    "ModifiedWeibull": ("MW",),
    "GammaWeibull": ("GW",),
    "WeibullExtension": ("EPD",),
    "EMWE": ("GEPD",),
    "PGW": ("GPW",),
    "EPGW": ("EGPW",),
    "EGGM": ("EX-GGM", "Ex-GGM", "Ex-GGMD"),
    **{name: (f"{name}D",) for name in ("EGWG", "GWG", "MEGWG", "MGWG", "MGE", "ME")},
}
ABBREVIATED: dict[str, type[LifetimeModel]] = {
    short: EVERY_CLASS[name] for name, shorts in _CLEAR.items() for short in shorts
}
#: Those that no one class can be taken for, with what to use.
UNCLEAR = {
    "GE": "In the GEMW paper it is GammaExponential; elsewhere, ExponentiatedExponential.",
    "GR": (
        "In the GEMW paper it is GammaRayleigh, and also the generalized Rayleigh, which is "
        "exponentiated(Rayleigh)."
    ),
    "GD": "In the EGWG papers it is Gompertz; elsewhere, Gamma.",
    "GGD": "In the EGWG papers it is GeneralizedGompertz; elsewhere, GeneralizedGamma.",
    "EV": "It is a law on the real line, smlife.extreme_value, and no lifetime model.",
    "GEV": "It is a law on the real line, smlife.gamma_extreme_value, and no lifetime model.",
    "BE": "The beta exponential is beta_generated(Exponential).",
    "BMW": "The beta modified Weibull is beta_generated(ModifiedWeibull).",
}


def attribute(name: str) -> type[LifetimeModel]:
    """For ``smlife.EW``. Python's own hint would offer GEW, which is another family."""
    if name in ABBREVIATED:
        return ABBREVIATED[name]
    message = f"module 'smlife' has no attribute {name!r}"
    if name in UNCLEAR:
        raise AttributeError(f"{message}. {UNCLEAR[name]}", name="")
    raise AttributeError(message)
