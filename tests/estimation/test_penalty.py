"""fit(penalty=True), and the warning of a bare fit whose errors cannot be trusted."""

import pickle
import warnings

import numpy as np
import pytest
from definitions import CASES
from drawn_cases import Case
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning
from support import differences, quiet_fit, simulate

import smlife
from smlife import datasets

FORMULA = "Surv(time, status) ~ x + group"
PAPERS = ["EGWG", "EGPGW", "EGGM", "GEMW"]


def exponentiated_weibull(times, strength):
    """The plain and the penalised log-likelihood, in log scale, log shape and log power."""

    def plain(u):
        return stats.exponweib.logpdf(times, np.exp(u[2]), np.exp(u[1]), scale=np.exp(u[0])).sum()

    return plain, lambda u: plain(u) - strength * ((u[1] / 2.5) ** 2 + (u[2] / 1.25) ** 2) / 2


def maximum(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 5000}
    return optimize.minimize(lambda u: -function(u), start, method="Nelder-Mead", options=options)


def curvature(function, point):
    return -differences(lambda u: differences(function, u, 1e-3), point, 1e-3)


@pytest.mark.parametrize("strength", [True, 5])
def test_it_maximises_the_documented_criterion(aarset, strength):
    plain, penalised = exponentiated_weibull(aarset, strength)
    best = maximum(penalised, [4.4, 1.5, -1.8]).x
    results = smlife.ExponentiatedWeibull(aarset).fit(penalty=strength)
    assert_allclose(np.log(results.params), best, atol=1e-6)
    assert_allclose([results.llf, results.model.loglike(results.params)], plain(best), atol=1e-6)
    inverse = np.linalg.inv(curvature(penalised, best))
    count = np.trace(inverse @ curvature(plain, best))
    assert_allclose(results.aic, 2 * count - 2 * plain(best), atol=1e-4)
    margins = stats.t.ppf(0.975, 50 - count) * np.sqrt(
        np.diag(inverse) * np.sqrt(50 / (50 - count))
    )
    assert_allclose(np.log(results.conf_int()), np.c_[best - margins, best + margins], atol=1e-4)
    assert f"strength {strength:g} acts on shape and power" in " ".join(
        str(results.summary()).split()
    )


def test_a_profile_keeps_the_penalty_of_the_parameter_that_it_holds(aarset):
    results = smlife.ExponentiatedWeibull(aarset).fit(penalty=True)
    penalised = exponentiated_weibull(aarset, 1)[1]
    held = -maximum(lambda u: penalised([*u, np.log(0.3)]), [4.4, 1.0]).fun
    assert_allclose(results.profile("power", 0.3), held, atol=1e-6)
    dof, top = results.df_resid_inference, penalised(np.log(results.params.to_numpy()))
    limits = results.conf_int(method="profile", cols=["power"]).iloc[0]
    allowed = 25 * np.log1p(stats.t.ppf(0.975, dof) ** 2 / dof)
    assert_allclose(results.profile("power", limits), top - allowed, atol=1e-4)


def test_mixture_weights_are_penalised_as_by_one_more_row_each():
    times = datasets.load_kevlar()["time"].to_numpy() ** 2

    def penalised(u):
        p, densities = special.expit(u[0]), stats.expon.pdf(times[:, None], scale=np.exp(u[1:]))
        return np.log(densities @ [p, 1 - p]).sum() + np.log(p * (1 - p))

    best = maximum(penalised, [1, 0.5, 3]).x
    expected = [special.expit(best[0]), *np.exp(best[1:])]
    assert_allclose(smlife.ME(times).fit(penalty=True).params, expected, rtol=1e-5)


def test_coefficients_and_the_scale_are_never_penalised(veteran):
    model = smlife.LogNormal.from_formula("time ~ karno + age + celltype", veteran)
    assert_allclose(model.fit(penalty=1e3).params[:-1], model.fit().params[:-1], rtol=1e-7)
    assert model.fit(penalty=0).params.equals(model.fit().params)


@smlife.family(real="bend")
def Bent(t, scale, shape, bend):
    return (t / scale) ** shape * np.exp(np.tanh(bend) * shape * np.tanh(t / scale))


