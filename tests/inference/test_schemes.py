"""A simulated sample is observed as the real one was."""

import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from numpy.testing import assert_allclose
from observed_samples import OTHER_READINGS, READINGS, SCHEMES, censored, fitted, sample
from scipy import stats

import smlife
from smlife.inference.schemes.simulator import Simulator


def simulated(results, count=30):
    record = results.record
    simulator = Simulator(record.plan, record.estimate.end.theta, record.sample.observations)
    draws = (simulator.draw(np.random.default_rng(seed)) for seed in range(count))
    return [
        pd.DataFrame({"time": own.lower, "upper": own.upper, "entry": own.window[0]}).assign(
            arm=own.designs[""][:, -1] if own.designs else 0, group=own.groups
        )
        for own in draws
    ]


def draws(scheme):
    return simulated(fitted(sample(scheme, 0)))


def ends_of(data):
    return data["time"][data["upper"] == np.inf]


def failures_of(data):
    return np.sort(data["upper"][data["upper"] < np.inf])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_scheme_that_the_data_show_is_followed_in_silence(scheme):
    with warnings.catch_warnings(action="error"):
        found = fitted(sample(scheme, 0)).gof(nrep=5)
    assert found["failed_replicates"] == 0
    assert 0 < found["ks_bootstrap_pvalue"] <= 1


def test_type_2_censoring_stops_at_the_same_failure():
    for data in draws("type II"):
        assert len(failures_of(data)) == 60
        assert set(ends_of(data)) == {failures_of(data)[-1]}
    for data in draws("type II by arm"):
        assert [len(failures_of(own)) for _, own in data.groupby("arm")] == [35, 20]
        assert all(set(ends_of(own)) == {failures_of(own)[-1]} for _, own in data.groupby("arm"))


def test_progressive_censoring_withdraws_as_many_at_each_failure():
    for data in draws("progressive"):
        assert_allclose(np.sort(ends_of(data)), np.repeat(failures_of(data)[:20], 2))


def test_each_arm_keeps_its_own_end():
    for data in draws("an end for each arm"):
        assert np.all(data["time"] <= 0.6 + 1.2 * data["arm"])
        assert_allclose(ends_of(data), 0.6 + 1.2 * data["arm"][ends_of(data).index])


def test_censoring_that_depends_on_a_covariate_still_does():
    data = pd.concat(simulated(fitted(sample("censoring by arm", 0, 300))))
    assert data["time"][data["arm"] == 0].max() <= 1 < data["time"][data["arm"] == 1].median()


def test_follow_up_runs_from_each_entry():
    for data in draws("entry, a fixed follow-up"):
        followed = data["time"] - data["entry"]
        assert followed.between(0, 0.4 + 1e-9).all()
        assert_allclose(followed[data["upper"] == np.inf], 0.4)
    assert all(set(ends_of(data)) == {1.4} for data in draws("entry, one last age"))


def test_inspections_keep_their_schedule():
    def periods(data, readings):
        """Whether each row spans one period. The first may be merged, had none failed in it."""
        lower, upper = (
            np.searchsorted(readings, data[end] - data["entry"] - 1e-9) for end in ("time", "upper")
        )
        assert_allclose(readings[upper], data["upper"] - data["entry"])
        return np.all(upper - lower == 1)

    for scheme in ("one schedule", "entry, a schedule from it"):
        assert all(periods(data, READINGS) for data in draws(scheme))
    for data in simulated(fitted(sample("a schedule for each arm", 0, 400))):
        assert periods(data[data["arm"] == 0], READINGS)
        assert periods(data[data["arm"] == 1], OTHER_READINGS)


def test_current_status_rows_keep_their_one_inspection():
    looks = sample("one inspection", 0)[["time", "upper"]].replace(np.inf, 0).max(axis=1)
    for data in draws("one inspection"):
        assert_allclose(
            np.sort(data[["time", "upper"]].replace(np.inf, 0).max(axis=1)), np.sort(looks)
        )


@pytest.mark.parametrize("step", [1, 0.25, 1 / 365.25, 7 / 30.4375])
def test_times_are_rounded_as_they_were(step):
    times = step * np.ceil(40 * np.random.default_rng(0).weibull(1.5, 80))
    found = np.concatenate([data["time"] for data in simulated(smlife.Weibull(times).fit())]) / step
    assert_allclose(found, np.round(found), atol=1e-6)
    assert np.gcd.reduce(np.round(found).astype(int)) == 1


