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
from smlife.inference.confidence.bootstrap import Bootstrap
from smlife.inference.propagation.prediction import Prediction
from smlife.models.abbreviations import attribute as __getattr__  # noqa: F401
from smlife.models.comparisons.compare import compare
from smlife.models.comparisons.table import Comparison
from smlife.models.derived import (
    alpha_power,
    beta_generated,
    exponentiated,
    exponentiated_generalized,
    family,
    gamma_generated,
    kumaraswamy,
    marshall_olkin,
    mixture,
    odd_log_logistic,
    series,
    transmuted,
)
from smlife.models.knotted import PiecewiseExponential, RoystonParmar
from smlife.models.model import LifetimeModel
from smlife.models.named import BY_NAME as _BY_NAME
from smlife.models.named.classical import *  # noqa: F403
from smlife.models.named.eggm import *  # noqa: F403
from smlife.models.named.egpgw import *  # noqa: F403
from smlife.models.named.egwg import *  # noqa: F403
from smlife.models.named.gemw import *  # noqa: F403
from smlife.models.named.mixtures import *  # noqa: F403
from smlife.models.named.textbook import *  # noqa: F403
from smlife.models.reopening import load
from smlife.models.states.competing_results import CompetingRisksResults
from smlife.models.states.competing_risks import CompetingRisks
from smlife.models.states.multistate import MultiState
from smlife.models.statsmodels_results import LifetimeResults
from smlife.models.study import simulation_study

__version__ = "0.1.0"

__all__ = [
    "Bootstrap",
    "Comparison",
    "CompetingRisks",
    "CompetingRisksResults",
    "Distribution",
    "LifetimeModel",
    "LifetimeResults",
    "MultiState",
    "PiecewiseExponential",
    "Prediction",
    "RoystonParmar",
    "alpha_power",
    "beta_generated",
    "compare",
    "datasets",
    "exponentiated",
    "exponentiated_generalized",
    "extreme_value",
    "family",
    "gamma_extreme_value",
    "gamma_generated",
    "kumaraswamy",
    "load",
    "marshall_olkin",
    "mixture",
    "odd_log_logistic",
    "plots",
    "reliability",
    "series",
    "simulation_study",
    "transmuted",
]
__all__ += list(_BY_NAME)
