import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support import assert_exact_derivatives

import smlife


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


def test_generators_match_their_definitions():
    t, base = np.array([0.2, 1.0, 6.0]), stats.lognorm(0.8, scale=2)
    cases = [
        (smlife.exponentiated, (2.5,), base.cdf(t) ** 2.5),
        (smlife.exponentiated_generalized, (0.7, 2.5), (1 - base.sf(t) ** 0.7) ** 2.5),
        (smlife.gamma_generated, (2.5,), special.gammaincc(2.5, -base.logcdf(t))),
    ]
    for generator, values, expected in cases:
        model = generator(smlife.LogNormal)
        assert_allclose(model.distribution(2, 0.8, *values).cdf(t), expected, rtol=1e-11)
        assert_allclose(model.distribution(2, 0.8, *values).ppf(expected), t, rtol=1e-9)
        assert_exact_derivatives(model(t, status=[1, 0, 1]), [2, 0.8, *values])


def test_a_generated_family_nests_its_baseline():
    times = smlife.datasets.load_bladder()["time"]
    results = smlife.gamma_generated(smlife.Weibull)(times).fit()
    statistic, _, df = results.compare_lr_test(smlife.Weibull(times).fit())
    assert_allclose([statistic, df], [2 * (414.08688 - 411.34948), 1], atol=1e-4)


@pytest.mark.parametrize(
    ("cumhaz", "error", "words"),
    [
        (lambda t, scale: math.exp(t / scale) - 1, TypeError, "NumPy"),
        (lambda t, scale: np.sin(t / scale), TypeError, "sin"),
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


def test_a_tail_that_cannot_be_saved_gives_a_warning():
    with pytest.warns(UserWarning, match="loses its upper tail"):
        smlife.family(lambda t, s: -np.log(3 - 3 * np.tanh(t / s) ** 2) + np.log(3))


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
