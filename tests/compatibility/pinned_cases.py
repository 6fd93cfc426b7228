"""The saved fits and public signatures of each release, and the program that records them.

    python tests/compatibility/pinned_cases.py FOLDER

writes, with whichever smlife is installed, a file for each case and what that smlife reads from it.
The files under tests/compatibility/pinned/ are never rewritten: a new release gets a new folder.
"""

import inspect
import json
import pickle
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from pinned_uses import USES, comparison, competing, states

import smlife

SURV = "Surv(time, status) ~ "


def trial():
    data = smlife.datasets.load_veteran()
    return data.assign(
        upper=np.where(data["status"] == 1, data["time"] + 7 * (data.index % 2), np.inf),
        entry=0.5 * (data.index % 3 == 0),
        cutoff=np.where(data["status"] == 1, 2000.0, np.inf),
        count=1 + data.index % 3,
        share=1 + data["age"] / 50,
        days=pd.to_timedelta(data["time"], unit="D"),
        band=pd.cut(data["age"], [0, 50, 65, 100]),
        ward=data.index % 17,
    ).set_axis([f"patient {k}" for k in data.index])


def rows(name):
    """The new rows that a case predicts for."""
    data = smlife.datasets.load_gbsg()[::200] if name == "cure" else trial()[::40]
    return data[["karno", "age"]].assign(const=1.0) if name == "arrays" else data


def fits():
    """A function for each kind of fit, so that one can be made without the others."""
    data = trial()

    def fit(model, right, cov=None, **options):
        formula = right if "~" in right else SURV + right
        namespace = {"knots": [55.0], "tenth": tenth, "np": np, "pd": pd}
        return model.from_formula(formula, data, eval_env=namespace, **options).fit(**(cov or {}))

    def tenth(values):
        return values / 10

    def stripped(results):
        results.remove_data()
        return results

    @smlife.family(nonnegative="drift")
    def Drifting(t, scale, shape, drift):
        return shape * np.log1p((t / scale) ** 2) + drift * t

    weibull, transforms = smlife.Weibull, "bs(age, knots=knots, degree=1) + center(karno)"
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "ward"}}
    return {
        "transforms": lambda: fit(
            weibull, f"{transforms} + C(celltype, Sum) + standardize(diagtime) + np.log(karno)"
        ),
        "categories": lambda: fit(smlife.LogNormal, "band + cr(karno, df=3, constraints='center')"),
        "arrays": lambda: smlife.LogLogistic(
            data["time"], data[["karno", "age"]].assign(const=1.0), status=data["status"]
        ).fit(pd.Series({"karno": 0.0, "age": 0.0, "const": 4.0, "shape": 1.0})),
        "no_covariates": lambda: smlife.EGPGW(smlife.datasets.load_bladder()["time"]).fit(),
        "timedeltas": lambda: fit(smlife.Gamma, "Surv(days, status) ~ karno", offset="entry"),
        "intervals": lambda: fit(
            weibull, "time ~ karno", upper="upper", entry="entry", cutoff="cutoff"
        ),
        "frequencies": lambda: fit(weibull, "karno", {"cov_type": "HC1"}, freq_weights="count"),
        "sampling": lambda: fit(weibull, "karno", sampling_weights="share", freq_weights="count"),
        "clusters": lambda: fit(smlife.LogNormal, "karno + celltype", clustered),
        "parameter_formulas": lambda: fit(
            weibull, "karno + age", param_formulas={"shape": "~ trt"}, fixed={"age": 0.01}
        ),
        "hazards": lambda: fit(smlife.Gompertz, "karno", effect="ph", defective=True),
        "cure": lambda: smlife.LogLogistic.from_formula(
            SURV + "hormon", smlife.datasets.load_gbsg()[::4], cure="~ nodes", effect="po"
        ).fit(),
        "at_zero": lambda: fit(smlife.ModifiedWeibull, "karno + age"),
        "redundant": lambda: smlife.EGGM(smlife.datasets.load_aarset()["time"]).fit(),
        "mixture": lambda: smlife.mixture(weibull, weibull)(
            smlife.datasets.load_aarset()["time"]
        ).fit(),
        "generator": lambda: fit(smlife.exponentiated(smlife.LogLogistic), "karno"),
        "own_family": lambda: fit(Drifting, "karno"),
        "function": lambda: fit(weibull, "center(tenth(karno))"),
        "limit": lambda: fit(smlife.GWG, "karno"),
        "penalised": lambda: fit(smlife.EGGM, "karno + celltype", {"penalty": 2}),
        "without_data": lambda: stripped(fit(weibull, f"{transforms} + celltype", clustered)),
    }


