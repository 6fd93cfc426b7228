"""The likelihood ratio regions of two parameters, as ``plots.profile`` draws them."""

import warnings
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pytest
import statsmodels.formula.api as smf
from drawn_cases import FAMILIES, OPTIONS, Case
from numpy.testing import assert_allclose
from scipy import stats
from support import each, quiet_fit
from truths import FORMULA, PAPERS, SLOPES, TRUTHS, family_of, sample

import smlife
from smlife import plots
from smlife.inference.confidence.profile import Profile

KEVLAR = smlife.datasets.load_kevlar()["time"]


def drawn(*arguments, **options):
    """Each line's points, by its label."""
    figure = plots.profile(*arguments, **options)
    figure.canvas.draw()
    plt.close(figure)
    lines = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
    return {label: points[np.isfinite(points).all(axis=1)] for label, points in lines.items()}


def test_a_weibulls_regions_are_contours_of_scipys_likelihood():
    results = smlife.Weibull(KEVLAR).fit()
    lines = drawn(results, ["scale", "shape"])
    assert_allclose(lines.pop("estimate"), [results.params])
    for alpha, (label, edge) in zip((0.5, 0.1, 0.05), lines.items(), strict=True):
        law = stats.weibull_min(edge[:, 1], scale=edge[:, 0])
        gaps = 2 * (results.llf - law.logpdf(KEVLAR.to_numpy()[:, None]).sum(axis=0))
        assert_allclose(stats.chi2.sf(gaps, 2), alpha, rtol=0.02)
        assert label == f"{100 - 100 * alpha:g}% region"
        assert_allclose(edge[0], edge[-1])


@pytest.mark.sweep
def test_a_penalised_region_is_the_f_ellipse_of_a_normal_linear_model(veteran):
    data = veteran[:30].assign(log_time=np.log(veteran["time"]))
    results = smlife.LogNormal.from_formula("time ~ karno + age", data).fit(penalty=1e-9)
    linear, names = smf.ols("log_time ~ karno + age", data).fit(), ["karno", "age"]
    lines = drawn(results, names, alpha=0.05)
    assert list(lines) == ["95% region", "estimate"]
    apart = lines["95% region"] - linear.params[names].to_numpy()
    squares = np.sum(apart @ np.linalg.inv(linear.cov_params().loc[names, names]) * apart, axis=1)
    # The rule counts sigma among the parameters, which costs one degree of freedom.
    dof = linear.df_resid - 1
    assert_allclose(stats.f.sf(squares / 2 * dof / linear.df_resid, 2, dof), 0.05, rtol=0.02)


@pytest.mark.sweep
def test_a_region_that_reaches_the_end_of_a_range_is_called_open():
    results = smlife.ModifiedWeibull(KEVLAR).fit()
    lines = drawn(results, ["beta", "k"], alpha=0.1)
    assert lines["estimate"][0, 0] == 0
    for beta, k in lines["90% region, open"][::40]:
        held = smlife.ModifiedWeibull(KEVLAR, fixed={"beta": beta, "k": k}).fit()
        assert_allclose(results.llf - held.llf, -np.log(0.1), atol=0.02)


@pytest.mark.sweep
def test_a_limit_has_no_estimate_and_warns(aarset):
    with pytest.warns(UserWarning, match="levels of its regions are only nominal"):
        lines = drawn(quiet_fit(smlife.ExponentiatedWeibull(aarset)), ["shape", "power"], alpha=0.1)
    assert list(lines) == ["90% region, open"]


def test_one_parameter_takes_several_levels():
    results = smlife.Weibull(KEVLAR).fit()
    lines = drawn(results, ["shape"], alpha=(0.5, 0.05))
    levels = [lines[label][0, 1] for label in ("50% limit", "95% limit")]
    assert_allclose(levels, results.llf - stats.chi2.isf([0.5, 0.05], 1) / 2)


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        (["shape", "shape"], {}, "two different"),
        ([], {}, "name one parameter"),
        (["shape", "scal"], {}, "not one of the estimated"),
        (["shape", "scale"], {"alpha": (0.1, 95)}, "between 0 and 1"),
        (["shape", "scale"], {"alpha": ()}, "at least one"),
        (["shape", "scale"], {"values": [1, 2]}, "values is for one parameter"),
    ],
)
def test_what_cannot_be_drawn_is_refused(names, options, words):
    with pytest.raises(ValueError, match=words):
        plots.profile(smlife.Weibull(KEVLAR).fit(), names, **options)


def check_against_the_profile(case):
    """A region reaches as far along one value as that value's own profile allows."""
    results = case.fit(case.data)[0]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        lines = drawn(results, ["g", results.params.drop("g").index[-1]], alpha=0.1)
        edge = next(iter(lines.values()))
        heights = results.profile("g", [results.params["g"], edge[:, 0].min(), edge[:, 0].max()])
    dof = results.df_resid_inference if results.use_t else np.inf
    stretch = results.nevents / dof if results.use_t else 1
    assert_allclose(heights.iloc[0] - heights.iloc[1:], -np.log(0.1) * stretch, rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_has_regions(family):
    effect = "ph" if family in ("RoystonParmar", "PiecewiseExponential") else "aft"
    check_against_the_profile(Case(1, family, effect, frozenset({"penalty"})))


@pytest.mark.slow
@pytest.mark.parametrize("option", [name for name in OPTIONS if name != "survey"])
def test_every_option_has_regions(option):
    check_against_the_profile(Case(1, "Weibull", "aft", frozenset({option})))


def is_in_region(results, truth):
    """Whether the 95% region holds two true values, from the one node of its mesh that tells."""
    (first, value), (second, other) = truth.items()

    def drop_at(profile, value):
        place = float(profile.link.to_link(value))
        return place, profile.drops(np.linspace(profile.centre, place, 5))[-1]

    along = Profile.of(results.record, first)
    place, fallen = drop_at(along, value)
    if np.isfinite(fallen):
        fallen += drop_at(along.across(place, second), other)[1]
    return fallen < results.record.estimate.joint_drop(0.05)


def regions_cover(truth, size, seed):
    """For the two coefficients, and for the fit's last two shapes."""
    family = getattr(smlife, family_of(truth))
    results = family.from_formula(FORMULA, sample(truth, size, seed)[1]).fit(penalty=True)
    last_two = {name: TRUTHS[truth][name] for name in results.params.index[-2:]}
    return is_in_region(results, SLOPES), is_in_region(results, last_two)


@pytest.fixture(scope="module", params=[60, 150])
def coverage(request):
    """That of the coefficients and of the shapes, and the margin of Monte Carlo error."""
    truths = [name for name in TRUTHS if family_of(name) in PAPERS]
    found = each(regions_cover, product(truths, [request.param], range(5000, 5060)))
    print(f"\nn = {request.param}: {found.mean(axis=0).round(3)} of {len(found)}", flush=True)
    return *found.mean(axis=0), 2.6 * np.sqrt(0.05 * 0.95 / len(found))


@pytest.mark.slow
def test_penalised_regions_cover(coverage):
    coefficients, shapes, margin = coverage
    assert_allclose(coefficients, 0.95, atol=margin)
    assert shapes > 0.95 - margin


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="docs/accuracy.md: penalised regions of shapes are wide")
def test_penalised_regions_of_shapes_are_no_wider_than_they_need_be(coverage):
    _, shapes, margin = coverage
    assert shapes < 0.95 + margin
