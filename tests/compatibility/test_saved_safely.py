"""A file that is damaged, or holds another Python's code, is refused; a bare one names no row."""

import io
import sys

import pytest
from numpy.testing import assert_allclose
from support import COMPATIBILITY

import smlife
from smlife.models.storage import code

FORMULA = "Surv(time, status) ~ karno"


def saved(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    return file.getvalue()


@pytest.mark.parametrize("stride", [23, pytest.param(1, marks=pytest.mark.sweep)])
def test_a_changed_bit_never_changes_a_result(veteran, stride):
    results = smlife.Weibull.from_formula(FORMULA, veteran).fit()
    good, refused = saved(results, remove_data=True), 0
    for place in range(0, len(good), stride):
        damaged = bytearray(good)
        damaged[place] ^= 1 << place % 8
        try:
            loaded = smlife.load(io.BytesIO(damaged))
        except ValueError as refusal:
            refused += "damaged" in str(refusal)
        else:
            assert str(loaded.summary()) == str(results.summary())
    assert refused > 0.98 * len(good) / stride


@pytest.mark.parametrize("minor", [11, 12, 13])
def test_a_released_file_s_function_runs_only_under_its_own_python(minor):
    path = COMPATIBILITY / "saved" / f"format_2_function_python_3_{minor}.pickle"
    if sys.version_info.minor == minor:
        assert_allclose(smlife.load(path).predict({"karno": 60}, "median"), 85.59349016656357)
    else:
        with pytest.raises(ValueError, match="saved under another version of Python"):
            smlife.load(path)


def test_a_new_file_names_the_python_of_its_function(veteran, monkeypatch):
    def halved(x):
        return x / 2

    own = saved(smlife.Weibull.from_formula("Surv(time, status) ~ halved(karno)", veteran).fit())
    plain, writer = saved(smlife.Weibull.from_formula(FORMULA, veteran).fit()), code.this_python()
    monkeypatch.setattr(
        sys, "version_info", type("Version", (tuple,), {"major": 3, "minor": 99})((3, 99))
    )
    with pytest.raises(ValueError, match=f"saved under {writer}, and cannot run under Python 3.99"):
        smlife.load(io.BytesIO(own))
    assert smlife.load(io.BytesIO(plain)).nobs == len(veteran)


@pytest.mark.parametrize("on_dask", [False, True])
def test_no_identifier_reaches_a_file_without_data(veteran, on_dask):
    data = veteran.assign(code=[f"unit-{k:04d}" for k in range(len(veteran))])
    if on_dask:
        data = pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=3)
    flagged = ["unit-0003", "unit-0041", "unit-0077"]  # noqa: F841
    results = smlife.Weibull.from_formula(f"{FORMULA} + code.isin(flagged)", data).fit()
    with pytest.raises(ValueError, match="flagged"):
        saved(results, remove_data=True)


def test_record_numbers_are_identifiers_and_levels_are_not(veteran):
    data, wanted = veteran.assign(record=9000 + veteran.index), [9003, 9041, 60, 70]  # noqa: F841
    by_record = smlife.Weibull.from_formula(f"{FORMULA} + record.isin(wanted)", data).fit()
    by_level = smlife.Weibull.from_formula(f"{FORMULA} + karno.isin(wanted)", data).fit()
    with pytest.raises(ValueError, match="the record of just one row"):
        saved(by_record, remove_data=True)
    assert smlife.load(io.BytesIO(saved(by_level, remove_data=True))).llf == by_level.llf
