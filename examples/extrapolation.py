"""How far a restricted mean beyond a trial's follow-up depends on the model that extrapolates."""

import pandas as pd

import smlife

trial = smlife.datasets.load_gbsg().assign(years=lambda data: data["time"] / 365.25)
families = ["Weibull", "LogNormal", "RoystonParmar", "EGWG", "EGPGW", "EGGM", "GEMW"]
# Several of the papers' families have no finite estimate here; the penalty gives them one.
table = smlife.compare(
    "Surv(years, status) ~ hormon",
    trial,
    families,
    knots=[1, 3],
    scale=["hazard", "odds"],
    penalty=True,
)

treated, untreated, horizons = {"hormon": 1}, {"hormon": 0}, [5, 25]
rows = {}
for name, results in table.results.items():
    means, others = (results.get_prediction(arm, "rmst", horizons) for arm in (treated, untreated))
    gain = (means - others).summary_frame().iloc[-1]
    rows[name] = [*means.predicted, gain["predicted"], gain["ci_lower"], gain["ci_upper"]]
columns = ["mean to 5", "mean to 25", "gain to 25", "lower", "upper"]
found = pd.DataFrame(rows, columns).T.join(table[["aic", "delta"]])
print(
    f"Years free of recurrence on hormonal therapy. Follow-up ends at {trial['years'].max():.1f}."
)
print(found.round(2).to_string())

close = found[found["delta"] < 4]
print(
    f"\nConclusion: up to 5 years all the models agree, at {found['mean to 5'].min():.1f} to "
    f"{found['mean to 5'].max():.1f} years. Up to 25 they give\n{found['mean to 25'].min():.1f} to "
    f"{found['mean to 25'].max():.1f}, and even the {len(close)} within 4 of the best AIC give "
    f"{close['mean to 25'].min():.1f} to {close['mean to 25'].max():.1f}.\nThe data cannot choose "
    "among those, so report the range and not one model's interval."
)
