"""Effects, parameter formulas, cure, weights, offsets and truncation, alone and together."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from support import assert_exact_derivatives, fit_formula, quiet_fit, simulate

import smlife


@pytest.mark.parametrize("effect", ["aft", "ph", "po"])
def test_effect_with_cure_shape_formula_and_offset_matches_scipy(gbsg, effect):
    data = gbsg[:80].assign(
        entry=lambda d: d["time"] * (d["age"] % 2) / 3, off=lambda d: d["size"] / 100
    )
    model = smlife.Gamma.from_formula(
        "Surv(entry, time, status) ~ nodes",
        data,
        effect=effect,
        offset="off",
        cure="~ meno",
        param_formulas={"shape": "~ hormon"},
    )
    values = {
        "Intercept": np.log(500),
        "scale": 500,
        "nodes": 0.03,
        "log_shape_Intercept": 0.4,
        "log_shape_hormon": 0.2,
        "logit_cure_Intercept": -1,
        "logit_cure_meno": 0.5,
    }
    assert set(model.exog_names) == set(values) - {"scale" if effect == "aft" else "Intercept"}
    ratio, cure = np.exp(0.03 * data["nodes"] + data["off"]), special.expit(0.5 * data["meno"] - 1)
    base = stats.gamma(
        np.exp(0.4 + 0.2 * data["hormon"]), scale=500 * ratio if effect == "aft" else 500
    )

    def survival(t):
        own = {
            "aft": base.sf(t),
            "ph": base.sf(t) ** ratio,
            "po": base.sf(t) / (base.sf(t) + ratio * base.cdf(t)),
        }
        return cure + (1 - cure) * own[effect]

    density = (survival(data["time"] - 0.01) - survival(data["time"] + 0.01)) / 0.02
    expected = np.log(
        np.where(data["status"], density, survival(data["time"])) / survival(data["entry"])
    )
    params = [values[label] for label in model.exog_names]
    assert_allclose(model.loglikeobs(params), expected, atol=1e-6)
    assert_allclose(
        np.diag(model.predict(params, which="survival", times=data["time"])),
        survival(data["time"]),
        rtol=1e-10,
    )
    assert_exact_derivatives(model, params)


COMBINATIONS = [
    ("EGWG", {"param_formulas": {"a": "~ group"}, "fixed": {"b": 0.3, "theta": 1}}),
    ("WeibullExtension", {"param_formulas": {"d": "~ group"}, "effect": "ph"}),
    ("Weibull", {"param_formulas": {"scale": "~ group", "shape": "~ 0 + group"}, "effect": "po"}),
    ("Weibull", {"cure": True, "effect": "ph"}),
    ("Weibull", {"fixed": {"Intercept": 0.7}}),
    ("ModifiedWeibull", {"effect": "ph", "offset": "group"}),
    ("GompertzMakeham", {"effect": "ph", "cure": "~ group"}),
    ("Gompertz", {"defective": True, "param_formulas": {"growth": "~ group"}}),
    ("GeneralizedGamma", {"param_formulas": {"q": "~ group"}, "fixed": {"x": 0.5}}),
    ("ME", {"param_formulas": {"p": "~ group"}, "cure": True}),
    ("Chen", {}),
]


@pytest.mark.parametrize(("name", "options"), COMBINATIONS)
def test_combinations_reach_a_true_maximum_with_the_right_errors(name, options):
    laws = {
        "ME": smlife.ME.distribution(0.4, 0.1, 3),
        "GompertzMakeham": smlife.GompertzMakeham.distribution(0.2, 0.005, 1.8),
    }
    data = simulate(
        laws.get(name, smlife.WeibullExtension.distribution(0.1, 1.6, 0.7)),
        400,
        3,
        slopes=(0.1, -0.1),
    )
    if "cure" in options:
        data.loc[::4, ["time", "status"]] = 30.0, False
    results = fit_formula(name, "time ~ x", data, **options)
    model, params = results.model, results.params.to_numpy()
    assert results.verdict == "regular"
    assert_allclose(model.loglike(params), results.llf, rtol=1e-11)
    assert_exact_derivatives(model, params)
    assert_allclose(model.score(params) * results.bse, 0, atol=1e-5)
    assert_allclose(np.sqrt(np.diag(np.linalg.inv(-model.hessian(params)))), results.bse, rtol=1e-4)
    assert_allclose(
        results.get_distribution(data[:3]).sf(1.0),
        model.predict(params, data[:3], "survival", 1.0),
        rtol=1e-9,
    )
    assert results.bootstrap(4).params.notna().any(axis=None)
    assert results.gof()["ks"] < 0.3


@pytest.mark.parametrize(("name", "effect"), [("Weibull", "ph"), ("LogLogistic", "po")])
def test_hazard_and_odds_effects_restate_the_time_effect(veteran, name, effect):
    veteran["year"] = 2000 + veteran["karno"]
    on_time, other = (fit_formula(name, "time ~ year", veteran, effect=e) for e in ("aft", effect))
    assert list(other.params.index) == ["year", "scale", "shape"]
    assert_allclose(other.llf, on_time.llf, rtol=1e-11)
    assert_allclose(
        other.params["year"], -on_time.params["year"] * on_time.params["shape"], rtol=1e-7
    )
    assert_allclose(np.log(other.params["scale"]), on_time.params["Intercept"], rtol=1e-7)
    assert_allclose(*(fit.get_prediction(which="median").se for fit in (on_time, other)), rtol=1e-5)


def test_gompertz_hazards_ignore_a_far_covariate_origin(gbsg):
    near, far = (
        fit_formula("Gompertz", f"time ~ I(nodes + {origin})", gbsg, effect="ph", defective=True)
        for origin in (0, 5000)
    )
    assert_allclose(far.llf, near.llf, rtol=1e-11)
    assert_allclose(far.bse.iloc[0], near.bse.iloc[0], rtol=1e-6)


def test_cure_fit_matches_a_direct_maximisation(gbsg):
    def minus_llf(point):
        cure, law = special.expit(point[0]), stats.weibull_min(point[1], scale=1000 * point[2])
        t = gbsg["time"]
        return -np.log(
            np.where(gbsg["status"], (1 - cure) * law.pdf(t), cure + (1 - cure) * law.sf(t))
        ).sum()

    best = optimize.minimize(
        minus_llf, [0, 1.5, 1], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
    )
    results = fit_formula("Weibull", "time ~ 1", gbsg, cure=True)
    cure = results.params["cure"]
    assert_allclose([results.llf, cure], [-best.fun, special.expit(best.x[0])], rtol=1e-6)
    assert np.isinf(results.predict()).all()
    assert_allclose(results.predict(which="survival", times=np.inf), cure, rtol=1e-10)
    assert_allclose(results.posterior()["cured"].mean(), cure, rtol=1e-6)


def test_a_cure_fraction_rests_at_zero_without_censoring(aarset):
    results = smlife.Weibull(aarset, cure=True).fit()
    assert (results.params["cure"], results.verdict) == (0, "regular")
    assert_allclose(results.llf, -241.00182, atol=1e-5)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "cluster"])
def test_frequency_weights_equal_repeated_rows(veteran, cov_type):
    veteran["count"] = veteran.index % 4
    repeated = veteran.loc[veteran.index.repeat(veteran["count"])]
    formula = "Surv(time, status) ~ bs(age, df=4) + center(karno)"
    options = {
        "cov_type": cov_type,
        "cov_kwds": {"groups": "diagtime"} if cov_type == "cluster" else None,
    }
    weighted = smlife.Weibull.from_formula(formula, veteran, freq_weights="count").fit(**options)
    plain = smlife.Weibull.from_formula(formula, repeated).fit(**options)
    for name in "params bse llf llnull llr_pvalue aic aicc bic hqic nobs nevents df_resid".split():
        assert_allclose(getattr(weighted, name), getattr(plain, name), rtol=1e-7, err_msg=name)
    for report in (
        lambda fit: fit.gof(),
        lambda fit: fit.bootstrap(5).params,
        lambda fit: fit.get_prediction(which="rmst", times=[200], average=True).summary_frame(),
    ):
        assert_allclose(report(weighted), report(plain), rtol=1e-6)


def test_sampling_weights_give_the_sandwich_and_refuse_likelihood_tests(veteran):
    veteran["weight"] = 10.0 + veteran["age"] % 7
    results = fit_formula("Exponential", "time ~ 1", veteran, sampling_weights="weight")
    weight, time, status = (veteran[name] for name in ("weight", "time", "status"))
    mean = (weight * time).sum() / (weight * status).sum()
    error = np.sqrt(((weight * (time / mean - status)) ** 2).sum()) / (weight * status).sum()
    assert_allclose([results.params.iloc[0], results.bse.iloc[0]], [np.log(mean), error], rtol=1e-6)
    assert_allclose(
        results.llf, -(weight * (status * np.log(mean) + time / mean)).sum(), rtol=1e-12
    )
    assert (results.nobs, results.cov_type) == (137, "HC0")
    with pytest.raises(ValueError, match="sampling_weights"):
        fit_formula("Weibull", "time ~ 1", veteran, sampling_weights="weight").compare_lr_test(
            results
        )


@pytest.mark.parametrize("name", ["Weibull", "GeneralizedGamma", "EPGW"])
def test_splitting_rows_changes_no_estimate(veteran, name):
    cut = veteran["time"] * np.linspace(0.05, 0.95, len(veteran))
    pieces = pd.concat([veteran.assign(start=0.0, time=cut, status=0), veteran.assign(start=cut)])
    whole = fit_formula(name, "time ~ karno", veteran)
    split = fit_formula(name, "Surv(start, time, status) ~ karno", pieces)
    assert_allclose(
        [split.llf, *split.params, *split.bse], [whole.llf, *whole.params, *whole.bse], rtol=1e-5
    )


def test_intervals_keep_their_digits_in_both_far_tails():
    lower, upper = np.array([1e-200, 800.0, 1.0]), np.array([3e-200, 801.0, 2.0])
    expected = [np.log(2e-200), -800 + np.log(-np.expm1(-1)), np.log(np.exp(-1) - np.exp(-2))]
    assert_allclose(smlife.Exponential(lower, upper=upper).loglikeobs([1.0]), expected, rtol=1e-12)


def test_censored_data_objects_match_scipy():
    data = stats.CensoredData(
        uncensored=[2, 3.5, 5, 8], left=[1.5], right=[6, 9], interval=[[2, 4]]
    )
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert_allclose(smlife.Weibull(data).fit().params, [scale, shape], rtol=1e-4)
    with pytest.raises(ValueError, match="order of its rows"):
        smlife.Weibull(data, np.ones(8))


def test_offset_and_fixed_coefficient_agree(veteran):
    held = fit_formula("Weibull", "time ~ karno + age", veteran, fixed={"karno": 0.03})
    shifted = fit_formula(
        "Weibull", "time ~ age", veteran.assign(known=0.03 * veteran["karno"]), offset="known"
    )
    assert_allclose(
        [held.aic, held.llnull, *held.params],
        [shifted.aic, shifted.llnull, *shifted.params],
        rtol=1e-9,
    )
    assert_allclose(
        held.predict(veteran[:3]),
        shifted.predict(veteran[:3], offset=0.03 * veteran["karno"]),
        rtol=1e-9,
    )


def test_dummies_that_span_a_constant_replace_the_scale(veteran):
    coded, plain = (
        fit_formula("Weibull", f"time ~ {lead}celltype", veteran) for lead in ("0 + ", "")
    )
    assert "scale" not in coded.params
    assert_allclose(
        [coded.llf, coded.llnull, coded.df_model], [plain.llf, plain.llnull, 3], rtol=1e-11
    )
    assert_allclose(coded.params["celltype[adeno]"], plain.params["Intercept"], rtol=1e-8)
    assert_allclose(coded.drop1()["statistic"], plain.llr, rtol=1e-8)


def test_eggm_holds_alpha_and_says_so(aarset):
    results = smlife.EGGM(aarset).fit()
    assert results.fixed == {"alpha": 1}
    assert_allclose(results.aic, 2 * 205.42089 + 2 * 4, atol=1e-4)
    assert "alpha is held at 1" in str(results.summary())
    assert_allclose(
        quiet_fit(smlife.EGGM(aarset, fixed={"alpha": 2})).params["lam"],
        results.params["lam"] / 2,
        rtol=1e-5,
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"defective": True}, "Gompertz only"),
        ({"effect": "hazard"}, "effect must be"),
        ({"fixed": {"shap": 1}}, "'shap'.*Did you mean 'shape'"),
        ({"fixed": {"shape": -1}}, "shape.*positive"),
        ({"fixed": {"cure": 0.1}}, "'cure'"),
        ({"param_formulas": {"sigma": "~ age"}}, "'sigma'"),
        (
            {"param_formulas": {"shape": "~ age"}, "fixed": {"shape": 1}},
            "both fixed and given covariates",
        ),
        ({"upper": "time"}, "status or upper"),
        ({"missing": "skip"}, "missing must be"),
    ],
)
def test_options_without_meaning_are_refused_by_name(veteran, options, words):
    with pytest.raises(ValueError, match=words):
        smlife.Weibull.from_formula("time ~ karno", veteran, status="status", **options)
