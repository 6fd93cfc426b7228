"""Any two options work together, or are refused at once with both named."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import quiet_fit, simulate

import smlife

DATA = simulate(smlife.Gompertz.distribution(0.3, 0.8), 120, seed=0).assign(
    top=lambda d: np.where(d["status"], d["time"] * 1.1, np.inf),
    start=lambda d: 0.1 * d["time"] * d["group"],
    end=lambda d: 30 * d["time"].max(),
    count=lambda d: 1 + d.index % 2,
    unit=lambda d: d.index,
    known=0.02,
    site=lambda d: d.index % 15,
)
OF_THE_MODEL = {
    "status": "status",
    "upper": "top",
    "entry": "start",
    "cutoff": "end",
    "freq_weights": "count",
    "sampling_weights": "count",
    "offset": "group",
    "fixed": {"x": 0.5},
    "effect": "ph",
    "param_formulas": {"growth": "~ group"},
    "cure": True,
    "defective": True,
    "threshold": True,
    "cumulative_exposure": "unit",
    "background_hazard": "known",
    "frailty": "gamma",
}
OF_THE_FIT = {
    "penalty": {"penalty": True},
    "cov_type": {"cov_type": "cluster", "cov_kwds": {"groups": "site"}},
    "search": {"search": 0.5},
    "optimiser": {"method": "bfgs"},
}
OF_A_PREDICTION = {
    "profile": {"method": "profile"},
    "bootstrap": {"method": "bootstrap", "nrep": 3},
    "given": {"given": 0.2},
    "average": {"average": True},
}
PAIRS = [
    pair
    for pair in combinations([*OF_THE_MODEL, *OF_THE_FIT, *OF_A_PREDICTION], 2)
    if pair != ("profile", "bootstrap")
]
REFUSED = {("status", "upper"), ("sampling_weights", "profile")} | {
    (name, "cumulative_exposure") for name in ("cutoff", "effect", "param_formulas", "threshold")
}
REFUSED |= {("cumulative_exposure", "frailty")}
REFUSED |= {(name, "background_hazard") for name in ("cutoff", "threshold", "cumulative_exposure")}


def chosen(options, pair):
    return {key: value for name in pair for key, value in options.get(name, {}).items()}


def model_for(pair):
    options = {name: OF_THE_MODEL[name] for name in pair if name in OF_THE_MODEL}
    if "frailty" in pair:
        options["groups"] = DATA.index % 30
    family, formula, data = smlife.Gompertz, "time ~ x", DATA
    if pair == ("entry", "cumulative_exposure"):
        earlier = DATA.assign(time=DATA["start"], start=0.0, x=0.0, status=False).query("time > 0")
        formula = "Surv(time, status) ~ x"
        data = pd.concat([DATA.assign(status=True), earlier], ignore_index=True)
    if "threshold" in pair and "defective" not in pair:
        # Only a density that starts from 0 keeps a threshold below the first failure.
        family = smlife.LogLogistic
        if "param_formulas" in pair:
            options["param_formulas"] = {"shape": "~ group"}
    return family.from_formula(formula, data, **options)


def use(pair):
    model = model_for(pair)
    results = quiet_fit(model, **chosen(OF_THE_FIT, pair))
    return results, results.get_prediction(DATA[:1], "survival", 1, **chosen(OF_A_PREDICTION, pair))


@pytest.mark.filterwarnings("ignore:.*takes the rows as independent")
@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
@pytest.mark.sweep
def test_two_options(pair):
    if pair in REFUSED:
        with pytest.raises(ValueError, match=f"(?=.*{pair[0]})(?=.*{pair[1]})"):
            use(pair)
        return
    results, prediction = use(pair)
    assert_allclose(results.model.loglike(results.params), results.llf, rtol=1e-9)
    # Where only failures are ever seen, the share that never fails leaves no trace.
    if pair in (("defective", "threshold"), ("cutoff", "cure")):
        assert results.verdict == "limit"
        return
    assert results.verdict == "regular"
    lower, upper = prediction.conf_int().iloc[0]
    assert 0 < lower < upper < 1
    assert str(pickle.loads(pickle.dumps(results)).summary()) == str(results.summary())
    assert (results.simulate(DATA[:5], seed=0) > 0).all()
    assert np.isfinite(results.sample_params(5, seed=0)).all(axis=None)


FORMS = {
    "spline": (smlife.RoystonParmar, {"knots": 1, "scale": "normal"}, "gamma1"),
    "pieces": (smlife.PiecewiseExponential, {"cuts": [0.5, 1.5]}, "rate_2"),
    "lognormal frailty": (
        smlife.Weibull,
        {"frailty": "lognormal", "groups": DATA.index % 30},
        "shape",
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "name", [k for k in (*OF_THE_MODEL, *OF_THE_FIT, *OF_A_PREDICTION) if k != "defective"]
)
@pytest.mark.sweep
def test_an_option_with_knots_or_a_log_normal_frailty(name, form):
    family, options, shape = FORMS[form]
    special = {"effect": "po", "param_formulas": {shape: "~ group"}}
    if name in OF_THE_MODEL:
        options = options | {name: special.get(name, OF_THE_MODEL[name])}
        options |= {"groups": DATA.index % 30} if name == "frailty" else {}
    if name == "cumulative_exposure" or (name == "threshold" and "frailty" not in form):
        with pytest.raises(ValueError, match=f"(?=.*{name})(?=.*({family.__name__}|frailty))"):
            family.from_formula("time ~ x", DATA, **options)
        return
    results = quiet_fit(
        family.from_formula("time ~ x", DATA, **options), **chosen(OF_THE_FIT, [name])
    )
    assert results.verdict == "regular"
    assert_allclose(results.model.loglike(results.params), results.llf, rtol=1e-9)
    prediction = results.get_prediction(DATA[:1], "survival", 1, **chosen(OF_A_PREDICTION, [name]))
    lower, upper = prediction.conf_int().iloc[0]
    assert 0 < lower < upper < 1
