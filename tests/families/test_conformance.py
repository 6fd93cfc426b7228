"""One suite that every family passes."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from definitions import CASES, cdf, pdf
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.base.model import GenericLikelihoodModel
from support import assert_exact_derivatives, quiet_fit, simulate

import smlife
from smlife.models.named import BY_NAME

every_family = pytest.mark.parametrize("name", CASES)
LARGE_MIXTURES = ("MGWG", "MEGWG")

PARENTS = {
    "GWG": ("EGWG", {"theta": 1}),
    "EMWE": ("EGWG", {"b": 0}),
    "WeibullExtension": ("EGWG", {"b": 0, "theta": 1}),
    "Chen": ("EGWG", {"b": 0, "theta": 1, "c": 1}),
    "EPGW": ("EGPGW", {"b": 1}),
    "GPGW": ("EGPGW", {"gamma": 1}),
    "PGW": ("EGPGW", {"b": 1, "gamma": 1}),
    "EGNH": ("EGPGW", {"alpha": 1}),
    "ENH": ("EGPGW", {"alpha": 1, "b": 1}),
    "NadarajahHaghighi": ("EGPGW", {"alpha": 1, "b": 1, "gamma": 1}),
    "GompertzMakeham": ("EGGM", {"alpha": 1, "beta": 1}),
    "GEW": ("GEMW", {"beta": 0}),
    "GMW": ("GEMW", {"alpha": 1}),
    "EMW": ("GEMW", {"delta": 1}),
    "ModifiedWeibull": ("GEMW", {"alpha": 1, "delta": 1}),
    "GammaWeibull": ("GEMW", {"alpha": 1, "beta": 0}),
    "GEE": ("GEMW", {"beta": 0, "k": 1}),
    "GER": ("GEMW", {"beta": 0, "k": 2}),
    "GammaExponential": ("GEMW", {"alpha": 1, "k": 1, "beta": 0}),
    "GammaRayleigh": ("GEMW", {"alpha": 1, "beta": 0, "k": 2}),
    "MGWG": ("MEGWG", {"theta_1": 1, "theta_2": 1}),
    "Rayleigh": ("Weibull", {"shape": 2}),
}


def law(name):
    return getattr(smlife, name).distribution(**CASES[name][1])


def estimated(name):
    return {k: v for k, v in CASES[name][1].items() if (name, k) != ("EGGM", "alpha")}


def every_kind_of_row(name):
    times = law(name).ppf(np.linspace(0.05, 0.95, 12))
    rows = pd.DataFrame({"time": times, "upper": times, "entry": 0.0, "cutoff": np.inf})
    rows.loc[[1, 7, 10], "upper"] = np.inf
    rows.loc[[2, 9], "upper"] *= 1.15
    rows.loc[[3, 8], "time"] = 0.0
    rows.loc[[4, 7, 8, 9], "entry"] = times[1]
    rows.loc[[0, 4, 10], "cutoff"] = times[-1]
    return rows.assign(x=np.cos(np.arange(12.0)), weight=1.0 + np.arange(12) % 3)


ARGUMENTS = {"upper": "upper", "entry": "entry", "cutoff": "cutoff", "freq_weights": "weight"}


def test_every_named_class_is_covered():
    assert set(CASES) == set(BY_NAME)
    assert all(issubclass(getattr(smlife, name), GenericLikelihoodModel) for name in CASES)


@every_family
def test_functions_match_the_definition(name):
    distribution = law(name)
    assert list(distribution.params) == list(CASES[name][1])
    for t in [*distribution.ppf([1e-12, 0.01, 0.5]), *distribution.isf([0.01, 1e-12])]:
        expected = [mp.log(cdf(name, t)), mp.log(1 - cdf(name, t)), mp.log(pdf(name, t))]
        found = [distribution.logcdf(t), distribution.logsf(t), distribution.logpdf(t)]
        assert_allclose(found, np.array(expected, dtype=float), rtol=1e-9)


@every_family
def test_density_integrates_to_one(name):
    distribution = law(name)
    edges = np.log(distribution.ppf([1e-14, 1e-5, 0.1, 0.3, 0.5, 0.7, 0.9, 1 - 1e-5, 1 - 1e-14]))
    pieces = integrate.tanhsinh(
        lambda x: np.exp(x) * distribution.pdf(np.exp(x)), edges[:-1], edges[1:], minlevel=4
    )
    assert_allclose(pieces.integral.sum(), 1, rtol=1e-9)


@every_family
def test_likelihood_matches_the_definition_for_every_kind_of_row(name):
    rows, slope = every_kind_of_row(name), 0.2
    model = getattr(smlife, name).from_formula("time ~ 0 + x", rows, **ARGUMENTS)
    assert model.exog_names == ["x", *estimated(name)]
    expected = []
    for row in rows.itertuples():
        speed = np.exp(-slope * row.x)

        def failed_by(t, speed=speed):
            return 0 if t == 0 else 1 if t == np.inf else cdf(name, t * speed)

        seen = failed_by(min(row.upper, row.cutoff)) - failed_by(max(row.time, row.entry))
        if row.time == row.upper:
            seen = pdf(name, row.time * speed) * speed
        expected.append(
            float(row.weight * mp.log(seen / (failed_by(row.cutoff) - failed_by(row.entry))))
        )
    assert_allclose(
        model.loglikeobs([slope, *estimated(name).values()]), expected, rtol=1e-9, atol=1e-11
    )


@every_family
def test_derivatives_match_differences(name):
    model = getattr(smlife, name).from_formula("time ~ 0 + x", every_kind_of_row(name), **ARGUMENTS)
    assert_exact_derivatives(model, [0.2, *estimated(name).values()])


@pytest.mark.parametrize("name", PARENTS)
def test_sub_model_is_its_parent_at_the_fixed_values(name):
    parent, fixed = PARENTS[name]
    times, values = law(name).rvs(20, 1), list(CASES[name][1].values())
    whole = getattr(smlife, parent).distribution(**CASES[name][1], **fixed)
    held = getattr(smlife, parent)(times, fixed=fixed)
    assert held.exog_names == list(CASES[name][1])
    assert_allclose(
        [getattr(smlife, name)(times).loglike(values), held.loglike(values)],
        whole.logpdf(times).sum(),
        rtol=1e-11,
    )


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("Chen", *LARGE_MIXTURES)])
@pytest.mark.sweep
def test_fit_ignores_time_unit_row_order_and_covariate_origin(name):
    data, cls = simulate(law(name), 80, seed=5), getattr(smlife, name)
    plain = quiet_fit(cls.from_formula("Surv(time, status) ~ x", data))
    for unit in (1e-6, 1e6):
        changed = data.sample(frac=1, random_state=1)
        changed = changed.assign(time=changed["time"] * unit, x=1e5 * changed["x"] + 1e9)
        other = quiet_fit(cls.from_formula("Surv(time, status) ~ x", changed))
        assert other.verdict == plain.verdict
        assert_allclose(other.llf + other.nevents * np.log(unit), plain.llf, atol=1e-5, rtol=0)
        if plain.converged:
            assert_allclose(1e5 * other.params["x"], plain.params["x"], rtol=1e-4)
            assert_allclose(1e5 * other.bse["x"], plain.bse["x"], rtol=1e-3)


@pytest.mark.sweep
@every_family
def test_recovers_known_parameters_from_censored_data(name):
    data = simulate(law(name), 4000, seed=11)
    model = getattr(smlife, name).from_formula("Surv(time, status) ~ 0 + x + group", data)
    truth = np.array([0.5, -0.4, *estimated(name).values()])
    results = quiet_fit(model, truth if name in LARGE_MIXTURES else None)
    # The truth lies in the joint confidence region, and the fit is no worse than the truth.
    assert 0 <= 2 * (results.llf - model.loglike(truth)) < stats.chi2.isf(1e-3, len(truth))
    assert_allclose(results.params[:2], truth[:2], atol=0.15)
    times = law(name).ppf([0.1, 0.3, 0.5, 0.7])
    found = results.predict({"x": 0.0, "group": 0}, "cdf", times=times)
    assert_allclose(found.iloc[0], [0.1, 0.3, 0.5, 0.7], atol=0.03)
