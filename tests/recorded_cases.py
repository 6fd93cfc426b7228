"""The seeded fits of record.py. A case is a function that makes a result, and the calls of it."""

from functools import partial
from itertools import combinations, cycle

import numpy as np
import pandas as pd
from drawn_cases import OPTIONS, Case
from recorded_uses import (
    CORE,
    EVERY,
    FIGURES,
    OF_CAUSES,
    OF_COMPARISONS,
    OF_STATES,
    OF_TWO_FITS,
    reopened,
)

import smlife

EFFECTS = ("aft", "ph", "po")
SURV = "Surv(time, status) ~ x + g"


class InItsOwnUnit(Case):
    """The same times can then be asked of every fit."""

    is_unit_free = False


def drawn(family, *options, effect="aft"):
    return InItsOwnUnit(7, family, effect, frozenset(options))


def fit(family, *options, effect="aft", **fitting):
    case = drawn(family, *options, effect=effect)
    fitting |= {"cov_type": "HC0"} if case.has("robust") else {}
    return case.model(case.data).fit(penalty=case.has("penalty"), **fitting)


def lives(*options):
    data = drawn("Weibull", *options).data
    cause = np.where(data.index % 3, "wear", "shock")
    return data.assign(status=data["upper"] < np.inf, cause=cause)


def weibull(formula, data, fitting=None, **options):
    return smlife.Weibull.from_formula(formula, data, **options).fit(**(fitting or {}))


def periods(**options):
    """Each life is cut at 0.7, where x rises."""
    data = lives().rename_axis("unit").reset_index()
    goes_on = data["time"] > 0.7
    first = data.assign(time=data["time"].clip(upper=0.7), status=data["status"] & ~goes_on)
    rows = pd.concat([first, data[goes_on].assign(entry=0.7, x=data["x"] + 1)], ignore_index=True)
    return weibull("Surv(entry, time, status) ~ x + g", rows, **options)


def in_partitions(**options):
    import dask.dataframe as dd

    return weibull(SURV, dd.from_pandas(lives(), npartitions=2), **options)


def without_data(*options):
    results = fit("Weibull", *options)
    results.remove_data()
    return reopened(results)


def two_fits(larger, smaller):
    return fit(*larger), fit(*smaller)


def comparison(*options, **keywords):
    return smlife.compare(SURV, lives(*options), ["Weibull", "LogNormal", "Gamma"], **keywords)


def causes(*options, fitting=None):
    own = {key: value for name in options for key, value in OPTIONS[name].items()}
    families = {"wear": ("Weibull", own), "shock": "LogLogistic"}
    data = lives(*options)
    model = smlife.CompetingRisks.from_formula(SURV, data, cause="cause", families=families)
    return model.fit(**(fitting or {}))


def states(clock, *options):
    transitions = {
        ("well", "ill"): fit("Weibull", *options),
        ("well", "dead"): fit("Gompertz", "cure"),
        ("ill", "dead"): fit("LogNormal", "intervals"),
    }
    return smlife.MultiState(transitions, clock, check_rows=False)


CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
ILLUSTRATED = {
    "Weibull": lambda: fit("Weibull"),
    "complete": lambda: weibull("time ~ 1", lives()),
    "two levels": lambda: weibull("Surv(time, status) ~ g", lives()),
    "a factor": lambda: weibull("Surv(time, status) ~ x + C(g)", lives()),
}
FEATURES = {
    **{name: partial(fit, "Weibull", name) for name in OPTIONS},
    **{effect: partial(fit, "Weibull", effect=effect) for effect in EFFECTS[1:]},
    "probit": lambda: fit("LogNormal", effect="probit"),
    "spacings": lambda: weibull("time ~ 1", lives(), {"criterion": "spacings"}),
    "clusters": lambda: fit("Weibull", **CLUSTERED),
    "Student": lambda: fit("Weibull", use_t=True),
    "periods": periods,
    "exposure": lambda: periods(cumulative_exposure="unit"),
    "recurrent": lambda: periods(frailty="gamma", groups="site", recurrent=True),
    "Dask": in_partitions,
    "without data": without_data,
    "a threshold without data": lambda: without_data("threshold"),
    "spline": lambda: fit("RoystonParmar", effect="ph"),
    "pieces": lambda: fit("PiecewiseExponential", effect="ph"),
    "mixture": lambda: fit("mixture", "penalty"),
    "own family": lambda: fit("own"),
    "EGPGW, penalty": lambda: fit("EGPGW", "penalty"),
}
# The calls of CORE take these through every pair of options, those that are refused too.
PAIRS = {
    ", ".join([*pair, effect]): partial(fit, "Weibull", *pair, effect=effect)
    for pair, effect in zip(combinations(OPTIONS, 2), cycle(EFFECTS))
}
PAIRS |= {
    f"{kind}, {name}": partial(make, **OPTIONS[name])
    for kind, make in {
        "exposure": partial(periods, cumulative_exposure="unit"),
        "Dask": in_partitions,
        "spacings": lambda **options: weibull(SURV, lives(), {"criterion": "spacings"}, **options),
    }.items()
    for name in ("cure", "counts", "threshold", "gamma", "background")
}
PAIRS |= {
    f"{family}, {name}": partial(fit, family, name, effect="ph")
    for family in ("RoystonParmar", "PiecewiseExponential")
    for name in ("cure", "threshold", "gamma", "background", "penalty")
}
PAIRS |= {
    ", ".join(case): partial(fit, *case)
    for family in ("EGWG", "EGPGW", "EGGM", "GEMW", "MEGWG", "series", "kumaraswamy")
    for case in ([family], [family, "penalty"])
    if case != ["EGPGW", "penalty"]
}
NESTED = [
    (["GeneralizedGamma"], ["Weibull"]),
    (["EGPGW"], ["Weibull"]),
    (["EGGM", "penalty"], ["Gompertz"]),
    (["Weibull", "threshold"], ["Exponential", "threshold"]),
    (["Weibull", "background"], ["Exponential", "background"]),
    (["Weibull", "gamma"], ["Exponential", "gamma"]),
    (["LogNormal"], ["Weibull"]),
]
COMPARISONS = {
    "plain": comparison,
    "penalty": lambda: comparison(penalty=True),
    **{name: partial(comparison, name, **OPTIONS[name]) for name in ("cure", "threshold", "gamma")},
}
CAUSES = {
    "plain": causes,
    "clusters": lambda: causes(fitting=CLUSTERED),
    "penalty": lambda: causes(fitting={"penalty": True}),
    **{name: partial(causes, name) for name in ("cure", "threshold", "gamma", "background")},
}
CASES = {
    **{name: (make, EVERY | FIGURES) for name, make in ILLUSTRATED.items()},
    **{name: (make, EVERY) for name, make in FEATURES.items()},
    **{name: (make, CORE) for name, make in PAIRS.items()},
    **{
        f"test of {' '.join(a)} against {b[0]}": (partial(two_fits, a, b), OF_TWO_FITS)
        for a, b in NESTED
    },
    **{f"comparison, {name}": (make, OF_COMPARISONS) for name, make in COMPARISONS.items()},
    **{f"causes, {name}": (make, OF_CAUSES) for name, make in CAUSES.items()},
    **{
        ", ".join(["states", clock, *options]): (partial(states, clock, *options), OF_STATES)
        for clock in ("forward", "reset")
        for options in ([], ["threshold"], ["penalty"])
    },
}
