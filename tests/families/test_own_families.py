import itertools
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from statsmodels.tools.sm_exceptions import ValueWarning
from support import assert_exact_derivatives

import smlife

COUNTER = itertools.count(1)


@smlife.family
def Burr(t, scale, c, d):
    return d * np.log1p((t / scale) ** c)


@smlife.family(scale="c", nonnegative=["b"])
def OwnGWG(t, a, b, c, d):
    return a * t**b * np.expm1(c * t**d)


def test_own_family_gets_distribution_derivatives_and_results(veteran):
    ours, theirs = Burr.distribution(scale=2, c=3, d=1.5), stats.burr12(3, 1.5, scale=2)
    assert_allclose(
        [ours.mean(), ours.var(), ours.ppf(0.3), ours.logsf(1e9)],
        [theirs.mean(), theirs.var(), theirs.ppf(0.3), theirs.logsf(1e9)],
        rtol=1e-9,
    )
    assert ours.moment(4.5) == np.inf
    results = Burr.from_formula("Surv(time, status) ~ karno", veteran).fit()
    assert_exact_derivatives(results.model, results.params * 1.02)
    log_logistic = Burr.from_formula(
        "Surv(time, status) ~ karno + celltype", veteran, fixed={"d": 1}
    ).fit()
    assert_allclose(log_logistic.llf, -712.594059234, atol=1e-6, rtol=0)
    assert_allclose(
        pickle.loads(pickle.dumps(results)).predict(veteran[:2]), results.predict(veteran[:2])
    )


@pytest.mark.parametrize("unit", [1.0, 1e6])
def test_own_family_in_the_papers_form_is_free_of_the_time_unit(aarset, unit):
    results = OwnGWG(aarset * unit).fit()
    assert_allclose(results.llf + 50 * np.log(unit), -231.64655, atol=1e-5)
    assert (results.params["b"], results.verdict) == (0, "regular")


def test_own_family_with_a_parameter_of_either_sign(gbsg):
    @smlife.family(real=["growth"])
    def Signed(t, rate, growth):
        return rate * np.expm1(growth * t) / growth

    results = Signed.from_formula("Surv(time, status) ~ hormon + nodes", gbsg, effect="ph").fit()
    assert_allclose(results.llf, -2616.2907234486, atol=1e-4, rtol=0)
    assert_exact_derivatives(results.model, results.params * [1, 1, 1, -3])


def test_redundant_parameters_are_detected_and_named(aarset):
    @smlife.family
    def Twice(t, lam, k, factor):
        return factor * lam * t**k

    for model in (Twice, smlife.exponentiated_generalized(smlife.Weibull)):
        results = model(aarset, fixed={"power": 1} if model is not Twice else None).fit()
        assert len(results.params) == 2
        assert_allclose(results.llf, -241.00182, atol=1e-5)
        assert "is held at 1 and not counted" in str(results.summary())


@pytest.mark.parametrize(
    ("cumhaz", "error", "words"),
    [
        (lambda t, scale: math.exp(t / scale) - 1, TypeError, "NumPy"),
        (lambda t, scale: np.floor(t / scale), TypeError, "floor is not one of"),
        (lambda t, scale: special.gammaincc(t, scale), TypeError, "only the last argument"),
        (lambda t, scale: np.sin(t / scale), ValueError, "increase with t"),
        (lambda t, scale: -np.log(1 - t / scale), ValueError, "ends at a finite time"),
        (lambda t, scale: np.exp(t / scale), ValueError, "above 0 of failing by t = 0"),
        (lambda t, scale: 1 - np.exp(-t / scale), ValueError, "form='cdf'"),
        (lambda t, scale: -stats.norm.logsf(np.log(t / scale)), TypeError, "scipy.stats"),
        (lambda t, scale: t / scale * next(COUNTER), ValueError, "on its arguments alone"),
        (lambda t, scale: np.exp(-t / scale), ValueError, "increase with t"),
    ],
)
def test_a_faulty_cumulative_hazard_is_explained(cumhaz, error, words):
    with pytest.raises(error, match=words):
        smlife.family(cumhaz)


