"""A simulation study of a family's estimates and intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from smlife.inference.levels import Tails
from smlife.inference.parallel import one_seed, replicate_seeds, run_side_by_side
from smlife.inference.row_laws import RowLaws
from smlife.inference.study.table import Trial, study_table
from smlife.inference.study.truth import Truth, truth_of
from smlife.models.derived import variant_of
from smlife.models.model import LifetimeModel
from smlife.numerics.alerts import collected, mending_races
from smlife.numerics.limits import MOST_DRAWS

_INTERVALS = ("link", "wald", "profile")


def simulation_study(
    family: type[LifetimeModel],
    params: Mapping[str, float] | Sequence[float],
    sizes: int | Sequence[int],
    nrep: int,
    censoring: float = 0,
    *,
    alpha: float = 0.05,
    interval: str = "link",
    n_jobs: int | None = None,
    seed: Any = 0,
    **fit_options: Any,
) -> pd.DataFrame:
    """Draw ``nrep`` samples of each size from a family, fit it to each, and tabulate the errors.

    Only regular fits enter the figures, and a warning counts the others.

    Parameters
    ----------
    family : model class
    params : dict or sequence
        The true values, as for ``family.distribution``. Redundant ones may be left out.
    censoring : float
        The expected share of right-censored rows. The censoring times are independent, with a
        hazard proportional to the family's.
    alpha : float
        Intervals have the level 1 - alpha.
    interval : {"link", "wald", "profile"}
        The ``method`` of ``conf_int``.
    n_jobs : int, optional
        The number of joblib workers.
    seed : int or Generator
        Also accepted as ``rng`` or ``random_state``. The samples depend neither on ``n_jobs``, nor
        on the other sizes, nor on ``fit_options``.
    **fit_options
        The arguments of ``fit``, such as ``penalty``.

    Returns
    -------
    DataFrame
        Indexed by size and parameter. ``regular`` is the share of samples with a regular fit, and
        ``n_fits`` their number. Over those are ``bias`` from ``true``, its Monte Carlo error
        ``bias_se``, ``rmse``, the share ``at_bound``, and the share of fits that ``warned``.
        ``coverage`` and the mean ``width`` are over the ``n_intervals`` of them that have an
        interval, which an estimate on a bound has only with ``interval="profile"``.

    Examples
    --------
    >>> import smlife
    >>> table = smlife.simulation_study(smlife.Exponential, {"scale": 2}, [10, 40], nrep=5)
    >>> table["regular"].to_dict()
    {(10, 'scale'): 1.0, (40, 'scale'): 1.0}
    """
    variant, counts = variant_of(family), _checked_sizes(sizes)
    _check(censoring, alpha, interval)
    aliases = {name: fit_options.pop(name) for name in {"rng", "random_state"} & set(fit_options)}
    seeds = replicate_seeds(one_seed(seed, aliases), nrep)
    truth = truth_of(variant, params)
    task = _Experiment(family, truth, censoring, alpha, interval, fit_options)
    items = [(size, own) for size in counts for own in seeds]
    # The fits take turns, and a subclass may swap the warning filters around its own.
    with mending_races():
        trials = run_side_by_side(task, items, n_jobs, "simulation study", max(counts))
    errors = [trial.error for trial in trials if trial.error is not None]
    if errors and all(trial.verdict in ("error", "no events") for trial in trials):
        raise errors[0]
    by_size = {size: trials[k * nrep : (k + 1) * nrep] for k, size in enumerate(counts)}
    return study_table(truth, by_size, interval)


@dataclass(frozen=True)
class _Experiment:
    family: type[LifetimeModel]
    truth: Truth
    censoring: float
    alpha: float
    interval: str
    fit_options: Mapping[str, Any]

    def __call__(self, item: tuple[int, np.random.SeedSequence]) -> Trial:
        size, seed = item
        stream = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, size))
        times, status = self.truth.draw(np.random.default_rng(stream), size, self.censoring)
        if not status.any():
            return Trial("no events")
        try:
            # The table counts the warnings.
            with collected():
                return self._fit(self.family(times, status=status, missing="raise"))
        except (ValueError, ArithmeticError, np.linalg.LinAlgError) as error:
            return Trial("error", error=error.with_traceback(None))

    def _fit(self, model: LifetimeModel) -> Trial:
        results = model.fit(**self.fit_options)
        if results.verdict != "regular":
            return Trial(results.verdict)
        estimate, limits = results.record.estimate, results.conf_int(self.alpha, self.interval)
        curve = RowLaws(estimate.plan, estimate.end.theta, {}, {}, 1).curve
        return Trial(
            results.verdict,
            np.column_stack([estimate.natural, limits, estimate.resting]),
            bool(results.record.warning),
            self.truth.is_switched(curve),
        )


def _checked_sizes(sizes: Any) -> list[int]:
    given = list(sizes) if np.iterable(sizes) else [sizes]
    if not given or not all(isinstance(size, int | np.integer) and size >= 2 for size in given):
        raise ValueError(f"sizes must be whole numbers of at least 2, as [50, 200]; not {sizes!r}")
    if max(given) > MOST_DRAWS:
        raise ValueError(f"sizes can be at most {MOST_DRAWS:,}, not {max(given):,}")
    if len(set(given)) < len(given):
        raise ValueError("sizes lists a size twice; for more samples raise nrep")
    return [int(size) for size in given]


def _check(censoring: Any, alpha: float, interval: str) -> None:
    if not (isinstance(censoring, Real) and 0 <= float(censoring) < 1):
        raise ValueError(
            f"censoring must be a share from 0 to below 1, as 0.2 for 20%; not {censoring!r}"
        )
    Tails.of(alpha)
    if interval not in _INTERVALS:
        raise ValueError(f"interval must be 'link', 'wald' or 'profile', not {interval!r}")
