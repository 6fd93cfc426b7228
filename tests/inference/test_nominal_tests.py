"""When a bare fit's tests are called nominal. test_bare_test_size.py simulates their sizes."""

import io
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from drawn_cases import FAMILIES, OPTIONS, Case
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.datasets import heart
from support import quiet_fit, simulate

import smlife

FORMULA = "Surv(time, status) ~ x + group"
ENTANGLED = "nominal: the shapes are hard to tell apart"


def gompertz(size):
    return simulate(smlife.Gompertz.distribution(0.05, 1), size, 1)


def weibull(size):
    return simulate(smlife.Weibull.distribution(1, 1.5), size, 1, censored=0.25)


def fit(family, data, formula=FORMULA, **options):
    return quiet_fit(getattr(smlife, family).from_formula(formula, data, **options))


def law_of(larger, smaller):
    with warnings.catch_warnings(record=True, action="always") as caught:
        law = larger.compare_lr_test(smaller).law
    assert len(caught) == law.startswith("nominal")
    return law


def test_two_regular_fits_are_not_enough():
    larger, smaller = (fit(family, gompertz(100)) for family in ("EGGM", "Gompertz"))
    assert larger.converged and smaller.converged
    with pytest.warns(UserWarning, match="too often. .*only nominal; use method='bootstrap'"):
        printed = larger.compare_lr_test(smaller, "chi2")
    assert_allclose(printed.pvalue, stats.chi2.sf(2 * (larger.llf - smaller.llf), 2))
    with warnings.catch_warnings(action="error"):
        assert larger.compare_lr_test(smaller, "bootstrap", nrep=2).law == "bootstrap"


def as_periods(data):
    first = data.assign(time=data["time"] / 3, status=False, start=0.0)
    return pd.concat([first, data.assign(start=first["time"])]), {"entry": "start"}


def on_dask(data):
    pytest.importorskip("pyarrow")
    return pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=3), {}


@pytest.mark.parametrize(
    "form",
    [
        lambda data: (data, {}),
        lambda data: (data.assign(time=1e4 * data["time"], x=50 + 9 * data["x"])[::-1], {}),
        as_periods,
        pytest.param(on_dask, marks=pytest.mark.sweep),
    ],
    ids=["plain", "other units", "periods", "dask"],
)
@pytest.mark.parametrize(("size", "law"), [(100, ENTANGLED), (3000, "chi2 mixture (lam at 0)")])
def test_enough_rows_tell_the_shapes_apart_in_any_form(size, law, form):
    data, options = form(gompertz(size))
    assert law_of(fit("EGGM", data, **options), fit("Gompertz", data, **options)) == law


def test_frequency_weights_count_as_rows():
    data, options = gompertz(100).assign(count=100), {"freq_weights": "count"}
    larger, smaller = (fit(family, data, **options) for family in ("EGGM", "Gompertz"))
    assert law_of(larger, smaller).startswith("chi2")


@pytest.mark.parametrize(
    ("family", "null", "size", "terms"),
    [
        ("Weibull", "Exponential", 20, "1"),
        ("Weibull", "Exponential", 50, "x + group"),
        ("GeneralizedGamma", "Weibull", 400, "x + group"),
        ("GeneralizedF", "Weibull", 400, "1"),
        ("RoystonParmar", "Weibull", 100, "1"),
    ],
)
def test_ordinary_tests_are_silent(family, null, size, terms):
    options = {"knots": 3} if family == "RoystonParmar" else {}
    formula, data = f"Surv(time, status) ~ {terms}", weibull(size)
    assert law_of(fit(family, data, formula, **options), fit(null, data, formula))[:4] == "chi2"


def test_many_coefficients_leave_too_little_to_test_the_spread():
    data = weibull(100).join(
        pd.DataFrame(np.random.default_rng(0).normal(size=(100, 4)), None, [*"abcd"])
    )
    larger, smaller = (
        fit(k, data, f"{FORMULA} + a + b + c + d") for k in ("Weibull", "Exponential")
    )
    assert law_of(larger, smaller).startswith("nominal: the sample is small; it needs 192")
    assert set(larger.drop1()["law"]) == {"chi2"}