@pytest.mark.sweep
@pytest.mark.parametrize(
    "cls",
    [
        *(getattr(smlife, name) for name in CASES if name != "Chen"),
        Bent,
        smlife.gamma_generated(smlife.LogLogistic),
    ],
    ids=lambda cls: cls.__name__,
)
def test_every_family_is_regular_in_any_unit_and_origin(cls):
    data = simulate(smlife.Weibull.distribution(2, 1.5), 80, seed=3)
    moved = data.assign(time=data["time"] * 1e6, x=100 + data["x"])
    one, other = (quiet_fit(cls.from_formula(FORMULA, d), penalty=True) for d in (data, moved))
    assert one.verdict == other.verdict == "regular"
    assert_allclose(one.llf, other.llf + one.nevents * np.log(1e6), atol=1e-5)
    assert_allclose(one.conf_int().loc["x"], other.conf_int().loc["x"], atol=1e-5)


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.parametrize(
    ("data", "formula"),
    [
        ("veteran", "Surv(time, status) ~ karno + age"),
        ("veteran", "Surv(time, status) ~ karno + celltype + trt + age + diagtime + prior"),
        ("gbsg", "Surv(time, status) ~ hormon + nodes"),
        ("gbsg", "Surv(time, status) ~ hormon + age + C(grade) + size + np.log(nodes)"),
        ("leukaemia", "time ~ np.log(wbc) + ag"),
        ("motorettes", "Surv(time, status) ~ I(1000 / (temp + 273.15))"),
        ("channing", "Surv(entry, time, status) ~ sex"),
    ],
)
def test_real_regressions_have_something_to_report(name, data, formula):
    results = quiet_fit(
        getattr(smlife, name).from_formula(formula, datasets.load(data)), penalty=True
    )
    assert results.verdict == "regular"
    assert np.isfinite(results.time_ratios()).all(axis=None)


def test_many_coefficients_do_not_build_a_false_edge():
    generator = np.random.default_rng(0)
    exog = np.c_[np.ones(150), generator.normal(size=(150, 20))]
    times = stats.weibull_min(1.5).rvs(150, generator)
    errors = smlife.EGPGW(times, exog).fit(penalty=True).bse[1:21]
    # The Weibull's information about each coefficient is n shape^2.
    assert_allclose(errors, 1 / (1.5 * np.sqrt(150)), rtol=0.6)


def test_tests_allow_for_the_penalty_or_refuse(veteran):
    model = smlife.EGPGW.from_formula("Surv(time, status) ~ karno + celltype", veteran)
    results, smaller = (
        model.fit(penalty=True),
        smlife.Weibull.from_formula(model.formula, veteran).fit(),
    )
    pvalue = 2 * stats.t.sf(results.tvalues["karno"], results.df_resid_inference)
    found = [
        results.pvalues["karno"],
        results.t_test("karno = 0").pvalue,
        results.wald_test_terms().table.loc["karno", "pvalue"],
    ]
    assert_allclose(found, pvalue, rtol=1e-8)
    assert_allclose(results.t_test("karno = 0").conf_int()[0], results.conf_int().loc["karno"])
    assert results.compare_lr_test(smaller, nrep=2).law == "bootstrap"
    with pytest.raises(ValueError, match="has a penalty"):
        results.score_test(veteran["age"])


def test_the_penalty_is_saved_and_stays_with_the_fit(veteran):
    model = smlife.GWG.from_formula("Surv(time, status) ~ karno + celltype", veteran)
    results = model.fit(penalty=2, cov_type="HC0")
    copy = pickle.loads(pickle.dumps(results))
    assert str(copy.summary()) == str(results.summary())
    assert copy.bootstrap(4).params.equals(results.bootstrap(4).params)
    assert set(copy.bootstrap(4).verdicts) == {"regular"}
    assert quiet_fit(copy.model).llf == quiet_fit(model).llf != results.llf
    assert results.__reduce__()[1][1]["needs"] == ["penalty"]


@pytest.mark.parametrize("cov_type", ["HC0", "HC1"])
def test_a_penalty_that_flattens_off_takes_no_variance_from_a_sandwich(cov_type):
    case = Case(35280, "GeneralizedGamma", "aft", frozenset({"cutoff"}))
    results = case.model(case.data).fit(penalty=True, cov_type=cov_type)
    # Beyond 1.51 the square of arcsinh is concave.
    assert results.params["q"] < -2
    assert np.linalg.eigvalsh(results.cov_params()).min() > 0


def test_components_that_coincide_keep_the_models_variance_in_a_sandwich():
    """With shape 2 no mixture of exponentials beats one exponential."""
    model = smlife.ME(np.random.default_rng(0).weibull(2, 100))
    plain, robust = (quiet_fit(model, penalty=True, cov_type=k) for k in ("nonrobust", "HC0"))
    errors = [fit.t_test("scale_1 = scale_2").sd for fit in (plain, robust)]
    assert_allclose(robust.params["scale_1"], robust.params["scale_2"], rtol=1e-5)
    assert_allclose(*errors, rtol=1e-4)


@pytest.mark.parametrize("penalty", [-1, np.nan, "yes"])
def test_a_penalty_is_a_strength(aarset, penalty):
    with pytest.raises(ValueError, match="penalty must be True, False or a positive"):
        smlife.Weibull(aarset).fit(penalty=penalty)


