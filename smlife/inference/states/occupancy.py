"""The probability of each state, or the time spent in it, for rows or for their average."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smlife.distributions.curves import FamilyCurve
from smlife.inference.findings.negative_hazard import warn_of_negative_hazard
from smlife.inference.joint_estimate import AnyEstimate
from smlife.inference.predictions.averaging import weights_for
from smlife.inference.predictions.prediction_request import (
    PredictionRequest,
    asked_rows,
    cell_index,
    laws_of,
    rows_for,
    spread_over,
)
from smlife.inference.predictions.row_values import Query
from smlife.inference.propagation.prediction import Prediction
from smlife.inference.propagation.target import Target
from smlife.inference.propagation.threshold_slices import flat_until
from smlife.inference.states.diagram import FORWARD, RESET, Diagram, Pair
from smlife.inference.states.forward import forward
from smlife.inference.states.moves import Move, with_exact_stay
from smlife.inference.states.reset import reset
from smlife.numerics import Array
from smlife.numerics.limits import refuse_too_many
from smlife.numerics.progress import progress
from smlife.sample.rows.new_rows import NewRows, only_rows

_ROWS_AT_ONCE = {FORWARD: 1000, RESET: 4}
# Rows with times of their own are each solved at all the times of their block.
_WITH_OWN_TIMES = 50


@dataclass(frozen=True)
class Occupancy:
    """A question about those in ``start`` at the time given, with some transitions taken away."""

    diagram: Diagram
    rows: dict[Pair, NewRows]
    asked: PredictionRequest
    start: Hashable
    is_stay: bool
    without: Collection[Pair] = ()

    @classmethod
    def of(
        cls,
        diagram: Diagram,
        exog: Any,
        offset: Any,
        times: Any,
        given: Any,
        start: Hashable,
        is_stay: bool,
    ) -> Occupancy:
        """Without ``exog`` the rows are those fitted, which must then be the same in all fits."""
        fits = {k: fit for k, fit in diagram.fits.items() if fit.description.has_covariates}
        first = next(iter((fits or diagram.fits).values()))
        if offset is not None and not any(fit.description.has_offset for fit in fits.values()):
            raise ValueError("offset= needs a model that was fitted with an offset")
        rows = {
            pair: asked_rows(fit, exog, offset if fit.description.has_offset else None)
            for pair, fit in fits.items()
        }
        shared = (
            next(iter(rows.values())) if rows else rows_for(first.description, None, exog, None)
        )
        complete = np.all([own.complete for own in (shared, *rows.values())], axis=0)
        if times is None:
            raise ValueError("this prediction needs times=")
        asked = PredictionRequest.of(
            first.description, only_rows(shared, complete), "cdf", times, None, given
        )
        if not (np.isfinite(asked.query.points).all() and np.isfinite(asked.query.given).all()):
            raise ValueError("times must be finite here; for a whole life, give a very late one")
        return cls(
            diagram, {k: only_rows(own, complete) for k, own in rows.items()}, asked, start, is_stay
        )

    def thinned(self, most: int) -> Occupancy:
        """For an average that is only drawn: a row at random from each run of like rows."""
        designs = [own for rows in self.rows.values() for own in rows.designs.values()]
        count = len(self.asked.rows.complete)
        order = np.lexsort([np.arange(count), *(column for own in designs for column in own.T)])
        places = (np.arange(most) + np.random.default_rng(0).random(most)) * count / most
        kept = np.isin(np.arange(count), order[places.astype(int)] if count > most else order)
        return self._of_rows(kept, self.asked.query)

    def _of_rows(self, kept: Array, query: Query) -> Occupancy:
        rows = {pair: only_rows(own, kept) for pair, own in self.rows.items()}
        asked = PredictionRequest(only_rows(self.asked.rows, kept), query)
        return replace(self, rows=rows, asked=asked)

    def values(self) -> Array:
        """Complete rows by times by states."""
        self._warn_of_negative_hazard()
        jets = self.solved(self.diagram.estimate, with_slopes=False)[0]
        return jets[..., 0].clip(0, self.most[..., None])

    def table(
        self, states: list[Hashable] | Hashable, name: str, key: str
    ) -> pd.Series | pd.DataFrame:
        """Labelled, for one state or a list of them."""
        rows, columns = self.asked.rows, self.asked.query.columns
        chosen = states if isinstance(states, list) else [states]
        values = self.values() + self.head_start(name)[..., None]
        found = spread_over(rows, values)[..., [*map(self.diagram.states.index, chosen)]]
        flat, labels = found.transpose(0, 2, 1).reshape(len(found), -1), rows.selection.labels
        if isinstance(states, list):
            outer = pd.Index(states, name=key, tupleize_cols=False)
            columns = outer if columns is None else pd.MultiIndex.from_product([outer, columns])
        return (
            pd.Series(flat[:, 0], labels, name=name)
            if columns is None
            else pd.DataFrame(flat, labels, columns)
        )

    def target(self, states: list[Hashable], which: str, weights: Array | None) -> InStates:
        self._warn_of_negative_hazard()
        rows = {pair: own.without_frame() for pair, own in self.rows.items()}
        asked = replace(self.asked, rows=self.asked.rows.without_frame())
        return InStates(replace(self, rows=rows, asked=asked), states, which, weights)

    def narrowed(self, column: int, row: int | None) -> Occupancy:
        """To one of its times, and to one row unless that is None."""
        query, complete = self.asked.query, self.asked.rows.complete
        kept = complete if row is None else np.arange(len(complete)) == row
        points, given = (
            own[kept[complete]] if len(own) > 1 else own
            for own in (query.points[:, [column]], query.given)
        )
        return self._of_rows(kept, replace(query, points=points, given=given, columns=None))

    def weights(self, average: bool, given: object) -> Array | None:
        fits = self.diagram.fits
        return weights_for(fits[next(iter(self.rows or fits))], self.asked, average, given)

    def head_start(self, which: str) -> Array:
        """A restricted mean counts from the origin, as that of one fit does."""
        return np.minimum(self.asked.query.given, self.asked.query.points) * (which == "rmst")

    def is_used(self, pair: Pair) -> bool:
        return pair[0] in (self.start, *self.diagram.after(self.start)) and pair not in self.without

    @property
    def most(self) -> Array:
        spans = np.maximum(self.asked.query.points - self.asked.query.given, 0.0)
        return spans if self.is_stay else np.ones_like(spans)

    @np.errstate(all="ignore")
    def solved(
        self, estimate: AnyEstimate, with_slopes: bool
    ) -> tuple[Array, list[tuple[slice, Array]]]:
        """Rows by times by states by jets; and for each fit, its links' places and slopes."""
        moves, jacobians = self._moves(estimate, with_slopes)
        query, start = self.asked.query, self.diagram.states.index(self.start)
        count = int(self.asked.rows.complete.sum())
        shape = len(self.diagram.states), jacobians[-1][0].stop
        counts = {"rows": count, "times": query.width, "states": shape[0], "terms": shape[1]}
        refuse_too_many("this prediction", counts, "Ask for fewer rows or times at once.")
        jets = np.zeros((count, query.width, *shape))
        jets[:, :, start, 0] = self.most
        if not (count and any(move.source == start for move in moves)):
            return jets, jacobians
        points, given = (
            np.broadcast_to(v, (count, v.shape[1])) for v in (query.points, query.given)
        )
        links = [
            np.broadcast_to(v, (count, 1)) for move in moves for v in move.curve.links.values()
        ]
        marks = np.hstack([given, points[:, :1], *links])
        _, firsts, kinds = np.unique(marks, axis=0, return_index=True, return_inverse=True)
        blocks = self._blocks(firsts, given[firsts, 0])
        with progress("state probabilities", len(blocks)) as meter:
            for block in blocks:
                since, own = given[block[0], 0], points[block]
                rows, columns = np.nonzero(own > since)
                times, places = np.unique(own[rows, columns], return_inverse=True)
                if len(times):
                    some = [move.of_rows(block) for move in moves]
                    found = self._of_block(some, (len(block), *shape), since, times)
                    jets[block[rows], columns] = found[rows, places]
                meter.advance()
        return jets[firsts[kinds.ravel()]], jacobians

    def _blocks(self, rows: Array, given: Array) -> list[Array]:
        """Of rows that start together. They come in the order of ``given``."""
        most = _ROWS_AT_ONCE[self.diagram.clock]
        most = most if len(self.asked.query.points) == 1 else min(most, _WITH_OWN_TIMES)
        runs = np.split(rows, np.flatnonzero(np.diff(given)) + 1)
        return [block for run in runs for block in np.array_split(run, -(-len(run) // most))]

    def _of_block(
        self, moves: list[Move], shape: tuple[int, int, int], given: float, times: Array
    ) -> Array:
        start, solve = (
            self.diagram.states.index(self.start),
            forward if self.diagram.clock == FORWARD else reset,
        )
        jets = solve(moves, shape, start, given, times, self.is_stay)
        if self.is_stay or self.start in self.diagram.after(self.start):
            return jets
        exits = [move for move in moves if move.source == start]
        return with_exact_stay(jets, exits, np.log(given), np.log(times))

    def _rows_of(self, pair: Pair) -> NewRows:
        return self.rows.get(pair) or rows_for(
            self.diagram.fits[pair].description, None, None, None
        )

    def _warn_of_negative_hazard(self) -> None:
        last = self.asked.query.points.max(initial=0)
        for pair, fit in self.diagram.fits.items():
            if self.is_used(pair) and self.asked.rows.complete.any():
                theta = fit.estimate.end.theta
                warn_of_negative_hazard(fit.plan, theta, self._rows_of(pair), 0.0, last)

    def _moves(
        self, estimate: AnyEstimate, with_slopes: bool
    ) -> tuple[list[Move], list[tuple[slice, Array]]]:
        diagram, moves, jacobians, place = self.diagram, [], [], 1
        for pair, part in zip(diagram.fits, estimate.parts, strict=True):
            theta = part.end.theta
            slopes, links = np.zeros((1, 0, len(theta))), np.zeros(0, dtype=int)
            if self.is_used(pair) and self.asked.rows.complete.any():
                laws = laws_of(part.plan, theta, self._rows_of(pair))
                if with_slopes:
                    slopes = laws.link_slopes()
                    links = np.flatnonzero(slopes.any(axis=(0, 2)))
                source, target = map(diagram.states.index, pair)
                curve = _in_rows(laws.curve, int(self.asked.rows.complete.sum()))
                moves.append(Move(source, target, curve, links, slice(place, place + len(links))))
            jacobians.append((slice(place, place + len(links)), slopes[:, links]))
            place += len(links)
        return moves, jacobians


@dataclass(frozen=True)
class InStates(Target):
    """Its cells run over states, rows and times. With ``weights`` the rows are averaged."""

    occupancy: Occupancy
    states: list[Hashable]
    which: str
    weights: Array | None

    def at(self, estimate: AnyEstimate) -> Prediction:
        occupancy, query = self.occupancy, self.occupancy.asked.query
        jets, jacobians = occupancy.solved(estimate, with_slopes=True)
        jets = jets[:, :, [*map(occupancy.diagram.states.index, self.states)]]
        shift, most = occupancy.head_start(self.which)[..., None], occupancy.most[..., None]
        values = jets[..., 0].clip(0, most) + shift
        gradient = np.concatenate(
            [jets[..., own] @ slopes[:, None] for own, slopes in jacobians], -1
        )
        for place, part in enumerate(estimate.parts):
            gradient[self._early(place, flat_until(part.plan, part.end.theta))] = np.nan
        index = cell_index(occupancy.asked.rows.selection, query.columns)
        if self.weights is not None:
            index = pd.Index(["average"]) if query.columns is None else query.columns
        ends = (np.broadcast_to(end, values.shape) for end in (shift, shift + most))
        values, gradient, least, most = map(self._cells, (values, gradient, *ends))
        index = index.append([index] * (len(self.states) - 1))
        return Prediction(estimate, self.which, index, values, gradient, least, most)

    def cell(self, estimate: AnyEstimate, place: int, theta: Array) -> tuple[float, Array]:
        asked, is_average = self.occupancy.asked, self.weights is not None
        shape = len(self.states), 1 if is_average else len(asked.rows.complete), asked.query.width
        state, row, column = map(int, np.unravel_index(place, shape))
        narrow = self.occupancy.narrowed(column, None if is_average else row)
        alone = replace(self, occupancy=narrow, states=[self.states[state]])
        return Target.cell(alone, estimate, row, theta)

    def is_early(self, found: Prediction, fit: int, time: float) -> Array:
        return self._cells(self._early(fit, time) * 1.0) > 0

    def _early(self, fit: int, time: float) -> Array:
        asked, pair = self.occupancy.asked, list(self.occupancy.diagram.fits)[fit]
        is_early = asked.query.is_early(time) & self.occupancy.is_used(pair)
        shape = asked.rows.complete.sum(), asked.query.width, len(self.states)
        return np.broadcast_to(is_early[..., None], shape)

    def _cells(self, table: Array) -> Array:
        """From complete rows by times by states."""
        if self.weights is None:
            table = spread_over(self.occupancy.asked.rows, table)
        else:
            table = np.average(table, 0, self.weights)[None]
        return np.moveaxis(table, 2, 0).reshape(np.prod(table.shape[:3]), *table.shape[3:])


def _in_rows(curve: FamilyCurve, count: int) -> FamilyCurve:
    """With rows along a first axis, even where they are all the same."""
    scale, links = curve.variant.family.scales[0], curve.transform(lambda link: link[:, None]).links
    return FamilyCurve(curve.variant, {**links, scale: np.broadcast_to(links[scale], (count, 1))})
