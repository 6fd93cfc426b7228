"""More cases for pinned_cases.py: the options of format 2, and all that is made from a fit.

Each case is a function that makes an object, and one that reads numbers from it.
"""

import numpy as np
import pandas as pd

import smlife

SURV = "Surv(time, status) ~ "
ARMS = pd.DataFrame({"karno": [40, 80], "trt": [1, 2]}, index=["frail", "fit"])
DOSED = ARMS.assign(dose=["low", "high"], age=[50, 60])
AGES = pd.DataFrame({"age": [60, 80]}, index=["younger", "older"])
PROFILE = pd.DataFrame({"karno": [80, 40], "trt": 1, "start": [0, 30]})
POPULATION = pd.Series(np.exp(-np.arange(0, 1001, 100) / 5000), np.arange(0, 1001, 100))


def fit(family=smlife.Weibull, right="karno", fitting=None, **options):
    data = smlife.datasets.load_veteran().assign(ward=np.arange(137) % 17, rate=2e-4)
    return family.from_formula(SURV + right, data, **options).fit(**(fitting or {}))


def with_threshold():
    levels = (np.arange(40) + 0.5) / 40
    return smlife.Weibull(500 + 100 * np.sqrt(-np.log(levels)), threshold=True).fit()


def with_threshold_and_design():
    """Its predictions keep the fit, and with it what each term learned."""
    data = smlife.datasets.load_veteran()
    levels = (np.arange(137) * 37 % 137 + 0.5) / 137
    data["time"] = 500 + 100 * np.sqrt(-np.log(levels)) * (data["karno"] / 60) ** 0.2
    data["dose"] = pd.Categorical.from_codes(data.index % 3, ["low", "mid", "high"], ordered=True)
    right = "bs(karno, df=3) + C(trt) + dose + arrhenius(age)"
    return smlife.Weibull.from_formula(SURV + right, data, threshold=True).fit()


def with_steps():
    life = 60 * np.sqrt(-np.log((np.arange(30) + 0.5) / 30))
    first = {"a": 0.0, "b": np.minimum(life, 40), "failed": life <= 40, "karno": 80}
    second = {"a": 40.0, "b": 40 + (life - 40) / 3, "failed": True, "karno": 40}
    rows = pd.concat([pd.DataFrame(first), pd.DataFrame(second)[life > 40]]).reset_index()
    formula = "Surv(a, b, failed) ~ karno"
    return smlife.Weibull.from_formula(formula, rows, cumulative_exposure="index").fit()


def recurrent():
    data = smlife.datasets.load_bladder_recurrent()
    options = {"frailty": "gamma", "groups": "cluster", "recurrent": True}
    return smlife.Weibull.from_formula("Surv(entry, time, status) ~ 1", data, **options).fit()


def on_dask():
    import dask.dataframe as dd

    frame = dd.from_pandas(smlife.datasets.load_veteran(), npartitions=3)
    return smlife.Weibull.from_formula(SURV + "karno", frame).fit()


def as_printed():
    @smlife.family(form="cdf", bounds={"lam": (-1, 1)}, submodels={"Plain": {"lam": 0}})
    def Leaning(t, scale, lam):
        return (1 - np.exp(-t / scale)) * (1 + lam * np.exp(-t / scale))

    return fit(Leaning)


def competing(**fitting):
    data = smlife.datasets.load_mgus2_competing()[::4]
    families = {"pcm": "Weibull", "death": ("Gompertz", {"effect": "ph"})}
    model = smlife.CompetingRisks.from_formula(SURV + "age", data, cause="cause", families=families)
    return model.fit(**fitting)


def states(clock):
    data = smlife.datasets.load_mgus2_multistate()
    if clock == "reset":
        data = data.assign(time=data["time"] - data["entry"], entry=0.0)
    fits = {
        pair: smlife.Weibull.from_formula("Surv(entry, time, status) ~ age", own).fit()
        for pair, own in data.groupby(["from_state", "to_state"])
    }
    model = smlife.MultiState(fits, clock)
    for results in fits.values():
        results.remove_data()
    return smlife.MultiState(model.transitions, clock, check_rows=False)


def comparison(**options):
    families = ["Weibull", "LogLogistic", "RoystonParmar"]
    data = smlife.datasets.load_veteran()
    return smlife.compare(SURV + "karno", data, families, knots=[1, 2], **options)


def pair(source, *arguments, **options):
    """Predictions for each row, which are pickled together and so can still be combined."""
    rows = options.pop("rows", ARMS)
    one, other = (rows.iloc[[k]].reset_index(drop=True) for k in (0, 1))
    return tuple(source.get_prediction(own, *arguments, **options) for own in (one, other))


def flat(*parts):
    return np.concatenate([np.ravel(np.asarray(part, dtype=float)) for part in parts])


def read_fit(results):
    rows = ARMS if results.model.formula and "karno" in results.model.formula else ARMS[[]]
    return flat(
        [results.llf, results.aic, results.nobs, results.nevents],
        results.params,
        results.conf_int(),
        results.get_prediction(rows, "median").summary_frame(),
        results.get_prediction(rows, "survival", [30, 620]).summary_frame(),
    )


def read_prediction(prediction):
    """The second level was not asked for before saving, so its limits are worked out anew."""
    return flat(prediction.summary_frame(), prediction.conf_int(0.2, side="lower"))


def read_pair(both):
    one, other = both
    return flat(*map(read_prediction, (one, other, one - other, one / other)))


def read_comparison(table):
    average = table.get_prediction(ARMS, "survival", [30, 90])
    return flat(table[["llf", "aic", "weight"]], table.best.params, read_prediction(average))