def test_every_warning_of_a_fit_that_is_not_regular_speaks_of_the_penalty(aarset, veteran):
    veteran.loc[veteran["celltype"] == "large", "status"] = 0
    for fit, words in (
        (smlife.PGW(aarset).fit, "try fit"),
        (smlife.Weibull([3.0] * 8).fit, "try fit"),
        (lambda: smlife.PGW(aarset).fit(maxiter=1), "try fit"),
        (smlife.Weibull.from_formula("Surv(time, status) ~ celltype", veteran).fit, "not help"),
    ):
        with pytest.warns(ConvergenceWarning, match=words) as caught:
            fit()
        assert "fit(penalty=True)" in str(caught[0].message)
        assert caught[0].filename == __file__


def test_a_bare_fit_warns_exactly_where_its_profile_contradicts_its_errors():
    """The profile interval is traced by other code, with the coefficient fixed."""
    seen = set()
    for seed in range(12):
        data = simulate(smlife.Gamma.distribution(1, 2), 60, seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            results = smlife.GompertzMakeham.from_formula(FORMULA, data).fit()
        if results.converged:
            warned = [item.category for item in caught] == [ValueWarning]
            limits = results.conf_int()
            falls = np.array(
                [results.llf - results.profile(k, limits.loc[k]) for k in ("x", "group")]
            )
            # This family's likelihood is unbounded, and a profile that meets the spike is no guide.
            falls = falls[falls > -5]
            assert warned or np.min(falls) > 0.8 * 1.92
            if warned:
                assert "penalty=True" in str(caught[0].message)
                assert np.min(falls) < 0.9 * 1.92 or "informative rows" in str(caught[0].message)
            seen.add(warned)
    assert seen == {True, False}


@pytest.mark.parametrize("name", ["Weibull", "GeneralizedGamma", "PGW", "ExponentiatedWeibull"])
def test_well_determined_fits_are_silent(name, veteran):
    with warnings.catch_warnings(action="error"):
        getattr(smlife, name).from_formula("Surv(time, status) ~ karno + celltype", veteran).fit()


@pytest.mark.parametrize(
    ("name", "frozen"),
    [
        ("Gompertz", stats.gompertz(np.exp(-30))),
        ("ExponentiatedExponential", stats.exponweib(1e9, 1)),
    ],
)
def test_the_penalty_stays_weak_on_narrow_data(name, frozen):
    times = frozen.rvs(60, random_state=0)
    with warnings.catch_warnings(action="error"):
        results = getattr(smlife, name)(times).fit(penalty=True)
    assert results.llf > frozen.logpdf(times).sum() - 0.5


def test_a_penalty_that_fights_the_data_or_follows_the_unit_is_warned_of(aarset):
    with pytest.warns(ValueWarning, match="penalty is not weak"):
        smlife.Weibull(stats.weibull_min(300).rvs(30, random_state=0)).fit(penalty=60)

    @smlife.family(real="mu")
    def Logged(t, mu, sigma):
        return np.log1p(np.exp((np.log(t) - mu) / sigma))

    with pytest.warns(ValueWarning, match="penalty depends on the time unit"):
        Logged(aarset).fit(penalty=True)


def test_a_small_component_is_found_among_many_rows():
    generator = np.random.default_rng(1)
    laws = stats.weibull_min(1.5, scale=10), stats.weibull_min(40, scale=12)
    times = np.r_[laws[0].rvs(4900, generator), laws[1].rvs(100, generator)]
    results = smlife.mixture(smlife.Weibull, smlife.Weibull)(times).fit(penalty=True)
    assert results.llf > np.log(0.98 * laws[0].pdf(times) + 0.02 * laws[1].pdf(times)).sum()


@pytest.mark.parametrize(
    ("name", "options"),
    [("Weibull", {"effect": "ph"}), ("PGW", {}), ("Weibull", {"cure": "~ celltype"})],
)
@pytest.mark.parametrize("level", ["adeno", "large"])
def test_the_penalty_is_not_held_out_to_a_group_without_events(veteran, name, options, level):
    veteran.loc[veteran["celltype"] == level, "status"] = 0
    formula = f"Surv(time, status) ~ {1 if 'cure' in options else 'celltype'}"
    model = getattr(smlife, name).from_formula(formula, veteran, **options)
    for penalty in (False, True):
        with pytest.warns(ConvergenceWarning, match="group of rows.*will not help"):
            model.fit(penalty=penalty)


def test_an_intercept_is_no_covariate_under_any_weights(veteran):
    weights = np.random.default_rng(1).integers(1, 4, 137) * 1000
    model = smlife.PGW.from_formula(
        "time ~ karno + celltype", veteran, status="status", sampling_weights=weights
    )
    with warnings.catch_warnings(action="error"):
        assert "Intercept" not in model.fit().time_ratios().index
