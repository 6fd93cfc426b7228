"""Royston-Parmar splines and piecewise hazards as ordinary models."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning
from support import assert_exact_derivatives, every_kind_of_row, quiet_fit, simulate

import smlife
from smlife import PiecewiseExponential, RoystonParmar

pytestmark = pytest.mark.filterwarnings("error")
GBSG, VETERAN = smlife.datasets.load_gbsg(), smlife.datasets.load_veteran()
TRIAL = "Surv(time, status) ~ hormon + nodes"
SCALES = {"hazard": stats.gumbel_l, "odds": stats.logistic, "normal": stats.norm}
PLAIN = {"hazard": smlife.Weibull, "odds": smlife.LogLogistic, "normal": smlife.LogNormal}
KNOTS, GAMMAS = [0.3, 1.0, 2.0, 6.0], [-1.0, 1.6, 0.25, -0.15]
CUTS, RATES = [0.5, 1.5, 3.0], [0.3, 0.8, 0.4, 1.1]


def spline(t, knots=KNOTS, gammas=GAMMAS):
    """g and its slope in log time, as Royston and Parmar write them."""
    x, (low, *inner, high) = np.log(t), np.log(knots)
    height, slope = gammas[0] + gammas[1] * x, gammas[1] + 0 * x
    for knot, gamma in zip(inner, gammas[2:], strict=True):
        share = (high - knot) / (high - low)
        for place, weight in ((knot, 1), (low, -share), (high, share - 1)):
            height = height + gamma * weight * np.maximum(x - place, 0) ** 3
            slope = slope + 3 * gamma * weight * np.maximum(x - place, 0) ** 2
    return height, slope


def steps(t):
    """The cumulative hazard and the hazard of CUTS and RATES."""
    starts, widths = np.r_[0, CUTS], np.r_[np.diff([0, *CUTS]), np.inf]
    spent = np.clip(np.asarray(t)[..., None] - starts, 0, widths)
    return spent @ RATES, np.array(RATES)[np.searchsorted(CUTS, t)]


ROWS = every_kind_of_row(np.geomspace(0.2, 8, 12))
KINDS = {"upper": "upper", "entry": "entry", "cutoff": "cutoff", "freq_weights": "weight"}


def row_terms(survival, density, cure):
    def beyond(t):
        inside = cure + (1 - cure) * survival(np.clip(t, 1e-9, 1e9))
        return np.select([t == 0, t == np.inf], [1.0, 0.0], inside)

    seen = beyond(np.maximum(ROWS.time, ROWS.entry)) - beyond(np.minimum(ROWS.upper, ROWS.cutoff))
    seen = np.where(ROWS.time == ROWS.upper, (1 - cure) * density(ROWS.time.clip(1e-9)), seen)
    return ROWS.weight * np.log(seen / (beyond(ROWS.entry) - beyond(ROWS.cutoff)))


@pytest.mark.parametrize("cure", [0.0, 0.2])
@pytest.mark.parametrize("acts", ["shifts", "aft", "gamma1", "gamma3"])
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.sweep
def test_a_splines_likelihood_is_its_definition_for_every_kind_of_row(scale, acts, cure):
    options, gammas, x = {"cure": bool(cure)}, list(GAMMAS), ROWS.x.to_numpy()
    values = {"x": 0.2, "cure": cure} | {f"gamma{j}": gamma for j, gamma in enumerate(GAMMAS)}
    if acts == "aft":
        options["effect"] = "aft"
    elif acts != "shifts":
        options["param_formulas"] = {acts: "~ x"}
        values |= {f"{acts}_Intercept": values[acts], f"{acts}_x": 0.03}
        gammas[int(acts[-1])] += 0.03 * x

    def at(t):
        if acts == "aft":
            # The knots are at the mean of x, and the gammas at 0.
            knots = np.array(KNOTS) * np.exp(-0.2 * np.average(x, weights=ROWS.weight))
            return spline(t * np.exp(-0.2 * x), knots)
        height, slope = spline(t, KNOTS, gammas)
        return height + 0.2 * x, slope

    law = SCALES[scale]
    expected = row_terms(
        lambda t: law.sf(at(t)[0]), lambda t: law.pdf(at(t)[0]) * at(t)[1] / t, cure
    )
    model = RoystonParmar.from_formula(
        "time ~ x", ROWS, knots=KNOTS, scale=scale, **KINDS, **options
    )
    params = [values[name] for name in model.exog_names]
    assert_allclose(model.loglikeobs(params), expected, rtol=1e-9)
    assert_exact_derivatives(model, params)


@pytest.mark.parametrize("cure", [0.0, 0.2])
def test_a_piecewise_likelihood_is_its_definition_for_every_kind_of_row(cure):
    ratio = np.exp(0.2 * ROWS.x)

    def survival(t):
        return np.exp(-ratio * steps(t)[0])

    expected = row_terms(survival, lambda t: ratio * steps(t)[1] * survival(t), cure)
    model = PiecewiseExponential.from_formula("time ~ x", ROWS, cuts=CUTS, cure=bool(cure), **KINDS)
    params = [0.2, *RATES, *[cure] * bool(cure)]
    assert_allclose(model.loglikeobs(params), expected, rtol=1e-9)
    assert_exact_derivatives(model, params)


@pytest.mark.parametrize("scale", SCALES)
def test_a_spline_distribution(scale):
    life = RoystonParmar.distribution(*GAMMAS, knots=KNOTS, scale=scale)
    times = np.geomspace(1e-8, 1e3, 40)
    height, slope = spline(times)
    assert_allclose(list(life.params.values()), GAMMAS)
    assert_allclose(life.logcdf(times[:25]), SCALES[scale].logcdf(height[:25]), rtol=1e-9)
    assert_allclose(life.logpdf(times), SCALES[scale].logpdf(height) + np.log(slope / times), 1e-9)
    assert_allclose(life.cdf(life.ppf([1e-9, 0.3, 0.999])), [1e-9, 0.3, 0.999], rtol=1e-10)
    edges = np.log([1e-12, *KNOTS, 1e40])
    mean = integrate.tanhsinh(
        lambda x: np.exp(x) * SCALES[scale].sf(spline(np.exp(x))[0]), edges[:-1], edges[1:]
    )
    # On the odds scale S falls as t to the last slope, which is below 1.
    assert life.mean() == pytest.approx(np.inf if scale == "odds" else mean.integral.sum(), 1e-7)


def test_a_piecewise_distribution():
    life, times = PiecewiseExponential.distribution(*RATES, cuts=CUTS), np.r_[0.1, CUTS, 2, 1e200]
    assert_allclose([life.cumhaz(times), life.hazard(times)], steps(times), rtol=1e-12)
    survival = np.exp(-steps(np.r_[0, CUTS])[0])
    assert life.mean() == pytest.approx(-np.diff(np.r_[survival, 0]) @ np.reciprocal(RATES), 1e-9)
    assert life.hazard([0, np.inf]) == pytest.approx([RATES[0], RATES[-1]])


def test_rates_are_events_over_exposure_in_any_time_unit():
    for unit in (1.0, 0.1, 1 / 365.25, 1e90):
        cuts, times = np.array([30, 90, 200]) * unit, VETERAN["time"] * unit
        results = PiecewiseExponential(times, status=VETERAN["status"], cuts=cuts).fit()
        events = np.bincount(np.searchsorted(cuts, times), VETERAN["status"])
        exposure = np.diff([np.minimum(times, end).sum() for end in (0, *cuts, np.inf)])
        assert_allclose(results.params, events / exposure, rtol=1e-8)
        assert_allclose(results.bse, np.sqrt(events) / exposure, rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scale": "normal", "knots": 8},
        {"effect": "aft", "knots": 2},
        {"cure": True, "knots": 1, "scale": "odds"},
        {"param_formulas": dict.fromkeys(["gamma1", "gamma2", "gamma3"], "hormon"), "knots": 2},
    ],
    ids=str,
)
def test_a_fit_ignores_the_time_unit_a_power_of_time_and_a_covariates_origin(options):
    plain = quiet_fit(RoystonParmar.from_formula(TRIAL, GBSG, **options))
    expected = plain.get_prediction(GBSG[:3], "survival", [400, 1500]).summary_frame()
    assert plain.verdict == "regular"
    for unit, power in ((1e-9, 1), (1e9, 1), (900, 0.02)):
        data = GBSG.assign(time=unit * GBSG["time"] ** power, nodes=GBSG["nodes"] + 2000)
        other = quiet_fit(RoystonParmar.from_formula(TRIAL, data, **options))
        jacobian = np.log(power * data["time"] / GBSG["time"]) @ GBSG["status"]
        assert (other.verdict, other.llf + jacobian) == (
            "regular",
            pytest.approx(plain.llf, abs=1e-6),
        )
        found = other.get_prediction(data[:3], "survival", unit * np.array([400, 1500]) ** power)
        assert_allclose(found.summary_frame(), expected, rtol=2e-4)


def test_counts_are_repeated_rows_also_in_placing_the_knots():
    counts = 1 + np.arange(len(VETERAN)) % 3
    weighted = RoystonParmar.from_formula(
        "Surv(time, status) ~ karno", VETERAN, freq_weights=counts
    )
    repeated = VETERAN.loc[VETERAN.index.repeat(counts)]
    events = np.log(repeated.query("status == 1")["time"])
    assert_allclose(np.log(weighted.knots), np.quantile(events, np.linspace(0, 1, 5)), atol=1e-13)
    whole = RoystonParmar.from_formula("Surv(time, status) ~ karno", repeated).fit()
    assert_allclose(weighted.fit().params, whole.params, rtol=1e-7)


@pytest.mark.parametrize("fixed", [{"gamma0": 0}, {"gamma1": 1}, {"gamma2": 0}, {"gamma3": -0.05}])
def test_a_held_coefficient_gives_the_constrained_maximum(fixed):
    data = VETERAN.assign(time=VETERAN["time"] / 100)
    free = RoystonParmar.from_formula("Surv(time, status) ~ karno", data, knots=2)
    held = RoystonParmar.from_formula(
        "Surv(time, status) ~ karno", data, knots=2, fixed=fixed
    ).fit()
    point = pd.Series({**held.params, **fixed})[free.exog_names]
    assert free.loglike(point) == pytest.approx(held.llf, abs=1e-9)
    assert_allclose(np.delete(free.score(point), free.exog_names.index(*fixed)), 0, atol=1e-5)
    [(name, value)] = fixed.items()
    assert free.fit().profile(name, [value]).item() == pytest.approx(held.llf, abs=1e-7)
    assert free.fit().compare_lr_test(held).df_diff == 1


@pytest.mark.parametrize("model", [{"knots": 2}, {"cuts": [365, 1000]}], ids=str)
def test_the_rest_of_the_results(model, tmp_path):
    cls = RoystonParmar if "knots" in model else PiecewiseExponential
    results = cls.from_formula(TRIAL, GBSG, **model).fit()
    wald, profile = results.conf_int(), results.conf_int(method="profile")
    assert_allclose((profile - wald).div(wald[1] - wald[0], axis=0), 0, atol=0.12)
    scores, bread = results.model.score_obs(results.params), results.cov_params().to_numpy()
    robust = results.model.fit(cov_type="HC0")
    assert_allclose(robust.cov_params(), bread @ scores.T @ scores @ bread, rtol=1e-6)
    assert_allclose(results.bootstrap(200).bse / robust.bse, 1, atol=0.3)
    assert results.model.fit(penalty=True).llf == pytest.approx(results.llf)
    assert results.model.fit(method="bfgs").llf == pytest.approx(results.llf)
    assert results.resid_martingale.sum() == pytest.approx(0, abs=1e-6)
    assert_allclose(results.hazard_ratios()["hazard_ratio"], np.exp(results.params[:2]))
    assert_allclose(results.sample_params(4000, 0).std() / results.bse, 1, atol=0.06)
    assert list(results.drop1()["df_diff"]) == [1, 1]
    expected, summary = results.predict(GBSG[:2], "rmst", [900]), str(results.summary())
    for remove_data in (False, True):
        results.save(tmp_path / "fit", remove_data)
        again = smlife.load(tmp_path / "fit")
        assert type(again.model) is cls and str(again.summary()) == summary
        assert again.predict(GBSG[:2], "rmst", [900]).equals(expected)


@pytest.mark.parametrize("scale", SCALES)
def test_without_interior_knots_a_spline_is_its_classical_family(scale):
    plain = PLAIN[scale].from_formula(TRIAL, GBSG).fit()
    fits = {k: RoystonParmar.from_formula(TRIAL, GBSG, knots=k, scale=scale).fit() for k in (0, 2)}
    on_time = RoystonParmar.from_formula(TRIAL, GBSG, knots=0, scale=scale, effect="aft").fit()
    assert fits[0].llf == pytest.approx(plain.llf, abs=1e-8)
    assert_allclose(on_time.time_ratios(), plain.time_ratios(), rtol=1e-6)
    statistic = 2 * (fits[2].llf - plain.llf)
    for inner in (plain, fits[0], on_time):
        expected = statistic, stats.chi2.sf(statistic, 2), 2
        assert fits[2].compare_lr_test(inner) == pytest.approx(expected)
    row = fits[2].submodel_tests().loc[PLAIN[scale].__name__]
    assert (row["statistic"], row["law"]) == (pytest.approx(statistic), "chi2")
    other = PLAIN["odds" if scale != "odds" else "hazard"].from_formula(TRIAL, GBSG).fit()
    with pytest.raises(ValueError, match="not nested"):
        fits[2].compare_lr_test(other)


def test_a_spline_without_knots_lies_in_whatever_holds_its_family():
    line = RoystonParmar.from_formula(TRIAL, GBSG, knots=0).fit()
    larger = smlife.GeneralizedGamma.from_formula(TRIAL, GBSG).fit()
    assert larger.compare_lr_test(line).df_diff == 1


def test_a_subset_of_knots_or_cuts_is_nested():
    def fit(cls=RoystonParmar, **options):
        return cls.from_formula(TRIAL, GBSG, **options).fit()

    three, varying = fit(knots=3), {"param_formulas": {"gamma1": "hormon"}}
    cut = fit(PiecewiseExponential, cuts=[365, 730, 1500])
    nested = [
        (three, fit(knots=1), 2),
        (three, fit(knots=three.model.knots[1:]), 1),
        (fit(knots=5), fit(knots=2), 3),
        (fit(knots=3, **varying), three, 1),
        (fit(knots=3, **varying), fit(knots=1, **varying), 2),
        (cut, fit(PiecewiseExponential, cuts=[730]), 2),
        (cut, fit(PiecewiseExponential, cuts=[]), 3),
        (cut, fit(smlife.Exponential), 3),
    ]
    for full, inner, df in nested:
        statistic = 2 * (full.llf - inner.llf)
        assert full.compare_lr_test(inner) == pytest.approx(
            (statistic, stats.chi2.sf(statistic, df), df)
        )
    for full, inner, reason in [
        (three, fit(knots=2), "knots are not all among"),
        (three, fit(knots=1, scale="odds"), "no values"),
        (three, fit(knots=1, effect="aft"), "act differently"),
        (cut, fit(PiecewiseExponential, cuts=[700]), "cuts are not all among"),
        (cut, fit(smlife.Weibull), "no values"),
    ]:
        with pytest.raises(ValueError, match=reason):
            full.compare_lr_test(inner)
    assert three.compare_lr_test(fit(knots=0), "bootstrap", nrep=9).pvalue == 0.1


def test_compare_ranks_several_forms_beside_other_families():
    families = ["Weibull", RoystonParmar, "PiecewiseExponential"]
    options = {"knots": range(3), "scale": ["hazard", "odds"], "cuts": [[365], [365, 9000]]}
    table = smlife.compare(TRIAL, GBSG, families, **options)
    assert len(table) == 9 and table.index[0] == "RoystonParmar(knots=1, scale='odds')"
    assert table.best.llf == pytest.approx(-2579.587338526)
    assert table.loc["RoystonParmar(knots=0, scale='hazard')", "aic"] == pytest.approx(
        table.loc["Weibull", "aic"]
    )
    assert (
        "no events in (9000, inf)" in table.loc["PiecewiseExponential(cuts=[365, 9000])", "reason"]
    )
    assert "knots 72, 646, 2456" in table.head(3).as_latex()
    assert 0 < table.get_prediction(GBSG[:1], "survival", 1000).se.item() < 0.1
    assert list(pickle.loads(pickle.dumps(table)).results) == list(table.results)
    one = smlife.compare(TRIAL, GBSG, ["RoystonParmar"], knots=[[100, 600, 2000]])
    assert one.results["RoystonParmar"].model.knots.tolist() == [100, 600, 2000]
    with pytest.raises(ValueError, match="knots is for RoystonParmar"):
        smlife.compare(TRIAL, GBSG, ["Weibull"], knots=2)
    with pytest.raises(ValueError, match="list of their own"):
        smlife.compare(TRIAL, GBSG, ["RoystonParmar"], knots=[100, 600, 2000])


TIED = np.r_[1, 2, [5] * 30, 7, 9]


@pytest.mark.parametrize(
    ("cls", "options", "message"),
    [
        (RoystonParmar, {"knots": 3}, r"two knots are tied at 5\. Use knots=1"),
        (RoystonParmar, {"knots": [1, 5, 5, 9]}, "tied at 5"),
        (RoystonParmar, {"knots": [0, 1.6, 2.2]}, "not logarithms"),
        (RoystonParmar, {"knots": [5]}, "boundary knots"),
        (RoystonParmar, {"knots": 2.5}, "whole number"),
        (RoystonParmar, {"knots": -1}, "from 0 to"),
        (RoystonParmar, {"knots": 1, "scale": "odd"}, "Did you mean 'odds'"),
        (RoystonParmar, {"knots": 1, "threshold": True}, "RoystonParmar.*threshold"),
        (RoystonParmar, {"knots": 1, "cumulative_exposure": range(34)}, "Roy.*cumulative_exposure"),
        (RoystonParmar, {"knots": 1, "effect": "probit"}, "scale='normal'"),
        (PiecewiseExponential, {}, "needs cuts"),
        (PiecewiseExponential, {"cuts": [0, 5]}, "0 and infinity are implied"),
        (PiecewiseExponential, {"cuts": [2, 4, 9]}, r"no events in \(2, 4\] and \(9, inf\)"),
        (PiecewiseExponential, {"cuts": [5], "exog": TIED, "effect": "aft"}, "Piece.*'aft'"),
    ],
)
def test_knots_that_cannot_work_are_refused_with_the_cause(cls, options, message):
    with pytest.raises(ValueError, match=message):
        cls(TIED, **options)


def test_other_misuses():
    with pytest.warns(UserWarning, match="no event lies between the knots 3 and 4"):
        RoystonParmar(TIED, knots=[1, 3, 4, 9])
    with pytest.raises(ValueError, match="only 1 distinct time"):
        RoystonParmar([4, 4, 4], knots=0)
    with pytest.raises(TypeError, match="cannot be part of another family"):
        smlife.mixture(RoystonParmar, smlife.Weibull)
    with pytest.raises(TypeError, match="for RoystonParmar"):
        smlife.Weibull(TIED, knots=2)


def falling_stretch(results, gammas):
    times = np.geomspace(*results.model.knots[[0, -1]], 100_000)
    return times[spline(times, results.model.knots, gammas)[1] < 0][[0, -1]]


def test_a_hazard_that_is_negative_between_the_events_is_reported_wherever_it_matters():
    generator = np.random.default_rng(0)
    times = np.r_[generator.uniform(1, 2, 40), generator.uniform(30, 60, 40)]
    with pytest.warns(
        ValueWarning, match="range of the data, the fitted hazard is negative"
    ) as seen:
        results = RoystonParmar(times, knots=3).fit()
    start, end = falling_stretch(results, results.params.to_numpy())
    told = str(seen[0].message).partition("between about ")[2].partition(",")[0].split(" and ")
    assert_allclose(np.array(told, dtype=float), [start, end], rtol=0.01)
    assert "hazard is negative" in str(results.summary())
    results.predict(which="survival", times=0.99 * start)
    results.predict(which="survival", times=70, given=1.01 * end)
    results.remove_data()
    middle = np.sqrt(start * end)
    for use in (
        lambda: results.predict(which="survival", times=[1.01 * start]),
        lambda: results.get_prediction(which="median"),
        lambda: results.model.predict(results.params, which="cdf", times=50),
        lambda: results.forecast(30, ages=[1.0]),
        results.simulate,
        results.get_distribution,
    ):
        with pytest.warns(UserWarning, match="survival curve rises"):
            use()
    with pytest.warns(UserWarning, match="NaN"):
        hazard = results.predict(which="hazard", times=[1.5, middle, 40]).iloc[0]
    assert hazard.isna().tolist() == [False, True, False]


def test_a_hazard_that_is_negative_only_at_new_covariates_is_reported_there():
    options = {"knots": 1, "scale": "odds", "param_formulas": {"gamma1": "karno"}}
    results = RoystonParmar.from_formula("Surv(time, status) ~ karno", VETERAN, **options).fit()
    values = results.params
    edge = -values["gamma1_Intercept"] / values["gamma1_karno"]
    side = np.sign(values["gamma1_karno"])
    rows = pd.DataFrame({"karno": [60, edge - side]}, ["usual", "extreme"])
    results.predict(rows[:1], "survival", [1, 1e4])
    with pytest.warns(UserWarning, match="negative for row extreme, at"):
        results.predict(rows, "survival", [1, 100])
    with pytest.warns(UserWarning, match="negative for row extreme"):
        smlife.plots.survival(results, rows)
    plt.close("all")


def test_hazard_ratios_over_time():
    options = {"knots": 2, "param_formulas": {"gamma1": "hormon"}}
    results = RoystonParmar.from_formula("Surv(time, status) ~ hormon", GBSG, **options).fit()
    times, treated, untreated = np.array([200.0, 800, 2000]), {"hormon": 1}, {"hormon": 0}

    def log_ratio(values):
        shift, constant, tilt, *others = values
        slope = spline(times, results.model.knots, [others[0], constant, *others[1:]])[1]
        return shift + tilt * np.log(times) + np.log1p(tilt / slope)

    slopes = optimize.approx_fprime(results.params.to_numpy(), log_ratio)
    margins = special.ndtri(0.975) * np.sqrt(np.diag(slopes @ results.cov_params() @ slopes.T))
    expected = np.exp(log_ratio(results.params) + np.outer([0, -1, 1], margins))
    one, other = (results.get_prediction(row, "hazard", times) for row in (treated, untreated))
    assert_allclose((one / other).summary_frame().drop(columns="se").T, expected, rtol=1e-5)
    [ax] = smlife.plots.hazard_ratio(results, treated, untreated, times=times).axes
    assert_allclose(ax.lines[0].get_ydata(), expected[0], rtol=1e-9)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(band), np.sort(expected[1:], axis=None), rtol=1e-5)
    assert (ax.get_yscale(), ax.lines[0].get_label()) == ("log", "hormon = 1")
    assert ax.get_title().endswith("against hormon = 0")
    with pytest.raises(ValueError, match="reference must be one row"):
        smlife.plots.hazard_ratio(results, treated, GBSG[:2])
    with pytest.warns(UserWarning, match="no single hazard ratio"):
        results.hazard_ratios()
    plt.close("all")


def test_plots_draw_steps_upright_and_tell_splines_apart():
    results = PiecewiseExponential(VETERAN["time"], status=VETERAN["status"], cuts=[30, 90]).fit()
    times, heights = smlife.plots.hazard(results).axes[0].lines[0].get_data()
    assert_allclose(times[np.flatnonzero(np.abs(np.diff(heights)) > 1e-9)], [30, 90])
    fits = [RoystonParmar(VETERAN["time"], knots=k).fit() for k in (1, 2)]
    labels = [line.get_label() for line in smlife.plots.hazard(fits).axes[0].lines]
    assert labels == ["RoystonParmar: knots=1", "RoystonParmar: knots=2"]
    assert len(smlife.plots.diagnostics(fits[0]).axes) == 6
    plt.close("all")


@pytest.mark.parametrize("options", [{}, {"entry": "entry"}, {"effect": "aft"}], ids=str)
def test_a_spline_recovers_its_law_from_many_rows(options):
    life = RoystonParmar.distribution(*GAMMAS, knots=KNOTS)
    data = simulate(life, 20_000, seed=3, slopes=(0.3 * ("effect" in options), 0))
    data = data.assign(entry=0.4 * data["group"] * ("entry" in options)).query("time > entry")
    results = RoystonParmar.from_formula(
        "Surv(time, status) ~ x", data, knots=KNOTS, **options
    ).fit()
    truth = [0.3 * ("effect" in options), *GAMMAS]
    assert 0 < 2 * (results.llf - results.model.loglike(truth)) < stats.chi2.isf(1e-3, 5)


def test_knots_and_cuts_may_be_timedeltas():
    times, days = pd.to_timedelta(VETERAN["time"], "D"), pd.to_timedelta([1, 60, 999], "D")
    assert RoystonParmar(times, knots=days).knots.tolist() == [1, 60, 999]
    assert PiecewiseExponential(times, cuts=days[:2]).cuts.tolist() == [1, 60]


def test_the_probit_effect_of_a_log_normal_is_its_time_effect_rescaled():
    on_time, shifted = (
        smlife.LogNormal.from_formula(TRIAL, GBSG, effect=effect).fit()
        for effect in ("aft", "probit")
    )
    assert_allclose(shifted.params[:2], -on_time.params[1:3] / on_time.params["sigma"], rtol=1e-7)
    assert_allclose(shifted.predict(GBSG[:3], "median"), on_time.predict(GBSG[:3], "median"), 1e-7)
    with pytest.raises(ValueError, match="no ratio is the same"):
        shifted.hazard_ratios()


def test_a_limit_that_delayed_entry_allows_is_not_blamed_on_a_lack_of_events():
    home = smlife.datasets.load_channing()
    model = RoystonParmar.from_formula(
        "Surv(entry, time, status) ~ sex", home, knots=2, scale="odds"
    )
    with pytest.warns(ConvergenceWarning, match="no chance of living to their entry"):
        results = model.fit()
    assert results.predict({"sex": "Male"}, "survival", home["entry"].min()).item() < 1e-5


def test_a_quantile_is_the_first_crossing_of_a_curve_that_later_rises():
    options = {"knots": 2, "param_formulas": {"gamma1": "karno"}}
    results = RoystonParmar.from_formula("Surv(time, status) ~ karno", VETERAN, **options).fit()
    values = results.params[["gamma0", "gamma1_Intercept", "gamma2", "gamma3"]].to_numpy()
    median = optimize.brentq(
        lambda t: spline(t, results.model.knots, values)[0] - np.log(np.log(2)), 1, 10
    )
    with pytest.warns(UserWarning, match="rows 0, 2, the first of them at times after"):
        found = results.predict({"karno": [0, 60, -200]}, "median")
    assert found[0] == pytest.approx(median) and np.isnan(found[2])
    assert found[1] == results.predict({"karno": 60}, "median").item()


def test_a_fit_with_a_negative_hazard_is_never_chosen_and_has_no_distances():
    generator = np.random.default_rng(0)
    times = np.r_[generator.uniform(1, 1.5, 25), generator.uniform(20, 25, 25)]
    with pytest.warns(UserWarning, match="listed last and has no weight"):
        table = smlife.compare(times, families=["RoystonParmar", "Weibull", "LogNormal"])
    last, results = table.iloc[-1], table.results["RoystonParmar"]
    assert (last.name, last["weight"], last["aic"]) == ("RoystonParmar", 0, table["aic"].min())
    assert np.isnan(last["ks"]) and "negative" in results.gof().name
    with pytest.warns(UserWarning, match="has a negative hazard"):
        results.compare_lr_test(table.results["Weibull"])
    results.remove_data()
    assert pickle.loads(pickle.dumps(table)).best.llf == table["llf"].iloc[0] < last["llf"]
