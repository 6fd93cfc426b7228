"""Repeated catheter infections: how much patients differ, and what ignoring that does."""

import smlife

kidney = smlife.datasets.load_kidney()
formula = "Surv(time, status) ~ female + age"
plain = smlife.Weibull.from_formula(formula, kidney, effect="ph").fit()
shared = smlife.Weibull.from_formula(
    formula, kidney, effect="ph", frailty="gamma", groups="cluster"
).fit()
print(shared.summary())

test = shared.compare_lr_test(plain)
lower, upper = shared.conf_int(method="profile", cols="frailty_variance").iloc[0]
frailties = shared.frailties().sort_values("mean")
print("\nThe least and the most prone patients:")
print(frailties.iloc[[0, 1, -2, -1]].round(2))

ratios = [fit.hazard_ratios().loc["female", "hazard_ratio"] for fit in (shared, plain)]
print(
    f"\nConclusion: patients differ (p = {test.pvalue:.3f}), with a frailty variance of "
    f"{shared.params['frailty_variance']:.2f} ({lower:.2f} to {upper:.2f}).\nAt equal frailty a "
    f"woman has {ratios[0]:.2f} of a man's hazard, where a fit without one gives {ratios[1]:.2f}.\n"
    f"Patient {frailties.index[0]} is the most resistant by far, so check what rests on that one."
)
