"""A process of several states, composed from a fit for each transition."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal

import pandas as pd
from numpy.typing import ArrayLike

from smlife.inference.propagation.methods import predicted
from smlife.inference.propagation.prediction import Prediction
from smlife.inference.states import checks
from smlife.inference.states.diagram import FORWARD, RESET, Diagram, Pair, covariance_by_clusters
from smlife.inference.states.occupancy import Occupancy
from smlife.models import storage
from smlife.models.report.forms import LifetimeSummary
from smlife.models.report.several_fits import report_of_states
from smlife.models.states.several_fits import SeveralFits
from smlife.models.statsmodels_results import LifetimeResults, without_rows
from smlife.numerics import Array
from smlife.numerics.limits import MOST_STATES, MOST_TRANSITIONS
from smlife.sample.messages import listed, suggestion

_QUANTITIES = ("probability", "length_of_stay")


class MultiState(SeveralFits):
    """A process that moves between states, with an ordinary fit for each transition.

    Each fit has the rows at risk in its state, censored where they left by another way.

    Parameters
    ----------
    transitions : dict
        The results of a fit for each pair ``(from, to)``. States are numbers or names.
    clock : {"forward", "reset"}
        Whether every hazard runs on the time since the origin, with a later state's rows fitted
        from their ``entry``, or on the time since its state was entered.
    check_rows : bool
        Whether to check that the ways out of a state have the same rows, on the clock given.

    Examples
    --------
    >>> import smlife
    >>> rows = smlife.datasets.load_mgus2_multistate().groupby(["from_state", "to_state"])
    >>> formula = "Surv(entry, time, status) ~ 1"
    >>> fits = {pair: smlife.Weibull.from_formula(formula, own).fit() for pair, own in rows}
    >>> print(f"{smlife.MultiState(fits).predict(times=120, state=2).item():.3f}")
    0.014
    """

    _levels: ClassVar = ["from", "to"]

    def __init__(
        self,
        transitions: Mapping[Pair, LifetimeResults],
        clock: str = FORWARD,
        *,
        check_rows: bool = True,
    ) -> None:
        if clock not in (FORWARD, RESET):
            raise ValueError(f"clock must be {FORWARD!r} or {RESET!r}, not {clock!r}")
        self.transitions, self.clock = _checked(transitions), clock
        self._fits = dict(self.transitions.items())
        records = {pair: fit.record for pair, fit in self.transitions.items()}
        self.diagram = Diagram(records, clock, covariance_by_clusters(list(records.values())))
        checks.check_diagram(self.diagram)
        if check_rows:
            checks.check_rows(self.diagram)

    @property
    def states(self) -> list[Hashable]:
        return list(self.diagram.states)

    def summary(self, alpha: float = 0.05) -> LifetimeSummary:
        """One table of all the transitions' estimates, with their notes.

        Examples
        --------
        >>> import smlife
        >>> times = smlife.datasets.load_aarset()["time"]
        >>> model = smlife.MultiState({("new", "failed"): smlife.Weibull(times).fit()})
        >>> "new -> failed: shape" in str(model.summary())
        True
        """
        return LifetimeSummary(report_of_states(self.diagram, alpha))

    def predict(
        self,
        exog: Any = None,
        which: str = "probability",
        times: Any = None,
        start: Hashable = None,
        state: Hashable = None,
        given: ArrayLike | None = None,
        *,
        offset: Any = None,
    ) -> pd.Series | pd.DataFrame:
        """For each row, a state's "probability" at each time, or its "length_of_stay" up to it.

        Parameters
        ----------
        start : optional
            The state at time 0, or at ``given``. By default it is the one that no other leads to.
        state : optional
            By default every state, as an outer level of the columns.
        times : array_like or str
            The same times for all rows, or the name of a column with one for each.
        given : float, array_like or str, optional
            The time at which the row is known to be in ``start``; under a reset clock, how long it
            has been there. Times still count from 0, and a stay from ``given``.
        """
        asked = occupancy_of_states(self, exog, which, times, start, given, offset)
        chosen = self.states if state is None else _reached(self, asked.start, state)
        return asked.table(chosen, which, "state")

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "probability",
        times: Any = None,
        start: Hashable = None,
        state: Hashable = None,
        given: ArrayLike | None = None,
        *,
        offset: Any = None,
        average: bool = False,
        agg_weights: Any = None,
        method: Literal["link", "profile", "bootstrap"] = "link",
        **bootstrap: int | bool | None,
    ) -> Prediction:
        """As ``predict`` for one state, with intervals, which allow for clusters that fits share.

        The last arguments are those of ``LifetimeResults.get_prediction``.
        """
        asked = occupancy_of_states(self, exog, which, times, start, given, offset)
        if state is None:
            raise ValueError(
                f"get_prediction needs state=, one of {listed(map(repr, self.states))}"
            )
        state, weights = _reached(self, asked.start, state), asked.weights(average, agg_weights)
        checks.warn_of_unmatched_clusters(self.diagram)
        return predicted(asked.target([state], which, weights), self.diagram, method, bootstrap)

    def save(self, fname: storage.Target, remove_data: bool = False) -> None:
        """Write the model for ``smlife.load``. With ``remove_data`` the file gets no row."""
        fits = {k: without_rows(fit) if remove_data else fit for k, fit in self.transitions.items()}
        storage.write(reopened(fits, self.clock, self.diagram.between), fname)

    def __repr__(self) -> str:
        fits = (f"{a} -> {b}: {fit.record.name}" for (a, b), fit in self.transitions.items())
        return f"<MultiState, clock {self.clock}: {', '.join(fits)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        fields = {"clock": self.clock, "between": self.diagram.between}
        return storage.packed_fits("multistate", self.transitions, **fields)


def reopened(fits: Mapping[Pair, LifetimeResults], clock: str, between: Array | None) -> MultiState:
    """The fits may no longer have the rows from which ``between`` was found."""
    model = MultiState(fits, clock, check_rows=False)
    model.diagram = replace(model.diagram, between=between)
    return model


def _checked(transitions: Any) -> dict[Pair, LifetimeResults]:
    if not isinstance(transitions, Mapping) or not transitions:
        raise TypeError(
            "transitions must be a dict of fits by pairs of states, as {(1, 2): results}"
        )
    states = {state for pair in transitions if isinstance(pair, tuple) for state in pair}
    if len(states) > MOST_STATES or len(transitions) > MOST_TRANSITIONS:
        raise ValueError(
            f"{len(states):,} states with {len(transitions):,} transitions are past the limits of "
            f"{MOST_STATES} and {MOST_TRANSITIONS}. Merge states that are alike."
        )
    for pair, fit in transitions.items():
        if not (isinstance(pair, tuple) and len(pair) == 2) or pair[0] == pair[1] or None in pair:
            raise ValueError(f"a transition is a pair of different states, as (1, 2); not {pair!r}")
        if not isinstance(fit, LifetimeResults):
            raise TypeError(
                f"the transition {pair} needs the results of fit(), not {type(fit).__name__}"
            )
    return {tuple(map(plain_label, pair)): fit for pair, fit in transitions.items()}  # type: ignore[misc]


def plain_label(label: Any) -> Hashable:
    """NumPy's scalars as Python's, which print as they were typed."""
    return label.item() if hasattr(label, "item") and hasattr(label, "dtype") else label


def occupancy_of_states(
    model: MultiState, exog: Any, which: str, times: Any, start: Hashable, given: Any, offset: Any
) -> Occupancy:
    """The question that these arguments ask."""
    if which not in _QUANTITIES:
        raise ValueError(f"which={which!r} is not a quantity. {suggestion(which, _QUANTITIES)}")
    if exog is None and any(fit.description.has_covariates for fit in model.diagram.fits.values()):
        raise ValueError("each transition has rows of its own, so pass the covariates as exog")
    if start is None and len(model.diagram.first_states) != 1:
        raise ValueError("no one state comes before all others here, so pass start=")
    start = model.diagram.first_states[0] if start is None else _known(model, start, "start")
    return Occupancy.of(model.diagram, exog, offset, times, given, start, which != "probability")


def _known(model: MultiState, state: Hashable, argument: str) -> Hashable:
    if state not in model.states:
        raise ValueError(
            f"{argument}={state!r} is not one of the states, {listed(map(repr, model.states))}"
        )
    return state


def _reached(model: MultiState, start: Hashable, state: Hashable) -> Hashable:
    if _known(model, state, "state") not in (start, *model.diagram.after(start)):
        raise ValueError(
            f"the state {state!r} is unreachable from {start!r}: no transitions lead there. "
            "Choose another start or state."
        )
    return state
