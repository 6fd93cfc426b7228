"""The named mixtures of El-Bassiouny, El-Damcese, Mustafa and Eliwa (2016)."""

from smlife.families.mixture import mix
from smlife.families.named import classical, egwg

ME = mix([classical.EXPONENTIAL] * 2, "ME")
MGE = mix([classical.EXPONENTIATED_EXPONENTIAL] * 2, "MGE")
MGWG = mix([egwg.GWG] * 2, "MGWG")
MEGWG = mix([egwg.EGWG] * 2, "MEGWG")
