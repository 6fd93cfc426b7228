"""Random parameters whose survival curves spread as the fitted curve's errors say.

The data determine the curve within their follow-up. Where that ends early, or there are several
shapes, the parameters that give such curves lie along a bent ridge, and a normal draw falls off
it. So each draw is moved back, to the curve that the delta method expects of it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smlife.distributions.curves import FamilyCurve
from smlife.distributions.functions import Seed, generator_for
from smlife.estimation.model.plan import Plan
from smlife.families.frailty import GAMMA, SCORE
from smlife.families.threshold import THRESHOLD
from smlife.inference.estimates import Estimate
from smlife.inference.fitted import Fitted
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.numerics.limits import MOST_DRAWS, MOST_VALUES
from smlife.sample.messages import warn
from smlife.sample.rows.observations import MAIN

#: The log cumulative hazards among which the follow-up is sought.
_LEVELS = np.linspace(-14.0, 1.5, 125)
# It spans the times whose error is within these multiples of the least, before and after that.
_EARLIEST, _LATEST, _TIMES = 3.0, 1.1, 5
_MOST_GROUPS, _MOST_SLOPES = 6, 40
# In standard errors of the curve: the miss that is left alone, and the most that is accepted.
_CLOSE, _ASTRAY = 0.1, 1.0
# The shortest stage, as a share of a draw; and the share of draws that may stop short unremarked.
_LEAST_STRIDE, _SHORT_SHARE = 1 / 16, 0.1
_LOG_LARGEST = 700.0
# What moving a shape by its standard error costs, against missing the curve by its own.
_STIFFNESS = 0.1
_STEP, _MOST_STEPS, _CELLS_AT_ONCE = 1e-6, 40, 400_000


@np.errstate(all="ignore")
def sample_params(fitted: Fitted, count: int, seed: Seed) -> pd.DataFrame:
    """Drawn in the unit-free coordinates, so that the laws drawn do not depend on the time unit."""
    estimate, plan = fitted.estimate, fitted.plan
    most = min(MOST_DRAWS, MOST_VALUES // max(len(plan.labels), 1))
    if not isinstance(count, int | np.integer) or not 1 <= count <= most:
        raise ValueError(f"n must be a whole number from 1 to {most:,}, not {count!r}")
    if fitted.verdict != "regular" or estimate.covariance is None:
        raise ValueError(
            f"a fit whose verdict is {fitted.verdict!r} has no approximate law to draw from. "
            + fitted.warning
        )
    generator, centre = generator_for(seed), estimate.end.theta
    if not len(centre):
        return pd.DataFrame(index=range(count))
    moves = generator.multivariate_normal(
        np.zeros(len(centre)), estimate.covariance, count, check_valid="ignore", method="eigh"
    )
    if np.isfinite(estimate.dof):
        moves *= np.sqrt(estimate.dof / generator.chisquare(estimate.dof, (count, 1)))
    values = plan.to_natural(plan.reported_values(_on_the_ridge(estimate, moves)).T)
    # Draws that round to an end of their range are moved to the next float inside it.
    least, largest = np.nextafter(plan.ranges, plan.ranges[:, ::-1]).T
    inside = values.T.clip(np.where(plan.ranges[:, 0] == 0, np.finfo(float).tiny, least), largest)
    return pd.DataFrame(np.where(estimate.resting, estimate.natural, inside), columns=plan.labels)


def _on_the_ridge(estimate: Estimate, moves: Array) -> Array:
    # A spline's curve is linear in its coordinates already.
    if estimate.plan.structure.knots or not len((ridge := _Ridge(estimate)).movable):
        return estimate.end.theta + moves
    size = max(_CELLS_AT_ONCE // (ridge.times.size * len(ridge.movable)), 1)
    blocks = [ridge.followed(moves[k : k + size]) for k in range(0, len(moves), size)]
    points, is_short = map(np.concatenate, zip(*blocks, strict=True))
    if is_short.sum() > max(_SHORT_SHARE * len(moves), 1):
        warn(
            f"The likelihood is so far from quadratic that {is_short.mean():.0%} of these draws "
            "stop short of the curves that the fit's errors ask for, so they spread too little. "
            "Use a family with fewer parameters or, with the rows in memory, bootstrap().params."
        )
    return points


@dataclass(frozen=True)
class _Ridge:
    """Heights are log cumulative hazards: points by a few typical rows by times."""

    estimate: Estimate

    def followed(self, moves: Array) -> tuple[Array, Array]:
        """The point for each draw, reached in stages, and whether the ridge ended before it."""
        points = np.tile(self.estimate.end.theta, (len(moves), 1))
        reached, stride = np.zeros(len(moves)), np.ones(len(moves))
        while len(live := np.flatnonzero((reached < 1) & (stride >= _LEAST_STRIDE))):
            share = np.minimum(reached[live] + stride[live], 1.0)
            aim, left = share[:, None] * moves[live], (share - reached[live])[:, None] * moves[live]
            found, misses = self._nearest(aim, points[live] + left)
            is_good = misses < _ASTRAY
            points[live[is_good]], reached[live[is_good]] = found[is_good], share[is_good]
            stride[live[~is_good]] /= 2
        return points, reached < 1

    def _nearest(self, moves: Array, start: Array) -> tuple[Array, Array]:
        """By damped Gauss-Newton steps; with the most by which each still misses its curve."""
        plain, wanted = self.estimate.end.theta + moves, self._expected(moves)
        shifts = (start[:, self.movable] - plain[:, self.movable]) / self._sizes
        units, damping = np.eye(len(self.movable)), np.full(len(moves), 1e-3)

        def point(rows: Array, own: Array) -> Array:
            moved = plain[rows].copy()
            moved[:, self.movable] += own * self._sizes
            return moved

        def misses(rows: Array, own: Array) -> Array:
            gaps = (self._heights(point(rows, own), self.times) - wanted[rows]) / self._errors
            gaps = np.nan_to_num(gaps.reshape(len(rows), -1), nan=1e6).clip(-1e6, 1e6)
            return np.hstack([gaps / np.sqrt(self.times.size), own * self._stiffness])

        everything = np.arange(len(moves))
        left = misses(everything, shifts)
        live = np.flatnonzero(np.linalg.norm(left, axis=1) > _CLOSE)
        for _ in range(_MOST_STEPS):
            if not len(live):
                break
            nudged = np.stack([misses(live, shifts[live] + _STEP * unit) for unit in units], 1)
            slopes = (nudged - left[live, None]) / _STEP
            normal = slopes @ slopes.transpose(0, 2, 1) * (1 + damping[live, None, None] * units)
            pull = slopes @ left[live, :, None]
            tried = shifts[live] - np.linalg.solve(normal + 1e-9 * units, pull)[..., 0]
            after = misses(live, tried)
            gain = np.linalg.norm(left[live], axis=1) - np.linalg.norm(after, axis=1)
            shifts[live[gain > 0]], left[live[gain > 0]] = tried[gain > 0], after[gain > 0]
            damping[live] *= np.where(gain > 0, 0.1, 10.0).clip(min=1e-8 / damping[live])
            live = live[(np.abs(gain) > _CLOSE / 100) & (damping[live] < 1e6)]
        found, gaps = point(everything, shifts), np.abs(left[:, : self.times.size]).max(axis=1)
        return found, np.where(self._fits_a_float(found), gaps * np.sqrt(self.times.size), np.inf)

    def _fits_a_float(self, theta: Array) -> Array:
        """A value that the estimate itself loses is no fault of a draw."""
        plan = self.estimate.plan
        is_logged = np.array([link.name != "identity" for link in plan.links])
        is_logged &= np.abs(self.estimate.linked) < _LOG_LARGEST
        return np.all(np.abs(plan.reported_values(theta)[:, is_logged]) < _LOG_LARGEST, axis=1)

    def _expected(self, moves: Array) -> Array:
        """The last height and the log of each rise are linear, so every curve still rises."""
        heights, slopes = self._at_the_estimate(self.times)
        rises = np.diff(heights)
        rises = rises * np.exp(np.tensordot(moves, np.diff(slopes), 1) / rises)
        levels = np.concatenate([np.zeros_like(rises[..., :1]), rises.cumsum(axis=-1)], axis=-1)
        weights = self._errors**-2.0 / (self._errors**-2.0).sum(axis=-1, keepdims=True)
        shortfall = heights + np.tensordot(moves, slopes, 1) - levels
        return levels + (weights * shortfall).sum(axis=-1, keepdims=True)

    @cached_property
    def movable(self) -> Array:
        """The coordinates that may give way. Among very many, the slopes do not."""
        plan, errors = self.estimate.plan, np.sqrt(np.diag(self._covariance))
        names = plan.coordinates.names
        count = len(errors) if len(errors) <= _MOST_SLOPES else len(names)
        errors[: len(names)][np.isin(names, THRESHOLD)] = 0.0
        return np.flatnonzero(errors[:count] > 0)

    @property
    def _covariance(self) -> Array:
        assert self.estimate.covariance is not None
        return self.estimate.covariance

    @cached_property
    def _sizes(self) -> Array:
        return np.sqrt(np.diag(self._covariance))[self.movable]

    @cached_property
    def _stiffness(self) -> Array:
        """A scale follows the shapes freely."""
        coordinates = self.estimate.plan.coordinates
        scales = [
            k for k, name in enumerate(coordinates.names) if name in coordinates.family.scales
        ]
        return np.where(np.isin(self.movable, scales), 0.1, 1.0) * _STIFFNESS

    @cached_property
    def times(self) -> Array:
        """For each typical row, log times at which the data determine its curve best."""
        x = self._curve(self.estimate.end.theta[None]).log_quantile(_LEVELS)[0]
        errors = np.where(np.isfinite(x), self._errors_at(x), np.inf)
        errors = np.where(errors > 0, errors, np.inf)
        times = []
        for own, error in zip(x, errors, strict=True):
            best = int(error.argmin())
            is_known = error <= error[best] * np.where(own < own[best], _EARLIEST, _LATEST)
            known = np.flatnonzero(is_known | (np.abs(np.arange(len(own)) - best + 2) <= 2))
            times.append(np.interp(np.linspace(known[0], known[-1], _TIMES), known, own[known]))
        return np.array(times)

    @cached_property
    def _errors(self) -> Array:
        return self._errors_at(self.times)

    def _errors_at(self, x: Array) -> Array:
        slopes = self._at_the_estimate(x)[1]
        return np.sqrt((np.tensordot(self._covariance, slopes, 1) * slopes).sum(axis=0))

    def _at_the_estimate(self, x: Array) -> tuple[Array, Array]:
        """The heights, and their slopes in each coordinate along a first axis."""
        centre = self.estimate.end.theta
        steps = 1e-4 * np.sqrt(np.diag(self._covariance))
        ahead, behind = (self._heights(centre + side * np.diag(steps), x) for side in (1, -1))
        slopes = (ahead - behind) / (2 * steps[:, None, None])
        return self._heights(centre[None], x)[0], np.where(steps[:, None, None] > 0, slopes, 0.0)

    def _heights(self, theta: Array, x: Array) -> Array:
        return self._curve(theta)("log_cumhaz", x)

    def _curve(self, theta: Array) -> FamilyCurve:
        """Past any threshold, and at the middle of a log-normal frailty."""
        coordinates, structure = self.estimate.plan.coordinates, self.estimate.plan.structure
        covariates, count = self._rows[1], 1 + len(self._rows[0])
        offsets = dict.fromkeys(coordinates.scaling.mean_offsets, np.zeros(count))
        inputs = coordinates.inputs(theta) | coordinates.row_inputs(theta, covariates, offsets)
        values = coordinates.mapping.row_links(inputs)
        links = {
            name: np.broadcast_to(value, (len(theta), count))[..., None]
            for name, value in zip(coordinates.family.names, values, strict=True)
        }
        given = {SCORE: np.zeros(())} if structure.frailty not in (None, GAMMA) else {}
        return FamilyCurve(structure.marginal, links | given).past_threshold

    @cached_property
    def _rows(self) -> tuple[list[tuple[str, float]], dict[str, Array]]:
        return _typical_rows(self.estimate.plan)


def _typical_rows(plan: Plan) -> tuple[list[tuple[str, float]], dict[str, Array]]:
    """The mean row, and one to each side of it in each column, those on a shape first."""
    columns = {
        key: np.array(plan.request.columns[key], dtype=str)[split.free]
        for key, split in plan.splits.items()
    }
    bases = plan.scaling.bases
    keys = sorted(columns, key=lambda key: key == MAIN)
    names = [name for key in keys for name in columns[key][bases[key].spread > 0]]
    steps = [(name, side) for name in dict.fromkeys(names) for side in (-1.0, 1.0)]
    steps = steps[: 2 * _MOST_GROUPS]
    covariates = {}
    for key, basis in bases.items():
        gaps = [0 * basis.spread, *(side * basis.spread * (columns[key] == k) for k, side in steps)]
        covariates[key] = basis.to_coefficients.T @ np.transpose(gaps)
    return steps, covariates
