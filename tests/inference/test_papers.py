"""What a paper on a new family reports: information, shapes, tables and simulation studies."""

import re
import warnings
from functools import partial

import joblib
import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support import differences, fit_formula

import smlife
from smlife import datasets, plots

KEVLAR = datasets.load_kevlar()["time"]


def weibull_information(scale, shape):
    tilt = 1 - np.euler_gamma
    return [
        [(shape / scale) ** 2, -tilt / scale],
        [-tilt / scale, (tilt**2 + np.pi**2 / 6) / shape**2],
    ]


INFORMATION = {
    "Exponential": lambda scale: [[scale**-2]],
    "Weibull": weibull_information,
    "LogNormal": lambda scale, sigma: np.diag([(scale * sigma) ** -2, 2 / sigma**2]),
    "Gamma": lambda scale, shape: [
        [shape / scale**2, 1 / scale],
        [1 / scale, special.polygamma(1, shape)],
    ],
}


@pytest.mark.parametrize("name", INFORMATION)
@pytest.mark.parametrize("unit", [1, 1e9])
def test_expected_information_has_its_closed_form(name, unit):
    counts = 1 + np.arange(len(KEVLAR)) % 3
    results = getattr(smlife, name)(unit * KEVLAR, freq_weights=counts).fit()
    found, expected = results.expected_information(), INFORMATION[name](*results.params)
    assert list(found.index) == list(found.columns) == list(results.params.index)
    sizes = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(found / counts.sum() / sizes, expected / sizes, atol=1e-9)


def test_expected_information_of_regressions(veteran):
    data = veteran[["time", "karno", "age"]]
    x, z = (np.column_stack([np.ones(len(data)), data[name]]) for name in ("karno", "age"))
    spread = fit_formula("LogNormal", "time ~ karno", data, param_formulas={"sigma": "~ age"})
    precision = np.exp(-2 * z @ spread.params.to_numpy()[2:])
    expected = np.block([[x.T * precision @ x, np.zeros((2, 2))], [np.zeros((2, 2)), 2 * z.T @ z]])
    assert_allclose(spread.expected_information(), expected, rtol=1e-8, atol=1e-5)

    weibull = fit_formula("Weibull", "time ~ karno", data)
    (own, cross), (_, of_shape) = weibull_information(1, weibull.params["shape"])
    side = cross * x.sum(axis=0)
    expected = np.block([[own * x.T @ x, side[:, None]], [side, len(x) * of_shape]])
    assert_allclose(weibull.expected_information(), expected, rtol=1e-8)


def gew_log_density(t, alpha, lam, k, delta):
    """From GEMW's F(t) = Q(delta, -alpha log G(t)), with G a Weibull."""
    weibull = stats.weibull_min(k, scale=lam)
    log_g = np.where(t < lam, weibull.logcdf(t), np.log1p(-weibull.sf(np.maximum(t, lam))))
    return stats.gamma.logpdf(-alpha * log_g, delta) + np.log(alpha) + weibull.logpdf(t) - log_g


def test_expected_information_of_gemw_is_the_integral_of_its_scores():
    results = smlife.GEMW(KEVLAR).fit()
    assert results.params["beta"] == 0
    point, x = results.params.drop("beta").to_numpy(), np.linspace(-25, np.log(60), 3001)
    scores = differences(lambda values: gew_log_density(np.exp(x), *values), point)
    density = np.exp(gew_log_density(np.exp(x), *point) + x)
    products = scores[:, :, None] * scores[:, None] * density[:, None, None]
    found = results.expected_information()
    assert found["beta"].isna().all() and found.loc["beta"].isna().all()
    expected = len(KEVLAR) * integrate.simpson(products, x=x, axis=0)
    assert_allclose(found.drop(index="beta", columns="beta"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"status": KEVLAR < 5}, "censored"),
        ({"entry": KEVLAR / 2}, "truncated"),
        ({"sampling_weights": 1 + KEVLAR}, "sampling_weights"),
        ({"cure": True, "fixed": {"cure": 0.2}}, "never fail"),
    ],
)
def test_expected_information_is_refused_where_the_model_does_not_give_it(options, message):
    with pytest.raises(ValueError, match=message):
        smlife.Weibull(KEVLAR, **options).fit().expected_information()


