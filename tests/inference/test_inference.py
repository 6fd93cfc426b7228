"""Likelihood ratio and score tests, intervals, the bootstrap, fit statistics and comparison."""

import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import fit_formula, quiet_fit

import smlife
from smlife.inference.empirical.survival_curve import survival_steps
from smlife.inference.schemes.simulator import Simulator
from smlife.sample.rows.observations import Observations


@pytest.fixture
def glass():
    return smlife.datasets.load_glass()["time"]


def test_nesting_across_families_fixed_values_and_designs(veteran):
    full = fit_formula("GeneralizedGamma", "time ~ karno + celltype", veteran)
    smaller = [
        (fit_formula("Weibull", "time ~ karno + celltype", veteran), 1),
        (
            fit_formula(
                "LogNormal", "time ~ I(2 * karno + 1)", veteran.sample(frac=1, random_state=0)
            ),
            4,
        ),
        (fit_formula("Exponential", "time ~ karno", veteran, effect="ph"), 5),
        (fit_formula("Gamma", "time ~ karno", veteran, fixed={"karno": 0.03}), 5),
        (smlife.Weibull(veteran["time"], status=veteran["status"], fixed={"shape": 0.9}).fit(), 6),
    ]
    for restricted, df in smaller:
        with warnings.catch_warnings(action="error"):
            found = full.compare_lr_test(restricted)
        statistic = 2 * (full.llf - restricted.llf)
        assert_allclose(found, (statistic, stats.chi2.sf(statistic, df), df))


@pytest.mark.parametrize(
    ("name", "formula", "options", "words"),
    [
        ("LogNormal", "time ~ karno", {}, "not nested"),
        ("Weibull", "time ~ age", {}, "cannot reproduce age"),
        ("Weibull", "time ~ 1", {"offset": "trt"}, "offset"),
        ("Weibull", "time ~ karno", {"effect": "po"}, "act differently"),
        ("Weibull", "time ~ 1", {"param_formulas": {"shape": "~ karno"}}, "covariates on shape"),
        ("Weibull", "time ~ 1", {"cure": True}, "cure"),
        ("Weibull", "time ~ karno + celltype + age", {}, "fewer parameters"),
        ("Weibull", "time ~ 1", {"subset": range(100)}, "same rows"),
        ("Weibull", "time ~ 1", {"status": None}, "same rows"),
    ],
)
def test_other_rows_and_models_that_are_not_nested_are_refused(
    veteran, name, formula, options, words
):
    with pytest.raises(ValueError, match=words):
        fit_formula("Weibull", "time ~ karno + celltype", veteran).compare_lr_test(
            fit_formula(name, formula, veteran, **options)
        )


def test_a_null_at_zero_uses_the_chi_squared_mixture(aarset):
    modified = smlife.ModifiedWeibull(aarset).fit()
    statistic = 2 * (241.00182 - 227.15524)
    assert_allclose(
        modified.compare_lr_test(smlife.Weibull(aarset).fit()),
        (statistic, stats.chi2.sf(statistic, 1) / 2, 1),
        rtol=1e-4,
    )
    statistic = 2 * (241.0896 - 227.15524)
    expected = (stats.chi2.sf(statistic, 1) + stats.chi2.sf(statistic, 2)) / 2
    assert_allclose(
        modified.submodel_tests().loc["Exponential", ["statistic", "pvalue"]].astype(float),
        [statistic, expected],
        rtol=1e-3,
    )
    assert smlife.GEMW(aarset).fit().compare_lr_test(smlife.GEW(aarset).fit()) == (0, 1, 1)


def test_irregular_nulls_warn_and_offer_the_bootstrap(aarset):
    with pytest.warns(UserWarning, match="infinity.*method='bootstrap'"):
        smlife.WeibullExtension(aarset).fit().compare_lr_test(smlife.Weibull(aarset).fit())
    with pytest.warns(UserWarning, match="not regular: its verdict is 'limit'"):
        quiet_fit(smlife.ExponentiatedWeibull(aarset)).compare_lr_test(smlife.Weibull(aarset).fit())
    mixed, single = smlife.ME(aarset).fit(), smlife.Exponential(aarset).fit()
    with pytest.warns(UserWarning, match="without weight"):
        mixed.compare_lr_test(single)
    assert mixed.compare_lr_test(single, method="bootstrap", nrep=19).pvalue == 1 / 20


def test_bootstrap_ratio_agrees_with_chi_squared_where_that_holds(veteran):
    full, restricted = (
        fit_formula(name, f"time ~ {terms}", veteran)
        for name, terms in (("Weibull", "karno + trt"), ("Exponential", "karno"))
    )
    simulated = full.compare_lr_test(restricted, "bootstrap", nrep=199).pvalue
    assert abs(simulated - full.compare_lr_test(restricted).pvalue) < 3 * np.sqrt(0.25 / 199)


