"""Models of the hazard in excess of a known background."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning
from support import REFERENCE, assert_exact_derivatives

import smlife

pytestmark = pytest.mark.filterwarnings("error")
DATA = pd.read_csv(REFERENCE / "gbsg_bhazard.csv")
TRIAL = "Surv(time, status) ~ hormon + nodes"
ROWS = DATA.iloc[[0, 1, 9]]


@pytest.fixture(scope="module")
def results():
    return smlife.Weibull.from_formula(TRIAL, DATA, background_hazard="bhazard").fit()


@pytest.mark.parametrize("cure", [0.0, 0.3])
@pytest.mark.parametrize("spline", [False, True])
def test_each_kind_of_row_has_the_probability_of_either_cause(spline, cure):
    lower = np.array([1.0, 2.0, 0.0, 1.0, 1.5, 0.0, 3.0, 0.5, 2.0])
    upper = np.array([1.0, np.inf, 2.0, 2.5, 1.5001, 3.0, 3.0, 0.9, 2.0])
    entry, rate = np.array([0, 1, 0, 0.5, 0, 1, 2, 0, 0]), np.r_[np.linspace(0.1, 0.4, 7), 0, 0]
    life, start = stats.weibull_min(1.4, scale=2.0), np.maximum(lower, entry)

    def survival(t):
        return cure + (1 - cure) * life.sf(t)

    later = np.where(
        upper < np.inf, survival(upper) * np.exp(-(rate + 1e-300) * (upper - start)), 0
    )
    density = (1 - cure) * life.pdf(lower) + rate * survival(lower)
    expected = np.log(np.where(lower == upper, density, survival(start) - later) / survival(entry))
    options = {"upper": upper, "entry": entry, "background_hazard": rate, "cure": bool(cure)}
    model, params = smlife.Weibull(lower, **options), [2.0, 1.4]
    if spline:
        model = smlife.RoystonParmar(lower, knots=[1, 2, 3], **options)
        params = [-1.4 * np.log(2), 1.4, 0.0]
    params += [cure] * bool(cure)
    assert_allclose(model.loglikeobs(params), expected, rtol=1e-9)
    assert_exact_derivatives(model, params)


@pytest.mark.parametrize("count", [1200, 30_000])
def test_the_excess_is_recovered(count):
    generator = np.random.default_rng(1)
    x, rate = generator.normal(size=count), generator.uniform(0.05, 0.4, count)
    life = np.minimum(
        3 * generator.weibull(0.8, count) * np.exp(0.5 * x), generator.exponential(1 / rate)
    )
    data = pd.DataFrame({"time": np.minimum(life, 5), "status": life < 5, "x": x})
    model = smlife.Weibull.from_formula("Surv(time, status) ~ x", data, background_hazard=rate)
    gain = model.fit().llf - model.loglike([np.log(3), 0.5, 0.8])
    assert 0 < 2 * gain < stats.chi2.isf(1e-3, 3)


def test_no_background_is_the_plain_model():
    plain = smlife.LogNormal.from_formula(TRIAL, DATA).fit()
    zero = smlife.LogNormal.from_formula(TRIAL, DATA, background_hazard=0 * DATA["time"]).fit()
    assert_allclose([zero.params, zero.bse], [plain.params, plain.bse], rtol=1e-7)


def relative(params, row, t):
    scale = np.exp(params[0] + params[1] * row.hormon + params[2] * row.nodes)
    return np.exp(-((t / scale) ** params[3]))


@pytest.mark.sweep
@pytest.mark.parametrize("given", [0, 500])
@pytest.mark.parametrize("form", ["series", "frame", "function", "distribution"])
def test_survival_and_restricted_mean_from_all_causes(results, form, given):
    years, times = 365.0 * np.arange(11), np.array([300.0, 1000, 3650])
    cumhaz = np.outer([1, 2, 3] if form == "frame" else [1, 1, 1], (years / 6000) ** 2)
    expected = {
        "series": pd.Series(np.exp(-cumhaz[0, 1:]), years[1:]),
        "frame": pd.DataFrame(np.exp(-cumhaz), ROWS.index, years)[::-1],
        "function": lambda t: np.exp(-((t / 6000) ** 2)),
        "distribution": smlife.Weibull.distribution(6000, 2),
    }[form]

    def survival(params, k, t):
        known = np.interp(t, years, cumhaz[k]) if form in ("series", "frame") else (t / 6000) ** 2
        return relative(params, ROWS.iloc[k], t) * np.exp(-known)

    def both(params):
        def alive(t, k):
            return survival(params, k, max(t, given)) / survival(params, k, given)

        cells = [(k, t) for k in range(3) for t in times]
        areas = [integrate.quad(alive, 0, t, (k,), points=[*years, given])[0] for k, t in cells]
        return np.array([[alive(t, k) for k, t in cells], areas])

    centre, errors = results.params.to_numpy(), np.linalg.cholesky(results.cov_params())
    moves = [(both(centre + 1e-4 * one) - both(centre - 1e-4 * one)) / 2e-4 for one in errors.T]
    options = {"times": times, "given": given, "expected_survival": expected}
    for k, which in enumerate(["survival", "rmst"]):
        found, wanted = results.get_prediction(ROWS, which, **options), both(centre)[k]
        assert_allclose(found.predicted, wanted, rtol=1e-8)
        assert_allclose(found.se, np.linalg.norm(moves, axis=0)[k], rtol=1e-5, atol=1e-8)
        mean = results.get_prediction(ROWS, which, average=True, **options)
        assert_allclose(mean.predicted, wanted.reshape(3, 3).mean(axis=0), rtol=1e-8)


def test_profile_limits_from_all_causes_are_the_relative_ones_scaled(results):
    table = pd.DataFrame({2000: [0.9, 0.8, 0.7]}, ROWS.index)
    own, whole = (
        results.get_prediction(ROWS, "survival", 2000, method="profile", **options).conf_int()
        for options in ({}, {"expected_survival": table})
    )
    assert_allclose(whole, own * table.to_numpy(), rtol=1e-5)


@pytest.mark.parametrize(
    ("which", "expected", "message"),
    [
        ("rmst", {100: 0.9}, "ends at 100, before the time 500"),
        ("rmst", {100: 0.9, 900: 0.95}, "never rise"),
        ("rmst", {0: 100, 900: 95}, "start at 1"),
        ("rmst", {900: 0.9, 100: 0.95}, "increasing times"),
        ("rmst", pd.DataFrame({"time": [0, 900], "survival": [1, 0.9]}), "a row for each row"),
        ("rmst", lambda t: 0.9, "one probability for each"),
        ("hazard", {900: 0.9}, "which must be one of"),
    ],
)
def test_an_expected_survival_that_cannot_serve_is_refused(results, which, expected, message):
    with pytest.raises(ValueError, match=message):
        results.predict(ROWS, which, 500, expected_survival=expected)


def test_the_background_is_needed_at_events_alone(results):
    gaps = DATA["bhazard"].where(DATA["status"] == 1)
    again = smlife.Weibull.from_formula(TRIAL, DATA, background_hazard=gaps).fit()
    assert (again.nobs, again.llf) == (686, results.llf)
    for wrong, message in ((gaps.mask(DATA.index == 1), "missing in row 1"), (-gaps, "negative")):
        with pytest.raises(ValueError, match=f"background_hazard is {message}"):
            smlife.Weibull.from_formula(TRIAL, DATA, background_hazard=wrong)


def test_a_background_in_the_wrong_unit_is_pointed_out():
    model = smlife.Exponential.from_formula(
        "Surv(time, status) ~ 1", DATA, background_hazard=365 * DATA["bhazard"]
    )
    with pytest.warns(ConvergenceWarning, match="no more events than background_hazard explains"):
        assert model.fit().verdict == "limit"


def test_an_excess_that_turns_negative_is_fitted_and_reported():
    generator = np.random.default_rng(2)
    excess = np.where(generator.random(600) < 0.4, generator.weibull(2, 600), np.inf)
    life = np.minimum(excess, generator.exponential(1 / 0.07, 600))
    model = smlife.RoystonParmar(np.minimum(life, 12), status=life < 12, background_hazard=0.1)
    with pytest.warns(ValueWarning, match="hazard is negative at times after"):
        results = model.fit()
    assert results.verdict == "regular"
    assert_allclose(model.score(results.params), 0, atol=1e-5)


def test_what_would_mistake_the_excess_for_all_causes_is_refused(results):
    plots, smaller = (
        smlife.plots,
        smlife.Exponential.from_formula(TRIAL, DATA, background_hazard="bhazard"),
    )
    drawers = [plots.pp, plots.qq, plots.cox_snell, plots.density, plots.diagnostics, plots.ttt]
    uses = [
        results.gof,
        results.residuals,
        results.posterior,
        results.expected_information,
        lambda: results.forecast(10),
        lambda: results.compare_lr_test(smaller.fit(), "bootstrap"),
        lambda: results.compare_lr_test(smlife.Exponential.from_formula(TRIAL, DATA).fit()),
        lambda: smlife.Weibull(DATA["time"], background_hazard=1e-5).fit(criterion="spacings"),
        lambda: plots.life_stress(results, "nodes"),
        *(
            lambda draw=draw: draw(results)
            for draw in (*drawers, plots.probability, plots.weibull_paper)
        ),
    ]
    for use in uses:
        with pytest.raises(ValueError, match="background_hazard"):
            use()
    plain = smlife.Weibull.from_formula(TRIAL, DATA).fit()
    with pytest.raises(ValueError, match="all causes already"):
        plain.predict(ROWS, "survival", 9, expected_survival={10: 0.9})
    plt.close("all")


def test_plots_tables_and_files_say_that_it_is_the_excess(results):
    [ax] = smlife.plots.survival(results).axes
    assert (len(ax.lines), ax.get_ylabel()) == (1, "relative survival")
    times, heights = ax.lines[0].get_data()
    assert_allclose(heights, results.predict(which="survival", times=times).mean(), rtol=1e-9)
    assert smlife.plots.hazard(results).axes[0].get_ylabel() == "excess hazard"
    plain = smlife.LogNormal.from_formula(TRIAL, DATA).fit()
    labels = [line.get_label() for line in smlife.plots.survival([results, plain]).axes[0].lines]
    assert labels == ["Weibull, averaged (excess)", "LogNormal, averaged"]
    plt.close("all")
    table = smlife.compare(
        TRIAL, DATA, ["Weibull", "RoystonParmar"], knots=2, background_hazard="bhazard"
    )
    assert_allclose(table["llf"], [-2564.319097625, -2585.680273848])
    assert table["ks"].isna().all() and "in excess" in table.as_latex()
    again = pickle.loads(pickle.dumps(results))
    assert "Relative survival" in str(again.summary())
    assert again.model.fit().llf == pytest.approx(results.llf)


@pytest.mark.parametrize("seed", range(4))
def test_a_spline_that_takes_its_excess_back_is_no_regular_fit(seed):
    generator = np.random.default_rng(seed)
    life = np.minimum(10 * generator.weibull(1.3, 80), generator.exponential(5, 80))
    end = generator.uniform(0, 8, 80)
    model = smlife.RoystonParmar(np.minimum(life, end), status=life <= end, background_hazard=0.2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = model.fit(search=3)
        cumhaz = results.predict(which="cumhaz", times=np.geomspace(*model.knots[[0, -1]])).iloc[0]
    assert (cumhaz >= cumhaz.cummax() / 11).all()
