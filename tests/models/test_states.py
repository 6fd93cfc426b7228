"""Competing risks and processes of several states."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import quiet_fit, reference, reference_data

import smlife
from smlife import CompetingRisks, MultiState

pytestmark = pytest.mark.filterwarnings("error")
MGUS, PATHS = smlife.datasets.load_mgus2_competing(), smlife.datasets.load_mgus2_multistate()
ROWS = pd.DataFrame({"age": [60, 80], "sex": ["F", "M"]}, ["young", "old"])


def competing(data=MGUS, formula="time ~ age + sex", **options):
    return CompetingRisks.from_formula(formula, data, cause="cause", status="status", **options)


@pytest.fixture(scope="module")
def results():
    return competing(effect="ph").fit()


def transitions(formula="Surv(entry, time, status) ~ age + sex", data=PATHS):
    by_pair = data.groupby(["from_state", "to_state"])
    return {k: smlife.Weibull.from_formula(formula, rows, effect="ph").fit() for k, rows in by_pair}


def known(cls, *values, **options):
    """A fit that is held at these values."""
    model = cls([7.0, 8.0, 9.0], **options)
    return cls(
        [7.0, 8.0, 9.0], fixed=dict(zip(model.exog_names, values, strict=True)), **options
    ).fit()


def check_coefficients(fit, wanted):
    assert fit.llf == pytest.approx(wanted["llf"], abs=1e-5)
    for name, value in (wanted["coef"] or {}).items():
        assert fit.params[name] == pytest.approx(value, abs=1e-3 * wanted["se"][name])
        assert fit.bse[name] == pytest.approx(wanted["se"][name], rel=1e-3)


@pytest.mark.parametrize(
    "case", reference("competing_risks"), ids=lambda case: case["options"][55:]
)
def test_competing_risks_fitted_in_r(case):
    data = reference_data(case["data"])
    families = {label: cause["family"].title() for label, cause in case["causes"].items()}
    options = {"defective": "Gompertz" in families.values(), "entry": data.get("entry")}
    found = competing(data, case["formula"], families=families, effect="ph", **options).fit()
    assert (found.llf, len(found.params)) == (
        pytest.approx(case["llf"], abs=1e-5),
        case["n_params"],
    )
    for label, wanted in case["causes"].items():
        check_coefficients(found.causes[label], wanted)
        assert found.causes[label].nevents == wanted["events"]
    for row in case["predictions"]:
        survival = found.predict(row["row"], "survival", row["times"])
        assert_allclose(survival.iloc[0], row["event_free"], rtol=1e-5)
        for label in families:
            own = found.get_prediction(row["row"], "incidence", row["times"], cause=label)
            assert_allclose(own.predicted, row["cumulative_incidence"][label], rtol=1e-5)
            assert_allclose(own.se, row["cumulative_incidence_se"][label], rtol=1e-3)
    steps, wanted = smlife.plots.incidence(found).axes[0].lines[2:], case["aalen_johansen"]
    for line, label in zip(steps, families, strict=True):
        times, heights = line.get_data()
        drawn = heights[np.searchsorted(times, wanted["times"], "right") - 1]
        assert_allclose(drawn, wanted["cumulative_incidence"][label], rtol=1e-9)
    plt.close("all")


@pytest.mark.parametrize(
    "case",
    [*reference("multistate"), *reference("simulated/multistate")],
    ids=lambda c: f"{c['data']} {c['clock']}",
)
def test_several_states_fitted_in_r(case):
    time, covariates = case["formula"].split("~")
    response = f"Surv({'entry, ' * (case['clock'] == 'forward')}{time}, status)"
    fits = transitions(f"{response} ~ {covariates}", reference_data(case["data"]))
    model = MultiState(fits, clock=case["clock"])
    assert model.llf == pytest.approx(case["llf"], abs=1e-5)
    for (one, other), fit in fits.items():
        check_coefficients(fit, case["transitions"][f"{one}->{other}"])

    def matrices(row, which, times, given=None):
        tables = [
            model.predict(row or None, which, times, start, given=given) for start in (1, 2, 3)
        ]
        return np.reshape(tables, (3, 3, -1)).transpose(2, 0, 1)

    for row in case["predictions"]:
        own, times = row["row"], row["times"]
        assert_allclose(matrices(own, "probability", times), row["transition_probabilities"], 1e-5)
        assert_allclose(matrices(own, "length_of_stay", times), row["length_of_stay"], rtol=1e-5)
        errors = [model.get_prediction(own or None, times=times, state=k).se for k in (1, 2, 3)]
        assert_allclose(np.transpose(errors), row["from_state_1_se"], rtol=1e-3)
        if later := row.get("later_start"):
            found = matrices(own, "probability", later["times"], later["start"])
            assert_allclose(found, later["transition_probabilities"], rtol=1e-5)


LAWS = {
    "infinite at 0": [(smlife.Weibull, 3.0, 0.08), (smlife.Weibull, 2.0, 0.5)],
    "narrow": [(smlife.Weibull, 3.0, 150.0), (smlife.LogNormal, 4.0, 1.0)],
    "overflowing": [(smlife.Gompertz, 0.01, 9.0), (smlife.LogLogistic, 1.0, 2.0)],
    "a needle": [
        (smlife.mixture(smlife.LogNormal, smlife.LogNormal), 0.3, 2.0, 0.004, 9.0, 0.2),
        (smlife.Exponential, 30.0),
    ],
}


@pytest.mark.sweep
@pytest.mark.parametrize("clock", ["forward", "reset"])
@pytest.mark.parametrize("case", [*LAWS, "cuts", "threshold", "cure"])
def test_incidences_of_awkward_hazards(case, clock):
    others = {
        "cuts": lambda: known(smlife.PiecewiseExponential, 0.05, 2.0, 0.1, cuts=[7.5, 8.5]),
        "threshold": lambda: known(smlife.Weibull, 2.0, 0.6, 1.5, threshold=True),
        "cure": lambda: known(smlife.Gamma, 1.0, 0.4, 0.6, cure=True),
    }
    fits = (
        [known(*law) for law in LAWS[case]]
        if case in LAWS
        else [others[case](), known(smlife.Weibull, 6.0, 0.7)]
    )
    first, second = (fit.get_distribution() for fit in fits)
    times = np.array([1e-12, 0.5, 2.9, 8.0, 60.0])
    model = MultiState({(0, "a"): fits[0], (0, "b"): fits[1]}, clock, check_rows=False)
    found = model.predict(times=times).iloc[0].unstack()
    # The other cause's survival, averaged over this one's quantiles.
    shares = np.linspace(0, 1, 60)[:, None] * first.cdf(times)
    pieces = integrate.tanhsinh(
        lambda u: second.sf(first.ppf(u)), shares[:-1], shares[1:], rtol=1e-9
    )
    assert_allclose(
        found.loc["a"], np.nan_to_num(pieces.integral).sum(axis=0), rtol=2e-6, atol=1e-13
    )
    assert_allclose(found.loc[0], first.sf(times) * second.sf(times), rtol=1e-10)
    assert_allclose(found.sum(), 1, rtol=1e-14)
    stays = model.predict(which="length_of_stay", times=times).iloc[0].unstack()
    assert_allclose(stays.sum(), times, rtol=1e-6)


RATES = {(1, 2): 0.5, (1, 5): 0.1, (2, 3): 4.0, (2, 5): 0.2, (3, 4): 0.3, (3, 5): 0.05, (4, 5): 1.0}


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("clock", "more"), [("reset", {}), ("forward", {}), ("forward", {(3, 1): 0.7, (2, 3): 1e5})]
)
def test_constant_hazards_give_the_matrix_exponential(clock, more):
    rates, times = RATES | more, np.array([0.3, 4.0, 15.0])
    fits = {
        pair: smlife.Exponential([0.5 / rate, 1.5 / rate]).fit() for pair, rate in rates.items()
    }
    model = MultiState(fits, clock, check_rows=False)

    def expected(factors):
        generator = np.zeros((10, 10))
        for ((one, other), rate), factor in zip(rates.items(), factors, strict=True):
            generator[one - 1, [other - 1, one - 1]] += rate * factor * np.array([1, -1])
        generator[:5, 5:] = np.eye(5)
        return np.array([linalg.expm(generator * t)[0] for t in times]).T.reshape(2, 5, -1)

    moves = [(expected(np.exp(h)) - expected(np.exp(-h))) / 2e-4 for h in 1e-4 * np.eye(len(rates))]
    # Each log rate has the variance of two events.
    errors = np.linalg.norm(moves, axis=0) / np.sqrt(2)
    for k, which in enumerate(["probability", "length_of_stay"]):
        found = model.predict(None, which, times, start=1).iloc[0].unstack().sort_index()
        assert_allclose(found, expected(np.ones(len(rates)))[k], rtol=1e-5)
        assert_allclose(model.get_prediction(None, which, times, 1, 4).se, errors[k, 3], rtol=1e-3)


def test_a_reset_clock_adds_the_times_in_a_chain():
    shapes, times = [0.3, 2.5, 0.6], np.array([0.05, 2.0, 9.0])
    fits = {(k, k + 1): known(smlife.Gamma, 1.5, shape) for k, shape in enumerate(shapes)}
    model, left = (
        MultiState(fits, "reset"),
        stats.gamma(np.cumsum(shapes)[:, None], scale=1.5).cdf(times),
    )
    expected = -np.diff(np.vstack([np.ones(3), left, np.zeros(3)]), axis=0)
    assert_allclose(model.predict(times=times).iloc[0].unstack(), expected, rtol=1e-5)
    first, second = stats.gamma(0.3, scale=1.5), stats.gamma(2.5, scale=1.5)
    later = integrate.quad(lambda s: first.pdf(s) * second.sf(4 - s), 1, 4)[0] / first.sf(1)
    assert model.predict(times=4, state=1, given=1).item() == pytest.approx(later, rel=1e-7)


def test_averages_differences_and_ratios(results):
    times, cause = [60, 240], {"cause": "pcm"}
    each = results.get_prediction(ROWS, "incidence", times, **cause)
    table = results.predict(ROWS, "incidence", times)
    assert_allclose(each.predicted, table["pcm"].to_numpy().ravel(), rtol=1e-7)
    assert_allclose(table["pcm"] + table["death"] + results.predict(ROWS, "survival", times), 1)
    mean = results.get_prediction(
        ROWS, "incidence", times, average=True, agg_weights=[1, 3], **cause
    )
    assert_allclose(mean.predicted, [0.25, 0.75] @ table["pcm"], rtol=1e-7)
    whole = results.get_prediction(None, "incidence", times, average=True, **cause)
    assert_allclose(whole.predicted, results.predict(MGUS, "incidence", times, "pcm").mean(), 1e-7)
    young, old = (
        results.get_prediction(ROWS[k : k + 1], "incidence", 120, **cause) for k in (0, 1)
    )

    def incidences(draw):
        x = np.linspace(-25, np.log(120), 3001)[:, None, None]
        male, age, scale, shape = draw.reshape(2, 4).T[:, :, None]
        cumhaz = np.exp(shape * (x - np.log(scale)) + age * [60, 80] + male * [0, 1])
        return integrate.simpson(
            shape[1] * cumhaz[:, 1] * np.exp(-cumhaz.sum(axis=1)), x=x[:, 0, 0], axis=0
        )

    centre = results.params.to_numpy()
    root = linalg.block_diag(
        *(np.linalg.cholesky(fit.cov_params()) for fit in results.causes.values())
    )
    for found, join in ((young - old, np.subtract), (young / old, np.divide)):
        moves = [
            join(*incidences(centre + h)) - join(*incidences(centre - h)) for h in 1e-5 * root.T
        ]
        assert found.predicted.item() == pytest.approx(join(*incidences(centre)), rel=1e-7)
        assert found.se.item() == pytest.approx(np.linalg.norm(moves) / 2e-5, rel=1e-5)


def test_a_cause_can_be_removed(results):
    for which in ("survival", "rmst"):
        alone = results.causes["pcm"].get_prediction(ROWS, which, [60, 200], given=24)
        found = results.get_prediction(ROWS, which, [60, 200], given=24, without="death")
        assert_allclose(found.summary_frame(), alone.summary_frame(), rtol=1e-5)
    assert list(results.predict(ROWS, times=9, without=["death"])) == ["pcm"]
    assert (results.predict(ROWS, "survival", 9, without=["death", "pcm"]) == 1).all()
    lost = results.predict(ROWS, "time_lost", 200, given=24).sum(axis=1)
    assert_allclose(lost + results.predict(ROWS, "rmst", 200, given=24), 200, rtol=1e-8)


def test_rows_and_times_at_the_edges(results):
    rows = pd.DataFrame({"age": [60, np.nan, 60], "sex": "F"})
    found = results.get_prediction(
        rows, "incidence", [50, 0, 50, 1e7], cause="death"
    ).summary_frame()
    assert found.loc[1].isna().all(axis=None) and found.loc[0].equals(found.loc[2])
    assert found.loc[0].iloc[1].tolist() == [0, 0, 0, 0]
    assert found.iloc[3, 0] + results.predict(
        rows[:1], times=1e7, cause="pcm"
    ).item() == pytest.approx(1)
    assert results.predict(rows[1:2], "survival", 5).isna().all()


def test_a_sandwich_joins_the_causes_errors():
    """Constant hazards without covariates: survival is that of one fit to all the events."""
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "age", "use_correction": False}}
    found = competing(formula="time ~ 1", families="Exponential").fit(**options)
    whole = smlife.Exponential.from_formula("Surv(time, status) ~ 1", MGUS).fit(**options)
    one, other = (fit.get_prediction(MGUS[:1], "survival", 100) for fit in (found, whole))
    assert_allclose(one.summary_frame(), other.summary_frame(), rtol=1e-6)


def test_each_cause_has_its_own_family_and_options():
    families = {
        "pcm": (smlife.LogLogistic, {"formula": "time ~ 1", "cure": True}),
        "death": (smlife.RoystonParmar, {"param_formulas": {"gamma1": "age"}}),
    }
    counts = 1 + MGUS.index % 2
    found = quiet_fit(competing(families=families, knots=1, freq_weights=counts))
    death = smlife.RoystonParmar.from_formula(
        "time ~ age + sex",
        MGUS,
        status=MGUS["cause"] == "death",
        knots=1,
        freq_weights=counts,
        **families["death"][1],
    ).fit()
    assert list(found.causes) == ["pcm", "death"] and "cure" in found.params["pcm"]
    assert_allclose(found.params["death"], death.params)
    expected = death.predict(ROWS, "survival", 99) * found.causes["pcm"].predict(
        ROWS, "survival", 99
    )
    assert_allclose(1 - found.predict(ROWS, times=99).sum(axis=1), expected)
    summary = " ".join(str(found.summary()).split())
    assert f"death: RoystonParmar, {death.nevents} events, regular." in summary


def test_causes_with_frailties_multiply_their_marginal_curves():
    data = MGUS[:400].assign(site=lambda d: d["age"] // 4)
    found = competing(data, "time ~ 1", frailty="lognormal", groups="site").fit()
    one, other = (fit.get_distribution() for fit in found.causes.values())
    area = integrate.fixed_quad(lambda x: one.pdf(x**4) * other.sf(x**4) * 4 * x**3, 0, 3, n=60)[0]
    assert found.predict(times=81, cause="death").iloc[0] == pytest.approx(area, rel=1e-6)


def test_saving(results, tmp_path):
    model = MultiState(transitions("Surv(duration, status) ~ age"), "reset")
    for saved, asked in ((results, {"cause": "pcm"}), (model, {"state": 2})):
        expected = saved.get_prediction(ROWS, times=60, **asked).summary_frame()
        sizes = []
        for remove_data in (False, True):
            saved.save(tmp_path / "fit", remove_data=remove_data)
            again = smlife.load(tmp_path / "fit")
            assert again.get_prediction(ROWS, times=60, **asked).summary_frame().equals(expected)
            sizes.append((tmp_path / "fit").stat().st_size)
        assert sizes[1] < sizes[0] / 5 and repr(again) == repr(saved)
    assert str(pickle.loads(pickle.dumps(results)).summary()) == str(results.summary())
    assert results.causes["pcm"].resid_cox_snell.notna().all()


def test_the_plots_show_the_predictions(results):
    [ax] = smlife.plots.incidence(results).axes
    times, heights = ax.lines[1].get_data()
    assert_allclose(heights, results.predict(times=times, cause="pcm").mean(), rtol=1e-6)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "death",
        "pcm",
        "Aalen-Johansen",
    ]
    assert len(smlife.plots.incidence(results, ROWS[:1]).axes[0].lines) == 2
    model = MultiState(transitions())
    [ax] = smlife.plots.states(model, ROWS[:1], times=[0, 100]).axes
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "state 1",
        "state 2",
        "state 3",
    ]
    tops = [layer.get_paths()[0].vertices[:, 1].max() for layer in ax.collections]
    assert_allclose(tops, model.predict(ROWS[:1], times=100).iloc[0, ::-1].cumsum())
    assert smlife.plots.states(results).axes[0].get_title().endswith("averaged over the rows")
    plt.close("all")


def test_the_legend_names_every_state_as_typed():
    fit = smlife.Weibull(np.arange(1.0, 30)).fit()
    model = MultiState({("_new", "$5 or $6"): fit, ("$5 or $6", "failed"): fit}, clock="reset")
    texts = smlife.plots.states(model).axes[0].get_legend().get_texts()
    assert [text.get_text() for text in texts] == ["_new", "$5 or $6", "failed"]
    assert not any(text.get_parse_math() for text in texts)
    plt.close("all")


def test_a_cause_at_a_limit_is_named():
    data = MGUS.assign(sex=MGUS["sex"].mask(MGUS["cause"] == "pcm", "F"))
    with pytest.warns(ConvergenceWarning, match=r"For the cause 'pcm': Weibull: sex\[T.M\] runs"):
        assert not competing(data).fit().converged


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"cause": MGUS["cause"].mask(MGUS.index == 2)}, {}, "missing on the event in row 2"),
        ({"cause": MGUS["cause"].mask(MGUS.index == 2, " ")}, {}, "missing on the event in row 2"),
        ({"status": MGUS["cause"] == "death"}, {}, "cause 'pcm' has no events"),
        ({}, {"families": dict.fromkeys(["death", "pcm", "stroke"], "Weibull")}, "'stroke' has no"),
        ({}, {"families": {"death": "Weibull"}}, "none for the cause 'pcm'"),
        ({"status": 1}, {}, "'censored' looks like a mark of censoring"),
        ({"cause": "death"}, {}, "nothing competes"),
        ({}, {"cutoff": 1e4}, "upper or cutoff"),
        ({}, {"background_hazard": 0.001}, "background_hazard"),
        ({}, {"knots": 2}, "knots is for RoystonParmar"),
        ({}, {"families": ("Weibull", {"entry": 0})}, "entry cannot be given to one cause"),
        (
            {},
            {"families": "PiecewiseExponential", "cuts": [400]},
            "cause 'pcm', there are no events",
        ),
        (
            {"z": MGUS["age"].mask(MGUS.index == 0)},
            {"families": ("Weibull", {"formula": "time ~ z"})},
            "cause 'death', its own options give it other rows",
        ),
    ],
)
def test_causes_that_cannot_be_fitted_are_refused_by_name(change, options, message):
    with pytest.raises(ValueError, match=message):
        competing(MGUS.assign(**change), **options)


def test_questions_that_have_no_answer_are_refused(results):
    model = MultiState(transitions())
    for use, message in [
        (lambda: results.predict(ROWS, "incidence", 9, cause="stroke"), "'stroke' is not one of"),
        (lambda: results.get_prediction(ROWS, "incidence", 9), "needs cause="),
        (lambda: results.predict(ROWS, "survival", 9, cause="pcm"), "all causes together"),
        (lambda: results.predict(ROWS, "incidence"), "needs times="),
        (lambda: results.predict(ROWS, "incidence", np.inf), "must be finite"),
        (lambda: results.get_prediction(ROWS, "rmst", "age", average=True), "same for all rows"),
        (lambda: model.predict(ROWS, times=9, start=2, state=1), "1 is unreachable from 2"),
        (lambda: model.predict(ROWS, times=9, state=7), "state=7 is not one of the states, 1, 2"),
        (lambda: model.predict(times=9), "pass the covariates"),
    ]:
        with pytest.raises(ValueError, match=message):
            use()


def test_fits_that_do_not_belong_together_are_refused_by_name():
    fits, by_duration = transitions(), transitions("Surv(duration, status) ~ age")
    fewer, dated = (
        transitions(data=PATHS[PATHS["id"] > 9]),
        smlife.Weibull(pd.to_timedelta([1, 2, 4], "D")).fit(),
    )
    for given, clock, message in [
        (fits | {(1, 3): fewer[1, 3]}, "forward", r"\(1, 2\) and \(1, 3\).*not of the same rows"),
        (fits | {(1, 3): fits[1, 2]}, "forward", "count the same events"),
        (by_duration, "forward", r"\(2, 3\) leaves 2 and has no entry"),
        (fits, "reset", r"\(2, 3\) leaves 2 and has a late entry"),
        (fits | {(2, 3): dated}, "forward", r"\(2, 3\) are timedeltas"),
        (fits | {(8, 9): fits[2, 3]}, "forward", "8 and 9 are unreachable"),
        (by_duration | {(2, 1): by_duration[2, 3]}, "reset", "can be revisited"),
        ({(1, 1): fits[1, 2]}, "forward", "different states"),
    ]:
        with pytest.raises(ValueError, match=message):
            MultiState(given, clock)
    with pytest.raises(TypeError, match=r"\(1, 2\) needs the results of fit"):
        MultiState({(1, 2): fits[1, 2].model})


def test_narrow_and_jumping_laws_of_later_states_on_a_reset_clock():
    """Sums of gamma times, shifted or not, are gamma."""
    narrow, late = (
        known(smlife.Gamma, 1e-4, 1e4),
        known(smlife.Exponential, 1.0, 6.0, threshold=True),
    )
    for fit, sums, times in [
        (narrow, stats.gamma([[1e4], [2e4], [3e4]], scale=1e-4), [2.0, 3.01, 1e6]),
        (late, stats.gamma([[1], [2], [3]], loc=[[6], [12], [18]]), [12.5, 18.2, 21]),
    ]:
        model = MultiState(dict.fromkeys([(0, 1), (1, 2), (2, 3)], fit), "reset")
        expected = -np.diff(np.vstack([np.ones(3), sums.cdf(times), np.zeros(3)]), axis=0)
        assert_allclose(model.predict(times=times).iloc[0].unstack(), expected, atol=1e-5)


def test_a_quick_repair_keeps_its_availability_for_long():
    fits = {
        ("up", "down"): known(smlife.Exponential, 1e4),
        ("down", "up"): known(smlife.Exponential, 0.01),
    }
    model = MultiState(fits, check_rows=False)
    assert_allclose(model.predict(times=[1e3, 1e7], start="up", state="down"), 1 / (1e6 + 1), 1e-6)
    with pytest.raises(ValueError, match="too quickly to follow"):
        model.predict(times=1e13, start="up")


def test_a_time_one_rounding_error_after_the_one_given(results):
    assert_allclose(results.predict(ROWS, "incidence", [0.1 + 0.2], "pcm", 0.3), 0, atol=1e-15)
    assert_allclose(results.predict(ROWS, "rmst", [0.1 + 0.2], given=0.3), 0.3)


def test_a_plot_of_many_rows_keeps_rows_that_alternate():
    pairs = pd.concat([MGUS.assign(sex="F", time=5 * MGUS["time"]), MGUS.assign(sex="M")])
    found = competing(pairs.sort_index(kind="stable").reset_index(), "time ~ sex").fit()
    times, heights = smlife.plots.incidence(found, times=200).axes[0].lines[0].get_data()
    assert times[[0, -1]].tolist() == [0, 200]
    assert heights[-1] == pytest.approx(found.predict(times=200, cause="death").mean(), abs=1e-3)
    plt.close("all")


def test_the_covariance_between_causes_is_that_of_their_influences():
    model = competing(MGUS[::4], "time ~ age")
    plain, robust = model.fit(), model.fit(cov_type="HC0")
    influences = np.hstack(
        [fit.model.score_obs(fit.params) @ fit.cov_params() for fit in plain.causes.values()]
    )
    assert_allclose(robust.cov_params(), influences.T @ influences, rtol=1e-5)
    assert_allclose(np.sqrt(np.diag(plain.cov_params())), plain.bse)
    assert not plain.cov_params().loc["pcm", "death"].to_numpy().any()


def test_a_process_reports_its_transitions_together():
    fits = transitions()
    fits[2, 3] = fits[2, 3].model.fit(penalty=True)
    model = MultiState(fits)
    assert model.params.index.names == ["from", "to", None]
    for pair, fit in fits.items():
        assert model.conf_int(0.1, side="lower").loc[pair].equals(fit.conf_int(0.1, side="lower"))
    assert model.bic == pytest.approx(sum(fit.bic for fit in fits.values()))
    [line] = [own for own in str(model.summary()).splitlines() if own.startswith("2 -> 3: age")]
    shown = [float(cell) for cell in line.split()[4:]]
    assert_allclose(
        shown[:3], [getattr(fits[2, 3], k)["age"] for k in ("params", "bse", "tvalues")], 0.01
    )


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_times_and_given_by_column_follow_constant_hazards(clock):
    fits = {(0, "a"): known(smlife.Exponential, 2.0), (0, "b"): known(smlife.Exponential, 4.0)}
    model = MultiState(fits, clock, check_rows=False)
    rows = pd.DataFrame({"since": [1.0, 0.0, 1.0, 3.0, 0.0], "until": [2.5, 1.0, 4.0, 2.0, 1.0]})
    failed = -np.expm1(-0.75 * (rows["until"] - rows["since"]).clip(lower=0))
    found = model.predict(rows, times="until", given="since", state="a")
    assert_allclose(found, failed * 2 / 3, atol=1e-6)
    stay = model.get_prediction(rows, "length_of_stay", "until", state=0, given=rows["since"])
    assert_allclose(stay.predicted, failed / 0.75, atol=1e-6)


def test_times_by_column_have_the_limits_of_each_row_alone(results):
    rows = pd.concat([ROWS.assign(at=[60, 200], since=[0, 24]), pd.DataFrame({"at": [5]}, ["gap"])])
    found = results.get_prediction(rows, "rmst", "at", given="since").summary_frame()
    for label, row in rows[:2].iterrows():
        alone = results.get_prediction(rows.loc[[label]], "rmst", row["at"], given=row["since"])
        assert_allclose(found.loc[[label]], alone.summary_frame(), rtol=1e-6)
    assert found.loc["gap"].isna().all()
