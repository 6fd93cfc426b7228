"""How often intervals cover, through public calls and default searches.

Run with ``pytest -m slow -s``, which prints the tables of docs/accuracy.md. The truths and seeds
were fixed beforehand, and no rule was tuned on them.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from support import allowance, simulate
from truths import FORMULA, PAPERS, SLOPES, TRUTHS, family_of, sample

import smlife

pytestmark = pytest.mark.slow

#: The larger families that hold each classical one, at least as a limit.
HOLDERS = {
    "Weibull": ["EGWG", "EGPGW", "GEMW"],
    "Gamma": ["GeneralizedGamma"],
    "LogNormal": ["GeneralizedGamma"],
}
#: A bare search is twenty times as dear as a penalised one, and in small samples mostly warns.
BARE_SAMPLES = {60: 100, 150: 80, 500: 60}
#: It is judged on three times as many samples, by a test of its own.
TOO_WIDE = ("EGGM 2", "EGGM", 60)


def trial(truth, size, seed, family, penalty, method="link"):
    """A fit that gives no interval does not cover."""
    law, data = sample(truth, size, seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = getattr(smlife, family).from_formula(FORMULA, data).fit(penalty=penalty)
    # The reasons for missing limits would bury the printed tables.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        limits, row = results.conf_int(method=method, cols=list(SLOPES)), {"x": 0.0, "group": 0}
        band = results.get_prediction(row, "survival", law.median(), method=method)
        lower, upper = band.conf_int().iloc[0]
    return {
        "truth": truth,
        "family": family,
        "size": size,
        "seed": seed,
        "regular": results.converged,
        "silent": not caught,
        "coefficient": np.mean([limits[0][k] < v < limits[1][k] for k, v in SLOPES.items()]),
        "survival": lower < 0.5 < upper,
    }


def run(cases):
    return pd.DataFrame(Parallel(n_jobs=-1)(delayed(trial)(*case) for case in cases))


def rates(trials, by, columns=("regular", "silent", "coefficient", "survival")):
    groups = trials.groupby(by, sort=False)
    table = 100 * groups[list(columns)].mean()
    errors = 100 * groups[["coefficient", "survival"]].sem().add_suffix(" se")
    print(f"\n{table.join(errors).round(1).assign(fits=groups.size()).to_string()}", flush=True)
    return table.join(errors)


def test_penalised_intervals_cover_where_the_family_holds_the_truth():
    trials = run(
        (truth, size, seed, family, True)
        for truth in TRUTHS
        for family in HOLDERS.get(family_of(truth), [family_of(truth)])
        for size in BARE_SAMPLES
        for seed in range(2000, 2150 if truth == "MEGWG" else 2500)
    )
    cells, sizes = rates(trials, ["truth", "family", "size"]), rates(trials, "size")
    assert (sizes["regular"] >= 99).all()
    for name in ("coefficient", "survival"):
        assert sizes[name].between(93, 97).all()
        # One cell is too noisy for that range, but none may lie clearly outside it.
        is_outside = abs(cells[name] - 95) > 2 + allowance(2 * len(cells)) * cells[f"{name} se"]
        assert set(cells.index[is_outside]) <= ({TOO_WIDE} if name == "coefficient" else set())


def test_the_widest_cell_covers_no_more_than_it_should_on_other_seeds():
    truth, family, size = TOO_WIDE
    trials = run((truth, size, seed, family, True) for seed in range(10_000, 11_500))
    [found] = rates(trials, "size").to_dict("records")
    assert found["coefficient"] < 97 + allowance(1, sides=1) * found["coefficient se"]


def test_penalised_fits_are_regular_where_it_does_not():
    trials = run(
        (truth, size, seed, family, True)
        for truth in TRUTHS
        for family in PAPERS
        if family not in HOLDERS.get(family_of(truth), PAPERS)
        for size in BARE_SAMPLES
        for seed in range(2000, 2100)
    )
    assert (rates(trials, "size")["regular"] >= 99).all()


def test_bare_fits_cover_or_warn():
    classical = [truth for truth in TRUTHS if family_of(truth) in HOLDERS]
    own = run(
        (truth, size, seed, family_of(truth), False)
        for truth in classical
        for size in BARE_SAMPLES
        for seed in range(2000, 2500)
    )
    flexible = run(
        (truth, size, seed, family, False)
        for truth in TRUTHS
        for family in PAPERS
        if truth in classical or family == family_of(truth)
        for size, count in BARE_SAMPLES.items()
        for seed in range(2000, 2000 + count)
    )
    assert rates(own, "family").loc["Weibull", "silent"] >= 99
    reference, silent = rates(own, "size"), flexible[flexible["silent"]]
    rates(flexible, "size")
    rates(flexible[flexible["regular"] & ~flexible["silent"]], "size")
    rates(silent, "family")
    rates(silent.assign(classical=silent["truth"].isin(classical)), ["classical", "size"])
    sample_key = ["truth", "size", "seed"]
    pairs = silent.merge(own, on=sample_key, suffixes=("", " own"))
    rates(silent[sample_key].merge(own, on=sample_key), "size")
    found = rates(silent, "size")
    for name in ("coefficient", "survival"):
        errors = np.hypot(found[f"{name} se"], reference[f"{name} se"])
        assert (abs(found[name] - reference[name]) < 3 + allowance(12) * errors).all()
        for _, same in pairs.assign(gap=100 * (1.0 * pairs[name] - pairs[f"{name} own"])).groupby(
            "size"
        ):
            # The families that share a sample err together.
            by_sample = (same["gap"] - same["gap"].mean()).groupby([same["truth"], same["seed"]])
            error = np.linalg.norm(by_sample.sum()) / len(same)
            assert abs(same["gap"].mean()) < 3 + allowance(12) * error


def test_profile_intervals_cover():
    trials = run(("EGPGW 1", 150, seed, "EGPGW", True, "profile") for seed in range(2000, 2120))
    [found] = rates(trials, "size").to_dict("records")
    for name in ("coefficient", "survival"):
        assert abs(found[name] - 95) < 2 + 2.6 * found[f"{name} se"]


def returns_a_cluster(values, slopes, seed):
    """Apart from smlife's own rule: a component on under 10 rows, or four times too narrow."""
    cls = smlife.mixture(smlife.Weibull, smlife.Weibull)
    data = simulate(
        cls.distribution(*values), 60, seed, 0, list(SLOPES.values()) if slopes else (0, 0)
    )
    with warnings.catch_warnings(action="ignore"):
        results = cls.from_formula(FORMULA if slopes else "time ~ 1", data).fit()
    p, shapes = results.params["p"], results.params[["shape_1", "shape_2"]]
    is_cluster = 60 * min(p, 1 - p) < 10 or shapes.max() > 4 * max(values[2::2])
    return results.converged and is_cluster, results.converged


@pytest.mark.parametrize(
    ("values", "slopes"),
    [((0.5, 1, 2, 4, 3), False), ((0.4, 1, 1.5, 5, 2), False), ((0.5, 1, 2, 6, 2.5), True)],
)
def test_chance_clusters_are_seldom_returned(values, slopes):
    seeds = range(2000, 2200)
    found = Parallel(n_jobs=-1)(delayed(returns_a_cluster)(values, slopes, k) for k in seeds)
    clusters, regular = np.mean(found, axis=0)
    print(f"\n{values}, {slopes=}: clusters {clusters:.3f}, regular {regular:.3f}", flush=True)
    assert clusters <= 0.05
