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
    "load_bladder_recurrent",
    "load_channing",
    "load_gbsg",
    "load_glass",
    "load_kevlar",
    "load_kidney",
    "load_leukaemia",
    "load_meeker",
    "load_mgus2_competing",
    "load_mgus2_multistate",
    "load_motorettes",
    "load_rats",
    "load_veteran",
]

SOURCES = {
    "aarset": "Aarset (1987)",
    "bladder": "Lee and Wang (2003)",
    "bladder_recurrent": "bladder2 of R's survival package",
    "channing": "Hyde (1980); rows without follow-up removed",
    "gbsg": "German Breast Cancer Study Group, as in Royston and Altman (2013)",
    "glass": "Smith and Naylor (1987)",
    "kevlar": "Barlow, Toland and Freeman (1984)",
    "kidney": "McGilchrist and Aisbett (1991), from R's survival package",
    "leukaemia": "Feigl and Zelen (1965)",
    "meeker": "Meeker and Escobar (1998)",
    "mgus2_competing": "Kyle and others (2002), from R's survival package",
    "mgus2_multistate": "Kyle and others (2002); 9 progressions tied with death are 0.1 earlier",
    "motorettes": "Nelson and Hahn (1972)",
    "rats": "Mantel and others (1977), from R's survival package",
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


def load_bladder_recurrent() -> pd.DataFrame:
    """Periods (``entry``, ``time``] between tumours of 85 patients, each a ``cluster``."""
    return load("bladder_recurrent")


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


def load_kidney() -> pd.DataFrame:
    """Days to two catheter infections in each of 38 patients, each a ``cluster``."""
    return load("kidney")


def load_leukaemia() -> pd.DataFrame:
    """Survival of 33 patients in weeks: ``time``, white cell count ``wbc``, test result ``ag``."""
    return load("leukaemia")


def load_meeker() -> pd.DataFrame:
    """30 devices, of which 8 were still running: ``time``, ``status``."""
    return load("meeker")


def load_mgus2_competing() -> pd.DataFrame:
    """Months to the first ``cause``, "pcm" (a cancer) or "death", in 1,384 patients."""
    return load("mgus2_competing")


def load_mgus2_multistate() -> pd.DataFrame:
    """The same patients, with a row for each transition ``trans`` that they were at risk of."""
    return load("mgus2_multistate")


def load_motorettes() -> pd.DataFrame:
    """An accelerated life test: ``temp`` in degrees Celsius, ``time`` in hours, ``status``."""
    return load("motorettes")


def load_rats() -> pd.DataFrame:
    """Tumours in 100 litters (``cluster``) of three rats, of which one had the drug ``rx``."""
    return load("rats")


def load_veteran() -> pd.DataFrame:
    """A lung cancer trial of 137 patients: ``time`` in days, ``status``, ``trt`` and more."""
    return load("veteran")
