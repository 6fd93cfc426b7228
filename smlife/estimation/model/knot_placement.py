"""Places a spline's knots among the events, and checks knots and cuts that a user gives."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from smlife.families.knotted.piecewise import ON_THE_CUT, Cuts
from smlife.families.knotted.spline import SCALES, Spline
from smlife.numerics import Array
from smlife.sample.messages import listed, suggestion, warn
from smlife.sample.partitions.ranks import ranked
from smlife.sample.partitions.sample import AnySample, PartitionedSample
from smlife.sample.rows.observations import Observations
from smlife.sample.rows.sample import Sample
from smlife.sample.rows.ties import are_equal, onto
from smlife.sample.tables.columns import times_in_unit

# The formulas grow with the square of these.
MOST_KNOTS, _MOST_CUTS = 30, 100
# Knots closer than this in log time differ by rounding alone.
_TIED = 1e-8
_MOST_ROUNDING, _BY_CHANCE = 1e-4, 1e-4


def is_count(knots: Any) -> bool:
    return isinstance(knots, int | np.integer) and not isinstance(knots, bool)


def spline_for(sample: AnySample, knots: Any, scale: Any) -> Spline:
    if is_count(knots):
        return Spline(_at_quantiles(sample, int(knots)), _checked_scale(scale))
    spline = spline_at(knots, scale, sample.description.time_unit)
    spans = [(low * (1 - _TIED), high * (1 + _TIED)) for low, high in pairwise(spline.times)]
    counts = sample.reduce(partial(_events_within, spans))
    for (low, high), count in zip(pairwise(spline.times), counts, strict=True):
        if not count:
            warn(
                f"no event lies between the knots {low:g} and {high:g}, so the data say little of "
                "the spline there. Give all the knots as times, in the data's unit and not as "
                "logarithms, and among the events; or give a count of interior knots."
            )
            break
    return spline


def spline_at(knots: Any, scale: Any, unit: str | None = None) -> Spline:
    if np.ndim(knots) != 1 or not 2 <= len(knots) <= MOST_KNOTS + 2:
        raise ValueError(
            "knots must be a whole number of interior knots, or a list of 2 to "
            f"{MOST_KNOTS + 2} times that includes the two boundary knots; not {knots!r}"
        )
    return Spline(_increasing(knots, "knots", unit), _checked_scale(scale))


def cuts_for(sample: AnySample, cuts: Any, fixed: Any) -> Cuts:
    found, data = cuts_at(cuts, sample.description.time_unit), sample.outline
    latest = sample.reduce(partial(_latest_on, np.array(found.times)), partial(np.max, axis=0))
    found = Cuts(tuple(latest.tolist()))
    counts = sample.reduce(partial(_events_within, list(pairwise((0.0, *found.times, np.inf)))))
    empty = [
        span
        for rate, span, count in zip(found.rates, found.intervals, counts, strict=True)
        if rate not in fixed and not count
    ]
    if empty:
        times = data.upper[data.failed]
        raise ValueError(
            f"there are no events in {listed(empty)}, so the data give no rate there. Drop a cut "
            f"to join such an interval to its neighbour; the events run from {times.min():g} to "
            f"{times.max():g}."
        )
    return found


def _latest_on(cuts: Array, sample: Sample) -> Array:
    """Each cut, moved past any event that lies after it only by rounding."""
    events, latest = sample.observations.upper[sample.observations.failed], cuts.copy()
    on = onto(events, cuts)
    np.maximum.at(latest, np.searchsorted(cuts, on[on < events]), events[on < events])
    latest = np.maximum(latest, [_end_of_heap(events, cut) for cut in cuts])
    return np.where(latest > cuts * (1 + ON_THE_CUT / 2), latest, cuts)


def _end_of_heap(events: Array, cut: float) -> float:
    """Arithmetic on 32-bit times leaves larger errors, known by the heap that they make.

    A cut may also be put just short of a time on purpose. Then that time is round, or the cut not.
    """
    gaps = events / cut - 1
    near = events[(gaps > 0) & (gaps < _MOST_ROUNDING)]
    if not len(near) or not _is_round(cut) or any(map(_is_round, np.unique(near))):
        return cut
    expected = (near.max() / cut - 1) * np.count_nonzero(np.abs(gaps) < 0.25) / 0.5
    return float(near.max()) if special.gammainc(len(near), expected) < _BY_CHANCE else cut


def _is_round(time: float) -> bool:
    return abs(float(f"{time:.7g}") / time - 1) < 1e-14


def cuts_at(cuts: Any, unit: str | None = None) -> Cuts:
    if cuts is None or np.ndim(cuts) != 1 or len(cuts) > _MOST_CUTS:
        raise ValueError(
            f"PiecewiseExponential needs cuts, a list of up to {_MOST_CUTS} times at which the "
            f"hazard may change, as cuts=[30, 90]; not {cuts!r}"
        )
    return Cuts(_increasing(cuts, "cuts", unit))


def _checked_scale(scale: Any) -> str:
    if not isinstance(scale, str) or scale not in SCALES:
        raise ValueError(f"a spline has no scale {scale!r}. {suggestion(str(scale), SCALES)}")
    return scale


def _increasing(given: Any, name: str, unit: str | None) -> tuple[float, ...]:
    times = np.sort(times_in_unit(given, name, unit)) if len(given) else np.zeros(0)
    if not np.all((times > 0) & (times < np.inf)):
        hint = "0 and infinity are implied" if name == "cuts" else "they are not logarithms"
        raise ValueError(f"{name} must be positive and finite times, and {hint}; not {given!r}")
    if (tie := _first_tie(times)) is not None:
        raise ValueError(f"two {name} are tied at {tie:g}; give each time once")
    return tuple(times.tolist())


def _first_tie(times: Array) -> float | None:
    is_tied = (np.diff(np.log(times)) < _TIED) | are_equal(times[:-1], times[1:])
    return next(iter(times[1:][is_tied]), None)


def _events_within(spans: list[tuple[float, float]], sample: Sample) -> Array:
    """The number of rows that may have failed in each."""
    data = sample.observations
    ends = np.unique(spans)
    start, end = (
        onto(times, ends[(ends > 0) & (ends < np.inf)])
        for times in (np.maximum(data.lower, data.window[0]), data.upper)
    )
    reach = (
        np.where(start == end, start <= high, start < high) & (end > low) for low, high in spans
    )
    return np.array([np.count_nonzero(data.failed & own) for own in reach])


def _event_times(data: Observations) -> Array:
    lower, upper = data.lower[data.failed], data.upper[data.failed]
    return np.where(lower > 0, lower + (upper - lower) / 2, upper)


def _counted_events(sample: Sample) -> tuple[Array, Array]:
    events, failed = _event_times(sample.observations), sample.observations.failed
    return events, np.ones(len(events)) if sample.frequencies is None else sample.frequencies[
        failed
    ]


def _ranked_events(sample: AnySample, count: int) -> tuple[Array, Array]:
    if isinstance(sample, PartitionedSample):
        shares = np.linspace(0, 1, count + 2)
        return ranked(sample, _counted_events, _event_times(sample.outline), shares)
    events, weights = _counted_events(sample)
    order = np.argsort(events)
    # Weights that are not counts only say how the events share the probability.
    unit = weights.mean() if (weights % 1).any() else 1.0
    return events[order], np.cumsum(weights[order] / unit)


def _at_quantiles(sample: AnySample, count: int) -> tuple[float, ...]:
    """Equally spaced quantiles of the log event times, with an interval taken at its middle."""
    if not 0 <= count <= MOST_KNOTS:
        raise ValueError(
            f"a count of interior knots must be from 0 to {MOST_KNOTS}, not {count}; give times "
            "as a list"
        )
    events, ranks = _ranked_events(sample, count)
    distinct = np.count_nonzero(np.diff(events)) + 1

    def knots(count: int) -> Array:
        places = np.linspace(0, round(ranks[-1]) - 1, count + 2)
        below, above = (
            events[np.minimum(np.searchsorted(ranks, whole + 0.5), len(events) - 1)]
            for whole in (np.floor(places), np.ceil(places))
        )
        return np.r_[events[0], (below * (above / below) ** (places % 1))[1:-1], events[-1]]

    usable = (k for k in range(count, -1, -1) if k + 2 <= distinct and not _first_tie(knots(k)))
    most = next(usable, None)
    if most == count:
        return tuple(knots(count).tolist())
    tie = _first_tie(knots(count))
    fault = (
        f"the events have only {distinct} distinct time{'s' * bool(distinct > 1)}"
        if tie is None or distinct < 2
        else f"so many events share a time that two knots are tied at {tie:g}"
    )
    remedy = "Fit a family with one parameter, such as Exponential"
    if most is not None:
        remedy = f"Use knots={most}, or give distinct knots as times"
    raise ValueError(f"knots={count} is too many for these data: {fault}. {remedy}.")
