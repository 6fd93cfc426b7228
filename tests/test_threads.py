"""Fits and predictions in threads and after a fork, and when compiling fails."""

import ast
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT

import smlife

PRELUDE = """
import multiprocessing, os, threading, time
import numpy as np
from scipy import stats
os.environ["SMLIFE_FAST"] = "1"
from llvmlite.binding import ExecutionEngine
import smlife

add, times = ExecutionEngine.add_object_file, smlife.datasets.load_glass()["time"]

def fit():
    found = smlife.Weibull(times).fit().params["shape"]
    assert np.isclose(found, stats.weibull_min.fit(times, floc=0)[0], rtol=1e-4)
"""
FORKED = """
loading = threading.Event()

def slowly(engine, code):
    if not loading.is_set():
        loading.set()
        time.sleep(1)
    add(engine, code)

ExecutionEngine.add_object_file = slowly
thread = threading.Thread(target=fit)
thread.start()
assert loading.wait(60)
child = multiprocessing.get_context("fork").Process(target=fit, daemon=True)
child.start()
child.join(60)
assert child.exitcode == 0
"""
FAILING = """
calls = []

def only_the_first(engine, code):
    calls.append(code)
    if len(calls) > 1:
        raise RuntimeError("LLVM rejects this routine")
    add(engine, code)

ExecutionEngine.add_object_file = only_the_first
fit()
assert len(calls) > 1
"""


def test_no_source_file_touches_the_warning_filters():
    barred = {"catch_warnings", "simplefilter", "filterwarnings", "resetwarnings"}
    for path in (ROOT / "smlife").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        assert not barred & {getattr(node, "attr", getattr(node, "id", "")) for node in nodes}, path


@pytest.mark.sweep
def test_fits_in_threads_agree_and_leave_the_warnings_on():
    data, before = smlife.datasets.load_mgus2_competing(), list(warnings.filters)

    def fit(_):
        return smlife.CompetingRisks.from_formula(
            "time ~ age + sex", data, cause="cause", status="status", families=smlife.Weibull
        ).fit()

    with ThreadPoolExecutor(4) as pool:
        heights = [results.llf for results in pool.map(fit, range(24))]
    assert_allclose(heights, fit(None).llf, rtol=1e-12)
    assert warnings.filters == before


@pytest.mark.sweep
def test_lazy_predictions_on_threads_leave_the_warnings_on(veteran):
    frames = pytest.importorskip("dask.dataframe")
    formula = "Surv(time, status) ~ karno + age.clip(upper=70)"
    results = smlife.Weibull.from_formula(formula, veteran).fit()
    rows = pd.concat([veteran] * 40, ignore_index=True)
    fleet, before = frames.from_pandas(rows, npartitions=40), list(warnings.filters)
    for _ in range(5):
        found = results.predict(fleet, "median").compute(scheduler="threads", num_workers=4)
        assert warnings.filters == before
    assert_allclose(found, results.predict(rows, "median"))


@pytest.mark.sweep
@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.parametrize("script", [FORKED, FAILING], ids=["forked", "failing"])
def test_compiling_neither_blocks_a_child_nor_stops_a_fit(script):
    pytest.importorskip("llvmlite")
    subprocess.run([sys.executable, "-c", PRELUDE + script], check=True, timeout=200)
