"""A fit says when its family has a far higher point, and what the data leave undetermined."""

import itertools
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from drawn_cases import Case
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning
from support import quiet_fit

import smlife
from smlife import datasets

HALF_CHI2 = stats.chi2(1).ppf(0.95) / 2


@smlife.family(form="cdf")
def WeibullLomax(t, a, b, h, s):
    return 1 - np.exp(-a * ((1 + t / s) ** h - 1) ** b)


@smlife.family(form="cdf")
def KumaraswamyInverseWeibull(t, a, b, c):
    return 1 - (1 - np.exp(-a * t ** (-b))) ** c


def test_a_maximum_far_below_a_limit_says_so_in_a_warning_and_in_compare(aarset):
    times, (a, b, h, s) = np.asarray(aarset), (0.174, 0.385, 780.0, 10000.0)
    odds = np.expm1(h * np.log1p(times / s))
    known = np.sum(np.log(a * b * h / (s + times) * (1 + odds) * odds ** (b - 1)) - a * odds**b)
    table = smlife.compare(times, families=[WeibullLomax, "Gompertz"])
    row = table.loc["WeibullLomax"]
    assert row["verdict"] == "regular" and row["llf"] < known - 10
    assert "not the family's highest point" in row["reason"]
    assert float(row["note"].split("llf ")[1].rstrip(".")) > known
    assert not table.loc["Gompertz", "reason"] and "higher" not in table.loc["Gompertz", "note"]
    with pytest.warns(ValueWarning, match=r"higher by 15\.\d at a limit"):
        WeibullLomax(times).fit()


def test_a_higher_spike_is_no_cause_for_a_warning(aarset):
    with warnings.catch_warnings(action="error"):
        results = smlife.GEW(aarset).fit()
    assert results.maxima["llf"].iloc[0] > results.llf + 5


def test_a_low_limit_is_not_preferred_to_a_far_higher_climb():
    times, (a, b, c) = datasets.load_glass()["time"].to_numpy(), (75.290903, 0.079108, 2.900205e31)
    z = a * times**-b
    known = np.sum(np.log(c * b * z / times) - z + (c - 1) * np.log1p(-np.exp(-z)))
    with pytest.warns(ConvergenceWarning):
        assert KumaraswamyInverseWeibull(times).fit().llf > known


@pytest.mark.parametrize("counts", [[204, 170, 66, 60], [4, 11, 19, 66], [30, 25, 20, 25]])
def test_rates_that_inspections_cannot_part_are_named_and_the_rest_keep_their_errors(counts):
    def fit(cuts):
        return smlife.PiecewiseExponential(
            [0, 12, 24, 36], upper=[12, 24, 36, np.inf], freq_weights=counts, cuts=cuts
        ).fit()

    with pytest.warns(ConvergenceWarning, match="determine rate_1 and rate_2.*Drop a cut"):
        results = fit([6, 12, 24])
    at_risk = np.cumsum(counts[::-1])[::-1][:3]
    share = counts[:3] / at_risk
    binomial = np.sqrt(share / (1 - share) / at_risk) / 12
    assert_allclose(results.bse, [np.nan, np.nan, *binomial[1:]], rtol=1e-5)
    assert_allclose(fit([12, 24]).bse, binomial, rtol=1e-5)
    with pytest.warns(UserWarning, match="data do not determine"):
        errors = results.get_prediction(None, "survival", times=[6, 12]).se.iloc[:2]
    assert_allclose(errors, [np.nan, np.sqrt(share[0] * (1 - share[0]) / at_risk[0])], rtol=1e-5)


@pytest.mark.parametrize("counts", [[30, 70], [5, 400], [800, 200], [3, 2]])
@pytest.mark.parametrize("name", ["Weibull", "LogNormal", "LogLogistic", "Gamma", "Gompertz"])
def test_one_inspection_does_not_determine_two_parameters(name, counts):
    results = quiet_fit(getattr(smlife, name)([0, 12], upper=[12, np.inf], freq_weights=counts))
    assert results.verdict != "regular"
    assert results.bse.isna().all()
    assert_allclose(results.llf, counts @ np.log(np.divide(counts, sum(counts))), atol=1e-6)


