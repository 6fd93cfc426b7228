"""Likelihood ratio tests of penalised fits, their bootstrap, and tables of tests."""

import io
import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from drawn_cases import FAMILIES, OPTIONS, Case
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from support import quiet_fit

import smlife

FORMULA = "Surv(time, status) ~ karno + age + celltype"
GLASS = smlife.datasets.load_glass()["time"]


def test_a_penalised_family_is_tested_by_the_bootstrap_whichever_fit_is_given(aarset):
    larger, smaller = (k(aarset).fit(penalty=True) for k in (smlife.EGGM, smlife.Gompertz))
    with warnings.catch_warnings(action="error"):
        test = larger.compare_lr_test(smaller, nrep=19)
        of_bare = larger.compare_lr_test(smlife.Gompertz(aarset).fit(), nrep=19)
        row = larger.submodel_tests(nrep=19, models=smlife.Gompertz).loc["Gompertz"]
    assert test == pytest.approx((2 * (larger.llf - smaller.llf), 1 / 20, 2))
    assert (test.law, test.nrep) == ("bootstrap", 19)
    assert of_bare == pytest.approx(test)
    assert_allclose(row[["statistic", "pvalue", "df_diff"]].astype(float), test)
    assert_allclose(row[["llf", "aic"]].astype(float), [smaller.llf, smaller.aic])
    assert not row["allowed"]
    assert larger.submodel_tests(nrep=2, models="Gompertz")["allowed"].isna().all()


def test_the_f_law_is_exact_in_a_normal_linear_model(veteran):
    """A log-normal with next to no penalty is one."""
    data = veteran[:30].assign(log_time=np.log(veteran["time"]))
    results = smlife.LogNormal.from_formula("time ~ karno + age", data).fit(penalty=1e-9)
    linear = smf.ols("log_time ~ karno + age", data).fit()
    # The rule counts sigma among the parameters, which costs one degree of freedom.
    dof = linear.df_resid - 1
    expected = stats.f.sf(linear.tvalues[1:] ** 2 * dof / linear.df_resid, 1, dof)
    assert_allclose(results.drop1()["pvalue"], expected, rtol=1e-5)
    overall = stats.f.sf(linear.fvalue * dof / linear.df_resid, 2, dof)
    assert_allclose(results.llr_pvalue, overall, rtol=1e-5)


def test_a_penalised_term_is_tested_as_its_profile_is_cut(veteran):
    results = smlife.EGPGW.from_formula(FORMULA, veteran).fit(penalty=True)
    row = results.drop1(terms="age").loc["age"]
    lower = results.conf_int(row["pvalue"], cols=["age"], method="profile").iloc[0, 0]
    assert abs(lower) < 1e-3 * results.bse["age"]
    without = smlife.EGPGW.from_formula(FORMULA.replace("age + ", ""), veteran)
    test = results.compare_lr_test(without.fit(penalty=True))
    assert (test.law, test.nrep, test.pvalue) == ("F", 0, pytest.approx(row["pvalue"], rel=1e-5))


def test_the_summary_of_a_penalised_fit_tests_the_covariates_even_without_rows(veteran):
    results = smlife.EGWG.from_formula("Surv(time, status) ~ karno", veteran).fit(penalty=True)
    pvalue = results.drop1()["pvalue"].item()
    results.save(file := io.BytesIO(), remove_data=True)
    opened = pickle.loads(file.getvalue())
    assert_allclose(opened.llr_pvalue, pvalue)
    assert f"{pvalue:.3g}" in str(opened.summary())


def test_a_bootstrap_stops_once_its_pvalue_is_plainly_large(aarset):
    larger, smaller = smlife.Weibull(aarset).fit(), smlife.Exponential(aarset).fit()
    test = larger.compare_lr_test(smaller, "bootstrap")
    assert test.nrep < 60
    assert test.pvalue == 20 / test.nrep
    with joblib.parallel_config(backend="threading"):
        shared = larger.compare_lr_test(smaller, "bootstrap", n_jobs=2)
    assert (shared, shared.nrep) == (test, test.nrep)
    copy = pickle.loads(pickle.dumps(test))
    assert (copy, copy.law, copy.nrep) == (test, "bootstrap", test.nrep)


