"""The cumulative exposure model, and predictions under a stress profile."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from stepped_units import DATA, FORMULA, LIVES, PROFILE, STARTS, VOLTS, age, steps_of
from support import assert_exact_derivatives, differences, quiet_fit

import smlife
from smlife import Weibull
from smlife.inference.parallel import replicate_seeds


def fit(data, formula=FORMULA, family=Weibull, **options):
    return family.from_formula(formula, data, cumulative_exposure="unit", **options).fit()


def survival(t, params):
    return np.exp(-(age(t, *params[:2]) ** params[2]))


@pytest.fixture(scope="module")
def results():
    return fit(DATA)


def test_the_published_fit(results):
    scale = results.get_distribution({"volts": 2}).params["scale"]
    found = [*results.params.iloc[1:], *scale, results.llf]
    assert_allclose(found, [-3.99847, 2.67829, 1176.85, -48.88882], rtol=2e-6)
    assert round(results.predict({"volts": 2}).item()) == 1046
    assert (results.nobs, results.nevents, results.verdict) == (11, 11, "regular")
    assert_exact_derivatives(results.model, results.params * 1.03)
    assert_allclose(results.residuals(), -np.log(survival(LIVES, results.params.to_numpy())))


def test_plain_split_rows_point_to_it():
    assert "pass the units as cumulative_exposure" in " ".join(
        str(Weibull.from_formula(FORMULA, DATA).fit().summary()).split()
    )


def test_neither_order_nor_splitting_nor_the_unit_matters(results):
    middle = (DATA["start"] + DATA["stop"]) / 2
    halves = pd.concat([DATA.assign(stop=middle, failed=False), DATA.assign(start=middle)])
    halves[["start", "stop"]] *= 1e6
    other = fit(halves.sample(frac=1, random_state=0))
    assert_allclose(other.params - [np.log(1e6), 0, 0], results.params, rtol=1e-7)
    assert_allclose(other.bic - 22 * np.log(1e6), results.bic)


@pytest.mark.parametrize(
    ("name", "values", "law"),
    [
        ("LogNormal", [0.6], stats.lognorm(0.6)),
        ("Gamma", [2.5], stats.gamma(2.5)),
        ("ExponentiatedWeibull", [1.4, 2.0], stats.exponweib(2.0, 1.4)),
    ],
)
def test_any_family_with_suspensions_intervals_and_counts(name, values, law):
    data, counts = steps_of(LIVES, end=379), 1 + np.arange(11) % 3
    unit = pd.factorize(data["unit"])[0]
    # Some were only known to be whole 30 hours earlier, often in another step.
    data["last_whole"] = data["stop"] - 30 * (data["failed"] & (unit % 2 == 0))
    data["found"] = np.where(data["failed"], data["stop"], np.inf)
    options = {"entry": "start", "upper": "found", "cumulative_exposure": "unit"}
    model = getattr(smlife, name).from_formula(
        "last_whole ~ np.log(volts)", data, freq_weights=counts[unit], **options
    )
    pace = np.exp(-9 + 3.5 * np.log(VOLTS[np.searchsorted(STARTS, LIVES) - 1]))
    before, at = age(LIVES - 30, 9, -3.5), age(LIVES, 9, -3.5)
    terms = np.select(
        [LIVES > 379, np.arange(11) % 2 == 0],
        [law.sf(age(379, 9, -3.5)), law.sf(before) - law.sf(at)],
        law.pdf(at) * pace,
    )
    assert_allclose(model.loglike([9, -3.5, *values]), counts @ np.log(terms), rtol=1e-11)
    assert_exact_derivatives(model, [9, -3.5, *values])


def test_with_one_stress_for_each_unit_it_is_the_plain_fit():
    motors = smlife.datasets.load_motorettes().rename_axis("unit").reset_index()
    formula = "Surv(time, status) ~ temp"
    for family in (Weibull, smlife.LogNormal):
        assert_allclose(
            fit(motors, formula, family).params,
            family.from_formula(formula, motors).fit().params,
            1e-6,
        )


def test_units_are_what_is_redrawn_and_summed(results):
    def each_unit(params):
        pace = np.exp(-params[0] - params[1] * np.log(VOLTS[np.searchsorted(STARTS, LIVES) - 1]))
        return stats.weibull_min.logpdf(age(LIVES, *params[:2]), params[2]) + np.log(pace)

    scores, bread = differences(each_unit, results.params), results.cov_params().to_numpy()
    robust = results.model.fit(cov_type="HC0").cov_params()
    assert_allclose(robust, bread @ scores.T @ scores @ bread, rtol=1e-5)
    drawn = np.random.default_rng(replicate_seeds(0, 2)[0]).multinomial(11, [1 / 11] * 11)
    assert_allclose(
        results.bootstrap(2).params.iloc[0], fit(steps_of(LIVES.repeat(drawn))).params, 1e-5
    )


def test_predictions_under_a_profile(results):
    def area(params, end, start=0.0):
        edges = np.unique(np.r_[STARTS, end].clip(start, end))
        pieces = itertools.pairwise(edges)
        return sum(integrate.quad(survival, *piece, (params,), epsabs=1e-12)[0] for piece in pieces)

    params = results.params.to_numpy()
    for which, asked, value in [
        ("survival", {"times": [100, 250, 375]}, lambda p: survival([100, 250, 375], p)),
        ("cdf", {"times": 375, "given": 300}, lambda p: 1 - survival(375, p) / survival(300, p)),
        (
            "hazard",
            {"times": 360},
            lambda p: -differences(lambda t: np.log(survival(t, p)), [360])[0],
        ),
        (
            "median",
            {},
            lambda p: optimize.brentq(lambda t: survival(t, p) - 0.5, 1, 999, xtol=1e-12),
        ),
        ("rmst", {"times": 365}, lambda p: area(p, 365)),
        ("mean", {"given": 300}, lambda p: 300 + area(p, 2000, 300) / survival(300, p)),
    ]:
        found = results.get_prediction(PROFILE, which, steps="start", **asked)
        slopes = np.atleast_2d(differences(value, params))
        assert_allclose(found.predicted, value(params), rtol=1e-8)
        assert_allclose(found.se**2, np.diag(slopes @ results.cov_params() @ slopes.T), rtol=1e-3)
    law = results.get_distribution(PROFILE, steps="start")
    assert_allclose(
        [law.sf(360), law.mean()], [survival(360, params), area(params, 2000)], rtol=1e-8
    )


@pytest.mark.parametrize("options", [{"method": "profile"}, {"method": "bootstrap", "nrep": 5}])
def test_a_level_profile_has_the_limits_of_a_constant_stress(results, options):
    level = results.get_prediction({"volts": [3, 3]}, "median", steps=[0, 50], **options)
    constant = results.get_prediction({"volts": 3}, "median", **options)
    assert_allclose(level.conf_int(), constant.conf_int(), rtol=1e-5)


def test_a_comparison_averages_under_a_profile():
    table = smlife.compare(FORMULA, DATA, ["Weibull", "LogNormal"], cumulative_exposure="unit")
    each = [
        table.results[k].predict(PROFILE, "cdf", 360, steps="start").item() for k in table.index
    ]
    found = table.get_prediction(PROFILE, "cdf", 360, steps="start")
    assert_allclose(found.predicted, table["weight"] @ each)
    with pytest.raises(ValueError, match="equivalent times of its own"):
        smlife.plots.probability(table)


def test_rows_of_steps_are_not_silently_taken_for_constant_stresses(results):
    with pytest.warns(UserWarning, match="as if its stress had held since time 0"):
        results.predict(DATA)


@pytest.mark.filterwarnings("ignore:.*replicates found no maximum")
def test_a_forecast_goes_on_at_the_last_stress():
    results = fit(steps_of(LIVES, end=375))
    params = results.params.to_numpy()
    expected = (LIVES > 375).sum() * (1 - survival(379, params) / survival(375, params))
    assert_allclose(results.forecast(4)["expected"], expected, rtol=1e-9)
    # The count's own chance outweighs the estimate's error, by any method.
    for how in ({"method": "profile"}, {"method": "bootstrap", "nrep": 99}):
        assert_allclose(results.forecast(4, **how), results.forecast(4), atol=1)


def test_it_is_saved(results):
    loaded = pickle.loads(pickle.dumps(results))
    assert str(loaded.summary()) == str(results.summary())
    assert loaded.model.fit().llf == pytest.approx(results.llf)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (DATA.drop(index=0), "no known stress, in row 1"),
        (DATA.drop(index=7), "no known stress, in row 8"),
        (DATA.assign(start=0.0), "overlap"),
        (DATA.assign(failed=True), "goes on after it has failed"),
        (DATA.assign(volts=DATA["volts"].mask(DATA.index == 1)), "needs every step"),
    ],
)
def test_a_broken_history_is_named(data, words):
    with pytest.raises(ValueError, match=words):
        fit(data)


def test_other_refusals(results):
    with pytest.raises(ValueError, match="changes its weight"):
        fit(DATA, freq_weights="volts")
    with pytest.raises(ValueError, match="different clusters"):
        results.model.fit(cov_type="cluster", cov_kwds={"groups": "volts"})
    with pytest.raises(ValueError, match=r"parametric bootstrap.*cumulative_exposure"):
        results.gof(5)
    with pytest.raises(ValueError, match="only one of them has cumulative_exposure"):
        results.compare_lr_test(smlife.Rayleigh.from_formula(FORMULA, DATA).fit())
    with pytest.raises(ValueError, match="0 for the first"):
        results.predict(PROFILE[1:], steps="start")
    with pytest.raises(ValueError, match=r"steps=.*a threshold"):
        plain = Weibull.from_formula("time ~ karno", smlife.datasets.load_veteran(), threshold=True)
        quiet_fit(plain).predict({"karno": [40, 60]}, steps=[0, 30])