def test_drop1_and_submodel_tests_equal_separate_fits(veteran):
    results = fit_formula(
        "Weibull", "time ~ karno * trt + celltype", veteran, param_formulas={"shape": "~ age"}
    )
    table = results.drop1()
    assert list(table.index) == ["celltype", "karno:trt", "log_shape_age"]
    without = fit_formula(
        "Weibull", "time ~ karno * trt", veteran, param_formulas={"shape": "~ age"}
    )
    assert_allclose(
        table.loc["celltype", ["statistic", "pvalue", "df_diff"]].astype(float),
        results.compare_lr_test(without),
    )
    tests = fit_formula("GeneralizedGamma", "time ~ karno + celltype", veteran).submodel_tests()
    assert_allclose(
        tests["llf"][["Weibull", "LogNormal", "Exponential"]],
        [-716.5148934946, -716.162188979, -716.9720640636],
    )


def test_score_tests_match_closed_forms(veteran):
    time, status, x = (veteran[name].to_numpy(float) for name in ("time", "status", "age"))
    expected = time * status.sum() / time.sum()
    statistic = ((expected - status) @ x) ** 2 / (
        expected @ x**2 - (expected @ x) ** 2 / expected.sum()
    )
    found = fit_formula("Exponential", "time ~ 1", veteran).score_test(veteran[["age"]])
    assert_allclose(found, (statistic, stats.chi2.sf(statistic, 1), 1), rtol=1e-8)
    held = fit_formula("Exponential", "time ~ age", veteran, fixed={"age": 0})
    assert_allclose(held.score_test(), found, rtol=1e-8)
    assert_allclose(held.score_test(hypothesis="separate").statistic ** 2, statistic, rtol=1e-8)
    with pytest.raises(ValueError, match="nothing to test"):
        fit_formula("Exponential", "time ~ 1", veteran).score_test()


def test_a_score_pointing_below_zero_is_no_evidence_against_zero(veteran, aarset):
    assert fit_formula("ModifiedWeibull", "time ~ karno", veteran).params["beta"] == 0
    assert fit_formula(
        "ModifiedWeibull", "time ~ karno", veteran, fixed={"beta": 0}
    ).score_test() == (0, 1, 1)
    statistic, pvalue, _ = smlife.Gompertz(aarset, fixed={"growth": 0}).fit().score_test()
    u = aarset / aarset.mean()
    expected = (u - u**2 / 2).sum() ** 2 / ((u**3).sum() / 3 - (u**2).sum() ** 2 / 200)
    assert_allclose([statistic, pvalue], [expected, stats.chi2.sf(expected, 1) / 2], rtol=1e-7)


def test_link_symmetric_and_profile_intervals_of_an_exponential(glass):
    results, mean, z = smlife.Exponential(glass).fit(), glass.mean(), stats.norm.ppf(0.95)
    margins = np.array([-z, z]) / np.sqrt(63)
    assert_allclose(results.conf_int(0.1).iloc[0], mean * np.exp(margins), rtol=1e-6)
    assert_allclose(results.conf_int(0.1, method="wald").iloc[0], mean * (1 + margins), rtol=1e-6)
    ends = [
        optimize.brentq(lambda r: 126 * (np.log(r) + 1 / r - 1) - z * z, *span)
        for span in ((0.1, 1), (1, 9))
    ]
    assert_allclose(
        results.conf_int(0.1, method="profile").iloc[0], mean * np.array(ends), rtol=1e-6
    )


def test_profile_intervals_of_a_regression_match_least_squares(veteran):
    results = smlife.LogNormal.from_formula("time ~ karno", veteran).fit()
    line = stats.linregress(veteran["karno"], np.log(veteran["time"]))
    t = np.sqrt(135 * np.expm1(stats.chi2.ppf(0.95, 1) / 137)) * np.array([-1, 1])
    expected = [line.intercept + t * line.intercept_stderr, line.slope + t * line.stderr]
    assert_allclose(results.conf_int(method="profile")[:2], expected, rtol=1e-6)
    assert_allclose(
        results.time_ratios(method="profile").loc["karno"][:3],
        np.exp([line.slope, *expected[1]]),
        rtol=1e-6,
    )
    with pytest.raises(ValueError, match="time_ratios"):
        results.hazard_ratios()


