import io
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import COMPATIBILITY, fit_formula

import smlife
from smlife.models import storage

pytestmark = pytest.mark.interface

SAVE_IN_MAIN = """
import sys, numpy as np, smlife

@smlife.family
def Lomax(t, scale, shape):
    return shape * np.log1p(t / scale)

def tenth(values):
    return values / 10

knots, data = [55.0], smlife.datasets.load_veteran()
formula = "Surv(time, status) ~ bs(age, knots=knots, degree=1) + center(tenth(karno)) + celltype"
results = smlife.exponentiated(Lomax).from_formula(formula, data).fit()
print(*results.predict(data[:3], "median"))
data["age"], knots[0] = 0, 70.0
results.save(sys.argv[1])
"""


def test_a_formula_fit_opens_in_another_process_despite_later_edits(tmp_path, veteran):
    path = tmp_path / "fit.pickle"
    printed = subprocess.check_output([sys.executable, "-c", SAVE_IN_MAIN, path], text=True)
    results = smlife.load(path)
    assert_allclose(
        results.predict(veteran[:3], "median"), np.array(printed.split(), float), rtol=1e-12
    )
    assert_allclose(results.model.fit().llf, results.llf, rtol=1e-12)
    assert os.listdir(tmp_path) == ["fit.pickle"]


@pytest.mark.parametrize("version", range(1, storage.FORMAT_VERSION + 1))
def test_every_saved_format_opens_whole(version, veteran):
    # Each holds the Weibull fit of "Surv(time, status) ~ center(karno) + celltype", with HC0.
    results = smlife.load(COMPATIBILITY / "saved" / f"format_{version}.pickle")
    assert_allclose(
        [results.llf, results.llnull], [-716.5148934946, -748.0912139916], atol=1e-6, rtol=0
    )
    assert_allclose(results.bse["center(karno)"], 0.004723658176, rtol=1e-4)
    assert_allclose(
        results.predict(veteran[1:3], "median"), [177.5439058171, 132.6162741639], rtol=1e-6
    )
    assert_allclose(results.model.fit().params, results.params, rtol=1e-8)
    assert "celltype[T.large]" in str(results.summary())


def test_a_newer_format_and_other_files_are_refused(monkeypatch, aarset):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 99)
        newer = pickle.dumps(smlife.Weibull(aarset).fit())
    for content, words in (
        (newer, "upgrade smlife"),
        (newer[:50], "damaged"),
        (pickle.dumps([1]), "not smlife results"),
    ):
        with pytest.raises(ValueError, match=words):
            smlife.load(io.BytesIO(content))


def test_a_failed_save_leaves_the_old_file(monkeypatch, tmp_path, aarset):
    def no_space(_):
        raise OSError("no space")

    path = tmp_path / "fit.pickle"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(OSError, match="no space"):
        smlife.Weibull(aarset).fit().save(path)
    assert (path.read_bytes(), os.listdir(tmp_path)) == (b"old", ["fit.pickle"])


def test_remove_data_leaves_no_row_and_keeps_summary_and_prediction(gbsg):
    gbsg = gbsg.assign(time=gbsg["time"] + 0.123456, weight=1 + gbsg["age"] / 77.7)
    model = smlife.Weibull.from_formula(
        "Surv(time, status) ~ bs(age, df=3) + C(grade)", gbsg, freq_weights="weight"
    )
    results = model.fit(cov_type="cluster", cov_kwds={"groups": "nodes"})
    summary, before = str(results.summary()), results.get_prediction(gbsg[:3]).summary_frame()
    results.remove_data()
    saved = pickle.dumps(results)
    assert len(saved) < 8 * len(gbsg) + 4000
    assert not any(
        np.float64(gbsg[name][k]).tobytes() in saved
        for name in ("time", "weight")
        for k in range(20)
    )
    assert (
        model.endog is model.exog is model.data.frame is model._sample is model._workspace is None
    )
    for stripped in (results, pickle.loads(saved)):
        assert str(stripped.summary()) == summary
        assert_allclose(stripped.get_prediction(gbsg[:3]).summary_frame(), before, rtol=1e-12)
        with pytest.raises(ValueError, match="remove"):
            stripped.gof()


def test_mixtures_comparisons_and_cure_fits_pickle(gbsg, aarset):
    mixed = smlife.mixture(smlife.Weibull, smlife.Exponential)(aarset).fit()
    cured = fit_formula("Weibull", "time ~ hormon", gbsg, cure="~ nodes", effect="ph")
    for results in (mixed, cured):
        copy = pickle.loads(pickle.dumps(results))
        assert type(copy.model) is type(results.model)
        assert copy.posterior().equals(results.posterior())
        assert copy.maxima.equals(results.maxima)
    table = pickle.loads(pickle.dumps(smlife.compare(aarset, families=["Weibull"])))
    assert_allclose(table.results["Weibull"].llf, -241.00182, atol=1e-5)
