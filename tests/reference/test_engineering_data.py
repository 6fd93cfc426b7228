"""Simulated field and test data of the kinds in Meeker and Escobar's book, against R."""

import pytest
from numpy.testing import assert_allclose
from support import reference, reference_data

import smlife
from smlife import Weibull

IN_R = reference("simulated/engineering")


def fit(name, cls=Weibull, formula="Surv(time, failed) ~ 1", **options):
    data = reference_data(f"simulated/{name}.csv")
    return cls.from_formula(formula, data, freq_weights=data.get("count"), **options).fit()


def test_a_few_field_failures():
    results, wanted = fit("field"), IN_R["field"]
    life = results.get_distribution()
    assert_allclose(list(life.params.values()), wanted["params"], rtol=1e-6)
    scale = f"scale = exp(Intercept) = {wanted['params'][0]:.6g}, with the 95% interval"
    assert scale in str(results.summary())
    wald, profile = (
        results.get_prediction(which="quantile", q=0.1, average=True, method=method)
        for method in ("link", "profile")
    )
    lowest = [one.conf_int(side="lower").iloc[0, 0] for one in (wald, profile)]
    found = [*wald.predicted, *lowest, *profile.conf_int().iloc[0]]
    expected = [wanted["b10"], wanted["wald_lower"], wanted["profile_lower"], *wanted["profile"]]
    assert_allclose(found, expected, atol=0.02)
    age, cost_rate = smlife.reliability.replacement_age(life, 1, 5)
    assert age == pytest.approx(wanted["replacement"][0], abs=0.5)
    assert cost_rate == pytest.approx(wanted["replacement"][1], rel=1e-6)


def test_a_large_young_fleet():
    results = fit("fleet")
    assert_allclose(results.get_distribution().params["scale"], IN_R["fleet"]["params"][0], 1e-6)
    assert_allclose(results.params["shape"], IN_R["fleet"]["params"][1], rtol=1e-6)
    assert_allclose(results.forecast(300)["expected"], IN_R["fleet"]["expected"], rtol=1e-6)


def test_fatigue_with_a_threshold():
    results, wanted = fit("fatigue", threshold=True), IN_R["fatigue"]
    assert_allclose(list(results.get_distribution().params.values()), wanted["params"], rtol=5e-6)
    assert (results.verdict, results.llf) == ("regular", pytest.approx(wanted["llf"], abs=1e-5))


def test_raised_temperatures():
    results = fit("heated", smlife.LogNormal, "Surv(time, failed) ~ arrhenius(celsius)")
    wanted = IN_R["heated"]
    assert_allclose(results.params.iloc[1:], wanted["params"], atol=1e-6)
    assert_allclose(results.predict({"celsius": 10}, "quantile", q=0.1), wanted["b10"], rtol=1e-6)
    assert_allclose(results.acceleration_factor(10, 80), [wanted["factor"]], atol=1e-3)


@pytest.mark.parametrize("name", ["tubes", "wheels"])
def test_inspections(name):
    data = reference_data(f"simulated/{name}.csv")
    results = Weibull(data["lower"], upper=data["upper"], freq_weights=data["count"]).fit()
    expected = [*IN_R[name]["params"], IN_R[name]["llf"]]
    assert_allclose([*results.params, results.llf], expected, rtol=2e-6)


def test_circuits_of_which_few_are_defective():
    results, wanted = fit("circuits", cure=True), IN_R["circuits"]
    found = [100 * (1 - results.params["cure"]), results.llf]
    assert_allclose(found, [100 * wanted["defective"], wanted["llf"]], atol=1e-5)
