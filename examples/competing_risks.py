"""The risk of a cancer when death comes first for most, and the time then lived with it."""

import smlife

patients = smlife.datasets.load_mgus2_competing()
causes = smlife.CompetingRisks.from_formula(
    "Surv(time, status) ~ age + sex", patients, cause="cause", effect="ph"
).fit()
print(causes.summary())

months = 240
risk = causes.get_prediction(None, "incidence", months, cause="pcm", average=True)
naive = causes.get_prediction(None, "incidence", months, cause="pcm", average=True, without="death")
young, old = (
    causes.get_prediction(patients.assign(age=age), "incidence", months, cause="pcm", average=True)
    for age in (55, 80)
)
ratio, _, lower, upper = (young / old).summary_frame().iloc[0]

# States: 1 well, 2 cancer, 3 dead. Survival with cancer runs on the time since its diagnosis.
paths = smlife.datasets.load_mgus2_multistate().groupby(["from_state", "to_state"])
fits = {
    pair: smlife.Weibull.from_formula("Surv(duration, status) ~ age + sex", rows).fit()
    for pair, rows in paths
}
stays = smlife.MultiState(fits, clock="reset").predict(
    {"age": 55, "sex": "F"}, "length_of_stay", months
)
print("\nMonths of the next 240 that a woman of 55 can expect in each state:")
print(stays.round(1).to_string(index=False))

print(
    f"\nConclusion: {risk.predicted.item():.0%} of these patients get the cancer within 20 years; "
    f"treating death as\ncensoring would say {naive.predicted.item():.0%}. Age hardly moves the "
    f"cancer's hazard, yet at 55 the risk is\n{ratio:.1f} times that at 80 ({lower:.1f} to "
    f"{upper:.1f}), since the young live to meet it."
)
