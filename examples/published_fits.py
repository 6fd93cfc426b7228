"""Refits the tables of the four papers that have one, beside the values that they print."""

import warnings
from pathlib import Path

import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import smlife
from smlife import datasets

# The verdicts are in the table.
warnings.simplefilter("ignore", ConvergenceWarning)

# Two papers use their own version of a data set.
SAMPLES = {
    **{name: datasets.load(name)["time"] for name in ("aarset", "bladder", "kevlar", "leukaemia")},
    "aarset45": datasets.load_aarset()["time"].replace(46, 45),
    "meeker29": datasets.load_meeker()["time"].sort_values()[:-1],
}
HELD = {"a_1": 0.6, "b_1": 0.6, "d_1": 0.6, "a_2": 0.5, "b_2": 0.5, "d_2": 0.5}
MIXTURES = [
    ("ME", None, 27.358),
    ("MGE", None, 22.107),
    ("MGWG", HELD, 14.296),
    ("MEGWG", HELD, 11.012),
]


def row(paper, data, model, printed, results):
    highest = -results.maxima["llf"].max()
    return paper, data, model, printed, -results.llf, results.verdict, highest


rows = []
for data, printed in pd.read_csv(Path(__file__).with_name("published.csv")).groupby(
    "data", sort=False
):
    fits = smlife.compare(SAMPLES[data], families=printed["model"].unique()).results
    rows += [row(r.paper, data, r.model, r.neg_llf, fits[r.model]) for r in printed.itertuples()]
for model, held, printed in MIXTURES:
    results = getattr(smlife, model)(datasets.load_glass()["time"], fixed=held).fit()
    rows.append(row("megwg", "glass", model, printed, results))

table = pd.DataFrame(
    rows, columns=["paper", "data", "model", "printed", "found", "verdict", "highest"]
)
print("Negative log-likelihoods: lower is better.\n")
print(table.to_string(index=False, float_format="%.3f"))

gain = table["printed"] - table["found"]
print(
    f"\nConclusion: of {len(table)} printed fits, the default fit betters {(gain > 0.1).sum()} by "
    f"more than 0.1 and {(gain > 1).sum()} by more than 1.\nFor "
    f"{(table['printed'] < table['highest'] - 0.1).sum()} the printed value is better than any "
    "point found."
)