def test_an_open_profile_end_is_not_invented(aarset, veteran):
    lower, upper = (
        quiet_fit(smlife.NadarajahHaghighi(aarset))
        .conf_int(cols=["theta"], method="profile")
        .iloc[0]
    )
    assert upper == np.inf
    assert_allclose(
        smlife.NadarajahHaghighi(aarset, fixed={"theta": lower}).fit().llf,
        -236.0006 - 3.841459 / 2,
        atol=1e-3,
    )
    resting = fit_formula("Gompertz", "time ~ 1", veteran)
    lower, upper = resting.conf_int(cols=["growth"], method="profile").iloc[0]
    assert lower == 0
    assert_allclose(
        resting.llf - fit_formula("Gompertz", "time ~ 1", veteran, fixed={"growth": upper}).llf,
        3.841459 / 2,
        atol=1e-4,
    )
    veteran.loc[veteran["celltype"] == "large", "status"] = 0
    limits = (
        fit_formula("Weibull", "time ~ celltype", veteran)
        .conf_int(cols=[1], method="profile")
        .iloc[0]
    )
    assert 2 < limits[0] < limits[1] == np.inf


@pytest.mark.interface
def test_the_bootstrap_resamples_status_with_its_row(gbsg):
    results = smlife.Exponential.from_formula("Surv(time, status) ~ hormon", gbsg).fit(
        cov_type="HC0"
    )
    mean, std, params = results.bootstrap(300, seed=1)
    assert params.shape == (300, 2)
    assert (abs(mean - results.params) < 0.25 * results.bse).all()
    assert_allclose(std, results.bse, rtol=0.15)


def test_the_bootstrap_redraws_whole_clusters_and_counts_failures(glass):
    tripled = smlife.Weibull(np.tile(glass, 3)).fit(
        cov_type="cluster", cov_kwds={"groups": np.tile(np.arange(63), 3)}
    )
    assert_allclose(tripled.bootstrap(200).bse, tripled.bse, rtol=0.25)
    with pytest.warns(UserWarning, match="replicates found no maximum"):
        tiny = smlife.Weibull([1.0, 2.0]).fit().bootstrap(20)
    assert tiny.n_failed == tiny.params.isna().all(axis=1).sum() > 0


@pytest.mark.sweep
def test_workers_and_dask_give_the_same_numbers(glass):
    distributed = pytest.importorskip("dask.distributed")
    results = smlife.Weibull(glass).fit()

    def everything(n_jobs):
        table = smlife.compare(glass, families=["Gamma", "GWG", "Weibull"], n_jobs=n_jobs)
        return [
            *results.bootstrap(6, seed=3, n_jobs=n_jobs).params["shape"],
            *results.gof(6, n_jobs=n_jobs),
            *table["llf"],
        ]

    alone = everything(1)
    assert everything(2) == alone
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        assert everything(-1) == alone


def test_simulated_samples_keep_the_censoring_pattern():
    def draws(results):
        record = results.record
        simulator = Simulator(record.plan, record.estimate.end.theta, record.sample.observations)
        return [simulator.draw(np.random.default_rng(seed)) for seed in range(40)]

    stopped = draws(fit_formula("Weibull", "time ~ 1", smlife.datasets.load_meeker()))
    assert all(
        data.lower.max() <= 300 and (data.lower[~data.failed] == 300).all() for data in stopped
    )
    trial = draws(fit_formula("LogNormal", "time ~ nodes", smlife.datasets.load_gbsg()))
    assert abs(np.mean([data.failed.sum() for data in trial]) - 299) < 15
    inspected = smlife.Weibull(
        [0, 0, 3, 3, 6, 6, 9, 12], upper=[3, 3, 6, 6, 9, 9, 12, np.inf]
    ).fit()
    assert {t for data in draws(inspected) for t in (*data.lower, *data.upper)} == {
        0,
        3,
        6,
        9,
        12,
        np.inf,
    }
    late = draws(
        fit_formula("Weibull", "Surv(entry, time, status) ~ 1", smlife.datasets.load_channing())
    )
    assert all((data.lower >= data.entry).all() for data in late)


def test_bootstrap_fit_pvalue_allows_for_estimation():
    times = smlife.datasets.load_bladder()["time"]
    found = smlife.Exponential(times).fit().gof(nrep=400)
    expected = stats.goodness_of_fit(
        stats.expon, times, known_params={"loc": 0}, statistic="ks", rng=0
    )
    assert_allclose(
        found[["ks", "ks_pvalue"]],
        stats.kstest(times, stats.expon(scale=times.mean()).cdf)[:2],
        rtol=1e-8,
    )
    assert abs(found["ks_bootstrap_pvalue"] - expected.pvalue) < 0.05


