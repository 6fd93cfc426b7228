"""Lets a user's subclass take effect, or refuses what of it cannot.

statsmodels' ``from_formula`` calls the class with arrays, and so runs a subclass's ``__init__``.
That is done here too. When the call arrives at the base class, its keywords are read afresh
against the formula, which the arrays only stand for.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np

from smlife.models import arguments
from smlife.numerics import Array
from smlife.numerics.alerts import collected
from smlife.sample.partitions.sample import AnySample
from smlife.sample.rows.observations import MAIN

Keywords = Mapping[str, object]
_LIKELIHOOD = ("loglike", "loglikeobs", "nloglikeobs", "score", "score_obs", "hessian")


class Declared(Protocol):
    own_defaults: ClassVar[Mapping[str, object]]


@dataclass
class Offer:
    """The sample that a subclass is shown, and how to make the one for its final keywords."""

    shown: AnySample
    sample_for: Callable[[Keywords], AnySample]
    #: Those that reached the base class.
    keywords: Keywords = field(default_factory=dict)

    @property
    def arrays(self) -> tuple[Array, Array | None]:
        return self.shown.outline.lower, self.shown.outline.designs.get(MAIN)

    def accepted(self, name: str, endog: object, exog: object, keywords: Keywords) -> AnySample:
        if not all(map(np.array_equal, (endog, exog), self.arrays)):  # type: ignore[arg-type]
            raise NotImplementedError(
                f"{name}.__init__ changes endog or exog, which a formula cannot follow. Make the "
                "change in the formula, or call the class with arrays."
            )
        self.keywords = keywords
        return self.sample_for(keywords)


_offer: ContextVar[tuple[type, Offer] | None] = ContextVar("offer", default=None)


def overridden(cls: type, name: str) -> bool:
    """Whether a class that is not smlife's own gives that method."""
    owner = next(base for base in cls.__mro__ if name in vars(base))
    return owner.__module__.partition(".")[0] != "smlife"


def through_init(cls: type, offer: Offer, options: Keywords) -> object:
    token = _offer.set((cls, offer))
    try:
        return cls(*(own if own is None else own.copy() for own in offer.arrays), **options)
    finally:
        _offer.reset(token)


def keywords_on(cls: type[Declared], sample: AnySample, keywords: Keywords) -> Keywords:
    """As a subclass's ``__init__`` leaves them, for a sample that other models share."""
    if not overridden(cls, "__init__"):
        return keywords

    def same_sample(final: Keywords) -> AnySample:
        if changed := [k for k in arguments.OF_THE_ROWS if _differ(final[k], keywords[k])]:
            raise NotImplementedError(
                f"{cls.__name__}.__init__ changes {changed[0]}, and here all models share their "
                "rows. Pass it to this call, or fit that class on its own."
            )
        return sample

    offer = Offer(sample, same_sample)
    with collected():
        through_init(cls, offer, arguments.without_defaults(keywords, cls.own_defaults))
    return offer.keywords


def _differ(one: object, other: object) -> bool:
    """A cure without covariates reads no rows."""
    if isinstance(one, bool | str | None) and isinstance(other, bool | str | None):
        return one != other and {type(one), type(other)} != {bool}
    return one is not other


def offer_to(cls: type) -> Offer | None:
    """None for any other model that its ``__init__`` makes on the way."""
    made, offer = _offer.get() or (None, None)
    return offer if made is cls else None


@np.errstate(all="ignore")
def check_likelihood(model: object, base: type, params: Array) -> None:
    """A method may be overridden, as to count its calls, if it still gives the same values."""
    for name in (k for k in _LIKELIHOOD if k in vars(model) or overridden(type(model), k)):
        for point in (params, np.where(params == 0, 0.0, 0.99 * params)):
            own, plain = getattr(model, name)(point), getattr(base, name)(model, point)
            if np.shape(own) != np.shape(plain) or not np.allclose(own, plain, equal_nan=True):
                raise NotImplementedError(
                    f"{type(model).__name__} has a {name} of its own, and a fit maximises only the "
                    "family's loglike. Define another law with smlife.family, hold values with "
                    "fixed=, or pass this loglike to an optimiser yourself."
                )
