"""A Dask frame gives what the same rows give in memory, however they are partitioned."""

import os
import pickle
import warnings
from functools import cache, partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from support import quiet_fit, simulate

import smlife
from smlife import plots

# Dask's frames need it, and one of the supported installs is without.
pytest.importorskip("pyarrow")
import dask
import dask.dataframe as dd

FORMULA = "Surv(time, status) ~ x + site"
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "owner"}}


@cache
def fleet(count=16_000, law=None):
    """More events than are sampled. The first rows have none, and each site lies in one stretch."""
    rows = simulate(law or smlife.Weibull.distribution(10, 1.5), count, seed=3)
    generator = np.random.default_rng(4)
    rows = rows.assign(
        site=generator.choice(["c", "a", "b"], count, p=[0.6, 0.39, 0.01]),
        owner=generator.integers(count // 9, size=count),
        count=generator.integers(4, size=count),
        share=generator.uniform(0.5, 3, count),
        entry=lambda d: d["time"].clip(upper=2) * 0.5 * d["group"] * d["status"],
        cutoff=lambda d: np.where(d["status"] & (d["x"] > 0), 2 * d["time"].max(), np.inf),
        upper=lambda d: np.where(d["status"], 1.2 * d["time"], np.inf),
        known=0.01,
    )
    return rows.sort_values(["status", "site"], ascending=[True, False], ignore_index=True)


def split(rows, parts=5):
    return dd.from_pandas(rows, npartitions=parts)


def both(formula=FORMULA, rows=None, family=smlife.Weibull, fit=None, parts=5, **options):
    rows = fleet() if rows is None else rows
    models = (family.from_formula(formula, data, **options) for data in (rows, split(rows, parts)))
    return [quiet_fit(model, **fit or {}) for model in models]


def assert_same(whole, parted):
    assert parted.verdict == whole.verdict == "regular"
    assert_series_equal(parted.params, whole.params, rtol=1e-8, atol=1e-12)
    assert_series_equal(parted.bse, whole.bse, rtol=1e-8, atol=0)
    assert_allclose(parted.llf, whole.llf, rtol=1e-12)
    assert_allclose([parted.nobs, parted.nevents], [whole.nobs, whole.nevents], rtol=1e-12)


@pytest.fixture(scope="module")
def fits():
    return both()


@pytest.fixture
def passes():
    """The size in bytes of what each computation hands to the client."""
    sizes = []

    def scheduler(*args, **kwargs):
        result = dask.get(*args, **kwargs)
        sizes.append(len(pickle.dumps(result)))
        return result

    with dask.config.set(scheduler=scheduler):
        yield sizes


def test_rates_and_clustered_errors_have_their_closed_forms():
    rows = fleet()
    model = smlife.Exponential.from_formula("Surv(time, status) ~ 0 + site", split(rows))
    results = model.fit(cov_type="cluster", cov_kwds={"groups": "owner", "use_correction": False})
    totals = rows.groupby("site")[["time", "status"]].sum()
    means = totals["time"] / totals["status"]
    scores = rows["time"] / rows["site"].map(means) - rows["status"]
    meat = (scores.groupby([rows["site"], rows["owner"]]).sum() ** 2).groupby("site").sum()
    assert_allclose(results.params, np.log(means), rtol=1e-10)
    assert_allclose(results.bse, np.sqrt(meat) / totals["status"], rtol=1e-8)
    assert_allclose(results.llf, -(totals["status"] * (np.log(means) + 1)).sum(), rtol=1e-12)


@pytest.mark.parametrize("edges", [[], [0, 1, 1, 2, 9000, 15_999], range(800, 16_000, 800)])
def test_any_partitioning_gives_the_same_fit(fits, edges):
    rows, ends = fleet(), [0, *edges, len(fleet())]
    data = dd.from_map(lambda k: rows.iloc[ends[k] : ends[k + 1]], range(len(ends) - 1))
    assert_same(fits[0], smlife.Weibull.from_formula(FORMULA, data).fit())


OPTIONS = {
    "truncation": {"entry": "entry", "cutoff": "cutoff"},
    "counts": {"freq_weights": "count"},
    "survey": {"sampling_weights": "share"},
    "held": {"offset": "group", "fixed": {"x": 0.5}},
    "hazards": {"effect": "ph"},
    "shapes": {"param_formulas": {"shape": "~ center(x)"}},
    "cure": {"cure": True},
    "threshold": {"threshold": True},
    "excess": {"background_hazard": "known"},
    "clusters": {"fit": CLUSTERED},
    "penalty": {"fit": {"penalty": True}},
}
REFUSED = [("truncation", "excess"), ("threshold", "excess")]


@pytest.mark.parametrize(
    "names",
    [
        *((name,) for name in OPTIONS),
        *(
            pytest.param(pair, marks=pytest.mark.sweep)
            for pair in combinations(OPTIONS, 2)
            if pair not in REFUSED
        ),
    ],
    ids="-".join,
)
def test_options_alone_and_in_pairs(names):
    options = {key: value for name in names for key, value in OPTIONS[name].items()}
    options["fit"] = {k: v for name in names for k, v in OPTIONS[name].get("fit", {}).items()}
    assert_same(*both(parts=2, **options))


@pytest.mark.parametrize(
    ("family", "options"),
    [
        (smlife.RoystonParmar, {}),
        (smlife.RoystonParmar, {"freq_weights": "share", "knots": 2}),
        (smlife.RoystonParmar, {"freq_weights": "count", "fit": {"cov_type": "HC1"}}),
        (smlife.PiecewiseExponential, {"cuts": [2, 8]}),
        (smlife.Gompertz, {"fit": {"penalty": True}}),
        (smlife.GeneralizedGamma, {}),
    ],
)
def test_other_families(family, options):
    assert_same(*both(family=family, parts=3, **options))


@pytest.mark.sweep
@pytest.mark.parametrize("penalty", [True, False])
def test_a_flexible_family_takes_few_passes_and_little_reaches_the_client(penalty, passes):
    rows = fleet(100_000, smlife.EGPGW.distribution(lam=2, alpha=1, theta=1.5, b=0.5, gamma=2))
    whole, parted = both(rows=rows, family=smlife.EGPGW, fit={"penalty": penalty})
    if penalty:
        assert_same(whole, parted)
    assert parted.record.warning == whole.record.warning and parted.verdict == whole.verdict
    assert_allclose(parted.llf, whole.llf, atol=1e-5, rtol=0)
    assert len(passes) <= (16 if penalty else 40)
    sample, *others = sorted(passes, reverse=True)
    assert sample < 11_000 * 8 * 8 and max(others) < 30_000


def test_a_weibull_takes_two_passes_to_read_and_a_few_to_fit(passes):
    model = smlife.Weibull.from_formula(FORMULA, split(fleet()))
    assert len(passes) == 2
    model.fit()
    assert len(passes) <= 7


def test_few_rows_get_the_search_that_they_get_in_memory():
    rows = smlife.datasets.load_aarset()
    whole, parted = both("time ~ 1", rows, smlife.PGW)
    assert parted.verdict == "limit"
    assert parted.record.warning == whole.record.warning


@pytest.mark.parametrize("level", ["-", "z"])
def test_a_few_rows_without_events_are_a_limit_as_in_memory(level):
    rows = fleet().assign(site=lambda d: d["site"].mask(d.index.isin([70, 900]), level))
    whole, parted = both(rows=rows, family=smlife.LogNormal)
    assert parted.verdict == whole.verdict == "limit" and "no events" in parted.record.warning
    assert_series_equal(parted.bse, whole.bse, rtol=1e-6)


def test_transforms_are_learned_from_all_partitions():
    terms = "standardize(x):site + center(np.log(share)) + I(center(owner) > 0)"
    terms += " + bs(center(x * share), knots=[0]) + cr(count * share, knots=[2]):group"
    whole, parted = both(f"Surv(time, status) ~ {terms}", freq_weights="count", parts=3)
    assert_same(whole, parted)
    assert_allclose(
        parted.predict(fleet()[:9].assign(count=1)),
        whole.predict(fleet()[:9].assign(count=1)),
        rtol=1e-8,
    )


class Ranks:
    def memorize_chunk(self, x):
        self.seen = np.sort(x)

    def memorize_finish(self):
        pass

    def transform(self, x):
        return np.searchsorted(self.seen, x)


@pytest.mark.parametrize(
    ("term", "said"),
    [
        ("bs(x, df=5)", r"bs\(\) needs all the rows.*knots="),
        ("cr(x, df=4)", r"cr\(\) needs all the rows"),
        ("cr(x, knots=[0], constraints='center')", "constraints='center'"),
        ("ranks(x)", "transform Ranks"),
        ("I(x - x.mean())", "depends on the other rows"),
        ("pd.qcut(x, 3)", "depends on the other rows"),
        ("center(x.rank())", "depends on the other rows"),
        ("I(part - part.min())", "depends on the other rows"),
    ],
)
def test_what_cannot_be_learned_is_refused_by_name(term, said):
    data = split(fleet()[-1000:].assign(part=np.arange(1000) // 200))
    names = {"ranks": patsy.stateful_transform(Ranks)}
    with pytest.raises(ValueError, match=said) as error:
        smlife.Weibull.from_formula(f"time ~ {term}", data, eval_env=names)
    assert term in str(error.value)


def test_collinearity_is_that_of_all_the_rows():
    rows = fleet().assign(twin=lambda d: 1e6 + 2 * d["x"])
    with pytest.raises(ValueError, match="'twin' is a linear combination of Intercept, x"):
        smlife.Weibull.from_formula("time ~ x + twin", split(rows))
    rows.loc[[5000, 15_000], "twin"] += [0.02, -0.01]
    whole, parted = both("time ~ x + twin", rows)
    assert_allclose(parted.params, whole.params, rtol=1e-6)


def test_categories_that_each_partition_found_for_itself_are_sorted(fits):
    data = split(fleet()).astype({"site": "category"})
    assert_same(fits[0], smlife.Weibull.from_formula(FORMULA, data).fit())


def test_declared_categories_and_timedeltas_survive_parquet(tmp_path):
    rows = fleet().astype({"site": pd.CategoricalDtype(["c", "none", "b", "a"])})
    rows["time"] = pd.to_timedelta(rows["time"], unit="D")
    split(rows).to_parquet(tmp_path)
    fits = [
        smlife.Weibull.from_formula(FORMULA, d).fit() for d in (rows, dd.read_parquet(tmp_path))
    ]
    assert_same(*fits)
    assert str(fits[1].summary()) == str(fits[0].summary())


def test_gaps_are_dropped_counted_and_told_once():
    rows = fleet().astype({"status": float})
    rows.loc[:3199, "x"], rows.loc[[7000, 15_000], "status"] = np.nan, np.nan
    with pytest.warns(UserWarning) as said:
        whole, parted = both(rows=rows)
    assert_same(whole, parted)
    assert "3202 (missing)" in str(parted.summary())
    assert [str(one.message) for one in said][1:] == [
        "In partition 2, status ('status') is missing in row 7000, which is dropped. If a blank "
        "means still running, fill it with 0. The same holds in 1 more partition."
    ]
    with pytest.raises(ValueError, match="'x' is missing in every row"):
        smlife.Weibull.from_formula(FORMULA, split(fleet().assign(x=np.nan)))


@pytest.mark.parametrize("first", [np.nan, np.inf])
@pytest.mark.filterwarnings("ignore:.*is missing in")
def test_a_blank_end_means_the_same_in_every_partition(first):
    rows = fleet().replace({"upper": {np.inf: np.nan}})
    rows.loc[0, "upper"] = first
    assert_same(*both("time ~ x", rows, upper="upper"))


@pytest.mark.parametrize(
    ("column", "value", "options", "said"),
    [
        ("time", -1.0, {}, r"is negative in row 10000 \(-1.0\)"),
        ("x", np.inf, {}, "'x' is not finite in row 10000"),
        ("x", np.nan, {"missing": "raise"}, "'x' is missing in row 10000"),
        ("count", -2, {"freq_weights": "count"}, "is negative in row 10000"),
        ("entry", 1e9, {"entry": "entry"}, "is not before .* in row 10000"),
    ],
)
def test_a_bad_row_is_named_with_its_partition(column, value, options, said, tmp_path):
    rows = fleet().copy()
    rows.loc[10_000, column] = value
    split(rows).to_parquet(tmp_path)
    with pytest.raises(ValueError, match=f"in partition 3, .*{said}"):
        smlife.Weibull.from_formula(FORMULA, dd.read_parquet(tmp_path), **options)


def test_per_row_arguments_may_be_dask_series():
    fits = [
        smlife.Weibull.from_formula(
            "time ~ x", d, d["share"] > 0.6, status=d["upper"] < np.inf, offset=0.1 * d["group"]
        ).fit(cov_type="cluster", cov_kwds={"groups": d["site"].str.upper()})
        for d in (fleet(), split(fleet(), 3))
    ]
    assert_same(*fits)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"frailty": "gamma", "groups": "owner"}, "frailty cannot be used with a Dask frame"),
        ({"cumulative_exposure": "owner"}, "cumulative_exposure cannot be used with a Dask"),
        ({"entry": np.zeros(16_000)}, "entry must be a column's name or a Dask Series"),
        ({"subset": [1, 2, 3]}, "subset must be a column's name"),
        ({"param_formulas": {"shape": np.ones((16_000, 1))}}, "shape must be a formula"),
        ({"entry": "entri"}, "Did you mean 'entry'"),
    ],
)
def test_options_are_refused_before_any_pass(options, said, passes):
    with pytest.raises(ValueError, match=said):
        smlife.Weibull.from_formula(FORMULA, split(fleet()), **options)
    assert not passes


