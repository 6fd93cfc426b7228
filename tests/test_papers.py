"""What a paper on a new family reports: information, shapes, tables and simulation studies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support import differences, fit_formula

import smlife
from smlife import datasets

KEVLAR = datasets.load_kevlar()["time"]


def weibull_information(scale, shape):
    tilt = 1 - np.euler_gamma
    return [
        [(shape / scale) ** 2, -tilt / scale],
        [-tilt / scale, (tilt**2 + np.pi**2 / 6) / shape**2],
    ]


INFORMATION = {
    "Exponential": lambda scale: [[scale**-2]],
    "Weibull": weibull_information,
    "LogNormal": lambda scale, sigma: np.diag([(scale * sigma) ** -2, 2 / sigma**2]),
    "Gamma": lambda scale, shape: [
        [shape / scale**2, 1 / scale],
        [1 / scale, special.polygamma(1, shape)],
    ],
}


@pytest.mark.parametrize("name", INFORMATION)
@pytest.mark.parametrize("unit", [1, 1e9])
def test_expected_information_has_its_closed_form(name, unit):
    counts = 1 + np.arange(len(KEVLAR)) % 3
    results = getattr(smlife, name)(unit * KEVLAR, freq_weights=counts).fit()
    found, expected = results.expected_information(), INFORMATION[name](*results.params)
    assert list(found.index) == list(found.columns) == list(results.params.index)
    sizes = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(found / counts.sum() / sizes, expected / sizes, atol=1e-9)


def test_expected_information_of_regressions(veteran):
    data = veteran[["time", "karno", "age"]]
    x, z = (np.column_stack([np.ones(len(data)), data[name]]) for name in ("karno", "age"))
    spread = fit_formula("LogNormal", "time ~ karno", data, param_formulas={"sigma": "~ age"})
    precision = np.exp(-2 * z @ spread.params.to_numpy()[2:])
    expected = np.block([[x.T * precision @ x, np.zeros((2, 2))], [np.zeros((2, 2)), 2 * z.T @ z]])
    assert_allclose(spread.expected_information(), expected, rtol=1e-8, atol=1e-5)

    weibull = fit_formula("Weibull", "time ~ karno", data)
    (own, cross), (_, of_shape) = weibull_information(1, weibull.params["shape"])
    side = cross * x.sum(axis=0)
    expected = np.block([[own * x.T @ x, side[:, None]], [side, len(x) * of_shape]])
    assert_allclose(weibull.expected_information(), expected, rtol=1e-8)


def gew_log_density(t, alpha, lam, k, delta):
    """From GEMW's F(t) = Q(delta, -alpha log G(t)), with G a Weibull."""
    weibull = stats.weibull_min(k, scale=lam)
    log_g = np.where(t < lam, weibull.logcdf(t), np.log1p(-weibull.sf(np.maximum(t, lam))))
    return stats.gamma.logpdf(-alpha * log_g, delta) + np.log(alpha) + weibull.logpdf(t) - log_g


def test_expected_information_of_gemw_is_the_integral_of_its_scores():
    results = smlife.GEMW(KEVLAR).fit()
    assert results.params["beta"] == 0
    point, x = results.params.drop("beta").to_numpy(), np.linspace(-25, np.log(60), 3001)
    scores = differences(lambda values: gew_log_density(np.exp(x), *values), point)
    density = np.exp(gew_log_density(np.exp(x), *point) + x)
    products = scores[:, :, None] * scores[:, None] * density[:, None, None]
    found = results.expected_information()
    assert found["beta"].isna().all() and found.loc["beta"].isna().all()
    expected = len(KEVLAR) * integrate.simpson(products, x=x, axis=0)
    assert_allclose(found.drop(index="beta", columns="beta"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"status": KEVLAR < 5}, "censored"),
        ({"entry": KEVLAR / 2}, "truncated"),
        ({"sampling_weights": 1 + KEVLAR}, "sampling_weights"),
        ({"cure": True, "fixed": {"cure": 0.2}}, "never fail"),
    ],
)
def test_expected_information_is_refused_where_the_model_does_not_give_it(options, message):
    with pytest.raises(ValueError, match=message):
        smlife.Weibull(KEVLAR, **options).fit().expected_information()


def test_the_asymptotic_ks_pvalue_is_kolmogorovs_and_comes_last(aarset):
    results = smlife.Exponential(aarset).fit()
    expected = stats.kstest(aarset, stats.expon(scale=aarset.mean()).cdf, method="asymp").pvalue
    for found in (results.gof(), results.gof(nrep=2)):
        assert found.index[-1] == "ks_asymptotic_pvalue"
        assert_allclose(found.iloc[-1], expected, rtol=1e-8)
