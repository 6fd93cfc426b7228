"""Times that differ by rounding are equal, and categories keep their order."""

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose

import smlife

TENTHS = np.floor(10 * np.random.default_rng(0).weibull(1.7, 300))
ROUNDINGS = {
    "sum": lambda steps: (steps - 1) / 10 + 0.1,
    "product": lambda steps: steps * 0.1,
    "float32": lambda steps: (steps / 10).astype(np.float32),
}


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
def test_an_event_on_a_cut_is_in_the_earlier_interval(rounded):
    steps, edges = TENTHS + 1, np.array([0, 3, 6, 12, np.inf])
    results = smlife.PiecewiseExponential(rounded(steps), cuts=[0.3, 0.6, 1.2]).fit()
    exposure = np.diff(np.minimum(steps[:, None], edges)).sum(axis=0) / 10
    rates = np.histogram(steps - 0.5, edges)[0] / exposure
    assert_allclose(results.params, rates, rtol=1e-5)
    hazards = results.predict(None, "hazard", rounded(edges[1:4])).iloc[0]
    assert_allclose(hazards, rates[:3], rtol=1e-5)


@pytest.mark.parametrize("time", ["tenths * 10 / 10", "left - born"])
def test_arithmetic_on_32_bit_times_leaves_events_on_their_cuts(time):
    tenths = (TENTHS + 1) / 10
    data = pd.DataFrame({"tenths": tenths, "born": 40.3, "left": 40.3 + tenths}).astype(np.float32)
    found = smlife.PiecewiseExponential.from_formula(f"I({time}) ~ 1", data, cuts=[0.3, 0.6, 1.2])
    exact = smlife.PiecewiseExponential(TENTHS + 1, cuts=[3, 6, 12])
    assert_allclose(found.fit().params, 10 * exact.fit().params, rtol=1e-4)


@pytest.mark.parametrize("unit", [1, 7])
def test_a_cut_put_just_short_of_a_time_leaves_its_events_in_the_later_interval(unit):
    times, cut = (TENTHS + 1) / unit, 6 / unit - 1e-5
    later = smlife.PiecewiseExponential(times, cuts=[cut]).fit().params["rate_2"]
    assert_allclose(later, (times > cut).sum() / (times - cut).clip(0).sum())


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
def test_intervals_that_meet_but_for_rounding_meet(rounded):
    whole = smlife.Weibull(TENTHS, upper=TENTHS + 1).fit()
    tenths = smlife.Weibull(TENTHS / 10, upper=rounded(TENTHS + 1)).fit()
    statistics = ["ks", "w_star", "a_star"]
    assert_allclose(tenths.gof()[statistics], whole.gof()[statistics], rtol=1e-4)


def test_ends_that_differ_only_in_their_width_are_an_exact_time():
    times = np.random.default_rng(1).weibull(2, 50)
    mixed = smlife.Weibull(times.astype(np.float32), upper=times).fit()
    assert_allclose(mixed.llf, smlife.Weibull(times).fit().llf, rtol=1e-6)


def doses(ordered=True):
    random = np.random.default_rng(0)
    codes = random.integers(3, size=200)
    dose = pd.Categorical.from_codes(codes, ["low", "mid", "high"], ordered=ordered)
    return pd.DataFrame({"dose": dose, "time": random.weibull(1.4, 200) * np.exp(0.3 * codes)})


@pytest.mark.interface
@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize(
    "term",
    [
        "dose",
        "C(dose)",
        "C(dose, Poly)",
        "C(dose, Diff)",
        "C(dose, Sum)",
        "I(dose)",
        "C(Q('dose'))",
    ],
)
def test_a_categorical_has_patsy_s_order(term, ordered):
    data = doses(ordered)
    design = patsy.dmatrix(term, data, return_type="dataframe")
    expected = np.linalg.lstsq(design, np.log(data["time"]))[0]
    results = smlife.LogNormal.from_formula(f"time ~ {term}", data).fit()
    assert results.params.index[:-1].tolist() == list(design)
    assert_allclose(results.params[:-1], expected, atol=1e-8)
    as_text = data.assign(dose=data["dose"].astype(str))
    assert_allclose(results.predict(as_text, "linear"), design @ expected, atol=1e-8)


@pytest.mark.interface
def test_a_comparison_follows_the_order_or_is_refused_as_pandas_refuses_it():
    results = smlife.LogNormal.from_formula("time ~ I(dose > 'low')", doses()).fit()
    means = np.log(doses()["time"]).groupby(doses()["dose"].cat.codes > 0).mean()
    assert_allclose(results.params.iloc[1], means[True] - means[False])
    for term, data in (("I(dose > 'low')", doses(False)), ("I(dose > 'lo')", doses())):
        with pytest.raises(ValueError, match="ordered=True"):
            smlife.LogNormal.from_formula(f"time ~ {term}", data)


def test_a_row_outside_a_spline_term_is_named_and_the_remedy_works(veteran):
    new = pd.DataFrame({"age": [60, 90]}, index=["inside", "oldest"])

    def predict(term):
        model = smlife.Weibull.from_formula(f"Surv(time, status) ~ {term}", veteran)
        return model.fit().predict(new, "survival", 100)

    with pytest.raises(ValueError, match=r"row oldest.*upper_bound=.*cr\(\)"):
        predict("bs(age, df=4)")
    for term in ("bs(age, df=4, upper_bound=95)", "cr(age, df=3) - 1"):
        assert predict(term).between(0, 1).all()


def test_a_fit_with_nothing_free_has_tables_without_columns(aarset):
    results = smlife.Weibull(aarset, fixed={"scale": 45, "shape": 1}).fit()
    assert results.bootstrap(3).params.shape == results.sample_params(3).shape == (3, 0)
    for options in ({}, {"method": "profile"}, {"method": "bootstrap", "nrep": 3}):
        table = results.get_prediction(
            None, "survival", 45, average=True, **options
        ).summary_frame()
        assert_allclose(table, [[np.exp(-1), 0, np.exp(-1), np.exp(-1)]], atol=1e-12)
        assert results.conf_int(**options).empty
