"""Convolutions, for hazards that run on the time since their state was entered.

What follows from entering a later state is tabulated once over the time since then, so that the
work grows with the number of states and not as a power of it.
"""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from smlife.inference.states.moves import Move, exp_of, log_staying, reachable, with_exact_stay
from smlife.inference.states.tables import Table
from smlife.numerics import Array
from smlife.numerics.quadrature import integrate_with_error
from smlife.numerics.special import log1mexp, softplus
from smlife.sample.messages import warn

# Log cumulative hazards at which an integral is cut, for a state's own ways out and for the next's.
_LEVELS, _NEXT_LEVELS = np.array([-36.0, -16, -7, -2.5, 0, 1.5, 3.6]), np.array([-9.0, -3, 0.5, 3])
_LOGITS = np.array([-36.0, -14, -4, 0, 4, 14, 36])
_TIMES_AT_ONCE = 24
# The error aimed at in a probability and in its derivatives, and that of which a user is told.
_ERROR, _SLOPE_ERROR, _ROUGH = 1e-7, 1e-5, 1e-4


def reset(
    moves: Sequence[Move],
    shape: tuple[int, int, int],
    start: int,
    given: float,
    times: Array,
    is_stay: bool,
) -> Array:
    """As ``forward``, for one who entered ``start`` at time 0 and is still there at ``given``."""
    paths = _Paths(moves, shape, is_stay, np.log(times[-1]))
    found = paths.integrated(start, np.log(given), np.log(times))
    if paths.error > _ROUGH:
        warn(
            f"a hazard is too rough to integrate well, and results may be off by {paths.error:.1g}"
        )
    return found * (times - given)[:, None, None] if is_stay else found


class _Paths:
    """A length of stay is handled as its share of the time. Arrays end in states by jets."""

    def __init__(
        self, moves: Sequence[Move], shape: tuple[int, int, int], is_stay: bool, last: float
    ) -> None:
        self.moves, self.is_stay, self.last = moves, is_stay, last
        self.rows, self.states, self.width = shape
        self.error = 0.0
        self._tables: dict[int, Table] = {}

    def integrated(self, state: int, start: float, ends: Array) -> Array:
        """Rows by log times, from being in a state since its clock's 0 and up to ``start``."""
        exits, parts = self._exits(state), []
        for some in np.array_split(ends, -(-len(ends) // _TIMES_AT_ONCE)):
            marks = self._marks(exits, start, some)
            flows = partial(self._flows, exits, start, some)
            aims = np.r_[_ERROR, np.full(self.width - 1, _SLOPE_ERROR)]
            found, errors = integrate_with_error(flows, marks.reshape(len(marks), -1), aims)
            self.error = max(self.error, errors[..., 0].max())
            parts.append(found.reshape(self.rows, len(some), self.states, self.width))
        jets = np.concatenate(parts, axis=1)
        if not self.is_stay:
            return with_exact_stay(jets, exits, np.array(start), ends)
        jets[..., state, :] += exp_of(log_staying(exits, np.array(start), ends, self.width))
        return jets

    def _flows(self, exits: list[Move], start: float, ends: Array, logits: Array) -> Array:
        """The integrand, in the logit of the share of the time that passes before leaving."""
        logits, span = logits.reshape(len(logits), self.rows, -1), ends + log1mexp(start - ends)
        before, after = -softplus(-logits), -softplus(logits)
        x = np.logaddexp(start, span + before)
        log_stay = log_staying(exits, np.array(start), x, self.width)
        log_stay[..., 0] += span + before + after - x
        total = np.zeros((*x.shape, self.states, self.width))
        for move in exits:
            log_flow = log_stay.copy()
            log_flow[..., 0] = np.fmax(log_flow[..., 0] + move.curve("log_hazard", x), -np.inf)
            log_flow[..., move.places] += move.slopes("log_hazard", x)
            flow, later = exp_of(log_flow), self._after_entering(move.target, span + after)
            if self.is_stay:
                later = later * np.exp(after)[..., None, None]
                later[..., move.source, 0] = np.exp(before)
            total += later * flow[..., None, :1]
            total[..., 1:] += later[..., :1] * flow[..., None, 1:]
        return total.reshape(len(x), -1, self.states, self.width)

    def _after_entering(self, state: int, x: Array) -> Array:
        exits, jets = self._exits(state), np.zeros((*x.shape, self.states, self.width))
        if not exits:
            jets[..., state, 0] = 1.0
            return jets
        if table := self._table(state):
            jets = table(x)
        return jets if self.is_stay else with_exact_stay(jets, exits, np.array(-np.inf), x)

    def _marks(self, exits: list[Move], start: float, ends: Array) -> Array:
        """Logits by rows by times, between which the integrand is smooth."""
        span, marks = ends + log1mexp(start - ends), [*_LOGITS]
        for move in exits:
            used = np.log(-move.curve.at("log_sf", np.array(start)))
            for x in _features(move, np.logaddexp(used, _LEVELS[:, None, None])):
                marks.append(x + log1mexp(start - x) - ends - log1mexp(x - ends))
            onward, table = self._exits(move.target), self._table(move.target)
            nexts = [x for later in onward for x in _features(later, _NEXT_LEVELS[:, None, None])]
            nexts += [] if table is None else [*table.marks[..., None]]
            marks += [span + log1mexp(x - span) - x for x in nexts]
        every = np.array([np.broadcast_to(mark, (self.rows, len(ends))) for mark in marks])
        return np.sort(
            np.where(np.isfinite(every), every, _LOGITS[-1]).clip(max=_LOGITS[-1]), axis=0
        )

    def _table(self, state: int) -> Table | None:
        """None where a state's own survival says all."""
        if state not in self._tables and len(self._later(state)) > (not self.is_stay):
            table = Table.of(partial(self.integrated, state, -np.inf), self._grid(state))
            self._tables[state], self.error = table, max(self.error, table.miss)
        return self._tables.get(state)

    def _grid(self, state: int) -> Array:
        """Log times from before anyone leaves, evenly spaced and along the state's own laws."""
        levels = np.arange(-18.0, 4)[:, None, None]
        own = np.concatenate(
            [move.curve.log_quantile(levels).ravel() for move in self._exits(state)]
        )
        first = min(own.min(), self.last - 1)
        own = np.sort(own[(own > first) & (own < self.last)])[:: self.rows]
        grid = np.union1d(np.linspace(first, self.last, 20), own)
        return grid[np.r_[np.diff(grid) > 1e-6, True]]

    def _exits(self, state: int) -> list[Move]:
        return [move for move in self.moves if move.source == state]

    def _later(self, state: int) -> set[Hashable]:
        return reachable([(move.source, move.target) for move in self.moves], state)


def _features(move: Move, levels: Array) -> list[Array]:
    flat = move.curve.transform(np.ravel)
    return [*move.curve.log_quantile(levels), *(np.reshape(x, (-1, 1)) for x in flat.landmarks())]
