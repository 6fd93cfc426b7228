"""Data equal to a model's expectation lie on its line, in every plot and for every kind of row."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smlife
from smlife import plots

SHAPE, SCALES = 1.6, {"one law": [10.0], "two groups": [5.0, 14.0]}


def lives(law, count, entry=0.0, cutoff=np.inf):
    """The expected order statistics of those among ``count`` lives that end in the window."""
    low, high = law.cdf([entry, cutoff])
    seen = round(count * (high - low))
    times = law.ppf(low + (np.arange(seen) + 0.5) / seen * (high - low))
    return pd.DataFrame({"time": times, "upper": times, "entry": entry, "cutoff": cutoff})


def stopped(rows, end):
    return rows.assign(
        time=np.minimum(rows["time"], end), upper=rows["upper"].where(rows["time"] <= end, np.inf)
    )


def inspected(law, edges, count=1e4, entry=0.0, cutoff=np.inf):
    edges = np.r_[entry, edges, cutoff]
    rows = {"time": edges[:-1], "upper": edges[1:], "count": count * np.diff(law.cdf(edges))}
    return pd.DataFrame(rows).assign(entry=entry, cutoff=cutoff)


def split(rows, step):
    pieces = [
        stopped(rows[rows["time"] > start], start + step).assign(entry=start)
        for start in np.arange(0, rows["time"].max(), step)
    ]
    return pd.concat(pieces)


def with_counts(law, size):
    """Two thousand distinct times, of which the later ones are few and stand for many."""
    edges = np.r_[np.linspace(0, 0.3, 1800), np.linspace(0.3, 1, 201)[1:]]
    times = law.ppf((edges[1:] + edges[:-1]) / 2)
    return pd.DataFrame({"time": times, "upper": times, "count": size * np.diff(edges)})


KINDS = {
    "exact": lambda law, group: lives(law, 500),
    "stopped": lambda law, group: stopped(lives(law, 500), 9),
    "stopped by group": lambda law, group: stopped(lives(law, 800), [3, 20][1 - group]),
    "inspected": lambda law, group: inspected(law, [2, 4, 7, 10, 15]),
    "inspected by group": lambda law, group: inspected(law, np.arange(1, [16, 6][group])),
    "own inspections": lambda law, group: inspected(law, [range(1, 16), [10, 20, 30]][group]),
    "own looks": lambda law, group: pd.concat(
        inspected(law, [t]) for t in [range(1, 8), range(8, 30, 3)][group]
    ),
    "current status": lambda law, group: pd.concat(inspected(law, [t]) for t in range(1, 16)),
    "narrow intervals": lambda law, group: lives(law, 500).eval("upper = time * (1 + 1e-14)"),
    "late entry": lambda law, group: pd.concat(lives(law, 400, e) for e in (2, 4, 8)),
    "entry by group": lambda law, group: pd.concat(
        [lives(law, 300, 1), lives(law, 1 + 900 * group + 30, 5)]
    ),
    "cutoff": lambda law, group: lives(law, 900, cutoff=9),
    "cutoffs by group": lambda law, group: pd.concat(
        [lives(law, 500, cutoff=14), lives(law, 100 + 2000 * group, cutoff=6)]
    ),
    "both truncations": lambda law, group: pd.concat(
        [lives(law, 600, 1, 8), lives(law, 600, 3, 15)]
    ),
    "inspected and truncated": lambda law, group: pd.concat(
        [inspected(law, [2, 3, 4, 6], 1e4, 1, 8), inspected(law, [4, 6, 8, 11], 1e4, 3, 15)]
    ),
    "split": lambda law, group: split(stopped(lives(law, 400), 18), 2),
    "huge counts": lambda law, group: with_counts(law, 1e10 * (1 + 3 * group)),
    "fractional counts": lambda law, group: with_counts(law, 300.0 * (1 + 3 * group)),
}


@cache
def fit(kind, groups):
    laws = [stats.weibull_min(SHAPE, scale=scale) for scale in SCALES[groups]]
    data = pd.concat(KINDS[kind](law, k).assign(group=k) for k, law in enumerate(laws))
    given = {"upper": "upper", "entry": "entry", "cutoff": "cutoff", "freq_weights": "count"}
    options = {name: column for name, column in given.items() if column in data}
    formula = "time ~ group" if len(laws) > 1 else "time ~ 1"
    return smlife.Weibull.from_formula(formula, data.reset_index(drop=True), **options).fit()


@pytest.fixture(params=[(k, g) for k in KINDS for g in SCALES], ids=" - ".join)
def results(request):
    yield fit(*request.param)
    plt.close("all")


def lines_of(figure):
    return [line.get_xydata().T for line in figure.axes[0].lines]


def test_the_survival_curve_follows_the_steps(results):
    (times, steps), _ = lines_of(plots.survival(results))
    times, last = np.unique(times[1:-1][::-1], return_index=True)
    for figure in (plots.survival(results, times=times), plots.models([results], times=times)):
        assert_allclose(lines_of(figure)[1][1], steps[1:-1][::-1][last], atol=0.01)


def test_points_lie_on_the_line_of_weibull_paper(results):
    (times, points), (grid, line) = lines_of(plots.weibull_paper(results))
    found = np.interp(np.log(times), np.log(grid), np.minimum(line, 5))
    assert_allclose(np.exp(-np.exp(points)), np.exp(-np.exp(found)), atol=0.01)


def test_points_lie_on_the_diagonal(results):
    assert_allclose(*lines_of(plots.pp(results))[0], atol=0.01)
    residuals, cumhaz = lines_of(plots.cox_snell(results))[0]
    assert_allclose(np.exp(-residuals), np.exp(-cumhaz), atol=0.01)
    fitted, observed = lines_of(plots.qq(results))[0]
    assert np.median(np.abs(fitted / observed - 1)) < 0.015
    assert results.gof()["ks"] < 0.012


def test_each_bar_holds_the_area_under_the_density(results):
    figure = plots.density(results)
    bars, edges, _ = figure.axes[0].patches[0].get_data()
    grid, density = lines_of(figure)[0]
    area = np.r_[0, np.cumsum(np.diff(grid) * (density[1:] + density[:-1]) / 2)]
    assert_allclose(bars * np.diff(edges), np.diff(np.interp(edges, grid, area)), atol=0.012)


@pytest.mark.parametrize("kind", KINDS)
def test_total_time_and_hazard_of_one_law(kind):
    results = fit(kind, "one law")
    _, data, curve = lines_of(plots.ttt(results))
    assert_allclose(data[1][:-1], np.interp(data[0], *curve)[:-1], atol=0.03)
    [(grid, hazard)] = lines_of(plots.hazard(results))
    assert_allclose(hazard[5:], SHAPE / 10 * (grid[5:] / 10) ** (SHAPE - 1), rtol=0.03)
    plt.close("all")


@pytest.mark.parametrize("weights", ["freq_weights", "sampling_weights"])
def test_a_few_heavy_rows_among_many_carry_the_mean_curve(weights):
    generator = np.random.default_rng(1)
    data = pd.DataFrame({"x": generator.normal(size=5000), "weight": 1.0})
    data.loc[[7, 1234], ["x", "weight"]] = 3.0, 5000.0
    data["time"] = generator.exponential(size=5000) * np.exp(data["x"])
    results = smlife.Exponential.from_formula("time ~ x", data, **{weights: "weight"}).fit()
    times = np.array([0.5, 2, 6, 12])
    expected = np.average(
        np.exp(-times / np.exp(results.fittedvalues.to_numpy()[:, None])), 0, data["weight"]
    )
    assert_allclose(lines_of(plots.survival(results, times=times))[1][1], expected, atol=2e-3)
    plt.close("all")


def test_the_band_under_a_cutoff_is_the_delta_method_of_the_truncated_law():
    results = fit("cutoff", "one law")

    def log_cumhaz(intercept, shape):
        law = stats.weibull_min(shape, scale=np.exp(intercept))
        return np.log(-np.log(1 - law.cdf(4) / law.cdf(9)))

    centre, steps = results.params.to_numpy(), 1e-6 * np.eye(2)
    slopes = np.array([log_cumhaz(*centre + k) - log_cumhaz(*centre - k) for k in steps]) / 2e-6
    margin = stats.norm.ppf(0.975) * np.sqrt(slopes @ results.cov_params() @ slopes)
    ax = plots.survival(results, times=[4, 5]).axes[0]
    corners = ax.collections[0].get_paths()[0].vertices
    expected = np.exp(-np.exp(log_cumhaz(*centre) + np.array([margin, -margin])))
    assert_allclose(np.unique(corners[corners[:, 0] == 4, 1]), expected, rtol=1e-5)
    assert ax.get_ylabel() == "probability of survival, given failure by 9"
    plt.close("all")


@pytest.mark.parametrize("form", ["rows", "counts", "rounded", "cutoff"])
def test_splitting_rows_changes_no_fit_statistic(veteran, form):
    times = veteran["time"] / 365
    whole = pd.DataFrame({"time": times, "upper": times.where(veteran["status"] == 1, np.inf)})
    whole = whole.assign(trt=veteran["trt"], cutoff=4 if form == "cutoff" else np.inf)
    pieces = split(whole, 0.1 if form == "rounded" else 0.125).sort_values("upper")
    pieces = pieces.value_counts().reset_index() if form == "counts" else pieces.assign(count=1)
    options = {"upper": "upper", "cutoff": "cutoff"}
    one = smlife.Weibull.from_formula("time ~ trt", whole, **options).fit()
    options |= {"entry": "entry", "freq_weights": "count"}
    other = smlife.Weibull.from_formula("time ~ trt", pieces, **options).fit()
    names = ["ks", "ks_pvalue", "w_star", "a_star", "ss"]
    assert_allclose(other.gof()[names], one.gof()[names], rtol=1e-5)


def test_entries_that_meet_censoring_times_by_chance_do_not_spoil_the_fit():
    generator = np.random.default_rng(1)
    life, entry = 10 * generator.weibull(SHAPE, 6000), generator.integers(10, size=6000)
    end = entry + generator.integers(1, 8, 6000)
    data = pd.DataFrame({"entry": entry, "time": np.minimum(life, end), "status": life < end})
    found = [
        smlife.Weibull.from_formula("Surv(entry, time, status) ~ 1", rows).fit().gof()["ks"]
        for rows in (data[life > entry].sort_values(key) for key in data)
    ]
    assert_allclose(found, found[0], rtol=1e-6)
    assert found[0] < 0.05


def test_a_plot_starts_after_a_time_with_none_at_risk():
    men = smlife.datasets.load_channing().query("sex == 'Male'")
    results = smlife.Gompertz.from_formula("Surv(entry, time, status) ~ 1", men).fit()
    with pytest.warns(UserWarning, match="only the stretch from 782 on"):
        (times, steps), curve = lines_of(plots.survival(results))
    later, deaths = men[men["entry"] >= 782], times[1:-1]
    died = [np.sum((later["time"] == t) & (later["status"] == 1)) for t in deaths]
    at_risk = [np.sum((later["entry"] < t) & (later["time"] >= t)) for t in deaths]
    assert_allclose(steps[1:-1], np.cumprod(1 - np.divide(died, at_risk)))
    law = results.get_distribution()
    assert_allclose(curve[1], law.sf(curve[0]) / law.sf(782))
    plt.close("all")


def test_visits_that_ignore_the_covariates_keep_turnbulls_own_curve():
    generator = np.random.default_rng(0)
    x, visits = generator.normal(size=300), generator.uniform(0.2, 0.8, (300, 6)).cumsum(axis=1)
    passed = (generator.weibull(SHAPE, 300) * np.exp(0.6 * x) > visits.T).sum(axis=0)
    visits = np.column_stack([np.zeros(300), visits, np.full(300, np.inf)])
    lower, upper = (visits[np.arange(300), passed + k] for k in (0, 1))
    results = smlife.Weibull.from_formula("lower ~ x", {"lower": lower, "x": x}, upper=upper).fit()
    labels = [
        plots.survival(fitted).axes[0].lines[0].get_label()
        for fitted in (results, fit("own looks", "two groups"))
    ]
    assert labels == ["Turnbull", "Turnbull, adjusted"]
    plt.close("all")
