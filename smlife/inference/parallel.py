"""Runs independent tasks through joblib, with a progress bar where someone is watching."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import chain
from typing import Any, TypeAlias, TypeVar

import numpy as np

from smlife.distributions.functions import generator_for
from smlife.numerics.lockstep import together
from smlife.numerics.progress import progress, unwatched

Item = TypeVar("Item")
Result = TypeVar("Result")
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
_MOST_REPLICATES = 1_000_000
# A batch holds all its samples, and moves the progress bar only when it is done.
_MOST_AT_ONCE, _ROWS_AT_ONCE = 250, 50_000


def run_all(
    task: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    label: str,
    counts: Sequence[int] = (),
) -> list[Result]:
    """The results in order. ``n_jobs=None`` leaves the choice to an enclosing joblib context.

    ``counts`` say how many tasks each item stands for in the bar, if not one.
    """
    # Imported here: it is slow to import and most fits never need it.
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    streams = getattr(get_active_backend()[0], "supports_return_generator", True)
    parallel = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    # Dask hashes the callable, and a partial is hashable whatever it holds.
    call, results = delayed(partial(_run_one, task)), []
    counts = counts or [1] * len(items)
    with progress(label, sum(counts)) as meter:
        for result, count in zip(parallel(call(item) for item in items), counts, strict=True):
            results.append(result)
            meter.advance(count)
    return results


def _run_one(task: Callable[[Item], Result], item: Item) -> Result:
    with unwatched():
        return task(item)


def run_side_by_side(
    task: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    label: str,
    rows: int,
) -> list[Result]:
    """As ``run_all``, for tasks that each fit so many rows. Those of a batch climb as one array."""
    return run_in_batches(partial(_together, task), items, n_jobs, label, _ROWS_AT_ONCE // rows)


def run_in_batches(
    task: Callable[[Sequence[Item]], list[Result]],
    items: Sequence[Item],
    n_jobs: int | None,
    label: str,
    most: int,
) -> list[Result]:
    """``task`` takes up to so many items at once. Every worker gets as many batches."""
    workers, most = worker_count(n_jobs), min(max(most, 1), _MOST_AT_ONCE)
    size = -(-len(items) // (workers * -(-len(items) // (workers * most)))) if items else 1
    batches = [items[k : k + size] for k in range(0, len(items), size)]
    return list(chain(*run_all(task, batches, n_jobs, label, list(map(len, batches)))))


def _together(task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return together(partial(task, item) for item in items)


def one_seed(seed: Any, aliases: dict[str, Any]) -> Any:
    """``seed``, which statsmodels calls ``rng`` and scipy ``random_state``."""
    for name in set(aliases) - {"rng", "random_state"}:
        raise TypeError(f"unknown keyword {name!r}; a bootstrap takes nrep, seed and n_jobs")
    return next(iter(aliases.values()), seed)


def refuse_without_bootstrap(keywords: Collection[str]) -> None:
    """Those that a call has left over, which only a bootstrap would take."""
    for name in sorted(set(keywords) - {"nrep", "seed", "n_jobs", "search", "rng", "random_state"}):
        hint = " Give the level to conf_int() or summary_frame()." * (name == "alpha")
        raise TypeError(f"unknown keyword {name!r}.{hint}")
    if keywords:
        raise TypeError(f"{', '.join(keywords)} applies only to method='bootstrap'")


def check_count(count: object) -> None:
    if not isinstance(count, int | np.integer) or count < 2:
        raise ValueError(f"nrep must be a whole number of at least 2, not {count!r}")
    if count > _MOST_REPLICATES:
        raise ValueError(f"nrep can be at most {_MOST_REPLICATES:,}, not {count:,}")


def replicate_seeds(seed: Any, count: int) -> list[np.random.SeedSequence]:
    """One stream for each replicate, so that no number depends on which worker ran it."""
    check_count(count)
    entropy = generator_for(seed).integers(2**63, size=2)
    return np.random.SeedSequence(entropy.tolist()).spawn(count)


def worker_count(n_jobs: int | None) -> int:
    from joblib import effective_n_jobs

    return int(effective_n_jobs(n_jobs))