def test_a_frame_without_events_or_that_changes_is_refused():
    with pytest.raises(ValueError, match="there are no events"):
        smlife.Weibull.from_formula("Surv(time, status) ~ x", split(fleet()[:1000]))
    source = [fleet()]
    model = smlife.Weibull.from_formula(FORMULA, dd.from_map(lambda _: source[0], [0]))
    source[0] = fleet()[1:]
    with pytest.raises(ValueError, match="had 16,000 rows, and now has 15,999"):
        model.fit()


def test_likelihood_ratios_and_profiles(fits):
    (whole, parted), smaller = fits, both("Surv(time, status) ~ I(site == 'b')")
    assert_allclose(parted.compare_lr_test(smaller[1]), whole.compare_lr_test(smaller[0]), 1e-7)
    for table in ("drop1", "submodel_tests"):
        assert_frame_equal(getattr(parted, table)(), getattr(whole, table)(), rtol=1e-6)
    assert_allclose(parted.profile("x", [0.51]), whole.profile("x", [0.51]), rtol=1e-12)
    assert_allclose(parted.covjac, whole.covjac, rtol=1e-6)
    edited = fleet().assign(near=lambda d: d["x"] + 0.1 * (d.index == 9000))
    for rows, term, said in ((edited, "near", "not nested"), (edited[1:], "x", "same rows")):
        other = smlife.Weibull.from_formula(f"Surv(time, status) ~ {term}", split(rows)).fit()
        with pytest.raises(ValueError, match=said):
            parted.compare_lr_test(other)


