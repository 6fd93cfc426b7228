"""Profile and bootstrap limits of what rests on several fits: causes, states and averages."""

import pickle

import numpy as np
import pandas as pd
import pytest
from definitions import CASES
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from support import quiet_fit

import smlife
from smlife import CompetingRisks, MultiState

ROW, DROP = {"x": 0.5}, stats.chi2(1).ppf(0.95) / 2


def lives(count=80, seed=0):
    generator = np.random.default_rng(seed)
    x = generator.normal(size=count)
    times = [np.exp(0.3 * x) * generator.weibull(2, count), 3 * generator.weibull(0.9, count)]
    ends = np.array([*times, generator.uniform(0.5, 3, count)])
    cause = np.array(["wear", "shock", None])[ends.argmin(axis=0)]
    data = pd.DataFrame({"time": ends.min(axis=0), "cause": cause, "x": x})
    return data.assign(status=data["cause"].notna(), site=np.arange(count) // 4)


DATA = lives()


def causes(families="Weibull", data=DATA, terms="1", fit=None, **options):
    formula = f"Surv(time, status) ~ {terms}"
    model = CompetingRisks.from_formula(formula, data, cause="cause", families=families, **options)
    return quiet_fit(model, **fit or {})


def loglike(log_hazard, cumhaz, events):
    return log_hazard[events].sum() - cumhaz.sum()


def extremes(quantity, fall, start, bounds=None):
    """Of a quantity, over the points that the likelihood ratio test accepts."""
    accepted = {"type": "ineq", "fun": lambda point: DROP - fall(point)}
    ends = [
        optimize.minimize(
            lambda point, side=side: side * np.log(quantity(point)),
            start,
            method="SLSQP",
            bounds=bounds,
            constraints=accepted,
            tol=1e-11,
        )
        for side in (1, -1)
    ]
    return [quantity(end.x) for end in ends]


def weibull(point, t):
    scale, shape = np.exp(point)
    return np.log(shape / t) + shape * np.log(t / scale), (t / scale) ** shape


def test_the_profile_of_an_incidence_is_that_of_a_constrained_optimiser():
    results, t = causes(), DATA["time"].to_numpy()

    def fall(point):
        pairs = zip(point.reshape(2, 2), ("shock", "wear"), strict=True)
        return results.llf - sum(loglike(*weibull(p, t), DATA["cause"] == k) for p, k in pairs)

    def incidence(point):
        def density(u):
            (log_hazard, own), (_, other) = weibull(point[:2], u), weibull(point[2:], u)
            return np.exp(log_hazard - own - other)

        return integrate.quad(density, 0, 1.2, epsabs=1e-12)[0]

    start = results.params.to_numpy(copy=True)
    start[1::2] = np.log(start[1::2])
    found = results.get_prediction({}, times=1.2, cause="shock", method="profile")
    assert_allclose(found.conf_int().iloc[0], extremes(incidence, fall, start), rtol=1e-4)


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_the_profile_of_a_state_between_two_constant_rates_is_the_closed_form(clock):
    samples = [stats.expon(scale=scale).ppf((np.arange(9) + 0.5) / 9) for scale in (1, 3)]
    fits = {(k, k + 1): smlife.Exponential(own).fit() for k, own in enumerate(samples)}

    def fall(logs):
        return (
            sum(fit.llf for fit in fits.values())
            - 9 * logs.sum()
            + np.exp(logs) @ np.sum(samples, 1)
        )

    def probability(logs):
        first, second = np.exp(logs)
        return first * (np.exp(-2 * second) - np.exp(-2 * first)) / (first - second)

    found = MultiState(fits, clock).get_prediction(times=2.0, state=1, method="profile")
    expected = extremes(probability, fall, -np.log(np.mean(samples, 1)))
    assert_allclose(found.conf_int().iloc[0], expected, rtol=1e-4)


def test_a_parameter_at_0_leaves_it_in_a_joint_profile():
    """Early failures are to be had only from Makeham's constant, which the fit puts at 0."""
    t = stats.weibull_min(6).ppf((np.arange(30) + 0.5) / 30)
    wear, other = quiet_fit(smlife.GompertzMakeham(t)), smlife.Exponential(t * 1e9).fit()
    assert (wear.params == 0).sum() == 1
    own = wear.get_prediction({}, "cdf", 0.1, method="profile").conf_int()
    model = MultiState({(0, 1): wear, (0, 2): other}, check_rows=False)
    found = model.get_prediction(times=0.1, state=1, method="profile").conf_int()
    held = smlife.Gompertz(t).fit().get_prediction({}, "cdf", 0.1, method="profile").conf_int()
    assert own["ci_upper"].item() > 1.1 * held["ci_upper"].item()
    assert_allclose(found, own, rtol=1e-3)


def test_each_cell_has_the_profile_that_it_has_alone():
    results = causes("Exponential", terms="x")
    rows = pd.DataFrame({"x": [0.5, np.nan, -1], "since": [0.1, 0.2, 0.3]})
    asked = {"which": "time_lost", "cause": "wear", "method": "profile"}
    table = results.get_prediction(rows, times=[0.5, 1], given="since", **asked).conf_int()
    alone = results.get_prediction({"x": -1}, times=0.5, given=0.3, **asked).conf_int()
    assert_allclose(table.loc[(2, 0.5)], alone.iloc[0], rtol=1e-5)
    assert table.loc[1].isna().all(axis=None)


def test_causes_are_redrawn_together():
    """Constant rates add, so each replicate's survival is that of one fit to the same rows."""
    data = DATA.assign(time=DATA["time"] + np.arange(80) * 1e-9)
    asked = {"which": "survival", "times": 1.0, "method": "bootstrap", "nrep": 19, "seed": 3}
    found = causes("Exponential", data).get_prediction({}, **asked)
    whole = smlife.Exponential(data["time"], status=data["status"]).fit()
    assert_allclose(found.summary_frame(), whole.get_prediction({}, **asked).summary_frame(), 1e-6)


def test_fits_of_other_lives_are_redrawn_apart():
    """The second sample is the first in other units, so shared draws would cancel."""
    fits = {(0, k): smlife.Exponential(DATA["time"] * k).fit() for k in (1, 2)}
    asked = {"times": 50.0, "state": 1}
    model = MultiState(fits, check_rows=False)
    found = model.get_prediction(**asked, method="bootstrap", nrep=49).se.item()
    spread = DATA["time"].std() / DATA["time"].mean()
    assert_allclose(found, 2 / 9 * spread * np.sqrt(2 / 80), rtol=0.35)


def test_a_bootstrap_of_causes_ignores_row_order_and_repeats():
    asked = {"times": 1.0, "cause": "wear", "method": "bootstrap", "nrep": 5}
    data = DATA.assign(time=DATA["time"].round(1) + 0.1, count=2)
    weighted = causes(data=data, terms="x", freq_weights="count").get_prediction(ROW, **asked)
    repeated = causes(data=pd.concat([data[::-1], data], ignore_index=True), terms="x")
    assert_allclose(repeated.get_prediction(ROW, **asked).conf_int(), weighted.conf_int(), 1e-6)


def test_clusters_are_redrawn_whole():
    """Four copies of each row, as its cluster, tell no more than the row."""
    asked = {"times": 1.0, "cause": "wear", "method": "bootstrap", "nrep": 9}

    def limits(copies):
        data = pd.concat([DATA.assign(site=np.arange(80))] * copies, ignore_index=True)
        fit = {"cov_type": "cluster", "cov_kwds": {"groups": data["site"]}}
        return causes(data=data, fit=fit).get_prediction({}, **asked).conf_int()

    assert_allclose(limits(4), limits(1), rtol=1e-6)


def test_groups_that_cross_are_refused_and_the_remedy_works():
    data = DATA.assign(batch=np.arange(80) % 10)
    families = {
        cause: ("Exponential", {"frailty": "gamma", "groups": column})
        for cause, column in (("wear", "site"), ("shock", "batch"))
    }
    results, asked = causes(families, data), {"times": 1.0, "cause": "wear"}
    with pytest.raises(ValueError, match=r"ways that cross.*method='profile'"):
        results.get_prediction({}, **asked, method="bootstrap")
    found = results.get_prediction({}, **asked, method="profile").summary_frame(side="lower")
    assert 0 < found["ci_lower"].item() < found["predicted"].item()


@pytest.mark.parametrize("how", [{"method": "profile"}, {"method": "bootstrap", "nrep": 9}])
def test_a_difference_of_states_is_saved_with_its_method(how):
    results = causes("Exponential", terms="x")
    one, other = (results.get_prediction({"x": x}, times=1, cause="wear", **how) for x in (0, 1))
    found = pickle.loads(pickle.dumps(one - other)).summary_frame()
    assert_allclose(found, (one - other).summary_frame())
    assert found["ci_lower"].item() < found["predicted"].item() < found["ci_upper"].item()


def test_a_method_that_a_fit_rules_out_is_refused():
    results = causes(data=DATA.assign(weight=1.5), sampling_weights="weight")
    with pytest.raises(ValueError, match="no meaning with sampling_weights"):
        results.get_prediction({}, times=1, cause="wear", method="profile")
    with pytest.raises(TypeError, match="nrep applies only to method='bootstrap'"):
        results.get_prediction({}, times=1, cause="wear", nrep=9)


def as_a_transition(fit):
    """Beside a rival so slow that it changes nothing."""
    rival = smlife.Exponential(DATA["time"] * 1e12).fit()
    return MultiState({(0, 1): fit, (0, 2): rival}, check_rows=False)


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("how", [{"method": "profile"}, {"method": "bootstrap", "nrep": 3}])
@pytest.mark.parametrize("name", CASES)
def test_every_family_keeps_its_own_limits_beside_an_idle_rival(name, how):
    fit = quiet_fit(getattr(smlife, name)(DATA["time"]), penalty=True)
    found = as_a_transition(fit).get_prediction(times=0.6, state=1, **how)
    own = fit.get_prediction({}, "cdf", 0.6, **how)
    assert_allclose(found.conf_int(side="upper"), own.conf_int(side="upper"), rtol=1e-3)


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("how", [{"method": "profile"}, {"method": "bootstrap", "nrep": 3}])
@pytest.mark.parametrize(
    "options",
    [
        {"threshold": True},
        {"cure": True},
        {"effect": "po"},
        {"frailty": "gamma", "groups": "site", "effect": "ph"},
        {"param_formulas": {"shape": "~ x"}},
        {"fixed": {"shape": 2}},
        {"entry": "entry"},
    ],
    ids=str,
)
def test_every_option_keeps_its_own_limits_beside_an_idle_rival(options, how):
    data = DATA.assign(time=DATA["time"] + 1, entry=0.5)
    fit = quiet_fit(smlife.Weibull.from_formula("Surv(time, status) ~ x", data, **options))
    found = as_a_transition(fit).get_prediction(ROW, times=1.8, state=1, **how)
    own = fit.get_prediction(ROW, "cdf", 1.8, **how)
    assert_allclose(found.conf_int(side="upper"), own.conf_int(side="upper"), rtol=1e-3)


@pytest.fixture(scope="module")
def table():
    return smlife.compare("Surv(time, status) ~ x", DATA, families=["Weibull", "Gamma"])


@pytest.mark.parametrize("how", [{"method": "profile"}, {"method": "bootstrap", "nrep": 39}])
def test_an_average_of_one_fit_has_its_limits(table, how):
    def contrasts(source):
        one, other = (source.get_prediction({"x": x}, "median", **how) for x in (0, 1))
        return [one, one - other, one / other]

    averages, own = contrasts(table.loc[["Gamma"]]), contrasts(table.results["Gamma"])
    for found, expected in zip(averages, own, strict=True):
        assert_allclose(pickle.loads(pickle.dumps(found)).summary_frame(), expected.summary_frame())
        assert_allclose(found.conf_int(side="upper"), expected.conf_int(side="upper"))


def test_an_average_adds_the_spread_between_the_fits_to_each_side(table):
    asked = {"exog": ROW, "which": "quantile", "q": 0.99, "method": "profile"}
    each = pd.concat(fit.get_prediction(**asked).summary_frame() for fit in table.results.values())
    weights = table["weight"].to_numpy()
    mean = weights @ each["predicted"]
    between = 2 * DROP * weights @ (each["predicted"] - mean) ** 2
    logs = np.log(each[["ci_lower", "ci_upper"]].div(each["predicted"], axis=0))
    own = weights @ logs.mul(each["predicted"], axis=0) ** 2
    expected = mean * np.exp(np.sqrt(own + between) / mean * [-1, 1])
    assert_allclose(table.get_prediction(**asked).conf_int().iloc[0], expected)


@pytest.mark.parametrize("how", [{"method": "profile"}, {"method": "bootstrap", "nrep": 39}])
@pytest.mark.parametrize(
    "asked", [{"which": "quantile", "q": 1e-4}, {"which": "cdf", "times": 0.01}], ids=str
)
def test_an_average_in_a_tail_has_a_limit_above_0(asked, how):
    table = smlife.compare(DATA["time"], families=["Weibull", "Gamma", "LogLogistic"])
    found = table.get_prediction({}, **asked, **how).summary_frame().iloc[0]
    assert 0 < found["ci_lower"] < found["predicted"] < found["ci_upper"]


def clustered(rows, labels):
    fit = smlife.Exponential(rows["time"]).fit
    return fit(cov_type="cluster", cov_kwds={"groups": labels, "use_correction": False})


def test_transitions_share_the_clusters_that_have_one_label(tmp_path):
    """The estimate is a mean, so a row's influence is its distance from that over their number."""
    later = DATA[::-1][10:].assign(time=lambda rows: np.sqrt(rows["time"]))
    fits = {
        (0, 1): clustered(DATA, DATA["site"]),
        (1, 2): clustered(later, later["site"].astype(float)),
    }
    totals = [
        ((rows["time"] - rows["time"].mean()) / len(rows)).groupby(rows["site"]).sum()
        for rows in (DATA, later)
    ]
    totals = pd.concat(totals, axis=1).fillna(0)
    model = MultiState(fits, "reset")
    assert_allclose(model.cov_params(), totals.T @ totals, rtol=1e-6)
    model.save(tmp_path / "states", remove_data=True)
    assert_allclose(smlife.load(tmp_path / "states").cov_params(), totals.T @ totals, rtol=1e-6)
    again = MultiState(pickle.loads(pickle.dumps(fits)), "reset")
    assert_allclose(again.cov_params(), totals.T @ totals, rtol=1e-6)


def test_shared_clusters_are_redrawn_once():
    """The second sample is the first in other units and order, so the draws cancel."""
    other = DATA[::-1].assign(time=DATA["time"] * 2)
    fits = {(0, k): clustered(rows, rows["site"]) for k, rows in ((1, DATA), (2, other))}
    model = MultiState(fits, check_rows=False)
    found = model.get_prediction(times=50.0, state=1, method="bootstrap", nrep=9)
    assert_allclose(found.conf_int().iloc[0], 2 / 3, rtol=1e-6)


def test_clusters_without_labels_are_said_to_be_unmatched():
    fits = {(k, k + 1): clustered(DATA, DATA["site"]) for k in (0, 1)}
    fits[1, 2].remove_data()
    with pytest.warns(UserWarning, match="taken as independent"):
        MultiState(fits, "reset").get_prediction({}, times=1, state=2)


@pytest.mark.parametrize("how", [{}, {"method": "profile"}, {"method": "bootstrap", "nrep": 5}])
def test_limits_are_given_for_the_names_asked(how):
    results = causes({"wear": "Weibull", "shock": "Exponential"})
    found = results.conf_int(cols="shape", **how)
    assert found.index.tolist() == [("wear", "shape")]
    assert_allclose(found, results.causes["wear"].conf_int(cols="shape", **how))
    with pytest.raises(ValueError, match="'shap' is not one of the estimated"):
        results.conf_int(cols=["shap"])


@pytest.mark.filterwarnings("error")
def test_a_transition_is_picked_without_a_warning_from_pandas():
    fit = smlife.Weibull(DATA["time"]).fit()
    pairs = [("well", "ill"), ("well", "dead"), ("ill", "dead")]
    model = MultiState(dict.fromkeys(pairs, fit), check_rows=False)
    assert_allclose(model.conf_int().loc[("well", "ill")], fit.conf_int())


def test_mistakes_are_named_for_what_they_are():
    results = causes("Exponential", terms="x", fit={"penalty": True})
    with pytest.raises(TypeError, match=r"unknown keyword 'alpha'\. Give the level to conf_int"):
        results.get_prediction(ROW, times=1, cause="wear", alpha=0.1)
    with pytest.raises(TypeError, match="fits of one lifetime"):
        smlife.compare([results, results])
    with pytest.raises(ValueError, match=r"not missing, and is not in .*1"):
        results.predict(pd.DataFrame({"x": 0, "at": [1, np.nan]}), times="at")
    assert "LLR" in str(results.causes["wear"].summary())
    assert "LLR" not in str(results.summary())
