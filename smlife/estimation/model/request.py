"""A model as the user states it, before it has met the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from smlife.estimation.model.added import (
    options_of,
)
from smlife.estimation.model.structure import LIKELIHOOD, SPACINGS, Penalty
from smlife.families.family import Variant
from smlife.families.knotted.knots import knots_of
from smlife.sample.rows.observations import MAIN
from smlife.scope.features import Feature, Features, present


@dataclass(frozen=True)
class Request:
    """``columns`` names the columns of each design."""

    variant: Variant
    effect: str = "aft"
    cure: bool = False
    fixed: Mapping[str, float] = field(default_factory=dict)
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    penalty: Penalty | None = None
    criterion: str = LIKELIHOOD
    threshold: bool = False
    frailty: str | None = None
    recurrent: bool = False
    #: Whether the covariates' mean, where a penalty acts and a spline on time has its knots,
    #: counts subjects and not their periods.
    by_subject: bool = False

    @property
    def features(self) -> Features:
        return present(
            {
                Feature.THRESHOLD: self.threshold,
                Feature.CURE: self.cure,
                Feature.KNOTS: knots_of(self.variant.family),
                Feature.FRAILTY: self.frailty,
                Feature.OTHER_EFFECT: self.effect != "aft",
                Feature.OWN_FORMULAS: set(self.columns) - {MAIN},
                Feature.PENALTY: self.penalty,
                Feature.SPACINGS: self.criterion == SPACINGS,
            }
        )

    @property
    def added(self) -> list[str]:
        """The parameters that options add to the family's."""
        return [option.parameter for option in options_of(self)]

    @property
    def parameter_names(self) -> list[str]:
        """The parameters that a user may fix or give covariates."""
        return [*self.variant.free, *self.added]
