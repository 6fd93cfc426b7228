"""Failure modes whose hazards add."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import assert_exact_derivatives, simulate

import smlife
from smlife import Exponential, LogNormal, Weibull, series

DEVICES = smlife.datasets.load_meeker()
TWO = series(Weibull, Weibull)


def test_the_law_is_that_of_the_first_failure():
    law = series(Weibull, LogNormal, Exponential).distribution(3, 4, 2, 0.5, 9)
    modes = stats.weibull_min(4, scale=3), stats.lognorm(0.5, scale=2), stats.expon(scale=9)
    times = np.array([1e-30, 0.5, 2, 15])

    def log_sf(t):
        return sum(mode.logsf(t) for mode in modes)

    hazard = sum(np.exp(mode.logpdf(times) - mode.logsf(times)) for mode in modes)
    assert_allclose([law.logsf(times), law.hazard(times)], [log_sf(times), hazard], rtol=1e-11)
    assert_allclose(law.mean(), integrate.quad(lambda t: np.exp(log_sf(t)), 0, 20)[0], rtol=1e-9)
    assert stats.kstest(law.rvs(2000, 0), lambda t: -np.expm1(log_sf(t))).pvalue > 0.01


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_two_hidden_modes_reach_surpyvals_maximum(unit):
    results = TWO(DEVICES["time"] * unit, status=DEVICES["status"]).fit()
    assert_allclose(results.llf + 22 * np.log(unit), -140.94952, atol=1e-5)
    assert results.verdict == "regular"
    assert results.params["shape_1"] < 1 < results.params["shape_2"]
    assert str(pickle.loads(pickle.dumps(results)).summary()) == str(results.summary())
    with pytest.warns(UserWarning, match="a component without hazard"):
        results.compare_lr_test(Weibull(DEVICES["time"] * unit, status=DEVICES["status"]).fit())


def test_the_summary_says_that_the_second_scale_is_relative():
    results = TWO.from_formula("Surv(time, status) ~ 1", DEVICES).fit()
    scale = TWO(DEVICES["time"], status=DEVICES["status"]).fit().params["scale_2"]
    assert f"In the data's unit, scale_2 = {scale:.6g}." in " ".join(str(results.summary()).split())


def test_a_gompertz_and_a_constant_are_makehams_law():
    times = smlife.GompertzMakeham.distribution(lam=0.2, sigma=0.01, kappa=2).rvs(200, 0)
    found = series(Exponential, smlife.Gompertz)(times).fit()
    assert_allclose(found.llf, smlife.GompertzMakeham(times).fit().llf, atol=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"effect": "ph"}, {"param_formulas": {"scale_2": "~ group"}}, {"cure": True}]
)
def test_with_covariates_and_options(options):
    data = simulate(TWO.distribution(4, 0.7, 1, 5), 300, seed=0)
    model = TWO.from_formula("Surv(time, status) ~ x + group", data, **options)
    results = model.fit(penalty=True)
    assert results.verdict == "regular"
    assert_exact_derivatives(model, results.params * 1.02)


def test_modes_that_cannot_be_told_apart_are_named():
    with pytest.warns(ConvergenceWarning, match="cannot tell this model from Exponential"):
        series(Exponential, Exponential)(DEVICES["time"]).fit()


def test_a_series_is_no_mixture():
    with pytest.raises(ValueError, match="needs a mixture"):
        TWO(DEVICES["time"], status=DEVICES["status"]).fit().posterior()
    with pytest.raises(ValueError, match="cannot be a component"):
        smlife.mixture(TWO, Weibull)
    with pytest.raises(ValueError, match="at least two"):
        series(Weibull)
