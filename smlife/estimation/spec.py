"""What is fitted, apart from the data."""

from dataclasses import dataclass
from functools import cached_property

from smlife.families.family import Variant
from smlife.families.generators import generated_family

CURE = "cure"
#: The parameter through which covariates act, where they do not act on time itself.
RATIOS = {"ph": "hazard_ratio", "po": "odds_ratio"}


@dataclass(frozen=True)
class Spec:
    """A baseline and the ways in which covariates reach it.

    ``intercept`` says that the main design's constant stands in for the scale parameter.
    ``varying`` names the parameters that have a design of their own; one that is also fixed has
    no constant in that design.
    """

    baseline: Variant
    effect: str = "aft"
    intercept: bool = False
    varying: frozenset[str] = frozenset()
    cure: bool = False
    fixed_cure: float | None = None

    @cached_property
    def variant(self) -> Variant:
        """The baseline with the effect's ratio and the cure fraction as further parameters."""
        family = self.baseline.family
        if self.effect in RATIOS:
            family = generated_family(self.effect, family, ())
        if self.cure:
            family = generated_family(CURE, family, ())
        variant = Variant(self.baseline.name, family, self.baseline.fixed_items)
        return variant if self.fixed_cure is None else variant.fix(cure=self.fixed_cure)

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The parameters estimated, slopes aside."""
        return tuple(name for name in self.variant.free if name != RATIOS.get(self.effect))

    @cached_property
    def steady(self) -> Variant:
        """``variant`` with only those values fixed that are the same in every row."""
        fixed = frozenset(item for item in self.variant.fixed_items if item[0] not in self.varying)
        return Variant(self.variant.name, self.variant.family, fixed)

    def can_shrink_to(self, inner: Variant) -> bool:
        """Whether a smaller baseline still has every parameter that is given covariates."""
        needed = self.varying - {CURE}
        return not needed or (inner.family is self.baseline.family and needed <= set(inner.free))
