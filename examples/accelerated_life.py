"""The B10 life of motor insulation at 130 C, from a test at higher temperatures."""

import pandas as pd

import smlife

motors = smlife.datasets.load_motorettes()

# Arrhenius: log life is linear in 1 / (k T), and the slope is the activation energy in eV.
formula = "Surv(time, status) ~ arrhenius(temp)"
table = smlife.compare(formula, motors, ["Weibull", "LogNormal", "LogLogistic", "Exponential"])
print(table[["llf", "aic", "verdict"]].round(2))
weibull = table.results["Weibull"]
print(weibull.summary())
print(weibull.acceleration_factor(use=130, test=[170, 220]).round(1))

# The model takes the shape to be the same at every temperature, so test that.
varying = smlife.Weibull.from_formula(formula, motors, param_formulas={"shape": "~ temp"}).fit()
print(f"\nOne shape for all temperatures: p = {varying.compare_lr_test(weibull).pvalue:.2f}")

# 130 C lies outside the tested range, so see how much the answer owes to the family.
in_use = {"temp": 130}
b10 = pd.concat(
    {
        name: table.results[name].get_prediction(in_use, "quantile", q=0.1).summary_frame()
        for name in ("Weibull", "LogLogistic", "LogNormal")
    }
).droplevel(1)
print(f"\nB10 life at 130 C, in hours\n{b10.round(-2).astype(int)}")

life, _, lower, upper = b10.loc["Weibull"].round(-2)
print(
    f"\nConclusion: at 130 C, 10% fail by {life:,.0f} hours (95% interval {lower:,.0f} to "
    f"{upper:,.0f}).\nAcross the three families the lower limit is at least "
    f"{b10['ci_lower'].min().round(-2):,.0f} hours. All of this\nrests on the Arrhenius law "
    "holding below 150 C."
)