def test_compare_ranks_alike_without_distances():
    families, columns = ["Weibull", "LogNormal"], ["llf", "aic", "weight"]
    whole, parted = (smlife.compare(FORMULA, d, families) for d in (fleet(), split(fleet(), 2)))
    assert_frame_equal(pd.DataFrame(parted[columns]), pd.DataFrame(whole[columns]), rtol=1e-9)
    assert parted["ks"].isna().all() and f"{whole['aic'].iloc[0]:.3f}" in parted.as_latex()


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, data: fit.predict(data),
        lambda fit, data: fit.predict(data, "survival", [1, 2.5], given="entry"),
        lambda fit, data: fit.predict(which="cdf", times="share", given=data["entry"] / 4),
        lambda fit, data: fit.fittedvalues,
        lambda fit, data: fit.resid_deviance,
    ],
)
def test_results_by_row_are_lazy(fits, ask, passes):
    lazy = ask(fits[1], split(fleet()))
    assert not passes
    expected = ask(fits[0], fleet())
    assert_frame_equal(pd.DataFrame(lazy.compute()), pd.DataFrame(expected), rtol=1e-7)


def test_a_fit_in_memory_predicts_a_column_of_a_dask_frame(fits):
    rows = fleet().copy()
    rows.loc[3, "x"] = np.nan
    data = split(rows)
    found = data.assign(life=fits[0].predict(data, "median")).compute()
    assert_allclose(found["life"], fits[0].predict(rows, "median"), rtol=1e-14)
    with pytest.raises(ValueError, match="needs times="):
        fits[0].predict(data, "survival")
    rows.loc[10_000, "site"] = "new"
    with pytest.raises(ValueError, match=r"in partition 3, .*has not seen: row 10000"):
        fits[0].predict(split(rows)).compute()


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.bootstrap(5),
        lambda fit: fit.gof(),
        lambda fit: fit.forecast(1.0),
        lambda fit: fit.simulate(),
        lambda fit: fit.get_prediction(),
        lambda fit: fit.expected_information(),
        lambda fit: fit.score_test(),
        lambda fit: fit.compare_lr_test(fit, "bootstrap"),
        lambda fit: fit.model.loglikeobs(fit.params),
        lambda fit: fit.model.score_obs(fit.params),
        lambda fit: fit.model.fit(criterion="spacings"),
        lambda fit: fit.get_prediction(split(fleet())),
        lambda fit: smlife.Weibull(split(fleet())["time"]),
        lambda fit: smlife.CompetingRisks.from_formula(FORMULA, split(fleet()), cause="site"),
        plots.survival,
        plots.probability,
        plots.cox_snell,
    ],
)
def test_what_needs_all_rows_never_answers_from_the_sample(fits, call):
    with pytest.raises((ValueError, TypeError), match="Dask"):
        call(fits[1])