def test_an_excess_rate_of_zero_leaves_the_others_their_errors():
    random = np.random.default_rng(0)
    disease = np.where(random.random(2000) < 0.5, random.exponential(0.6, 2000), np.inf)
    life = np.minimum(disease, random.exponential(50, 2000))
    times, options = np.minimum(life, 8), {"status": life < 8, "background_hazard": [0.026] * 2000}
    with pytest.warns(ConvergenceWarning, match="rate_4 runs to 0.*explains all the events"):
        results = smlife.PiecewiseExponential(times, cuts=[1, 2, 5], **options).fit()
    events = np.histogram(life, [0, 1, 2, 5])[0]
    assert_allclose(results.bse[:3], (0.026 + results.params[:3]) / np.sqrt(events), rtol=1e-4)
    assert np.isnan(results.bse["rate_4"])


def test_a_spline_in_age_does_not_determine_its_level(gbsg):
    data = gbsg.assign(exit=gbsg["age"] + gbsg["time"] / 365.25)
    model = smlife.RoystonParmar.from_formula("Surv(age, exit, status) ~ hormon", data, knots=3)
    with pytest.warns(ConvergenceWarning, match="not determine gamma0.*before the first entry"):
        results = model.fit()
    assert results.bse.drop("hormon").isna().all()
    # A log hazard ratio's error is near that of two Poisson counts.
    events = data.groupby("hormon")["status"].sum()
    assert_allclose(results.bse["hormon"], np.sqrt((1 / events).sum()), rtol=0.05)
    new = pd.DataFrame({"hormon": [0]})
    with warnings.catch_warnings(action="error"):
        assert results.get_prediction(new, "hazard", times=50).se.iloc[0] > 0
        assert results.get_prediction(new, "survival", times=50, given=45).se.iloc[0] > 0
    with pytest.warns(UserWarning, match="data do not determine"):
        table = results.get_prediction(new, "survival", times=50).summary_frame()
    assert table[["se", "ci_lower", "ci_upper"]].isna().all(axis=None)


@pytest.mark.parametrize(("knots", "name"), [(2, "gamma2"), (3, "gamma2"), (3, "gamma4")])
def test_a_spline_can_be_held_at_the_ends_of_its_profile_interval(veteran, knots, name):
    def fit(**options):
        return smlife.RoystonParmar.from_formula(
            "Surv(time, status) ~ karno", veteran, knots=knots, scale="normal", **options
        ).fit()

    free = fit()
    low, high = free.conf_int(method="profile").loc[name]
    assert_allclose(
        [free.llf - fit(fixed={name: x}).llf for x in (low, high)], HALF_CHI2, atol=1e-3
    )
    assert fit(fixed={name: high + 2 * (high - low)}).verdict == "regular"


def test_a_value_that_leaves_no_likelihood_is_refused(veteran):
    """Before the first knot, which is the first event, the spline would fall."""
    with pytest.raises(ValueError, match="likelihood is zero"):
        smlife.RoystonParmar(veteran["time"], knots=1, fixed={"gamma1": -1}).fit()


@pytest.mark.parametrize(
    "pair", list(itertools.product(["LogNormal", "Gamma"], ["Weibull", "Gamma", "Exponential"]))
)
def test_a_real_group_is_kept_though_another_maximum_fits_it_too(aarset, pair):
    laws = {
        "LogNormal": lambda scale, shape: stats.lognorm(1 / shape, scale=scale),
        "Gamma": lambda scale, shape: stats.gamma(shape**2, scale=scale / shape**2),
        "Weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
        "Exponential": lambda scale, _: stats.expon(scale=scale),
    }

    def loss(x):
        late, early = laws[pair[0]](*np.exp(x[1:3])), laws[pair[1]](*np.exp(x[3:]))
        return -np.log(x[0] * late.pdf(aarset) + (1 - x[0]) * early.pdf(aarset)).sum()

    known = -optimize.minimize(loss, [0.25, *np.log([84.3, 68, 31, 0.9])], method="Nelder-Mead").fun
    results = smlife.mixture(*(getattr(smlife, name) for name in pair))(aarset).fit()
    assert results.llf > known - 1e-3


