"""Subclasses, and statsmodels' own tools and keywords, work or are refused clearly."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base._penalized import PenalizedMixin
from statsmodels.base._penalties import L2
from statsmodels.stats.mediation import Mediation
from statsmodels.stats.outliers_influence import MLEInfluence
from statsmodels.stats.sandwich_covariance import cov_cluster, cov_white_simple

import smlife

pytestmark = pytest.mark.interface
FORMULA = "Surv(time, status) ~ karno"


class WeibullPH(smlife.Weibull):
    def __init__(self, endog, exog=None, **options):
        super().__init__(endog, exog, **(options | {"effect": "ph"}))


class InYears(smlife.Weibull):
    def __init__(self, endog, exog=None, **options):
        super().__init__(np.asarray(endog) / 365.25, exog, **options)


def test_a_subclass_s_init_takes_effect_or_is_refused(veteran):
    expected = smlife.Weibull.from_formula(FORMULA, veteran, effect="ph").fit().params
    pd.testing.assert_series_equal(WeibullPH.from_formula(FORMULA, veteran).fit().params, expected)
    table = smlife.compare(FORMULA, veteran, families=[WeibullPH])
    assert_allclose(table.results["WeibullPH"].params, expected)
    with pytest.raises(NotImplementedError, match="changes endog or exog"):
        InYears.from_formula(FORMULA, veteran)
    with pytest.warns(UserWarning, match="__init__ has no effect"):
        smlife.exponentiated(WeibullPH)


def test_another_likelihood_is_refused_and_a_mere_wrapper_is_not(aarset):
    class Ridge(PenalizedMixin, smlife.Weibull):
        pass

    class Wrapped(smlife.Weibull):
        def loglike(self, params):
            return super().loglike(params)

    with pytest.raises(NotImplementedError, match="of its own"):
        Ridge(aarset, penal=L2(), pen_weight=0.01).fit()
    assert Wrapped(aarset).fit().llf == smlife.Weibull(aarset).fit().llf


def test_statsmodels_sandwiches_read_freq_weights_as_repeats(veteran):
    weighted = smlife.Weibull.from_formula(FORMULA, veteran.assign(n=4), freq_weights="n").fit()
    repeated = smlife.Weibull.from_formula(FORMULA, veteran.loc[veteran.index.repeat(4)])
    expected = repeated.fit(cov_type="HC0").cov_params()
    assert_allclose(cov_white_simple(weighted, use_correction=False), expected, rtol=1e-6)
    groups = np.arange(len(veteran)).repeat(4) % 20
    expected = repeated.fit(cov_type="cluster", cov_kwds={"groups": groups}).cov_params()
    assert_allclose(cov_cluster(repeated.fit(), groups), expected, rtol=1e-6)


def test_mediation_does_not_lose_the_censoring(veteran):
    data = veteran.assign(trt=veteran["trt"] - 1.0)
    outcome = smlife.Weibull.from_formula("time ~ trt + karno", data, status="status")
    analysis = Mediation(outcome, sm.OLS.from_formula("karno ~ trt", data), "trt", "karno")
    with pytest.raises(NotImplementedError):
        analysis.fit(n_rep=2)


def test_influence_is_refused_with_a_way_to_it(veteran):
    results = smlife.LogNormal.from_formula(FORMULA, veteran).fit()
    with pytest.raises(TypeError, match=r"score_obs\(params\) @ cov_params"):
        MLEInfluence(results).summary_frame()
    moves = results.model.score_obs(results.params) @ results.cov_params().to_numpy()
    without = smlife.LogNormal.from_formula(FORMULA, veteran[1:]).fit()
    assert_allclose(
        moves[0], results.params - without.params, atol=0.005 * results.bse.max(), rtol=0.05
    )


def test_use_t_moves_every_test_and_interval(veteran):
    model = smlife.Weibull.from_formula(FORMULA, veteran[:15])
    later, law = model.fit(), stats.t(15 - 3)
    later.use_t = True
    for results in (later, model.fit(use_t=True)):
        value, error = results.params["karno"], results.bse["karno"]
        pvalues = [results.pvalues["karno"], float(results.t_test("karno = 0").pvalue)]
        assert_allclose(pvalues, 2 * law.sf(abs(value / error)))
        assert_allclose(results.conf_int().loc["karno"], value + error * law.ppf([0.025, 0.975]))


def test_the_usual_keywords_are_taken(veteran):
    model = smlife.Weibull.from_formula(FORMULA, veteran, missing="none")
    assert_allclose(model.fit(skip_hessian=True).params, model.fit().params)
    with pytest.raises(ValueError, match="missing"):
        gapped = veteran.assign(karno=veteran["karno"].mask(veteran.index == 3))
        smlife.Weibull.from_formula(FORMULA, gapped, missing="none")


def test_a_factor_of_many_levels_fits_on_the_sparse_path():
    random = np.random.default_rng(0)
    data = pd.DataFrame({"site": np.arange(3000) % 150, "x": random.normal(size=3000)})
    data["time"] = np.exp(0.5 * data["x"] + random.normal(size=3000))
    found = smlife.LogNormal.from_formula("time ~ C(site) + x", data).fit().params["x"]
    design = np.column_stack([data["x"], np.eye(150)[data["site"]]])
    assert_allclose(found, np.linalg.lstsq(design, np.log(data["time"]))[0][0])