def test_curves_and_forecasts_for_given_rows(fits):
    rows = fleet()[:2]
    for draw in (partial(plots.hazard, exog=rows), lambda f: plots.hazard_ratio(f, rows, rows[:1])):
        whole, parted = (draw(fit).axes[0].lines[1].get_xydata() for fit in fits)
        assert_allclose(parted, whole, rtol=1e-8)
    assert_frame_equal(*(fit.forecast(1, exog=rows, ages="time", counts="owner") for fit in fits))


def test_a_saved_fit_has_its_findings_and_no_rows(fits, tmp_path):
    fits[1].save(path := tmp_path / "fit.pickle")
    opened = smlife.load(path)
    assert path.stat().st_size < 10_000 and str(opened.summary()) == str(fits[0].summary())
    with pytest.raises(ValueError, match="Dask frame loses when it is saved"):
        opened.drop1()
    assert fits[1].model.loglike(fits[1].params) == pytest.approx(opened.llf, rel=1e-12)


def test_threads_leave_the_warning_filters_as_they_were():
    before = list(warnings.filters)
    with dask.config.set(scheduler="threads", num_workers=8):
        smlife.Weibull.from_formula("time ~ I(x.clip(-1, 1))", split(fleet(), 32))
    assert warnings.filters == before


@pytest.mark.sweep
def test_a_fit_survives_the_loss_of_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    armed, spent = str(tmp_path / "armed"), str(tmp_path / "spent")

    def fragile(rows):
        """The worker that reads the last partition dies, once."""
        if rows.index[-1] == 15_999 and os.path.exists(armed):
            os.rename(armed, spent)
            os._exit(1)
        return rows

    def halved(x):
        return x / 2

    family, formula = smlife.exponentiated(smlife.LogLogistic), "time ~ center(halved(x)) + site"
    whole = family.from_formula(formula, fleet(), status="status").fit(**CLUSTERED)
    cluster = LocalCluster(2, threads_per_worker=2, dashboard_address=None, silence_logs=50)
    with cluster, Client(cluster):
        data = split(fleet())
        data = data.map_partitions(fragile, meta=data.head(0))
        model = family.from_formula(formula, data, status="status")
        Path(armed).touch()
        parted = model.fit(**CLUSTERED)
        assert_allclose(parted.predict(data).compute(), whole.predict(), rtol=1e-7)
    assert Path(spent).exists()
    assert_same(whole, parted)


