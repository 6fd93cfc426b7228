"""Helpers that the tests share."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

import smlife

ROOT = Path(__file__).parent.parent
REFERENCE, COMPATIBILITY = ROOT / "tests" / "reference", ROOT / "tests" / "compatibility"


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def reference_data(file):
    """The data of a reference case: bundled, or kept with the references."""
    if (name := file.removesuffix(".csv")) in smlife.datasets.SOURCES:
        return smlife.datasets.load(name)
    return pd.read_csv(REFERENCE / file)


def quiet_fit(model, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", ValueWarning)
        return model.fit(*args, **kwargs)


def each(function, cases):
    """A simulation's results for each tuple of arguments, on all cores and without warnings."""

    def quietly(*case):
        with warnings.catch_warnings(action="ignore"):
            return function(*case)

    return np.array(Parallel(n_jobs=-1)(delayed(quietly)(*case) for case in cases))


def allowance(cells, sides=2):
    """In standard errors: chance alone takes one of so many cells further in 1 run of 100."""
    return stats.norm.isf(0.01 / sides / cells)


def fit_formula(name, formula, data, **options):
    if "status" in data and "Surv" not in formula and "upper" not in options:
        options.setdefault("status", "status")
    return quiet_fit(getattr(smlife, name).from_formula(formula, data, **options))


def differences(function, point, relative_step=1e-4):
    """Fourth-order central differences; the last axis is the coordinate."""
    point = np.asarray(point, dtype=float)
    columns = []
    for k, size in enumerate(np.where(point == 0, 1, np.abs(point)) * relative_step):
        step = size * np.eye(len(point))[k]
        values = [np.asarray(function(point + m * step)) for m in (-2, -1, 1, 2)]
        columns.append((values[0] - 8 * values[1] + 8 * values[2] - values[3]) / (12 * size))
    return np.stack(columns, axis=-1)


def assert_exact_derivatives(model, params):
    score, hessian = model.score(params), model.hessian(params)
    scale = np.sqrt(np.abs(np.diag(hessian)))
    np.testing.assert_allclose(score / scale, differences(model.loglike, params) / scale, atol=1e-6)
    relative = (hessian - differences(model.score, params)) / np.outer(scale, scale)
    np.testing.assert_allclose(relative, 0, atol=1e-6)
    np.testing.assert_allclose(
        model.score_obs(params).sum(axis=0) / scale, score / scale, atol=1e-9
    )
    np.testing.assert_allclose(model.loglikeobs(params).sum(), model.loglike(params), rtol=1e-12)


def every_kind_of_row(times):
    """From twelve times: exact, each censoring, a narrow interval and both truncations."""
    rows = pd.DataFrame({"time": times, "upper": times, "entry": 0.0, "cutoff": np.inf})
    rows.loc[[1, 7, 10], "upper"] = np.inf
    rows.loc[[2, 9], "upper"] *= 1.5
    rows.loc[6, "upper"] *= 1 + 1e-4
    rows.loc[[3, 8], "time"] = 0.0
    rows.loc[[4, 7, 8, 9], "entry"] = times[1]
    rows.loc[[0, 4, 10], "cutoff"] = 1.2 * times[-1]
    return rows.assign(x=np.cos(np.arange(12.0)), weight=1.0 + np.arange(12) % 3)


def simulate(distribution, count, seed, censored=0.3, slopes=(0.5, -0.4)):
    """Lifetimes stretched by two covariates, with an expected share independently censored."""
    generator = np.random.default_rng(seed)
    x, group = generator.normal(size=count), generator.integers(2, size=count)
    life = distribution.rvs(count, generator) * np.exp(slopes[0] * x + slopes[1] * group)
    end = np.full(count, np.inf)
    if censored:
        end = distribution.rvs(count, generator) * np.exp(slopes[0] * x + slopes[1] * group)
        pilot = distribution.rvs((2, 20_000), np.random.default_rng(0))
        end *= np.quantile(pilot[0] / pilot[1], 1 - censored)
    return pd.DataFrame(
        {"time": np.minimum(life, end), "status": life <= end, "x": x, "group": group}
    )
