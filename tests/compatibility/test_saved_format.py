"""A file is plain data, and one without data holds no row."""

import copy
import datetime
import io
import pickle
from dataclasses import fields, is_dataclass
from decimal import Decimal

import cloudpickle
import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose
from pinned_cases import fits
from pinned_uses import (
    ARMS,
    POPULATION,
    USES,
    fit,
    pair,
    read_pair,
    read_prediction,
    with_threshold,
)
from statsmodels.iolib.smpickle import load_pickle
from support import quiet_fit

import smlife
from smlife.models import storage
from smlife.models.storage.answers import BY_FIELDS

pytestmark = pytest.mark.interface

SURV = "Surv(time, status) ~ "


def saved(results, **options):
    results.save(file := io.BytesIO(), **options)
    return file.getvalue()


def names_in(content):
    """What a file imports, NumPy's arrays aside."""
    names = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Reader(io.BytesIO(content)).load()
    return {name for name in names if not name.startswith("numpy")}


def assert_plain(content):
    assert names_in(content) == {"smlife.models.storage.unpack"}
    assert not any(word in content for word in (b"pandas.", b"patsy.", b"pyarrow", b"cloudpickle"))


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", sorted(fits().keys() - {"function"}))
def test_a_file_names_one_function_of_smlife(name):
    results = fits()[name]()
    assert_plain(saved(results))
    assert_plain(pickle.dumps(results.model))
    assert load_pickle(io.BytesIO(saved(results))).params.equals(results.params)


DAYS = pd.date_range("2020-03-01", periods=137)
LABELS = {
    "text": pd.Index([f"p{k}" for k in range(137)], name="who"),
    "string": pd.Index([f"p{k}" for k in range(137)], dtype="string"),
    "mixed": pd.Index([*range(134), "a", ("b", 1), None], dtype=object),
    "nullable": pd.Index([*range(136), None], dtype="Int64"),
    "days": DAYS,
    "zoned": DAYS.tz_localize("Europe/Oslo"),
    "offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3))),
    "dates": pd.Index(DAYS.date),
    "durations": DAYS - DAYS[0],
    "periods": DAYS.to_period("M"),
    "intervals": pd.interval_range(0, 137),
    "categories": pd.CategoricalIndex(pd.cut(np.arange(137), 3)),
    "levels": pd.MultiIndex.from_arrays([DAYS, ["a"] * 137], names=["day", None]),
}


@pytest.mark.parametrize("kind", LABELS)
def test_row_labels_of_any_kind_are_plain_and_come_back(veteran, kind):
    results = smlife.Weibull.from_formula(SURV + "karno", veteran.set_axis(LABELS[kind])).fit()
    assert_plain(saved(results))
    pd.testing.assert_series_equal(pickle.loads(saved(results)).predict(), results.predict())


@pytest.mark.parametrize(
    "term",
    [
        "C(month)",
        "C(stamp)",
        "C(dose)",
        "C(celltype, reference)",
        "C(celltype, Helmert)",
        "celltype.map(scores)",
        "I(stamp > start)",
        "pd.cut(age, bins)",
        "I(celltype.isin(kinds))",
        "I(age - table.loc['mean', 'age'])",
        "spline(age, df=4) + te(cr(karno, df=3), constraints='center')",
    ],
)
def test_levels_and_constants_of_any_kind_are_plain_and_come_back(veteran, term):
    veteran["month"] = DAYS.to_period("M")
    veteran["stamp"] = DAYS.to_period("M").to_timestamp().tz_localize("UTC")
    veteran["dose"] = pd.Categorical([Decimal("0.5"), Decimal("1.5")] * 68 + [Decimal("0.5")])
    namespace = {
        "reference": patsy.Treatment("large"),
        "Helmert": patsy.Helmert,
        "scores": veteran.groupby("celltype")["karno"].mean(),
        "start": pd.Timestamp("2020-05-01", tz="Asia/Tokyo"),
        "pd": pd,
        "bins": np.array([0, 55, 100]),
        "kinds": {"large", "adeno"},
        "table": veteran[["age"]].describe(),
        "spline": patsy.bs,
    }
    results = smlife.Weibull.from_formula(SURV + term, veteran, eval_env=namespace).fit()
    assert_plain(saved(results))
    assert pickle.loads(saved(results)).predict(veteran).equals(results.predict(veteran))


