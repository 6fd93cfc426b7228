"""The one table of refusals. The manual's is printed from it."""

from typing import NamedTuple

from smlife.scope.features import Feature as F
from smlife.scope.features import Features


class Obstacle(NamedTuple):
    """Its two sentences may name ``{what}`` is refused, and the ``{feature}``."""

    feature: F
    reason: str
    instead: str


class Use:
    """An option or an operation. ``call`` names it in the manual, and ``what`` in a message."""

    def __init__(self, call: str, what: str, *obstacles: Obstacle) -> None:
        self.call, self.what, self.obstacles = call, what, obstacles

    def obstacle(self, features: Features) -> Obstacle | None:
        return next((own for own in self.obstacles if own.feature in features), None)

    def check(self, features: Features, **names: object) -> None:
        if own := self.obstacle(features):
            raise self.refusal(own, **names)

    def refusal(self, obstacle: Obstacle, **names: object) -> ValueError:
        message, what = f"{obstacle.reason} {obstacle.instead}", self.what.format(**names)
        return ValueError(message.format(what=what, feature=obstacle.feature, **names))


def _each(features: list[F], reason: str, instead: str) -> list[Obstacle]:
    return [Obstacle(feature, reason, instead) for feature in features]


def _clashes(why: str, *features: F) -> list[Obstacle]:
    return _each([*features], f"{{what}} {why}, so it cannot be used with {{feature}}.", _EITHER)


def _in_one_place(instead: str = "", what: str = "{what}") -> Obstacle:
    return Obstacle(
        F.DASK,
        f"{what} needs all the rows in one place, and they were given as a Dask frame.",
        f"{f'{instead}, or fit' if instead else 'Fit'} a part of them in memory, as from "
        "data.sample(frac=0.01).compute().",
    )


def _independent(instead: str) -> Obstacle:
    reason = "{what} takes the rows as independent, and is not available with a frailty."
    return Obstacle(F.FRAILTY, reason, f"Use {instead}.")


_EITHER = "Leave one of them out."
_PSEUDO = Obstacle(
    F.SAMPLING_WEIGHTS,
    "{what} has no meaning with sampling_weights, which give only a pseudo-likelihood.",
    "Use Wald tests, or results.bootstrap().",
)
_EXCESS = Obstacle(
    F.BACKGROUND,
    "{what} is not available with background_hazard: the fit is of the excess alone, and the "
    "events are of all causes.",
    "Compare fits by AIC or likelihood ratio, or predict with expected_survival=.",
)
_SPACED = Obstacle(
    F.SPACINGS,
    "{what} needs the maximum of the likelihood, and this fit has criterion='spacings'.",
    "Use its intervals, or fit without that.",
)
_PENALISED = Obstacle(
    F.PENALTY,
    "{what} needs the maximum of the plain likelihood, and this fit has a penalty.",
    "Use wald_test_terms(), t_test() or the AIC, or fit without penalty.",
)

# Options of a model or of its fit.