def test_residuals_and_censored_fit_statistics(veteran):
    results = fit_formula("Weibull", "time ~ karno", veteran)
    params, status = results.params, veteran["status"]
    cumhaz = (
        veteran["time"] / np.exp(params["Intercept"] + params["karno"] * veteran["karno"])
    ) ** params["shape"]
    martingale = status - cumhaz
    assert_allclose(
        [results.resid_cox_snell, results.resid_martingale], [cumhaz, martingale], rtol=1e-9
    )
    assert_allclose(
        results.resid_deviance,
        np.sign(martingale) * np.sqrt(-2 * (martingale + status * np.log(cumhaz))),
        rtol=1e-8,
    )
    scores = stats.norm.isf(np.exp(-cumhaz))
    assert_allclose(results.resid_quantile[status == 1], scores[status == 1], rtol=1e-8)
    assert (results.resid_quantile[status == 0] > scores[status == 0]).all()
    curve = stats.ecdf(stats.CensoredData.right_censored(cumhaz, status == 0)).sf
    events = cumhaz[status == 1].to_numpy()
    expected = max(
        np.abs(curve.evaluate(events * side) - np.exp(-events)).max()
        for side in (1 - 1e-9, 1 + 1e-9)
    )
    assert_allclose(results.gof()["ks"], expected, rtol=1e-7)
    assert "Kaplan-Meier" in results.gof().name


def test_turnbull_on_current_status_data_is_isotonic_regression():
    times, failed = np.arange(1.0, 11), np.array([0, 0, 1, 0, 1, 1, 0, 1, 1, 1], dtype=bool)
    steps = survival_steps(
        Observations(np.where(failed, 0, times), np.where(failed, times, np.inf))
    )
    assert_allclose(
        1 - steps.survival,
        optimize.isotonic_regression(failed).x[steps.times.astype(int) - 1],
        atol=1e-6,
    )


def test_compare_ranks_marks_and_survives_failures(aarset):
    table = smlife.compare(
        aarset, families=["Weibull", smlife.PGW, smlife.ModifiedWeibull, smlife.Gamma]
    )
    assert list(table.index) == ["ModifiedWeibull", "PGW", "Gamma", "Weibull"]
    assert table.loc["PGW", "verdict"] == "limit"
    assert "theta runs to infinity" in table.loc["PGW", "reason"]
    assert table.head(2).results["Weibull"].llf == table.loc["Weibull", "llf"]
    tied = smlife.compare(pd.Series([3.0] * 9), families=["Weibull", "Exponential"])
    assert tied["verdict"].to_dict() == {"Exponential": "regular", "Weibull": "unbounded"}
    assert tied.index[0] == "Exponential"
    partly = smlife.compare(aarset, families=["Exponential", "Weibull"], fixed={"shape": 2})
    assert list(partly["verdict"]) == ["regular", "failed"]
    assert "'shape'" in partly.loc["Exponential", "reason"]


def test_a_full_set_of_dummies_on_the_hazard_has_the_usual_null(veteran):
    coded, plain = (
        fit_formula("Weibull", f"time ~ {lead}celltype", veteran, effect="ph")
        for lead in ("0 + ", "")
    )
    assert_allclose(
        [coded.llnull, coded.drop1().loc["celltype", "llf"]], -748.0912139916, atol=1e-6
    )
    assert_allclose(coded.llr_pvalue, plain.llr_pvalue)


def test_a_fixed_coefficient_on_a_shape_breaks_nesting(veteran):
    held = fit_formula(
        "Weibull",
        "time ~ karno + age",
        veteran,
        param_formulas={"shape": "~ trt"},
        fixed={"log_shape_trt": 0.25},
    )
    with pytest.raises(ValueError, match="fixed coefficients"):
        held.compare_lr_test(fit_formula("Weibull", "time ~ karno", veteran))


def test_sub_models_keep_the_covariates_of_a_shape(veteran):
    tests = fit_formula(
        "PGW", "time ~ karno", veteran, param_formulas={"alpha": "~ trt"}
    ).submodel_tests()
    # The first is survreg's with strata(trt).
    assert_allclose(
        tests.loc["Weibull", ["llf", "df_diff"]].astype(float), [-726.0040758, 1], atol=1e-6
    )
    assert tests.loc["NadarajahHaghighi", "df_diff"] == 2
    terms = fit_formula(
        "Weibull", "time ~ karno", veteran, param_formulas={"shape": "~ 0 + trt"}
    ).drop1()
    assert list(terms["df_diff"]) == [1, 1]


def test_the_bootstrap_says_when_a_rare_level_is_not_drawn(veteran):
    with pytest.warns(UserWarning, match=r"rare level.*first"):
        fit_formula("Weibull", "time ~ first", veteran.assign(first=veteran.index == 0)).bootstrap(
            20
        )
