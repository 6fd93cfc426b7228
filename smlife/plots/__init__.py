"""Plots of data, fits and distributions. They need matplotlib, which the ``plot`` extra installs.

Each takes ``ax=`` and returns the figure.
"""

from smlife.plots.checks import cox_snell, diagnostics, pp, qq
from smlife.plots.curves import density, hazard, models, reversed_hazard, survival
from smlife.plots.hazard_ratio import hazard_ratio
from smlife.plots.life_stress import life_stress
from smlife.plots.paper import weibull_paper
from smlife.plots.probability import probability
from smlife.plots.profiles import profile
from smlife.plots.states import incidence, states
from smlife.plots.total_time import ttt

__all__ = [
    "cox_snell",
    "density",
    "diagnostics",
    "hazard",
    "hazard_ratio",
    "incidence",
    "life_stress",
    "models",
    "pp",
    "probability",
    "profile",
    "qq",
    "reversed_hazard",
    "states",
    "survival",
    "ttt",
    "weibull_paper",
]
