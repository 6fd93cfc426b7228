"""Do the glass fibres come from one population, or from a weak and a sound one?"""

import smlife

strengths = smlife.datasets.load_glass()["time"]

single = smlife.Weibull(strengths).fit()
mixed = smlife.mixture(smlife.Weibull, smlife.Weibull)(strengths).fit()
print(mixed.summary())

# A mixture has many maxima. Spikes and chance clusters are listed, and passed over.
print(mixed.maxima.query("verdict != 'unbounded'").round(2))

# One component against two follows no chi-squared law, so simulate its null distribution.
statistic, pvalue, _ = mixed.compare_lr_test(single, method="bootstrap", nrep=39)
weak = (mixed.posterior()["component_1"] > 0.5).sum()

verdict = "support" if pvalue <= 0.05 else "do not establish"
print(
    f"\nConclusion: the fit puts {weak} of {len(strengths)} fibres in the weaker component. The "
    f"likelihood ratio is\n{statistic:.1f}, with a bootstrap p-value of {pvalue:.2f}, so the data "
    f"{verdict} a second population."
)
