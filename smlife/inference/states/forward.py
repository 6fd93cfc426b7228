"""Kolmogorov's forward equations, for hazards that all run on the time since the origin.

They are solved in the log of the time since 0, or since the last threshold, where a hazard that is
infinite at the start is tame. The derivatives in the links are solved for alongside.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from smlife.families.knotted.knots import pieces_of
from smlife.inference.states.moves import Move, log_staying, reachable
from smlife.numerics import Array
from smlife.sample.messages import warn

# Up to this cumulative hazard, a first-order step is exact to rounding.
_FIRST_STEP = 1e-8
# A state with a faster way out than this, in log time, is as good as empty, unless it recurs.
_LOG_FASTEST, _LOG_FASTEST_RETURN = np.log(1e9), np.log(1e12)
# Relative and absolute, for probabilities and for their derivatives.
_TOLERANCES = (1e-9, 1e-15), (1e-6, 1e-10)
# A solution that misses a hazard's own integral by this has stepped over a narrow peak.
_MISSED, _SHORT_STEP = 1e-5, 0.005


def forward(
    moves: Sequence[Move],
    shape: tuple[int, int, int],
    start: int,
    given: float,
    times: Array,
    is_stay: bool,
) -> Array:
    """Rows by increasing times by states by jets: probabilities, or lengths of stay.

    ``shape`` has the counts of rows and of states, and the width of a jet.
    """
    for longest_step in (0.0, _SHORT_STEP):
        found, missed = _Equations(
            moves, shape, is_stay, max(times[0] - given, 1e-6 * given)
        ).solved(start, given, times, longest_step)
        if missed < _MISSED:
            return found
    warn(f"a hazard is too rough to integrate well, and probabilities may be off by {missed:.1g}")
    return found


class _Equations:
    """The unknowns are jets by rows by states, twice with stays, and then a check for each move."""

    def __init__(
        self, moves: Sequence[Move], shape: tuple[int, int, int], is_stay: bool, unit: float
    ) -> None:
        self.moves, self.unit = moves, unit
        self.rows, self.states, self.width = shape
        self.shape = 1 + is_stay, self.width, self.rows, self.states
        self.size = int(np.prod(self.shape))
        pairs = [(move.source, move.target) for move in moves]
        self._recurs = np.array([[source in reachable(pairs, source)] for source, _ in pairs])
        self._origin, self._ends = 0.0, (-np.inf, np.inf)
        self._rates = lru_cache(maxsize=1)(self._rates_at)

    def solved(
        self, start: int, given: float, times: Array, longest_step: float
    ) -> tuple[Array, float]:
        """The solution, and the most by which a check is missed."""
        state = np.zeros(self.size + len(self.moves) * self.rows)
        self._parts(state)[0][0, 0, :, start] = 1.0
        found, missed = [], 0.0
        for origin, low, high in self._stretches(given, times[-1]):
            asked = times[(times > low) & (times <= high)]
            points = np.log(np.r_[asked, high] - origin)
            # A hazard at a cut is that of the interval before it.
            self._origin, self._ends = origin, (np.log(low) + 1e-11, np.log(high))
            first = np.log(low - origin) if low > origin else self._first_step(state, points[0])
            # The solver refuses a time within rounding error of its start.
            points = np.maximum(points, first + 1e-14 * (1 + abs(first)))
            states = self._followed(state, np.r_[first, points], longest_step)
            found += [self._parts(own)[0][-1] for own in states[:-1]]
            state = states[-1]
        for move, check in zip(self.moves, self._parts(state)[1], strict=True):
            exact = np.log1p(
                -log_staying([move], np.log(given), np.log(times[-1]), self.width)[:, 0, 0]
            )
            missed = max(missed, np.where(exact < 5, np.abs(check - exact), 5 - check).max())
        return np.transpose(found, (2, 0, 3, 1)) * self.unit ** (self.shape[0] - 1), missed

    def _stretches(self, given: float, last: float) -> Iterator[tuple[float, float, float]]:
        """Each has no jump in a hazard, and comes with the last threshold before it."""
        thresholds = {0.0, *(float(np.exp(move.curve.log_threshold).max()) for move in self.moves)}
        cuts = (time for move in self.moves for time in pieces_of(move.curve.variant.family).jumps)
        ends = sorted({given, last, *(t for t in (*thresholds, *cuts) if given < t < last)})
        return ((max(t for t in thresholds if t <= low), low, high) for low, high in pairwise(ends))

    def _first_step(self, state: Array, limit: float) -> float:
        """Moves the state on from the origin by the cumulative hazards, as far as that is exact."""
        (jets, checks), origin = self._parts(state), np.log(self._origin)
        for reach in np.geomspace(2, 1e5, 40):
            end = np.logaddexp(origin, limit - reach)
            gains = [-log_staying([move], origin, end, self.width)[:, 0].T for move in self.moves]
            if max(gain[0].max() for gain in gains) < _FIRST_STEP or limit - reach < origin - 28:
                break
        before = jets[0].copy()
        for move, gain, check in zip(self.moves, gains, checks, strict=True):
            flow = before[:, :, move.source] * gain[0]
            flow[1:] += before[0, :, move.source] * gain[1:]
            jets[0, :, :, move.source] -= flow
            jets[0, :, :, move.target] += flow
            check[:] = np.log(np.exp(check) + gain[0])
        jets[1:] += before * np.exp(limit - reach) / self.unit
        return float(limit - reach)

    def _followed(self, state: Array, points: Array, longest_step: float) -> Array:
        tolerances = np.empty((2, len(state)))
        for own, (of_values, of_slopes) in zip(
            tolerances, zip(*_TOLERANCES, strict=True), strict=True
        ):
            own[:] = of_slopes / 100
            jets = self._parts(own)[0]
            jets[:, 0], jets[:, 1:] = of_values, of_slopes
        self._rates.cache_clear()
        band = {"ml": self.states - 1, "mu": self.states - 1, "Dfun": self._jacobian}
        steps = {"tcrit": points[-1:], "hmax": longest_step, "mxstep": 1_000_000}
        # Where warnings are errors, odeint's own is raised.
        with suppress(ODEintWarning):
            solution, report = odeint(
                self._slopes,
                state,
                points,
                rtol=tolerances[0],
                atol=tolerances[1],
                full_output=True,
                **band,
                **steps,
            )
            if report["message"].startswith(("Integration successful", "Nothing was done")):
                return solution[1:]
        raise ValueError(
            "the hazards cannot be integrated this far; ask for earlier times, and check that each "
            "fit is regular"
        )

    def _slopes(self, state: Array, y: float) -> Array:
        (jets, checks), slopes = self._parts(state), np.zeros(len(state))
        changes, check_changes = self._parts(slopes)
        rates, by_links, own_rates = self._rates(y)
        for move, rate, own in zip(self.moves, rates, by_links, strict=True):
            flow = jets[0, :, :, move.source] * rate
            flow[move.places] += flow[0] * own
            changes[0, :, :, move.source] -= flow
            changes[0, :, :, move.target] += flow
        changes[1:] = jets[:1][: len(jets) - 1] * (np.exp(y) / self.unit)
        # Each check is the log of 1 plus a cumulative hazard.
        check_changes[:] = own_rates * np.exp(-checks)
        return slopes

    def _jacobian(self, state: Array, y: float) -> Array:
        """Its diagonal blocks, by bands. The rest only passes values on, and is not stiff."""
        bands = np.zeros((2 * self.states - 1, len(state)))
        for move, rate in zip(self.moves, self._rates(y)[0], strict=True):
            for band, sign in ((0, -1), (move.target - move.source, 1)):
                self._parts(bands[self.states - 1 + band])[0][0, :, :, move.source] += sign * rate
        return bands

    def _rates_at(self, y: float) -> tuple[Array, list[Array], Array]:
        """The rates, held down together for each state; their logs' slopes; each held alone."""
        x = np.clip(np.logaddexp(np.log(self._origin), y), *self._ends)
        logs = np.zeros((len(self.moves), self.rows))
        logs += [
            np.broadcast_to(m.curve("log_hazard", x), (self.rows, 1))[:, 0] for m in self.moves
        ]
        logs = np.fmax(logs + (y - x), -np.inf).clip(max=1e300)
        sources = np.array([move.source for move in self.moves])
        fastest = np.array([logs[sources == source].max(axis=0) for source in sources])
        if np.any(self._recurs & (fastest > _LOG_FASTEST_RETURN)):
            raise ValueError(
                f"by the time {np.exp(x):.3g} a state that recurs is left too quickly to follow; "
                "ask for earlier times"
            )
        is_held = (fastest > _LOG_FASTEST) & ~self._recurs
        rates = np.exp(np.where(is_held, logs - fastest + _LOG_FASTEST, logs))
        slopes = [
            np.broadcast_to(move.slopes("log_hazard", x), (self.rows, 1, len(move.links)))[:, 0].T
            for move in self.moves
        ]
        return rates, [own.clip(-1e7, 1e7) for own in slopes], np.exp(logs.clip(max=_LOG_FASTEST))

    def _parts(self, state: Array) -> tuple[Array, Array]:
        return state[: self.size].reshape(self.shape), state[self.size :].reshape(-1, self.rows)
