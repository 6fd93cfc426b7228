"""Data as people have them: the result equals the clean frame's, or the message names the cause."""

import unicodedata

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
from numpy.testing import assert_allclose

import smlife

pytestmark = pytest.mark.interface
FORMULA = "time ~ karno + celltype"
LLF = -716.5148934946


def fit(data, formula=FORMULA, **options):
    return smlife.Weibull.from_formula(formula, data, **{"status": "status", **options}).fit()


VARIANTS = {
    "nullable": lambda d: d.convert_dtypes(),
    "nullable floats": lambda d: d.astype(
        {"time": "Float64", "karno": "Float32", "status": "boolean"}
    ),
    "objects": lambda d: d.astype(object),
    "object booleans": lambda d: d.assign(status=d["status"].astype(bool).astype(object)),
    "small integers": lambda d: d.astype({"karno": "int8", "status": "uint8", "time": "int16"}),
    "unused levels": lambda d: d.assign(
        celltype=pd.Categorical(d["celltype"], ["a", *sorted(set(d["celltype"])), "z"])
    ),
    "categorical status": lambda d: d.astype({"status": "category"}),
    "shuffled": lambda d: d.sample(frac=1, random_state=0),
    "one label": lambda d: d.set_axis([7] * len(d)),
    "two-level index": lambda d: d.set_index(["trt", "age"]),
    "timedeltas": lambda d: d.assign(time=pd.to_timedelta(d["time"], unit="D")),
    "dict": lambda d: d.to_dict("list"),
    "polars": lambda d: pl.DataFrame(d.to_dict("list")),
    "polars kinds": lambda d: pl.DataFrame(d.to_dict("list")).with_columns(
        pl.col("celltype").cast(pl.Categorical),
        pl.col("status").cast(pl.Boolean),
        pl.duration(days="time").alias("time"),
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_frames_of_every_kind_give_the_clean_result(veteran, variant):
    clean, data = fit(veteran), VARIANTS[variant](veteran)
    results = fit(data)
    assert_allclose(results.llf, LLF, atol=1e-6, rtol=0)
    pd.testing.assert_series_equal(results.params, clean.params, rtol=1e-9)
    assert_allclose(np.sort(results.predict(data)), np.sort(clean.predict()), rtol=1e-9)


def test_timedeltas_state_their_unit(veteran):
    results = fit(VARIANTS["timedeltas"](veteran))
    assert "days" in str(results.summary())
    at = results.predict(veteran[:2], "survival", times=pd.Timedelta(weeks=10))
    assert_allclose(at, fit(veteran).predict(veteran[:2], "survival", times=70))
    with pytest.raises(ValueError, match="timedeltas and the other numbers"):
        fit(VARIANTS["timedeltas"](veteran), entry=np.full(137, 0.5))


def test_names_with_spaces_and_accents(veteran):
    names = {
        "time": "durée (j)",
        "karno": unicodedata.normalize("NFD", "qualité"),
        "celltype": "cell type",
        "status": "décès",
    }
    data = veteran.rename(columns=names)
    results = smlife.Weibull.from_formula(
        'Surv(Q("durée (j)"), décès) ~ qualité + `cell type`', data
    ).fit()
    assert_allclose(results.llf, LLF, atol=1e-6, rtol=0)
    with pytest.raises(ValueError, match="backticks"):
        fit(veteran, "time ~ cell type")


@pytest.mark.parametrize(
    "terms",
    [
        "celltype * karno + C(trt, Sum)",
        "0 + celltype:C(prior) + bs(age, df=4):C(trt)",
        "C(celltype, Treatment('large')) + (age > 60) + cr(karno, df=3, constraints='center')",
    ],
)
def test_the_design_is_patsys(veteran, terms):
    model, expected = (
        smlife.Weibull.from_formula(f"time ~ {terms}", veteran, fixed={}),
        patsy.dmatrix(terms, veteran),
    )
    assert model.exog_names[:-1] == expected.design_info.column_names
    assert_allclose(model.exog, expected, atol=1e-12)


def test_series_align_by_index_through_subsets(veteran):
    shuffled = veteran.sample(frac=1, random_state=1)
    assert_allclose(fit(veteran, status=shuffled["status"]).llf, LLF, atol=1e-6, rtol=0)
    labels = shuffled.index[:90]
    expected = smlife.Weibull.from_formula(FORMULA, veteran.loc[labels], status="status").fit(
        cov_type="cluster", cov_kwds={"groups": "age"}
    )
    for subset in (labels, veteran.index.isin(labels), shuffled.index.to_series().isin(labels)):
        for status, groups in (
            ("status", shuffled["age"]),
            (veteran["status"].to_numpy(), veteran["age"].to_numpy()),
        ):
            model = smlife.Weibull.from_formula(FORMULA, veteran, subset, status=status)
            assert_allclose(
                model.fit(cov_type="cluster", cov_kwds={"groups": groups}).bse,
                expected.bse,
                rtol=1e-8,
            )
    exog = patsy.dmatrix("karno + celltype", veteran, return_type="dataframe")
    arrays = smlife.Weibull(veteran["time"], exog[::-1], status=shuffled["status"]).fit()
    assert_allclose(arrays.llf, LLF, atol=1e-6, rtol=0)
    with pytest.raises(ValueError, match="index of status lacks"):
        fit(veteran, status=veteran["status"][5:])
    with pytest.raises(ValueError, match="repeated labels"):
        fit(veteran.set_index("age"), status=shuffled.set_index("age")["status"])


def test_one_missing_mask_comes_before_transforms(veteran):
    data = veteran.convert_dtypes()
    for row, column in enumerate(["karno", "status", "celltype", "time", "trt", "age"]):
        data.loc[row, column] = pd.NA
    formula, options = (
        "time ~ center(karno) + bs(age, df=3) + celltype",
        {"param_formulas": {"shape": "~ C(trt)"}},
    )
    model = smlife.Weibull.from_formula(formula, data, status="status", **options)
    expected = smlife.Weibull.from_formula(formula, veteran[6:], status="status", **options)
    cluster = {"cov_type": "cluster", "cov_kwds": {"groups": "karno"}}
    pd.testing.assert_series_equal(model.fit(**cluster).bse, expected.fit(**cluster).bse, rtol=1e-9)
    assert "6 (missing)" in str(model.fit().summary())
    with pytest.raises(ValueError, match="'time' is missing in row 3"):
        fit(data, "time ~ karno", missing="raise", status=None)


def test_the_callers_data_and_variables(veteran):
    def halve(values):
        return values / 2

    extra, before = veteran["karno"].to_numpy() * 1.0, veteran.copy(deep=True)  # noqa: F841
    results = smlife.Weibull.from_formula(
        "Surv(time, status == 1) ~ halve(extra) + celltype", veteran
    ).fit()
    assert_allclose(results.llf, LLF, atol=1e-6, rtol=0)
    pd.testing.assert_frame_equal(veteran, before)
    with pytest.raises(ValueError, match="the table 'before'"):
        smlife.Weibull.from_formula("time ~ I(karno * before.age)", veteran)


def test_later_edits_to_arrays_do_not_reach_the_model(veteran):
    times, exog = (
        veteran["time"].to_numpy(float, copy=True),
        np.column_stack([np.ones(137), veteran["karno"]]),
    )
    model, expected = smlife.Weibull(times, exog), smlife.Weibull(times.copy(), exog.copy()).fit()
    times[:], exog[:] = 1, 0
    assert model.fit().llf == expected.llf
    assert list(expected.params.index) == ["const", "x1", "shape"]


def changed(column, values):
    def change(data):
        data = data.astype({column: object})
        data.loc[[3, 8], column] = values
        return data

    return change


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            changed("time", [-1, -2]),
            r"'time' is negative in rows 3 \(-1\), 8 \(-2\)\. Lifetimes must",
        ),
        (changed("time", [np.inf, 5]), "'time' is not finite in row 3.*censored"),
        (changed("time", [0, 5]), "'time' is zero for an event in row 3.*upper="),
        (changed("time", ["12+", 5]), r"'time' holds text.*row 3 \('12\+'\)"),
        (changed("karno", ["1,5", 5]), "'karno' holds text.*'1,5'.*decimal"),
        (lambda d: d.astype({"karno": str}), r"'karno' holds text.*C\(karno\)"),
        (changed("karno", [np.inf, 5]), "'karno' is not finite in row 3"),
        (changed("status", [3, 1]), "status.*is not 0 or 1 in row 3"),
        (lambda d: d.assign(status=d["status"] + 1), "coded 1/2.*status == 2"),
        (
            lambda d: d.assign(status=d["status"].map({0: "alive", 1: "dead"})),
            "status.*holds text.*'dead'",
        ),
        (lambda d: d.assign(status=0), "no events"),
        (
            lambda d: d.assign(time=pd.Timestamp("2020") + pd.to_timedelta(d["time"], unit="D")),
            "'time' holds dates",
        ),
        (
            lambda d: d.assign(karno=pd.Timestamp("2020") + pd.to_timedelta(d["age"], unit="D")),
            "'karno' holds dates",
        ),
        (lambda d: d.assign(karno=60), "collinear: 'karno' is a linear combination of Intercept"),
        (
            lambda d: d.assign(karno=2.0 * (d["celltype"] == "large")),
            r"'karno' is a linear combination of celltype\[T.large\]",
        ),
        (lambda d: d.assign(karno=np.nan), "'karno' is missing"),
        (lambda d: d.rename(columns={"karno": "Karno"}), "'karno', which is not a column.*'Karno'"),
        (lambda d: d.rename(columns={"age": "karno"}), "2 columns named 'karno'"),
        (lambda d: d[:0], "no rows"),
    ],
)
def test_bad_input_names_the_column_the_rows_and_the_remedy(veteran, change, words):
    with pytest.raises(ValueError, match=words):
        fit(change(veteran))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"entry": "age"}, "entry.*is not before the time 'time' in rows 5"),
        ({"cutoff": 100}, "cutoff is before"),
        ({"freq_weights": -1}, "freq_weights is negative"),
        ({"offset": np.ones(5)}, "offset has 5 values"),
        ({"status": None, "upper": "age"}, "upper.*is below"),
        ({"status": "state"}, "not a column.*'status'"),
    ],
)
def test_bad_arguments_are_named(veteran, options, words):
    with pytest.raises(ValueError, match=words):
        fit(veteran, **options)


