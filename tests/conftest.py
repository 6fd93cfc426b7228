import os

# Workers share the cores, and small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest

import smlife


@pytest.fixture
def veteran():
    return smlife.datasets.load_veteran()


@pytest.fixture
def gbsg():
    return smlife.datasets.load_gbsg()


@pytest.fixture
def aarset():
    return smlife.datasets.load_aarset()["time"]
