"""A step-stress test, and the age that its steps give."""

import numpy as np
import pandas as pd

# The test of ReliaSoft's HotWire 23.
STARTS, VOLTS = np.array([0.0, 250, 350, 370, 380, 390]), np.arange(2.0, 8)
LIVES = np.array([280.0, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385])
ENDS, PROFILE = np.r_[STARTS[1:], np.inf], pd.DataFrame({"start": STARTS, "volts": VOLTS})
FORMULA = "Surv(start, stop, failed) ~ np.log(volts)"


def steps_of(lives, end=np.inf):
    rows = [
        (f"unit {unit}", start, min(stop, life, end), life <= min(stop, end), volts)
        for unit, life in enumerate(lives)
        for start, stop, volts in zip(STARTS, ENDS, VOLTS, strict=True)
        if start < min(life, end)
    ]
    return pd.DataFrame(rows, columns=["unit", "start", "stop", "failed", "volts"])


def age(t, intercept, slope):
    spent = np.clip(np.minimum(np.asarray(t)[..., None], ENDS) - STARTS, 0, None)
    return spent @ np.exp(-intercept - slope * np.log(VOLTS))


DATA = steps_of(LIVES)
