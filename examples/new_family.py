"""From a new distribution function to a paper's figures, simulation table and comparison.

It needs matplotlib, and writes new_family.png and new_family.tex to the current folder.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import smlife
from smlife import plots


@smlife.family(form="cdf", submodels={smlife.Weibull: {"alpha": 1}})
def AlphaPowerWeibull(t, sigma, k, alpha):
    return (alpha ** (1 - np.exp(-((t / sigma) ** k))) - 1) / (alpha - 1)


figure, axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
shapes = AlphaPowerWeibull.distribution(1, k=[0.7, 1.3, 0.8, 2], alpha=[0.5, 0.02, 30, 3])
plots.density(shapes, ax=axes[0, 0])
plots.hazard(shapes, ax=axes[0, 1])

study = smlife.simulation_study(AlphaPowerWeibull, [1, 1.5, 5], sizes=[100, 400], nrep=10)
print(study[["true", "bias", "rmse", "coverage", "regular"]].round(2))  # A paper needs nrep=1000.

times = smlife.datasets.load_bladder()["time"]
rivals = [smlife.marshall_olkin(smlife.Weibull), "BurrXII", "Weibull", "InverseGaussian"]
table = smlife.compare(times, families=[AlphaPowerWeibull, *rivals])
print(table[["llf", "aic", "ks", "ks_pvalue", "verdict"]].round(3))
Path("new_family.tex").write_text(table.as_latex(caption="Remission times of bladder cancer"))
plots.density(table, ax=axes[1, 0])
plots.survival(table, ax=axes[1, 1])
figure.savefig("new_family.png", dpi=110)

test = table.results["AlphaPowerWeibull"].submodel_tests().loc["Weibull"]
print(
    f"\nConclusion: the new family betters the Weibull (p = {test['pvalue']:.3f}), and its AIC is "
    f"{table.loc['AlphaPowerWeibull', 'delta']:.1f}\nabove that of the best, {table.index[0]}."
)
