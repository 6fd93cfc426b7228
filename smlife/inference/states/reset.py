"""Convolutions, for hazards that run on the time since their state was entered.

What follows from entering a later state is tabulated once over the time since then, so that the
work grows with the number of states and not as a power of it.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.interpolate import make_interp_spline

from smlife.inference.states.moves import Move, exp_of, log_staying, reachable, with_exact_stay
from smlife.numerics import Array
from smlife.numerics.quadrature import integrate
from smlife.numerics.special import log1mexp, softplus

# Log cumulative hazards at which an integral is cut, for a state's own ways out and for the next's.
_LEVELS, _NEXT_LEVELS = np.array([-36.0, -16, -7, -2.5, 0, 1.5, 3.6]), np.array([-3.0, 0.5, 3])
_LOGITS = np.array([-36.0, -14, -4, 0, 4, 14, 36])
_ERROR, _TIMES_AT_ONCE = 1e-9, 24
# A table has this many steps for each unit of log cumulative hazard, and at most this many in all.
_STEPS, _MOST_STEPS = 8, 600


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
    return found * (times - given)[:, None, None] if is_stay else found


class _Paths:
    """A length of stay is handled as its share of the time. Arrays end in states by jets."""

    def __init__(
        self, moves: Sequence[Move], shape: tuple[int, int, int], is_stay: bool, last: float
    ) -> None:
        self.moves, self.is_stay, self.last = moves, is_stay, last
        self.rows, self.states, self.width = shape
        self._tables: dict[int, list] = {}

    def integrated(self, state: int, start: float, ends: Array) -> Array:
        """Rows by log times, from being in a state since its clock's 0 and up to ``start``."""
        exits, parts = self._exits(state), []
        for some in np.array_split(ends, -(-len(ends) // _TIMES_AT_ONCE)):
            marks = self._marks(exits, start, some)
            flows = partial(self._flows, exits, start, some)
            found = integrate(flows, marks.reshape(len(marks), -1), _ERROR)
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
        if self.is_stay or len(self._later(state)) > 1:
            if state not in self._tables:
                grid = self._grid(state)
                table = self.integrated(state, -np.inf, grid)
                self._tables[state] = [make_interp_spline(grid, own, k=5) for own in table]
            for row, spline in enumerate(self._tables[state]):
                jets[:, row] = spline(x[:, row].clip(spline.t[0], spline.t[-1]))
        return jets if self.is_stay else with_exact_stay(jets, exits, np.array(-np.inf), x)

    def _marks(self, exits: list[Move], start: float, ends: Array) -> Array:
        """Logits by rows by times, between which the integrand is smooth."""
        span, marks = ends + log1mexp(start - ends), [*_LOGITS]
        for move in exits:
            used = np.log(-move.curve.at("log_sf", np.array(start)))
            for x in _features(move, np.logaddexp(used, _LEVELS[:, None, None])):
                marks.append(x + log1mexp(start - x) - ends - log1mexp(x - ends))
            for onward in self._exits(move.target):
                nexts = _features(onward, _NEXT_LEVELS[:, None, None])
                marks += [span + log1mexp(x - span) - x for x in nexts]
        table = np.array([np.broadcast_to(mark, (self.rows, len(ends))) for mark in marks])
        return np.sort(
            np.where(np.isfinite(table), table, _LOGITS[-1]).clip(max=_LOGITS[-1]), axis=0
        )

    def _grid(self, state: int) -> Array:
        """Log times, close enough for the narrowest law that lies ahead."""
        onward = [move for move in self.moves if move.source in {state, *self._later(state)}]
        levels = np.array([-22.0, -7, -3, -1])[:, None, None]
        first, early, low, high = np.hstack([m.curve.log_quantile(levels)[..., 0] for m in onward])
        early = min(early.min(), self.last - 1)
        step = np.fmin.reduce((high - low) / 2, initial=1.0) / _STEPS
        count = int(min((self.last - early) / step, _MOST_STEPS)) + 2
        first = min(first.min(), early - 1)
        return np.r_[np.linspace(first, early, 40)[:-1], np.linspace(early, self.last, count)]

    def _exits(self, state: int) -> list[Move]:
        return [move for move in self.moves if move.source == state]

    def _later(self, state: int) -> set[int]:
        return reachable([(move.source, move.target) for move in self.moves], state)


def _features(move: Move, levels: Array) -> list[Array]:
    flat = move.curve.transform(np.ravel)
    return [*move.curve.log_quantile(levels), *(np.reshape(x, (-1, 1)) for x in flat.landmarks())]
