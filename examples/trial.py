"""Restricted mean recurrence-free survival by hormonal therapy, in a breast cancer study."""

import smlife

patients = smlife.datasets.load_gbsg().assign(years=lambda d: d["time"] / 365.25)
formula = "Surv(years, status) ~ hormon + np.log(nodes) + np.log1p(pgr) + C(grade)"

# The generalized gamma holds the usual families. All are rejected here, so it is kept.
results = smlife.GeneralizedGamma.from_formula(formula, patients).fit()
print(results.submodel_tests()[["aic", "statistic", "pvalue"]].round(4))
print(results.summary())
print(results.time_ratios().round(3))

# Every patient is predicted under each arm, so both averages are of the same population.
treated, untreated = (
    results.get_prediction(patients.assign(hormon=arm), "rmst", times=5, average=True)
    for arm in (1, 0)
)
gain, _, lower, upper = 12 * (treated - untreated).summary_frame().iloc[0]
print(
    f"\nConclusion: over five years, patients are free of recurrence for "
    f"{treated.predicted.item():.2f} years with\nhormonal therapy and "
    f"{untreated.predicted.item():.2f} without: a gain of {gain:.1f} months "
    f"(95% interval {lower:.1f} to {upper:.1f})."
)
