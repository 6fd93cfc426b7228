"""What the probability and life-stress plots show."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from stepped_units import DATA as STEPS
from stepped_units import FORMULA, LIVES, age
from support import quiet_fit

import smlife
from smlife import Weibull, plots

MOTORS = smlife.datasets.load_motorettes()
TIMES, STATUS = np.array([10.0, 30, 45, 49, 82, 90, 96, 100]), np.array([0, 1, 0, 1, 1, 1, 1, 0])


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def motors():
    return Weibull.from_formula("Surv(time, status) ~ arrhenius(temp)", MOTORS).fit()


def points_and_lines(ax):
    points = [line for line in ax.lines if line.get_linestyle() == "None"]
    return points, [line for line in ax.lines if line not in points]


def legend(ax):
    box = ax.get_legend()
    return " ".join(
        " ".join(text.get_text().split()) for text in (box.get_title(), *box.get_texts())
    )


def bend(ax, line):
    """How far, in pixels, the part in view is from straight."""
    ax.figure.canvas.draw()
    pixels = ax.transData.transform(line.get_xydata())
    x, y = pixels[[ax.bbox.contains(*point) for point in pixels]].T
    return np.abs(y - np.polyval(np.polyfit(x, y, 1), x)).max()


@pytest.mark.parametrize("name", ["Weibull", "LogNormal", "LogLogistic", "Exponential"])
def test_a_family_is_straight_on_its_own_paper_alone(name):
    results = getattr(smlife, name)(TIMES, status=STATUS).fit()
    for paper in (None, "lognormal" if name != "LogNormal" else "Weibull"):
        ax = plots.probability(results, paper).axes[0]
        [line] = points_and_lines(ax)[1]
        assert_allclose(line.get_ydata(), 100 * results.get_distribution().cdf(line.get_xdata()))
        assert (bend(ax, line) < 1e-6) == (paper is None)


def test_suspensions_move_the_ranks():
    rank, ranks = 0.0, []
    for place in np.flatnonzero(STATUS):
        rank += (9 - rank) / (9 - place)
        ranks.append(rank)
    results = Weibull(TIMES, status=STATUS).fit()
    [points], _ = points_and_lines(plots.probability(results).axes[0])
    assert_allclose(points.get_data(), [TIMES[STATUS == 1], 100 * (np.array(ranks) - 0.3) / 8.4])
    [points], _ = points_and_lines(plots.probability(results, positions="kaplan-meier").axes[0])
    steps = np.r_[1, np.cumprod(1 - 1 / np.array([7, 5, 4, 3, 2]))]
    assert_allclose(points.get_ydata(), 100 - 50 * (steps[1:] + steps[:-1]))


def test_counts_give_each_failure_a_point_and_inspections_the_share_found():
    results = Weibull([1, 2, 3], freq_weights=[2, 1, 2]).fit()
    [points], _ = points_and_lines(plots.probability(results).axes[0])
    assert_allclose(points.get_data(), [[1, 1, 2, 3, 3], 100 * (np.arange(1, 6) - 0.3) / 5.4])
    inspected = Weibull([0, 1, 2, 3], upper=[1, 2, 3, np.inf], freq_weights=[4, 11, 19, 66]).fit()
    [points], _ = points_and_lines(plots.probability(inspected).axes[0])
    assert_allclose(points.get_data(), [[1, 2, 3], [4, 15, 34]], rtol=1e-6)


@pytest.mark.parametrize("method", ["link", "profile"])
def test_the_band_is_the_predictions_interval(method):
    results = Weibull(TIMES, status=STATUS).fit()
    ax = plots.probability(results, alpha=0.1, method=method).axes[0]
    corners = next(one for one in ax.collections if one.get_alpha()).get_paths()[0].vertices
    time = corners[np.abs(corners[:, 0] - 70).argmin(), 0]
    limits = results.get_prediction(None, "cdf", time, average=True, method=method).conf_int(0.1)
    assert_allclose(np.sort(corners[corners[:, 0] == time, 1]), 100 * limits.iloc[0], rtol=3e-3)
    assert ("90% Wald" if method == "link" else "90% likelihood ratio") in ax.texts[0].get_text()


def test_an_accelerated_test_has_a_line_in_view_for_each_stress(motors):
    ax = plots.probability(motors, use=130).axes[0]
    points, lines = points_and_lines(ax)
    assert [len(own.get_xdata()) for own in points] == [0, 7, 5, 5]
    assert [own.get_color() for own in points] == [line.get_color() for line in lines[:4]]
    assert len({line.get_color() for line in lines}) == 5
    for line, temp in zip(lines, (150, 170, 190, 220, 130), strict=True):
        law = motors.get_distribution({"temp": temp})
        assert_allclose(line.get_ydata(), 100 * law.cdf(line.get_xdata()))
        assert bend(ax, line) < 1e-6
        assert f"scale = {law.params['scale'].item():,.0f}"[:11] in legend(ax)
    for words in (
        "shape = 3.073",
        "temp = 150: 0 of 10 failed",
        "temp = 170: 7 of 10",
        "130 (use)",
    ):
        assert words in legend(ax)
    assert ax.get_legend().get_window_extent().x0 > ax.bbox.x1
    assert len(points_and_lines(plots.probability(motors, by=False).axes[0])[1]) == 1


def test_groups_that_the_model_lacks_share_its_line():
    trial = smlife.datasets.load_veteran()
    results = Weibull.from_formula("Surv(time, status) ~ 1", trial).fit()
    _, lines = points_and_lines(plots.probability(results, by="celltype", alpha=None).axes[0])
    assert len(lines) == 4
    assert_allclose(lines[0].get_ydata(), lines[3].get_ydata())
    with pytest.raises(ValueError, match="at most 20"):
        plots.probability(results, by="age")


def test_rivals_share_the_points_and_a_doubtful_one_says_so():
    times = smlife.datasets.load_aarset()["time"]
    ax = plots.probability(smlife.compare(times, families=["Weibull", "PGW"]), "weibull").axes[0]
    assert [len(part) for part in points_and_lines(ax)] == [1, 2]
    assert "PGW (limit)" in legend(ax)
    with pytest.raises(ValueError, match="different data"):
        plots.probability([Weibull(times).fit(), Weibull(TIMES).fit()])


def test_steps_are_drawn_at_their_equivalent_times():
    results = Weibull.from_formula(FORMULA, STEPS, cumulative_exposure="unit").fit()
    intercept, slope, _ = results.params
    for use, volts in ((None, 2), (3, 3)):
        ax = plots.probability(results, use=use).axes[0]
        expected = age(LIVES, intercept, slope) * np.exp(intercept) * volts**slope
        assert_allclose(points_and_lines(ax)[0][0].get_xdata(), expected)
        assert ax.get_xlabel().startswith(f"equivalent stop, at volts = {volts}")
    assert plots.diagnostics(results).axes[0].get_xlabel() == "equivalent stop, at volts = 2"


@pytest.mark.parametrize(("unit", "shape"), [(1e-6, 0.3), (1, 1), (3e4, 3), (1e9, 80)])
@pytest.mark.parametrize("size", [(3, 3), (7, 6)])
def test_labels_stay_apart_and_points_in_view(unit, shape, size):
    times = stats.weibull_min(shape, scale=unit).rvs(300, random_state=0)
    ax = plt.subplots(figsize=size, layout="constrained")[1]
    plots.probability(Weibull(times).fit(), ax=ax).canvas.draw()
    assert all(ax.bbox.contains(*at) for at in ax.transData.transform(ax.lines[1].get_xydata()))
    for axis in (ax.xaxis, ax.yaxis):
        texts = axis.get_ticklabels()
        values = [float(text.get_text().replace(",", "")) for text in texts]
        assert_allclose(values, axis.get_ticklocs(), rtol=1e-9)
        boxes = [text.get_window_extent() for text in texts]
        assert len(boxes) > 1
        assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))


def test_a_lone_failure_has_a_scale_to_read():
    results = Weibull([100, 500, 500, 500], status=[1, 0, 0, 0], fixed={"shape": 2}).fit()
    assert len(plots.probability(results).axes[0].get_yticks()) > 2


def test_life_against_stress(motors):
    ax = plots.life_stress(motors, "temp", use=130).axes[0]
    extended = [line for line in ax.lines if line.get_linestyle() == "--"]
    for line, q in zip(extended, (0.5, 0.1), strict=True):
        temps, lives = line.get_data()
        assert (temps.min(), temps.max(), bend(ax, line) < 1e-6) == (130, 220, True)
        assert_allclose(lives, motors.predict({"temp": temps}, "quantile", q=q))
    drawn = {line.get_label(): line.get_xydata() for line in ax.lines}
    for label, status in (("failed", 1), ("still running", 0)):
        assert_allclose(drawn[label], MOTORS.loc[MOTORS["status"] == status, ["temp", "time"]])
    assert "10% failed: 22,800 (14,100 to 37,000)" in legend(ax)


def test_other_covariates_are_held_and_the_data_moved_to_them():
    trial = smlife.datasets.load_veteran()
    results = Weibull.from_formula("Surv(time, status) ~ karno + age", trial).fit()
    ax = plots.life_stress(results, "karno", use={"age": 50}).axes[0]
    moved = trial["time"] * np.exp(results.params["age"] * (50 - trial["age"]))
    [failed] = [line for line in ax.lines if line.get_label() == "failed"]
    assert_allclose(failed.get_ydata(), moved[trial["status"] == 1])
    assert "age = 50" in ax.get_title()


def test_units_on_the_plateau_of_a_cure_are_drawn_too():
    generator, rows = np.random.default_rng(0), np.arange(200)
    data = pd.DataFrame({"volts": 1 + rows % 4, "lot": 1 * (rows // 4 % 3 == 0)})
    lives = np.exp(3 - 0.5 * data["volts"]) * generator.weibull(2, 200)
    lives[generator.random(200) < 0.5 - 0.4 * data["lot"]] = np.inf
    data = data.assign(time=lives.clip(upper=60), status=lives < 60)
    results = Weibull.from_formula("Surv(time, status) ~ volts", data, cure="~ lot").fit()
    ax = plots.life_stress(results, "volts", q=0.1).axes[0]
    drawn = {line.get_label(): np.isfinite(line.get_ydata()).sum() for line in ax.lines}
    assert (drawn["failed"], drawn["still running"]) == ((lives < 60).sum(), (lives >= 60).sum())
    assert any("past the plateau" in text.get_text() for text in ax.texts)


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda fit: plots.probability(fit, "gumbel"), "paper must be one of"),
        (lambda fit: plots.probability(fit, by="volts"), "not a column"),
        (lambda fit: plots.probability(fit, method="wald"), "'link' or 'profile'"),
        (lambda fit: plots.probability(quiet_fit(Weibull(TIMES)), use=3), "has none"),
        (lambda fit: plots.life_stress(fit, "tmp"), "Did you mean 'temp'"),
        (
            lambda _: plots.life_stress(
                quiet_fit(Weibull.from_formula("time ~ C(temp)", MOTORS)), "temp"
            ),
            "for levels",
        ),
        (lambda fit: plots.life_stress(fit, "temp", q=10), "between 0 and 1"),
        (lambda fit: plots.life_stress(fit, "temp", use=[1, 2]), "one condition"),
    ],
)
def test_bad_input_opens_no_figure(motors, draw, words):
    with pytest.raises(ValueError, match=words):
        draw(motors)
    assert not plt.get_fignums()