def test_the_null_is_taken_at_its_limit_and_not_at_a_lower_maximum():
    times = np.exp(0.6 * np.random.default_rng(5).normal(size=100))

    def gamma_weibull_loglike(z, delta=2000.0):
        """From the printed density. z has the mean and the log spread of log time."""
        k = np.sqrt(delta) / np.exp(z[1])
        log_h = k * (np.log(times) - z[0]) - delta
        return np.sum(
            np.log(k / times) + log_h + (delta - 1) * np.log(-log_h) - special.gammaln(delta)
        )

    start = [np.log(times).mean(), np.log(np.log(times).std())]
    reached = -optimize.minimize(
        lambda z: -gamma_weibull_loglike(z), start, method="Nelder-Mead"
    ).fun
    larger, smaller = (quiet_fit(k(times)) for k in (smlife.GEW, smlife.GammaWeibull))
    assert smaller.llf < reached - 5
    with pytest.warns(UserWarning, match="GammaWeibull likelihood rises to"):
        test = larger.compare_lr_test(smaller)
    assert test.statistic <= 2 * (larger.llf - reached)
    with pytest.warns(UserWarning, match="only nominal"):
        assert larger.submodel_tests(models="GammaWeibull")["statistic"].item() == test.statistic
    with pytest.warns(UserWarning, match="only nominal"):
        printed = larger.compare_lr_test(smaller, "chi2")
    assert_allclose(printed.statistic, 2 * (larger.llf - smaller.llf))


def test_a_table_warns_once_and_its_advice_gives_valid_pvalues():
    results = smlife.EMWE(GLASS).fit()
    with pytest.warns(UserWarning, match=r"submodel_tests\(method='bootstrap'\)") as caught:
        table = results.submodel_tests()
    assert len(caught) == 1
    assert list(table["allowed"].isna()) == list(table["law"].str.startswith("nominal"))
    with warnings.catch_warnings(action="error"):
        valid = results.submodel_tests("bootstrap", nrep=2, models="Weibull")
    assert valid["law"].item() == "bootstrap"


def test_rows_say_which_values_they_hold_within_100_columns():
    held = {"a_1": 0.6, "b_1": 0.6, "d_1": 0.6, "a_2": 0.5, "b_2": 0.5, "d_2": 0.5}
    with pytest.warns(UserWarning, match="only nominal"):
        table = smlife.MEGWG(GLASS, fixed=held).fit().submodel_tests()
    alone = smlife.EGWG(GLASS, fixed={"a": 0.5, "b": 0.5, "d": 0.5}).fit()
    assert "EGWG" not in table.index
    assert_allclose(table.loc["EGWG(a=0.5, b=0.5, d=0.5)", "llf"], alone.llf, atol=1e-6)
    assert max(map(len, str(table).splitlines())) <= 100
    assert all(text in str(table) for text in (*table.index, *table["law"]))
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(table)), pd.DataFrame(table))


def test_rows_that_do_not_exist_are_refused_by_name(veteran):
    results = smlife.Weibull.from_formula(FORMULA, veteran).fit()
    assert list(results.drop1(terms=["age", "celltype"]).index) == ["age", "celltype"]
    with pytest.raises(ValueError, match="Did you mean 'karno'"):
        results.drop1(terms="karn")
    with pytest.raises(ValueError, match="'EGWG' is no sub-model"):
        results.submodel_tests(models=[smlife.EGWG])
    with pytest.raises(ValueError, match="method must be"):
        results.drop1("wald")


def check_penalised_tables(case):
    results = case.fit(case.data)[0]
    with warnings.catch_warnings(record=True, action="always") as caught:
        terms, models = results.drop1(), results.submodel_tests(nrep=2)
    assert not [own for own in caught if own.category is RuntimeWarning]
    assert terms["pvalue"].between(0, 1).all()
    assert set(terms["law"]) == {"F"} or caught
    tested = models.dropna(subset="pvalue")
    assert len(tested) == len(models) or any("spike" in str(own.message) for own in caught)
    assert tested["pvalue"].between(0, 1).all()
    assert set(tested["law"]) <= {"bootstrap"} or caught
    assert ("bootstrap" in set(tested["law"])) == (len(tested) > 0 and not case.has("background"))


@pytest.mark.sweep
@pytest.mark.parametrize("family", [name for name in FAMILIES if name not in ("MEGWG", "MGWG")])
def test_every_penalised_family_has_its_tables(family):
    effect = "ph" if family in ("RoystonParmar", "PiecewiseExponential") else "aft"
    check_penalised_tables(Case(1, family, effect, frozenset({"penalty"})))


@pytest.mark.sweep
@pytest.mark.parametrize("option", [name for name in OPTIONS if name != "survey"])
def test_a_penalised_fit_has_its_tables_with_every_option(option):
    check_penalised_tables(Case(1, "Weibull", "aft", frozenset({"penalty", option})))
