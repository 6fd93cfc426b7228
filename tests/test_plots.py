import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import fit_formula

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


def test_without_matplotlib_the_message_says_what_to_install(monkeypatch, aarset):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plots.ttt(aarset)