AS_PRINTED = {
    "Frechet": (
        lambda t, s, a: -np.log(1 - np.exp(-((s / t) ** a))),
        (1, 2.5),
        stats.invweibull(2.5),
    ),
    "Frechet by log1p": (
        lambda t, s, a: -np.log1p(-np.exp(-((s / t) ** a))),
        (1, 0.9),
        stats.invweibull(0.9),
    ),
    "exponentiated Weibull": (
        lambda t, s, k, p: -np.log(1 - (1 - np.exp(-((t / s) ** k))) ** p),
        (2, 0.7, 3),
        stats.exponweib(3, 0.7, scale=2),
    ),
    "Lomax": (lambda t, s, c: -np.log((1 + t / s) ** -c), (2, 3), stats.lomax(3, scale=2)),
    "Gompertz": (
        lambda t, a, b: a / b * (np.exp(b * t) - 1),
        (0.4, 0.12),
        stats.gompertz(0.4 / 0.12, scale=1 / 0.12),
    ),
    "Birnbaum-Saunders": (
        lambda t, a, b: -special.log_ndtr((np.sqrt(b / t) - np.sqrt(t / b)) / a),
        (0.5, 1),
        stats.fatiguelife(0.5),
    ),
}


@pytest.mark.parametrize("name", AS_PRINTED)
def test_formulas_as_papers_print_them_keep_both_tails(name):
    cumhaz, values, theirs = AS_PRINTED[name]
    ours = smlife.family(real=["b"] if name == "Gompertz" else [])(cumhaz).distribution(*values)
    t = np.r_[theirs.ppf(1e-13), theirs.median(), theirs.isf(1e-100)]
    assert_allclose(
        [ours.cdf(t[0]), ours.sf(t[2]), *ours.pdf(t)],
        [theirs.cdf(t[0]), 1e-100, *theirs.pdf(t)],
        rtol=1e-8,
    )
    assert_allclose(ours.mean(), np.inf if name == "Frechet by log1p" else theirs.mean(), rtol=1e-7)
    assert_allclose(ours.rmst(3), integrate.quad(theirs.sf, 0, 3)[0], rtol=1e-7)


def test_powers_of_complements_keep_their_tails():
    kumaraswamy = smlife.family(lambda t, s, a, b: -b * np.log(1 - (1 - np.exp(-t / s)) ** a))
    assert_allclose(kumaraswamy.distribution(1, 2, 0.05).logsf(900), 0.05 * (np.log(2) - 900))
    law = smlife.family(lambda t, lam, a: (1 + lam * t) ** a - 1).distribution(1, 0.5)
    assert (law.pdf(0), law.hazard_shape()) == (pytest.approx(0.5), "decreasing")


def test_a_family_without_a_time_scale_is_fitted_as_written(aarset):
    @smlife.family
    def Lindley(t, theta):
        return theta * t - np.log1p(theta * t / (1 + theta))

    for times in (aarset, aarset * 1e6):
        mean = times.mean()
        estimate = 4 / (mean - 1 + np.sqrt((mean - 1) ** 2 + 8 * mean))
        assert_allclose(
            smlife.compare(times, families=[Lindley, "Weibull"]).results["Lindley"].params,
            [estimate],
            rtol=1e-6,
        )


def test_nesting_that_cannot_be_established_can_be_asserted():
    times = smlife.datasets.load_bladder()["time"]
    full, restricted = Burr(times).fit(), smlife.LogLogistic(times).fit()
    with pytest.raises(ValueError, match=r"as far as smlife can tell.*fixed="):
        full.compare_lr_test(restricted)
    assert_allclose(
        full.compare_lr_test(restricted, assume_nested=True),
        full.compare_lr_test(Burr(times, fixed={"d": 1}).fit()),
    )
    assert (
        smlife.exponentiated(smlife.Weibull)(times)
        .fit()
        .compare_lr_test(smlife.ExponentiatedExponential(times).fit())
        .df_diff
        == 1
    )