def test_the_asymptotic_ks_pvalue_is_kolmogorovs_and_comes_last(aarset):
    results = smlife.Exponential(aarset).fit()
    expected = stats.kstest(aarset, stats.expon(scale=aarset.mean()).cdf, method="asymp").pvalue
    for found in (results.gof(), results.gof(nrep=2)):
        assert found.index[-1] == "ks_asymptotic_pvalue"
        assert_allclose(found.iloc[-1], expected, rtol=1e-8)


# Figures


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


CURVES = {
    plots.density: lambda law, t: law.pdf(t),
    plots.survival: lambda law, t: law.sf(t),
    plots.hazard: lambda law, t: np.exp(law.logpdf(t) - law.logsf(t)),
    plots.reversed_hazard: lambda law, t: law.pdf(t) / law.cdf(t),
}


@pytest.mark.parametrize("draw", CURVES)
def test_a_shape_figure_shows_each_curve_though_some_are_infinite(draw, ax):
    shapes = [0.3, 1, 4]
    draw(smlife.Weibull.distribution(scale=100, shape=shapes), ax=ax)
    assert legend_of(ax) == [f"Weibull: shape = {shape}" for shape in shapes]
    assert ax.get_title().endswith("scale = 100")
    laws = [stats.weibull_min(shape, scale=100) for shape in shapes]
    for line, law in zip(ax.lines, laws, strict=True):
        times, heights = line.get_data()
        assert_allclose(heights, CURVES[draw](law, times), rtol=1e-8, atol=1e-300)
        assert times[0] < 1 and 300 < times[-1] < 1000
    at_medians = max(CURVES[draw](law, law.median()) for law in laws)
    assert at_medians < ax.get_ylim()[1] < 4 * at_medians


def test_the_times_shown_suit_narrow_laws_and_those_on_the_real_line(ax):
    plots.density(smlife.LogNormal.distribution(1000, 0.01), ax=ax)
    assert 950 < ax.lines[0].get_xdata()[0] < 980 and 1020 < ax.lines[0].get_xdata()[-1] < 1050
    plots.density({"Gumbel": smlife.extreme_value(1)}, ax=ax)
    assert legend_of(ax) == ["LogNormal: scale = 1000, sigma = 0.01", "Gumbel"]
    y, heights = ax.lines[1].get_data()
    assert_allclose(heights, stats.gumbel_l.pdf(y))
    assert integrate.trapezoid(heights, y) > 0.98


def test_rival_densities_share_one_histogram(aarset, ax):
    table = smlife.compare(aarset, families=["Exponential", "LogNormal", "NadarajahHaghighi"])
    plots.density(table.sort_index(), ax=ax)
    assert legend_of(ax) == ["Exponential", "LogNormal", "NadarajahHaghighi (limit)", "data"]
    [bars] = ax.patches
    assert_allclose(bars.get_data()[0], np.histogram(aarset, bars.get_data()[1], density=True)[0])
    times, heights = ax.lines[0].get_data()
    assert_allclose(heights, stats.expon.pdf(times, scale=aarset.mean()))


def test_fits_of_different_data_never_share_it(aarset, ax):
    one, other = smlife.Weibull(aarset).fit(), smlife.Weibull(aarset, status=aarset < 80).fit()
    with pytest.raises(ValueError, match="different data"):
        plots.density([one, other])
    plots.survival([one, other], ax=ax)
    steps = [line for line in ax.lines if line.get_label() == "Kaplan-Meier"]
    assert_allclose([line.get_ydata()[-1] for line in steps], [0, np.mean(aarset >= 80)])
    assert steps[0].get_color() != steps[1].get_color()
    reordered = smlife.Weibull(aarset.to_numpy()[::-1], fixed={"shape": 2}).fit()
    shown = legend_of(plots.density([one, reordered]).axes[0])
    assert shown == ["Weibull", "Weibull: shape fixed at 2", "data"]


def test_the_reversed_hazard_of_a_fit_has_the_delta_methods_band(aarset, ax):
    times, rate = np.array([10.0, 40.0]), 1 / aarset.mean()
    plots.reversed_hazard(smlife.Exponential(aarset).fit(), times=times, ax=ax)
    expected = rate / np.expm1(rate * times)
    assert_allclose(ax.lines[0].get_ydata(), expected)
    error = np.abs(1 + rate * times / np.expm1(-rate * times)) / np.sqrt(len(aarset))
    limits = expected * np.exp(np.outer(stats.norm.interval(0.95), error))
    assert_allclose(np.unique(ax.collections[0].get_paths()[0].vertices[:, 1]), np.unique(limits))