def test_groups_keep_their_common_ends():
    random = np.random.default_rng(0)
    group = np.arange(200) // 5
    ends = random.uniform(0.3, 1, 40)[group]
    data = pd.DataFrame(censored(random.weibull(2, 200), ends, group=group))
    options = {"upper": "upper", "frailty": "gamma", "groups": "group"}
    results = smlife.Weibull.from_formula("time ~ 1", data, **options).fit()
    known = ends_of(data).groupby(data["group"]).max()
    for own in simulated(results):
        last = own.groupby("group")["time"].max()
        assert np.all(last[known.index] <= known)
        assert set(ends_of(own[own["group"].isin(known.index)])) <= set(known)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t, r: (t * r.uniform(0.5, 1, 60), t * r.uniform(1, 2, 60)), "no shared schedule"),
        (lambda t, r: (np.repeat(t[:20], 3),) * 2, "no rounding explains"),
    ],
)
def test_a_scheme_that_the_data_do_not_show_warns(change, words):
    random = np.random.default_rng(0)
    lower, upper = change(random.weibull(2, 60), random)
    smaller, larger = (k(lower, upper=upper).fit() for k in (smlife.Exponential, smlife.Weibull))
    with pytest.warns(UserWarning, match=words):
        larger.gof(nrep=5)
    with pytest.warns(UserWarning, match=words):
        larger.compare_lr_test(smaller, "bootstrap", nrep=5)


def test_a_wrong_family_is_rejected_under_an_uneven_schedule():
    hours = np.array([0, 24, 48, 168, 500, 1000, 2000, np.inf])
    counts = np.round(400 * np.diff(stats.lognorm(1.3, scale=250).cdf(hours)))
    results = smlife.Weibull(hours[:-1], upper=hours[1:], freq_weights=counts).fit()
    # The multinomial test of the same counts.
    assert stats.chi2.sf(2 * (counts @ np.log(counts / counts.sum()) - results.llf), 4) < 1e-4
    assert (results.gof(nrep=39).filter(like="bootstrap_pvalue") < 0.05).all()


def rounded_fit(shape, size, step, seed):
    times = step * np.ceil(np.random.default_rng([seed, size, 3]).weibull(shape, size) / step)
    return smlife.Weibull(times).fit()


def test_heavy_ties_warn_of_the_plain_pvalue_and_both_remedies_work():
    results = rounded_fit(2, 150, 0.2, 0)
    with pytest.warns(UserWarning, match="Many times are tied"):
        results.gof()
    with warnings.catch_warnings(action="error"):
        assert results.gof(nrep=19)["failed_replicates"] == 0
        upper = results.model.endog.round(1)
        assert np.isnan(smlife.Weibull(upper - 0.2, upper=upper).fit().gof()["ks_pvalue"])
        rounded_fit(2, 150, 0.02, 0).gof()


@pytest.mark.slow
@pytest.mark.parametrize("shape", [0.8, 1.5, 4])
@pytest.mark.parametrize("size", [50, 400])
def test_the_plain_pvalue_of_rounded_times_is_not_too_small_unless_it_warns(shape, size):
    for step in np.array([0.5, 1, 2, 4, 8]) / (shape * np.sqrt(size)):
        rejected = 0
        for seed in range(100):
            results = rounded_fit(shape, size, step, seed)
            with warnings.catch_warnings(record=True, action="always") as caught:
                rejected += results.gof()["ks_pvalue"] <= 0.05 and not caught
        assert rejected <= stats.binom.isf(0.01, 100, 0.05)


def test_as_many_parameters_as_inspections_test_nothing():
    ends = np.array([0, 50, 120, np.inf])
    results = smlife.Weibull(ends[:-1], upper=ends[1:], freq_weights=[50, 10, 90]).fit()
    with pytest.warns(UserWarning, match="cannot test the family"):
        results.gof(nrep=5)


def pvalues(scheme, seed):
    with warnings.catch_warnings(action="ignore"):
        found = fitted(sample(scheme, seed)).gof(nrep=19, seed=seed)
    return found[["ks_bootstrap_pvalue", "a_star_bootstrap_pvalue"]].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_bootstrap_pvalues_are_uniform(scheme):
    """With 19 replicates they take 20 values. The bounds allow for the 64 figures judged."""
    count = 300
    found = np.array(Parallel(n_jobs=-1)(delayed(pvalues)(scheme, 1000 + k) for k in range(count)))
    means, rejected = found.mean(axis=0), (found <= 0.05).mean(axis=0)
    print(f"\n{scheme}: mean {means.round(3)}, rejected {rejected.round(3)}", flush=True)
    assert_allclose(means, 0.525, atol=3.3 * 0.288 / np.sqrt(count))
    assert_allclose(rejected, 0.05, atol=3.3 * np.sqrt(0.05 * 0.95 / count))


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="A* is conservative: its law moves with the fitted shape")
def test_a_star_is_uniform_in_a_longer_run_under_a_short_follow_up_from_entry():
    tasks = (delayed(pvalues)("entry, a fixed follow-up", seed) for seed in range(5000, 6000))
    found = np.array(Parallel(n_jobs=-1)(tasks))[:, 1]
    assert_allclose(found.mean(), 0.525, atol=3.3 * 0.288 / np.sqrt(len(found)))
