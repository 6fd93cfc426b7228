"""What each option, kind of row and criterion finds in a fit, and says of it in a report."""

from smlife.inference.estimates import Estimate
from smlife.inference.findings.account import Account
from smlife.inference.findings.criterion import Criterion
from smlife.inference.options.background import Background
from smlife.inference.options.exposure import Exposure
from smlife.inference.options.frailty import Frailty
from smlife.inference.options.knots import Knotted
from smlife.inference.options.penalty import Penalised
from smlife.inference.options.spacings import Spacings
from smlife.inference.options.threshold import Threshold
from smlife.sample.rows.sample import Description
from smlife.scope.features import Feature

#: In the order in which they speak.
_ACCOUNTS = {
    Feature.KNOTS: Knotted,
    Feature.THRESHOLD: Threshold,
    Feature.EXPOSURE: Exposure,
    Feature.BACKGROUND: Background,
    Feature.FRAILTY: Frailty,
    Feature.SPACINGS: Spacings,
}


def criterion_of(estimate: Estimate, description: Description) -> Criterion:
    return (Penalised if estimate.is_penalised else Criterion)(estimate, description)


def accounts_of(criterion: Criterion) -> list[Account]:
    """Those of the features that the fit has, and last its criterion."""
    estimate, description = criterion.estimate, criterion.description
    features = estimate.plan.request.features | description.features
    own = [cls(estimate, description) for feature, cls in _ACCOUNTS.items() if feature in features]
    return [*own, criterion]
