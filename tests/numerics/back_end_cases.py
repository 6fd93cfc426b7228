"""Fits that use every kind of row and option. As a script it prints their results as JSON."""

import json

import numpy as np
import pandas as pd
from support import quiet_fit, simulate

import smlife
from smlife.numerics.back_end import compiled

FORMULA = "time ~ x + group"


def sample(count):
    law = smlife.ExponentiatedWeibull.distribution(2, 1.4, 1.7)
    data = simulate(law, count, 5)
    turn, time = np.arange(count), data["time"]
    upper = np.select([turn % 5 == 0, turn % 5 == 1], [time * 1.3, time * 1.0001], time)
    return data.assign(
        weight=1 + turn % 3,
        known=np.sin(turn) / 4,
        entry=time * (turn % 2) / 5,
        lower=time.where(turn % 7 > 0, 0.0),
        upper=np.where(data["status"] == 1, upper, np.inf),
    ).query("lower > 0 or upper < inf")


def fits():
    data = sample(301)
    options = {
        "Weibull": {"entry": "entry", "freq_weights": "weight", "offset": "known"},
        "LogNormal": {"param_formulas": {"sigma": "~ x"}},
        "LogLogistic": {"effect": "po"},
        "Gamma": {},
        "GeneralizedGamma": {},
        "PGW": {"effect": "ph"},
        "ExponentiatedWeibull": {"fixed": {"x": 0.4}},
    }
    for name, own in options.items():
        model = getattr(smlife, name).from_formula(FORMULA, data, status="status", **own)
        yield name, quiet_fit(model)
    yield "intervals", quiet_fit(smlife.Gamma.from_formula("lower ~ x", data, upper="upper"))
    for name in ("EGWG", "EGPGW", "EGGM", "GEMW", "MGE"):
        model = getattr(smlife, name).from_formula(FORMULA, data, status="status")
        yield f"penalised {name}", quiet_fit(model, penalty=True)
    trial = smlife.datasets.load_gbsg()
    yield "cure", quiet_fit(smlife.Weibull(trial["time"], status=trial["status"], cure=True))
    yield "EGPGW", quiet_fit(smlife.EGPGW(smlife.datasets.load_bladder()["time"]))
    yield "many rows", many_rows()


def many_rows():
    data = sample(30_000)
    return quiet_fit(smlife.ExponentiatedWeibull.from_formula(FORMULA, data, status="status"))


def numbers(results):
    return pd.concat([pd.Series([results.llf]), results.params, results.bse]).tolist()


def report():
    found = {name: [results.verdict, numbers(results)] for name, results in fits()}
    return {"compiled": compiled() is not None, "fits": found}


if __name__ == "__main__":
    print(json.dumps(report()))
