"""Generated families, and the far tails of the families that they are compared with."""

import pickle

import definitions
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import assert_exact_derivatives, reference

import smlife

#: Each generator's F for a baseline G, and values of its parameters.
GENERATORS = {
    "exponentiated": (lambda G, power: G**power, [(2.5,)]),
    "exponentiated_generalized": (lambda G, a, b: (1 - (1 - G) ** a) ** b, [(0.7, 2.5)]),
    "gamma_generated": (lambda G, d: mp.gammainc(d, -mp.log(G), regularized=True), [(2.5,)]),
    "kumaraswamy": (lambda G, a, b: 1 - (1 - G**a) ** b, [(2.5, 0.7)]),
    "beta_generated": (
        lambda G, a, b: mp.betainc(a, b, 0, G, regularized=True),
        [(2.5, 0.7), (0.6, 40.0), (300.0, 200.0)],
    ),
    "marshall_olkin": (lambda G, a: G / (G + a * (1 - G)), [(0.2,), (1e8,)]),
    "transmuted": (lambda G, lam: (1 + lam) * G - lam * G**2, [(0.4,), (-1.0,), (1.0,)]),
    "alpha_power": (lambda G, a: (a**G - 1) / (a - 1), [(0.2,), (1 + 1e-12,), (1e9,)]),
    "odd_log_logistic": (lambda G, a: G**a / (G**a + (1 - G) ** a), [(0.7,), (3.0,)]),
}
NEUTRAL = {"transmuted": 0.0}


@pytest.mark.parametrize(
    ("name", "values"), [(name, own) for name, (_, sets) in GENERATORS.items() for own in sets]
)
def test_a_generator_matches_its_definition_in_both_tails(name, values):
    law = getattr(smlife, name)(smlife.LogNormal).distribution(2, 0.8, *values)

    def cdf(t):
        return GENERATORS[name][0](mp.ncdf(mp.log(t / 2) / mp.mpf(0.8)), *map(mp.mpf, values))

    levels = np.array([1e-25, 1e-4, 0.4])
    times = [mp.mpf(t) for t in np.r_[law.ppf(levels), law.isf(levels)]]
    tails = [cdf(t) if k < 3 else 1 - cdf(t) for k, t in enumerate(times)]
    densities = np.array([mp.diff(cdf, t, h=t * 1e-20) for t in times], dtype=float)
    assert_allclose(np.array(tails, dtype=float), np.tile(levels, 2), rtol=1e-9)
    times = np.array(times, dtype=float)
    assert_allclose(law.pdf(times), densities, rtol=1e-9)
    assert_allclose(law.hazard(times[3:]), densities[3:] / levels, rtol=1e-9)


@pytest.mark.parametrize("name", GENERATORS)
def test_a_generator_has_exact_derivatives_and_contains_its_baseline(name):
    model, values = getattr(smlife, name)(smlife.LogNormal), GENERATORS[name][1][0]
    t = np.array([0.2, 1.0, 6.0, 0.5])
    assert_exact_derivatives(model(t, upper=[0.2, np.inf, 6.0, 0.9]), [2, 0.8, *values])
    plain = model.distribution(2, 0.8, *[NEUTRAL.get(name, 1.0)] * len(values))
    assert_allclose(plain.logpdf(t), smlife.LogNormal.distribution(2, 0.8).logpdf(t), rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("kumaraswamy", "KumaraswamyWeibull"),
        ("beta_generated", "BetaWeibull"),
        ("marshall_olkin", "MarshallOlkinWeibull"),
        ("transmuted", "TransmutedWeibull"),
        ("alpha_power", "AlphaPowerWeibull"),
        ("odd_log_logistic", "OddLogLogisticWeibull"),
    ],
)
def test_a_generated_weibull_reaches_the_known_maximum_and_tests_its_baseline(name, family):
    [known] = [case["regular_llf"] for case in reference("families") if case["name"] == family]
    model = getattr(smlife, name)(smlife.Weibull)(smlife.datasets.load_kevlar()["time"])
    results = pickle.loads(pickle.dumps(model.fit()))
    assert_allclose(results.llf, known["kevlar"], atol=1e-3)
    table, added = results.submodel_tests(), len(results.params) - 2
    assert_allclose(table.loc["Weibull", "statistic"], 2 * (known["kevlar"] + 122.5247), atol=1e-3)
    assert table.loc["Weibull", "df_diff"] == added
    # With two parameters, b only changes the Weibull's scale at a = 1.
    assert table.loc["Weibull", "law"].startswith("nominal" if added == 2 else "chi2")
    assert ("ExponentiatedWeibull" in table.index) == (added == 2)


def test_a_gamma_generated_family_nests_its_baseline():
    times = smlife.datasets.load_bladder()["time"]
    results = smlife.gamma_generated(smlife.Weibull)(times).fit()
    statistic, _, df = results.compare_lr_test(smlife.Weibull(times).fit())
    assert_allclose([statistic, df], [2 * (414.08688 - 411.34948), 1], atol=1e-4)


def test_the_beta_generator_keeps_its_digits_at_a_huge_shape():
    # With b = 1 it is a power of the baseline.
    t, law = np.array([33.0, 35.0, 40.0]), smlife.beta_generated(smlife.Exponential)
    expected = np.log(1e15) - t + (1e15 - 1) * np.log1p(-np.exp(-t))
    assert_allclose(law.distribution(1, 1e15, 1).logpdf(t), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "values"),
    [("InverseGaussian", {"mean": 2.0, "shape": shape}) for shape in (1e-9, 1e-3, 3.0, 2000.0)]
    + [("BirnbaumSaunders", {"scale": 2.0, "shape": shape}) for shape in (0.01, 50.0)],
)
def test_the_fatigue_laws_keep_their_digits(name, values):
    law = getattr(smlife, name).distribution(**values)
    for t in [*law.ppf([1e-60, 0.01, 0.6]), *law.isf([1e-3, 1e-8, 1e-60])]:
        cdf, pdf = definitions.cdf(name, t, **values), definitions.pdf(name, t, **values)
        expected = np.array([cdf, 1 - cdf, pdf / (1 - cdf), pdf / cdf], dtype=float)
        found = [law.cdf(t), law.sf(t), law.hazard(t), law.reversed_hazard(t)]
        assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("variation", [0.1, 1, 50])
def test_the_fatigue_hazards_fall_to_their_limits_from_a_peak(variation):
    assert smlife.InverseGaussian.distribution(2, 2 / variation**2).hazard_shape() == "unimodal"
    assert smlife.BirnbaumSaunders.distribution(2, variation).hazard_shape() == "unimodal"
