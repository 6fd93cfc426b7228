"""Profile, bootstrap and one-sided limits, ratios, random draws, and averages over fits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import fit_formula, quiet_fit

import smlife

ARMS = pd.DataFrame({"hormon": [0, 1]})


def exponential_ends(events, level=0.95):
    """The profile limits of an exponential mean, over its estimate."""
    cut = stats.chi2.ppf(level, 1)
    return np.array(
        [
            optimize.brentq(lambda r: 2 * events * (np.log(r) + 1 / r - 1) - cut, *span)
            for span in ((0.1, 1), (1, 9))
        ]
    )


@pytest.mark.parametrize(
    ("which", "options", "of_mean"),
    [
        ("mean", {}, lambda m: m),
        ("mean", {"given": 20}, lambda m: m + 20),
        ("quantile", {"q": 0.1}, lambda m: -m * np.log(0.9)),
        ("survival", {"times": 30}, lambda m: np.exp(-30 / m)),
        ("cdf", {"times": 30, "average": True}, lambda m: -np.expm1(-30 / m)),
        ("hazard", {"times": 30}, lambda m: 1 / m),
        ("rmst", {"times": 30}, lambda m: -m * np.expm1(-30 / m)),
    ],
)
def test_profile_limits_of_an_exponential(aarset, which, options, of_mean):
    found = (
        smlife.Exponential(aarset).fit().get_prediction(None, which, method="profile", **options)
    )
    expected = np.sort(of_mean(aarset.mean() * exponential_ends(50)))
    assert_allclose(found.conf_int(), np.tile(expected, (len(found.values), 1)), rtol=1e-5)


def test_profile_limits_of_a_log_normal_median_are_those_of_least_squares(veteran):
    results = smlife.LogNormal.from_formula("time ~ karno", veteran).fit()
    rows = pd.DataFrame({"karno": [30, np.nan, 80]})
    found = results.get_prediction(rows, "median", method="profile").conf_int()
    t = np.sqrt(135 * np.expm1(stats.chi2.ppf(0.95, 1) / 137)) * np.array([-1, 1])
    for k in (0, 2):
        line = stats.linregress(veteran["karno"] - rows["karno"][k], np.log(veteran["time"]))
        assert_allclose(
            found.iloc[k], np.exp(line.intercept + t * line.intercept_stderr), rtol=1e-5
        )
    assert found.iloc[1].isna().all()


def test_profile_limits_let_a_parameter_leave_zero(veteran):
    results = fit_formula("Gompertz", "time ~ 1", veteran)
    assert results.params["growth"] == 0
    time, events = veteran["time"], veteran["status"]

    def fall(hazard):
        def llf(growth):
            rate = hazard * np.exp(-900 * growth)
            return (
                events @ (np.log(rate) + growth * time)
                - rate * np.expm1(growth * time).sum() / growth
            )

        found = optimize.minimize_scalar(
            lambda g: -llf(g), bounds=(1e-12, 0.01), options={"xatol": 1e-12}
        )
        return results.llf + found.fun

    limits = results.get_prediction(None, "hazard", 900, average=True, method="profile").conf_int()
    assert_allclose(
        [fall(value) for value in limits.iloc[0]], stats.chi2.ppf(0.95, 1) / 2, atol=1e-3
    )


def test_a_profile_limit_is_open_where_a_group_has_no_events(veteran):
    veteran.loc[veteran["celltype"] == "large", "status"] = 0
    results = fit_formula("Exponential", "time ~ celltype", veteran)
    limits = results.get_prediction({"celltype": "large"}, method="profile").conf_int().iloc[0]
    exposure = veteran.loc[veteran["celltype"] == "large", "time"].sum()
    assert_allclose(limits, [2 * exposure / stats.chi2.ppf(0.95, 1), np.inf], rtol=1e-4)


@pytest.mark.parametrize("method", ["link", "profile", "bootstrap"])
def test_a_ratio_of_medians_is_the_time_ratio(gbsg, method):
    results = fit_formula("Weibull", "time ~ center(hormon)", gbsg)
    options = {"method": method, **({"nrep": 39} if method == "bootstrap" else {})}
    untreated, treated = (
        results.get_prediction(ARMS[k : k + 1], "median", **options) for k in (0, 1)
    )
    found = pickle.loads(pickle.dumps(treated / untreated)).summary_frame().drop(columns="se")
    assert_allclose(found, results.time_ratios(**options).iloc[:, :3], rtol=1e-5)


def test_a_ratio_of_survival_may_exceed_one(gbsg):
    results = fit_formula("Exponential", "time ~ hormon", gbsg)
    untreated, treated = (
        results.get_prediction(ARMS[k : k + 1], "survival", [900]) for k in (0, 1)
    )
    totals = gbsg.groupby("hormon")[["time", "status"]].sum()
    cumhaz = 900 * totals["status"] / totals["time"]
    margin = 1.959964 * np.sqrt((cumhaz**2 / totals["status"]).sum()) * np.array([-1, 1])
    assert_allclose(
        (treated / untreated).conf_int().iloc[0], np.exp(cumhaz[0] - cumhaz[1] + margin), rtol=1e-6
    )
    with pytest.raises(ValueError, match="either sign"):
        (treated - untreated) / treated
    with pytest.raises(ValueError, match="different methods"):
        treated / results.get_prediction(ARMS[:1], "survival", [900], method="profile")


def test_bootstrap_limits_are_percentiles_of_the_refits(aarset):
    results = smlife.Weibull(aarset).fit()
    draws = results.bootstrap(99, seed=5).params
    survival = np.sort(np.exp(-((30 / draws["scale"]) ** draws["shape"])))
    found = results.get_prediction(
        None, "survival", 30, average=True, method="bootstrap", nrep=99, seed=5
    )
    assert_allclose(found.summary_frame().iloc[0, 1:], [survival.std(ddof=1), *survival[[2, 96]]])
    other = results.get_prediction(None, "survival", 30, average=True, method="bootstrap", nrep=99)
    with pytest.raises(ValueError, match="same nrep and seed"):
        found - other
    with pytest.raises(TypeError, match="nrep applies only"):
        results.get_prediction(nrep=9)


@pytest.mark.parametrize("method", ["link", "wald", "profile", "bootstrap"])
def test_one_sided_limits(veteran, method):
    results = fit_formula("Weibull", "time ~ karno", veteran)
    options = {"method": method, **({"nrep": 39} if method == "bootstrap" else {})}
    both = results.conf_int(0.2, **options)
    assert_allclose(results.conf_int(0.1, side="lower", **options), np.c_[both[0], [np.inf] * 3])
    assert_allclose(
        results.conf_int(0.1, side="upper", **options), np.c_[[-np.inf, -np.inf, 0], both[1]]
    )
    if method != "wald":
        found = results.get_prediction(veteran[:1], "survival", 100, **options)
        lower, upper = found.conf_int(0.2).iloc[0]
        assert_allclose(found.conf_int(0.1, side="lower"), [[lower, 1]])
        assert_allclose(found.summary_frame(0.1, side="upper").iloc[0, 2:], [0, upper])
    with pytest.raises(ValueError, match="side must be"):
        results.conf_int(side="left", **options)


def test_a_one_sided_profile_limit_may_pass_the_estimate(aarset):
    found = smlife.Exponential(aarset).fit().conf_int(0.9, "profile", side="lower").iloc[0, 0]
    assert_allclose(found, aarset.mean() * exponential_ends(50, 0.8)[1], rtol=1e-6)


def test_sampled_parameters_follow_the_covariance(veteran):
    results = fit_formula("Weibull", "time ~ karno", veteran)
    draws = results.sample_params(20_000, seed=1)
    assert draws.equals(results.sample_params(20_000, seed=1))
    assert_allclose(draws.cov(), results.cov_params(), rtol=0.05, atol=2e-5)
    assert_allclose(draws.quantile([0.025, 0.975]).T, results.conf_int(), rtol=0.01)


def test_sampled_parameters_are_in_range_and_near_the_data(aarset, veteran):
    three = (
        smlife.mixture(*[smlife.Exponential] * 3)(aarset).fit(penalty=True).sample_params(500, 0)
    )
    assert (three > 0).all(axis=None)
    assert (three["p_1"] + three["p_2"] < 1).all()
    resting = fit_formula("ModifiedWeibull", "time ~ karno + age", veteran)
    assert (resting.sample_params(5, 0)["beta"] == 0).all()
    results = smlife.EGPGW(smlife.datasets.load_bladder()["time"]).fit()
    medians = smlife.EGPGW.distribution(**results.sample_params(4000, 0)).median()
    limits = results.get_prediction(which="median", average=True).conf_int().iloc[0]
    assert_allclose(np.quantile(medians, [0.025, 0.975]), limits, rtol=0.02)
    with pytest.raises(ValueError, match="penalty=True"):
        quiet_fit(smlife.PGW(aarset)).sample_params(5, 0)


def test_simulated_lifetimes_follow_each_rows_law(gbsg):
    results = fit_formula("Weibull", "time ~ nodes", gbsg, cure=True)
    rows = pd.DataFrame({"nodes": [*np.arange(4000) % 9, np.nan]}, np.arange(4001) + 7)
    times, p = results.simulate(rows, seed=2), results.params
    assert (times.index.equals(rows.index), np.isnan(times.iloc[-1])) == (True, True)
    assert stats.binomtest(np.isinf(times).sum(), 4000, p["cure"]).pvalue > 0.01
    scaled = (times / np.exp(p["Intercept"] + p["nodes"] * rows["nodes"]))[np.isfinite(times)]
    assert stats.kstest(scaled, stats.weibull_min(p["shape"]).cdf).pvalue > 0.01
    assert len(results.simulate(seed=0).unique()) > 300


def test_the_best_fit_is_regular_and_first(aarset):
    table = smlife.compare(aarset, families=["PGW", "Weibull", "Exponential", "Rayleigh"])
    assert table["aic"].idxmin() == "PGW"
    assert (table.index[0], table.best) == ("Exponential", table.results["Exponential"])
    assert_allclose(table["delta"], table["aic"] - table.loc["Exponential", "aic"])
    support = np.exp(-table["delta"] / 2) * (table["verdict"] == "regular")
    assert_allclose(table["weight"], support / support.sum())
    assert table.loc["Rayleigh", "note"] == "This family is Weibull with shape = 2."
    assert table.drop("Exponential")[["llf"]].best is table.results["Weibull"]
    with pytest.raises(ValueError, match="penalty=True"):
        _ = table.loc[["PGW"]].best
    penalised = smlife.compare(aarset, families=["PGW", "Weibull"], penalty=True, sort_by="bic")
    assert_allclose(penalised["bic"], np.log(50) * penalised["edf"] - 2 * penalised["llf"])
    assert penalised.best.llf == smlife.PGW(aarset).fit(penalty=True).llf


def test_a_rank_that_depends_on_the_unit_is_said_to(aarset):
    table = smlife.compare(aarset, families=["Chen", "Weibull"])
    assert "depends on the time unit" in table.loc["Chen", "note"]
    with pytest.warns(UserWarning, match="Chen has no free scale"):
        _ = table.best
    other = smlife.compare(aarset / 1e4, families=["Chen", "Weibull"])
    assert other["delta"].max() < table["delta"].max() - 1


def test_an_average_over_fits_includes_their_spread(gbsg):
    table = smlife.compare(
        "Surv(time, status) ~ hormon", gbsg[:150], ["Weibull", "LogNormal", "Gamma"]
    )
    weights = table["weight"].to_numpy()

    def both(ask):
        frames = [ask(table.results[name]).summary_frame() for name in table.index]
        values, errors = (np.array([frame[k] for frame in frames]) for k in ("predicted", "se"))
        variance = weights @ (errors**2 + (values - weights @ values) ** 2)
        found = ask(table).summary_frame()
        assert_allclose(found[["predicted", "se"]].T, [weights @ values, np.sqrt(variance)])
        return found

    late = both(lambda fit: fit.get_prediction(ARMS, "survival", [900, 9000]))
    assert ((late["ci_lower"] > 0) & (late["ci_lower"] < late["predicted"])).all()
    both(lambda fit: fit.get_prediction(ARMS[1:]) - fit.get_prediction(ARMS[:1]))
    means = table.get_prediction(ARMS).predicted
    ratio = table.get_prediction(ARMS[1:]) / table.get_prediction(ARMS[:1])
    assert_allclose(ratio.predicted, means[1] / means[0])
    with pytest.raises(ValueError, match="linear predictor"):
        table.get_prediction(ARMS, "linear")


def test_a_quantile_that_a_cure_may_put_out_of_reach_has_an_open_end(gbsg):
    results = fit_formula("Weibull", "time ~ hormon", gbsg, cure=True)
    # With 40% cured no time has 60% failed, and the test accepts that many.
    assert results.llf - results.profile("cure", 0.4).iloc[0] < 1.92
    for options in ({"method": "profile"}, {"method": "bootstrap", "nrep": 49}):
        found = results.get_prediction(ARMS[:1], "quantile", q=0.6, **options)
        assert found.conf_int().iloc[0, 1] == np.inf
    assert found.se.iloc[0] == np.inf
    results.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        results.get_prediction(ARMS, method="profile")


def test_a_table_whose_rows_were_renamed_has_no_best(aarset):
    table = smlife.compare(aarset, families=["Exponential", "Weibull", "Gamma"], fixed={"shape": 2})
    assert table.best is table.results[table.index[0]]
    for changed in (table.reset_index(), table.rename(index={"Gamma": "gamma"})):
        with pytest.raises(ValueError, match="not one of this table's fits"):
            _ = changed.best