def test_a_one_sided_test_of_the_spread_needs_hundreds_of_rows():
    """The half-and-half mixture rejects 11% of exponential samples of 100 with two covariates."""
    for size, law in [(100, "nominal: the sample is small"), (500, "chi2 mixture (growth at 0)")]:
        assert law in law_of(fit("Gompertz", weibull(size)), fit("Exponential", weibull(size)))


TESTS = {
    "drop1": lambda results: results.drop1(),
    "t": lambda results: results.t_test("x = 0"),
    "wald": lambda results: results.wald_test("x = 0"),
    "f": lambda results: results.f_test("x = 0"),
    "terms": lambda results: results.wald_test_terms(),
    "pairs": lambda results: results.t_test_pairwise("C(group)"),
    "score": lambda results: results.score_test(np.cos(np.arange(results.nobs))),
}


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(
    ("family", "data", "reason"),
    [
        ("Weibull", weibull(20), "needs .* observations|only nominal in 2 of 2"),
        ("EGGM", gompertz(100), "fit has a warning|only nominal in 2 of 2"),
    ],
)
def test_each_test_of_coefficients_warns_once(family, data, reason, test):
    formula = "Surv(time, status) ~ x + C(group)"
    with pytest.warns(UserWarning, match=reason) as caught:
        TESTS[test](fit(family, data, formula))
    assert len(caught) == 1 and "method='bootstrap'" in str(caught[0].message)
    with warnings.catch_warnings(action="error"):
        TESTS[test](fit("Weibull", weibull(100), formula))


def test_a_penalised_fit_allows_for_a_small_sample_and_a_bare_summary_says_that_it_does_not():
    model = smlife.Weibull.from_formula(FORMULA, weibull(20))
    assert "only nominal" in str(model.fit().summary())
    with warnings.catch_warnings(action="error"):
        penalised = model.fit(penalty=True)
        assert penalised.wald_test("x = 0").pvalue < 1
    assert "only nominal" not in str(penalised.summary())


@pytest.mark.parametrize("penalty", [False, True])
def test_few_clusters_make_tests_nominal_however_many_the_rows(penalty):
    data = weibull(300)
    few, many = (
        smlife.Weibull.from_formula(FORMULA, data).fit(
            penalty=penalty, cov_type="cluster", cov_kwds={"groups": data.index % count}
        )
        for count in (3, 100)
    )
    with pytest.warns(UserWarning, match=r"80 clusters, and these data have 3\. .*nominal\.$"):
        few.wald_test("x = 0, group = 0")
    with warnings.catch_warnings(action="error"):
        many.wald_test("x = 0, group = 0")
    assert "LLR p-value takes the rows as independent" in str(many.summary())
    with pytest.warns(UserWarning, match="as independent.*use wald_test"):
        assert many.llr_pvalue == few.record.llr_pvalue
    if not penalty:
        with pytest.warns(UserWarning, match="40 clusters"):
            few.score_test(data["x"] ** 2)


def without_rows(data, fit_to):
    results = fit_to(data)
    results.remove_data()
    return results


def reopened(results):
    file = io.BytesIO()
    results.save(file)
    file.seek(0)
    return smlife.load(file)


@pytest.mark.parametrize(
    "form",
    [
        without_rows,
        lambda data, fit_to: reopened(without_rows(data, fit_to)),
        pytest.param(lambda data, fit_to: fit_to(on_dask(data)[0]), marks=pytest.mark.sweep),
    ],
    ids=["removed", "saved", "dask"],
)
def test_a_fit_without_its_clusters_knows_how_many_they_were(form):
    def fit_to(data):
        model = smlife.Weibull.from_formula(FORMULA, data)
        return model.fit(cov_type="cluster", cov_kwds={"groups": "site"})

    results = form(weibull(300).assign(site=np.arange(300) % 6), fit_to)
    with pytest.warns(UserWarning, match="40 clusters, and these data have 6"):
        results.wald_test("x = 0")
    assert "these data have 6" in " ".join(str(results.summary()).split())
    results.use_t = True
    assert_allclose(results.pvalues["group"], 2 * stats.t.sf(abs(results.tvalues["group"]), 5))


