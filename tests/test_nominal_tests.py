"""When a bare fit's tests are called nominal. test_bare_test_size.py simulates their sizes."""

import warnings

import numpy as np
import pandas as pd
import pytest
from drawn_cases import FAMILIES, OPTIONS, Case
from numpy.testing import assert_allclose
from scipy import stats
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
    if not penalty:
        with pytest.warns(UserWarning, match="40 clusters"):
            few.score_test(data["x"] ** 2)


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


@pytest.mark.sweep
@pytest.mark.parametrize("family", [name for name in FAMILIES if name not in ("MEGWG", "MGWG")])
def test_every_bare_family_has_its_tables(family):
    effect = "ph" if family in ("RoystonParmar", "PiecewiseExponential") else "aft"
    check_bare_tables(Case(1, family, effect, frozenset()))


@pytest.mark.sweep
@pytest.mark.parametrize("option", [name for name in OPTIONS if name not in ("survey", "penalty")])
def test_a_bare_flexible_fit_has_its_tables_with_every_option(option):
    check_bare_tables(Case(1, "EMW", "aft", frozenset({option})))
