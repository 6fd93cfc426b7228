"""Times smlife beside survreg, lifelines and surpyval, and prints the ratios as a Markdown table.

    python tests/benchmarks/run.py --peers .venv-peers/bin/python

Run it on an idle machine. It exits with an error if the libraries' Weibull fits disagree.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import smlife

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
    return measure(sys.executable, HERE / "worker.py", *arguments)


def report(case, figures, ratio, target):
    """``target`` is a comparison and a number; a ratio of None means that the peer is missing."""
    relation, bound = target
    met = ratio is not None and (ratio >= bound if relation == "at least" else ratio <= bound)
    shown = (
        ["peer missing", ""]
        if ratio is None
        else [f"{ratio:.2g}" if ratio < 10 else f"{ratio:.1f}", "yes" if met else "**no**"]
    )
    print(f"| {case} | {figures} | {shown[0]} | {relation} {bound} | {shown[1]} |", flush=True)


def random_law(family, seed):
    cls, generator = getattr(smlife, family), np.random.default_rng([seed, *family.encode()])
    roles = {name: cls.variant.family[name].role for name in cls.variant.free}
    return cls.distribution(**{k: np.exp(generator.uniform(*RANGES[v])) for k, v in roles.items()})


def seconds(name, measured):
    return f"{name} {measured['seconds']:.3g} s" if measured else f"{name} missing"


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
            found = [peer for peer in peers.values() if peer]
            if any(abs(peer["llf"] - own["llf"]) > 1e-6 * abs(own["llf"]) for peer in found):
                sys.exit(f"the log-likelihoods differ: smlife {own}, {peers}")
            ratio = min((peer["seconds"] / own["seconds"] for peer in found), default=None)
            figures = ", ".join(seconds(*pair) for pair in {"smlife": own, **peers}.items())
            report(
                f"Weibull, {rows:,} rows: fastest peer / smlife",
                figures,
                ratio,
                ("at least", target),
            )

    def flexible(self):
        plain = self.survreg(100_000, 5)
        for family, target in (("EGWG", 2), ("EGPGW", 2), ("EGGM", 2), ("GEMW", 4)):
            paths = [self.table(family, 100_000, seed) for seed in range(5)]
            runs = [ours("smlife_regression", path, 1, family) for path in paths]
            own = max(runs, key=lambda run: run["seconds"])
            figures = f"{seconds('smlife', own)}, {seconds('survreg', plain)}"
            ratio = plain and own["seconds"] / plain["seconds"]
            report(
                f"{family}, 100,000 rows, worst of five: smlife / survreg's Weibull",
                figures,
                ratio,
                ("at most", target),
            )

    def papers(self):
        cases = [
            (DATA / f"{name}.csv", family)
            for name in ("aarset", "bladder", "kevlar")
            for family in ("EGWG", "EGPGW", "EGGM")
        ]
        own = {case: ours("smlife_paper", *case) for case in cases}
        theirs = {case: found for case in cases if (found := self.peer("surpyval_paper", *case))}
        figures, ratio = "surpyval missing", None
        if theirs:
            means = [
                statistics.mean(side[case]["seconds"] for case in theirs) for side in (own, theirs)
            ]
            gains = [own[case]["llf"] - theirs[case]["llf"] for case in theirs]
            figures = (
                f"smlife {means[0]:.3g} s, surpyval {means[1]:.3g} s, "
                f"over the {len(theirs)} of {len(cases)} fits that it finished; "
                f"smlife higher in {sum(gain > 1e-3 for gain in gains)}, "
                f"lower in {sum(gain < -1e-3 for gain in gains)}"
            )
            ratio = means[1] / means[0]
        report(
            "Five-parameter fits in a fresh process: surpyval / smlife",
            figures,
            ratio,
            ("at least", 10),
        )
        everything, one = (
            ours("smlife_compare", DATA / "bladder.csv"),
            theirs.get((DATA / "bladder.csv", "EGPGW")),
        )
        figures = f"{seconds('smlife', everything)}, {seconds('surpyval', one)}"
        report(
            "`compare` of all single families / surpyval's one EGPGW fit",
            figures,
            one and everything["seconds"] / one["seconds"],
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
        settings = [None, os.environ | {"PYTHONPATH": str(self.folder)}]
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
            ("MEGWG on the glass data", 3, 1, ("smlife_paper", DATA / "glass.csv", "MEGWG")),
            ("EGPGW's five profile intervals", 5, 1, ("smlife_profile",)),
            ("A bootstrap LR test of 20 replicates", 5, 1, ("smlife_lr_test",)),
            ("1,000 bootstrap replicates of a Weibull regression", 10, 3, ("smlife_bootstrap",)),
            ("A factor of 1,000 levels on 20,000 rows", 3, 1, ("smlife_factor", 1000)),
        ]
        for case, target, rounds, arguments in cases:
            command = sys.executable, HERE / "worker.py", *arguments
            times = [
                [measure(*command, env=env)["seconds"] for env in settings] for _ in range(rounds)
            ]
            now, then = np.median(times, axis=0)
            report(
                f"{case}: release / now",
                f"{then:.3g} s, {now:.3g} s",
                then / now,
                ("at least", target),
            )
        widest = seconds("smlife", ours("smlife_factor", 4000))
        print(f"| A factor of 4,000 levels on 20,000 rows | {widest} | | | |")

    def growth(self):
        paths = [self.table("Weibull", rows) for rows in (1_000_000, 10_000_000)]
        small, large = (ours("smlife_regression", path, 3)["seconds"] for path in paths)
        report(
            "Time, 10,000,000 / 1,000,000 rows",
            f"{large:.3g} s, {small:.3g} s",
            large / small,
            ("at most", 11),
        )
        small, large = (ours("smlife_memory", path) for path in paths)
        figures = f"{large['bytes'] / 1e6:.0f} MB, {small['bytes'] / 1e6:.0f} MB"
        report(
            "Peak memory, 10,000,000 / 1,000,000 rows",
            figures,
            large["bytes"] / small["bytes"],
            ("at most", 11),
        )
        figures = f"{large['bytes'] / 1e6:.0f} MB, {large['design_bytes'] / 1e6:.0f} MB"
        report(
            "Peak memory beyond the frame / design matrix",
            figures,
            large["bytes"] / large["design_bytes"],
            ("at most", 3),
        )

    def imports(self):
        runs = [
            [ours("importing", name) for name in ("smlife", "statsmodels.api")] for _ in range(5)
        ]
        own, theirs = (statistics.median(run[k]["seconds"] for run in runs) for k in (0, 1))
        loaded = "imported" if runs[0][0]["matplotlib"] else "not imported"
        figures = f"{own:.3g} s, {theirs:.3g} s; matplotlib {loaded}"
        report(
            "`import smlife` / `import statsmodels.api`", figures, own / theirs, ("at most", 1.2)
        )

    def distributions(self):
        found = ours("distributions")
        figures = f"{found['draws']:.3g} s, {found['scipy']:.3g} s"
        report(
            "1,000,000 EGWG draws / scipy's `exponweib.rvs`",
            figures,
            found["draws"] / found["scipy"],
            ("at most", 20),
        )
        print(
            f"| EGWG means for 10,000 rows | {found['means']:.3g} s with covariates on time, "
            f"{found['varying']:.3g} s with a shape for each row | | | |"
        )


PARTS = ["weibull", "flexible", "papers", "release", "growth", "imports", "distributions"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peers", default=".venv-peers/bin/python", help="a Python with lifelines and surpyval"
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    print("| Case | Measured | Ratio | Target | Met |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(scratch, options.peers)
        for part in options.only:
            getattr(benchmark, part)()
