"""The inherited methods, the forms of a summary, and packages that read statsmodels' results."""

import csv
import html
import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.table import SimpleTable
from statsmodels.tools.sm_exceptions import ValueWarning
from support import fit_formula

import smlife

pytestmark = pytest.mark.interface


def test_inherited_covariances_follow_their_definitions_under_counts(veteran):
    weighted = fit_formula("Weibull", "time ~ karno", veteran, freq_weights=veteran["trt"])
    repeated = fit_formula(
        "Weibull", "time ~ karno", veteran.loc[veteran.index.repeat(veteran["trt"])]
    )
    meat, bread = repeated.score_obsv.T @ repeated.score_obsv, np.linalg.inv(repeated.hessv)
    assert_allclose(weighted.covjac, np.linalg.inv(meat), rtol=1e-6)
    assert_allclose(weighted.bsejhj, np.sqrt(np.diag(bread @ meat @ bread)), rtol=1e-6)


def test_inherited_covariances_beside_a_parameter_at_zero(veteran):
    larger, smaller = (fit_formula(k, "time ~ karno", veteran) for k in ("Gompertz", "Exponential"))
    assert_allclose(larger.bsejac, [*smaller.bsejac, np.nan], rtol=1e-6)
    assert_allclose(larger.bsejhj, [*smaller.bsejhj, np.nan], rtol=1e-6)


def test_every_other_inherited_call_works_or_says_what_to_use(veteran):
    results = fit_formula("Weibull", "time ~ np.log(karno)", veteran, fixed={"shape": 1})
    model, params = results.model, results.params
    for design in (model.exog[:2], pd.DataFrame(model.exog[:2])):
        assert_allclose(results.predict(design, transform=False), results.predict()[:2])
        assert_allclose(
            results.get_prediction(design, transform=False).predicted, results.predict()[:2]
        )
    assert_allclose([model.fit(callback=None, retall=0).llf, -model.nloglike(params)], results.llf)
    for refused in (
        model.expandparams,
        model.reduceparams,
        model.hessian_factor,
        results.get_nlfun,
    ):
        with pytest.raises(NotImplementedError, match=r"[Uu]se|Hold"):
            refused(params)
    with pytest.raises(NotImplementedError, match="fit again"):
        results.initialize(model, params)


def words_of_each_form(summary):
    latex = re.sub(r"\\(begin|end)\{\w+\}(\{[lr]+\})?|\\textbf|\\\w+rule", " ", summary.as_latex())
    forms = [
        re.sub(r"[-=]{5,}", " ", summary.as_text()),
        html.unescape(re.sub(r"<.*?>", " ", summary.as_html())),
        re.sub(r"\\text\w+", " ", latex).replace("\\_", "_"),
        " ".join(cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row),
    ]
    return [re.findall(r"[\w.]+", form) for form in forms]


def test_all_forms_of_a_summary_show_its_edits(veteran):
    results = fit_formula("Gompertz", "time ~ karno", veteran)
    one, two = results.summary(), results.summary2(float_format="%.2e")
    one.add_extra_txt(["MYNOTE"])
    one.tables[0].title, one.tables[1][1][0].data = "MYTITLE", "MYNAME"
    one.tables.append(SimpleTable([[1.5]], ["MYHEAD"], ["MYSTUB"]))
    one.add_table_params(results)
    two.add_text("MYNOTE")
    two.add_title("MYTITLE")
    two.tables[1] = two.tables[1].rename({"Intercept": "MYNAME"})
    two.add_df(pd.DataFrame({"MYHEAD": [1.5]}, ["MYSTUB"]), float_format="%.1f")
    for summary in (one, two):
        text, *others = words_of_each_form(summary)
        assert {"MYNOTE", "MYTITLE", "MYNAME", "MYHEAD", "MYSTUB", "1.5", "boundary"} <= set(text)
        assert others == [text] * 3
    assert f"{results.params['karno']:.2e}" in two.as_text()


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", 'a, "b"'])
def test_csv_keeps_a_name_as_text_in_one_cell(veteran, name):
    results = smlife.Weibull(veteran["time"], -veteran[["karno"]].set_axis([name], axis=1)).fit()
    for text in (
        results.summary().as_csv(),
        results.summary().tables[1].as_csv(),
        results.summary2().as_csv(),
    ):
        [row] = [row for row in csv.reader(io.StringIO(text)) if name in row[0]]
        assert row[0] == (name if name[0] == "a" else "'" + name)
        assert_allclose(float(row[1]), results.params[name], atol=1e-4)


def test_stargazer_gives_stars_only_to_what_is_tested(veteran):
    stargazer = pytest.importorskip("stargazer.stargazer")
    results = fit_formula("Weibull", "time ~ karno", veteran)
    lines = stargazer.Stargazer([results]).render_latex().splitlines()
    stars = {line.split()[0]: line.count("*") for line in lines if line.strip()}
    assert (stars["karno"], stars["shape"]) == (3, 0)
    assert np.isnan(results.pvalues["shape"])


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("name", "terms", "options"),
    [
        ("Gompertz", "karno", {}),
        ("Weibull", "karno", {"offset": "known"}),
        ("Weibull", "karno", {"param_formulas": {"shape": "~ age"}}),
        ("LogNormal", "karno + bs(age, df=3) + kind", {"effect": "po"}),
    ],
)
def test_marginaleffects_agrees_with_get_prediction(veteran, name, terms, options):
    effects = pytest.importorskip("marginaleffects")
    data = veteran.assign(
        known=np.log(veteran["age"] / 60), kind=veteran.pop("celltype").factorize()[0]
    )
    results = fit_formula(name, f"Surv(time, status) ~ {terms}", data, **options)
    change = results.get_prediction(data.assign(karno=80), average=True)
    change -= results.get_prediction(data.assign(karno=40), average=True)
    for fitted in (results, pickle.loads(pickle.dumps(results))):
        for found, expected in [
            (effects.predictions(fitted), results.get_prediction()),
            (effects.predictions(fitted, newdata=data[:3]), results.get_prediction(data[:3])),
            (effects.avg_comparisons(fitted, variables={"karno": [40, 80]}), change),
        ]:
            assert_allclose(found["estimate"], expected.predicted)
            assert_allclose(found["std_error"], expected.se, rtol=1e-4)


def test_marginaleffects_with_a_level_that_does_not_occur(veteran):
    effects = pytest.importorskip("marginaleffects")
    data = veteran.astype({"celltype": "category"}).query("celltype != 'large'")
    results = fit_formula("Weibull", "time ~ celltype", data)
    assert_allclose(effects.predictions(results)["std_error"], results.get_prediction().se, 1e-4)


def test_marginaleffects_is_told_when_it_cannot_be_right(veteran):
    effects = pytest.importorskip("marginaleffects")
    veteran["time"] *= 10**9
    results = fit_formula("Gompertz", "Surv(time, status) ~ karno", veteran, effect="ph")
    with pytest.warns(ValueWarning, match="too much for rate"):
        effects.predictions(results)
    results.remove_data()
    with pytest.raises(ValueError, match="needs a formula and its data"):
        effects.predictions(results)


@pytest.mark.parametrize("package", ["stargazer", "marginaleffects"])
def test_results_give_every_caller_the_same_numbers(veteran, package):
    results = fit_formula("Gompertz", "time ~ karno", veteran)
    asked = "results.pvalues, results.cov_params()"
    pvalues, covariance = eval(asked, {"__name__": package, "results": results})
    assert results.params.iloc[-1] == 0
    assert np.isnan([pvalues.iloc[-1], *covariance.iloc[-1]]).all()