@pytest.mark.parametrize(
    "asked",
    [
        {"which": "survival", "times": [2.0, 9.0], "agg_weights": "share"},
        {"which": "hazard", "times": [2.0, 900.0], "given": 1.0},
        {"which": "rmst", "times": 8.0},
        {"which": "median"},
    ],
    ids=lambda asked: asked["which"],
)
def test_an_average_is_that_of_the_same_rows_in_memory(fits, asked):
    whole, parted = fits
    expected = whole.get_prediction(fleet(), **asked, average=True).summary_frame()
    for found in (
        parted.get_prediction(**asked, average=True),
        whole.get_prediction(split(fleet()), **asked, average=True),
    ):
        assert_frame_equal(pickle.loads(pickle.dumps(found)).summary_frame(), expected, rtol=1e-6)


def test_averages_over_partitions_are_subtracted_and_weighted_as_in_memory(fits):
    def effect(rows):
        weights = rows["count"].where(rows["site"] != "c", 0)
        one, other = (
            fits[0].get_prediction(rows.assign(x=x), "cdf", 5.0, average=True, agg_weights=weights)
            for x in (0.0, 1.0)
        )
        return (one - other).summary_frame()

    assert_frame_equal(effect(split(fleet(), 9)), effect(fleet()), rtol=1e-9)


