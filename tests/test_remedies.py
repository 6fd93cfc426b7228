"""Each remedy that a message names is followed, on the model that it was named for."""

import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning
from support import quiet_fit

import smlife

FORMULA, NEW = "Surv(time, status) ~ x", pd.DataFrame({"x": [0.0, 1.0]})


@cache
def rows():
    random, count = np.random.default_rng(1), 150
    x, group = random.normal(size=count), random.integers(30, size=count)
    life = 0.5 + 3 * random.weibull(2.5, count) * np.exp(0.3 * x + random.normal(0, 0.4, 30)[group])
    end = random.uniform(1, 12, count)
    data = pd.DataFrame({"time": np.minimum(life, end), "status": life <= end, "x": x})
    return data.assign(
        group=group, known=random.normal(0, 0.1, count), rate=0.01, entry=0.0, weight=1 + group % 3
    )


def stepped():
    data = rows().assign(unit=range(len(rows())))
    first = data.assign(time=data["time"] / 2, status=False, x=0.0)
    return pd.concat([first, data.assign(entry=first["time"])], ignore_index=True)


MODELS = {
    "plain": {},
    "po": {"effect": "po"},
    "spline": {"cls": smlife.RoystonParmar, "knots": 1},
    "pieces": {"cls": smlife.PiecewiseExponential, "cuts": [2, 4]},
    "background": {"background_hazard": "rate"},
    "exposure": {"entry": "entry", "cumulative_exposure": "unit"},
    "fractions": {"freq_weights": np.full(150, 1.5)},
    "truncated frailty": {"groups": "group", "frailty": "gamma", "entry": np.full(150, 0.1)},
}


def model_of(cls=smlife.Weibull, formula=FORMULA, **options):
    data = stepped() if "cumulative_exposure" in options else rows()
    return cls.from_formula(formula, data, **options)


