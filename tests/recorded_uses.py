"""The calls that record.py makes of each kind of result, through public names alone."""

import io
from operator import attrgetter

import numpy as np
import pandas as pd

import smlife
from smlife import plots

ROWS = pd.DataFrame({"x": [-0.5, 1.0], "g": [0, 1], "known": [0.1, -0.1]}, index=["a", "b"])
ONE, OTHER = (ROWS.iloc[[k]].reset_index(drop=True) for k in (0, 1))
STEPS = ROWS.assign(start=[0, 0.7])
# The cases' median life is about 1, and their thresholds are near 0.4.
TIMES = [0.39, 0.8, 2.0]
POPULATION = pd.Series(np.exp(-0.03 * np.arange(11)), np.arange(11))
FEW = {"nrep": 4, "seed": 1}


def attributes(*names):
    return {name: attrgetter(name) for name in names}


def reopened(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    file.seek(0)
    return smlife.load(file)


def emptied(results):
    copy = reopened(results)
    copy.remove_data()
    return copy.conf_int(), copy.llr_pvalue


def of_law(law):
    return law.sf(0.8), law.hazard(0.8), law.median()


def of_test(test):
    return tuple(test), test.law, test.nrep, repr(test)


def of_table(table):
    return table, repr(table)


def of_bootstrap(replicates):
    return replicates.params, replicates.bse, replicates.conf_int(), replicates.n_failed


def contrasts(source, *arguments, **options):
    one, other = (source.get_prediction(row, *arguments, **options) for row in (ONE, OTHER))
    return one - other, one / other


def at_estimate(name):
    return lambda fit: getattr(fit.model, name)(fit.params)


def first_profile(fit):
    return fit.profile(fit.params.index[0], fit.params.iloc[0] * np.array([0.9, 1.1]))


def against_exponential(fit):
    return fit.submodel_tests("bootstrap", models="Exponential", **FEW)


#: Quick calls, which every fit gets.
CORE = {
    **attributes("params", "bse", "pvalues", "llf", "aic", "verdict", "llr_pvalue", "maxima"),
    **attributes("findings"),
    "summary": lambda fit: fit.summary(),
    "conf_int": lambda fit: fit.conf_int(),
    "cov_params": lambda fit: fit.cov_params(),
    "time_ratios": lambda fit: fit.time_ratios(),
    "hazard_ratios": lambda fit: fit.hazard_ratios(),
    "odds_ratios": lambda fit: fit.odds_ratios(),
    "survival": lambda fit: fit.get_prediction(ROWS, "survival", TIMES),
    "quantile": lambda fit: fit.get_prediction(ROWS, "quantile", q=0.1),
    "hazard given": lambda fit: fit.get_prediction(ROWS, "hazard", 2.0, given=0.5),
    "average": lambda fit: fit.get_prediction(ROWS, "cdf", 0.8, average=True),
    "steps": lambda fit: fit.get_prediction(STEPS, "survival", TIMES, steps="start"),
    "all causes": lambda fit: fit.predict(ROWS, "survival", 2.0, expected_survival=POPULATION),
    "conditional": lambda fit: fit.predict(ROWS, "survival", TIMES, marginal=False),
    "get_distribution": lambda fit: of_law(fit.get_distribution(ROWS)),
    "simulate": lambda fit: fit.simulate(ROWS, seed=1),
    "forecast": lambda fit: fit.forecast(0.5),
    "frailties": lambda fit: fit.frailties(),
    "residuals": lambda fit: fit.residuals("quantile"),
    "gof": lambda fit: fit.gof(),
    "t_test": lambda fit: fit.t_test("g = 0.1"),
    "score_test": lambda fit: fit.score_test(),
    "drop1": lambda fit: of_table(fit.drop1(terms="g")),
    "save": lambda fit: reopened(fit).conf_int(),
}
#: With these, every method of a fit is called.
EVERY = CORE | {
    **attributes("aicc", "bic", "hqic", "llnull", "llr", "tvalues", "use_t", "df_modelwc"),
    **attributes("df_resid_inference", "covjac", "covjhj", "normalized_cov_params", "nobs"),
    **attributes("endog", "exog", "resid_cox_snell", "resid_deviance", "resid_martingale"),
    **attributes("resid_quantile", "fittedvalues", "nevents", "df_model", "df_resid"),
    **{name: at_estimate(name) for name in ("loglike", "loglikeobs", "score_obs", "hessian")},
    "remove_data": emptied,
    "summary2": lambda fit: fit.summary2(),
    "expected_information": lambda fit: fit.expected_information(),
    "posterior": lambda fit: fit.posterior(),
    "wald limits": lambda fit: fit.conf_int(0.1, "wald", side="upper"),
    "profile limits": lambda fit: fit.conf_int(method="profile", cols=["g"]),
    "profile": first_profile,
    "bootstrap": lambda fit: of_bootstrap(fit.bootstrap(**FEW)),
    "sample_params": lambda fit: fit.sample_params(5, seed=1),
    "mean": lambda fit: fit.get_prediction(ROWS, "mean"),
    "linear": lambda fit: fit.get_prediction(ROWS, "linear"),
    "pdf": lambda fit: fit.get_prediction(ROWS, "pdf", TIMES),
    "by column": lambda fit: fit.predict(ROWS.assign(at=[1, 2]), "cumhaz", "at", given=[0.2, 0.5]),
    "model.predict": lambda fit: fit.model.predict(fit.params, ROWS, "survival", TIMES),
    "average median": lambda fit: fit.get_prediction(
        ROWS, "median", average=True, agg_weights=[1, 3]
    ),
    "fitted rows": lambda fit: fit.get_prediction(which="survival", times=0.8, average=True),
    "contrasts": lambda fit: contrasts(fit, "rmst", 2.0),
    "by profile": lambda fit: fit.get_prediction(ONE, "cdf", 0.8, method="profile"),
    "by bootstrap": lambda fit: fit.get_prediction(ROWS, "median", method="bootstrap", **FEW),
    "stepped law": lambda fit: of_law(fit.get_distribution(STEPS, steps="start")),
    "acceleration_factor": lambda fit: fit.acceleration_factor(ONE, OTHER, q=0.1),
    "new fleet": lambda fit: fit.forecast([0.5, 1], exog=ROWS, ages=[0.2, 1], counts=[30, 50]),
    "simulated gof": lambda fit: fit.gof(nrep=2),
    "wald_test": lambda fit: fit.wald_test("x = 0, g = 0"),
    "f_test": lambda fit: fit.f_test("x = 0, g = 0"),
    "wald_test_terms": lambda fit: fit.wald_test_terms().table,
    "t_test_pairwise": lambda fit: fit.t_test_pairwise("C(g)").result_frame,
    "added score": lambda fit: fit.score_test(np.cos(np.arange(np.size(fit.endog)))),
    "submodel_tests": lambda fit: of_table(fit.submodel_tests("chi2")),
    "simulated test": lambda fit: of_table(against_exponential(fit)),
    "one transition": lambda fit: smlife.MultiState({(0, 1): fit}).get_prediction(
        ROWS, times=TIMES, state=1
    ),
    "plots.survival": lambda fit: plots.survival(fit, by="g"),
    "plots.hazard": lambda fit: plots.hazard(fit, ROWS, times=TIMES),
    "plots.hazard_ratio": lambda fit: plots.hazard_ratio(fit, ONE, OTHER, times=TIMES),
    "plots.probability": lambda fit: plots.probability(fit, by="g"),
    "plots.diagnostics": plots.diagnostics,
    "plots.life_stress": lambda fit: plots.life_stress(fit, "g"),
    "plots.reversed_hazard": lambda fit: plots.reversed_hazard(fit, ROWS, times=TIMES),
}
#: The other figures, which a few fits get.
FIGURES = {
    **{f"plots.{name}": getattr(plots, name) for name in ("cox_snell", "density", "pp", "qq")},
    "plots.weibull_paper": plots.weibull_paper,
    "plots.profile": lambda fit: plots.profile(fit, "g"),
    "plots.models": lambda fit: plots.models([fit]),
    "plots.ttt": lambda fit: plots.ttt(fit.endog),
}
OF_TWO_FITS = {
    "compare_lr_test": lambda fits: of_test(fits[0].compare_lr_test(fits[1], nrep=4)),
    "chi2": lambda fits: of_test(fits[0].compare_lr_test(fits[1], "chi2")),
    "by bootstrap": lambda fits: of_test(fits[0].compare_lr_test(fits[1], "bootstrap", **FEW)),
    "reversed": lambda fits: of_test(fits[1].compare_lr_test(fits[0])),
    "compare": lambda fits: of_table(smlife.compare(list(fits))),
}
OF_COMPARISONS = {
    "table": of_table,
    "best": lambda table: table.best.params,
    **attributes("criterion", "unfitted"),
    "as_latex": lambda table: table.as_latex(),
    "survival": lambda table: table.get_prediction(ROWS, "survival", TIMES),
    "median": lambda table: table.get_prediction(ROWS, "median"),
    "average": lambda table: table.get_prediction(ROWS, "hazard", 2.0, given=0.5, average=True),
    "contrasts": lambda table: contrasts(table, "rmst", 2.0),
    "plots.models": plots.models,
}
OF_CAUSES = {
    **attributes("params", "bse", "llf", "aic"),
    "summary": lambda fit: fit.summary(),
    "incidence": lambda fit: fit.get_prediction(ROWS, "incidence", TIMES, cause="wear"),
    "predict": lambda fit: fit.predict(ROWS, "survival", TIMES, without=["shock"]),
    "average": lambda fit: fit.get_prediction(ROWS, "rmst", 2.0, given=0.5, average=True),
    "contrasts": lambda fit: contrasts(fit, "time_lost", 2.0, cause="wear"),
    "save": lambda fit: reopened(fit).get_prediction(ROWS, times=0.8, cause="wear"),
    "plots.incidence": lambda fit: plots.incidence(fit, ONE, times=TIMES),
}
OF_STATES = {
    **attributes("llf", "aic", "states"),
    "summary": lambda model: model.summary(),
    "probability": lambda model: model.get_prediction(ROWS, times=TIMES, state="dead"),
    "predict": lambda model: model.predict(ROWS, times=2.0, start="ill", given=0.5),
    "average": lambda model: model.get_prediction(ROWS, times=2.0, state="ill", average=True),
    "contrasts": lambda model: contrasts(model, "length_of_stay", 2.0, state="ill"),
    "save": lambda model: reopened(model).predict(ROWS, times=0.8),
    "plots.states": lambda model: plots.states(model, ONE, times=TIMES),
}