def with_levels(*sizes):
    """Of 300 lives without censoring. The reference level has the rest."""
    level = np.repeat(np.arange(len(sizes) + 1), [300 - sum(sizes), *sizes])
    return simulate(smlife.Weibull.distribution(1, 1.5), 300, 1, 0).assign(level=level)


def as_counts(data):
    return data.assign(count=1 + data.index % 2 * (data["level"] == 0)), {"freq_weights": "count"}


@pytest.mark.parametrize("penalty", [False, True])
@pytest.mark.parametrize("form", [lambda data: (data, {}), as_periods, as_counts])
def test_a_wald_test_of_a_rare_level_warns_and_the_others_do_not(form, penalty):
    data, options = form(with_levels(3, 60))
    model = smlife.Weibull.from_formula(f"{FORMULA} + C(level)", data, **options)
    results = model.fit(penalty=penalty)
    for test in (results.wald_test_terms, lambda: results.t_test("C(level)[T.1] = 0")):
        with pytest.warns(UserWarning, match=r"decide C\(level\)\[T.1\]\. ") as caught:
            test()
        assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        results.t_test("C(level)[T.2] = 0, x = 0")
        assert results.drop1(terms="C(level)")["law"].item() in ("chi2", "F")


@pytest.mark.parametrize(
    ("sizes", "wald", "score"),
    [((4,), 5, 7), ((6,), None, 7), ((8,), None, None), ((8, 8, 8, 8), 10, 14)],
)
def test_levels_that_are_tested_together_need_more_events_each(sizes, wald, score):
    data = with_levels(*sizes)
    larger = fit("Weibull", data, "time ~ C(level)")
    columns = pd.get_dummies(data["level"], drop_first=True, dtype=float).add_prefix("level")
    tests = larger.wald_test_terms, lambda: fit("Weibull", data, "time ~ 1").score_test(columns)
    for test, needed in zip(tests, (wald, score), strict=True):
        with warnings.catch_warnings(record=True, action="always") as caught:
            test()
        said = [f"to expect {needed} events" in str(own.message) for own in caught]
        assert said == [True] * bool(needed)


def test_a_rare_level_is_found_in_any_coding():
    data = with_levels(3)
    for formula in ("C(level, Sum)", "C(level, Treatment(1))", "0 + C(level)", "I(1e6 + level)"):
        with pytest.warns(UserWarning, match="rare level"):
            fit("Weibull", data, f"time ~ {formula}").wald_test_terms()


def test_a_shape_of_its_own_needs_a_larger_level_even_in_a_likelihood_ratio():
    few, enough = (
        fit("Weibull", with_levels(size), "time ~ level", param_formulas={"shape": "~ level"})
        for size in (10, 20)
    )
    for test in (few.wald_test_terms, lambda: few.llr_pvalue):
        with pytest.warns(UserWarning, match=r"decide log_shape_level\. .* 20 events"):
            test()
    with pytest.warns(UserWarning, match="only nominal in 2 of 2"):
        assert set(few.drop1()["law"]) == {"nominal: a few rows decide log_shape_level"}
    with warnings.catch_warnings(action="error"):
        assert set(few.drop1(method="bootstrap", nrep=2)["law"]) == {"bootstrap"}
        assert set(few.model.fit(penalty=True).drop1(nrep=2)["law"]) == {"bootstrap"}
        assert set(enough.model.fit(penalty=True).drop1()["law"]) == {"F"}
        assert set(enough.drop1()["law"]) == {"chi2"}
        enough.wald_test_terms()


