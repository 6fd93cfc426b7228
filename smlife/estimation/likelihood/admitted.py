"""Keeps a fit to the values at which an own formula is a distribution, and has its digits."""

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.model.coordinates import Coordinates
from smlife.families.custom import own_parts
from smlife.families.own.validity import can_fail, faults_at, is_rounded_away
from smlife.families.threshold import THRESHOLD
from smlife.numerics import Array
from smlife.numerics.caching import cached_property
from smlife.numerics.special import log1mexp

_TIMES_TRIED = 7


class Admission:
    """Each method marks points. They look at a few rows of each set, the outermost included."""

    def __init__(self, coordinates: Coordinates, rows: Rows) -> None:
        self._coordinates, self._rows, self._family = coordinates, rows, coordinates.family

    def __call__(self, theta: Array) -> Array | bool:
        """The points that a climb may visit. It is spared a survey that could hardly object."""
        if not (own_parts(self._family) and len(theta)):
            return True
        barred = self.lacks_digits(theta)
        return ~(barred | self.is_no_distribution(theta) if can_fail(self._family) else barred)

    @np.errstate(all="ignore")
    def is_no_distribution(self, theta: Array) -> Array:
        links = self._in_some_rows(theta)[1] if own_parts(self._family) else {}
        faults = np.atleast_2d(faults_at(self._family, links))
        return np.broadcast_to(faults.any(axis=1), len(theta))

    @np.errstate(all="ignore")
    def lacks_digits(self, theta: Array) -> Array:
        log_t, links = self._in_some_rows(theta)
        if self._coordinates.structure.threshold:
            log_t = log_t + log1mexp(links[THRESHOLD] - self._rows.scaling.centre - log_t)
        return np.asarray(is_rounded_away(self._family, log_t, links).any(axis=1))

    def _in_some_rows(self, theta: Array) -> tuple[Array, dict[str, Array]]:
        """Points by rows: the log times, and the family's links."""
        coordinates, each = self._coordinates, np.arange(len(theta))[:, None]
        times, predictors = [], []
        for row_set, spread in zip(self._rows.row_sets, self._spread_in_time, strict=True):
            inputs = coordinates.row_inputs(theta, row_set.covariates, row_set.offsets)
            inputs = {k: np.broadcast_to(v, (len(theta), len(row_set))) for k, v in inputs.items()}
            extremes = [pick(v, axis=1) for v in inputs.values() for pick in (np.argmin, np.argmax)]
            picks = np.column_stack([np.tile(spread, (len(theta), 1)), *extremes])
            times.append(row_set.log_t[picks])
            predictors.append({key: values[each, picks] for key, values in inputs.items()})
        joined = {key: np.hstack([own[key] for own in predictors]) for key in predictors[0]}
        links = coordinates.mapping.row_links(coordinates.inputs(theta) | joined)
        return np.hstack(times), dict(zip(self._family.names, links, strict=True))

    @cached_property
    def _spread_in_time(self) -> list[Array]:
        ranks = np.linspace(0, 1, _TIMES_TRIED)
        return [
            np.unique(np.argsort(row_set.log_t)[(ranks * (len(row_set) - 1)).astype(int)])
            for row_set in self._rows.row_sets
        ]
