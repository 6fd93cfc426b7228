"""Public lifetime data sets, shipped with the package.

Each loader returns a new DataFrame whose ``attrs["source"]`` names where the data come from.

Examples
--------
>>> from smlife import datasets
>>> datasets.load("motorettes").shape
(40, 3)
"""

from importlib.resources import files

import pandas as pd

__all__ = [
    "SOURCES",
    "load",
    "load_aarset",
    "load_bladder",
    "load_channing",
    "load_gbsg",
    "load_glass",
    "load_kevlar",
    "load_leukaemia",
    "load_meeker",
    "load_motorettes",
    "load_veteran",
]

SOURCES = {
    "aarset": "Aarset (1987)",
    "bladder": "Lee and Wang (2003)",
    "channing": "Hyde (1980); rows without follow-up removed",
    "gbsg": "German Breast Cancer Study Group, as in Royston and Altman (2013)",
    "glass": "Smith and Naylor (1987)",
    "kevlar": "Barlow, Toland and Freeman (1984)",
    "leukaemia": "Feigl and Zelen (1965)",
    "meeker": "Meeker and Escobar (1998)",
    "motorettes": "Nelson and Hahn (1972)",
    "veteran": "Kalbfleisch and Prentice (1980)",
}


def load(name: str) -> pd.DataFrame:
    """The data set of that name; ``SOURCES`` lists them."""
    if name not in SOURCES:
        raise ValueError(f"there is no data set {name!r}; choose from {', '.join(SOURCES)}")
    with (files(__name__) / "data" / f"{name}.csv").open("rb") as file:
        frame = pd.read_csv(file)
    frame.attrs["source"] = SOURCES[name]
    return frame


def load_aarset() -> pd.DataFrame:
    """Lifetimes of 50 devices, with a bathtub hazard: ``time``."""
    return load("aarset")


def load_bladder() -> pd.DataFrame:
    """Remission times of 128 bladder cancer patients, in months: ``time``."""
    return load("bladder")


def load_channing() -> pd.DataFrame:
    """Ages in months in a retirement home: ``entry``, ``time``, ``status``, ``sex``."""
    return load("channing")


def load_gbsg() -> pd.DataFrame:
    """A breast cancer trial of 686 patients: ``time`` in days, ``status``, ``hormon`` and more."""
    return load("gbsg")


def load_glass() -> pd.DataFrame:
    """Strengths of 63 glass fibres: ``time``."""
    return load("glass")


def load_kevlar() -> pd.DataFrame:
    """Stress-rupture lives of 76 Kevlar specimens: ``time``."""
    return load("kevlar")


def load_leukaemia() -> pd.DataFrame:
    """Survival of 33 patients in weeks: ``time``, white cell count ``wbc``, test result ``ag``."""
    return load("leukaemia")


def load_meeker() -> pd.DataFrame:
    """30 devices, of which 8 were still running: ``time``, ``status``."""
    return load("meeker")


def load_motorettes() -> pd.DataFrame:
    """An accelerated life test: ``temp`` in degrees Celsius, ``time`` in hours, ``status``."""
    return load("motorettes")


def load_veteran() -> pd.DataFrame:
    """A lung cancer trial of 137 patients: ``time`` in days, ``status``, ``trt`` and more."""
    return load("veteran")