KNOTS = Use(
    "`RoystonParmar`, `PiecewiseExponential`",
    "{name}",
    *_clashes("has its {noun} at observed times", F.THRESHOLD, F.EXPOSURE),
)
_AGEING = "lets stress change nothing but the pace of ageing from time 0"
EXPOSURE = Use(
    "`cumulative_exposure`",
    F.EXPOSURE,
    Obstacle(
        F.OTHER_EFFECT,
        f"{{what}} {_AGEING}, so it cannot be used with effect={{effect!r}}.",
        _EITHER,
    ),
    *_clashes(_AGEING, F.THRESHOLD, F.OWN_FORMULAS, F.FRAILTY),
    Obstacle(F.CUTOFF, "{what} cannot be used with cutoff;", "leave one of them out"),
    Obstacle(
        F.DASK,
        "{what} cannot be used with a Dask frame: a unit's steps may lie in several partitions.",
        "Fit whole units in memory.",
    ),
)
BACKGROUND = Use(
    "`background_hazard`",
    F.BACKGROUND,
    *_clashes(
        "is known only at the events, which may come at any time", F.CUTOFF, F.THRESHOLD, F.EXPOSURE
    ),
)
FRAILTY = Use(
    "`frailty`",
    F.FRAILTY,
    Obstacle(
        F.DASK,
        "{what} cannot be used with a Dask frame: a group's rows may lie in several partitions.",
        "Fit whole groups in memory, or leave it out and use fit(cov_type='cluster').",
    ),
)
RECURRENT = Use(
    "`recurrent`",
    "recurrent",
    *_clashes("makes the rows periods at risk of one subject", F.CUTOFF, F.CURE),
)
SPACINGS = Use(
    '`criterion="spacings"`',
    F.SPACINGS,
    Obstacle(
        F.DASK,
        "{what} needs all the failures in order, so it cannot be used with a Dask frame.",
        "Leave it out, or fit the rows in memory.",
    ),
    *_each(
        [F.EXPOSURE, F.FRAILTY, F.BACKGROUND, F.COVARIATES, F.INTERVALS, F.TRUNCATION],
        "{what} needs exact or right-censored times from one law, and this model has {feature}.",
        "Leave criterion out; penalty=True also restrains a likelihood.",
    ),
    Obstacle(
        F.ROBUST,
        "{what} gives the rows no scores of their own, which a robust cov_type and "
        "sampling_weights need.",
        _EITHER,
    ),
)
TRANSITION = Use(
    "a fit in `MultiState`",
    "{name}",
    *_each(
        [F.BACKGROUND, F.EXPOSURE],
        "{what} has {feature}, so it is not the whole hazard of one way out of a state.",
        "Fit it without that.",
    ),
)
COMPETING = Use(
    "`CompetingRisks`",
    "{name}",
    *TRANSITION.obstacles,
    *_each(
        [F.INTERVALS, F.CUTOFF],
        "{what} has upper or cutoff. Competing ways out can be fitted one at a time only from "
        "exact or right-censored times;",
        "give each event one time.",
    ),
    Obstacle(
        F.SPACINGS,
        "{what} adds up its causes' log-likelihoods, which criterion='spacings' does not maximise.",
        "Leave it out, or fit one cause from .models.",
    ),
)
LATER_TRANSITION = Use(
    'a fit for a later state under `clock="forward"`',
    "the fit for {pair}",
    *TRANSITION.obstacles,
    Obstacle(
        F.FRAILTY,
        "{what} has a frailty, so its hazard depends on when {pair[0]!r} was entered, and "
        "clock='forward' does not allow for that.",
        "Fit it without.",
    ),
)

# Operations on a fit.

