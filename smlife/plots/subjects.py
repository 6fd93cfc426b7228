"""Reads what is to be drawn: a fit, a distribution, or a list, dict or comparison of them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from smlife.distributions.frozen import Distribution
from smlife.inference.fitted import Fitted
from smlife.models.comparisons.table import Comparison
from smlife.models.statsmodels_results import LifetimeResults
from smlife.plots import labels
from smlife.sample.messages import listed, warn

Item: TypeAlias = LifetimeResults | Distribution
Drawable: TypeAlias = Item | Iterable[Item] | Mapping[Any, Item] | Comparison

_MOST_LAWS = 40


class Subject(NamedTuple):
    """A fit with its label, or a distribution with one for each of its sets of parameters."""

    source: Fitted | Distribution
    labels: list[str]
    is_named_by_user: bool


def subjects_of(given: Drawable, is_overlay: bool) -> tuple[list[Subject], str]:
    """The subjects in the order given, and the parameter values that no label shows."""
    pairs = [(name, _source(item)) for name, item in _named(given)]
    if not pairs:
        raise ValueError("there is nothing to draw: give at least one fit or distribution")
    fits = [source for _, source in pairs if isinstance(source, Fitted)]
    laws = [_laws(source) if isinstance(source, Distribution) else [] for _, source in pairs]
    is_unnamed = all(name is None for name, _ in pairs)
    texts, shared = labels.parameter_labels(
        [law for own in laws for law in own], is_unnamed and not (fits or is_overlay)
    )
    of_fits, of_laws, subjects = iter(labels.fit_labels(fits)), iter(texts), []
    for (name, source), own in zip(pairs, laws, strict=True):
        found = [next(of_fits)] if isinstance(source, Fitted) else [next(of_laws) for _ in own]
        if name is not None and len(own) > 1:
            found = labels.parameter_labels([(name, values) for _, values in own], True)[0]
        elif name is not None:
            found = [name]
        subjects.append(Subject(source, found, name is not None and isinstance(given, Mapping)))
    return subjects, shared


def _named(given: Any) -> list[tuple[str | None, Any]]:
    if isinstance(given, Comparison):
        fits = getattr(given, "results", {})
        if absent := [name for name in given.index if name not in fits]:
            warn(f"the table has no fit for {listed(absent)}, so there is no curve to draw")
        return [(name, fits[name]) for name in given.index if name in fits]
    if isinstance(given, Mapping):
        return [(str(name), item) for name, item in given.items()]
    is_several = isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame)
    return [(None, item) for item in (given if is_several else [given])]


def _source(item: Any) -> Fitted | Distribution:
    if isinstance(item, LifetimeResults):
        return item.record
    if not isinstance(item, Distribution):
        kind = f"the class {item.__name__}" if isinstance(item, type) else type(item).__name__
        raise TypeError(
            "expected the results of fit(), a distribution such as Weibull.distribution(1, 2), "
            f"a list or dict of those, or the table from compare(); not {kind}"
        )
    return item


def _laws(distribution: Distribution) -> list[tuple[str, dict[str, float]]]:
    """The family's name with each set of parameters."""
    shape = np.shape(distribution.support()[0])
    count = int(np.prod(shape))
    if not 0 < count <= _MOST_LAWS:
        raise ValueError(
            f"this distribution has {count:,} sets of parameters, and a plot takes 1 to "
            f"{_MOST_LAWS}. Choose a few, as with results.get_distribution(rows)."
        )
    columns = {k: np.broadcast_to(v, shape).ravel() for k, v in distribution.params.items()}
    return [
        (distribution.name, {name: float(column[k]) for name, column in columns.items()})
        for k in range(count)
    ]
