"""record.py notices a change, and reaches all that results offer."""

import inspect
import re

import pytest
import record
import recorded_uses

import smlife

pytestmark = pytest.mark.sweep

CASE = "^test of GeneralizedGamma against Weibull$"


def test_a_record_repeats_and_shows_a_change(tmp_path, monkeypatch, capsys):
    record.write(tmp_path / "first", CASE)
    record.write(tmp_path / "again", CASE)
    assert not record.compare(tmp_path / "first", tmp_path / "again")
    monkeypatch.setattr("smlife.inference.nesting.likelihood_ratio.NullLaw.pvalue", lambda *_: 0.5)
    record.write(tmp_path / "changed", CASE)
    assert record.compare(tmp_path / "first", tmp_path / "changed")
    assert "against Weibull / chi2" in capsys.readouterr().out


@pytest.mark.parametrize(
    "kind", ["LifetimeResults", "CompetingRisksResults", "MultiState", "Comparison"]
)
def test_every_method_of_results_is_recorded(kind):
    used = set(re.findall(r"\w+", inspect.getsource(recorded_uses)))
    own = {name for name in vars(getattr(smlife, kind)) if not name.startswith("_")}
    assert sorted(own - used) == []
