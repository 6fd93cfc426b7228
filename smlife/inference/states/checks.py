"""Refuses fits that cannot be the transitions of one process."""

from collections.abc import Hashable, Mapping
from itertools import combinations

import numpy as np

from smlife.inference.fitted import Fitted
from smlife.inference.states.diagram import FORWARD, RESET, Diagram
from smlife.sample.messages import listed, warn
from smlife.sample.rows.observations import Observations
from smlife.scope import uses

_UNLESS = "If they come from different sources on purpose, pass check_rows=False."


def check_diagram(diagram: Diagram) -> None:
    _check_paths(diagram)
    units = {pair: fit.description.time_unit for pair, fit in diagram.fits.items()}
    if len(set(units.values())) > 1:
        dated = [pair for pair, unit in units.items() if unit]
        raise ValueError(
            f"the times of {listed(dated)} are timedeltas, and the others' are numbers of unknown "
            "unit. Give all the fits their times in one form."
        )
    for pair, fit in diagram.fits.items():
        uses.TRANSITION.check(fit.features, name=f"the fit for {pair}")
        if pair[0] not in diagram.first_states and diagram.clock == FORWARD:
            uses.LATER_TRANSITION.check(fit.features, pair=pair)


def check_rows(diagram: Diagram) -> None:
    """Of the fits that have them in memory."""
    for state in diagram.states:
        exits = {
            pair: fit for pair, fit in diagram.fits.items() if pair[0] == state and fit.has_rows
        }
        check_same_rows(exits, _UNLESS)
        for pair, fit in exits.items() if state not in diagram.first_states else ():
            _check_clock(pair, fit, diagram.clock)


def warn_of_unmatched_clusters(diagram: Diagram) -> None:
    if diagram.between is None and sum(fit.kind.name == "cluster" for fit in diagram.records) > 1:
        warn(
            "Some of these fits do not have their clusters' labels, so the transitions are taken "
            "as independent, and intervals may be too short. Fit them again with rows in memory."
        )


def check_same_rows(fits: Mapping[Hashable, Fitted] | Mapping[tuple, Fitted], remedy: str) -> None:
    """The ways out of one state have the same rows at risk, each of which takes at most one."""
    if len(fits) < 2:
        return
    for name, fit in fits.items():
        check_times(fit.sample.observations, f"the fit for {name!r}")
    tables = {name: _by_time(fit.sample.observations) for name, fit in fits.items()}
    for (one, first), (other, second) in combinations(fits.items(), 2):
        own, theirs = tables[one], tables[other]
        if own.shape != theirs.shape or not np.allclose(own[:3], theirs[:3], rtol=1e-9, atol=0):
            raise ValueError(
                f"the fits for {one!r} and {other!r} leave one state, but are not of the same rows "
                f"at risk ({first.description.nobs} and {second.description.nobs} observations). "
                f"Each needs every row, censored where it left by another way. {remedy}"
            )
        if np.any(own[3] + theirs[3] > own[2] * (1 + 1e-9)):
            raise ValueError(
                f"the fits for {one!r} and {other!r} count the same events, and a row can leave by "
                "only one way. Give each fit the status of its own transition."
            )


def check_times(data: Observations, name: str) -> None:
    uses.COMPETING.check(data.features | data.censoring, name=name)


def _by_time(data: Observations) -> np.ndarray:
    """Each distinct period, with the weight of its rows and of its events."""
    periods, codes = np.unique([data.window[0], data.lower], axis=1, return_inverse=True)
    weights = (np.bincount(codes.ravel(), data.counts * own) for own in (1.0, data.failed))
    return np.vstack([periods, *weights])


def _check_paths(diagram: Diagram) -> None:
    joined = {diagram.states[0]}
    while new := {s for pair in diagram.fits if joined & set(pair) for s in pair} - joined:
        joined |= new
    if apart := [repr(state) for state in diagram.states if state not in joined]:
        raise ValueError(
            f"the states {listed(apart)} are unreachable: no transition joins them to "
            f"{diagram.states[0]!r}. Add one, or make them a model of their own."
        )
    for state in diagram.states if diagram.clock == RESET else ():
        if state in diagram.after(state):
            raise ValueError(
                f"the state {state!r} can be revisited, which needs clock='forward'. With "
                "clock='reset', give each visit a state of its own."
            )


def _check_clock(pair: tuple, fit: Fitted, clock: str) -> None:
    """Rows that enter a later state begin late on the forward clock, and at 0 on their own."""
    entry, baseline = fit.sample.observations.window[0], fit.plan.structure.baseline
    if len(baseline.free) == 1 and baseline.fixed.get("shape") == 1:
        return
    if clock == FORWARD and not entry.any():
        fault = "no entry, so its times seem to count from entering that state"
        remedy = "Fit it with entry=, or pass clock='reset'."
    elif clock == RESET and entry.all():
        fault = "a late entry in every row, so its times seem to count from the origin"
        remedy = "Fit it to the times since entering that state, or pass clock='forward'."
    else:
        return
    raise ValueError(
        f"the fit for {pair} leaves {pair[0]!r} and has {fault}. {remedy} If it is right as it is, "
        "pass check_rows=False."
    )
