"""A fit's warning, its summary, its row in a comparison and its file all hold the same findings."""

import pickle
import warnings

import numpy as np
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

import smlife

TRIAL = smlife.datasets.load_veteran()
SURV = "Surv(time, status) ~ "
CASES = {
    "limit": (smlife.Weibull, "C(trt)", TRIAL.eval("status = status * (trt == 1)"), {}),
    "threshold at the first failure": (smlife.Weibull, "1", TRIAL, {"threshold": True}),
    "no excess": (
        smlife.Exponential,
        "1",
        TRIAL.assign(rate=0.0075),
        {"background_hazard": "rate"},
    ),
}


@pytest.mark.parametrize("code", CASES)
def test_every_form_has_the_same_findings(code):
    family, terms, data, options = CASES[code]
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = family.from_formula(SURV + terms, data, **options).fit()
    [warning], [found] = caught, results.findings.itertuples()
    said = f"{found.text} {found.remedy}"
    assert (found.code, said) == (code, str(warning.message))
    assert found.remedy and set(found.parameters) <= set(results.params.index)
    assert said in " ".join(results.summary().as_text().split())
    with warnings.catch_warnings(action="ignore"):
        assert smlife.compare([results])["reason"].item() == said
    results.remove_data()
    assert pickle.loads(pickle.dumps(results)).findings.equals(results.findings)
    assert warning.category is (ValueWarning if results.converged else ConvergenceWarning)


def test_a_silent_fit_has_none():
    findings = smlife.Weibull(np.arange(1.0, 30)).fit().findings
    assert findings.empty and list(findings) == ["code", "text", "remedy", "parameters"]
