"""Times smlife beside survreg, lifelines and surpyval, and prints the ratios as a Markdown table.

    python tests/benchmarks/run.py --peers .venv-peers/bin/python

Run it on an idle machine. It exits with an error if the libraries' Weibull fits disagree.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import cache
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
RELEASE = "b00594d"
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


def ours(*arguments):
    """A report for each install."""
    return [measure(sys.executable, HERE / "worker.py", *arguments, env=env) for env in INSTALLS]


def medians(runs):
    return np.median([[one["seconds"] for one in run] for run in runs], axis=0)


def report(case, reference, own, target=None, unit="s"):
    """``own`` has a figure for each install, and ``reference`` one, or one for each.

    A target of "at least" is for the reference over smlife, and "at most" for the inverse.
    """
    cells = [f"{figure:.3g} {unit}" for figure in own]
    if target is None or reference is None:
        print(f"| {case} | {'missing' * bool(target)} | {' | '.join(cells)} | |", flush=True)
        return
    (relation, bound), ratios = target, np.divide(own, reference)
    for k, ratio in enumerate(1 / ratios if relation == "at least" else ratios):
        met = ratio >= bound if relation == "at least" else ratio <= bound
        shown = f"{ratio:.2f}" if ratio < 10 else f"{ratio:.1f}"
        cells[k] += f", {shown}x" if met else f", **{shown}x**"
    theirs = ", ".join(dict.fromkeys(f"{one:.3g} {unit}" for one in np.atleast_1d(reference)))
    print(f"| {case} | {theirs} | {' | '.join(cells)} | {relation} {bound} |", flush=True)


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
        for rows, repeats, target in ((1000, 21, 5), (100_000, 5, 10), (1_000_000, 3, 15)):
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
            report(case, times.get(fastest), medians([own]), ("at least", target))

    def flexible(self):
        plain = self.survreg(100_000, 5)
        for family, target in (("EGWG", 2), ("EGPGW", 2), ("EGGM", 2), ("GEMW", 4)):
            paths = [self.table(family, 100_000, seed) for seed in range(5)]
            runs = [medians([ours("smlife_regression", path, 1, family)]) for path in paths]
            case = f"{family}, 100,000 rows, worst of five; survreg's Weibull"
            report(case, plain and plain["seconds"], np.max(runs, axis=0), ("at most", target))

    def splines(self):
        path, plain = self.table("Weibull", 100_000), self.survreg(100_000, 5)
        own = ours("smlife_regression", path, 5, "RoystonParmar")
        case = "A spline with 3 knots, 100,000 rows"
        seconds = plain and plain["seconds"]
        report(f"{case}; survreg's Weibull", seconds, medians([own]), ("at most", 1))
        if peer := self.peer("lifelines_spline", path, 1):
            case += (
                f"; lifelines' spline, whose maximum is lower by {own[0]['llf'] - peer['llf']:.2g}"
            )
        report(case, peer and peer["seconds"], medians([own]), ("at least", 1))

    def outcomes(self):
        path, plain = self.table("Weibull", 100_000), self.survreg(100_000, 5)
        cases = [
            (
                "A gamma frailty, 100,000 rows in 10,000 groups",
                1,
                ("smlife_frailty", path, "gamma"),
            ),
            ("A log-normal frailty, the same", 5, ("smlife_frailty", path, "lognormal")),
            (
                "Incidence with intervals, 10,000 rows at 20 times",
                10,
                ("smlife_incidence", self.table("Weibull", 10_000)),
            ),
        ]
        for case, target, arguments in cases:
            own, seconds = medians([ours(*arguments)]), plain and plain["seconds"]
            report(f"{case}; survreg's Weibull on 100,000", seconds, own, ("at most", target))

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
            ("at least", 10),
        )
        one = theirs.get((DATA / "bladder.csv", "EGPGW"))
        report(
            "`compare` of all single families; surpyval's one EGPGW fit",
            one and one["seconds"],
            medians([ours("smlife_compare", DATA / "bladder.csv")]),
            ("at most", 1),
        )

    def release(self):
        """Each case in fresh processes, by turns with the release's code from git."""
        archive = subprocess.run(
            ["git", "archive", RELEASE, "smlife"],
            capture_output=True,
            check=True,
            cwd=HERE.parent.parent,
        )
        subprocess.run(["tar", "-x", "-C", self.folder], input=archive.stdout, check=True)
        settings = [*INSTALLS, os.environ | {"PYTHONPATH": str(self.folder)}]
        cases = [
            *(
                (
                    f"Weibull, {rows:,} rows",
                    1,
                    5,
                    ("smlife_regression", self.table("Weibull", rows), repeats),
                )
                for rows, repeats in ((1000, 51), (100_000, 9), (1_000_000, 3))
            ),
            ("EGPGW on the bladder data", 3, 3, ("smlife_paper", DATA / "bladder.csv", "EGPGW")),
            ("`compare` on the bladder data", 3, 3, ("smlife_compare", DATA / "bladder.csv")),
            ("MEGWG on the glass data", 3, 3, ("smlife_paper", DATA / "glass.csv", "MEGWG")),
            ("EGPGW's five profile intervals", 5, 3, ("smlife_profile",)),
            ("A bootstrap LR test of 20 replicates", 5, 1, ("smlife_lr_test",)),
            ("1,000 bootstrap replicates of a Weibull regression", 10, 3, ("smlife_bootstrap",)),
            ("A factor of 1,000 levels on 20,000 rows", 3, 3, ("smlife_factor", 1000)),
        ]
        for case, target, rounds, arguments in cases:
            command = sys.executable, HERE / "worker.py", *arguments
            *own, then = medians(
                [measure(*command, env=env) for env in settings] for _ in range(rounds)
            )
            report(f"{case}; the release", then, own, ("at least", target))
        widest = medians([ours("smlife_factor", 4000)])
        report("A factor of 4,000 levels on 20,000 rows", None, widest)

    def growth(self):
        paths = [self.table("Weibull", rows) for rows in (1_000_000, 10_000_000)]
        small, large = (medians([ours("smlife_regression", path, 3)]) for path in paths)
        report("Weibull, 10,000,000 rows; 1,000,000 rows", small, large, ("at most", 11))
        runs = [ours("smlife_memory", path) for path in paths]
        small, large = ([one["bytes"] / 1e9 for one in run] for run in runs)
        report("Its peak memory; that of 1,000,000 rows", small, large, ("at most", 11), "GB")
        design = runs[1][0]["design_bytes"] / 1e9
        report("Its peak memory; its design matrix", design, large, ("at most", 3), "GB")

    def partitions(self):
        """Parquet files of a million rows each, with lives from both families."""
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
            runs = [ours("smlife_partitions", folder, files, family) for files in (10, 100, 10)]
            small, large = runs[::2], runs[1]
            passes = " and ".join(dict.fromkeys(str(one["passes"]) for run in runs for one in run))
            case = f"{family} on Dask, 100,000,000 rows in {passes} passes; 10,000,000 rows"
            report(case, medians(small), medians([large]), ("at most", 11))
            peaks = [run["bytes"] / 1e9 for run in large]
            report("Peak memory of all its processes; the limit", 4, peaks, ("at most", 1), "GB")
            each = [2 * run["seconds"] / run["passes"] / 100 for run in large]
            report("One worker's time for one partition in one pass", None, each)

    def forecast(self):
        paths = [self.table("Weibull", rows) for rows in (100_000, 1_000_000)]
        small, large = (medians([ours("smlife_forecast", path)]) for path in paths)
        report("A forecast from 1,000,000 rows; 100,000 rows", small, large, ("at most", 11))

    def imports(self):
        runs = [
            ours("importing", "smlife") + ours("importing", "statsmodels.api") for _ in range(5)
        ]
        if runs[0][0]["matplotlib"]:
            sys.exit("importing smlife imports matplotlib")
        times = medians(runs)
        report("`import smlife`; `statsmodels.api`", times[2:].mean(), times[:2], ("at most", 1.2))

    def distributions(self):
        found = ours("distributions")
        draws, scipy, means, varying = (
            [one[name] for one in found] for name in ("draws", "scipy", "means", "varying")
        )
        report("1,000,000 EGWG draws; scipy's `exponweib`", np.mean(scipy), draws, ("at most", 20))
        report("EGWG means for 10,000 rows, with covariates on time", None, means)
        report("The same with a shape for each row", None, varying)


PARTS = [
    "weibull",
    "flexible",
    "splines",
    "outcomes",
    "papers",
    "release",
    "growth",
    "partitions",
    "forecast",
    "imports",
    "distributions",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peers", default=".venv-peers/bin/python", help="a Python with lifelines and surpyval"
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    if compiled() is None:
        sys.exit("install smlife[fast] first: the benchmark runs with it and without")
    print("| Case; reference | Reference | With `fast` | Without | Target |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(scratch, options.peers)
        for part in options.only:
            getattr(benchmark, part)()