def test_a_table_behind_a_function_is_plain_too(veteran):
    def z(values):
        return values - veteran["age"].mean()

    results = smlife.Weibull.from_formula(SURV + "z(age)", veteran).fit()
    assert b"pandas." not in saved(results)
    assert pickle.loads(saved(results)).predict(veteran).equals(results.predict(veteran))


def test_new_fields_are_passed_over_unless_they_are_needed(aarset):
    unpack, (version, record) = smlife.Weibull(aarset).fit().__reduce__()
    record["later"] = record["plan"]["request"]["later"] = record["fit"]["ends"][0]["later"] = 1
    del record["fit"]["ends"][0]["pressure"]
    assert_allclose(unpack(version, record).llf, -241.00182, atol=1e-5)
    for change, words in (
        ({"needs": ["moonlight"]}, "saved with moonlight.*upgrade"),
        ({"class": {"named": "Moonlight"}}, "no family Moonlight; upgrade"),
    ):
        with pytest.raises(ValueError, match=words):
            storage.unpack(version, record | change)


class Ranks:
    def memorize_chunk(self, values):
        self.seen = np.sort(values)

    def memorize_finish(self):
        pass

    def transform(self, values):
        return np.searchsorted(self.seen, values)


def hiding_places(data):
    """For each way in which a formula can hold rows: its term and what that refers to."""
    by_name, first = dict(zip(data["name"], data["age"], strict=True)), data.iloc[0].to_dict()
    ages, text = data["age"].to_numpy()[:60], data.to_csv()

    class Scaler:
        def __init__(self):
            self.rows = data.to_dict("records")

        def __call__(self, values):
            return values / len(self.rows)

    return {
        "frame": ("I(age - d.age.mean())", {"d": data.head(3)}),
        "closure": ("f(age)", {"f": lambda x: x - data["age"].mean()}),
        "default": ("f(age)", {"f": lambda x, column=data["age"]: x - column.mean()}),
        "method": ("I(age - f())", {"f": data["age"].mean}),
        "array": ("I(age - ages.mean())", {"ages": ages}),
        "dict": ("name.map(by_name)", {"by_name": by_name}),
        "one row": ("I(age - first['age'])", {"first": first}),
        "names": ("I(name.isin(odd))", {"odd": np.array(["Patient-3", "Patient-7"])}),
        "text": ("f(age)", {"f": lambda x: x / len(text)}),
        "object": ("f(age)", {"f": Scaler()}),
        "transform": ("rank(age)", {"rank": patsy.stateful_transform(Ranks)}),
    }


@pytest.fixture
def named(veteran):
    return veteran.assign(name=[f"Patient-{k}" for k in veteran.index])


@pytest.mark.parametrize(
    "place", hiding_places(pd.DataFrame({"name": ["a"], "age": [1]})), ids=lambda place: place
)
def test_rows_that_a_formula_holds_never_reach_a_file_without_data(named, tmp_path, place):
    term, namespace = hiding_places(named)[place]
    results = quiet_fit(smlife.Weibull.from_formula(SURV + term, named, eval_env=namespace))
    with pytest.raises(ValueError, match=r"cannot be saved without data: .* in the formula"):
        results.save(tmp_path / "fit", remove_data=True)
    assert (list(tmp_path.iterdir()), len(results.resid_martingale)) == ([], 137)
    before = results.predict(named)
    results.remove_data()
    assert results.predict(named).equals(before)
    for item in (results, results.model):
        with pytest.raises(ValueError, match="cannot be saved without data"):
            pickle.dumps(item)


