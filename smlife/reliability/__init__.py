"""An engineer's calculations from lifetime distributions, scipy's included.

Examples
--------
>>> import smlife
>>> life = smlife.Weibull.distribution(scale=1000, shape=1.5)
>>> repair = smlife.LogNormal.distribution(scale=20, sigma=0.5)
>>> print(f"{smlife.reliability.availability(life, repair):.4f}")
0.9755
"""

from smlife.reliability.demonstration import weibayes
from smlife.reliability.interference import stress_strength
from smlife.reliability.repairs import availability, maintainability, mtbf, mttf, mttr
from smlife.reliability.replacement import replacement_age
from smlife.sample.formulas.stresses import arrhenius, inverse_power, kelvin

__all__ = [
    "arrhenius",
    "availability",
    "inverse_power",
    "kelvin",
    "maintainability",
    "mtbf",
    "mttf",
    "mttr",
    "replacement_age",
    "stress_strength",
    "weibayes",
]
