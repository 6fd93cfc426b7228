"""Every feature is decided for every option and operation, and does as was decided."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import ROOT, quiet_fit

import smlife
from smlife import plots
from smlife.scope import uses
from smlife.scope.features import Feature as F

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

USES = {k: use for k, use in vars(uses).items() if isinstance(use, uses.Use) and use.call}
ROWS = np.arange(60)
LIVES = 1 + np.sqrt(-np.log((ROWS * 37 % 60 + 0.5) / 60)) * np.exp(0.2 * np.sin(ROWS // 4))
DATA = pd.DataFrame({"time": LIVES, "x": np.cos(ROWS), "site": ROWS // 4, "unit": ROWS}).assign(
    seen=ROWS % 5 > 0,
    top=LIVES * 1.1,
    start=0.5,
    end=50.0,
    known=0.02,
    weight=1.0 + ROWS % 2,
    mode=1 + ROWS // 3 % 2,
)
FRAIL = {"frailty": "gamma", "groups": "site"}
#: What brings each feature about, and as few others as can be.
KEYWORDS = {
    F.THRESHOLD: {"threshold": True},
    F.CURE: {"cure": True},
    F.KNOTS: {"family": smlife.RoystonParmar, "knots": 1},
    F.FRAILTY: FRAIL,
    F.SELECTED_FRAILTY: FRAIL | {"entry": "start"},
    F.OTHER_EFFECT: {"effect": "ph"},
    F.OWN_FORMULAS: {"param_formulas": {"shape": "~ x"}},
    F.COVARIATES: {"formula": "time ~ x"},
    F.BACKGROUND: {"background_hazard": "known"},
    F.EXPOSURE: {"cumulative_exposure": "unit"},
    F.CENSORING: {"status": "seen"},
    F.INTERVALS: {"upper": "top"},
    F.TRUNCATION: {"entry": "start"},
    F.CUTOFF: {"cutoff": "end"},
    F.SAMPLING_WEIGHTS: {"sampling_weights": "weight"},
    F.DASK: {"partitions": 2},
    F.PENALTY: {"penalty": True},
    F.SPACINGS: {"criterion": "spacings"},
    F.ROBUST: {"cov_type": "HC0"},
}
#: The features that those keywords cannot help bringing too.
IMPLIED = {
    F.SELECTED_FRAILTY: {F.FRAILTY, F.TRUNCATION},
    F.OWN_FORMULAS: {F.COVARIATES},
    F.INTERVALS: {F.CENSORING},
    F.CUTOFF: {F.TRUNCATION},
    F.SAMPLING_WEIGHTS: {F.ROBUST},
}
# A column for each feature, in their order: "." if the use works with it, and "x" if it is refused.
# "-" marks a pair whose call is refused before that, for another reason.
DECIDED = {
    "KNOTS": "x........x.........",
    "EXPOSURE": "x.-x-xx.-...-x.x.-.",
    "BACKGROUND": "x........x...x...-.",
    "FRAILTY": ".........-....-x.-.",
    "RECURRENT": ".x.......-...x--.-.",
    "SPACINGS": "...xx.xxxx.xxxxx..x",
    "TRANSITION": "........xx.........",
    "COMPETING": "........xx.x.x.-.x.",
    "LATER_TRANSITION": "...xx...xx.........",
    "PROFILE": "..............x....",
    "BOOTSTRAP": "...............x...",
    "OUTER_PRODUCT": "..............x.xx.",
    "EXPECTED_INFORMATION": "x..xx...x.xxxxxx...",
    "SCORE_TEST": "...............xxx.",
    "LR_TEST": "..............x..x.",
    "RANKING": "..............x....",
    "SIMULATION": "....x...xx....x-...",
    "RESIDUALS": "........x..........",
    "MARGINAL_RESIDUALS": "....x...x..........",
    "DISTANCES": "........x......x...",
    "POSTERIOR": "...xx...x..........",
    "FORECAST": "...xx...x..........",
    "FORECAST_BY_BOOTSTRAP": "x..xx...x......xx..",
    "FORECAST_OF_OWN_ROWS": "...xx...x....x.x...",
    "PLOT_OF_OWN_ROWS": "...............x...",
    "PLOT_OVER_DATA": "....x...x......x...",
}


def fit(formula="time ~ 1", family=smlife.Weibull, partitions=None, competing=False, **keywords):
    fitting = {k: keywords.pop(k) for k in ("penalty", "criterion", "cov_type") if k in keywords}
    data = DATA
    if partitions:
        data = pytest.importorskip("dask.dataframe").from_pandas(DATA, npartitions=partitions)
    if competing:
        family, keywords = smlife.CompetingRisks, keywords | {"families": family, "cause": "mode"}
    return quiet_fit(family.from_formula(formula, data, **keywords), **fitting)


@cache
def fit_with(feature):
    return fit(**KEYWORDS[feature])


def option(**keywords):
    return lambda feature: fit(**KEYWORDS[feature] | keywords)


def operation(call):
    return lambda feature: call(fit_with(feature))


def splined(feature):
    own = {"param_formulas": {"gamma1": "~ x"}} if feature == F.OWN_FORMULAS else KEYWORDS[feature]
    return fit(**own | KEYWORDS[F.KNOTS])


def posterior(feature):
    return fit(**KEYWORDS[feature] | {"cure": True}).posterior()


def score_test(feature):
    return fit(**KEYWORDS[feature], fixed=dict(fit_with(feature).params[:1] + 0.01)).score_test()


ROW = DATA[:1]
CALLS = {
    "KNOTS": splined,
    "EXPOSURE": option(cumulative_exposure="unit"),
    "BACKGROUND": option(background_hazard="known"),
    "FRAILTY": option(**FRAIL),
    "RECURRENT": option(**FRAIL, recurrent=True),
    "SPACINGS": option(criterion="spacings"),
    "TRANSITION": operation(lambda fit: smlife.MultiState({(0, 1): fit})),
    "COMPETING": lambda feature: fit(**KEYWORDS[feature], competing=True),
    "LATER_TRANSITION": operation(
        lambda own: smlife.MultiState({(0, 1): fit(), (1, 2): own}, check_rows=False)
    ),
    "PROFILE": operation(lambda fit: fit.profile(fit.params.index[0], fit.params[:1] + 0.01)),
    "BOOTSTRAP": operation(lambda fit: fit.bootstrap(2)),
    "OUTER_PRODUCT": operation(lambda fit: fit.covjac),
    "EXPECTED_INFORMATION": operation(lambda fit: fit.expected_information()),
    "SCORE_TEST": score_test,
    "LR_TEST": operation(lambda fit: fit.submodel_tests("chi2")),
    "RANKING": operation(lambda fit: smlife.compare({"one": fit, "other": fit})),
    "SIMULATION": operation(lambda fit: fit.gof(nrep=2)),
    "RESIDUALS": operation(lambda fit: fit.residuals()),
    "MARGINAL_RESIDUALS": operation(lambda fit: fit.residuals(marginal=True)),
    "DISTANCES": operation(lambda fit: fit.gof()),
    "POSTERIOR": posterior,
    "FORECAST": operation(lambda fit: fit.forecast(1.0, exog=ROW, ages=1.0)),
    "FORECAST_BY_BOOTSTRAP": operation(
        lambda fit: fit.forecast(1.0, exog=ROW, ages=1.0, method="bootstrap", nrep=3)
    ),
    "FORECAST_OF_OWN_ROWS": operation(lambda fit: fit.forecast(1.0)),
    "PLOT_OF_OWN_ROWS": operation(lambda fit: plots.hazard(fit, times=[2.0, 3.0], alpha=None)),
    "PLOT_OVER_DATA": operation(plots.qq),
}


def test_every_feature_is_decided_for_every_use():
    assert list(KEYWORDS) == list(F)
    assert DECIDED.keys() == CALLS.keys() == USES.keys()
    assert {name: len(marks) for name, marks in DECIDED.items()} == dict.fromkeys(USES, len(F))


@pytest.mark.sweep
@pytest.mark.parametrize("feature", F, ids=lambda feature: feature.name)
@pytest.mark.parametrize("name", USES)
def test_it_does_as_was_decided(name, feature):
    mark = DECIDED[name][list(F).index(feature)]
    obstacle = USES[name].obstacle({feature, *IMPLIED.get(feature, ())})
    if mark == ".":
        assert obstacle is None and CALLS[name](feature) is not None
    elif mark == "x":
        with pytest.raises(ValueError, match=re.escape(obstacle.instead)):
            CALLS[name](feature)
    else:
        # A Dask frame is the wrong type of data for CompetingRisks.
        with pytest.raises(TypeError if (name, feature) == ("COMPETING", F.DASK) else ValueError):
            CALLS[name](feature)
    pyplot.close("all")


def test_the_manual_has_the_table():
    """To renew it, paste the rows that this prints when it fails."""
    rows = [
        f"| {use.call} | {'; '.join(own.feature for own in use.obstacles)} |"
        for use in USES.values()
    ]
    print(*rows, sep="\n")
    page = (ROOT / "docs" / "combinations.md").read_text("utf-8").splitlines()
    assert [line for line in page if line.startswith("| ")][1:] == rows