@pytest.mark.parametrize(
    ("name", "effect", "named"),
    [
        ("Weibull", "aft", "g, shape and Intercept"),
        ("LogLogistic", "aft", "g, shape and Intercept"),
        ("LogLogistic", "po", "shape and scale"),
    ],
)
def test_all_that_one_inspection_leaves_open_is_named_and_not_bootstrapped(name, effect, named):
    data = pd.DataFrame({"g": [0, 0, 1, 1], "low": [0, 10] * 2, "high": [10, np.inf] * 2})
    counts = np.array([30, 70, 50, 50])
    model = getattr(smlife, name).from_formula(
        "low ~ g", data, upper="high", freq_weights=counts, effect=effect
    )
    with pytest.warns(ConvergenceWarning, match=f"determine {named}\\..*inspected at fewer times"):
        results = model.fit()
    woolf = np.sqrt((1 / counts).sum())
    assert_allclose(results.bse["g"], woolf if effect == "po" else np.nan, rtol=1e-6)
    with pytest.warns(UserWarning, match="no replicate does"):
        assert results.conf_int(method="bootstrap", nrep=9).loc["shape"].isna().all()
    cdf = results.get_prediction({"g": 0}, "cdf", [5, 10], method="bootstrap", nrep=9)
    with pytest.warns(UserWarning, match="no replicate determines it"):
        assert cdf.conf_int().isna().all(axis=1).tolist() == [True, False]


@pytest.mark.parametrize("method", ["link", pytest.param("profile", marks=pytest.mark.sweep)])
@pytest.mark.parametrize("which", ["survival", "rmst"])
@pytest.mark.parametrize("name", ["Weibull", "LogNormal"])
def test_a_group_without_events_lends_no_contrast_a_small_error(veteran, name, which, method):
    data = veteran.assign(status=veteran["status"].where(veteran["celltype"] != "large", 0))
    results = quiet_fit(getattr(smlife, name).from_formula("Surv(time, status) ~ celltype", data))
    large, adeno, small = (
        results.get_prediction({"celltype": level}, which, 100, method=method)
        for level in ("large", "adeno", "smallcell")
    )
    for open_one in (large - adeno, adeno / large, *[large] * (method == "link")):
        with pytest.warns(UserWarning, match="data do not determine"):
            assert open_one.conf_int().isna().all(axis=None)
    assert np.isfinite((small - adeno).se).all()
    with pytest.warns(UserWarning, match="average's interval leaves that out"):
        results.get_prediction(None, which, 100, average=True)


def test_an_excess_that_the_data_do_not_show_is_warned_of_and_can_be_bounded():
    lives = np.random.default_rng(3).exponential(1 / 0.045, 300)
    options = {"status": lives < 10, "background_hazard": 0.05}
    with pytest.warns(ValueWarning, match="No excess at all fits about as well"):
        smlife.Weibull(lives.clip(max=10), **options).fit()
    results = quiet_fit(smlife.Exponential(lives.clip(max=10), **options))
    upper = results.get_prediction(None, "cdf", 5, average=True, method="profile").conf_int()
    rate = -np.log1p(-upper["ci_upper"].item()) / 5
    drop = rate * lives.clip(max=10).sum() - (lives < 10).sum() * np.log1p(rate / 0.05)
    assert_allclose(drop, HALF_CHI2, rtol=1e-3)


@pytest.mark.parametrize("size", [150, 2000])
@pytest.mark.parametrize(
    ("family", "single", "law"),
    [
        (smlife.ME, "Exponential", stats.expon),
        (smlife.mixture(smlife.Weibull, smlife.Weibull), "Weibull", stats.weibull_min),
        (smlife.series(smlife.Weibull, smlife.Weibull), "Weibull", stats.weibull_min),
    ],
    ids=["ME", "mixture", "series"],
)
def test_a_component_that_the_data_do_not_show_is_warned_of(family, single, law, size):
    advice, outcomes = f"one component fewer fits about as well.* Fit {single} instead", set()
    for seed in range(12):
        lives = np.random.default_rng(seed).exponential(3, size)
        results = quiet_fit(family(lives))
        gain = results.llf - law.logpdf(lives, *law.fit(lives, floc=0)).sum()
        is_spare = results.converged and gain < HALF_CHI2
        assert bool(re.search(advice, results.record.warning)) == is_spare, seed
        outcomes.add(is_spare)
    assert outcomes == {True, False}


