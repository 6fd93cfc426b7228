"""Maximum product of spacings."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import differences, quiet_fit, simulate

import smlife

DATA = (
    simulate(smlife.Weibull.distribution(2, 1.5), 60, seed=0)
    .round(2)
    .assign(
        count=lambda d: 1 + d.index % 3,
        top=lambda d: 1.1 * d["time"],
        start=lambda d: d["time"] / 2,
    )
)


def polished(function, bounds, **_):
    middle = np.mean(bounds, axis=1)
    options = {"xatol": 1e-9, "fatol": 1e-12}
    return optimize.minimize(function, middle, method="Nelder-Mead", bounds=bounds, options=options)


@pytest.mark.parametrize("data", ["aarset", "bladder"])
@pytest.mark.parametrize(
    ("name", "peer"),
    [("Weibull", stats.weibull_min), ("Gamma", stats.gamma), ("LogNormal", stats.lognorm)],
)
def test_estimates_equal_scipys(name, peer, data):
    times = getattr(smlife.datasets, f"load_{data}")()["time"]
    results = getattr(smlife, name)(times).fit(criterion="spacings")
    bounds = [(0.3, 2.5), (0, 0), (times.mean() / 4, times.mean() * 2)]
    shape, _, scale = stats.fit(peer, times, bounds, method="mse", optimizer=polished).params
    assert_allclose(results.params, [scale, shape], rtol=1e-6)
    assert_allclose(results.llf, peer.logpdf(times, shape, 0, scale).sum(), atol=1e-4)


def log_product(params, data):
    law = stats.weibull_min(params[1], scale=params[0])
    times, ties = np.unique(data["time"][data["status"]], return_counts=True)
    gaps = np.diff(np.r_[0, law.cdf(times), 1])
    return np.r_[ties, 1] @ np.log(gaps) + law.logsf(data["time"][~data["status"]]).sum()


def test_censoring_ties_errors_and_profile_follow_the_definition():
    results = smlife.Weibull(DATA["time"], status=DATA["status"]).fit(criterion="spacings")
    params = results.params.to_numpy()

    def score(values):
        return differences(lambda own: log_product(own, DATA), values)

    assert_allclose(score(params), 0, atol=1e-6)
    assert_allclose(results.cov_params(), np.linalg.inv(-differences(score, params)), rtol=1e-4)
    profile = results.profile("shape", params[1])
    assert (profile.name, profile.iloc[0]) == (
        "log_spacings",
        pytest.approx(log_product(params, DATA)),
    )
    assert "Criterion:spacings" in str(results.summary()).replace(" ", "")


def test_weights_are_repeated_rows():
    repeated = DATA.loc[DATA.index.repeat(DATA["count"])]
    one, other = (
        smlife.Weibull.from_formula("Surv(time, status) ~ 1", data, **options).fit(
            criterion="spacings"
        )
        for data, options in ((repeated, {}), (DATA, {"freq_weights": "count"}))
    )
    assert_allclose(one.params, other.params, rtol=1e-9)


def test_it_is_bounded_where_the_likelihood_is_not():
    model = smlife.Weibull([3.0, 3.0, 3.0])
    assert quiet_fit(model).verdict == "unbounded"
    assert quiet_fit(model, criterion="spacings").verdict != "unbounded"


@pytest.mark.parametrize(
    ("options", "of_the_fit"),
    [
        ({"cure": True}, {}),
        ({"fixed": {"growth": 0.3}}, {}),
        ({"defective": True}, {}),
        ({"effect": "ph"}, {}),
        ({}, {"penalty": True}),
        ({}, {"method": "bfgs"}),
        ({}, {"search": 0.5}),
    ],
)
def test_with_other_options(options, of_the_fit):
    model = smlife.Gompertz.from_formula("Surv(time, status) ~ 1", DATA, **options)
    results = model.fit(criterion="spacings", **of_the_fit)
    assert_allclose(results.llf, model.loglike(results.params), rtol=1e-10)
    assert results.llf < model.fit().llf
    assert str(pickle.loads(pickle.dumps(results)).summary()) == str(results.summary())
    for method in ({"method": "profile"}, {"method": "bootstrap", "nrep": 3}):
        lower, upper = results.get_prediction(DATA[:1], "survival", 1, **method).conf_int().iloc[0]
        assert 0 < lower < upper < 1


def test_compare_and_the_study_take_it():
    table = smlife.compare(DATA["time"], families=["Weibull", "Gamma"], criterion="spacings")
    alone = smlife.Gamma(DATA["time"]).fit(criterion="spacings")
    assert_allclose(table.results["Gamma"].params, alone.params)
    assert "product of spacings" in table.as_latex()
    plain, spaced = (
        smlife.simulation_study(smlife.Weibull, [1, 2], [12], 10, criterion=criterion)
        for criterion in ("likelihood", "spacings")
    )
    # The row beyond the last failure always widens the law.
    assert spaced.loc[(12, "shape"), "bias"] < plain.loc[(12, "shape"), "bias"]


@pytest.mark.parametrize(
    ("formula", "options", "of_the_fit", "words"),
    [
        ("time ~ x", {}, {}, "covariates"),
        ("time ~ 1", {"offset": "x"}, {}, "offset"),
        ("time ~ 1", {"param_formulas": {"shape": "~ x"}}, {}, "param_formulas"),
        ("time ~ 1", {"upper": "top"}, {}, "upper"),
        ("time ~ 1", {"entry": "start"}, {}, "entry"),
        ("time ~ 1", {"cutoff": "top"}, {}, "cutoff"),
        ("time ~ 1", {"sampling_weights": "count"}, {}, "sampling_weights"),
        ("time ~ 1", {}, {"cov_type": "HC0"}, "cov_type"),
    ],
)
def test_what_it_cannot_go_with_is_named(formula, options, of_the_fit, words):
    with pytest.raises(ValueError, match=f"spacings.*{words}"):
        smlife.Weibull.from_formula(formula, DATA, **options).fit(
            criterion="spacings", **of_the_fit
        )


def test_tests_that_need_the_likelihoods_maximum_are_refused():
    model = smlife.Weibull(DATA["time"], fixed={"shape": 2})
    results = model.fit(criterion="spacings")
    for test in (results.submodel_tests, results.score_test):
        with pytest.raises(ValueError, match="criterion='spacings'"):
            test()
    with pytest.raises(ValueError, match="'likelihood' or 'spacings'"):
        model.fit(criterion="mps")
