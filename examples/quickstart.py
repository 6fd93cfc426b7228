"""The papers' families on device lifetimes, and in a censored regression for a trial."""

import smlife

devices = smlife.datasets.load_aarset()["time"]
flexible = smlife.GEMW(devices).fit()
print(flexible.summary())

statistic, pvalue, df = flexible.compare_lr_test(smlife.Weibull(devices).fit())
print(f"\nGEMW against its Weibull sub-model: LR = {statistic:.1f} on {df} df, p = {pvalue:.1g}\n")

trial = smlife.datasets.load_veteran()
# 137 patients do not determine four shape parameters; a weak penalty keeps those finite.
model = smlife.EGPGW.from_formula("Surv(time, status) ~ karno + celltype", trial)
regression = model.fit(penalty=True)
print(regression.summary())

ratio, lower, upper, _ = regression.time_ratios().loc["karno"] ** 10
print(
    f"\nConclusion: the devices have a {flexible.get_distribution().hazard_shape()} hazard, which "
    "no Weibull can follow.\nIn the trial, ten more points of Karnofsky score go with a life "
    f"{ratio:.2f} times as long\n(95% interval {lower:.2f} to {upper:.2f})."
)
