"""What smlife says of limits, ratios and chance clusters is true."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning
from support import fit_formula, quiet_fit, reference_data

import smlife
from smlife import datasets


def fit_and_warning(model):
    with pytest.warns(ConvergenceWarning) as caught:
        return model.fit(), str(caught[0].message)


def power_function_llf(times):
    """The supremum of F = (t / max)^c, the limit of several families on the Aarset data."""
    power = -1 / np.log(times / times.max()).mean()
    return len(times) * (np.log(power) - 1) - np.log(times).sum()


def test_a_limit_that_is_a_slice_of_a_family_is_not_called_that_family():
    times = datasets.load_glass()["time"]
    results, message = fit_and_warning(smlife.NadarajahHaghighi(times))
    gompertz = -optimize.minimize(
        lambda u: -stats.gompertz.logpdf(times, np.exp(u[0]), scale=np.exp(u[1])).sum(),
        [-5, -1],
        method="Nelder-Mead",
    ).fun
    assert "cannot tell" not in message
    assert f"special case of Gompertz. You gain {gompertz - results.llf:.3g} in" in message


@pytest.mark.parametrize("data", ["kevlar", "bladder", "glass"])
def test_a_model_said_to_fit_as_well_does(data):
    names = "GWG WeibullExtension GompertzMakeham Weibull Exponential ENH GeneralizedGompertz"
    table = smlife.compare(datasets.load(data)["time"], families=names.split())
    claims = table["reason"].str.extract(r"cannot tell this model from (\w+)")[0].dropna()
    assert len(claims) or data == "glass"
    for name, other in claims.items():
        assert table.loc[other, "verdict"] == "regular"
        assert_allclose(table.loc[name, "llf"], table.loc[other, "llf"], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "data", "flat_in"), [("GWG", "bladder", "b"), ("GompertzMakeham", "bladder", "kappa")]
)
def test_a_parameter_that_need_not_run_off_is_not_said_to(name, data, flat_in):
    cls, times = getattr(smlife, name), datasets.load(data)["time"]
    results, message = fit_and_warning(cls(times))
    assert_allclose(quiet_fit(cls(times, fixed={flat_in: 0.01})).llf, results.llf, atol=1e-5)
    assert f"{flat_in} runs" not in message
    assert re.search(rf"do not determine[^.]* {flat_in}\b", message)


@pytest.mark.parametrize("name", ["EGNH", "ExponentiatedWeibull", "GeneralizedGamma"])
def test_a_log_likelihood_short_of_its_supremum_is_said_to_be(aarset, name):
    results, message = fit_and_warning(getattr(smlife, name)(aarset))
    stated = float(re.search(r"higher by at least ([\d.]+\d)", message)[1])
    assert 0.8 < stated / (power_function_llf(aarset) - results.llf) <= 1


def test_a_log_likelihood_at_its_supremum_is_said_to_be():
    times = datasets.load_kevlar()["time"]
    results, message = fit_and_warning(smlife.GPGW(times))
    assert "is its value in the limit. The model tends to a Burr XII law" in message
    burr = stats.burr12.fit(times, 1.6, 3.6, floc=0, scale=4)
    assert_allclose(results.llf, stats.burr12.logpdf(times, *burr).sum(), atol=1e-3)
    results.remove_data()
    assert "Burr XII" in " ".join(str(pickle.loads(pickle.dumps(results)).summary()).split())


def test_a_profile_interval_does_not_cross_values_that_the_test_rejects(aarset):
    results = smlife.GEW(aarset).fit()
    upper = results.conf_int(cols=["delta"], method="profile").iloc[0, 1]
    # At delta = 1 the supremum is the power-function law's.
    assert results.llf - power_function_llf(aarset) > 12
    assert results.params["delta"] < upper < 1
    at_limit = quiet_fit(smlife.GEW(aarset, fixed={"delta": upper}))
    assert_allclose(results.llf - at_limit.llf, 1.92, atol=0.05)


def egpgw_llf_with_lam_held(times, log_lam):
    """The best of a few simplex searches on the printed density."""

    def loss(point):
        alpha = -log_lam / (np.log(times).mean() + point[0] / 10)
        (theta, b, gamma), power = np.exp(point[1:]), log_lam + alpha * np.log(times)
        inner = np.logaddexp(0, power)
        hazard = b * np.expm1(theta * inner)
        slope = np.log(b * theta * alpha / times) + power + (theta - 1) * inner
        return -np.sum(np.log(gamma) + (gamma - 1) * np.log(-np.expm1(-hazard)) - hazard + slope)

    options = {"maxfev": 5000, "fatol": 1e-8, "xatol": 1e-6}
    with np.errstate(all="ignore"):
        return -min(
            optimize.minimize(loss, [x, -1, 0, -1], method="Nelder-Mead", options=options).fun
            for x in (0, 1, 2)
        )


@pytest.mark.parametrize(("unit", "open_end"), [(1e6, 0), (1e-6, np.inf)])
@pytest.mark.sweep
def test_a_value_beyond_a_float_has_a_profile_interval(unit, open_end):
    times = unit * datasets.load_glass()["time"].to_numpy()
    with pytest.warns(ValueWarning, match="outside the range of a float"):
        results = smlife.EGPGW(times).fit()
    [end] = set(results.conf_int(cols=["lam"], method="profile").iloc[0]) - {open_end}
    assert_allclose(results.llf - egpgw_llf_with_lam_held(times, np.log(end)), 1.9207, atol=1e-3)


def test_a_limit_beyond_a_float_has_a_profile_curve(aarset):
    results = quiet_fit(smlife.EGWG(aarset))
    heights = results.profile("a", [1e-300, 1e-200, 1e-100])
    # The likelihood rises toward its supremum as a runs to 0.
    assert results.params["a"] == 0
    assert (np.diff([results.llf, *heights]) < 0).all()
    assert heights.iloc[-1] > quiet_fit(smlife.EGWG(aarset, fixed={"a": 1e-100})).llf - 0.01


def test_levels_are_compared_though_the_reference_has_no_events():
    data = pd.DataFrame({"g": list("aabbbccc"), "time": [5, 6, 1, 2, 3, 8, 10, 12]})
    results = fit_formula("Exponential", "time ~ g", data.assign(status=data["g"] != "a"))
    test = results.t_test("g[T.c] - g[T.b] = 0")
    assert_allclose([test.effect[0], test.sd[0]], [np.log(5), np.sqrt(2 / 3)], rtol=1e-4)
    assert_allclose(results.cov_params(r_matrix=[0, -1, 1]), 2 / 3, rtol=1e-4)
    errors = results.t_test_pairwise("g").result_frame["std err"]
    assert errors.isna().to_dict() == {"b-a": True, "c-a": True, "c-b": False}


def test_a_value_beyond_a_float_gets_the_remedy_that_works():
    data = pd.DataFrame({"year": [2010] * 3 + [2011] * 3, "time": [1, 2, 3, 8, 10, 12]})
    with pytest.warns(ValueWarning, match="Centre the covariates") as caught:
        smlife.Exponential.from_formula("time ~ year", data, effect="ph").fit()
    assert "time ~ 1" not in str(caught[0].message)
    with warnings.catch_warnings(action="error"):
        centred = smlife.Exponential.from_formula("time ~ center(year)", data, effect="ph").fit()
    assert_allclose(centred.params["scale"], np.sqrt(2 * 10))


@pytest.mark.parametrize(("effect", "table"), [("ph", "hazard_ratios"), ("aft", "time_ratios")])
def test_a_covariate_that_moves_a_shape_has_no_single_ratio(gbsg, effect, table):
    def fit(shape):
        formulas = {"shape": shape}
        return fit_formula(
            "Weibull", "time ~ hormon + nodes", gbsg, effect=effect, param_formulas=formulas
        )

    for shape in ("~ np.log(nodes)", gbsg[["nodes"]].assign(const=1).to_numpy()):
        with pytest.warns(UserWarning, match="^nodes also moves shape, so there is no single"):
            getattr(fit(shape), table)()
    assert "no single" in " ".join(str(fit("~ nodes").summary()).split())
    with warnings.catch_warnings(action="error"):
        getattr(fit("~ age"), table)()


TWO_WEIBULLS = smlife.mixture(smlife.Weibull, smlife.Weibull)


def test_a_chance_cluster_is_listed_and_not_returned():
    """Both groups are at their expected quantiles, so five planted close times are all there is."""
    grid = (np.arange(30) + 0.5) / 30
    groups = [stats.weibull_min(2, scale=scale).ppf(grid) for scale in (1, 3)]
    results = TWO_WEIBULLS(np.r_[*groups, 1.5 + 0.003 * np.arange(5)]).fit()
    flagged = results.maxima.query("verdict == 'chance cluster'").iloc[0]
    assert flagged["llf"] > results.llf
    assert_allclose(flagged["scale_2"], 1.5, atol=0.02)
    assert results.verdict == "regular"
    assert results.params[["shape_1", "shape_2"]].max() < 4
    assert "A higher point exists: a" in str(results.summary())


@pytest.mark.parametrize("form", ["counts", "repeated rows"])
def test_copies_of_rows_do_not_make_a_chance_cluster_real(form):
    """Four copies of each row multiply the log-likelihood by four, and move no maximum."""
    random = np.random.default_rng(0)
    lives = np.r_[random.weibull(2, 40), 5 * random.weibull(2.5, 40)]
    data = pd.DataFrame({"x": random.normal(size=80), "count": 4})
    data["time"] = lives * np.exp(0.3 * data["x"])
    once = quiet_fit(TWO_WEIBULLS.from_formula("time ~ x", data))
    if form == "counts":
        copied = TWO_WEIBULLS.from_formula("time ~ x", data, freq_weights="count")
    else:
        copied = TWO_WEIBULLS.from_formula("time ~ x", pd.concat([data] * 4, ignore_index=True))
    assert (once.maxima["verdict"] == "chance cluster").any()
    assert_allclose(quiet_fit(copied).params, once.params, rtol=1e-5)


@pytest.mark.parametrize("penalty", [False, True])
def test_a_real_narrow_component_is_returned(aarset, penalty):
    results = TWO_WEIBULLS(aarset).fit(penalty=penalty)
    assert_allclose(results.params["scale_2"], 85, atol=0.5)
    assert results.params["shape_2"] > 50
    # Eight of 100, far from the rest, are few but no accident.
    early = stats.weibull_min(20, scale=0.01).rvs(8, random_state=1)
    times = np.r_[early, stats.weibull_min(2).rvs(92, random_state=2)]
    assert_allclose(TWO_WEIBULLS(times).fit(penalty=penalty).params["p"], 0.08, atol=0.012)


@pytest.mark.parametrize(
    ("main", "small", "count"),
    [((3, 10), (8, 30), 7), ((4, 100), (1, 10), 6), ((4, 100), (4, 20), 8)],
)
def test_a_few_rows_that_stand_apart_are_a_real_component(main, small, count):
    groups = [
        stats.weibull_min(shape, scale=scale).ppf((np.arange(size) + 0.5) / size)
        for (shape, scale), size in ((main, 40 - count), (small, count))
    ]
    results = TWO_WEIBULLS(np.r_[*groups]).fit()
    assert_allclose(min(results.params["p"], 1 - results.params["p"]), count / 40, atol=0.03)


def test_a_status_in_the_place_of_the_covariates_is_pointed_out(veteran):
    for status in (veteran["status"], veteran["status"].to_numpy() == 1):
        with pytest.warns(UserWarning, match="pass them as status="):
            smlife.Weibull(veteran["time"], status)
    with warnings.catch_warnings(action="error"):
        smlife.Weibull(veteran["time"], veteran["status"], status=1)
        smlife.Weibull(veteran["time"], veteran["status"].rename("treated"))


def test_the_summary_tells_of_a_maximum_that_the_intervals_leave_out():
    miles = reference_data("rivers.csv")["miles"]

    def topp_leone_frechet(t, s, k, a):
        return (1 - (1 - np.exp(-((s / t) ** k))) ** 2) ** a

    def minus_llf(logs):
        s, k, a = np.exp(logs)
        z = (s / miles) ** k
        rest = -np.expm1(-z)
        return -np.sum(np.log(2 * a * k * z * rest / miles) - a * z + (a - 1) * np.log1p(rest))

    one, other = (
        optimize.minimize(minus_llf, np.log(start)).fun for start in ([3000, 2, 0.01], [50, 1, 100])
    )
    results = smlife.family(form="cdf")(topp_leone_frechet)(miles).fit()
    said = f"Another maximum is lower by only {other - one:.2g}, and lies outside the 95% intervals"
    assert said in " ".join(str(results.summary()).split())
    assert "Another maximum" not in str(smlife.Weibull(miles).fit().summary())


@pytest.mark.parametrize("unit", [1, 24, 1 / 365.25])
def test_a_point_that_is_a_little_higher_is_told_of_where_it_changes_a_finding(unit):
    """The PGW tends to S = exp(1 - (t / s)^k), which starts at t = s."""
    random = np.random.default_rng(62)
    x = random.normal(size=30)
    time = random.weibull(1.5, 30) * np.exp(0.5 * x) * unit

    def log_hazards(values):
        return np.exp(values[2]) * (np.log(time) - values[0] - values[1] * x)

    def minus_llf(values):
        z = log_hazards(values)
        return -np.sum(values[2] - np.log(time) + z + 1 - np.exp(z))

    start, inside = [np.log(time.min()) - 1, 0, -1], {"type": "ineq", "fun": log_hazards}
    limit = optimize.minimize(minus_llf, start, constraints=inside, tol=1e-10)
    model = smlife.PGW.from_formula("time ~ x", pd.DataFrame({"time": time, "x": x}))
    with pytest.warns(Warning, match="puts x outside the 95% limits shown") as caught:
        results = model.fit()
    said = float(re.search(r"higher by (\S+) at a limit", str(caught[0].message))[1])
    assert said == pytest.approx(-limit.fun - results.llf, abs=0.005) and said < 1.92
    assert limit.x[1] > results.conf_int().loc["x", 1]