def transmuted_weibull(t, s, k, lam):
    G = 1 - np.exp(-((t / s) ** k))
    return (1 + lam) * G - lam * G**2


def weibull_cdf(t, s, k):
    return 1 - np.exp(-((t / s) ** k))


BLADDER = smlife.datasets.load_bladder()["time"]
Bounded = smlife.family(form="cdf", bounds={"lam": (-1, 1)})(transmuted_weibull)
Unbounded = smlife.family(form="cdf", real=["lam"])(transmuted_weibull)


def test_the_three_forms_give_one_law():
    t, theirs = np.array([1e-9, 1.0, 40.0]), stats.weibull_min(1.5, scale=2)
    for form, formula in [
        ("cdf", weibull_cdf),
        ("survival", lambda t, s, k: np.exp(-((t / s) ** k))),
        ("cumhaz", lambda t, s, k: (t / s) ** k),
    ]:
        law = smlife.family(form=form)(formula).distribution(2, 1.5)
        assert_allclose([law.cdf(t), law.sf(t)], [theirs.cdf(t), theirs.sf(t)], rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"form": "pdf"}, ValueError, "form must be one of"),
        ({"form": "survival"}, ValueError, "increase with t.*form="),
        ({"bounds": {"k": (2, 1)}}, ValueError, "the lower first"),
        ({"bounds": {"q": (0, 1)}}, ValueError, r"not \['q'\]"),
        ({"bounds": {"k": (0, 1)}, "real": ["k"]}, ValueError, "keep one"),
        ({"bounds": [(0, 1)]}, TypeError, "must be a dict"),
        ({"submodels": {"Exponential": {"k": 2}}}, ValueError, "is not the Exponential family"),
        ({"submodels": {smlife.Gamma: {"k": 1}}}, ValueError, "is not the Gamma family"),
        ({"submodels": {"Plain": {"z": 1}}}, ValueError, "'z', which is not one of s, k"),
        ({"submodels": {"Plain": {"k": -1}}}, ValueError, "k must be positive"),
        ({"submodels": {"Plain": 1}}, TypeError, "dict of numbers"),
    ],
)
def test_faulty_options_are_explained(options, error, words):
    with pytest.raises(error, match=words):
        smlife.family(**{"form": "cdf", **options})(weibull_cdf)


@pytest.mark.parametrize(
    ("ends", "shape"),
    [((0, 1), 1.0), ((1.5, None), 1.5), ((0.3, 0.7), 0.7), ((1.2, 3), 1.2), ((0.5, 2), None)],
)
def test_an_estimate_rests_on_either_end(ends, shape):
    results = smlife.family(form="cdf", bounds={"k": ends})(weibull_cdf)(BLADDER).fit()
    k, _, scale = stats.weibull_min.fit(BLADDER, floc=0, **({"fc": shape} if shape else {}))
    assert_allclose(results.params, [scale, k], rtol=1e-4)
    assert (results.verdict, np.isnan(results.bse["k"])) == ("regular", shape is not None)
    if shape:
        assert results.params["k"] == shape
        assert f"At the boundary {shape:g}," in str(results.summary())
        assert shape in results.conf_int(method="profile").loc["k"].tolist()
        assert (results.sample_params(3, seed=0)["k"] == shape).all()
    else:
        assert_allclose(results.bse, smlife.Weibull(BLADDER).fit().bse, rtol=1e-6)
        assert_exact_derivatives(results.model, [9, 0.6])


