"""The shortcuts for many rows reach what a search on all of them does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import quiet_fit, simulate

import smlife
from smlife.estimation.search import large

FORMULA = "time ~ x + group"


@pytest.fixture(scope="module")
def data():
    data = simulate(smlife.EPGW.distribution(0.5, 2.5, 0.4, 0.6), 2000, 3)
    turn = np.arange(len(data))
    early = (turn % 9 == 0) & (data["status"] == 1)
    return data.assign(
        known=np.sin(turn) / 4,
        weight=1 + turn % 4,
        lower=data["time"].mask(early, 0.0),
        upper=(data["time"] * (1 + early)).where(data["status"] == 1, np.inf),
    )


@pytest.mark.parametrize(
    ("formula", "options", "penalty"),
    [
        (FORMULA, {}, False),
        (FORMULA, {}, True),
        ("time ~ 1", {"effect": "ph"}, False),
        (FORMULA, {"effect": "ph"}, False),
        (FORMULA, {"offset": "known", "freq_weights": "weight"}, False),
        (FORMULA, {"cure": True}, False),
        (FORMULA, {"fixed": {"x": 0.45, "gamma": 0.7}}, False),
        ("time ~ 0 + I(x + 3) + group", {"fixed": {"lam": 2.0}}, False),
        ("lower ~ x + group", {"upper": "upper", "status": None}, False),
    ],
)
@pytest.mark.sweep
def test_a_large_search_ends_where_a_full_one_does(monkeypatch, data, formula, options, penalty):
    def fit():
        model = smlife.EPGW.from_formula(formula, data, **{"status": "status"} | options)
        return quiet_fit(model, penalty=penalty)

    short = fit()
    monkeypatch.setattr(large, "_SEARCHED_IN_FULL", np.inf)
    full = fit()
    assert short.verdict == full.verdict == "regular"
    assert_allclose(short.llf, full.llf, atol=1e-7)
    assert_allclose(short.params, full.params, rtol=1e-6)
    assert_allclose(short.bse, full.bse, rtol=1e-6)


@pytest.mark.parametrize("outlier", [1.0, 1e30])
def test_a_weibull_started_from_some_rows_solves_the_equation_of_all(outlier):
    times = stats.weibull_min.rvs(1.5, size=150_000, random_state=0)
    times[1] *= outlier
    logs = np.log(times)

    def score(shape):
        return 1 / shape + logs.mean() - np.average(logs, weights=times**shape)

    results = smlife.Weibull(times).fit()
    assert_allclose(results.params["shape"], optimize.brentq(score, 0.01, 3, xtol=1e-14), rtol=1e-9)
