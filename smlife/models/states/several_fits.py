"""What competing risks and processes of states share: the estimates of all their fits as one."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from smlife.inference.states.checks import warn_of_unmatched_clusters
from smlife.inference.states.diagram import Diagram
from smlife.models.statsmodels_results import LifetimeResults


class SeveralFits:
    """The likelihood is a product over the fits, so ``llf`` and the criteria are their sums."""

    diagram: Diagram
    _fits: Mapping[Hashable, LifetimeResults]
    #: The names of the levels that tell the fits apart in an index.
    _levels: ClassVar[list[str]]

    @property
    def params(self) -> pd.Series:
        """The estimates, by fit and name."""
        return self._stacked(lambda fit: fit.params)

    @property
    def bse(self) -> pd.Series:
        return self._stacked(lambda fit: fit.bse)

    @property
    def tvalues(self) -> pd.Series:
        return self._stacked(lambda fit: fit.tvalues)

    @property
    def pvalues(self) -> pd.Series:
        """Those of each fit's own summary."""
        return self._stacked(lambda fit: fit.pvalues)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of ``params``.

        Between two fits it is 0, except for causes with a robust ``cov_type``, and for transitions
        that share clusters.

        Examples
        --------
        >>> import smlife
        >>> data = smlife.datasets.load_mgus2_competing()
        >>> formula = "Surv(time, status) ~ 1"
        >>> model = smlife.CompetingRisks.from_formula(formula, data, cause="cause")
        >>> model.fit().cov_params().loc["pcm", "death"].to_numpy()
        array([[0., 0.],
               [0., 0.]])
        """
        labels = self.params.index
        warn_of_unmatched_clusters(self.diagram)
        return pd.DataFrame(self.diagram.estimate.natural_covariance, labels, labels)

    def conf_int(
        self,
        alpha: float = 0.05,
        method: Literal["link", "wald", "profile", "bootstrap"] = "link",
        cols: str | Sequence[str] | None = None,
        *,
        side: Literal["lower", "upper"] | None = None,
        **bootstrap: int | bool | None,
    ) -> pd.DataFrame:
        """Each fit's own intervals, with the arguments of ``LifetimeResults.conf_int``.

        ``cols`` are names, and each fit gives those that it has.

        Examples
        --------
        >>> import smlife
        >>> data = smlife.datasets.load_mgus2_competing()
        >>> formula = "Surv(time, status) ~ 1"
        >>> model = smlife.CompetingRisks.from_formula(formula, data, cause="cause")
        >>> model.fit().conf_int().loc["pcm"].shape
        (2, 2)
        """
        known = list(self.params.index.unique(-1))
        wanted = known if cols is None else [cols] if isinstance(cols, str) else cols
        for name in set(wanted) - set(known):
            raise ValueError(f"{name!r} is not one of the estimated parameters, {known}")

        def limits(fit: LifetimeResults) -> pd.DataFrame:
            own = [name for name in fit.params.index if name in wanted]
            return fit.conf_int(alpha, method, own, side=side, **bootstrap)

        return self._stacked(limits)

    @property
    def llf(self) -> float:
        return self._sum("llf")

    @property
    def aic(self) -> float:
        return self._sum("aic")

    @property
    def aicc(self) -> float:
        return self._sum("aicc")

    @property
    def bic(self) -> float:
        """As in ``aicc`` and ``hqic``, each fit counts its own rows."""
        return self._sum("bic")

    @property
    def hqic(self) -> float:
        return self._sum("hqic")

    @property
    def converged(self) -> bool:
        """Whether every fit's verdict is ``"regular"``."""
        return all(fit.converged for fit in self._fits.values())

    def _sum(self, name: str) -> float:
        return float(np.sum([getattr(fit, name) for fit in self._fits.values()]))

    def _stacked(self, part: Callable[[LifetimeResults], pd.Series | pd.DataFrame]) -> pd.DataFrame:
        parts = {key: part(fit) for key, fit in self._fits.items()}
        stacked = pd.concat(parts, names=[*self._levels, None])
        # With its levels in the order of the fits, pandas takes the index as sorted.
        columns = map(stacked.index.get_level_values, range(stacked.index.nlevels))
        codes, levels = zip(*map(pd.factorize, columns), strict=True)
        return stacked.set_axis(pd.MultiIndex(levels, codes, names=stacked.index.names))
