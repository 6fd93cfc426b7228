"""Parametric lifetime regression inside statsmodels.

Examples
--------
>>> import smlife
>>> trial = smlife.datasets.load_veteran()
>>> results = smlife.Weibull.from_formula("Surv(time, status) ~ karno + celltype", trial).fit()
>>> print(f"{results.llf:.3f}", results.verdict)
-716.515 regular
"""

from smlife import datasets, plots, reliability
from smlife.distributions.frozen import Distribution, extreme_value, gamma_extreme_value
from smlife.inference.bootstrap import Bootstrap
from smlife.inference.prediction import Prediction
from smlife.models.base import LifetimeModel
from smlife.models.comparison import Comparison, compare
from smlife.models.derived import (
    exponentiated,
    exponentiated_generalized,
    family,
    gamma_generated,
    mixture,
)
from smlife.models.named.classical import (
    Exponential,
    ExponentiatedExponential,
    ExponentiatedWeibull,
    Gamma,
    GeneralizedGamma,
    GeneralizedGompertz,
    Gompertz,
    LogLogistic,
    LogNormal,
    Rayleigh,
    Weibull,
)
from smlife.models.named.eggm import EGGM, GompertzMakeham
from smlife.models.named.egpgw import EGNH, EGPGW, ENH, EPGW, GPGW, PGW, NadarajahHaghighi
from smlife.models.named.egwg import EGWG, EMWE, GWG, Chen, WeibullExtension
from smlife.models.named.gemw import (
    EMW,
    GEE,
    GEMW,
    GER,
    GEW,
    GMW,
    GammaExponential,
    GammaRayleigh,
    GammaWeibull,
    ModifiedWeibull,
)
from smlife.models.named.mixtures import ME, MEGWG, MGE, MGWG
from smlife.models.statsmodels_results import LifetimeResults, load

__version__ = "0.1.0"

__all__ = [
    "EGGM",
    "EGNH",
    "EGPGW",
    "EGWG",
    "EMW",
    "EMWE",
    "ENH",
    "EPGW",
    "GEE",
    "GEMW",
    "GER",
    "GEW",
    "GMW",
    "GPGW",
    "GWG",
    "ME",
    "MEGWG",
    "MGE",
    "MGWG",
    "PGW",
    "Bootstrap",
    "Chen",
    "Comparison",
    "Distribution",
    "Exponential",
    "ExponentiatedExponential",
    "ExponentiatedWeibull",
    "Gamma",
    "GammaExponential",
    "GammaRayleigh",
    "GammaWeibull",
    "GeneralizedGamma",
    "GeneralizedGompertz",
    "Gompertz",
    "GompertzMakeham",
    "LifetimeModel",
    "LifetimeResults",
    "LogLogistic",
    "LogNormal",
    "ModifiedWeibull",
    "NadarajahHaghighi",
    "Prediction",
    "Rayleigh",
    "Weibull",
    "WeibullExtension",
    "compare",
    "datasets",
    "exponentiated",
    "exponentiated_generalized",
    "extreme_value",
    "family",
    "gamma_extreme_value",
    "gamma_generated",
    "load",
    "mixture",
    "plots",
    "reliability",
]