PROFILE = Use(
    '`profile`, `method="profile"`',
    "A profile likelihood",
    _PSEUDO._replace(instead="Use the default limits, or method='bootstrap'."),
)
BOOTSTRAP = Use(
    '`bootstrap`, `method="bootstrap"` for limits',
    "A bootstrap",
    _in_one_place("Use a robust cov_type"),
)
OUTER_PRODUCT = Use("`covjac`", "The outer product of the scores", _PSEUDO, _SPACED, _PENALISED)
_OBSERVED = "Use the observed information, results.model.information(results.params)."
EXPECTED_INFORMATION = Use(
    "`expected_information`",
    "The expected information",
    _PSEUDO,
    _EXCESS,
    _independent("cov_params()"),
    _in_one_place(),
    Obstacle(
        F.THRESHOLD,
        "the expected information is not available with a threshold, on which it is often "
        "infinite.",
        _OBSERVED,
    ),
    Obstacle(
        F.CENSORING,
        "these data are censored, so the expected information depends on the law of the censoring "
        "times, which the model does not state.",
        _OBSERVED,
    ),
    Obstacle(
        F.TRUNCATION,
        "the expected information is not available for data truncated by entry or cutoff.",
        _OBSERVED,
    ),
)
SCORE_TEST = Use(
    "`score_test`",
    "A score test",
    _SPACED,
    _PENALISED,
    _in_one_place("Use compare_lr_test or wald_test"),
)
LR_TEST = Use(
    "`compare_lr_test`, `submodel_tests`, `drop1`", "A likelihood ratio test", _PSEUDO, _SPACED
)
RANKING = Use(
    "`compare`",
    "Ranking by likelihood",
    _PSEUDO._replace(instead="Fit the largest model, and use its Wald tests."),
)
_UNKNOWN = "a parametric bootstrap cannot be used with {feature}: "
SIMULATION = Use(
    '`gof(nrep=)`, `method="bootstrap"` for tests',
    "A parametric bootstrap",
    _PSEUDO._replace(instead="Leave out nrep, and use Wald tests."),
    _in_one_place("Leave out method", "A bootstrap test"),
    _EXCESS,
    Obstacle(
        F.EXPOSURE,
        _UNKNOWN + "the stress that a unit would have met after its failure is not known.",
        "Leave out nrep or method.",
    ),
    Obstacle(
        F.SELECTED_FRAILTY,
        _UNKNOWN + "who would have been seen, and when, is not known.",
        "Leave out nrep or method.",
    ),
)
RESIDUALS = Use("`residuals`", "A check by residuals", _EXCESS)
MARGINAL_RESIDUALS = Use(
    "`residuals(marginal=True)`",
    RESIDUALS.what,
    Obstacle(
        F.SELECTED_FRAILTY,
        "with entry or cutoff, a row's frailty is not that of the population, so it has no "
        "marginal residual;",
        "pass marginal=False",
    ),
    _EXCESS,
)
DISTANCES = Use("`gof`", RESIDUALS.what, _in_one_place(what="this"), _EXCESS)
POSTERIOR = Use("`posterior`", "posterior()", _EXCESS, _independent("frailties()"))
FORECAST = Use(
    "`forecast`", "A forecast of failures", _EXCESS, _independent("predict() with given=")
)
_OTHER_METHODS = "Leave out method, or use method='profile'."
FORECAST_BY_BOOTSTRAP = Use(
    '`forecast(method="bootstrap")`',
    FORECAST.what,
    *FORECAST.obstacles,
    _in_one_place("Leave out method", BOOTSTRAP.what),
    Obstacle(
        F.THRESHOLD,
        "a forecast by the bootstrap is not available with a threshold: redrawn rows put an "
        "estimated one too late, and so expect too few early failures.",
        _OTHER_METHODS,
    ),
    Obstacle(
        F.PENALTY,
        "a forecast by the bootstrap is not available with a penalty: it draws all replicates to "
        "one shape beyond the data, so their limits are too short.",
        _OTHER_METHODS,
    ),
)
FORECAST_OF_OWN_ROWS = Use(
    "`forecast` of the fitted rows",
    "A forecast for the fitted rows",
    *FORECAST.obstacles,
    _in_one_place("Group the running units and give ages=, counts= and exog="),
    Obstacle(
        F.CUTOFF,
        "with cutoff, rows were seen only because they failed, so they are no fleet to forecast.",
        "Give the running units as ages=, with counts= and exog=.",
    ),
)
PLOT_OF_OWN_ROWS = Use(
    "a plot of the fitted rows",
    "A plot of the fitted rows",
    _in_one_place("Draw curves with exog=, or from get_distribution()"),
)
PLOT_OVER_DATA = Use(
    "a plot over the observed data",
    "A plot over the observed data",
    _EXCESS,
    _in_one_place("Draw curves with exog=, or from get_distribution()", PLOT_OF_OWN_ROWS.what),
    Obstacle(
        F.SELECTED_FRAILTY,
        "with a frailty and entry or cutoff, the rows at risk follow neither the marginal curve "
        "nor a conditional one.",
        "Check the fit with plots.cox_snell or plots.pp.",
    ),
)
#: For whatever asks for the rows without being in this table.
ALL_ROWS = Use("", "this", _in_one_place())


def surer_limits(features: Features) -> str:
    """The ``method`` open to such a fit for limits that need no quadratic likelihood."""
    return "bootstrap" if PROFILE.obstacle(features) else "profile"
