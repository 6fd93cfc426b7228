"""Confidence intervals for the parameters, and the bootstrap."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smlife.inference.bootstrap import Bootstrap, case_bootstrap
from smlife.inference.prediction import critical_value
from smlife.inference.profile import Profile, profile_limits
from smlife.models.results_core import CoreResults
from smlife.sample.observations import MAIN

_RATIO_NAMES = {"aft": "time_ratio", "ph": "hazard_ratio", "po": "odds_ratio"}


def one_seed(seed: Any, aliases: dict[str, Any]) -> Any:
    """``seed``, which statsmodels calls ``rng`` and scipy ``random_state``."""
    for name in set(aliases) - {"rng", "random_state"}:
        raise TypeError(f"unknown keyword {name!r}; a bootstrap takes nrep, seed and n_jobs")
    return next(iter(aliases.values()), seed)


class IntervalResults(CoreResults):
    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = "link",
        cols: Sequence[str | int] | None = None,
        **bootstrap: Any,
    ) -> pd.DataFrame:
        """Intervals at level 1 - alpha, with the limits in columns 0 and 1.

        Parameters
        ----------
        method : {"link", "wald", "profile", "bootstrap"}
            ``"link"`` is Wald's interval on the log or logit scale, and ``"wald"`` the symmetric
            one. ``"profile"`` inverts the likelihood ratio test, and reports an open end as the end
            of the parameter's range. ``"bootstrap"`` takes percentiles.
        cols : sequence, optional
            The labels or positions wanted; by default all.
        **bootstrap
            The arguments of ``bootstrap``.
        """
        critical, estimate, plan = critical_value(alpha), self._estimate, self._plan
        cols = plan.labels if cols is None else [cols] if isinstance(cols, str) else cols
        places = [self._place(item) for item in cols]
        labels = [plan.labels[k] for k in places]
        if method == "bootstrap":
            return self.bootstrap(**{"nrep": 999, **bootstrap}).conf_int(alpha).loc[labels]
        if bootstrap:
            raise TypeError(f"{', '.join(bootstrap)} applies only to method='bootstrap'")
        margins = np.array([-critical, critical])
        with np.errstate(all="ignore"):
            if method == "link":
                limits = plan.to_natural(
                    estimate.linked[:, None] + np.outer(estimate.link_errors, margins)
                )[places]
            elif method == "wald":
                limits = (estimate.natural[:, None] + np.outer(self.bse, margins))[places]
            elif method == "profile":
                workspace = self._for_profile()
                limits = np.array(
                    [profile_limits(estimate, workspace, label, critical) for label in labels]
                )
            else:
                raise ValueError(
                    f"method must be 'link', 'wald', 'profile' or 'bootstrap', not {method!r}"
                )
        return pd.DataFrame(limits.reshape(-1, 2), labels)

    def profile(self, name: str, values: Any) -> pd.Series:
        """The highest log-likelihood with one parameter or coefficient held at each value."""
        place, values = self._place(name), np.atleast_1d(np.asarray(values, dtype=float))
        profile = Profile(self._estimate, self._for_profile(), self._plan.labels[place])
        with np.errstate(all="ignore"):
            linked = profile.link.to_link(values)
            outward = np.argsort(np.abs(linked - max(profile.centre, -1e3)))
            drops = {k: profile.drop(float(linked[k])) for k in outward}
        return pd.Series(
            [self.llf - drops[k] for k in range(len(values))],
            pd.Index(values, name=name),
            name="llf",
        )

    def bootstrap(
        self,
        nrep: int = 200,
        *,
        seed: Any = 0,
        n_jobs: int | None = None,
        search: bool = False,
        **aliases: Any,
    ) -> Bootstrap:
        """Refit to rows drawn with replacement, or to whole clusters if the fit has them.

        Parameters
        ----------
        seed : int or Generator
            Also accepted as ``rng`` or ``random_state``. The numbers do not depend on ``n_jobs``.
        n_jobs : int, optional
            The number of joblib workers.
        search : bool
            Search globally in every replicate. By default a replicate climbs from this fit, and
            searches only if that finds no regular maximum.
        """
        sample, workspace = self.model._data()
        data, seed = workspace.reduced(self._plan.splits), one_seed(seed, aliases)
        estimate = replace(self._estimate, covariance=None)
        found = case_bootstrap(
            estimate, data, sample.frequencies, self._kind.clusters, nrep, seed, n_jobs, search
        )
        if found.n_failed:
            warnings.warn(
                f"{found.n_failed} of {nrep} replicates found no maximum and are left out",
                stacklevel=2,
            )
        lost = found.params.isna().sum() - found.n_failed
        if lost.any():
            warnings.warn(
                f"some replicates do not determine these parameters, as when a rare level is not "
                f"drawn: {lost[lost > 0].to_dict()} of {nrep}. Their errors are too small.",
                stacklevel=2,
            )
        return found

    def time_ratios(
        self, alpha: float = 0.05, method: str = "link", **bootstrap: Any
    ) -> pd.DataFrame:
        """exp(coefficient) with its interval: the factor by which a covariate stretches life."""
        return self._ratios("aft", alpha, method, bootstrap)

    def hazard_ratios(
        self, alpha: float = 0.05, method: str = "link", **bootstrap: Any
    ) -> pd.DataFrame:
        """As ``time_ratios``, for a fit with ``effect="ph"``."""
        return self._ratios("ph", alpha, method, bootstrap)

    def odds_ratios(
        self, alpha: float = 0.05, method: str = "link", **bootstrap: Any
    ) -> pd.DataFrame:
        """As ``time_ratios``, for a fit with ``effect="po"``."""
        return self._ratios("po", alpha, method, bootstrap)

    def _ratios(
        self, effect: str, alpha: float, method: str, bootstrap: dict[str, Any]
    ) -> pd.DataFrame:
        plan, own = self._plan, self._plan.spec.effect
        if effect != own:
            raise ValueError(
                f"this fit has effect={own!r}: call {_RATIO_NAMES[own]}s(), "
                f"or refit with effect={effect!r}"
            )
        labels = plan.coefficients.get(MAIN, [])
        if labels:
            basis = plan.scaling.bases[MAIN]
            labels = [
                label for label, spread in zip(labels, basis.spread, strict=True) if spread > 0
            ]
        limits = self.conf_int(alpha, method, labels, **bootstrap)
        with np.errstate(over="ignore"):
            table = np.exp(
                pd.DataFrame(
                    {
                        _RATIO_NAMES[own]: self.params[labels],
                        "ci_lower": limits[0],
                        "ci_upper": limits[1],
                    }
                )
            )
        return table.assign(pvalue=self.pvalues[labels])

    def _for_profile(self) -> Any:
        self._need_likelihood("A profile likelihood")
        if self.verdict == "unbounded":
            raise ValueError(
                "the likelihood is unbounded, so it has no profile; fit a simpler model"
            )
        return self.model._data()[1]
