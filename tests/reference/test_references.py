"""Agreement with R and with the other independent references."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import ROOT, fit_formula, reference

import smlife


def named(case):
    return case.get("id") or f"{case['data']}-{case['model']}"


@pytest.mark.parametrize("case", reference("survreg"), ids=named)
def test_survreg(case):
    data = smlife.datasets.load(case["data"])
    model = getattr(smlife, case["model"]).from_formula(case["formula"], data, status="status")
    results = model.fit()
    labels = [label.replace("/", " / ") for label in case["coef"]]
    assert results.nobs == case["nobs"]
    assert_allclose(
        [results.llf, results.llnull, results.aic],
        [case["llf"], case["llnull"], case["aic"]],
        atol=1e-6,
        rtol=0,
    )
    assert_allclose(results.params[labels], list(case["coef"].values()), rtol=1e-4)
    assert_allclose(results.bse[labels], list(case["bse"].values()), rtol=1e-4)
    assert_allclose(
        model.fit(cov_type="HC0").bse[labels], list(case["bse_hc0"].values()), rtol=1e-4
    )
    assert_allclose(
        results.params.get("sigma", 1 / results.params.get("shape", 1)), case["sigma"], rtol=1e-6
    )
    medians = results.get_prediction(data.iloc[1:4], "median").summary_frame()
    assert_allclose(medians["predicted"], case["median_rows_1_to_3"], rtol=1e-4)
    assert_allclose(medians["se"], case["median_se_rows_1_to_3"], rtol=1e-4)


@pytest.mark.parametrize("case", reference("flexsurv"), ids=named)
def test_flexsurv(case):
    results = fit_formula(
        case["model"], case["formula"], smlife.datasets.load(case["data"]), **case["options"]
    )
    assert_allclose(results.llf, case["llf"], atol=1e-4, rtol=0)
    assert (len(results.params), results.verdict) == (case["n_params"], "regular")


@pytest.mark.parametrize("case", reference("awkward"), ids=named)
def test_awkward(case):
    expect = case["expect"]

    def fit():
        model = getattr(smlife, case["model"])
        return model.from_formula(
            case["formula"], pd.DataFrame(case["data"]), **case["options"]
        ).fit()

    if "error_names" in expect:
        with pytest.raises(ValueError, match=expect["error_names"]):
            fit()
    elif "not_regular" in expect:
        with pytest.warns(ConvergenceWarning) as caught:
            assert not fit().converged
        assert len(caught) == 1
        assert expect.get("warning_names", "shape") in str(caught[0].message)
    else:
        with warnings.catch_warnings(action="error"):
            results = fit()
        assert_allclose(results.llf, expect["llf"], atol=1e-6, rtol=0)
        for label, value in expect.get("coef", {}).items():
            assert_allclose(results.params[label], value, rtol=1e-5)


MAXIMA = pd.DataFrame(reference("maxima"))
# Smaller model first.
NESTED = [
    pair.split("<")
    for pair in """Exponential<Weibull Weibull<ExponentiatedWeibull Exponential<Gompertz
    ExponentiatedExponential<ExponentiatedWeibull Gompertz<GeneralizedGompertz GWG<EGWG EMWE<EGWG
    ExponentiatedExponential<GeneralizedGompertz WeibullExtension<GWG WeibullExtension<EMWE
    Gompertz<WeibullExtension GeneralizedGompertz<EMWE Weibull<WeibullExtension EPGW<EGPGW
    GPGW<EGPGW
    EGNH<EGPGW PGW<EPGW PGW<GPGW ENH<EPGW ENH<EGNH NadarajahHaghighi<ENH NadarajahHaghighi<PGW
    Weibull<PGW ExponentiatedWeibull<EPGW GompertzMakeham<EGGM Gompertz<GompertzMakeham
    GeneralizedGompertz<EGGM GEW<GEMW GMW<GEMW EMW<GEMW ModifiedWeibull<GMW ModifiedWeibull<EMW
    GammaWeibull<GEW GammaWeibull<GMW GEE<GEW GammaExponential<GEE ExponentiatedWeibull<GEW
    ExponentiatedWeibull<EMW""".split()
]


PROBLEMS = list(MAXIMA.groupby(["data", "formula"]).groups)


def known_maxima(name, formula):
    return MAXIMA[(MAXIMA["data"] == name) & (MAXIMA["formula"] == formula)].set_index("model")


@cache
def found_maxima(name, formula, unit):
    data, models = smlife.datasets.load(name), known_maxima(name, formula).index
    data = data.assign(time=data["time"] * unit, status=data.get("status", 1))
    found = smlife.compare(formula, data, list(models), status="status").loc[models]
    return found.assign(llf=found["llf"] + data["status"].sum() * np.log(unit))


@pytest.mark.sweep
@pytest.mark.parametrize(("name", "formula"), PROBLEMS)
def test_known_maxima_are_reached(name, formula):
    rows, found = known_maxima(name, formula), found_maxima(name, formula, 1.0)
    assert not (found["llf"] < rows["regular_llf"] - 1e-3).any()
    assert (found["verdict"][rows["regular_llf"] == rows["highest_llf"]] == "regular").all()
    assert set(found["verdict"]) <= {"regular", "limit"}
    assert [pair for pair in NESTED if found["llf"][pair[0]] > found["llf"][pair[1]] + 1e-5] == []


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("name", "formula"),
    [pytest.param(*p, marks=() if p[0] == "aarset" else pytest.mark.slow) for p in PROBLEMS],
)
@pytest.mark.sweep
def test_known_maxima_do_not_depend_on_the_time_unit(name, formula, unit):
    found, other = (found_maxima(name, formula, own) for own in (1.0, unit))
    assert other["verdict"].to_dict() == found["verdict"].to_dict()
    assert_allclose(other["llf"], found["llf"], atol=1e-5, rtol=0)


PUBLISHED = pd.read_csv(ROOT / "examples" / "published.csv")


@cache
def published_fits(name):
    times = smlife.datasets.load(name.rstrip("0123456789"))["time"]
    times = {"aarset45": times.replace(46, 45), "meeker29": times.sort_values()[:-1]}.get(
        name, times
    )
    return smlife.compare(times, families=PUBLISHED["model"][PUBLISHED["data"] == name].unique())


@pytest.mark.parametrize("name", PUBLISHED["data"].unique())
def test_published_fits_are_matched_or_bettered(name):
    table = published_fits(name)
    for row in PUBLISHED[PUBLISHED["data"] == name].itertuples():
        # Some printed values lie above the true maximum, by rounding or by a misprint.
        reachable = max(row.neg_llf, row.best_known_neg_llf)
        assert -table.results[row.model].maxima["llf"].max() <= reachable + 1e-3, row


@pytest.mark.parametrize(
    ("name", "model"),
    [
        *(
            (name, "Exponential")
            for name in ("bladder", "kevlar", "leukaemia", "aarset45", "aarset")
        ),
        *((name, "Weibull") for name in ("bladder", "kevlar", "leukaemia", "aarset")),
        *(
            (name, "ExponentiatedExponential")
            for name in ("bladder", "kevlar", "leukaemia", "aarset45", "aarset")
        ),
        ("bladder", "ExponentiatedWeibull"),
        ("bladder", "ENH"),
        ("kevlar", "PGW"),
        ("aarset", "ModifiedWeibull"),
    ],
)
def test_fit_statistics_match_the_printed_ones(name, model):
    printed = PUBLISHED[(PUBLISHED["data"] == name) & (PUBLISHED["model"] == model)].iloc[0]
    printed = printed[["ks", "w_star", "a_star", "ss"]].dropna().astype(float)
    assert_allclose(
        published_fits(name).results[model].gof()[printed.index], printed, atol=2e-4, rtol=0
    )