def test_settings_are_saved_without_data(named):
    mean, knots, scores = named["age"].mean(), [50, 60], {"adeno": 1, "large": 2}

    def centred(values):
        return np.sqrt(values) - np.sqrt(mean)

    formula = "centred(karno) + bs(age, knots=knots) + celltype.map(scores).fillna(0)"
    results = smlife.Weibull.from_formula(SURV + formula, named).fit()
    content = saved(results, remove_data=True)
    assert b"Patient" not in content
    assert pickle.loads(content).predict(named).equals(results.predict(named))
    assert (knots, scores["large"], results.model.endog) == ([50, 60], 2, None)


def test_removing_the_data_of_one_fit_leaves_the_others_whole(veteran):
    model = smlife.Weibull.from_formula(SURV + "karno", veteran)
    first, second, robust = model.fit(), model.fit(), model.fit(cov_type="HC0")
    saved(first, remove_data=True)
    assert len(model.endog) == 137
    second.remove_data()
    for results in (robust, pickle.loads(saved(robust))):
        assert_allclose(results.llnull, -748.0912139916, atol=1e-6, rtol=0)
        assert (len(results.resid_deviance), "karno" in str(results.summary())) == (137, True)


def test_a_subclass_travels_with_what_it_added(aarset):
    class Mine(smlife.exponentiated(smlife.LogLogistic)):
        def __init__(self, times):
            super().__init__(times, fixed={"power": 1})
            self.times = times

    results = Mine(aarset).fit()
    for other in (cloudpickle.loads(cloudpickle.dumps(results)), copy.deepcopy(results)):
        assert (type(other.model).__name__, other.model.fit().llf) == ("Mine", results.llf)
        assert other.model.times.equals(aarset)
    with pytest.raises(pickle.PicklingError, match="top of a module"):
        saved(results)
    with pytest.raises(ValueError, match="attribute times, which holds a table"):
        saved(results, remove_data=True)


def cured(**options):
    return pair(fit(cure=True), "quantile", q=0.97, **options)


ANSWERS = {
    **{name: use for name, use in USES.items() if name.startswith(("pair", "prediction"))},
    **{name: USES[name] for name in ("table_splines", "table_submodels")},
    "rounded to 1": (lambda: pair(fit(), "cdf", 1e4), read_pair),
    "may never come": (cured, read_pair),
    "contrast of those": (lambda: np.divide(*cured()), read_prediction),
    "by inversion": (lambda: cured(method="profile")[1], read_prediction),
    "life table": (
        lambda: fit(background_hazard="rate").get_prediction(
            ARMS, "survival", 400, expected_survival=POPULATION, method="profile"
        ),
        read_prediction,
    ),
    "states near a threshold": (
        lambda: smlife.MultiState({(0, 1): with_threshold()}).get_prediction(times=512, state=1),
        read_prediction,
    ),
    "bootstrap": (lambda: fit().bootstrap(5), lambda own: own.conf_int(side="lower")),
    "score test": (lambda: fit(fixed={"karno": 0}).score_test(), list),
    "likelihood ratio test": (
        lambda: fit().compare_lr_test(fit(smlife.Exponential), "bootstrap", nrep=3),
        lambda test: [*test, test.nrep, test.law == "bootstrap"],
    ),
}


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ANSWERS)
def test_predictions_tests_and_tables_are_plain_data_too(name):
    make, read = ANSWERS[name]
    item = make()
    assert_plain(content := pickle.dumps(item))
    assert type(pickle.loads(content)) is type(item)
    if name not in USES:  # test_pinned.py reads the others after pickling them again.
        np.testing.assert_array_equal(read(pickle.loads(content)), read(copy.copy(item)))


def test_every_field_of_a_prediction_is_saved():
    left_out = {"NewRows": {"are_fitted"}, "Selection": {"positions", "labelled", "source"}}
    for cls, names in BY_FIELDS.values():
        own = {field.name for field in fields(cls) if field.init} if is_dataclass(cls) else set()
        assert own - set(names.split()) == left_out.get(cls.__name__, set()), cls
