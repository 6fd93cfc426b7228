"""One measurement in a process of its own. It prints a line of JSON.

It runs in smlife's environment or in the peers', so each library is imported where it is used.
"""

import json
import statistics
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path
from threading import Thread

import numpy as np
import pandas as pd

COVARIATES = [f"x{k}" for k in range(1, 11)]
FORMULA = "time ~ " + " + ".join(COVARIATES)


def read(path):
    columns = np.fromfile(path).reshape(12, -1)
    return pd.DataFrame(dict(zip(["time", "status", *COVARIATES], columns, strict=True)))


def timed(action, repeats):
    """The median of ``repeats`` runs after one to warm up; with 0 repeats, that first run."""
    seconds = []
    for _ in range(int(repeats) + 1):
        start = time.perf_counter()
        llf = action()
        seconds.append(time.perf_counter() - start)
    return {"seconds": statistics.median(seconds[1:] or seconds), "llf": float(llf)}


def smlife_regression(path, repeats, family="Weibull"):
    import smlife

    data = read(path)

    def fit():
        results = getattr(smlife, family).from_formula(FORMULA, data, status="status").fit()
        assert len(results.bse) > 10
        return results.llf

    return timed(fit, repeats)


def smlife_forecast(path):
    import smlife

    results = smlife.Weibull.from_formula(FORMULA, read(path), status="status").fit()
    return timed(lambda: results.forecast(1.0)["expected"].item(), 5)


def smlife_frailty(path, kind):
    """New lives at the table's covariates, with a frailty that each ten rows share."""
    import smlife

    data, generator = read(path), np.random.default_rng(2)
    count = len(data) // 10
    groups = generator.permutation(len(data)) // 10
    frailties = {
        "gamma": generator.gamma(2, 0.5, count),
        "lognormal": generator.lognormal(0, 0.7, count),
    }
    lives = 10 * generator.weibull(1.5, len(data)) / frailties[kind][groups] ** (1 / 1.5)
    lives *= np.exp(data[COVARIATES].to_numpy() @ np.linspace(-0.3, 0.3, 10))
    ends = generator.permutation(lives)
    ends *= np.quantile(lives / ends, 0.7)
    data = data.assign(time=np.minimum(lives, ends), status=lives <= ends, group=groups)

    def fit():
        options = {"status": "status", "frailty": kind, "groups": "group"}
        results = smlife.Weibull.from_formula(FORMULA, data, **options).fit()
        assert results.bse["frailty_variance"] > 0
        return results.llf

    return timed(fit, 5)


def smlife_incidence(path):
    import smlife

    data = read(path)
    causes = np.random.default_rng(2).random(len(data)) < 1 / (1 + data["time"] / 10)
    results = smlife.CompetingRisks.from_formula(
        FORMULA, data, status="status", cause=1 + causes
    ).fit()
    times = np.linspace(1, 20, 20)

    def predict():
        return results.get_prediction(data, "incidence", times, cause=1).summary_frame().size

    return timed(predict, 3)


def smlife_memory(path):
    import tracemalloc

    import smlife

    data = read(path)
    tracemalloc.start()
    smlife.Weibull.from_formula(FORMULA, data, status="status").fit().bse.sum()
    return {"bytes": tracemalloc.get_traced_memory()[1], "design_bytes": 8 * 11 * len(data)}


def lifelines_regression(path, repeats):
    from lifelines import WeibullAFTFitter

    data = read(path)
    return timed(lambda: WeibullAFTFitter().fit(data, "time", "status").log_likelihood_, repeats)


def lifelines_spline(path, repeats):
    """Royston and Parmar's model on the hazard scale, with the knots that smlife would place."""
    from lifelines import CoxPHFitter

    data = read(path)

    def fit():
        events = np.log(data.loc[data["status"] == 1, "time"])
        knots = np.exp(np.quantile(events, np.linspace(0, 1, 5)))
        fitter = CoxPHFitter(baseline_estimation_method="spline", knots=knots)
        return fitter.fit(data, "time", "status").log_likelihood_

    return timed(fit, repeats)


def surpyval_regression(path, repeats):
    import surpyval

    data = read(path)

    def fit():
        model = surpyval.WeibullAFT.fit(
            x=data["time"].to_numpy(),
            Z=data[COVARIATES].to_numpy(),
            c=1 - data["status"].to_numpy(),
        )
        model.standard_errors()
        return -model.neg_ll()

    return timed(fit, repeats)


def smlife_paper(path, family):
    import smlife

    times = pd.read_csv(path)["time"]
    return timed(lambda: getattr(smlife, family)(times).fit().llf, 0)