def test_plots_say_what_they_cannot_draw():
    law, late = smlife.Weibull.distribution(1, 2), smlife.Weibull(KEVLAR, entry=KEVLAR / 999).fit()
    for arguments, options, message in [
        ([[]], {}, "nothing to draw"),
        ([smlife.Weibull], {}, "not the class Weibull"),
        ([law, [1, 2]], {}, "no covariates"),
        ([law], {"times": [-1, 1]}, "0 or more"),
        ([[late, law]], {}, "truncated"),
        ([[late, late]], {"alpha": 0.1}, "single fit"),
        ([smlife.Weibull.distribution(1, np.arange(1, 99))], {}, "98 sets"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            plots.survival(*arguments, **options)


# Tables


def tabulars(latex):
    """The cells of each tabular, which must be as many in each row as it has columns."""
    found = []
    for columns, body in re.findall(r"begin{tabular}{(\w+)}(.*?)\\end{tabular}", latex, re.DOTALL):
        rows = [line[:-3].split(" & ") for line in body.splitlines() if line.endswith(r" \\")]
        assert {len(row) for row in rows[1:]} == {len(columns)}
        found.append(rows)
    return found


def test_latex_gives_the_rows_that_the_egpgw_paper_prints():
    table = smlife.compare(KEVLAR, families=["PGW", "NadarajahHaghighi", "Exponential"])
    estimates, statistics = tabulars(table.round(0).sort_index().iloc[1:].as_latex())
    assert estimates[0] == ["Model", r"$\lambda$", r"$\alpha$", r"$\theta$"]
    assert estimates[1][::2] == ["NadarajahHaghighi", "--"]
    assert_allclose([float(cell) for cell in estimates[3][1:]], [0.6246, 1.5825, 0.6357], atol=2e-3)
    errors = [float(cell.strip("()")) for cell in estimates[4][1:]]
    assert_allclose(errors, [0.3160, 0.2928, 0.2390], atol=2e-3)
    found = {k: float(v) for k, v in zip(statistics[0][1:], statistics[2][1:], strict=True)}
    printed = {r"$-\log L$": 121.973, "AIC": 249.946, "K-S": 0.0956, "$W^*$": 0.1107}
    printed |= {"$A^*$": 0.6549, "AICc": 249.946 + 24 / 72, "BIC": 243.946 + 3 * np.log(76)}
    printed["$p$-value"] = special.kolmogorov(np.sqrt(76) * 0.0956)
    assert found == pytest.approx(printed, abs=1.1e-3)


def test_latex_marks_what_is_not_a_plain_estimate(aarset):
    table = smlife.compare(aarset, families=["NadarajahHaghighi", "Weibull"])
    latex = table.loc[["NadarajahHaghighi"]].as_latex()
    estimates, statistics = tabulars(latex)
    assert estimates[1][0] == statistics[1][0] == "NadarajahHaghighi$^{a}$"
    assert estimates[2] == ["", "(--)", "(--)"] and "$^{a}$ Not regular" in latex
    assert "regular" not in table.loc[["Weibull"]].as_latex()

    table = smlife.compare(KEVLAR, families=["ModifiedWeibull", "Gamma"], fixed={"k": 1.25})
    latex = table.as_latex([])
    [rows] = tabulars(latex)
    assert rows[0] == ["Model", r"$\beta$", r"$\lambda$", "$k$"]
    assert (rows[1][3], rows[2][3]) == ("1.25", "(fixed)")
    assert rows[3] == ["Gamma$^{a}$", "--", "--", "--"] and "could not be fitted" in latex

    [rows] = tabulars(smlife.compare(KEVLAR, families=["ModifiedWeibull"]).as_latex([]))
    assert [row[1] for row in rows] == [r"$\beta$", "0", "(bound)"]
    spike = smlife.compare([1.0, 1, 1], families=["Weibull", "Exponential"]).as_latex("aic")
    assert tabulars(spike)[1][2] == ["Weibull$^{a}$", "--"] and "unbounded" in spike


@pytest.mark.filterwarnings("ignore:In this form")
def test_printed_estimates_give_the_printed_likelihood_even_beyond_a_float(aarset):
    latex = smlife.compare(1e6 * aarset, families=["EMWE"]).as_latex("neg_llf")
    (_, cells, _), (_, (_, printed)) = tabulars(latex)
    numbers = (cell.strip("$}").replace(r" \times 10^{", "e") for cell in cells[1:])
    a, c, d, theta = map(mpmath.mpf, numbers)
    assert 0 < c < 1e-308 and "In this form" not in latex

    def cdf(t):
        return (-mpmath.expm1(-a * mpmath.expm1(c * t**d))) ** theta

    llf = sum(mpmath.log(mpmath.diff(cdf, mpmath.mpf(1e6 * t))) for t in aarset)
    assert_allclose(float(llf), -float(printed), atol=2e-3)


def test_latex_of_a_censored_regression(veteran):
    data = veteran.rename(columns={"karno": "beta", "age": "age_%&"})
    formula = "Surv(time, status) ~ beta + `age_%&` + celltype"
    table = smlife.compare(formula, data, ["Weibull", "LogNormal"]).assign(mine=[1e-9, 0.5])
    latex = table.as_latex(["w_star", "mine"], symbols={"shape": "$k$"}, caption="$x$", label="t")
    estimates, statistics = tabulars(latex)
    rows = {row[0]: row[1:] for row in estimates}
    assert {"beta", r"$\sigma$", "$k$", "celltype{[}T.large{]}"} < set(rows)
    assert any(r"age\_\%\&" in name for name in rows)
    fit = table.results[rows["Parameter"][0]]
    place = [row[0] for row in estimates].index("beta")
    shown = [float(row[1].strip("()")) for row in estimates[place : place + 2]]
    assert_allclose(shown, [fit.params["beta"], fit.bse["beta"]], rtol=5e-4)
    assert statistics[0] == ["Model", "$W^2$", "mine"] and "Kaplan-Meier" in latex
    assert r"\caption{$x$}" in latex and r"\label{t}" in latex
    for options, message in [
        ({"columns": ["AIC"]}, "Did you mean 'aic'"),
        ({"symbols": {"shap": "k"}}, "Did you mean 'shape'"),
        ({"symbols": {"shape": "beta"}}, "same symbol"),
        ({"digits": 0}, "digits"),
        ({"label": "t"}, "caption"),
    ]:
        with pytest.raises(ValueError, match=message):
            table.as_latex(**options)
    with pytest.raises(ValueError, match="not one of this table's fits"):
        table.rename(index={"Weibull": "W"}).as_latex()


# Simulation studies


def exponential_study(size, censoring, alpha):
    """The exact bias, rmse and coverage at scale 1, given that there is an event.

    The total time is gamma, and independent of the binomial number of events.
    """
    events, total = np.arange(1, size + 1), stats.gamma(size, scale=1 - censoring)
    chances = stats.binom.pmf(events, size, 1 - censoring) / (1 - censoring**size)
    errors, factor = total.mean() / events - 1, np.exp(stats.norm.isf(alpha / 2) / np.sqrt(events))
    covered = total.cdf(events * factor) - total.cdf(events / factor)
    squares = errors**2 + total.var() / events**2
    return chances @ errors, np.sqrt(chances @ squares), chances @ covered


@pytest.mark.parametrize("nrep", [300, pytest.param(10_000, marks=pytest.mark.slow)])
def test_a_study_of_the_exponential_agrees_with_its_exact_law(nrep):
    table = smlife.simulation_study(smlife.Exponential, [7], 20, nrep, 0.4, alpha=0.3)
    found, (bias, rmse, coverage) = table.loc[(20, "scale")], exponential_study(20, 0.4, 0.3)
    noise = 3 / np.sqrt(nrep)
    assert_allclose(found["bias"] / 7, bias, atol=noise * rmse)
    assert_allclose(found[["rmse", "bias_se"]] / 7, [rmse, rmse / np.sqrt(nrep)], rtol=1.2 * noise)
    assert_allclose(found["coverage"], coverage, atol=noise * np.sqrt(coverage * (1 - coverage)))


def test_a_study_censors_the_share_asked_for_and_leaves_the_law_alone():
    seen = []

    class Watched(smlife.Gamma):
        def __init__(self, times, status, **options):
            seen.append((times, status == 1))
            super().__init__(times, status=status, **options)

    smlife.simulation_study(Watched, {"shape": 3, "scale": 2}, 4000, 2, 0.3)
    times, failed = np.concatenate(seen, axis=1)
    assert_allclose(1 - failed.mean(), 0.3, atol=0.015)
    survival = stats.ecdf(stats.CensoredData.right_censored(times, failed == 0)).sf
    assert_allclose(survival.evaluate([3, 6, 9]), stats.gamma.sf([3, 6, 9], 3, scale=2), atol=0.02)


def test_a_studys_samples_depend_only_on_the_seed():
    study = partial(smlife.simulation_study, smlife.Weibull, [2, 3], nrep=3)
    filters, table = list(warnings.filters), study([10, 20], seed=5)
    assert table.index.names == ["size", "parameter"]
    with joblib.parallel_config(backend="threading"):
        pd.testing.assert_frame_equal(study(20, rng=5, n_jobs=2), table.loc[[20]])
    assert warnings.filters == filters
    assert (study(20, seed=6)["bias"] != table.loc[[20], "bias"]).all()
    assert (study(20, seed=5, penalty=True)["bias"] != table.loc[[20], "bias"]).all()


def test_a_study_counts_the_samples_that_it_leaves_out():
    with pytest.warns(UserWarning, match="Left out") as caught:
        row = smlife.simulation_study(smlife.Exponential, [1], 2, 60, 0.8).iloc[0]
    assert f"{60 - row['n_fits']:.0f} of 60 at size 2 (no events" in str(caught[0].message)
    assert row["regular"] == row["n_fits"] / 60 == pytest.approx(1 - 0.8**2, abs=0.18)


def test_a_true_value_on_its_bound_has_no_wald_coverage():
    with pytest.warns(UserWarning, match="true growth is at an end of its range"):
        table = smlife.simulation_study(smlife.Gompertz, [1, 0], 40, 10).loc[40]
    assert table["coverage"].isna().tolist() == [False, True]
    growth = table.loc["growth"]
    assert 0 < growth["at_bound"] == pytest.approx(1 - growth["n_intervals"] / growth["n_fits"])


def test_a_study_restates_a_redundant_parameter_as_the_same_law():
    family = smlife.exponentiated_generalized(smlife.Exponential)
    given = {"scale": 6, "survival_power": 4, "power": 2}
    with pytest.warns(UserWarning, match="no data can estimate survival_power"):
        table = smlife.simulation_study(family, given, 300, 2).loc[300]
    assert table["true"].to_dict() == pytest.approx({"scale": 6 / 4, "power": 2})
    assert (table["rmse"] < 0.25 * table["true"]).all()


def test_a_study_numbers_components_as_the_fits_do():
    with pytest.warns(UserWarning, match="those given as 2 and 1"):
        table = smlife.simulation_study(smlife.ME, [0.3, 100, 1], 300, 2).loc[300]
    assert table["true"].to_dict() == pytest.approx({"p": 0.7, "scale_1": 1, "scale_2": 100})
    assert (table["rmse"] < 0.25 * table["true"]).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:bias, rmse and coverage")
def test_a_study_warns_of_switched_labels_and_of_values_that_are_not_identified():
    family = smlife.mixture(smlife.Weibull, smlife.Weibull)
    with pytest.warns(UserWarning, match="under other labels"):
        smlife.simulation_study(family, [0.5, 1, 6, 1.4, 1], 150, 20)
    with pytest.warns(UserWarning, match="undo a small change in b"):
        smlife.simulation_study(smlife.GPGW, {"lam": 1, "alpha": 2, "theta": 1, "b": 3}, 50, 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"params": [1]}, "each of scale and shape"),
        ({"params": {"scale": 1, "shape": [1, 2]}}, "single numbers"),
        ({"params": [1, -1]}, "positive"),
        ({"sizes": [10, 1]}, "at least 2"),
        ({"sizes": [10, 10]}, "twice"),
        ({"censoring": 20}, "0.2 for 20%"),
        ({"alpha": 95}, "alpha"),
        ({"interval": "exact"}, "interval"),
        ({"penalty": -1}, "penalty must be"),
        ({"penality": 1}, "Did you mean 'penalty'"),
    ],
)
def test_a_study_says_what_is_wrong_with_its_arguments(changes, message):
    arguments = {"family": smlife.Weibull, "params": [1, 2], "sizes": 10, "nrep": 2} | changes
    with pytest.raises((TypeError, ValueError), match=message):
        smlife.simulation_study(**arguments)