@pytest.mark.parametrize("formula", ["new", "0 + C(new)", "I(1e6 + new)"])
@pytest.mark.parametrize(("events", "is_enough"), [(3, False), (12, False), (25, True)])
def test_a_shape_of_its_own_needs_events_however_many_rows_it_has(events, is_enough, formula):
    lives, new = np.random.default_rng(0).weibull(1.5, 400), np.repeat([0, 1], 200)
    ends = np.where(new, np.sort(lives[200:])[events - 1], np.inf)
    data = pd.DataFrame({"time": np.minimum(lives, ends), "status": lives <= ends, "new": new})
    results = fit("Weibull", data, "Surv(time, status) ~ new", param_formulas={"shape": formula})
    with warnings.catch_warnings(record=True, action="always") as caught:
        results.t_test("new = 0")
    assert ["short follow-up" in str(own.message) for own in caught] == [True] * (not is_enough)


@pytest.mark.parametrize(
    ("family", "data", "reason"),
    [("Weibull", weibull(20), "needs 28 observations"), ("EGGM", gompertz(100), "has a warning")],
)
def test_the_test_of_all_covariates_warns_as_the_same_test_of_two_fits_does(family, data, reason):
    larger, smaller = fit(family, data), fit(family, data, "Surv(time, status) ~ 1")
    with pytest.warns(UserWarning, match=f"{reason}.*method='bootstrap'"):
        pvalue = larger.llr_pvalue
    with pytest.warns(UserWarning, match="only nominal"):
        assert_allclose(pvalue, larger.compare_lr_test(smaller).pvalue)
    with warnings.catch_warnings(action="error"):
        assert np.isnan(smaller.llr_pvalue)
        assert fit("Weibull", weibull(100)).llr_pvalue < 0.05
        penalised = quiet_fit(larger.model, penalty=True)
        assert_allclose(penalised.llr_pvalue, penalised.compare_lr_test(smaller).pvalue, rtol=1e-4)


def test_a_threshold_has_no_symmetric_test():
    results = smlife.Weibull(5 + np.random.default_rng(0).weibull(3, 2000), threshold=True).fit()
    with pytest.warns(UserWarning, match="too skewed in threshold"):
        results.t_test("threshold = 5")


def test_a_fit_without_rows_still_warns_and_names_no_call_that_needs_them():
    results = fit("EGGM", gompertz(100))
    results.remove_data()
    with pytest.warns(UserWarning, match=r"has a warning.*only nominal\.$"):
        results.wald_test("x = 0")


def test_a_parameter_beyond_a_float_does_not_make_tests_nominal():
    data = weibull(200).assign(x=lambda d: d["x"] + 2000)
    with pytest.warns(UserWarning, match="range of a float"):
        results = smlife.Weibull.from_formula(f"{FORMULA} - 1", data).fit()
    assert set(results.drop1()["law"]) == {"chi2"}


def test_a_poorly_known_shape_has_no_symmetric_test_and_no_score_test():
    data = weibull(200)
    with pytest.warns(UserWarning, match="too skewed in power"):
        fit("ExponentiatedWeibull", data).t_test("power = 1")
    with pytest.warns(UserWarning, match="too often"):
        fit("ExponentiatedWeibull", data, fixed={"power": 1}).score_test()
    with warnings.catch_warnings(action="error"):
        fit("Weibull", data).t_test("shape = 1")
        fit("Weibull", data, fixed={"shape": 1}).score_test()


def test_a_score_test_at_a_sharp_edge_warns_though_the_fit_without_covariates_does_not():
    """There, it rejects 20 to 50% of true nulls."""
    with warnings.catch_warnings(action="error"):
        results = smlife.EMWE(smlife.datasets.load_aarset()["time"]).fit()
    with pytest.warns(UserWarning, match="needs 45 informative rows"):
        results.score_test(np.cos(np.arange(50)))


def check_bare_tables(case):
    results = case.fit(case.data)[0]
    for table in (results.drop1, results.submodel_tests):
        with warnings.catch_warnings(record=True, action="always") as caught:
            laws = table()["law"]
        assert not [own for own in caught if own.category is RuntimeWarning]
        assert len(caught) == any(law.startswith(("nominal", "none")) for law in laws)
        assert all(law.startswith(("chi2", "nominal", "none")) for law in laws)
    for test in (results.wald_test_terms, lambda: results.llr_pvalue):
        with warnings.catch_warnings(record=True, action="always") as caught:
            test()
        assert all("only nominal" in str(own.message) for own in caught) and len(caught) < 2
        assert case.has("shape formula") or not any("rare" in str(own.message) for own in caught)