def test_a_range_with_only_an_upper_end():
    model = smlife.family(form="cdf", bounds={"m": (None, -1.2)})(
        lambda t, s, m: weibull_cdf(t, s, -m)
    )
    assert model(BLADDER).fit().params["m"] == -1.2
    assert_exact_derivatives(model(BLADDER), [9, -1.4])
    with pytest.raises(ValueError, match=r"finite and at most -1\.2"):
        model.distribution(1, -1)


def test_tests_of_an_end_use_the_boundary_law():
    results, null = Bounded(BLADDER).fit(), Bounded(BLADDER, fixed={"lam": 1}).fit()
    statistic, pvalue, _ = results.compare_lr_test(null)
    # At lam = 1 the law is a Weibull again.
    assert_allclose(statistic, 2 * (414.08688 - 410.98205), atol=1e-4)
    assert_allclose(pvalue, stats.chi2.sf(statistic, 1) / 2)
    # The score points inward from 1, and outward from -1, where the estimate lies.
    assert null.score_test().statistic > 0
    assert Bounded(BLADDER, fixed={"lam": -1}).fit().score_test().pvalue == 1
    assert -1 < Bounded(BLADDER).fit(results.params, penalty=True).params["lam"] < 0


def test_bounds_from_zero_allow_zero_only_where_it_gives_a_distribution():
    everywhere = dict.fromkeys(["s", "k", "b"], (0, np.inf))
    model = smlife.family(bounds=everywhere)(lambda t, s, k, b: (t / s) ** k * np.exp(b * t))
    assert model(BLADDER).fit().params["b"] == 0
    with pytest.raises(ValueError, match="k of <lambda> must be positive"):
        model.distribution(1, 0, 1)


def test_values_that_give_no_distribution_are_outside_the_model():
    with pytest.warns(ValueWarning, match="not the highest point.*lam = -1, on the edge.*bounds="):
        results = Unbounded(BLADDER).fit()
    assert_allclose(results.llf, -411.9584, atol=1e-4)
    assert (results.maxima["lam"] >= -1 - 1e-9).all()
    assert results.model.loglike([5, 0.7, -1.01]) == -np.inf
    with pytest.raises(ValueError, match=r"not a distribution at s = 1, k = 1, lam = -1\.01"):
        Unbounded.distribution(1, 1, [0.5, -1.01])
    with pytest.raises(ValueError, match="not a distribution at lam = 2"):
        Unbounded(BLADDER, fixed={"lam": 2})
    with pytest.raises(ValueError, match="not a distribution"):
        smlife.mixture(Unbounded, smlife.Exponential).distribution(0.01, 1, 1, -1.01, 1)


def test_a_density_that_dips_below_zero_between_the_tails_is_noticed():
    # The hazard 1 + b t + t**2 touches 0 at b = -2.
    model = smlife.family(real=["b"])(
        lambda t, s, b: t / s + b * (t / s) ** 2 / 2 + (t / s) ** 3 / 3
    )
    assert model.distribution(1, -1.99).hazard_shape() == "bathtub"
    with pytest.raises(ValueError, match="at some times it falls"):
        model.distribution(1, -2.02)


def test_covariates_that_lead_outside_the_model_give_a_warning():
    model = Unbounded.from_formula(
        "time ~ 1",
        {"time": BLADDER, "x": BLADDER * 0 + np.arange(128) % 2},
        param_formulas={"lam": "~ x"},
    )
    with pytest.warns(UserWarning, match="no distribution .* in row 1"):
        model.predict([2, 0, 0.5, 1], {"x": [1, 3]}, "median")


