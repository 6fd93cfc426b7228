"""Slow work shows one bar to someone who is watching, and otherwise nothing."""

import io
import re
import sys

import pytest

import smlife
from smlife.numerics import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, action, screen=Terminal, quiet=0.0):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet)
    monkeypatch.setattr(sys, "stderr", screen())
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    action()
    return sys.stderr.getvalue()


ACTIONS = {
    "fit": lambda results: type(results.model)(results.model.endog).fit(),
    "profile": lambda results: results.conf_int(method="profile"),
    "profile curve": lambda results: results.profile("shape", [1.0, 1.2]),
    "bootstrap": lambda results: results.bootstrap(4),
    "compare": lambda results: smlife.compare(results.model.endog, families=["Gamma", "Weibull"]),
}


@pytest.mark.parametrize("name", ACTIONS)
def test_slow_work_shows_its_own_bar_and_no_inner_one(monkeypatch, aarset, name):
    results = smlife.Gamma(aarset).fit()
    text = shown(monkeypatch, lambda: ACTIONS[name](results))
    assert set(re.findall(r"\r([a-z ]+):", text)) == {name.split()[0]}
    assert text.endswith("\r")


def test_tasks_on_other_threads_add_no_bars(monkeypatch, aarset):
    from joblib import parallel_config

    results = smlife.Gamma(aarset).fit()
    with parallel_config(backend="threading"):
        text = shown(monkeypatch, lambda: results.bootstrap(4, n_jobs=2, search=True))
    assert set(re.findall(r"\r([a-z ]+):", text)) == {"bootstrap"}


def test_quick_or_unwatched_work_is_silent(monkeypatch, aarset):
    assert shown(monkeypatch, smlife.Gamma(aarset).fit, quiet=1e3) == ""
    assert shown(monkeypatch, smlife.Gamma(aarset).fit, screen=io.StringIO) == ""
