"""What earlier releases saved still opens, and what they offered can still be called."""

import io
import json
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pinned_cases import READ_OTHER, fits, public_interface, readings
from pinned_uses import USES
from support import COMPATIBILITY

import smlife

pytestmark = pytest.mark.interface

RELEASES = sorted((COMPATIBILITY / "pinned").glob("*/"))
WITH_USES = [folder for folder in RELEASES if folder.name.startswith("release")]
TEXT = {"class", "formula", "verdict", "cov_type", "labels", "fixed", "table", "rows"}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    if request.param.name == "format_1_pandas_3" and pd.__version__ < "3":
        pytest.skip("format 1 holds pandas' own objects, which an older pandas cannot read")
    return request.param


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def assert_same_readings(found, expected):
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        if key in TEXT:
            assert json.loads(json.dumps(found[key])) == value, key
        else:
            assert_allclose(found[key], value, rtol=1e-7, atol=1e-12, err_msg=key)


@pytest.mark.parametrize("name", fits())
def test_a_saved_fit_opens_whole_and_survives_saving_again(release, name):
    if name == "penalised" and release.name.startswith("format_1"):
        pytest.skip("that release had no penalty")
    if name == "function" and sys.version_info[:2] != (3, 11):
        pytest.skip("a saved function needs the Python that saved it")
    expected = recorded(release, "readings")[name]
    results = smlife.load(release / f"{name}.pickle")
    assert_same_readings(readings(name, results), expected)
    results.save(again := io.BytesIO())
    assert_same_readings(readings(name, pickle.loads(again.getvalue())), expected)


@pytest.mark.parametrize("name", READ_OTHER)
def test_other_pickled_objects_open(release, name):
    if "pyarrow" in release.name and name in ("comparison", "prediction", "bootstrap", "summary"):
        pytest.importorskip("pyarrow", reason="these are tables, which pandas pickles")
    item = pickle.loads((release / f"{name}.pickle").read_bytes())
    for copy in (item, pickle.loads(pickle.dumps(item))):
        found = np.array(READ_OTHER[name](copy), dtype=float)
        assert_allclose(found, recorded(release, "readings")[name], rtol=1e-7)


@pytest.mark.sweep
@pytest.mark.parametrize("name", USES)
@pytest.mark.parametrize("folder", WITH_USES, ids=lambda folder: folder.name)
def test_what_was_made_from_a_fit_opens_and_can_still_be_used(folder, name):
    if "pyarrow" in folder.name and not name.startswith(("fit", "composed")):
        pytest.importorskip("pyarrow", reason="these hold tables, which pandas pickles")
    item, read = pickle.loads((folder / f"{name}.pickle").read_bytes()), USES[name][1]
    for copy in (pickle.loads(pickle.dumps(item)), item):
        assert_allclose(read(copy), recorded(folder, "readings")[name], rtol=1e-6, atol=1e-12)


def accepts_every_call(new, old):
    """Old parameters keep their place, kind and default, and new ones are optional."""
    kept = [parameter for parameter in new if parameter[0] in {name for name, *_ in old}]
    places = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
    optional = all(p[2] is not None or p[1].startswith("VAR") for p in new if p not in kept)
    return optional and new[: len(places)] == places and sorted(kept) == sorted(old)


def test_public_names_and_signatures_hold(release):
    now, broken = public_interface(), []
    for name, old in recorded(release, "interface").items():
        if name.startswith("parameters of "):
            holds = now.get(name) == old
        elif old is None:
            holds = name in now
        else:
            holds = now.get(name) is not None and accepts_every_call(now[name], old)
        if not holds:
            broken.append(name)
    assert broken == []