def said_by(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", MODELS)
def test_the_way_to_each_kind_of_ratio_is_open(name):
    results, refused = quiet_fit(model_of(**MODELS[name])), 0
    for table in ("time_ratios", "hazard_ratios", "odds_ratios"):
        try:
            getattr(results, table)()
        except ValueError as refusal:
            refused += 1
            assert len(getattr(results, re.search(r"call (\w+)", str(refusal))[1])()) == 1
            if effect := re.search(r"refit with effect='(\w+)'", str(refusal)):
                again = quiet_fit(model_of(**MODELS[name] | {"effect": effect[1]}))
                assert len(getattr(again, table)()) == 1
    assert refused == 2


@pytest.mark.parametrize("name", MODELS)
def test_a_bootstrap_test_is_advised_only_where_there_is_one(name):
    larger, smaller = (
        quiet_fit(model_of(formula=f, **MODELS[name])) for f in (FORMULA, "Surv(time, status) ~ 1")
    )
    # Near its top, since no bootstrap helps a fit that lies below the smaller one.
    stopped = quiet_fit(larger.model, start_params=1.01 * larger.params, maxiter=0, search=False)
    advice = said_by(lambda: stopped.compare_lr_test(smaller))
    assert "only nominal" in advice
    if "method='bootstrap'" in advice:
        assert 0 < larger.compare_lr_test(smaller, method="bootstrap", nrep=3).pvalue <= 1
    else:
        with pytest.raises(ValueError, match="parametric bootstrap"):
            larger.compare_lr_test(smaller, method="bootstrap", nrep=3)


def test_a_clustered_fit_is_sent_to_a_test_that_knows_its_clusters():
    results = model_of().fit(cov_type="cluster", cov_kwds={"groups": rows()["group"]})
    with pytest.warns(UserWarning, match=r"use wald_test\(\)"):
        results.compare_lr_test(model_of(smlife.Exponential).fit())
    assert_allclose(results.wald_test("x = 0", scalar=True).pvalue, results.pvalues["x"])


@pytest.mark.parametrize("options", [{}, {"sampling_weights": np.arange(40) % 3 + 1}])
def test_the_advised_interval_exists(options):
    random = np.random.default_rng(5)
    rare = np.arange(40) < 3
    data = pd.DataFrame({"time": random.gamma(2, size=40), "rare": rare, "x": np.arange(40) % 7})
    model = smlife.GEE.from_formula("time ~ rare + C(x)", data, fixed={"alpha": 1}, **options)
    with pytest.warns(ValueWarning, match="too short") as caught:
        results = model.fit()
    method = re.search(r"conf_int\(method='(\w+)'", str(caught[0].message))[1]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        limits = results.conf_int(method=method, **({"nrep": 50} if options else {}))
    assert np.isfinite(limits.loc["rare[T.True]"]).all()


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_spacings_are_advised_only_where_they_can_be_used(cov_type):
    model = smlife.Weibull(5 + np.random.default_rng(2).weibull(0.7, 50), threshold=True)
    with pytest.warns(ConvergenceWarning, match="spacings") as caught:
        model.fit(cov_type=cov_type)
    if "Use fit(criterion='spacings')" in str(caught[0].message):
        assert model.fit(criterion="spacings", cov_type=cov_type).verdict == "regular"
    else:
        with pytest.raises(ValueError, match="robust"):
            model.fit(criterion="spacings", cov_type=cov_type)


ASKED = {
    "predict": lambda fit, new, **more: fit.predict(new, which="median", **more),
    "forecast": lambda fit, new, **more: fit.forecast(1, exog=new, ages=0, **more),
    "acceleration": lambda fit, new, **more: fit.acceleration_factor(new[1:], new[:1], **more),
    "distribution": lambda fit, new, **more: fit.get_distribution(new, **more).mean(),
    "simulate": lambda fit, new, **more: fit.simulate(new, seed=1, **more),
}


@pytest.mark.parametrize("ask", ASKED.values(), ids=ASKED)
def test_an_offset_can_be_given_as_each_refusal_says(ask):
    by_values, by_name = (model_of(offset=own).fit() for own in (rows()["known"], "known"))
    with pytest.raises(ValueError, match="pass offset= for the new rows"):
        ask(by_values, NEW)
    with pytest.raises(ValueError, match="lack 'known', the model's offset"):
        ask(by_name, NEW)
    assert_allclose(ask(by_values, NEW, offset=0.3), ask(by_name, NEW.assign(known=0.3)))


def test_offsets_stretch_a_forecast_and_an_acceleration_factor():
    results = model_of(offset="known").fit()
    intercept, slope, shape = results.params
    expected = 100 * -np.expm1(-((2 / np.exp(intercept + 0.5)) ** shape))
    found = results.forecast(2, exog={"x": 0}, ages=0, counts=100, offset=0.5)
    assert_allclose(found["expected"], expected)
    factor = results.acceleration_factor({"x": 1, "known": 0.5}, {"x": 0, "known": 0})
    assert_allclose(factor["acceleration_factor"], np.exp(slope + 0.5))
    with pytest.raises(ValueError, match="one value for use and test alike"):
        results.acceleration_factor(1, 0, offset=[0.5, 0])


@pytest.mark.parametrize(
    ("short", "name"),
    {
        "EW": "ExponentiatedWeibull",
        "EE": "ExponentiatedExponential",
        "NH": "NadarajahHaghighi",
        "MW": "ModifiedWeibull",
        "GW": "GammaWeibull",
        "W": "Weibull",
    }.items(),
)
def test_a_paper_s_abbreviation_leads_to_its_family(short, name):
    assert getattr(smlife, short) is getattr(smlife, name)
    assert smlife.compare(rows()["time"], families=[short]).index.tolist() == [name]
    with pytest.raises(ValueError, match=f"Did you mean '{name}'"):
        smlife.compare(rows()["time"], families=[short.lower()])


@pytest.mark.parametrize(("short", "name"), [("GE", "GammaExponential"), ("GGD", "GeneralizedGo")])
def test_an_abbreviation_with_two_meanings_is_not_guessed(short, name):
    with pytest.raises(ValueError, match=f"{name}.*elsewhere"):
        smlife.compare(rows()["time"], families=[short])
    with pytest.raises(AttributeError, match=name):
        getattr(smlife, short)


def test_a_penalty_on_coefficients_is_not_taken_for_the_one_on_shapes():
    with pytest.raises(TypeError, match="does not shrink coefficients"):
        model_of().fit(penalizer=0.1)
