"""``compare`` with finished fits, and with families that have labels and options of their own."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import quiet_fit

import smlife

FORMULA = "Surv(time, status) ~ karno"
GLASS = smlife.datasets.load_glass()["time"]
OWN = {
    "plain": ("Weibull", {}),
    "held": ("Weibull", {"fixed": {"shape": 1.5}}),
    "odds": ("Gamma", {"effect": "po"}),
    "shape": ("Weibull", {"param_formulas": {"shape": "~ trt"}}),
    "cure": ("LogNormal", {"cure": True}),
    "cure formula": ("Weibull", {"cure": "~ karno"}),
    "defective": ("Gompertz", {"defective": True, "effect": "ph"}),
    "threshold": ("LogNormal", {"threshold": True}),
    "frailty": ("Weibull", {"frailty": "gamma", "groups": "celltype"}),
    "offset": ("Weibull", {"offset": "trt"}),
    "knots": ("RoystonParmar", {"knots": 2, "scale": "odds"}),
    "cuts": ("PiecewiseExponential", {"cuts": [30, 90]}),
    "terms": ("Weibull", {"formula": FORMULA + " + celltype"}),
}


@pytest.mark.parametrize("fit", [{}, {"penalty": True}], ids=["bare", "penalised"])
def test_each_entry_is_the_fit_that_its_options_give(veteran, fit):
    table = smlife.compare(FORMULA, veteran, OWN, **fit)
    assert set(table.index) == set(OWN)
    for label, (family, own) in OWN.items():
        options = {"formula": FORMULA, "data": veteran} | own
        alone = quiet_fit(getattr(smlife, family).from_formula(**options), **fit)
        assert_allclose(table.loc[label, ["llf", "aic"]].astype(float), [alone.llf, alone.aic])
        assert list(table.results[label].params.index) == list(alone.params.index)
    assert np.isfinite(table.get_prediction(veteran[:2], "survival", 100).se).all()
    assert "cure formula" in table.as_latex(estimates=False)


def test_a_listed_pair_shows_its_options_in_its_label(veteran):
    families = ["Weibull", OWN["held"], OWN["odds"], OWN["shape"], OWN["frailty"], OWN["knots"]]
    table = smlife.compare(FORMULA, veteran, [*families, "RoystonParmar"], knots=[0, 1])
    assert set(table.index) == {
        "Weibull",
        "Weibull(shape=1.5)",
        "Gamma(effect='po')",
        "Weibull(param_formulas={shape: '~ trt'})",
        "Weibull(frailty='gamma', groups)",
        "RoystonParmar(knots=2, scale='odds')",
        "RoystonParmar(knots=0)",
        "RoystonParmar(knots=1)",
    }
    assert list(smlife.compare(GLASS, families=OWN["held"]).index) == ["Weibull(shape=1.5)"]


def test_a_dict_of_results_lists_its_keys():
    table = smlife.compare(GLASS, families=["Weibull", "Gamma"])
    assert list(smlife.compare(GLASS * 2, families=table.results).index) == ["Weibull", "Gamma"]


def test_the_covariance_goes_to_each_fit_and_is_saved(veteran):
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": "age"}}
    table = smlife.compare(FORMULA, veteran, {k: OWN[k] for k in ("plain", "terms")}, **robust)
    for label, formula in (("plain", FORMULA), ("terms", FORMULA + " + celltype")):
        model = smlife.Weibull.from_formula(formula, veteran)
        table.results[label].save(file := io.BytesIO())
        found = smlife.load(io.BytesIO(file.getvalue()))
        pd.testing.assert_series_equal(found.bse, model.fit(**robust).bse)
        assert not np.allclose(found.bse, model.fit().bse, rtol=0.01)


@pytest.mark.parametrize(
    ("families", "words"),
    [
        ([("Weibull", {"entry": "age"})], "entry cannot be given to one family"),
        ({"mine": ("Weibull", {"fixed": {"shap": 1}}), "b": "Gamma"}, "for mine, .*shap"),
        ([("Weibull", {"formula": "time ~ karno"})], "not fits of the same rows"),
        ([("Weibull", {"formula": FORMULA + " + gappy"})], "drop them from the data first"),
        ([("Weibull", {"offset": "trt"}), ("Weibull", {"offset": "age"})], "as a dict by label"),
        ({1: "Weibull", "1": "Gamma"}, "both named 1"),
        ([("Weibull", {"knots": 2})], "It is for RoystonParmar"),
        ({"Weibull": {"cure": True}}, "options as a tuple"),
        ({"Weibull": ["LogNormal", {"cure": True}]}, "options as a tuple"),
        ({"Weibull": 3}, "model class"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*missing")
def test_entries_that_cannot_be_compared_are_refused(veteran, families, words):
    data = veteran.assign(gappy=veteran["age"].mask(veteran.index == 3))
    with pytest.raises((ValueError, TypeError), match=words):
        smlife.compare(FORMULA, data, families)


def test_rows_without_their_fits_are_refused_with_advice_that_works():
    table = smlife.compare(GLASS, families={"a": "Weibull", "b": OWN["held"], "c": "Gamma"})
    assert table.loc["b", "note"] == ""
    with pytest.raises(ValueError, match=r"pick rows with \.loc"):
        pd.concat([table.head(1), table.tail(1)]).as_latex()
    assert table.loc[["b", "c"]].best is table.results["c"]
    with pytest.raises(ValueError, match="has no rows"):
        table[table["aic"] < 0].get_prediction()


def test_an_own_formula_needs_data():
    with pytest.raises(ValueError, match="give compare a formula and data"):
        smlife.compare(GLASS, families=[OWN["terms"]])


def test_finished_fits_are_ranked_and_averaged(veteran):
    fits = {
        terms: smlife.Weibull.from_formula(f"Surv(time, status) ~ {terms}", veteran).fit()
        for terms in ("age", "karno", "karno + age")
    }
    table = smlife.compare(fits)
    support = np.exp([-(fits[name].aic - fits["karno"].aic) / 2 for name in table.index])
    assert list(table.index) == ["karno", "karno + age", "age"]
    assert table.best is fits["karno"]
    medians = [fits[name].predict(veteran[:2], "median") for name in table.index]
    found = table.get_prediction(veteran[:2], "median").values
    assert_allclose(found, np.average(medians, 0, support), rtol=1e-6)
    assert "karno + age" in table.as_latex()
    listed = smlife.compare(list(fits.values()), sort_by="bic")
    assert list(listed.index) == ["Weibull (2)", "Weibull (3)", "Weibull"]
    [ax] = smlife.plots.pp(table).axes
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(table.index)
    alone = smlife.plots.pp(fits["age"]).axes[0]
    assert_allclose(ax.lines[2].get_xydata(), alone.lines[0].get_xydata())
    plt.close("all")


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda: smlife.Weibull(GLASS * 2).fit(), "not fits of the same rows"),
        (lambda: smlife.Weibull(GLASS).fit(criterion="spacings"), "one criterion"),
        (lambda: smlife.Weibull(GLASS, sampling_weights=GLASS).fit(), "pseudo-likelihood"),
        (lambda: smlife.Weibull(GLASS), "call fit"),
    ],
)
def test_fits_whose_criteria_cannot_be_compared_are_refused(other, words):
    fits = [smlife.Gamma(GLASS).fit(), other()]
    with pytest.raises((ValueError, TypeError), match=words):
        smlife.compare(fits)
    with pytest.raises(ValueError, match="only sort_by"):
        smlife.compare(fits[:1], penalty=True)


def test_latex_marks_what_holds_for_only_some_fits():
    fits = [smlife.Weibull(GLASS).fit(), smlife.EGGM(GLASS).fit(penalty=True)]
    latex = smlife.compare(fits).as_latex()
    assert "EGGM$^{a}$" in latex and "Weibull$" not in latex
    assert "$^{a}$ The fits are penalised" in latex