def surpyval_paper(path, family):
    import surpyval
    from autograd import numpy as anp

    def egwg(t, a, b, c, d, theta):
        return (1 - anp.exp(-a * t**b * (anp.exp(c * t**d) - 1))) ** theta

    def egpgw(t, lam, alpha, theta, b, gamma):
        return (1 - anp.exp(b * (1 - (1 + lam * t**alpha) ** theta))) ** gamma

    def eggm(t, alpha, beta, lam, sigma, kappa):
        return (1 - anp.exp(-alpha * (lam * t + sigma / kappa * (anp.exp(kappa * t) - 1)))) ** beta

    cdf, times = {"EGWG": egwg, "EGPGW": egpgw, "EGGM": eggm}[family], pd.read_csv(path)["time"]

    def fit():
        model = surpyval.CustomDistribution(
            family,
            lambda t, *params: -anp.log(1 - cdf(t, *params)),
            [f"v{k}" for k in range(5)],
            ((0, None),) * 5,
            (0, np.inf),
        )
        return -model.fit(times.to_numpy(float)).neg_ll()

    return timed(fit, 0)


def smlife_compare(path):
    import smlife

    times = pd.read_csv(path)["time"]
    return timed(lambda: smlife.compare(times)["llf"].max(), 0)


def smlife_small(task, family, name):
    """On a paper's data, after the same on a little less, which builds the formulas."""
    import smlife

    cls, whole = getattr(smlife, family), getattr(smlife.datasets, f"load_{name}")()["time"]
    null = smlife.Exponential if family == "EGGM" else smlife.Rayleigh

    def prepared(times, nrep):
        if task in ("fit", "penalised"):
            return lambda: cls(times).fit(penalty=task == "penalised").llf
        if task == "compare":
            return lambda: smlife.compare(times)["llf"].max()
        penalty = task in ("penalised_test", "bootstrap", "study")
        fit, smaller = cls(times).fit(penalty=penalty), null(times).fit(penalty=penalty)

        def test():
            found = fit.compare_lr_test(smaller, "bootstrap", nrep=nrep)
            assert getattr(found, "nrep", nrep) > 0.9 * nrep, "the test has stopped early"
            return found.pvalue

        return {
            "profile": lambda: fit.conf_int(method="profile", cols=None if nrep > 2 else [0]).size,
            "bootstrap": lambda: fit.bootstrap(nrep).bse.sum(),
            "study": lambda: (
                smlife.simulation_study(cls, dict(fit.params), len(times), nrep, penalty=True).size
            ),
        }.get(task, test)

    prepared(whole[1:], 2)()
    repeats = {"fit": 3, "penalised": 15}.get(task, 0)
    return timed(prepared(whole, 99 if task == "test" else 199), repeats)


