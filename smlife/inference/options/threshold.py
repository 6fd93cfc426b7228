"""A threshold, which may run up to the first failure or sit on a corner."""

from smlife.estimation.likelihood.spacings import features_against
from smlife.estimation.search import Search
from smlife.estimation.search.thresholds import corners
from smlife.families.threshold import THRESHOLD
from smlife.inference.findings.account import Account
from smlife.inference.findings.finding import Code, Finding
from smlife.sample.rows.observations import MAIN
from smlife.scope import uses
from smlife.scope.features import Features


class Threshold(Account):
    def at_its_edge(self, search: Search, features: Features) -> Finding | None:
        estimate, problem = self.estimate, search.problem(self.estimate.plan.structure)
        if estimate.end.verdict == "regular":
            return None
        for time in corners(problem):
            if abs(estimate.natural[-1] / time - 1) < 1e-12:
                return Finding(
                    Code.THRESHOLD_AT_CORNER,
                    f"the {estimate.maximised} peaks in a corner, with the threshold at "
                    f"{time:.12g}, where some rows were last seen whole. These are the best "
                    "estimates, but curvature gives them no errors.",
                    f"Use method={uses.surer_limits(features)!r} for intervals, or refit with "
                    f"fixed={{'threshold': {time:.12g}}}.",
                    (THRESHOLD,),
                )
        if not problem.is_at_first_failure(estimate.end.theta):
            return None
        remedy = self._remedy(features_against(problem.observed.data) | features)
        return Finding(
            Code.THRESHOLD_AT_FIRST_FAILURE, self._at_first_failure(), remedy, (THRESHOLD,)
        )

    def on_coefficients(self) -> str:
        plan = self.estimate.plan
        if plan.structure.effect != "aft" or not plan.scaling.size(MAIN):
            return ""
        return "The coefficients stretch the time past the threshold, not the whole life."

    def on_errors(self) -> str:
        if not (self.estimate.plan.structure.estimates_threshold and self.estimate.has_error[-1]):
            return ""
        can_profile = uses.PROFILE.obstacle(self.description.features) is None
        return (
            "With a threshold the likelihood is far from quadratic, so these errors and intervals "
            "are rough." + " Use conf_int(method='profile')." * can_profile
        )

    def _at_first_failure(self) -> str:
        first = f"the first failure, {self.estimate.plan.scaling.first_failure:g}"
        if self.estimate.end.verdict == "unbounded":
            return (
                f"the likelihood is unbounded. It rises without end as the threshold nears "
                f"{first}, and no maximum was found below that. These estimates mean nothing."
            )
        return (
            f"the {self.estimate.maximised} rises all the way as the threshold nears {first}, so "
            "the threshold is overestimated and no standard error is valid."
        )

    def _remedy(self, features: Features) -> str:
        hold = "Hold the threshold with fixed=, or leave it out"
        if self.estimate.by_spacings:
            return f"{hold}."
        if obstacle := uses.SPACINGS.obstacle(features):
            usual = "criterion='spacings', the usual remedy"
            return f"{hold}; {usual}, is not available with {obstacle.feature}."
        return "Use fit(criterion='spacings'), which keeps the threshold below it."
