"""Verdicts, warnings, mixtures and the arguments of fit."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning
from support import fit_formula, quiet_fit, simulate

import smlife
from smlife import datasets


@pytest.mark.parametrize(
    ("name", "data", "neg_llf"),
    [
        ("Weibull", "aarset", 241.002),
        ("ModifiedWeibull", "aarset", 227.155),
        ("GeneralizedGompertz", "aarset", 222.244),
        ("EGPGW", "bladder", 409.295),
    ],
)
def test_array_and_formula_forms_are_the_same_fit(name, data, neg_llf):
    frame = datasets.load(data)
    array, formula = (
        getattr(smlife, name)(frame["time"]).fit(),
        fit_formula(name, "time ~ 1", frame),
    )
    assert_allclose([-array.llf, -formula.llf], neg_llf, atol=5e-4)
    assert_allclose(pd.Series(formula.get_distribution().params), array.params, rtol=1e-6)
    assert_allclose(array.model.loglike(array.params), array.llf, rtol=1e-12)
    gap = np.linalg.inv(-array.model.hessian(array.params)) - array.cov_params()
    assert_allclose(gap / np.outer(array.bse, array.bse), 0, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("NadarajahHaghighi", "theta runs to infinity.* from Gompertz; fit that"),
        ("ENH", "theta runs to infinity.*GeneralizedGompertz"),
        ("PGW", "theta runs to infinity.*WeibullExtension"),
        ("ExponentiatedWeibull", "shape runs to infinity and power runs to 0"),
    ],
)
def test_a_limit_warns_once_and_has_no_standard_errors(aarset, name, words):
    with pytest.warns(ConvergenceWarning, match=words) as caught:
        results = getattr(smlife, name)(aarset).fit()
    assert (len(caught), results.verdict, results.converged) == (1, "limit", False)
    assert results.bse.isna().all()
    assert results.conf_int().isna().all(axis=None)


def test_a_spike_is_listed_but_not_returned():
    results = quiet_fit(smlife.GompertzMakeham(datasets.load_kevlar()["time"]))
    assert results.verdict != "unbounded"
    assert results.maxima["verdict"].iloc[0] == "unbounded"
    assert list(results.maxima) == ["llf", "verdict", "lam", "sigma", "kappa"]
    assert "A higher point exists: a spike" in str(results.summary())


def test_gompertz_makeham_avoids_the_spike_on_the_largest_time():
    times = datasets.load_bladder()["time"]
    results = quiet_fit(smlife.GompertzMakeham(times))
    assert results.verdict == "limit"
    assert_allclose(results.llf, stats.expon(scale=times.mean()).logpdf(times).sum(), atol=1e-6)


@pytest.mark.parametrize("name", ["Weibull", "LogNormal", "Gamma", "Gompertz", "EGWG", "GEMW"])
def test_a_spike_is_returned_when_nothing_else_is_left(name):
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        results = getattr(smlife, name)([3.0] * 8).fit()
    assert results.verdict == "unbounded"
    assert results.bse.isna().all()


def test_a_parameter_rests_at_exactly_zero(aarset):
    results, smaller = smlife.GEMW(aarset).fit(), smlife.GEW(aarset).fit()
    assert (results.verdict, results.params["beta"]) == ("regular", 0)
    assert np.isnan(results.bse["beta"])
    assert_allclose(results.bse.drop("beta"), smaller.bse, rtol=1e-5)
    assert results.model.score(results.params)[1] < 0
    assert "boundary 0, without a standard error: beta" in str(results.summary())


def test_coefficients_keep_their_errors_at_a_limit(gbsg):
    limit, weibull = (
        fit_formula(name, "time ~ hormon + nodes", gbsg) for name in ("GWG", "Weibull")
    )
    assert limit.verdict == "limit"
    assert_allclose(limit.bse[["hormon", "nodes"]], weibull.bse[["hormon", "nodes"]], rtol=1e-4)
    assert limit.bse[["a", "b", "d"]].isna().all()
    assert "conditional on that limit" in str(limit.summary())
    errors = [fit.get_prediction(gbsg[:2], "survival", times=900).se for fit in (limit, weibull)]
    assert_allclose(*errors, rtol=1e-4)


@pytest.mark.parametrize("name", ["Weibull", "LogNormal", "GeneralizedGamma"])
@pytest.mark.parametrize(
    ("level", "named"),
    [("large", r"celltype\[T.large\] runs to infinity"), ("adeno", "Intercept runs to infinity")],
)
def test_a_level_without_events_is_named(veteran, name, level, named):
    veteran.loc[veteran["celltype"] == level, "status"] = 0
    with pytest.warns(ConvergenceWarning, match=f"{named}.*no events"):
        results = (
            getattr(smlife, name)
            .from_formula("Surv(time, status) ~ celltype + karno", veteran)
            .fit()
        )
    without = fit_formula(name, "time ~ celltype + karno", veteran[veteran["celltype"] != level])
    assert_allclose(results.bse["karno"], without.bse["karno"], rtol=1e-4)
    assert np.isnan(results.bse["celltype[T.large]"])
    errors = results.get_prediction(veteran, "median").se
    assert errors.isna().equals(veteran["celltype"] == level)


@pytest.mark.parametrize("name", ["Weibull", "LogNormal", "LogLogistic"])
@pytest.mark.parametrize("level", ["a", "z"])
@pytest.mark.parametrize("weight", [1, 10_000])
def test_three_rows_without_events_are_named_among_many(name, level, weight):
    rows = simulate(smlife.Weibull.distribution(10, 1.5), 30_000, seed=0)
    is_rare = rows.index < 3
    rows = rows.assign(
        site=np.where(is_rare, level, "m"),
        status=rows["status"] & ~is_rare,
        count=np.where(is_rare, 1, weight),
    )

    def fit(terms, rows):
        formula = f"Surv(time, status) ~ {terms}"
        return getattr(smlife, name).from_formula(formula, rows, freq_weights="count").fit()

    with pytest.warns(ConvergenceWarning, match="site.*no events"):
        results = fit("site + x", rows)
    assert results.verdict == "limit" and results.bse.filter(like="site").isna().all()
    assert_allclose(results.bse["x"], fit("x", rows[3:]).bse["x"], rtol=1e-6)
    rows.loc[0, "status"] = True
    assert fit("site + x", rows).verdict == "regular"


def test_a_rare_level_that_is_never_cured_is_named():
    rows = simulate(smlife.Weibull.distribution(10, 1.5), 30_000, seed=0)
    rows.loc[20_000:, ["time", "status"]] = [1e3, False]
    rows["rare"] = rows["status"] & (rows.index < 5)
    with pytest.warns(ConvergenceWarning, match="logit_cure_rare.*Merge it with another"):
        smlife.Weibull.from_formula("Surv(time, status) ~ x", rows, cure="~ rare").fit()


def test_a_level_that_is_all_left_censored_is_told_as_such(veteran):
    is_early = veteran["celltype"] == "large"
    rows = veteran.assign(lower=veteran["time"].mask(is_early, 0))
    with pytest.warns(ConvergenceWarning, match="large.*only left-censored"):
        smlife.Weibull.from_formula("lower ~ celltype", rows, upper="time").fit()


@pytest.mark.parametrize(
    ("name", "frozen"),
    [
        ("Weibull", stats.weibull_min(4e5)),
        ("LogNormal", stats.lognorm(1e-7)),
        ("Gamma", stats.gamma(1e6)),
        ("Gompertz", stats.gompertz(1e-150)),
    ],
)
def test_very_narrow_data_have_a_regular_fit(name, frozen):
    times = frozen.rvs(200, random_state=3)
    results = quiet_fit(getattr(smlife, name)(times))
    assert results.verdict == "regular"
    assert 0 <= results.llf - frozen.logpdf(times).sum() < 7


@pytest.mark.parametrize("survivors", [1e4, 1e7, 1e10])
def test_a_few_failures_among_very_many_survivors(survivors):
    failures = np.array([110, 340, 415, 700, 880])
    results = smlife.Weibull(
        [*failures, 1000], status=[1] * 5 + [0], freq_weights=[1] * 5 + [survivors]
    ).fit()
    # With so few failed, the law up to 1000 is a power function.
    shape = -1 / np.log(failures / 1000).mean()
    assert_allclose(
        [results.params["shape"], results.bse["shape"]], [shape, shape / np.sqrt(5)], rtol=1e-3
    )


def test_paper_form_beyond_a_float_warns_and_still_predicts(aarset):
    with pytest.warns(ValueWarning, match="lam lies outside the range of a float.*time ~ 1"):
        results = smlife.EGPGW(aarset * 1e6).fit()
    assert_allclose(
        results.predict(which="median") / 1e6,
        smlife.EGPGW(aarset).fit().predict(which="median"),
        rtol=1e-6,
    )


def test_tiny_estimates_keep_their_standard_errors(aarset):
    results = smlife.EGPGW(aarset).fit()
    assert 0 < results.params["lam"] < results.bse["lam"] < 1e-150
    assert_allclose(results.t_test("lam = 0").sd, results.bse["lam"], rtol=1e-12)


def test_published_mixture_with_six_values_held():
    held = {"a_1": 0.6, "b_1": 0.6, "d_1": 0.6, "a_2": 0.5, "b_2": 0.5, "d_2": 0.5}
    results = smlife.MEGWG(datasets.load_glass()["time"], fixed=held).fit()
    assert -results.llf < 8.52
    assert list(results.params.index) == ["p", "c_1", "theta_1", "c_2", "theta_2"]
    assert results.fixed == held


def test_mixture_components_have_a_stable_order_and_a_posterior():
    generator = np.random.default_rng(2)
    times = np.exp(np.repeat([4.0, 0.0, 2.0], [100, 60, 140]) + 0.25 * generator.normal(size=300))
    model = smlife.mixture(*[smlife.LogNormal] * 3)(times)
    results = model.fit()
    assert_allclose(results.params[["p_1", "p_2"]], [0.2, 140 / 300], atol=0.005)
    assert_allclose(np.log(results.params[["scale_1", "scale_2", "scale_3"]]), [0, 2, 4], atol=0.08)
    assert_allclose(results.bse["p_2"], np.sqrt(140 * 160 / 300**3), rtol=0.01)
    assert_allclose(
        model.fit([0.3, 0.2, 50, 0.3, 1, 0.3, 7, 0.3]).params, results.params, rtol=1e-6
    )
    p = results.params
    weights = [p["p_1"], p["p_2"], 1 - p["p_1"] - p["p_2"]]
    joint = np.column_stack(
        [
            w * stats.lognorm(p[f"sigma_{k}"], scale=p[f"scale_{k}"]).pdf(times)
            for k, w in enumerate(weights, 1)
        ]
    )
    assert_allclose(results.posterior(), joint / joint.sum(axis=1, keepdims=True), atol=1e-10)


def test_a_mixture_does_not_collapse_on_tied_times():
    times = np.r_[stats.weibull_min(1.5, scale=10).rvs(60, random_state=4), [5.0] * 6]
    results = quiet_fit(smlife.mixture(smlife.Weibull, smlife.Weibull)(times))
    assert results.verdict != "unbounded"
    assert results.get_distribution().pdf(5.0) < 1
    assert results.llf >= smlife.Weibull(times).fit().llf - 1e-6


def test_a_mixture_with_nothing_to_separate_names_the_single_family():
    with pytest.warns(ConvergenceWarning, match="cannot tell this model from Exponential"):
        smlife.ME(datasets.load_glass()["time"]).fit()


def test_large_samples_reach_the_maximum_near_the_truth():
    truth = {"lam": 0.9, "alpha": 6.0, "theta": 0.3, "b": 0.1, "gamma": 0.4}
    data = simulate(smlife.EGPGW.distribution(**truth), 30_000, seed=1)
    model = smlife.EGPGW.from_formula("Surv(time, status) ~ 0 + x + group", data)
    assert_allclose(model.fit().llf, model.fit([0.5, -0.4, *truth.values()]).llf, atol=1e-6, rtol=0)


def test_start_params_climb_locally_unless_a_search_is_asked_for():
    model = smlife.GPGW(datasets.load_kevlar()["time"])
    start = quiet_fit(model).maxima.query("verdict == 'regular'").iloc[0, 2:]
    assert_allclose(model.fit(start.astype(float) * 1.01).llf, -122.5022, atol=1e-4)
    assert quiet_fit(model, start.to_dict(), search=True).llf > -121.53


@pytest.mark.parametrize("method", ["newton", "bfgs", "nm", "lbfgs", "powell"])
def test_statsmodels_methods_and_maxiter_are_honoured(veteran, method, capsys):
    model = smlife.Weibull.from_formula("Surv(time, status) ~ karno + celltype", veteran)
    with warnings.catch_warnings(action="error"):
        results = model.fit(method=method)
    assert capsys.readouterr().out == ""
    assert_allclose(results.llf, -716.5148934946, atol=1e-6, rtol=0)
    with pytest.warns(ConvergenceWarning, match="maxiter"):
        stopped = model.fit(method=method, maxiter=1, disp=True)
    assert stopped.verdict == "failed"
    assert stopped.bse.isna().all()
    assert "failed" in capsys.readouterr().out


def test_everything_fixed_evaluates_the_likelihood(aarset):
    results = smlife.Weibull(aarset, fixed={"scale": 40, "shape": 1.2}).fit()
    assert_allclose(results.llf, stats.weibull_min(1.2, scale=40).logpdf(aarset).sum(), rtol=1e-12)
    assert results.aic == -2 * results.llf
    assert "Fixed: scale = 40, shape = 1.2" in str(results.summary())


def test_a_start_whose_curvature_overflows_does_not_stop_the_search():
    truth = smlife.EGPGW.distribution(lam=1, alpha=3, theta=0.05, b=0.35, gamma=0.4)
    data = simulate(truth, 60, [2078, 60, *b"EGPGW 1"], censored=0.25)
    stretch = np.exp(0.5 * data["x"] - 0.4 * data["group"])
    base = data["time"] / stretch
    at_truth = np.where(data["status"], truth.logpdf(base) - np.log(stretch), truth.logsf(base))
    assert fit_formula("EGPGW", "Surv(time, status) ~ x + group", data).llf > at_truth.sum()
