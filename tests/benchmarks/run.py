"""Times smlife beside survreg, lifelines and surpyval, and prints the ratios as a Markdown table.

    python tests/benchmarks/run.py --peers .venv-peers/bin/python

Run it on an idle machine. It exits with an error if the libraries' Weibull fits disagree.
``--only release`` sets the code beside the last release instead.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import smlife
from smlife.numerics.back_end import compiled

HERE = Path(__file__).parent
DATA = Path(smlife.datasets.__file__).parent / "data"
#: The range of each role's link value, for the flexible families' random parameters.
RANGES = {
    "scale": (-1, 1),
    "shape": (-0.7, 1.1),
    "exponent": (-1.2, 1.2),
    "power": (-1.2, 1.5),
    "multiplier": (-3, 1.5),
}
RELEASE = "bd60906"
FAMILIES, SETS = ["EGWG", "EGPGW", "GEMW", "EGGM"], ["aarset", "bladder", "kevlar", "glass"]
EACH_ON_ONE, EACH_ON_ALL = list(zip(FAMILIES, SETS, strict=True)), list(product(FAMILIES, SETS))
#: What is done with small samples: its name, the worker's, and the families and data.
SMALL = [
    ("A penalised fit", "penalised", EACH_ON_ALL),
    ("A bare fit", "fit", EACH_ON_ALL),
    ("A bare MEGWG fit", "fit", list(product(["MEGWG"], SETS))),
    ("`compare` of all single families", "compare", list(product(["EGWG"], SETS))),
    ("All profile intervals of a bare fit", "profile", EACH_ON_ONE),
    ("A penalised LR test of 199 replicates", "penalised_test", EACH_ON_ONE),
    ("A bare LR test of 99 replicates", "test", EACH_ON_ONE),
    ("A penalised bootstrap of 199 replicates", "bootstrap", EACH_ON_ONE),
    ("A penalised simulation study of 199 samples", "study", EACH_ON_ONE),
]
VIEWS = [
    (
        "A survival plot with a log-normal frailty, 1,000 rows",
        "smlife_frailty_view",
        "survival",
        "aft",
        1000,
    ),
    ('Its hazard plot under `"ph"`', "smlife_frailty_view", "hazard", "ph", 1000),
    ("Its averaged curve", "smlife_frailty_view", "average", "aft", 1000),
    ("Its diagnostics, 80 rows", "smlife_frailty_view", "diagnostics", "aft", 80),
    ("A likelihood ratio band with a threshold, Weibull, 60 rows", "smlife_band", "Weibull", 60),
    ("The same, log-normal, 200 rows", "smlife_band", "LogNormal", 200),
]
#: With smlife[fast], and as without it.
INSTALLS = [os.environ | {"SMLIFE_FAST": value} for value in "10"]


def measure(*command, env=None):
    """A worker's report, or None if its library is missing or its fit raised an error."""
    try:
        done = subprocess.run(
            [str(part) for part in command], capture_output=True, text=True, env=env
        )
    except FileNotFoundError:
        return None
    if done.returncode and command[0] == sys.executable:
        sys.exit(done.stderr)
    return None if done.returncode else json.loads(done.stdout.splitlines()[-1])


def ours(*arguments, settings=INSTALLS):
    """A report for each install."""
    return [measure(sys.executable, HERE / "worker.py", *arguments, env=env) for env in settings]


def medians(runs):
    return np.median([[one["seconds"] for one in run] for run in runs], axis=0)


def report(case, reference, own, kind="as long", unit="s"):
    """``own`` has a figure for each install, and ``reference`` one, or one for each, or is None.

    smlife's is given as so many times "as fast", or else as a multiple of the reference.
    """
    cells, theirs = [f"{figure:.3g} {unit}" for figure in own], ""
    if reference is not None:
        ratios = np.divide(own, reference) ** (-1 if kind == "as fast" else 1)
        cells = [f"{cell}, {ratio:.3g}x {kind}" for cell, ratio in zip(cells, ratios, strict=True)]
        theirs = ", ".join(dict.fromkeys(f"{one:.3g} {unit}" for one in np.atleast_1d(reference)))
    print(f"| {case} | {theirs} | {' | '.join(cells)} |", flush=True)


