"""From field returns to the cost of a warranty, on simulated data."""

import numpy as np
import pandas as pd

import smlife

WARRANTY, COST_OF_A_CLAIM = 36, 240

# Two years of monthly batches. A row stands for all the units that are alike.
ages = np.repeat(np.arange(1.0, 25), 150)
lives = smlife.Weibull.distribution(scale=130, shape=2.2).rvs(len(ages), random_state=1)
units = pd.DataFrame({"months": np.minimum(lives, ages), "failed": lives <= ages})
field = units.value_counts().reset_index()

# Which families fit, and do the points follow the line?
rivals = ["Weibull", "LogNormal", "LogLogistic", "Exponential"]
table = smlife.compare("Surv(months, failed) ~ 1", field, rivals, freq_weights="count")
print(table[["llf", "aic", "weight"]].round(2))
weibull = table.results["Weibull"]
print(weibull.summary())
smlife.plots.probability(weibull, method="profile").savefig("warranty.png")

# The claims still to come from the units in service.
print(weibull.forecast([6, 12, WARRANTY], max_age=WARRANTY).round(1))

# The warranty outlasts the data, so see how much the answer owes to the family.
close = table.index[table["delta"] < 4]
claims = pd.concat({k: table.results[k].forecast(WARRANTY, max_age=WARRANTY) for k in close})
costs = COST_OF_A_CLAIM * claims.droplevel("horizon")
print(costs.round(-3).astype(int))

expected, lower, upper = costs.loc["Weibull"].round(-3)
print(
    f"\nConclusion: under a Weibull, the claims to come cost {expected:,.0f} (95% limits "
    f"{lower:,.0f} to {upper:,.0f}).\nThe {len(close)} families that fit about as well expect "
    f"{costs['expected'].min().round(-3):,.0f} to {costs['expected'].max().round(-3):,.0f}."
)