def regression(rows, columns=10):
    generator = np.random.default_rng(0)
    data = pd.DataFrame(generator.normal(size=(rows, columns))).add_prefix("x")
    formula = "Surv(time, status) ~ " + " + ".join(data)
    life = 100 * generator.weibull(1.5, rows) * np.exp(0.3 * data.sum(axis=1) / np.sqrt(columns))
    life *= generator.lognormal(0, 0.4, rows // 10).repeat(10)
    end = generator.uniform(20, 400, rows)
    extra = {"age": generator.uniform(1, 100, rows), "batch": np.arange(rows) // 10}
    return formula, data.assign(time=np.minimum(life, end), status=life <= end, **extra)


def smlife_means():
    """For each family, on 100,000 rows: the median and a restricted mean, and both from an age."""
    import smlife

    (formula, rows), found = regression(100_000, 1), {}
    for name in smlife.__all__:
        cls = getattr(smlife, name)
        if hasattr(cls, "variant") and name not in ("RoystonParmar", "PiecewiseExponential"):
            predict = cls.from_formula(formula, rows[:300]).fit(penalty=True).predict
            asked = (
                ("median", None, None),
                ("rmst", 100, None),
                ("median", None, "age"),
                ("mean", None, "age"),
            )
            found[name] = [
                timed(lambda k=k, f=predict: f(rows, k[0], k[1], given=k[2]).iloc[0], 1)["seconds"]
                for k in asked
            ]
    return found


def smlife_frailty_view(view, effect, rows):
    import smlife
    from smlife import plots

    formula, data = regression(int(rows), 1)
    options = {"frailty": "lognormal", "groups": "batch", "effect": effect}
    fit, times = (
        smlife.Weibull.from_formula(formula, data, **options).fit(),
        np.linspace(1, 300, 100),
    )
    if view == "average":
        return timed(lambda: fit.get_prediction(data, "survival", times, average=True).se.sum(), 0)
    return timed(lambda: bool(getattr(plots, view)(fit)), 0)


def smlife_band(family, rows):
    import smlife
    from smlife import plots

    times = 20 + 30 * np.random.default_rng(1).weibull(2.0, int(rows))
    fit = getattr(smlife, family)(times, threshold=True).fit()
    return timed(lambda: bool(plots.probability(fit, method="profile")), 0)


def smlife_peaks(rows):
    """The peak memory of each, beyond the frame and the fit."""
    import tracemalloc

    import smlife
    from smlife import plots

    formula, data = regression(int(rows))
    fit, times = smlife.Weibull.from_formula(formula, data).fit(), np.linspace(1, 300, 100)
    actions = {
        "an average at 100 times": lambda: (
            fit.get_prediction(data, "survival", times, average=True).se
        ),
        "`plots.diagnostics`": lambda: plots.diagnostics(fit),
        "`drop1`": fit.drop1,
    }
    found = {}
    for name, action in actions.items():
        tracemalloc.start()
        action()
        found[name] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    return found


def smlife_bootstrap():
    import smlife

    trial = smlife.datasets.load_veteran()
    results = smlife.Weibull.from_formula("Surv(time, status) ~ karno + celltype", trial).fit()
    return timed(lambda: results.bootstrap(1000).bse.sum(), 0)


def smlife_factor(levels):
    import smlife

    generator, levels = np.random.default_rng(0), int(levels)
    data = pd.DataFrame({"g": np.arange(20_000) % levels, "x": generator.normal(size=20_000)})
    effects = 0.3 * data["x"] + 0.3 * generator.normal(size=levels)[data["g"]]
    data["time"] = generator.weibull(1.5, 20_000) * np.exp(effects)
    return timed(lambda: smlife.Weibull.from_formula("time ~ x + C(g)", data).fit().bse.sum(), 0)


def smlife_partitions(folder, files, family):
    """On a local cluster of two workers with one thread each, after a fit to warm them up."""
    import dask
    import dask.dataframe as dd
    import distributed
    import psutil

    import smlife

    paths, formula = sorted(Path(folder).iterdir()), FORMULA.replace("time", family)
    sizes, passes = [], []

    def watch():
        while True:
            tree = [psutil.Process(), *psutil.Process().children(recursive=True)]
            with suppress(psutil.Error):
                sizes.append(sum(process.memory_info().rss for process in tree))
            time.sleep(0.05)

    def counted(*args, **kwargs):
        passes.append(None)
        return client.get(*args, **kwargs)

    def fit(count):
        passes.clear()
        data = dd.read_parquet(paths[:count])
        results = getattr(smlife, family).from_formula(formula, data, status=f"{family}_failed")
        results = results.fit()
        assert results.verdict == "regular" and results.nobs == count * 1_000_000
        misses = results.params[COVARIATES] - np.linspace(-0.3, 0.3, 10)
        assert (misses.abs() < 5 * results.bse[COVARIATES]).all()
        return results.llf

    Thread(target=watch, daemon=True).start()
    cluster = distributed.LocalCluster(2, threads_per_worker=1, dashboard_address=None)
    with cluster, distributed.Client(cluster) as client, dask.config.set(scheduler=counted):
        fit(2)
        measured = timed(lambda: fit(int(files)), 0)
    return measured | {"bytes": max(sizes), "passes": len(passes)}


def importing(module):
    measured = timed(lambda: bool(__import__(module)), 0)
    return measured | {"matplotlib": "matplotlib" in sys.modules}


def distributions():
    from scipy import stats

    import smlife

    generator = np.random.default_rng(0)
    law = smlife.EGWG.distribution(a=0.4, b=0.5, c=0.6, d=0.7, theta=0.8)
    data = pd.DataFrame({"x": generator.normal(size=10_000)})
    data["time"] = law.rvs(10_000, generator) * np.exp(0.3 * data["x"])
    results = smlife.EGWG.from_formula("time ~ x", data).fit()
    varying = smlife.EGWG.distribution(
        a=0.4, b=0.5, c=0.6, d=np.linspace(0.5, 2, 10_000), theta=0.8
    )
    actions = {
        "draws": lambda: law.rvs(10**6, generator)[0],
        "scipy": lambda: stats.exponweib.rvs(0.8, 1.2, size=10**6, random_state=generator)[0],
        "means": lambda: results.predict(data).iloc[0],
        "varying": lambda: varying.mean()[0],
    }
    return {name: timed(action, 3)["seconds"] for name, action in actions.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