def test_a_removable_singularity_works_or_is_named():
    power = smlife.family(form="cdf")(lambda t, s, k, a: (a ** weibull_cdf(t, s, k) - 1) / (a - 1))
    assert_allclose(power(BLADDER, fixed={"a": 1}).fit().llf, -414.08688, atol=1e-5)
    assert_allclose(power.distribution(2, 1, [1, 1 + 1e-13]).mean(), 2, rtol=1e-12)
    stages = smlife.family(form="survival")(
        lambda t, a, b: (b * np.exp(-a * t) - a * np.exp(-b * t)) / (b - a)
    )
    with pytest.raises(ValueError, match="undefined at every time, as 0 / 0 is"):
        stages.distribution(1, 1)
    with pytest.raises(ValueError, match="0 / 0"):
        stages(BLADDER, fixed={"a": 0.1, "b": 0.1}).fit()
    with pytest.warns(UserWarning, match="loses its digits"):
        stages.distribution(1, 1 + 1e-11).mean()


@smlife.family(form="cdf")
def Lossy(t, s, k):
    baseline = 1 - (1 + t / s) ** -k
    return baseline * (1 - np.log(baseline))


def test_a_lost_tail_is_no_cure_and_warns_only_where_it_matters(recwarn):
    law = Lossy.distribution(1, 2)
    # Far out, S is half the square of the baseline's.
    expected = [3 - 4 * np.log(2), 2e-25**-0.25 - 1, 0]
    assert_allclose([law.mean(), law.isf(1e-25), law.sf(np.inf)], expected, rtol=1e-7)
    assert not recwarn

    @smlife.family(form="cdf")
    def Wald(t, m, lam):
        root = np.sqrt(lam / t)
        return special.ndtr(root * (t / m - 1)) + np.exp(2 * lam / m) * special.ndtr(
            -root * (t / m + 1)
        )

    law = Wald.distribution(1, 2)
    assert (law.mean(), law.hazard_shape()) == (pytest.approx(1), "unimodal")
    # Far out the hazard is lam / (2 m**2) + 3 / (2 t).
    assert_allclose(law.hazard([1e4, np.inf]), [1 + 1.5e-4, 1], rtol=1e-7)
    assert not recwarn


def test_a_quantity_in_a_lost_tail_gives_a_warning():
    with pytest.warns(UserWarning, match="Lossy loses its digits"):
        Lossy.distribution(1, 2).isf(1e-60)
    with pytest.warns(UserWarning, match="Lossy loses its digits"):
        Lossy([1.0, 2.0]).predict([1, 2], which="cumhaz", times=1e30)


def test_a_cdf_that_stops_short_of_one_gives_a_warning():
    with pytest.warns(UserWarning, match="some never fail"):
        model = smlife.family(form="cdf")(lambda t, s: 0.9 * (1 - np.exp(-t / s)))
    assert_allclose(model.distribution(1).sf(np.inf), 0.1)


def test_declared_sub_models_are_tested_like_built_in_ones():
    @smlife.family(
        form="cdf",
        submodels={"ExponentiatedWeibull": {"b": 1}, smlife.Weibull: {"a": 1}, "KwE": {"k": 1}},
    )
    def KwW(t, s, k, a, b):
        return 1 - (1 - weibull_cdf(t, s, k) ** a) ** b

    results = pickle.loads(pickle.dumps(KwW(BLADDER).fit()))
    table = results.submodel_tests()
    assert_allclose(table.loc["Weibull", "llf"], -414.08688, atol=1e-5)
    assert_allclose(table.loc["KwE", "llf"], KwW(BLADDER, fixed={"k": 1}).fit().llf)
    assert table["df_diff"].to_dict() == {
        **dict.fromkeys(["ExponentiatedWeibull", "KwE"], 1),
        **dict.fromkeys(["ExponentiatedExponential", "Weibull"], 2),
        **dict.fromkeys(["Exponential", "Rayleigh"], 3),
    }
    # At a = 1, b only changes the scale.
    assert table.loc["Weibull", "law"].startswith("nominal")
    test = results.compare_lr_test(smlife.ExponentiatedWeibull(BLADDER).fit())
    assert_allclose(test.pvalue, stats.chi2.sf(2 * (410.68012 - 410.56909), 1), rtol=1e-3)
