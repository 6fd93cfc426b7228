"""The models made of pieces, whose family is settled by their knots and the data."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from smlife.distributions.frozen import Distribution, from_paper_form
from smlife.estimation.model.knot_placement import cuts_at, cuts_for, spline_at, spline_for
from smlife.estimation.model.request import Request
from smlife.families.knotted.knots import Knots, knots_of
from smlife.models import arguments
from smlife.models.model import LifetimeModel
from smlife.numerics import Array
from smlife.sample.partitions.sample import AnySample


class KnottedModel(LifetimeModel):
    @classmethod
    def request_for(cls, keywords: Mapping[str, Any], sample: AnySample) -> Request:
        knots = cls._knots_for(keywords, sample)
        effect = knots.effect if keywords["effect"] is None else keywords["effect"]
        request = arguments.request_of(knots.variant, {**keywords, "effect": effect}, sample)
        return replace(request, by_subject=effect == "aft" and not knots.is_plain)

    @classmethod
    @abstractmethod
    def _knots_for(cls, keywords: Mapping[str, Any], sample: AnySample) -> Knots: ...

    @property
    def _times(self) -> Array:
        knots = knots_of(self._plan.request.variant.family)
        assert knots is not None
        return np.array(knots.times)


class RoystonParmar(KnottedModel):
    """Royston and Parmar's (2002) model: a natural cubic spline in x = log t.

    g(S) = gamma0 + gamma1 x + gamma2 v_1(x) + ... + b'z, with a term v_j for each interior knot.
    With none it is the Weibull, the log-logistic or the log-normal model.

    Parameters
    ----------
    knots : int or sequence of times
        A count of interior knots, put at equally spaced quantiles of the log event times. Or all
        the knots as times, the two boundary knots included.
    scale : {"hazard", "odds", "normal"}
        Whether g is the log cumulative hazard, the log odds of failure or its probit.
    effect : str, optional
        By default covariates shift g, so a positive coefficient shortens life. With ``"aft"``
        they stretch time, and the knots are those of a row at the covariates' mean.
    **options
        As for ``LifetimeModel``. ``param_formulas={"gamma1": "~ x"}`` lets the effect of x change
        with time.

    Examples
    --------
    >>> import smlife
    >>> trial = smlife.datasets.load_gbsg()
    >>> model = smlife.RoystonParmar.from_formula("Surv(time, status) ~ hormon", trial, knots=1)
    >>> model.exog_names
    ['hormon', 'gamma0', 'gamma1', 'gamma2']
    >>> model.knots.tolist()
    [72.0, 646.0, 2456.0]
    """

    own_defaults: ClassVar[Mapping[str, Any]] = {"knots": 3, "scale": "hazard", "effect": None}

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        knots: Any = 3,
        scale: str = "hazard",
        effect: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(endog, exog, knots=knots, scale=scale, effect=effect, **options)

    @property
    def knots(self) -> Array:
        """All the knots as times, the boundary knots included."""
        return self._times

    @classmethod
    def distribution(
        cls, *args: Any, knots: Any = None, scale: str = "hazard", **params: Any
    ) -> Distribution:
        """The frozen distribution at gamma0, gamma1 and so on, for all the knots as times."""
        if np.ndim(knots) != 1:
            raise TypeError("without data to place them, give knots= as a list of all their times")
        return from_paper_form(spline_at(knots, scale).variant, args, params)

    @classmethod
    def _knots_for(cls, keywords: Mapping[str, Any], sample: AnySample) -> Knots:
        return spline_for(sample, keywords["knots"], keywords["scale"])


class PiecewiseExponential(KnottedModel):
    """A hazard that is constant between cuts: rate_1 up to the first, then rate_2, and so on.

    The intervals are (a, b], so an event on a cut belongs to the earlier one.

    Parameters
    ----------
    cuts : sequence of times
        Without 0 and infinity. Each interval must hold an event.
    effect : {"ph", "po"}
        The rates are those at covariates of 0.
    **options
        As for ``LifetimeModel``.

    Examples
    --------
    >>> import smlife
    >>> model = smlife.PiecewiseExponential([1, 2, 3, 6], cuts=[2])
    >>> model.fit().params.round(4).to_dict()
    {'rate_1': 0.2857, 'rate_2': 0.4}
    """

    own_defaults: ClassVar[Mapping[str, Any]] = {"cuts": None, "effect": None}

    def __init__(
        self, endog: Any, exog: Any = None, *, cuts: Any = None, effect: Any = "ph", **options: Any
    ) -> None:
        super().__init__(endog, exog, cuts=cuts, effect=effect, **options)

    @property
    def cuts(self) -> Array:
        """The times at which the hazard may change."""
        return self._times

    @classmethod
    def distribution(cls, *args: Any, cuts: Any = None, **params: Any) -> Distribution:
        """The frozen distribution at rate_1, rate_2 and so on, for these cuts."""
        return from_paper_form(cuts_at(cuts).variant, args, params)

    @classmethod
    def _knots_for(cls, keywords: Mapping[str, Any], sample: AnySample) -> Knots:
        fixed = keywords["fixed"]
        return cuts_for(sample, keywords["cuts"], {} if fixed is None else fixed)