@pytest.mark.parametrize("how", [{"method": "profile"}, {"method": "bootstrap", "nrep": 5}])
def test_an_average_over_partitions_takes_any_method(how):
    rows = fleet()[::80]
    results = smlife.Weibull.from_formula("Surv(time, status) ~ x", rows).fit()
    found, expected = (
        results.get_prediction(own, "cdf", 5.0, average=True, **how)
        for own in (split(rows, 2), rows)
    )
    assert_frame_equal(pickle.loads(pickle.dumps(found)).conf_int(), expected.conf_int(), rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda rows: rows.assign(x=rows["x"].where(rows["owner"] > 0)),
            {},
            r"in partition \d.*missing",
        ),
        (lambda rows: rows[rows["x"] > 99], {}, "the frame has none"),
        (lambda rows: rows.assign(share=0.0), {"agg_weights": "share"}, "some weight"),
        (lambda rows: rows, {"given": "entry"}, "the same for all rows"),
    ],
)
def test_an_average_over_partitions_names_what_is_wrong(fits, change, options, message):
    with pytest.raises(ValueError, match=message):
        fits[0].get_prediction(change(split(fleet(), 2)), "cdf", 5.0, average=True, **options)


@pytest.mark.parametrize(
    "lazy",
    [
        lambda fit: fit.predict(which="survival", times=[2, 7.5]),
        lambda fit: fit.predict(split(fleet()), "quantile", q=[0.1, 0.5]),
        lambda fit: fit.predict(split(fleet()), "median"),
        lambda fit: fit.residuals(),
    ],
)
def test_lazy_results_are_written_to_parquet(fits, lazy, tmp_path):
    found = lazy(fits[1])
    found.to_parquet(tmp_path / "rows")
    expected = pd.DataFrame(found.compute()).rename(columns=str)
    assert_frame_equal(
        pd.read_parquet(tmp_path / "rows"), expected, check_names=False, check_column_type=False
    )


def test_an_average_warns_once_of_the_rows_of_all_partitions():
    rows = fleet()[::40].sample(frac=1, random_state=0, ignore_index=True)
    rows = rows.assign(status=rows["status"] & (rows["site"] != "a"))
    results = quiet_fit(smlife.Weibull.from_formula(FORMULA, rows))
    with pytest.warns(UserWarning, match="partition 0, the data do not.*3 more partitions") as said:
        results.get_prediction(split(rows, 4), "survival", 5.0, average=True)
    assert len(said) == 1
    with pytest.raises(ValueError, match=r"^exog lacks the column 'x'"):
        results.get_prediction(split(rows[["site"]]), "survival", 5.0, average=True)
