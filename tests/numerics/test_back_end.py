"""smlife[fast] changes the speed and nothing else."""

import itertools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import back_end_cases
import mpmath
import numpy as np
import pytest
from joblib import Parallel, cpu_count, delayed
from numpy.testing import assert_allclose

import smlife
from smlife.numerics import functions
from smlife.numerics.back_end import compiled, thread_count
from smlife.numerics.expression import Operation, exp, in_order, log, symbol

pytestmark = pytest.mark.skipif(compiled() is None, reason="needs smlife[fast]")

EDGES = [0.0, 5e-324, 1e-300, 1e-17, 1e-5, 0.3, 1.0, 2.5, 36.0, 700.0, 745.0, 1e300, np.inf]


def run(*arguments, cwd=None, **environment):
    command = [sys.executable, *arguments]
    done = subprocess.run(
        command, env=os.environ | environment, cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def natively(output, **inputs):
    program = compiled().Table([output], in_order([output]))
    return program(inputs, np.shape(inputs["a"]))[0]


@pytest.mark.sweep
def test_the_plain_install_gives_the_same_fits():
    plain = run(back_end_cases.__file__, SMLIFE_FAST="0", PYTHONPATH=os.pathsep.join(sys.path))
    fast = back_end_cases.report()
    assert fast["compiled"] and not plain["compiled"]
    for name, (verdict, numbers) in fast["fits"].items():
        assert verdict == plain["fits"][name][0] == "regular", name
        assert_allclose(numbers, plain["fits"][name][1], rtol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    ("function", "exact", "points"),
    [
        (exp, mpmath.exp, np.linspace(-708, 709, 1001)),
        (log, mpmath.log, np.r_[np.geomspace(1e-320, 1e308, 500), np.linspace(0.5, 2, 501)]),
        (functions.expm1, mpmath.expm1, np.outer([-1, 1], np.geomspace(1e-20, 700, 500)).ravel()),
        (
            functions.log1p,
            mpmath.log1p,
            np.outer([-1, 99], np.geomspace(1e-20, 0.999, 500)).ravel(),
        ),
    ],
)
def test_elementary_functions_keep_their_digits(function, exact, points):
    with mpmath.workdps(40):
        expected = [float(exact(mpmath.mpf(float(point)))) for point in points]
    assert_allclose(natively(function(symbol("a")), a=points), expected, rtol=5e-16)


@pytest.mark.parametrize(
    "name",
    "exp log expm1 log1p arcsinh log1mexp logaddexp multiply if_less".split(),
)
def test_operations_agree_with_numpy_at_the_edges(name):
    operation = Operation.by_name[name]
    inputs = "abcd"[: {"logaddexp": 2, "multiply": 2, "if_less": 4}.get(name, 1)]
    values = [*EDGES, *(-value for value in EDGES), np.nan][:: 3 if len(inputs) > 2 else 1]
    columns = np.array(list(itertools.product(values, repeat=len(inputs)))).T
    with np.errstate(all="ignore"):
        expected = operation.compute(*columns)
    found = natively(operation(*map(symbol, inputs)), **dict(zip(inputs, columns, strict=True)))
    assert_allclose(found, expected, rtol=1e-14, atol=1e-320)


@pytest.mark.skipif(cpu_count() < 2, reason="needs two cores")
def test_the_number_of_threads_changes_no_digit(monkeypatch):
    from threadpoolctl import threadpool_limits

    # A Dask cluster in an earlier test leaves this set.
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    found = []
    for count in (1, 2):
        with threadpool_limits(count):
            assert thread_count() == count
            found.append(back_end_cases.numbers(back_end_cases.many_rows()))
    assert found[0] == found[1]


@pytest.mark.sweep
def test_threads_keep_to_the_usual_limits(monkeypatch):
    from threadpoolctl import threadpool_limits

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", str(cpu_count()))
    for backend in ("loky", "threading"):
        with threadpool_limits(cpu_count()):
            counts = Parallel(2, backend=backend)(delayed(thread_count)() for _ in range(2))
        assert max(counts) <= max(cpu_count() // 2, 1)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with threadpool_limits(cpu_count()):
        assert thread_count() == 1


def test_damaged_machine_code_on_disk_is_made_again(tmp_path):
    copy = shutil.copytree(Path(smlife.__file__).parent, tmp_path / "smlife")
    smlife.Exponential([1, 2, 6]).fit()
    script = "import smlife; print(smlife.Exponential([1, 2, 6]).fit().params.iloc[0])"
    stored = shutil.copytree(
        Path(compiled().__file__).parent / "__pycache__",
        copy / "numerics" / "compiled" / "__pycache__",
        dirs_exist_ok=True,
    )
    files = list(stored.glob("*.o"))
    for path in files:
        path.write_bytes(path.read_bytes()[:200])
    assert_allclose(run("-W", "error::UserWarning", "-c", script, cwd=tmp_path), 3)
    assert any(path.stat().st_size > 200 for path in files)
