"""The form of a model, apart from the data. The search knows models by this alone."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

from smlife.estimation.model.added import (
    FRAILTY_OPTION,
    OPTIONS,
    THRESHOLD_OPTION,
    Option,
    options_of,
)
from smlife.families.family import Closure, Variant
from smlife.families.frailty import GAMMA
from smlife.families.generators import CURE, generated_family
from smlife.families.knotted.knots import ONE_PIECE, Knots, Pieces, knots_of
from smlife.families.parameters import FIRST_KNOT
from smlife.numerics.caching import cached_property
from smlife.numerics.expression import ZERO, symbol

#: The parameter through which covariates act, where they do not act on time itself.
RATIOS = {"ph": "hazard_ratio", "po": "odds_ratio", "probit": "probit_factor"}
LIKELIHOOD, SPACINGS = "likelihood", "spacings"
_ANY_VALUE = 0.5
_UNPENALISED = ("scale", "threshold", "variance")


@dataclass(frozen=True)
class Penalty:
    """``strength`` is the user's, and ``multiple`` allows for the number of coefficients.

    ``least_deviation`` widens it for narrow data. ``held`` are fixed parameters that keep
    their penalty, as they must along a profile.
    """

    strength: float
    multiple: float = 1.0
    least_deviation: float = 0.0
    held: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Structure:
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
    penalty: Penalty | None = None
    criterion: str = LIKELIHOOD
    threshold: bool = False
    fixed_threshold: float | None = None
    frailty: str | None = None
    fixed_variance: float | None = None
    #: Whether a group's late entries are periods at risk, and not truncation.
    recurrent: bool = False

    @cached_property
    def variant(self) -> Variant:
        """The baseline with the effect's ratio and the options' values as further parameters."""
        return self._with_frailty_as(self.frailty_effect)

    @property
    def frailty_effect(self) -> str | None:
        return self.frailty and ("ph" if self.frailty == GAMMA else self.effect)

    def _with_frailty_as(self, form: str | None) -> Variant:
        family = self.baseline.family
        if self.effect in RATIOS:
            family = generated_family(self.effect, family, ())
        variant, held = Variant(self.baseline.name, family, self.baseline.fixed_items), {}
        for option in options_of(self):
            variant = replace(variant, family=option.family(variant.family, form or ""))
            held[option.parameter] = option.value_in(self)
        return variant.fix(**{name: value for name, value in held.items() if value is not None})

    @cached_property
    def knots(self) -> Knots | None:
        return knots_of(self.baseline.family)

    @property
    def pieces(self) -> Pieces:
        return self.knots or ONE_PIECE

    @property
    def options(self) -> dict[str, float | None]:
        """Each option's parameter: 0 without the option, and None if it is estimated."""
        return {option.parameter: option.value_in(self) for option in OPTIONS}

    def estimates(self, option: Option) -> bool:
        return option.value_in(self) is None

    @property
    def estimates_threshold(self) -> bool:
        return self.estimates(THRESHOLD_OPTION)

    @property
    def without_threshold(self) -> Structure:
        return THRESHOLD_OPTION.without(self)

    @property
    def has_frailty(self) -> bool:
        return FRAILTY_OPTION.value_in(self) != 0

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The parameters estimated, slopes aside."""
        return tuple(name for name in self.variant.free if name != RATIOS.get(self.effect))

    @cached_property
    def penalised(self) -> tuple[str, ...]:
        """The parameters that the penalty acts on, or would act on."""
        family, held = self.variant.family, self.penalty.held if self.penalty else ()
        names = (name for name in family.names if name in self.free or name in held)
        spared = self.baseline.family.names if self.knots else ()
        names = (name for name in names if name not in spared)
        return tuple(name for name in names if family[name].role not in _UNPENALISED)

    @cached_property
    def steady(self) -> Variant:
        """``variant`` with only those values fixed that are the same in every row."""
        fixed = frozenset(item for item in self.variant.fixed_items if item[0] not in self.varying)
        return Variant(self.variant.name, self.variant.family, fixed)

    @cached_property
    def marginal(self) -> Variant:
        """``steady``, with a gamma frailty averaged out. An evaluator averages out any other."""
        if self.frailty != GAMMA:
            return self.steady
        return replace(self.steady, family=self._with_frailty_as(GAMMA).family)

    @cached_property
    def pattern(self) -> Structure:
        """The same for all fixed values that give the same formulas, which are built once."""
        others = dict(self.baseline.fixed_items - self.baseline.structural)
        baseline = self.baseline.fix(**dict.fromkeys(others, _ANY_VALUE))
        if self.knots:
            baseline = replace(baseline, family=self.knots.generic.variant.family)
        held: dict[str, Any] = {
            own.held: own.value_in(self) and _ANY_VALUE for own in options_of(self)
        }
        return replace(
            self, baseline=baseline, recurrent=False, penalty=None, criterion=LIKELIHOOD, **held
        )

    @cached_property
    def closure(self) -> Closure | None:
        """How the baseline takes up a change of the covariates' origin, unless under "aft"."""
        # A spline's level takes up a shift whatever its other coefficients are.
        if self.effect not in RATIOS or (self.varying - {CURE} and not self.knots):
            return None
        family, fixed = self.baseline.family, self.baseline.fixed
        with_unit = set(fixed) - {*self.baseline.unit_free_links, FIRST_KNOT.name}
        for closure in family.closures:
            if closure.effect == self.effect and closure.held.items() <= fixed.items():
                changed = closure.absorb({name: symbol(name) for name in family.names}, ZERO)
                is_free = not any(fixed.get(name) or name in self.varying for name in changed)
                if is_free and not with_unit:
                    return closure
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        # The cached values hold functions, which do not pickle.
        return Structure, tuple(getattr(self, item.name) for item in fields(self))

    def can_shrink_to(self, inner: Variant) -> bool:
        """Whether a smaller baseline still has every parameter that is given covariates."""
        needed = self.varying - {CURE}
        return not needed or (inner.family is self.baseline.family and needed <= set(inner.free))
