"""The laws that the simulations draw from. They were fixed before any was run."""

from support import simulate

import smlife

FORMULA, SLOPES = "Surv(time, status) ~ x + group", {"x": 0.5, "group": -0.4}
PAPERS = ["EGWG", "EGPGW", "EGGM", "GEMW"]
FIRST = {"a_1": 1, "b_1": 0.5, "c_1": 1, "d_1": 0.8, "theta_1": 1.5}
SECOND = {"a_2": 0.02, "b_2": 1, "c_2": 0.2, "d_2": 1.2, "theta_2": 2}
TRUTHS = {
    "EGWG 1": {"a": 0.6, "b": 0.5, "c": 1, "d": 0.7, "theta": 0.8},
    "EGWG 2": {"a": 0.1, "b": 1, "c": 1, "d": 1.5, "theta": 2},
    "EGPGW 1": {"lam": 1, "alpha": 3, "theta": 0.05, "b": 0.35, "gamma": 0.4},
    "EGPGW 2": {"lam": 1, "alpha": 2.5, "theta": 0.4, "b": 2, "gamma": 0.6},
    "EGGM 1": {"alpha": 1, "beta": 3, "lam": 0.33, "sigma": 0.067, "kappa": 1},
    "EGGM 2": {"alpha": 1, "beta": 0.5, "lam": 0.2, "sigma": 0.02, "kappa": 1},
    "GEMW 1": {"alpha": 3, "beta": 1, "lam": 1, "k": 0.4, "delta": 0.3},
    "GEMW 2": {"alpha": 0.5, "beta": 0.54, "lam": 1, "k": 1.3, "delta": 2},
    "MEGWG": {"p": 0.4, **FIRST, **SECOND},
    "Weibull 1": {"scale": 1, "shape": 0.8},
    "Weibull 2": {"scale": 1, "shape": 3},
    "Gamma": {"scale": 1, "shape": 3},
    "LogNormal": {"scale": 1, "sigma": 0.5},
}


def family_of(truth):
    return truth.split()[0]


def sample(truth, size, seed):
    law = getattr(smlife, family_of(truth)).distribution(**TRUTHS[truth])
    return law, simulate(law, size, [seed, size, *truth.encode()], censored=0.25)
