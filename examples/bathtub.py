"""From the total time on test plot to a chosen model, for Aarset's 50 devices.

It needs matplotlib, and writes bathtub.png to the current folder.
"""

import matplotlib.pyplot as plt

import smlife
from smlife import plots

times = smlife.datasets.load_aarset()["time"]
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")

# Convex and then concave: a bathtub. So try families that can bend that way, and the Weibull.
plots.ttt(times, ax=left)
families = ["Weibull", "ModifiedWeibull", "ExponentiatedWeibull", "GompertzMakeham", "EGGM", "EMWE"]
table = smlife.compare(times, families=families, sort_by="bic")
print(table[["n_params", "llf", "bic", "ks", "a_star", "verdict"]].round(3))

best = table.best
name = type(best.model).__name__
print(best.summary())

plots.models(table.loc[[name, "Weibull"]], ax=middle)
plots.hazard(best, ax=right)
figure.savefig("bathtub.png", dpi=110)

life = best.get_distribution()
early = best.get_prediction(which="cdf", times=10, average=True).summary_frame().iloc[0]
print(
    f"\nConclusion: {name} fits best, with a {life.hazard_shape()} hazard. By time 10, "
    f"{early['predicted']:.0%} fail\n(95% interval {early['ci_lower']:.0%} to "
    f"{early['ci_upper']:.0%}). A device that passes that has {life.mean_residual_life(10):.0f} "
    f"more to live on average,\nagainst {life.mean():.0f} for a new one."
)
