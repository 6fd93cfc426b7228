"""A fit has the same digits whichever others climb beside it."""

import warnings
from functools import partial

import numpy as np
import pytest
from definitions import CASES
from drawn_cases import OPTIONS, Case
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from support import quiet_fit, simulate

import smlife
from smlife.numerics.alerts import collected
from smlife.numerics.lockstep import together

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FORMULA = "Surv(time, status) ~ x + group"
LAW = smlife.ExponentiatedWeibull.distribution(scale=2, shape=1.2, power=1.5)


def assert_same_together(makers):
    for one, other in zip(together(makers), [make() for make in makers], strict=True):
        assert_array_equal(one.params, other.params)
        assert_frame_equal(one.maxima, other.maxima, check_exact=True)


def fit(name, seed, penalty):
    """Its size and its share of censored rows depend on the seed, and 0 has none."""
    data = simulate(LAW, 40 + 9 * seed, seed, 0.2 * seed)
    return fitted(partial(getattr(smlife, name).from_formula, FORMULA, data), penalty)


@pytest.mark.parametrize("penalty", [False, True])
@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=[pytest.mark.sweep] * (k != "EGPGW")) for k in CASES]
)
def test_every_family(name, penalty):
    assert_same_together([partial(fit, name, seed, penalty) for seed in range(2)])


@pytest.mark.sweep
@pytest.mark.parametrize("effect", ["aft", "ph"])
@pytest.mark.parametrize("option", OPTIONS)
def test_every_option(option, effect):
    case = Case(
        1, "Weibull" if option in ("gamma", "lognormal") else "PGW", effect, frozenset({option})
    )
    # With the same covariates, as a test's replicates have.
    times = {k: case.data[k] for k in ("time", "upper", "entry", "cutoff")}
    samples = [
        case.data.assign(**{k: t**power for k, t in times.items()}) for power in (1, 0.9, 0.7)
    ]
    models = [partial(case.model, data) for data in samples]
    assert_same_together([partial(fitted, make, option == "penalty") for make in models])


def fitted(make, penalty):
    """``quiet_fit`` swaps the filters of the process, and so cannot wait in the middle."""
    with collected():
        return make().fit(penalty=penalty)


def test_a_sub_model_is_the_same_in_a_comparison_as_alone():
    data = simulate(LAW, 60, 1)
    table = smlife.compare(FORMULA, data, families=["EGPGW", "PGW", "GeneralizedGompertz"])
    for name, results in table.results.items():
        assert_array_equal(
            results.params, quiet_fit(getattr(smlife, name).from_formula(FORMULA, data)).params
        )


@pytest.mark.parametrize("name", ["Weibull", "EGWG", "Gompertz"])
def test_a_replicate_does_not_depend_on_how_many_there_are(name):
    results = fit(name, 1, penalty=name == "EGWG")
    assert_array_equal(results.bootstrap(30).params[:2], results.bootstrap(2).params)


@pytest.mark.parametrize("name", ["Weibull", "EGWG", "GEMW"])
def test_a_replicate_is_the_fit_to_the_rows_that_were_drawn(name):
    """Without ties, a draw's counts are those of the rows in order of time."""
    data = simulate(LAW, 60, 2).sort_values("time")
    family, seed = getattr(smlife, name), np.random.default_rng(5).integers(2**63, size=2)
    found = (
        family.from_formula("Surv(time, status) ~ 1", data).fit(penalty=True).bootstrap(4, seed=5)
    )
    for row, own in zip(
        found.params.to_numpy(), np.random.SeedSequence(seed.tolist()).spawn(4), strict=True
    ):
        counts = np.random.default_rng(own).multinomial(60, np.full(60, 1 / 60))
        model = family.from_formula("Surv(time, status) ~ 1", data, freq_weights=counts)
        assert_allclose(row, model.fit(penalty=True).params, rtol=1e-6)


@pytest.mark.sweep
def test_no_result_depends_on_the_workers():
    larger, smaller = (fit(name, 1, penalty=True) for name in ("EGPGW", "Weibull"))

    def answers(n_jobs):
        test = larger.compare_lr_test(smaller, nrep=59, n_jobs=n_jobs)
        study = smlife.simulation_study(smlife.PGW, [1, 2, 0.5], [30, 50], 7, 0.2, n_jobs=n_jobs)
        tables = larger.bootstrap(9, n_jobs=n_jobs).params, larger.gof(nrep=9, n_jobs=n_jobs)
        return [test.pvalue, test.nrep, study.to_csv(), *(own.to_csv() for own in tables)]

    assert answers(1) == answers(2)


def test_a_study_of_a_subclass_that_silences_its_fits_leaves_warnings_on():
    class Quiet(smlife.PGW):
        def fit(self, *args, **options):
            with warnings.catch_warnings(action="ignore"):
                return super().fit(*args, **options)

    before = list(warnings.filters)
    smlife.simulation_study(Quiet, [1, 2, 0.5], 30, 3)
    assert warnings.filters == before
