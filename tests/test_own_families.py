import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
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
        (lambda t, shape: shape * np.log1p(t), ValueError, "t / scale"),
    ],
)
def test_a_faulty_cumulative_hazard_is_explained(cumhaz, error, words):
    with pytest.raises(error, match=words):
        smlife.family(cumhaz)
