import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import fit_formula, quiet_fit, simulate

import smlife
from smlife import datasets, plots

FITS = {
    "plain": lambda: smlife.ModifiedWeibull(datasets.load_aarset()["time"]).fit(),
    "cure": lambda: fit_formula(
        "LogNormal", "time ~ hormon", datasets.load_gbsg()[:150], cure=True
    ),
    "late entry": lambda: fit_formula(
        "Weibull", "Surv(entry, time, status) ~ 1", datasets.load_channing()
    ),
    "intervals": lambda: smlife.Weibull(
        [0, 0, 3, 3, 6, 6, 9, 12], upper=[3, 6, 6, 9, 9, 12, 12, np.inf]
    ).fit(),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("kind", FITS)
def test_every_plot_draws_on_the_axes_given(kind):
    results = FITS[kind]()
    for draw in (
        plots.survival,
        plots.hazard,
        plots.density,
        plots.pp,
        plots.qq,
        plots.cox_snell,
        plots.weibull_paper,
        plots.ttt,
    ):
        figure, ax = plt.subplots()
        assert draw(results, ax=ax) is figure
        assert all(np.isfinite(line.get_xydata()).any() for line in ax.lines)
    figure = plots.diagnostics(results)
    figure.canvas.draw()
    assert len(figure.axes) == 6


def test_ttt_is_the_textbook_curve(aarset):
    times, ranks = np.unique(aarset), np.cumsum(np.unique(aarset, return_counts=True)[1])
    expected = [np.minimum(aarset, t).sum() / aarset.sum() for t in times]
    assert_allclose(
        plots.ttt(aarset).axes[0].lines[1].get_xydata()[1:], np.column_stack([ranks / 50, expected])
    )


def test_survival_shows_kaplan_meier_and_profiles(veteran):
    results = fit_formula("Weibull", "time ~ karno", veteran)
    steps = plots.survival(results).axes[0].lines[0].get_xydata()
    expected = stats.ecdf(
        stats.CensoredData.right_censored(veteran["time"], veteran["status"] == 0)
    ).sf
    assert_allclose(steps[:, 1], expected.evaluate(steps[:, 0]), atol=1e-12)
    ax = plots.survival(results, pd.DataFrame({"karno": [40, 80]})).axes[0]
    assert [line.get_label() for line in ax.lines] == ["karno = 40", "karno = 80"]
    assert len(ax.collections) == 2


def test_profile_and_overlay(aarset):
    table = smlife.compare(aarset, families=["Weibull", "Gompertz"])
    assert [line.get_label() for line in plots.models(table).axes[0].lines] == [
        "Kaplan-Meier",
        "Gompertz",
        "Weibull",
    ]
    shapes, heights = plots.profile(table.results["Weibull"], "shape").axes[0].lines[0].get_data()
    expected = [
        stats.weibull_min(k, scale=np.mean(aarset**k) ** (1 / k)).logpdf(aarset).sum()
        for k in shapes
    ]
    assert_allclose(heights, expected, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:In this form lam lies outside")
@pytest.mark.parametrize("unit", [1e6, 1e-6])
@pytest.mark.sweep
def test_a_profile_at_the_end_of_the_floats_is_drawn_in_logs(unit):
    results = smlife.EGPGW(unit * smlife.datasets.load_glass()["time"]).fit()
    figure = plots.profile(results, "lam")
    figure.canvas.draw()
    logs, heights = figure.axes[0].lines[0].get_data()
    assert figure.axes[0].get_xlabel() == "log10 lam"
    held = quiet_fit(smlife.EGPGW(results.model.endog, fixed={"lam": 10 ** logs[15]}))
    assert_allclose(heights[15], held.llf, atol=1e-4)


def test_without_matplotlib_the_message_says_what_to_install(monkeypatch, aarset):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plots.ttt(aarset)


def heights_in_view(ax, marker=None):
    low, high = ax.get_ylim()
    lines = [line for line in ax.lines if marker in (None, line.get_marker())]
    return all(low <= np.median(line.get_ydata()) <= high for line in lines) and all(
        low <= min(line.get_ydata()) and max(line.get_ydata()) <= high for line in lines if marker
    )


def warranty(failures=12, running=4e6, unit=1e6):
    times = unit * np.r_[((np.arange(failures) + 0.5) / failures) ** 0.7, 1]
    counts = np.r_[np.ones(failures), running]
    return smlife.Weibull(times, status=counts == 1, freq_weights=counts).fit()


@pytest.mark.parametrize("draw", [plots.weibull_paper, plots.survival, plots.hazard, plots.density])
@pytest.mark.parametrize("order", [1, -1])
def test_an_overlay_keeps_the_earlier_plot_in_view(draw, order):
    _, ax = plt.subplots()
    for results in [warranty(running=3, unit=1), warranty(running=500, unit=1)][::order]:
        draw(results, ax=ax)
    assert heights_in_view(ax, "o" if draw is plots.weibull_paper else None)


@pytest.mark.parametrize("unit", [1e-6, 1, 4000, 9e6, 1e12])
@pytest.mark.parametrize("shape", [0.2, 1, 3, 60])
def test_ticks_of_weibull_paper_stay_apart(unit, shape):
    times = unit * stats.weibull_min(shape).ppf((np.arange(200) + 0.5) / 200)
    figure = plots.weibull_paper(smlife.Weibull(times).fit())
    figure.canvas.draw()
    for axis in (figure.axes[0].xaxis, figure.axes[0].yaxis):
        low, high = axis.get_view_interval()
        ticks = [t for t in axis.get_major_ticks() + axis.get_minor_ticks() if t.label1.get_text()]
        boxes = [t.label1.get_window_extent() for t in ticks if low <= t.get_loc() <= high]
        assert len(boxes) >= 2
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_axes_suit_a_small_failed_fraction():
    results = warranty()
    low, high = plots.survival(results).axes[0].get_ylim()
    assert 1 - 1e-5 < low < 1 - 3e-6 < 1 <= high < 1 + 1e-6
    ax = plots.weibull_paper(results).axes[0]
    labelled = [float(label.get_text()) / 100 for label in ax.get_yticklabels()]
    assert len(labelled) >= 4
    assert_allclose(np.log(-np.log1p(-np.array(labelled))), ax.get_yticks())


def test_labels_are_drawn_as_typed(veteran):
    data = veteran.rename(columns={"time": "$t^_$"})
    data["_band"] = np.where(data["age"] < 60, "$10k_$20k", "$20k_$50k")
    data["notes"] = [[k] for k in range(len(data))]
    results = fit_formula("Weibull", "`$t^_$` ~ _band", data)
    figure = plots.survival(results, data.drop_duplicates("_band"))
    figure.canvas.draw()
    shown = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert shown == ["_band = $20k_$50k", "_band = $10k_$20k"]
    figure = plots.models({"_a$^$": results})
    figure.canvas.draw()
    assert figure.axes[0].get_legend().get_texts()[1].get_text() == "_a$^$"


def test_turnbull_on_current_status_data_is_the_isotonic_regression():
    generator = np.random.default_rng(0)
    seen = np.sort(generator.uniform(0, 2, 3000))
    failed = generator.weibull(1.5, 3000) <= seen
    results = smlife.Weibull(np.where(failed, 0, seen), upper=np.where(failed, seen, np.inf)).fit()
    times, heights = plots.survival(results).axes[0].lines[0].get_data()
    drawn = heights[np.searchsorted(times, seen, side="right") - 1]
    assert_allclose(drawn, 1 - optimize.isotonic_regression(failed * 1.0).x, atol=1e-6)


def test_turnbull_under_right_truncation_is_the_product_limit_in_reverse():
    generator = np.random.default_rng(2)
    times, cutoffs = generator.weibull(2, 600), generator.uniform(0.3, 3, 600)
    times, cutoffs = times[times < cutoffs], cutoffs[times < cutoffs]
    ordered = np.sort(times)
    kept = [1 - 1 / np.sum((times <= t) & (cutoffs >= t)) for t in ordered]
    expected = 1 - np.r_[np.cumprod(kept[::-1])[-2::-1], 1]
    line = plots.survival(smlife.Weibull(times, cutoff=cutoffs).fit()).axes[0].lines[0]
    assert_allclose(line.get_ydata()[1:-1], expected, atol=1e-6)


def test_turnbull_says_when_it_has_not_converged(monkeypatch):
    monkeypatch.setattr("smlife.inference.empirical.turnbull._MOST_ROUNDS", 1)
    with pytest.warns(ConvergenceWarning, match="Turnbull's estimate did not converge"):
        figure = plots.survival(FITS["intervals"]())
    assert figure.axes[0].lines[0].get_label() == "Turnbull, not converged"


def test_survival_by_a_column_is_drawn_over_each_levels_own_data(veteran):
    results = smlife.Exponential.from_formula("Surv(time, status) ~ celltype", veteran).fit()
    ax = smlife.plots.survival(results, by="celltype").axes[0]
    steps = [line for line in ax.lines if line.get_label() == "Kaplan-Meier"]
    curves = {line.get_label(): line for line in ax.lines if line not in steps}
    for (level, rows), drawn in zip(veteran.groupby("celltype"), steps, strict=True):
        curve = curves[f"celltype = {level}"]
        times, heights = curve.get_data()
        rate = rows["status"].sum() / rows["time"].sum()
        np.testing.assert_allclose(heights, np.exp(-rate * times), rtol=1e-7)
        data = stats.CensoredData.right_censored(rows["time"], rows["status"] == 0)
        times, heights = drawn.get_data()
        np.testing.assert_allclose(heights, stats.ecdf(data).sf.evaluate(times), atol=1e-12)
        assert drawn.get_color() == curve.get_color()
    with pytest.raises(ValueError, match="neither exog nor other fits"):
        smlife.plots.hazard(results, veteran[:2], by="celltype")


def test_a_long_legend_and_the_band_in_use_stay_in_view():
    rows = simulate(smlife.Weibull.distribution(10, 2), 64, seed=0)
    rows = rows.assign(temperature=170 + rows.index % 2, voltage=200 + 50 * (rows.index // 2 % 4))
    results = smlife.Weibull.from_formula("Surv(time, status) ~ temperature + voltage", rows).fit()
    use = {"temperature": 168, "voltage": 100}
    figure = smlife.plots.probability(results, use=use)
    figure.draw_without_rendering()
    assert figure.axes[0].get_legend().get_window_extent().y0 > 0
    upper = results.get_prediction(use, "quantile", q=0.1).conf_int().iloc[0, 1]
    assert figure.axes[0].get_xlim()[1] > upper


def test_labels_round_a_computed_value_and_do_not_call_time_a_lower_end(veteran):
    results = smlife.Weibull.from_formula("Surv(time, status) ~ age", veteran).fit()
    ax = smlife.plots.survival(results, {"age": [190 / 3, 61.123456]}).axes[0]
    assert [line.get_label() for line in ax.lines] == ["age = 63.33", "age = 61.123456"]
    inspected = {"lo": [0, 1, 2], "hi": [1, 2, np.inf], "n": [4, 11, 19]}
    results = smlife.Weibull.from_formula("lo ~ 1", inspected, upper="hi", freq_weights="n").fit()
    assert smlife.plots.probability(results).axes[0].get_xlabel() == "time"