def test_a_spare_component_is_told_at_the_fit_and_in_the_summary():
    lives = np.random.default_rng(10).weibull(1.5, 150)
    model = smlife.mixture(smlife.LogNormal, smlife.Weibull)(lives)
    with pytest.warns(ValueWarning, match="Fit Weibull instead"):
        results = model.fit()
    assert "one component fewer" in " ".join(str(results.summary()).split())
    with warnings.catch_warnings(action="error"):
        model.fit(penalty=True)


@pytest.mark.parametrize("shape", [100, 300])
def test_an_extreme_held_shape_has_its_maximum_and_is_no_spike(veteran, shape):
    y, x = np.log(veteran["time"]), veteran["karno"] / 100
    count = len(y)

    def loss(slope):
        z = shape * (y - slope * x)
        return count * (special.logsumexp(z) + 1 - np.log(shape * count)) - (z - y).sum()

    results = smlife.Weibull.from_formula(
        "time ~ I(karno / 100)", veteran, fixed={"shape": shape}
    ).fit()
    assert_allclose(results.llf, -optimize.minimize_scalar(loss).fun, rtol=1e-9)


@pytest.mark.sweep
def test_a_mixture_that_needs_a_component_less_names_that_mixture():
    random = np.random.default_rng(1)
    times = np.r_[10 * random.weibull(1.3, 200), 8 * np.exp(0.004 * random.normal(size=15))]
    with pytest.warns(ConvergenceWarning, match=r"from mixture\(Weibull, Weibull\); fit that"):
        larger = smlife.mixture(*[smlife.Weibull] * 3)(times).fit()
    assert_allclose(smlife.mixture(*[smlife.Weibull] * 2)(times).fit().llf, larger.llf, atol=1e-3)


def test_a_cure_that_leaves_no_trace_takes_no_error_from_the_rest():
    """Given failure by the cutoff, the cured share cancels from the likelihood."""
    lives = np.random.default_rng(0).weibull(1.5, 150)
    options = {"endog": lives[lives < 2], "cutoff": np.full(np.sum(lives < 2), 2.0)}
    plain, model = smlife.Weibull(**options).fit(), smlife.Weibull(**options, cure=True)
    with pytest.warns(ConvergenceWarning, match="do not determine cure.*without a cure"):
        results = model.fit()
    assert_allclose(results.llf, plain.llf)
    assert_allclose(results.bse[:-1], plain.bse, rtol=1e-5)
    assert np.isnan(results.bse["cure"])


@pytest.mark.sweep
def test_a_shape_that_runs_off_in_one_group_is_not_blamed_on_a_lack_of_events():
    options = frozenset({"lognormal", "offset", "shape formula", "threshold"})
    case = Case(10314, "GammaExponential", "ph", options)
    model = case.model(case.data)
    with pytest.warns(ConvergenceWarning, match="log_delta_g runs.*limit of its own") as caught:
        model.fit()
    assert quiet_fit(model, penalty=True).verdict == "regular"
    assert "will not help" not in str(caught[0].message)


def test_a_smaller_model_with_held_values_is_named_with_the_way_to_hold_them():
    random = np.random.default_rng(1)
    times = random.weibull(1.2, 120)
    model = smlife.mixture(smlife.Weibull, smlife.Weibull)
    with pytest.warns(Warning, match=r"shape=1\.2\).* instead, with those values in fixed=\."):
        larger = model(times, fixed={"shape_1": 1.2, "shape_2": 0.8}).fit()
    assert 0 <= larger.llf - smlife.Weibull(times, fixed={"shape": 1.2}).fit().llf + 1e-6 < 1.92
