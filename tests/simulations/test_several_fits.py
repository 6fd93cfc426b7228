"""How often the limits of an incidence, and of an average over families, cover by each method."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate
from support import allowance, each
from truths import FORMULA, PAPERS, TRUTHS, sample

import smlife

pytestmark = pytest.mark.slow

METHODS = [{}, {"method": "profile"}, {"method": "bootstrap", "nrep": 199}]
SEEDS = range(200)


def covers(prediction, value):
    lower, upper = prediction.conf_int().iloc[0]
    return lower < value < upper


def incidence_trial(family, seed):
    """A rival cause takes about a third of 100 lives, and a fifth are censored."""
    law, generator = (
        getattr(smlife, family).distribution(**TRUTHS[f"{family} 1"]),
        np.random.default_rng(seed),
    )
    time = float(law.median())
    rival = smlife.Weibull.distribution(scale=2 * time, shape=1.2)
    ends = [law.rvs(100, generator), rival.rvs(100, generator), generator.uniform(0, 4 * time, 100)]
    first = np.argmin(ends, axis=0)
    data = pd.DataFrame({"time": np.min(ends, axis=0), "cause": first + 1, "status": first < 2})
    results = smlife.CompetingRisks.from_formula(
        "Surv(time, status) ~ 1", data, cause="cause", families={1: family, 2: "Weibull"}
    ).fit(penalty=True)
    value = integrate.quad(lambda t: law.pdf(t) * rival.sf(t), 0, time)[0]
    return [
        covers(results.get_prediction({}, times=time, cause=1, **how), value) for how in METHODS
    ]


def average_trial(truth, seed):
    law, data = sample(truth, 100, seed)
    table = smlife.compare(FORMULA, data, families=["Weibull", "Gamma", "LogNormal"])
    asked = {"exog": {"x": 0.0, "group": 0}, "which": "quantile", "q": 0.1}
    return [covers(table.get_prediction(**asked, **how), law.ppf(0.1)) for how in METHODS]


@pytest.mark.parametrize(
    ("trial", "truths"),
    [(incidence_trial, PAPERS), (average_trial, ["Weibull 1", "Gamma", "LogNormal"])],
)
def test_each_method_covers(trial, truths):
    found = each(trial, [(truths[seed % len(truths)], seed) for seed in SEEDS]).mean(axis=0)
    print(f"\n{trial.__name__}: {found.round(3)} of {len(SEEDS)}", flush=True)
    assert np.all(abs(found - 0.95) < allowance(6) * np.sqrt(0.05 * 0.95 / len(SEEDS)))


def clustered_trial(seed):
    """Fifty sites of six patients, whose three times share their site's factor."""
    generator, site = np.random.default_rng(seed), np.arange(300) // 6
    factors = generator.lognormal(0, 1, 50)[site]
    ill, dead, later = factors * [[5], [12], [4]] * generator.weibull(1.5, (3, 300))
    data = pd.DataFrame({"time": np.minimum(ill, dead), "ill": ill < dead, "site": site})
    samples = {
        (0, 1): data.assign(status=data["ill"]),
        (0, 2): data.assign(status=~data["ill"]),
        (1, 2): data.assign(time=later, status=True)[data["ill"]],
    }
    fits = {
        pair: smlife.Weibull.from_formula("Surv(time, status) ~ 1", rows).fit(
            cov_type="cluster", cov_kwds={"groups": "site"}
        )
        for pair, rows in samples.items()
    }
    found = smlife.MultiState(fits, "reset").get_prediction({}, times=5, state=2)
    return found.summary_frame().iloc[0]


def test_the_limits_of_clustered_transitions_cover():
    """The Weibull is not the law over all sites, so the truth is the mean estimate."""
    values, errors, lower, upper = each(clustered_trial, [(seed,) for seed in range(400)]).T
    share = np.mean((lower < values.mean()) & (values.mean() < upper))
    print(f"\nclusters: {share:.3f}, error {errors.mean():.4f} for {values.std():.4f}", flush=True)
    assert abs(share - 0.95) < allowance(1) * np.sqrt(0.05 * 0.95 / len(values))
