"""Weibull lives with a covariate of two levels, under each scheme of observation."""

import numpy as np
import pandas as pd

import smlife

READINGS = np.array([0, 0.1, 0.25, 0.6, 1.0, 1.8, np.inf])
OTHER_READINGS = np.array([0, 0.3, 0.45, 0.9, 1.5, 2.0, np.inf])


def censored(lives, ends, **others):
    return {
        "time": np.minimum(lives, ends),
        "upper": np.where(lives <= ends, lives, np.inf),
    } | others


def inspected(lives, readings, origin=0.0):
    period = np.searchsorted(readings, lives - origin)
    return {"time": origin + readings[period - 1], "upper": origin + readings[period]}


def by_arm(arm, first, second):
    return {name: np.where(arm, second[name], first[name]) for name in first}


def type_2(lives, share=0.6):
    return np.sort(lives)[int(share * len(lives)) - 1]


def progressive(lives, random):
    """Two units are withdrawn at each of the first 20 failures."""
    ends, on_test = np.full(len(lives), np.inf), list(np.argsort(lives))
    for _ in range(20):
        failure = lives[on_test.pop(0)]
        for _ in range(2):
            ends[on_test.pop(random.integers(len(on_test)))] = failure
    return ends


def split(lives, ends, random):
    whole = censored(lives, ends)
    cuts = whole["time"] * random.uniform(0.2, 0.8, len(lives))
    return {
        "time": np.r_[cuts, whole["time"]],
        "upper": np.r_[np.full(len(lives), np.inf), whole["upper"]],
        "entry": np.r_[np.zeros(len(lives)), cuts],
    }


def regular_visits(lives, phases, step=0.3):
    upper = phases + step * np.ceil((lives - phases) / step).clip(min=0)
    return {"time": (upper - step).clip(min=0), "upper": upper}


# Each takes the lives, the arms, the entries if it has any, and a generator.
SCHEMES = {
    "random censoring": lambda t, arm, _, r: censored(t, r.uniform(0, 3, len(t))),
    "censoring by arm": lambda t, arm, _, r: censored(t, r.uniform(0, 1 + 5 * arm)),
    "an end for each arm": lambda t, arm, _, r: censored(t, 0.6 + 1.2 * arm),
    "type II": lambda t, arm, _, r: censored(t, type_2(t)),
    "type II by arm": lambda t, arm, _, r: censored(
        t, np.where(arm, type_2(t[arm == 1], 0.4), type_2(t[arm == 0], 0.7))
    ),
    "progressive": lambda t, arm, _, r: censored(t, progressive(t, r)),
    "rounded": lambda t, arm, _, r: censored(np.round(t, 1).clip(min=0.1), 2.0),
    "one schedule": lambda t, arm, _, r: inspected(t, READINGS),
    "a schedule for each arm": lambda t, arm, _, r: by_arm(
        arm, inspected(t, READINGS), inspected(t, OTHER_READINGS)
    ),
    "regular visits": lambda t, arm, _, r: regular_visits(t, r.uniform(0, 0.3, len(t))),
    "one inspection": lambda t, arm, _, r: {
        "time": np.where(t <= (look := r.uniform(0.1, 2, len(t))), 0, look),
        "upper": np.where(t <= look, look, np.inf),
    },
    "split lives": lambda t, arm, _, r: split(t, r.uniform(0, 3, len(t)), r),
    "entry, a fixed follow-up": lambda t, arm, e, r: censored(t, e + 0.4, entry=e),
    "entry, a random follow-up": lambda t, arm, e, r: censored(
        t, e + r.uniform(0.2, 0.7, len(t)), entry=e
    ),
    "entry, one last age": lambda t, arm, e, r: censored(t, 1.4, entry=e),
    "entry, a schedule from it": lambda t, arm, e, r: inspected(t, READINGS, e) | {"entry": e},
}


def sample(scheme, seed, size=100):
    random = np.random.default_rng([seed, 27])
    arm = np.arange(size) % 2
    scale, entry = np.exp(0.3 * arm), random.uniform(0, 1, size) * scheme.startswith("entry")
    lives = scale * ((entry / scale) ** 1.7 + random.exponential(size=size)) ** (1 / 1.7)
    data = pd.DataFrame(SCHEMES[scheme](lives, arm, entry, random))
    return data.assign(arm=np.resize(arm, len(data)))


def fitted(data, family=smlife.Weibull):
    entry = "entry" if "entry" in data else None
    return family.from_formula("time ~ arm", data, upper="upper", entry=entry).fit()
