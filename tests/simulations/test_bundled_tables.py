"""On every bundled data set, one call gives each sub-model of a paper's family a valid p-value."""

import warnings

import pytest

import smlife

pytestmark = pytest.mark.slow

TERMS = dict.fromkeys(smlife.datasets.SOURCES, "1") | {
    "bladder_recurrent": "rx + number",
    "channing": "sex",
    "gbsg": "hormon + nodes",
    "kidney": "age + female",
    "leukaemia": "I(wbc / 1000) + ag",
    "mgus2_competing": "age + sex",
    "mgus2_multistate": "age",
    "motorettes": "temp",
    "rats": "rx",
    "veteran": "karno",
}


@pytest.mark.parametrize("name", TERMS)
@pytest.mark.parametrize("family", ["EGWG", "EGPGW", "EGGM", "GEMW", "MEGWG"])
def test_every_sub_model_is_tested_by_the_bootstrap(family, name):
    """A p-value is valid with any number of replicates, and a mixture's are dear."""
    data = smlife.datasets.load(name)
    data = data[data["trans"] == data["trans"].iloc[0]] if "trans" in data else data
    columns = {key: key for key in ("status", "entry") if key in data}
    model = getattr(smlife, family).from_formula(f"time ~ {TERMS[name]}", data, **columns)
    with warnings.catch_warnings(action="ignore"):
        results = model.fit(penalty=True)
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = results.submodel_tests(nrep=2 if family == "MEGWG" else 9)
    print(f"\n{family}, {name}: {len(table)} rows", *(own.message for own in caught), flush=True)
    assert set(table["law"]) == {"bootstrap"}
    assert table["pvalue"].between(0, 1).all()
