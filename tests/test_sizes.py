"""Past each limit of size the refusal comes before the work, and within it the answer is right."""

import tracemalloc
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smlife

MANY = pd.DataFrame({"x": np.linspace(-1, 1, 50_000), "age": np.linspace(1, 9, 50_000)})
FEW = pd.DataFrame({"x": np.cos(np.arange(60)), "time": np.arange(1.0, 61)})


@contextmanager
def refused_in_little_memory(words):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=words):
            yield
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.predict(MANY, "survival", MANY["age"]),
        lambda fit: fit.predict(MANY, "quantile", q=MANY["age"] / 10),
        lambda fit: fit.get_prediction(MANY, "rmst", MANY["age"][:4000]),
        lambda fit: fit.get_prediction(MANY, "survival", [1] * 10, method="bootstrap"),
        lambda fit: fit.get_distribution(MANY).rvs((50_000, 50_000)),
    ],
)
def test_too_many_values_are_refused(ask):
    results = smlife.Weibull.from_formula("time ~ x", FEW).fit()
    with refused_in_little_memory("past the limit"):
        ask(results)


def test_too_many_draws_states_generators_and_terms_are_refused():
    results, family = smlife.Weibull(FEW["time"]).fit(), smlife.Weibull
    with refused_in_little_memory("from 1 to 10,000,000"):
        results.sample_params(10**9)
    with refused_in_little_memory("limits of 100 and 500"):
        smlife.MultiState(dict.fromkeys(pairwise(range(102)), results))
    with refused_in_little_memory("limit of 8 generators"):
        for _ in range(9):
            family = smlife.marshall_olkin(family)
    for terms in ("x + " * 200_000 + "x", " * ".join(f"I(x > {k})" for k in range(40))):
        with refused_in_little_memory("limit of"):
            smlife.Weibull.from_formula(f"time ~ {terms}", FEW)
    with refused_in_little_memory("limit of 150"):
        smlife.Weibull.from_formula(f"time ~ I({' + '.join(['x'] * 400)})", FEW)
    with refused_in_little_memory("1,000 columns and only 60 rows"):
        smlife.Weibull(FEW["time"], np.random.default_rng(0).normal(size=(60, 1000))).fit()


def test_crossed_factors_count_for_the_columns_that_they_make():
    cell = np.tile(np.arange(256), 3)
    data = pd.DataFrame({f"f{k}": np.where(cell >> k & 1, "high", "low") for k in range(8)})
    times = pd.Series(np.random.default_rng(0).lognormal(size=len(cell)))
    model = smlife.LogNormal.from_formula(f"time ~ {' * '.join(data)}", data.assign(time=times))
    assert_allclose(
        model.fit().fittedvalues, np.log(times).groupby(cell).transform("mean"), atol=1e-7
    )


@pytest.mark.sweep
def test_a_long_sum_and_a_deep_expression_are_fitted():
    random = np.random.default_rng(0)
    genes = pd.DataFrame(random.normal(size=(1500, 700))).add_prefix("g")
    data = genes.assign(time=random.lognormal(size=1500))
    terms = [*genes.columns[140:], f"I({' + '.join(genes.columns[:140])})"]
    results = smlife.LogNormal.from_formula(
        f"time ~ 0 + {' + '.join(terms)}", data, fixed={"scale": 1}
    ).fit()
    design = np.column_stack([genes.iloc[:, 140:], genes.iloc[:, :140].sum(axis=1)])
    assert_allclose(
        results.params[:-1], np.linalg.lstsq(design, np.log(data["time"]))[0], atol=1e-7
    )


@pytest.mark.sweep
@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_the_most_states_are_followed(clock):
    step = smlife.Exponential([0.5, 1.0, 1.5]).fit()
    model = smlife.MultiState(dict.fromkeys(pairwise(range(100)), step), clock=clock)
    found = model.predict(times=5).to_numpy().ravel()
    assert_allclose(found, stats.poisson(5).pmf(range(100)), atol=1e-5)


@pytest.mark.sweep
def test_the_most_generators_make_a_law():
    family = smlife.Weibull
    for _ in range(8):
        family = smlife.marshall_olkin(family)
    # The odds of survival are multiplied by each tilt in turn.
    odds = 2**8 * np.exp(-1) / -np.expm1(-1)
    assert_allclose(family.distribution(1, 1.5, *[2] * 8).sf(1), odds / (1 + odds))
