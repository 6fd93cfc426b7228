"""The fits that ``compare`` is handed, each under the name of its row."""

from collections import Counter
from collections.abc import Mapping, Sequence

from smlife.inference.fitted import Fitted
from smlife.models.states.several_fits import SeveralFits
from smlife.models.statsmodels_results import LifetimeResults
from smlife.sample.partitions.pairs import spanning_rows
from smlife.sample.partitions.sample import AnySample, PartitionedSample
from smlife.scope import uses


def finished_fits(given: object) -> dict[str, LifetimeResults] | None:
    """None unless it is a list or dict with fits. Their criteria must be comparable."""
    if isinstance(given, LifetimeResults):
        given = [given]
    if not isinstance(given, list | tuple | Mapping):
        return None
    fits = list(given.values() if isinstance(given, Mapping) else given)
    if any(isinstance(fit, SeveralFits) for fit in fits):
        raise TypeError(
            "compare ranks fits of one lifetime. Compare the fits of each cause or transition, "
            "or look at the aic of each whole model."
        )
    if not any(isinstance(fit, LifetimeResults) for fit in fits):
        return None
    if strangers := [fit for fit in fits if not isinstance(fit, LifetimeResults)]:
        raise TypeError(
            f"compare was given fits and also a {type(strangers[0]).__name__}; call fit() on each "
            "model first"
        )
    names = list(map(str, given)) if isinstance(given, Mapping) else _names(fits)
    if len(set(names)) < len(names):
        raise ValueError("two of the labels read the same; give each fit its own")
    for name, fit in zip(names, fits, strict=True):
        _check_comparable(fits[0].record, fit.record, f"{names[0]} and {name}")
    return dict(zip(names, fits, strict=True))


def _names(fits: Sequence[LifetimeResults]) -> list[str]:
    """A family's second fit is its name with "(2)"."""
    seen: Counter[str] = Counter()
    names = []
    for name in (fit.record.name for fit in fits):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _check_comparable(first: Fitted, other: Fitted, both: str) -> None:
    other.need(uses.RANKING)
    if first.estimate.by_spacings != other.estimate.by_spacings:
        raise ValueError(f"of {both}, only one maximises the likelihood; give both one criterion")
    if first.partitioned and other.partitioned:
        check_same_lives(first.partitioned, other.partitioned, both)
    else:
        check_same_lives(first.sample, other.sample, both)


def check_same_lives(first: AnySample, other: AnySample, both: str) -> None:
    if isinstance(first, PartitionedSample) and isinstance(other, PartitionedSample):
        spanning_rows(first, other)
        return
    is_same = first.outline.has_the_lives_of(other.outline)
    if not is_same or first.description.nobs != other.description.nobs:
        raise ValueError(
            f"{both} are not fits of the same rows in the same order, so their criteria cannot be "
            "compared. Their times, censoring, truncation, weights and any background_hazard must "
            "agree; if missing values dropped different rows, drop them from the data first."
        )