def readings(name, results):
    """What a user can read from a fit, as lists and strings."""
    new = None if results.model.formula is None and name != "arrays" else rows(name)
    found = {
        "class": type(results.model).__name__,
        "formula": results.model.formula,
        "verdict": results.verdict,
        "cov_type": results.cov_type,
        "labels": list(results.params.index),
        "fixed": sorted(results.fixed.items()),
        "counts": [results.nobs, results.nevents, results.df_model, results.df_resid],
        "likelihoods": [results.llf, results.llnull, results.aic],
        "params": results.params,
        "bse": results.bse,
        "conf_int": results.conf_int(),
        "maxima": results.maxima["llf"],
        "median": results.get_prediction(new, "median").summary_frame()[:4],
        "survival": results.get_prediction(new, "survival", [30, 60]).summary_frame()[:8],
        "table": results.summary().tables[1].data,
    }
    if name != "without_data":
        residuals = results.resid_martingale
        found["rows"] = list(map(str, residuals.index[::10]))
        found["residuals"] = residuals[::10]
        found["loglike"] = results.model.loglike(results.params)
    if name in ("clusters", "sampling"):
        found["bootstrap"] = results.bootstrap(5).params
    return {
        key: value.to_numpy().tolist() if isinstance(value, pd.Series | pd.DataFrame) else value
        for key, value in found.items()
    }


def other_objects():
    """What else a user may have pickled, each with a function that reads numbers from it."""
    made = fits()
    full, times = made["transforms"](), smlife.datasets.load_aarset()["time"]
    small = smlife.Weibull.from_formula(SURV + "center(karno)", trial()).fit()
    return {
        "model": made["own_family"]().model,
        "model_class": smlife.mixture(type(made["own_family"]().model), smlife.Weibull),
        "comparison": smlife.compare(times, families=["Weibull", "Gompertz"]),
        "distribution": made["cure"]().get_distribution(rows("cure")),
        "prediction": small.get_prediction(rows(""), "median"),
        "bootstrap": small.bootstrap(5),
        "lr_test": full.compare_lr_test(small),
        "score_test": small.score_test(trial()["age"]),
        "summary": small.summary(),
    }


READ_OTHER = {
    "model": lambda model: [model.loglike([1.0, 0.03, 0.7, 0.01])],
    "model_class": lambda cls: [cls.distribution(0.3, 1, 2, 0.1, 3, 2).median()],
    "comparison": lambda table: [*table["aic"], table.results["Gompertz"].bse["growth"]],
    "distribution": lambda law: list(law.sf(100.0)),
    "prediction": lambda prediction: list(prediction.summary_frame().to_numpy().ravel()),
    "bootstrap": lambda replicates: list(replicates.bse),
    "lr_test": lambda test: [test.statistic, test.pvalue, test.df_diff],
    "score_test": lambda test: [test.statistic, test.pvalue, test.df],
    "summary": lambda summary: [summary.as_text().count("karno"), summary.as_html().count("karno")],
}


def public_interface():
    """Each public name with its parameters, or with None if it is not a function of smlife's."""
    results = fits()["clusters"]()
    owners = {
        "smlife": (smlife, smlife.__all__),
        **{
            name: (module, getattr(module, "__all__", None) or _own_functions(module))
            for name in ("plots", "reliability", "datasets")
            for module in [getattr(smlife, name)]
        },
    }
    instances = {
        "model": results.model,
        "results": results,
        "prediction": results.get_prediction(),
        "bootstrap": results.bootstrap(2),
        "distribution": smlife.Weibull.distribution(1, 1),
        "summary": results.summary(),
        "summary2": results.summary2(),
        "causes": competing(),
        "states": states("forward"),
    }
    owners |= {
        name: (item, [key for key in dir(item) if not key.startswith("_")])
        for name, item in instances.items()
    }
    owners["comparison"] = comparison(), ["as_latex", "best", "get_prediction", "results"]
    owners["causes model"] = smlife.CompetingRisks, ["from_formula", "fit"]
    found = {}
    for title, (owner, names) in owners.items():
        for name in names:
            found[f"{title}.{name}"] = _parameters(owner, name)
    times = smlife.datasets.load_glass()["time"]
    for name in smlife.__all__:
        cls = getattr(smlife, name)
        if isinstance(cls, type) and smlife.LifetimeModel in cls.__bases__:
            found[f"parameters of {name}"] = cls(times).exog_names
    return found


def _own_functions(module):
    return [
        name
        for name, item in vars(module).items()
        if not name.startswith("_") and callable(item) and item.__module__ == module.__name__
    ]


def _parameters(owner, name):
    item = inspect.getattr_static(owner, name)
    if not (callable(item) or isinstance(item, classmethod)):
        return None
    item = getattr(owner, name)
    # Users get these from a fit; their constructors take internal objects.
    if item in (smlife.LifetimeResults, smlife.Comparison) or "smlife" not in str(item.__module__):
        return None
    return [
        [
            p.name,
            p.kind.name,
            None if p.default is p.empty else re.split("( object)? at 0x", repr(p.default))[0],
        ]
        for p in inspect.signature(item).parameters.values()
    ]


def _write_lines(path, content):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    path.write_text(f"{{\n{lines}\n}}\n")


def pin(folder):
    folder.mkdir(parents=True)
    found = {}
    for name, make in fits().items():
        results = make()
        results.save(folder / f"{name}.pickle")
        found[name] = readings(name, results)
    for name, item in other_objects().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item))
        found[name] = [float(value) for value in READ_OTHER[name](item)]
    for name, (make, read) in USES.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item := make()))
        found[name] = read(item).tolist()
    _write_lines(folder / "readings.json", found)
    _write_lines(folder / "interface.json", public_interface())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    pin(Path(sys.argv[1]))