@pytest.mark.sweep
@pytest.mark.parametrize("family", [name for name in FAMILIES if name not in ("MEGWG", "MGWG")])
def test_every_bare_family_has_its_tables(family):
    effect = "ph" if family in ("RoystonParmar", "PiecewiseExponential") else "aft"
    check_bare_tables(Case(1, family, effect, frozenset()))


@pytest.mark.sweep
@pytest.mark.parametrize("option", [name for name in OPTIONS if name not in ("survey", "penalty")])
def test_a_bare_flexible_fit_has_its_tables_with_every_option(option):
    check_bare_tables(Case(1, "EMW", "aft", frozenset({option})))


def notes_of(results):
    return " ".join(str(results.summary()).split())


def test_the_summary_marks_a_nominal_test_of_all_covariates():
    results = fit("EGGM", gompertz(100))
    with pytest.warns(UserWarning, match="only nominal"):
        _ = results.llr_pvalue
    assert "The LLR p-value is only nominal: the fit has a warning." in notes_of(results)
    assert "only nominal" not in notes_of(fit("Weibull", weibull(100)))


def test_a_penalised_ratio_says_that_it_is_not_that_of_the_likelihoods_shown():
    results = smlife.EGGM.from_formula(FORMULA, gompertz(100)).fit(penalty=True)
    assert f"from the penalised ratio llr = {results.llr:.2f}." in notes_of(results)
    assert "the statistic is from penalised log-likelihoods" in repr(results.drop1())
    assert "penalised" not in repr(fit("Weibull", weibull(100)).drop1())


@pytest.mark.sweep
def test_a_fit_below_its_own_null_says_so_everywhere_and_the_remedy_works():
    data, formula = heart.load_pandas().data, "Surv(survival, censors) ~ "
    larger, smaller = (fit("EGPGW", data, formula + terms) for terms in ("age", "1"))
    assert smaller.llf > larger.llf + 1
    remedy, law = r"try fit\(penalty=True\)", "nominal: the smaller model fits better"
    with pytest.warns(UserWarning, match=f"The larger EGPGW.*The smaller EGPGW.*{remedy}"):
        assert larger.compare_lr_test(smaller).law == law
    with pytest.warns(UserWarning, match=remedy):
        assert list(larger.drop1()["law"]) == [law]
    with pytest.warns(UserWarning, match=f"fits better.*{remedy}"):
        assert larger.llr_pvalue == 1
    assert f"The LLR p-value is only {law}." in notes_of(larger)
    with warnings.catch_warnings(action="error"):
        assert list(larger.model.fit(penalty=True).drop1()["law"]) == ["F"]


def test_an_nrep_that_is_not_used_is_not_dropped_in_silence():
    larger, smaller = (fit(family, weibull(100)) for family in ("Weibull", "Exponential"))
    for call in (partial(larger.compare_lr_test, smaller), larger.submodel_tests, larger.drop1):
        with pytest.warns(UserWarning, match="nrep was not used.*method='bootstrap'"):
            call(nrep=3)
        with warnings.catch_warnings(action="error"):
            call(nrep=3, method="bootstrap")


def test_a_table_says_why_it_has_no_verdict_or_no_rows():
    results = fit("Weibull", weibull(100))
    assert "raise nrep" in repr(results.drop1("bootstrap", nrep=9, terms="x"))
    assert "raise nrep" not in repr(results.drop1("bootstrap", nrep=19, terms="x"))
    plain = fit("LogNormal", weibull(100), "Surv(time, status) ~ 1")
    assert repr(plain.submodel_tests()) == "No tests: there is no sub-model."
    assert repr(plain.drop1()) == "No tests: there is no term that can be dropped."


def test_a_name_in_the_place_of_method_is_sent_to_its_argument():
    results = fit("Weibull", weibull(100))
    with pytest.raises(ValueError, match="terms="):
        results.drop1("x")
    with pytest.raises(ValueError, match="models="):
        results.submodel_tests([smlife.Exponential])
