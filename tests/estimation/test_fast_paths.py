"""The shortcuts for wide designs and for bootstraps give what closed forms do."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from support import assert_exact_derivatives

import smlife


@pytest.fixture(scope="module")
def wide():
    generator = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.arange(1500) % 120, "x": generator.normal(size=1500)})
    noise = generator.normal(size=1500) + generator.normal(size=120)[data["g"]]
    return data.assign(time=np.exp(0.3 * data["x"] + noise), far=1e4 + data["x"])


@pytest.mark.parametrize("terms", ["far + C(g)", "0 + C(g) + x", "C(g) + C(g):x"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_a_log_normal_with_many_levels_is_least_squares(wide, terms, cov_type):
    results = smlife.LogNormal.from_formula(f"time ~ {terms}", wide).fit(cov_type=cov_type)
    ols = smf.ols(f"np.log(time) ~ {terms}", wide).fit(cov_type=cov_type)
    share = np.sqrt(ols.df_resid / len(wide)) if cov_type == "nonrobust" else 1
    assert_allclose(results.params[ols.params.index], ols.params, atol=1e-7)
    assert_allclose(results.bse[ols.params.index], ols.bse * share, rtol=1e-6)
    linear = results.get_prediction(wide, "linear")
    assert_allclose(linear.se, ols.get_prediction().se_mean * share, rtol=1e-6)


@pytest.mark.sweep
def test_many_levels_with_counts_truncation_and_a_second_design(wide):
    model = smlife.Weibull.from_formula(
        "time ~ C(g)",
        wide,
        status=wide.index % 7 > 0,
        entry=wide["time"] / 9,
        freq_weights=1 + wide.index % 2,
        param_formulas={"shape": "~ x"},
    )
    assert_exact_derivatives(model, np.r_[np.full(120, 0.3), -0.2, 0.1])


def test_bootstrap_replicates_are_the_closed_form_fits_of_their_draws():
    # Replicates of an exponential are means, and powers of 100 show how often each row was drawn.
    data = pd.DataFrame({"time": [1, 100, 1e4, 1e6], "status": [1, 1, 0, 0]})
    results = smlife.Exponential(data["time"], status=data["status"]).fit()
    with pytest.warns(UserWarning, match="found no maximum"):
        found = results.bootstrap(600)
    counts = np.array([k for k in np.ndindex(5, 5, 5, 5) if sum(k) == 4 and k[0] + k[1]])
    possible = counts @ data["time"] / (counts @ data["status"])
    scales = found.params["scale"].dropna().to_numpy()
    assert np.abs(scales[:, None] / possible - 1).min(axis=1).max() < 1e-9
    assert set(found.verdicts) == {"regular", "no events"}
    assert abs(found.n_failed / 600 - 1 / 16) < 0.03


def test_replicates_of_a_rare_level_without_events_are_limits_in_a_large_fleet(veteran):
    is_rare = veteran.index < 20
    rows = veteran.assign(
        rare=is_rare, status=veteran["status"] * ~is_rare, count=np.where(is_rare, 1, 10**7)
    )
    model = smlife.Weibull.from_formula("Surv(time, status) ~ rare", rows, freq_weights="count")
    with warnings.catch_warnings(action="ignore"):
        assert set(model.fit().bootstrap(10).verdicts) == {"limit"}


def test_replicates_that_climb_together_agree_with_those_searched_alone(veteran):
    veteran["rare"] = veteran.index < 2
    model = smlife.Weibull.from_formula("Surv(time, status) ~ karno + rare", veteran)
    results = model.fit(cov_type="cluster", cov_kwds={"groups": "age"})
    with pytest.warns(UserWarning, match="rare level"):
        together, alone = (results.bootstrap(60, search=search) for search in (False, True))
    assert list(together.verdicts) == list(alone.verdicts)
    assert_allclose(together.params, alone.params, rtol=1e-6, atol=1e-9)