def report_range(case, table, unit):
    """``table`` is cases by installs. Each install gets its geometric mean, and its range."""
    cells = (
        f"{np.exp(np.log(own).mean()):.3g}{unit} ({own.min():.2g} to {own.max():.2g})"
        for own in np.transpose(table)
    )
    print(f"| {case} | | {' | '.join(cells)} |", flush=True)


def seconds(*arguments, settings=INSTALLS):
    return [one["seconds"] for one in ours(*arguments, settings=settings)]


def random_law(family, seed):
    cls, generator = getattr(smlife, family), np.random.default_rng([seed, *family.encode()])
    roles = {name: cls.variant.family[name].role for name in cls.variant.free}
    return cls.distribution(**{k: np.exp(generator.uniform(*RANGES[v])) for k, v in roles.items()})


class Benchmark:
    def __init__(self, folder, peers):
        self.folder, self.peers = Path(folder), peers

    def peer(self, *arguments):
        return measure(self.peers, HERE / "worker.py", *arguments)

    def table(self, family, rows, seed=None):
        """Ten normal covariates, and 30% of rows right-censored."""
        path = self.folder / f"{family} {rows} {seed}"
        if not path.exists():
            generator = np.random.default_rng(1)
            law = smlife.Weibull.distribution(10, 1.5) if seed is None else random_law(family, seed)
            covariates = generator.normal(size=(10, rows))
            life = law.rvs(rows, generator) * np.exp(np.linspace(-0.3, 0.3, 10) @ covariates)
            end = generator.permutation(life)
            end *= np.quantile(life / end, 0.7)
            np.vstack([np.minimum(life, end), life <= end, covariates]).tofile(path)
        return path

    @cache  # noqa: B019
    def survreg(self, rows, repeats):
        return measure("Rscript", HERE / "survreg.R", self.table("Weibull", rows), repeats)

    def weibull(self):
        for rows, repeats in ((1000, 21), (100_000, 5), (1_000_000, 3)):
            path = self.table("Weibull", rows)
            own = ours("smlife_regression", path, repeats)
            peers = {
                name: self.peer(f"{name}_regression", path, repeats)
                for name in ("lifelines", "surpyval")
            }
            if rows > 1000:
                peers["survreg"] = self.survreg(rows, repeats)
            heights = [one["llf"] for one in (*own, *peers.values()) if one]
            if np.ptp(heights) > 1e-6 * abs(heights[0]):
                sys.exit(f"the log-likelihoods differ: smlife {own}, {peers}")
            times = {name: peer["seconds"] for name, peer in peers.items() if peer}
            fastest = min(times, key=times.get, default=None)
            case = f"Weibull, {rows:,} rows; the fastest of {len(times)} peers, {fastest}"
            report(case, times.get(fastest), medians([own]), "as fast")

    def flexible(self):
        plain = self.survreg(100_000, 5)
        for family in FAMILIES:
            paths = [self.table(family, 100_000, seed) for seed in range(5)]
            runs = [medians([ours("smlife_regression", path, 1, family)]) for path in paths]
            case = f"{family}, 100,000 rows, worst of five; survreg's Weibull"
            report(case, plain and plain["seconds"], np.max(runs, axis=0))

    def splines(self):
        path, plain = self.table("Weibull", 100_000), self.survreg(100_000, 5)
        own = ours("smlife_regression", path, 5, "RoystonParmar")
        case = "A spline with 3 knots, 100,000 rows"
        theirs = plain and plain["seconds"]
        report(f"{case}; survreg's Weibull", theirs, medians([own]))
        if peer := self.peer("lifelines_spline", path, 1):
            case += (
                f"; lifelines' spline, whose maximum is lower by {own[0]['llf'] - peer['llf']:.2g}"
            )
        report(case, peer and peer["seconds"], medians([own]), "as fast")

    def outcomes(self):
        path, plain = self.table("Weibull", 100_000), self.survreg(100_000, 5)
        cases = [
            (
                "A gamma frailty, 100,000 rows in 10,000 groups",
                ("smlife_frailty", path, "gamma"),
            ),
            ("A log-normal frailty, the same", ("smlife_frailty", path, "lognormal")),
            (
                "Incidence with intervals, 10,000 rows at 20 times",
                ("smlife_incidence", self.table("Weibull", 10_000)),
            ),
        ]
        for case, arguments in cases:
            own, theirs = medians([ours(*arguments)]), plain and plain["seconds"]
            report(f"{case}; survreg's Weibull on 100,000", theirs, own)

    def papers(self):
        cases = [
            (DATA / f"{name}.csv", family)
            for name in ("aarset", "bladder", "kevlar")
            for family in ("EGWG", "EGPGW", "EGGM")
        ]
        theirs = {case: found for case in cases if (found := self.peer("surpyval_paper", *case))}
        own = {case: ours("smlife_paper", *case) for case in theirs or cases}
        gains = [own[case][0]["llf"] - theirs[case]["llf"] for case in theirs]
        report(
            f"{len(own)} fits to the papers' data; surpyval, whose maximum is lower in "
            f"{sum(gain > 1e-3 for gain in gains)} and higher in "
            f"{sum(gain < -1e-3 for gain in gains)}",
            np.mean([one["seconds"] for one in theirs.values()]) if theirs else None,
            np.mean([medians([run]) for run in own.values()], axis=0),
            "as fast",
        )
        one = theirs.get((DATA / "bladder.csv", "EGPGW"))
        report(
            "`compare` of all single families; surpyval's one EGPGW fit",
            one and one["seconds"],
            medians([ours("smlife_compare", DATA / "bladder.csv")]),
        )

    def small(self):
        for case, task, pairs in SMALL:
            report_range(case, [seconds("smlife_small", task, *pair) for pair in pairs], " s")
        report(
            "1,000 bootstrap replicates of a Weibull regression", None, seconds("smlife_bootstrap")
        )

    def predictions(self):
        table = np.array([list(own.values()) for own in ours("smlife_means")]).swapaxes(0, 1)
        for k, case in enumerate(["A restricted mean", "A mean from each row's age"]):
            report_range(
                f"{case}, 100,000 rows, {len(table)} families", table[..., 2 * k + 1], " s"
            )
            report_range(
                "The same over the median's time", table[..., 2 * k + 1] / table[..., 2 * k], "x"
            )
        for case, *arguments in VIEWS:
            report(case, None, seconds(*arguments))
        for rows in (30_000, 300_000):
            found = ours("smlife_peaks", rows)
            for name in found[0]:
                case = f"Peak memory of {name}, {rows:,} rows; the design"
                report(case, 88 * rows / 1e6, [own[name] for own in found], "as much", "MB")

    def factors(self):
        for levels in (1000, 4000):
            report(
                f"A factor of {levels:,} levels on 20,000 rows",
                None,
                seconds("smlife_factor", levels),
            )

    def release(self):
        """How many times as fast as the release's code from git, which runs by turns with it."""
        command, root = ["git", "archive", RELEASE, "smlife"], HERE.parent.parent
        archive = subprocess.run(command, capture_output=True, check=True, cwd=root)
        subprocess.run(["tar", "-x", "-C", self.folder], input=archive.stdout, check=True)
        before = [env | {"PYTHONPATH": str(self.folder)} for env in INSTALLS]

        def gain(*arguments):
            return np.divide(seconds(*arguments, settings=before), seconds(*arguments))

        for case, task, pairs in SMALL:
            if task != "penalised_test":
                report_range(case, [gain("smlife_small", task, *pair) for pair in pairs], "x")
        # The release has no penalised test.
        fits = [
            np.divide(
                seconds("smlife_small", "penalised_test", *pair),
                seconds("smlife_small", "penalised", *pair, settings=before),
            )
            for pair in EACH_ON_ONE
        ]
        report_range("A penalised LR test of 199 replicates, in its penalised fits", fits, "")
        for case, *arguments in [*VIEWS, ("A Weibull bootstrap", "smlife_bootstrap")]:
            report_range(case, [gain(*arguments)], "x")
        for rows, repeats in ((1000, 51), (100_000, 9), (1_000_000, 3)):
            ratios = [
                gain("smlife_regression", self.table("Weibull", rows), repeats) for _ in range(3)
            ]
            report_range(f"Weibull, {rows:,} rows", ratios, "x")
        for family in FAMILIES:
            paths = [self.table(family, 100_000, seed) for seed in range(3)]
            ratios = [gain("smlife_regression", path, 1, family) for path in paths]
            report_range(f"{family}, 100,000 rows", ratios, "x")

    def growth(self):
        paths = [self.table("Weibull", rows) for rows in (1_000_000, 10_000_000)]
        small, large = (medians([ours("smlife_regression", path, 3)]) for path in paths)
        report("Weibull, 10,000,000 rows; 1,000,000 rows", small, large)
        runs = [ours("smlife_memory", path) for path in paths]
        small, large = ([one["bytes"] / 1e9 for one in run] for run in runs)
        report("Its peak memory; that of 1,000,000 rows", small, large, "as much", "GB")
        design = runs[1][0]["design_bytes"] / 1e9
        report("Its peak memory; its design matrix", design, large, "as much", "GB")

    def partitions(self):
        """Parquet files of a million rows each, with lives from both families; with `fast` only."""
        folder, slopes = self.folder / "parquet", np.linspace(-0.3, 0.3, 10)
        laws = {"Weibull": smlife.Weibull.distribution(10, 1.5), "EGPGW": random_law("EGPGW", 0)}
        folder.mkdir()
        for number in range(100):
            generator = np.random.default_rng(number)
            covariates = generator.normal(size=(10, 1_000_000))
            table = {f"x{k}": column for k, column in enumerate(covariates, 1)}
            for family, law in laws.items():
                life = law.rvs(1_000_000, generator) * np.exp(slopes @ covariates)
                end = generator.permutation(life)
                end *= np.quantile(life / end, 0.7)
                table |= {family: np.minimum(life, end), f"{family}_failed": life <= end}
            pd.DataFrame(table).to_parquet(folder / f"{number:03}.parquet", index=False)
        for family in laws:
            # The machine's pace drifts, so the short run is made before and after the long one.
            runs = [
                ours("smlife_partitions", folder, files, family, settings=INSTALLS[:1])
                for files in (10, 100, 10)
            ]
            small, large = runs[::2], runs[1]
            passes = " and ".join(dict.fromkeys(str(one["passes"]) for run in runs for one in run))
            case = f"{family} on Dask, 100,000,000 rows in {passes} passes; 10,000,000 rows"
            report(case, medians(small), medians([large]))
            peaks = [run["bytes"] / 1e9 for run in large]
            report("Peak memory of all its processes", None, peaks, unit="GB")
            each = [2 * run["seconds"] / run["passes"] / 100 for run in large]
            report("One worker's time for one partition in one pass", None, each)

    def forecast(self):
        paths = [self.table("Weibull", rows) for rows in (100_000, 1_000_000)]
        small, large = (medians([ours("smlife_forecast", path)]) for path in paths)
        report("A forecast from 1,000,000 rows; 100,000 rows", small, large)

    def imports(self):
        runs = [
            ours("importing", "smlife") + ours("importing", "statsmodels.api") for _ in range(5)
        ]
        if runs[0][0]["matplotlib"]:
            sys.exit("importing smlife imports matplotlib")
        times = medians(runs)
        report("`import smlife`; `statsmodels.api`", times[2:].mean(), times[:2])

    def distributions(self):
        found = ours("distributions")
        draws, scipy, means, varying = (
            [one[name] for one in found] for name in ("draws", "scipy", "means", "varying")
        )
        report("1,000,000 EGWG draws; scipy's `exponweib`", np.mean(scipy), draws)
        report("EGWG means for 10,000 rows, with covariates on time", None, means)
        report("The same with a shape for each row", None, varying)


PARTS = [
    "weibull",
    "flexible",
    "splines",
    "outcomes",
    "papers",
    "small",
    "predictions",
    "factors",
    "growth",
    "forecast",
    "imports",
    "distributions",
    "partitions",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peers", default=".venv-peers/bin/python", help="a Python with lifelines and surpyval"
    )
    parser.add_argument("--only", nargs="+", choices=[*PARTS, "release"], default=PARTS)
    options = parser.parse_args()
    if compiled() is None:
        sys.exit("install smlife[fast] first: the benchmark runs with it and without")
    print("| Case; reference | Reference | With `fast` | Without |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(scratch, options.peers)
        for part in options.only:
            getattr(benchmark, part)()