def test_unknown_keywords_raise(veteran):
    with pytest.raises(TypeError, match=r"'stauts'. Did you mean 'status'"):
        smlife.Weibull(veteran["time"], stauts=veteran["status"])
    with pytest.raises(TypeError, match="freq_weights"):
        smlife.Weibull.from_formula(FORMULA, veteran, weights="age")
    with pytest.raises(TypeError, match="cov_type"):
        smlife.Weibull(veteran["time"]).fit(cov_typ="HC0")


def test_a_missing_upper_end_is_not_dropped_quietly():
    with pytest.warns(UserWarning, match="set upper to inf"):
        smlife.Weibull([1.0, 2, 3], upper=[2, 4, np.nan])


def test_an_oversized_design_is_refused_before_it_is_built():
    data = pd.DataFrame({"time": 1.0, "name": [f"n{k}" for k in range(200_000)]})
    with pytest.raises(ValueError, match=r"limit of 5,000 columns.*'name'"):
        smlife.Weibull.from_formula("time ~ name", data)


def test_nearly_collinear_columns_still_fit(veteran):
    veteran["year"] = 1950 + veteran["age"]
    raw, centred = (fit(veteran, f"time ~ {x} + I({x}**2) + I({x}**3)") for x in ("year", "age"))
    assert_allclose([raw.llf, raw.bse.iloc[3]], [centred.llf, centred.bse.iloc[3]], rtol=1e-6)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("I(age^2)", r"power with \*\*"),
        ("ph.ecog", r'Q\("ph.ecog"\)'),
        ("factor(trt)", r"C\(x\)"),
        ("log(age)", "np.log"),
    ],
)
def test_habits_from_r_get_their_translation(veteran, terms, words):
    with pytest.raises(ValueError, match=words):
        fit(veteran.assign(**{"ph.ecog": veteran["prior"]}), f"time ~ {terms}")


def test_a_term_that_looks_at_other_rows_is_not_recomputed_on_new_ones(veteran):
    results = fit(veteran, "time ~ I(age - age.mean())")
    assert_allclose(results.predict(), fit(veteran, "time ~ age").predict())
    with pytest.raises(ValueError, match="depends on the other rows"):
        results.predict(veteran[:1])