def read_causes(results):
    incidence = results.get_prediction(AGES, "incidence", [60, 120], cause="pcm")
    return flat([results.llf, results.aic], results.params, results.bse, read_prediction(incidence))


def read_states(model):
    ill = model.get_prediction(AGES, times=[60, 120], state=2)
    return flat([model.llf, model.aic], model.states, read_prediction(ill))


def read_law(law):
    return flat(law.sf(35.0), law.median(), law.mean(), law.hazard(600.0))


FITS = {
    "threshold": with_threshold,
    "spacings": lambda: fit(smlife.Gamma, "1", {"criterion": "spacings"}),
    "exposure": with_steps,
    "background": lambda: fit(background_hazard="rate"),
    "spline": lambda: fit(smlife.RoystonParmar, knots=2, param_formulas={"gamma1": "~ trt"}),
    "spline_on_time": lambda: fit(smlife.RoystonParmar, knots=1, scale="odds", effect="aft"),
    "pieces": lambda: fit(smlife.PiecewiseExponential, cuts=[30, 100]),
    "probit": lambda: fit(smlife.LogNormal, effect="probit"),
    "gamma_frailty": lambda: fit(frailty="gamma", groups="celltype"),
    "lognormal_frailty": lambda: fit(frailty="lognormal", groups="celltype"),
    "recurrent": recurrent,
    "series": lambda: smlife.series(smlife.Weibull, smlife.Weibull)(
        smlife.datasets.load_aarset()["time"]
    ).fit(),
    "printed": as_printed,
    "dask": on_dask,
}
PAIRS = {
    "link": lambda: pair(fit(), "survival", [30, 90]),
    "penalised": lambda: pair(fit(smlife.EGPGW, fitting={"penalty": True}), "rmst", 100),
    "profile": lambda: pair(fit(), "quantile", q=0.1, method="profile"),
    "bootstrap": lambda: pair(fit(), "median", method="bootstrap", nrep=19),
    "frailty": lambda: pair(FITS["gamma_frailty"](), "hazard", 50, marginal=False),
    "all_causes": lambda: pair(FITS["background"](), "rmst", 400, expected_survival=POPULATION),
    "threshold": lambda: pair(with_threshold(), "cdf", [512, 600]),
    "threshold_design": lambda: pair(with_threshold_and_design(), "cdf", [505, 600], rows=DOSED),
    "pieces_profile": lambda: pair(FITS["pieces"](), "survival", 50, method="profile"),
    "printed_profile": lambda: pair(as_printed(), "survival", 50, method="profile"),
    "models": lambda: pair(comparison(), "survival", [30, 90]),
    "causes": lambda: pair(competing(), "time_lost", 120, cause="death", rows=AGES),
    "states": lambda: pair(states("forward"), "length_of_stay", 120, state=2, rows=AGES),
}
PREDICTIONS = {
    "average": lambda: fit().get_prediction(which="hazard", times=[30, 90], average=True),
    "given": lambda: fit().get_prediction(ARMS, "mean", given=[10, 50]),
    "steps": lambda: fit().get_prediction(PROFILE, "median", steps="start", method="profile"),
    "average_profile": lambda: fit().get_prediction(ARMS, "median", average=True, method="profile"),
    "series": lambda: FITS["series"]().get_prediction(which="median"),
    "threshold_average": lambda: with_threshold_and_design().get_prediction(
        DOSED, "quantile", q=0.001, average=True, agg_weights=[1, 3]
    ),
    "profile_ratio": lambda: np.divide(*PAIRS["profile"]()),
    "threshold_difference": lambda: np.subtract(*PAIRS["threshold"]()),
    "models_difference": lambda: np.subtract(*PAIRS["models"]()),
}
LAWS = {
    "steps": lambda: fit().get_distribution(PROFILE, steps="start"),
    "threshold": lambda: with_threshold().get_distribution(),
    "frailty": lambda: FITS["lognormal_frailty"]().get_distribution(ARMS),
    "spline": lambda: FITS["spline"]().get_distribution(ARMS),
    "order": lambda: smlife.EGWG.distribution(0.01, 0.5, 0.1, 0.5, 2).order_statistic(2, 5),
    "real_line": lambda: smlife.gamma_extreme_value(0.01, 2),
}
USES = {
    **{f"fit_{name}": (make, read_fit) for name, make in FITS.items()},
    **{f"pair_{name}": (make, read_pair) for name, make in PAIRS.items()},
    **{f"prediction_{name}": (make, read_prediction) for name, make in PREDICTIONS.items()},
    **{f"law_{name}": (make, read_law) for name, make in LAWS.items()},
    "table_splines": (comparison, read_comparison),
    "table_penalised": (lambda: comparison(penalty=True), read_comparison),
    "table_submodels": (
        lambda: fit(smlife.EPGW).submodel_tests(),
        lambda table: flat(table.select_dtypes("number")),
    ),
    "table_study": (
        lambda: smlife.simulation_study(smlife.Weibull, [2, 1.5], 20, 5),
        lambda table: flat(table),
    ),
    "composed_causes": (competing, read_causes),
    "composed_robust_causes": (lambda: competing(cov_type="HC0"), read_causes),
    "composed_causes_model": (
        lambda: smlife.CompetingRisks({k: one.model for k, one in competing().causes.items()}),
        lambda model: flat(model.fit().llf),
    ),
    "composed_forward": (lambda: states("forward"), read_states),
    "composed_reset": (lambda: states("reset"), read_states),
    "replacement": (
        lambda: smlife.reliability.replacement_age(smlife.Weibull.distribution(1000, 3), 1, 5),
        lambda found: flat(found.age, found.cost_rate),
    ),
}
